"""High precision from a double LU: iterative refinement, with only the residuals in mpmath."""

from __future__ import annotations

import numpy as np

from .._arithmetic import Arithmetic, Array, SingularMatrix, multi
from .._compiler.linear_system import LinearSystem
from .._progress import advance
from .double_lu import DirectSolver, Elimination, SparseElimination, eliminate

_LEAST_GAIN = 10  # bits a step, below which the matrix is factorised in high precision instead
_LOST_TO_ROUNDING = 60  # bits that a matrix may cost which a double LU still preconditions


class RefinedSolver(DirectSolver):
    """A system in high precision. Raises SingularMatrix."""

    def __init__(self, system: LinearSystem, norms: Array | None = None) -> None:
        self.ar = system.element.ar
        self.gain = 0.0
        super().__init__(system, norms)

    def _factorise(self) -> Elimination | SparseElimination:
        try:
            elimination = eliminate(self.shadow)
        except SingularMatrix:  # perhaps only by rounding
            return Elimination(self.scaled)
        # How well the factors undo the matrix predicts the digits that each step gains.
        shape = (self.shadow.panels, self.shadow.element.width)
        probe = np.cos(np.arange(shape[0] * shape[1]) ** 2.0).reshape(shape)
        with np.errstate(all="ignore"):
            missed = np.abs(elimination.solve(self.shadow.apply(probe)) - probe).max()
        self.gain = -np.log2(missed + 2.0**-50)
        return elimination if self.gain >= _LEAST_GAIN else self._give_up_on_double()

    def _give_up_on_double(self) -> Elimination:
        self.gain = 0.0
        return Elimination(self.scaled)

    def rough(self, rhs: Array) -> Array:
        return self._substitute(rhs / self.norms, self.ar)

    def solve(self, rhs: Array, bits: float | None = None) -> Array:
        """The solution to `bits`, by default as far as the working precision allows."""
        ar, wanted = self.ar, bits or self.ar.bits
        rhs = rhs / self.norms
        unknowns, residual, previous = ar.zeros(1), rhs, np.inf
        while True:
            correction = self._substitute(residual, ar)
            size = ar.log2abs(correction).max()
            known = ar.log2abs(unknowns).max() - size if previous < np.inf else 0.0
            if known >= wanted - self.gain - 8 or not self.gain and previous < np.inf:
                return unknowns + correction
            if size > previous - _LEAST_GAIN / 2:
                if (
                    known > ar.bits - _LOST_TO_ROUNDING
                ):  # the rounding of the residual is all that is left
                    return unknowns + correction
                self.elimination = self._give_up_on_double()
                unknowns, residual, previous = ar.zeros(1), rhs, np.inf
                continue
            if self.gain:
                correction = self._solve_to(residual, wanted - known - self.gain / 2, correction)
            unknowns, previous = correction + unknowns, size
            residual = rhs - self.scaled.apply(unknowns)

    def _solve_to(self, rhs: Array, bits: float, first: Array | None = None) -> Array:
        """Get each half of the digits in turn, so that few residuals need a long precision."""
        ar = self._precision(bits)
        if bits <= self.gain:
            return self._substitute(rhs, ar) if first is None else first
        steps = int(np.ceil(bits / self.gain))
        leading = bits * (steps - steps // 2) / steps
        head = ar.array(self._solve_to(rhs, leading, first))
        tail = self._solve_to(-self.scaled.apply(head, ar) + rhs, bits - leading)
        return head + tail

    def _precision(self, bits: float) -> Arithmetic:
        digits = 16 << max(int(np.ceil(np.log2((bits + 30) / 53))), 1)
        return multi(digits) if 1.3 * digits < self.ar.digits and self.ar.bits > 600 else self.ar

    def _substitute(self, rows: Array, ar: Arithmetic) -> Array:
        self.iterations += 1
        advance(f"refinement step {self.iterations}")
        if not self.gain:
            return self.elimination.solve(rows)
        unit = ar.number(2) ** int(ar.log2abs(rows).max(initial=-1e6))
        return ar.array(self.elimination.solve(ar.to_double(rows / unit))) * unit


def factorise(system: LinearSystem, norms: Array | None = None) -> DirectSolver:
    """The solver for this system's precision. Raises SingularMatrix."""
    return (RefinedSolver if system.element.ar.dps else DirectSolver)(system, norms)
