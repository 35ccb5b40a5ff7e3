"""The method of lines: an evolution equation collocated on a mesh of Birkhoff panels.

With z the panels' unknowns, the equations are M z' = F(z, t) at the nodes and G(z, t) = 0 for the
joins and conditions. M, which gives u at the nodes, is the paper's B_in. It is nearly singular at
high order, so nothing here solves with it alone.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from .._arithmetic import DOUBLE, Array, SingularMatrix
from .._errors import ProblemError
from .._fun.pieces import Pieces, merge_edges
from .._spectral.element import Element
from .._spectral.grid import gauss_grid, map_nodes, to_reference
from .._spectral.points import gauss_points
from .._spectral.series import differentiate, vandermonde
from .._symbolic.nodes import Node
from .._symbolic.program import Program, stack
from .dynamics import Dynamics
from .rate import T, X

_LARGEST_DENSE = 180  # unknowns on several panels; past this, sparse factors are cheaper


class Jacobian(NamedTuple):
    """Of F, as blocks (P, m, W); of G, as a matrix; and the top jet's coefficient at the nodes."""

    blocks: Array
    constraints: Any
    leading: Array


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
        self._rows = np.array([row for row, _ in measures], self.dtype).reshape(-1, self.size)
        self._offsets = np.array([offset for _, offset in measures])
        self._joins = self._join_rows()

    def _measure(self, atom: Node) -> tuple[Array, Any]:
        """A point value or integral as weights on the unknowns, and a constant."""
        element, edges = self.element, self.edges
        if atom.op == "integral":
            grid = element.quadrature
            points = map_nodes(grid.nodes, edges[:-1], edges[1:])
            weights = stack(self.dynamics.weights[atom](DOUBLE, {X: points}), points.shape, DOUBLE)
            weights = weights * self.half[:, None] * grid.weights
            moments = grid.to_functional(weights[:-1])[..., : element.length]
            row = np.einsum("kpl,pk,wkl->pw", moments, self.stretch, element.series_table)
            return row.ravel(), weights[-1].sum()
        point, k = self.dynamics.points[atom.args[1]], atom.args[0].order
        near = edges[np.abs(edges - point) <= abs(point) * 8 * DOUBLE.eps]
        point = near[0] if len(near) else point
        panel = int(np.searchsorted(edges[1:-1], point, atom.value or "right"))
        local = to_reference(np.array([point]), edges[panel], edges[panel + 1])
        row = np.zeros((self.panels, element.width))
        row[panel] = element.series_table[:, k] @ vandermonde(local, element.length, DOUBLE)[0]
        return row.ravel() * self.stretch[panel, k], 0.0

    def _join_rows(self) -> Any:
        """Continuity of the jets at each inner edge where no flux takes its place."""
        order, width = self.dynamics.order, self.element.width
        left = np.flatnonzero(~np.isin(self.edges[1:-1], self.dynamics.flux_breaks))
        ends = self.element.end_table[:, :order]
        sides = (
            -ends[1] * self.stretch[left, :order, None],
            ends[0] * self.stretch[left + 1, :order, None],
        )
        columns = np.repeat(left * width, order)[:, None] + np.arange(2 * width)
        starts = np.arange(len(columns) + 1) * 2 * width
        entries = np.concatenate(sides, axis=2).ravel()
        return sparse.csr_matrix((entries, columns.ravel(), starts), (len(columns), self.size))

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
        """Shape (S, size - count): G."""
        result, joins = np.empty((len(times), self.size - self.count), self.dtype), self._joins
        if joins.shape[0]:
            result[:, : joins.shape[0]] = (joins @ states.T).T
        values = self.dynamics.conditions.values(DOUBLE, self._condition_inputs(states, times))
        for i, value in enumerate(values, joins.shape[0]):
            result[:, i] = self._typed(value)
        return result

    def jacobian(self, state: Array, time: float, program: Program | None = None) -> Jacobian:
        """The derivatives of F and G. `program` gives other coefficients for the jets."""
        outputs = self._run(program or self.dynamics.slopes, state[None], np.array([time]))
        slopes = stack(outputs, (1, *self.nodes.shape), DOUBLE)[:, 0]
        # An infinite slope, as of sqrt(u) at 0, only slows Newton's method if it is left out.
        slopes = np.where(np.isfinite(slopes), slopes, 0)
        scaled = (slopes * self.stretch.T[:, :, None]).transpose(2, 1, 0)
        blocks = (scaled @ self.element.value_table).transpose(1, 0, 2)
        table = self.dynamics.conditions
        rows = np.zeros((len(table.residuals), self.size), self.dtype)
        found = table.slopes_only(DOUBLE, self._condition_inputs(state[None], np.array([time])))
        for (i, atom), slope in zip(table.entries, found):
            rows[i] += np.where(np.isfinite(slope), slope, 0) * self._rows[self.atoms.index(atom)]
        if self.dense:
            return Jacobian(blocks, np.concatenate([self._joins.toarray(), rows]), slopes[-1])
        return Jacobian(blocks, sparse.vstack([self._joins, sparse.csr_matrix(rows)]), slopes[-1])

    @property
    def dense(self) -> bool:
        return self.panels == 1 or self.size <= _LARGEST_DENSE

    def factor(self, jacobian: Jacobian, shift: complex) -> Shifted:
        """Factorise shift M - dF, bordered by dG."""
        blocks = shift * self.element.value_table[:, 0] - jacobian.blocks
        rows, width = jacobian.constraints, self.element.width
        if self.dense:
            matrix = np.zeros((self.size, self.size), np.result_type(blocks, rows))
            places = np.arange(self.panels)
            matrix[: self.count].reshape(self.panels, -1, self.panels, width)[places, :, places] = (
                blocks
            )
            matrix[self.count :] = rows
            scales = _reciprocal(np.abs(matrix).max(axis=1))
            return Shifted(DOUBLE.factor(matrix * scales[:, None]), scales)
        entries = np.concatenate([blocks.ravel(), rows.data])
        columns = np.concatenate([self._block_columns, rows.indices])
        starts = np.concatenate([np.arange(self.count) * width, rows.indptr + blocks.size])
        if not np.diff(starts).all() or not np.isfinite(entries).all():
            raise SingularMatrix
        scales = _reciprocal(np.maximum.reduceat(np.abs(entries), starts[:-1]))
        entries *= np.repeat(scales, np.diff(starts))
        scaled = sparse.csr_matrix((entries, columns, starts), (self.size, self.size))
        try:
            return Shifted(splu(scaled.tocsc()), scales)
        except RuntimeError as error:  # SuperLU's way to report a zero pivot
            raise SingularMatrix from error

    @cached_property
    def _block_columns(self) -> Array:
        columns = np.arange(self.size).reshape(self.panels, 1, -1)
        return np.broadcast_to(columns, (*self.nodes.shape, self.element.width)).ravel()

    def pieces(self, state: Array) -> Pieces:
        return Pieces(self.edges, state.reshape(self.panels, -1) @ self._series, DOUBLE)

    def tails(self, pieces: Pieces) -> Array:
        """The size of each panel's last coefficients."""
        return np.abs(pieces.coef[:, max(self.element.size - 3, 1) :]).max(axis=1, initial=0)

    def state_of(self, pieces: Pieces) -> Array:
        """Unknowns for a function that the mesh resolves, through the derivatives of its series."""
        element, grid = self.element, gauss_grid(self.element.length, DOUBLE)
        coef = grid.to_series(pieces.samples(grid.nodes, self.edges))
        coef = Pieces(self.edges, coef, DOUBLE).chopped(np.abs(coef).max(axis=1) * 1e-15).coef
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


class Shifted(NamedTuple):
    """The factors of a matrix whose rows were multiplied by `scales`."""

    factors: Any
    scales: Array

    def solve(self, rhs: Array) -> Array:
        return self.factors.solve(rhs * self.scales)


def _reciprocal(sizes: Array) -> Array:
    return 1 / np.where(sizes > 0, sizes, 1)
