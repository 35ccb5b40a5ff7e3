"""What `prove` returns."""

from __future__ import annotations

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction
from typing import Any

import mpmath
import numpy as np
from mpmath.libmp import from_rational

from .._arithmetic import DOUBLE, Arithmetic
from .._errors import ProblemError, ProofError
from .._fun.arguments import as_given
from .._html import table
from .._symbolic import nodes as n
from .._symbolic.convert import known
from .._symbolic.nodes import Node
from .._symbolic.notation import PLAIN
from .._symbolic.parameters import valued
from .._symbolic.printing import Printer
from .._symbolic.program import constant_value
from .trusted.balls import NotEnclosed
from .trusted.certificate import Certificate

_SHOWN_DIGITS = 3


class _ByName(dict[str, Any]):
    """An unknown itself will do as a key."""

    def __getitem__(self, key: Any) -> Any:
        return super().__getitem__(getattr(key, "name", key))


class Proof:
    """A theorem: the problem has a solution, and it lies within `radius` of the candidate.

    Examples
    --------
    >>> from birkop import BVP, D, Fun, dirichlet, x
    >>> L = BVP(D**2 - 1, bc=dirichlet(1, 1))
    >>> L.prove(Fun(0.65 + 0.35 * x**2))
    Proved: a solution exists, and 0.00...
    It is the only solution.
    """

    def __init__(self, certificate: Certificate, single: bool) -> None:
        self._found, self._single = certificate, single
        self._ar = max(certificate.precisions.values(), key=lambda ar: ar.bits)

    @property
    def radius(self) -> Any:
        """An upper bound on max |candidate - solution|: the largest of `radii`."""
        return max(self.radii.values())

    @property
    def radii(self) -> dict[str, Any]:
        """That bound for each unknown, by name: an mpmath number if the candidate has `dps`."""
        distances = self._found.distances.items()
        return _ByName({name or "u": _rounded(v.upper, 1, self._ar, 53) for name, v in distances})

    @property
    def lower(self) -> Any:
        """A lower bound on the same distance as `radius`."""
        lower = max(found.lower for found in self._found.distances.values())
        return _rounded(lower, -1, self._ar, 53)

    @property
    def unique(self) -> str:
        """In words, where the solution is the only one."""
        if not self._found.alone:
            return "It is the only solution."
        show = Printer(PLAIN, "u")
        near = [
            f"{'a running integral' if _is_added(leaf) else show(leaf)} within "
            f"{_shown(Fraction(room), ROUND_FLOOR)}"
            for leaf, room in self._found.alone.items()
        ]
        return f"No other solution keeps {' and '.join(near)} of its own all over the domain."

    def enclose(self, *arguments: Any) -> tuple[Any, Any]:
        """Bounds on the solution's value at a point.

        Parameters
        ----------
        *arguments
            The point, or an array of points. For a System the unknown comes before it, and a
            Constant needs no point. The bounds hold for a float's decimal and for its binary
            value, and for both limits at a jump. A string is its decimal alone.

        Returns
        -------
        low, high : number or ndarray
            Rounded outward. Of a complex solution, they bound the real and imaginary parts.

        Examples
        --------
        >>> from birkop import BVP, D, dirichlet
        >>> L = BVP(D**2, bc=dirichlet(0, 1), domain=(0, 3))
        >>> L.prove(L.solve()).enclose(1)
        (0.3333333333333333, 0.33333333333333337)
        """
        names = list(self._found.solution)
        name, *points = (names[0], *arguments) if self._single else arguments or [None]
        name = getattr(name, "name", name)
        if not isinstance(name, str) or name not in names:
            raise ProblemError(f"enclose takes one of {', '.join(names)} first, and then a point")
        if name in self._found.numbers and len(points) <= 1:
            return self._enclosure(name, [None])
        if len(points) != 1:
            raise ProblemError("enclose takes one point, or one array of points")
        given = as_given(points[0], True)
        pairs = [self._enclosure(name, self._readings(point)) for point in given.flat]
        if not given.ndim:
            return pairs[0]
        low, high = (np.array([pair[i] for pair in pairs]).reshape(given.shape) for i in (0, 1))
        return low, high

    def _readings(self, point: Any) -> list[Node | None]:
        """The exact points that an argument may mean."""
        try:
            if isinstance(point, str):
                return [n.number(Fraction(point))]
            if isinstance(point, (float, np.floating)):
                return [
                    n.number(Fraction(v)) for v in (Fraction(*point.as_integer_ratio()), str(point))
                ]
        except (ValueError, OverflowError):
            raise ProblemError(f"expected a finite real point, got {point!r}") from None
        node = valued(known(point, "the point", ""))
        if node.flags & n.COMPLEX:
            raise ProblemError(f"expected a real point, got {point!r}")
        return [node]

    def _enclosure(self, name: str, points: list[Node | None]) -> tuple[Any, Any]:
        try:
            found = [v for point in points if (v := self._found.limits(name, point)) is not None]
        except NotEnclosed as failure:
            raise ProofError(f"this point cannot be enclosed: {failure.reason}") from None
        if not found:
            panels = self._found.panels
            ends = float(panels.left[:1].limits()[0][0]), float(panels.right[-1:].limits()[0][0])
            raise ProblemError(
                f"x = {float(constant_value(points[0], DOUBLE))!r} is outside the domain "  # type: ignore[arg-type]
                f"{list(ends)}, if only by rounding; give an end as the problem states it"
            )
        bounds = []
        for side, extreme in enumerate((min, max)):
            values = [extreme(pair[side] for pair in pairs) for pairs in zip(*found)]
            parts = [_rounded(value, 2 * side - 1, self._ar, self._ar.bits) for value in values]
            bounds.append(parts[0] if len(parts) == 1 else _joined(*parts))
        return bounds[0], bounds[1]

    def _lines(self) -> list[str]:
        distances = self._found.distances
        claims = []
        for name, (lower, upper, _) in distances.items():
            gap = f"|{'candidate' if self._single else name} - solution|"
            gap = gap if name in self._found.numbers else f"max {gap}"
            claims.append(
                f"{_shown(lower, ROUND_FLOOR)} <= {gap} <= {_shown(upper, ROUND_CEILING)}"
            )
        heading = "Proved: a solution exists, and"
        lines = (
            [f"{heading} {claims[0]}"] if self._single else [heading, *(f"  {v}" for v in claims)]
        )
        if any(found.gaps for found in distances.values()):
            lines.append("This leaves out the gap between a jump and its rounded copy.")
        return [*lines, self.unique]

    def __repr__(self) -> str:
        return "\n".join(self._lines())

    def _repr_html_(self) -> str:
        heading, *lines = self._lines()
        return table(heading, [[line] for line in lines])


def _is_added(leaf: Node) -> bool:
    return leaf.op == "jet" and leaf.value[0].startswith("\0")


def _rounded(value: Fraction, direction: int, ar: Arithmetic, bits: int) -> Any:
    """Up for a direction of 1, and down for -1."""
    if ar.dps:
        raw = from_rational(value.numerator, value.denominator, bits, "c" if direction > 0 else "f")
        return mpmath.mp.make_mpf(raw)
    nearest = float(value)
    short = (Fraction(nearest) - value) * direction < 0
    return math.nextafter(nearest, direction * math.inf) if short else nearest


def _joined(real: Any, imag: Any) -> Any:
    if isinstance(real, float):
        return complex(real, imag)
    return mpmath.mp.make_mpc((real._mpf_, imag._mpf_))


def _shown(value: Fraction, rounding: str) -> str:
    context = Context(_SHOWN_DIGITS, rounding)
    return f"{context.divide(Decimal(value.numerator), Decimal(value.denominator)):g}"
