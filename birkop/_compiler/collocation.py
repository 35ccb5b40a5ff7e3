"""A form on a mesh: its residual and its Jacobian."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._arithmetic import Array
from .._fun.pieces import Pieces
from .._spectral.element import Element
from .._spectral.grid import gauss_grid, map_nodes, to_reference
from .._spectral.series import vandermonde
from .._symbolic import nodes as n
from .._symbolic.nodes import Node
from .._symbolic.program import stack
from .break_rows import balanced_joins, has_breaks, plain_links, require_meaning
from .condition_rows import evaluate_conditions
from .form import Form
from .linear_system import LinearSystem, Term, jumps
from .mesh import Mesh

_X = n.VAR["x"]
# Gentle data: one polynomial of this size resolves them, within so many half-widths of x = 0.
_GENTLE_SIZE, _NEAR_ORIGIN = 48, 8


class Collocation:
    """The paper's scheme on each panel, with the panels joined. One panel is the paper's scheme.

    Unknowns have shape (P, W), and None stands for zero. `stiffening` multiplies the highest
    derivatives in the equations, which continuation uses to make a problem easier.
    """

    def __init__(self, form: Form, mesh: Mesh, element: Element, stiffening: float = 1.0) -> None:
        self.form, self.mesh, self.element, self.stiffening = form, mesh, element, stiffening
        self.ar, edges = element.ar, mesh.edges
        self.half = (edges[1:] - edges[:-1]) / 2
        self.nodes = map_nodes(element.grid.nodes, edges[:-1], edges[1:])
        self.stretch = self.half[:, None] ** -element.derivative  # d/dx over d/ds, for each jet
        self.emphasis = np.ones(element.jets)
        if stiffening != 1:
            self.emphasis[element.top_jets[np.array(element.orders) > 0]] = stiffening
        self.factors = self.stretch if stiffening == 1 else self.stretch * self.emphasis

    def on(self, mesh: Mesh, size: int | None = None) -> Collocation:
        element = self.element.resized(size or self.element.size)
        return Collocation(self.form, mesh, element, self.stiffening)

    def inputs(self, points: Any, jets: Any) -> dict[Node, Any]:
        """A program's inputs, from the points and the values of each jet there."""
        inputs = dict(zip(self.form.jets, jets))
        inputs[_X] = points
        return inputs

    def _jets(self, unknowns: Array | None) -> tuple[Array | None, Any]:
        if unknowns is None:
            return None, [self.ar.number(0)] * self.element.jets
        series = self.element.series(unknowns)
        values = self.element.values(unknowns, series) * self.factors[:, :, None]
        return series, values.transpose(1, 0, 2)

    def _rows(self, conditions: Array, equations: list[Any], joins: Array) -> Array:
        collocation = equations[0]
        if len(equations) > 1 or getattr(collocation, "shape", ()) != self.nodes.shape:
            collocation = stack(equations, self.nodes.shape, self.ar).transpose(1, 0, 2)
        return np.concatenate([conditions, collocation.ravel(), joins.ravel()])

    def residual(self, unknowns: Array) -> Array:
        series, jets = self._jets(unknowns)
        equations = self.form.equations.values(self.ar, self.inputs(self.nodes, jets))
        return self._rows(self.conditions(series)[0], equations, self._joins(series)[0])

    def linearise(self, unknowns: Array | None) -> tuple[LinearSystem, Array]:
        """The Jacobian and the residual."""
        form, count = self.form, len(self.form.stated)
        series, jets = self._jets(unknowns)
        outputs = form.equations.with_slopes(self.ar, self.inputs(self.nodes, jets))
        coefficients = stack(outputs[count:], self.nodes.shape, self.ar)
        coefficients *= self._entry_factors
        (conditions, terms), (joins, links) = self.conditions(series), self._joins(series)
        system = LinearSystem(
            self.element, self.entries, coefficients, links, terms, len(conditions)
        )
        return system, self._rows(conditions, outputs[:count], joins)

    def conditions(self, series: Array | None) -> tuple[Array, list[Term]]:
        """The conditions' residuals and their linearisation."""
        if not all(self.form.linear_conditions):
            return evaluate_conditions(self, series)
        offsets, terms = self._fixed_conditions
        if series is None:
            return offsets, terms
        values = offsets.tolist()
        for condition, panels, jet, weights in terms:
            values[condition] += np.dot(weights.ravel(), series[panels, jet].ravel())
        return np.array(values), terms

    def _joins(self, series: Array | None) -> tuple[Array, Array]:
        links = self._plain_links
        if has_breaks(self):
            return balanced_joins(self, series, links)
        if series is None or not len(links):
            return self.ar.zeros(links.shape[:2]), links
        return jumps(links, series, self.element), links

    @cached_property
    def _fixed_conditions(self) -> tuple[Array, list[Term]]:
        return evaluate_conditions(self, None)

    @cached_property
    def _plain_links(self) -> Array:
        return plain_links(self)

    @cached_property
    def _entry_factors(self) -> Array:
        return self.factors.T[[jet for _, jet in self.entries], :, None]

    @cached_property
    def entries(self) -> list[tuple[int, int]]:
        return [(i, self.form.jets[leaf]) for i, leaf in self.form.equations.entries]

    def data_rounding(self, unknowns: Array) -> tuple[Array, Array] | None:
        """What evaluating the data does to the equations, each of shape (P, E, m), over epsilon.

        The first is x times the data's slope, since x is rounded. The second is the size of the
        terms, which may cancel. None if neither exceeds the rounding of the values themselves.
        """
        form, edges = self.form, self.mesh.edges
        if not any(residual.flags & n.X for residual in form.equations.residuals):
            return None
        simple = not form.data or len(edges) == 2 and self.element.size <= _GENTLE_SIZE
        if simple and (np.abs(edges[1:]) <= self.half * _NEAR_ORIGIN).all():
            return None
        jets, count = self._jets(unknowns)[1], len(form.stated)
        step = np.maximum(self.half[:, None] * 2.0**-20, np.abs(self.nodes) * (2 * self.ar.eps))
        moved = self.nodes - step * np.where(self.element.grid.nodes < 0, -1, 1)
        inputs = self.inputs(np.stack([self.nodes, moved]), jets)
        outputs = stack(form.equations.with_sizes(self.ar, inputs), (2, *step.shape), self.ar)
        slopes = (outputs[:count, 1] - outputs[:count, 0]) * (self.nodes / (moved - self.nodes))
        return slopes.transpose(1, 0, 2), outputs[count:, 0].transpose(1, 0, 2)


class State(NamedTuple):
    """Unknowns, with the discretisation that gives them their meaning."""

    collocation: Collocation
    unknowns: Array

    def jets_at(self, points: Array) -> Array:
        """Shape (K, N): every jet at points of the domain."""
        old = self.collocation
        edges, count = old.mesh.edges, old.element.jets
        series = old.element.series(self.unknowns) * old.stretch[:, :, None]
        panels = np.searchsorted(edges[1:-1], points)
        local = to_reference(points, edges[panels], edges[panels + 1])
        if not old.ar.dps and len(points) * old.element.length < 50_000:
            table = vandermonde(local, old.element.length, old.ar)  # shared by the jets
            return (series[panels] @ table[:, :, None])[:, :, 0].T
        rows = (panels * count + np.arange(count)[:, None]).ravel()
        flat = series.reshape(-1, series.shape[2])
        return old.ar.chebval(flat, rows, np.tile(local, count)).reshape(count, -1)

    def moved(self, new: Collocation) -> State:
        """The same functions on another mesh, in the same or a higher precision."""
        old, edges = self.collocation, new.mesh.edges
        grid = gauss_grid(new.element.size, old.ar)
        if old.ar is not new.ar:
            edges = old.ar.array(edges)
        values = self.jets_at(map_nodes(grid.nodes, edges[:-1], edges[1:]).ravel())
        series = grid.to_series(values.reshape(len(values), -1, grid.size)).transpose(1, 0, 2)
        return State(new, new.element.from_series(new.ar.array(series) / new.stretch[:, :, None]))

    def functions(self, chop: bool) -> list[Pieces]:
        """Each unknown function. Chopping keeps every derivative up to the order to rounding."""
        collocation, element = self.collocation, self.collocation.element
        series, ar = element.series(self.unknowns), collocation.ar
        result = []
        for first, order in zip(element.first_jet, element.orders):
            coef = series[:, first, : element.size + order]
            if chop:
                sizes = np.abs(series[:, first : first + order + 1])
                large = sizes[:, -1] > (sizes.max(axis=(1, 2)) * (4 * ar.eps))[:, None]
                lengths = (large * np.arange(1, element.length + 1)).max(axis=1) + order
                kept = np.arange(max(lengths.max(), 1)) < lengths[:, None]
                coef = np.where(kept, coef[:, : kept.shape[1]], ar.zeros(1))
            result.append(Pieces(collocation.mesh.edges, np.array(coef), ar))
        return result

    def require_meaning(self) -> None:
        """Raise ProblemError if, at this solution, a delta stands where it has no meaning."""
        if has_breaks(self.collocation):
            require_meaning(self.collocation, self.collocation.element.series(self.unknowns))

    def numbers(self) -> Array:
        return self.unknowns[0, self.collocation.element.starts[-1] :]
