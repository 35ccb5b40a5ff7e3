"""Arbitrary precision: object arrays of numbers from a private mpmath context."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from functools import lru_cache, partial
from typing import Any

import mpmath
import numpy as np
from mpmath import libmp

from .._cached import cached_property
from .._progress import watch_for_interrupts
from . import fixed_point
from .base import Arithmetic, Array, Factors, LinearMap, Scalar, folded
from .chirp import ChirpCosines
from .decimals import as_typed
from .double import DOUBLE, Double
from .elimination import FixedLU, ScaledLU
from .limbs import LimbMatrix

GUARD_DIGITS = 12
_GLOBAL_PRECISION = threading.RLock()
_MPMATH_NAMES = {"arctan": "atan", "arcsin": "asin", "arccos": "acos", "arcsinh": "asinh"}
_MPMATH_NAMES |= {"arccosh": "acosh", "arctanh": "atanh", "real": "re", "imag": "im", "abs": "fabs"}
# These leave their context's precision alone, so threads can share them without the lock.
_REENTRANT = {"exp", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh", "atan", "ln"}
_REENTRANT |= {"re", "im", "fabs", "conj", "sign"}


@lru_cache(maxsize=64)
def multi(dps: int, extra: int = 0) -> Multi:
    """The arithmetic for `dps` correct digits, with `extra` more for ill conditioning."""
    return Multi(dps, extra)


_LEAST_CHIRP = 128  # nodes, from which an FFT beats products of matrices at any precision
_HUGE_POWER = 2**64  # mpmath would square its way up to it, at ever more digits


class Multi(Arithmetic):
    """mpmath at a fixed precision that neither reads nor leaves changed the global one."""

    dps: int

    def __init__(self, dps: int, extra: int) -> None:
        self.dps, self.extra = dps, extra
        self.digits = max(dps, 14) + extra + 2.0
        self.bits = math.ceil((max(dps, 14) + extra + GUARD_DIGITS) * math.log2(10))
        self.context = mpmath.MPContext()
        self.context.prec = self.bits
        self.eps = self.context.ldexp(1, 1 - self.bits)
        self.pi = +self.context.pi
        self.host = self
        self._convert_all = np.frompyfunc(self._convert, 1, 1)

    def __reduce__(self) -> Any:
        return multi, (self.dps, self.extra)

    @cached_property
    def shadow(self) -> Arithmetic:  # type: ignore[override]
        return Double(host=self)

    @contextmanager
    def as_global(self) -> Iterator[None]:
        """Lend this precision to `mpmath.mp`, for users' callables and special functions."""
        with _GLOBAL_PRECISION, mpmath.workprec(self.bits):
            yield

    def _convert(self, value: Any) -> Scalar:
        context = self.context
        if isinstance(value, (np.number, np.bool_)):
            value = value.item()
        if type(value) is float and math.isfinite(value):  # mpmath's own way can swallow Ctrl-C
            mantissa, exponent = math.frexp(value)
            return context.make_mpf(libmp.from_man_exp(int(mantissa * 2**53), exponent - 53))
        if isinstance(value, Fraction):
            ratio = libmp.from_rational(value.numerator, value.denominator, self.bits, "n")
            return context.make_mpf(ratio)
        if isinstance(value, type(mpmath.pi)):
            return context.make_mpf(value.func(self.bits, "n"))
        return context.convert(value)

    def number(self, stated: Any) -> Scalar:
        if isinstance(stated, complex):
            return self.context.mpc(self.number(stated.real), self.number(stated.imag))
        typed = isinstance(stated, float) and math.isfinite(stated)
        return self._convert(as_typed(stated) if typed else stated)

    def array(self, values: Any) -> Array:
        watch_for_interrupts()  # all work in this precision starts here
        with np.errstate(all="ignore"):
            return np.asarray(self._convert_all(np.asarray(values, object)), object)

    def zeros(self, shape: int | tuple[int, ...], *like: Any) -> Array:
        return np.full(shape, self.context.zero, object)

    def to_double(self, values: Any) -> Array:
        with np.errstate(over="ignore", under="ignore"):
            return DOUBLE.array(values)

    def export(self, values: Any) -> Any:
        return np.frompyfunc(_to_global, 1, 1)(self.array(values))

    def function(self, name: str) -> Callable[..., Any]:
        if name in ("divide", "power"):
            return np.frompyfunc(getattr(self, f"_{name}"), 2, 1)
        if name == "principal":
            return np.frompyfunc(lambda v: self.context.mpc(v) if v.real < 0 else v, 1, 1)
        if name == "heaviside":
            return np.frompyfunc(lambda value: (self.context.sign(value) + 1) / 2, 1, 1)
        name = "ln" if name == "log" else _MPMATH_NAMES.get(name, name)
        scalar = getattr(self.context if name in _REENTRANT else mpmath, name)
        elementwise = np.frompyfunc(lambda value: self._stay_real(scalar(value), value), 1, 1)
        if name in _REENTRANT:
            return elementwise

        def locked(values: Any) -> Any:
            with self.as_global():
                return self._convert_all(elementwise(self.export(values)))

        return locked

    def _stay_real(self, result: Scalar, *arguments: Scalar) -> Scalar:
        if hasattr(result, "_mpc_") and not any(hasattr(value, "_mpc_") for value in arguments):
            return self.context.nan
        return result

    def _divide(self, numerator: Scalar, denominator: Scalar) -> Scalar:
        return numerator / denominator if denominator else numerator * self.context.inf

    def _power(self, base: Scalar, exponent: Scalar) -> Scalar:
        if not base and exponent.real < 0:
            return self.context.inf
        if abs(exponent) > _HUGE_POWER and base.real > 0:  # any such number is whole
            wide = multi(self.dps, self.extra + 8 * (int(self.context.mag(exponent)) // 24 + 1))
            logarithm = wide.context.log(wide._convert(base)) * wide._convert(exponent)
            return +self._convert(wide.context.exp(logarithm))
        return self._stay_real(base**exponent, base, exponent)

    def is_complex(self, values: Any) -> bool:
        return any(hasattr(value, "_mpc_") for value in np.asarray(values, object).flat)

    def isfinite(self, values: Any) -> Array:
        return np.asarray(np.frompyfunc(self.context.isfinite, 1, 1)(values), bool)

    def log2abs(self, values: Array) -> Array:
        sizes = np.asarray(np.frompyfunc(self.context.mag, 1, 1)(values), float)
        return np.maximum(sizes - 0.5, -1e9)

    def cospi(self, numerators: Array, denominator: int) -> Array:
        return _cosine_table(denominator, self)[folded(numerators, denominator)]

    def cosine_map(self, numerators: Array, denominator: int, count: int) -> LinearMap:
        if len(numerators) >= _LEAST_CHIRP:
            cospi = partial(self.cospi, denominator=2 * denominator)
            return ChirpCosines(numerators, denominator, count, cospi, self.bits)
        table = self.cospi(np.arange(2 * denominator), denominator)
        index = np.outer(numerators, np.arange(count)) % (2 * denominator)
        return LimbMatrix(table, index, self.bits)

    def linear_map(self, matrix: Array) -> LinearMap:
        return LimbMatrix(matrix.ravel(), np.arange(matrix.size).reshape(matrix.shape), self.bits)

    def chebval(self, coef: Array, rows: Array, points: Array) -> Array:
        used, rows = np.unique(rows, return_inverse=True)
        values = fixed_point.by_parts(
            lambda part: fixed_point.chebval(part, rows, points, self.context), coef[used], self
        )
        values[~self.isfinite(points)] = self.context.nan  # which fixed point would read as 0
        return values

    def moments(self, weights: Array, points: Array, count: int) -> Array:
        return fixed_point.by_parts(
            lambda part: fixed_point.moments(part, points, count, self.context), weights, self
        )

    def factor(self, matrix: Array) -> Factors:
        return ScaledLU(matrix, self)

    def factor_staircase(self, top: Array, blocks: Array, links: Array, bottom: Array) -> Factors:
        return FixedLU(top, blocks, links, bottom, self)


def _to_global(value: Scalar) -> Scalar:
    if hasattr(value, "_mpc_"):
        return mpmath.mp.make_mpc(value._mpc_)
    return mpmath.mp.make_mpf(value._mpf_)


@lru_cache(maxsize=32)
def _cosine_table(denominator: int, ar: Multi) -> Array:
    """cos(pi k / denominator) for k = 0 .. denominator, by the three-term recurrence."""
    bits = ar.bits + 2 * denominator.bit_length() + 8
    angle = libmp.from_rational(1, denominator, bits, "n")
    first = int(libmp.to_fixed(libmp.mpf_cos_pi(angle, bits), bits))
    half = [1 << bits, first]
    while 2 * len(half) < denominator:
        half.append((first * half[-1] >> (bits - 1)) - half[-2])
    half = half[: (denominator + 1) // 2]
    whole = half + [0] * (1 - denominator % 2) + [-value for value in reversed(half)]
    return fixed_point.from_fixed(np.array([whole], object), [-bits], ar.context)[0]
