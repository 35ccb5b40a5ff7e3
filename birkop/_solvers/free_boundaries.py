"""Problems that jump at places which depend on the solution.

Newton's method cannot see such a place move, since a step has no slope. So the steps are frozen
where they are, and each gets an unknown displacement, until none wants to move any more.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._arithmetic import DOUBLE, Arithmetic, Array, SingularMatrix
from .._compiler.collocation import State
from .._compiler.crossings import (
    Crossings,
    bend_shifts,
    ends_on_a_switch,
    find_crossings,
    frozen_form,
    is_seamless,
)
from .._compiler.flux_form import with_fluxes
from .._compiler.form import Form
from .._compiler.mesh import Mesh, data_mesh
from .._errors import ProblemError
from .._fun.pieces import Pieces, merge_edges
from .._symbolic import nodes as n
from .._symbolic.program import Program
from .._symbolic.switches import may_make_a_delta
from .initial_value import Halted, sketch
from .newton import Stalled
from .outcome import Outcome
from .panel_sizes import Resolution
from .starting_points import Guess, as_guess, starting_states, state_of

_ROUGHLY = 1e-4  # the tolerance of a solve that only has to show the crossings
_MOST_CROSSINGS = 100  # each is one more unknown on every panel
_MOST_ROWS = 1000  # of a dense least-squares problem
_MOVES, _PATTERNS = 40, 4  # solves with one pattern of signs, and patterns from one start
_NEW_CROSSINGS = 2  # that may appear; ever more are the sign of a solution that stays on the switch
_REACH = 0.6  # of the gap between two crossings: how much of it may close at once
_BEND_MARGIN = 1e-2  # times the root of the tolerance: a misplaced kink whose cost is negligible
_CLEAR = 0.2  # of that gap: edges of a guess that are nearer to a crossing are left out
_BLOCKED = 6  # moves in a row that the reach cuts short: the crossing wants to vanish
_SETTLED = 4  # times its error: a displacement that is only noise
_RECOGNISED = 1e-11  # of the domain, beyond its error: a crossing found again is the same one

Solve = Callable[[Form, Arithmetic, Any, Guess], Outcome]  # takes a tolerance


def solve_with_switches(
    form: Form, ar: Arithmetic, tol: Any, guess: Guess, solve: Solve
) -> Outcome:
    """Raises Halted, or Stalled if the switches are not the trouble."""
    failure: Stalled | None = None
    for state, converged in _starts(form, guess, solve):
        try:
            # In high precision a delta could be too small for the test in double to see it.
            in_flux = ar.dps and any(may_make_a_delta(v, form.stated) for v in form.free_switches)
            if converged and not in_flux and _has_only_kinks(form, state):
                outcome = solve(form, ar, tol, guess)
                state = outcome.state.in_double()
                if _has_only_kinks(form, state):
                    return outcome
            return _settle(form, state, ar, tol, solve)
        except Stalled as stalled:
            failure = failure or stalled
    assert failure is not None
    raise _stays(failure.state, "" if isinstance(failure, Halted) else f": {failure.reason}")


def _stays(state: State, reason: str) -> Halted:
    return Halted(
        "this problem switches where a function of its unknowns changes sign, and no solution was "
        f"found that crosses at separate points{reason}. One that stays on the switch, as under "
        "dry friction, is not supported. Give a guess= with the right crossings, or smooth the "
        "switch, as in tanh(u/0.001) for sign(u)",
        state,
    )


def _has_only_kinks(form: Form, state: State) -> bool:
    return is_seamless(form, state, find_crossings(form, state))


def _starts(form: Form, guess: Guess, solve: Solve) -> Iterator[tuple[State, bool]]:
    """States that may have the right crossings, and whether each solves the problem roughly."""
    defaults = _starting_states(form, guess)
    first = next(defaults)
    placed = not any(argument.flags & n.FIELD for argument in form.free_switches.values())
    if early := (guess or placed) and not _has_only_kinks(form, first):
        yield first, False
    try:
        if form.start(DOUBLE) is None:
            rough = _roughly(form, first, guess, solve), True
        else:
            rough = sketch(*_setting(form, _ROUGHLY), guess), True
    except Halted as halted:
        reached = halted.state.collocation.mesh.edges
        if halted.obstacle == "turn" and ends_on_a_switch(form, halted.state):
            raise _stays(halted.state, f" beyond [{reached[0]:.4g}, {reached[-1]:.4g}]") from None
        if np.ptp(reached) < np.ptp(first.collocation.mesh.edges) and halted.outcome:
            raise
        rough = first, False
    except Stalled as stalled:
        rough = (
            (stalled.state if stalled.state.collocation.form.jets == form.jets else first),
            False,
        )
    yield rough
    if not early and rough[0] is not first:
        yield first, False
    yield from ((state, False) for state in defaults if not _has_only_kinks(form, state))


def _roughly(form: Form, first: State, guess: Guess, solve: Solve) -> State:
    restated, fluxes = with_fluxes(form)
    if not fluxes:
        return solve(form, DOUBLE, _ROUGHLY, guess).state
    # The restated problem has lower orders, and so a poorer default guess of its own.
    start, ends = as_guess(first), first.collocation.mesh.edges[[0, -1]]
    for name, values in zip(fluxes, Program(list(fluxes.values()))(DOUBLE, first.inputs())):
        start[name] = Pieces.constant(ends, np.mean(values), DOUBLE)
    found = solve(restated, DOUBLE, _ROUGHLY, start).state
    functions = as_guess(found)
    collocation = first.collocation.on(found.collocation.mesh, found.collocation.element.size)
    return state_of(collocation, [functions[name] for name in [*form.orders, *form.numbers]])


def _setting(form: Form, tol: float | None) -> tuple[Form, Mesh, Resolution]:
    prepared, edges = form.prepared(DOUBLE)
    resolution = Resolution(DOUBLE, tol, "chebyshev", max(form.orders.values()))
    return prepared, data_mesh([prepared], edges, DOUBLE), resolution


def _starting_states(form: Form, guess: Guess) -> Iterator[State]:
    prepared, mesh, resolution = _setting(form, None)
    return starting_states(resolution.start(prepared, mesh), guess)


def _solve_frozen(frozen: Form, ar: Arithmetic, tol: Any, guess: Guess, solve: Solve) -> Outcome:
    """A guess without the jumps gives a displacement no effect, and so a singular Jacobian.

    A least-squares step puts them in.
    """
    start = next(_starting_states(frozen, guess))
    try:
        return solve(frozen, ar, tol, guess)
    except SingularMatrix:
        raise Stalled("the Jacobian is singular", start) from None
    except Stalled:
        system, residual = start.collocation.linearise(start.unknowns)
        if system.size > _MOST_ROWS or not np.isfinite(residual).all():
            raise
    norms = system.row_norms()
    step = np.linalg.lstsq(np.nan_to_num(system.divided(norms).dense()), residual / norms, 1e-10)[0]
    start = State(start.collocation, start.unknowns - step.reshape(start.unknowns.shape))
    return solve(frozen, ar, tol, as_guess(start))


def _settle(form: Form, state: State, ar: Arithmetic, tol: Any, solve: Solve) -> Outcome:
    """Move the crossings of `state` until they stay, and are those of the solution."""
    crossings, length = find_crossings(form, state), np.ptp(state.collocation.mesh.edges)
    most = crossings.displaced.sum() + _NEW_CROSSINGS
    for _ in range(_PATTERNS):
        if crossings.displaced.sum() > _MOST_CROSSINGS:
            raise Stalled(f"there are over {_MOST_CROSSINGS} crossings, which is the limit", state)
        for precision in dict.fromkeys([DOUBLE, ar]):
            outcome, crossings, slack = _move(form, state, crossings, precision, tol, solve)
            state = outcome.state.in_double()
            found = find_crossings(form, state)
            if not crossings.agrees(found, slack + _RECOGNISED * length):
                break
        else:
            outcome.state.require_meaning()
            return outcome
        if found.displaced.sum() > most:
            break
        crossings = found
    raise Stalled("the crossings do not settle", state)


def _move(
    form: Form, state: State, crossings: Crossings, ar: Arithmetic, tol: Any, solve: Solve
) -> tuple[Outcome, Crossings, float]:
    """The last outcome and its crossings, and how well those are known; -inf if they still move."""
    ends, blocked = state.collocation.mesh.edges[[0, -1]], 0
    free, near_enough = crossings.displaced, _BEND_MARGIN * ar.number(tol or ar.eps) ** 0.5
    guess = {name: _thinned(pieces, crossings.points) for name, pieces in as_guess(state).items()}
    crossings = crossings.moved(crossings.points, ar)
    for _ in range(_MOVES):
        old = np.insert(ends, 1, ar.to_double(crossings.points))
        gaps = np.diff(old)
        units = np.exp2(np.floor(np.log2(np.maximum(gaps[:-1], gaps[1:]))))
        try:
            frozen = frozen_form(form, crossings, units, guess)
        except ProblemError as refused:
            raise Stalled(str(refused), state) from None
        guess = {name: guess[name] for name in [*form.orders, *form.numbers]}
        ones = {name: Pieces.constant(ends, 1.0, DOUBLE) for name in frozen.numbers}
        outcome = _solve_frozen(frozen, ar, tol, ones | guess, solve)
        shifts, own = bend_shifts(form, crossings, outcome.state), len(form.numbers)
        errors = ar.array(units) * near_enough
        shifts[free] = np.array([q.real - 1 for q in outcome.state.numbers()[own:]]) * units[free]
        errors[free] = outcome.errors[len(form.orders) + own :] * units[free]
        errors = (errors + np.abs(crossings.points) * ar.eps) * _SETTLED
        if not ar.isfinite(shifts).all():  # an argument that is level where it should cross
            break
        if (np.abs(shifts) <= errors).all():
            return outcome, crossings, float(errors.max(initial=0)) * _SETTLED
        allowed = _in_order(shifts, old)
        blocked = blocked + 1 if (allowed != shifts).any() else 0
        if blocked > _BLOCKED:
            break
        crossings = crossings.moved(crossings.points + allowed, ar)
        new = np.insert(ends, 1, ar.to_double(crossings.points))
        guess = {
            name: _carried(pieces, old, new) for name, pieces in as_guess(outcome.state).items()
        }
    return outcome, crossings, -np.inf


def _in_order(shifts: Array, edges: Array) -> Array:
    """The shifts, shortened so that the points between the ends of `edges` do not meet."""
    closing = -np.diff(np.concatenate([[0], DOUBLE.array(shifts), [0]])) / np.diff(edges)
    return shifts if closing.max() <= _REACH else shifts * (_REACH / closing.max())


def _thinned(pieces: Pieces, points: Array) -> Pieces:
    """A guess without the short panels that have closed in on the crossings."""
    if len(pieces) == 1 or not len(points):
        return pieces
    breaks = merge_edges(pieces.edges[[0, -1]], DOUBLE.array(points), DOUBLE)
    above = np.searchsorted(breaks[1:-1], pieces.edges) + 1
    share = (pieces.edges - breaks[above - 1]) / np.diff(breaks)[above - 1]
    near = ((share < _CLEAR) & (above > 1)) | ((share > 1 - _CLEAR) & (above < len(breaks) - 1))
    return pieces.on(merge_edges(breaks, pieces.edges[~near], DOUBLE))


def _carried(pieces: Pieces, old: Array, new: Array) -> Pieces:
    """A guess whose breaks have moved with the crossings."""
    edges = np.interp(pieces.edges, old, new)
    kept = np.diff(edges) > 0
    return Pieces(np.append(edges[:1], edges[1:][kept]), pieces.coef[kept], DOUBLE)
