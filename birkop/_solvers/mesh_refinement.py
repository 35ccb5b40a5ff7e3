"""Refine until the error estimate is met, or cannot be improved."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from .._compiler.collocation import Collocation, State
from .._compiler.mesh import Cuts, Mesh
from .._limits import MAX_PANELS
from .._progress import advance
from .audit import audit
from .divergence import with_slow_convergence
from .outcome import Outcome
from .panel_sizes import Resolution, halvings
from .singular_ends import graded_for_derivatives, has_singular_end, with_every_row_held

_ROUNDS = 60  # each at least halves a panel, so these span the bits of a float
NEAR_ROUNDING = 3  # truncation within this factor of rounding is not worth another solve
_UNCUT_SHARE = 0.3  # of the allowed error, which the panels that are not cut may add up to
_POLLUTED = 1e-9  # of the worst panel's share; a smaller one may be only that panel's pollution
_SPARE_BITS = 3  # gained beyond the need, since falling just short costs another solve
_STEEP = 3  # e-folds across a panel, past which its small end loses more than a digit
_STEEP_ROUNDS = 4  # of cutting steep panels, which gains at once or not at all
_PRECISE_COST = 32  # a panel of mpmath numbers counts as so many toward the limit
# The growth of the mesh, with no gain, at which refinement stops. Noise never refines away. An
# error above _PLATEAU gets more patience, since a feature may be just short of being resolved.
_PATIENCE, _LONG_PATIENCE, _PLATEAU = 6, 60, 1e-6
_OFF_THE_SCALE = 1e260  # the estimate is capped near here, so it cannot show a gain
_BELIEVABLE = 1e-4  # a relative error at which an estimate outweighs that of a finer mesh
_GRADINGS, _HARMLESS = 3, 10  # rounds for the derivatives, and the factor that each may cost u

Step = Callable[[Collocation, State | None], Outcome]


def adapt(step: Step, outcome: Outcome, resolution: Resolution, base: Mesh) -> Outcome:
    """`refine` and audit, then grade toward singular ends for the derivatives' sake.

    If the audit finds more error, refinement goes on, and every further step is audited.
    """

    def audited_step(finer: Collocation, previous: State | None) -> Outcome:
        return audit(step(finer, previous))

    best = refine(step, outcome, resolution, base)
    if (audited := audit(best)) is not best:
        best = refine(audited_step, audited, resolution, base)
    if not has_singular_end(best) or best.estimate.pole is not None:
        return best
    bits = math.log2(10) * min(resolution.digits, resolution.ar.dps or math.inf)
    for _ in range(_GRADINGS):
        if (mesh := graded_for_derivatives(best, bits)) is None:
            break
        current = best.state.collocation
        if current.element.size > resolution.size:
            finer = current.on(mesh)
        else:
            finer = resolution.collocate(current.form, mesh, resolution.size)
        graded = audited_step(finer, best.state)
        panels = len(finer.half) / len(current.half)  # each adds its rounding
        if not graded.total <= _HARMLESS * panels * max(best.total, _allowance(resolution)):
            break
        best = graded
    return with_every_row_held(best, bits)


def _allowance(resolution: Resolution) -> float:
    """The relative error, over epsilon, that needs no refinement even if rounding is less."""
    ar = resolution.ar
    wanted = ar.number(10) ** -(max(ar.dps, 14) + 1) if ar.dps else 0.0
    return min(float(max(wanted, ar.number(resolution.tol or 0) / 2) / ar.eps), 1e250)


def refine(step: Step, outcome: Outcome, resolution: Resolution, base: Mesh) -> Outcome:
    """Starting from `outcome`, solve on ever finer meshes with `step`, and return the best."""
    ar, allowance = resolution.ar, _allowance(resolution)
    record, grading, before = _Record(outcome), _Grading(), outcome
    work, splits = len(outcome.state.unknowns), 0
    for _ in range(_ROUNDS):
        estimate, current = outcome.estimate, outcome.state.collocation
        allowed = allowance * outcome.scales
        shares = estimate.blame / np.maximum(NEAR_ROUNDING * estimate.rounding, allowed)[:, None]
        shares = shares[outcome.judged].max(axis=0)
        decay = estimate.decay
        if shares.sum() > 1:
            bad = shares > max(_UNCUT_SHARE / np.count_nonzero(shares), _POLLUTED * shares.max())
            counts = halvings(np.log2(shares + 1e-300) + _SPARE_BITS, bad, current)
            cuts = Cuts(counts, estimate.rough, estimate.seams)
        else:
            # A polynomial that grows by many orders has few digits at its small end.
            steep = (estimate.steep > _STEEP) & (estimate.rounding > allowed).any()
            helping = not splits or splits < _STEEP_ROUNDS and outcome.total <= record.best.total
            if ar.dps or not (helping and steep.any()):
                return record.rather_than(outcome)
            count = np.ceil(np.log2(np.maximum(estimate.steep, _STEEP) / 2)).astype(int)
            cuts, decay, splits = Cuts(count * steep, np.zeros_like(steep)), 0.0, splits + 1
        work += cuts.panels
        too_large = max(cuts.panels, work // 2) > MAX_PANELS // (_PRECISE_COST if ar.dps else 1)
        if record.stagnates(outcome) or too_large:
            break
        advance(f"{cuts.panels} panels")
        levels = grading.levels(shares.max() if cuts.singular(current.mesh).any() else 0.0)
        finer = resolution.refined(current, cuts, decay, levels, base)
        if finer is current:
            break
        outcome = step(finer, outcome.state)
        before = before if finer.element is before.state.collocation.element else outcome
    return with_slow_convergence(record.best, before, outcome)


class _Record:
    """The best outcome so far, and how long ago refining last helped."""

    def __init__(self, first: Outcome) -> None:
        self.best, self.eps = first, float(first.state.collocation.ar.eps)
        self.idle, self.size = -1, first.state.unknowns.size

    def stagnates(self, outcome: Outcome) -> bool:
        self.idle += 1
        if outcome.total < self.best.total / 2 or outcome.total > _OFF_THE_SCALE:
            self.idle, self.size = 0, outcome.state.unknowns.size
        if outcome.total <= self.best.total:
            self.best = outcome
        patience = _PATIENCE if self.best.total * self.eps < _PLATEAU else _LONG_PATIENCE
        return self.idle > 2 and outcome.state.unknowns.size > patience * self.size

    def rather_than(self, last: Outcome) -> Outcome:
        """Refining can spoil the matrix. If both claim few digits, though, believe the finer."""
        spoilt = self.best.total * self.eps < _BELIEVABLE and not last.total < 10 * self.best.total
        return self.best if spoilt else last


class _Grading:
    """How often to halve toward a singular point. Each halving gains about as many bits."""

    def __init__(self) -> None:
        self.count, self.missing = 2, 0.0

    def levels(self, excess: float) -> int:
        """`excess` is the error there over its target, or 0 if no panel looks singular."""
        missing = math.log2(excess + 1)
        gained = self.missing - missing
        if missing and gained > 1:
            self.count = min(int(1.05 * self.count * missing / gained) + 3, 12 * self.count)
        else:
            self.count = min(2 * self.count, 64) if missing and self.missing else 2
        self.missing = missing
        return self.count
