"""The rows that define added functions in a collocation, their misfit, and their range."""

from __future__ import annotations

from typing import Any, Protocol

import numpy as np
from numpy.polynomial.legendre import legvander

from .._arithmetic import DOUBLE, Array
from .._spectral.grid import Grid, map_nodes, to_reference
from .._spectral.series import jets_on_panels, vandermonde
from .._symbolic.nodes import Node
from .break_rows import Layout
from .coupling import Coupling
from .remote import Remote
from .remote_rows import Reached, measure, places_reached

_OTHER_NODES = 10  # more for the audit's rule, so that it errs in another way
_MOST_CROSSED = 2  # edges in the image of one of the audit's intervals
_MOST_INTERVALS = 20  # for each panel


class Reaching(Layout, Protocol):
    nodes: Array

    def reached(self, series: Array | None) -> tuple[Reached, int]:
        """All the panels that terms can reach, and which of them is the first of its own."""


def _inputs(layout: Layout, series: Array | None, panels: Array, local: Array) -> dict[Node, Any]:
    ar, edges = layout.ar, layout.mesh.edges
    points = edges[panels] + layout.half[panels] * (local + 1)
    if series is None:
        return layout.inputs(points, ar.zeros(layout.element.jets))
    return layout.inputs(
        points, jets_on_panels(series * layout.stretch[:, :, None], panels, local, ar)
    )


def remote_rows(
    layout: Reaching, series: Array | None, jets: Any, with_slopes: bool
) -> tuple[list[Array], Coupling | None]:
    """Each term at the nodes (P, m); and its slopes, negated, with rows that count from the first
    collocation row."""
    form, element, shape = layout.form, layout.element, layout.nodes.shape
    flat = [jet.ravel() if np.ndim(jet) else jet for jet in jets]
    inputs = layout.inputs(layout.nodes.ravel(), flat)
    (reached, first), values, parts = layout.reached(series), [], []
    panels, nodes = np.divmod(np.arange(layout.nodes.size), element.size)
    for i, remote in enumerate(form.remotes, len(form.stated) - len(form.remotes)):
        found = measure(remote, reached, inputs, with_slopes)
        values.append(found.values.reshape(shape))
        rows = (panels * len(form.stated) + i) * element.size + nodes
        for part in found.couplings:
            own = part.where(part.panels >= first)
            parts.append(own._replace(rows=rows[own.rows], panels=own.panels - first))
        for leaf, slope in found.slopes.items():
            jet, table = form.jets[leaf], vandermonde(element.grid.nodes, element.length, layout.ar)
            entry = Coupling(rows, panels, rows * 0 + jet, table[nodes], table[nodes, 0])
            parts.append(entry.times(slope * layout.stretch[panels, jet]))
    return values, Coupling.joined(parts).times(np.array(-1)) if parts else None


def remote_misfit(layout: Reaching, series: Array, others: Grid, count: int) -> Array:
    """Shape (terms, P, count): the Legendre moments of each added function less its term.

    They are in double precision, and over epsilon.
    """
    form, ar, mesh = layout.form, layout.ar, layout.mesh.edges
    moments = np.zeros((len(form.remotes), len(series), count), complex)
    for own, remote in zip(moments, form.remotes):
        edges = mesh if remote.limits else _following(layout, remote, series)
        panels = np.searchsorted(mesh[1:-1], edges[:-1], "right")
        ends = (to_reference(v, mesh[panels], mesh[panels + 1]) for v in (edges[:-1], edges[1:]))
        local = map_nodes(others.nodes, *ends)
        inputs = _inputs(layout, series, panels.repeat(others.size), local.ravel())
        values = measure(remote, layout.reached(series)[0], inputs, False, _OTHER_NODES).values
        missed = ar.to_double((inputs[remote.leaf] - values) / ar.eps).reshape(local.shape)
        shares = ar.to_double((edges[1:] - edges[:-1]) / layout.half[panels] / 2)
        terms = np.nan_to_num(missed) * shares[:, None] * ar.to_double(others.weights)
        np.add.at(own, panels, (terms[:, None] @ legvander(ar.to_double(local), count - 1))[:, 0])
    moments *= np.arange(count) + 0.5
    return moments if moments.imag.any() else moments.real


def _following(layout: Layout, remote: Remote, series: Array) -> Array:
    """Edges so fine that no feature of the unknowns is delayed into the gap between two nodes."""
    ar, mesh = layout.ar, layout.mesh.edges
    edges, shares = mesh, ar.array(np.linspace(-1, 1, 5))
    for _ in range(DOUBLE.bits):
        panels = np.searchsorted(mesh[1:-1], edges[:-1], "right")
        points = map_nodes(shares, edges[:-1], edges[1:])
        local = to_reference(points, mesh[panels, None], mesh[panels + 1, None])
        inputs = _inputs(layout, series, panels.repeat(len(shares)), local.ravel())
        places = ar.to_double(places_reached(remote, inputs, ar)).real.reshape(-1, *points.shape)
        spans = np.searchsorted(ar.to_double(mesh), places)
        wide = (np.ptp(spans, axis=2) > _MOST_CROSSED).any(axis=0)
        if not wide.any() or len(edges) > _MOST_INTERVALS * len(mesh):
            break
        edges = np.unique(np.concatenate([edges, points[wide, len(shares) // 2]]))
    return edges
