"""Quadrature for an integral at each of many x, on cells that adapt to its integrand."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._arithmetic import Arithmetic, Array
from .._errors import ProblemError
from .._spectral.grid import Grid, map_nodes
from .._symbolic.nodes import Node
from .._symbolic.program import stack
from .._symbolic.remote_terms import X
from .remote import Remote, Y

_LEVELS = 240  # of halving, enough for a pole as strong as y**-0.75 at 0
_MOST_PAIRS = 1.2e6  # of a node and a panel that it reaches; each takes some 25 entries of a matrix
_MOST_CELLS = 2000  # more for each x than it began with; beyond them a kernel is noise
_NOISE = 4  # epsilons of an integral's terms, which a cell's tail need not be below
_GENTLE = 60  # an argument that varies by less on a cell hides nothing between its nodes
_NEAR = np.array([2.0**-24, 2.0**-40])  # of the domain: where a kernel's growth is measured
_GROWS = 1.2  # between those two; a logarithm's ratio is 1.7


class Cells(NamedTuple):
    """Intervals of y, each for one of the targets. `high` may be below `low`."""

    targets: Array
    low: Array
    high: Array


class Sampled(NamedTuple):
    """Cells with the integrand, and then its slopes, at their nodes: shape (outputs, C, Q)."""

    cells: Cells
    points: Array
    outputs: Array


def first_cells(remote: Remote, inputs: Mapping[Node, Any], edges: Array, ar: Arithmetic) -> Cells:
    """Between the limits, cut where the kernel switches and where an unknown changes its panel."""
    count, shape = len(inputs[X]), inputs[X].shape
    low, high = stack(remote.limit_values(ar, inputs), shape, ar)
    everyone = np.arange(count)
    cuts = [(everyone, cut) for cut in stack(remote.cuts(ar, inputs), shape, ar)]
    for argument in {node.args[0]: remote.arguments[v] for v, node in remote.taps.items()}.values():
        at_zero, at_one, first, last = (
            stack(argument.values(ar, {**inputs, Y: y}), shape, ar)[0] for y in (0, 1, low, high)
        )
        starts = np.searchsorted(edges, np.minimum(first, last), "right")
        counts = np.maximum(np.searchsorted(edges, np.maximum(first, last)) - starts, 0)
        if counts.sum() > _MOST_PAIRS:
            raise ProblemError(
                f"an integral couples the {len(edges) - 1} panels of this problem, which is past "
                "the limit; loosen tol=, or state a separable kernel as further equations"
            )
        targets = everyone.repeat(counts)
        crossed = edges[np.arange(len(targets)) + (starts - counts.cumsum() + counts)[targets]]
        cuts.append((targets, (crossed - at_zero[targets]) / (at_one - at_zero)[targets]))
    targets, places = map(np.concatenate, zip((everyone, low), (everyone, high), *cuts))
    way = np.where(high < low, -1, 1)[targets]
    inside = ((places - low[targets]) * way >= 0) & ((high[targets] - places) * way >= 0)
    targets, places, way = targets[inside], places[inside], way[inside]
    order = np.lexsort((ar.to_double(places - low[targets]) * way, targets))
    targets, places = targets[order], places[order]
    kept = (targets[1:] == targets[:-1]) & (places[1:] != places[:-1])
    return Cells(targets[1:][kept], places[:-1][kept], places[1:][kept])


def resolved(
    remote: Remote,
    cells: Cells,
    leaves: Callable[[Cells, Array], dict[Node, Any]],
    grid: Grid,
    spare: int,
    with_slopes: bool,
) -> Iterator[Sampled]:
    """Halve cells until the last `spare` terms of the integrand are rounding.

    `leaves` gives a program's inputs at the cells' nodes. If `spare` is more than a few, the slopes
    are held to it too, since they are yet to be multiplied by the unknowns.
    """
    ar, count = grid.ar, int(cells.targets.max(initial=0)) + 1
    program = remote.body.with_slopes if with_slopes else remote.body.values
    weights, most = ar.to_double(grid.weights), len(cells.targets) + _MOST_CELLS * count
    gauge, totals = _Gauge(remote, count, ar), np.zeros((len(program.outputs), count))
    for level in range(_LEVELS):
        points = map_nodes(grid.nodes, cells.low, cells.high)
        inputs = leaves(cells, points)
        outputs = stack(program(ar, inputs), points.shape, ar)
        watched = outputs[: len(outputs) if remote.linear else 1]
        rough, half = ar.to_double(watched), np.abs(ar.to_double(cells.high - cells.low)) / 2
        masses = np.nan_to_num(np.abs(rough) @ weights * half, posinf=0)
        known = totals[: len(rough)] + [np.bincount(cells.targets, v, count) for v in masses]
        floor = known + known.max(axis=1, keepdims=True) * float(ar.shadow.eps) + 1e-290
        reach = np.abs(ar.to_double(points[:, 0])) + np.abs(ar.to_double(inputs[X][:, 0]))
        noise = floor[:, cells.targets] + reach * np.abs(np.diff(rough)).sum(axis=2)
        finite = np.asarray(np.isfinite(rough).all(axis=(0, 2)))
        series = grid.to_series(np.where(finite[:, None], watched, ar.zeros(1)))
        tails = np.abs(ar.to_double(series[..., -spare:] / ar.eps)).max(axis=2) * half
        wide = np.asarray(
            np.abs(cells.high - cells.low) > np.abs(points[:, 0]) * (64 * ar.eps), bool
        )
        bad = (
            ((tails > _NOISE * noise).any(axis=0) | gauge.hides(cells, inputs, half))
            & wide
            & finite
        )
        most -= len(bad)
        if bad.any() and (most < 0 or level == _LEVELS - 1):
            if remote.linear or not with_slopes:
                raise _too_rough(float(points[bad][0, 0]))
            bad[:] = False  # an iterate may be wild; the audit looks at the last one
        totals[: len(rough)] += [np.bincount(cells.targets[~bad], v[~bad], count) for v in masses]
        yield Sampled(Cells(*(part[~bad] for part in cells)), points[~bad], outputs[:, ~bad])
        if not bad.any():
            return
        targets, low, high = (part[bad] for part in cells)
        middle = (low + high) / 2
        cells = Cells(np.tile(targets, 2), np.append(low, middle), np.append(middle, high))


class _Gauge:
    """Which cells may hold a feature between their nodes."""

    def __init__(self, remote: Remote, count: int, ar: Arithmetic) -> None:
        (self.program, self.kinds), self.ar = remote.gauges, ar
        self.peaks = np.full((len(self.kinds), count), -np.inf)
        self.widest = 0.0

    def hides(self, cells: Cells, inputs: Mapping[Node, Any], half: Array) -> Array:
        ar, hidden = self.ar, np.zeros(len(half), bool)
        self.widest = max(self.widest, half.max(initial=0))
        if not self.kinds:
            return hidden
        values = ar.to_double(stack(self.program(ar, inputs), inputs[Y].shape, ar)).real
        folds = 2.4 * ar.digits + 5  # by which a feature has faded to rounding
        for g, kind, peaks in zip(values, self.kinds, self.peaks):
            steps = np.abs(np.diff(g))
            step, steep = steps.max(axis=1), np.ptp(g, axis=1) > _GENTLE
            if kind == "exp":
                np.fmax.at(peaks, cells.targets, g.max(axis=1))
                hidden |= steep & (g.max(axis=1) + step > peaks[cells.targets] - folds)
            elif kind == "step":
                hidden |= steep & (np.abs(g).min(axis=1) - step < folds)
            else:  # the outermost nodes are an eighth of a step from the ends
                hidden |= (g.min(axis=1) < 0) & (g.max(axis=1) > 0)
                hidden |= (np.abs(g[:, [0, -1]]) < steps[:, [0, -1]] / 4).any(axis=1)
                slopes = np.diff(np.abs(g))  # it may dip across zero and back between two nodes
                dips = (slopes[:, :-1] < 0) & (slopes[:, 1:] >= 0)
                hidden |= (dips & (np.abs(g[:, 1:-1]) < np.diff(slopes))).any(axis=1)
        return hidden & (np.log2(half / self.widest) > -ar.bits)


def require_bounded_kernel(remote: Remote, ends: Array, ar: Arithmetic) -> None:
    """Refuse one that is singular on the diagonal, where x - y has too few digits."""
    x = ends[0] + (ends[1] - ends[0]) * np.array([0.2718, 0.5772, 0.8414])[:, None]
    y = x + (ends[1] - ends[0]) * np.array([0, *_NEAR, *-_NEAR])
    program = remote.body.with_slopes
    inputs = dict.fromkeys(program.inputs, 0.7071) | {X: x, Y: y}
    for sizes in np.abs(stack(program(ar, inputs), y.shape, ar)):
        grows = (sizes[:, [2, 4]] > _GROWS * sizes[:, [1, 3]]).any(axis=1)
        if (grows & ~np.isfinite(sizes[:, 0])).any():
            raise ProblemError(
                "this kernel is singular on the diagonal y = x, which is not supported. If the "
                "equation has u.diff(), integrate by parts, as in sqrt(x - y)*u.diff()(y)"
            )


def _too_rough(place: float) -> ProblemError:
    return ProblemError(
        f"an integrand is singular, noisy or too rough near y = {place:.6g}; move a singular point "
        "to y = 0, or change the variable of integration so as to remove it"
    )
