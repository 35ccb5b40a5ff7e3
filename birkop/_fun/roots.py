"""Roots and extrema of a piecewise series."""

from __future__ import annotations

import math

import numpy as np

from .._arithmetic import DOUBLE, Array, Scalar
from .._spectral import series
from .._spectral.grid import gauss_grid
from .pieces import Pieces

_LONGEST = 48  # coefficients of a series whose colleague matrix is still cheap
_SPLIT = -0.0048  # off centre, so that a symmetric function's root is not on the cut


def roots(pieces: Pieces) -> Array:
    """The real points where the function is zero, each once, ascending.

    A jump across zero is no root, and neither is a stretch where the function stays below its own
    rounding error.
    """
    ar, top = pieces.ar, pieces.bounds.max()
    real = pieces
    if pieces.is_complex:
        parts = [pieces.with_coef(ar.function(name)(pieces.coef)) for name in ("real", "imag")]
        real = max(parts, key=lambda part: part.bounds.max())
    noise = top * ar.eps * 8 if not ar.dps else top * ar.number(10) ** -ar.dps
    rows, local = _candidates(real, noise)
    if not len(rows):
        return pieces.edges[:0]
    local = _polish(real, rows, local)
    slopes = np.abs(ar.chebval(series.differentiate(pieces.coef, ar), rows, local))
    values = np.abs(ar.chebval(pieces.coef, rows, local))
    # An edge is a rounded number, so a root on it can fall just outside both neighbours.
    reach = np.abs(pieces.edges[rows]) / pieces.half[rows] + 4
    zero = values <= slopes * reach * ar.eps + noise * 4
    rows, local = rows[zero], local[zero]
    points = np.sort(_to_domain(pieces, rows, local))
    return _distinct(pieces, points, noise * 4) if len(points) else points


def extremum(pieces: Pieces, sign: int) -> tuple[Scalar, Scalar]:
    """The point and the value of the maximum (sign 1) or minimum (-1) of a real function."""
    ar = pieces.ar
    left, right = series.end_values(pieces.coef)
    points, values = [pieces.edges[:-1], pieces.edges[1:]], [left, right]
    ceiling = pieces.coef[:, 0] * sign + np.abs(pieces.coef[:, 1:]).sum(axis=1)
    hopeful = ceiling >= max((left * sign).max(), (right * sign).max())
    slope = pieces.with_coef(series.differentiate(pieces.significant, ar) * hopeful[:, None])
    rows, local = _candidates(slope, 0)
    if len(rows):
        local = _polish(slope, rows, local)
        points.append(_to_domain(pieces, rows, local))
        values.append(ar.chebval(pieces.significant, rows, local))
    every_point, every_value = np.concatenate(points), np.concatenate(values)
    order = np.argsort(every_point, kind="stable")
    best = order[np.argmax(every_value[order] * sign)]
    return every_point[best], every_value[best]


def _to_domain(pieces: Pieces, rows: Array, local: Array) -> Array:
    lower = local < 0
    return pieces.edges[rows + ~lower] + pieces.half[rows] * (local + np.where(lower, 1, -1))


def _candidates(pieces: Pieces, noise: Scalar) -> tuple[Array, Array]:
    """Pieces and reference coordinates of the nearly real roots, found in double precision."""
    ar, coef = pieces.ar, pieces.significant
    possible = (pieces.bounds > noise) & (np.abs(coef[:, 0]) * 2 <= pieces.bounds * (1 + 1e-9))
    rows, found = [], []
    for row in np.flatnonzero(possible):
        local = _series_roots(ar.to_double(coef[row] / pieces.bounds[row]), DOUBLE.eps / 2)
        rows += [row] * len(local)
        found += local
    return np.array(rows, int), ar.array(np.clip(found, -1, 1))


def _series_roots(coef: Array, floor: float) -> list[float]:
    coef = series.chop(coef[None], np.array(floor), DOUBLE)[0]
    if len(coef) == 1 or 2 * abs(coef[0]) > np.abs(coef).sum() + 1e-9:
        return []
    if len(coef) <= _LONGEST:
        found = np.polynomial.chebyshev.chebroots(coef)
        return list(found.real[(np.abs(found.imag) < 1e-3) & (np.abs(found.real) < 1 + 1e-3)])
    edges, grid = np.array([-1, _SPLIT, 1]), gauss_grid(1 << len(coef).bit_length(), DOUBLE)
    halves = grid.to_series(Pieces(edges[::2], coef[None], DOUBLE).samples(grid.nodes, edges))
    floor = max(floor, 2 * np.abs(halves[:, len(coef) :]).max())
    return [
        (a + b) / 2 + (b - a) / 2 * root
        for a, b, half in zip(edges, edges[1:], halves)
        for root in _series_roots(half[: len(coef) - 1], floor)
    ]


def _polish(pieces: Pieces, rows: Array, local: Array) -> Array:
    """Newton's method on u / u', which converges fast at multiple roots too."""
    ar, coef = pieces.ar, pieces.significant / np.maximum(pieces.bounds, pieces.ar.eps**16)[:, None]
    first = series.differentiate(coef, ar)
    second = series.differentiate(first, ar)
    value = ar.chebval(coef, rows, local)
    for _ in range(2 + 2 * math.ceil(math.log2(ar.bits / 30))):
        slope, bend = ar.chebval(first, rows, local), ar.chebval(second, rows, local)
        divisor = slope * slope - value * bend
        step = value * slope / np.where(divisor == 0, 1, divisor)
        trial = ar.array(np.clip(local - np.where(np.abs(step) < 0.01, step, 0), -1, 1))
        reached = ar.chebval(coef, rows, trial)
        better = np.abs(reached) < np.abs(value)
        if not better.any():
            break
        local, value = np.where(better, trial, local), np.where(better, reached, value)
    return local


def _distinct(pieces: Pieces, points: Array, noise: Scalar) -> Array:
    """Merge roots that only noise separates, and drop those inside a flat stretch."""
    gaps = np.diff(points)
    between = np.abs(pieces(points[:-1] + gaps * 0.381966))
    apart = (between > noise) & (gaps > np.abs(points[1:]) * (8 * pieces.ar.eps))
    starts = np.flatnonzero(np.append(True, apart))
    first, last = points[starts], points[np.append(starts[1:], len(points)) - 1]
    sides = []
    for point, direction, side in ((first, -1, "left"), (last, 1, "right")):
        rows = pieces.locate(point, side)
        beside = point + pieces.half[rows] * (0.0937 * direction)
        outside = (beside < pieces.edges[0]) | (beside > pieces.edges[-1])
        visible = np.abs(pieces(np.where(outside, point, beside))) > noise
        sides.append((visible, outside))
    (left_visible, left_out), (right_visible, right_out) = sides
    isolated = (left_visible | left_out) & (right_visible | right_out) & ~(left_out & right_out)
    return (first + (last - first) / 2)[isolated]
