"""Choose the theorem's matrices F, G and X, and panels on which they can be accurate."""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy.sparse.linalg import splu

from .._arithmetic import DOUBLE, Array
from .._errors import ProofError
from .._spectral import series
from .._spectral.grid import gauss_grid
from .trusted.contraction import Frame, assembled, end_rows
from .trusted.linearised import Slopes
from .trusted.upward import Matrices

NODES = 32  # they resolve exp(6 t), and so F
MOST_UNKNOWNS = 4200  # panels times components; three dense matrices of this size take 400 MB
_GENTLE, _STEEPEST = 3.0, 6.0  # rates on a panel; the bounds lose a factor of exp(2 rate)
_FEW_UNKNOWNS = 600  # past this the dense inverse is the main cost, so panels get steeper
_RESOLVED = 1e-13  # of an entry: its last coefficients, if the nodes resolve it
_ROUGHER = 1e3  # for G, whose error slows Newton's method and no more
_PICARD_STEPS = 48  # 6**48/48! is below rounding
_NEGLIGIBLE = 1e-150  # in X; products with it would be subnormal, and slow
_TINY = 2.0**-60  # of an entry; the same for a coefficient of F or G


@cache
def _tables() -> tuple[Array, Array, Array]:
    """Values at the nodes to coefficients; and to those of the integral from 0, and its values."""
    grid = gauss_grid(NODES, DOUBLE)
    to_series = grid.to_series(np.eye(NODES)).T
    to_integral = integral_from_zero(to_series)
    return to_series, to_integral, series.vandermonde(grid.nodes, NODES + 1, DOUBLE) @ to_integral


def integral_from_zero(coef: Array) -> Array:
    """Of series along the first axis."""
    whole = np.moveaxis(series.integrate(np.moveaxis(coef, 0, -1), DOUBLE), -1, 0)
    whole[0] = whole[2::4].sum(axis=0) - whole[4::4].sum(axis=0)
    return whole


def _at_nodes(matrices: Matrices) -> Array:
    table = series.vandermonde(gauss_grid(NODES, DOUBLE).nodes, len(matrices.coef), DOUBLE)
    return np.tensordot(table, matrices.coef, 1)


def unresolved(coef: Array, floor: Array | float = 0.0) -> Array:
    """Shape (P,): which panels have a series, along the first axis, that does not end in noise."""
    sizes = np.abs(coef)
    rough = ~(sizes[-3:].max(axis=0) <= _RESOLVED * np.maximum(sizes.max(axis=0), floor))
    return rough.reshape(len(rough), -1).any(axis=1)


class LocalFrames:
    """F and G on each panel, with F' = A F and F(0) = I for the A of the linearised equations.

    Attributes
    ----------
    parts : ndarray
        Into how many each panel has to be cut. F and G are there only if all are 1.
    singular : ndarray
        The panels on which the highest derivatives seem to drop out of the equations.
    """

    def __init__(self, slopes: Slopes, scales: Array) -> None:
        leading, size = _at_nodes(slopes.by_rate), slopes.by_rate.coef.shape[-1]
        ends = [end.coef for end in slopes.by_rate.ends()]
        signs = np.linalg.slogdet(np.concatenate([leading, *ends]))[0]
        self.singular = ~((signs > 0).all(axis=0) | (signs < 0).all(axis=0))
        self.parts = 1 + self.singular.astype(int)
        if self.singular.any():
            return
        inverse = np.linalg.inv(leading)
        A = -inverse @ _at_nodes(slopes.by_value)
        largest = np.nan_to_num(np.abs(A).max(axis=0), nan=1e100, posinf=1e100)
        rates = np.minimum(np.abs(np.linalg.eigvals(largest)).max(axis=1), 1e9)
        limit = np.clip(rates.sum() * size / _FEW_UNKNOWNS, _GENTLE, _STEEPEST)
        # A rate is the largest on its panel, so one that is far from even calls for another look.
        even = np.abs(A).sum(axis=(2, 3)).mean(axis=0) > largest.sum(axis=(1, 2)) / 4
        self.parts = np.ceil(rates / limit).clip(1, np.where(even, np.inf, 4)).astype(int)
        if self.parts.max() > 1:
            return
        to_series, to_integral, running = _tables()
        slope = A
        for _ in range(_PICARD_STEPS):
            values = np.tensordot(running, slope, 1) + np.eye(size)
            slope, previous = A @ values, slope
            if np.array_equal(slope, previous):
                break
        self.F = np.tensordot(to_integral, slope, 1)
        self.F[0] += np.eye(size)
        self.G = np.tensordot(to_series, np.linalg.inv(values) @ inverse, 1)
        # An entry is only noise if it is small against the paths through other entries, or for
        # the `scales` of the components that it links.
        F_size = np.maximum(np.abs(values).max(axis=0), scales[:, None] / scales)
        rough = unresolved(np.tensordot(to_series, slope, 1), (largest + np.eye(size)) @ F_size)
        G_floor = F_size @ np.abs(inverse).max(axis=0) * _ROUGHER
        self.parts += rough | unresolved(self.G, G_floor)
        self.F, self.G = _trimmed(self.F), _trimmed(self.G)


def _trimmed(coef: Array) -> Array:
    sizes = np.abs(coef)
    kept = sizes > sizes.max(axis=0) * _TINY
    return np.where(kept, coef, 0)[: np.flatnonzero(kept.any(axis=(1, 2, 3)))[-1] + 1]


def whole_frame(local: LocalFrames, slopes: Slopes) -> Frame:
    """With X, the inverse of the multiple-shooting matrix."""
    count = local.F.shape[1] * local.F.shape[2]
    matrix = assembled(slopes, end_rows(slopes, local.F)[0].coef[0], count)
    # Each condition has units of its own, which would mislead the pivoting.
    rows = np.ldexp(1.0, -np.frexp(abs(matrix).max(axis=1).toarray().ravel())[1])
    try:
        inverse = splu(matrix.multiply(rows[:, None]).tocsc()).solve(np.diag(rows))
    except RuntimeError:
        raise singular() from None
    inverse[np.abs(inverse) < _NEGLIGIBLE * rows] = 0
    return Frame(local.F, local.G, inverse)


def singular() -> ProofError:
    return ProofError(
        "the linearised problem is singular or too ill conditioned, as at a resonance or a fold, "
        "or where solutions form a family; move a parameter away from there, or add a condition "
        "with a Constant that picks one of the family"
    )
