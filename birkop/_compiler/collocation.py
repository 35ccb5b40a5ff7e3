"""A form on a mesh: its residual and its Jacobian."""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .._arithmetic import Array
from .._cached import cached_property
from .._fun.pieces import Pieces
from .._spectral.element import Element
from .._spectral.grid import gauss_grid, map_nodes, to_reference
from .._spectral.series import jets_on_panels
from .._symbolic import nodes as n
from .._symbolic.nodes import Node
from .._symbolic.program import Program, stack
from .._symbolic.tables import as_laws
from .break_rows import balanced_joins, has_breaks, plain_links, require_meaning
from .condition_rows import at_point, evaluate_conditions, measure_atoms
from .coupling import Coupling
from .cut_domain import CutDomain
from .echoes import require_inside
from .form import Form
from .linear_system import LinearSystem, Term, jumps
from .mesh import Mesh
from .remote_layout import remote_rows
from .remote_rows import Reached

_X = n.VAR["x"]


class Collocation:
    """The paper's scheme on each panel, with the panels joined. One panel is the paper's scheme.

    Unknowns have shape (P, W), and None stands for zero. `stiffening` multiplies the highest
    derivatives in the equations, which continuation uses to make a problem easier.
    """

    def __init__(self, form: Form, mesh: Mesh, element: Element, stiffening: float = 1.0) -> None:
        self.form, self.mesh, self.element, self.stiffening = form, mesh, element, stiffening
        self.ar = element.ar
        self.half, self.nodes, self.stretch, self.shared = _geometry(element, mesh.edges)
        if isinstance(form.domain, CutDomain) and form.domain.weights:
            self.stretch = self.stretch * form.domain.units(form, mesh.edges, self.ar)
            self.shared = {}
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

    def jets(self, unknowns: Array | None) -> tuple[Array | None, Any]:
        """The jets' series in the reference variable, and their values (K, P, m) in x."""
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
        series, jets = self.jets(unknowns)
        equations = self.form.equations.values(self.ar, self.inputs(self.nodes, jets))
        if self.form.remotes:
            equations = self._less_remotes(equations, series, jets, False)[0]
        return self._rows(self.conditions(series)[0], equations, self.joins(series)[0])

    def linearise(self, unknowns: Array | None) -> tuple[LinearSystem, Array]:
        """The Jacobian and the residual."""
        form, count = self.form, len(self.form.stated)
        series, jets = self.jets(unknowns)
        outputs = form.equations.with_slopes(self.ar, self.inputs(self.nodes, jets))
        coefficients = stack(outputs[count:], self.nodes.shape, self.ar)
        coefficients *= self._entry_factors
        (conditions, terms), (joins, links) = self.conditions(series), self.joins(series)
        equations, coupling = outputs[:count], None
        if form.remotes:
            equations, coupling = self._less_remotes(equations, series, jets, True)
        system = LinearSystem(
            self.element, self.entries, coefficients, links, terms, len(conditions), coupling
        )
        return system, self._rows(conditions, equations, joins)

    def reached(self, series: Array | None) -> tuple[Reached, int]:
        """All the panels that a delay can reach, and which of them is the first of this mesh."""
        return Reached(self.mesh.edges, self.stretch, series, self.element, self.form.jets), 0

    def _less_remotes(
        self, equations: list[Any], series: Array | None, jets: Any, with_slopes: bool
    ) -> tuple[list[Any], Coupling | None]:
        values, coupling = remote_rows(self, series, jets, with_slopes)
        own = len(equations) - len(values)
        return equations[:own] + [-b + a for a, b in zip(equations[own:], values)], coupling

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

    def joins(self, series: Array | None) -> tuple[Array, Array]:
        """The joins' residuals, and their weights on the jets."""
        links = self._plain_links
        if has_breaks(self):
            return balanced_joins(self, series, links)
        if series is None or not len(links):
            return self.ar.zeros(links.shape[:2]), links
        return jumps(links, series, self.element), links

    @cached_property
    def _fixed_conditions(self) -> tuple[Array, list[Term]]:
        form = self.form
        if form.joins is not None or any(v.flags & n.SOURCE for v in form.conditions.residuals):
            return evaluate_conditions(self, None)  # they depend on more, or hold users' objects
        key = (form.conditions, form.domain, *form.jets)
        kept = self.shared.get("conditions")
        if kept is None or kept[0] != key:
            kept = self.shared["conditions"] = key, evaluate_conditions(self, None)
        return kept[1]

    @cached_property
    def _plain_links(self) -> Array:
        return plain_links(self)

    @cached_property
    def _entry_factors(self) -> Array:
        return self.factors.T[[jet for _, jet in self.entries], :, None]

    @cached_property
    def entries(self) -> list[tuple[int, int]]:
        return [(i, self.form.jets[leaf]) for i, leaf in self.form.equations.entries]


def _geometry(element: Element, edges: Array) -> tuple[Array, Array, Array, dict[str, Any]]:
    """Half-widths, nodes, d/dx over d/ds for each jet, and room for what else depends on them.

    Every solve starts with one panel, and a sweep with the same one, so those are kept.
    """
    if len(edges) == 2 and element.tabulated:
        return _of_one_panel(element, *edges.tolist())
    return _of_panels(element, edges)


def _of_panels(element: Element, edges: Array) -> tuple[Array, Array, Array, dict[str, Any]]:
    half = (edges[1:] - edges[:-1]) / 2
    nodes = map_nodes(element.grid.nodes, edges[:-1], edges[1:])
    return half, nodes, half[:, None] ** -element.derivative, {}


@lru_cache(maxsize=16)
def _of_one_panel(element: Element, left: float, right: float) -> Any:
    return _of_panels(element, np.array([left, right]))


class State(NamedTuple):
    """Unknowns, with the discretisation that gives them their meaning."""

    collocation: Collocation
    unknowns: Array

    def jets_at(self, points: Array) -> Array:
        """Shape (K, N): every jet at points of the domain."""
        old = self.collocation
        edges = old.mesh.edges
        series = old.element.series(self.unknowns) * old.stretch[:, :, None]
        panels = np.searchsorted(edges[1:-1], points)
        local = to_reference(points, edges[panels], edges[panels + 1])
        return jets_on_panels(series, panels, local, old.ar)

    def inputs(self, points: Array | None = None) -> dict[Node, Any]:
        """A program's inputs at these points, or at the nodes."""
        collocation = self.collocation
        if points is None:
            return collocation.inputs(collocation.nodes, collocation.jets(self.unknowns)[1])
        return collocation.inputs(points, self.jets_at(points))

    def moved(self, new: Collocation) -> State:
        """The same functions on another mesh, in the same or a higher precision."""
        old, edges = self.collocation, new.mesh.edges
        grid = gauss_grid(new.element.size, old.ar)
        if old.ar is not new.ar:
            edges = old.ar.array(edges)
        values = self.jets_at(map_nodes(grid.nodes, edges[:-1], edges[1:]).ravel())
        series = grid.to_series(values.reshape(len(values), -1, grid.size)).transpose(1, 0, 2)
        return State(new, new.element.from_series(new.ar.array(series) / new.stretch[:, :, None]))

    def in_double(self) -> State:
        old = self.collocation
        if not old.ar.dps:
            return self
        rough = Collocation(old.form, Mesh(*map(old.ar.to_double, old.mesh)), old.element.shadow)
        return State(rough, old.ar.to_double(self.unknowns))

    def functions(self, chop: bool) -> list[Pieces]:
        """Each unknown function. Chopping keeps every derivative up to the order to rounding."""
        collocation, element = self.collocation, self.collocation.element
        series, ar = element.series(self.unknowns), collocation.ar
        result = []
        for first, order in zip(element.first_jet, element.orders):
            coef = series[:, first, : element.size + order]
            if chop:
                sizes = np.abs(series[:, first : first + order + 1])
                largest = sizes.max(axis=2)
                floor = largest.max(axis=1)
                if order and len(series) > 1:  # on a narrow panel, a derivative is far smaller
                    stretch = collocation.stretch[:, first : first + order + 1]
                    peaks = (largest * stretch).max(axis=0)
                    length = collocation.half.sum() ** np.arange(order + 1)
                    peaks = np.maximum.accumulate(peaks * length) / length
                    floor = np.minimum(floor, (peaks / stretch)[:, 1:].min(axis=1))
                large = sizes[:, -1] > (floor * (4 * ar.eps))[:, None]
                lengths = (large * np.arange(1, element.length + 1)).max(axis=1) + order
                kept = np.arange(max(lengths.max(), 1)) < lengths[:, None]
                coef = np.where(kept, coef[:, : kept.shape[1]], ar.zeros(1))
            if isinstance(collocation.form.domain, CutDomain):
                coef = coef * collocation.stretch[:, first, None]
            result.append(Pieces(collocation.mesh.edges, np.array(coef), ar))
        return result

    def require_meaning(self) -> None:
        """Raise ProblemError if, at this solution, a delta stands where it has no meaning."""
        if has_breaks(self.collocation):
            require_meaning(self.collocation, self.collocation.element.series(self.unknowns))

    def require_ranges(self) -> None:
        """Raise or warn if, at this solution, a Fun, a table or an unknown is out of its range."""
        form = self.collocation.form
        if not form.remotes and (
            form.linear
            or not any(v.flags & n.SOURCE for v in form.stated + form.conditions.residuals)
        ):
            return
        collocation, unknowns = self.in_double()
        ar, series = collocation.ar, collocation.element.series(unknowns)
        points = np.append(collocation.nodes, collocation.mesh.edges[[0, -1]])
        inputs = State(collocation, unknowns).inputs(points)
        for remote in form.remotes:
            require_inside(remote, inputs, collocation.mesh.edges[[0, -1]])
            if remote.moves:  # its history may be a Fun
                taken = inputs | dict.fromkeys(remote.taps, 0.0)
                Program(as_laws(remote.body.residuals, True))(ar, taken)
        Program(as_laws(form.equations.residuals + form.integrands, True))(ar, inputs)
        values = measure_atoms(collocation, series)[0]
        for atom in values:
            if atom.op == "at":
                Program(as_laws(atom.args[:1], True))(ar, at_point(collocation, atom, series))
        checked = dict(zip(as_laws(list(values), True), values.values()))
        Program(as_laws(form.conditions.residuals, True))(ar, checked)

    def numbers(self) -> Array:
        return self.unknowns[0, self.collocation.element.starts[-1] :]
