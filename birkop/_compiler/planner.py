"""Plan a mesh from the operator, before solving.

With its coefficients frozen, the equation has modes exp(r x), where r is a root of the
characteristic polynomial. A panel must be short against 1/|r| wherever that mode can be alive:
where it oscillates, or has not yet died away from an end, a break or a turning point. Refining on
the solution alone would not do, because an unresolved layer pollutes every panel.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from .._arithmetic import Array
from .._errors import ConvergenceError
from .._limits import MAX_PANELS
from .._symbolic.program import stack
from .collocation import Collocation, State
from .system import LinearSystem

_GROWTH = 1.1  # the log of the largest ratio between neighbouring panels
_SLOW = 4.0  # e-folds within which a mode's rate may change before it counts as a turning point
_FRACTIONS = np.concatenate([2.0 ** -np.arange(48, 5, -1), np.arange(1, 17) / 32 - 1 / 307])
_DEEP = 2.0 ** -np.arange(250, 48, -3)  # numbers are dense enough at 0 for far thinner layers


def reach(size: int, digits: float) -> float:
    """The largest |r| h for which `size` nodes resolve exp(i r x) on a panel of half-width h."""
    return 0.94 * 2 * size / math.e * 10 ** ((math.log10(2 * math.pi * size) / 2 - digits) / size)


def stiffness(system: LinearSystem) -> float:
    """About the largest |r| h at the nodes."""
    element, worst = system.element, 0.0
    sizes = np.abs(element.ar.to_double(system.coefficients))
    orders = np.repeat([*element.orders, 0], [*(p + 1 for p in element.orders), element.numbers])
    gaps = (orders - element.derivative).tolist()
    for equation in range(len(element.orders)):
        own = [(i, j) for i, (e, j) in enumerate(system.entries) if e == equation]
        tops = [sizes[i] for i, j in own if j in element.top_jets]
        leading = (np.max(tops, axis=0) if tops else 0) + 1e-300
        for i, j in own:
            if gaps[j]:
                worst = max(worst, float((sizes[i] / leading).max()) ** (1 / gaps[j]))
    return worst


def plan(collocation: Collocation, state: State | None, size: int, digits: float) -> Array:
    """Edges, as floats, for panels of `size` nodes; around `state` if the problem is nonlinear."""
    breaks = np.unique(collocation.ar.to_double(collocation.mesh.breaks))

    def rates(points: Array) -> Array:
        return _characteristic_roots(collocation, state, points)

    edges = collocation.ar.to_double(collocation.mesh.edges)
    with np.errstate(all="ignore"):
        for deep in (False, True):
            points = _first_probes(breaks, edges, deep)
            roots = rates(points)
            nearest = np.abs(points).argmin()
            if 0 not in breaks or np.abs(roots[:, nearest] * points[nearest]).max() < 1e-3:
                break
        points, widths = _survey(rates, points, roots, breaks, size, digits)
        return _equidistribute(points, widths, breaks)


def _first_probes(breaks: Array, edges: Array, deep: bool) -> Array:
    left, right = breaks[:-1, None], breaks[1:, None]
    lengths = right - left
    parts = [left + lengths * _FRACTIONS, right - lengths * _FRACTIONS]
    if deep:
        parts += [lengths[left == 0][:, None] * _DEEP, -lengths[right == 0][:, None] * _DEEP]
    if len(breaks) < len(edges) < 2000:
        parts.append(edges[:-1, None] + np.diff(edges)[:, None] * [0.17, 0.5, 0.83])
    points = np.unique(np.concatenate(parts, axis=None))
    return points[_distance(points, breaks) > np.abs(points) * 4e-15]


def _distance(points: Array, breaks: Array) -> Array:
    above = np.searchsorted(breaks[1:-1], points) + 1
    return np.minimum(breaks[above] - points, points - breaks[above - 1])


def _characteristic_roots(collocation: Collocation, state: State | None, points: Array) -> Array:
    """Shape (modes, N), sorted by real part; zero where the coefficients give none."""
    element, ar = collocation.element, collocation.ar.shadow
    jets = (
        [0.0] * element.jets
        if state is None
        else state.jets_at(points) * collocation.emphasis[:, None]
    )
    slopes = collocation.form.equations.slopes_only(ar, collocation.inputs(points, jets))
    slopes = stack(slopes, points.shape, ar)
    table = np.zeros((len(element.orders), element.jets, len(points)), slopes.dtype)
    for (equation, jet), slope in zip(collocation.entries, slopes):
        table[equation, jet] = slope * collocation.emphasis[jet]
    lower = element.joined[: sum(element.orders)]
    if len(table) == 1:
        highest = -table[:, lower] / table[:, element.top_jets]
    else:
        table = np.nan_to_num(table / np.abs(table[:, element.top_jets]).max(axis=1, keepdims=True))
        leading = table[:, element.top_jets].transpose(2, 0, 1)
        leading[np.linalg.det(leading) == 0] = np.eye(len(table))
        highest = -np.linalg.solve(leading, table[:, lower].transpose(2, 0, 1)).transpose(1, 2, 0)
    highest[~np.isfinite(highest)] = 0
    if element.orders == (1,):
        roots = highest[0].astype(complex)
    elif element.orders == (2,):
        c, b = highest[0].astype(complex)
        root = np.sqrt(b * b + 4 * c)
        large = (b + np.where((b.conj() * root).real < 0, -root, root)) / 2
        roots = np.stack([large, -c / large])
    else:
        companion = np.zeros((len(points), len(lower), len(lower)), highest.dtype)
        for row, jet in enumerate(lower):
            (owner,) = np.nonzero(element.top_jets == jet + 1)
            if len(owner):
                companion[:, row] = highest[owner[0]].T
            else:
                companion[:, row, row + 1] = 1
        # Far inside the thinnest possible layer the roots do not matter, so they are repeated.
        breaks = ar.to_double(collocation.mesh.breaks)
        powers = 1 / np.array([p - k for p in element.orders for k in range(p)])
        bound = (np.abs(highest).max(axis=0) ** powers[:, None]).max(axis=0)
        distance = _distance(points, breaks)
        fresh = (bound * distance > 0.05) | (distance > 0.01 * (breaks[-1] - breaks[0]))
        fresh[0] = True
        roots = np.linalg.eigvals(companion[fresh]).astype(complex)[np.cumsum(fresh) - 1].T
    roots[~np.isfinite(roots)] = 0
    # A conjugate pair has one real part; rounding must not swap its members from point to point.
    order = np.argsort(roots.real + 1e-7 * roots.imag, axis=0)
    return np.take_along_axis(roots, order, axis=0)


def _survey(
    rates: Callable[[Array], Array],
    points: Array,
    roots: Array,
    breaks: Array,
    size: int,
    digits: float,
) -> tuple[Array, Array]:
    """Probe more closely until the allowed panel width varies gently between probes."""
    for _ in range(14):
        widths, unsure = _allowed_widths(points, roots, breaks, size, digits)
        cells = np.flatnonzero(unsure & (np.diff(points) > np.abs(points[1:]) * 1e-13))
        if not len(cells) or len(points) > 200_000:
            break
        more = points[cells, None] + np.diff(points)[cells, None] * (np.arange(1, 16) / 16)
        places = np.repeat(cells + 1, 15)
        roots = np.insert(roots, places, rates(more.ravel()), axis=1)
        points = np.insert(points, places, more.ravel())
    else:
        widths, _ = _allowed_widths(points, roots, breaks, size, digits)
    return points, widths


def _allowed_widths(
    points: Array, roots: Array, breaks: Array, size: int, digits: float
) -> tuple[Array, Array]:
    """The widest panel at each probe, and the cells between probes that need a closer look."""
    gaps, speed = np.diff(points), np.abs(roots)
    above = np.searchsorted(breaks, points)
    across = above[1:] != above[:-1]
    firsts, lasts = np.flatnonzero(np.append(True, across)), np.flatnonzero(np.append(across, True))
    turning = np.abs(np.diff(1 / roots)) * _SLOW > gaps
    starts = np.zeros(roots.shape, bool)
    starts[:, 1:] |= turning
    starts[:, :-1] |= turning
    # Toward a singular break a rate grows like 1/distance. No layer starts there, and a mode such
    # as x**2 is left to the refinement, since the solution is often smooth.
    ignored = np.zeros(roots.shape, bool)
    for nearest, step, ends in ((firsts, 1, above - 1), (lasts, -1, above)):
        distance = np.abs(points - breaks[ends])
        inner = np.clip(nearest + step, 0, len(points) - 1)
        singular = (speed[:, nearest] > 1.4 * speed[:, inner]) & (
            speed[:, nearest] * distance[nearest] > 1e-3
        )
        starts[:, nearest] = ~singular
        if singular.any():
            interval = np.searchsorted(firsts, np.arange(len(points)), "right") - 1
            ignored |= singular[:, interval] & (speed * distance < 1.15 * _SLOW)
    starts &= ~ignored
    gain = np.clip((roots.real[:, 1:] + roots.real[:, :-1]) * (gaps / 2), -1e4, 1e4)
    decay = np.where(
        roots.real < 0,
        _since_start(-gain, starts | (roots.real >= 0)),
        _since_start(gain[:, ::-1], (starts | (roots.real <= 0))[:, ::-1])[:, ::-1],
    )
    dead = (decay > math.log(10) * digits + 4) | ignored
    allowed = np.where(dead, np.inf, 2 * reach(size, digits) * np.exp(decay / size) / speed)
    widths = allowed.min(axis=0, initial=np.inf)
    fastest = np.where(ignored, 0, speed).max(axis=0, initial=0)
    high, low = np.maximum(fastest[1:], fastest[:-1]), np.minimum(fastest[1:], fastest[:-1])
    flips = ((roots.real[:, 1:] * roots.real[:, :-1] < 0) & (np.abs(gain) > 1)).any(axis=0)
    distance = _distance(points, breaks)
    graded = gaps > 0.4 * np.minimum(distance[1:], distance[:-1])  # already at every scale
    unsure = (high > 1.8 * low) & ~graded
    unsure[1:] |= unsure[:-1].copy() & (fastest[1:-1] < fastest[:-2])
    unsure = (unsure & (high * gaps > 2) | flips) & ~across
    unsure |= (
        (gaps > 2 * np.minimum(widths[1:], widths[:-1]))
        & (dead[:, 1:] != dead[:, :-1]).any(axis=0)
        & ~across
        & ~graded
    )
    return widths, unsure


def _since_start(loss: Array, starts: Array) -> Array:
    """The e-folds that each mode has lost since it last could start, going from left to right."""
    lost = np.zeros(starts.shape)
    np.cumsum(np.maximum(loss, 0), axis=1, out=lost[:, 1:])
    return lost - np.maximum.accumulate(np.where(starts, lost, -np.inf), axis=1)


def _equidistribute(points: Array, widths: Array, breaks: Array) -> Array:
    """Edges that follow the allowed widths, which are first graded so as to change slowly."""
    length = breaks[-1] - breaks[0]
    widths = np.maximum(np.minimum(widths, 8 * length), np.abs(points) * 2e-13)
    if (widths >= length).all():
        return breaks
    slope = _GROWTH * points
    widths = np.minimum(widths, np.minimum.accumulate(widths - slope) + slope)
    widths = np.minimum(widths, np.minimum.accumulate((widths + slope)[::-1])[::-1] - slope)
    gaps, above = np.diff(points), np.searchsorted(breaks, points)
    change = np.diff(widths) / widths[:-1]
    change[np.abs(change) < 1e-9] = 1e-9
    shares = gaps / widths[:-1] * np.log1p(change) / change * (above[1:] == above[:-1])
    counts = np.append(0, np.cumsum(shares))
    bounds = counts[np.minimum(np.searchsorted(points, breaks), len(points) - 1)]
    if not counts[-1] < MAX_PANELS:
        raise ConvergenceError(
            f"the solution oscillates so fast that it needs about {counts[-1]:.2g} panels, past the "
            f"limit of {MAX_PANELS}; shorten the domain, or factor the oscillation out"
        )
    panels = np.maximum(np.ceil(np.diff(bounds) - 0.02), 1).astype(int)
    targets = np.interp(np.arange(panels.sum()), np.append(0, np.cumsum(panels)), bounds)
    targets = np.delete(targets, np.cumsum(panels) - panels)
    cells = np.searchsorted(counts, targets, "right") - 1
    done = (targets - counts[cells]) / shares[cells]
    inner = points[cells] + gaps[cells] * np.expm1(done * np.log1p(change[cells])) / change[cells]
    return np.unique(np.append(inner, breaks))
