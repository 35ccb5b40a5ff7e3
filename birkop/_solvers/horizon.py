"""How far the solution of an initial-value problem can be trusted."""

from __future__ import annotations

import numpy as np

from .._limits import HALF_THE_DIGITS, NO_DIGIT
from .estimate import random_signs
from .outcome import Outcome


def growth_of_errors(outcome: Outcome) -> str:
    """Where the digits are lost, and what to do about it."""
    collocation, solver = outcome.state.collocation, outcome.solver
    ar, system, element = collocation.ar, solver.shadow, solver.shadow.element
    weights = system.spread(element.sizes(ar.to_double(outcome.state.unknowns)))
    noise = solver.response(weights * random_signs(system.size)) @ element.output_table
    noise = np.abs(noise).reshape(system.panels, -1, element.size) / outcome.scales[:, None]
    points, start = ar.to_double(collocation.nodes).ravel(), float(collocation.form.start(ar))
    outward = np.argsort(np.abs(points - start))
    # A typical error gives the shape, and the estimate the size.
    shape = np.fmax.accumulate(noise.max(axis=1).ravel()[outward])
    errors = shape / shape[-1] * min(outcome.total, 1e300) * float(ar.eps)

    def reach(level: float) -> float:
        return float(points[outward[min(int(np.searchsorted(errors, level)), len(points) - 1)]])

    harder = f"a higher dps than {ar.dps}" if ar.dps else "dps=30"
    lost = f", and none past x = {reach(NO_DIGIT):.4g}" if errors[-1] >= NO_DIGIT else ""
    return (
        "rounding errors grow along the solution of this initial-value problem, which has 8 digits "
        f"up to x = {reach(HALF_THE_DIGITS):.4g}{lost}. Shorten the domain, or try {harder}"
    )
