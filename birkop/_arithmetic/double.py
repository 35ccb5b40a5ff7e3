"""Double precision: NumPy, FFTs and LAPACK."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import scipy.fft
import scipy.special

from .base import COSINES_PER_POINT, Arithmetic, Array, Factors, LinearMap, Scalar, folded
from .condensed import CondensedLU, Resonant
from .lapack import BandedLU, DenseLU

_FEWEST_CONDENSED = 400  # panels
_LARGEST_COSINE_MATRIX = 20_000  # entries; past this an FFT is faster
_FEW_POINTS = 64  # with more, the recurrence's array operations outweigh the cost of its loop
_LARGEST_EXTENDED_TABLE = 20_000  # entries; past this, sines in long double take too long


def _sech(values: Any) -> Any:
    decay = np.exp(np.where(np.real(values) < 0, values, -values))
    return 2 * decay / (1 + decay * decay)


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "sech": _sech,
    "principal": lambda values: values + 0j if np.any(np.real(values) < 0) else values,
    "erf": scipy.special.erf,
    "heaviside": lambda values: np.heaviside(values, 0.5),
}


class _Matrix:
    def __init__(self, matrix: Array) -> None:
        self.matrix = matrix

    def apply(self, vectors: Array, ar: Arithmetic) -> Array:
        return vectors @ self.matrix[:, : vectors.shape[-1]].T

    def adjoint(self, vectors: Array, ar: Arithmetic) -> Array:
        return vectors @ self.matrix


class _FastCosine:
    """The cosine matrix as the real part of an FFT of length 2 * denominator."""

    def __init__(self, numerators: Array, denominator: int, count: int) -> None:
        self.numerators, self.period, self.count = numerators, 2 * denominator, count

    def apply(self, vectors: Array, ar: Arithmetic) -> Array:
        return self._transform(vectors)[..., self.numerators]

    def adjoint(self, vectors: Array, ar: Arithmetic) -> Array:
        spread = np.zeros((*vectors.shape[:-1], self.period // 2 + 1), vectors.dtype)
        spread[..., self.numerators] = vectors
        half = self._transform(spread)
        if self.count <= half.shape[-1]:
            return half[..., : self.count]
        k = np.arange(self.count) % self.period
        return half[..., np.minimum(k, self.period - k)]

    def _transform(self, vectors: Array) -> Array:
        if vectors.dtype.kind == "c":
            return self._transform(vectors.real) + 1j * self._transform(vectors.imag)
        return scipy.fft.rfft(vectors, self.period).real


class Double(Arithmetic):
    """IEEE double precision. With a `host`, it is the shadow of that higher precision."""

    dps = None
    digits = 16.0
    bits = 53
    eps = 2.0**-52
    pi = math.pi

    def __init__(self, host: Arithmetic | None = None) -> None:
        self.shadow = self
        self.host = host or self

    def __reduce__(self) -> Any:
        return "DOUBLE" if self.host is self else (getattr, (self.host, "shadow"))

    def number(self, stated: Any) -> Scalar:
        if isinstance(stated, complex):
            return np.complex128(stated)
        try:
            return np.float64(stated)
        except OverflowError:  # callers report it, with every other infinity
            return np.float64(math.inf if stated > 0 else -math.inf)

    def array(self, values: Any) -> Array:
        values = np.asarray(values)
        if values.dtype.char in "dD":
            return values
        if values.dtype.kind == "O":
            imaginary = any(
                isinstance(v, complex) or hasattr(v, "_mpc_") or getattr(v, "is_real", 1) is False
                for v in values.flat
            )
            return values.astype(complex if imaginary else float)
        return values.astype(complex if values.dtype.kind == "c" else float)

    def zeros(self, shape: int | tuple[int, ...], *like: Any) -> Array:
        for values in like:
            if (
                values.dtype.kind == "c"
                if hasattr(values, "dtype")
                else isinstance(values, complex)
            ):
                return np.zeros(shape, complex)
        return np.zeros(shape)

    to_double = array

    def export(self, values: Any) -> Any:
        return np.asarray(values)[()]

    def function(self, name: str) -> Callable[..., Any]:
        return _FUNCTIONS.get(name) or getattr(np, name)

    def is_complex(self, values: Any) -> bool:
        return values.dtype.kind == "c" if type(values) is np.ndarray else np.iscomplexobj(values)

    def isfinite(self, values: Any) -> Array:
        return np.isfinite(values)

    def log2abs(self, values: Array) -> Array:
        return np.log2(np.maximum(np.abs(values), 5e-324))

    def cospi(self, numerators: Array, denominator: int) -> Array:
        return _cosine_table(denominator)[folded(numerators, denominator)]

    def cosine_map(self, numerators: Array, denominator: int, count: int) -> LinearMap:
        if len(numerators) * count > _LARGEST_COSINE_MATRIX and count <= 2 * denominator:
            return _FastCosine(numerators, denominator, count)
        return _Matrix(self.cospi(np.outer(numerators, np.arange(count)), denominator))

    def linear_map(self, matrix: Array) -> LinearMap:
        return _Matrix(matrix)

    def chebval(self, coef: Array, rows: Array, points: Array) -> Array:
        length = coef.shape[1]
        few = len(points) < _FEW_POINTS and length > COSINES_PER_POINT * len(points)
        if few and np.all(np.abs(points) <= 1):
            # Few points: sum cosines at once instead of looping over a long recurrence.
            cosines = np.cos(np.arccos(np.abs(points))[:, None] * np.arange(length))
            cosines[:, 1::2] *= np.sign(points)[:, None]
            return (coef[rows] * cosines).sum(axis=1)
        result = np.empty(len(points), np.result_type(coef, points))
        columns = np.ascontiguousarray(coef.T)
        for start in range(0, len(points), 8192):  # blocks that stay in the cache
            part = slice(start, start + 8192)
            result[part] = _clenshaw(columns, 0 if len(coef) == 1 else rows[part], points[part])
        return result

    def moments(self, weights: Array, points: Array, count: int) -> Array:
        sums, twice = np.empty((len(points), count), weights.dtype), 2 * points
        previous, current = weights * points, weights
        for k in range(count):
            sums[:, k] = current.sum(axis=1)
            previous, current = current, twice * current - previous
        return sums

    def factor(self, matrix: Array) -> Factors:
        return DenseLU(matrix)

    def factor_staircase(self, top: Array, blocks: Array, links: Array, bottom: Array) -> Factors:
        if len(blocks) == 1:
            return DenseLU(top, blocks[0], bottom)
        if len(blocks) >= _FEWEST_CONDENSED and blocks.shape[2] > blocks.shape[1]:
            with suppress(Resonant):  # the band's pivoting copes with that
                return CondensedLU(top, blocks, links, bottom)
        return BandedLU(top, blocks, links, bottom)


def _cosine_table(denominator: int) -> Array:
    """cos(pi k / denominator) for k = 0 .. denominator, as sines so that it is exactly odd."""
    # Some builds of NumPy have a sine that is several ulps off, which would show as noise.
    kind = np.longdouble if denominator < _LARGEST_EXTENDED_TABLE else np.float64
    step = np.arccos(kind(-1)) / (2 * denominator)
    return np.sin(np.arange(denominator, -denominator - 1, -2) * step).astype(float)


def _clenshaw(columns: Array, rows: Array | int, points: Array) -> Array:
    twice = 2 * points
    current = previous = np.zeros(len(points), np.result_type(columns, points))
    for column in columns[:0:-1]:
        following = twice * current
        following -= previous
        following += column[rows]
        current, previous = following, current
    return columns[0][rows] + (points * current - previous)


DOUBLE = Double()
