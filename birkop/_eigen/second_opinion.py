"""A second resolution for a spectrum, and how far the two are apart."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._arithmetic import Arithmetic, Array
from .._compiler.collocation import Collocation
from .._compiler.mesh import Mesh, refine
from .._fun.pieces import Pieces
from .._solvers.panel_sizes import Resolution
from .polishing import MULTIPLE
from .spectrum import DEEP, Spectrum, singular_ends, unresolved

_MOST_EXTRA_NODES = 12  # so many gain digits on any panel that is resolved
_SHALLOWER = 0.75  # of the levels; the check keeps these where floats allow no deeper grading


def second_opinion(spectrum: Spectrum, resolution: Resolution) -> Collocation:
    """More nodes on each panel, and another depth of grading toward a singular end.

    There the values may converge so slowly that more nodes hardly move them.
    """
    current = spectrum.matrices.collocation
    edges, breaks, size = *current.mesh, current.element.size
    size += min(2 * (size // 8), _MOST_EXTRA_NODES)
    if not spectrum.pairs or current.half.min() >= DEEP * current.half.max():
        return current.on(current.mesh, size)
    cuts = singular_ends(current, unresolved(spectrum, resolution)[1].rough)
    length, ends = edges[-1] - edges[0], cuts.halvings > 0
    if ends.any():
        levels = int(-np.log2(current.half[ends].min() / length))
        deeper = refine(current.mesh, cuts, levels, resolution.order, current.ar).edges
        for left, right in zip(edges[:-1][ends], edges[1:][ends]):
            if np.count_nonzero((deeper > left) & (deeper < right)) < levels / 2:  # no room left
                distance = np.abs(deeper - (left if left in breaks else right))
                shallower = length * ((right - left) / length) ** _SHALLOWER
                deeper = deeper[(distance > shallower) | np.isin(deeper, breaks)]
        edges = deeper
    return current.on(Mesh(edges, breaks), size)


def disagreement(first: Spectrum, second: Spectrum) -> tuple[list[Any], list[Any]]:
    """For each pair of `first`, how far its value and its unknowns are from those of `second`.

    A mode's distance is measured to the span of its cluster, in the units of the panels.
    """
    ar, count = first.matrices.collocation.ar, min(len(first.pairs), len(second.pairs))
    lacking = [np.inf] * (len(first.pairs) - count)
    if not count:
        return lacking, lacking
    own, others = (ar.array([pair.value for pair in v.pairs]) for v in (first, second))
    gaps, matches = ar.to_double(np.abs(own[:count, None] - others)), []
    for row in gaps:
        matches.append(int(row.argmin()))
        gaps[:, matches[-1]] = np.inf
    values = [
        2 * abs(own[i] - others[j]) + first.pairs[i].value_noise for i, j in enumerate(matches)
    ]
    rest, spans = (_values(v, second.matrices.collocation) for v in (first, second))
    rest, peaks = rest[:count], np.abs(rest[:count]).max(axis=2)
    noises = ar.array([pair.value_noise for pair in second.pairs])
    kin = np.asarray(np.abs(others[matches, None] - others) <= noises * MULTIPLE, bool)
    span = spans.reshape(len(spans), -1)
    flat = rest.reshape(count, -1) + ar.zeros(1, span)
    for i in np.flatnonzero(kin.sum(axis=1) > 1):
        flat[i] = _outside(flat[i], span[kin[i]].T, ar)
    alone = np.flatnonzero(kin.sum(axis=1) <= 1)
    twins = span[np.array(matches)[alone]]
    amounts = (twins.conj() * flat[alone]).sum(axis=1) / (twins.conj() * twins).sum(axis=1)
    flat[alone] -= twins * amounts[:, None]
    modes = np.abs(flat.reshape(rest.shape)).max(axis=2) * 2 + peaks * (4 * ar.eps)
    return values + lacking, [*modes, *lacking]


def _outside(vector: Array, span: Array, ar: Arithmetic) -> Array:
    """What the columns of `span` leave of a vector: least squares in double, refined."""
    floor = np.abs(vector).max() * ar.eps
    for _ in range(ar.bits // 40):
        unit = np.abs(vector).max() + floor
        amounts = np.linalg.lstsq(ar.to_double(span), ar.to_double(vector / unit), rcond=None)[0]
        vector = vector - span @ ar.array(amounts) * unit
    return vector


def _values(spectrum: Spectrum, where: Collocation) -> Array:
    """Shape (pairs, outputs, N): at the nodes of `where`, in the unit that each panel has."""
    own, grid = spectrum.matrices.collocation, where.element.grid
    if np.array_equal(own.mesh.edges, where.mesh.edges):
        values = grid.to_values(spectrum.series).transpose(0, 2, 1, 3)
    else:
        outputs = own.element.first_jet
        series = (spectrum.series * own.stretch[:, outputs, None]).transpose(0, 2, 1, 3)
        values = np.array(
            [
                [
                    Pieces(own.mesh.edges, coef, own.ar).samples(grid.nodes, where.mesh.edges)
                    for coef in mode
                ]
                for mode in series
            ]
        )
        values = values / where.stretch[:, outputs].T[..., None]
    return values.reshape(*values.shape[:2], -1)
