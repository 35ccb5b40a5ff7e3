"""What `follow` returns."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._axes import axes
from .._errors import AccuracyWarning, ConvergenceError, ProblemError, warn
from .._fun.fun import Fun
from .._progress import Task
from .._solvers.arclength import Arc, Point, peaks
from .._solvers.newton import Stalled
from .._solvers.verdict import promised_error
from .._symbolic import nodes as n
from .._symbolic.parameters import read_value
from .._symbolic.program import constant_value
from .following import FIRST_STEP, Route, Stop, Walk
from .locating import Crossing

_MARKS = {"fold": ("o", "C3"), "crossing": ("s", "C2")}
_BETWEEN = 4  # chords of a plot for each step


@dataclass(frozen=True)
class SpecialPoint:
    """A fold or a crossing: the parameter's `value` there, its `error`, and the `solution`."""

    value: float
    error: float
    solution: Any = field(repr=False)
    _crossing: Crossing | None = field(default=None, repr=False, compare=False)


class Branch:
    """A curve of solutions, as a sequence.

    Attributes
    ----------
    values : ndarray
        The parameter at each solution.
    folds, crossings : list
        Points with `value`, `error` and `solution`, in order along the branch.
    reason : str
        Why it ends.

    Examples
    --------
    >>> from birkop import BVP, Parameter, Unknown, dirichlet, exp
    >>> u, c = Unknown("u"), Parameter("c", 1)
    >>> L = BVP(u.diff(2) + c*exp(u), bc=dirichlet(0), domain=(0, 1))
    >>> print(f"{L.follow(c, (1, 4)).folds[0].value:.12f}")
    3.513830719125
    """

    def __init__(self, route: Route, stops: list[Stop], reason: str) -> None:
        self._route, self._stops, self.reason = route, stops, reason
        self._plain = [stop.point for stop in stops if not stop.kind]
        self.values: Array = np.array([stop.value for stop in stops if not stop.kind])
        self.folds, self.crossings = (
            [self._special(stop) for stop in stops if stop.kind == kind] for kind in _MARKS
        )

    def _special(self, stop: Stop) -> SpecialPoint:
        point = stop.point
        error = float(point.errors[-1])
        return SpecialPoint(point.value, error, self._route.solution(point), stop.crossing)

    def __len__(self) -> int:
        return len(self._plain)

    def __getitem__(self, i: Any) -> Any:
        if isinstance(i, slice):
            return [self[j] for j in range(len(self))[i]]
        return self._solution(self._plain[i], self.values[i])

    def _solution(self, point: Point, value: float) -> Any:
        solution = self._route.solution(point, value)
        current, unknowns = point.state
        size = max(peaks(current, v)[:-1].max() for v in (unknowns, point.tangent))
        if size and solution.error > max(self._route.freed.tol or 0, promised_error(DOUBLE)) * size:
            warn(
                f"the solution at {value} may be off by {solution.error:.1e}, because it changes "
                "so fast with the parameter there",
                AccuracyWarning,
            )
        return solution

    def __iter__(self) -> Iterator[Any]:
        return (self[i] for i in range(len(self)))

    def __repr__(self) -> str:
        lines = [f"Branch in {self._route.freed.name} of {len(self)} points, which {self.reason}"]
        lines += [f"fold at {v.value:.15g} (error {v.error:.1e})" for v in self.folds]
        lines += [f"crossing at {v.value:.15g} (error {v.error:.1e})" for v in self.crossings]
        return "\n  ".join(lines)

    def _arc(self, i: int) -> Arc:
        before, stop = self._stops[i - 1 : i + 1]
        return Arc(self._route.curve, stop.pin, before.point, stop.point)

    def at(self, value: float) -> list[Any]:
        """Every solution on the branch at a value of the parameter, in order along it.

        Examples
        --------
        >>> from birkop import BVP, Parameter, Unknown, dirichlet, exp
        >>> u, c = Unknown("u"), Parameter("c", 1)
        >>> branch = BVP(u.diff(2) + c*exp(u), dirichlet(0), (0, 1)).follow(c, (1, 4))
        >>> [round(float(w(0.5)), 10) for w in branch.at(2)]
        [0.3289524213, 2.8955312655]
        """
        route, found = self._route, []
        value = read_real(value, route.freed.name)[1]
        gaps = np.array([stop.value for stop in self._stops]) - value
        gaps[np.abs(gaps) <= [v.point.errors[-1] * bool(v.kind) for v in self._stops]] = 0
        for i, stop in enumerate(self._stops):
            if gaps[i] == 0 and stop.kind != "return":
                found.append(route.solution(stop.point, None if stop.kind else value))
            elif i and np.sign(gaps[i - 1]) * np.sign(gaps[i]) < 0:
                try:
                    with np.errstate(all="ignore"):
                        found.append(self._solution(self._arc(i).reaching(value), value))
                except Stalled as stalled:
                    raise ConvergenceError(
                        f"the solution at {value} was not found, as {stalled.reason}; take a value "
                        "further from any crossing. Any before it are in this exception's .last",
                        found,
                    ) from None
        return found

    def switch(self, crossing: SpecialPoint) -> Branch:
        """The other branch through one of `crossings`, both ways, over the same range.

        Examples
        --------
        >>> from birkop import BVP, Parameter, Unknown, neumann, sin
        >>> u, c = Unknown("u"), Parameter("c", 1)
        >>> flat = BVP(u.diff(2) + c*sin(u), neumann(0), (0, 1)).follow(c, (1, 20))
        >>> [round(abs(float(w(0))), 10) for w in flat.switch(flat.crossings[0]).at(20)]
        [2.1906624186, 2.1906624186]
        """
        if not any(crossing is own for own in self.crossings):
            raise ProblemError("switch takes one of this branch's crossings, as in b.crossings[0]")
        origin = crossing._crossing
        assert origin is not None

        def walk(way: int) -> Walk:
            start = origin.point.along(origin.departure * (way * FIRST_STEP))
            first = Stop(start, origin.pin(), "crossing", origin.seen_from_the_other())
            return Walk(self._route, [first], origin).run()

        with Task("follow"), np.errstate(all="ignore"):
            ahead = walk(1)
            if ahead.closed:
                stops = [*ahead.stops[:-1], ahead.stops[-1]._replace(kind="return")]
                return Branch(self._route, stops, ahead.reason)
            behind = walk(-1)
        back = behind.stops[::-1]
        stops = back[:1] + [v._replace(pin=before.pin) for before, v in zip(back, back[1:])]
        reason = f"{behind.reason} at its start, and {ahead.reason} at its end"
        return Branch(self._route, stops + ahead.stops[1:], reason)

    def plot(self, measure: Callable[[Any], Any] | None = None, ax: Any = None) -> Any:
        """Draw the bifurcation diagram, with a dot at each fold and a square at each crossing.

        Parameters
        ----------
        measure : callable, optional
            Maps a solution to a number. The default is the first unknown's largest magnitude.
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is pyplot's current axes.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> from matplotlib.figure import Figure
        >>> from birkop import BVP, Parameter, Unknown, dirichlet, exp
        >>> u, c = Unknown("u"), Parameter("c", 1)
        >>> branch = BVP(u.diff(2) + c*exp(u), dirichlet(0), (0, 1)).follow(c, (1, 4))
        >>> branch.plot(lambda w: w(0.5), Figure().subplots()).get_xlabel()
        'c'
        """
        ax, route, points = axes(ax), self._route, [self._stops[0].point]
        if measure is None:
            ax.set_ylabel(f"max |{next(iter(route.freed.start.orders)) or 'u'}|")
        for i, stop in enumerate(self._stops[1:], 1):
            states = map(self._arc(i).guess, np.arange(1, _BETWEEN) / _BETWEEN)
            points += [Point(v, v.unknowns, stop.point.errors) for v in states] + [stop.point]
        measure = measure or _largest
        ax.plot([v.value for v in points], [float(measure(route.solution(v))) for v in points])
        for special, (marker, colour) in zip((self.folds, self.crossings), _MARKS.values()):
            if special:
                heights = [float(measure(v.solution)) for v in special]
                ax.plot([v.value for v in special], heights, marker, color=colour, zorder=3)
        ax.set_xlabel(route.freed.name)
        return ax


def _largest(solution: Any) -> Any:
    return (solution if isinstance(solution, Fun) else next(iter(solution.values()))).norm(np.inf)


def read_real(value: Any, name: str) -> tuple[n.Node, float]:
    node = read_value(value, name)
    if node.flags & n.COMPLEX:
        raise ProblemError(f"along a branch {name} is real, got {value}")
    return node, float(constant_value(node, DOUBLE))
