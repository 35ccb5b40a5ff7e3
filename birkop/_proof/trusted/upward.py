"""Matrices of Chebyshev series in floats, with bounds on all their rounding.

In any order, and with or without fused operations, a sum of products in which each term passes
through at most k roundings errs by at most k EPSILON times the sum of the terms' moduli, and by
2**-1074 for each product that underflows. NaN and infinity stay, and so fail every later test.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._arithmetic import Array
from .balls import Ball, require

EPSILON = 2.0**-52
_INFLATION, _FLOOR = 1 + 2.0**-20, 2.0**-1000  # cover 2**30 roundings and 2**70 underflows
_WHOLE_BITS = 62  # of the integers that become floats
_PAST_FLOATS = 3000  # an exponent beyond which anything overflows or underflows


def up(bound: Array) -> Array:
    """An upper bound on a sum of products of two nonnegative floats, from its computed value."""
    return bound * _INFLATION + _FLOOR


def times(bounds: Array, vectors: Array) -> Array:
    """An upper bound on the products of nonnegative matrices and vectors."""
    return up((bounds @ vectors[..., None])[..., 0])


def scaled(bound: Array, bits: int) -> Array:
    """An upper bound on a nonnegative array times 2**bits."""
    return up(np.ldexp(bound, np.int32(max(bits, -_PAST_FLOATS) if bits < 2**31 else 2**31 - 1)))


class Matrices(NamedTuple):
    """On each of P panels, the matrices within `radius` of a series, entry by entry."""

    coef: Array  # (L, P, rows, columns)
    radius: Array  # (P, rows, columns)

    @classmethod
    def exactly(cls, coef: Array) -> Matrices:
        return cls(coef, np.zeros(coef.shape[1:]))

    @classmethod
    def of(cls, rows: Sequence[Sequence[Ball | None]], count: int, unit: int = 0) -> Matrices:
        """Real balls over 2**unit, on `count` panels. None is zero."""
        length = max((ball.coef.shape[2] for row in rows for ball in row if ball), default=1)
        coef = np.zeros((length, count, len(rows), len(rows[0])))
        radius = np.zeros(coef.shape[1:])
        for i, row in enumerate(rows):
            for j, ball in enumerate(row):
                if ball is not None:
                    require(not ball.is_complex, "a real matrix")
                    ball = ball.in_units(np.maximum(ball.exponent, ball.magnitude - _WHOLE_BITS))
                    shift = np.clip(ball.exponent - unit, -_PAST_FLOATS, _PAST_FLOATS)
                    shift = shift.astype(np.int32)
                    lost = ball.radius.astype(float) + ball.size.astype(float) * (EPSILON / 2)
                    series = np.ldexp(ball.coef[0].astype(float), shift)
                    coef[: series.shape[1], :, i, j] = series.T
                    radius[:, i, j] = up(np.ldexp(lost, shift))[:, 0]
        return cls(coef, radius)

    @classmethod
    def joined(cls, parts: Sequence[Matrices]) -> Matrices:
        """The panels of each, in turn."""
        length = max(len(part.coef) for part in parts)
        coef = np.concatenate([_padded(part.coef, length) for part in parts], axis=1)
        return cls(coef, np.concatenate([part.radius for part in parts]))

    def on(self, panels: Array | slice) -> Matrices:
        return Matrices(self.coef[:, panels], self.radius[panels])

    @property
    def size(self) -> Array:
        """A bound on the series."""
        return up(np.abs(self.coef).sum(axis=0))

    @property
    def bound(self) -> Array:
        """A bound on every member."""
        return up(self.size + self.radius)

    def plus(self, other: Matrices) -> Matrices:
        length = max(len(self.coef), len(other.coef))
        coef = _padded(self.coef, length) + _padded(other.coef, length)
        return Matrices(coef, up(self.radius + other.radius + (self.size + other.size) * EPSILON))

    def times(self, other: Matrices) -> Matrices:
        """By 2 T_j T_k = T_(j+k) + T_|j-k|.

        A term passes through a dot product, the sums of one of three tables, and two more sums.
        """
        a, b = self.coef, other.coef
        tables = np.zeros((3, len(a) + len(b) - 1, *(a[0] @ b[0]).shape))
        for j in range(min(len(a), len(b))):
            terms = a[j] @ b if len(a) <= len(b) else a @ b[j]
            tables[0, j : j + len(terms)] += terms
            tables[1, : len(terms) - j] += terms[j:]
            tables[2, 1 : j + 1] += terms[:j][::-1]
        roundings = a.shape[-1] + min(len(a), len(b)) + 2
        doubt = up(other.radius + other.size * (roundings * EPSILON))
        return Matrices(tables.sum(axis=0) / 2, up(self.size @ doubt + self.radius @ other.bound))

    def ends(self) -> tuple[Matrices, Matrices]:
        """The values at -1 and at 1."""
        even, odd = (self.coef[k::2].sum(axis=0, keepdims=True) for k in (0, 1))
        radius = up(self.radius + self.size * (len(self.coef) * EPSILON))
        return Matrices(even - odd, radius), Matrices(even + odd, radius)


def derivative(coef: Array) -> Matrices:
    """That of an exact series. T_k' has whole coefficients, whose moduli add up to k**2."""
    length = len(coef)
    j, k = np.ogrid[:length, :length]
    table = np.where((k > j) & ((k - j) % 2 == 1), np.where(j == 0, k, 2 * k), 0).astype(float)
    steepness = up(np.tensordot(np.arange(length) ** 2.0, np.abs(coef), 1))
    return Matrices(np.tensordot(table, coef, 1), up(steepness * (length * EPSILON)))


def _padded(coef: Array, length: int) -> Array:
    return np.concatenate([coef, np.zeros((length - len(coef), *coef.shape[1:]))])
