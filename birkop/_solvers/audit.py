"""Check a result against the problem as it was stated, rather than as it was discretised."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._compiler.misfit import misfit, on_both_sides
from .outcome import Outcome

_WORTH_SEAMS = 1e-3  # of the worst panel's blame; a panel with less may be only polluted by it


def audit(outcome: Outcome) -> Outcome:
    """The same object if its estimate covers the misfit; else one whose estimate does."""
    state, solver, estimate = outcome.state, outcome.solver, outcome.estimate
    collocation, system = state.collocation, solver.shadow
    element, found = system.element, misfit(state)
    norms = collocation.ar.to_double(solver.norms)
    rows = np.zeros(system.size, found.equations.dtype)
    conditions, equations, joins = system.split(rows)
    equations[...] = found.equations
    if found.conditions is not None:
        conditions[:] = found.conditions.sum(axis=1)
    if found.joins is not None:
        joins[...] = found.joins
    response = solver.response(rows / norms)
    errors = np.abs(element.outputs(response))
    covered = errors.max(axis=(0, 2)) <= estimate.rounding + estimate.truncation
    if covered[outcome.judged].all():
        return outcome

    # Each panel's share, from the influence of every row on the worst point.
    unexplained = np.flatnonzero(~covered)
    functionals = element.at_peaks([errors[:, i] for i in unexplained], unexplained.tolist())
    truncation, blame = estimate.truncation.copy(), np.zeros_like(estimate.blame)
    for i, influence in zip(unexplained, solver.influence(functionals).T):
        of_conditions, of_equations, of_joins = system.split(influence / norms)
        blame[i] = np.abs((of_equations * found.equations).sum(axis=(1, 2)))
        if found.conditions is not None:
            blame[i] += np.abs(of_conditions) @ found.conditions
        blame[i] += on_both_sides(np.abs(of_joins * joins).sum(axis=1))
        truncation[i] += blame[i].sum()
    seams = estimate.seams
    if found.cells is not None:
        guilty = (blame > _WORTH_SEAMS * blame.max(axis=1, keepdims=True)).any(axis=0)
        seams = found.cells.seams(collocation, guilty)
    revised = estimate._replace(
        truncation=truncation,
        blame=estimate.blame + blame,
        rough=estimate.rough | found.singular,
        decay=0.0,
        seams=seams,
        pole=found.pole,
    )
    return replace(outcome, estimate=revised)
