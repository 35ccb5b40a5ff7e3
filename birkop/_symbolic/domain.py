"""Intervals, with ends and breakpoints that stay exact."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._arithmetic import DOUBLE, Arithmetic, Array
from .._errors import ProblemError
from .._fun.arguments import is_quantity, without_unit
from .._limits import MAX_PANELS
from .convert import known
from .nodes import COMPLEX, Node
from .program import check_digits, constant_value


def read_domain(domain: Any) -> tuple[Node, ...]:
    """The trees of a `domain` argument's points, checked to be real and increasing."""
    domain = without_unit(domain) if is_quantity(domain) else domain
    sized = hasattr(domain, "__len__") and not isinstance(domain, (str, set, dict))
    if not sized or getattr(domain, "ndim", 1) != 1 or len(domain) < 2:
        raise ProblemError(
            f"domain must be (a, b), or (a, c, ..., b) with breakpoints; got {domain!r}"
        )
    if len(domain) - 1 > MAX_PANELS:
        raise ProblemError(
            f"this domain has {len(domain) - 1} intervals, which is past the limit of "
            f"{MAX_PANELS}; give only the points where the problem is rough"
        )
    if any(isinstance(point, float) and np.isinf(point) for point in domain):
        raise ProblemError("the domain must be finite; truncate it where the solution has settled")
    points = tuple(known(point, "a point of the domain", "") for point in domain)
    if any(point.flags & COMPLEX for point in points):
        raise ProblemError(f"the domain must be real, got {domain!r}")
    values = [float(constant_value(point, DOUBLE)) for point in points]
    if not all(0 < b - a < np.inf for a, b in zip(values, values[1:])):
        raise ProblemError(
            "the points of the domain must increase from left to right, by steps that a float can "
            f"hold; got {values}"
        )
    return points


def domain_edges(points: tuple[Node, ...], ar: Arithmetic) -> Array:
    check_digits(points, ar)
    return ar.array([constant_value(point, ar) for point in points])
