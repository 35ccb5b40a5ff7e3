"""Refine until the error estimate is met, or cannot be improved."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._arithmetic import Array
from .._compiler.collocation import Collocation, State
from .._compiler.mesh import Cuts, Mesh
from .._limits import MAX_PANELS
from .._progress import advance
from .direct import DirectSolver
from .estimate import Estimate
from .resolution import Resolution, halvings

NO_DIGIT = 0.1  # a relative error at which nothing can be trusted
_ROUNDS = 60


@dataclass
class Outcome:
    """A solution on one mesh, with its estimate in units of the precision's epsilon."""

    state: State
    estimate: Estimate
    solver: str
    iterations: int

    @property
    def errors(self) -> Array:
        ar = self.state.collocation.ar
        return ar.array(self.estimate.rounding + self.estimate.truncation) * ar.eps

    @cached_property
    def scales(self) -> Array:
        """What each error is measured against. An unknown near zero borrows the largest."""
        scale = self.estimate.scale
        if len(scale) == 1:
            return np.maximum(scale, 1e-300)
        noise = self.estimate.rounding * float(self.state.collocation.ar.eps)
        small = (scale <= 10 * noise) | (scale < 1e9 * noise) & (noise < 1e-13 * scale.max())
        return np.maximum(np.where(small, scale.max(), scale), 1e-300)

    def relative(self, part: Array) -> Any:
        """The largest relative error due to `part` of the estimate."""
        ar = self.state.collocation.ar
        return ar.number(min(1e300, float((part / self.scales).max()))) * ar.eps

    def worst_place(self) -> float:
        blame = (self.estimate.blame / self.scales[:, None]).max(axis=0)
        return float(self.state.collocation.mesh.edges[blame.argmax() :][:2].mean())


Step = Callable[[Collocation, State | None], Outcome]


def solved(state: State, solver: DirectSolver, estimate: Estimate, steps: int = 0) -> Outcome:
    return Outcome(state, estimate, solver.name, steps or solver.iterations)


def adapt(step: Step, outcome: Outcome, resolution: Resolution, base: Mesh) -> Outcome:
    """Starting from `outcome`, solve on ever finer meshes with `step`, and return the best."""
    ar = resolution.ar
    wanted = 0.0 if not ar.dps else ar.number(10) ** -(max(ar.dps, 14) + 1)
    wanted = max(wanted, ar.number(resolution.tol or 0) / 2)
    allowance = min(float(wanted / ar.eps), 1e250)
    best, best_error, progress, grading = outcome, math.inf, (0, 0), 2
    graded_from = 0.0  # the bits that were missing before the last grading toward a singularity
    work, splits = len(outcome.state.unknowns), 0
    for attempt in range(_ROUNDS):
        estimate, current = outcome.estimate, outcome.state.collocation
        scales = outcome.scales
        targets = np.maximum(3 * estimate.rounding, allowance * scales)
        shares = (estimate.blame / targets[:, None]).max(axis=0)
        error = float(((estimate.rounding + estimate.truncation) / scales).max())
        resolved = not shares.sum() > 1
        # A polynomial that grows by many orders has few digits at its small end.
        steep = (estimate.steep > 3) & (estimate.rounding > allowance * scales).any()
        if resolved and (ar.dps or not steep.any() or splits >= 4 or splits and error > best_error):
            # Refining can spoil the matrix. If both claim few digits, though, believe the finer.
            spoilt = best_error * float(ar.eps) < 1e-4 and not error < 10 * best_error
            return best if spoilt else outcome
        count = outcome.state.unknowns.size
        if error < best_error / 2 or error > 1e260:
            progress = (attempt, count)
        if error <= best_error:
            best, best_error = outcome, error
        # Noise never refines away. A large error gets more patience, since it may be a plateau.
        patience = 6 if best_error * float(ar.eps) < 1e-6 else 60
        if attempt > progress[0] + 2 and count > patience * progress[1]:
            break
        if resolved:
            folds = np.log2(np.maximum(estimate.steep, 3) / 2)
            cuts, splits = Cuts(np.ceil(folds).astype(int) * steep, steep & False), splits + 1
        else:
            bad = shares > max(0.3 / np.count_nonzero(shares), 1e-9 * shares.max())
            cuts = Cuts(halvings(np.log2(shares + 1e-300) + 3, bad, current), estimate.rough)
        work += cuts.panels
        if max(cuts.panels, work // 2) > MAX_PANELS // (32 if ar.dps else 1):
            break
        advance(f"{cuts.panels} panels")
        missing = math.log2(shares.max() + 1) if cuts.singular(current.mesh).any() else 0.0
        # Each halving toward a singular point gains about the same number of bits.
        if missing and graded_from > missing + 1:
            grading = min(int(1.05 * grading * missing / (graded_from - missing)) + 3, 12 * grading)
        else:
            grading = min(2 * grading, 64) if missing and graded_from else 2
        graded_from = missing
        finer = resolution.refined(current, cuts, 0 if resolved else estimate.decay, grading, base)
        if finer is current:
            break
        outcome = step(finer, outcome.state)
    return best
