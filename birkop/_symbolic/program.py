"""Evaluate trees on arrays, in any arithmetic."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._arithmetic import Arithmetic, Array, Scalar, multi
from .._arithmetic.decimals import warn_if_rounded
from .._errors import ProblemError
from . import nodes as n
from .calculus import expand
from .nodes import Node

_INPUTS = ("var", "jet", "const", "at", "integral")
_UFUNCS: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "mul": np.multiply,
    "lt": np.less,
    "le": np.less_equal,
    "and": np.logical_and,
    "or": np.logical_or,
    "not": np.logical_not,
}
_Step = tuple[Callable[..., Any], list[int], int, list[int]]


def _guarded(node: Node) -> bool:
    """Whether this known function of x can be of ordinary size although a part of it overflows."""
    others = n.UNKNOWN | n.VARIABLES & ~n.X | n.OPAQUE
    return bool(node.flags & n.MAY_OVERFLOW) and not node.flags & others and node.op not in n.TESTS


class Program:
    """Trees flattened into a list of array operations.

    Call it with an arithmetic and the values of its `inputs`, which are variables, jets, unknown
    numbers and functionals. Values broadcast, so a constant output is a scalar. NaN and infinity
    pass through without a warning: callers decide what they mean.
    """

    def __init__(self, outputs: Sequence[Node], guard: bool = True) -> None:
        self.outputs = [expand(output) for output in outputs]
        self.guard = guard
        self.nodes = n.postorder(self.outputs, self._entered)
        self.branches = {
            node: [Program([arg]) for arg in node.args]
            for node in self.nodes
            if node.op == "piecewise"
        }
        inputs = [node for node in self.nodes if node.op in _INPUTS]
        for parts in self.branches.values():
            inputs += [leaf for part in parts for leaf in part.inputs]
        if guard and any(node.flags & n.X and _guarded(node) for node in self.nodes):
            inputs.append(n.VAR["x"])
        self.inputs: list[Node] = list(dict.fromkeys(inputs))
        self._bound: dict[Arithmetic, tuple[list[Any], list[_Step], list[int]]] = {}

    def _entered(self, node: Node) -> bool:
        return node.op not in ("at", "integral", "piecewise") and not (
            self.guard and _guarded(node)
        )

    def __reduce__(self) -> Any:
        return Program, (self.outputs, self.guard)

    def __call__(self, ar: Arithmetic, inputs: Mapping[Node, Any]) -> list[Any]:
        with np.errstate(all="ignore"):
            if ar not in self._bound:
                self._bound[ar] = self._bind(ar)
            constants, steps, outputs = self._bound[ar]
            slots = [inputs[leaf] for leaf in self.inputs] + constants
            for function, arguments, result, spent in steps:
                slots[result] = function(*[slots[i] for i in arguments])
                for i in spent:
                    slots[i] = None
        return [slots[i] for i in outputs]

    def _bind(self, ar: Arithmetic) -> tuple[list[Any], list[_Step], list[int]]:
        """Work out the constants, and list the remaining steps with what each one frees."""
        place = {leaf: i for i, leaf in enumerate(self.inputs)}
        slots: list[Any] = [None] * len(place)
        steps: list[_Step] = []
        for node in self.nodes:
            if node in place:
                continue
            place[node] = len(slots)
            if node.op in ("num", "pi"):
                slots.append(ar.pi if node.op == "pi" else ar.number(node.value))
                continue
            function, operands = self.operation(node, ar)
            arguments = [place[operand] for operand in operands]
            if all(slots[i] is not None for i in arguments):
                slots.append(function(*[slots[i] for i in arguments]))
            else:
                steps.append((function, arguments, len(slots), []))
                slots.append(None)
        outputs = [place[output] for output in self.outputs]
        needed = set(outputs)
        for _, arguments, _, spent in reversed(steps):
            spent += [i for i in arguments if i not in needed]
            needed.update(arguments)
        return slots[len(self.inputs) :], steps, outputs

    def operation(self, node: Node, ar: Arithmetic) -> tuple[Callable[..., Any], Sequence[Node]]:
        """The function that gives a node's value, and the nodes that it takes."""
        if self.guard and node.op != "piecewise" and _guarded(node):
            growing = [
                v
                for v in n.postorder([node], lambda v: v.op != "piecewise")
                if v.op == "call" and v.value in n.EXPONENTIALS
            ]
            inner = Program([node, *growing], guard=False)
            return partial(_past_overflow, inner, ar), inner.inputs
        if node.op in _UFUNCS:
            return _UFUNCS[node.op], node.args
        if node.op == "call":
            return ar.function(node.value), node.args
        if node.op == "source":
            return partial(node.value.evaluate, ar), node.args
        if node.op == "piecewise":
            parts = self.branches[node]
            leaves = list(dict.fromkeys(leaf for part in parts for leaf in part.inputs))
            return partial(select, parts, leaves, ar), leaves
        if node.op == "pow" and n.is_natural(node.args[1]) and node.args[1].value <= 4:
            return partial(_small_power, node.args[1].value), node.args[:1]
        return ar.function("divide" if node.op == "div" else "power"), node.args


def _past_overflow(program: Program, ar: Arithmetic, *points: Any) -> Any:
    """Where an exponential overflows, as in 1 / (1 + exp(1000 x)), use mpmath's endless range."""
    value, *parts = program(ar, dict(zip(program.inputs, points)))
    if ar.dps:
        return value
    lost = np.zeros(np.shape(value), bool)
    for part in parts:
        lost |= np.abs(part) > 1e75  # a few such factors overflow too
    if not lost.any():
        return value
    wide, value = multi(15), np.array(value)
    inputs = {leaf: wide.array(np.asarray(at)[lost]) for leaf, at in zip(program.inputs, points)}
    value[lost] = ar.array(program(wide, inputs)[0])
    return value[()]


def _small_power(exponent: int, base: Any) -> Any:
    square = base * base
    return square if exponent == 2 else square * (base if exponent == 3 else square)


def select(parts: list[Program], leaves: list[Node], ar: Arithmetic, *values: Any) -> Any:
    """Evaluate each branch only where it applies, since it may be undefined elsewhere."""
    arrays = np.broadcast_arrays(*values) if values else []
    shape = arrays[0].shape if values else ()
    result = ar.array(np.full(shape, np.nan)).ravel()
    remaining = np.arange(result.size)
    flat = [array.ravel() for array in arrays]

    def on(program: Program, where: Array) -> Any:
        return program(ar, {leaf: array[where] for leaf, array in zip(leaves, flat)})[0]

    for value, test in zip(parts[::2], parts[1::2]):
        holds = np.broadcast_to(np.asarray(on(test, remaining), bool), remaining.shape)
        if holds.any():
            chosen = on(value, remaining[holds])
            result = result.astype(np.result_type(result, np.asarray(chosen)), copy=False)
            result[remaining[holds]] = chosen
        remaining = remaining[~holds]
    return result.reshape(shape)[()]


def constant_value(node: Node, ar: Arithmetic) -> Scalar:
    """The value of a known number."""
    value = ar.number(node.value) if node.op == "num" else Program([node])(ar, {})[0]
    if not ar.isfinite(value):
        raise ProblemError(
            f"a constant in this problem evaluates to {value}; the data must be finite, and a "
            "complex result needs a complex argument, as in sqrt(-1 + 0j)"
        )
    return value


def point_value(node: Node, ar: Arithmetic) -> Scalar:
    """The value of a known number or of an infinity."""
    return ar.array(node.value)[()] if node in n.INFINITE else constant_value(node, ar)


def stack(values: Sequence[Any], shape: tuple[int, ...], ar: Arithmetic) -> Array:
    """A program's outputs as one array of shape (len(values), *shape)."""
    result = ar.zeros((len(values), *shape), *values)
    for i, value in enumerate(values):
        result[i] = value
    return result


def check_digits(roots: Sequence[Node], ar: Arithmetic) -> None:
    """In high precision, warn about each float of a statement that looks rounded."""
    if ar.dps:
        for node in n.postorder(roots):
            if node.op == "num" and node not in n.INFINITE:
                warn_if_rounded(node.value)
            elif node.op == "source":
                node.value.check_digits(ar)
