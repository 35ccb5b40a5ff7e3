"""Quadrature for the integrals in conditions, on intervals that suit the integrand.

They follow an integrand's narrow features as the unknowns move them, and close in on the poles of
its known factors. So an integral is right on any mesh that resolves the unknowns.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .._arithmetic import Arithmetic, Array
from .._cached import cached_property
from .._fun.pieces import merge_edges
from .._spectral.grid import Grid, gauss_grid, map_nodes, to_reference
from .._spectral.series import jets_on_panels, vandermonde
from .._symbolic import nodes as n
from .._symbolic.linearise import Linearisation
from .._symbolic.nodes import Node
from .._symbolic.program import Program, stack
from .break_rows import Layout
from .close_look import look_closely
from .mesh import narrowest

BLOWS_UP = -0.02  # an exponent of the distance from an edge; smooth functions stay far above it
LEAST_INTEGRABLE = 1e-3  # stands in for 1 + exponent, where an integral may not exist at all
_RANGE = 900  # bits that a pole may grow by, within the range of a float
_NEAR = np.array([2.0**-20, 2.0**-24])  # of a panel: where that exponent is measured


def intervals(layout: Layout, integrand: Linearisation, series: Array | None) -> Array:
    """The mesh's edges, and any others that this integrand needs."""
    edges, more = layout.mesh.edges, _toward_poles(layout, integrand)
    if series is not None and integrand.gauges:
        cells = look_closely(layout, series, integrand.gauges)
        more += [] if cells is None else [cells.seams(layout, np.ones(len(series), bool))]
    return merge_edges(edges, np.concatenate(more), layout.ar) if more else edges


def _toward_poles(layout: Layout, integrand: Linearisation) -> list[Array]:
    # Each pole is looked at alone, since one with a small weight does not show in a sum.
    parts = n.postorder(
        integrand.residuals, lambda node: node.op != "piecewise" or node.flags & n.UNKNOWN
    )
    parts += [n.div(n.ONE, node.args[1]) for node in parts if node.op == "div"]
    known = [v for v in parts if v.flags & (n.UNKNOWN | n.VARIABLES) == n.X and v.op not in n.TESTS]
    known = [v for v in known if v.flags & (n.POLE | n.SOURCE) and v.op != "add"]
    if not known:
        return []
    ar, edges, hard = layout.ar, layout.mesh.edges, layout.mesh.at_breaks()
    ends = np.concatenate([edges[:-1][hard[:-1]], edges[1:][hard[1:]]])
    widths = np.concatenate([layout.half[hard[:-1]], -layout.half[hard[1:]]]) * 2
    points = ar.to_double(ends[:, None] + widths[:, None] * _NEAR)
    sizes = np.abs(stack(Program(known)(ar.shadow, {n.VAR["x"]: points}), points.shape, ar.shadow))
    exponents = np.fmin.reduce(np.log(sizes[..., 0] / sizes[..., 1]) / np.log(_NEAR[0] / _NEAR[1]))
    graded = []
    for i in np.flatnonzero(exponents < BLOWS_UP):
        least = narrowest(ar.array([ends[i]] * 2), 1, ar)[0]
        halvings = min(
            ar.digits * 3.33 / max(1 + exponents[i], LEAST_INTEGRABLE),
            _RANGE / max(-exponents[i], 1),
        )
        steps = ar.array([0.25]) ** np.arange(1, int(halvings / 2) + 2) * widths[i]
        graded.append(steps[np.asarray(np.abs(steps) > least, bool)] + ends[i])
    return graded


def off_the_edges(points: Array, edges: Array, ar: Arithmetic) -> Array:
    """On the narrowest intervals a node may be rounded onto an edge, where the data may jump."""
    inset = np.abs(edges) * ar.eps
    return np.minimum(np.maximum(points, (edges + inset)[:-1, None]), (edges - inset)[1:, None])


class Rule:
    """The nodes of a grid on each interval between `edges`, which include the mesh's own.

    Attributes
    ----------
    points, weights : ndarray, (S, N)
    owners : ndarray, (S,)
        The panel that each interval is in.
    """

    def __init__(self, layout: Layout, grid: Grid, edges: Array) -> None:
        mesh, shortfall = layout.mesh.edges, 1.5 * layout.ar.digits / layout.element.length
        if len(edges) > len(mesh) and shortfall > 1:  # simple unknowns, but a hard integrand
            grid = gauss_grid(2 * int(grid.size * shortfall / 2), layout.ar)
        self.layout, self.grid = layout, grid
        self.half = (edges[1:] - edges[:-1]) / 2
        self.points = map_nodes(grid.nodes, edges[:-1], edges[1:])
        self.points = off_the_edges(self.points, edges, layout.ar)
        self.owners, self.local = np.arange(len(self.half)), None
        if len(edges) > len(mesh):
            self.owners = owners = np.searchsorted(mesh[1:-1], edges[:-1], "right")
            self.local = to_reference(self.points, mesh[owners, None], mesh[owners + 1, None])

    @property
    def weights(self) -> Array:
        return self.half[:, None] * self.grid.weights

    def inputs(self, series: Array | None) -> dict[Node, Any]:
        """A program's inputs at the nodes."""
        layout = self.layout
        if series is None:
            return layout.inputs(self.points, layout.ar.zeros(layout.element.jets))
        series = series * layout.stretch[:, :, None]
        if self.local is None:
            return layout.inputs(self.points, self.grid.to_values(series).transpose(1, 0, 2))
        jets = jets_on_panels(
            series, self.owners.repeat(self.grid.size), self.local.ravel(), layout.ar
        )
        return layout.inputs(self.points, jets.reshape(-1, *self.points.shape))

    def on_series(self, weights: Array) -> Array:
        """Shape (P, L): weights at the nodes, restated as weights on each panel's coefficients."""
        if self.local is None:
            return self.grid.to_functional(weights)[:, : self.layout.element.length]
        return self.by_panel((weights[:, None] @ self._table)[:, 0])

    @cached_property
    def _table(self) -> Array:
        assert self.local is not None
        table = vandermonde(self.local.ravel(), self.layout.element.length, self.layout.ar)
        return table.reshape(*self.local.shape, -1)

    def by_panel(self, values: Array) -> Array:
        """The sums, along the first axis, over each panel's intervals."""
        return np.add.reduceat(values, np.flatnonzero(np.diff(self.owners, prepend=-1)))
