"""Strong convection on a rectangle: GMRES, preconditioned by finite differences on the same nodes.

The separable part is a poor guide where a flow that turns outweighs diffusion at every scale of the
grid. Differences follow the flow, and their sparse factors are cheap in two dimensions.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import splu

from .._arithmetic import DOUBLE, Array
from .._solvers.matrix_free import gmres
from . import tensor
from .box_sides import Side
from .separable import Axis
from .splitting import Term

_STRONG = 10  # the coupling's usual Peclet number, past which the separable part needs more steps
_MOST_UNKNOWNS = 700**2  # the factors then take about 500 MB
_UPWIND = 0.2  # of full upwinding: it damps the shortest waves, which central differences miss


def strongly_convected(
    terms: Sequence[Term], coupling: Sequence[Term], sizes: Sequence[int]
) -> bool:
    second = {k: values for values, k, order in terms if order == 2}
    numbers = [np.median(np.abs(v / second[k])) for v, k, order in coupling if order == 1]
    return len(sizes) == 2 and math.prod(sizes) <= _MOST_UNKNOWNS and max([0, *numbers]) > _STRONG


class Convection:
    """The operator on values at the interior nodes, with homogeneous conditions."""

    def __init__(
        self,
        terms: Sequence[Term],
        axes: Sequence[Axis],
        nodes: Sequence[Array],
        sides: Sequence[Side],
    ) -> None:
        self.shape = tuple(len(line) - 2 for line in nodes)
        self.to_series = [axis.from_table[:, 1:-1] for axis in axes]
        self.terms: list[tuple[Array, int, Array | None]] = []
        first = {k: values for values, k, order in terms if order == 1}
        matrix = scipy.sparse.csr_array((math.prod(self.shape),) * 2)
        for values, k, order in terms:
            derivative = tensor.derivative(self.to_series[k], 0, order)
            exact = axes[k].to_table[1:-1, : len(derivative)] @ derivative if order else None
            self.terms.append((values, k, exact))
            if order == 2 and k in first:
                spacing = tensor.spread((nodes[k][2:] - nodes[k][:-2]) / 2, k, 2)
                added = _UPWIND * np.abs(first[k]) * spacing / 2
                values = values * np.hypot(1, added / np.abs(values))
            factors = [scipy.sparse.identity(size) for size in self.shape]
            if order:
                factors[k] = _differences(nodes[k], order, *sides[2 * k : 2 * k + 2])
            rows = scipy.sparse.diags(np.broadcast_to(values, self.shape).ravel())
            matrix = matrix + rows @ scipy.sparse.kron(*factors, format="csr")
        self.is_complex = matrix.dtype.kind == "c"
        # Pivoting would ruin the ordering, and poor factors only slow GMRES down.
        self.factors = splu(
            scipy.sparse.csc_matrix(matrix), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}
        )

    def roughly(self, values: Array) -> Array:
        """The solution of the difference equations, as a flat array."""
        flat = values.ravel()
        if np.iscomplexobj(flat) and not self.is_complex:
            return self.roughly(flat.real) + 1j * self.roughly(flat.imag)
        return self.factors.solve(np.ascontiguousarray(flat))

    def _preconditioned(self, flat: Array) -> Array:
        values, total = flat.reshape(self.shape), np.zeros(())
        for factor, k, exact in self.terms:
            total = total + factor * (values if exact is None else tensor.along(exact, values, k))
        return self.roughly(total)

    def solve(
        self, values: Array, accuracy: float, floor: float, steps: int
    ) -> tuple[Array, int, bool]:
        """The series for a right-hand side, the steps taken, and whether they were enough."""
        rhs = self.roughly(values)
        size = np.abs(rhs).max() or 1.0
        goal = max(accuracy * float(np.linalg.norm(rhs / size)), floor / size * rhs.size**0.5)
        found, count, converged = gmres(self._preconditioned, rhs / size, goal, steps)
        return tensor.transform(self.to_series, found.reshape(self.shape) * size), count, converged


def _differences(nodes: Array, order: int, left: Side, right: Side) -> scipy.sparse.csr_matrix:
    """Three-point differences at the interior nodes, with the end values eliminated."""
    below, above, size = np.diff(nodes)[:-1], np.diff(nodes)[1:], len(nodes) - 2
    lower, upper = (2, 2) if order == 2 else (-above, below)
    lower, upper = lower / (below * (below + above)), upper / (above * (below + above))
    stencil = scipy.sparse.diags([lower, -lower - upper, upper], [0, 1, 2], (size, size + 2))
    ends = np.zeros((2, size), np.result_type(left.value, left.slope, right.value, right.slope))
    for end, (side, step) in enumerate(zip((left, right), (below[0], -above[-1]))):
        if side.kind == "periodic":
            ends[end, [0, -1]] = 0.5
        elif side.kind == "bounded":
            ends[end, -end] = 1
        else:
            ends[end, -end] = side.slope / (side.slope - side.value * step or DOUBLE.eps)
    rows = [scipy.sparse.csr_matrix(row) for row in ends]
    return stencil @ scipy.sparse.vstack([rows[0], scipy.sparse.identity(size), rows[1]])
