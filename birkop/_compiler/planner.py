"""Plan a mesh from the operator, before solving.

With its coefficients frozen, the equation has modes exp(r x), where r is a root of the
characteristic polynomial. A panel must be short against 1/|r| wherever that mode can be alive:
where it oscillates, or has not yet died away from an end, a break or a turning point. Refining on
the solution alone would not do, because an unresolved layer pollutes every panel.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .._arithmetic import Array
from .._errors import ConvergenceError, IllPosedError
from .._limits import MAX_PANELS
from .collocation import Collocation, State
from .rates import characteristic_roots, distance_to

# Panels.
_GROWTH, _GENTLEST_GROWTH = 1.1, 0.55  # the log of the largest ratio between neighbours
_NARROWEST = 2e-13  # of |x|: a thousand floats, so that the nodes stay distinct
_SPILL = 0.02  # of a panel: an excess that is not worth one more

# Modes, in e-folds.
_SLOW = 4.0  # within which a mode's rate may change before it counts as a turning point
_SINGULAR_REACH = 1.15 * _SLOW  # |r| times the distance from a singular break, as in x**4
_DEAD_MARGIN = 4  # beyond the digits wanted, for a mode that started larger than the solution
_RANGE = 1500.0  # all of double precision
_FAST = 30  # over the domain: a mode that can die away to rounding
_DEEP_TUNNEL = 10  # a minimum that costs over four digits unless the mode is followed through it
_HOPELESS_TUNNEL = 0.4 * _RANGE  # and one that takes the mode near to underflow
_FAINT = 0.02  # |r| times the distance from a break, below which probes further out decide
_UNSEEN = 1e-3  # |r| times the distance from a break, at which the mode has not begun to vary
_SINGULAR_RATIO = 1.4  # of rates at distances d and 2d, where 1/distance gives 2
_WALL, _WALL_SHARE = 1e12, 0.01  # |r x| that still grows toward 0, within this much of the domain

# Probes.
_CLOSER_LOOKS, _MOST_PROBES = 14, 200_000  # each look divides a cell by 16: 14 span a float
_CANCELLING = 2.0**-20  # of a panel at a bounded end: nearer to it, the coefficients are noise
_FINEST_CELL = 1e-13  # of |x|, so that its sixteenths are distinct floats
_ABRUPT = 1.8  # a ratio of neighbouring rates between which a turning point may lie
_MOST_PROBED_EDGES = 2000  # a finer mesh costs too much to probe panel by panel
_EVERYWHERE = (-math.inf, math.inf)
_FRACTIONS = np.concatenate([2.0 ** -np.arange(48, 5, -1), np.arange(1, 17) / 32 - 1 / 307])
_DEEP = 2.0 ** -np.arange(250, 48, -3)  # numbers are dense enough at 0 for far thinner layers


def reach(size: int, digits: float) -> float:
    """The largest |r| h for which `size` nodes resolve exp(i r x) on a panel of half-width h."""
    return 0.94 * 2 * size / math.e * 10 ** ((math.log10(2 * math.pi * size) / 2 - digits) / size)


def plan(
    collocation: Collocation, state: State | None, size: int, digits: float, final: bool = False
) -> Array:
    """Edges, as floats, for panels of `size` nodes; around `state` if the problem is nonlinear.

    `final` says that this operator is the problem's own, not a linearisation or a shifted one.
    """
    edges, breaks = collocation.mesh.rounded(collocation.ar)
    rule = _Rule(breaks, size, digits, *_anchors(collocation), final)
    with np.errstate(all="ignore"):
        for deep in (False, True):
            points = (
                _on_one_panel(*edges, deep)
                if len(edges) == 2
                else _first_probes(breaks, edges, deep)
            )
            for end in collocation.form.free_ends:
                width = abs(edges[1 - 3 * end] - edges[-end])
                points = points[np.abs(points - edges[-end]) > _CANCELLING * width]
            roots = characteristic_roots(collocation, state, points)
            if (
                0 in breaks
                and (clear := _before_a_wall(points, roots, edges[-1] - edges[0])) is not None
            ):
                points, roots = points[clear], roots[:, clear]
                break
            nearest = np.abs(points).argmin()
            if 0 not in breaks or np.abs(roots[:, nearest] * points[nearest]).max() < _UNSEEN:
                break
        widths, unsure = rule.widths(points, roots)
        for _ in range(_CLOSER_LOOKS):  # probe more closely until the widths vary gently
            gaps = np.diff(points)
            cells = np.flatnonzero(unsure & (gaps > np.abs(points[1:]) * _FINEST_CELL))
            if not len(cells) or len(points) > _MOST_PROBES:
                break
            more = (points[cells, None] + gaps[cells, None] * (np.arange(1, 16) / 16)).ravel()
            places = np.repeat(cells + 1, 15)
            roots = np.insert(roots, places, characteristic_roots(collocation, state, more), axis=1)
            points = np.insert(points, places, more)
            widths, unsure = rule.widths(points, roots)
        return _equidistribute(points, widths, breaks)


def _before_a_wall(points: Array, roots: Array, length: float) -> Array | None:
    """Under a wall such as 1/x**12, the probes short of where it overflows; None without one."""
    folds = np.abs(roots).max(axis=0) * np.abs(points)
    if not folds.max() > _WALL:
        return None
    outer = np.where(points > 0, np.roll(folds, -1), np.roll(folds, 1))
    steep = (folds > np.maximum(_WALL, _SINGULAR_RATIO * outer)) & (
        np.abs(points) < _WALL_SHARE * length
    )
    low, high = points[steep].min(initial=0), points[steep].max(initial=0)
    return (points <= low) | (points >= high) if steep.any() else None


def _anchors(collocation: Collocation) -> tuple[list[float], list[float]]:
    """The leftmost and the rightmost point of each condition, sorted."""
    form = collocation.form
    points = form.points(collocation.ar.shadow)
    spans = []
    for row in form.conditions.table:
        places = [points[leaf.args[1]] for leaf in row if leaf.op == "at"]
        spans.append((min(places), max(places)) if row and len(places) == len(row) else _EVERYWHERE)
    return sorted(low for low, _ in spans), sorted(high for _, high in spans)


@lru_cache(maxsize=8)
def _on_one_panel(left: float, right: float, deep: bool) -> Array:
    ends = np.array([left, right])
    return _first_probes(ends, ends, deep)


def _first_probes(breaks: Array, edges: Array, deep: bool) -> Array:
    left, right = breaks[:-1, None], breaks[1:, None]
    lengths = right - left
    parts = [left + lengths * _FRACTIONS, right - lengths * _FRACTIONS]
    if deep:
        parts += [lengths[left == 0][:, None] * _DEEP, -lengths[right == 0][:, None] * _DEEP]
    if len(breaks) < len(edges) < _MOST_PROBED_EDGES:
        parts.append(edges[:-1, None] + np.diff(edges)[:, None] * [0.17, 0.5, 0.83])
    points = np.unique(np.concatenate(parts, axis=None))
    return points[distance_to(breaks, points) > np.abs(points) * 4e-15]


@dataclass
class _Rule:
    """How wide a panel may be, given the modes' rates at the probes."""

    breaks: Array
    size: int
    digits: float
    leftmost: list[float]
    rightmost: list[float]
    final: bool

    def widths(self, points: Array, roots: Array) -> tuple[Array, Array]:
        """The widest panel at each probe, and the cells between probes that need a closer look."""
        gaps, speed = points[1:] - points[:-1], np.abs(roots)
        above = np.searchsorted(self.breaks, points)
        within = above[1:] == above[:-1]
        starts, ignored = self._starts(points, roots, above)
        # How far each mode has decayed since it could start; a smaller one bears a wider panel.
        gain = (roots.real[:, 1:] + roots.real[:, :-1]) * (gaps / 2)
        gain = np.minimum(np.maximum(gain, -1e4), 1e4)
        falling = roots.real < 0
        losses = np.concatenate([-gain, gain[:, ::-1]])  # rightward, then leftward
        begins = np.concatenate([starts | ~falling, (starts | (roots.real <= 0))[:, ::-1]])
        lost = _since_start(losses, begins)
        decay = np.where(falling, lost[: len(roots)], lost[len(roots) :, ::-1])
        dead = decay > math.log(10) * self.digits + _DEAD_MARGIN
        allowed = 2 * reach(self.size, self.digits) / speed
        if self._tunnels(points, roots, dead) or self._unanchored(points, dead & ~ignored, falling):
            # Within a panel, a mode's small end has only the absolute accuracy of its large end.
            dead = decay > _RANGE
            allowed = np.minimum(allowed, self.size / 8 / np.abs(roots.real))
        else:
            allowed *= np.exp(decay / self.size)
        dead |= ignored
        # Toward a weak pole such as 1/x a rate grows without bound, but the mode hardly varies.
        distance = distance_to(self.breaks, points)
        faint = speed * distance < _FAINT
        faint &= (speed * distance).max(axis=1, keepdims=True) > 1
        widths = np.where(dead | faint, np.inf, allowed).min(axis=0, initial=np.inf)

        # Look closer where a rate changes abruptly, a mode turns round, or one dies in a wide cell.
        fastest = np.where(ignored, 0, speed).max(axis=0, initial=0)
        high, low = np.maximum(fastest[1:], fastest[:-1]), np.minimum(fastest[1:], fastest[:-1])
        sparse = gaps <= 0.4 * np.minimum(distance[1:], distance[:-1])  # not graded to a break
        unsure = (high > _ABRUPT * low) & sparse
        unsure[1:] |= unsure[:-1] & (fastest[1:-1] < fastest[:-2])  # a rate may touch zero
        unsure &= high * gaps > 2
        unsure |= ((roots.real[:, 1:] * roots.real[:, :-1] < 0) & (np.abs(gain) > 1)).any(axis=0)
        dying = (dead[:, 1:] != dead[:, :-1]).any(axis=0) & sparse
        unsure |= dying & (gaps > 2 * np.minimum(widths[1:], widths[:-1]))
        return widths, unsure & within

    def _starts(self, points: Array, roots: Array, above: Array) -> tuple[Array, Array]:
        """Where each mode can start a layer, and where it is left to the refinement.

        Toward a singular break a rate grows like 1/distance. No layer starts there, and a mode such
        as x**2 is ignored, since the solution is often smooth.
        """
        speed, gaps = np.abs(roots), points[1:] - points[:-1]
        across = np.flatnonzero(above[1:] != above[:-1])
        firsts, lasts = np.array([0, *(across + 1)]), np.array([*across, len(points) - 1])
        lengths = 1 / roots
        turning = np.abs(lengths[:, 1:] - lengths[:, :-1]) * _SLOW > gaps
        starts, ignored = np.zeros(roots.shape, bool), np.zeros(roots.shape, bool)
        starts[:, 1:] = turning
        starts[:, :-1] |= turning
        for nearest, step, ends in ((firsts, 1, above - 1), (lasts, -1, above)):
            folds = speed * np.abs(points - self.breaks[ends])
            growing = speed[:, nearest] > _SINGULAR_RATIO * speed[:, (nearest + step) % len(points)]
            singular = growing & (folds[:, nearest] > _UNSEEN)
            starts[:, nearest] = ~singular
            if singular.any():
                interval = np.searchsorted(firsts, np.arange(len(points)), "right") - 1
                ignored |= singular[:, interval] & (folds < _SINGULAR_REACH)
        return starts & ~ignored, ignored

    def _tunnels(self, points: Array, roots: Array, dead: Array) -> bool:
        """Whether a mode dies away and comes back with nothing to set its size, as in e u'' = x u'.

        Only its exponentially small values in between then decide the level of the solution.
        """
        inside = {*self.leftmost, *self.rightmost} - {self.breaks[0], self.breaks[-1]}
        if not self.final or inside or not (roots == 0).any(axis=0).all() or not dead.any():
            return False
        fast = np.abs(roots.real) * (self.breaks[-1] - self.breaks[0]) > _FAST
        rising = (np.sign(roots.real) * fast).sum(axis=0)
        if (rising - np.minimum.accumulate(rising)).max() < 2:
            return False
        level = np.cumsum((roots.real * fast).sum(axis=0)[1:] * np.diff(points))
        before, after = np.maximum.accumulate(level), np.maximum.accumulate(level[::-1])[::-1]
        depth = (np.minimum(before, after) - level).max()
        if depth > _HOPELESS_TUNNEL:
            raise IllPosedError(
                f"the level of the solution is decided by terms of size exp(-{depth:.0f}), which "
                "no digit of a float can follow; widen the layers, or replace a condition by the "
                "value at an interior point"
            )
        return bool(depth > _DEEP_TUNNEL)

    def _unanchored(self, points: Array, dead: Array, falling: Array) -> bool:
        """Whether some mode is fixed where it is tiny, as in u' = 100 u with an initial value.

        Its growth from there then decides the solution, so it has to be followed all the way.
        """
        if not dead.any():
            return False
        before = np.searchsorted(self.leftmost, points)
        after = len(self.rightmost) - np.searchsorted(self.rightmost, points)
        excess = ((dead & falling).sum(axis=0) > before) | ((dead & ~falling).sum(axis=0) > after)
        return bool(excess.any())


def _since_start(loss: Array, starts: Array) -> Array:
    """The e-folds that each mode has lost since it last could start, going from left to right."""
    lost = np.zeros(starts.shape)
    np.cumsum(np.maximum(loss, 0), axis=1, out=lost[:, 1:])
    return lost - np.maximum.accumulate(np.where(starts, lost, -np.inf), axis=1)


def _equidistribute(points: Array, widths: Array, breaks: Array) -> Array:
    """Edges that follow the allowed widths, which are first graded so as to change slowly."""
    length = breaks[-1] - breaks[0]
    widths = np.maximum(np.minimum(widths, 8 * length), np.abs(points) * _NARROWEST)
    if (widths >= length).all():
        return breaks
    # Wide panels pass a fast mode on undamped, so a thinner layer needs a gentler grading.
    growth = 19 / (12 + 1.05 * math.log10(length / widths.min()))
    growth = min(max(growth, _GENTLEST_GROWTH), _GROWTH)
    slope = growth * points
    widths = np.minimum(widths, np.minimum.accumulate(widths - slope) + slope)
    widths = np.minimum(widths, np.minimum.accumulate((widths + slope)[::-1])[::-1] - slope)
    gaps, above = points[1:] - points[:-1], breaks.searchsorted(points)
    change = (widths[1:] - widths[:-1]) / widths[:-1]
    change[np.abs(change) < 1e-9] = 1e-9
    shares = gaps / widths[:-1] * np.log1p(change) / change * (above[1:] == above[:-1])
    counts = np.concatenate([[0], shares.cumsum()])
    bounds = counts[np.minimum(np.searchsorted(points, breaks), len(points) - 1)]
    if not counts[-1] < MAX_PANELS:
        raise ConvergenceError(
            f"the solution oscillates so fast that it needs about {counts[-1]:.2g} panels, past "
            f"the limit of {MAX_PANELS}; shorten the domain, or factor the oscillation out"
        )
    panels = np.maximum(np.ceil(bounds[1:] - bounds[:-1] - _SPILL), 1).astype(int)
    firsts = np.concatenate([[0], panels.cumsum()])
    inside = np.ones(firsts[-1], bool)
    inside[firsts[:-1]] = False
    targets = np.interp(inside.nonzero()[0], firsts, bounds)
    cells = np.searchsorted(counts, targets, "right") - 1
    done = (targets - counts[cells]) / shares[cells]
    inner = points[cells] + gaps[cells] * np.expm1(done * np.log1p(change[cells])) / change[cells]
    return np.unique(np.concatenate([inner, breaks]))
