"""Sets of functions on [-1, 1]: a Chebyshev series of integers, with a radius in the maximum norm.

Each operation returns a set that holds the result for every choice of members. It uses Python's
integers, so the only rounding is what is written here.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ..._arithmetic import Array
from ..._cached import cached_property
from ..._errors import ProofError

_bit_length = np.frompyfunc(int.bit_length, 1, 1)
_OF_ZERO = -(2**40)  # its exponent, so that adding zero costs the other term no digits
_NOISE = 4  # units; a smaller coefficient at the end of a series moves into the radius
_BLURRED = 7  # bits; so does one this far below the radius
_FAR_BELOW = 5000  # bits beyond the precision; a smaller exponent is raised to make a Fraction


class Precision(NamedTuple):
    bits: int  # kept of each series, relative to its own size
    longest: int  # coefficients; a product with more asks for narrower panels


class NotEnclosed(Exception):
    """An operation failed on the panels in the mask `where`. Narrower ones may do better."""

    def __init__(self, where: Array, reason: str, hopeless: bool = False) -> None:
        self.where, self.reason, self.hopeless = np.ravel(where), reason, hopeless
        self.tree: Any = None


def require(holds: Any, what: str) -> None:
    """As an assertion that `python -O` keeps."""
    if not holds:
        raise ProofError(f"the proof's own check failed for {what}; this is a fault in birkop")


class Ball:
    """For each of P panels, the functions within `radius` of a series, in units of 2**exponent.

    `coef` has shape (parts, P, L): the real part, and the imaginary one unless all members are
    real. `radius` bounds a modulus. It and `exponent` have shape (P, 1), and P = 1 broadcasts.
    A result has the precision of the left operand.
    """

    def __init__(self, coef: Array, radius: Array, exponent: Array, precision: Precision) -> None:
        self.coef, self.radius, self.exponent, self.precision = coef, radius, exponent, precision

    @classmethod
    def of(cls, table: Any, precision: Precision) -> Ball:
        """From integers or Fractions of shape (parts, P, L)."""
        table = np.array(table, object)
        coef = np.zeros(table.shape, object)
        radius, exponent = np.zeros((2, table.shape[1], 1), object)
        for j, rows in enumerate(table.swapaxes(0, 1)):
            top = max(map(abs, rows.flat))
            shift = precision.bits - top.numerator.bit_length() + top.denominator.bit_length()
            up, down = max(shift, 0), max(-shift, 0)
            for (i, k), value in np.ndenumerate(rows):
                coef[i, j, k], rest = divmod(value.numerator << up, value.denominator << down)
                radius[j, 0] += rest != 0
            exponent[j, 0] = -shift if top else _OF_ZERO
        return cls(coef, radius, exponent, precision)

    def number(self, value: int | Fraction) -> Ball:
        return Ball.of([[[value]]], self.precision)

    def around_zero(self, bounds: Any, unit: int = 0) -> Ball:
        """The functions of modulus at most bounds * 2**unit, for one or P finite floats."""
        mantissas, exponents = np.frexp(np.reshape(bounds, (-1, 1)).astype(float))
        radius = np.frompyfunc(math.ceil, 1, 1)(np.ldexp(mantissas, 53))
        coef = np.zeros((len(self.coef), len(radius), 1), object)
        return Ball(coef, radius, exponents.astype(object) + (unit - 53), self.precision).rounded()

    # Views

    def __len__(self) -> int:
        return self.coef.shape[1]

    def __getitem__(self, rows: Any) -> Ball:
        return Ball(self.coef[:, rows], self.radius[rows], self.exponent[rows], self.precision)

    def _with(self, coef: Array, radius: Array | None = None) -> Ball:
        return Ball(coef, self.radius if radius is None else radius, self.exponent, self.precision)

    @property
    def is_complex(self) -> bool:
        return len(self.coef) == 2

    @property
    def middle(self) -> Ball:
        """The series alone."""
        return self._with(self.coef, self.radius * 0)

    @property
    def spread(self) -> Ball:
        """The members less the series."""
        return self._with(self.coef[..., :1] * 0)

    @property
    def real(self) -> Ball:
        return self._with(self.coef[:1])

    @property
    def imag(self) -> Ball:
        return self._with(self.coef[1:]) if self.is_complex else self.number(0)

    def times_i(self) -> Ball:
        real, imag = _padded(self.coef, 2, self.coef.shape[2])
        return self._with(np.stack([-imag, real]))

    def shifted(self, bits: Any) -> Ball:
        """Times 2**bits."""
        return Ball(self.coef, self.radius, self.exponent + bits, self.precision)

    def end(self, side: int) -> Ball:
        """The value at -1 or at 1."""
        even, odd = (self.coef[..., k::2].sum(axis=2, keepdims=True, initial=0) for k in (0, 1))
        return self._with(even + odd * side)

    # Bounds

    @cached_property
    def size(self) -> Array:
        """A bound on the series, since |T_k| <= 1."""
        return np.abs(self.coef).sum(axis=0).sum(axis=1, keepdims=True)

    @cached_property
    def magnitude(self) -> Array:
        """Every member's modulus is below 2**magnitude."""
        bound = self.size + self.radius
        return np.where(bound > 0, self.exponent + _bit_length(bound), _OF_ZERO)

    def sign(self) -> Array:
        """Shape (P,): the sign that the real part keeps all over the panel; 0 if unsure."""
        first = self.coef[0, :, :1]
        rest = self.real.size - np.abs(first) + self.radius
        return ((first > rest).astype(int) - (first < -rest))[:, 0]

    def limits(self) -> list[tuple[Fraction, Fraction]]:
        """A lower and an upper bound on the real part, on each panel."""
        ball = self.real.in_units(np.maximum(self.exponent, -self.precision.bits - _FAR_BELOW))
        first = ball.coef[0, :, :1]
        rest = ball.size - np.abs(first) + ball.radius
        units = (Fraction(2) ** exponent for exponent in ball.exponent.flat)
        return [
            ((c - r) * unit, (c + r) * unit) for c, r, unit in zip(first.flat, rest.flat, units)
        ]

    # Rounding

    def in_units(self, exponent: Array) -> Ball:
        up, down = np.maximum(self.exponent - exponent, 0), np.maximum(exponent - self.exponent, 0)
        up, down = (np.where(self.size + self.radius > 0, shift, 0) for shift in (up, down))
        if not down.any():
            return Ball(self.coef << up, self.radius << up, exponent, self.precision)
        coef = (((self.coef << up + 1) >> down) + 1) >> 1  # to the nearest, so within a unit
        lost = np.where(down > 0, coef.shape[0] * coef.shape[2], 0).astype(object)
        return Ball(coef, lost - (-(self.radius << up) >> down), exponent, self.precision)

    def rounded(self, precision: Precision | None = None) -> Ball:
        """A ball that holds this one, with no more bits and coefficients than matter."""
        precision = precision or self.precision
        wanted = np.maximum(self.exponent, self.magnitude - precision.bits)
        ball = self.in_units(wanted) if (wanted != self.exponent).any() else self
        length = int(ball.lengths().max())
        dropped = ball._with(ball.coef[..., length:]).size if length < ball.coef.shape[2] else 0
        return Ball(ball.coef[..., :length], ball.radius + dropped, ball.exponent, precision)

    def lengths(self) -> Array:
        """How many coefficients matter on each panel. Any answer would be sound."""
        short = self.magnitude - self.exponent < self.precision.bits // 2  # and so not noisy
        floor = np.where(short, 0, _NOISE).astype(object) + (self.radius >> _BLURRED)
        large = (np.abs(self.coef) > floor).any(axis=0)
        return np.maximum((large * np.arange(1, large.shape[1] + 1)).max(axis=1), 1)

    # Arithmetic

    def __neg__(self) -> Ball:
        return self._with(-self.coef)

    def __add__(self, other: Ball | int | Fraction) -> Ball:
        other = other if isinstance(other, Ball) else self.number(other)
        coarsest = np.maximum(self.magnitude, other.magnitude) - self.precision.bits
        exponent = np.maximum(np.minimum(self.exponent, other.exponent), coarsest)
        a, b = self.in_units(exponent), other.in_units(exponent)
        first, second = _alike([a.coef, b.coef])
        return Ball(first + second, a.radius + b.radius, exponent, self.precision).rounded()

    def __sub__(self, other: Ball | int | Fraction) -> Ball:
        return self + -other

    def __mul__(self, other: Ball | int | Fraction) -> Ball:
        other = other if isinstance(other, Ball) else self.number(other)
        radius = self.size * other.radius + self.radius * (other.size + other.radius)
        exponent = self.exponent + other.exponent - 1
        coef = twice_product(self.coef, other.coef)
        result = Ball(coef, radius * 2, exponent, self.precision).rounded()
        if result.coef.shape[2] > self.precision.longest:
            raise NotEnclosed(result.lengths() >= self.precision.longest, "it varies too fast")
        return result

    def derivative(self) -> Ball:
        """That of the series. The other members may have none."""
        require(not self.radius.any(), "the derivative of an exact series")
        return self._with(twice_derivative(self.coef)).shifted(-1).rounded()

    def integral(self) -> Ball:
        """The integral from 1, a way of length at most 2."""
        parts, _, length = self.coef.shape
        bits, steps = self.precision.bits, np.arange(2, 2 * length + 1, 2).astype(object)
        coef = _padded(self.coef, parts, length + 2) << bits
        coef[..., 0] *= 2
        terms = (coef[..., :-2] - coef[..., 2:]) // steps  # each within a unit
        coef = np.concatenate([terms[..., :1] * 0, terms], axis=2)
        whole = self._with(coef, self.radius * 0 + parts * length).shifted(-bits)
        return whole - whole.end(1) + self.spread.shifted(1)


def _padded(coef: Array, parts: int, length: int) -> Array:
    if (parts, length) == coef.shape[::2]:
        return coef
    padded = np.zeros((parts, coef.shape[1], length), object)
    padded[: len(coef), :, : coef.shape[2]] = coef
    return padded


def _alike(tables: Sequence[Array]) -> list[Array]:
    parts, length = (max(coef.shape[axis] for coef in tables) for axis in (0, 2))
    return [_padded(coef, parts, length) for coef in tables]


def stacked(balls: Sequence[Ball]) -> Ball:
    """The panels of each, in turn."""
    return Ball(
        np.concatenate(_alike([ball.coef for ball in balls]), axis=1),
        np.concatenate([ball.radius for ball in balls]),
        np.concatenate([ball.exponent for ball in balls]),
        balls[0].precision,
    )


def chosen(mask: Array, first: Ball, second: Ball) -> Ball:
    """`first` on the panels of the mask, and `second` on the others."""
    mask = mask[:, None]
    return Ball(
        np.where(mask, *_alike([first.coef, second.coef])),
        np.where(mask, first.radius, second.radius),
        np.where(mask, first.exponent, second.exponent),
        second.precision,
    )


def twice_product(a: Array, b: Array) -> Array:
    """Exactly, by 2 T_j T_k = T_(j+k) + T_|j-k|."""
    if len(a) == len(b) == 2:
        by_real, by_imag = twice_product(a[:1], b), twice_product(a[1:], b)
        return np.stack([by_real[0] - by_imag[1], by_real[1] + by_imag[0]])
    a, b = (a, b) if a.shape[2] <= b.shape[2] else (b, a)
    if a.shape[2] == 1:
        return a * 2 * b
    length = b.shape[2]
    shape = np.broadcast_shapes(a.shape[:2], b.shape[:2])
    result = np.zeros((*shape, a.shape[2] + length - 1), object)
    for j in range(a.shape[2]):
        terms = a[..., j : j + 1] * b
        result[..., j : j + length] += terms
        result[..., : length - j] += terms[..., j:]
        result[..., 1 : j + 1] += terms[..., :j][..., ::-1]
    return result


def twice_derivative(coef: Array) -> Array:
    """Exactly, by d_(k-1) = d_(k+1) + 2 k c_k, with d_0 then halved."""
    length = coef.shape[-1]
    result = np.zeros((*coef.shape[:-1], length + 1), object)
    for k in range(length - 1, 0, -1):
        result[..., k - 1] = result[..., k + 1] + coef[..., k] * (2 * k)
    result[..., 1:] *= 2
    return result[..., : max(length - 1, 1)]
