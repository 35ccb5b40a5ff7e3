"""Polish rough eigenpairs of a pencil, in any precision."""

from __future__ import annotations

from typing import Any

import mpmath
import numpy as np

from .._arithmetic import Array, Multi, Scalar, SingularMatrix
from .._solvers.double_lu import DirectSolver
from .._solvers.estimate import random_signs
from .matrices import Matrices
from .shift_invert import Pair

_CLUSTER = 1e-6  # values this close, relative to their size, are polished as one subspace
_LEAST_SIZE = 1e-6  # of the pencil's unit; gives a size to values that are all near zero
# The polishing shift is off by this share of the gap, for speed; or of the size, to be regular.
_GAP_OFFSET, _LEAST_OFFSET = 1e-7, 1e-11
_NEARLY_REAL = 1e3  # offsets; a real pencil's cluster this near the axis is taken to be real
MULTIPLE = 4  # values within this many times their noise are one multiple eigenvalue


def polish(matrices: Matrices, pairs: list[Pair], others: Array, rest: bool = False) -> list[Pair]:
    """Take pairs to the working precision, a cluster at a time. `others` are more values.

    With `rest`, only the clusters that have a pair without its noise.
    """
    ar = matrices.collocation.ar
    values = ar.to_double([pair.value for pair in pairs])
    everything = np.append(values, others)
    spread = np.abs(everything - values[0]).max() / len(everything)
    result = list(pairs)
    free = np.ones(len(pairs), bool)
    for i, value in enumerate(values):
        if free[i] and not (rest and pairs[i].noise is not None):
            size = abs(value) + spread + _LEAST_SIZE * matrices.unit
            close = np.abs(everything - value) < _CLUSTER * size
            members = np.flatnonzero(close[: len(pairs)] & free)
            gap = np.abs(everything[~close] - value).min(initial=size)
            offset = max(_GAP_OFFSET * gap, _LEAST_OFFSET * size)
            try:
                polished = _polish_cluster(matrices, [pairs[j] for j in members], offset)
            except SingularMatrix:
                polished = [pairs[j]._replace(value_noise=np.inf) for j in members]
            for j, pair in zip(members, polished):
                result[j] = pair
            free[members] = False
    return result


def _polish_cluster(matrices: Matrices, cluster: list[Pair], offset: float) -> list[Pair]:
    """Newton's method for the invariant subspace, sum(parts[j] X R**j) = 0, with one double LU.

    Only the residual needs the working precision.
    """
    ar, count = matrices.collocation.ar, len(cluster)
    basis, small = _starting_subspace(matrices, cluster, offset)
    solver = DirectSolver(matrices.at(np.trace(small) / count - offset))

    def each(function: Any, columns: Array) -> Array:
        return np.stack([function(column).ravel() for column in columns])

    shape, previous = cluster[0].unknowns.shape, np.inf
    for step in range(ar.bits // 4):
        # Horner's scheme gives the polynomial, and minus its derivative.
        residual = weighted = each(matrices.parts[-1].apply, basis.reshape(count, *shape))
        for i, part in enumerate(matrices.parts[-2::-1]):
            weighted = small @ weighted - residual if i else -residual
            residual = small @ residual + each(part.apply, basis.reshape(count, *shape))
        rows = residual / solver.norms
        unit = ar.number(2) ** int(max(ar.log2abs(rows).max(), -ar.bits - 64))
        if step < 2:
            images = each(solver.response, ar.to_double(weighted / solver.norms))
        change, shift = _split(each(solver.response, ar.to_double(rows / unit)), images)
        size = np.log2(np.abs(change).max() + np.abs(shift).max() / offset * _GAP_OFFSET + 1e-300)
        size += ar.log2abs(ar.array([unit]))[0]
        if not size < previous - 1 and step > 1:
            break
        basis, small = basis - ar.array(change) * unit, small + ar.array(shift) * unit
        previous = size
        if size < -ar.bits and step:
            break
    sizes = [solver.shadow.element.sizes(ar.to_double(row).reshape(shape)) for row in basis]
    weights = each(solver.shadow.spread, np.array(sizes))
    # Several patterns of signs, since one can miss the eigenvalue by chance.
    signs = random_signs(weights.size + 2)
    noisy = [
        _split(
            each(solver.response, weights * signs[i : i + weights.size].reshape(count, -1)), images
        )
        for i in range(3)
    ]
    drift = max(np.abs(moved).max() for _, moved in noisy)
    value_noise = ar.number(4 * drift) * ar.eps + np.abs(small).max() * ar.eps
    value_noise = value_noise + ar.number(float(np.abs(shift).max())) * unit
    values, mixing = _diagonalise(small, value_noise, ar)
    noise = noisy[0][0].reshape(count, *shape)
    return [
        Pair(value, row.reshape(shape), value_noise, part)
        for value, row, part in zip(values, mixing @ basis, noise)
    ]


def _split(responses: Array, images: Array) -> tuple[Array, Array]:
    """Separate the change of the subspace from that of the eigenvalues."""
    if not (np.isfinite(responses).all() and np.isfinite(images).all()):
        raise SingularMatrix
    shift = np.linalg.lstsq(images.T, responses.T, rcond=None)[0].T
    return responses - shift @ images, shift


def _starting_subspace(
    matrices: Matrices, cluster: list[Pair], offset: float
) -> tuple[Array, Array]:
    """Orthonormal rows that span the cluster, real if they can be, and a first small matrix."""
    ar, count = matrices.collocation.ar, len(cluster)
    rows = np.stack([pair.unknowns.ravel() for pair in cluster])
    values = ar.array([pair.value for pair in cluster])
    if ar.dps and rows.dtype == object and cluster[0].noise is not None:
        return rows, np.diag(values) + ar.zeros(1)  # already polished once, on another mesh
    rows, mean = ar.to_double(rows), ar.to_double(values).mean()
    if not matrices.is_complex and abs(mean.imag) < _NEARLY_REAL * offset:
        rows, mean = np.concatenate([rows.real, rows.imag]), mean.real
    basis = np.linalg.svd(rows, full_matrices=False)[2][:count]
    return ar.array(basis), ar.array(np.eye(count) * mean)


def _diagonalise(small: Array, noise: Scalar, ar: Any) -> tuple[Array, Array]:
    """The eigenvalues of a cluster, and the rows that combine its basis into their vectors."""
    identity = ar.array(np.eye(len(small)))
    mean = np.trace(small) / len(small)
    if np.abs(small - identity * mean).max() <= MULTIPLE * noise:  # a multiple eigenvalue
        return ar.array([mean] * len(small)), identity
    if not isinstance(ar, Multi):
        values, vectors = np.linalg.eig(small.T)
        return values, vectors.T
    with ar.as_global():
        found, columns = mpmath.eig(mpmath.matrix(ar.export(small.T).tolist()))
    return ar.array(found), ar.array(columns.T.tolist())
