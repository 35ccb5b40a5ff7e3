"""Double precision and mpmath behind one interface."""

from __future__ import annotations

from typing import Any

from .._limits import MAX_DPS, whole_number
from .base import Arithmetic, Array, Factors, LinearMap, Scalar, SingularMatrix
from .double import DOUBLE
from .multi import Multi, multi

__all__ = [
    "DOUBLE",
    "Arithmetic",
    "Array",
    "Factors",
    "LinearMap",
    "Multi",
    "Scalar",
    "SingularMatrix",
    "arithmetic",
    "multi",
]


def arithmetic(dps: Any) -> Arithmetic:
    """The arithmetic for a user's `dps` option."""
    return DOUBLE if dps is None else multi(whole_number(dps, "dps", 1, MAX_DPS))
