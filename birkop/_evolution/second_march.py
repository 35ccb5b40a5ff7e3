"""Measure a march through time against a more accurate one, and accept, warn or raise."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._errors import AccuracyWarning, ConvergenceError, warn
from .._fun import algebra
from .._fun.fun import Fun
from .._fun.info import Info
from .._fun.pieces import Pieces
from .._limits import HALF_THE_DIGITS
from .._progress import Task
from .._symbolic.nodes import OPAQUE
from . import leapfrog, stepping
from .dynamics import Dynamics
from .history import History, Plan
from .trajectory import Trajectory

SCHEMES = {"radau": stepping.march, "cnlf": leapfrog.march}
_FINEST = 1e-13  # the least relative error to aim at, since rounding adds up over the steps
_LEVELS = 3  # checking marches at most; each costs more than the one before
_NO_DIGIT = 0.2  # an estimate is twice the difference that was measured
_GOAL_MARGIN = 10  # local errors add up, so the first march aims this far below the target
_LOOSEST_GOAL = 1e-4  # leaves a march room to take slack, however large tol is
_LEVEL_GAIN = 30  # each level's goal is this much smaller, so that the difference is the error
_CHECKING_HEADROOM = 10  # a check may aim this far below _FINEST, to stay the better march
_LEAST_PROGRESS = 3  # a level that cuts the error by less shows that more of them will not help
_OUT_OF_REACH = 30  # times the target; too far to make up, once a check has lost resolution too
# A given n or dt may beat tol by far, so its one check starts from this goal, and gains this.
_LOOSEST_GIVEN_GOAL, _GIVEN_GAIN = 1e-9, 100
_LEAST_SCALE = 1e-3  # of the overall peak; early frames of a start from rest are measured by it


class Run:
    """One solve: the initial data `start`, to be carried to `times`."""

    def __init__(self, dynamics: Dynamics, start: Pieces, times: Array, tol: float | None) -> None:
        self.dynamics, self.start, self.times, self.tol = dynamics, start, times, tol
        self.target = tol or HALF_THE_DIGITS
        self.goal = min(max(self.target / _GOAL_MARGIN, _FINEST), _LOOSEST_GOAL)

    def _march(self, plan: Plan, scheme: str = "radau", times: Array | None = None) -> History:
        times = self.times if times is None else times
        times = times[times > 0]
        if not len(times):
            return History()
        label = "checking" if plan.level else "stepping"
        with Task(label, float(times[-1])) as task, np.errstate(all="ignore"):
            history = SCHEMES[scheme](self.dynamics, self.start, times, plan, task.reach)
            for frame in history.frames[-1:]:
                self.dynamics.require_meaning(frame.pieces, frame.time)
        return history

    def _finer(self, history: History, goal: float, level: int) -> History:
        times = np.array([frame.time for frame in history.frames])
        return self._march(Plan(max(goal, _FINEST / _CHECKING_HEADROOM), level=level), times=times)

    def automatic(self) -> Trajectory:
        """March at ever higher levels, until the next one confirms the target."""
        history, goal, before = self._march(Plan(self.goal)), self.goal, math.inf
        for level in range(1, _LEVELS + 1):
            self._require_complete(history)
            goal /= _LEVEL_GAIN
            finer = self._finer(history, goal, level)
            self._require_complete(finer)
            errors = self._errors(history, finer)
            worst = float(self._relative(history, errors).max(initial=0))
            stalled = worst > before / _LEAST_PROGRESS
            hopeless = stalled or finer.lost is not None and worst > _OUT_OF_REACH * self.target
            if worst <= max(self.target, _FINEST) or hopeless or level == _LEVELS:
                break
            history, before = finer, worst
        self._judge(history, errors, history.lost or finer.lost)
        return self._wrap(history, lambda: errors)

    def as_given(self, n: int | None, dt: float | None, scheme: str) -> Trajectory:
        """March on the user's grid or steps. The errors are measured when first asked for."""
        history = self._march(Plan(self.goal, n, dt), scheme)
        self._require_complete(history)
        errors = self._deferred(history)
        trees = [self.dynamics.tree, *self.dynamics.conditions.residuals]
        if any(tree.flags & OPAQUE for tree in trees):
            errors()  # a callable may mean something else by then
        if history.lost is not None and n is None:
            self._judge(history, errors(), history.lost)
        return self._wrap(history, errors)

    def _deferred(self, history: History) -> Callable[[], Array]:
        goal = min(self.goal, _LOOSEST_GIVEN_GOAL) / _GIVEN_GAIN
        return cache(lambda: self._errors(history, self._finer(history, goal, 1)))

    def _errors(self, history: History, finer: History) -> Array:
        """The error of each frame; infinite where the finer march did not get that far."""
        errors = np.full(len(history.frames), math.inf)
        peak = float(self.start.peak())
        for i, (frame, better) in enumerate(zip(history.frames, finer.frames)):
            if frame.time == better.time:
                gap = algebra.add(frame.pieces, better.pieces.with_coef(-better.pieces.coef))
                peak = max(peak, float(better.pieces.peak()))
                # The factor allows for the finer march's own error, and for a sampled maximum.
                errors[i] = 2 * gap.peak() + better.dropped + 16 * DOUBLE.eps * peak
        return errors

    def _relative(self, history: History, errors: Array) -> Array:
        """Errors over the largest |u| up to their time, which a decayed solution cannot spoil."""
        peaks = [self.start.peak()] + [frame.pieces.peak() for frame in history.frames]
        least = max(peaks) * _LEAST_SCALE + 1e-300
        return errors / np.maximum(np.maximum.accumulate(peaks)[1:], least)

    def _require_complete(self, history: History) -> None:
        if history.failure:
            raise ConvergenceError(
                f"{history.failure}. The solution so far is in this exception's .last",
                self._wrap(history, self._deferred(history), not history.frames),
            )

    def _judge(self, history: History, errors: Array, lost: tuple[float, float] | None) -> None:
        relative = self._relative(history, errors)
        if not (relative > self.target).any():
            return
        if lost is not None:
            cause = (
                f"resolution is lost from t = {lost[0]:.3g} on, near x = {lost[1]:.4g}. Where "
                "nothing diffuses, data that are rough or do not meet the conditions stay rough; "
                "smooth them, or ask for a larger tol"
            )
        else:
            cause = (
                "the equation amplifies small errors, as an unstable or chaotic one does, or "
                "rounding has been reached. Stop at an earlier time, or ask for a larger tol"
            )
        if relative.max() >= _NO_DIGIT:
            time = history.frames[int(np.argmax(relative >= _NO_DIGIT))].time
            raise ConvergenceError(
                f"no digit of the solution can be trusted at t = {time:.6g}: {cause}. The "
                "solution, with its error at each time, is in this exception's .last",
                self._wrap(history, lambda: errors),
            )
        time = history.frames[int(np.argmax(relative > self.target))].time
        missed = f"tol = {self.tol:g}" if self.tol else f"{self.target:g}"
        warn(
            f"the solution's relative error passes {missed} at t = {time:.6g}, and may reach "
            f"{relative.max():.2g}: {cause}",
            AccuracyWarning,
        )

    def _wrap(
        self, history: History, errors: Callable[[], Array], with_start: bool = False
    ) -> Trajectory:
        times = [frame.time for frame in history.frames]
        functions = [
            Fun._wrap(frame.pieces, partial(lambda i: errors()[i], i), frame.info)
            for i, frame in enumerate(history.frames)
        ]
        if with_start or self.times[0] == 0:
            start = self.start.with_coef(self.start.coef.astype(self.dynamics.dtype))
            info = Info("cg", start.coef.size, "initial data", 0)
            times.insert(0, 0.0)
            functions.insert(0, Fun._wrap(start, 16 * DOUBLE.eps * start.bounds.max(), info))
        return Trajectory(times, functions)
