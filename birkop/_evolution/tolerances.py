"""The errors that a march allows in a step, in the mesh and in Newton's method."""

from __future__ import annotations

# Rounding, relative to the largest |u| so far. No step or tail is held to less.
NOISE = 2e-14
# The relative error at which resolution counts as lost for good.
_LOOSEST = 1e-3

# Of the goal. The estimate is of order s and the step of order 2s - 1, so it may well exceed 1.
_STEP_SHARE = 20
# Of the goal. The last coefficients stand for all those that the mesh lacks.
_TAIL_SHARE = 0.1
# Slack counts twice for tails, up to this: ripples that the steps miss need no resolving either.
_MOST_EXTRA_TAIL_SLACK = 30
# A merged panel must beat its allowed tail by this factor, or it would soon be split again.
_MERGE_MARGIN = 100
# The same for NOISE, and smaller, since tails do not fall far below it.
_MERGE_NOISE_MARGIN = 8

# Newton's errors add up unseen by the step's estimate, so they stay this far below the goal.
_NEWTON_MARGIN = 500
# A few epsilons: corrections get no smaller.
_TIGHTEST_NEWTON = 1e-15
# Whatever the slack, the stages must be good enough to estimate errors and tails from.
_LOOSEST_NEWTON = 1e-7

# Slack is taken and given back a digit at a time.
_SLACK_FACTOR = 10
# Room above the predicted error of ripples, so that the next step passes.
_RIPPLE_MARGIN = 2
# A goal below this, slack included, has digits to spare for the sake of speed.
_TIGHT = 1e-4


class Tolerances:
    """What follows from the `goal`. A `scale` is the present size of the solution.

    Attributes
    ----------
    slack : float
        The factor by which the goal has been given up, for roughness that does not decay.
    leeway : float
        A further factor, for errors that will have diffused away by the next output.
    peak : float
        The largest |u| so far, which sets the level of rounding.
    """

    def __init__(self, goal: float, peak: float) -> None:
        self.goal, self.peak, self.slack, self.leeway = goal, peak, 1.0, 1.0

    def _allowed(self, share: float, scale: float) -> float:
        relative = min(self.goal * self.slack * self.leeway * share, _LOOSEST)
        return max(relative * scale, NOISE * max(share, 1) * max(self.peak, scale), 1e-300)

    def for_step(self, scale: float) -> float:
        """The largest estimate of a step's local error that passes."""
        return self._allowed(_STEP_SHARE, scale)

    def for_tail(self, scale: float) -> float:
        """The largest tail of a panel that passes."""
        return self._allowed(_TAIL_SHARE * min(self.slack, _MOST_EXTRA_TAIL_SLACK), scale)

    def for_merging(self, scale: float) -> float:
        """The largest tail that two panels may have as one."""
        return max(self.for_tail(scale) / _MERGE_MARGIN, self.peak * NOISE / _MERGE_NOISE_MARGIN)

    def for_newton(self) -> float:
        """The accuracy of the stages, relative to max |u|."""
        accuracy = self.goal * self.slack * self.leeway**0.5 / _NEWTON_MARGIN
        return min(max(accuracy, _TIGHTEST_NEWTON), _LOOSEST_NEWTON)

    @property
    def tight(self) -> bool:
        return self.goal * self.slack < _TIGHT

    @property
    def exhausted(self) -> bool:
        """Whether the slack has used up every digit that may be given up."""
        return self.goal * self.slack * _TAIL_SHARE >= _LOOSEST

    def admit(self, error: float) -> None:
        """Take enough slack for a step with this relative error to pass."""
        needed = _RIPPLE_MARGIN * min(error, _LOOSEST) / (self.goal * _STEP_SHARE)
        self.slack = max(self.slack, needed)

    def loosen(self) -> None:
        self.slack *= _SLACK_FACTOR

    def tighten(self) -> None:
        self.slack = max(self.slack / _SLACK_FACTOR, 1)
