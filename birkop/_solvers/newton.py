"""Damped Newton in function space: the mesh follows the iterates."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._arithmetic import Array, SingularMatrix
from .._compiler.collocation import Collocation, State
from .._compiler.linear_system import LinearSystem
from .._compiler.mesh import Cuts, Mesh
from .._errors import ConvergenceError
from .._progress import advance
from .damping import Damped, Norm, damp
from .double_lu import DirectSolver
from .estimate import estimate
from .mesh_refinement import Outcome, solved
from .panel_sizes import Resolution, halvings
from .precise_lu import RefinedSolver

_MOST_PANELS = 4096  # for an iterate that has not converged, and may be far from any solution
_COARSE = 1e-5  # the relative tail that is tolerated while iterating
_USELESS = 3e-3  # and that at which a step is not worth taking


class Stalled(ArithmeticError):
    """Newton's method gave up; the caller tries another way, or reports `reason`.

    A `final` failure shows that there is no solution, so that no other way is worth trying.
    """

    def __init__(self, reason: str, state: State, final: bool = False) -> None:
        super().__init__(reason)
        self.reason, self.state, self.final = reason, state, final


@dataclass
class Newton:
    """The iteration, with its mesh.

    Without a `resolution` the mesh stays as it is. `steps` counts the Jacobians of every run.
    """

    resolution: Resolution | None
    base: Mesh
    steps: int = 0
    remeshes: int = 0
    latest: tuple[State, Array] | None = None
    finest: float = 1e-15  # the relative tail to aim at, once, when nearly converged

    def converge(
        self, state: State, tolerance: float = 0.0, limit: int = 80, bold: bool = False
    ) -> tuple[State, DirectSolver]:
        """Iterate until the relative correction is below `tolerance`, or is rounding.

        With `bold` the first step is undamped, which makes the linear conditions hold.
        """
        damping, self.remeshes = 1.0, 0
        last: Damped | None = None
        planned = self.resolution is None
        start = np.abs(state.unknowns).max()
        for _ in range(limit):
            collocation, unknowns = state
            system, residual = collocation.linearise(unknowns)
            if not (np.isfinite(residual).all() and np.isfinite(system.coefficients).all()):
                raise Stalled("the equations or their derivatives are NaN or infinite there", state)
            if not planned:
                planned = True
                if (fitted := self._plan(state, system)) is not collocation:
                    state = state.moved(fitted)
                    continue
            self.steps += 1
            advance(f"Newton step {self.steps}")
            try:
                solver = DirectSolver(system)
            except SingularMatrix:
                raise Stalled("the Jacobian is singular", state) from None
            if not residual.any():
                return state, solver
            step = solver.rough(-residual)
            norm = Norm(state, step, solver)
            size = norm(step)
            if not np.isfinite(size):
                raise Stalled("the Jacobian is singular", state)
            tails = _tails(State(collocation, unknowns + step), norm)
            if tails.max() > _USELESS and (finer := self._follow(state, system, tails, _COARSE)):
                state, last = state.moved(finer), None
                continue
            if bold:
                state, bold = State(collocation, unknowns + step), False
                continue
            found = damp(state, solver, norm, step, damping, last)
            if found is None:
                if size < 1e-6 and _holds(system, unknowns, residual):
                    return state, solver  # what is left is rounding; the estimate will measure it
                raise Stalled("no damped step reduces the error", state)
            state, last, damping = State(collocation, found.unknowns), found, found.damping
            remaining = norm(found.check)
            # The mesh needs to be only as good as the iterate, so it is finished late.
            wanted = _COARSE if remaining > 1e-3 or tolerance else self.finest
            if tails.max() > wanted and (finer := self._follow(state, system, tails, wanted)):
                state, last = State(collocation, found.unknowns).moved(finer), None
                damping = min(2 * damping, 1.0)
            elif np.abs(found.unknowns).max() < 1e-14 * start:
                start, state = 0, State(collocation, unknowns * 0)  # try the zero solution itself
            elif damping == 1 and remaining < max(0.02 * size, 1e-15):
                state, done = _finish(state, solver, norm, found.check, size, tolerance)
                if done and _holds(system, state.unknowns, self._residual(state)):
                    return state, solver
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
        if resolution is None or self.remeshes >= 25:
            return None
        self.remeshes += 1
        if final:
            self.finest = (
                np.inf
            )  # from here on the error estimate decides, since it knows the noise
        finer = self._plan(state, system) if tails.max() > 1e-3 else current
        if finer is current:
            bad = tails > (wanted if final else max(wanted, tails.max() / 30))
            missing = np.log2(tails / wanted + 1e-300) + 6
            cuts = Cuts(halvings(missing, bad, current), tails > 1e-4)
            if cuts.panels <= _MOST_PANELS:
                decay, grading = np.log2(tails.max()) + 7, min(self.remeshes + 1, 6)
                finer = resolution.refined(current, cuts, decay, grading, self.base)
        return None if finer is current else finer

    def _residual(self, state: State) -> Array:
        """The test of convergence and the estimate need the same one."""
        if self.latest is None or self.latest[0] is not state:
            self.latest = state, state.collocation.residual(state.unknowns)
        return self.latest[1]

    def outcome(self, state: State, solver: DirectSolver) -> Outcome:
        """The estimate for a converged state, given the last Jacobian."""
        residual = self._residual(state)
        load = solver.product(state.unknowns) * solver.norms - residual
        return solved(state, solver, estimate(state, solver, residual, load), self.steps)

    def polish(self, state: State) -> tuple[State, DirectSolver]:
        """Undamped steps in high precision, from a state that has converged in double."""
        collocation, unknowns = state
        ar, known = collocation.ar, 30.0
        for attempt in range(40):
            system, residual = collocation.linearise(unknowns)
            if not (ar.isfinite(residual).all() and ar.isfinite(system.coefficients).all()):
                raise Stalled(
                    "the equations are NaN or infinite there", State(collocation, unknowns)
                )
            solver = RefinedSolver(system)
            self.steps += 1
            if not residual.any():
                break
            step = solver.solve(-residual, min(known + 20, ar.bits - known + 10))
            unknowns = unknowns + step
            gap = ar.log2abs(unknowns).max() - ar.log2abs(step).max()
            if gap + min(gap, known + 20) > ar.bits + 16 or attempt > 3 and gap < known * 0.6:
                break
            known = max(gap + min(gap, known + 20) - 10, 30.0)
        return State(collocation, unknowns), solver


def _tails(state: State, norm: Norm) -> Array:
    """Each panel's last coefficients, relative to the size of their unknown."""
    element = state.collocation.element
    outputs = element.first_jet[: len(element.orders)]
    sizes = np.abs(element.series(state.unknowns)[:, outputs, element.size - 2 :]).max(axis=2)
    return (sizes / np.maximum(norm.scales, norm.reach)[: len(outputs)]).max(axis=1)


def _finish(
    state: State, solver: DirectSolver, norm: Norm, check: Array, size: float, tolerance: float
) -> tuple[State, bool]:
    """Keep the Jacobian for as long as it contracts well. Also say whether that was the end."""
    collocation, unknowns = state
    remaining = norm(check)
    rate = remaining / size if size else 0.0
    if rate > 1e-3 and remaining > max(tolerance, 1e-13):
        return state, False
    while remaining * min(rate * 4, 1) > max(tolerance, 1e-16):
        trial = unknowns + check
        following = solver.rough(-collocation.residual(trial))
        previous, remaining = remaining, norm(following)
        if not remaining < previous / 4:
            return State(collocation, unknowns), previous < 1e-12
        unknowns, check, rate = trial, following, remaining / previous
    return State(collocation, unknowns + check), True


def _holds(system: LinearSystem, unknowns: Array, residual: Array) -> bool:
    """Whether the equations and the conditions hold, which a small step alone does not show."""
    sizes = system.element.sizes(unknowns)
    conditions, rows, _ = system.split(np.abs(residual))
    limits, row_limits, _ = system.split(system.spread(sizes + 1e-6 * sizes.max(axis=0)))
    slack = 1e-3 * row_limits.max(axis=(0, 2)) + 1e-9 * row_limits.max()
    return bool(
        (conditions <= 1e-3 * limits + 1e-9 * limits.max(initial=0)).all()
        and (rows.max(axis=(0, 2)) <= slack).all()
    )
