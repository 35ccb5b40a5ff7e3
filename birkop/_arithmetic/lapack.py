"""LU factors in double precision, straight from LAPACK: SciPy's wrappers cost more than a solve."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np
from scipy.linalg import lapack

from .base import Array, SingularMatrix


class _LU(ABC):
    lu: Array

    def solve(self, rhs: Array, transposed: bool = False) -> Array:
        if rhs.dtype.kind == "c" and self.lu.dtype.kind != "c":
            return self.solve(rhs.real, transposed) + 1j * self.solve(rhs.imag, transposed)
        return self._substitute(rhs, int(transposed))

    @abstractmethod
    def _substitute(self, rhs: Array, transposed: int) -> Array: ...


class DenseLU(_LU):
    """Partial pivoting on a full matrix, which is given as blocks of its rows."""

    def __init__(self, *rows: Array) -> None:
        matrix = np.empty((rows[0].shape[1],) * 2, np.result_type(float, *rows), order="F")
        imaginary = np.concatenate(rows, out=matrix).dtype.kind == "c"
        factorise = lapack.zgetrf if imaginary else lapack.dgetrf
        self.lu, self.pivots, zero_pivot = factorise(matrix, overwrite_a=True)
        self.routine = lapack.zgetrs if imaginary else lapack.dgetrs
        if zero_pivot:
            raise SingularMatrix

    def _substitute(self, rhs: Array, transposed: int) -> Array:
        # SciPy shifts the pivots in place during the call, so threads must not share them.
        return self.routine(self.lu, self.pivots.copy(), rhs, transposed)[0]


class BandedLU(_LU):
    """Partial pivoting on a staircase matrix; see `Arithmetic.factor_staircase`.

    Pivoting across the panels means that no panel needs a solvable problem of its own, so one that
    resonates does no harm.
    """

    def __init__(self, top: Array, blocks: Array, links: Array, bottom: Array) -> None:
        count, height, width = blocks.shape
        self.below = len(top) + width - 1
        self.above = max(2 * width - 1 - len(top) - height, width - 1)
        depth = 2 * self.below + self.above + 1
        band = np.zeros((count * width, depth), np.result_type(top, blocks, links, bottom))

        def place(values: Array, row: int, column: int) -> None:
            # Band storage is a full matrix whose columns are depth - 1 apart.
            start = self.below + self.above + row + column * (depth - 1)
            size = band.itemsize
            strides = (width * depth * size, size, (depth - 1) * size)
            if values.size:
                np.ndarray(values.shape, band.dtype, band, start * size, strides)[...] = values

        place(top[None], 0, 0)
        place(blocks, len(top), 0)
        place(links, len(top) + height, 0)
        place(bottom[None], count * width - len(bottom), (count - 1) * width)
        imaginary = band.dtype.kind == "c"
        self.lu, self.pivots, zero_pivot = (lapack.zgbtrf if imaginary else lapack.dgbtrf)(
            band.T, self.below, self.above, overwrite_ab=True
        )
        self.routine = lapack.zgbtrs if imaginary else lapack.dgbtrs
        if zero_pivot:
            raise SingularMatrix

    def _substitute(self, rhs: Array, transposed: int) -> Array:
        return self.routine(self.lu, self.below, self.above, rhs, self.pivots.copy(), transposed)[0]
