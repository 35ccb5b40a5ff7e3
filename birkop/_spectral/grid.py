"""Transforms between values at a grid's interior nodes and Chebyshev series."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from .._arithmetic import Arithmetic, Array, LinearMap
from .._cached import cached_property
from .lagrange import interpolation_matrix
from .points import CG, Points, grid_nodes
from .series import moments, vandermonde

_LARGEST_CACHED = 1100  # nodes; a larger grid is built for one use, so that its memory is freed


class Grid:
    """The `size` interior nodes of a family of points, for series of up to `length` terms.

    The transforms take an arithmetic, which may be less precise than the grid's own.
    """

    def __init__(self, points: Points, size: int, length: int, ar: Arithmetic) -> None:
        self.points, self.size, self.length, self.ar = points, size, length, ar
        self.n = size + points.ends - 1
        self.all_nodes = grid_nodes(points, self.n, ar)
        self.nodes = self.all_nodes[points.interior(self.n)]

    @cached_property
    def _synthesis(self) -> LinearMap:
        if not self.points.chebyshev:
            return self.ar.linear_map(vandermonde(self.nodes, self.length, self.ar))
        numerators, denominator = self.points.angles(self.n)
        interior = numerators[self.points.interior(self.n)]
        return self.ar.cosine_map(interior, denominator, max(self.length, self.n + 1))

    @cached_property
    def _resampling(self) -> LinearMap:
        targets = gauss_grid(self.size, self.ar).nodes
        return self.ar.linear_map(interpolation_matrix(self.nodes, targets, self.ar))

    @cached_property
    def weights(self) -> Array:
        """Weights of the interpolatory rule for a plain integral; Chebyshev-Gauss grids only."""
        halved = moments(self.size, self.ar)
        halved[0] /= 2
        return self.to_values(halved) * 2 / self.size

    def to_values(self, coef: Array, ar: Arithmetic | None = None) -> Array:
        return self._synthesis.apply(coef, ar or self.ar)

    def to_functional(self, weights: Array) -> Array:
        """Restate weights on the values at the nodes as weights on the coefficients."""
        return self._synthesis.adjoint(weights, self.ar)[..., : self.length]

    def to_series(self, values: Array, ar: Arithmetic | None = None) -> Array:
        ar, size, n = ar or self.ar, self.size, self.n
        if not self.points.chebyshev:
            return gauss_grid(size, self.ar).to_series(self._resampling.apply(values, ar), ar)
        sums = self._synthesis.adjoint(values, ar)
        coef = sums[..., :size].copy()
        # The unknown end values are those that make the coefficients past `size` vanish.
        if self.points.right:
            coef[..., n % 2 :: 2] -= sums[..., n : n + 1]
            coef[..., 1 - n % 2 :: 2] -= sums[..., n - 1 : n]
        elif self.points.left:
            coef[..., n % 2 :: 2] -= sums[..., n : n + 1]
            coef[..., 1 - n % 2 :: 2] += sums[..., n : n + 1]
        coef /= (2 * n + 2 - self.points.ends) / 4
        coef[..., 0] /= 2
        return coef


_cached_grid = lru_cache(maxsize=64)(Grid)


def grid(points: Points, size: int, length: int, ar: Arithmetic) -> Grid:
    """A `Grid`, shared between calls if it is small."""
    small = size <= (_LARGEST_CACHED // 4 if ar.dps else _LARGEST_CACHED)
    return (_cached_grid if small else Grid)(points, size, length, ar)


def gauss_grid(size: int, ar: Arithmetic) -> Grid:
    """Chebyshev-Gauss nodes, on which functions are sampled: they avoid both ends."""
    return grid(CG, size, size, ar)


def map_nodes(nodes: Array, left: Array, right: Array) -> Array:
    """Reference nodes on each panel [left[i], right[i]], measured from the nearer end."""
    lower = int(nodes.searchsorted(0))
    offsets = nodes + 1
    offsets[lower:] = nodes[lower:] - 1
    points = ((right - left) / 2)[:, None] * offsets
    points[:, :lower] += left[:, None]
    points[:, lower:] += right[:, None]
    return points


def to_reference(points: Array, left: Array, right: Array) -> Array:
    """Map [left, right] to [-1, 1] without losing digits on a narrow panel far from 0."""
    return ((points - left) + (points - right)) / (right - left)


def sample_points(edges: Array, count: int, ar: Arithmetic) -> Array:
    """So many Gauss points between each two edges, in one row."""
    return map_nodes(gauss_grid(count, ar).nodes, edges[:-1], edges[1:]).ravel()


def unround_shares(count: int) -> Array:
    """Even steps in (0, 1) that keep off round numbers, where a formula may be 0/0."""
    return (np.arange(count) + 0.4142) / count
