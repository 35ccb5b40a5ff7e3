"""The rows of the conditions: point values and integrals, and their linearisation."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._arithmetic import Array
from .._spectral.grid import to_reference
from .._spectral.series import vandermonde
from .._symbolic.nodes import Node
from .._symbolic.one_sided import NUDGE
from .break_rows import Layout, Part, has_breaks, point_masses
from .linear_system import Term
from .quadrature import Rule, intervals


def evaluate_conditions(layout: Layout, series: Array | None) -> tuple[Array, list[Term]]:
    """The conditions' residuals and their linearisation."""
    ar, table = layout.ar, layout.form.conditions
    values, parts = measure_atoms(layout, series)
    outputs = table.with_slopes(ar, values)
    count = len(table.residuals)
    terms = [
        Term(condition, panels, jet, weights * slope)
        for (condition, leaf), slope in zip(table.entries, outputs[count:])
        for panels, jet, weights in parts[leaf]
    ]
    return ar.array(outputs[:count]), terms


def measure_atoms(
    layout: Layout, series: Array | None
) -> tuple[dict[Node, Any], dict[Node, list[Part]]]:
    """Each point value, integral and unknown number in the conditions, and its linearisation."""
    form, ar = layout.form, layout.ar
    values, parts = {}, {}
    for leaf in form.conditions.with_slopes.inputs:
        if leaf.op == "const":
            jet, row = form.jets[leaf], ar.zeros((1, layout.element.length))
            row[0, 0] += 1
            values[leaf] = ar.number(0) if series is None else series[0, jet, 0]
            parts[leaf] = [(slice(0, 1), jet, row)]
        else:
            measure = _point_value if leaf.op == "at" else _integral
            values[leaf], parts[leaf] = measure(layout, leaf, series)
    return values, parts


def _locate(layout: Layout, atom: Node) -> tuple[int, Array, Any]:
    """A point value's panel, the values of T_k there, and x, nudged to its side of any jump."""
    ar, element, edges = layout.ar, layout.element, layout.mesh.edges
    point, side = layout.form.points(ar)[atom.args[1]], atom.value
    if point == edges[0] or point == edges[-1]:
        end = int(point == edges[-1])
        panel, row = (len(edges) - 2) * end, element.end_rows[end : end + 1]
        if isinstance(side, int):
            others = (
                a
                for a in layout.form.atoms
                if a.args[0] is atom.args[0] and a.args[1:] != atom.args[1:]
            )
            if end and len(edges) == 2:  # both ends take degrees from this one panel
                side += sum(isinstance(other.value, int) for other in others)
            row = ar.array(np.eye(1, element.length, element.size - side))
        side = side and ("left" if end else "right")
    else:
        breaks = layout.mesh.breaks[1:-1]
        near = breaks[np.abs(breaks - point) <= abs(point) * (NUDGE * ar.eps)]
        if len(near):  # the point misses it only by rounding
            point = near[0]
            if has_breaks(layout):  # if the side matters, `require_meaning` will say so
                side = side or "right"
        panel = int(np.searchsorted(edges[1:-1], point, side or "right"))
        local = to_reference(ar.array([point]), edges[panel], edges[panel + 1])
        row = vandermonde(local, element.length, ar)
    if side:
        nudge = max(abs(point), layout.half[panel]) * (NUDGE * ar.eps)
        point = point - nudge if side == "left" else point + nudge
    return panel, row, point


def at_point(layout: Layout, atom: Node, series: Array) -> dict[Node, Any]:
    """The inputs of what a point value is of."""
    panel, row, point = _locate(layout, atom)
    return layout.inputs(point, series[panel] @ row[0] * layout.stretch[panel])


def _point_value(layout: Layout, atom: Node, series: Array | None) -> tuple[Any, list[Part]]:
    form, ar = layout.form, layout.ar
    panel, row, point = _locate(layout, atom)
    panels, inner = slice(panel, panel + 1), form.atoms[atom]
    if inner is None:
        jet = form.jets[atom.args[0]]
        row = row * layout.stretch[panel, jet]
        return ar.number(0) if series is None else row[0] @ series[panel, jet], [(panels, jet, row)]
    jets = ar.zeros(layout.element.jets) if series is None else series[panel] @ row[0]
    value, *slopes = inner.with_slopes(ar, layout.inputs(point, jets * layout.stretch[panel]))
    places = [form.jets[leaf] for _, leaf in inner.entries]
    return value, [
        (panels, j, row * (s * layout.stretch[panel, j])) for j, s in zip(places, slopes)
    ]


def _integral(layout: Layout, atom: Node, series: Array | None) -> tuple[Any, list[Part]]:
    value, parts = _between_breaks(layout, atom, series)
    if not has_breaks(layout):
        return value, parts
    mass, more = point_masses(layout, series, layout.form.integrals.index(atom))
    return value + mass, parts + more


def _between_breaks(layout: Layout, atom: Node, series: Array | None) -> tuple[Any, list[Part]]:
    form, ar, element = layout.form, layout.ar, layout.element
    inner, everywhere = form.atoms[atom], slice(None)
    if inner is None:
        jet = form.jets[atom.args[0]]
        rows = (layout.half * layout.stretch[:, jet])[:, None] * element.moments
        value = ar.number(0) if series is None else (rows * series[:, jet]).sum()
        return value, [(everywhere, jet, rows)]
    rule = Rule(layout, element.quadrature, intervals(layout, inner, series))
    weights, parts = rule.weights, []
    value, *slopes = inner.with_slopes(ar, rule.inputs(series))
    for (_, leaf), slope in zip(inner.entries, slopes):
        jet = form.jets[leaf]
        rows = rule.on_series(weights * slope) * layout.stretch[:, jet, None]
        parts.append((everywhere, jet, rows))
    return (weights * value).sum(), parts
