"""Solve a mesh's linear system by LU: dense for one panel, banded for many."""

from __future__ import annotations

import numpy as np

from .._arithmetic import Array
from .._compiler.linear_system import LinearSystem

_LARGEST_KEPT = 300  # unknowns of a matrix whose product is quicker than transforms
_REFINEMENTS = 6
_SETTLED = 1e-9  # a relative correction whose square, the next one, is below rounding


class Elimination:
    """Factors of a system whose rows are of order one, in that system's own precision."""

    def __init__(self, system: LinearSystem) -> None:
        parts, self.places = system.staircase()
        self.ar, self.panels, self.width = system.element.ar, system.panels, system.element.width
        self.wide = parts[1].shape[2]
        self.factors = self.ar.factor_staircase(*parts)
        small = self.panels == 1 and self.width <= _LARGEST_KEPT
        self.matrix = np.concatenate([parts[0], parts[1][0]]) if small else None

    def solve(self, rows: Array) -> Array:
        """Unknowns of shape (P, W) for a right-hand side; (P, W, k) for k of them in columns."""
        if self.places is not None:
            ordered = self.ar.zeros((self.panels * self.wide, *rows.shape[1:]), rows)
            ordered[self.places] = rows
            rows = ordered
        unknowns = self.factors.solve(rows).reshape(self.panels, self.wide, *rows.shape[1:])
        return unknowns[:, : self.width]

    def influence(self, functionals: Array) -> Array:
        """Shape (rows, k): how each right-hand side moves k functionals of shape (P, W, k)."""
        if self.wide > self.width:
            functionals = np.pad(functionals, ((0, 0), (0, self.wide - self.width), (0, 0)))
        rows = self.factors.solve(functionals.reshape(self.panels * self.wide, -1), True)
        return rows if self.places is None else rows[self.places]


class DirectSolver:
    """A system in double precision, equilibrated and factorised. Raises SingularMatrix.

    Attributes
    ----------
    norms : ndarray
        What each row was divided by.
    scaled, shadow : LinearSystem
        The equilibrated system, in its own precision and in double.
    """

    iterations = 0

    def __init__(self, system: LinearSystem, norms: Array | None = None) -> None:
        self.name = "dense" if system.panels == 1 else "banded"
        self.norms = system.row_norms() if norms is None else norms
        self.scaled = system.divided(self.norms)
        self.shadow = self.scaled.rounded() if system.element.ar.dps else self.scaled
        self.elimination = self._factorise()

    def _factorise(self) -> Elimination:
        return Elimination(self.shadow)

    def product(self, unknowns: Array) -> Array:
        """The equilibrated system times the unknowns. A small matrix is quicker than transforms."""
        matrix = self.elimination.matrix
        if matrix is None or self.shadow is not self.scaled:
            return self.scaled.apply(unknowns)
        return matrix @ unknowns[0]

    def rough(self, rhs: Array) -> Array:
        """One substitution, good to some digits."""
        return self.elimination.solve(rhs / self.norms)

    def solve(self, rhs: Array) -> Array:
        """Refined until each row holds to its own rounding error, however the rows are scaled."""
        rhs = rhs / self.norms
        unknowns, previous = self.elimination.solve(rhs), np.inf
        for _ in range(_REFINEMENTS):
            correction = self.elimination.solve(rhs - self.product(unknowns))
            unknowns = unknowns + correction
            size = np.abs(correction).max()
            if not _SETTLED * np.abs(unknowns).max() < size < previous / 4:
                break
            previous = size
        return unknowns

    def response(self, rows: Array) -> Array:
        """In double precision, the unknowns for a right-hand side of the equilibrated system."""
        return self.shadow.element.ar.array(self.elimination.solve(rows))

    def influence(self, functionals: Array) -> Array:
        """See `Elimination.influence`; in double precision."""
        return self.shadow.element.ar.array(self.elimination.influence(functionals))
