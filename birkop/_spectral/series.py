"""Chebyshev series on [-1, 1], with the coefficients along the last axis."""

from __future__ import annotations

import numpy as np

from .._arithmetic import Arithmetic, Array, Scalar
from .._arithmetic.base import COSINES_PER_POINT


def pad(coef: Array, length: int, ar: Arithmetic) -> Array:
    """Extend with zeros to `length` coefficients."""
    if coef.shape[-1] == length:
        return coef
    longer = ar.zeros((*coef.shape[:-1], length), coef)
    longer[..., : coef.shape[-1]] = coef
    return longer


def integrate(coef: Array, ar: Arithmetic) -> Array:
    """The antiderivative whose T_0 coefficient is zero."""
    length = coef.shape[-1]
    result = ar.zeros((*coef.shape[:-1], length + 1), coef)
    result[..., 1:] = coef
    result[..., 1] += coef[..., 0]
    result[..., 1:-2] -= coef[..., 2:]
    result[..., 1:] /= np.arange(2, 2 * length + 1, 2)
    return result


def differentiate(coef: Array, ar: Arithmetic) -> Array:
    """The derivative, one coefficient shorter unless it is a constant."""
    length = coef.shape[-1]
    if length == 1:
        return ar.zeros(coef.shape, coef)
    result = coef[..., 1:] * np.arange(2, 2 * length, 2)
    for parity in (0, 1):
        backwards = result[..., parity::2][..., ::-1]
        backwards[...] = np.cumsum(backwards, axis=-1)
    result[..., 0] /= 2
    return result


def deflate(coef: Array, point: Scalar, ar: Arithmetic) -> tuple[Array, Array]:
    """The quotient by s - point, padded to the same length, and the remainder."""
    terms = ar.zeros((*coef.shape[:-1], coef.shape[-1] + 1), coef)
    for k in range(coef.shape[-1] - 1, 0, -1):  # Clenshaw's recurrence
        terms[..., k - 1] = coef[..., k] + terms[..., k] * (2 * point) - terms[..., k + 1]
    remainder = coef[..., 0] + terms[..., 0] * point - terms[..., 1]
    terms[..., 1:] *= 2
    return terms[..., :-1], remainder


def moments(length: int, ar: Arithmetic) -> Array:
    """The integrals of T_0 .. T_(length-1) over [-1, 1]."""
    result = ar.zeros(length)
    result[::2] = 2 / ar.array(1 - np.arange(0, length, 2) ** 2)
    return result


def end_values(coef: Array) -> tuple[Array, Array]:
    """The values at -1 and at 1."""
    even, odd = coef[..., ::2].sum(axis=-1), coef[..., 1::2].sum(axis=-1)
    return even - odd, even + odd


def vandermonde(points: Array, length: int, ar: Arithmetic) -> Array:
    """The matrix T_k(points[i]), for k < length."""
    if not ar.dps and length > COSINES_PER_POINT * len(points):
        table = np.cos(np.arccos(np.minimum(np.abs(points), 1))[:, None] * np.arange(length))
        table[:, 1::2] *= np.sign(points)[:, None]
        return table
    table = ar.zeros((max(length, 2), len(points)))
    table[0] += 1
    table[1], twice = points, points * 2
    for k in range(2, length):
        table[k] = twice * table[k - 1] - table[k - 2]
    return table[:length].T


def jets_on_panels(series: Array, panels: Array, local: Array, ar: Arithmetic) -> Array:
    """Shape (K, N): series of shape (P, K, L), at points of the reference panel."""
    _, count, length = series.shape
    if not ar.dps and len(local) * length < 50_000:
        table = vandermonde(local, length, ar)  # shared by the jets
        return (series[panels] @ table[:, :, None])[:, :, 0].T
    rows = (panels * count + np.arange(count)[:, None]).ravel()
    return ar.chebval(series.reshape(-1, length), rows, np.tile(local, count)).reshape(count, -1)


def chop(coef: Array, floor: Array, ar: Arithmetic) -> Array:
    """Drop each row's trailing coefficients that are at most that row's `floor`.

    `coef` has shape (rows, length), and `floor` broadcasts to (rows,).
    """
    large = np.abs(coef) > np.reshape(floor, (-1, 1))
    kept = np.logical_or.accumulate(large[:, ::-1], axis=1)[:, ::-1]
    length = max(int(kept.sum(axis=1).max()), 1)
    return np.where(kept[:, :length], coef[:, :length], ar.zeros(1))
