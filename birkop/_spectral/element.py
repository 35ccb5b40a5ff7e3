"""The reference panel: polynomials described by their highest derivative at the nodes."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import lil_array

from .._arithmetic import Arithmetic, Array
from .._cached import cached_property
from .grid import Grid, gauss_grid, grid
from .points import Points
from .series import end_values, integrate, moments, pad

_LARGEST_TABLE = 400_000  # entries; larger elements go through the transforms
_MOST_DENSE_FUNCTIONS = 8  # with more, tables of all the functions are mostly zeros
_LARGEST_CACHED = 300  # nodes times functions; a larger element is not kept, to free its tables


class Tables(NamedTuple):
    """How one jet follows from the w unknowns of its own function."""

    unknowns: slice
    series: Array  # (w, L)
    values: Array  # (m, w)
    ends: Array  # (2, w)


class Element:
    """The unknowns of one panel, on [-1, 1].

    A function of order p has p + m unknowns: the T_0 coefficients of u, u', ... u^(p-1), then
    u^(p) at the m nodes. These integration constants keep cancellation smallest, and any Birkhoff
    basis is this one with the constants eliminated. A function's *jets* are u, u', ... u^(p).
    Each unknown number follows the functions, with one unknown and one jet.

    Attributes
    ----------
    width, jets, length : int
        W unknowns, K jets, and L Chebyshev coefficients for each jet.
    first_jet, top_jets : ndarray
        The jet of each function's and number's own value; that of each function's u^(p).
    joined : ndarray
        The jets that are continuous from panel to panel.
    derivative : ndarray
        Each jet's order.
    """

    def __init__(
        self, points: Points, size: int, orders: tuple[int, ...], numbers: int, ar: Arithmetic
    ) -> None:
        self.points, self.size, self.ar = points, size, ar
        self.orders, self.numbers = orders, numbers
        self.length = size + max(orders)
        self.grid: Grid = grid(points, size, self.length, ar)
        self.derivative = np.array([k for p in orders for k in range(p + 1)] + [0] * numbers)
        self.jets = len(self.derivative)
        self.first_jet = np.flatnonzero(self.derivative == 0)
        self.top_jets = self.first_jet[: len(orders)] + orders
        self.joined = np.setdiff1d(np.arange(self.jets), self.top_jets)
        self.starts = np.cumsum([0] + [size + p for p in orders]).tolist()
        self.width = self.starts[-1] + numbers
        self.tabulated = not ar.dps and self.width * self.jets * self.length <= _LARGEST_TABLE

    def resized(self, size: int, ar: Arithmetic | None = None) -> Element:
        return element(self.points, size, self.orders, self.numbers, ar or self.ar)

    @cached_property
    def shadow(self) -> Element:
        return self.resized(self.size, self.ar.shadow) if self.ar.dps else self

    @cached_property
    def quadrature(self) -> Grid:
        """Nodes that integrate the product of two jets exactly."""
        return gauss_grid(2 * self.length, self.ar)

    @cached_property
    def series_table(self) -> Array:
        """Shape (W, K, L): the series of each jet for each unit unknown."""
        return self._integrate(self.ar.array(np.eye(self.width)), self.ar)

    @cached_property
    def value_table(self) -> Array:
        """Shape (m, K, W): the value of each jet at each node. These are the PSIMs."""
        values = self._evaluate(self.ar.array(np.eye(self.width)), self.series_table, self.ar)
        return np.ascontiguousarray(values.transpose(2, 1, 0))

    @cached_property
    def tables(self) -> list[Tables]:
        """For each jet, the part of the tables that is not zero. Those of a large system fit."""
        found = []
        for order, start, stop in zip(self.orders, self.starts, self.starts[1:]):
            alone = (
                self
                if len(self.first_jet) == 1
                else element(self.points, self.size, (order,), 0, self.ar)
            )
            series = pad(alone.series_table, self.length, self.ar)
            ends = np.stack(end_values(series))
            own = slice(start, stop)
            found += [
                Tables(own, series[:, k], alone.value_table[:, k], ends[..., k])
                for k in range(order + 1)
            ]
        one = self.ar.zeros((1, 1)) + 1
        for i in range(self.starts[-1], self.width):
            constant = pad(one, self.length, self.ar), one.repeat(self.size, 0), one.repeat(2, 0)
            found.append(Tables(slice(i, i + 1), *constant))
        return found

    def _assembled(self, blocks: list[tuple[slice, Array]]) -> Any:
        """Blocks of shape (own unknowns, k) side by side, as a matrix that is sparse if large."""
        large = len(self.orders) > _MOST_DENSE_FUNCTIONS and not self.ar.dps
        shape = (self.width, sum(block.shape[1] for _, block in blocks))
        table: Any = lil_array(shape) if large else self.ar.zeros(shape)
        column = 0
        for own, block in blocks:
            table[own, column : (column := column + block.shape[1])] = block
        return table.tocsc() if large else table

    @cached_property
    def output_table(self) -> Any:
        """Shape (W, outputs * m): each unknown function and number itself at the nodes."""
        outputs = [self.tables[jet] for jet in self.first_jet]
        return self._assembled([(own.unknowns, own.values.T) for own in outputs])

    @cached_property
    def end_table(self) -> Array:
        """Shape (2, K, W): the value of each jet at -1 and at 1."""
        table = self.ar.zeros((2, self.jets, self.width))
        for jet, own in enumerate(self.tables):
            table[:, jet, own.unknowns] = own.ends
        return table

    @cached_property
    def end_rows(self) -> Array:
        """Shape (2, L): T_k at -1 and at 1."""
        rows = self.ar.zeros((2, self.length)) + 1
        rows[0, 1::2] *= -1
        return rows

    @cached_property
    def moments(self) -> Array:
        return moments(self.length, self.ar)

    @cached_property
    def _reach(self) -> Any:
        tops = set(self.top_jets.tolist())
        reach = (
            np.abs(own.values).max(axis=0) * (jet not in tops)
            for jet, own in enumerate(self.tables)
        )
        return self._assembled([(own.unknowns, v[:, None]) for own, v in zip(self.tables, reach)])

    def series(self, unknowns: Array, ar: Arithmetic | None = None) -> Array:
        """Shape (P, K, L) from unknowns of shape (P, W)."""
        if self.tabulated:
            flat = unknowns @ self.series_table.reshape(self.width, -1)
            return flat.reshape(-1, self.jets, self.length)
        return self._integrate(unknowns, ar or self.ar)

    def values(self, unknowns: Array, series: Array, ar: Arithmetic | None = None) -> Array:
        """Shape (P, K, m) from the unknowns and their series."""
        if self.tabulated:
            flat = unknowns @ self.value_table.reshape(-1, self.width).T
            return flat.reshape(-1, self.size, self.jets).transpose(0, 2, 1)
        return self._evaluate(unknowns, series, ar or self.ar)

    def outputs(self, unknowns: Array) -> Array:
        """Shape (P, outputs, m): each unknown function and number at the nodes."""
        return (unknowns @ self.output_table).reshape(len(unknowns), -1, self.size)

    def peaks(self, unknowns: Array) -> Array:
        """The largest magnitude of each of those."""
        return np.abs(self.outputs(unknowns)).max(axis=(0, 2))

    def at_peaks(self, outputs: Sequence[Array], which: Sequence[int]) -> Array:
        """Shape (P, W, k): the functionals that take output `which[j]` where `outputs[j]` peaks."""
        functionals = np.zeros((len(outputs[0]), self.width, len(which)))
        for column, (values, i) in enumerate(zip(outputs, which)):
            panel, node = divmod(int(values.argmax()), self.size)
            own = self.tables[self.first_jet[i]]
            functionals[panel, own.unknowns, column] = own.values[node]
        return functionals

    def sizes(self, unknowns: Array) -> Array:
        """Shape (P, K): the sum of the magnitudes that each jet is computed from."""
        magnitudes = np.abs(unknowns)
        sizes = magnitudes @ self._reach
        for top, stop in zip(self.top_jets.tolist(), self.starts[1:]):
            sizes[:, top] = magnitudes[:, stop - self.size : stop].max(axis=1)
        return sizes

    def from_series(self, series: Array) -> Array:
        """The unknowns of jets given as series, of shape (P, K, at most L)."""
        parts = []
        for first, top in zip(self.first_jet, self.top_jets):
            parts += [series[:, first:top, 0], self.grid.to_values(series[:, top])]
        return np.concatenate([*parts, series[:, self.jets - self.numbers :, 0]], axis=1)

    def _integrate(self, unknowns: Array, ar: Arithmetic) -> Array:
        series = ar.zeros((len(unknowns), self.jets, self.length), unknowns)
        for first, p, start in zip(self.first_jet, self.orders, self.starts):
            coef = self.grid.to_series(unknowns[:, start + p : start + p + self.size], ar)
            series[:, first + p, : self.size] = coef
            for k in reversed(range(p)):
                coef = integrate(coef, ar)
                coef[:, 0] = unknowns[:, start + k]
                series[:, first + k, : coef.shape[1]] = coef
        series[:, self.jets - self.numbers :, 0] = unknowns[:, self.starts[-1] :]
        return series

    def _evaluate(self, unknowns: Array, series: Array, ar: Arithmetic) -> Array:
        values = ar.zeros((len(unknowns), self.jets, self.size), unknowns)
        for first, top, stop in zip(self.first_jet, self.top_jets, self.starts[1:]):
            if top > first:
                values[:, first:top] = self.grid.to_values(series[:, first:top], ar)
            values[:, top] = unknowns[:, stop - self.size : stop]
        values[:, self.jets - self.numbers :] = unknowns[:, self.starts[-1] :, None]
        return values


_cached_element = lru_cache(maxsize=48)(Element)


def element(
    points: Points, size: int, orders: tuple[int, ...], numbers: int, ar: Arithmetic
) -> Element:
    """An `Element`, shared between calls if it is small."""
    small = size * len(orders) <= _LARGEST_CACHED
    return (_cached_element if small else Element)(points, size, orders, numbers, ar)
