"""Gaussian elimination in high precision, for matrices that a double LU cannot precondition."""

from __future__ import annotations

from typing import Any

import numpy as np
from mpmath import libmp

from .._progress import advance
from .base import Array, SingularMatrix
from .fixed_point import by_parts, from_fixed, to_fixed


class FixedLU:
    """Partial pivoting on a staircase matrix in fixed point; see `Arithmetic.factor_staircase`.

    A complex matrix is held as a real one of twice the size, with each entry a 2 x 2 block.
    """

    def __init__(self, top: Array, blocks: Array, links: Array, bottom: Array, ar: Any) -> None:
        self.ar, self.bits = ar, ar.bits + 64
        self.imaginary = any(ar.is_complex(part) for part in (top, blocks, links, bottom))
        self.width = width = blocks.shape[2] * (1 + self.imaginary)
        self.fronts: list[tuple[Array, Array]] = []
        carried = self._integers(top)
        for i, block in enumerate(blocks):
            closing = self._integers(links[i] if i < len(links) else bottom)
            own = np.concatenate([carried, self._integers(block)])
            front = np.zeros((len(own) + len(closing), closing.shape[1]), object)
            front[: len(own), :width], front[len(own) :] = own, closing
            self.fronts.append((front, self._eliminate(front)))
            carried = front[width:, width:]

    def _integers(self, matrix: Array) -> Array:
        if self.imaginary:
            real, imag = (self.ar.function(part)(matrix) for part in ("real", "imag"))
            matrix = np.empty((2 * len(real), 2 * real.shape[1]), object)
            matrix[::2, ::2] = matrix[1::2, 1::2] = real
            matrix[1::2, ::2], matrix[::2, 1::2] = imag, -imag
        convert = np.frompyfunc(lambda v: int(libmp.to_fixed(v._mpf_, self.bits)), 1, 1)
        return convert(matrix)

    def _eliminate(self, front: Array) -> Array:
        """Overwrite the front with L and U, and return the order of its rows."""
        order = np.arange(len(front))
        for k in range(self.width):
            advance("factorising")
            best = k + int(np.argmax(np.abs(front[k:, k])))
            if not front[best, k]:
                raise SingularMatrix
            front[[k, best]], order[[k, best]] = front[[best, k]], order[[best, k]]
            front[k + 1 :, k] = (front[k + 1 :, k] << self.bits) // front[k, k]
            stop = np.flatnonzero(front[k])[-1] + 1
            update = np.outer(front[k + 1 :, k], front[k, k + 1 : stop])
            front[k + 1 :, k + 1 : stop] -= update >> self.bits
        return order

    def solve(self, rhs: Array, transposed: bool = False) -> Array:
        ar = self.ar
        rhs = ar.array(rhs)
        if rhs.ndim == 2:
            return np.stack([self.solve(column, transposed) for column in rhs.T], axis=1)
        if not self.imaginary:
            return by_parts(lambda part: self._solve_real(part, transposed), rhs, ar)
        # The transpose of the real form stands for the conjugate transpose.
        sign = -1 if transposed else 1
        pairs = np.stack([ar.function("real")(rhs), ar.function("imag")(rhs) * sign], axis=1)
        result = self._solve_real(pairs.ravel(), transposed)
        return np.frompyfunc(ar.context.mpc, 2, 1)(result[::2], result[1::2] * sign)

    def _solve_real(self, rhs: Array, transposed: bool) -> Array:
        integers, exponents = to_fixed(rhs[None], self.bits)
        (self._substitute_transposed if transposed else self._substitute)(integers[0])
        return from_fixed(integers, exponents, self.ar.context)[0]

    def _substitute(self, vector: Array) -> None:
        for i, (front, order) in enumerate(self.fronts):
            part = vector[i * self.width :][: len(front)]
            part[:] = part[order]
            for k in range(self.width):
                part[k + 1 :] -= (front[k + 1 :, k] * part[k]) >> self.bits
        for i, (front, _) in reversed(list(enumerate(self.fronts))):
            part = vector[i * self.width :][: front.shape[1]]
            for k in reversed(range(self.width)):
                known = (front[k, k + 1 :] * part[k + 1 :]).sum()
                part[k] = ((part[k] << self.bits) - known) // front[k, k]

    def _substitute_transposed(self, vector: Array) -> None:
        for i, (front, _) in enumerate(self.fronts):
            part = vector[i * self.width :][: front.shape[1]]
            for k in range(self.width):
                part[k] = (part[k] << self.bits) // front[k, k]
                part[k + 1 :] -= (front[k, k + 1 :] * part[k]) >> self.bits
        for i, (front, order) in reversed(list(enumerate(self.fronts))):
            part = vector[i * self.width :][: len(front)]
            for k in reversed(range(self.width)):
                part[k] -= (front[k + 1 :, k] * part[k + 1 :]).sum() >> self.bits
            part[order] = part.copy()


class ScaledLU:
    """A dense matrix of any scaling: rows and columns are equilibrated for the fixed point."""

    def __init__(self, matrix: Array, ar: Any) -> None:
        self.rows = np.abs(matrix).max(axis=1)
        if not self.rows.all():
            raise SingularMatrix
        matrix = matrix / self.rows[:, None]
        self.columns = np.abs(matrix).max(axis=0)
        if not self.columns.all():
            raise SingularMatrix
        none = matrix[:0]
        self.factors = FixedLU(none, (matrix / self.columns)[None], none, none, ar)

    def solve(self, rhs: Array, transposed: bool = False) -> Array:
        before, after = (self.columns, self.rows) if transposed else (self.rows, self.columns)
        return (self.factors.solve((rhs.T / before).T, transposed).T / after).T
