"""Where a function of the unknowns can do something between samples that no sample shows.

A *gauge* maps the argument of such a function to a scale on which the function varies gently. So
exp(-u**2) hides nothing between two points whose gauges differ by less than 1.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._arithmetic import DOUBLE, Array
from . import nodes as n
from .features import LOCALISED, PLAIN_DEGREE, ROUGH_AT_ZERO, vanishing_factors
from .nodes import Node
from .program import Program
from .sources import FunSource
from .tables import Law

_NOISE = 1e-14  # of an argument's largest value; whether a smaller one is zero cannot be told
_LOOKS = 2048  # over the range of the argument of a callable, which can only be sampled

_Scale = Callable[[Array, Array], Array]  # from an argument's values, and those of the first look


def _window(values: Array, first: Array) -> Array:
    """For tanh and its kin, which do everything where their argument is of order 1."""
    return np.arcsinh(values.real)


def _peak(values: Array, first: Array) -> Array:
    """For exp, which matters where its argument is largest."""
    return np.arcsinh(values.real - np.fmax.reduce(values.real, axis=None))


def _high_power(exponent: int, values: Array, first: Array) -> Array:
    return _peak(exponent * np.log(np.abs(values) + 1e-300), first)


def _zero(values: Array, first: Array) -> Array:
    """For a switch, a root or a quotient, which have no scale but the distance from zero."""
    floor = np.median(np.abs(first[np.isfinite(first)])) * _NOISE + 1e-300
    return np.arcsinh((np.abs(values) if values.dtype.kind == "c" else values) / floor)


def _evenly(values: Array, first: Array) -> Array:
    span = np.ptp(first.real[np.isfinite(first)]) if np.isfinite(first).any() else 0
    return values.real * (_LOOKS / (span + np.fmax.reduce(np.abs(first), axis=None) * 1e-9))


def _by_piece(edges: Array, values: Array, first: Array) -> Array:
    return np.interp(values.real, edges, 2.0 * np.arange(len(edges)))


def _gauges_of(node: Node) -> Iterator[tuple[Node, _Scale]]:
    op, args = node.op, node.args
    if op in ("lt", "le"):
        yield n.sub(*args), _zero
    elif op == "pow" and n.is_natural(args[1]):
        if args[1].value > PLAIN_DEGREE:
            yield args[0], partial(_high_power, args[1].value)
    elif op in ("div", "pow") or op == "call" and node.value in ROUGH_AT_ZERO:
        yield from ((factor, _zero) for factor in vanishing_factors(args[op == "div"], True))
        if op == "pow" and (args[1].op != "num" or abs(args[1].value) > PLAIN_DEGREE):
            yield n.mul(args[1], n.call("log", n.call("abs", args[0]))), _peak
    elif op == "call" and node.value in LOCALISED:
        yield args[0], _peak if node.value == "exp" else _window
    elif op == "source" and isinstance(node.value, (FunSource, Law)):
        pieces = (node.value.base if isinstance(node.value, Law) else node.value).pieces
        yield args[0], partial(_by_piece, pieces.ar.to_double(pieces.edges))
    elif op == "source":
        yield from ((arg, _evenly if node.value.flags & n.OPAQUE else _window) for arg in args)


class Gauges:
    """Those of some expanded trees. It is false if they have none."""

    def __init__(self, roots: Sequence[Node]) -> None:
        nodes = n.postorder(roots, lambda node: node.flags & n.UNKNOWN)
        pairs = {
            (argument, scale): None
            for node in nodes
            if node.flags & n.UNKNOWN
            for argument, scale in _gauges_of(node)
            if argument.flags & n.UNKNOWN and argument.flags & (n.X | n.FIELD)
        }
        self.scales = [scale for _, scale in pairs]
        self.program = Program([argument for argument, _ in pairs]) if pairs else None

    def __bool__(self) -> bool:
        return bool(self.scales)

    def arguments(self, inputs: Mapping[Node, Any]) -> list[Array]:
        assert self.program is not None
        return self.program(DOUBLE, inputs)

    def abrupt(self, arguments: Sequence[Array], first: Sequence[Array]) -> Array:
        """Which gaps between samples, along the last axis, may hide something."""
        steps = (np.diff(scale(*values)) for scale, *values in zip(self.scales, arguments, first))
        steep = np.logical_or.reduce([np.abs(step) > 1 for step in steps])
        abrupt = steep.copy()  # a gap that straddles a peak can have equal ends, but steep flanks
        abrupt[..., 1:] |= steep[..., :-1]
        abrupt[..., :-1] |= steep[..., 1:]
        return abrupt
