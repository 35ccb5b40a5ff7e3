"""Automatic resolution, and the guard digits that a problem's conditioning calls for."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from .._arithmetic import Arithmetic, Array, SingularMatrix, multi
from .._compiler.collocation import State
from .._compiler.form import Form
from .._compiler.leading import singular_inside, starts_regularly, vanishing_points
from .._compiler.mesh import Mesh, data_mesh
from .._errors import ConvergenceError, IllPosedError
from .._fun.pieces import merge_edges
from .._limits import MAX_EXTRA_DIGITS, NO_DIGIT
from .diagnosis import require_analytic
from .free_boundaries import solve_with_switches
from .initial_value import Halted, solve_initial_value
from .linear import solve_linear
from .newton import TRUSTWORTHY, Newton, Stalled
from .nonlinear import in_high_precision, solve_nonlinear
from .outcome import Outcome
from .panel_sizes import Resolution
from .starting_points import Guess
from .verdict import assess

_MEASURABLE = 1e-6  # a relative rounding error small enough to show how many digits are lost
# Extra digits for a problem whose relative rounding error in double precision passes each level.
# The usual guard digits cover the rest.
_GUARD_DIGITS = ((1e-2, 24), (1e-6, 16))
_GRADED = 1e-6  # of the domain: an end panel so short has been closing in on a singular point
_UNSETTLED = 1e-3  # of a derivative's size: a tail that shows it has no limit on such a panel


def solve_automatically(form: Form, ar: Arithmetic, tol: Any, points: Any, guess: Guess) -> Outcome:
    """The best outcome to be had. Raises SingularMatrix or Stalled."""

    def solve(form: Form, ar: Arithmetic, tol: Any, guess: Guess) -> Outcome:
        try:
            return _through_singular_points(form, ar, tol, points, guess)
        except Stalled as stalled:
            require_analytic(stalled.state)
            raise

    if not form.linear and form.free_switches:
        return solve_with_switches(form, ar, tol, guess, solve)
    return solve(form, ar, tol, guess)


def _through_singular_points(
    form: Form, ar: Arithmetic, tol: Any, points: Any, guess: Guess
) -> Outcome:
    """Where the leading coefficient vanishes, accept only a solution that is beyond doubt."""
    singular = vanishing_points(form, ar)
    if not len(singular):
        return _with_enough_digits(form, ar, tol, points, guess)
    with suppress(SingularMatrix, Stalled, IllPosedError, ConvergenceError):
        outcome = _with_enough_digits(form, ar, tol, points, guess, singular)
        if assess(outcome, tol).category is None:
            return outcome
    raise singular_inside(float(singular[0]))


def _with_enough_digits(
    form: Form, ar: Arithmetic, tol: Any, points: Any, guess: Guess, breaks: Array | None = None
) -> Outcome:
    order, outcome = max(form.orders.values()), None
    while True:
        prepared, edges = form.prepared(ar)
        if breaks is not None:
            edges = merge_edges(edges, ar.array(breaks), ar)
        mesh = data_mesh([prepared], edges, ar)
        resolution, homogeneous = Resolution(ar, tol, points, order), False
        if not form.linear and form.start(ar) is not None:
            outcome = _marched(prepared, mesh, resolution, guess)
            ar = outcome.state.collocation.ar
        elif not form.linear and outcome is None:
            outcome = solve_nonlinear(prepared, mesh, resolution, guess)
        elif not form.linear and outcome is not None:
            outcome = in_high_precision(outcome.state, mesh, resolution, Newton(None, mesh))
        else:
            if ar.dps and not ar.extra and (extra := _guard_digits(prepared, mesh, resolution)):
                ar = multi(ar.dps, extra)
                continue
            outcome, homogeneous = _linear(prepared, mesh, resolution)
        require_analytic(outcome.state)
        if not np.isfinite(outcome.estimate.scale).all():
            raise SingularMatrix
        if not (homogeneous or form.moving):  # a point that still moves has spurious jumps
            outcome.state.require_meaning()
        _require_limits(outcome, max(_UNSETTLED, 10 * float(tol or 0)))
        rounding = outcome.relative(outcome.estimate.rounding)
        if tol and rounding / ar.eps > ar.number(10) ** resolution.digits:
            tol = None  # so coarse a mesh cannot tell this problem from one that is singular
            continue
        if homogeneous and rounding < NO_DIGIT:
            outcome = _zero(outcome)
            outcome.state.require_meaning()
            return outcome
        if not ar.dps or rounding <= ar.number(10) ** -(ar.dps + 1):
            return outcome
        lost, measured = math.ceil(math.log10(float(rounding / ar.eps))), rounding < _MEASURABLE
        if ar.extra >= (lost + 8 if measured else MAX_EXTRA_DIGITS):
            return outcome
        extra = max(lost, ar.extra + 8) if measured else MAX_EXTRA_DIGITS
        ar = multi(ar.dps, 8 * math.ceil(extra / 8))


def _marched(form: Form, mesh: Mesh, resolution: Resolution, guess: Guess) -> Outcome:
    """A march cannot enter a singular far end, but Newton's method on the whole domain may.

    That is also the way for an argument which depends on the unknowns, and turns out to lie ahead.
    """
    try:
        return solve_initial_value(form, mesh, resolution, guess)
    except Halted as halted:
        if any(remote.moves for remote in form.remotes) and halted.obstacle in ("", "ahead"):
            return solve_nonlinear(form, mesh, resolution, guess)
        reached = halted.state.collocation.mesh.edges
        short = float(np.ptp(reached)) < (1 - _GRADED) * float(np.ptp(mesh.edges))
        if short or halted.obstacle != "turn":
            raise
        with suppress(Stalled):
            outcome = solve_nonlinear(form, mesh, resolution, guess)
            if outcome.total * resolution.ar.eps < TRUSTWORTHY:
                return outcome
        raise


def _linear(form: Form, mesh: Mesh, resolution: Resolution) -> tuple[Outcome, bool]:
    """An initial-value problem is never singular. If it seems so, a march shows how far it gets."""
    try:
        outcome, homogeneous = solve_linear(form, mesh, resolution)
    except SingularMatrix:
        if not starts_regularly(form, resolution.ar):
            raise
    else:
        hopeless = not outcome.relative(outcome.estimate.rounding) < 1 and not resolution.ar.dps
        if not (hopeless and starts_regularly(form, resolution.ar)):
            return outcome, homogeneous
    return solve_initial_value(form, mesh, resolution, {}), False


def _guard_digits(form: Form, mesh: Mesh, resolution: Resolution) -> int:
    """A solve in double precision is nearly free, and shows what conditioning will cost."""
    ar, hopeless = resolution.ar, _GUARD_DIGITS[0][1]
    try:
        outcome, _ = solve_linear(
            form, mesh.rounded(ar), replace(resolution, ar=ar.shadow, tol=None)
        )
    except SingularMatrix:
        return hopeless
    rounding = outcome.relative(outcome.estimate.rounding)
    return next((digits for level, digits in _GUARD_DIGITS if not rounding < level), 0)


def _require_limits(outcome: Outcome, slack: float) -> None:
    """Refuse a condition on a derivative that does not settle as the mesh closes in on its end.

    For x u'' + u' = 0 with u'(0) = 1, ever finer meshes converge to a solution with u'(0) = 0.
    """
    collocation, rough = outcome.state.collocation, outcome.estimate.rough
    edges, form, element = collocation.mesh.edges, collocation.form, collocation.element
    points = form.points(collocation.ar)
    for end in (0, -1):
        if not rough[end] or collocation.half[end] > _GRADED * (edges[-1] - edges[0]):
            continue
        sizes = np.abs(element.series(outcome.state.unknowns)) * collocation.stretch[:, :, None]
        for atom in form.atoms:
            limit = atom.op == "at" and not isinstance(atom.value, int)
            if limit and points[atom.args[1]] == edges[end] and atom.args[0].order > 0:
                jet = form.jets.get(atom.args[0])
                if jet and sizes[end, jet, element.size // 2 :].sum() > slack * sizes[:, jet].max():
                    raise IllPosedError(
                        f"the condition on a derivative at x = {float(edges[end]):.6g} cannot "
                        "hold: the problem is singular there, and that derivative has no such "
                        "limit. For the solution that stays finite, write bounded() in its place"
                    )


def _zero(outcome: Outcome) -> Outcome:
    state, estimate = outcome.state, outcome.estimate
    ends = state.collocation.mesh.breaks
    plain = state.collocation.on(Mesh(ends, ends))
    nothing = np.zeros_like(estimate.scale)
    zero = State(plain, plain.ar.zeros((len(ends) - 1, plain.element.width)))
    estimate = estimate._replace(scale=nothing, rounding=nothing, truncation=nothing)
    return Outcome(zero, estimate, outcome.solver, 0)
