"""Keep a sweep on its branch, which Newton's method may leave in one long step."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._arithmetic import DOUBLE
from .._errors import BirkopError, held_warnings
from .._fun.fun import Fun
from .._symbolic import nodes as n
from .._symbolic.parameters import Values
from .._symbolic.program import constant_value
from .family import Family

_CLOSE = 0.1  # of an unknown's variation: a smaller change is taken to be along the branch
_SAME = 1e-3  # of the change: how nearly the way back has to return
_HALVINGS = 6  # of the step; a branch that is still lost has probably ended at a fold
_ORDERS_APART = 4  # a ratio of two values, past which their logarithms measure the step better
_SHARES = np.linspace(0.03, 0.97, 12)  # of the domain, where solutions are compared


def better_guess(family: Family, old: tuple[Values, Any], new: tuple[Values, Any]) -> Any:
    """For the new values, the solution on the old one's branch, if the new one is not. Or None."""
    with held_warnings():  # these solves are only guesses
        return None if _leads_back(family, old, new) else _halved(family, old, new[0], _HALVINGS)


def _halved(family: Family, old: tuple[Values, Any], target: Values, depth: int) -> Any:
    middle = {name: _between(value, target[name]) for name, value in old[0].items()}
    for values in (middle, target):
        found = _solved(family, values, old[1])
        if found is None or not _leads_back(family, old, (values, found)):
            found = _halved(family, old, values, depth - 1) if depth > 1 else None
        if found is None:
            return None
        old = values, found
    return old[1]


def _between(first: n.Node, second: n.Node) -> n.Node:
    """Halfway; or, between values of one sign that are orders apart, halfway in the logarithm."""
    a, b = (complex(constant_value(value, DOUBLE)) for value in (first, second))
    ratio = b / a if a else 0j
    if not ratio.imag and ratio.real > 0 and max(ratio.real, 1 / ratio.real) > _ORDERS_APART:
        return n.mul(first, n.number(ratio.real**0.5))
    return n.div(n.add(first, second), n.TWO)


def _solved(family: Family, values: Values, guess: Any) -> Any:
    try:
        return family.solve(values, guess)
    except BirkopError:
        return None  # the caller takes a shorter step


def _leads_back(family: Family, old: tuple[Values, Any], new: tuple[Values, Any]) -> bool:
    before = _samples(old[1])
    change = np.abs(_samples(new[1]) - before).max(axis=1)
    variation = np.abs(before - before[:, :1]).max(axis=1)
    if (change <= _CLOSE * variation + _SAME * np.abs(before).max(axis=1) * (variation == 0)).all():
        return True
    back = _solved(family, old[0], new[1])
    return back is not None and np.abs(_samples(back) - before).max() <= _SAME * change.max()


def _samples(solution: Any) -> Any:
    """Shape (unknowns, points), at the same shares of any finite domain."""
    rows = []
    for value in [solution] if isinstance(solution, Fun) else solution.values():
        if isinstance(value, Fun):
            a, b = map(float, value.domain)
            if np.isfinite(b - a):
                points = a + (b - a) * _SHARES
            else:
                points = np.clip(np.tan(np.pi * (_SHARES - 0.5)) + np.clip(0, a, b), a, b)
            value = value(points)
        rows.append(DOUBLE.array(np.broadcast_to(value, _SHARES.shape)))
    return np.array(rows)
