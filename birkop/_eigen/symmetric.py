"""All the eigenpairs of a self-adjoint problem at once, by dense symmetric algebra.

On Gauss-Legendre nodes, the map from a load to its deflection is symmetric in the rule's weights.
Its eigenvectors then also invert the pencil at every value, so one product polishes all the pairs.
"""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np
from scipy.linalg import lapack

from .._arithmetic import DOUBLE, Array
from .._arithmetic.lapack import DenseLU
from .._solvers.estimate import random_signs
from .._spectral import series
from .._spectral.element import Element
from .matrices import Matrices
from .shift_invert import Pair

_WIDEST_WEIGHT = 1e12  # a greater range of the weight would leave the vectors no digits at one end
_MOST_STEPS = 5  # a step gains the digits that the first vectors have, so two are usually plenty
_CONVERGED = 5e-16  # times the cube of the number of pairs: a first correction that needs no other
_BESIDE = 100  # takes the place of that cube, times the gain from a value that is near
_AT_NOISE = 50  # times that: a later correction that is only noise
_BASIS = 1.5  # vectors for each pair, so that a step gains a factor of 2 even on the others
_FEW = 3  # nodes for each vector, from which on it pays to find only those
_DEFINITE = 1e-10  # of the matrix: what rounding may take from its least eigenvalue
_CLOSE = 1e-7  # relative; values so near are left to be polished as one subspace
_NOISE = 5  # standard deviations of the rounding in the rows


@lru_cache(maxsize=32)
def _rule(element: Element) -> tuple[Array, Array]:
    """The nodes' weights, and the matrix that integrates from the left end to each node."""
    integrals = series.integrate(element.grid.to_series(np.eye(element.size)), element.ar)
    left, right = series.end_values(integrals)
    return right - left, element.grid.to_values(integrals) - left[:, None]


class Decomposition:
    """Of a pencil that `sturm.why_not_sturm` accepts, whose joins are plain. Raises SingularMatrix.

    Attributes
    ----------
    values : ndarray
        The eigenvalues nearest to the shift, or all; none before `diagonalise` or `adopt`.
    """

    def __init__(self, matrices: Matrices, shift: float) -> None:
        stiffness, mass = matrices.parts
        self.element = element = stiffness.element
        self.rows = slice(stiffness.conditions, stiffness.first_join)
        self.table, self.shape = _values_table(element), (stiffness.panels, element.width)
        self.loads, self.roots = -mass.coefficients[0].reshape(-1, 1), _root_weights(matrices)
        self.values, self.shift = np.empty(0), shift
        self.blocks = stiffness.blocks()
        matrix = stiffness.dense(self.blocks)
        self.outer = np.delete(matrix, self.rows, axis=0)  # the conditions and the joins
        shifted = self.blocks + mass.coefficients[0][:, :, None] * (self.table * shift)
        norms = np.abs(shifted).max(axis=2, keepdims=True)
        self.norms = self._in_order(np.abs(self.outer).max(axis=1)[:, None], norms.reshape(-1, 1))
        own = np.arange(stiffness.panels)
        matrix[self.rows].reshape(*shifted.shape[:2], *self.shape)[own, :, own] = shifted / norms
        for rows in (slice(self.rows.start), slice(self.rows.stop, None)):
            matrix[rows] /= self.norms[rows]
        self.factors = DenseLU(matrix)

    def _in_order(self, outer: Array, inner: Array) -> Array:
        return np.concatenate([outer[: self.rows.start], inner, outer[self.rows.start :]])

    def _rows(self, unknowns: Array, weighted: Array, size: Any = np.asarray) -> Array:
        """The operator on unknowns, plus `weighted` at the nodes; or the sizes of those terms."""
        inner = (size(self.blocks) @ unknowns.reshape(*self.shape, -1)).reshape(weighted.shape)
        return self._in_order(size(self.outer) @ unknowns, inner + size(weighted))

    def diagonalise(self, count: int) -> None:
        """Find at least the `count` values nearest to the shift, if the pencil is definite."""
        size = len(self.roots)
        if not size:
            return
        rows = np.zeros((len(self.norms), size), order="F")
        np.fill_diagonal(rows[self.rows], self.loads / self.roots / self.norms[self.rows])
        compact = self._at_nodes(self.factors.solve(rows)) * self.roots
        compact, most = (compact + compact.T).T / 2, int(_BASIS * count)
        if few := most * _FEW <= size:
            raised = compact.copy(order="F")
            raised[np.diag_indices(size)] += compact.max() * _DEFINITE
            few = not lapack.dpotrf(raised, overwrite_a=True, clean=False)[1]
        if few:  # all lie on one side of the shift
            inverses, vectors, _, _, failed = lapack.dsyevr(
                compact, range="I", il=size - most + 1, iu=size
            )
            inverses = inverses[:most]
        else:
            inverses, vectors, failed = lapack.dsyevd(compact, overwrite_a=True)
        if not failed:
            self.inverses, self.vectors, self.values = inverses, vectors, self.shift + 1 / inverses

    def adopt(self, coarser: Decomposition, count: int) -> None:
        """Take the vectors of the same panels with fewer nodes, for polishing to start from."""
        if len(self.roots):
            kept = np.argsort(-np.abs(coarser.inverses))[: int(_BASIS * count)]
            own = (coarser.vectors[:, kept] / coarser.roots).reshape(self.shape[0], -1, len(kept))
            vectors = (_resampling(coarser.element, self.element) @ own).reshape(
                -1, len(kept)
            ) * self.roots
            self.vectors, self.inverses = (
                vectors / np.linalg.norm(vectors, axis=0),
                coarser.inverses[kept],
            )
            self.values = coarser.values[kept]

    def _at_nodes(self, columns: Array) -> Array:
        rows = np.ascontiguousarray(columns.T).reshape(-1, self.shape[1]) @ self.table.T
        return rows.reshape(columns.shape[1], -1).T

    def _deflected(self, amounts: Array) -> Array:
        """The unknowns under loads that are given in the symmetric variable."""
        rows = np.zeros((len(self.norms), amounts.shape[1]), order="F")
        rows[self.rows] = amounts * (self.loads / self.roots / self.norms[self.rows])
        return self.factors.solve(rows)

    def polished(self, chosen: Array, with_noise: bool) -> list[Pair]:
        """The pairs at these places of `values`. Those that need more care have no noise."""
        count, own = np.arange(len(chosen)), self.vectors[:, chosen]
        values, inverses = self.values[chosen], self.inverses[chosen]
        unknowns = self._deflected(own / inverses)
        sizes = np.maximum(np.abs(values), np.abs(values - self.shift))
        near = np.abs(self.values[:, None] - values) <= _CLOSE * sizes
        gains = np.where(near, -1, 1 / (inverses / self.inverses[:, None] - 1))

        def response(rows: Array) -> tuple[Array, Array]:
            """The change of the unknowns and of the values that would leave these residuals."""
            plain = self.factors.solve(rows / self.norms)
            deflections = self._at_nodes(plain) * self.roots
            amounts = self.vectors.T @ deflections
            along, loads = amounts[chosen, count], deflections + self.vectors @ (amounts * gains)
            return plain + self._deflected(loads / inverses) - unknowns * along, along / inverses

        # The first vectors are off by about this, which one step then takes down to rounding.
        allowed = _CONVERGED * np.maximum(
            max(len(values), 8) ** 3, _BESIDE * np.abs(gains).max(axis=0)
        )
        for step in range(_MOST_STEPS):
            deflections = self._at_nodes(unknowns)
            change, shifts = response(self._rows(unknowns, -deflections * values * self.loads))
            unknowns, values = unknowns - change, values + shifts
            changes = np.abs(self._at_nodes(change)).max(axis=0) / np.abs(deflections).max(axis=0)
            if (done := changes < allowed * (_AT_NOISE if step else 1)).all():
                break
        done &= near.sum(axis=0) == 1
        drifts, noise = np.abs(shifts) * (step > 0) + np.abs(values) * DOUBLE.eps, unknowns * 0
        if with_noise:
            sizes = np.abs(unknowns)
            terms = self._rows(sizes, self._at_nodes(sizes) * values * self.loads, np.abs)
            functionals = self.table.T @ (own * self.roots).reshape(self.shape[0], -1, len(values))
            left = self.factors.solve(functionals.reshape(-1, len(values)), True) / self.norms
            drifts += (
                np.linalg.norm(left * terms, axis=0) / np.abs(inverses) * (_NOISE * DOUBLE.eps)
            )
            noise = response(terms * random_signs(len(terms))[:, None])[0]
        columns = (
            np.ascontiguousarray(v.T).reshape(len(chosen), *self.shape) for v in (unknowns, noise)
        )
        return [
            Pair(value, mode, drift, part) if good else Pair(value, mode)
            for value, drift, good, mode, part in zip(values, drifts, done, *columns)
        ]


@lru_cache(maxsize=32)
def _values_table(element: Element) -> Array:
    return np.ascontiguousarray(element.value_table[:, 0])


@lru_cache(maxsize=32)
def _resampling(source: Element, target: Element) -> Array:
    return target.grid.to_values(source.grid.to_series(np.eye(source.size))).T


def _root_weights(matrices: Matrices) -> Array:
    """A column of the roots of the weights in which the pencil is symmetric; empty without any."""
    (stiffness, mass), collocation = matrices.parts, matrices.collocation
    table = dict(zip(stiffness.places[1].tolist(), stiffness.coefficients))
    weights, integrals = _rule(collocation.element)
    density = mass.coefficients[0] / table[2] / collocation.half[:, None] * weights
    if 1 in table:
        drift = table[1] / table[2]
        before = np.cumsum(drift @ weights) - drift @ weights
        folds = drift @ integrals + before[:, None]
        if not np.ptp(folds) < np.log(_WIDEST_WEIGHT):
            return np.empty((0, 1))
        density = density * np.exp(folds)
    density = density.ravel() * np.sign(density[0, 0])
    return np.sqrt(density / density.max())[: len(density) * (density > 0).all(), None]
