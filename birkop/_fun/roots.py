"""Roots and extrema of a piecewise series."""

from __future__ import annotations

import math

import numpy as np
from numpy.polynomial import chebyshev

from .._arithmetic import DOUBLE, Arithmetic, Array, Scalar
from .._spectral import series
from .._spectral.grid import gauss_grid
from .pieces import Pieces

_LONGEST = 48  # coefficients of a series whose colleague matrix is still cheap
_SPLIT = -0.0048  # off centre, so that a symmetric function's root is not on the cut
_FAINT = 1e-10  # of a series' size; below it, double precision may not tell where the roots are
_BESIDE = 0.0937  # of a half-width; a function that stays at zero for so long is flat
_HIGHEST_MULTIPLICITY = 16
_NEAR_AXIS = 0.1  # an eigenvalue further from the real axis is not tried as a root
_ROOT_SCATTER = 1e-3  # how far off [-1, 1] rounding may move a root of low multiplicity
_SCATTERED = 1e-6  # of the domain; the copies of a root lie closer, unless it is a multiple one
_BOUND_MARGIN = 1e-9  # keeps a series that only just reaches zero from being ruled out
_STRAIGHT = 100  # a slope that varies by less than one part in this many marks a plain crossing
_LONGEST_POLISH = 0.01  # of a half-width; a longer Newton step would head for another root
_MAYBE_MULTIPLE = 1e-2  # of its bound; a slope so small at a root earns the test for multiplicity
_CUSP_WIDTH = 1e-12  # of the domain; a piece so narrow is taken to come from bisection to a cusp
# Such a piece has a root if it dips by this factor, to within this many times the noise.
_CUSP_DIP, _CUSP_NOISE = 16, 256
_SHORTEST_FLAT = 1e-9  # of the domain; a narrower stretch at zero is a cusp's tip, not a flat


def roots(pieces: Pieces) -> Array:
    """The real points where the function is zero, each once, ascending.

    A jump across zero is no root, and neither is a stretch where the function stays below its own
    rounding error.
    """
    noise = noise_level(pieces)
    points = zeros(pieces)
    return _distinct(pieces, points, noise) if len(points) else points


def noise_level(pieces: Pieces) -> Scalar:
    """The size of a value that cannot be told from zero."""
    ar = pieces.ar
    return pieces.bounds.max() * (ar.number(10) ** -ar.dps * 4 if ar.dps else ar.eps * 32)


def _local_noise(pieces: Pieces) -> Array:
    """The noise on each piece, which is higher where rounding x moved the samples."""
    noise, coef = noise_level(pieces), pieces.significant
    slopes = (np.abs(coef) * np.arange(coef.shape[1])).sum(axis=1) / pieces.half
    return np.minimum(slopes * np.abs(pieces.edges[1:]) * (pieces.ar.eps / 2), noise * 32) + noise


def zeros(pieces: Pieces) -> Array:
    """Ascending points where the function is zero to rounding, some for every root and crossing."""
    ar, noise, levels = pieces.ar, noise_level(pieces), _local_noise(pieces)
    real = pieces
    if pieces.is_complex:
        parts = [pieces.with_coef(ar.function(name)(pieces.coef)) for name in ("real", "imag")]
        real = max(parts, key=lambda part: part.bounds.max())
    rows, local = _candidates(real, noise / 4)
    if len(rows):
        local = _sharpen_multiple(real, rows, _polish(real, rows, local), noise)
    # The ends of the pieces are tried too: at a cusp, no series has a root nearby.
    rows = np.concatenate([rows, np.repeat(np.arange(len(pieces)), 2)])
    local = np.concatenate([local, ar.array(np.tile([-1, 1], len(pieces)))])
    coef = pieces.significant
    slopes = np.abs(ar.chebval(series.differentiate(coef, ar), rows, local))
    values = np.abs(ar.chebval(coef, rows, local))
    # An edge is a rounded number, so a root on it can fall just outside both neighbours.
    reach = np.abs(pieces.edges[rows]) / pieces.half[rows] + 4
    zero = values <= slopes * reach * ar.eps + levels[rows]
    # The last piece before a cusp is not resolved, so it only comes near zero.
    bounds, tiny = pieces.bounds[rows], pieces.half[rows] < pieces.half.sum() * _CUSP_WIDTH
    nearly_zero = slopes * reach * (64 * ar.eps) + noise * _CUSP_NOISE
    zero |= tiny & (values < np.minimum(bounds / _CUSP_DIP, nearly_zero))
    return np.sort(_to_domain(pieces, rows[zero], local[zero]))


def extremum(pieces: Pieces, sign: int) -> tuple[Scalar, Scalar]:
    """The point and the value of the maximum (sign 1) or minimum (-1) of a real function."""
    ar = pieces.ar
    left, right = series.end_values(pieces.coef)
    points, values = [pieces.edges[:-1], pieces.edges[1:]], [left, right]
    ceiling = pieces.coef[:, 0] * sign + np.abs(pieces.coef[:, 1:]).sum(axis=1)
    hopeful = ceiling >= max((left * sign).max(), (right * sign).max())
    slope = pieces.with_coef(series.differentiate(pieces.significant, ar) * hopeful[:, None])
    rows, local = _candidates(slope, slope.bounds.max() * ar.eps * 1e10 if ar.dps else 0)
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
    """Pieces and reference coordinates of the nearly real roots."""
    ar, coef = pieces.ar, pieces.significant
    reaches_zero = np.abs(coef[:, 0]) * 2 <= pieces.bounds * (1 + _BOUND_MARGIN)
    possible = (pieces.bounds > noise) & reaches_zero
    rows, found = [], []
    for row in np.flatnonzero(possible):
        local = _nearly_real_roots(coef[row], noise, ar)
        rows += [row] * len(local)
        found += local
    return np.array(rows, int), ar.array(found)


def _nearly_real_roots(coef: Array, noise: Scalar, ar: Arithmetic) -> list[Scalar]:
    """Found in double precision. A more precise series is magnified wherever that is too few."""
    size = np.abs(coef).sum()
    rounded = ar.to_double(coef / size)
    found = list(ar.array(np.clip(_series_roots(rounded, DOUBLE.eps / 2), -1, 1)))
    if not ar.dps or size * _FAINT < noise / 4:
        return found
    whole = Pieces(ar.array([-1, 1]), coef[None], ar)
    for stretch in _faint_stretches(rounded):
        part = whole.on(ar.array(stretch)).chopped(ar.array([size * ar.eps * 16]))
        inner = _nearly_real_roots(part.coef[0], noise, ar) if part.bounds[0] > noise else []
        found += [part.edges[0] + part.half[0] * (root + 1) for root in inner or [0]]
    return found


def _faint_stretches(coef: Array) -> list[Array]:
    """The intervals where a series of size 1 is faint, other than those at plain crossings."""
    lifts = np.eye(1, len(coef)) * [[_FAINT], [-_FAINT]]
    cuts = [cut for lift in lifts for cut in _series_roots(coef + lift, DOUBLE.eps / 2)]
    edges = np.unique(np.clip([-1, 1, *cuts], -1, 1))
    faint = np.abs(chebyshev.chebval((edges[:-1] + edges[1:]) / 2, coef)) < _FAINT
    stretches = edges[np.flatnonzero(np.diff(np.r_[False, faint, False]))].reshape(-1, 2)
    slopes = chebyshev.chebval(stretches @ [[1, 0.5, 0], [0, 0.5, 1]], chebyshev.chebder(coef))
    straight = np.ptp(slopes, axis=1) < np.abs(slopes[:, 1]) / _STRAIGHT
    return list(stretches[~straight])


def _series_roots(coef: Array, floor: float) -> list[float]:
    coef = series.chop(coef[None], np.array(floor), DOUBLE)[0]
    if len(coef) == 1 or 2 * abs(coef[0]) > np.abs(coef).sum() + _BOUND_MARGIN:
        return []
    if len(coef) <= _LONGEST:
        found = chebyshev.chebroots(coef)
        found = found[(np.abs(found.imag) < _NEAR_AXIS) & (np.abs(found.real) < 1 + _ROOT_SCATTER)]
        real = np.abs(found.imag) < _ROOT_SCATTER
        if not real.all():  # rounding scatters a root of high multiplicity far from the axis
            real |= np.abs(chebyshev.chebval(found.real, coef)) < 16 * floor
        return list(found.real[real])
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
        trial = ar.array(np.clip(local - np.where(np.abs(step) < _LONGEST_POLISH, step, 0), -1, 1))
        reached = ar.chebval(coef, rows, trial)
        better = np.abs(reached) < np.abs(value)
        if not better.any():
            break
        local, value = np.where(better, trial, local), np.where(better, reached, value)
    return local


def _sharpen_multiple(pieces: Pieces, rows: Array, local: Array, noise: Scalar) -> Array:
    """Move each multiple root to the simple root of a derivative, which noise hardly shifts."""
    ar, length = pieces.ar, pieces.significant.shape[1]
    jets, local, active = [pieces.significant], local.copy(), np.arange(len(rows))
    relative = noise / pieces.bounds.max()
    for _ in range(min(length, _HIGHEST_MULTIPLICITY)):
        jets.append(series.differentiate(jets[-1], ar))
        bounds = np.abs(jets[-1]).sum(axis=1)[rows[active]]
        slopes = np.abs(ar.chebval(jets[-1], rows[active], local[active]))
        active = active[slopes < bounds * _MAYBE_MULTIPLE]
        if not len(active):
            break
        where = rows[active]
        trial = _polish(pieces.with_coef(jets[-1]), where, local[active])
        vanish = np.abs(ar.chebval(jets[0], where, trial)) <= noise
        for k, jet in enumerate(jets[1:], 1):
            level = np.abs(jet).sum(axis=1)[where] * relative * length**k
            vanish &= np.abs(ar.chebval(jet, where, trial)) <= level
        active = active[vanish]
        local[active] = trial[vanish]
    return local


def _distinct(pieces: Pieces, points: Array, noise: Scalar) -> Array:
    """Merge roots that only noise separates, and drop those inside a flat stretch."""
    gaps = np.diff(points)
    between = points[:-1] + gaps * 0.381966
    apart = np.abs(pieces(between)) > _local_noise(pieces)[pieces.locate(between)]
    apart &= gaps > np.abs(points[1:]) * (8 * pieces.ar.eps)
    starts = np.flatnonzero(np.append(True, apart))
    first, last = points[starts], points[np.append(starts[1:], len(points)) - 1]
    a, b = pieces.edges[[0, -1]]
    at_a, at_b = first == a, last == b
    isolated = last - first <= (b - a) * np.where(at_a | at_b, _BESIDE / 2, _BESIDE)
    flat = np.flatnonzero((pieces.bounds <= noise) & (pieces.half > (b - a) * _SHORTEST_FLAT))
    centres = pieces.edges[flat] + pieces.half[flat]
    isolated &= np.searchsorted(centres, first) == np.searchsorted(centres, last)
    for point, direction, side in ((first, -1, "left"), (last, 1, "right")):
        near = pieces.half[pieces.locate(point, side)] * _BESIDE
        # Toward a cusp the pieces shrink to nothing, so look beyond them as well.
        beside = point + np.stack([near, np.maximum(near, (b - a) * _SHORTEST_FLAT)]) * direction
        outside = (beside < a) | (beside > b)
        isolated &= (outside | (np.abs(pieces(np.where(outside, point, beside))) > noise)).any(0)
    best = _flattest(pieces, points, starts, noise)
    return np.where(at_a, a, np.where(at_b, b, best))[isolated]


def _flattest(pieces: Pieces, points: Array, starts: Array, noise: Scalar) -> Array:
    """Of each group, the point where a multiple root was sharpened; failing that, the middle."""
    stops = np.append(starts[1:], len(points))
    chosen = (starts + stops) // 2
    wide = points[stops - 1] - points[starts] > pieces.half.sum() * _SCATTERED
    for i in np.flatnonzero(wide):
        own = points[starts[i] : stops[i]]
        slopes = np.abs(pieces.derivative()(own))
        if slopes.min() * pieces.half.sum() <= noise:
            chosen[i] = starts[i] + np.argmin(slopes)
    return points[chosen]
