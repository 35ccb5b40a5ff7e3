"""Intervals, with ends and breakpoints that stay exact."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._arithmetic import DOUBLE, Arithmetic, Array
from .._errors import ProblemError
from .._fun.arguments import is_quantity, without_unit
from .._limits import MAX_PANELS
from .convert import read_point
from .nodes import COMPLEX, INFINITE, Node
from .program import check_digits, point_value


def read_domain(domain: Any, infinite: bool = False) -> tuple[Node, ...]:
    """The trees of a `domain` argument's points, checked to be real and increasing.

    `infinite` says whether its ends may be.
    """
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
    points = tuple(read_point(point, "a point of the domain") for point in domain)
    if not infinite and is_infinite(points):
        raise ProblemError(
            "the domain must be finite here; truncate it where the solution has settled. BVP, "
            "System and Fun take infinite ends"
        )
    if any(point.flags & COMPLEX for point in points):
        raise ProblemError(f"the domain must be real, got {domain!r}")
    values = [float(point_value(point, DOUBLE)) for point in points]
    steps = zip(values, values[1:])
    if not all(a < b and (b - a < np.inf or np.inf in (-a, b)) for a, b in steps):
        raise ProblemError(
            "the points of the domain must increase from left to right, by steps that a float can "
            f"hold; got {values}"
        )
    return points


def is_infinite(points: tuple[Node, ...]) -> bool:
    return points[0] in INFINITE or points[-1] in INFINITE


def domain_edges(points: tuple[Node, ...], ar: Arithmetic) -> Array:
    check_digits(points, ar)
    return ar.array([point_value(point, ar) for point in points])
