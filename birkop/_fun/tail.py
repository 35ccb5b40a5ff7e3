"""A function's form toward infinity: a finite sum of powers of x."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._arithmetic import Arithmetic, Array, Scalar
from .pieces import Pieces

FARTHEST = 1e300  # no series on panels goes further, so that sums of edges stay floats
ROUGH_TAIL = 0.5  # the relative doubt of one power that stands in for, say, a power times a log
_SAME_POWER = 1024  # epsilons; powers that were measured or added up differ by about so much
_MOST_TERMS = 64  # past so many, those that rounding hides everywhere are dropped


@dataclass(frozen=True)
class Tail:
    """`sum(coef * (x / start)**powers)` from `start` outward. Without terms it is zero.

    The powers are real and descend. Unless it is constant, it starts on its own side of x = 0.
    `doubt` has the error of each coefficient, by which a difference such as 1 - u can be known to
    decay.
    """

    start: Scalar
    powers: Array
    coef: Array
    doubt: Array
    ar: Arithmetic

    @classmethod
    def zero(cls, start: Scalar, ar: Arithmetic) -> Tail:
        return cls(start, ar.zeros(0), ar.zeros(0), ar.zeros(0), ar)

    @classmethod
    def power(cls, start: Scalar, exponent: Any, value: Any, ar: Arithmetic) -> Tail:
        coef = ar.array([value])
        return cls(start, ar.array([exponent]), coef, np.abs(coef) * ar.eps, ar).tidied()

    def __len__(self) -> int:
        return len(self.coef)

    def __reduce__(self) -> Any:
        # As parts of a series, mpmath numbers come back from a pickle unrounded.
        parts = ((self.powers, self.coef), (self.ar.array([self.start]), self.doubt))
        return _restore, tuple(Pieces(*pair, self.ar) for pair in parts)

    def __call__(self, points: Array) -> Array:
        ar, values = self.ar, self.ar.zeros(len(points), self.coef)
        finite = ar.isfinite(points)
        values[~finite] = self.limit()
        if self.is_constant:
            values[finite] = self.limit()
        elif finite.any():
            power, ratios = ar.function("power"), points[finite] / self.start
            with np.errstate(over="ignore", under="ignore"):
                rest = (power(ratios[:, None], self.powers - self.powers[0]) * self.coef).sum(1)
                values[finite] = rest * power(ratios, self.powers[0])
        return values

    @property
    def is_constant(self) -> bool:
        return not (self.powers != 0).any()

    @property
    def grows(self) -> bool:
        return bool(len(self) and self.powers[0] > 0)

    def limit(self) -> Scalar:
        if not len(self) or self.powers[0] < 0:
            return self.ar.number(0)
        if not self.grows:
            return self.coef[0]
        real, imag = (
            (math.inf if part > 0 else -math.inf) if part else 0.0
            for part in (self.coef[0].real, self.coef[0].imag)
        )
        return self.ar.array(complex(real, imag) if self.ar.is_complex(self.coef) else real)[()]

    def converted(self, ar: Arithmetic) -> Tail:
        coef = ar.array(self.coef)
        doubt = ar.array(self.doubt) + np.abs(coef) * ar.eps
        return Tail(ar.array(self.start)[()], ar.array(self.powers), coef, doubt, ar)

    def moved(self, start: Scalar) -> Tail:
        """The same terms, from a point further out."""
        if self.is_constant or start == self.start:
            return replace(self, start=start)
        ratio = self.ar.array(start / self.start)
        factors = self.ar.function("power")(ratio, self.powers)
        return Tail(start, self.powers, self.coef * factors, self.doubt * factors, self.ar).tidied()

    def with_coef(self, coef: Array, factor: Any = 1) -> Tail:
        """Other coefficients, whose errors are `factor` times these."""
        return replace(self, coef=coef, doubt=self.doubt * np.abs(factor)).tidied()

    def plus(self, other: Tail) -> Tail:
        """The sum with a tail of the same start."""
        pairs = ((self.powers, other.powers), (self.coef, other.coef), (self.doubt, other.doubt))
        powers, coef, doubt = map(np.concatenate, pairs)
        return Tail(self.start, powers, coef, doubt, self.ar).tidied()

    def times(self, other: Tail) -> Tail:
        """The product with a tail of the same start."""
        powers, coef = self.powers[:, None] + other.powers, self.coef[:, None] * other.coef
        doubt = self.doubt[:, None] * np.abs(other.coef) + np.abs(self.coef)[:, None] * other.doubt
        return Tail(self.start, powers.ravel(), coef.ravel(), doubt.ravel(), self.ar).tidied()

    def derivative(self) -> Tail:
        if self.is_constant:
            return Tail.zero(self.start, self.ar)
        factors = self.powers / self.start
        return replace(self, powers=self.powers - 1).with_coef(self.coef * factors, factors)

    @property
    def integrates_to_logarithm(self) -> bool:
        return bool(((self.powers == -1) & (np.abs(self.coef) > self.doubt)).any())

    def primitive(self) -> Tail:
        """An antiderivative with no constant term. A term in 1/x is left out."""
        kept = np.asarray(self.powers != -1, bool)
        powers = self.powers[kept] + 1
        factors = self.ar.array(self.start) / powers
        doubt = self.doubt[kept] * np.abs(factors)
        return Tail(self.start, powers, self.coef[kept] * factors, doubt, self.ar).tidied()

    def settled(self) -> Scalar:
        """A point beyond which the leading term outweighs the rest, so that there is no root."""
        sure = np.asarray(np.abs(self.coef) > self.doubt, bool)
        if sure.sum() < 2:
            return self.start
        levels, powers = self.ar.log2abs(self.coef[sure]), self.ar.to_double(self.powers[sure])
        margin = math.log2(len(levels)) + 2
        doublings = ((levels[1:] - levels[0] + margin) / (powers[0] - powers[1:])).max()
        room = math.log2(FARTHEST) - math.log2(abs(self.start))
        return self.start * 2.0 ** max(min(math.ceil(doublings), int(room), 1000), 0)

    def tidied(self) -> Tail:
        """With like powers added up, and without leading terms that are only rounding."""
        ar, order = self.ar, np.argsort(-self.powers, kind="stable")
        if not len(self):
            return self
        powers = self.powers[order]
        whole, slack = np.round(ar.to_double(powers)), (np.abs(powers) + 1) * (_SAME_POWER * ar.eps)
        powers = np.where(np.abs(powers - whole) <= slack, ar.array(whole + 0.0), powers)
        firsts = np.flatnonzero(np.append(True, powers[:-1] - powers[1:] > slack[1:]))
        coef, doubt = (np.add.reduceat(part[order], firsts) for part in (self.coef, self.doubt))
        powers, sizes = powers[firsts], np.abs(coef)
        # Rounding left in a term that is not integrable would decide limits and integrals.
        kept = np.logical_or.accumulate(np.asarray((sizes > doubt) | (powers < -1), bool))
        kept &= np.asarray(sizes > 0, bool)
        if kept.sum() > _MOST_TERMS:
            kept &= np.asarray(sizes > np.maximum.accumulate(sizes) * (ar.eps / _MOST_TERMS), bool)
        return Tail(self.start, powers[kept], coef[kept], doubt[kept], ar)


def _restore(terms: Pieces, rest: Pieces) -> Tail:
    return Tail(rest.edges[0], terms.edges, terms.coef, rest.coef, terms.ar)
