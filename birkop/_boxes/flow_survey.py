"""How much a strong flow amplifies, which a grid that is too coarse for its layers does not show.

Where a flow shuts off a region from the sides that fix the solution, only an exponentially small
leak decides the level there. Exponentially fitted differences (Scharfetter and Gummel, 1969) keep
that leak on any grid; but they smear a flow that turns, so a finer spectral grid is asked too.
"""

from __future__ import annotations

import math
from contextlib import suppress
from functools import reduce
from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import splu
from scipy.special import exprel

from .._arithmetic import SingularMatrix
from .._spectral.points import Points
from .._symbolic.nodes import ZERO
from . import tensor
from .box_form import BoxForm
from .box_sides import Side
from .box_system import SINGULAR, BoxSystem, CouplingTooStrong
from .separable import AxisCache

# By dimension: the degree of the differences, and the most of the spectral grid.
_FITTED_SIZE, _LARGEST_PROBE = {2: 64, 3: 20}, {2: 128, 3: 48}
_LAYER_DEGREE = 4  # times the root of a layer's e-folds, gives it some digits
_NO_LEAK = 3e12  # a growth that rounding in the differences may be all that limits
_HARMLESS_FOLDS = 10  # the first grid of the ladder resolves a layer of so many
_SINGULAR_FOLDS = 25  # a term such as Dx/x adds up to so many, and traps nothing


class Flow(NamedTuple):
    """Whether there is a strong flow, and if so, the least that `BoxSystem.condition` should be."""

    strong: bool = False
    growth: float = 0.0


def survey_flow(form: BoxForm, points: Points, cache: AxisCache) -> Flow:
    if all(datum.node is ZERO for datum in form.first):
        return Flow()

    def on_grid(size: int) -> BoxSystem:
        return BoxSystem(form, (size,) * form.dimension, points, cache)

    sample = on_grid(_FITTED_SIZE[form.dimension])
    if not (folds := _folds(sample)):
        return Flow()
    growth, size = _fitted_growth(sample), 16 * math.ceil(_LAYER_DEGREE * math.sqrt(folds) / 16 + 1)
    try:
        # Past the largest probe, or where GMRES fails on it, the differences are all there is.
        with suppress(CouplingTooStrong):
            if growth < SINGULAR and size <= 2 * _LARGEST_PROBE[form.dimension]:
                growth = max(growth, on_grid(min(size, _LARGEST_PROBE[form.dimension])).condition())
    except SingularMatrix:
        growth = math.inf
    return Flow(True, growth)


def _folds(system: BoxSystem) -> float:
    """The most e-folds that the flow can make along a line; 0 if they are too few to matter."""
    second, most = {k: values for values, k, order in system.terms if order == 2}, 0.0
    for values, k, order in system.terms:
        if order == 1:
            nodes = system.grids[k].all_nodes
            cells = tensor.spread((nodes[2:] - nodes[:-2]) / 2, k, values.ndim)
            folds = (np.abs((values / second[k]).real) * cells).sum(axis=k).max()
            most = max(most, folds - _SINGULAR_FOLDS * system.form.singular[k].sum())
    return most if most > _HARMLESS_FOLDS else 0.0


def _fitted_growth(system: BoxSystem) -> float:
    """The condition of a scheme with a maximum principle, which errs on the low side."""
    shape = tuple(size - 1 for size in system.sizes)
    index = np.arange(math.prod(shape)).reshape(shape)
    terms = {(k, order): np.broadcast_to(values, shape) for values, k, order in system.terms}
    leaving, parts = np.abs(terms.get((0, 0), np.zeros(shape))), []
    for k, grid in enumerate(system.grids):
        gaps = np.diff(grid.all_nodes)
        drift = (terms.get((k, 1), 0) / terms[k, 2]).real
        diffusion = np.abs(terms[k, 2]) / tensor.spread((gaps[1:] + gaps[:-1]) / 2, k, len(shape))
        for side, gap in zip(system.form.sides[2 * k :], (gaps[:-1], gaps[1:])):
            step, gap = 2 * side.end - 1, tensor.spread(gap, k, len(shape))
            rates = diffusion / gap / exprel(-step * drift * gap)
            kept, last = rates.copy(), (slice(None),) * k + (-side.end,)
            if side.kind != "periodic":
                kept[last] = 0
                rates[last] *= _leak(side, gaps[0])
            parts.append((-kept, index, np.roll(index, -step, k)))
            leaving = leaving + rates
    parts.append((leaving, index, index))
    values, rows, columns = (np.concatenate(part, axis=None) for part in zip(*parts))
    matrix = scipy.sparse.coo_matrix((values, (rows, columns)))
    load = np.broadcast_to(system.weight, shape).ravel()
    if system.form.floating:  # a constant does nothing, so take a slope, and the pin
        slopes = [
            tensor.spread(g.nodes * 0.7**k, k, len(shape)) for k, g in enumerate(system.grids)
        ]
        load = np.append(load * reduce(np.add, slopes).ravel(), 0)
        pin = np.broadcast_to(np.abs(system.pin), shape).reshape(-1, 1)
        matrix = scipy.sparse.bmat([[matrix, pin], [np.ones((1, index.size)), None]])
    try:
        growth = np.abs(splu(matrix.tocsc()).solve(load)).max()
    except RuntimeError:  # exactly singular: the leak has underflowed
        return math.inf
    return float(growth) if growth < _NO_LEAK else math.inf


def _leak(side: Side, gap: float) -> float:
    """The share of what reaches a side that does not come back."""
    value = abs(side.value) * gap
    return value / (value + abs(side.slope)) if value else 0.0
