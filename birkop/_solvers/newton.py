"""Damped Newton in function space: the mesh follows the iterates.

Corrections are measured by `Norm`, relative to each unknown's size. A *tail* is a panel's last
coefficients, relative to the same size.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from .._arithmetic import Array, SingularMatrix
from .._compiler.collocation import Collocation, State
from .._compiler.linear_system import LinearSystem
from .._compiler.mesh import Cuts, Mesh
from .._errors import ConvergenceError
from .._progress import advance
from .acceptance import is_linear_within_error, is_settled
from .damping import NEAR_SOLUTION, ROUNDING, Damped, Norm, damp
from .double_lu import DirectSolver
from .estimate import estimate
from .outcome import Outcome
from .panel_sizes import Resolution, halvings
from .precise_lu import RefinedSolver, factorise
from .row_scales import natural_norms

_MOST_PANELS = 4096  # for an iterate that has not converged, and may be far from any solution
TRUSTWORTHY = 1e-3  # a relative error; past it the iterate may be only nearly a solution
_SETTLING_STEPS = 5  # for an unknown that lags behind the others; each doubles its digits
_MOST_REMESHES = 25  # in one run; an iterate that needs more is heading for a singularity

# Tails.
_USELESS = 3e-3  # the step is not worth taking on this mesh
_REPLAN = 1e-3  # the linearisation may have fast modes that the mesh was not planned for
_ROUGH = 1e-4  # the panel may hold a singularity, so it is graded
_COARSE = 1e-5  # tolerated while iterating
_WORST_SHARE = 30  # while iterating, only panels within this factor of the worst are cut

# Corrections.
_NEARLY_CONVERGED = 1e-3  # two more steps reach rounding, so the mesh is finished now
_COLLAPSED = 1e-14  # of the start's size: the iterates are heading for the zero solution
_STALLED_AT_ROUNDING = 1e-12  # one that stops shrinking here has converged
_LAST_CORRECTION = 1e-13  # one so small needs no new Jacobian, whatever the contraction
_NEGLIGIBLE = 1e-16  # it cannot change the iterate

# Ratios of successive corrections.
_QUADRATIC = 0.02  # Newton's method has reached its fast phase
_KEEP_JACOBIAN = 4e-3  # six substitutions reach rounding, and cost less than new factors
_KEEP_WIDE_JACOBIAN, _WIDE = 0.1, 600  # with so many unknowns on a panel, even fifteen do
_CONTRACTING = 1 / 4  # less gain than this from an old Jacobian is noise

# Residuals: relative to their own row's terms; and to the largest, for a row that is all zeros.
_HOLDS, _HOLDS_AT_ZERO = 1e-3, 1e-9

# Bits in high precision: assumed of a solution in double, and solved for beyond those known.
_BITS_FROM_DOUBLE, _SPARE_BITS = 30.0, 20
_POLISH_STEPS = 40  # each doubles the digits, unless the root is multiple


class Stalled(ArithmeticError):
    """Newton's method gave up; the caller tries another way, or reports `reason`."""

    def __init__(self, reason: str, state: State) -> None:
        super().__init__(reason)
        self.reason, self.state = reason, state


@dataclass
class Newton:
    """The iteration, with its mesh.

    Without a `resolution` the mesh stays as it is. `steps` counts the Jacobians of every run.
    """

    resolution: Resolution | None
    base: Mesh
    steps: int = 0
    remeshes: int = 0
    latest: tuple[State, LinearSystem, Array] | None = None
    finest: float = ROUNDING  # the relative tail to aim at, once, when nearly converged
    solver: DirectSolver = field(init=False)  # that of the last step

    def converge(
        self, state: State, tolerance: float = 0.0, limit: int = 80, bold: bool = False
    ) -> State:
        """Iterate until the relative correction is below `tolerance`, or is rounding.

        With `bold` the first step is undamped, which makes the linear conditions hold.
        """
        damping, self.remeshes = 1.0, 0
        last: Damped | None = None
        planned = self.resolution is None
        start = np.abs(state.unknowns).max()
        for _ in range(limit):
            collocation, unknowns = state
            system, residual = self._linearised(state)
            if not planned:
                planned = True
                if (fitted := self._plan(state, system)) is not collocation:
                    state = state.moved(fitted)
                    continue
            self.steps += 1
            advance(f"Newton step {self.steps}")
            solver = self.solver = _factorised(system, state)
            if not residual.any():
                return state
            step = solver.rough(-residual)
            norm = Norm(state, step, solver)
            size = norm.step
            if not np.isfinite(size):
                raise Stalled("the Jacobian is singular", state)
            tails = _tails(State(collocation, unknowns + step), norm)
            worst = tails.max()
            if worst > _USELESS and (finer := self._follow(state, system, tails, _COARSE)):
                state, last = state.moved(finer), None
                continue
            if bold:
                state, bold = State(collocation, unknowns + step), False
                continue
            found = damp(state, solver, norm, step, damping, last)
            if found is None:
                if size < NEAR_SOLUTION and _holds(system, unknowns, residual):
                    return state  # what is left is rounding; the estimate will measure it
                raise Stalled("no damped step reduces the error", state)
            state, last, damping = State(collocation, found.unknowns), found, found.damping
            remaining = found.remaining
            # The mesh needs to be only as good as the iterate, so it is finished late.
            wanted = _COARSE if remaining > _NEARLY_CONVERGED or tolerance else self.finest
            if worst > wanted and (finer := self._follow(state, system, tails, wanted)):
                state, last = State(collocation, found.unknowns).moved(finer), None
                damping = min(2 * damping, 1.0)
            elif np.abs(found.unknowns).max() < _COLLAPSED * start:
                start, state = 0, State(collocation, unknowns * 0)  # try the zero solution itself
            elif damping == 1 and remaining < max(max(_QUADRATIC, _kept(state)) * size, ROUNDING):
                state, done = _finish(state, solver, norm, found, tolerance)
                if done and _holds(system, state.unknowns, self._linearised(state)[1]):
                    return state
                last = None
        raise Stalled(f"it did not converge in {limit} steps", state)

    def _plan(self, state: State, system: LinearSystem) -> Collocation:
        assert self.resolution is not None
        current = state.collocation
        base = self.base if current.mesh.plain else current.mesh
        try:
            finer = self.resolution.planned(current, system, state, base)
        except ConvergenceError:
            raise Stalled("an iterate oscillates too fast to be resolved", state) from None
        if len(finer.half) > max(_MOST_PANELS, 2 * len(self.base.edges)):
            raise Stalled("an iterate oscillates too fast to be resolved", state)
        return finer

    def _follow(
        self, state: State, system: LinearSystem, tails: Array, wanted: float
    ) -> Collocation | None:
        """A finer discretisation for an iterate with these tails, if one is to be had."""
        current, resolution, final = state.collocation, self.resolution, wanted < _COARSE
        if resolution is None or self.remeshes >= _MOST_REMESHES:
            return None
        self.remeshes += 1
        if final:  # from here on the error estimate decides, since it knows the noise
            self.finest = np.inf
        finer = self._plan(state, system) if tails.max() > _REPLAN else current
        if finer is current:
            bad = tails > (wanted if final else max(wanted, tails.max() / _WORST_SHARE))
            missing = np.log2(tails / wanted + 1e-300) + 6
            cuts = Cuts(halvings(missing, bad, current), tails > _ROUGH)
            if cuts.panels <= _MOST_PANELS:
                decay, grading = np.log2(tails.max()) + 7, min(self.remeshes + 1, 6)
                finer = resolution.refined(current, cuts, decay, grading, self.base)
        return None if finer is current else finer

    def _linearised(self, state: State) -> tuple[LinearSystem, Array]:
        """The test of convergence and the estimate need the same one."""
        if self.latest is None or self.latest[0] is not state:
            self.latest = state, *_finite_linearisation(state)
        return self.latest[1:]

    def factors(self, state: State) -> tuple[DirectSolver, Array]:
        """The factorised Jacobian, and the residual."""
        system, residual = self._linearised(state)
        return _factorised(system, state), residual

    def outcome(self, state: State) -> Outcome:
        """The estimate for a converged state, from its own Jacobian.

        That of an earlier iterate can be far better conditioned, as beside a front that is free to
        move.
        """
        for _ in range(_SETTLING_STEPS):
            solver, residual = self.factors(state)
            outcome = _outcome(state, solver, residual, self.steps)
            if is_settled(outcome):
                break
            state = State(state.collocation, state.unknowns + solver.solve(-residual))
        else:
            raise Stalled("the corrections do not shrink to rounding", outcome.state)
        claims_digits = outcome.relative(outcome.estimate.rounding) < TRUSTWORTHY
        if claims_digits and not is_linear_within_error(outcome, residual):
            raise Stalled(
                "an unknown is so large that its rounding hides whether the equations hold; "
                "subtract its offset",
                state,
            )
        return outcome

    def polish(self, state: State) -> State:
        """Undamped steps in high precision, from a state that has converged in double."""
        collocation, unknowns = state
        ar, known = collocation.ar, _BITS_FROM_DOUBLE
        for attempt in range(_POLISH_STEPS):
            system, residual = self._linearised(State(collocation, unknowns))
            solver = self.solver = RefinedSolver(
                system, natural_norms(State(collocation, unknowns), system)
            )
            self.steps += 1
            if not residual.any():
                break
            step = solver.solve(-residual, min(known + _SPARE_BITS, ar.bits - known + 10))
            unknowns = unknowns + step
            gap = ar.log2abs(unknowns).max() - ar.log2abs(step).max()
            reached = gap + min(gap, known + _SPARE_BITS)  # twice the bits, if they were solved for
            stagnates = attempt > 3 and gap < known * 0.6
            if reached > ar.bits + 16 or stagnates:
                break
            known = max(reached - 10, _BITS_FROM_DOUBLE)
        return State(collocation, unknowns)


def measured(state: State, steps: int) -> Outcome:
    """The estimate for a state that has converged panel by panel, and needs no precise solve."""
    system, residual = _finite_linearisation(state)
    return _outcome(state, _factorised(system, state, DirectSolver), residual, steps)


def _outcome(state: State, solver: DirectSolver, residual: Array, steps: int) -> Outcome:
    load = solver.product(state.unknowns) * solver.norms - residual
    return Outcome(state, estimate(state, solver, residual, load), solver, steps)


def _finite_linearisation(state: State) -> tuple[LinearSystem, Array]:
    system, residual = state.collocation.linearise(state.unknowns)
    finite = state.collocation.ar.isfinite
    if not (finite(residual).all() and finite(system.coefficients).all()):
        raise Stalled("the equations or their derivatives are NaN or infinite there", state)
    return system, residual


def _factorised(
    system: LinearSystem, state: State, kind: Callable[..., DirectSolver] = factorise
) -> DirectSolver:
    try:
        return kind(system, natural_norms(state, system))
    except SingularMatrix:
        raise Stalled("the Jacobian is singular", state) from None


def _tails(state: State, norm: Norm) -> Array:
    """Each panel's last coefficients, relative to the size of their unknown."""
    element = state.collocation.element
    outputs = element.first_jet[: len(element.orders)]
    sizes = np.abs(element.series(state.unknowns)[:, outputs, element.size - 2 :]).max(axis=2)
    return (sizes / np.maximum(norm.scales, norm.reach)[: len(outputs)]).max(axis=1)


def _kept(state: State) -> float:
    """The contraction at which an old Jacobian is cheaper than a new one."""
    return _KEEP_WIDE_JACOBIAN if state.collocation.element.width > _WIDE else _KEEP_JACOBIAN


def _finish(
    state: State, solver: DirectSolver, norm: Norm, last: Damped, tolerance: float
) -> tuple[State, bool]:
    """Keep the Jacobian for as long as it contracts well. Also say whether that was the end."""
    (collocation, unknowns), check, remaining = state, last.check, last.remaining
    rate = remaining / norm.step if norm.step else 0.0
    if rate > _kept(state) and remaining > max(tolerance, _LAST_CORRECTION):
        return state, False
    while remaining * min(rate / _CONTRACTING, 1) > max(tolerance, _NEGLIGIBLE):
        trial = unknowns + check
        following = solver.rough(-collocation.residual(trial))
        previous, remaining = remaining, norm(following)
        if not remaining < previous * _CONTRACTING:
            return State(collocation, unknowns), previous < _STALLED_AT_ROUNDING
        unknowns, check, rate = trial, following, remaining / previous
    return State(collocation, unknowns + check), True


def _holds(system: LinearSystem, unknowns: Array, residual: Array) -> bool:
    """Whether the equations and the conditions hold, which a small step alone does not show."""
    sizes = system.element.sizes(unknowns)
    # A derivative that is zero, as in u'' = 0, has the noise of its unknown.
    owners = system.element.first_jet[np.cumsum(system.element.derivative == 0) - 1]
    sizes = sizes + _HOLDS_AT_ZERO * sizes[:, owners]
    conditions, rows, _ = system.split(np.abs(residual))
    limits, row_limits, _ = system.split(system.spread(sizes + 1e-6 * sizes.max(axis=0)))
    slack = _HOLDS * row_limits.max(axis=(0, 2)) + _HOLDS_AT_ZERO * row_limits.max()
    return bool(
        (conditions <= _HOLDS * limits + _HOLDS_AT_ZERO * limits.max(initial=0)).all()
        and (rows.max(axis=(0, 2)) <= slack).all()
    )
