"""Exceptions and warnings."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import Any

_PACKAGE = os.path.dirname(__file__) + os.sep
_held: ContextVar[list[str] | None] = ContextVar("held", default=None)


class BirkopError(Exception):
    """Base class of birkop's exceptions.

    Examples
    --------
    >>> from birkop import BirkopError, IllPosedError
    >>> issubclass(IllPosedError, BirkopError)
    True
    """

    __module__ = "birkop"


class ProblemError(BirkopError, ValueError):
    """The problem is misstated, past a limit, or not supported.

    Examples
    --------
    >>> from birkop import BVP, D, dirichlet
    >>> BVP(D**2, bc=dirichlet(left=0))
    Traceback (most recent call last):
    birkop.ProblemError: an order-2 equation needs 2 conditions, got 1...
    """

    __module__ = "birkop"


class IllPosedError(BirkopError):
    """The problem has no solution or many, or no digit can be trusted at this precision.

    Examples
    --------
    >>> from birkop import BVP, D, dirichlet, pi
    >>> BVP(D**2 + 1, bc=dirichlet(0, 0), domain=(0, pi)).solve(1)
    Traceback (most recent call last):
    birkop.IllPosedError: ...
    """

    __module__ = "birkop"


class ConvergenceError(BirkopError):
    """Refinement, Newton's method or time stepping gave up.

    Attributes
    ----------
    last : object
        The last iterate, of the type that the call would have returned; None if there was none.

    Examples
    --------
    >>> from birkop import Fun, x
    >>> Fun(1 / x, domain=(0, 1))
    Traceback (most recent call last):
    birkop.ConvergenceError: ...
    """

    __module__ = "birkop"

    def __init__(self, message: str, last: Any = None) -> None:
        super().__init__(message)
        self.last = last


class PrecisionError(BirkopError):
    """An input cannot supply the digits asked for.

    Examples
    --------
    >>> import math
    >>> from birkop import Fun
    >>> Fun(math.exp, dps=50)
    Traceback (most recent call last):
    birkop.PrecisionError: ...
    """

    __module__ = "birkop"


class ProofError(BirkopError):
    """No proof was found. This claims nothing: a solution may exist all the same.

    Examples
    --------
    >>> import math
    >>> from birkop import BVP, D, dirichlet
    >>> L = BVP(D**2, bc=dirichlet(0, 0))
    >>> L.prove(L.solve(math.exp), math.exp)
    Traceback (most recent call last):
    birkop.ProofError: ...
    """

    __module__ = "birkop"


class AccuracyWarning(UserWarning):
    """A result has fewer than half the digits, or misses the given `tol`.

    Examples
    --------
    >>> import warnings
    >>> from birkop import AccuracyWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", AccuracyWarning)  # refuse such results
    """

    __module__ = "birkop"


class PrecisionWarning(UserWarning):
    """A float in a high-precision problem looks as if it had been rounded already.

    Examples
    --------
    >>> import warnings
    >>> from birkop import Fun, PrecisionWarning, x
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", PrecisionWarning)
    ...     Fun(x + 1 / 3, dps=30)
    Traceback (most recent call last):
    birkop.PrecisionWarning: ...
    """

    __module__ = "birkop"


@contextmanager
def held_warnings() -> Iterator[list[str]]:
    """Gather the warnings on accuracy, for work made of many solves, perhaps in another process."""
    held: list[str] = []
    outside = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(outside)


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the user's line, however deep in the package the cause was found."""
    if (held := _held.get()) is not None and category is AccuracyWarning:
        held.append(message)
        return
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
