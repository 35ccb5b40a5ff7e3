"""Sums of one-dimensional operators, solved by diagonalisation or by Schur forms.

A polynomial of degree n along an axis is held in one of two ways: as its series, or as its *table*,
which lists the left condition, the values at the n - 1 nodes, and the right condition.
"""

from __future__ import annotations

import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.linalg

from .._arithmetic import DOUBLE, Array, SingularMatrix
from .._cached import cached_property
from .._spectral.element import element
from .._spectral.points import Points
from . import tensor

_WORST_EIGENVECTORS = 300.0  # condition; in three dimensions its cube multiplies rounding errors
_CACHED_ENTRIES = 10**7  # of one matrix for each axis, of which there are three or four
_BLOCK = 160  # a triangular solve with a longer side is halved
_MIRRORED = 1e-13  # an asymmetry, relative to the largest entry, that rounding can explain
_SMALLEST_FOLDED = 32  # rows; up to here, splitting into even and odd modes saves too little
_TRIAL_SHIFTS = (1.1, 3.7, 13.3)  # in units of the operator; unround, so as to miss eigenvalues
_SAFE_INVERSE = 100  # a scaled inverse below this shows a shift clear of the spectrum


class Axis:
    """The factors of A = a u'' + b u' + c u on [-1, 1], with homogeneous conditions.

    A itself has norm n**4 and is never formed. The Birkhoff system gives the inverse of A - shift,
    which is well scaled and has the same eigenvectors. `weights` are as from `axis_weights`.

    Attributes
    ----------
    to_table : ndarray, (n + 1, n + 1)
        From a series to its table.
    forward, to_series : ndarray, (n + 1, n + 1)
        From a table to one with modes in the place of the values, and from that to the series.
    core : ndarray
        A - shift on the modes: its diagonal, or an upper triangular matrix.
    lift : ndarray, (n - 1, 2)
        The modes of the right-hand side that stands for a unit value of each condition.
    """

    def __init__(self, points: Points, coefficients: Array, weights: Array) -> None:
        size = coefficients.shape[1]
        reference = element(points, size, (2,), 0, DOUBLE)
        unit = np.eye(size + 2)
        signs = reference.end_rows
        slopes = signs * np.arange(size + 2) ** 2 * [[-1], [1]]
        left, right = weights @ np.vstack([signs[0], slopes[0], signs[1], slopes[1], unit[-2:]])
        self.to_table = np.vstack([left, reference.grid.to_values(unit).T, right])
        norms = np.abs(self.to_table).max(axis=1)
        self.shift, scale, inverse = _shifted_inverse(reference, coefficients, weights)
        matrix = inverse[:, 1:-1] * scale
        mirrored = np.abs(matrix - matrix[::-1, ::-1]).max() < _MIRRORED * np.abs(matrix).max()
        # A periodic axis has its eigenvalues in pairs, which folding tells apart.
        worthwhile = size > (1 if weights[0, 2] else _SMALLEST_FOLDED)
        backward, core, forward = _decompose(matrix, bool(mirrored and worthwhile))
        self.core = core * scale
        self.forward = scipy.linalg.block_diag(1, forward, 1)
        tables = scipy.linalg.block_diag(1, backward, 1) / norms[:, None]
        self.to_series = DOUBLE.factor(self.to_table / norms[:, None]).solve(tables)
        ends = forward @ inverse[:, [0, -1]]
        self.lift = self.core @ ends if core.ndim == 2 else self.core[:, None] * ends

    @cached_property
    def from_table(self) -> Array:
        """The inverse of `to_table`."""
        return self.to_series @ self.forward

    @property
    def spectrum(self) -> Array:
        """The eigenvalues of A - shift."""
        return self.core if self.core.ndim == 1 else np.diagonal(self.core)


def _shifted_inverse(
    reference: Any, coefficients: Array, weights: Array
) -> tuple[Any, float, Array]:
    """A shift, its distance from the spectrum, and the map from a table of data to the solution."""
    c, b, a = coefficients
    jets = reference.value_table
    rows = np.einsum("km,mkw->mw", coefficients, jets)
    ends = reference.end_table[:, :2].reshape(4, -1)
    left, right = weights @ np.vstack([ends, reference.series_table[:, 0, -2:].T])
    phase = a[len(a) // 2] / abs(a[len(a) // 2])
    # Past the largest c the maximum principle holds, so only an unusual Robin side can resonate.
    scale, found = float(np.median(np.abs(a) + np.abs(b))), []
    for factor in _TRIAL_SHIFTS:
        shift = phase * (np.sort((c / phase).real)[-1 - len(c) // 8] + factor * scale)
        matrix = np.vstack([left, rows - shift * jets[:, 0], right])
        norms = np.abs(matrix).max(axis=1)
        factors = DOUBLE.factor(matrix / norms[:, None])
        inverse = factors.solve(np.ascontiguousarray(jets[:, 0]).T, True).T / norms
        found.append((np.abs(inverse[:, 1:-1]).sum(axis=1).max() * scale, shift, inverse))
        if found[-1][0] < _SAFE_INVERSE:
            break
    _, shift, inverse = min(found, key=lambda trial: trial[0])
    return shift, scale, inverse


def _decompose(matrix: Array, fold: bool) -> tuple[Array, Array, Array]:
    """(V, T, W) with V T W the inverse of `matrix`, and W that of V."""
    values, vectors = _mirrored_eig(matrix) if fold else _eig(matrix)
    try:
        inverse = DOUBLE.factor(vectors).solve(np.eye(len(values)))
        if np.linalg.norm(inverse, axis=1).max() <= _WORST_EIGENVECTORS:
            return vectors, 1 / _off_zero(values), inverse
    except SingularMatrix:
        pass  # a defective matrix, which the Schur form below handles
    triangle, unitary = scipy.linalg.schur(matrix, check_finite=False)
    if not np.iscomplexobj(triangle) and np.diagonal(triangle, -1).any():
        triangle, unitary = scipy.linalg.rsf2csf(triangle, unitary, check_finite=False)
    np.fill_diagonal(triangle, _off_zero(np.diagonal(triangle)))
    return unitary, scipy.linalg.solve_triangular(triangle, np.eye(len(values))), unitary.conj().T


def _off_zero(values: Array) -> Array:
    """The highest modes may round to zero; any value that small serves as well."""
    return np.where(values == 0, -(DOUBLE.eps**2), values)


def _eig(matrix: Array) -> tuple[Array, Array]:
    values, vectors = scipy.linalg.eig(matrix, check_finite=False)
    return values if np.iscomplexobj(vectors) else values.real, vectors


def _mirrored_eig(matrix: Array) -> tuple[Array, Array]:
    """A problem that is symmetric about the middle splits into even and odd modes."""
    size = len(matrix)
    half, rest = size // 2, size - size // 2
    folded = matrix[:rest, :rest].copy()
    folded[:, :half] += matrix[:rest, ::-1][:, :half]
    even, upper = _eig(folded)
    odd, lower = _eig(matrix[:half, :half] - matrix[:half, ::-1][:, :half])
    middle = np.zeros((rest - half, half))
    vectors = np.hstack(
        [np.vstack([upper, upper[:half][::-1]]), np.vstack([lower, middle, -lower[::-1]])]
    )
    return np.concatenate([even, odd]), vectors / np.linalg.norm(vectors, axis=0)


class AxisCache:
    """The latest factors, by their content: equal axes share them, as do later solves."""

    def __init__(self) -> None:
        self.axes: dict[Any, Axis] = {}
        self.lock = threading.Lock()

    def __reduce__(self) -> Any:
        return AxisCache, ()

    def __call__(self, points: Points, coefficients: Array, weights: Array) -> Axis:
        key = (points, coefficients.shape, coefficients.tobytes(), weights.tobytes())
        with self.lock:
            axis = self.axes.pop(key, None) or Axis(points, coefficients, weights)
            while self.axes and sum(a.forward.size for a in self.axes.values()) > _CACHED_ENTRIES:
                del self.axes[next(iter(self.axes))]
            self.axes[key] = axis
        return axis


class Separable:
    """The sum of the axes' operators and a constant.

    Attributes
    ----------
    gap : float
        The distance from zero to the nearest eigenvalue.
    """

    def __init__(self, axes: Sequence[Axis], constant: complex) -> None:
        self.axes, self.constant = axes, constant + sum(axis.shift for axis in axes)
        self.diagonal = all(axis.core.ndim == 1 for axis in axes)
        spectra = [tensor.spread(axis.spectrum, k, len(axes)) for k, axis in enumerate(axes)]
        self.spectrum = sum(spectra, np.asarray(self.constant))
        self.gap = float(np.abs(self.spectrum).min())

    def solve(self, table: Array) -> Array:
        """The series of the solution, from a table with the right-hand side at the nodes."""
        axes, inner = self.axes, (slice(1, -1),) * len(self.axes)
        table = tensor.transform([axis.forward for axis in axes], table)
        table = table.astype(
            np.result_type(table, self.spectrum, *(a.lift for a in axes)), copy=False
        )
        modes = table[inner]
        for k, axis in enumerate(axes):
            faces = table[(*inner[:k], slice(None, None, table.shape[k] - 1), *inner[k + 1 :])]
            if faces.any():
                modes += tensor.along(axis.lift, faces, k)
        if self.diagonal:
            modes /= self.spectrum
        else:
            cores = [axis.core if axis.core.ndim == 2 else np.diag(axis.core) for axis in axes]
            _substitute(cores, self.constant, modes)
        return tensor.transform([axis.to_series for axis in axes], table)


def _substitute(cores: Sequence[Array], constant: complex, modes: Array) -> None:
    """Solve in place with a sum of upper triangular matrices, one along each axis."""
    if len(cores) == 3:
        for i in reversed(range(len(modes))):
            modes[i] -= np.tensordot(cores[0][i, i + 1 :], modes[i + 1 :], 1)
            _substitute(cores[1:], constant + cores[0][i, i], modes[i])
    elif max(modes.shape) > _BLOCK:  # halve it, so that most of the work is matrix products
        if modes.shape[0] < modes.shape[1]:
            cores, modes = cores[::-1], modes.T
        (first, second), half = cores, len(modes) // 2
        _substitute([first[half:, half:], second], constant, modes[half:])
        modes[:half] -= first[:half, half:] @ modes[half:]
        _substitute([first[:half, :half], second], constant, modes[:half])
    else:
        # LAPACK's Sylvester solver would round small pivots up to eps times the largest entry.
        first, second = cores
        matrix = np.array(first, modes.dtype, order="F")
        diagonal = np.einsum("ii->i", matrix)
        pivots = np.diagonal(first)[None] + (np.diagonal(second)[:, None] + constant)
        (solve,) = scipy.linalg.get_blas_funcs(["trsv"], [matrix])
        for j in reversed(range(modes.shape[1])):
            diagonal[:] = pivots[j]
            modes[:, j] = solve(matrix, modes[:, j] - modes[:, j + 1 :] @ second[j, j + 1 :])
