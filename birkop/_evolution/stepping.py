"""March through time by Radau steps, choosing the steps and the mesh on the way.

`pace` has the rules for the steps' lengths, and `tolerances` those for the errors allowed.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._compiler.linear_system import LinearSystem
from . import posedness, remeshing
from .dynamics import Dynamics
from .hints import WAVE_HINT, bounded_hint
from .history import History, Plan, plain_lines, starting_point
from .importance import LEAST_SHARE, Invasion, natural_sizes, weights_for
from .lines import Fields, Lines
from .noise import Noise
from .pace import PATIENCE, Pace
from .radau import FIXED_STEP_JACOBIANS, FIXED_STEP_STAGES, Radau, Step
from .short_waves import ShortWaves
from .tolerances import Tolerances

_STAGES, _CHECKING_STAGES = 5, 7  # orders 9 and 13, so that a higher level can check level 0
_SAME_STOP = 1e-13  # of the whole time; the survey's edges and the outputs round differently
_BEFORE_JUMP = 16 * DOUBLE.eps  # of t; a step ends this early, to sample the data on its own side
_FORCING_MARGIN = 10  # rate times duration ignores decay, so it overstates u from rest
_FINEST_SHARE = 1e-13  # of its natural size, to which an unknown can be held
_PEAK_FROM_REST = 1e-7  # of the expected size; gives rounding a level while u is still zero
# An implicit Euler step is crude, so it needs little accuracy; but it has nothing to fall back on.
_EULER_ACCURACY, _EULER_JACOBIANS = 1e-9, 30

_LOCAL = 8  # an error that peaks this far above its mean belongs to a place, as at a jump
_FAST_FILTERS = 4  # each pass takes more of the slow modes out of a defect, and costs a solve
_DAMPING_STEPS = 3  # a fast wave can take a few steps to go, and each shows only its part
_INTERIOR = 0.9  # of the domain; a defect outside it is put down to the conditions

# The narrowest panel, as a share of the domain. Diffusion soon widens the layers of a rough start.
_NARROWEST_DIFFUSIVE = 1e-10
_NARROWEST_SMOOTH = 1e-5  # without diffusion, a front that outruns this is taken for a shock
_NARROWEST_ROUGH = 0.02  # panels that follow a travelling kink need steps as short as they are
_MERGE_EVERY = 8  # steps; trades the cost of looking against that of spare panels

_HUGE = 1e150  # |u| whose square is about to overflow
_LEAST_STEP = 64 * DOUBLE.eps  # of t; the stages of a shorter step are hardly distinct floats
_LEAST_FIRST_STEP = 1e-30  # of the first output time; ends the retreat at t = 0
_STALL_STEPS, _STALL_GAIN = 1000, 1e-3  # at such a gain in time, doubling it takes 1e6 steps
# A failure is called blow-up after this growth of |u| and this many steps; then it is confirmed.
_BLOW_UP_GROWTH, _BLOW_UP_STEPS = 100, 20

_RATION_EVERY = 24  # steps; time for the length to answer to the last change of slack
_RECOVERING = 2  # steps that have grown by this factor since then need no help
_SMALL_CHANGE = 0.01  # of |u| in a step; below it, ripples set the length and the solution does not
# The `Pace.cost` at which a digit is given up. These trade time against accuracy.
_COSTLY_SMOOTH = 30  # with no sign of roughness, where the short steps may be needed
_COSTLY_TIGHT = 2  # with roughness, while there are digits to spare
_COSTLY_LOOSE = 100  # with roughness, once few digits are left
_CHEAP = 0.25  # a digit is taken back; well below the others, so that slack does not flicker


class _Stopped(Exception):
    """The march cannot go on. The arguments say why, and whether that is a blow-up."""


def march(
    dynamics: Dynamics, start: Fields, times: Array, plan: Plan, report: Callable[[float], None]
) -> History:
    """The solution at each of the positive, increasing `times`.

    Steps land on the outputs and on the data's jumps; without `dt`, on their narrow features too.
    """
    marcher = _Marcher(dynamics, start, times, plan, report)
    schedule, near = dynamics.schedule, times[-1] * _SAME_STOP
    marks = schedule.breaks if plan.dt else schedule.edges
    apart = np.abs(marks[:, None] - times).min(axis=1) > near
    outputs = set(times.tolist())
    try:
        for stop in np.union1d(times, marks[apart & (marks > 0) & (marks < times[-1])]).tolist():
            jump = np.abs(schedule.breaks[1:-1] - stop).min(initial=np.inf) <= near
            marcher.reach(stop, bool(jump))
            if stop in outputs:
                marcher.record()
    except _Stopped as stopped:
        marcher.history.failure, marcher.history.blows_up = stopped.args[0], any(stopped.args[1:])
        if marcher.steps and marcher.time not in outputs:
            marcher.record()
    return marcher.history


def _weighed(values: Array, weights: Array) -> Array:
    """Shape (P, m): the largest among the unknowns at each node."""
    return (np.abs(values) * weights[:, None]).max(axis=1)


class _Marcher:
    """The state of one march.

    A step must be solved, be accurate in time, and be resolved in space. Rough data can make that
    impossible. Where they diffuse, the opening excuses the errors; where nothing decays, slack
    loosens the tolerances instead. Either way the next level measures the damage.

    Attributes
    ----------
    state, values : ndarray
        The unknowns at `time`, and u at the nodes.
    sizes, weights : ndarray
        How large each unknown has been, and the factors that make them alike. All that is called
        |u| here is the largest of the unknowns times those.
    scale, first_scale, expected : float
        max |u| now and at t = 0; and, for a start from rest, a guess at what it will be.
    diffusive, draining : bool
        Whether short waves decay somewhere, and whether ripples leave through an end.
    dropped : float
        The size of the waves that the steps have wiped out, which counts as error.
    change : float
        How far the last step moved u, relative to its size.
    """

    radau: Radau
    state: Array
    values: Array
    invasion: Invasion | None

    def __init__(
        self,
        dynamics: Dynamics,
        start: Fields,
        times: Array,
        plan: Plan,
        report: Callable[[float], None],
    ) -> None:
        self.dynamics, self.start, self.times, self.plan = dynamics, start, times, plan
        self.report, self.history = report, History()
        self.stages = FIXED_STEP_STAGES if plan.dt else _CHECKING_STAGES if plan.level else _STAGES
        self.time, self.steps = 0.0, 0
        peaks = np.array([u.peak() for u in start])
        lines, self.invasion = plain_lines(dynamics, plan), None
        state, values = starting_point(lines, start, False)
        self.sizes = self._first_sizes(peaks, natural_sizes(lines, state, 0.0))
        self.weights = weights_for(self.sizes)
        self.scale = self.first_scale = float((peaks * self.weights).max())
        self.allowed, self.pace = Tolerances(plan.goal, self.scale), Pace(times, plan)
        self.diffusive, self.draining, self.expected, self.dropped = False, False, 0.0, 0.0
        self.checked: LinearSystem | None = None
        self.noise = Noise(len(start), plan.goal)
        if plan.n is None:
            lines = self._fitted(lines)
            state, values = starting_point(lines, start, False)
            self.invasion = Invasion(lines, lines.slopes(state, 0.0), values, 0.0)
            lines = self._fitted(lines) if self.invasion.steepness else lines
        self._use(lines)
        if not self.scale:  # a start from rest has no size of its own to measure errors by
            self.expected = self._forcing() / _FORCING_MARGIN
            self.allowed.peak = self.expected * _PEAK_FROM_REST
            self.sizes = self.sizes if self.sizes.any() else self.sizes + self.expected
        self._open()

    def _first_sizes(self, peaks: Array, natural: Array) -> Array:
        """An unknown that nothing tells the size of is taken to be as large as the largest."""
        least = min(max(LEAST_SHARE, _FINEST_SHARE / self.plan.goal), 1) * natural
        sizes = np.maximum(peaks if self.plan.sizes is None else self.plan.sizes, least)
        return np.where(sizes > 0, sizes, sizes.max())

    def _weigh(self, fields: Fields) -> Array:
        weights = self.noise.lowered(self.weights, self.allowed.for_tail(self.scale))
        return weights[:, None] * (self.invasion.weights(fields) if self.invasion else 1.0)

    def _fitted(self, lines: Lines) -> Lines:
        allowed = self.allowed.for_tail(self.scale)
        return remeshing.fitted(lines, self.start, allowed, self.weights, self._weigh)

    def _forcing(self) -> float:
        """Roughly how large a solution that starts from zero will be."""
        times = self.times[-1] * np.linspace(0.03, 0.97, 16)
        zero = np.zeros((len(times), self.lines.size), self.lines.dtype)
        parts = self.lines.rate(zero, times) * self.times[-1], self.lines.constraints(zero, times)
        return max(float(np.abs(part[np.isfinite(part)]).max(initial=0)) for part in parts)

    def _open(self) -> None:
        """Start afresh, at t = 0 or after a jump in the data."""
        self.pace.open(self.time)
        self.radau.previous = None
        self.rationed_step, self.rationed_length = self.steps, 0.0
        self.milestone_step, self.milestone_time = self.steps, self.time

    def _use(self, lines: Lines) -> None:
        """Move the solution to a mesh."""
        if self.steps:
            fields = self.lines.fields(self.state)
            self.state, self.values = lines.state_of(fields), lines.sampled(fields)
        else:
            self.state, self.values = starting_point(lines, self.start, self.plan.n is not None)
        self.lines: Lines = lines
        self.radau = Radau(lines, self.stages)

    def record(self) -> None:
        history, dropped = self.history, self.dropped / self.weights
        history.record(self.time, self.lines, self.state, "radau", self.steps, dropped)
        floors = LEAST_SHARE * natural_sizes(self.lines, self.state, self.time)
        history.floors = np.maximum(history.floors, floors)

    def reach(self, stop: float, jump: bool) -> None:
        """Step to `stop`. If the data jump there, sample them only on either side."""
        longest = (stop - self.time) / max(self.plan.level, 1)
        while self.time < stop:
            end = self.pace.next_end(self.time, stop, longest)
            at_jump = jump and end == stop
            if self._try(end * (1 - _BEFORE_JUMP * at_jump)):
                self.time = end
                self._review()
                self.report(end)
        if jump:
            self._open()

    def _try(self, end: float) -> bool:
        """Take one step, or else change whatever stood in its way."""
        length = end - self.time
        if length <= max(self.time * _LEAST_STEP, self.times[0] * _LEAST_FIRST_STEP):
            raise self._singular()
        if self.diffusive and not self.plan.dt:
            self.allowed.leeway = self.pace.leeway(length, end)
        step, tested = self._solve(end)
        if step is None:
            self._retreat(length)
            return False
        peaks = self.lines.peaks(step.values[-1])
        self.weights = weights_for(np.maximum(self.sizes, peaks))
        scale = float((peaks * self.weights).max())
        if scale > _HUGE:
            raise _Stopped(
                f"the solution blows up, or grows past {_HUGE:g}, at t = {end:.6g}", True
            )
        if not self.diffusive:
            self.noise.measure(self.radau, self.sizes)
        size = max(scale, self.scale, 0 if self.diffusive else self.expected)
        if tested and not self._accurate(step, size):
            return False
        if self.plan.n is None and not self._resolved(step, size):
            return False
        waves_last = not (self.diffusive or self.draining)
        if self.plan.level and tested and waves_last:
            self.dropped = max(self.dropped, _DAMPING_STEPS * self._damped())
        moved = self.lines.peaks(step.values[-1] - self.values) * self.weights
        self.change, self.sizes = float(moved.max()) / (size or 1), np.maximum(self.sizes, peaks)
        self.state, self.values, self.scale = step.states[-1], step.values[-1], scale
        self.allowed.peak = max(self.allowed.peak, scale)
        self.radau.previous = step if len(step.states) > 1 else None
        self.steps += 1
        self.pace.steps_since_opened += 1
        return True

    def _solve(self, end: float) -> tuple[Step | None, bool]:
        """The step, or None if Newton's method fails; and whether its error is to be tested."""
        fixed, span = bool(self.plan.dt), (self.state, self.values, self.time, end)
        tries = FIXED_STEP_JACOBIANS if fixed else 1
        self.radau.weights = weights_for(self.sizes)
        step = self.radau.step(*span, self.allowed.for_newton(), tries)
        self._check_direction()
        cannot_shorten = fixed or self.pace.is_shortest(end - self.time)
        if step is None and not self.pace.steps_since_opened and cannot_shorten:
            # A sudden start changes the Jacobian too much for the stages to share one.
            return Radau(self.lines, 1).step(*span, _EULER_ACCURACY, _EULER_JACOBIANS), False
        return step, not fixed

    def _retreat(self, length: float) -> None:
        """Newton's method has failed."""
        if self.plan.dt:
            raise _Stopped(
                f"the step from t = {self.time:.6g} did not converge. The solution may blow up "
                "there; otherwise take a smaller dt, or leave dt out"
            )
        self.pace.retreat(length)
        self.radau.previous = None

    def _check_direction(self) -> None:
        """Read from each new Jacobian whether the equation diffuses; stop if it runs backward."""
        jacobian, lines = self.radau.jacobian, self.lines
        if jacobian is None or jacobian is self.checked:
            return
        self.checked, slopes = jacobian, lines.slopes_in(jacobian)
        waves = ShortWaves(self.dynamics, slopes)
        self.diffusive = waves.diffuse
        if self.plan.n is None:
            self.invasion = Invasion(lines, slopes, self.values, self.time)
        # That Jacobian was taken at a guess, so ask the accepted state.
        suspect = self.steps and waves.explode
        if suspect and ShortWaves(self.dynamics, lines.slopes(self.state, self.time)).explode:
            raise _Stopped(
                f"by t = {self.time:.6g} the diffusion has turned negative, which makes the "
                "equation ill posed. If its coefficient depends on u, keep that away from zero"
            )

    def _accurate(self, step: Step, scale: float) -> bool:
        """Test a step's local error, and choose the next length."""
        pace, defect = self.pace, self.radau.defect(step, self.state, self.values, self.time)
        if self.diffusive and self.radau.previous is None:
            defect = self.radau.slow_part(defect)  # a step is right to damp the rest
        weights = self.noise.lowered(self.weights, self.allowed.for_step(scale))
        errors, self.defect = _weighed(defect, weights), defect
        excess = errors.max() / self.allowed.for_step(scale)
        if excess <= 1:
            pace.accept(step.length, excess, self.stages)
            return True
        if pace.opening:
            mean = errors.mean(axis=1) @ self.lines.half / self.lines.half.sum()
            local = mean < errors.max() / _LOCAL or not self.first_scale
            if self._rippled(step, errors / scale, local):
                return False
            excused = local or pace.rough and not self.diffusive
            if excused and pace.is_shortest(step.length):
                return True
        pace.reject(step.length, excess, self.stages)
        return False

    def _rippled(self, step: Step, errors: Array, local: bool) -> bool:
        """See whether the errors are ripples not worth following, and if so take slack for them."""
        error, place = float(errors.max()), float(self.lines.nodes.ravel()[errors.argmax()])
        ripple = None if self.diffusive else self.pace.settle_for_ripples(step.length, error, local)
        self.pace.note_failure(step.length, error)
        if ripple is None:
            return False
        self.draining = local and posedness.drains(self.dynamics)
        self.allowed.admit(ripple)
        self.history.lost = self.history.lost or (self.time, place)
        return True

    def _damped(self) -> float:
        """The size of the waves that were too fast for the last step, which has wiped them out.

        Every level may do so alike, and then their difference does not show it. What lies at an
        end is a mismatch with the conditions, and would have spread over the domain.
        """
        lines, fast = self.lines, self.defect
        for _ in range(_FAST_FILTERS):
            fast = fast - self.radau.slow_part(fast)
        sizes, half = _weighed(fast, self.weights), lines.half.sum()
        inside = np.abs(lines.nodes - lines.edges[0] - half) < _INTERIOR * half
        return float(max(sizes[inside].max(), sizes.mean(axis=1) @ lines.half / half))

    def _resolved(self, step: Step, scale: float) -> bool:
        """Test a step's tails. Split the panels that fail or, if none can be split, take slack."""
        lines, allowed = self.lines, self.allowed.for_tail(scale)
        tails = remeshing.weighed_tails(lines, lines.fields(step.states[-1]), self._weigh)
        if tails.max() <= allowed:
            return True
        edges = remeshing.split(lines, tails / allowed, lines.half.sum() * self._narrowest())
        if len(edges) > len(lines.edges):
            self._use(lines.on(edges))
            return False
        will_smooth = self.pace.opening and self.diffusive
        if will_smooth and lines.panels < remeshing.MOST_PANELS:
            return True
        while tails.max() > self.allowed.for_tail(scale):
            self._loosen(float(lines.nodes[tails.argmax()].mean()))
        return True

    def _narrowest(self) -> float:
        """The share of the domain below which a panel is not split."""
        if self.diffusive:
            return _NARROWEST_DIFFUSIVE
        return _NARROWEST_ROUGH / 2**self.plan.level if self.pace.rough else _NARROWEST_SMOOTH

    def _loosen(self, place: float) -> None:
        """Give up a digit because of what happens at `place`, or stop if none is left."""
        self.history.lost = self.history.lost or (self.time, place)
        if self.allowed.exhausted:
            raise self._singular()
        self.allowed.loosen()

    def _roughest(self) -> float:
        highest = max(self.dynamics.jets, key=lambda jet: jet.order)
        slopes = np.abs(self.lines.jet(self.state, self.lines.index[highest])).ravel()
        return float(self.lines.nodes.ravel()[slopes.argmax()])

    def _singular(self) -> _Stopped:
        """Why the march has come to a halt."""
        place = f"t = {self.time:.6g}, near x = {self._roughest():.4g}"
        grown = self.scale > _BLOW_UP_GROWTH * self.first_scale
        near_peak = self.scale > self.allowed.peak / 2
        if grown and near_peak and self.steps > _BLOW_UP_STEPS:
            reached = f"where |u| has reached {self.scale:.2g}"
            return _Stopped(f"the solution blows up at {place}, {reached}", True)
        return _Stopped(
            f"resolution is lost at {place}: the solution forms or carries a jump or another "
            "singularity, or leaves the range where the equation is defined. Smooth the data, or "
            "add diffusion that does not vanish anywhere"
            + WAVE_HINT * (self.dynamics.order > 0 and not self.diffusive)
            + bounded_hint(self.dynamics)
        )

    def _review(self) -> None:
        """After a step: coarsen the mesh, and see that the march is getting somewhere."""
        if self.plan.n is None and self.steps % _MERGE_EVERY == 0 and not self.pace.opening:
            allowed, fields = self.allowed.for_merging(self.scale), self.lines.fields(self.state)
            edges = remeshing.merged(self.lines, fields, allowed, self._weigh)
            if len(edges) < len(self.lines.edges):
                self._use(self.lines.on(edges))
        if self.plan.dt:
            return
        if self.steps >= self.milestone_step + _STALL_STEPS:
            if self.time - self.milestone_time < (self.time - self.pace.opened) * _STALL_GAIN:
                raise self._singular()
            self.milestone_step, self.milestone_time = self.steps, self.time
        if not self.diffusive and self.steps >= self.rationed_step + _RATION_EVERY:
            self._ration()

    def _ration(self) -> None:
        """Give up small ripples that would take too many steps, and tighten once they are gone."""
        pace, cost = self.pace, self.pace.cost
        stuck = pace.wanted < _RECOVERING * self.rationed_length and self.change < _SMALL_CHANGE
        if pace.rough or self.history.lost is not None:
            costly = cost > (_COSTLY_TIGHT if self.allowed.tight else _COSTLY_LOOSE)
        else:
            costly = cost > _COSTLY_SMOOTH and self.steps > PATIENCE and self.dynamics.order > 0
        if stuck and costly:
            self._loosen(self._roughest())
        elif cost < _CHEAP:
            self.allowed.tighten()
        self.rationed_step, self.rationed_length = self.steps, pace.wanted
