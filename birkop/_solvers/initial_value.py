"""Problems whose conditions are all at one point. Their solution is unique while it lasts."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .._arithmetic import multi
from .._compiler.collocation import Collocation, State
from .._compiler.form import Form
from .._compiler.mesh import Mesh
from .._limits import MAX_EXTRA_DIGITS, MAX_PANELS
from .._spectral.element import element
from .._spectral.points import choose_points
from .diagnosis import dead_core_advice
from .horizon import growth_of_errors
from .marching import March, Obstacle
from .mesh_refinement import adapt
from .newton import Stalled, measured
from .outcome import Outcome
from .panel_sizes import Resolution
from .starting_points import Guess

_WORST_OVER_TYPICAL = 4  # digits by which the estimate exceeds a march's own sample of the errors
_COVERED = 10  # digits that the usual guard digits make up for

_OBSTACLES = {
    "turn": "the solution blows up or turns too sharply at x = {place:.8g}; end the domain before "
    "that point",
    "overflow": "the solution outgrows the range of a float at x = {place:.8g}; shorten the "
    "domain, or solve for its logarithm",
    "ahead": "the equation takes an unknown ahead of x = {place:.8g}",
    "length": f"the solution has used up the limit of {MAX_PANELS} panels by x = {{place:.8g}}; "
    "solve on shorter domains, one after another",
}


class Halted(Stalled):
    """A march that ended early. Its `reason` is the whole message.

    `outcome` is what it reached, and `obstacle` is the march's, or "" if it could not start.
    """

    def __init__(
        self, reason: str, state: State, outcome: Outcome | None = None, obstacle: Obstacle = ""
    ) -> None:
        super().__init__(reason, state)
        self.outcome, self.obstacle = outcome, obstacle


def solve_initial_value(form: Form, mesh: Mesh, resolution: Resolution, guess: Guess) -> Outcome:
    """Raises Halted."""
    ar = resolution.ar
    if ar.dps and not ar.extra:
        resolution = _with_guard_digits(form, mesh, resolution, guess)
        ar = resolution.ar
        mesh = Mesh(*map(ar.array, mesh))
    steps = 0

    def step(stops: Collocation, previous: State | None) -> Outcome:
        nonlocal steps
        march = March(stops, resolution.digits, guess)
        state = _run(march)
        steps += march.newton.steps
        if march.obstacle:
            raise _halted(march, state)
        return measured(state, steps)

    first = step(_stops(form, mesh, resolution), None)
    if first.relative(first.estimate.rounding) > 1:  # no mesh would help
        return first
    return adapt(step, first, resolution, mesh)


def sketch(form: Form, mesh: Mesh, resolution: Resolution, guess: Guess) -> State:
    """One march, with no estimate and no refinement. Raises Halted."""
    march = March(_stops(form, mesh, resolution), resolution.digits, guess)
    state = _run(march)
    if march.obstacle:
        raise _halted(march, state)
    return state


def _stops(form: Form, mesh: Mesh, resolution: Resolution) -> Collocation:
    # Radau points damp a stiff mode that decays to the right, where Lobatto points pass it on.
    forward = form.start(resolution.ar) == mesh.edges[0]
    points = choose_points(resolution.points, 1 if forward else 2)
    orders = tuple(form.orders.values())
    return Collocation(
        form, mesh, element(points, resolution.size, orders, len(form.numbers), resolution.ar)
    )


def _run(march: March) -> State:
    try:
        return march.run()
    except Stalled as stalled:
        raise Halted(
            f"this initial-value problem cannot be carried on from x = {march.place:.8g}: "
            f"{stalled.reason}. Check that the conditions are independent, and give the highest "
            "derivatives finite values there; if the point is singular, start a little way off it",
            stalled.state,
        ) from None


def _halted(march: March, state: State) -> Halted:
    try:
        outcome = measured(state, march.newton.steps)
    except Stalled:
        outcome = None  # the error of what was reached is then unknown, and reported as infinite
    if march.obstacle != "errors":
        reason = _OBSTACLES[march.obstacle].format(place=march.place)
        reason += dead_core_advice(state) if march.obstacle == "turn" else ""
    elif outcome is None:
        reason = f"rounding errors outgrow the solution by x = {march.place:.6g}; try dps=30"
    else:
        reason = growth_of_errors(outcome)
    return Halted(reason, state, outcome, march.obstacle)


def _with_guard_digits(form: Form, mesh: Mesh, resolution: Resolution, guess: Guess) -> Resolution:
    """A march in double precision is nearly free, and shows how fast errors grow."""
    ar = resolution.ar
    rough, coarse = replace(resolution, ar=ar.shadow, tol=None), mesh.rounded(ar)
    march = March(_stops(form, coarse, rough), rough.digits, guess)
    state = _run(march)
    if march.obstacle not in ("", "errors"):
        raise _halted(march, state)
    covered = np.ptp(state.collocation.mesh.edges) / np.ptp(coarse.edges)
    lost = math.log10(march.growth + 1) / covered + _WORST_OVER_TYPICAL
    if lost <= _COVERED:
        return resolution
    assert ar.dps is not None
    extra = min(8 * math.ceil((lost - _COVERED) / 8), MAX_EXTRA_DIGITS)
    return replace(resolution, ar=multi(ar.dps, extra))
