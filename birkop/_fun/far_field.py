"""Build a function on an infinite interval: find its tails, then resolve what lies between."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._arithmetic import Arithmetic, Array, Scalar
from .._errors import ConvergenceError, ProblemError
from .extended import Extended
from .pieces import Pieces, merge_edges
from .subdivide import Sampler, Target
from .tail import FARTHEST, ROUGH_TAIL, Tail
from .tail_fit import fit_tail, slope

PANEL_RATIO = 3  # between the distances of neighbouring edges: 32 nodes then resolve a power
BEYOND_MARKS = 8  # times the last landmark's distance: the end of what is searched for features
_NOISE = 4  # epsilons of a sample
_PROBES = 4  # for each doubling of the distance
_ORDINARY = 1e280  # a value above this, or below its inverse, is near overflow or underflow
_SPARE_DIGITS = 3  # by which a tail that is taken for zero is below rounding, for its moments
_COMPACT = 1e3  # times its length: a function that is gone by then needs just one scale of error
_NEARLY_ALL_FLOATS = 1e250  # a tail that starts beyond this is hardly ever evaluated
_LEAST_POWER = 1e-3  # of such a tail; log(x) has 1.4e-3 there, and a smaller one hides the limit
MOST_REVERSALS = 20  # of a far field that is not negligible; with more it oscillates


class Boundless(NamedTuple):
    """A function of x on `edges`, of which the first, the last or both are infinite."""

    edges: Array
    sample: Sampler
    terms: Sampler | None  # of a sum of Funs, which leave rounding errors of their own size
    marks: list[Array]  # toward each end, the distances from `origin` where something changes
    target: Callable[[Array], Target]  # describes it between finite edges


class _Side(NamedTuple):
    tail: Tail
    core: Scalar  # the end of the stretch that has features
    shells: Array  # edges, outward, as far as the tail
    weights: Array  # the size of the function before each


def origin(edges: Array, ar: Arithmetic) -> Scalar:
    """The point from which distances are measured: the finite end, or else 0."""
    ends = edges[[0, -1]]
    return ends[ar.isfinite(ends)].sum() + ar.number(0)


def build(
    function: Boundless, ar: Arithmetic, resolve: Callable[[Target, Arithmetic], Pieces]
) -> Extended:
    """`resolve` is the adaptive construction on a finite interval."""
    edges, finite = function.edges, ar.isfinite(function.edges)
    with np.errstate(all="ignore"):
        sides = [None if finite[-end] else _side(function, end, ar) for end in (0, 1)]
    found = [side for side in sides if side is not None]
    target = function.target(np.sort(np.append(edges[finite], [side.core for side in found])))
    ends = [edges[-i] if side is None else side.tail.start for i, side in enumerate(sides)]
    shells = np.sort(np.concatenate([side.shells for side in found]))
    steps = [side.shells[:-1][side.weights[1:] != side.weights[:-1]] for side in found]
    breaks = merge_edges(ar.array(ends), np.concatenate([target.breaks, *steps]), ar)
    centre = float(origin(edges, ar))
    unit = max(side.weights[0] for side in found)

    def weights(points: Array) -> Array:
        result, places = np.ones(points.shape), ar.to_double(points) - centre
        for sign, side in zip((-1, 1), sides):
            if side is not None:
                shell = np.searchsorted(
                    np.abs(ar.to_double(side.shells[:-1]) - centre), abs(places)
                )
                ratios = np.where(shell > 0, side.weights[shell] / unit, 1)
                result = np.where(places * sign > 0, ratios, result)
        return result

    def levelled(sample: Sampler) -> Sampler:
        return lambda points, working: sample(points, working) / weights(points)

    seams = np.append(target.seams, ar.to_double(shells))
    terms = target.terms and levelled(target.terms)
    if function.terms is not None:
        probes = ar.to_double(np.sort(np.append(shells, target.breaks)))
        with np.errstate(all="ignore"):
            sizes = np.abs(levelled(function.terms)((probes[1:] + probes[:-1]) / 2, ar.shadow))
        target.scale = float(np.nan_to_num(sizes, posinf=0).max())
    body = resolve(
        replace(target, sample=levelled(function.sample), breaks=breaks, seams=seams, terms=terms),
        ar,
    )
    body = body.with_coef(body.coef * weights(body.edges[:-1] + body.half)[:, None])
    return Extended(body, [None if side is None else side.tail for side in sides])


def sample_outward(sample: Callable[[Array], Array], points: Array) -> Array:
    """Values along the last axis, for as long as a callable such as math.cosh does not overflow."""
    try:
        return sample(points)
    except ProblemError as error:
        if not isinstance(error.__cause__, OverflowError):
            raise
    if len(points) == 1:
        return sample(points[:0])
    half = len(points) // 2
    first = sample_outward(sample, points[:half])
    if first.shape[-1] < half:
        return first
    return np.concatenate([first, sample_outward(sample, points[half:])], axis=-1)


def _side(function: Boundless, end: int, ar: Arithmetic) -> _Side:
    sign, centre, marks = 2 * end - 1, origin(function.edges, ar), function.marks[end]
    first, last = marks[0], marks[-1] * BEYOND_MARKS
    doublings = np.arange(
        math.log2(first) - 8, math.log2(FARTHEST / PANEL_RATIO), 1 / _PROBES + 1 / 307
    )
    distances, shadow = np.exp2(doublings), ar.shadow
    values = sample_outward(
        lambda points: function.sample(points, shadow)[0], distances * sign + float(centre)
    )
    # A formula such as x**2 * exp(-x) fails at last, and a single point may be singular.
    defined = np.isfinite(values) | (distances[: len(values)] < last)
    count = int(np.argmin(np.append(defined, False)))
    distances, values = distances[:count], np.nan_to_num(values[:count], posinf=0, neginf=0)
    if not count or distances[-1] < marks[-1]:
        raise _unsettled(values, end)
    tail = _tail(function, distances, values, end, ar)
    reach = abs(float(tail.start - centre))
    count = math.ceil((math.log(reach) - math.log(first)) / math.log(PANEL_RATIO) - 1.5)
    outward = np.exp(np.arange(1, max(count, 0) + 1) * math.log(PANEL_RATIO) + math.log(first))
    outward = np.append(outward, reach)
    weights = _weights(tail, outward, distances, np.abs(values))
    shells = np.append(ar.array(outward[:-1] * sign) + centre, tail.start)
    compact = reach <= max(last, _COMPACT * first)
    return _Side(tail, tail.start if compact else centre + sign * last, shells, weights)


def _tail(function: Boundless, distances: Array, values: Array, end: int, ar: Arithmetic) -> Tail:
    sign, centre, sizes = 2 * end - 1, origin(function.edges, ar), np.abs(values)
    last = function.marks[end][-1] * 2

    def sample(points: Array) -> Array:
        return function.sample(points, ar)[0]

    def place(distance: float) -> Scalar:
        return centre + sign * distance

    ordinary = distances[(sizes > 1 / _ORDINARY) & (sizes < _ORDINARY)]
    near = ar.number(sign) * 2.0 ** math.ceil(math.log2(last + 2 * abs(float(centre))))
    far = place(ordinary.max(initial=0) / 2)
    if far * sign > near * sign:
        noise = ar.number(10) ** -ar.digits if ar.dps else _NOISE * ar.eps
        if found := fit_tail(sample, near, far, noise, ar):
            return found[0]
    # Neither the values that are left out nor their integral may count.
    small, masses = 10.0 ** -min(ar.digits + _SPARE_DIGITS, 280), sizes * distances
    counts = (sizes > small * sizes.max()) | ~(masses <= small * masses.max())
    reach = max(distances[counts].max(initial=0) * 1.5, last)
    lingering = values[counts & (distances > _COMPACT**2 * last)]
    if reach < distances[-1] and reversals(lingering) <= MOST_REVERSALS:
        return Tail.zero(place(reach), ar)
    if abs(far) > _NEARLY_ALL_FLOATS and reversals(values[distances > last]) <= MOST_REVERSALS:
        power = slope(sample, far / 2, far, ar)
        if abs(power) > _LEAST_POWER:
            tail = Tail.power(far, power, sample(ar.array([far]))[0], ar)
            return replace(tail, doubt=np.abs(tail.coef) * ROUGH_TAIL)
    raise _unsettled(values[distances > last], end)


def reversals(values: Array, least: float = 1e-12) -> int:
    """How often the values turn round, by more than `least` of their size."""
    steps = np.diff(values.real)
    signs = np.sign(steps[np.abs(steps) > least * np.abs(values[1:])])
    return int(np.count_nonzero(signs[1:] != signs[:-1]))


def _unsettled(values: Array, end: int) -> ConvergenceError:
    what = "follows no power of x, or is undefined"
    if reversals(values) > MOST_REVERSALS:
        what = "oscillates for ever"
    elif len(values) > 1 and abs(values[-1]) > 1e3 * abs(values[-2]):
        what = "grows faster than any power of x"
    return ConvergenceError(
        f"toward {'inf' if end else '-inf'} the function {what}. A Fun can decay there, level off "
        "or grow like a power; for anything else, use a finite domain"
    )


def _weights(tail: Tail, shells: Array, distances: Array, sizes: Array) -> Array:
    """Errors are relative to these: so that growth hides nothing, and slow decay integrates."""
    peaks = np.zeros(len(shells) + 1)
    np.maximum.at(peaks, np.searchsorted(shells, distances), sizes)
    peaks = peaks[:-1]
    if tail.grows:
        weights = np.maximum.accumulate(peaks)
    else:
        weights = np.maximum.accumulate(peaks[::-1])[::-1]
        if not len(tail):
            floor = _COMPACT * (peaks * shells).max() / shells
            weights = np.minimum(np.maximum(weights, floor), weights[0])
    weights = np.maximum(weights, weights[weights > 0].min(initial=np.inf) if weights.any() else 1)
    return np.exp2(np.ceil(np.log2(weights)))
