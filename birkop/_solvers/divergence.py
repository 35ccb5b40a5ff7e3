"""Singularities that refinement hardly improves, because they are barely integrable or not at all.

With a small weight, such a one leaves a small tail on any mesh, while the error is the sum of the
tails over all the finer meshes.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .._symbolic import nodes as n
from .outcome import Outcome

_ABOVE_NOISE = 30  # times the rounding: a truncation that noise in the data does not explain
_LEAST_HALVINGS = 5  # over which a rate of convergence shows
_NO_RATE = 5e-4  # a rate that cannot be told from none, so that the sum has no limit
_COUNTED_RATE = 0.1  # bits for each halving; the estimate allows for the sum down to this rate


def with_slow_convergence(best: Outcome, earlier: Outcome, last: Outcome) -> Outcome:
    """`best`, with the error that refining from `earlier` to `last` without success implies."""
    (old, before), (new, after) = ((o.state.collocation, o.estimate) for o in (earlier, last))
    if any(tree.flags & n.OPAQUE for tree in new.form.stated):  # a callable's noise is unknown
        return best
    if after.pole is not None:  # the audit has allowed for it, and floats may be what limits it
        return best
    i = int((after.truncation / last.scales).argmax())
    panel, hard = int(after.blame[i].argmax()), new.mesh.at_breaks()
    singular = after.rough[panel] and hard[panel] != hard[panel + 1]
    if not (singular and after.truncation[i] > _ABOVE_NOISE * after.rounding[i]):
        return best
    point = new.mesh.edges[panel + hard[panel + 1]]
    parent = np.searchsorted(old.mesh.edges[1:-1], point, "right" if hard[panel] else "left")
    halvings = math.log2(old.half[parent] / new.half[panel])
    if halvings < _LEAST_HALVINGS:
        return best
    rate = np.log2(max(before.truncation[i], 1e-300) / after.truncation[i]) / halvings
    if not rate < _COUNTED_RATE:
        return best
    truncation = best.estimate.truncation.copy()
    truncation[i] = after.truncation[i] * _COUNTED_RATE / rate if rate > _NO_RATE else np.inf
    estimate = best.estimate._replace(truncation=truncation, pole=float(point))
    return replace(best, estimate=estimate)
