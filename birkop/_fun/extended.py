"""A piecewise series with a tail at each infinite end, and the exact operations on it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._arithmetic import Arithmetic, Array, Scalar
from .._cached import cached_property
from .._errors import ProblemError
from .._spectral import series
from .._spectral.grid import gauss_grid, map_nodes
from . import algebra
from .algebra import SAME_END
from .pieces import Pieces, merge_edges, spacing
from .tail import ROUGH_TAIL, Tail

_STEEP_POWER = 6  # a panel of ratio 2 resolves x**-6; steeper powers get shorter ones
_NEARLY_A_LOG = 0.2  # from the power -1: further off, what lies past the last float is negligible
_SUM_ROUNDING = 8  # epsilons of what was added up for a constant of integration


class Extended:
    """`body`, continued by `tails`: a left and a right one, or None at a finite end.

    It can stand in for `Pieces` wherever no coefficients are asked for. Never mutated.
    """

    def __init__(self, body: Pieces, tails: Sequence[Tail | None]) -> None:
        self.body, self.tails, self.ar = body, tuple(tails), body.ar

    def __len__(self) -> int:
        return len(self.edges) - 1

    def __reduce__(self) -> Any:
        return Extended, (self.body, self.tails)

    @cached_property
    def present(self) -> list[tuple[int, Tail]]:
        """Each tail, with its side: 0 on the left and 1 on the right."""
        return [(side, tail) for side, tail in enumerate(self.tails) if tail is not None]

    @cached_property
    def edges(self) -> Array:
        left, right = (self.ar.array([] if tail is None else [math.inf]) for tail in self.tails)
        return np.concatenate([-left, self.body.edges, right])

    @cached_property
    def is_complex(self) -> bool:
        return self.body.is_complex or any(self.ar.is_complex(t.coef) for _, t in self.present)

    def mapped(self, body: Pieces, rule: Callable[[Tail], Tail]) -> Extended:
        return Extended(body, [None if tail is None else rule(tail) for tail in self.tails])

    def converted(self, ar: Arithmetic) -> Extended:
        if ar is self.ar:
            return self
        return self.mapped(self.body.converted(ar), lambda tail: tail.converted(ar))

    def scaled(self, factor: Scalar) -> Extended:
        body = self.body.scaled(factor)
        return self.mapped(body, lambda tail: tail.with_coef(tail.coef * factor, factor))

    def component(self, name: str) -> Extended:
        """The real part, the imaginary part or the conjugate."""
        take = self.ar.function(name)
        body = self.body.with_coef(np.array(take(self.body.coef)))
        return self.mapped(body, lambda tail: tail.with_coef(np.array(take(tail.coef))))

    def __call__(self, points: Array, side: str = "right") -> Array:
        flat, (low, high) = points.ravel(), self.body.edges[[0, -1]]
        values = self.ar.zeros(len(flat), 1j if self.is_complex else 1.0)
        inside = np.ones(len(flat), bool)
        for end, tail in self.present:
            beyond = np.asarray(flat > high if end else flat < low, bool)
            values[beyond], inside = tail(flat[beyond]), inside & ~beyond
        values[inside] = self.body(flat[inside], side)
        return values.reshape(points.shape)

    def rough_edges(self) -> Array:
        smooth = [np.zeros(int(tail is not None), bool) for tail in self.tails]
        return np.concatenate([smooth[0], self.levelled().rough_edges(), smooth[1]])

    def derivative(self, count: int = 1) -> Extended:
        result = self
        for _ in range(count):
            result = result.mapped(result.body.derivative(), Tail.derivative)
        return result

    def integral(self) -> Scalar:
        total = self.body.integral()
        for side, tail in self.present:
            total = total + self._beyond(side, tail)
        return total

    def _beyond(self, side: int, tail: Tail) -> Scalar:
        """The integral of a tail."""
        if len(tail) and tail.powers[0] >= -1:
            raise ProblemError(
                f"the integral diverges: toward {'inf' if side else '-inf'} the function goes like "
                f"x**{float(tail.powers[0]):.6g}. Subtract that part, or give finite limits"
            )
        return self._primitive(side, tail).coef.sum() * (-1 if side else 1)

    def _primitive(self, side: int, tail: Tail) -> Tail:
        """Refused where a power that only stands in for the function would decide the limit."""
        primitive = tail.primitive()
        if len(tail) == 1 and tail.doubt[0] >= abs(tail.coef[0]) * (ROUGH_TAIL / 2):
            mass, near = (
                (self.body.bounds * self.body.half).sum(),
                abs(tail.powers[0] + 1) < _NEARLY_A_LOG,
            )
            if near and np.abs(primitive.coef).sum() > mass * (_SUM_ROUNDING * self.ar.eps):
                raise ProblemError(
                    f"toward {'inf' if side else '-inf'} the function goes nearly like 1/x, so "
                    "floats cannot tell whether its integral diverges, or what it is. Give finite "
                    "limits, or change the variable"
                )
        return primitive

    def antiderivative(self) -> Extended:
        """From the left end. Any term in 1/x of the right tail is the caller's to add."""
        if (right := self.tails[1]) is not None and len(right) and not right.start > 0:
            return self.reaching([-math.inf, self.body.half.sum()]).antiderivative()
        ar, body, tails = self.ar, self.body.antiderivative(), list(self.tails)
        if (left := tails[0]) is not None:
            body, tails[0] = algebra.shift(body, self._beyond(0, left)), left.primitive()
        if right is not None:
            primitive = self._primitive(1, right)
            level = ar.array([series.end_values(body.coef)[1][-1] - primitive.coef.sum()])
            doubt = body.bounds.max() * (_SUM_ROUNDING * ar.eps) + primitive.doubt[:1].sum()
            tails[1] = primitive.plus(Tail(right.start, ar.zeros(1), level, ar.array([doubt]), ar))
        return Extended(body, tails)

    def reaching(self, ends: Sequence[Any] | Array) -> Extended:
        """The same function, with a body that covers these two points if they are finite."""
        body, tails = self.body, list(self.tails)
        for side, tail in self.present:
            end = ends[side]
            if self.ar.isfinite(end) and (end > tail.start if side else end < tail.start):
                parts = [body, _on_panels(tail, end, side)]
                body, tails[side] = joined(parts if side else parts[::-1]), tail.moved(end)
        return Extended(body, tails)

    def between(self, ends: Array) -> Pieces | Extended:
        """The same function on a part of its domain."""
        finite = self.ar.isfinite(ends)
        inner = ends[finite]
        if not len(inner):
            return self
        # A tail that stays has to start beyond the other end.
        spare = np.abs(inner) + self.body.half.sum()
        whole = self.reaching(ends if finite.all() else [(inner - spare)[0], (inner + spare)[0]])
        span = np.where(finite, ends, whole.body.edges[[0, -1]])
        body = whole.body.between(span)
        tails = [None if cut else tail for cut, tail in zip(finite, whole.tails)]
        return body if finite.all() else Extended(body, tails)

    def settled(self) -> Extended:
        """The same function, with tails that have no root."""
        return self.reaching([None if tail is None else tail.settled() for tail in self.tails])

    @cached_property
    def envelope(self) -> Array:
        """For each piece, the size to which its rounding errors are relative."""
        bounds, middles = self.body.bounds, self.body.edges[:-1] + self.body.half
        centre = 0 if self.tails[0] is None else len(bounds) - 1
        if len(self.present) == 2:
            centre = int(np.abs(middles).argmin())
        sizes, bounded = bounds.copy(), np.ones(len(bounds), bool)
        outward = {0: slice(centre, None, -1), 1: slice(centre, None)}
        for side, tail in self.present:
            if tail.grows:
                sizes[outward[side]] = np.maximum.accumulate(bounds[outward[side]])
                bounded[outward[side]] = False
        bounded[centre] = True
        peak = bounds[bounded].max()
        sizes = np.where(bounded, peak, np.maximum(sizes, peak))
        for side, tail in self.present:
            if len(tail) and tail.powers[0] < 0 and abs(tail.coef[0]) > tail.doubt[0]:
                sizes[outward[side]] = np.maximum.accumulate(bounds[outward[side]][::-1])[::-1]
        return np.where(sizes > 0, sizes, sizes.max() or 1)

    def levelled(self) -> Pieces:
        """The body over its envelope: of one size, and with one level of noise, all over."""
        return self.body.with_coef(self.body.coef / self.envelope[:, None])


def joined(parts: Sequence[Pieces]) -> Pieces:
    """Series on adjoining intervals, as one."""
    ar, length = parts[0].ar, max(part.coef.shape[1] for part in parts)
    edges = np.concatenate([parts[0].edges[:1], *(part.edges[1:] for part in parts)])
    return Pieces(edges, np.concatenate([series.pad(part.coef, length, ar) for part in parts]), ar)


def _on_panels(tail: Tail, end: Scalar, side: int) -> Pieces:
    """A tail from its start as far as `end`."""
    ar, edges = tail.ar, tail.ar.array([tail.start, end])
    if tail.is_constant:
        return Pieces(np.sort(edges), ar.array([[tail.coef.sum()]]), ar)
    step = min(1.0, _STEEP_POWER / max(abs(float(tail.powers[0])), 1))
    count = math.ceil((math.log2(abs(end)) - math.log2(abs(tail.start))) / step - 0.25)
    inner = ar.array(np.exp2(np.arange(1, count) * step + math.log2(abs(tail.start))))
    edges = merge_edges(np.sort(edges), inner if side else -inner, ar)
    grid = gauss_grid(8 * math.ceil(ar.digits / 4), ar)
    points = map_nodes(grid.nodes, edges[:-1], edges[1:])
    return Pieces(edges, grid.to_series(tail(points.ravel()).reshape(points.shape)), ar).chopped()


def aligned(first: Extended, second: Pieces | Extended) -> tuple[Extended, Extended]:
    """Both in the lower of their precisions, with tails that start at the same points."""
    ar = algebra.lower_precision(first.ar, second.ar)
    first, second = first.converted(ar), second.converted(ar)
    ends, others = first.edges[[0, -1]], second.edges[[0, -1]]
    for end, other in zip(ends, others):
        if end != other and not abs(end - other) < spacing(end, ar) * SAME_END < math.inf:
            raise algebra.different_domains(ends, others)
    assert isinstance(second, Extended)
    both = np.concatenate([first.body.edges, second.body.edges])
    span = [both.min(), both.max()]
    return first.reaching(span), second.reaching(span)


def add(first: Extended, second: Pieces | Extended) -> Extended:
    return _combined(*aligned(first, second), algebra.add, Tail.plus)


def multiply(first: Extended, second: Pieces | Extended) -> Extended:
    return _combined(*aligned(first, second), algebra.multiply, Tail.times)


def _combined(
    first: Extended,
    second: Extended,
    of_bodies: Callable[[Pieces, Pieces], Pieces],
    of_tails: Callable[[Tail, Tail], Tail],
) -> Extended:
    pairs = zip(first.tails, second.tails)
    tails = [None if a is None or b is None else of_tails(a, b) for a, b in pairs]
    return Extended(of_bodies(first.body, second.body), tails)


def constant(number: Scalar, like: Extended) -> Extended:
    """A number, as a function on the same domain."""
    ar = like.ar
    body = Pieces(like.body.edges[[0, -1]], ar.array([[number]]), ar)
    return like.mapped(body, lambda tail: Tail.power(tail.start, 0, number, ar))
