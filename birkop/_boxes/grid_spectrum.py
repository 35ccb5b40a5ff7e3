"""The eigenvalues nearest to a number on one grid of a box, each as often as it occurs.

Arnoldi's method finds one mode of a repeated value, and others by luck. So the search is repeated
away from the modes found, until the nearest value that is left lies beyond those wanted.
"""

from __future__ import annotations

import math
from functools import reduce

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigs

from .._arithmetic import DOUBLE, Array, SingularMatrix
from .._progress import advance
from .._symbolic import nodes as n
from . import tensor
from .box_system import BoxSystem, CouplingTooStrong
from .grid_ladder import BoxSolver, Sizes
from .separable import Separable

_TRIAL_SHIFTS = (0.0, 0.37, -1.3, 2.9)  # in the operator's unit; unround, to miss the spectrum
_CLEAR = 30  # a shift is clear of the spectrum if the inverse is below this, in that unit
_ROUGHLY, _ROUGH_MARGIN = 1e-4, 0.01  # of a search that is only to show that nothing was missed
_ACCURACY = 1e-14  # of one whose modes are kept; ARPACK's own default is below a solve's noise
_TIE = 1e-7  # values this near the last one wanted are found too, so that no cluster is cut
_LEAST_BASIS, _MOST_RESTARTS = 30, 100  # of Arnoldi's method
_NEW = 1e-6  # of a vector: a smaller part outside the basis is no new direction
_INFINITE = 1e-13  # of the inverse's largest value; a smaller one stands for no eigenvalue
_ROUNDINGS = 8  # in an eigenvalue of the inverse, relative to the largest


class GridSpectrum:
    """The solver's `forcing` is the mass.

    Attributes
    ----------
    values : ndarray
        Nearest to `sigma` first: `count` of them if the grid has so many, and perhaps more.
    unit : float
        The size of the operator's lowest eigenvalues, over the mass.
    """

    def __init__(self, solver: BoxSolver, sizes: Sizes, count: int, sigma: complex) -> None:
        advance("n = " + " x ".join(map(str, sizes)))
        self.solver, self.sizes, self.count, self.sigma = solver, sizes, count, sigma
        self.shape, self.steps = tuple(size - 1 for size in sizes), 0
        self.size, self.random = math.prod(self.shape), np.random.default_rng(0)
        self._choose_shift()
        self.real = self.system.real and np.isrealobj(self.mass)
        self.basis = self.images = np.zeros((0, self.size))
        self.series: list[Array] = []
        self._search()

    def _shift_to(self, shift: complex) -> None:
        solver = self.solver
        form = solver.form.less(n.mul(n.number(shift), solver.forcing.node))
        self.shift, self.system = shift, BoxSystem(form, self.sizes, solver.points, solver.cache)
        self.mass = self.system.divided(solver.forcing)

    def _choose_shift(self) -> None:
        """At `sigma`, unless an eigenvalue is so near that the others would drown in it."""
        self._shift_to(self.sigma)
        self.unit = float(np.abs(self.system.pin).mean() / np.abs(self.mass).mean())
        growths = {}
        for trial in _TRIAL_SHIFTS:
            if trial:
                self._shift_to(self.sigma + trial * self.unit)
            growths[self.shift] = self._growth()
            if growths[self.shift] * self.unit < _CLEAR:
                return
        self._shift_to(min(growths, key=growths.__getitem__))

    def _growth(self) -> float:
        vector = self.random.standard_normal(self.size)
        try:
            for _ in range(3):
                vector = self._inverse(vector / np.linalg.norm(vector))[0]
        except (SingularMatrix, CouplingTooStrong):
            return math.inf  # the caller tries another shift, and fails aloud with the best
        return float(np.linalg.norm(vector))

    def _inverse(self, vector: Array) -> tuple[Array, Array]:
        """The solution for the mass times these values: at the nodes, and as a series."""
        advance("Arnoldi")
        solved = self.system.solve(np.pad(self.mass * vector.reshape(self.shape), 1))
        self.steps += solved.iterations
        tables = [axis.to_table[1:-1] for axis in self.system.axes]
        return tensor.transform(tables, solved.coef).ravel(), solved.coef

    def _outside(self, vector: Array) -> Array:
        for _ in range(2):
            vector = vector - (self.basis.conj() @ vector) @ self.basis
        return vector

    def _arnoldi(self, wanted: int, accuracy: float) -> tuple[Array, Array]:
        """The inverse's largest values outside the basis, and their vectors as rows."""
        dtype = float if self.real else complex
        operator = LinearOperator(
            (self.size,) * 2,
            lambda v: self._outside(self._inverse(self._outside(v))[0]),
            dtype=dtype,
        )
        start = operator @ self.random.standard_normal(self.size).astype(dtype)
        if np.linalg.norm(start) <= _INFINITE * np.abs(self.images).max(initial=0):
            return np.zeros(1), self.basis[:0]
        room = min(max(2 * wanted + 1, _LEAST_BASIS // (1 + (accuracy > _ACCURACY))), self.size)
        values, vectors = eigs(
            operator, wanted, v0=start, ncv=room, maxiter=_MOST_RESTARTS, tol=accuracy
        )
        return values, vectors.T

    def _products(self) -> Array | None:
        """If the variables separate, the modes wanted are products of the axes' own."""
        separable, mass = self.system.separable, self.mass.flat[0]
        if not isinstance(separable, Separable) or self.system.solver != "diagonalisation":
            return None
        if (self.mass != mass).any():
            return None
        distances = np.abs(separable.spectrum / mass + (self.shift - self.sigma))
        reach = np.sort(distances, axis=None)[self.count - 1] + _TIE * self.unit
        lines = [axis.to_table[1:-1] @ axis.to_series[:, 1:-1] for axis in separable.axes]
        factors = (
            [line[:, j] for line, j in zip(lines, place)]
            for place in np.argwhere(distances <= reach * (1 + _TIE))
        )
        return np.array([reduce(np.kron, each) for each in factors])

    def _search(self) -> None:
        if self.size <= 2 * self.count + 2 * _LEAST_BASIS:
            self._extend(np.eye(self.size))
            return
        if (products := self._products()) is not None:
            self._extend(products)
            return
        self._extend(self._arnoldi(self.count, _ACCURACY)[1])
        wanted = 1
        while True:
            reach = math.inf
            if len(self.values) >= self.count:
                reach = abs(self.values[self.count - 1] - self.sigma) + abs(self.shift - self.sigma)
            if np.abs(self._arnoldi(1, _ROUGHLY)[0]).max() * (1 + _ROUGH_MARGIN) * reach < 1:
                return
            values, vectors = self._arnoldi(wanted, _ACCURACY)
            known = len(self.values)
            if np.abs(values).max() * (1 + _TIE) * reach < 1:
                return
            self._extend(vectors)
            if len(self.values) == known:
                return  # the rest are infinite, as where the mass vanishes
            wanted = min(2 * wanted, self.count)

    def _extend(self, vectors: Array) -> None:
        parts = [p for v in vectors for p in (v.real, v.imag)] if self.real else list(vectors)
        for part in (part for part in parts if part.any()):
            new = self._outside(part / np.linalg.norm(part))
            if (length := np.linalg.norm(new)) > _NEW:
                image, series = self._inverse(new / length)
                self.basis = np.vstack([self.basis, new / length])
                self.images = np.vstack([self.images, image])
                self.series.append(series)
        self.projected = self.basis.conj() @ self.images.T
        inverses = np.linalg.eigvals(self.projected)
        self.largest = np.abs(inverses).max()
        values = self.shift + 1 / inverses[np.abs(inverses) > _INFINITE * self.largest]
        self.values = values[np.lexsort((values.imag, np.abs(values - self.sigma)))]

    @property
    def rounding(self) -> Array:
        """In each value, if it is not sensitive."""
        spread = self.largest * np.abs(self.values - self.shift) ** 2
        return _ROUNDINGS * DOUBLE.eps * (spread + np.abs(self.values) + self.unit)

    def modes(self, members: Array) -> list[Array]:
        """The series of independent modes for a cluster of values, given by their indices."""
        inverses = 1 / (self.values[members] - self.shift)
        centre = inverses.mean()
        spread = np.abs(inverses - centre).max() + _ROUNDINGS * DOUBLE.eps * self.largest
        if self.real and abs(centre.imag) <= spread:
            centre = centre.real
        matrix = self.projected - centre * np.eye(len(self.projected))
        _, sizes, rows = np.linalg.svd(matrix)
        # A defective value has fewer modes than members.
        count = max(int((sizes <= math.sqrt(spread * abs(centre))).sum()), 1)
        weights = rows[::-1][: min(count, len(members))].conj()
        return list(np.tensordot(weights, np.array(self.series), 1))
