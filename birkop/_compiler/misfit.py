"""How far a state misses the stated equations and integrals, at points that are not its nodes.

The misfit is restated as a right-hand side of the collocation's rows, in double precision and over
epsilon, so that a solve with the Jacobian turns it into an error.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from .._arithmetic import DOUBLE, Array
from .._spectral.element import Element
from .._spectral.grid import Grid, gauss_grid, grid, map_nodes
from .._spectral.points import CG
from .._spectral.series import jets_on_panels
from .._symbolic.linearise import Linearisation
from .._symbolic.program import stack
from .break_rows import has_breaks, uncertainty
from .close_look import Cells, look_closely
from .collocation import Collocation, State
from .condition_rows import measure_atoms
from .quadrature import BLOWS_UP, LEAST_INTEGRABLE, Rule, intervals, off_the_edges
from .remote_layout import remote_misfit

_MOMENTS = 128  # of a residual; the higher ones act like a tail, which the estimate has counted
_LARGEST = 1e270  # keeps a misfit, in units of a tiny epsilon, within the range of a float
_STEEP_LIMIT = 1e3  # epsilons of the largest jet; a limit that is off by more has a singular factor
_MILD_ORDER = 2  # up to this, the poles of a singular end leave a residual that is integrable
_NOISE = 16  # epsilons of the terms; a misfit within this is their rounding


class Misfit(NamedTuple):
    equations: Array  # (P, E, m)
    conditions: Array | None = None  # (q, P): what each panel's quadrature may be off by
    joins: Array | None = None  # (P - 1, J): what the limits at a break may be off by
    singular: Array | bool = False  # (P,): whether an integrand or a join is singular at an edge
    pole: float | None = None  # where that costs the most
    cells: Cells | None = None  # where the unknowns make narrow features


def misfit(state: State) -> Misfit:
    collocation = state.collocation
    form, ar, element = collocation.form, collocation.ar, collocation.element
    series, edges = element.series(state.unknowns), collocation.mesh.edges
    others, analysis, synthesis = _tables(element)
    jets = others.to_values(series * collocation.stretch[:, :, None])
    if (points := collocation.shared.get("other nodes")) is None:
        points = off_the_edges(map_nodes(others.nodes, edges[:-1], edges[1:]), edges, ar)
        collocation.shared["other nodes"] = points
    residuals = form.residuals(
        ar, collocation.inputs(points, jets.transpose(1, 0, 2)), points.shape
    )
    residuals = _over_epsilon(residuals, collocation)
    if max(element.orders) > _MILD_ORDER:
        _drop_poles(residuals, collocation, others)
    moments = residuals @ analysis
    if form.remotes:
        missed = remote_misfit(collocation, series, others, len(synthesis))
        moments = np.concatenate([moments[: -len(missed)], missed])
    equations = (moments @ synthesis).transpose(1, 0, 2)
    if form.linear and not form.integrals and form.joins is None:
        return Misfit(equations)
    loads, cells = hidden_loads(collocation, series)
    if loads is not None:
        equations = equations + loads
    conditions = np.zeros((len(form.conditions.residuals), len(series)))
    singular, pole = np.zeros(len(series), bool), None
    joins = masses = None
    if has_breaks(collocation):
        joins, masses = uncertainty(collocation, series, True)
        worst = np.concatenate([joins, masses], axis=1).max(axis=1, initial=0)
        steep = np.flatnonzero(worst > _STEEP_LIMIT * np.abs(ar.to_double(jets)).max())
        singular[steep] = singular[steep + 1] = True
        pole = float(edges[worst.argmax() + 1]) if len(steep) else None
    if any(form.atoms[atom] for atom in form.integrals):
        slopes = form.conditions.slopes_only(ar, measure_atoms(collocation, series)[0])
        for i, atom in enumerate(form.integrals):
            if (inner := form.atoms[atom]) is None:
                continue
            missed, blows_up, place = _quadrature_error(collocation, series, inner, others)
            missed += 0 if masses is None else on_both_sides(masses[:, i])
            singular, pole = singular | blows_up, place if blows_up.any() else pole
            for (row, leaf), slope in zip(form.conditions.entries, slopes):
                conditions[row] += missed * float(abs(slope)) if leaf is atom else 0
    return Misfit(equations, conditions, joins, singular, pole, cells)


def _drop_poles(residuals: Array, collocation: Collocation, others: Grid) -> None:
    """At a bounded end, no row makes u'(0) exactly 0. Its rounding, over x**3, is no misfit."""
    ar = collocation.ar
    for end in collocation.form.free_ends:
        points, nodes = ar.to_double(others.nodes), ar.to_double(collocation.element.grid.nodes)
        powers = np.arange(1, max(collocation.element.orders) + 1)
        shapes = (2 * (points[:, None] - nodes)).prod(axis=1) / (points + 1 - 2 * end) ** powers[
            :, None
        ]
        basis = np.linalg.qr((shapes / np.abs(shapes).max(axis=1, keepdims=True)).T)[0]
        residuals[:, -end] -= residuals[:, -end] @ basis @ basis.T


def on_both_sides(at_edges: Array) -> Array:
    """Amounts at the interior edges, shared between the panels beside them."""
    return (np.append(at_edges, 0) + np.append(0, at_edges)) / 2


@lru_cache(maxsize=16)
def _tables(element: Element) -> tuple[Grid, Array, Array]:
    """Other nodes; and maps from values there to Legendre moments, and on to the element's nodes.

    Matching the moments keeps a residual's integrals, which are what moves the solution.
    """
    count = 2 * (3 * element.length // 4)  # even, to miss the middle, where a formula may be 0/0
    points, degrees = gauss_grid(count, DOUBLE), np.arange(min(element.size, _MOMENTS))
    analysis = legvander(points.nodes, degrees[-1]) * points.weights[:, None] * (degrees + 0.5)
    synthesis = legvander(element.ar.to_double(element.grid.nodes), degrees[-1]).T
    return grid(CG, count, count, element.ar), analysis, synthesis


def _over_epsilon(values: Array, collocation: Collocation) -> Array:
    """A formula may be undefined at a single point, which costs nothing."""
    ar = collocation.ar
    if not ar.dps and np.abs(values).max() < _LARGEST * ar.eps:
        return values / ar.eps
    rounded = ar.to_double(np.where(ar.isfinite(values), values, 0) / ar.eps)
    return np.where(np.abs(rounded) < _LARGEST, rounded, _LARGEST)


def _in_cells(
    collocation: Collocation, series: Array, trees: Linearisation, cells: Cells
) -> tuple[Array, Array]:
    """Trees in the middle of each cell, and their noise over epsilon; each of shape (trees, N)."""
    ar, panels, count = collocation.ar, cells.panels, len(trees.residuals)
    series, local = series * collocation.stretch[:, :, None], ar.array(cells.middles)
    points = collocation.mesh.edges[panels] + collocation.half[panels] * (local + 1)
    inputs = collocation.inputs(points, jets_on_panels(series, panels, local, ar))
    outputs = stack(trees.with_slopes(ar, inputs), panels.shape, ar)
    sizes, magnitudes = np.abs(ar.to_double(series)).sum(axis=2), np.abs(ar.to_double(outputs))
    noise = magnitudes[:count].copy()
    for (row, leaf), slope in zip(trees.entries, magnitudes[count:]):
        noise[row] += slope * sizes[panels, collocation.form.jets[leaf]]
    return outputs[:count], noise * _NOISE


def _beyond(missed: Array, noise: Array, collocation: Collocation) -> Array:
    return np.fmax(np.abs(_over_epsilon(missed, collocation)) - noise, 0)


def hidden_loads(collocation: Collocation, series: Array) -> tuple[Array | None, Cells | None]:
    """The integral of |residual| over narrow features, on the nearest rows (P, E, m); and where."""
    cells = look_closely(collocation, series, collocation.form.equations.gauges)
    if cells is None:
        return None, None
    residuals, noise = _in_cells(collocation, series, collocation.form.equations, cells)
    residuals[len(residuals) - len(collocation.form.remotes) :] = 0  # they have their own audit
    nodes = collocation.ar.to_double(collocation.element.grid.nodes)
    borders = np.concatenate([[-1], (nodes[1:] + nodes[:-1]) / 2, [1]])
    nearest = np.searchsorted(borders[1:-1], cells.middles)
    loads = _beyond(residuals, noise, collocation) * cells.widths / np.diff(borders)[nearest]
    rows = np.zeros((len(series), len(nodes), len(loads)))
    np.add.at(rows, (cells.panels, nearest), loads.T)
    return rows.transpose(0, 2, 1), cells


def _quadrature_error(
    collocation: Collocation, series: Array, integrand: Linearisation, others: Grid
) -> tuple[Array, Array, float]:
    """For each panel, the error of the solve and whether the integrand blows up; and where."""
    ar, edges = collocation.ar, intervals(collocation, integrand, series)

    def sampled(grid: Grid) -> tuple[Rule, Array]:
        rule = Rule(collocation, grid, edges)
        values = stack(integrand.values(ar, rule.inputs(series)), rule.points.shape, ar)[0]
        return rule, np.where(ar.isfinite(values), values, 0) * rule.half[:, None]

    (own, used), (rule, values) = sampled(collocation.element.quadrature), sampled(others)
    sizes = np.abs(ar.to_double(values))
    noise = sizes @ ar.to_double(rule.grid.weights) * _NOISE
    missed = _beyond(values @ rule.grid.weights - used @ own.grid.weights, noise, collocation)
    # No rule sees what lies beyond its outermost node, where a singularity may hold a lot.
    unseen = np.zeros(len(sizes))
    for edge, (near, far) in ((edges[:-1], (0, 3)), (edges[1:], (-1, -4))):
        gap, further = (
            ar.to_double(np.abs(rule.points[:, i] - edge) / rule.half) for i in (near, far)
        )
        exponent = np.log(sizes[:, far] / sizes[:, near]) / np.log(further / gap)
        mass = sizes[:, near] * gap / np.maximum(1 + exponent, LEAST_INTEGRABLE)
        unseen += np.where((exponent < BLOWS_UP) & (missed > 0), mass, 0)
    errors = missed + _over_epsilon(ar.array(unseen), collocation)
    return rule.by_panel(errors), rule.by_panel(unseen) > 0, float(edges[unseen.argmax()])
