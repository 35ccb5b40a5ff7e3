"""The lengths of a march's steps: by error control, and after a rough start."""

from __future__ import annotations

import math

from .._arithmetic import Array
from .history import Plan

# The first try divides the whole time by this. Too long a step costs only its rejection.
_FIRST_STEPS = 16
# Rounding must not add a step to a span: a share of their number, and a share of one of them.
_COUNT_ROUNDING, _STEP_ROUNDING = 1e-9, 1e-6

# The usual safety factor on the length that would just pass.
_SAFETY = 0.85
# The estimate is asymptotic, so one step is trusted to change the length only within these.
_LEAST_FACTOR, _MOST_FACTOR = 0.1, 5
# A smaller gain in length does not pay for new factors.
_WORTH_GROWING = 1.5
# A step that passed as narrowly as this is shortened before the next one fails.
_WORTH_SHRINKING = 0.92
# It is shortened by this much more, so that the new factors last.
_EXTRA_SHRINKING = 0.9
# Newton's method fails without an estimate to go by; this trades retries against wasted length.
_RETREAT = 1 / 3

# Steps after a start in which roughness is excused. More would excuse real errors for longer.
_OPENING = 12
# The shortest opening step is goal**this of the horizon. Tuned: more is slower and more accurate.
_SHORTEST_POWER = 0.6
# A smaller goal does not shorten it further, which bounds the steps that a start can take.
_SMALLEST_OPENING_GOAL = 1e-12
# Room for the rounding of a step's ends, in telling that it is the shortest.
_SHORTEST_MARGIN = 1.001
# Errors of rough data fall slower than the estimate assumes, so cuts are this much deeper.
_OPENING_CUT = 3
# Opening steps that come within this factor of the shortest show a rough start.
_NEARLY_SHORTEST = 30
# Leeway ends once the horizon is only this many times the age of the transient.
_LEEWAY_ENDS = 8

# Steps worth spending on ripples that rough data leave in a wave equation; doubled at each level.
PATIENCE = 400
# However near the next output is, ripples get this many steps before it.
_FEWEST_RIPPLE_STEPS = 4
# An error all over the domain may be a fast smooth wave, which is worth this many times the steps.
_SMOOTH_WAVE_PATIENCE = 16
# Past this relative error, such a wave is the solution itself and no ripple on it.
_LARGEST_RIPPLE = 0.1
# Two tries must differ in length by this factor for their errors to show an order.
_DISTINCT_LENGTHS = 1.5
# A smooth solution shows an order of 6 or more, and ripples a low one; this lies between.
_SMOOTH_ORDER = 3


class Pace:
    """The length of the next step, and the state of the *opening*.

    Data that are rough, or do not meet the conditions, start a transient with no shortest time
    scale. The opening steps, after t = 0 and after each jump in the data, therefore have a least
    length, at which their errors are excused: what they miss has decayed by the next output.

    Attributes
    ----------
    wanted, shortest : float
        The length to try next, and the least one of the opening.
    opened, horizon : float
        When the latest opening began, and the time from then to the next output.
    rough : bool
        Whether that opening has met such a transient.
    """

    def __init__(self, times: Array, plan: Plan) -> None:
        self.times, self.plan = times, plan
        self.wanted = times[-1] / _FIRST_STEPS

    def open(self, time: float) -> None:
        following = self.times[self.times > time][:1] - time
        self.horizon = float(following.sum())
        goal = max(self.plan.goal, _SMALLEST_OPENING_GOAL)
        self.shortest = self.horizon * goal**_SHORTEST_POWER
        self.opened, self.steps_since_opened, self.rough = time, 0, False
        self._last_try = (0.0, 0.0)

    @property
    def opening(self) -> bool:
        return self.steps_since_opened < _OPENING

    def is_shortest(self, length: float) -> bool:
        return length <= self.shortest * _SHORTEST_MARGIN

    def next_end(self, time: float, stop: float, longest: float) -> float:
        """The end of the first of the even steps that lead from `time` to `stop`."""
        remaining, length = stop - time, self.plan.dt or min(self.wanted, longest)
        count = math.ceil(remaining / length * (1 - _COUNT_ROUNDING) - _STEP_ROUNDING)
        return stop if count <= 1 else time + remaining / count

    def accept(self, length: float, excess: float, stages: int) -> None:
        """Follow a step whose error was `excess` times that allowed, and passed."""
        factor = _length_factor(excess, stages)
        if factor > _WORTH_GROWING:
            self.wanted = max(self.wanted, length * min(factor, _MOST_FACTOR))
        elif factor < _WORTH_SHRINKING:
            self.wanted = length * factor * _EXTRA_SHRINKING

    def reject(self, length: float, excess: float, stages: int) -> None:
        """Follow a step whose error did not pass."""
        self._shorten(length, max(_length_factor(excess, stages), _LEAST_FACTOR))

    def retreat(self, length: float) -> None:
        """Follow a failure of Newton's method, which even the shortest step must yield to."""
        self._shorten(length, _RETREAT)
        self.shortest = min(self.shortest, self.wanted)

    def _shorten(self, length: float, factor: float) -> None:
        self.wanted = length * factor
        if self.opening and not self.is_shortest(length):
            self.wanted = max(self.wanted / _OPENING_CUT, self.shortest)

    def leeway(self, length: float, end: float) -> float:
        """Note a rough start under diffusion, and return the factor on the errors it allows.

        The earlier an error in a rough transient, the more of it decays by the output.
        """
        self.rough |= self.opening and length <= self.shortest * _NEARLY_SHORTEST
        return max(self.horizon / (end - self.opened) / _LEEWAY_ENDS, 1) if self.rough else 1

    def settle_for_ripples(self, length: float, error: float, local: bool) -> float | None:
        """After a failed opening step without diffusion, see whether shorter ones gain too little.

        If so, fix on an affordable length, and return the relative error to be expected of it.
        """
        last_length, last_error = self._last_try
        if self.rough or not (local or error < _LARGEST_RIPPLE):
            return None
        affordable = min(self.times[-1] / PATIENCE, self.horizon / _FEWEST_RIPPLE_STEPS)
        affordable /= 2**self.plan.level
        if length > affordable / (1 if local else _SMOOTH_WAVE_PATIENCE):
            return None
        order = math.inf
        if length < last_length / _DISTINCT_LENGTHS:
            order = math.log(max(last_error, error) / error) / math.log(last_length / length)
        if order > _SMOOTH_ORDER and not self.is_shortest(length):
            return None
        self.rough, self.wanted, self.shortest = True, affordable, affordable
        return error * (affordable / length) ** min(order, 1)

    def note_failure(self, length: float, error: float) -> None:
        """Keep a failed opening step, against which the next one shows its order."""
        self._last_try = length, error

    @property
    def cost(self) -> float:
        """The steps that the whole march would take at this length, in units of its patience."""
        return self.times[-1] / self.wanted / (PATIENCE << self.plan.level)


def _length_factor(excess: float, stages: int) -> float:
    return _SAFETY * max(excess, 1e-9) ** (-1 / (stages + 1))
