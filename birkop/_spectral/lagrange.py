"""The Lagrange basis in barycentric form: interpolation and differentiation matrices."""

from __future__ import annotations

import numpy as np

from .._arithmetic import Arithmetic, Array, arithmetic
from .._limits import MAX_DENSE_N, MAX_ORDER, MAX_PRECISE_DENSE_N, whole_number
from .points import PointsOption, check_exponents, choose_points, grid_nodes


def _differences(nodes: Array) -> Array:
    """x_i - x_j, with ones on the diagonal."""
    differences = nodes[:, None] - nodes
    differences[np.diag_indices(len(nodes))] += 1
    return differences


def barycentric_weights(nodes: Array, ar: Arithmetic) -> Array:
    differences = _differences(nodes)
    if ar.dps:
        return 1 / differences.prod(axis=1)
    # Exponents are kept apart, because a product of a thousand differences underflows.
    mantissas, exponents = np.ones(len(nodes)), np.zeros(len(nodes), int)
    for start in range(0, len(nodes), 16):
        mantissas, gained = np.frexp(mantissas * differences[:, start : start + 16].prod(axis=1))
        exponents += gained
    return np.ldexp(1 / mantissas, exponents.min() - exponents)


def interpolation_matrix(nodes: Array, targets: Array, ar: Arithmetic) -> Array:
    """The matrix l_j(targets[i]) of the Lagrange polynomials on `nodes`."""
    differences = targets[:, None] - nodes
    hits = differences == 0
    differences[hits] += 1
    terms = barycentric_weights(nodes, ar) / differences
    terms[hits.any(axis=1)[:, None] & ~hits] *= 0
    return terms / terms.sum(axis=1)[:, None]


def differentiation_matrices(nodes: Array, order: int, ar: Arithmetic) -> list[Array]:
    """The matrices l_j^(k)(x_i) for k = 0 .. order, by Welfert's recursion."""
    weights, differences = barycentric_weights(nodes, ar), _differences(nodes)
    ratios, diagonal = weights / weights[:, None], np.diag_indices(len(nodes))
    matrices = [ar.array(np.eye(len(nodes)))]
    for k in range(1, order + 1):
        last = matrices[-1]
        matrix = (ratios * last[diagonal][:, None] - last) * k / differences
        matrix[diagonal] *= 0
        matrix[diagonal] = -matrix.sum(axis=1)
        matrices.append(matrix)
    return matrices


def psdm(n: int, points: PointsOption = "chebyshev", k: int = 1, dps: int | None = None) -> Array:
    """The pseudospectral differentiation matrix on [-1, 1].

    Parameters
    ----------
    n : int
        The grid has n + 1 points.
    points : str or jacobi(alpha, beta)
        As for `gauss_points`.
    k : int
        The order of the derivative.
    dps : int, optional
        Correct digits; the matrix then holds mpmath numbers.

    Returns
    -------
    ndarray
        The k-th derivative of the j-th Lagrange polynomial at node i, of shape (n + 1, n + 1).

    Examples
    --------
    >>> from birkop import psdm
    >>> psdm(2, "cgl") @ [1, 0, 1]  # x**2 at -1, 0 and 1
    array([-2.,  0.,  2.])
    """
    ar, family = arithmetic(dps), choose_points(points)
    most = MAX_PRECISE_DENSE_N if dps else MAX_DENSE_N
    n = whole_number(n, "n", int(family.right), most, " for a full matrix")
    k = whole_number(k, "k", 0, MAX_ORDER)
    check_exponents(family, ar)
    if k > n:  # the recursion would leave amplified rounding errors
        return ar.export(ar.zeros((n + 1, n + 1)))
    return ar.export(differentiation_matrices(grid_nodes(family, n, ar), k, ar)[k])
