"""The method of lines: an evolution equation collocated on a mesh of Birkhoff panels.

With z the panels' unknowns, the equations are M z' = F(z, t) at the nodes and G(z, t) = 0 for the
joins and conditions. M, which gives u at the nodes, is the paper's B_in. It is nearly singular at
high order, so nothing here solves with it alone.
"""

from __future__ import annotations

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
from .time_form import T, X

_TAIL_LENGTH = 3  # coefficients; more than one, since symmetry can make every other one zero
_ROUNDING = 1e-15  # of a panel's series; differentiating would amplify coefficients below it


class Lines:
    """`Dynamics` on a mesh. States are rows of `size` unknowns, and `count` rows collocate."""

    def __init__(self, dynamics: Dynamics, edges: Array, element: Element) -> None:
        self.dynamics, self.edges, self.element = dynamics, edges, element
        self.half = np.diff(edges) / 2
        self.panels, self.dtype = len(self.half), dynamics.dtype
        self.nodes = map_nodes(element.grid.nodes, edges[:-1], edges[1:])
        self.size, self.count = self.panels * element.width, self.nodes.size
        self.stretch = self.half[:, None] ** -element.derivative
        self._tables = element.value_table.transpose(1, 2, 0).astype(self.dtype)  # (K, W, m)
        self._series = element.series_table[:, 0].astype(self.dtype)
        profiles = Program(list(dynamics.profiles.values()))(DOUBLE, {X: self.nodes})
        self.known = dict(zip(dynamics.profiles, profiles)) | {X: self.nodes}
        self.atoms = [leaf for leaf in dynamics.conditions.with_slopes.inputs if leaf is not T]
        measures = [self._measure(atom) for atom in self.atoms]
        self._parts, self._offsets = [m[0] for m in measures], np.array([m[1] for m in measures])
        rows = np.zeros((len(measures), self.panels, element.width), self.dtype)
        for row, parts in zip(rows, self._parts):
            for _, panels, k, weights in parts:
                row[panels] += weights @ element.series_table[:, k].T
        self._rows = rows.reshape(-1, self.size)
        order = element.orders[0]
        self._ends = element.end_table[:, :order].reshape(-1, element.width).T.astype(self.dtype)
        # Where each residual of `dynamics.conditions` is among the rows of G.
        starts = np.append(0, np.searchsorted(edges, dynamics.flux_breaks)) * order
        self._places = (starts[:, None] + np.arange(dynamics.order)).ravel().tolist()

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
            moments = grid.to_functional(weights[:-1] * self.stretch.T[: len(weights) - 1, :, None])
            parts = [Term(0, slice(None), k, m[:, : element.length]) for k, m in enumerate(moments)]
            return parts, weights[-1].sum()
        point, k = self.dynamics.points[atom.args[1]], atom.args[0].order
        near = edges[np.abs(edges - point) <= abs(point) * 8 * DOUBLE.eps]
        point = near[0] if len(near) else point
        panel = int(np.searchsorted(edges[1:-1], point, atom.value or "right"))
        local = to_reference(np.array([point]), edges[panel], edges[panel + 1])
        row = vandermonde(local, element.length, DOUBLE) * self.stretch[panel, k]
        return [Term(0, slice(panel, panel + 1), k, row)], 0.0

    def jet(self, states: Array, k: int = 0) -> Array:
        """Shape (S, P, m): the k-th derivative at the nodes, for states of shape (S, size)."""
        values = states.reshape(-1, self.element.width) @ self._tables[k]
        values = values.reshape(-1, *self.nodes.shape)
        return values * self.stretch[:, k, None] if k else values

    def _run(self, program: Program, states: Array, times: Array) -> list[Any]:
        inputs = self.known | {T: times[:, None, None]}
        for leaf in program.inputs:
            if leaf.op == "jet":
                inputs[leaf] = self.jet(states, leaf.order)
        return program(DOUBLE, inputs)

    def rate(self, states: Array, times: Array) -> Array:
        """Shape (S, count): F."""
        result = np.empty((len(times), *self.nodes.shape), self.dtype)
        result[...] = self._typed(self._run(self.dynamics.value, states, times)[0])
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
        order = self.element.orders[0]
        result = np.empty((len(times), self.panels * order), self.dtype)
        if self.panels > 1:
            ends = states.reshape(-1, self.element.width) @ self._ends
            ends = ends.reshape(len(times), self.panels, 2, order) * self.stretch[:, None, :order]
            result[:, order:] = (ends[:, 1:, 0] - ends[:, :-1, 1]).reshape(len(times), -1)
        values = self.dynamics.conditions.values(DOUBLE, self._condition_inputs(states, times))
        for place, value in zip(self._places, values):
            result[:, place] = self._typed(value)
        return result

    def jacobian(self, state: Array, time: float, program: Program | None = None) -> LinearSystem:
        """The derivatives of F and G. `program` gives other coefficients for the jets."""
        order, table, times = self.element.orders[0], self.dynamics.conditions, np.array([time])
        outputs = self._run(program or self.dynamics.slopes, state[None], times)
        coefficients = _finite(stack(outputs, (1, *self.nodes.shape), DOUBLE)[:, 0])
        links, k = np.zeros((self.panels - 1, order, 2, order + 1), self.dtype), np.arange(order)
        links[:, k, 0, k], links[:, k, 1, k] = -self.stretch[:-1, k], self.stretch[1:, k]
        links.reshape(-1, 2, order + 1)[[p - order for p in self._places if p >= order]] = 0
        terms = []
        slopes = table.slopes_only(DOUBLE, self._condition_inputs(state[None], times))
        for (i, atom), slope in zip(table.entries, map(_finite, slopes)):
            for _, panels, jet, weights in self._parts[self.atoms.index(atom)]:
                if self._places[i] < order:
                    terms.append(Term(i, panels, jet, weights * slope))
                else:
                    edge, level = divmod(self._places[i] - order, order)
                    weight = slope.item() * self.stretch[panels.start, jet]
                    links[edge, level, panels.start - edge, jet] += weight
        entries = [(0, jet) for jet in range(len(coefficients))]
        coefficients = (coefficients * self.stretch.T[: len(entries), :, None]).astype(self.dtype)
        return LinearSystem(self.element, entries, coefficients, links, terms, order)

    def leading(self, jacobian: LinearSystem) -> Array:
        """The highest derivative's coefficient at the nodes."""
        return jacobian.coefficients[-1] / self.stretch[:, self.dynamics.order, None]

    def shifted(self, jacobian: LinearSystem, shift: complex) -> LinearSystem:
        """shift M - dF, bordered by dG."""
        coefficients = -jacobian.coefficients.astype(np.result_type(shift, self.dtype))
        coefficients[0] += shift
        return replace(jacobian, coefficients=coefficients)

    def pieces(self, state: Array) -> Pieces:
        return Pieces(self.edges, state.reshape(self.panels, -1) @ self._series, DOUBLE)

    def tails(self, pieces: Pieces) -> Array:
        """The size of each panel's last coefficients."""
        first = max(self.element.size - _TAIL_LENGTH, 1)
        return np.abs(pieces.coef[:, first:]).max(axis=1, initial=0)

    def state_of(self, pieces: Pieces) -> Array:
        """Unknowns for a function that the mesh resolves, through the derivatives of its series."""
        element, grid = self.element, gauss_grid(self.element.length, DOUBLE)
        coef = grid.to_series(pieces.samples(grid.nodes, self.edges))
        coef = Pieces(self.edges, coef, DOUBLE).chopped(np.abs(coef).max(axis=1) * _ROUNDING).coef
        series = np.zeros((self.panels, element.jets, element.length), self.dtype)
        for k in range(element.jets):
            series[:, k, : coef.shape[1]] = coef
            coef = differentiate(coef, DOUBLE)
        return element.from_series(series).ravel()

    def sampled(self, pieces: Pieces) -> Array:
        """Shape (count,): a function at the nodes."""
        return pieces.samples(self.element.grid.nodes, self.edges).ravel().astype(self.dtype)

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
