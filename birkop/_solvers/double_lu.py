"""Solve a mesh's linear system by LU: dense for one panel, banded for many, or sparse."""

from __future__ import annotations

import numpy as np
from scipy.sparse.linalg import splu

from .._arithmetic import Array, SingularMatrix
from .._compiler.linear_system import LinearSystem
from .._compiler.sparse_system import is_sparse, sparse_matrix
from .._errors import ProblemError
from .._limits import MAX_MATRIX

_LARGEST_KEPT = 300  # unknowns of a matrix whose product is quicker than transforms
_REFINEMENTS = 6
_SETTLED = 1e-9  # a relative correction whose square, the next one, is below rounding


class Elimination:
    """Factors of a system whose rows are of order one, in that system's own precision."""

    def __init__(self, system: LinearSystem) -> None:
        parts, self.places = system.staircase()
        self.ar, self.panels, self.width = system.element.ar, system.panels, system.element.width
        self.wide = parts[1].shape[2] if system.coupling is None else self.width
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


class SparseElimination:
    """The same as `Elimination`, by SuperLU."""

    matrix = None

    def __init__(self, system: LinearSystem) -> None:
        self.shape, matrix = (system.panels, system.element.width), sparse_matrix(system)
        self.is_complex = matrix.dtype.kind == "c"
        try:
            self.factors = splu(matrix)
        except RuntimeError as error:
            raise SingularMatrix if "singular" in str(error) else MemoryError from None

    def _solve(self, rows: Array, way: str) -> Array:
        if rows.dtype.kind == "c" and not self.is_complex:
            return self._solve(rows.real.copy(), way) + 1j * self._solve(rows.imag.copy(), way)
        return self.factors.solve(rows, way)

    def solve(self, rows: Array) -> Array:
        return self._solve(rows, "N").reshape(*self.shape, *rows.shape[1:])

    def influence(self, functionals: Array) -> Array:
        return self._solve(functionals.reshape(-1, functionals.shape[2]), "T")


def eliminate(system: LinearSystem) -> Elimination | SparseElimination:
    if is_sparse(system):
        return SparseElimination(system)
    width = system.element.width
    if system.panels * width * width * (3 if system.panels > 1 else 1) > MAX_MATRIX:
        raise ProblemError(
            f"this problem needs {system.panels} panels of {width} coupled unknowns, and their "
            f"matrix is past the limit of {MAX_MATRIX:.1e} entries; loosen tol="
        )
    return Elimination(system)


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
        full = system.panels == 1 or system.coupling is not None
        self.name = "sparse" if is_sparse(system) else "dense" if full else "banded"
        self.norms = system.row_norms() if norms is None else norms
        self.scaled = system.divided(self.norms)
        self.shadow = self.scaled.rounded() if system.element.ar.dps else self.scaled
        self.elimination = self._factorise()

    def _factorise(self) -> Elimination | SparseElimination:
        return eliminate(self.shadow)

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
