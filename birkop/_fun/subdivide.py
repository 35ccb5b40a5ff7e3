"""Bisect panels until sampled functions are resolved on each."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .._arithmetic import Arithmetic, Array
from .._errors import ProblemError
from .._limits import MAX_PANELS
from .._spectral.grid import gauss_grid, map_nodes, to_reference
from .._spectral.series import differentiate, end_values

Sampler = Callable[[Array, Arithmetic], Array]

# A tail is the last sixteenth of a series, and long enough that symmetry cannot hide it.
_TAIL_PART, _SHORTEST_TAIL = 16, 4
_NARROWEST = 16  # epsilons of |x|; a narrower panel holds too few floats to be worth splitting
_PRECISE_PANEL_COST = 64  # divides MAX_PANELS with dps, where every sample is far slower
_VISIBLE_OFFSET = 64  # half-widths from 0, past which the rounding of nodes is worth correcting
_COARSE_FLOATS = 1e-6  # a spacing of floats, in half-widths, at which nodes may round onto an edge
_LARGEST_CORRECTED = 1e-5  # the same spacing, past which a first-order correction is not trusted
_BISECTION_GAIN = 8  # a tail that bisection lowers by less may be noise
_WINDOW_GAIN = 16  # and it is noise, if a far smaller window lowers it by less than this
_FAINT = 1e-5  # of the panel's peak; a larger tail needs stronger evidence to pass as noise
# Of the panel. The smaller the window, the faster an oscillation that it can tell from noise.
_FAINT_WINDOW, _LOUD_WINDOW = 2.0**-12, 2.0**-24
_NARROWEST_WINDOW = 4096  # epsilons of |x|, so that the window's nodes are distinct floats


@dataclass
class Target:
    """Functions to resolve, and what is known about them beforehand."""

    sample: Sampler  # points of shape (N,) -> values of shape (functions, N)
    breaks: Array  # the ends and the points where a function may be rough; never sampled
    seams: Array = field(default_factory=lambda: np.empty(0))  # edges to start from
    probes: Array = field(default_factory=lambda: np.empty(0))  # where narrow features may hide
    opaque: bool = False  # whether jumps can lie anywhere
    scale: float = 0.0  # the size of terms that cancel in the values
    name: str = "the function"
    terms: Sampler | None = None  # the size of what is added up for each value


class Partition(NamedTuple):
    """Panels in order. `coef` has shape (functions, panels, size); `error`, (functions, panels)."""

    edges: Array
    coef: Array
    error: Array  # the size of the neglected coefficients, or of the noise
    resolved: Array  # to rounding or to the noise, for each panel


class _Fit(NamedTuple):
    coef: Array
    tail: Array
    peak: Array
    jitter: Array  # how far the rounding of x moves the values


def subdivide(
    target: Target, edges: Array, size: int, ar: Arithmetic, depth: int, local: bool = False
) -> Partition:
    """Bisect the panels of `edges`, at most `depth` times, until `size` nodes resolve them.

    Errors are measured against each function's largest value. With `local` they are measured
    against its mean or its size on the panel, so that a pole does not hide everything else.
    """
    left, right = edges[:-1], edges[1:]
    scale, parent_tail = ar.array(target.scale), None
    probes = target.probes if not ar.dps else target.probes[:0]
    probed = _Probes(target, probes, ar) if len(probes) else None
    finished: list[tuple[Array, ...]] = []
    count = len(left)
    for level in range(depth + 1):
        fit = _fit(target, left, right, size, ar)
        share = (right - left) / (edges[-1] - edges[0]) if local else 1
        scale = np.maximum(scale, (fit.peak * share).max(axis=1, keepdims=True))
        rounding = (np.maximum(fit.peak, scale) * 2 + fit.jitter) * ar.eps
        good = (fit.tail <= rounding).all(axis=0)
        if target.terms and level and not good.all():
            points = map_nodes(gauss_grid(8, ar).nodes, left, right)
            terms = target.terms(points.ravel(), ar).reshape(-1, *points.shape).max(axis=-1)
            rounding = np.maximum(rounding, np.where(ar.isfinite(terms), terms, 0) * ar.eps)
            good = (fit.tail <= rounding).all(axis=0)
        if parent_tail is not None and not good.all():
            good |= _noisy(target, left, right, fit, parent_tail, rounding, size, ar)
        error = fit.tail
        if good.any() and (probed or target.opaque):
            slack = np.maximum(rounding, fit.tail) * (2 * size)
            missed = probed.mismatch(left, right, fit.coef, good) if probed else error * 0
            if target.opaque:
                missed = np.maximum(missed, _edge_mismatch(target, left, right, fit.coef, ar))
            good &= (missed <= slack).all(axis=0)
            error = np.where(missed > slack, missed, error)
        middle = left + (right - left) / 2
        narrowest = np.maximum(np.abs(middle) * (_NARROWEST * ar.eps), ar.eps**16)
        split = ~good & (right - left > narrowest)
        count += int(split.sum())
        if level == depth or count > MAX_PANELS // (_PRECISE_PANEL_COST if ar.dps else 1):
            split[:] = False
        done = ~split
        finished.append((left[done], fit.coef[:, done], error[:, done], good[done]))
        if not split.any():
            if not level:  # every panel is done at once, and they are in order
                return Partition(edges, fit.coef, error, good)
            break
        left = np.stack([left[split], middle[split]], axis=1).ravel()
        right = np.stack([middle[split], right[split]], axis=1).ravel()
        parent_tail = np.repeat(fit.tail[:, split], 2, axis=1)
    starts, coef, error, resolved = (
        np.concatenate(part, axis=min(part[0].ndim - 1, 1)) for part in zip(*finished)
    )
    order = np.argsort(starts)
    all_edges = np.append(starts[order], edges[-1:])
    return Partition(all_edges, coef[:, order], error[:, order], resolved[order])


def _fit(target: Target, left: Array, right: Array, size: int, ar: Arithmetic) -> _Fit:
    grid = gauss_grid(size, ar)
    points = map_nodes(grid.nodes, left, right)
    offset = np.maximum(np.abs(left), np.abs(right)) / (right - left) * 2
    far = offset.max()
    if far * ar.eps > _COARSE_FLOATS:  # nodes must not be rounded onto an edge, where a jump may be
        inset = (right - left) * offset * (ar.eps / 2)
        points = np.minimum(np.maximum(points, (left + inset)[:, None]), (right - inset)[:, None])
    values = target.sample(points.ravel(), ar).reshape(-1, *points.shape)
    finite = ar.isfinite(values).all(axis=0)
    if not finite.all():
        raise ProblemError(
            f"{target.name} is NaN or infinite at x = {float(points[~finite][0]):.6g}; "
            "check the formula and the domain"
        )
    coef = grid.to_series(values)
    if not ar.dps and far > _VISIBLE_OFFSET:
        # On a narrow panel far from 0 the nodes were rounded visibly: move the values back.
        shift = to_reference(points, left[:, None], right[:, None]) - grid.nodes
        shift[offset * ar.eps > _LARGEST_CORRECTED] = 0
        for _ in range(2):
            coef = grid.to_series(values - grid.to_values(differentiate(coef, ar)) * shift)
    tail = np.abs(coef[..., -max(_SHORTEST_TAIL, size // _TAIL_PART) :]).max(axis=-1)
    # A quartile of the slopes: one jump must not pass for a function that is steep all over.
    slopes = np.abs(values[..., 1:] - values[..., :-1]) / (grid.nodes[1:] - grid.nodes[:-1])
    jitter = np.sort(slopes, axis=-1)[..., 3 * size // 4] * offset
    return _Fit(coef, tail, np.abs(values).max(axis=-1), jitter)


def _noisy(
    target: Target,
    left: Array,
    right: Array,
    fit: _Fit,
    parent_tail: Array,
    rounding: Array,
    size: int,
    ar: Arithmetic,
) -> Array:
    """Which panels hold noise: bisection did not help, and a far smaller window is no smoother."""
    bad = fit.tail > rounding
    stalled = (~bad | (fit.tail > parent_tail / _BISECTION_GAIN)).all(axis=0) & bad.any(axis=0)
    stalled &= bad.any(axis=0).reshape(-1, 2)[:, ::-1].ravel()  # a jump spoils one half only
    if not stalled.any():
        return stalled
    tail, width = fit.tail[:, stalled], (right - left)[stalled]
    faint = (~bad[:, stalled] | (tail <= fit.peak[:, stalled] * _FAINT)).all(axis=0)
    start = left[stalled] + width * 0.381966
    window = width * np.where(faint, _FAINT_WINDOW, _LOUD_WINDOW)
    window = np.minimum(np.maximum(window, np.abs(start) * (_NARROWEST_WINDOW * ar.eps)), width / 2)
    closer = _fit(target, start, start + window, size, ar).tail
    stalled[stalled] = (~bad[:, stalled] | (closer > tail / _WINDOW_GAIN)).all(axis=0)
    return stalled


def _edge_mismatch(target: Target, left: Array, right: Array, coef: Array, ar: Arithmetic) -> Array:
    """How far the series miss the functions just inside the edges, beyond the outermost nodes."""
    edges, width = np.stack([left, right]), right - left
    inset = np.maximum(np.abs(edges) * ar.eps, width * (ar.eps / 4)) * np.array([[1], [-1]])
    soft = target.breaks[np.searchsorted(target.breaks[:-1], edges)] != edges
    missed = ar.zeros((len(coef), *edges.shape))
    if soft.any():
        values = target.sample((edges + inset)[soft], ar)
        gap = np.abs(values - np.stack(end_values(coef), axis=1)[:, soft])
        missed[:, soft] = np.where(ar.isfinite(gap), gap, 0)
    return missed.max(axis=1)


class _Probes:
    """Values at fixed points, which every accepted series has to match."""

    def __init__(self, target: Target, points: Array, ar: Arithmetic) -> None:
        values = target.sample(points, ar)
        finite = np.isfinite(values).all(axis=0)
        self.points, self.values, self.ar = points[finite], values[:, finite], ar

    def mismatch(self, left: Array, right: Array, coef: Array, wanted: Array) -> Array:
        rows = np.searchsorted(left, self.points) - 1
        inside = (rows >= 0) & (self.points < right[rows]) & wanted[rows]
        rows = rows[inside]
        missed = np.zeros(coef.shape[:2])
        if len(rows):
            local = to_reference(self.points[inside], left[rows], right[rows])
            firsts = np.flatnonzero(np.diff(rows, prepend=-1))
            for i, values in enumerate(self.values):
                gap = np.abs(self.ar.chebval(coef[i], rows, local) - values[inside])
                missed[i, rows[firsts]] = np.maximum.reduceat(gap, firsts)
        return missed
