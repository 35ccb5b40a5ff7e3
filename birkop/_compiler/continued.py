"""One panel that carries on from a solved neighbour."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._arithmetic import Array
from .._symbolic import nodes as n
from .collocation import Collocation, State
from .linear_system import Term
from .mesh import Mesh
from .past import Past
from .remote_rows import Reached


class Continued(Collocation):
    """Its conditions are the joins with the neighbour `before`, on whichever side that is.

    It reaches as far as `end`. `at_break` says whether the problem may be rough between the two.
    A problem with delays or integrals needs the `past`, which ends with that neighbour.
    """

    def __init__(self, before: State, end: Any, at_break: bool, past: Past | None = None) -> None:
        old = before.collocation
        self.side = int(end > old.mesh.edges[0])  # this panel's place in the pair
        edges = np.insert(old.mesh.edges, 2 * self.side, end)
        own = edges[self.side : self.side + 2]
        super().__init__(old.form, Mesh(own, own), old.element)
        self.pair = old.on(Mesh(edges, edges if at_break else edges[::2]))
        self.before = old.element.series(before.unknowns)
        self.past, self.place = past, past.count if past else 0

    def reached(self, series: Array | None) -> tuple[Reached, int]:
        assert self.past is not None and series is not None
        return self.past.then(self, series, self.place), self.place

    def conditions(self, series: Array | None) -> tuple[Array, list[Term]]:
        assert series is not None
        both = [self.before, series] if self.side else [series, self.before]
        residuals, self.links = self.pair.joins(np.concatenate(both))
        weights, row = self.links[0, :, self.side], self.element.end_rows[1 - self.side, None]
        places = zip(*np.nonzero(weights))
        return residuals[0], [Term(i, slice(0, 1), j, row * weights[i, j]) for i, j in places]

    def handed_on(self, change: Array) -> Array:
        """In double precision, what a `change` in the neighbour's series does to the conditions."""
        links, row = self.links[0, :, 1 - self.side], self.element.shadow.end_rows[self.side]
        return self.ar.to_double(links) @ (change[0] @ row)

    def extrapolated(self) -> State:
        """The Taylor polynomials of the neighbour's end, without the highest derivatives.

        Those would mislead a stiff equation, but one that is not linear in them needs them.
        """
        element, form = self.element, self.form
        jets = self.before[0] @ element.end_rows[self.side] * self.pair.stretch[1 - self.side]
        jets = jets / self.stretch[0]
        leading = [row[top] for row in form.equations.table for top in form.matched if top in row]
        implicit = not form.matched.keys().isdisjoint(n.postorder(leading))
        unknowns = np.zeros((1, element.width), jets.dtype)
        unknowns[0, element.starts[-1] :] = jets[element.jets - element.numbers :]
        for first, order, place in zip(element.first_jet, element.orders, element.starts):
            if implicit or not order:
                unknowns[0, place + order : place + order + element.size] = jets[first + order]
            for k in reversed(range(order)):
                own = element.tables[first + k]
                reached = own.ends[1 - self.side] @ unknowns[0, own.unknowns]
                unknowns[0, place + k] = jets[first + k] - reached
        return State(self, unknowns)
