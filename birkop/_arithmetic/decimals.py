"""What a float means in a high-precision problem."""

from __future__ import annotations

import math
from fractions import Fraction

from .._errors import PrecisionWarning, warn

_ROUNDED_DIGITS = 15  # a computed float nearly always prints with this many; a typed one rarely


def looks_rounded(value: float) -> bool:
    """Whether the float has 15 or more significant digits, which people rarely type."""
    mantissa = repr(float(value)).partition("e")[0]
    return len(mantissa.replace("-", "").replace(".", "").strip("0")) >= _ROUNDED_DIGITS


def as_typed(value: float) -> Fraction:
    """The decimal that was typed, or the binary value of a float that looks rounded."""
    return Fraction(value) if looks_rounded(value) else Fraction(repr(float(value)))


def warn_if_rounded(number: object) -> None:
    """Issue a PrecisionWarning for a real or complex float that looks rounded."""
    if isinstance(number, (float, complex)):
        for part in (float(number.real), float(number.imag)):
            if looks_rounded(part):
                warn(
                    f"the float {abs(part)!r} was probably rounded to double precision, and is "
                    f"taken as it is. For all digits write {_exact_spelling(abs(part))}",
                    PrecisionWarning,
                )


def _exact_spelling(value: float) -> str:
    forms = [
        (value, "{}"),
        (value / math.pi, "{} * birkop.pi"),
        (value * math.pi, "{} / birkop.pi"),
        (value / math.pi**2, "{} * birkop.pi**2"),
        (value * value, "birkop.sqrt({})"),
        (math.log(value), "birkop.exp({})"),
    ]
    for candidate, template in forms:
        if 1e-6 < abs(candidate) < 1e6:
            ratio = Fraction(candidate).limit_denominator(1000)
            if abs(ratio - candidate) <= 5e-16 * abs(candidate):
                whole = ratio.denominator == 1
                text = str(ratio) if whole else f"Fraction({ratio.numerator}, {ratio.denominator})"
                return template.format(text).removeprefix("1 * ")
    return f'it with Fraction and birkop\'s functions, or as Fraction("{value!r}") if it is exact'
