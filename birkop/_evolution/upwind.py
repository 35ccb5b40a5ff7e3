"""Upwind joins for first-order equations, whose plain joins are unstable where the flow turns.

On a second-order element, u is the interpolant of its values at the Gauss nodes plus a *lift*,
which vanishes there and is free at both ends. Keep u continuous, and let the lift vanish on the
upwind side of each edge: that is the discontinuous Galerkin method, in Birkhoff's unknowns.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from .._arithmetic import Array
from .._compiler.linear_system import LinearSystem, Term
from .._spectral.element import Element
from .._spectral.series import end_values
from .._symbolic.program import Program
from .dynamics import Dynamics
from .lines import Lines


class LiftedElement(Element):
    """A second-order element whose `end_table` has the lift in the place of u''."""

    @cached_property
    def lift_rows(self) -> Array:
        """Shape (2, L): the lift at -1 and at 1, as weights on the series of u."""
        interpolants = self.grid.to_series(self.grid.to_values(np.eye(self.length)))
        rows = self.end_rows - np.stack(end_values(interpolants))
        rows[:, : self.size] = 0  # true by construction, so keep it free of rounding
        return rows

    @cached_property
    def end_table(self) -> Array:
        table = super().end_table.copy()
        table[:, 2] = self.lift_rows @ self.series_table[:, 0].T
        return table


class UpwindLines(Lines):
    """The second row of each join, and a second condition, make an upwind lift vanish.

    Any choice of sides is consistent, so they are chosen anew only with each Jacobian.
    """

    element: LiftedElement

    def __init__(self, dynamics: Dynamics, edges: Array, element: Element) -> None:
        super().__init__(dynamics, edges, element)
        self._lifts = element.end_table[:, 2].T.astype(self.dtype)
        self._rightward = np.ones(self.panels, bool)  # at the ends, then at each inner edge

    def constraints(self, states: Array, times: Array) -> Array:
        result = super().constraints(states, times)
        lifts = states.reshape(len(times), self.panels, -1) @ self._lifts
        before = np.roll(lifts[:, :, 1], 1, axis=1)
        result[:, 1::2] = np.where(self._rightward, before, lifts[:, :, 0])
        return result

    def jacobian(self, state: Array, time: float, program: Program | None = None) -> LinearSystem:
        system = super().jacobian(state, time, program)
        slopes = self.leading(system).real
        self._rightward = np.roll(slopes[:, -1], 1) + slopes[:, 0] < 0
        places = {self.dynamics.points[atom.args[1]] for atom in self.atoms if atom.op == "at"}
        ends = places & {self.edges[0], self.edges[-1]}
        if len(ends) == 1:  # the other end is the outflow
            self._rightward[0] = self.edges[0] in ends
        system.links[:, 1] = 0
        system.links[:, 1, 0, 2], system.links[:, 1, 1, 2] = (
            self._rightward[1:],
            ~self._rightward[1:],
        )
        end = int(self._rightward[0])
        panel = (self.panels - 1) * end
        outflow = Term(1, slice(panel, panel + 1), 0, self.element.lift_rows[end : end + 1])
        return replace(system, terms=[*system.terms, outflow])
