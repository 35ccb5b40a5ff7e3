"""March through time by Radau steps, choosing the steps and the mesh on the way."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._compiler.linear_system import LinearSystem
from .._fun.pieces import Pieces
from . import posedness, remeshing
from .dynamics import Dynamics
from .history import History, Plan, plain_lines, starting_point
from .lines import Lines
from .radau import Radau, Step

_NOISE = 2e-14  # of the largest |u| so far; no tolerance goes below this
_LOOSEST = 1e-3  # the tail, relative to max |u|, at which resolution counts as lost for good
_HUGE = 1e150
_OPENING = 12  # steps after a rough start that are taken on trust
_PATIENCE = 400  # steps worth spending on ripples that rough data leave in a wave equation


class _Stopped(Exception):
    """The march cannot go on. The argument says why."""


def march(
    dynamics: Dynamics, start: Pieces, times: Array, plan: Plan, report: Callable[[float], None]
) -> History:
    """The solution at each of the positive, increasing `times`."""
    marcher = _Marcher(dynamics, start, times, plan, report)
    schedule = dynamics.schedule
    marks = schedule.breaks if plan.dt else schedule.edges
    apart = np.abs(marks[:, None] - times).min(axis=1) > times[-1] * 1e-13
    outputs = set(times.tolist())
    try:
        for stop in np.union1d(times, marks[apart & (marks > 0) & (marks < times[-1])]).tolist():
            jump = np.abs(schedule.breaks[1:-1] - stop).min(initial=np.inf) <= times[-1] * 1e-13
            marcher.reach(stop, bool(jump))
            if stop in outputs:
                marcher.record()
    except _Stopped as stopped:
        marcher.history.failure = stopped.args[0]
        if marcher.steps and marcher.time not in outputs:
            marcher.record()
    return marcher.history


class _Marcher:
    """The state of one march.

    Data that are rough, or do not meet the conditions, start a transient with no shortest time
    scale. The *opening* steps, after t = 0 and after each jump in the data, therefore have a least
    length and are not tested: what they miss has decayed by the next output. Where nothing decays,
    `slack` loosens the tolerances instead. Either way the next level measures the damage.
    """

    radau: Radau
    state: Array
    values: Array

    def __init__(
        self,
        dynamics: Dynamics,
        start: Pieces,
        times: Array,
        plan: Plan,
        report: Callable[[float], None],
    ) -> None:
        self.dynamics, self.start, self.times, self.plan = dynamics, start, times, plan
        self.report, self.history = report, History()
        self.stages = 3 if plan.dt else 7 if plan.level else 5
        self.time, self.steps, self.slack, self.leeway = 0.0, 0, 1.0, 1.0
        self.scale = self.peak = self.first_scale = float(start.peak())
        self.diffusive, self.expected, self.dropped = False, 0.0, 0.0
        self.draining = False
        self.checked: LinearSystem | None = None
        lines = plain_lines(dynamics, plan)
        if plan.n is None:
            lines = remeshing.fitted(lines, start, self._allowed_tail(self.scale))
        self._use(lines)
        if not self.peak:  # a start from rest has no size of its own to measure errors by
            self.expected = self._forcing() / 10
            self.peak = self.expected * 1e-7
        self.wanted = times[-1] / 16
        self._open()

    def _forcing(self) -> float:
        """Roughly how large a solution that starts from zero will be."""
        times = self.times[-1] * np.linspace(0.03, 0.97, 16)
        zero = np.zeros((len(times), self.lines.size), self.lines.dtype)
        parts = self.lines.rate(zero, times) * self.times[-1], self.lines.constraints(zero, times)
        return max(float(np.abs(part[np.isfinite(part)]).max(initial=0)) for part in parts)

    def _open(self) -> None:
        following = self.times[self.times > self.time][:1] - self.time
        self.horizon = float(following.sum())
        self.shortest = self.horizon * max(self.plan.goal, 1e-12) ** 0.6
        self.opened, self.opening, self.rough = self.time, _OPENING, False
        self.checkpoint, self.milestone = (self.steps, 0.0), (self.steps, self.time)
        self.radau.previous, self.attempt = None, (0.0, 0.0)

    def _use(self, lines: Lines) -> None:
        """Move the solution to a mesh."""
        if self.steps:
            pieces = self.lines.pieces(self.state)
            self.state, self.values = lines.state_of(pieces), lines.sampled(pieces)
        else:
            self.state, self.values = starting_point(lines, self.start, self.plan.n is not None)
        self.lines: Lines = lines
        self.radau = Radau(lines, self.stages)

    def _allowed(self, share: float, scale: float) -> float:
        relative = min(self.plan.goal * self.slack * self.leeway * share, _LOOSEST)
        return max(relative * scale, _NOISE * max(share, 1) * max(self.peak, scale), 1e-300)

    def _allowed_tail(self, scale: float) -> float:
        """Ripples that the steps do not follow need no resolving either."""
        return self._allowed(0.1 * min(self.slack, 30), scale)

    def record(self) -> None:
        self.history.record(self.time, self.lines, self.state, "radau", self.steps, self.dropped)

    def reach(self, stop: float, jump: bool) -> None:
        """Step to `stop`. If the data jump there, sample them only on either side."""
        longest = (stop - self.time) / max(self.plan.level, 1)
        while self.time < stop:
            remaining = stop - self.time
            count = math.ceil(
                remaining / (self.plan.dt or min(self.wanted, longest)) * (1 - 1e-9) - 1e-6
            )
            end = stop if count <= 1 else self.time + remaining / count
            if self._try(end * (1 - 16 * DOUBLE.eps * (jump and end == stop))):
                self.time = end
                self._review()
                self.report(end)
        if jump:
            self._open()

    def _try(self, end: float) -> bool:
        """Take one step, or else change whatever stood in its way."""
        length, radau = end - self.time, self.radau
        if length <= max(self.time * 64 * DOUBLE.eps, self.times[0] * 1e-30):
            raise _Stopped(self._singular())
        if self.diffusive and not self.plan.dt:
            # The earlier an error in a rough transient, the more of it decays by the output.
            self.rough |= self.opening > 0 and length <= self.shortest * 30
            self.leeway = max(self.horizon / (end - self.opened) / 8, 1) if self.rough else 1
        accuracy = max(self.plan.goal * self.slack * self.leeway**0.5 / 2000, 1e-15)
        tries = 8 if self.plan.dt else 1
        step = radau.step(self.state, self.values, self.time, end, min(accuracy, 1e-7), tries)
        self._check_direction()
        untested = bool(self.plan.dt)
        if step is None and self.opening == _OPENING and (untested or self._is_shortest(length)):
            # A sudden start changes the Jacobian too much for the stages to share one.
            step = Radau(self.lines, 1).step(self.state, self.values, self.time, end, 1e-9, 30)
            untested = True
        if step is None:
            self._retreat(length)
            return False
        scale = float(np.abs(step.values[-1]).max())
        if scale > _HUGE:
            raise _Stopped(f"the solution blows up: |u| passes {_HUGE:g} at t = {end:.6g}")
        size = max(scale, self.scale, 0 if self.diffusive else self.expected)
        if not untested and not self._accurate(step, size):
            return False
        if self.plan.n is None and not self._resolved(step, size):
            return False
        if self.plan.level and not (self.diffusive or self.draining or untested):
            self.dropped = max(self.dropped, 3 * self._damped())  # it can take a few steps
        self.change = float(np.abs(step.values[-1] - self.values).max()) / (size or 1)
        self.state, self.values, self.scale = step.states[-1], step.values[-1], scale
        self.peak, self.steps = max(self.peak, scale), self.steps + 1
        radau.previous, self.opening = step if len(step.states) > 1 else None, self.opening - 1
        return True

    def _is_shortest(self, length: float) -> bool:
        return length <= self.shortest * 1.001

    def _shorten(self, length: float, factor: float) -> None:
        self.wanted = length * factor
        if self.opening > 0 and not self._is_shortest(length):
            self.wanted = max(self.wanted / 3, self.shortest)

    def _retreat(self, length: float) -> None:
        """Newton's method has failed."""
        if self.plan.dt:
            raise _Stopped(
                f"the step from t = {self.time:.6g} did not converge. The solution may blow up "
                "there; otherwise take a smaller dt, or leave dt out"
            )
        self._shorten(length, 1 / 3)
        self.shortest, self.radau.previous = min(self.shortest, self.wanted), None

    def _check_direction(self) -> None:
        jacobian, order = self.radau.jacobian, self.dynamics.order
        if jacobian is None or jacobian is self.checked:
            return
        self.checked, leading = jacobian, self.lines.leading(jacobian)
        self.diffusive = posedness.growth(leading, order).min() < -0.01
        if self.steps and posedness.runs_backward(leading, order):
            leading = self.lines.leading(self.lines.jacobian(self.state, self.time))
            if posedness.runs_backward(leading, order):
                raise _Stopped(
                    f"by t = {self.time:.6g} the diffusion has turned negative, which makes the "
                    "equation ill posed. If its coefficient depends on u, keep that away from zero"
                )

    def _accurate(self, step: Step, scale: float) -> bool:
        """Test a step's local error, and choose the next length."""
        defect = self.radau.defect(step, self.state, self.values, self.time)
        if self.diffusive and self.radau.previous is None:
            defect = self.radau.slow_part(defect)  # a step is right to damp the rest
        errors, self.defect = np.abs(defect), defect
        # The estimate is of order s and the step of order 2s - 1, so it may well exceed the goal.
        excess = errors.max() / self._allowed(20, scale)
        factor = 0.85 * max(excess, 1e-9) ** (-1 / (self.stages + 1))
        if not excess <= 1:
            spread = errors.mean(axis=1) @ self.lines.half / self.lines.half.sum()
            local = spread < errors.max() / 8 or not self.first_scale
            if self.opening > 0 and self._rippled(step, errors / scale, local):
                return False
            if (
                self.opening > 0
                and (local or self.rough and not self.diffusive)
                and self._is_shortest(step.length)
            ):
                return True
            self._shorten(step.length, max(factor, 0.1))
            return False
        if factor > 1.5:  # a smaller gain does not pay for new factors
            self.wanted = max(self.wanted, step.length * min(factor, 5))
        elif factor < 0.92:
            self.wanted = step.length * factor * 0.9
        return True

    def _damped(self) -> float:
        """The size of the waves that were too fast for the last step, which has wiped them out.

        Every level may do so alike, and then their difference does not show it. What lies at an
        end is a mismatch with the conditions, and would have spread over the domain.
        """
        lines, fast = self.lines, self.defect
        for _ in range(4):
            fast = fast - self.radau.slow_part(fast)
        sizes, half = np.abs(fast), lines.half.sum()
        inside = np.abs(lines.nodes - lines.edges[0] - half) < 0.9 * half
        return float(max(sizes[inside].max(), sizes.mean(axis=1) @ lines.half / half))

    def _rippled(self, step: Step, errors: Array, local: bool) -> bool:
        """See whether shorter steps gain too little, and if so loosen the tolerances to suit."""
        error, place = float(errors.max()), float(self.lines.nodes.ravel()[errors.argmax()])
        (length, before), self.attempt = self.attempt, (step.length, error)
        affordable = min(self.times[-1] / _PATIENCE, self.horizon / 4) / 2**self.plan.level
        if self.diffusive or self.rough or not (local or error < 0.1):
            return False
        if step.length > affordable / (1 if local else 16):  # a fast smooth wave is worth more
            return False
        order = math.inf
        if step.length < length / 1.5:
            order = math.log(max(before, error) / error) / math.log(length / step.length)
        if order > 3 and not self._is_shortest(step.length):
            return False
        self.rough, self.wanted, self.shortest = True, affordable, affordable
        self.draining = local and posedness.drains(self.dynamics)
        expected = error * (affordable / step.length) ** min(order, 1)
        self.slack = max(self.slack, 2 * min(expected, _LOOSEST) / (self.plan.goal * 20))
        self.history.lost = self.history.lost or (self.time, place)
        return True

    def _resolved(self, step: Step, scale: float) -> bool:
        """Test a step's tails, and refine the mesh if they are too large."""
        lines = self.lines
        tails = lines.tails(lines.pieces(step.states[-1]))
        if tails.max() <= self._allowed_tail(scale):
            return True
        # Narrow panels that follow a travelling kink would need steps as short as they are.
        share = 1e-10 if self.diffusive else 0.02 / 2**self.plan.level if self.rough else 1e-5
        narrowest = lines.half.sum() * share
        edges = remeshing.split(lines, tails / self._allowed_tail(scale), narrowest)
        if len(edges) > len(lines.edges):
            self._use(lines.on(edges))
            return False
        if self.opening > 0 and self.diffusive and lines.panels < remeshing.MOST_PANELS:
            return True
        while tails.max() > self._allowed_tail(scale):
            self._loosen(float(lines.nodes[tails.argmax()].mean()))
        return True

    def _loosen(self, place: float) -> None:
        self.history.lost = self.history.lost or (self.time, place)
        if self.plan.goal * self.slack * 0.1 >= _LOOSEST:
            raise _Stopped(self._singular())
        self.slack *= 10

    def _roughest(self) -> float:
        slopes = np.abs(self.lines.jet(self.state, self.dynamics.order)).ravel()
        return float(self.lines.nodes.ravel()[slopes.argmax()])

    def _singular(self) -> str:
        place = f"t = {self.time:.6g}, near x = {self._roughest():.4g}"
        if self.scale > 100 * self.first_scale and self.scale > self.peak / 2 and self.steps > 20:
            return f"the solution blows up at {place}, where |u| has reached {self.scale:.2g}"
        return (
            f"resolution is lost at {place}: the solution forms or carries a jump or another "
            "singularity, or leaves the range where the equation is defined. Smooth the data, or "
            "add diffusion that does not vanish anywhere"
        )

    def _review(self) -> None:
        """After a step: coarsen the mesh, and see that the march is getting somewhere."""
        if self.plan.n is None and self.steps % 8 == 0 and self.opening <= 0:
            allowed = max(self._allowed_tail(self.scale) / 100, self.peak * _NOISE / 8)
            edges = remeshing.merged(self.lines, self.lines.pieces(self.state), allowed)
            if len(edges) < len(self.lines.edges):
                self._use(self.lines.on(edges))
        if self.plan.dt:
            return
        if self.steps >= self.milestone[0] + 1000:
            if self.time - self.milestone[1] < (self.time - self.opened) * 1e-3:
                raise _Stopped(self._singular())
            self.milestone = self.steps, self.time
        if not self.diffusive and self.steps >= self.checkpoint[0] + 24:
            self._ration()

    def _ration(self) -> None:
        """Give up small ripples that would take too many steps, and tighten once they are gone."""
        needed = self.times[-1] / self.wanted / (_PATIENCE << self.plan.level)
        stuck = self.wanted < 2 * self.checkpoint[1] and self.change < 0.01
        if self.rough or self.history.lost is not None:
            tight = self.plan.goal * self.slack < 1e-4
            hurry = needed > 100 or needed > 2 and tight
        else:
            hurry = needed > 30 and self.steps > _PATIENCE and self.dynamics.order > 0
        if stuck and hurry:
            self._loosen(self._roughest())
        elif needed < 0.25:
            self.slack = max(self.slack / 10, 1)
        self.checkpoint = self.steps, self.wanted
