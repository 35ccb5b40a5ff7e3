"""The arguments of a Fun's methods: points, and the exponent of a norm."""

from __future__ import annotations

import math
import numbers
from fractions import Fraction
from typing import Any

import numpy as np

from .._arithmetic import DOUBLE, Arithmetic, Array
from .._errors import ProblemError, warn
from .language_hook import reader

END_SLACK = 4 * DOUBLE.eps  # relative; a point that rounding put past an end is still inside


def is_quantity(value: Any) -> bool:
    """Whether this carries a unit, as pint's and astropy's quantities do."""
    return hasattr(type(value), "to") and hasattr(
        value, "units" if hasattr(value, "magnitude") else "unit"
    )


def without_unit(quantity: Any) -> Any:
    pint = hasattr(quantity, "magnitude")
    warn(
        f"birkop has no units, so it drops {quantity.units if pint else quantity.unit} from a "
        "quantity. Convert all quantities to one system, and pass their magnitudes",
        UserWarning,
    )
    return quantity.magnitude if pint else quantity.value


def as_given(points: Any, exact: bool) -> Array:
    """An array in which a constant expression is still itself: NumPy would make it a float."""
    points = without_unit(points) if is_quantity(points) else points
    if hasattr(points, "_node"):
        return np.fromiter([points], object).reshape(())
    return np.asarray(points, object if exact else None)


def read_points(points: Any, ar: Arithmetic) -> Array:
    """Real points of any shape. A float is its binary value, and a string is the decimal."""
    try:
        given = as_given(points, bool(ar.dps))
        if given.dtype.kind in "OU":
            exact = np.frompyfunc(lambda point: _exact(point, ar), 1, 1)
            with np.errstate(invalid="ignore"):  # NaN is reported below
                given = np.asarray(exact(given), object)
        values = ar.array(given)
    except (TypeError, ValueError, ArithmeticError) as error:
        hint = "; for a formula, use to_sympy()" * hasattr(points, "free_symbols")
        raise ProblemError(f"expected real points, got {points!r}{hint}") from error
    if ar.is_complex(values):
        raise ProblemError(f"expected real points, got the complex {points!r}")
    return values


def read_exponent(p: Any) -> Any:
    p = math.inf if isinstance(p, str) and p == "inf" else p
    if not isinstance(p, numbers.Real) or not float(p) >= 1:
        raise ProblemError(f"p must be a number of at least 1, or numpy.inf; got {p!r}")
    return p


def infinity(value: Any) -> float | None:
    """inf or -inf, if this is one of Python's, NumPy's, mpmath's or SymPy's infinities."""
    if type(value).__name__ in ("Infinity", "NegativeInfinity") or isinstance(value, numbers.Real):
        return next((end for end in (math.inf, -math.inf) if value == end), None)
    return None


def _exact(point: Any, ar: Arithmetic) -> Any:
    if end := infinity(point):
        return end
    if isinstance(point, str):
        return ar.array(point if ar.dps else float(Fraction(point)))[()]
    if isinstance(point, (float, int, np.number)) or hasattr(point, "_mpf_"):
        return point
    value = reader().constant(point, ar, parameters=True)
    if value is None:
        raise TypeError(f"not a number: {point!r}")
    return value


def clip_to_domain(points: Array, edges: Array, advice: str) -> Array:
    """Move points that rounding put just outside onto the ends; refuse any others."""
    a, b = edges[0], edges[-1]
    inside = (points >= a) & (points <= b)
    if np.all(inside):
        return points
    slack = max(abs(end) * END_SLACK if abs(end) < math.inf else 0 for end in (a, b))
    near = np.asarray((points >= a - slack) & (points <= b + slack))
    if not near.all():
        raise ProblemError(
            f"x = {float(points[~near][0])!r} is outside the domain [{float(a)}, {float(b)}]; "
            + advice
        )
    return np.asarray(np.minimum(np.maximum(points, a), b), points.dtype)
