"""The rows that are not collocation: conditions, and the joins between panels."""

from __future__ import annotations

from typing import Any, Protocol

import numpy as np

from .._arithmetic import Arithmetic, Array
from .._errors import ProblemError
from .._spectral.element import Element
from .._spectral.grid import map_nodes, to_reference
from .._spectral.series import vandermonde
from .._symbolic import nodes as n
from .._symbolic.nodes import Node
from .._symbolic.program import stack
from .form import Form
from .linear_system import Term, beside_edges
from .mesh import Mesh

_Part = tuple[slice, int, Array]  # panels, a jet, and weights on its series


class Layout(Protocol):
    """What these functions need of a `Collocation`."""

    form: Form
    mesh: Mesh
    element: Element
    ar: Arithmetic
    half: Array
    stretch: Array

    def inputs(self, points: Any, jets: Any) -> dict[Node, Any]: ...


def evaluate_conditions(layout: Layout, series: Array | None) -> tuple[Array, list[Term]]:
    """The conditions' residuals and their linearisation."""
    form, ar, table = layout.form, layout.ar, layout.form.conditions
    values, parts = {}, {}
    for leaf in table.with_slopes.inputs:
        if leaf.op == "const":
            jet, row = form.jets[leaf], ar.zeros((1, layout.element.length))
            row[0, 0] += 1
            values[leaf] = ar.number(0) if series is None else series[0, jet, 0]
            parts[leaf] = [(slice(0, 1), jet, row)]
        else:
            measure = _point_value if leaf.op == "at" else _integral
            values[leaf], parts[leaf] = measure(layout, leaf, series)
    outputs = table.with_slopes(ar, values)
    count = len(table.residuals)
    terms = [
        Term(condition, panels, jet, weights * slope)
        for (condition, leaf), slope in zip(table.entries, outputs[count:])
        for panels, jet, weights in parts[leaf]
    ]
    return ar.array(outputs[:count]), terms


def _point_value(layout: Layout, atom: Node, series: Array | None) -> tuple[Any, list[_Part]]:
    form, ar, element, edges = layout.form, layout.ar, layout.element, layout.mesh.edges
    point, side = form.points(ar)[atom.args[1]], atom.value
    if point == edges[0] or point == edges[-1]:
        end = int(point == edges[-1])
        panel, row = (len(edges) - 2) * end, element.end_rows[end : end + 1]
        side = side and ("left" if end else "right")
    else:
        panel, point = _locate(layout, atom, point)
        local = to_reference(ar.array([point]), edges[panel], edges[panel + 1])
        row = vandermonde(local, element.length, ar)
    panels, inner = slice(panel, panel + 1), form.atoms[atom]
    if inner is None:
        jet = form.jets[atom.args[0]]
        row = row * layout.stretch[panel, jet]
        return ar.number(0) if series is None else row[0] @ series[panel, jet], [(panels, jet, row)]
    jets = ar.zeros(element.jets) if series is None else series[panel] @ row[0]
    if side:
        nudge = max(abs(point), layout.half[panel]) * (8 * ar.eps)
        point = point - nudge if side == "left" else point + nudge
    value, *slopes = inner.with_slopes(ar, layout.inputs(point, jets * layout.stretch[panel]))
    places = [form.jets[leaf] for _, leaf in inner.entries]
    return value, [
        (panels, j, row * (s * layout.stretch[panel, j])) for j, s in zip(places, slopes)
    ]


def _locate(layout: Layout, atom: Node, point: Any) -> tuple[int, Any]:
    """The panel of an interior point, which is moved onto a break that it misses by rounding."""
    breaks = layout.mesh.breaks[1:-1]
    near = breaks[np.abs(breaks - point) <= abs(point) * (8 * layout.ar.eps)]
    if len(near):
        point = near[0]
        if atom.value is None and _jumps(layout.form, atom.args[0]):
            raise ProblemError(
                f"a condition at x = {float(point):.10g} uses a derivative that can jump there; "
                "say side='left' or side='right'"
            )
    return int(np.searchsorted(layout.mesh.edges[1:-1], point, atom.value or "right")), point


def _jumps(form: Form, inner: Node) -> bool:
    """Whether this is a bare jet whose continuity a flux has replaced."""
    return inner.op == "jet" and any(
        flux.name == inner.value[0] and h.flags & n.ROUGH
        for flux in form.fluxes
        for level in flux.levels[: inner.order + 1]
        for _, h in level
    )


def _integral(layout: Layout, atom: Node, series: Array | None) -> tuple[Any, list[_Part]]:
    form, ar, element, edges = layout.form, layout.ar, layout.element, layout.mesh.edges
    inner, everywhere = form.atoms[atom], slice(None)
    if inner is None:
        jet = form.jets[atom.args[0]]
        rows = (layout.half * layout.stretch[:, jet])[:, None] * element.moments
        value = ar.number(0) if series is None else (rows * series[:, jet]).sum()
        return value, [(everywhere, jet, rows)]
    grid = element.quadrature
    points, weights = (
        map_nodes(grid.nodes, edges[:-1], edges[1:]),
        layout.half[:, None] * grid.weights,
    )
    jets = ar.zeros(element.jets)
    if series is not None:
        jets = (grid.to_values(series) * layout.stretch[:, :, None]).transpose(1, 0, 2)
    value, *slopes = inner.with_slopes(ar, layout.inputs(points, jets))
    parts = []
    for (_, leaf), slope in zip(inner.entries, slopes):
        jet = form.jets[leaf]
        rows = grid.to_functional(weights * slope * layout.stretch[:, jet, None])
        parts.append((everywhere, jet, rows[:, : element.length]))
    return (weights * value).sum(), parts


def plain_links(layout: Layout) -> Array:
    """Shape (P - 1, J, 2, K): the weights on the jets that make each of them continuous."""
    element, stretch = layout.element, layout.stretch
    joined, places = element.joined, np.arange(len(element.joined))
    links = layout.ar.zeros((len(stretch) - 1, len(joined), 2, element.jets))
    if len(links):
        links[:, places, 0, joined] = -stretch[:-1, joined]
        links[:, places, 1, joined] = stretch[1:, joined]
    return links


def flux_joins(layout: Layout, series: Array | None, links: Array) -> tuple[Array, Array]:
    """The joins' residuals and weights, with continuity of the fluxes at the breaks."""
    form, ar, breaks = layout.form, layout.ar, layout.mesh.breaks[1:-1]
    sides = np.stack([layout.stretch[:-1], layout.stretch[1:]], axis=1)
    jets = ar.zeros(sides.shape) if series is None else beside_edges(series, layout.element) * sides
    jumps = (jets[:, 1] - jets[:, 0])[:, layout.element.joined]
    where = np.searchsorted(layout.mesh.edges[1:-1], breaks)
    halves = np.stack([layout.half[where], layout.half[where + 1]], axis=1)
    nudge = np.maximum(np.abs(breaks)[:, None], halves) * (8 * ar.eps) * np.array([-1, 1])
    table = form.flux_terms
    inputs = layout.inputs(breaks[:, None] + nudge, jets[where].transpose(2, 0, 1))
    outputs = stack(table.with_slopes(ar, inputs), nudge.shape, ar)
    slopes = ar.zeros((len(table.residuals), *nudge.shape, layout.element.jets), outputs)
    for (i, leaf), slope in zip(table.entries, outputs[len(table.residuals) :]):
        slopes[i, :, :, form.jets[leaf]] = slope
    jumps, links = (part + ar.zeros(1, outputs) for part in (jumps, links))
    i = 0
    for flux in form.fluxes:
        for k, level in enumerate(flux.levels):
            join = list(layout.element.joined).index(form.jets[n.jet(flux.name, k)])
            value, weights = ar.zeros(1), ar.zeros(1)
            for _ in level:
                mean, jump = outputs[i].sum(axis=1) / 2, outputs[i + 1, :, 1] - outputs[i + 1, :, 0]
                value = value + mean * jump
                weights = weights + slopes[i + 1] * (mean[:, None] * np.array([-1, 1]))[..., None]
                weights = weights + slopes[i] * (jump / 2)[:, None, None]
                i += 2
            jumps[where, join], links[where, join] = value, weights * sides[where]
    return jumps, links
