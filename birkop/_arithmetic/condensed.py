"""A staircase matrix with many blocks, solved by eliminating each block's interior first."""

from __future__ import annotations

from typing import Any

import numpy as np

from .base import Array
from .lapack import BandedLU

_LARGEST_INVERSE = 1e8  # past this, eliminating a block first would cost half the digits


class Resonant(ArithmeticError):
    """A block's interior is nearly singular, so pivoting has to reach across the blocks."""


class CondensedLU:
    """See `Arithmetic.factor_staircase`; the last columns of each block are its interior.

    This takes a third of the band's memory, and its solves are batched products.
    """

    def __init__(
        self, top: Array, blocks: Array, links: Array, bottom: Array, most: float = _LARGEST_INVERSE
    ) -> None:
        count, height, width = blocks.shape
        self.outer = outer = width - height
        self.inverses = np.empty((count, height, height), blocks.dtype)
        self.response = np.empty((count, height, outer), blocks.dtype)  # of the interior
        for start in range(0, count, 64):  # batches that stay in the cache
            batch = slice(start, start + 64)
            some = np.ascontiguousarray(blocks[batch])
            try:
                self.inverses[batch] = inverses = np.linalg.inv(some[:, :, outer:])
            except np.linalg.LinAlgError:
                raise Resonant from None
            if not np.abs(inverses.view(float)).max() < most:
                raise Resonant
            self.response[batch] = -(inverses @ some[:, :, :outer])
        left, right = links[:, :, :width], links[:, :, width:]
        kind = np.result_type(top, blocks, links, bottom)
        self.inner = [part[..., outer:].astype(kind) for part in (top, left, right, bottom)]
        places: tuple[Any, ...] = (0, slice(None, -1), slice(1, None), -1)
        top, left, right, bottom = (
            part[..., :outer] + inner @ self.response[place]
            for part, inner, place in zip((top, left, right, bottom), self.inner, places)
        )
        self.reduced = BandedLU(top, np.zeros((count, 0, outer)), np.dstack([left, right]), bottom)
        rows = np.arange(count * width)
        self.own = (rows - len(top)) % width < height  # the rows of the blocks themselves
        self.own[: len(top)] = False

    def solve(self, rhs: Array, transposed: bool = False) -> Array:
        columns = rhs.reshape(len(rhs), -1)
        result = self._solve_transposed(columns) if transposed else self._solve(columns)
        return result.reshape(rhs.shape)

    def _solve(self, rhs: Array) -> Array:
        return self.solve_parts(rhs[self.own], rhs[~self.own])

    def solve_parts(self, own: Array, shared: Array) -> Array:
        """Shape (count, width, k), from k columns of the blocks' rows and of the other rows."""
        (top, left, right, bottom), (count, height, _) = self.inner, self.inverses.shape
        interior = self.inverses @ own.reshape(count, height, -1)
        between = (left @ interior[:-1] + right @ interior[1:]).reshape(-1, own.shape[1])
        known = np.concatenate([top @ interior[0], between, bottom @ interior[-1]])
        outer = self.reduced.solve(shared - known).reshape(count, self.outer, -1)
        return np.concatenate([outer, interior + self.response @ outer], axis=1)

    def _solve_transposed(self, rhs: Array) -> Array:
        top, left, right, bottom = (np.swapaxes(part, -1, -2) for part in self.inner)
        count, width = len(self.inverses), rhs.shape[1]
        outer, interior = np.split(rhs.reshape(count, -1, width), [self.outer], axis=1)
        reduced = outer + np.swapaxes(self.response, 1, 2) @ interior
        shared = self.reduced.solve(reduced.reshape(-1, width), True)
        first, between, last = np.split(shared, [top.shape[1], len(shared) - bottom.shape[1]])
        between = between.reshape(count - 1, -1, width)
        interior = interior.astype(shared.dtype)
        interior[0] -= top @ first
        interior[:-1] -= left @ between
        interior[1:] -= right @ between
        interior[-1] -= bottom @ last
        result = np.empty(rhs.shape, shared.dtype)
        result[self.own] = (np.swapaxes(self.inverses, 1, 2) @ interior).reshape(-1, width)
        result[~self.own] = shared
        return result
