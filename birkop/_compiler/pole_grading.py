"""Drop a mesh's grading toward a pole such as 2/x, since the solution is often smooth there."""

from __future__ import annotations

import numpy as np

from .._arithmetic import DOUBLE, Arithmetic, Array
from .._fun.subdivide import Sampler
from .._symbolic import nodes as n
from .._symbolic.features import sampler
from .._symbolic.program import stack
from .._symbolic.rounding import Rounding

DATA_DEPTH = 44  # bisections; data that still look the same at an end are singular there
_POLE_RUN = 20  # halvings in a row that end at that depth: the grading is toward a pole
_LONGEST_RUN = 600  # edges that are looked at
# Within this share of the domain no node of one polynomial lies, and a formula such as 1 - x**2
# may be noisy enough to have each panel halved twice more. Within the second, any number of times.
_UNSEEN, _NOISY = 2.0**-10, 2.0**-35
_STEP = 1 / 8  # between probes, in doublings of the distance
_LAG, _SHARPER = 8, 1.2  # probes, and the fall in the bend over them that shows a feature
_NOISE = 64  # times the rounding of a function
_LOST = 1e-15  # beside 1, a number that rounding may lose
_MARGIN = 8  # the grading is kept to this much nearer than a feature


def without_pole_grading(
    edges: Array, breaks: Array, functions: list[n.Node], length: float
) -> Array:
    """`length` is that of the interval which was bisected."""
    keep = np.ones(len(edges), bool)
    for i in np.searchsorted(edges, breaks):
        for direction in (1, -1):
            beyond = np.arange(i + direction, len(edges) if direction > 0 else -1, direction)
            distances = np.abs(edges[beyond[:_LONGEST_RUN]] - edges[i])
            ratios, shares = distances[1:] / distances[:-1], distances[1:] / length
            halved = (np.abs(ratios - 2) < 0.05) | (shares < _UNSEEN) & (ratios > 1.1)
            run = int(np.argmin(np.append(halved | (shares < _NOISY), False)))
            floor = max(length * 2.0 ** (4 - DATA_DEPTH), abs(edges[i]) * 1e-12)
            if run >= _POLE_RUN and distances[0] <= floor:
                steps = np.exp2(np.arange(np.log2(distances[0]), np.log2(distances[run]), _STEP))
                bends = _features(functions, edges[i] + direction * steps)
                nearest = steps[bends & (steps < _UNSEEN * length)].min(initial=np.inf)
                keep[beyond[:run][distances[:run] * _MARGIN < nearest]] = False
    return edges[keep]


def finite_beside_zero(sample: Sampler) -> Sampler:
    """A pole such as 1 / (exp(x) - 1) is infinite a little way off 0 too, where no node will be."""

    def guarded(points: Array, ar: Arithmetic) -> Array:
        values = sample(points, ar)
        if not ar.dps and points.min(initial=1) < _LOST and not np.isfinite(values).all():
            values = np.where(np.isfinite(values), values, sample(np.maximum(points, _LOST), ar))
        return values

    return guarded


def _features(functions: list[n.Node], points: Array) -> Array:
    """Where a function departs from a power of the distance more than it does further out."""
    if len(points) <= _LAG + 2:
        return np.zeros(len(points), bool)
    with np.errstate(all="ignore"):
        sizes = np.abs(sampler(functions)(points, DOUBLE)) + 1e-300
        bounds = stack(Rounding(functions)(DOUBLE, {n.VAR["x"]: points}), points.shape, DOUBLE)
        placing = np.abs(points / np.gradient(points))  # the probes themselves are rounded
        noise = (np.abs(bounds) / sizes + np.abs(np.log(sizes)) + placing + 1) * (
            _NOISE * DOUBLE.eps
        )
        bends = np.abs(np.diff(np.log(sizes), 2))
    falling = bends[:, :-_LAG] > _SHARPER * bends[:, _LAG:] + noise[:, : -_LAG - 2]
    return np.pad(falling.any(axis=0), (0, _LAG + 2))
