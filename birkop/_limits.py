"""Limits on the size of a request and on the error of a result, and the checks of options."""

from __future__ import annotations

import numbers
from typing import Any, cast

from ._errors import ProblemError

MAX_N = 2**22  # Chebyshev points, where no matrix is formed
MAX_DENSE_N = 2**13  # wherever a full matrix is formed
MAX_JACOBI_N = 2**15  # Legendre and Jacobi nodes cost O(n^2)
MAX_PRECISE_N = 2**12  # with dps=
MAX_PRECISE_DENSE_N = 2**10  # a full matrix of mpmath numbers
MAX_ORDER = 32
MAX_DEPTH = 500
MAX_DPS = 2000
MAX_EXTRA_DIGITS = 112  # guard digits for a problem that still shows no digit, before giving up
MAX_PANELS = 2**16
MAX_FUNCTIONS = 1000  # in a System; its joins are stored with the square of this
MAX_MATRIX = 2**31  # entries of a solve's factors, which is 17 GB
MAX_EIGENVALUES = 1000
MAX_EVOLUTION_N = 2**11  # each stage factorises a full matrix
MAX_STEPS = 10**9  # of a given dt
MAX_BOX_EIGENVALUES = 200  # each takes several solves on each grid
MAX_BOX_N = 2**11  # each axis has full matrices
MAX_BOX_UNKNOWNS = 256**3  # 134 MB for each array of values

# Relative errors. In double precision, a result that has lost half its digits gets a warning. The
# true error may be ten times the estimate, so an estimate of a tenth leaves no digit.
HALF_THE_DIGITS = 1e-8
NO_DIGIT = 0.1
# An estimate from a series that is not converging cannot be held to a factor of ten.
NO_DIGIT_UNRESOLVED = NO_DIGIT / 10


def whole_number(value: Any, name: str, least: int, most: int | None = None, why: str = "") -> int:
    """Return `value` as an int, or raise ProblemError if it is not one in range."""
    if isinstance(value, bool) or not isinstance(value, (int, numbers.Integral)):
        raise ProblemError(f"{name} must be a whole number, got {value!r}")
    count = int(value)
    if count < least:
        raise ProblemError(f"{name} must be at least {least}, got {count}")
    if most is not None and count > most:
        raise ProblemError(f"{name} = {count} is past the limit of {most}{why}")
    return count


def tolerance(value: Any) -> Any:
    """Check a relative tolerance; None stands for all that the precision gives."""
    if value is None:
        return None
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not 0 < cast(Any, value) < 1
    ):
        raise ProblemError(
            f"tol is relative to max |u| and must be a number between 0 and 1, got {value!r}"
        )
    return value
