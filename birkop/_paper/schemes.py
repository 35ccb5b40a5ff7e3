"""The paper's four schemes for one linear equation, as the dense systems printed there."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from .._arithmetic import Array
from .._compiler.collocation import Collocation
from .._errors import ProblemError
from .._spectral.grid import gauss_grid, map_nodes
from .._spectral.lagrange import differentiation_matrices, interpolation_matrix
from .._spectral.points import Points, grid_nodes
from .._spectral.series import differentiate, pad, vandermonde
from .._symbolic.program import stack
from .dual_polynomials import BirkhoffBasis


class Scheme(NamedTuple):
    """`matrix @ unknowns = rhs(f at nodes, data)`, and the solution is `series(unknowns, data)`."""

    nodes: Array
    matrix: Array
    rhs: Callable[[Array, Array], Array]
    series: Callable[[Array, Array], Array]


def sample(collocation: Collocation, points: Array) -> tuple[Array, Array]:
    """The coefficients (order + 1, N) and the right-hand side at any points."""
    ar, jets = collocation.ar, collocation.element.jets
    inputs = collocation.inputs(points, [ar.number(0)] * jets)
    outputs = stack(collocation.form.equations.with_slopes(ar, inputs), points.shape, ar)
    if not ar.isfinite(outputs).all():
        where = float(points[~ar.isfinite(outputs).all(axis=0)][0])
        raise ProblemError(
            f"a coefficient or the right-hand side is NaN or infinite at the node x = {where:.6g}; "
            "check the formula, or make that point a breakpoint of the domain"
        )
    coefficients = ar.zeros((jets, len(points)), outputs)
    coefficients[[jet for _, jet in collocation.entries]] = outputs[1:]
    return coefficients, -outputs[0]


def _in_x(collocation: Collocation, nodes: Array) -> Array:
    edges = collocation.mesh.edges
    return map_nodes(nodes, edges[:1], edges[-1:])[0]


def _operator(collocation: Collocation, points: Array, derivatives: list[Array]) -> Array:
    """The operator's rows, from the derivatives in x of some polynomials at the points."""
    coefficients, _ = sample(collocation, points)
    terms = [a[:, None] * values for a, values in zip(coefficients, derivatives)]
    return sum(terms[1:], terms[0])


def birkhoff(collocation: Collocation) -> Scheme:
    """BCOL. Raises NoBasis."""
    basis, nodes = BirkhoffBasis(collocation), collocation.nodes[0]
    rows = _operator(collocation, nodes, [basis.values(k, False) for k in range(basis.order + 1)])
    lift = rows[:, basis.at_conditions]
    return Scheme(nodes, rows[:, basis.at_nodes], lambda f, data: f - lift @ data, basis.combine)


class _Nodal(NamedTuple):
    """What the schemes share whose unknowns are the values on the grid."""

    nodes: Array  # where the equation is collocated
    kept: slice  # their places in the grid
    derivatives: list[Array]  # the PSDMs' rows there
    conditions: Array  # as rows on the values
    series: Callable[[Array], Array]

    @property
    def fixes_ends(self) -> bool:
        """Whether the conditions give the values at the other places, which are then known."""
        return 0 < len(self.conditions) <= 2 and not self.conditions[:, self.kept].any()


def _nodal(collocation: Collocation) -> _Nodal:
    ar, element = collocation.ar, collocation.element
    grid, order = element.grid.all_nodes, element.orders[0]
    count = len(collocation.form.conditions.residuals)
    if len(grid) <= count:
        raise ProblemError(f"method='lagrange' needs n of at least {count} for these conditions")
    matrices = differentiation_matrices(grid, order, ar)
    gauss = gauss_grid(len(grid), ar)
    resample = interpolation_matrix(grid, gauss.nodes, ar)
    _, terms = collocation.on(collocation.mesh, len(grid)).conditions(None)
    rows = ar.zeros((count, len(grid)), *(term.weights for term in terms))
    for condition, _, jet, weights in terms:
        halved = np.append(weights[0, :1] / 2, weights[0, 1 : len(grid)])
        nodal = (gauss.to_values(halved) * 2 / len(grid)) @ resample
        nodal[np.abs(nodal) < np.abs(nodal).max() * ar.eps * len(grid) ** 2 * 8] *= 0
        if element.points.left and not nodal[1 : len(grid) - element.points.right].any():
            # On end values alone, T_0 and T_1 give the weights without the quadrature's rounding.
            nodal[-1] = (weights[0, 0] + weights[0, 1]) / 2 if nodal[-1] else 0
            nodal[0] = weights[0, 0] - nodal[-1] if nodal[0] else 0
        rows[condition] += nodal @ matrices[jet]
    leaning = np.abs(ar.to_double(rows)) @ ar.to_double(grid) > 0
    first = count // 2 + int(count % 2 and 2 * leaning.sum() < count + 1)
    kept = slice(first, len(grid) - (count - first))
    return _Nodal(
        _in_x(collocation, grid)[kept],
        kept,
        [matrix[kept] / collocation.half[0] ** k for k, matrix in enumerate(matrices)],
        rows,
        lambda values: gauss.to_series(resample @ values),
    )


def _interior(
    collocation: Collocation, nodal: _Nodal, rows: Array, rhs: Callable[[Array, Array], Array]
) -> Scheme:
    """The scheme of `rows @ values = rhs(f, data)`, with the end values moved to the right."""
    kept = nodal.kept
    ends = np.delete(np.arange(rows.shape[1]), kept)
    end_values = collocation.ar.factor(nodal.conditions[:, ends]).solve

    def series(unknowns: Array, data: Array) -> Array:
        values = end_values(data)
        return nodal.series(np.concatenate([values[: kept.start], unknowns, values[kept.start :]]))

    return Scheme(
        nodal.nodes, rows[:, kept], lambda f, d: rhs(f, d) - rows[:, ends] @ end_values(d), series
    )


def lagrange(collocation: Collocation) -> Scheme:
    """LCOL: the interior matrix if the conditions are end values, and otherwise the tau method."""
    nodal = _nodal(collocation)
    operator, first = _operator(collocation, nodal.nodes, nodal.derivatives), nodal.kept.start
    if nodal.fixes_ends:
        return _interior(collocation, nodal, operator, lambda f, data: f)
    return Scheme(
        nodal.nodes,
        np.concatenate([nodal.conditions[:first], operator, nodal.conditions[first:]]),
        lambda f, data: np.concatenate([data[:first], f, data[first:]]),
        lambda values, data: nodal.series(values),
    )


def preconditioned(collocation: Collocation) -> Scheme:
    """P-LCOL: LCOL multiplied by the PSIM.

    The PSIM times the highest PSDM is written as the identity. Forming that product would bring
    back the rounding errors of LCOL.
    """
    ar, nodal, basis = collocation.ar, _nodal(collocation), BirkhoffBasis(collocation)
    grid = collocation.element.grid
    if len(basis.jets) != grid.n + 1 or nodal.kept != grid.points.interior(grid.n):
        raise ProblemError(
            "method='preconditioned' needs the PSIM to invert the PSDM, which it does for second "
            "order on Lobatto points and for first order on Radau points with a condition at the "
            "left end"
        )
    *lower, leading = sample(collocation, nodal.nodes)[0]
    if not leading.all():
        raise ProblemError(
            "method='preconditioned' divides by the leading coefficient, which vanishes at a node; "
            "change n or the method"
        )
    psim = basis.values(0, ends=True)
    inner, lift = psim[:, basis.at_nodes] / leading, psim[:, basis.at_conditions]
    rows = ar.array(np.eye(grid.n + 1))
    if lower:
        rows = rows + inner @ sum(a[:, None] * d for a, d in zip(lower, nodal.derivatives))

    def rhs(f: Array, data: Array) -> Array:
        return inner @ f + lift @ data

    if nodal.fixes_ends:
        return _interior(collocation, nodal, rows[nodal.kept], lambda f, d: rhs(f, d)[nodal.kept])
    return Scheme(nodal.nodes, rows, rhs, lambda values, data: nodal.series(values))


def special(collocation: Collocation) -> Scheme:
    """SCOL: values at Jacobi zeros, in a basis that has the conditions as a factor."""
    ar, half, order = collocation.ar, collocation.half[0], collocation.element.orders[0]
    left, right = _hermite_counts(collocation)
    size = max(collocation.element.grid.n - 1, 1)
    zeros = grid_nodes(Points("special", right, left, False, False), size - 1, ar)
    factor = polynomial.polyfromroots([-1] * left + [1] * right).round().astype(int)

    def weight(points: Array, k: int = 0) -> Array:
        if not k:  # as a product, which keeps its digits near the ends
            return (points + 1) ** left * (points - 1) ** right
        return polynomial.polyval(points, ar.array(polynomial.polyder(factor, k)))

    plain = differentiation_matrices(zeros, order, ar)
    derivatives = [
        sum(weight(zeros, k - i)[:, None] * plain[i] * math.comb(k, i) for i in range(k + 1))
        / (weight(zeros) * half**k)
        for k in range(order + 1)
    ]
    nodes, lifts = _in_x(collocation, zeros), _hermite_polynomials(collocation)
    jets, table = [lifts], vandermonde(zeros, order, ar)
    for _ in range(order):
        jets.append(pad(differentiate(jets[-1], ar), order, ar) / half)
    lifted = _operator(collocation, nodes, [table @ coef.T for coef in jets])
    gauss = gauss_grid(size + order, ar)
    resample = (
        weight(gauss.nodes)[:, None] * interpolation_matrix(zeros, gauss.nodes, ar) / weight(zeros)
    )
    return Scheme(
        nodes,
        _operator(collocation, nodes, derivatives),
        lambda f, data: f - lifted @ data,
        lambda values, data: gauss.to_series(resample @ values) + pad(data @ lifts, gauss.size, ar),
    )


def _hermite_counts(collocation: Collocation) -> tuple[int, int]:
    form, edges = collocation.form, collocation.mesh.edges
    points, counts, highest = form.points(collocation.ar), [0, 0], [-1, -1]
    for row in form.conditions.table:
        places = {points[atom.args[1]] if atom.op == "at" else None for atom in row}
        if places in ({edges[0]}, {edges[-1]}):
            side = places == {edges[-1]}
            counts[side] += 1
            highest[side] = max(highest[side], *(atom.args[0].order for atom in row))
    if not 0 < sum(counts) == form.needed or any(k >= count for k, count in zip(highest, counts)):
        raise ProblemError(
            "method='special' needs conditions on u, u', ... at each end with no derivative skipped"
        )
    return counts[0], counts[1]


def _hermite_polynomials(collocation: Collocation) -> Array:
    """Row i is the series, of degree below the order, that is dual to condition i."""
    basis: BirkhoffBasis = BirkhoffBasis(collocation.on(collocation.mesh, 2))
    return basis.jets[basis.at_conditions, 0, : basis.order]


def bordered(collocation: Collocation) -> Array:
    """The matrix that keeps the integration constants: conditions, collocation rows, then joins."""
    sample(collocation, collocation.nodes.ravel())  # refuses coefficients that are not finite
    system, _ = collocation.linearise(None)
    element, rows = collocation.element, system.dense().reshape(system.size, system.panels, -1)
    # Unknowns in x rather than in the reference variable, so that u^(p) has its own coefficient.
    powers = np.minimum(np.arange(element.width), element.orders[0])
    powers[element.starts[-1] :] = 0
    return (rows * collocation.half[:, None] ** powers).reshape(system.size, -1)
