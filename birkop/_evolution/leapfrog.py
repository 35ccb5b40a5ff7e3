"""The paper's scheme in time: Crank-Nicolson on the linear part, leap-frog on the rest."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._arithmetic import DOUBLE, Array, SingularMatrix
from .._errors import ProblemError
from .._symbolic import nodes as n
from .._symbolic.like_terms import collect
from .._symbolic.program import Program
from .dynamics import Dynamics
from .history import History, Plan, plain_lines, starting_point
from .lines import Fields, Lines
from .radau import FIXED_STEP_JACOBIANS, FIXED_STEP_STAGES, Radau
from .shifted import Shifted
from .time_conditions import T

_BATCH = 64  # steps between looks at the solution's size
_SIZES = (32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024)
_COARSEST_STEP = 1e-3  # of the whole time; a longer step does not excuse a coarser grid
_GRID_MARGIN = 100  # tails stay this far below dt**2, so that the error is that of the steps
_ON_A_STEP = 1e-12  # of t; an output this near a multiple of dt is on it but for rounding
_RADAU_ACCURACY = 1e-13  # near rounding, which is cheap because Radau steps are few here
_UNSTABLE = 1e100  # |u| that no sound march reaches, and that is still far from overflow


def march(
    dynamics: Dynamics, start: Fields, times: Array, plan: Plan, report: Callable[[float], None]
) -> History:
    """The solution at each of the positive, increasing `times`.

    Without `plan.n`, the march starts again on a finer grid whenever it outgrows one.
    """
    linear, rest = _split(dynamics)
    if plan.n is not None:
        return _Leapfrog(plain_lines(dynamics, plan), linear, rest, plan).run(start, times, report)
    for size in _SIZES:
        lines = plain_lines(dynamics, plan._replace(n=size))
        # Finer detail than the steps can follow is not worth a finer grid.
        wanted = max(plan.goal, min((plan.dt or 0) / times[-1], _COARSEST_STEP) ** 2 / _GRID_MARGIN)
        scheme = _Leapfrog(lines, linear, rest, plan, wanted, size < _SIZES[-1])
        history = scheme.run(start, times, report)
        if history.lost is None:
            break
    return history


def _split(dynamics: Dynamics) -> tuple[Program, Program]:
    """The coefficients of the terms that are linear and do not change, and the other terms."""
    if len(dynamics.trees) > 1:
        raise ProblemError("scheme='cnlf' is for one unknown; leave scheme out for a system")
    varies = n.UNKNOWN | n.T
    linear = [
        n.total(term for term in n.operands(slope, "add") if not term.flags & varies)
        for slope in dynamics.slope_trees
    ]
    if dynamics.order > 1 and dynamics.slope_trees[-1].flags & varies:
        raise ProblemError(
            "scheme='cnlf' would be unstable here, because the coefficient of the highest "
            "derivative depends on u or t; leave scheme out, since the default handles that"
        )
    table = dynamics.conditions
    if not all(table.linear) or any(slope.flags & n.T for slope in table.slopes):
        raise ProblemError(
            "scheme='cnlf' needs linear conditions in which only the data depend on t; leave "
            "scheme out, since the default handles any"
        )
    rest = collect(n.sub(dynamics.trees[0], n.total(map(n.mul, linear, dynamics.jets))))
    return dynamics.program(linear), dynamics.program([rest])


class _Leapfrog:
    """A march on one grid. A tail above `wanted` is noted, and ends it if a `finer` grid exists."""

    def __init__(
        self,
        lines: Lines,
        linear: Program,
        rest: Program,
        plan: Plan,
        wanted: float = np.inf,
        finer: bool = False,
    ) -> None:
        assert plan.dt is not None
        self.lines, self.linear, self.rest, self.dt = lines, linear, rest, plan.dt
        self.wanted, self.finer, self.history = wanted, finer, History()
        self.radau = Radau(lines, FIXED_STEP_STAGES)

    def run(self, start: Fields, times: Array, report: Callable[[float], None]) -> History:
        lines, dt, history = self.lines, self.dt, self.history
        state, values = starting_point(lines, start, True)
        self.peak, level, older = float(start[0].peak()), 0, state
        for time in times.tolist():
            target = int(time / dt * (1 + _ON_A_STEP))
            while level < target:
                if level < 2:  # Radau steps damp what the data lack, and meet the conditions
                    count, pair = 1, (state, self._radau(state, values, level * dt, dt))
                else:
                    count = min(target - level, _BATCH)
                    pair = self._leaps(older, state, level, count)
                if not self._sound(pair[1], (level + count) * dt):
                    if level and level * dt > max((f.time for f in history.frames), default=0):
                        history.record(level * dt, lines, state, "cnlf", level)
                    return history
                (older, state), level = pair, level + count
                values = lines.jet(state).ravel()
                report(level * dt)
            beyond = time - level * dt
            between = beyond > time * _ON_A_STEP
            final = self._radau(state, values, level * dt, beyond) if between else state
            if not self._sound(final, time):
                return history
            history.record(time, lines, final, "cnlf", level)
        return history

    def _radau(self, state: Array, values: Array, time: float, length: float) -> Array:
        end = time + length
        step = self.radau.step(state, values, time, end, _RADAU_ACCURACY, FIXED_STEP_JACOBIANS)
        return state * np.nan if step is None else step.states[-1]

    def _sound(self, state: Array, time: float) -> bool:
        """Whether to go on from this state."""
        lines, history = self.lines, self.history
        scale = np.abs(lines.jet(state)).max()
        if not scale < _UNSTABLE:
            history.failure = (
                f"the solution blows up by t = {time:.6g}, or leap-frog is unstable for it. Take a "
                "smaller dt, or leave scheme and dt out to tell which"
            )
            return False
        self.peak = max(self.peak, scale)
        tails = lines.tails(lines.fields(state))[0]
        if history.lost is None and time > 2 * self.dt and tails.max() > self.wanted * self.peak:
            history.lost = time, float(lines.nodes[tails.argmax()].mean())
        return history.lost is None or not self.finer

    def _prepare(self) -> None:
        lines = self.lines
        zero = np.zeros(lines.size, lines.dtype)
        try:
            self.factors = Shifted(lines.shifted(lines.jacobian(zero, 0, self.linear), 1 / self.dt))
        except SingularMatrix:
            raise ProblemError(
                f"the Crank-Nicolson matrix is singular at dt = {self.dt:g}; take a smaller dt"
            ) from None

    def _leaps(self, older: Array, state: Array, level: int, count: int) -> tuple[Array, Array]:
        """Take `count` steps from the states at `level` - 1 and `level`.

        The mean w of the states at k + 1 and k - 1 solves (M / dt - L) w = M older / dt + N(state).
        """
        if level == 2:
            self._prepare()
        lines, dt, rest, solve = self.lines, self.dt, self.rest, self.factors.solve
        times = np.arange(level - 1, level + count + 1) * dt
        data = lines.constraints(np.zeros((len(times), lines.size), lines.dtype), times)
        rhs = np.empty((count, lines.size), lines.dtype)
        rhs[:, lines.count :] = (data[2:] + data[:-2]) / -2
        collocated = rhs[:, : lines.count].reshape(count, *lines.nodes.shape)
        inputs, slopes = dict(lines.known), [v for v in rest.inputs if v.order > 0]
        unknown, before = lines.dynamics.jets[0], lines.jet(older)[0]
        for k in range(count):
            inputs[T], inputs[unknown] = times[k + 1], lines.jet(state)[0]
            for jet in slopes:
                inputs[jet] = lines.jet(state, jet.order)[0]
            np.add(before / dt, rest(DOUBLE, inputs)[0], out=collocated[k])
            older, state, before = state, 2 * solve(rhs[k]) - older, inputs[unknown]
        return older, state
