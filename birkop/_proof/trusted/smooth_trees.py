"""Replace each step, kink and branch in a tree by the smooth formula that holds on one stretch."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction

import numpy as np

from ..._errors import ProofError
from ..._fun.pieces import Pieces
from ..._symbolic import nodes as n
from ..._symbolic.calculus import expand
from ..._symbolic.nodes import Node
from ..._symbolic.sources import FunSource, Source
from .exact import Piece, is_zero, stored


class Smoothing:
    """Call it with a tree for an expanded smooth one, which is the same if `signs` are right.

    Parameters
    ----------
    guess : callable
        About the value of a smooth tree. Nothing depends on its being right.

    Attributes
    ----------
    signs : dict
        Smooth trees, inner ones first, each with the sign that it must be shown to keep.
    branched : dict
        As keys, functions with a branch cut, which their derivatives may not show.
    """

    def __init__(self, guess: Callable[[Node], float]) -> None:
        self.guess = guess
        self.signs: dict[Node, int] = {}
        self.branched: dict[Node, None] = {}
        self._done: dict[Node, Node] = {}

    def __call__(self, tree: Node) -> Node:
        done = self._done

        def enter(node: Node) -> bool:
            lazy = node.op in ("at", "piecewise") or _is_even_power_of_abs(node)
            return node not in done and not lazy

        for node in n.postorder([tree], enter):
            if node not in done:
                done[node] = self._smooth(node)
        return done[tree]

    def _smooth(self, node: Node) -> Node:
        if node.op == "at":
            return node
        if node.op == "piecewise":
            for value, test in zip(node.args[::2], node.args[1::2]):
                if self._holds(test):
                    return self(value)
            raise ProofError(
                "a piecewise has no branch for a part of the domain; add one with True"
            )
        if _is_even_power_of_abs(node):
            square = _squared_modulus(self(node.args[0].args[0]))
            return n.power(square, n.number(node.args[1].value // 2))
        args = [self._done[arg] for arg in node.args]
        name = node.value if node.op == "call" else None
        if name == "abs" and args[0].flags & n.COMPLEX:
            return n.call("sqrt", _squared_modulus(args[0]))
        if name in ("abs", "sign", "heaviside"):
            sign = self._sign(args[0])
            if name == "heaviside":
                return n.number(Fraction(sign + 1, 2))
            return n.mul(n.number(sign), args[0] if name == "abs" else n.ONE)
        if node.op == "delta":
            if not self._sign(args[0]):
                raise ProofError("a delta of zero has no meaning")
            return n.ZERO
        if node.op == "source":
            return self._piece(node, args)
        smooth = expand(n.rebuild(node, args))
        if name in n.BRANCHED:
            self.branched[smooth] = None
        return smooth

    def _sign(self, tree: Node) -> int:
        if tree.flags & n.COMPLEX:
            raise ProofError("a step or a comparison of a complex value cannot be enclosed")
        if tree not in self.signs:
            value = self.guess(tree)
            if not value and is_zero(tree):
                return 0
            self.signs[tree] = -1 if value < 0 else 1
        return self.signs[tree]

    def _holds(self, test: Node) -> bool:
        if test.op in ("lt", "le"):
            return self._sign(n.sub(*map(self, test.args))) < (test.op == "le")
        if test.op in ("and", "or"):
            return (all if test.op == "and" else any)(map(self._holds, test.args))
        if test.op == "not":
            return not self._holds(test.args[0])
        return {n.ONE: True, n.ZERO: False}[test]

    def _piece(self, node: Node, args: list[Node]) -> Node:
        source = node.value
        if isinstance(source, Piece):
            return source(*args)
        if type(source) is not FunSource or not isinstance(source.origin[0], Pieces):
            raise not_enclosable(source)
        pieces, order = source.origin
        edges = stored(pieces.edges, pieces.ar)[0]
        index = int(np.searchsorted(edges[1:-1].astype(float), self.guess(args[0])))
        for i, sign in ((index, 1), (index + 1, -1)):
            past_edge = n.sub(args[0], n.number(edges[i]))
            if 0 < i < len(pieces) and self.signs.setdefault(past_edge, sign) != sign:
                raise ProofError("a Fun in the problem has pieces too narrow to tell apart")
        return Piece(pieces, index, order)(*args)


def not_enclosable(source: Source) -> ProofError:
    return ProofError(
        f"{source.name} cannot be enclosed, as it is a callable, a table, a Fun of an unknown or a "
        "function that birkop does not export. Write it with birkop's functions. In the place of "
        "known data, a number or a finite Fun will do, and the proof is then about that"
    )


def _is_even_power_of_abs(node: Node) -> bool:
    """Which is smooth even where its base is zero."""
    if node.op != "pow" or node.args[0].op != "call" or node.args[0].value != "abs":
        return False
    return n.is_natural(node.args[1]) and node.args[1].value % 2 == 0


def _squared_modulus(tree: Node) -> Node:
    parts = [n.call(name, tree) for name in ("real", "imag")] if tree.flags & n.COMPLEX else [tree]
    return n.total(n.power(part, n.TWO) for part in parts)
