"""Damped Newton in function space: the mesh follows the iterates."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._arithmetic import Array, SingularMatrix
from .._compiler.collocation import Collocation, State
from .._compiler.mesh import Mesh
from .._compiler.system import LinearSystem
from .._errors import ConvergenceError
from .adaptive import Outcome, solved
from .direct import DirectSolver
from .estimate import estimate, random_signs
from .refinement import RefinedSolver
from .resolution import Resolution

_MOST_PANELS = 4096  # for an iterate that has not converged, and may be far from any solution
_COARSE = 1e-5  # the relative tail that is tolerated while iterating


class Stalled(ArithmeticError):
    """Newton's method gave up; the caller tries another way, or reports `reason`."""

    def __init__(self, reason: str, state: State) -> None:
        super().__init__(reason)
        self.reason, self.state = reason, state


@dataclass
class Newton:
    """Deuflhard's error-oriented method, whose damping test is invariant under scaling the equations.

    Without a `resolution` the mesh stays as it is. `steps` counts the Jacobians of every run.
    """

    resolution: Resolution | None
    base: Mesh
    steps: int = 0

    def converge(
        self, state: State, tolerance: float = 0.0, limit: int = 80
    ) -> tuple[State, DirectSolver]:
        """Iterate until the relative correction is below `tolerance`, or is rounding."""
        damping, remeshes, grading = 1.0, 0, 2
        last: tuple[Array, Array, float] | None = None
        planned = self.resolution is None
        start = np.abs(state.unknowns).max()
        for _ in range(limit):
            collocation, unknowns = state
            system, residual = collocation.linearise(unknowns)
            if not (np.isfinite(residual).all() and np.isfinite(system.coefficients).all()):
                raise Stalled("the equations or their derivatives are NaN or infinite there", state)
            if not planned:
                planned = True
                if (finer := self._plan(state, system)) is not collocation:
                    state = state.moved(finer)
                    continue
            self.steps += 1
            try:
                solver = DirectSolver(system)
            except SingularMatrix:
                raise Stalled("the Jacobian is singular", state) from None
            if not residual.any():
                return state, solver
            step = solver.rough(-residual)
            norm = _Norm(state, step, solver)
            size = norm(step)
            if not np.isfinite(size):
                raise Stalled("the Jacobian is singular", state)
            if self.resolution and remeshes < 25:
                finer = self._follow(state, system, norm, step, grading)
                if finer is not collocation:
                    remeshes, grading = remeshes + 1, min(grading + 1, 6)
                    state, last = state.moved(finer), None
                    continue
            if last is not None:
                old_step, old_check, old_damping = last
                change = norm(old_check - step) * size
                guess = norm(old_step) * norm(old_check) / change * old_damping if change else 1.0
                damping = min(1.0, max(guess, old_damping / 4), 8 * old_damping)
            found = _damp(state, solver, norm, step, size, damping)
            if found is None:
                if size < 1e-6 and _holds(system, unknowns, residual):
                    return state, solver  # what is left is rounding; the estimate will measure it
                raise Stalled("no damped step reduces the error", state)
            trial, check, damping = found
            state, last = State(collocation, trial), (step, check, damping)
            if np.abs(trial).max() < 1e-14 * start:
                start, state = 0, State(collocation, trial * 0)  # try the zero solution itself
            elif damping == 1 and norm(check) < max(0.02 * size, 1e-15):
                state, done = _finish(state, solver, norm, check, size, tolerance)
                if done and _holds(system, state.unknowns, collocation.residual(state.unknowns)):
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
        self, state: State, system: LinearSystem, norm: _Norm, step: Array, grading: int
    ) -> Collocation:
        """A finer discretisation, if this one cannot hold the next iterate."""
        assert self.resolution is not None
        current, element = state.collocation, state.collocation.element
        series = element.series(state.unknowns + step)
        outputs = element.first_jet[: len(element.orders)]
        sizes = np.abs(series[:, outputs])
        peaks = np.maximum(sizes.max(axis=(0, 2)), norm.scales[: len(outputs)])
        tails = (sizes[:, :, element.size - 3 :].max(axis=2) / peaks).max(axis=1)
        if tails.max() <= _COARSE:
            return current
        finer = self._plan(state, system)
        if finer is current:
            parts = np.where(
                tails > max(_COARSE, tails.max() / 30), np.where(tails > 1e-3, 4, 2), 1
            )
            if parts.sum() <= _MOST_PANELS:
                finer = self.resolution.refined(
                    current, parts, np.log2(tails.max()), grading, self.base
                )
        return finer

    def outcome(self, state: State, solver: DirectSolver) -> Outcome:
        """The estimate for a converged state, given the last Jacobian."""
        residual = state.collocation.residual(state.unknowns)
        load = solver.scaled.apply(state.unknowns) * solver.norms - residual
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


class _Norm:
    """The root mean square of a correction at the nodes, relative to each unknown's size."""

    def __init__(self, state: State, step: Array, solver: DirectSolver) -> None:
        element, unknowns = state.collocation.element, state.unknowns
        self.table = element.output_table
        self.shape = (-1, len(element.first_jet), element.size)
        self.scales = self._peaks(unknowns)
        if len(self.scales) > 1:  # an unknown that is zero but for rounding must not dominate
            weights = solver.scaled.spread(element.sizes(unknowns))
            noise = solver.response(weights * random_signs(len(weights)))
            floor = np.minimum(1e-4 * self._peaks(noise), self.scales.max())
            self.scales = np.maximum(self.scales, floor)
        self.scales = np.maximum(self.scales, 0.1 * self._peaks(step) + 1e-300)

    def _peaks(self, unknowns: Array) -> Array:
        return np.abs(unknowns @ self.table).reshape(self.shape).max(axis=(0, 2))

    def __call__(self, unknowns: Array) -> float:
        values = ((unknowns @ self.table).reshape(self.shape) / self.scales[:, None]).ravel()
        return float(np.sqrt(np.vdot(values, values).real / len(values)))


def _damp(
    state: State, solver: DirectSolver, norm: _Norm, step: Array, size: float, damping: float
) -> tuple[Array, Array, float] | None:
    """The damped iterate, its simplified correction and the damping; None if there is none."""
    while damping > (1e-5 if size > 1e-6 else 0.2):
        trial = state.unknowns + damping * step
        check = solver.rough(-state.collocation.residual(trial))
        remaining = norm(check)
        if remaining < max((1 - damping / 4) * size, 1e-15):
            return trial, check, damping
        if np.isfinite(remaining):
            curvature = norm(check - (1 - damping) * step)
            damping = max(min(damping / 2, size * damping**2 / (2 * curvature)), damping / 8)
        else:  # overflow, or a step outside a function's domain
            damping /= 3
    return None


def _finish(
    state: State, solver: DirectSolver, norm: _Norm, check: Array, size: float, tolerance: float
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
