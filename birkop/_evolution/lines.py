"""The method of lines: an evolution equation collocated on a mesh of Birkhoff panels.

With z the panels' unknowns, the equations are M z' = F(z, t) at the nodes and G(z, t) = 0 for the
joins and conditions. M, which gives u at the nodes, is the paper's B_in. It is nearly singular at
high order, so nothing here solves with it alone.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._compiler.linear_system import LinearSystem, Term
from .._errors import ProblemError
from .._fun.pieces import Pieces, merge_edges
from .._spectral.element import Element
from .._spectral.grid import gauss_grid, map_nodes, to_reference
from .._spectral.points import gauss_points
from .._spectral.series import differentiate, vandermonde
from .._symbolic.nodes import Node
from .._symbolic.program import Program, stack
from .dynamics import Dynamics
from .time_conditions import T, X

_TAIL_LENGTH = 3  # coefficients; more than one, since symmetry can make every other one zero
_ROUNDING = 1e-15  # of a panel's series; differentiating would amplify coefficients below it


Fields = Sequence[Pieces]  # a function of x for each unknown


class Lines:
    """`Dynamics` on a mesh. States are rows of `size` unknowns, and `count` rows collocate.

    Attributes
    ----------
    shape : tuple
        (P, E, m): panels, unknown functions and nodes, of values at the nodes.
    index : dict
        Each jet's place in the element.
    joined : int
        J, the rows of each join. As many come first in G: the conditions, then those of free ends.
    """

    def __init__(self, dynamics: Dynamics, edges: Array, element: Element) -> None:
        self.dynamics, self.edges, self.element = dynamics, edges, element
        self.half = np.diff(edges) / 2
        self.panels, self.dtype = len(self.half), dynamics.dtype
        self.nodes = map_nodes(element.grid.nodes, edges[:-1], edges[1:])
        self.shape = (self.panels, len(element.orders), element.size)
        self.size, self.count = self.panels * element.width, self.nodes.size * self.shape[1]
        self.stretch, self.joined = self.half[:, None] ** -element.derivative, len(element.joined)
        first = dict(zip(dynamics.rate.names, element.first_jet.tolist()))
        self.index = {jet: first[jet.value[0]] + jet.order for jet in dynamics.jets}
        self.entries = [(i, self.index[jet]) for i, jet in dynamics.entries]
        self._diagonal = [self.entries.index(pair) for pair in enumerate(first.values())]
        self._entry_stretch = self.stretch.T[[jet for _, jet in self.entries], :, None]
        self._tables = [own.values.T.astype(self.dtype) for own in element.tables]
        profiles = Program(list(dynamics.profiles.values()))(DOUBLE, {X: self.nodes})
        self.known = dict(zip(dynamics.profiles, profiles)) | {X: self.nodes}
        self.atoms = [leaf for leaf in dynamics.conditions.with_slopes.inputs if leaf is not T]
        measures = [self._measure(atom) for atom in self.atoms]
        self._parts, self._offsets = [m[0] for m in measures], np.array([m[1] for m in measures])
        self._rows = self._as_rows(self._parts)
        self._drops = self._degree_drops()
        self._drop_rows = self._as_rows([[term] for term in self._drops])
        ends = element.end_table[:, element.joined]
        self._ends = ends.reshape(-1, element.width).T.astype(self.dtype)
        # Where each residual of `dynamics.conditions` is among the rows of G.
        self._places = list(range(len(dynamics.rate.conditions)))
        if dynamics.interfaces:
            jets = [self.index[jet] for jet in dynamics.interfaces.joined]
            starts = np.searchsorted(edges, dynamics.flux_breaks)[:, None] * self.joined
            self._places += (starts + np.searchsorted(element.joined, jets)).ravel().tolist()

    def _as_rows(self, functionals: list[list[Term]]) -> Array:
        rows = np.zeros((len(functionals), self.panels, self.element.width), self.dtype)
        for row, parts in zip(rows, functionals):
            for _, panels, jet, weights in parts:
                own = self.element.tables[jet]
                row[panels, own.unknowns] += weights @ own.series.T
        return rows.reshape(-1, self.size)

    def _degree_drops(self) -> list[Term]:
        """At a free end, a lower degree on the last panel stands for each missing condition."""
        rate, element, terms = self.dynamics.rate, self.element, list[Term]()
        plain = [name for name in rate.spare if element.orders[rate.names.index(name)] == 1]
        for name, side in [*rate.free, *((name, 0) for name in plain)]:
            panel, top = (self.panels - 1) * side, int(element.top_jets[rate.names.index(name)])
            weights = np.zeros((1, element.length))
            earlier = sum(term.jet == top and term.panels.start == panel for term in terms)
            weights[0, element.size - 1 - earlier] = 1
            row = len(rate.conditions) + len(terms)
            terms.append(Term(row, slice(panel, panel + 1), top, weights))
        return terms

    def on(self, edges: Array) -> Lines:
        return type(self)(self.dynamics, edges, self.element)

    def _measure(self, atom: Node) -> tuple[list[Term], Any]:
        """A point value or integral as weights on the jets' series, and a constant."""
        element, edges = self.element, self.edges
        if atom.op == "integral":
            grid = element.quadrature
            points = map_nodes(grid.nodes, edges[:-1], edges[1:])
            weights = stack(self.dynamics.weights[atom](DOUBLE, {X: points}), points.shape, DOUBLE)
            weights = weights * self.half[:, None] * grid.weights
            jets = list(self.index.values())
            moments = grid.to_functional(weights[:-1] * self.stretch.T[jets, :, None])
            parts = [Term(0, slice(None), k, m[:, : element.length]) for k, m in zip(jets, moments)]
            return parts, weights[-1].sum()
        point, k = self.dynamics.points[atom.args[1]], self.index[atom.args[0]]
        near = edges[np.abs(edges - point) <= abs(point) * 8 * DOUBLE.eps]
        point = near[0] if len(near) else point
        panel = int(np.searchsorted(edges[1:-1], point, atom.value or "right"))
        local = to_reference(np.array([point]), edges[panel], edges[panel + 1])
        row = vandermonde(local, element.length, DOUBLE) * self.stretch[panel, k]
        return [Term(0, slice(panel, panel + 1), k, row)], 0.0

    def jet(self, states: Array, k: int = 0) -> Array:
        """Shape (S, P, m): the element's jet k at the nodes, for states of shape (S, size)."""
        own = states.reshape(-1, self.element.width)[:, self.element.tables[k].unknowns]
        values = (own @ self._tables[k]).reshape(-1, *self.nodes.shape)
        return values * self.stretch[:, k, None] if k else values

    def values(self, states: Array) -> Array:
        """Shape (S, count): the unknowns at the nodes."""
        each = [self.jet(states, k) for k in self.element.first_jet.tolist()]
        return (np.stack(each, axis=2) if len(each) > 1 else each[0]).reshape(-1, self.count)

    def peaks(self, values: Array) -> Array:
        """Shape (E,): the largest magnitude of each unknown, among values at the nodes."""
        if self.shape[1] == 1:
            return np.abs(values).max().reshape(1)
        return np.abs(values).reshape(-1, *self.shape[1:]).max(axis=0).max(axis=1)

    def _run(self, program: Program, states: Array, times: Array) -> list[Any]:
        inputs = self.known | {T: times[:, None, None]}
        for leaf in program.inputs:
            if leaf.op == "jet":
                inputs[leaf] = self.jet(states, self.index[leaf])
        return program(DOUBLE, inputs)

    def rate(self, states: Array, times: Array) -> Array:
        """Shape (S, count): F."""
        result = np.empty((len(times), *self.shape), self.dtype)
        for i, values in enumerate(self._run(self.dynamics.value, states, times)):
            result[:, :, i] = self._typed(values)
        return result.reshape(len(times), -1)

    def _typed(self, values: Any) -> Any:
        if self.dtype is float and np.iscomplexobj(values):
            raise ProblemError(
                "a function in this problem returns complex values only at some times; make it "
                "return them always, by adding 0j"
            )
        return values

    def _condition_inputs(self, states: Array, times: Any) -> dict[Node, Any]:
        return dict(zip(self.atoms, (states @ self._rows.T + self._offsets).T)) | {T: times}

    def constraints(self, states: Array, times: Array) -> Array:
        """Shape (S, size - count): G, which is the conditions and then the joins."""
        joined = self.joined
        result = np.empty((len(times), self.panels * joined), self.dtype)
        if self.panels > 1:
            ends = states.reshape(-1, self.element.width) @ self._ends
            ends = ends.reshape(len(times), self.panels, 2, joined)
            ends *= self.stretch[:, None, self.element.joined]
            result[:, joined:] = (ends[:, 1:, 0] - ends[:, :-1, 1]).reshape(len(times), -1)
        if self._drops:
            result[:, [term.condition for term in self._drops]] = states @ self._drop_rows.T
        values = self.dynamics.conditions.values(DOUBLE, self._condition_inputs(states, times))
        for place, value in zip(self._places, values):
            result[:, place] = self._typed(value)
        return result

    def slopes(self, state: Array, time: float, program: Program | None = None) -> Array:
        """Shape (entries, P, m): the derivatives of F by the jets, or else those of `program`."""
        outputs = self._run(program or self.dynamics.slopes, state[None], np.array([time]))
        return _finite(stack(outputs, (1, *self.nodes.shape), DOUBLE)[:, 0])

    def jacobian(self, state: Array, time: float, program: Program | None = None) -> LinearSystem:
        """The derivatives of F and G. `program` gives other coefficients for the jets."""
        joined, jets, table = self.joined, self.element.joined, self.dynamics.conditions
        links = np.zeros((self.panels - 1, joined, 2, self.element.jets), self.dtype)
        links[:, range(joined), 0, jets] = -self.stretch[:-1, jets]
        links[:, range(joined), 1, jets] = self.stretch[1:, jets]
        links.reshape(-1, *links.shape[2:])[[p - joined for p in self._places if p >= joined]] = 0
        terms = list(self._drops)
        slopes = table.slopes_only(DOUBLE, self._condition_inputs(state[None], np.array([time])))
        for (i, atom), slope in zip(table.entries, map(_finite, slopes)):
            for _, panels, jet, weights in self._parts[self.atoms.index(atom)]:
                if self._places[i] < joined:
                    terms.append(Term(i, panels, jet, weights * slope))
                else:
                    edge, level = divmod(self._places[i] - joined, joined)
                    weight = slope.item() * self.stretch[panels.start, jet]
                    links[edge, level, panels.start - edge, jet] += weight
        coefficients = (self.slopes(state, time, program) * self._entry_stretch).astype(self.dtype)
        return LinearSystem(self.element, self.entries, coefficients, links, terms, joined)

    def slopes_in(self, jacobian: LinearSystem) -> Array:
        """Those that a Jacobian was made of."""
        return jacobian.coefficients / self._entry_stretch

    def shifted(self, jacobian: LinearSystem, shift: complex) -> LinearSystem:
        """shift M - dF, bordered by dG."""
        coefficients = -jacobian.coefficients.astype(np.result_type(shift, self.dtype))
        coefficients[self._diagonal] += shift
        return replace(jacobian, coefficients=coefficients)

    def fields(self, state: Array) -> list[Pieces]:
        panels, tables = state.reshape(self.panels, -1), self.element.tables
        owns = (tables[jet] for jet in self.element.first_jet)
        return [Pieces(self.edges, panels[:, own.unknowns] @ own.series, DOUBLE) for own in owns]

    def tails(self, fields: Fields) -> Array:
        """Shape (E, P): the size of each panel's last coefficients."""
        first = max(self.element.size - _TAIL_LENGTH, 1)
        return np.array([np.abs(u.coef[:, first:]).max(axis=1, initial=0) for u in fields])

    def state_of(self, fields: Fields) -> Array:
        """Unknowns for functions that the mesh resolves, by the derivatives of their series."""
        element, grid = self.element, gauss_grid(self.element.length, DOUBLE)
        series = np.zeros((self.panels, element.jets, element.length), self.dtype)
        for u, first, top in zip(fields, element.first_jet, element.top_jets):
            coef = grid.to_series(u.samples(grid.nodes, self.edges))
            noise = np.abs(coef).max(axis=1) * _ROUNDING
            coef = Pieces(self.edges, coef, DOUBLE).chopped(noise).coef
            for k in range(first, top + 1):
                series[:, k, : coef.shape[1]] = coef
                coef = differentiate(coef, DOUBLE)
        return element.from_series(series).ravel()

    def sampled(self, fields: Fields) -> Array:
        """Shape (count,): functions at the nodes."""
        each = [u.samples(self.element.grid.nodes, self.edges) for u in fields]
        return np.stack(each, axis=1).ravel().astype(self.dtype)

    def projected(self, pieces: Pieces) -> Pieces:
        """The best fit in the mean square that the nodes can hold.

        It keeps the moments of rough data, and so all that is left of them after some diffusion.
        """
        size, edges = self.element.size, merge_edges(self.edges, pieces.edges, DOUBLE)
        nodes, weights = gauss_points((size + pieces.coef.shape[1]) // 2 + 1, "lg")
        owner = np.searchsorted(self.edges[1:-1], (edges[:-1] + edges[1:]) / 2)
        share = (np.diff(edges) / 2 / self.half[owner])[:, None]
        local = ((edges[:-1] - self.edges[owner]) / self.half[owner])[:, None] - 1
        legendre = np.polynomial.legendre.legvander(local + share * (nodes + 1), size - 1)
        parts = np.einsum("qi,qik->qk", pieces.samples(nodes, edges) * weights * share, legendre)
        moments = np.zeros((self.panels, size), parts.dtype)
        np.add.at(moments, owner, parts * (np.arange(size) + 0.5))
        grid = gauss_grid(size, DOUBLE)
        values = moments @ np.polynomial.legendre.legvander(grid.nodes, size - 1).T
        return Pieces(self.edges, grid.to_series(values), DOUBLE)


def _finite(slopes: Any) -> Array:
    """An infinite slope, as of sqrt(u) at 0, only slows Newton's method if it is left out."""
    return np.where(np.isfinite(slopes), slopes, 0)
