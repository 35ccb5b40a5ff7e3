"""A running bound on the rounding error of evaluating trees, to first order, over epsilon.

A *steady* error is the same at neighbouring points, as that of a constant is, so its effects add
up. A *scattered* one differs from point to point, so they partly cancel. Both obey the same rules,
and are carried together as the real and the imaginary part of one number.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from .._arithmetic import Arithmetic
from . import nodes as n
from .nodes import Node
from .program import Program, select
from .sources import FunSource

# A constant with so few roundings acts like the rounding of what it multiplies, which is counted.
_ORDINARY = 4
_HAVE_ROOTS = ("log", "sin", "cos", "tan")  # away from 0, where the argument has lost its digits
_STEP = 2.0**-50  # over the error: a slope is taken across a few times the error itself


def may_cancel(roots: Sequence[Node]) -> bool:
    """Whether known terms are added, other than a polynomial's, or a rounded constant is used."""
    return any(map(_may_cancel, roots))


def _may_cancel(root: Node) -> bool:
    known_terms = 0  # those beside unknown ones, which a linear solve adds up
    for node in n.postorder([root]):
        if node.op == "add" and node.flags & n.UNKNOWN:
            known_terms += not all(arg.flags & n.UNKNOWN for arg in node.args)
        if node.flags & n.UNKNOWN or not node.args:
            continue
        if node.op == "add" and not 0 < node.degree <= n.LOW_DEGREE:
            return True
        if node.op in ("call", "pow", "source") and not node.degree and node.args[0].op != "num":
            return True
        if node.value in _HAVE_ROOTS and node.args[0].op == "add":  # as in log(1 + x/1e18)
            return True
    return known_terms > 1


class Rounding:
    """Call it like a `Program`, in double precision, for the error of each output.

    Parameters
    ----------
    outputs : list of Node
    steady : bool
        Whether operations on the unknowns err steadily, as exp(u) does where u is tiny.
    """

    def __init__(self, outputs: Sequence[Node], steady: bool = True) -> None:
        self.program, self.steady = Program(outputs, guard=False), steady
        kept = {*self.program.inputs, *self.program.outputs}
        last = {arg: node for node in self.program.nodes for arg in node.args}
        self.spent: dict[Node, list[Node]] = {}  # what each operation is the last to use
        for arg, node in last.items():
            if arg.args and arg not in kept:
                self.spent.setdefault(node, []).append(arg)

    def __call__(
        self, ar: Arithmetic, inputs: Mapping[Node, Any], errors: Mapping[Node, Any] | None = None
    ) -> list[Any]:
        """`errors` are those that the inputs have already."""
        values, bounds = dict(inputs), dict(errors or {})
        with np.errstate(all="ignore"):
            for node in self.program.nodes:
                if node.op in ("num", "pi"):
                    values[node] = ar.pi if node.op == "pi" else ar.number(node.value)
                    if node.op == "pi" or type(node.value) is Fraction:
                        bounds[node] = complex(abs(values[node]) / 2)
                elif node not in values:
                    function, operands = self.program.operation(node, ar)
                    given = [values[operand] for operand in operands]
                    values[node] = value = function(*given)
                    inherited = [bounds.get(operand) for operand in operands]
                    if node.op == "piecewise":
                        bounds[node] = self._of_branches(node, ar, operands, given, inherited)
                    elif node.op not in n.TESTS and node.value not in ("sign", "heaviside"):
                        bound = self._own(node, given, value)
                        for i, error in enumerate(inherited):
                            if error is not None and _counts(node, operands[i], given[i], error):
                                part = _carried(node, function, given, value, i, error)
                                bound = part if bound is None else bound + part
                        bounds[node] = bound
                    for arg in self.spent.get(node, ()):
                        values.pop(arg, None)
                        bounds.pop(arg, None)
        return [0j if (bound := bounds.get(v)) is None else bound for v in self.program.outputs]

    def _own(self, node: Node, given: list[Any], value: Any) -> Any:
        """The error of one operation; None if there is none to count."""
        constant, unknown = n.is_constant(node), node.flags & n.UNKNOWN
        unit = 1 + 0j if constant or self.steady and unknown else 1j
        if node.op == "add" and node.degree == 1 and not unknown:  # x - c is exact where it cancels
            return abs(value) * (unit / 2)
        if node.op == "add":
            return (abs(given[0]) + abs(given[1])) * (unit / 2)
        # A product's relative error matters only if it cancels, and the sum has counted that.
        return None if node.op in ("mul", "div") and not constant else abs(value) * unit

    def _of_branches(
        self,
        node: Node,
        ar: Arithmetic,
        leaves: Sequence[Node],
        given: list[Any],
        errors: list[Any],
    ) -> Any:
        marks = {leaf: n.make("error", (leaf,)) for leaf, e in zip(leaves, errors) if e is not None}

        def bound(branch: Node, ar: Arithmetic, inputs: Mapping[Node, Any]) -> list[Any]:
            inherited = {leaf: inputs[mark] for leaf, mark in marks.items()}
            return Rounding([branch], self.steady)(ar, inputs, inherited)

        parts: list[Any] = list(self.program.branches[node])
        parts[::2] = [partial(bound, branch) for branch in node.args[::2]]
        known = [error for error in errors if error is not None]
        return select(parts, [*leaves, *marks.values()], ar, *given, *known)


def _counts(node: Node, operand: Node, value: Any, error: Any) -> bool:
    varies = not n.is_constant(operand) or np.ndim(error)  # a limit has a value at each break
    return bool(varies or n.is_constant(node) or abs(error) > _ORDINARY * abs(value))


def _carried(node: Node, function: Any, given: list[Any], value: Any, i: int, error: Any) -> Any:
    """One argument's error, times the node's slope in it."""
    if node.op == "add":
        return error
    if node.op == "mul":
        return error * abs(given[1 - i])
    if node.op == "div":
        return error * abs((value if i else 1) / given[1])
    step = abs(error) * _STEP + 1e-300
    if isinstance(node.value, FunSource):  # stay inside its domain
        step = np.where(given[i] > float(node.value.pieces.edges[[0, -1]].mean()), -step, step)
    moved = function(*given[:i], given[i] + step, *given[i + 1 :])
    return error * abs((moved - value) / step)
