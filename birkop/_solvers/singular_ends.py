"""Grade a mesh further toward singular breaks, for the derivatives that are finite there.

The values need less: x**1.5 is resolved once the last panel is 1e-8 wide, but its slope at 0 then
has only five digits.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._arithmetic import Array, SingularMatrix
from .._compiler.collocation import State
from .._compiler.mesh import Mesh, narrowest
from .._fun.pieces import merge_edges
from .double_lu import DirectSolver
from .outcome import Outcome

_SLOWEST = 0.04  # the least exponent of the distance with which a derivative counts as settling
_SPARE_BITS = 4  # the error at the very end exceeds the last quarter of the series by about this
_TOLERATED_BITS = 9  # a miss that is not worth another solve
_STEEP = 1e-3  # a ratio of panel widths at which a solve starts to lose the derivatives
_CORRECTIONS = 4  # each shows the sizes of the terms better, and gains over 32 bits


def has_singular_end(outcome: Outcome) -> bool:
    rough = outcome.estimate.rough
    if not rough.any():
        return False
    hard = outcome.state.collocation.mesh.at_breaks()
    return bool((rough & (hard[:-1] | hard[1:])).any())


def graded_for_derivatives(outcome: Outcome, bits: float) -> Mesh | None:
    """A mesh on which those derivatives would have `bits`; None if they have, or cannot."""
    collocation, rough = outcome.state.collocation, outcome.estimate.rough
    ar, mesh, element = collocation.ar, collocation.mesh, collocation.element
    series = element.series(outcome.state.unknowns)
    sizes = np.abs(series).sum(axis=2) * collocation.stretch
    tails = np.abs(series[..., 3 * element.size // 4 :]).sum(axis=2) * collocation.stretch
    missing = ar.log2abs(tails) - ar.log2abs(sizes.max(axis=0)) + bits + _SPARE_BITS
    missing[:, element.first_jet] = 0
    new, hard = [], mesh.at_breaks()
    for side, inward in ((0, 1), (1, -1)):
        wanting = hard[side:][: len(rough)] & rough & (missing > _TOLERATED_BITS).any(axis=1)
        for panel in np.flatnonzero(wanting):
            end, width = mesh.edges[panel + side], 2 * collocation.half[panel]
            exponents = _exponents(outcome, end, width * inward)
            finite = (exponents > _SLOWEST) & (missing[panel] > _TOLERATED_BITS)
            halvings = (missing[panel] / exponents)[finite].max(initial=0)
            steps = ar.array([0.25]) ** np.arange(1, np.ceil(halvings / 2) + 1, dtype=int) * width
            least = narrowest(ar.array([end, end]), max(element.orders), ar)[0]
            least = max(least, narrowest(np.zeros(2), max(element.orders), ar.shadow)[0])
            new.append(steps[np.asarray(steps > least, bool)] * inward + end)
    if not any(map(len, new)):
        return None
    return Mesh(merge_edges(mesh.edges, np.concatenate(new), ar), mesh.breaks)


def with_every_row_held(outcome: Outcome, bits: float) -> Outcome:
    """Correct the solution until each row holds to the rounding of its own terms (Skeel).

    A solve is accurate relative to the largest unknown, and on the narrowest panels the derivatives
    are far below that.
    """
    collocation, unknowns = outcome.state
    ar, half = collocation.ar, collocation.half
    if half.min() > _STEEP * half.max():
        return outcome
    for _ in range(_CORRECTIONS + int(bits) // 32):
        system, residual = collocation.linearise(unknowns)
        sizes = collocation.element.shadow.sizes(ar.to_double(unknowns))
        terms = system.spread(sizes + sizes.max() * 1e-290) + np.abs(residual)
        missed = ar.log2abs(residual / terms).max()
        if not _TOLERATED_BITS / 2 - bits < missed <= 0:
            break
        unit = ar.number(2) ** int(missed)
        try:
            solver = DirectSolver(system, terms)
        except SingularMatrix:  # the terms of a row have underflowed, so there is nothing to hold
            break
        unknowns = (
            unknowns - ar.array(solver.response(ar.to_double(residual / terms / unit))) * unit
        )
    element = collocation.element
    change = element.series(unknowns - outcome.state.unknowns)[:, element.first_jet]
    if not (np.abs(change).sum(axis=2).max(axis=0) <= outcome.errors).all():
        return outcome  # the estimate does not vouch for so different a solution
    return replace(outcome, state=State(collocation, unknowns))


def _exponents(outcome: Outcome, end: float, width: float) -> Array:
    """The power of the distance from `end` with which each jet varies, just outside its panel."""
    ar, breaks = outcome.state.collocation.ar, outcome.state.collocation.mesh.breaks
    room = np.abs(breaks[breaks != end] - end).min()
    step = width * min(1, room / (64 * abs(width)))
    changes = np.abs(np.diff(outcome.state.jets_at(ar.array([1.5, 3, 6]) * step + end)))
    return np.log2(ar.to_double(changes[:, 1] / np.where(changes[:, 0], changes[:, 0], np.inf)))
