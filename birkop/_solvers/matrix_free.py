"""One large polynomial on Chebyshev points: GMRES through fast transforms, with no matrix."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._arithmetic import Array
from .._compiler.collocation import Collocation
from .._compiler.linear_system import LinearSystem
from .._progress import advance
from .double_lu import DirectSolver

_STEPS = 40  # a good preconditioner needs a few, whatever n is
_RESTARTS = 4
_REDUCTION = 1e-12  # of the residual in one run, which is about what its rounding allows
_ROUNDING = 4e-16  # of a residual, relative to the norms of the data and of the unknowns
_AT_ROUNDING = 8  # times that, which the transforms' own errors reach
_FAR_FROM_ROUNDING = 1e6  # times that: the restarts have stalled


class GmresStalled(ArithmeticError):
    """GMRES is not converging; the caller tries a finer preconditioner or a direct solve."""


def gmres(
    apply: Callable[[Array], Array], rhs: Array, tolerance: float, steps: int
) -> tuple[Array, int, bool]:
    """Unrestarted GMRES from zero: the iterate, the steps taken, and whether it converged."""
    norm = np.linalg.norm(rhs)
    if norm <= tolerance:
        return np.zeros_like(rhs), 0, True
    basis = np.empty((steps + 1, len(rhs)), rhs.dtype)
    basis[0] = rhs / norm
    hessenberg = np.zeros((steps + 1, steps), complex)
    # The residual lies along the vector that is orthogonal to the Hessenberg matrix's columns.
    normal, left = np.ones(1, complex), float(norm)
    for step in range(1, steps + 1):
        advance(f"GMRES step {step}")
        vector = apply(basis[step - 1])
        basis = basis.astype(np.result_type(basis, vector), copy=False)
        column = hessenberg[: step + 1, step - 1]
        for _ in range(2):  # Gram-Schmidt, twice to keep it orthogonal
            overlaps = (basis[:step] @ vector.conj()).conj()
            vector = vector - overlaps @ basis[:step]
            column[:-1] += overlaps
        column[-1] = length = np.linalg.norm(vector)
        across = column[:-1].conj() @ normal
        size = np.hypot(abs(across), length)
        if not 0 < size < np.inf:
            break
        normal, left = np.append(normal * length, -across) / size, left * length / size
        if left <= tolerance:
            break
        basis[step] = vector / length
    small = hessenberg[: step + 1, :step]
    small = small if basis.dtype.kind == "c" else small.real
    target = np.eye(step + 1)[0] * norm
    weights = np.linalg.lstsq(small, target, rcond=None)[0]
    converged = bool(np.linalg.norm(small @ weights - target) <= 2 * tolerance)
    return weights @ basis[:step], step, converged


class MatrixFreeSolver:
    """The Birkhoff system is the identity plus a compact operator.

    So a direct solve on a coarse grid inverts its low modes, the leading coefficient inverts the
    rest, and GMRES needs a few steps whatever n is.
    """

    name = "gmres"

    def __init__(self, system: LinearSystem, coarse: Collocation, around: Array | None) -> None:
        self.system, self.element, self.iterations = system, system.element, 0
        self.order = self.element.orders[0]
        self.leading = system.coefficients[system.entries.index((0, self.order)), 0]
        rough_system, _ = coarse.linearise(around)
        self.coarse, self.coarse_grid = DirectSolver(rough_system), coarse.element.grid
        self.coarse_leading = rough_system.coefficients[system.entries.index((0, self.order)), 0]
        conditions = system.conditions
        self.condition_norms = self.coarse.norms[:conditions]

    def _scaled(self, rows: Array) -> Array:
        count = self.system.conditions
        return np.concatenate([rows[:count] / self.condition_norms, rows[count:] / self.leading])

    def _precondition(self, rows: Array) -> Array:
        count, grid, low = self.system.conditions, self.element.grid, self.coarse_grid.size
        series = grid.to_series(rows[count:])
        # Cut the series of the second kind, in which the high modes integrate to nearly nothing.
        head = series[:low].copy()
        head[low % 2 :: 2] -= series[low]
        head[1 - low % 2 :: 2] -= series[low + 1]
        head[0] += series[low + low % 2] / 2
        values = self.coarse_grid.to_values(head)
        rhs = np.concatenate([rows[:count] * self.condition_norms, values * self.coarse_leading])
        solution = self.coarse.solve(rhs)[0]
        stop = self.order + low
        change = grid.to_values(self.coarse_grid.to_series(solution[self.order : stop] - values))
        return np.concatenate([solution[: self.order], rows[count:] + change, solution[stop:]])[
            None
        ]

    def solve(self, rhs: Array) -> Array:
        rhs = self._scaled(rhs)
        unknowns, previous = self._precondition(rhs), np.inf
        for _ in range(_RESTARTS):
            residual = rhs - self._scaled(self.system.apply(unknowns))
            size = float(np.linalg.norm(residual))
            floor = _ROUNDING * float(np.linalg.norm(rhs) + np.linalg.norm(unknowns))
            # Rounding hides a small smooth error in the norm, and the coarse solve still finds it.
            if size <= _AT_ROUNDING * floor or size > previous / 4:
                break
            step, count, converged = gmres(
                lambda rows: self._scaled(self.system.apply(self._precondition(rows))),
                residual,
                max(floor, _REDUCTION * size),
                _STEPS,
            )
            self.iterations += count
            if not converged:
                raise GmresStalled
            unknowns, previous = unknowns + self._precondition(step), size
        if size > _FAR_FROM_ROUNDING * floor:
            raise GmresStalled
        self.iterations += 1
        return unknowns + self._precondition(residual)
