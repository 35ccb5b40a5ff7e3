"""The rows that join panels: continuity, and at a break what the problem says instead."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np

from .._arithmetic import Arithmetic, Array
from .._spectral.element import Element
from .._symbolic.nodes import Node
from .._symbolic.one_sided import NUDGE, beside
from .form import Form
from .joins import Join
from .linear_system import beside_edges, jumps
from .mesh import Mesh

# The noise of a jet at a break, in epsilons: of its size on the panels there, and of its largest.
# Generous, since it decides only whether a problem is refused for a delta that is not rounding.
_LOCAL_NOISE, _GLOBAL_NOISE = 1e4, 10

Part = tuple[slice, int, Array]  # panels, a jet, and weights on its series


class Layout(Protocol):
    """What the rows need of a `Collocation`."""

    form: Form
    mesh: Mesh
    element: Element
    ar: Arithmetic
    half: Array
    stretch: Array

    def inputs(self, points: Any, jets: Any) -> dict[Node, Any]: ...


def plain_links(layout: Layout) -> Array:
    """Shape (P - 1, J, 2, K): the weights on the jets that make each of them continuous."""
    element, stretch = layout.element, layout.stretch
    joined, places = element.joined, np.arange(len(element.joined))
    links = layout.ar.zeros((len(stretch) - 1, len(joined), 2, element.jets))
    if len(links):
        links[:, places, 0, joined] = -stretch[:-1, joined]
        links[:, places, 1, joined] = stretch[1:, joined]
    return links


def has_breaks(layout: Layout) -> bool:
    """Whether anything but continuity may hold between these panels."""
    return len(layout.mesh.breaks) > 2 and layout.form.joins is not None


class _Breaks:
    """The breaks that share a `Join`, with the jets on both sides of each."""

    def __init__(self, layout: Layout, join: Join, points: Array, series: Array | None) -> None:
        self.layout, self.join, self.points = layout, join, points
        self.edges = np.searchsorted(layout.mesh.edges[1:-1], points)
        self.panels = np.stack([self.edges, self.edges + 1], axis=1)
        self.stretch, self.lengths = layout.stretch[self.panels], layout.half[self.panels]
        jets = layout.ar.zeros(self.stretch.shape)
        if series is not None:
            jets = beside_edges(series, layout.element)[self.edges] * self.stretch
        self.inputs = layout.inputs(
            beside(points, self.lengths, layout.ar), jets.transpose(2, 0, 1)
        )

    def linearised(self) -> tuple[Array, Array]:
        """The join's trees (T, B), and their weights (T, B, 2, K) on the reference jets."""
        layout = self.layout
        values, slopes = self.join.limits.linearised(layout.ar, self.inputs, layout.form.jets)
        return values, slopes * self.stretch


def _grouped(layout: Layout, series: Array | None) -> Iterator[_Breaks]:
    joins, ar, breaks = layout.form.joins, layout.ar, layout.mesh.breaks[1:-1]
    assert joins is not None
    remaining = np.ones(len(breaks), bool)
    for point, join in joins.special.items():
        place = layout.form.points(ar)[point]
        here = np.asarray(np.abs(breaks - place) <= abs(place) * (NUDGE * ar.eps), bool)
        if (here & remaining).any():
            yield _Breaks(layout, join, breaks[here & remaining], series)
        remaining &= ~here
    if remaining.any():
        yield _Breaks(layout, joins.usual, breaks[remaining], series)


def balanced_joins(layout: Layout, series: Array | None, links: Array) -> tuple[Array, Array]:
    """The joins' residuals and weights, given those of plain continuity."""
    ar, joined = layout.ar, layout.element.joined.tolist()
    residuals = (
        ar.zeros(links.shape[:2]) if series is None else jumps(links, series, layout.element)
    )
    for group in _grouped(layout, series):
        values, weights = group.linearised()
        residuals, links = (part + ar.zeros(1, values, weights) for part in (residuals, links))
        for jet, value, weight in zip(group.join.rows, values, weights):
            row = joined.index(layout.form.jets[jet])
            residuals[group.edges, row], links[group.edges, row] = value, weight
    return residuals, links


def point_masses(layout: Layout, series: Array | None, index: int) -> tuple[Any, list[Part]]:
    """What the deltas in one of the conditions' integrands add to its integral."""
    total, parts, ends = layout.ar.number(0), [], layout.element.end_rows
    for group in _grouped(layout, series):
        if group.join.has_masses:
            values, weights = (part[len(group.join.rows) + index] for part in group.linearised())
            total = total + values.sum()
            for edge, side, jet in zip(*np.nonzero(weights != 0)):
                panel = int(group.panels[edge, side])
                row = ends[1 - side][None] * weights[edge, side, jet]
                parts.append((slice(panel, panel + 1), int(jet), row))
    return total, parts


def uncertainty(layout: Layout, series: Array, of_limits: bool) -> tuple[Array, Array]:
    """For the joins (P - 1, J) and the integrals' point masses (P - 1, integrals), over epsilon:
    their rounding, or with `of_limits` what taking the limits beside the break costs."""
    ar, joined = layout.ar, layout.element.joined.tolist()
    joins, masses = (
        np.zeros((len(series) - 1, k)) for k in (len(joined), len(layout.form.integrals))
    )
    for group in _grouped(layout, series):
        limits, where = group.join.limits, (ar, group.points, group.lengths, group.inputs)
        found = limits.shortfall(*where) if of_limits else limits.rounding(*where, {})
        found = np.nan_to_num(found, posinf=1e270)
        for jet, bound in zip(group.join.rows, found):
            joins[group.edges, joined.index(layout.form.jets[jet])] = bound
        masses[group.edges] = found[len(group.join.rows) :].T
    return joins, masses


def require_meaning(layout: Layout, series: Array) -> None:
    """Raise ProblemError if, at this solution, a delta stands where it has no meaning."""
    ar, joined = layout.ar, layout.element.joined
    sizes = ar.to_double(np.abs(series).sum(axis=2) * layout.stretch)
    noise = sizes * _LOCAL_NOISE
    noise[:, joined] += sizes[:, joined].max(axis=0) * _GLOBAL_NOISE
    for group in _grouped(layout, series):
        errors = dict(zip(layout.form.jets, noise[group.panels].transpose(2, 0, 1)))
        group.join.doubts.check(ar, group.points, group.lengths, group.inputs, errors)
