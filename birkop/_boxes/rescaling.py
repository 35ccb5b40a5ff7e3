"""Find the factor by which an equation is divided so that its second-order part separates."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import permutations
from typing import NamedTuple

import numpy as np

from .._arithmetic import Array

_SEPARABLE = 1e-13  # a relative variation along the other axes that rounding can explain


class Rescaling(NamedTuple):
    """How each leading coefficient comes to depend on its own variable alone.

    Attributes
    ----------
    anchors : (int, int) or None
        Two axes whose coefficients give the factor; None if there is no need of one.
    carried : (int, int) or None
        An axis whose coefficient keeps a factor that depends on another, and that other. So it is
        with the angle about the axis of a cylinder or a sphere.
    """

    anchors: tuple[int, int] | None = None
    carried: tuple[int, int] | None = None

    def divisor(self, leading: Sequence[Array]) -> Array:
        """The factor on a grid, from the leading coefficients there."""
        if self.anchors is None:
            return np.ones(())
        own, other = self.anchors
        return leading[own] / middle_line(leading[own] / leading[other], own)

    def carrier(self, leading: Sequence[Array]) -> Array:
        """The factor that the carried axis keeps, from the coefficients after the division."""
        if self.carried is None:
            return np.ones(())
        carried, by = self.carried
        line = middle_line(leading[carried], by)
        return line / middle_line(line, None)


def find_rescaling(leading: Sequence[Array]) -> Rescaling | None:
    """The simplest that serves these coefficients, which are given on a grid."""
    trials = [Rescaling(), Rescaling((0, 1))]
    for carried, by, third in permutations(range(3)) if len(leading) == 3 else ():
        trials.append(Rescaling((third, by), (carried, by)))
    return next((trial for trial in trials if _separates(trial, leading)), None)


def _separates(trial: Rescaling, leading: Sequence[Array]) -> bool:
    divided = [values / trial.divisor(leading) for values in leading]
    if trial.carried:
        divided[trial.carried[0]] = divided[trial.carried[0]] / trial.carrier(divided)
    lines = [middle_line(values, k) for k, values in enumerate(divided)]
    return all(
        (np.abs(v - line) <= _SEPARABLE * np.abs(v)).all() for v, line in zip(divided, lines)
    )


def middle_line(values: Array, keep: int | None) -> Array:
    """The values along one axis, through the middle of the others."""
    middles = (slice(m // 2, m // 2 + 1) for m in values.shape)
    return values[tuple(slice(None) if k == keep else part for k, part in enumerate(middles))]
