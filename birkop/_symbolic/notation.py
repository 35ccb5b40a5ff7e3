"""How each piece of a formula is spelled, in a terminal and in LaTeX.

A template has a `#` wherever an argument goes, and comes with the strength with which it binds.
"""

from __future__ import annotations

import math
import re
from fractions import Fraction
from itertools import groupby

from mpmath import libmp

RELATION, SUM, QUOTIENT, PRODUCT, POWER, ATOM = range(6)
Spelling = tuple[int, str]


def decimal(value: int | Fraction | float) -> str:
    """A real number, cut to 17 digits if it is longer."""
    if isinstance(value, float):
        digits = repr(value)
    elif isinstance(value, int) and abs(value) < 10**15:
        digits = str(value)
    else:
        digits = libmp.to_str(libmp.from_rational(value.numerator, value.denominator, 80, "n"), 17)
    mantissa, _, exponent = digits.partition("e")
    return mantissa.removesuffix(".0") + (f"e{int(exponent)}" if exponent else "")


class Plain:
    """Python's spelling, with primes for derivatives."""

    dots, times, imaginary, pi = "...", "*", "j", "pi"
    group, bracket, infinity = "(#)", "[#]", "inf"
    # For each operation: its strength, its template, and the strength its arguments need.
    forms: dict[str, tuple[int, str, tuple[int, ...]]] = {
        "div": (QUOTIENT, "#/#", (PRODUCT, POWER)),
        "pow": (POWER, "#**#", (ATOM, ATOM)),
        "eq": (RELATION, "# = #", (SUM, SUM)),
        "lt": (RELATION, "# < #", (SUM, SUM)),
        "le": (RELATION, "# <= #", (SUM, SUM)),
        "gt": (RELATION, "# > #", (SUM, SUM)),
        "ge": (RELATION, "# >= #", (SUM, SUM)),
        "and": (RELATION, "# & #", (POWER, POWER)),
        "or": (RELATION, "# | #", (POWER, POWER)),
        "not": (POWER, "~#", (ATOM,)),
        "integral": (ATOM, "integral(#)", (RELATION,)),
        "over": (ATOM, "integral(#, (#, #, #))", (RELATION,) * 4),
    }
    calls: dict[str, Spelling] = {}

    def words(self, words: str) -> str:
        return words

    def name(self, name: str) -> str:
        return name

    def function(self, name: str) -> str:
        return name

    def real(self, value: int | Fraction | float) -> Spelling:
        """A number that is not negative."""
        if value == math.inf:
            return ATOM, self.infinity
        if isinstance(value, Fraction) and max(value.numerator, value.denominator) < 10**9:
            strength, template, _ = self.forms["div"]
            return strength, template.replace("#", "%d") % (value.numerator, value.denominator)
        return ATOM, decimal(value)

    def primes(self, count: int) -> str:
        return "'" * count if count <= 4 else f"^({count})"

    def subscript(self, letters: str) -> str:
        return f"_{letters}"

    def operator(self, axis: str, count: int) -> str:
        return f"D{axis}" + (f"**{count}" if count > 1 else "")

    def side(self, side: str | None) -> str:
        return {None: "", "left": "-", "right": "+"}[side]


_SPECIAL = {character: "\\" + character for character in "_%#&${}"}
_SPECIAL |= {"\\": r"{\backslash}", "^": r"{\wedge}", "~": r"{\sim}", "<": "{<}", ">": "{>}"}
_BUILT_IN = ("exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "arctan")


class Latex(Plain):
    """The part of LaTeX that MathJax and KaTeX share."""

    dots, times, imaginary, pi = r"\cdots ", r"\,", r"\mathrm{i}", r"\pi "
    group, bracket, infinity = r"\left(#\right)", r"\left[#\right]", r"\infty"
    forms = Plain.forms | {
        "div": (PRODUCT, r"\frac{#}{#}", (RELATION, RELATION)),
        "pow": (POWER, "{#}^{#}", (ATOM, RELATION)),
        "le": (RELATION, r"# \le #", (SUM, SUM)),
        "ge": (RELATION, r"# \ge #", (SUM, SUM)),
        "and": (RELATION, r"# \land #", (POWER, POWER)),
        "or": (RELATION, r"# \lor #", (POWER, POWER)),
        "not": (POWER, r"\lnot #", (ATOM,)),
        "integral": (QUOTIENT, r"\int #\,dx", (QUOTIENT,)),
        "over": (QUOTIENT, r"\int_{#}^{#} #\,d#", (RELATION, RELATION, QUOTIENT, ATOM)),
    }
    calls = {
        "sqrt": (POWER, r"\sqrt{#}"),
        "abs": (ATOM, r"\left|#\right|"),
        "conj": (ATOM, r"\overline{#}"),
    }

    def words(self, words: str) -> str:
        # Escapes go between the runs of text, because MathJax shows them verbatim inside one.
        clean = "".join(c if c.isprintable() else " " for c in words)
        return "".join(
            "".join(_SPECIAL[c] for c in run) if special else rf"\text{{{''.join(run)}}}"
            for special, run in groupby(clean, _SPECIAL.__contains__)
        )

    def name(self, name: str) -> str:
        return name if re.fullmatch("[A-Za-z]", name) else f"{{{self.words(name)}}}"

    def function(self, name: str) -> str:
        return "\\" + name if name in _BUILT_IN else self.name(name)

    def real(self, value: int | Fraction | float) -> Spelling:
        strength, digits = super().real(value)
        mantissa, _, exponent = digits.partition("e")
        if not exponent:
            return strength, digits
        power = f"10^{{{exponent}}}"
        return (POWER, power) if mantissa == "1" else (PRODUCT, rf"{mantissa} \times {power}")

    def primes(self, count: int) -> str:
        return "'" * count if count <= 3 else f"^{{({count})}}"

    def subscript(self, letters: str) -> str:
        return f"_{{{letters}}}"

    def operator(self, axis: str, count: int) -> str:
        return "D" + (f"_{axis}" if axis else "") + (f"^{{{count}}}" if count > 1 else "")

    def side(self, side: str | None) -> str:
        return f"{{}}^{super().side(side)}" if side else ""


PLAIN, LATEX = Plain(), Latex()
