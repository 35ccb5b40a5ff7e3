"""Recognise a function, far out, as a power of x times a polynomial in 1/x."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import lru_cache

import numpy as np

from .._arithmetic import Arithmetic, Array, Scalar
from .._spectral.grid import gauss_grid
from .tail import Tail

Values = Callable[[Array], Array]

_STEEPEST = 200  # a power past this is taken for an exponential
_LARGEST_DENOMINATOR = 100  # of a power that is tried as a fraction
_LEAST_POWER = 1e-3  # a smaller one that is measured is a constant, plus a slow power or a log
_DISTINCT = 1e3  # times the noise: a measured power any nearer to a fraction is that fraction
_LEAST_SPAN = 8  # times the square of the terms: the range of x that makes a fit safe beyond it
_LEADS = 0.25  # of the polynomial's size, which its constant term has if the power is right
_CHECKS = 48  # points, spaced geometrically, that the fit has to pass through
_SLACK = 4  # times the noise and the number of terms, by which it may miss them


def fit_tail(
    sample: Values, near: Scalar, far: Scalar, noise: Scalar, ar: Arithmetic
) -> tuple[Tail, Scalar] | None:
    """The tail that starts nearest, and its relative error; None if there is none.

    `near` and `far` have one sign, and `sample` has the relative error `noise` between them.
    """
    span = math.log2(abs(far)) - math.log2(abs(near))
    if span < math.log2(_LEAST_SPAN):
        return None
    for power in _powers(sample, far, span, noise, ar):
        doublings = 0
        while span - doublings >= math.log2(_LEAST_SPAN):
            if found := _fit(sample, power, near * 2.0**doublings, far, noise, ar):
                return found
            doublings += max(1, doublings // 4)
    return None


def slope(sample: Values, inner: Scalar, outer: Scalar, ar: Arithmetic) -> Scalar:
    """The power of x with which a function varies between two points; NaN if it has none."""
    first, second = np.abs(sample(ar.array([inner, outer])))
    if not (first > 0 and second > 0):
        return math.nan
    log = ar.function("log")
    return log(second / first) / log(ar.array(outer / inner)[()])


def _powers(
    sample: Values, far: Scalar, span: float, noise: Scalar, ar: Arithmetic
) -> Iterator[Scalar]:
    """The likely leading powers, simplest first."""
    local = slope(sample, far / 2, far, ar)
    if not abs(local) < _STEEPEST:
        return
    simple = Fraction(float(local)).limit_denominator(_LARGEST_DENOMINATOR)
    for fraction in dict.fromkeys([Fraction(round(local)), Fraction(round(2 * local), 2), simple]):
        yield ar.number(fraction)
    measured = slope(sample, far * 2.0 ** -int(span / 4 + 1), far, ar)
    if (
        _LEAST_POWER < abs(measured) < _STEEPEST
        and abs(measured - ar.number(simple)) > noise * _DISTINCT
    ):
        yield measured


def _fit(
    sample: Values, power: Scalar, start: Scalar, far: Scalar, noise: Scalar, ar: Arithmetic
) -> tuple[Tail, Scalar] | None:
    most = int(ar.digits // 2)
    grid, least = gauss_grid(2 * most + 8, ar), start / far
    inverses = (grid.nodes + 1) * ((1 - least) / 2) + least
    raised = ar.function("power")
    series = grid.to_series(sample(ar.array(start) / inverses) * raised(inverses, power))
    size = np.abs(series).sum()
    if not (ar.isfinite(series).all() and size > 0):
        return None
    terms = int(np.flatnonzero(np.abs(series) > size * (noise / 2)).max(initial=0)) + 1
    if terms > most + 1 or least * _LEAST_SPAN * terms**2 > 1:
        return None
    table = _monomials(terms, least, ar)
    coef = series[:terms] @ table
    if abs(coef[0]) < _LEADS * size:
        return None
    doubt = np.abs(table).sum(axis=0) * (size * noise * _SLACK)
    tail = Tail(start, ar.array(-np.arange(terms)) + power, coef, doubt, ar)
    span = math.log(abs(far)) - math.log(abs(start))
    points = ar.array(np.exp(-span * _fractions())) * far
    missed = np.abs(sample(points) - tail(points)) / (raised(points / start, power) * size)
    rounded_power = abs(power) * span * ar.eps * (power != round(power))
    if not (missed <= noise * (_SLACK * terms) + rounded_power).all():
        return None
    return tail, missed.max()


@lru_cache(maxsize=1)
def _fractions() -> Array:
    return np.linspace(0, 1, _CHECKS + 1)[:-1]


def _monomials(count: int, least: Scalar, ar: Arithmetic) -> Array:
    """Row k: the Chebyshev polynomial T_k on [least, 1], by powers of its variable."""
    table = ar.zeros((count + 1, count + 1))
    stretch, offset = 2 / (1 - least), -(1 + least) / (1 - least)
    table[0, 0], table[1, 0], table[1, 1] = ar.number(1), offset, stretch
    for k in range(1, count - 1):
        table[k + 1] = table[k] * (2 * offset) - table[k - 1]
        table[k + 1, 1:] += table[k, :-1] * (2 * stretch)
    return table[:count, :count]
