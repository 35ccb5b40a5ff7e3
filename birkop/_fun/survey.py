"""A first look at functions in double precision: their narrow features, jumps and kinks."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from .._arithmetic import Arithmetic, Array, Scalar
from .._errors import ConvergenceError
from .._spectral.grid import unround_shares
from .pieces import Pieces, merge_edges
from .subdivide import Partition, Target, subdivide

SURVEY_SIZE = 32
_PROBES = 8192  # evenly spaced looks at a function that can only be sampled
_JUMP_DEPTH = 16  # bisections after which a panel that is still rough is searched for a jump
_MOST_SUSPECTS = 20_000  # panels; more are taken for noise, and not searched for jumps
_PRECISE_SUSPECT_COST = 100  # divides that with dps, where each search is longer and slower
_MOST_PASSES = 4  # one jump can hide another in its panel; each pass samples everything again
_QUIET = 1e-14  # of the function's size; between noisier panels, a gap proves no jump
_LOUD = 1e-9  # of the function's size: noise that may be a fine staircase
_BREAK_MARGIN = 1e-4  # of a window; keeps it off a known break, which must not be found again
_ZOOM_NOISE = 16  # epsilons; the weights of a fourth difference add up to this


def survey(target: Target, ar: Arithmetic, depth: int, local: bool) -> tuple[Array, Partition]:
    """Return the target's breaks with the jumps found, in `ar`, and a partition in double."""
    shadow, breaks = ar.shadow, target.breaks
    probes = target.probes
    if target.opaque:
        a, b = float(breaks[0]), float(breaks[-1])
        fractions = unround_shares(_PROBES)
        probes = np.append(probes, a + (b - a) * fractions)
        if len(seams := np.unique(target.seams)) > 1:  # they may be far denser in places
            probes = np.append(
                probes, np.interp(fractions * (len(seams) - 1), range(len(seams)), seams)
            )
    probes = np.sort(probes)

    def look(seams: Array, levels: int) -> Partition:
        rounded = np.unique(ar.to_double(breaks)) if ar.dps else breaks
        edges = merge_edges(rounded, seams, shadow)
        seen = replace(target, breaks=rounded, probes=probes)
        return subdivide(seen, edges, SURVEY_SIZE, shadow, levels, local)

    if not target.opaque:
        return breaks, look(target.seams, depth)
    for _ in range(_MOST_PASSES):
        partition = look(target.seams, _JUMP_DEPTH)
        more = merge_edges(breaks, _rough_points(target, breaks, partition, ar), ar)
        if len(more) == len(breaks):
            break
        breaks = more
    else:
        return breaks, look(target.seams, depth)
    return breaks, partition if partition.resolved.all() else look(partition.edges, depth)


def find_breaks(target: Target, ar: Arithmetic) -> Array:
    """The target's breaks, with the jumps that only sampling shows. None of those may be missed."""
    if not target.opaque:
        return target.breaks
    breaks, partition = survey(target, ar, _JUMP_DEPTH, local=True)
    sizes = np.abs(partition.coef).max(axis=(1, 2))[:, None]
    noisy = (partition.error > _LOUD * sizes) & partition.resolved
    if noisy.any() or np.count_nonzero(~partition.resolved) > _most_suspects(ar):
        raise ConvergenceError(
            f"{target.name} is noisy, or has more jumps than can be found; smooth it, or give "
            "those points as breakpoints of the domain"
        )
    return breaks


def _most_suspects(ar: Arithmetic) -> int:
    return _MOST_SUSPECTS // (_PRECISE_SUSPECT_COST if ar.dps else 1)


def _rough_points(target: Target, breaks: Array, partition: Partition, ar: Arithmetic) -> Array:
    edges, suspect = partition.edges, ~partition.resolved
    left, right = edges[:-1][suspect], edges[1:][suspect]
    left, right = left - (right - left) / 8, right + (right - left) / 8
    centres = (edges[:-1][suspect] + edges[1:][suspect]) / 2
    if len(edges) > 2:
        # Bisection can land on the point itself, which leaves both neighbours resolved.
        rough = np.any([Pieces(edges, c, ar.shadow).rough_edges() for c in partition.coef], axis=0)
        quiet = partition.error <= np.abs(partition.coef).max(axis=(1, 2))[:, None] * _QUIET
        calm = partition.resolved & quiet.all(axis=0)
        rough &= calm[:-1] & calm[1:] & ~np.isin(edges[1:-1], ar.to_double(breaks))
        widths = np.diff(edges)
        hit, reach = edges[1:-1][rough], np.minimum(widths[:-1], widths[1:])[rough] / 1000
        left, right = np.append(left, hit - reach), np.append(right, hit + 1.3 * reach)
        centres = np.append(centres, hit)
    if not 0 < len(left) <= _most_suspects(ar):
        return breaks[:0]
    above = np.clip(np.searchsorted(breaks, ar.array(centres)), 1, len(breaks) - 1)
    margin = ar.array((right - left) * _BREAK_MARGIN)
    left = np.maximum(ar.array(left), breaks[above - 1] + margin)
    right = np.minimum(ar.array(right), breaks[above] - margin)
    low, high = _zoom(target, left, right, (breaks[-1] - breaks[0]) * ar.eps / 1024, ar)
    inside = (low > left) & (high < right)  # otherwise the roughness is the neighbour's
    low, high = low[inside], high[inside]
    order = np.argsort(low)
    low, high = low[order], high[order]
    fresh = np.append(True, low[1:] > high[:-1])[: len(low)]
    return ar.array([_simplest(a, b, ar) for a, b in zip(low[fresh], high[fresh])])


def _zoom(
    target: Target, left: Array, right: Array, finest: Scalar, ar: Arithmetic
) -> tuple[Array, Array]:
    """Narrow each window on its largest fourth difference, until that is only rounding."""
    left, right = left.copy(), right.copy()
    active = np.arange(len(left))
    fractions = np.arange(33) / 32
    while len(active):
        low, width = left[active], right[active] - left[active]
        points = low[:, None] + width[:, None] * fractions
        values = target.sample(points.ravel(), ar).reshape(-1, *points.shape)
        values = np.where(ar.isfinite(values), values, 0)
        steps = np.abs(np.diff(values))
        slope = np.sort(steps, axis=-1)[..., 20] / width * 32
        size = np.abs(values).max(axis=-1) + slope * np.abs(low)
        noise = size * (_ZOOM_NOISE * ar.eps) + ar.eps**8
        # Once every number in the window is sampled, a first difference pins the jump down.
        last = width <= np.maximum(np.abs(low) * (16 * ar.eps), finest)
        fourth = (np.abs(np.diff(values, 4)) / noise[..., None]).max(axis=0)
        first = (steps / noise[..., None]).max(axis=0)
        start = np.where(last, first.argmax(axis=1), fourth.argmax(axis=1))
        rough = fourth.max(axis=1) > 1
        rows = np.flatnonzero(rough)
        left[active[rows]] = points[rows, start[rows]]
        right[active[rows]] = points[rows, (start + np.where(last, 1, 4))[rows]]
        active = active[rough & ~last]
    return left, right


def _simplest(low: Scalar, high: Scalar, ar: Arithmetic) -> Scalar:
    """The shortest decimal in [low, high], since that is where people put their jumps."""
    if low <= 0 <= high:
        return ar.number(0)
    middle = (low + high) / 2
    leading = math.floor(math.log10(abs(float(middle))))
    for digits in range(14):
        unit = Fraction(10) ** (leading - digits)
        candidate = ar.number(round(Fraction(float(middle)) / unit) * unit)
        if low <= candidate <= high:
            return candidate
    return high if high - low <= abs(high) * ar.eps else middle
