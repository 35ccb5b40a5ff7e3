"""Families of Gauss points, with their nodes and quadrature weights."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeAlias, cast

import mpmath
import numpy as np
import scipy.special

from .._arithmetic import DOUBLE, Arithmetic, Array, Scalar, arithmetic, multi
from .._arithmetic.decimals import warn_if_rounded
from .._errors import ProblemError
from .._limits import MAX_JACOBI_N, MAX_N, MAX_PRECISE_N, whole_number
from .._types import (
    PointsName,
    Real,
)


@dataclass(frozen=True, repr=False)
class Points:
    """Gauss points for the weight (1 - x)**alpha (1 + x)**beta, with 0, 1 or 2 ends added."""

    name: str
    alpha: Any
    beta: Any
    left: bool
    right: bool

    def __repr__(self) -> str:
        return self.name

    @property
    def chebyshev(self) -> bool:
        return bool(self.alpha == self.beta == -0.5)

    @property
    def ends(self) -> int:
        """How many of the grid's n + 1 points are ends, and so not collocation nodes."""
        return self.left + self.right

    def interior(self, n: int) -> slice:
        return slice(int(self.left), n + 1 - self.right)

    def angles(self, n: int) -> tuple[Array, int]:
        """Integers (a, b) such that the Chebyshev grid is cos(pi a / b), ascending."""
        j = np.arange(n, -1, -1)
        return (j, n) if self.right else (2 * j + 1, 2 * n + 2 - self.left)


_NAMED = {
    family + suffix: Points(family + suffix, exponent, exponent, left, right)
    for family, exponent in (("c", -0.5), ("l", 0))
    for suffix, left, right in (("gl", True, True), ("gr", True, False), ("g", False, False))
}
PointsOption: TypeAlias = PointsName | Points
CGL, CG, LG = _NAMED["cgl"], _NAMED["cg"], _NAMED["lg"]


def jacobi(alpha: Real, beta: Real) -> Points:
    """Jacobi-Gauss-Lobatto points, for the `points` option.

    Parameters
    ----------
    alpha, beta : float
        Exponents of the weight (1 - x)**alpha (1 + x)**beta, above -1 and at most 100.

    Returns
    -------
    object
        A value for `points`.

    Examples
    --------
    >>> from birkop import gauss_points, jacobi
    >>> gauss_points(2, jacobi(1, 0))[0].round(12)
    array([-1. , -0.2,  1. ])
    """
    for name, value in (("alpha", alpha), ("beta", beta)):
        if not isinstance(value, numbers.Real) or not -1 < cast(Any, value) <= 100:
            raise ProblemError(
                f"jacobi needs a real {name} above -1 and at most 100, got {value!r}"
            )
    return Points(f"jacobi({alpha}, {beta})", alpha, beta, True, True)


def choose_points(points: Any, order: int = 2) -> Points:
    """Read a user's `points` option for an equation of this order."""
    if isinstance(points, Points):
        return points
    name = points.lower() if isinstance(points, str) else ""
    if name in ("chebyshev", "legendre"):
        name = name[0] + ("gr" if order == 1 else "gl")
    if name not in _NAMED:
        raise ProblemError(
            f"unknown points {points!r}: use 'chebyshev', 'legendre', "
            f"{', '.join(map(repr, _NAMED))} or jacobi(alpha, beta)"
        )
    return _NAMED[name]


def gauss_points(
    n: int, points: PointsOption = "chebyshev", dps: int | None = None
) -> tuple[Array, Array]:
    """Nodes and weights of a Gauss rule on [-1, 1].

    Parameters
    ----------
    n : int
        The rule has n + 1 nodes.
    points : str or jacobi(alpha, beta)
        "cgl", "lgl", "cgr", "lgr", "cg" or "lg". "chebyshev" and "legendre" mean Lobatto.
        Radau rules include the left end.
    dps : int, optional
        Correct digits; the arrays then hold mpmath numbers.

    Returns
    -------
    nodes, weights : ndarray
        Ascending nodes. The weights belong to the family's weight function, which is
        1 / sqrt(1 - x**2) for Chebyshev points.

    Examples
    --------
    >>> from birkop import gauss_points
    >>> nodes, weights = gauss_points(2, "lgl")
    >>> nodes, (3 * weights).round(12)
    (array([-1.,  0.,  1.]), array([1., 4., 1.]))
    """
    ar, family = arithmetic(dps), choose_points(points)
    most = MAX_PRECISE_N if dps else MAX_N if family.chebyshev else MAX_JACOBI_N
    n = whole_number(n, "n", int(family.right), most, f" for {family} points")
    check_exponents(family, ar)
    return ar.export(grid_nodes(family, n, ar).copy()), ar.export(_weights(family, n, ar))


def check_exponents(points: Points, ar: Arithmetic) -> None:
    """In high precision, warn about a Jacobi exponent that looks rounded."""
    if ar.dps:
        warn_if_rounded(points.alpha)
        warn_if_rounded(points.beta)


def grid_nodes(points: Points, n: int, ar: Arithmetic) -> Array:
    """All n + 1 nodes, ascending."""
    if points.chebyshev:
        numerators, denominator = points.angles(n)
        inner = ar.cospi(numerators[points.interior(n)], denominator)
    else:
        inner, _ = _jacobi_zeros(points, n + 1 - points.ends, ar)
    return np.concatenate([ar.array([-1] * points.left), inner, ar.array([1] * points.right)])


def _weights(points: Points, n: int, ar: Arithmetic) -> Array:
    if points.chebyshev:
        shares = np.full(n + 1, 2)
        shares[0] -= points.left
        shares[-1] -= points.right
        return ar.array(shares) * (ar.pi / int(shares.sum()))
    nodes, slopes = _jacobi_zeros(points, n + 1 - points.ends, ar)
    inner = 1 / ((1 - nodes) * (1 + nodes) * slopes**2)
    exact = multi(ar.dps or 20)
    with exact.as_global():
        a, b = (exact.export(exact.number(value)) for value in (points.alpha, points.beta))
        power = a + b + points.ends + 1
        mass = 2**power * mpmath.beta(a + points.right + 1, b + points.left + 1)
        first = [_end_weight(a, b, n, points.right)] * points.left
        last = [_end_weight(b, a, n, True)] * points.right
    inner = inner / inner.sum() * ar.array(mass)
    inner = inner / ((1 + nodes) ** int(points.left) * (1 - nodes) ** int(points.right))
    return np.concatenate([ar.array(first), inner, ar.array(last)])


def _end_weight(a: Scalar, b: Scalar, n: int, lobatto: bool) -> Scalar:
    """The weight at -1 of the Jacobi-Gauss-Radau or Lobatto rule."""
    above = [b + 1, b + 2, n + 1 - lobatto, n + a + 1]
    return 2 ** (a + b + 1) * mpmath.gammaprod(above, [n + b + 2 - lobatto, n + a + b + 2])


@lru_cache(maxsize=32)
def _jacobi_zeros(points: Points, count: int, ar: Arithmetic) -> tuple[Array, Array]:
    """The interior nodes, by Newton's method, and the node polynomial's slopes there."""
    if count == 0:
        return ar.zeros(0), ar.zeros(0)
    a, b = ar.number(points.alpha) + int(points.right), ar.number(points.beta) + int(points.left)
    if ar.dps:
        nodes = ar.array(_jacobi_zeros(points, count, DOUBLE)[0])
        steps = math.ceil(math.log2(ar.bits / 36))
    elif max(a, b) <= 2 and min(a, b) >= -0.5:
        middle = count + (a + b + 1) / 2
        angle = (np.arange(count, 0, -1) + a / 2 - 0.25) * (math.pi / middle)
        tangent = np.tan(angle / 2)
        shift = (0.25 - a * a) / tangent - (0.25 - b * b) * tangent
        nodes, steps = np.cos(angle + shift / (2 * middle) ** 2), 3
    else:
        with np.errstate(all="ignore"):  # only SciPy's weights can overflow
            nodes, steps = scipy.special.roots_jacobi(count, a, b)[0], 1
    for _ in range(steps + 1):
        values, slopes = _jacobi_polynomial(count, a, b, nodes)
        nodes = nodes - values / slopes
    if a == b:
        nodes = (nodes - nodes[::-1]) / 2
    return nodes, slopes / np.abs(slopes).max()


def _jacobi_polynomial(n: int, a: Scalar, b: Scalar, x: Array) -> tuple[Array, Array]:
    previous, current = x * 0 + 1, (x * (a + b + 2) + (a - b)) / 2
    for k in range(2, n + 1):
        c = 2 * k + a + b
        divisor = 2 * k * (k + a + b) * (c - 2)
        linear = x * ((c - 1) * c * (c - 2) / divisor) + (c - 1) * (a * a - b * b) / divisor
        lag = 2 * (k + a - 1) * (k + b - 1) * c / divisor
        previous, current = current, linear * current - previous * lag
    c = 2 * n + a + b
    slope = (x * -c + (a - b)) * current * n + previous * (2 * (n + a) * (n + b))
    return current, slope / ((1 - x) * (1 + x) * c)
