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
from .double_lu import DirectSolver
from .estimate import Estimate
from .panel_sizes import Resolution, halvings

NO_DIGIT = 0.1  # a relative error at which nothing can be trusted
_ROUNDS = 60


@dataclass
class Outcome:
    """A solution on one mesh, with its estimate in units of the precision's epsilon."""

    state: State
    estimate: Estimate
    solver: str
    iterations: int
    suspect: bool = False  # whether the matrix may be singular in a way that the estimate misses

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

    @cached_property
    def total(self) -> float:
        """The largest relative error, over epsilon."""
        return float(((self.estimate.rounding + self.estimate.truncation) / self.scales).max())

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
    wanted = ar.number(10) ** -(max(ar.dps, 14) + 1) if ar.dps else 0.0
    allowance = min(float(max(wanted, ar.number(resolution.tol or 0) / 2) / ar.eps), 1e250)
    record, grading = _Record(outcome), _Grading()
    work, splits = len(outcome.state.unknowns), 0
    for _ in range(_ROUNDS):
        estimate, current = outcome.estimate, outcome.state.collocation
        allowed = allowance * outcome.scales
        shares = (estimate.blame / np.maximum(3 * estimate.rounding, allowed)[:, None]).max(axis=0)
        decay = estimate.decay
        if shares.sum() > 1:
            bad = shares > max(0.3 / np.count_nonzero(shares), 1e-9 * shares.max())
            cuts = Cuts(halvings(np.log2(shares + 1e-300) + 3, bad, current), estimate.rough)
        else:
            # A polynomial that grows by many orders has few digits at its small end.
            steep = (estimate.steep > 3) & (estimate.rounding > allowed).any()
            helping = not splits or splits < 4 and outcome.total <= record.best.total
            if ar.dps or not (helping and steep.any()):
                return record.rather_than(outcome)
            count = np.ceil(np.log2(np.maximum(estimate.steep, 3) / 2)).astype(int)
            cuts, decay, splits = Cuts(count * steep, np.zeros_like(steep)), 0.0, splits + 1
        work += cuts.panels
        too_large = max(cuts.panels, work // 2) > MAX_PANELS // (32 if ar.dps else 1)
        if record.stagnates(outcome) or too_large:
            break
        advance(f"{cuts.panels} panels")
        levels = grading.levels(shares.max() if cuts.singular(current.mesh).any() else 0.0)
        finer = resolution.refined(current, cuts, decay, levels, base)
        if finer is current:
            break
        outcome = step(finer, outcome.state)
    return record.best


class _Record:
    """The best outcome so far, and how long ago refining last helped."""

    def __init__(self, first: Outcome) -> None:
        self.best, self.eps = first, float(first.state.collocation.ar.eps)
        self.idle, self.size = -1, first.state.unknowns.size

    def stagnates(self, outcome: Outcome) -> bool:
        self.idle += 1
        if outcome.total < self.best.total / 2 or outcome.total > 1e260:
            self.idle, self.size = 0, outcome.state.unknowns.size
        if outcome.total <= self.best.total:
            self.best = outcome
        # Noise never refines away. A large error gets more patience, since it may be a plateau.
        patience = 6 if self.best.total * self.eps < 1e-6 else 60
        return self.idle > 2 and outcome.state.unknowns.size > patience * self.size

    def rather_than(self, last: Outcome) -> Outcome:
        """Refining can spoil the matrix. If both claim few digits, though, believe the finer."""
        spoilt = self.best.total * self.eps < 1e-4 and not last.total < 10 * self.best.total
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
