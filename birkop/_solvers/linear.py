"""Linear problems: one Newton step from zero, on a mesh planned from the operator."""

from __future__ import annotations

import numpy as np

from .._arithmetic import Array
from .._compiler.collocation import Collocation, State
from .._compiler.form import Form
from .._compiler.linear_system import LinearSystem
from .._compiler.mesh import Mesh
from .._errors import ProblemError
from .._limits import NO_DIGIT
from .audit import audit
from .double_lu import DirectSolver
from .estimate import amplification, estimate
from .mesh_refinement import adapt, refine
from .outcome import Outcome
from .panel_sizes import Resolution
from .precise_lu import factorise
from .row_scales import natural_norms

_SKEEL_ATTEMPTS = 4
_WELL_SOLVED = 1e-13  # a relative rounding error at which scaling the rows has nothing to gain
_STABLE = 4e3  # a residual, in epsilons of its row's terms, that is plain rounding
_TRUSTED = 1e7  # and one at which the factors are still good enough to measure what it costs
_NO_SIZES = 1e-3  # a relative error at which a solution cannot even give the sizes of its terms
# Past this size, and with data so much smaller, entries of the factors are subnormal.
_NEAR_OVERFLOW, _UNDERFLOW_RATIO = 1e250, 1e-285
_CONSTANT = 1e-14  # a highest derivative that is only rounding, relative to the values
_NEGLIGIBLE = 1e-3  # of the largest panel's size; a solution so small shows little rounding there
# The amplification of rounding that calls for a probe. It is far below 1/epsilon, because the mesh
# may not resolve the singular mode yet.
_SUSPICIOUS = 1e7


def linear_system(collocation: Collocation) -> tuple[LinearSystem, Array]:
    """The matrix and the right-hand side, checked to be finite."""
    system, residual = collocation.linearise(None)
    ar = collocation.ar
    finite = ar.isfinite(residual)
    if not (finite.all() and ar.isfinite(system.coefficients).all()):
        conditions, rows, _ = system.split(finite)
        good = rows.all(axis=1) & ar.isfinite(system.coefficients).all(axis=0)
        if not good.all():
            raise ProblemError(
                "a coefficient or the right-hand side is NaN or infinite at "
                f"x = {float(collocation.nodes[~good][0]):.6g}; check the formula and the domain"
            )
        raise ProblemError(
            "a condition is NaN or infinite; check its data and its coefficients at that point"
            if not conditions.all()
            else "a coefficient is infinite at a breakpoint, where a flux has to be continuous"
        )
    top = (0, collocation.element.orders[0])
    single = len(collocation.form.orders) == 1 and top in system.entries
    if single and not system.coefficients[system.entries.index(top)].any(axis=1).all():
        raise ProblemError(
            "the coefficient of the highest derivative is zero on a whole interval; leave that "
            "term out, with the conditions that it needs"
        )
    return system, -residual


def solve_on(
    collocation: Collocation, system: LinearSystem, rhs: Array, previous: State | None = None
) -> Outcome:
    """Solve and estimate on one mesh.

    On a steeply graded mesh, pivoting can mix rows whose terms differ by many orders. If the
    residual shows that, the rows are weighted by those terms and factorised again (Skeel).
    """

    def solved(solver: DirectSolver) -> tuple[State, Array]:
        unknowns = solver.solve(rhs)
        return State(collocation, unknowns), rhs - solver.product(unknowns) * solver.norms

    def holds(residual: Array, terms: Array, slack: float = _STABLE) -> bool:
        return not (np.abs(residual) / terms).max() > slack * collocation.ar.eps

    solver, best = factorise(system), None
    state, residual = solved(solver)
    for _ in range(_SKEEL_ATTEMPTS):  # until the factors can be trusted with the estimate
        norms = natural_norms(state, system)
        if norms is None or holds(residual, norms, _TRUSTED):
            break
        solver = factorise(system, norms)
        state, residual = solved(solver)
    for _ in range(_SKEEL_ATTEMPTS):
        outcome = Outcome(state, estimate(state, solver, residual, rhs), solver, solver.iterations)
        if not collocation.ar.dps and _overflows(state, system, rhs):
            outcome.estimate.rounding[:] = np.inf
        rounding = outcome.relative(outcome.estimate.rounding)
        if best is None or rounding < best.relative(best.estimate.rounding):
            best = outcome
        if collocation.ar.dps or system.panels == 1 or rounding < _WELL_SOLVED:
            break
        terms = _terms(state, system, rhs)
        if holds(residual, terms) or not np.isfinite(terms).all():
            break
        if previous is not None and rounding > _NO_SIZES:
            terms, previous = _terms(previous.moved(collocation), system, rhs), None
        solver = DirectSolver(system, terms)
        state, residual = solved(solver)
    assert best is not None
    return best


def _overflows(state: State, system: LinearSystem, rhs: Array) -> bool:
    """Whether the solution outgrows its data by so much that the factors have underflowed."""
    size = np.abs(state.unknowns).max()
    return bool(
        size > _NEAR_OVERFLOW and size * _UNDERFLOW_RATIO > np.abs(rhs / system.row_norms()).max()
    )


def _terms(state: State, system: LinearSystem, rhs: Array) -> Array:
    sizes = system.element.sizes(state.unknowns)
    return system.spread(sizes + sizes.max() * 1e-280) + np.abs(rhs) + 1e-300


def solve_linear(form: Form, mesh: Mesh, resolution: Resolution) -> tuple[Outcome, bool]:
    """Return the outcome, and whether the data are all zero.

    Zero data say nothing about uniqueness, so the outcome is then that for an arbitrary forcing.
    """
    first = resolution.start(form, mesh)
    system, rhs = linear_system(first)
    collocation = resolution.planned(first, system, None, mesh, final=True)
    if collocation is not first:
        system, rhs = linear_system(collocation)
    homogeneous = not rhs.any()

    def step(finer: Collocation, previous: State | None) -> Outcome:
        matrix, data = (system, rhs) if finer is collocation else linear_system(finer)
        return solve_on(finer, matrix, data, previous)

    def probe(finer: Collocation, previous: State | None) -> Outcome:
        matrix = system if finer is collocation else linear_system(finer)[0]
        return solve_on(finer, matrix, _arbitrary_forcing(finer, matrix), previous)

    if homogeneous:
        probed = refine(probe, probe(collocation, None), resolution, mesh)
        doubtful = form.equations.may_cancel or form.conditions.may_cancel or form.joins
        if doubtful and probed.relative(probed.estimate.rounding) < NO_DIGIT:
            zero = audit(step(collocation, None))  # the data may be zero only by rounding
            if zero.errors.any():
                return zero, False
        return probed, True
    outcome = adapt(step, step(collocation, None), resolution, mesh)
    if hides_singularity(outcome):
        other = refine(probe, probe(outcome.state.collocation, None), resolution, mesh)
        if other.relative(other.estimate.rounding) >= NO_DIGIT:
            return other, False
    return outcome, False


def hides_singularity(outcome: Outcome) -> bool:
    """Whether the matrix may be singular to rounding, although this solution does not show it.

    One that is constant, or negligible in places, has little to round there. In
    e u'' - x u' + u = 0 a change in the last bit makes the whole interior vanish, and that wrong
    answer is then well conditioned. An arbitrary right-hand side has no such blind spot.
    """
    solver, ar = outcome.solver, outcome.state.collocation.ar
    system, element = solver.shadow, solver.shadow.element
    unknowns = ar.to_double(outcome.state.unknowns)
    if system.panels == 1 and abs(unknowns[0, -1]) > _CONSTANT * abs(unknowns[0, 0]):
        return False
    sizes = element.sizes(unknowns)
    values = sizes[:, element.first_jet]
    constant = (sizes[:, element.top_jets] <= _CONSTANT * values[:, : len(element.orders)]).all()
    if not constant and (values.min(axis=0) > _NEGLIGIBLE * values.max(axis=0)).all():
        return False
    return not amplification(solver).max() < _SUSPICIOUS


def _arbitrary_forcing(collocation: Collocation, system: LinearSystem) -> Array:
    edges, element = collocation.mesh.edges, collocation.element
    s = (collocation.nodes - edges[0]) / (edges[-1] - edges[0])
    rhs = collocation.ar.zeros(system.size, system.coefficients)
    conditions, rows, _ = system.split(rhs)
    for (equation, jet), coefficient in zip(system.entries, system.coefficients):
        if jet in element.top_jets:
            leading = coefficient / collocation.stretch[:, jet, None]
            rows[:, equation] += leading * (s * (s * 0.618 + 0.3 * equation) + 1)
    return rhs / (edges[-1] - edges[0]) ** max(element.orders) if rows.any() else rhs + np.ones(1)
