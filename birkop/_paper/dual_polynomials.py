"""The Birkhoff basis of an order and its conditions, on one panel."""

from __future__ import annotations

import numpy as np

from .._arithmetic import Arithmetic, Array, SingularMatrix
from .._compiler.collocation import Collocation
from .._errors import ProblemError
from .._spectral.grid import grid
from .._spectral.series import differentiate, end_values, integrate, pad

_SINGULAR_DIGITS = 13  # an inverse with entries this long leaves about three digits of a double


class NoBasis(ProblemError):
    """The conditions do not determine the integration constants."""


class BirkhoffBasis:
    """Polynomials dual to the conditions and to the highest derivative at the nodes.

    They are the element's own, with the integration constants solved for from the conditions. A
    surplus condition is met by one more degree, through the integrated node polynomial.

    Attributes
    ----------
    jets : ndarray, (count, K, L)
        The series of each polynomial and its derivatives in the reference variable. The order is
        the paper's: the first condition, the nodes, the other conditions.
    at_nodes, at_conditions : ndarray
        The places of the two kinds in that order.
    """

    def __init__(self, collocation: Collocation) -> None:
        if len(collocation.half) > 1:
            raise NoBasis(
                "a Birkhoff basis belongs to one interval; remove the domain's breakpoints"
            )
        element, ar = collocation.element, collocation.ar
        (order,), size = element.orders, element.size
        surplus = len(collocation.form.conditions.residuals) - order
        free, nodal = element.series_table[:order], element.series_table[order:]
        if surplus:
            nodal = pad(nodal, element.length + 1, ar)
            free = np.concatenate(
                [pad(free, element.length + 1, ar), _node_polynomial(collocation)]
            )
        _, terms = collocation.on(collocation.mesh, size + surplus).conditions(None)
        rows = ar.zeros((len(free), len(free) + size), *(term.weights for term in terms))
        for condition, _, jet, weights in terms:
            rows[condition] += np.concatenate([free[:, jet], nodal[:, jet]]) @ weights[0]
        duals = free
        if len(free):
            norms = np.abs(rows).max(axis=1, keepdims=True)
            inverse = _inverse(rows[:, : len(free)] / np.where(norms == 0, 1, norms), ar)
            if inverse is None:
                raise NoBasis(_why_not(bool(surplus), element.grid.n))
            duals = np.tensordot((inverse / norms.T).T, free, 1)
            nodal = nodal - np.tensordot(rows[:, len(free) :].T, duals, 1)
        self.collocation, self.order, self.half = collocation, order, collocation.half[0]
        self.jets = np.concatenate([duals[:1], nodal * self.half**order, duals[1:]])
        self.at_nodes = np.arange(size) + min(len(duals), 1)
        self.at_conditions = np.setdiff1d(np.arange(len(self.jets)), self.at_nodes)

    def values(self, k: int, ends: bool) -> Array:
        """The k-th derivatives in x at the nodes; with `ends`, on the whole grid."""
        element, ar = self.collocation.element, self.collocation.ar
        coef = self.jets[:, min(k, self.order)]
        for _ in range(k - self.order):
            coef = differentiate(coef, ar)
        coef = coef / self.half**k
        values = grid(element.points, element.size, self.jets.shape[2], ar).to_values(coef).T
        if k == self.order:  # true by construction, so keep it free of rounding
            values = ar.array(np.eye(len(coef))[self.at_nodes])
        if not ends:
            return values
        left, right = end_values(coef)
        points = element.points
        return np.concatenate(
            [left[None][: int(points.left)], values, right[None][: int(points.right)]]
        )

    def combine(self, at_nodes: Array, at_conditions: Array) -> Array:
        """The series with these highest derivatives and these data."""
        series = self.jets[:, 0]
        return at_nodes @ series[self.at_nodes] + at_conditions @ series[self.at_conditions]


def _inverse(square: Array, ar: Arithmetic) -> Array | None:
    """The inverse of a matrix with entries up to 1; None if rounding could make it singular."""
    try:
        inverse = ar.factor(square).solve(ar.array(np.eye(len(square))))
    except SingularMatrix:
        return None
    largest = ar.number(10) ** max(ar.dps or 0, _SINGULAR_DIGITS)
    return inverse if np.abs(inverse).max() < largest else None


def _node_polynomial(collocation: Collocation) -> Array:
    """The jets of the polynomial whose highest derivative vanishes at every node."""
    element, ar = collocation.element, collocation.ar
    nodes = grid(element.points, element.size, element.size + 1, ar)
    coef = ar.array(np.eye(1, element.size + 1, element.size)[0])
    coef[:-1] -= nodes.to_series(nodes.to_values(coef))
    jets = [coef]
    for _ in range(element.orders[0]):
        jets.insert(0, integrate(jets[0], ar))
    return np.stack([pad(jet, element.length + 1, ar) for jet in jets])[None]


def _why_not(surplus: bool, n: int) -> str:
    if surplus and n % 2 == 0:
        return f"the Neumann basis exists only for odd n, got n = {n}; solve works for any n"
    return (
        "these conditions have no Birkhoff basis, because they do not determine a polynomial of "
        "degree below the order, as with Neumann or periodic ones; solve works without a basis"
    )
