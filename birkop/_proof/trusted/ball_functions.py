"""Functions of balls. All come from four power series, with their remainders."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache

import numpy as np

from ..interpolants import guess_logarithm, guess_reciprocal
from .balls import Ball, NotEnclosed, Precision, chosen, require, twice_product

_BELOW_PI = Fraction(314159, 100000)
_UNDERFLOW = 750  # exp of less than minus this is beyond the floats
# These four set the cost and the width of a result, and never whether it is true.
_REDUCED = -5  # the magnitude to which the argument of exp is halved
_MOST_VARIATION = 32  # of the argument of exp on a panel; more would need a long series
_GUARD = 12  # bits that cover the rounding of a series' own terms
_MOST_STEPS = 2100  # of Clenshaw's recurrence; later coefficients move into the radius


def _series(d: Ball, coefficient: Callable[[int], Fraction]) -> Ball:
    """The sum of a_k d**k, where |a_k| never grows.

    For |d| <= 1/2, the terms from any one on add up to at most twice its bound.
    """
    if (d.magnitude > -1).any():
        raise NotEnclosed(d.magnitude > -1, "its argument is near a singular point")
    bits, longest = d.precision
    gain = min(-d.magnitude.max(), bits)  # |d| < 2**-gain
    least = Fraction(1, 2 ** min(bits, _GUARD - d.spread.magnitude.min()))
    count = next(k for k in itertools.count(1) if abs(coefficient(k)) < least * 2 ** (gain * k))
    total = d.number(0)
    for k in reversed(range(count)):
        factor = d.rounded(Precision(max(bits - gain * (k - 1), 2 * _GUARD), longest))
        total = factor * total + coefficient(k)
    remainder = d.around_zero(2, -gain * count) * abs(coefficient(count))
    return total.rounded(d.precision) + remainder


def exp(s: Ball, cutoff: int = _UNDERFLOW) -> Ball:
    """Where the real part is below -cutoff - bits, the result is only a bound on the modulus."""
    bits, longest = s.precision
    cutoff += bits
    tiny = (s.real + cutoff).sign() < 0
    s = chosen(tiny, s.number(0), s)
    wide = (s - s.end(1)).magnitude > _MOST_VARIATION.bit_length()
    if (too_large := wide | (s.magnitude > bits)).any():
        raise NotEnclosed(too_large, "it varies too fast")
    halvings = max(s.magnitude.max() - _REDUCED, 0)
    d = s.rounded(Precision(bits + halvings + _GUARD, longest + halvings)).shifted(-halvings)
    result = _series(d, lambda k: Fraction(1, math.factorial(k)))
    for _ in range(halvings):
        result = result * result
    bound = s.around_zero(1, -(cutoff * 144 // 100))  # since e > 2**1.44
    return chosen(tiny, bound, result.rounded(s.precision))


def reciprocal(s: Ball) -> Ball:
    """With s q = 1 - d, 1/s is q times the geometric series of d."""
    q = guess_reciprocal(s).middle
    return _series(-(s * q) + 1, lambda k: Fraction(1)) * q


def log(s: Ball) -> Ball:
    """With s exp(-q) = 1 + d, q + log(1 + d) is a logarithm of s, and the principal one if it is
    within pi of the real axis. A real s has a real q, and so is shown to be positive."""
    q = guess_logarithm(s).middle
    require(s.is_complex or not q.is_complex, "a real logarithm")
    d = s * exp(-q) - 1
    result = d * _series(d, lambda k: Fraction((-1) ** k, k + 1)) + q
    inside = ((result.imag + _BELOW_PI).sign() > 0) & ((result.imag - _BELOW_PI).sign() < 0)
    if not inside.all():
        raise NotEnclosed(~inside, "its argument is at the branch cut")
    return result


def sqrt(s: Ball) -> Ball:
    return exp(log(s).shifted(-1))


def power(s: Ball, count: int) -> Ball:
    base, result = s if count >= 0 else reciprocal(s), s.number(1)
    for digit in f"{abs(count):b}":
        result = result * result * base if digit == "1" else result * result
    return result


def arctan(s: Ball) -> Ball:
    above = log(s.times_i() + 1)
    if not s.is_complex:
        return above.imag
    return (log(-s.times_i() + 1) - above).times_i().shifted(-1)


@lru_cache(maxsize=16)
def pi(precision: Precision) -> Ball:
    return arctan(Ball.of([[[1]]], precision)).shifted(2)


def _rightward(s: Ball) -> tuple[Ball, Ball]:
    """A sign for each panel, and s times it, such that exp(-s) is not large."""
    sign = chosen(np.asarray(s.coef[0, :, 0] < 0), s.number(-1), s.number(1))
    return sign, s * sign


def tanh(s: Ball) -> Ball:
    sign, s = _rightward(s)
    q = exp(-s.shifted(1), 0)
    return (-q + 1) * reciprocal(q + 1) * sign


def sech(s: Ball) -> Ball:
    q = exp(-_rightward(s)[1])
    return q.shifted(1) * reciprocal(q * q + 1)


def erf(s: Ball) -> Ball:
    """Its value at the panel's end, plus the integral of its derivative."""
    bits = s.precision.bits
    sign, right = _rightward(s)
    # 0 < 1 - erf(s) < exp(-s**2) for real s > 1.
    level = ((right - (math.isqrt(bits) + 1)).sign() > 0) & (not s.is_complex)
    s = chosen(level, s.number(0), s)
    middle = s.middle
    along = (exp(-(middle * middle)) * middle.derivative()).integral()
    beside = exp(-(s * s)) * s.spread  # holds the integral from the series to any member
    result = (along + beside + _gauss_integral(middle.end(1))) * reciprocal(sqrt(pi(s.precision)))
    return chosen(level, sign + s.around_zero(1, -bits), result.shifted(1))


def _gauss_integral(s: Ball) -> Ball:
    """Of exp(-t**2) from 0 to s, by Taylor's series. From k = 2 |s|**2 on, its terms halve."""
    bits, longest = s.precision
    if (s.magnitude > bits.bit_length()).any():
        raise NotEnclosed(s.magnitude > bits.bit_length(), "its argument is too large")
    modulus = Ball((s.size + s.radius)[None], s.radius * 0, s.exponent, s.precision)
    halving = math.ceil(2 * max(high for _, high in modulus.limits()) ** 2)
    term = s.rounded(Precision(bits + halving + _GUARD, longest))
    square, total = -(term * term), term.number(0)
    for k in range(halving + bits):
        if k >= halving and (term.magnitude <= np.minimum(s.magnitude, 0) - bits).all():
            break
        total = total + term * Fraction(1, 2 * k + 1)
        term = term * square * Fraction(1, k + 1)
    return total.rounded(s.precision) + s.around_zero(2) * term


def compose(series: Ball, t: Ball) -> Ball:
    """A series of degree n at a real t, by Clenshaw's recurrence.

    An error in step k is the same as one in coefficient k, so errors only add up. If
    |t| <= 1 + 1/(2 n**2), then |T_k(t)| <= cosh(1) < 2 and |T_k'(t)| < 2 k**2. Beyond [-1, 1] the
    result holds the members that differ from the series in their coefficients up to degree n.
    """
    require(not t.is_complex, "a real argument")
    parts, _, length = series.coef.shape
    bits = series.precision.bits
    t = t.in_units(np.full((len(t), 1), -bits, object))
    slack = Fraction(1, 2 * length**2)
    if (outside := t.size + t.radius > (1 + slack) * 2**bits).any():
        raise NotEnclosed(outside, "a polynomial is taken outside its interval")
    series = series.in_units(np.minimum(series.exponent, series.magnitude - bits))
    coef, count = series.coef, max(len(series), len(t))
    squares = np.arange(length).astype(object) ** 2
    steepness = (np.abs(coef) * squares).sum(axis=0).sum(axis=1, keepdims=True)
    error = series.radius + (steepness * t.radius >> bits) + 1 + np.zeros((count, 1), object)
    if length > _MOST_STEPS:
        error += np.abs(coef[..., _MOST_STEPS:]).sum(axis=0).sum(axis=1, keepdims=True)
    later = current = np.zeros((parts, count, 1), object)
    for k in reversed(range(min(length, _MOST_STEPS))):
        step = twice_product(t.coef, current) >> (bits if k else bits + 1)
        if (missing := later.shape[2] - step.shape[2]) > 0:
            step = np.concatenate([step, later[..., :missing] * 0], axis=2)
        step[..., : later.shape[2]] -= later
        step[..., 0] += coef[..., k]
        error += (
            parts * step.shape[2] * 3
        )  # a unit for each shift, and two for each that is dropped
        while step.shape[2] > 1 and np.abs(step[..., -1]).max() <= 2:
            step = step[..., :-1]
        later, current = current, step
    exponent = series.exponent + np.zeros((count, 1), object)
    return Ball(current, error * 2, exponent, series.precision).rounded()
