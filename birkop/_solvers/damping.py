"""Deuflhard's error-oriented damping, which does not depend on how the equations are scaled."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._arithmetic import Array
from .._compiler.collocation import State
from .double_lu import DirectSolver
from .estimate import random_signs

ROUNDING = 1e-15  # a relative correction that is only rounding
NEAR_SOLUTION = 1e-6  # if a correction so small cannot be reduced, noise is the likely cause
_LEAST_DAMPING = 1e-5  # steps so short would take too long to get anywhere
_LEAST_DAMPING_NEAR = 0.2  # near a solution, a shorter step does no better than a full one
_NOISE_FLOOR = 1e-4  # times an unknown's noise over epsilon: the size at which it has 12 digits
_LEAST_FLOOR = 1e-10  # and that at which it has 6, which counts even if no unknown is so large


class Damped(NamedTuple):
    """An accepted step."""

    unknowns: Array
    step: Array  # Newton's full correction
    check: Array  # the next correction, with the same Jacobian
    damping: float
    remaining: float  # the norm of `check`


class Norm:
    """The root mean square of a correction at the nodes, relative to each unknown's size.

    Attributes
    ----------
    step : float
        The norm of the step that it was made for.
    """

    def __init__(self, state: State, step: Array, solver: DirectSolver) -> None:
        element, unknowns = state.collocation.element, state.unknowns
        self.element, self.scales = element, element.peaks(unknowns)
        if len(self.scales) > 1:  # an unknown that is zero but for rounding must not dominate
            weights = solver.scaled.spread(element.sizes(unknowns))
            noise = element.peaks(solver.response(weights * random_signs(len(weights))))
            floor = np.clip(self.scales.max(), _LEAST_FLOOR * noise, _NOISE_FLOOR * noise)
            self.scales = np.maximum(self.scales, floor)
        self.reach = element.peaks(step)
        scales = np.maximum(self.scales, 0.1 * self.reach)
        # An unknown that is still zero may be woken by the next step, and has no size to go by.
        self.scales = (scales if scales.all() else np.where(scales, scales, scales.max())) + 1e-300
        self.step = self(step)

    def __call__(self, unknowns: Array) -> float:
        values = (self.element.outputs(unknowns) / self.scales[:, None]).ravel()
        return math.sqrt(np.vdot(values, values).real / len(values))


def damp(
    state: State, solver: DirectSolver, norm: Norm, step: Array, damping: float, last: Damped | None
) -> Damped | None:
    """The first multiple of `step` after which the correction is smaller; None if there is none."""
    size = norm.step
    if last is not None:
        before, left = norm(last.step), norm(last.check)
        if last.damping >= 1 and left < 0.5 * before and size < 1.3 * before:
            damping = 1.0
        else:
            change = norm(last.check - step) * size
            predicted = before * left / change * last.damping if change else 1.0
            damping = min(1.0, max(predicted, last.damping / 4), 8 * last.damping)

    def attempt(damping: float) -> Damped:
        trial = state.unknowns + damping * step
        check = solver.rough(-state.collocation.residual(trial))
        return Damped(trial, step, check, min(damping, 1.0), norm(check))

    while damping > (_LEAST_DAMPING if size > NEAR_SOLUTION else _LEAST_DAMPING_NEAR):
        found = attempt(damping)
        remaining = found.remaining
        if remaining < max((1 - damping / 4) * size, ROUNDING):  # Deuflhard's restricted test
            # Far up a power m, steps shrink by 1 - 1/m and gain little; an exponential has m = inf.
            if damping == 1 and last and size > 0.45 * before and remaining > 0.24 * size:
                longer = attempt(0.9 / max(1 - size / before, 0.3))
                return longer if longer.remaining < 0.4 * remaining else found
            return found
        if np.isfinite(remaining):
            curvature = norm(found.check - (1 - damping) * step)
            damping = max(min(damping / 2, size * damping**2 / (2 * curvature)), damping / 8)
        else:  # overflow, or a step outside a function's domain
            damping /= 3
    return None
