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
from .._limits import HALF_THE_DIGITS
from .._progress import Task
from .._symbolic.nodes import OPAQUE
from . import leapfrog, stepping
from .dynamics import Dynamics
from .hints import bounded_hint
from .history import History, Plan
from .lines import Fields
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
_SAME_END = 0.01  # of the time; marches that blow up further apart do so by their own errors
_LEAST_SCALE = 1e-3  # of the overall peak; early frames of a start from rest are measured by it


class Run:
    """One solve: the initial data `start`, to be carried to `times`.

    `local` has the same data with each piece accurate to its own size, for the automatic mesh.
    """

    def __init__(
        self, dynamics: Dynamics, start: Fields, local: Fields, times: Array, tol: float | None
    ) -> None:
        self.dynamics, self.times, self.tol = dynamics, times, tol
        self.start, self.local = start, local
        self.target = tol or HALF_THE_DIGITS
        self.goal = min(max(self.target / _GOAL_MARGIN, _FINEST), _LOOSEST_GOAL)

    def _march(self, plan: Plan, scheme: str = "radau", times: Array | None = None) -> History:
        times = self.times if times is None else times
        times = times[times > 0]
        if not len(times):
            return History()
        label = "checking" if plan.level else "stepping"
        start = self.local if plan.n is None else self.start
        with Task(label, float(times[-1])) as task, np.errstate(all="ignore"):
            history = SCHEMES[scheme](self.dynamics, start, times, plan, task.reach)
            for frame in history.frames[-1:]:
                self.dynamics.require_meaning(frame.fields, frame.time)
        return history

    def _finer(self, history: History, goal: float, level: int, whole: bool = False) -> History:
        times = self.times if whole else np.array([frame.time for frame in history.frames])
        sizes = None if history.failure else self._peaks(history).max(axis=0)
        plan = Plan(max(goal, _FINEST / _CHECKING_HEADROOM), level=level, sizes=sizes)
        return self._march(plan, times=times)

    def automatic(self) -> Trajectory:
        """March at ever higher levels, until the next one confirms the target."""
        history, goal, before = self._march(Plan(self.goal)), self.goal, math.inf
        for level in range(1, _LEVELS + 1):
            if not history.blows_up:
                self._require_complete(history)
            goal /= _LEVEL_GAIN
            finer = self._finer(history, goal, level, whole=True)
            if history.blows_up or finer.blows_up:
                if not _same_blow_up(history, finer) and level < _LEVELS:
                    history = finer
                    continue
                self._refuse_blow_up(history, finer)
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
        if history.blows_up:
            self._refuse_blow_up(history, self._finer(history, self.goal, 1, whole=True))
        self._require_complete(history)
        errors = self._deferred(history)
        trees = [*self.dynamics.trees, *self.dynamics.conditions.residuals]
        if any(tree.flags & OPAQUE for tree in trees):
            errors()  # a callable may mean something else by then
        if history.lost is not None and n is None:
            self._judge(history, errors(), history.lost)
        return self._wrap(history, errors)

    def _deferred(self, history: History) -> Callable[[], Array]:
        goal = min(self.goal, _LOOSEST_GIVEN_GOAL) / _GIVEN_GAIN
        return cache(lambda: self._errors(history, self._finer(history, goal, 1)))

    def _errors(self, history: History, finer: History) -> Array:
        """Shape (frames, E); infinite where the finer march did not get that far."""
        errors = np.full((len(history.frames), len(self.start)), math.inf)
        peaks = np.maximum.accumulate(self._peaks(finer))[1:] + finer.floors
        for i, (frame, better) in enumerate(zip(history.frames, finer.frames)):
            if frame.time == better.time:
                pairs = zip(frame.fields, better.fields)
                gaps = np.array([algebra.add(u, v.scaled(-1)).peak() for u, v in pairs])
                # The factor allows for the finer march's own error, and for a sampled maximum.
                errors[i] = 2 * gaps + better.dropped + 16 * DOUBLE.eps * peaks[i]
        return errors

    def _peaks(self, history: History) -> Array:
        """Shape (1 + frames, E)."""
        moments = [self.start, *(frame.fields for frame in history.frames)]
        return np.array([[u.peak() for u in fields] for fields in moments])

    def _relative(self, history: History, errors: Array) -> Array:
        """Errors over the largest |u| up to their time, which a decayed solution cannot spoil."""
        peaks = self._peaks(history)
        least = np.maximum(peaks.max(axis=0) * _LEAST_SCALE, history.floors) + 1e-300
        return (errors / np.maximum(np.maximum.accumulate(peaks)[1:], least)).max(axis=1)

    def _refuse_blow_up(self, history: History, finer: History) -> None:
        """One of the two marches has blown up. Only if both do so at once has the solution."""
        if not _same_blow_up(history, finer):
            both = history, finer
            ends = [f"at t = {_last(v):.6g}" if v.failure else "not at all" for v in both]
            history.failure = (
                f"the march breaks down {ends[0]}, and a finer one {ends[1]}: the equation "
                "amplifies small errors, or n or dt is too coarse. Stop at an earlier time, or "
                "leave those out"
            )
        self._require_complete(history)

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
                f"resolution is lost from t = {lost[0]:.3g} on, near x = {lost[1]:.4g}, where "
                "the solution is singular or has ripples. If nothing diffuses, data that are rough "
                "or do not meet the conditions stay rough; smooth them, or ask for a larger tol"
                + bounded_hint(self.dynamics)
            )
        else:
            cause = (
                "the equation amplifies small errors, as an unstable or chaotic one does, or "
                "rounding has been reached. Stop at an earlier time, or ask for a larger tol; in "
                "a wave equation, check the signs in the conditions"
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
            [
                Fun._wrap(u, partial(lambda i, j: errors()[i, j], i, j), frame.info)
                for j, u in enumerate(frame.fields)
            ]
            for i, frame in enumerate(history.frames)
        ]
        if with_start or self.times[0] == 0:
            start = [u.with_coef(u.coef.astype(self.dynamics.dtype)) for u in self.start]
            info = Info("cg", sum(u.coef.size for u in start), "initial data", 0)
            first = [Fun._wrap(u, 16 * DOUBLE.eps * u.bounds.max(), info) for u in start]
            times, functions = [0.0, *times], [first, *functions]
        rate = self.dynamics.rate
        return Trajectory(times, [rate.answer(each) for each in functions], rate.names[0])


def _last(history: History) -> float:
    return max((frame.time for frame in history.frames), default=0.0)


def _same_blow_up(history: History, finer: History) -> bool:
    gap = abs(_last(history) - _last(finer))
    return history.blows_up and finer.blows_up and gap <= _SAME_END * _last(finer)
