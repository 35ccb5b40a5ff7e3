"""Eigenpairs of a pencil on one mesh, by shift and invert."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse.linalg

from .._arithmetic import Array, Scalar
from .._errors import ConvergenceError
from .._solvers.double_lu import DirectSolver
from .._solvers.estimate import random_signs
from .matrices import Matrices

_LARGEST_DENSE = 150  # unknowns; past this Arnoldi's method is faster
_DENSE_PER_PAIR = 5  # unknowns; with fewer, Arnoldi's basis would fill most of the space
_MOST_RESTARTS = 60  # of Arnoldi's method; values that lag behind are left out, not waited for
_INFINITE = 1e-14  # of the largest inverse; a smaller one is rounding, and stands for no value
# sigma may be an eigenvalue, so the shift avoids it: by an unround share of the unit, and of sigma.
_OFFSET, _RELATIVE_OFFSET = 0.0137, 1e-9
_MOST_SHIFTS = 4  # each costs a factorisation and a search
_CROWDED = 0.05  # of the distance to the farthest value found: an offset that is too large
_LEAST_SPARE = 1e-5  # of that distance; values that crowd closer are as good as tied
_DROWNING = 1e6  # one inverse this far above the others costs them as many digits
# The offset then grows by this factor, and to this share of the distance to the second value.
_OFFSET_GROWTH, _OFFSET_SHARE = 3, 1e-3


class Pair(NamedTuple):
    """An eigenvalue and its unknowns (P, W), with what rounding does to each."""

    value: Scalar
    unknowns: Array
    value_noise: Scalar = np.inf
    noise: Array | None = None  # a typical rounding error of the unknowns, in units of epsilon


def nearest(matrices: Matrices, sigma: complex, count: int, sure: int = 1) -> list[Pair]:
    """Up to `count` pairs in double precision, nearest to sigma first. Raises SingularMatrix.

    The first `sure` are the nearest of all. The rest are among those nearest to the shift.
    """
    offset = _OFFSET * matrices.unit + _RELATIVE_OFFSET * abs(sigma)
    for _ in range(_MOST_SHIFTS):
        shift = sigma - offset
        inverses, vectors = _largest(_Inverted(matrices, shift), count)
        leading = inverses[: max(count // 2, 2)]
        if len(inverses) == count and abs(inverses[-1]) * offset > _CROWDED:
            offset = _OFFSET_SHARE / abs(inverses[-1])  # those nearest to sigma may be others
            continue
        if len(inverses) == count > sure:  # a value on the far side of sigma may be out of reach
            distances = np.sort(np.abs(1 / inverses - offset))
            spare = max(distances[-1] - distances[sure - 1], _LEAST_SPARE * distances[-1])
            if distances[sure - 1] + offset > 1 / abs(inverses[-1]) and spare < offset * 2:
                offset = spare / 4
                continue
        if not len(leading) or abs(leading[0]) < _DROWNING * abs(leading[-1]):
            break
        offset = max(_OFFSET_GROWTH * offset, _OFFSET_SHARE / abs(inverses[:2][-1]))
    values = shift + 1 / inverses
    shape = (len(matrices.collocation.half), matrices.collocation.element.width)
    order = np.argsort(np.abs(values - sigma), kind="stable")
    return [Pair(values[i], vectors[: shape[0] * shape[1], i].reshape(shape)) for i in order]


class _Inverted:
    """The compact operator whose eigenvalues are 1 / (value - shift).

    Its vectors hold a copy of the unknowns for each power of the value, as in a companion matrix.
    """

    def __init__(self, matrices: Matrices, shift: complex) -> None:
        self.solver, self.step = DirectSolver(matrices.at(shift)), matrices.unit + abs(shift)
        self.terms = [matrices.at(shift, j) for j in range(1, len(matrices.parts))]
        self.shape = (self.terms[0].panels, self.terms[0].element.width)
        self.own = self.shape[0] * self.shape[1]
        self.size = self.own * len(self.terms)

    def apply(self, vector: Array) -> Array:
        copies = vector.reshape(-1, *self.shape)
        rows = sum(
            term.apply(v) * -(self.step**j) for j, (term, v) in enumerate(zip(self.terms, copies))
        )
        return np.append(self.solver.rough(rows), vector[: -self.own] / self.step)  # type: ignore[arg-type]

    def dense(self) -> Array:
        rows = np.hstack([term.dense() * -(self.step**j) for j, term in enumerate(self.terms)])
        top = self.solver.elimination.solve(rows / self.solver.norms[:, None]).reshape(rows.shape)
        return np.vstack([top, np.eye(self.size - self.own, self.size) / self.step])


def all_values(matrices: Matrices, shift: complex) -> Array:
    """Every eigenvalue on this mesh; the nearer to the shift, the more digits it has."""
    inverses = scipy.linalg.eigvals(_Inverted(matrices, shift).dense())
    return shift + 1 / inverses[np.abs(inverses) > _INFINITE * np.abs(inverses).max()]


def _largest(inverted: _Inverted, count: int) -> tuple[Array, Array]:
    size, apply = inverted.size, inverted.apply
    if size <= max(_LARGEST_DENSE, _DENSE_PER_PAIR * count):
        inverses, vectors = scipy.linalg.eig(inverted.dense())
    else:
        start = apply(random_signs(size))
        operator = scipy.sparse.linalg.LinearOperator((size, size), apply, dtype=start.dtype)
        try:
            inverses, vectors = scipy.sparse.linalg.eigs(
                operator, count, v0=start, ncv=min(3 * count + 12, size), maxiter=_MOST_RESTARTS
            )
        except scipy.sparse.linalg.ArpackNoConvergence as partial:
            # Confirmation at a second resolution shows whether any that matter are missing.
            inverses, vectors = partial.eigenvalues, partial.eigenvectors
        except scipy.sparse.linalg.ArpackError as error:
            raise ConvergenceError(
                f"the search for eigenvalues broke down ({error}); rescale the problem so that "
                "they are nearer to 1, or move sigma"
            ) from None
    order = np.argsort(-np.abs(inverses))[:count]
    order = order[np.abs(inverses[order]) > _INFINITE * np.abs(inverses).max(initial=0)]
    return inverses[order], vectors[:, order]
