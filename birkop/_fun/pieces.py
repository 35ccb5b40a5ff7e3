"""A piecewise Chebyshev series, with the exact operations on it."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._arithmetic import Arithmetic, Array, Scalar
from .._cached import cached_property
from .._spectral import series
from .._spectral.grid import gauss_grid, to_reference

_SHORT_SERIES = 128  # coefficients; up to here, looking for a tail to drop saves too little
_JUMP_NOISE = 1000  # epsilons; generous, since an end value adds up every coefficient's error
_SAME_EDGE = 8  # spacings of floats; edges any closer are one point computed in two ways


class Pieces:
    """`coef[i]` is the series on [edges[i], edges[i + 1]], padded with zeros. Never mutated."""

    def __init__(self, edges: Array, coef: Array, ar: Arithmetic) -> None:
        self.edges, self.coef, self.ar = edges, coef, ar

    @classmethod
    def constant(cls, ends: Array, value: Scalar, ar: Arithmetic) -> Pieces:
        return cls(ends, np.array([[value]]), ar)

    def __len__(self) -> int:
        return len(self.coef)

    def __reduce__(self) -> Any:
        if not self.ar.dps:
            return Pieces, (self.edges, self.coef, self.ar)
        # Unpickling mpmath's own numbers can round them to the global precision.
        raw = np.frompyfunc(lambda v: getattr(v, "_mpc_", None) or v._mpf_, 1, 1)
        return _from_raw, (raw(self.edges), raw(self.coef), self.ar)

    @cached_property
    def half(self) -> Array:
        return (self.edges[1:] - self.edges[:-1]) / 2

    @cached_property
    def bounds(self) -> Array:
        """An upper bound of the magnitude on each piece."""
        return np.abs(self.coef).sum(axis=1)

    @cached_property
    def is_complex(self) -> bool:
        return self.ar.is_complex(self.coef)

    @cached_property
    def significant(self) -> Array:
        """`coef` without a long tail that cannot change a value."""
        if self.coef.shape[1] <= _SHORT_SERIES or self.ar.dps:
            return self.coef
        tails = np.cumsum(np.abs(self.coef[:, ::-1]), axis=1)[:, ::-1]
        matters = (tails > tails[:, :1] * (self.ar.eps / 4)).any(axis=0)
        return self.coef[:, : max(int(matters.sum()), 1)]

    def with_coef(self, coef: Array) -> Pieces:
        return Pieces(self.edges, coef, self.ar)

    def scaled(self, factor: Scalar) -> Pieces:
        return self.with_coef(self.coef * factor)

    def converted(self, ar: Arithmetic) -> Pieces:
        """The same function in another precision."""
        if ar is self.ar:
            return self
        edges = ar.array(self.edges)
        wide = edges[1:] > edges[:-1]  # a piece can be narrower than the spacing of floats
        return Pieces(np.append(edges[:-1][wide], edges[-1:]), ar.array(self.coef[wide]), ar)

    def locate(self, points: Array, side: Any = "right") -> Array:
        """The piece that holds each point; at an edge, the piece on that side."""
        return np.searchsorted(self.edges[1:-1], points, side)

    def __call__(self, points: Array, side: str = "right") -> Array:
        flat = points.ravel()
        rows = self.locate(flat, side)
        local = to_reference(flat, self.edges[rows], self.edges[rows + 1])
        return self.ar.chebval(self.significant, rows, local).reshape(points.shape)

    def samples(self, nodes: Array, edges: Array) -> Array:
        """Values at reference `nodes` on each panel of `edges`, of shape (panels, nodes).

        The points are never formed in x, where they would be rounded.
        """
        left, right = edges[:-1, None], edges[1:, None]
        offsets = (right - left) / 2 * (nodes + 1)
        rows = self.locate(left + offsets)
        lowest, highest = self.locate(left), self.locate(right, "left")
        rows = np.minimum(np.maximum(rows, lowest), highest)
        local = ((left - self.edges[rows]) + offsets) / self.half[rows] - 1
        return self.ar.chebval(self.significant, rows.ravel(), local.ravel()).reshape(rows.shape)

    def on(self, edges: Array) -> Pieces:
        """The same function on a finer mesh, or on a part of its domain."""
        if len(edges) == len(self.edges) and np.all(edges == self.edges):
            return self
        grid = gauss_grid(self.significant.shape[1], self.ar)
        return Pieces(edges, grid.to_series(self.samples(grid.nodes, edges)), self.ar)

    def between(self, ends: Array) -> Pieces:
        """The same function on a part of its domain."""
        return self.on(merge_edges(ends, self.edges, self.ar)).chopped()

    def part(self, ends: Array) -> Pieces:
        """As `between`, but the pieces that are not cut keep their coefficients."""
        first, last = self.locate(ends[0]), self.locate(ends[1], "left")
        old, coef = self.edges[first : last + 2], self.coef[first : last + 1].copy()
        edges = np.concatenate([ends[:1], old[1:-1], ends[1:]])
        for i in {0, len(coef) - 1}:
            if (edges[i : i + 2] != old[i : i + 2]).any():
                cut = Pieces(old[i : i + 2], coef[i : i + 1], self.ar).on(edges[i : i + 2])
                coef[i] = series.pad(cut.coef, coef.shape[1], self.ar)[0]
        return Pieces(edges, coef, self.ar)

    def chopped(self, floor: Array | None = None) -> Pieces:
        """Without coefficients below `floor`; by default each piece's rounding level."""
        if floor is None:
            floor = np.abs(self.coef).max(axis=1) * self.ar.eps
        return self.with_coef(series.chop(self.coef, floor, self.ar))

    def derivative(self, count: int = 1) -> Pieces:
        coef = self.coef
        for _ in range(min(count, coef.shape[1])):
            coef = series.differentiate(coef, self.ar) / self.half[:, None]
        return self.with_coef(coef)

    def antiderivative(self) -> Pieces:
        coef = series.integrate(self.coef, self.ar) * self.half[:, None]
        left, right = series.end_values(coef)
        coef[:, 0] = -left
        coef[1:, 0] += np.cumsum(right - left)[:-1]
        return self.with_coef(coef)

    def integral(self) -> Scalar:
        even = series.moments(self.coef.shape[1], self.ar)[::2]
        return ((self.coef[:, ::2] * even).sum(axis=1) * self.half).sum()

    def peak(self) -> Scalar:
        """The largest magnitude among samples: max |u| to within a few per cent."""
        length = self.significant.shape[1]
        grid = gauss_grid(max(32, 1 << (2 * length - 1).bit_length()), self.ar)
        inside = np.abs(grid.to_values(self.significant)).max()
        return max(inside, np.abs(np.stack(series.end_values(self.coef))).max())

    def rough_edges(self, derivatives: int = 1) -> Array:
        """Which interior edges have a jump in the value or in one of the first derivatives."""
        rough = np.zeros(len(self) - 1, bool)
        noise = np.full(len(self), self.bounds.max() * self.ar.eps * _JUMP_NOISE)
        for k in range(derivatives + 1):
            left, right = series.end_values(self.derivative(k).coef)
            rough |= np.abs(right[:-1] - left[1:]) > noise[:-1] + noise[1:]
            noise = noise / self.half * self.coef.shape[1] ** 2
        return rough


def _from_raw(edges: Array, coef: Array, ar: Any) -> Pieces:
    context = ar.context
    make = np.frompyfunc(
        lambda v: context.make_mpc(v) if len(v) == 2 else context.make_mpf(v), 1, 1
    )
    return Pieces(make(edges), make(coef), ar)


def spacing(points: Any, ar: Arithmetic) -> Any:
    """About the distance between neighbouring numbers at `points`."""
    return np.abs(points) * ar.eps


def merge_edges(edges: Array, more: Array, ar: Arithmetic) -> Array:
    """Add to sorted `edges` those of `more` that lie inside and are distinct beyond rounding."""
    if not len(more):
        return edges
    more = np.sort(more[(more > edges[0]) & (more < edges[-1])])
    slack = spacing(more, ar) * _SAME_EDGE
    above = np.searchsorted(edges, more)
    distinct = (edges[above] - more > slack) & (more - edges[above - 1] > slack)
    distinct[1:] &= more[1:] - more[:-1] > slack[1:]
    return np.sort(np.concatenate([edges, more[distinct]]))
