"""Upwind joins for first-order equations, whose plain joins are unstable where the flow turns.

On a second-order element, u is the interpolant of its values at the Gauss nodes plus a *lift*,
which vanishes there and is free at both ends. Keep u continuous, and let the lift vanish on the
upwind side of each edge: that is the discontinuous Galerkin method, in Birkhoff's unknowns. In a
system, the lifts of the first-order unknowns vanish characteristic by characteristic.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._cached import cached_property
from .._compiler.linear_system import LinearSystem, Term
from .._spectral.element import Element, Tables
from .._spectral.points import Points
from .._spectral.series import end_values
from .._symbolic.program import Program
from .dynamics import Dynamics
from .lines import Lines
from .time_conditions import unknowns_of

_DEFECTIVE = 1e-6  # a determinant of unit eigenvectors, below which they are no basis
_SAME_SPEED = 12  # digits; speeds that agree so far must not be ordered by rounding


class LiftedElement(Element):
    """Gives each function of order 1 the order 2, with its lift in the place of u'' at the ends."""

    def __init__(self, points: Points, size: int, orders: tuple[int, ...]) -> None:
        self.lifted = [i for i, order in enumerate(orders) if order == 1]
        super().__init__(points, size, tuple(2 if p == 1 else p for p in orders), 0, DOUBLE)

    @cached_property
    def lift_rows(self) -> Array:
        """Shape (2, L): the lift at -1 and at 1, as weights on the series of u."""
        interpolants = self.grid.to_series(self.grid.to_values(np.eye(self.length)))
        rows = self.end_rows - np.stack(end_values(interpolants))
        rows[:, : self.size] = 0  # true by construction, so keep it free of rounding
        return rows

    @cached_property
    def tables(self) -> list[Tables]:
        tables = list(super().tables)
        for first in self.first_jet[self.lifted]:
            lifts = self.lift_rows @ tables[first].series.T
            tables[first + 2] = tables[first + 2]._replace(ends=lifts)
        return tables


class UpwindLines(Lines):
    """The second row of each such join, and the last rows for the ends, make upwind lifts vanish.

    Any choice of sides is consistent, so they are chosen anew only with each Jacobian.
    """

    element: LiftedElement

    def __init__(self, dynamics: Dynamics, edges: Array, element: LiftedElement) -> None:
        super().__init__(dynamics, edges, element)
        self._first = element.first_jet[element.lifted]
        count, rate = len(self._first), dynamics.rate
        lifts = element.end_table[:, self._first + 2]
        self._lifts = lifts.reshape(-1, element.width).T.astype(self.dtype)
        self._slots = np.searchsorted(element.joined, self._first + 1)
        self._outflows = np.arange(len(rate.conditions) + len(rate.free), self.joined)
        # The weights of each such row on the lifts: either side of its edge, or at the two ends.
        self._at_edges = np.zeros((self.panels - 1, count, 2, count))
        self._at_ends = np.zeros((len(self._outflows), 2, count))
        names = {rate.names[i] for i in element.lifted}
        own = [rate.end_of(c) for c in rate.conditions if unknowns_of(c) <= names]
        self._stated = [own.count(side) for side in (0, 1)]

    def constraints(self, states: Array, times: Array) -> Array:
        result = super().constraints(states, times)
        lifts = states.reshape(-1, self.element.width) @ self._lifts
        lifts = lifts.reshape(len(times), self.panels, 2, -1)
        beside = np.stack([lifts[:, :-1, 1], lifts[:, 1:, 0]], axis=2)
        joins = result.reshape(len(times), self.panels, self.joined)
        joins[:, 1:, self._slots] = np.einsum("prek,spek->spr", self._at_edges, beside)
        ends = np.stack([lifts[:, 0, 0], lifts[:, -1, 1]], axis=1)
        result[:, self._outflows] = np.einsum("rek,sek->sr", self._at_ends, ends)
        return result

    def jacobian(self, state: Array, time: float, program: Program | None = None) -> LinearSystem:
        system, lifted = super().jacobian(state, time, program), self.element.lifted
        flux = np.zeros((self.panels + 1, len(lifted), len(lifted)))
        for (i, jet), slopes in zip(self.entries, self.slopes_in(system).real):
            if i in lifted and jet - 1 in self._first:
                ends = np.concatenate([slopes[:1, 0], slopes[:, [0, -1]].ravel(), slopes[-1:, -1]])
                column = np.searchsorted(self._first, jet - 1)
                flux[:, lifted.index(i), column] = ends.reshape(-1, 2).mean(axis=1)
        speeds, rows = _characteristics(flux)
        rightward = speeds[1:-1, :, None] > 0
        self._at_edges = np.stack([rows[1:-1] * rightward, rows[1:-1] * ~rightward], axis=2)
        links = np.zeros((*self._at_edges.shape[:3], self.element.jets))
        links[..., self._first + 2] = self._at_edges
        system.links[:, self._slots] = links
        return replace(system, terms=[*system.terms, *self._outflow_terms(speeds, rows)])

    def _outflow_terms(self, speeds: Array, rows: Array) -> list[Term]:
        """For the characteristics that leave the fastest, but for those that have conditions."""
        outward = np.array([-speeds[0], speeds[-1]])
        outward = (outward / (np.abs(outward).max() or 1)).round(_SAME_SPEED)
        for side, stated in enumerate(self._stated):
            outward[side, np.argsort(outward[side])[:stated]] = -np.inf
        chosen = np.argsort(-outward.ravel(), kind="stable")[: len(self._outflows)]
        self._at_ends, terms = np.zeros_like(self._at_ends), []
        for i, (side, k) in enumerate(zip(*np.divmod(chosen, outward.shape[1]))):
            self._at_ends[i, side] = rows[-side, k]
            panel, lift = int((self.panels - 1) * side), self.element.lift_rows[side : side + 1]
            terms += [
                Term(int(self._outflows[i]), slice(panel, panel + 1), int(jet), lift * weight)
                for jet, weight in zip(self._first, rows[-side, k])
            ]
        return terms


def _characteristics(flux: Array) -> tuple[Array, Array]:
    """The speeds of u_t = A u_x, and A's left eigenvectors as rows, for a stack of matrices A."""
    values, vectors = np.linalg.eig(flux.transpose(0, 2, 1))
    speeds, rows = -values.real, vectors.real.transpose(0, 2, 1)
    units = rows / (np.abs(rows).max(axis=1, keepdims=True) + 1e-300)
    defective = np.abs(np.linalg.det(units)) < _DEFECTIVE
    rows[defective] = np.eye(flux.shape[1])
    speeds[defective] = -np.diagonal(flux, axis1=1, axis2=2)[defective]
    return speeds, rows
