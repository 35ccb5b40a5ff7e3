"""Choose the steps along a curve, so that none leaps to another curve or over a pair of folds."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from .._arithmetic import Array
from .._compiler.collocation import State
from .arclength import PARAMETER, Arc, Curve, Pin, Point, peaks, require
from .double_lu import DirectSolver
from .newton import Stalled
from .remeshed import coarsened

_R = TypeVar("_R")
_BEND, _AIMED_BEND = 0.2, 0.1  # how far a step may stray from a tangent, over its length
_FIRST_BEND = 0.85  # the same where an unknown starts to move, as a power up to the sixth would
_LONGEST = 0.047  # of the range: the longest step in the parameter
_GROWTH, _SHRINKING, _TRIES = 2.0, 0.4, 24  # the last try is 1e-9 times as long as the first
_NOISE = 1e3  # times their errors: a smaller change of the unknowns shows nothing
_BLURRED = 1e11  # times its error: an unknown that has come less far makes an inexact pin
_NEARLY_FOLDS = 0.3  # of its ends' slopes: a parameter so slow within a step may turn twice
_FEW_PANELS = 16
_ROUNDING = "the steps shrank to rounding"


class Strides:
    """A walk from `point`, whose tangent is the first step, for as long as within `limits`.

    Each unknown is measured by how far it has come, so neither units nor offsets matter.
    """

    def __init__(
        self, curve: Curve, point: Point, limits: tuple[float, float], pin: Pin = PARAMETER
    ) -> None:
        self.curve, self.point, self.pin = curve, point, pin
        self.low, self.high = sorted(limits)
        self.travelled = np.zeros(len(point.errors))
        self.sizes = peaks(*point.state)
        self.panels, self.count = len(point.state.unknowns), 0

    def take(self, examine: Callable[[Arc, DirectSolver], _R]) -> _R:
        """One step, shortened until it is safe and `examine` raises no Stalled. Raises Stalled."""
        start, cause = self._prepared(), Stalled(_ROUNDING, self.point.state)
        for attempt in range(_TRIES):
            try:
                arc, solver = self._tried(start)
                change, bend = self._judged(arc)
                found = examine(arc, solver)
            except Stalled as stalled:
                cause = cause if stalled.reason == _ROUNDING and attempt else stalled
                if attempt == _TRIES - 1 or stalled.reason == _ROUNDING:
                    raise cause from None
                start = start.along(start.tangent * _SHRINKING)
                continue
            break
        growth = min(_AIMED_BEND / (bend + 1e-300), 1 if attempt else _GROWTH)
        self.point, self.count = arc.last.along(arc.last.tangent * growth), self.count + 1
        self.travelled, self.sizes = self._scales(change, arc.last)
        return found

    def _scales(self, change: Array, point: Point) -> tuple[Array, Array]:
        sizes = np.maximum(self.sizes, peaks(*point.state))
        return np.minimum(self.travelled + change, [*2 * sizes[:-1], self.high - self.low]), sizes

    def _prepared(self) -> Point:
        """The point with its next step."""
        point = self.point
        excess = abs(point.slope) / (_LONGEST * (self.high - self.low))
        if self.travelled.any():
            scales = np.where(self.travelled, self.travelled, np.inf)
            self.pin = Pin.on(
                point.state.collocation, point.tangent, scales + _BLURRED * point.errors
            )
            excess = max(excess, (peaks(point.state.collocation, point.tangent) / scales).max())
        return point.along(point.tangent / max(excess, 1))

    def _tried(self, start: Point) -> tuple[Arc, DirectSolver]:
        (collocation, unknowns), pin, step = start.state, self.pin, start.tangent
        value = float(np.clip(start.value + start.slope, self.low, self.high))
        if value != start.value + start.slope and pin.is_parameter(len(start.errors)):
            step = step * ((value - start.value) / start.slope)
        else:
            value = pin.of(collocation, unknowns + step)
        require(value != pin.of(collocation, unknowns), _ROUNDING, start.state)
        guess = State(collocation, unknowns + step)
        crowded = len(unknowns) > max(2 * self.panels, _FEW_PANELS)
        if crowded:  # with panels that a moving layer has left behind
            guess = coarsened(guess, self.curve.resolution, self.curve.base(start.value))
        end, solver = self.curve.corrected(guess, pin, value)
        if crowded:
            self.panels = len(end.state.unknowns)
        return Arc(self.curve, pin, start, end), solver

    def _judged(self, arc: Arc) -> tuple[Array, float]:
        """How far each unknown has moved, and the bend."""
        collocation, chord, state = arc.collocation, arc.ends[1] - arc.ends[0], arc.last.state
        noise = _NOISE * (arc.first.errors + arc.last.errors) + arc.blur
        change, ahead, behind, slope = (
            peaks(collocation, v)
            for v in (chord, chord - arc.slopes[0], chord - arc.slopes[1], arc.slopes[1])
        )
        change, known = change * (change > noise), self.travelled > 0
        sharp = "the branch bends too sharply to follow"
        require((known | (behind <= _FIRST_BEND * slope + noise)).all(), sharp, state)
        if not known.any():
            return change, 0.0
        require(change.any(), _ROUNDING, state)  # or noise could turn the walk round
        scales = self._scales(change, arc.last)[0][known]
        length = (change[known] / scales).max()
        bend = ((np.maximum(ahead, behind) - noise)[known] / scales).max() / (length or np.inf)
        require(bend <= _BEND, sharp, state)
        first, last, mean = arc.first.slope, arc.last.slope, chord[0, -1]
        if first * last > 0 and max(abs(first), abs(last)) > noise[-1]:
            curve = 6 * (first + last - 2 * mean)  # the second derivative of the cubic's slope
            s = np.clip((4 * first + 2 * last - 6 * mean) / curve, 0, 1) if curve else 0.0
            slopes = (1 - s) * (1 - 3 * s) * first + s * (3 * s - 2) * last + 6 * s * (1 - s) * mean
            least = slopes * np.sign(first)
            require(least >= _NEARLY_FOLDS * min(abs(first), abs(last)) - noise[-1], sharp, state)
        return change, max(bend, 0.0)
