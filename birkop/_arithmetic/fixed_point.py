"""Fixed-point Python integers, which are ten times faster than mpmath numbers in long loops."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from mpmath import libmp

from .base import Array


def to_fixed(rows: Array, bits: int) -> tuple[Array, list[int]]:
    """Integers below 2**bits and one exponent a row: `rows[i] = integers[i] * 2**exponents[i]`."""
    integers = np.empty(rows.shape, object)
    exponents = []
    for i, row in enumerate(rows):
        parts = [value._mpf_ for value in row]
        unit = max((exp + size for _, man, exp, size in parts if man), default=0) - bits
        exponents.append(unit)
        integers[i] = [int(libmp.to_fixed(part, -unit)) for part in parts]
    return integers, exponents


def from_fixed(integers: Array, exponents: Any, context: Any) -> Array:
    """The inverse of `to_fixed`, rounded to the precision of an mpmath context."""
    make, bits = context.make_mpf, context.prec
    rows = np.empty(integers.shape, object)
    for i, (row, unit) in enumerate(zip(integers, exponents)):
        rows[i] = [make(libmp.from_man_exp(libmp.MPZ(k), int(unit), bits, "n")) for k in row]
    return rows


def by_parts(linear: Callable[[Array], Array], values: Array, ar: Any) -> Array:
    """Apply a real linear function to real or complex values."""
    if not ar.is_complex(values):
        return linear(values)
    real, imag = (linear(ar.function(part)(values)) for part in ("real", "imag"))
    return np.frompyfunc(ar.context.mpc, 2, 1)(real, imag)


def moments(weights: Array, points: Array, count: int, context: Any) -> Array:
    """For real weights; see `Arithmetic.moments`."""
    bits = context.prec + 2 * count.bit_length()
    current, exponents = to_fixed(weights, bits)
    s = np.frompyfunc(lambda point: int(libmp.to_fixed(point._mpf_, bits)), 1, 1)(points)
    sums, previous = np.zeros((len(points), count), object), (s * current) >> bits
    for k in range(count):
        sums[:, k] = current.sum(axis=1)
        previous, current = current, ((s * current) >> (bits - 1)) - previous
    return from_fixed(sums, exponents, context)


def chebval(coef: Array, rows: Array, points: Array, context: Any) -> Array:
    """Clenshaw's recurrence for real series; see `Arithmetic.chebval`."""
    bits = context.prec + 2 * coef.shape[1].bit_length()
    series, exponents = to_fixed(coef, bits)
    s = np.array([int(libmp.to_fixed(point._mpf_, bits)) for point in points], object)
    current = previous = np.zeros(len(points), object)
    for column in series.T[:0:-1]:
        current, previous = ((s * current) >> (bits - 1)) - previous + column[rows], current
    total = ((s * current) >> bits) - previous + series[rows, 0]
    return from_fixed(total[:, None], np.array(exponents)[rows], context)[:, 0]
