"""Further solutions, by Newton's method on a residual that has poles at those already found."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._compiler.collocation import Collocation, State
from .._compiler.form import Form
from .._compiler.guess_option import read_guess, stretched
from .._compiler.mesh import combine, data_mesh
from .._ends import solving
from .._errors import ConvergenceError, IllPosedError, ProblemError, held_warnings
from .._fun.fun import Fun
from .._limits import whole_number
from .._progress import Task, advance
from .._solvers import driver
from .._solvers.arclength import outputs
from .._solvers.newton import Newton, Stalled
from .._solvers.nonlinear import fitting
from .._solvers.panel_sizes import Resolution
from .._solvers.starting_points import as_guess, starting_states, state_of
from .._symbolic.domain import is_infinite
from .._symbolic.expr import pi, x
from .._symbolic.functions import sin
from .family import Family

_STEPS = 40  # from one start; deflated iterates may wander for long
_LONGEST = 1.0  # a step, over the size of the iterate and the solutions
_ARRIVED = 1e-5  # a relative step that the ordinary solver can take over from
_FAR = 1e6  # times the size of the solutions: the iterates have run away
_NUDGES = (0.3, -0.3, 2.0, -2.0, 8.0, -8.0)  # of the solutions' size, away from each of them
_WAVES = (1, 2, 3, 0)  # half-waves of a nudge, which with none is level
_SMALL = 0.3  # a solution below this is also nudged in the unit of its numbers, as exp(u) suggests
_DISTINCT, _ROUGHLY = 100, 1e-8  # times their errors, and of their size: two solutions that differ
_PANELS = 4  # at least, so that solutions livelier than those known can show


def solutions(family: Family, guess: Any, most: Any) -> list[Any]:
    most, stated = whole_number(most, "most", 1), family.form({})
    if stated.linear:
        return [family.solve({}, guess)]
    if is_infinite(stated.domain):
        raise ProblemError(
            "solutions does not take an infinite interval; cut it where they have settled, and "
            "give each result to solve as a guess"
        )
    with Task("solutions"), np.errstate(all="ignore"):
        search = _Search(family, stated, guess)
        try:
            search.add(family.solve({}, guess))
        except (ConvergenceError, IllPosedError) as error:
            search.run(most)
            if not search.found:
                raise error from None
        else:
            search.run(most)
    return search.found


class _Search:
    def __init__(self, family: Family, stated: Form, guess: Any) -> None:
        self.family, self.stated, self.guess = family, stated, read_guess(guess, stated)
        self.found: list[Any] = []
        self.series: list[dict[str, Any]] = []
        self.form, edges = solving.at_degree(stated).prepared(DOUBLE)
        base = data_mesh([self.form], edges, DOUBLE)
        self.base = combine(base, np.linspace(edges[0], edges[-1], _PANELS + 1), DOUBLE)
        self.resolution = Resolution(DOUBLE, None, "chebyshev", max(self.form.orders.values()))

    def add(self, solution: Any) -> bool:
        """Keep it, unless it is one of those found."""
        if not all(_differ(solution, other) for other in self.found):
            return False
        self.found.append(solution)
        self.series.append(read_guess(solution, self.stated))
        return True

    def run(self, most: int) -> None:
        for start in self._starts():
            while len(self.found) < most and self._finds_one(start):
                advance(f"{len(self.found)} found")
            if len(self.found) >= most:
                break

    def _collocation(self, series: dict[str, Any]) -> Collocation:
        current = fitting(self.form, self.base, self.resolution, series)
        return self.resolution.collocate(self.form, current.mesh, self.resolution.size)

    def _starts(self) -> Iterator[State]:
        yield from starting_states(self._collocation(self.guess), self.guess)
        for series in self.series:  # which grows meanwhile
            current = self._collocation(series)
            state, element = next(starting_states(current, series)), current.element
            size = max(np.abs(pieces.coef).sum(axis=1).max() for pieces in series.values()) or 1
            ends = current.mesh.edges[[0, -1]]
            for waves in _WAVES:
                wave = stretched(Fun(sin(waves * pi * x) if waves else 1, (0, 1))._body, ends)
                zero = wave.with_coef(wave.coef[:, :1] * 0)
                shapes = [wave] * len(element.orders) + [zero] * element.numbers
                nudge = state_of(current, shapes).unknowns
                heights = np.outer(
                    [size] + [1] * bool(size < _SMALL and waves == 1), _NUDGES
                ).ravel()
                yield from (State(current, state.unknowns + v * nudge) for v in heights)

    def _finds_one(self, start: State) -> bool:
        state = self._deflated(start)
        if state is None:
            return False
        guess, options = as_guess(state), driver.Options(None, "chebyshev", None, DOUBLE)
        wrap = partial(self.family.wrap, self.stated)
        try:
            with held_warnings() as doubts:
                solution = solving.solve(self.stated, options, guess, wrap)
        except (ConvergenceError, IllPosedError, ProblemError):
            return False  # only the coarse mesh had this one, or it leaves the range of a table
        return not doubts and self.add(solution)

    def _deflated(self, state: State) -> State | None:
        """Newton's step for the residual times the product of 1 + 1/|u - known|^2."""
        current, unknowns = state
        known = [outputs(*next(starting_states(current, v))) for v in self.series]
        size = (
            max((np.abs(v).max() for v in known), default=0) or np.abs(outputs(*state)).max() or 1
        )
        newton = Newton(None, current.mesh)
        for _ in range(_STEPS):
            try:
                solver, residual = newton.factors(State(current, unknowns))
            except Stalled:
                return None
            step = solver.rough(-residual)
            here, change = outputs(current, unknowns) / size, outputs(current, step) / size
            length, reach = np.abs(change).max(), max(np.abs(here).max(), 1)
            gaps = [here - other / size for other in known]
            if not reach + length < _FAR or any(np.abs(gap).max() < _ARRIVED for gap in gaps):
                return None
            if length < _ARRIVED * reach:
                return State(current, unknowns + step)
            factor = 1 / (1 + sum(_repulsion(gap, change) for gap in gaps))
            unknowns = unknowns + step * np.clip(
                factor, *np.array([-1, 1]) * _LONGEST * reach / length
            )
        return None


def _repulsion(gap: Array, change: Array) -> Any:
    """Minus the derivative of log(1 + 1/|gap|^2) along the change."""
    square = np.mean(np.abs(gap) ** 2)
    return 2 * np.mean((gap.conj() * change).real) / (square * (1 + square))


def _differ(first: Any, second: Any) -> bool:
    if isinstance(first, Fun):
        first, second = {"": first}, {"": second}
        errors = {"": first[""].error + second[""].error}
    else:
        errors = {name: error + second.errors[name] for name, error in first.errors.items()}

    def size(value: Any) -> Any:
        return value.norm(np.inf) if isinstance(value, Fun) else abs(value)

    floor = _ROUGHLY * max(map(size, first.values()))
    return any(size(first[v] - second[v]) > _DISTINCT * errors[v] + floor for v in first)
