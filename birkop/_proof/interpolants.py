"""Balls to and from floats, with no care for rounding: guesses for the trusted code to check."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._spectral import series
from .._spectral.grid import gauss_grid
from .trusted.balls import Ball, NotEnclosed, Precision

_WHOLE_BITS = 62  # of a float that is made an integer, which then fits in 64
_NOISE = 2.0**-51  # of the largest coefficient, which is what a transform leaves
_NODES = 64
_UNRESOLVED = 1e-9  # a guess this poor would need many terms of a series to mend
_GOOD_ENOUGH = 2.0**-40  # for a guess; noise in it would lengthen every series that follows
_AT_THE_CUT, _ACROSS_THE_CUT = 3.14159, 6.0  # an angle; and a step in it from node to node
_TOUCHES = 2.0**-46  # of a panel's largest value; a smaller one is zero for all that floats show


def from_floats(coef: Array, precision: Precision, unit: Any = 0) -> Ball:
    """A series near coef * 2**unit, for real or complex floats of shape (P, L)."""
    largest = np.abs(coef).max(axis=1, keepdims=True)
    coef = series.chop(coef, largest * _NOISE, DOUBLE)
    parts = np.stack([coef.real, coef.imag] if np.iscomplexobj(coef) else [coef])
    exponent = np.frexp(largest)[1] - _WHOLE_BITS
    integers = np.rint(np.ldexp(parts, -exponent)).astype(np.int64).astype(object)
    zero = np.zeros(exponent.shape, object)
    return Ball(integers, zero, exponent.astype(object) + unit, precision)


def _samples(s: Ball) -> tuple[Array, Array]:
    """Values at the nodes over 2**magnitude, and the panels on which s seems to reach zero."""
    scaled = s.in_units(s.magnitude - _WHOLE_BITS).coef.astype(float) * 2.0**-_WHOLE_BITS
    coef = scaled[0] + 1j * scaled[1] if s.is_complex else scaled[0]
    nodes = gauss_grid(_NODES if coef.shape[1] > 1 else 1, DOUBLE).nodes
    values = coef @ series.vandermonde(np.append(nodes, [-1, 1]), coef.shape[1], DOUBLE).T
    vanishes = np.abs(values).min(axis=1) <= _TOUCHES
    if not s.is_complex and (crosses := values.min(axis=1) * values.max(axis=1) < -_TOUCHES).any():
        raise NotEnclosed(crosses, "it is singular or undefined there", hopeless=True)
    if vanishes.any():
        raise NotEnclosed(vanishes, "it is singular or undefined there")
    return values[:, :-2], s.magnitude


def _interpolant(values: Array, precision: Precision, unit: Any = 0) -> Ball:
    if values.shape[1] == 1:
        return from_floats(values, precision, unit)
    coef = gauss_grid(_NODES, DOUBLE).to_series(values)
    scale = np.maximum(np.abs(coef).max(axis=1), 1)
    if (rough := np.abs(coef[:, -4:]).max(axis=1) > _UNRESOLVED * scale).any():
        raise NotEnclosed(rough, "it is singular, or varies too fast")
    return from_floats(series.chop(coef, scale * _GOOD_ENOUGH, DOUBLE), precision, unit)


def guess_reciprocal(s: Ball) -> Ball:
    values, magnitude = _samples(s)
    return _interpolant(1 / values, s.precision, -magnitude)


def guess_logarithm(s: Ball) -> Ball:
    values, magnitude = _samples(s)
    if not s.is_complex and (negative := values[:, 0] < 0).any():
        raise NotEnclosed(negative, "its argument is negative", hopeless=True)
    angles = np.angle(values)
    on_cut = np.abs(angles).max(axis=1) > _AT_THE_CUT
    if (on_cut := on_cut | (np.abs(np.diff(angles)) > _ACROSS_THE_CUT).any(axis=1)).any():
        raise NotEnclosed(on_cut, "its argument is at the branch cut", hopeless=True)
    return _interpolant(np.log(values) + magnitude.astype(float) * math.log(2), s.precision)
