"""How far the solution of an initial-value problem can be trusted."""

from __future__ import annotations

import numpy as np

from .._arithmetic import Arithmetic, Array
from .._limits import HALF_THE_DIGITS, NO_DIGIT
from .estimate import random_signs
from .outcome import Outcome


def more_digits(ar: Arithmetic) -> str:
    return f"a higher dps than {ar.dps}" if ar.dps else "dps=30"


def growth_of_errors(outcome: Outcome) -> str:
    """Where the digits are lost, and what to do about it."""
    collocation, solver = outcome.state.collocation, outcome.solver
    ar, system, element = collocation.ar, solver.shadow, solver.shadow.element
    weights = system.spread(element.sizes(ar.to_double(outcome.state.unknowns)))
    points, start = ar.to_double(collocation.nodes).ravel(), float(collocation.form.start(ar))
    outward = np.argsort(np.abs(points - start))

    def so_far(unknowns: Array) -> Array:
        values = np.abs(element.outputs(unknowns))
        return np.fmax.accumulate((values / outcome.scales[:, None]).max(axis=1).ravel()[outward])

    # A typical error gives the shape, and the estimate the size. What lies beyond a point may be
    # all error, so each is measured against the solution up to there.
    shape = so_far(solver.response(weights * random_signs(system.size)))
    sizes = so_far(ar.to_double(outcome.state.unknowns))
    errors = shape / shape[-1] * min(outcome.total, 1e300) * float(ar.eps) / sizes
    errors = np.fmin.accumulate(errors[::-1])[::-1]

    def reach(level: float) -> float:
        return float(points[outward[min(int(np.searchsorted(errors, level)), len(points) - 1)]])

    lost = f", and none past x = {reach(NO_DIGIT):.4g}" if errors[-1] >= NO_DIGIT else ""
    return (
        "rounding errors grow along the solution of this initial-value problem, which has 8 digits "
        f"up to x = {reach(HALF_THE_DIGITS):.4g}{lost}. Shorten the domain, or try "
        + more_digits(ar)
    )
