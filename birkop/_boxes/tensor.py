"""Chebyshev series on [-1, 1]^d in double precision, with one array axis for each variable."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import scipy.fft

from .._arithmetic import DOUBLE, Array
from .._spectral import series
from .._spectral.grid import Grid

_LONGEST_LINE = 2**13  # points on an axis of a mesh grid; bounds the memory of its table
_BLOCK_ENTRIES = 2**21  # bounds the memory of the partial sums at scattered points
_LARGEST_OVERSAMPLED = 2**16  # coefficients; past this, doubling every axis costs too much
# A tail is the last tenth of the degrees, and enough of them that symmetry cannot hide it.
_TAIL_PART, _SHORTEST_TAIL = 10, 3


def along(matrix: Array, tensor: Array, axis: int) -> Array:
    """Apply a matrix to every line of a tensor along one axis."""
    shape = tensor.shape
    if axis == tensor.ndim - 1:
        product = tensor.reshape(-1, shape[-1]) @ matrix.T
    else:
        product = matrix @ tensor.reshape(math.prod(shape[:axis]), shape[axis], -1)
    return product.reshape(*shape[:axis], len(matrix), *shape[axis + 1 :])


def transform(matrices: Sequence[Array], tensor: Array) -> Array:
    """Apply one matrix along each axis."""
    for axis, matrix in enumerate(matrices):
        tensor = along(matrix, tensor, axis)
    return tensor


def spread(line: Array, axis: int, dimension: int) -> Array:
    """A vector shaped to broadcast along one axis."""
    return line.reshape([-1 if k == axis else 1 for k in range(dimension)])


def resized(coef: Array, shape: Sequence[int]) -> Array:
    """Cut, or padded with zeros."""
    result = np.zeros(shape, coef.dtype)
    common = tuple(slice(min(old, new)) for old, new in zip(coef.shape, shape))
    result[common] = coef[common]
    return result


def to_series(grid: Grid, values: Array, axis: int) -> Array:
    """Coefficients along one axis, from values at that grid's nodes."""
    return np.moveaxis(grid.to_series(np.moveaxis(values, axis, -1)), -1, axis)


def derivative(coef: Array, axis: int, count: int = 1) -> Array:
    """A partial derivative, shorter along its axis."""
    lines = np.moveaxis(coef, axis, -1)
    for _ in range(min(count, lines.shape[-1])):
        lines = series.differentiate(lines, DOUBLE)
    return np.moveaxis(lines, -1, axis)


def on_grid(coef: Array, lines: Sequence[Array]) -> Array:
    """Values on the product of one set of points for each axis."""
    tables = [series.vandermonde(line, size, DOUBLE) for line, size in zip(lines, coef.shape)]
    for axis in np.argsort([len(table) / table.shape[1] for table in tables]):  # shrink first
        coef = along(tables[axis], coef, int(axis))
    return coef


def at_points(coef: Array, columns: Sequence[Array]) -> Array:
    """Values at scattered points, given as one flat array for each coordinate."""
    count = len(columns[0])
    lines, places = zip(*(np.unique(column, return_inverse=True) for column in columns))
    if 0 < math.prod(map(len, lines)) <= 2 * count and max(map(len, lines)) <= _LONGEST_LINE:
        return on_grid(coef, lines)[places]  # a mesh grid, which costs far less
    result = np.empty(count, coef.dtype)
    block = max(_BLOCK_ENTRIES // max(coef[0].size, len(coef)), 1)
    for start in range(0, count, block):
        part = slice(start, start + block)
        first, *others = (
            series.vandermonde(column[part], size, DOUBLE)
            for column, size in zip(columns, coef.shape)
        )
        values = along(first, coef, 0)
        for table in others:
            values = np.einsum("pk...,pk->p...", values, table)
        result[part] = values
    return result


def magnitudes(coef: Array) -> Array:
    """|u| on a Lobatto grid, sides included, fine enough to show most of its maximum."""
    extra = 2 if coef.size < _LARGEST_OVERSAMPLED else 1
    shape = [scipy.fft.next_fast_len(max(extra * (size - 1), 16), True) + 1 for size in coef.shape]
    halved = resized(coef, shape)
    for axis in range(coef.ndim):
        np.moveaxis(halved, axis, 0)[1:-1] /= 2
    return np.abs(scipy.fft.dctn(halved, 1, overwrite_x=True))


def peak(coef: Array) -> float:
    return float(magnitudes(coef).max())


def difference(first: Array, second: Array) -> Array:
    shape = np.maximum(first.shape, second.shape).tolist()
    return resized(first, shape) - resized(second, shape)


def profiles(coef: Array) -> list[Array]:
    """For each axis, a bound on what each degree along it contributes."""
    sizes, axes = np.abs(coef), range(coef.ndim)
    return [sizes.sum(axis=tuple(k for k in axes if k != axis)) for axis in axes]


def tails(coef: Array) -> Array:
    """What the highest degrees along each axis contribute."""
    return np.array([v[-max(len(v) // _TAIL_PART, _SHORTEST_TAIL) :].max() for v in profiles(coef)])


def chopped(coef: Array, floor: float) -> Array:
    """Without the trailing degrees that contribute at most `floor` each."""
    shape = [series.chop(line[None], np.array(floor), DOUBLE).shape[1] for line in profiles(coef)]
    return resized(coef, shape)
