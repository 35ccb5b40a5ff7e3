"""A solution on one mesh, with its error estimate."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arithmetic import Array
from .._cached import cached_property
from .._compiler.collocation import State
from .double_lu import DirectSolver
from .estimate import Estimate, amplification

_WITHIN_NOISE = 30  # times its rounding: an unknown so small cannot be told from zero


@dataclass
class Outcome:
    """The estimate is in units of the precision's epsilon, and comes from `solver`'s factors."""

    state: State
    estimate: Estimate
    solver: DirectSolver
    iterations: int

    @property
    def errors(self) -> Array:
        ar = self.state.collocation.ar
        return ar.array(self.estimate.rounding + self.estimate.truncation) * ar.eps

    @cached_property
    def scales(self) -> Array:
        """What each error is measured against.

        An unknown near zero borrows the largest size, but only as far as the problem is well
        conditioned for it, or its smallness would hide that it has no solution.
        """
        scale = self.estimate.scale
        if not scale.any():  # the zero solution has no relative error
            return np.ones(len(scale))
        if len(scale) == 1:
            return scale
        noise = self.estimate.rounding * float(self.state.collocation.ar.eps)
        small = scale <= _WITHIN_NOISE * noise
        if small.any():
            borrowed = np.fmin(self.estimate.rounding / amplification(self.solver), scale.max())
            scale = np.where(small, np.maximum(borrowed, scale), scale)
        return np.maximum(scale, 1e-300)

    @property
    def judged(self) -> Any:
        return self.state.collocation.form.judged

    @cached_property
    def total(self) -> float:
        """The largest relative error, over epsilon."""
        errors = self.estimate.rounding + self.estimate.truncation
        return float((errors / self.scales)[self.judged].max())

    def relative(self, part: Array) -> Any:
        """The largest relative error due to `part` of the estimate."""
        ar = self.state.collocation.ar
        return ar.number(min(1e300, float((part / self.scales)[self.judged].max()))) * ar.eps

    def worst_place(self) -> float:
        if self.estimate.pole is not None:
            return self.estimate.pole
        blame = (self.estimate.blame / self.scales[:, None])[self.judged].max(axis=0)
        return float(self.state.collocation.mesh.edges[blame.argmax() :][:2].mean())
