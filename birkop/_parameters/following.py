"""Walk along a branch, and note its folds and crossings."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._arithmetic import DOUBLE
from .._compiler.collocation import State
from .._fun.fun import Fun
from .._progress import advance
from .._solvers import driver
from .._solvers.arclength import (
    PARAMETER,
    Arc,
    Curve,
    Pin,
    Point,
    derivative_by_pin,
    peaks,
    require,
)
from .._solvers.double_lu import DirectSolver
from .._solvers.newton import Stalled
from .._solvers.strides import Strides
from .._solvers.verdict import promised_error
from .branch_points import find_crossing
from .freeing import Freed
from .locating import Crossing

FIRST_STEP = 0.0093  # of the range, or of the unknowns' sizes; unround, as crossings are not
_MORE_NODES = 8  # for a second opinion on where a fold is
_TURNING = 1e-5  # of its slopes at the ends of a step: the parameter turns at a crossing
_SAME = 1e-6  # relative; a point that a branch has come back to


class Stop(NamedTuple):
    """A point of a branch. `pin` leads to it from the stop before; `kind` is "" for a plain one."""

    point: Point
    pin: Pin
    kind: str = ""
    crossing: Crossing | None = None
    edge: float | None = None  # the end of the range that it has reached, to rounding

    @property
    def value(self) -> float:
        return self.point.value if self.edge is None else self.edge


@dataclass
class Route:
    """What the branches of one call of `follow` share."""

    freed: Freed
    curve: Curve
    limits: tuple[float, float]
    steps: int
    until: Callable[[float, Any], Any] | None

    def solution(self, point: Point, value: float | None = None) -> Any:
        """That of the problem at `value`; or with none, that at a fold or crossing."""
        state, errors = point.state, point.errors
        if value is not None:
            off = errors[-1] + abs(value - point.value)
            speeds = peaks(state.collocation, point.tangent)
            errors = errors + speeds * (off / abs(point.slope or 1e-300))
        info = driver.describe(state, "continuation", point.iterations)
        functions = [Fun._wrap(v, e, info) for v, e in zip(state.functions(chop=True), errors)]
        answer = driver.Answer(functions, state.numbers()[:-1], lambda: errors[len(functions) : -1])
        moved = self.freed.answer(answer, point.value if value is None else value)
        return self.freed.family.wrap(self.freed.start, moved)


@dataclass
class Walk:
    """One way along a branch. It starts from a crossing if it has an `origin`."""

    route: Route
    stops: list[Stop]
    origin: Crossing | None = None
    reason: str = ""
    closed: bool = False
    _strides: Strides = field(init=False)

    def run(self) -> Walk:
        route, first = self.route, self.stops[0]
        self._strides = strides = Strides(route.curve, first.point, route.limits, first.pin)
        name = route.freed.name
        while not self._is_over():
            advance(f"{name} = {strides.point.value:.6g}")
            try:
                self.stops += strides.take(self._examined)
            except Stalled as stalled:
                self.reason = f"stalled at {name} = {strides.point.value:.10g}: {stalled.reason}"
        del self._strides
        return self

    def _is_over(self) -> bool:
        route, last, strides = self.route, self.stops[-1], self._strides
        point, name, until = last.point, route.freed.name, route.until
        if self.reason:
            return True
        if self.closed:
            self.reason = "closed a loop"
        elif strides.count and last.edge is not None:
            self.reason = f"left the range at {name} = {last.edge:.10g}"
        elif until and not last.kind and until(last.value, route.solution(point, last.value)):
            self.reason = f"until was true at {name} = {point.value:.10g}"
        elif self._nears_zero(point):
            self.reason = f"came within rounding of {name} = 0"
        elif strides.count >= route.steps:
            self.reason = f"took all {route.steps} steps"
        return bool(self.reason)

    def _nears_zero(self, point: Point) -> bool:
        """A branch may near that end of its range for ever, as its solutions grow."""
        limits, falling = self.route.limits, point.value * point.slope < 0
        return 0 in limits and falling and abs(point.value) < DOUBLE.eps * max(map(abs, limits))

    def _edge(self, point: Point) -> float | None:
        """The end of the range that this point has reached or passed."""
        low, high, slack = self._strides.low, self._strides.high, 4 * point.errors[-1]
        return low if point.value <= low + slack else high if point.value >= high - slack else None

    def _examined(self, arc: Arc, solver: DirectSolver) -> list[Stop]:
        """The stops of a step. Raises Stalled if it has to be shorter."""
        strides, state = self._strides, arc.last.state
        sizes = np.maximum(strides.sizes, peaks(*state))
        sizes[:-1], sizes[-1] = sizes[:-1].max() or 1, strides.high - strides.low
        allowed = max(self.route.freed.tol or 0, promised_error(DOUBLE)) * sizes
        require((arc.last.errors <= allowed).all(), "the solution has lost half its digits", state)
        stops, at_origin = [], self.origin is not None and not strides.count
        last = self._edge(arc.last) is not None
        on_crossing = self.stops[-1].kind == "crossing"
        crossing = None if on_crossing else find_crossing(arc, solver, sizes, last)
        slopes = arc.first.slope, arc.last.slope
        noise = (arc.first.errors + arc.last.errors)[-1] / _TURNING
        turns = slopes[0] * slopes[1] < 0 and max(map(abs, slopes)) > noise and not at_origin
        if crossing is not None:
            level = abs(crossing.point.slope) <= _TURNING * max(map(abs, slopes))
            require(level or not turns, "a fold and a crossing are too close to tell apart", state)
            stops.append(Stop(crossing.point, arc.pin, "crossing", crossing))
            if self._is_origin(crossing, sizes):
                self.closed = True
                return stops
        elif turns:
            stops.append(Stop(_fold(arc), arc.pin, "fold"))
        return self._within_range([*stops, Stop(arc.last, arc.pin)], arc.first)

    def _is_origin(self, crossing: Crossing, sizes: Any) -> bool:
        if self.origin is None:
            return False
        (current, unknowns), start = crossing.point.state, self.stops[0]
        there, heading = start.point.on(current)
        if (peaks(current, unknowns - there) > _SAME * sizes).any():
            return False
        ours, theirs = (
            v / (peaks(current, v) / sizes).max() for v in (crossing.point.tangent, heading)
        )
        return bool((peaks(current, ours - theirs) / sizes).max() < FIRST_STEP)

    def _within_range(self, stops: list[Stop], before: Point) -> list[Stop]:
        for i, stop in enumerate(stops):
            if (edge := self._edge(stop.point)) is not None:
                if abs(stop.point.value - edge) > 4 * stop.point.errors[-1]:
                    if (before.value - edge) * (stop.point.value - edge) > 0:
                        self.reason = "left the range"
                        return []
                    arc = Arc(self.route.curve, stop.pin, before, stop.point)
                    stop = Stop(arc.reaching(edge), stop.pin)
                return [*stops[:i], stop._replace(edge=edge)]
            before = stop.point
        return stops


def _fold(arc: Arc) -> Point:
    """Where the parameter turns. More nodes show how well the tangent tells that."""
    place, point = arc.where(lambda v: v.slope)
    current = point.state.collocation
    finer = point.state.moved(current.on(current.mesh, current.element.size + _MORE_NODES))
    solver = arc.curve.on_its_mesh(finer, arc.pin, arc.low + place * arc.width)[1]
    slope = abs(derivative_by_pin(solver)[0, -1] * arc.width) + abs(point.slope)
    blur = 2 * (slope + point.errors[-1]) / abs(arc.last.slope - arc.first.slope)
    errors = point.errors + blur * peaks(current, point.tangent)
    return Point(point.state, point.tangent, errors, point.iterations)


def start_of(route: Route, state: State) -> Stop:
    """The first stop, with its first step. Raises Stalled."""
    first, last = route.limits
    point = route.curve.corrected(state, PARAMETER, first)[0]
    return Stop(point.along(point.tangent * (FIRST_STEP * (last - first))), PARAMETER, edge=first)
