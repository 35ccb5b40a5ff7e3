"""Enclose the values of smooth trees."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import cache

import numpy as np

from ..._errors import ProofError
from ..._symbolic import nodes as n
from ..._symbolic.nodes import Node
from ..._symbolic.printing import text
from . import ball_functions as f
from .balls import Ball, NotEnclosed, Precision, twice_derivative
from .exact import Piece, X, Zero, stated, stored

_ROUNDED_END = Fraction(1, 2**48)  # of a Fun's edge: how far past it its series is continued
_FUNCTIONS: dict[str, Callable[[Ball], Ball]] = {
    "log": f.log,
    "sqrt": f.sqrt,
    "tanh": f.tanh,
    "sech": f.sech,
    "arctan": f.arctan,
    "erf": f.erf,
    "real": lambda s: s.real,
    "imag": lambda s: s.imag,
    "conj": lambda s: s.real.shifted(1) - s,
    "principal": lambda s: s,  # it differs only where `log` refuses
}


class Values:
    """Call it with a tree for a ball that holds its values, whichever members the leaves are.

    Success also shows that every operation in the tree is smooth at all those values.
    """

    def __init__(self, leaves: Mapping[Node, Ball], precision: Precision) -> None:
        self.known, self.precision = dict(leaves), precision
        self._exponentials: dict[tuple[Node, int, bool], Ball] = {}

    def __call__(self, tree: Node) -> Ball:
        for node in n.postorder([tree], lambda node: node not in self.known):
            if node not in self.known:
                try:
                    self.known[node] = self._value(node, *(self.known[arg] for arg in node.args))
                except NotEnclosed as failure:
                    failure.tree = node
                    raise
        return self.known[tree]

    def _value(self, node: Node, *args: Ball) -> Ball:
        op = node.op
        if op == "num":
            return Ball.of([[[part]] for part in stated(node.value)], self.precision)
        if op == "pi":
            return f.pi(self.precision)
        if isinstance(node.value, Zero):
            return self._zero(node.value.function, node.value.low, node.value.high)
        if op == "add":
            return args[0] + args[1]
        if op == "mul":
            return args[0] * args[1]
        if op == "div":
            return args[0] * f.reciprocal(args[1])
        if op == "pow" and node.args[1].op == "num" and isinstance(node.args[1].value, int):
            return f.power(args[0], node.args[1].value)
        if op == "pow":
            return f.exp(args[1] * self(n.call("log", node.args[0])))
        if op == "call" and node.value in _FUNCTIONS:
            return _FUNCTIONS[node.value](args[0])
        if op == "call":
            return self._from_exponentials(node.value, node.args[0])
        if isinstance(node.value, Piece):
            return self._piece(node.value, args[0])
        raise ProofError(f"{text(node)} cannot be enclosed; if its terms cancel, leave them out")

    def _from_exponentials(self, name: str, argument: Node) -> Ball:
        s, turned = self.known[argument], name in ("sin", "cos", "tan")

        def exp(sign: int) -> Ball:
            if (key := (argument, sign, turned)) not in self._exponentials:
                self._exponentials[key] = f.exp((s.times_i() if turned else s) * sign)
            return self._exponentials[key]

        @cache
        def even_and_odd() -> tuple[Ball, Ball]:
            if turned and not s.is_complex:
                return exp(1).real, exp(1).imag
            even, odd = (exp(1) + exp(-1)).shifted(-1), (exp(1) - exp(-1)).shifted(-1)
            return even, -odd.times_i() if turned else odd

        if name == "exp":
            return exp(1)
        if name == "tan":
            return even_and_odd()[1] * f.reciprocal(even_and_odd()[0])
        return even_and_odd()[{"cos": 0, "cosh": 0, "sin": 1, "sinh": 1}[name]]

    def _piece(self, piece: Piece, argument: Ball) -> Ball:
        if argument.is_complex:
            raise ProofError("a Fun cannot be taken at a complex argument")
        whole, i = piece.pieces, piece.index
        left, right = stored(whole.edges[i : i + 2], whole.ar)[0]
        coef = stored(whole.coef[i : i + 1], whole.ar)
        for _ in range(piece.order):
            coef = twice_derivative(coef) / (right - left)
        local = (argument.shifted(1) - (left + right)) * (1 / (right - left))
        reach = 1 + max(abs(left), abs(right)) * _ROUNDED_END / (right - left)
        if (outside := ((local - reach).sign() >= 0) | ((local + reach).sign() <= 0)).any():
            raise NotEnclosed(outside, "it is taken outside its domain")
        return f.compose(Ball.of(coef, self.precision), local)

    def _zero(self, function: Node, low: Fraction, high: Fraction) -> Ball:
        """By the intermediate value theorem."""
        bits, longest = self.precision
        finer = Precision(4 * bits, 4 * longest)
        way = Ball.of([[[(low + high) / 2, (high - low) / 2]]], finer)
        values = Values({X: way}, finer)(function)
        if values.is_complex or values.end(-1).sign() * values.end(1).sign() != -1:
            raise NotEnclosed(np.ones(1, bool), f"{text(function)} does not change sign", True)
        return (way.end(1) + way.end(-1)).shifted(-1) + way.around_zero(1) * ((high - low) / 2)
