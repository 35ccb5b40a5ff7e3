"""Whether an iterate on which Newton's method has come to rest is a solution.

A small error does not show that: where there is no solution, the correction is about as large as an
unknown's variation, which may be tiny beside its size or beside the other unknowns.
"""

from __future__ import annotations

import numpy as np

from .._arithmetic import Array
from .estimate import random_signs
from .outcome import Outcome

_WITHIN_NOISE = 30  # times the rounding, which a function with a few lost bits stays within
_SMALL_SHARE = 1e-3  # of an unknown's variation: the equations are linear over so small a change
_NEGLIGIBLE_SHARE = 1e-8  # and a correction this small is no sign that Newton's method has stalled
_DISPLACEMENT = 10  # times the error: as far as the solution may be


def _variations(outcome: Outcome) -> Array:
    """The range of each unknown, over epsilon. A number has none."""
    collocation, element = outcome.state.collocation, outcome.solver.shadow.element
    values = element.outputs(collocation.ar.to_double(outcome.state.unknowns))
    return np.abs(values - values[:1, :, :1]).max(axis=(0, 2)) / float(collocation.ar.eps + 1e-300)


def is_settled(outcome: Outcome) -> bool:
    """Whether the next correction of each unknown is no more than noise."""
    estimate = outcome.estimate
    noisy = estimate.unsolved <= _WITHIN_NOISE * (estimate.rounding - estimate.unsolved)
    return bool(
        noisy.all()
        or (noisy | (estimate.unsolved <= _NEGLIGIBLE_SHARE * _variations(outcome))).all()
    )


def is_linear_within_error(outcome: Outcome, residual: Array) -> bool:
    """Kantorovich's condition, tried along one line: the Jacobian holds as far as the error."""
    (collocation, unknowns), solver = outcome.state, outcome.solver
    errors, system = outcome.estimate.rounding, solver.shadow
    if (errors <= _SMALL_SHARE * _variations(outcome)).all():
        return True
    ar, element = collocation.ar, system.element

    def peaks(change: Array) -> Array:
        return element.peaks(change) / (errors * _DISPLACEMENT + 1e-300)

    weights = system.spread(element.sizes(ar.to_double(unknowns)))
    change = solver.response(weights * (1 + random_signs(system.size) / 2))
    if not change.any():
        return True
    for sign in (1, -1):
        moved = unknowns + ar.array(change * (sign / peaks(change).max())) * ar.eps
        linear = solver.product(moved - unknowns)
        bend = (collocation.residual(moved) - residual) / solver.norms - linear
        bend = ar.to_double(bend / ar.eps)
        # NaN comes from the edge of a function's domain, as sqrt(u) at u = 0, and shows nothing.
        if np.isinf(bend).any() or peaks(solver.response(bend)).max() > 1:
            return False
    return True
