"""The joins of an evolution equation at the breaks of its data, as conditions at those points."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._compiler.joins import compile_joins, continuity
from .._errors import ProblemError
from .._fun.pieces import Pieces
from .._symbolic import nodes as n
from .._symbolic.known_deltas import refuse_at_ends
from .._symbolic.nodes import Node
from .._symbolic.one_sided import beside
from .time_conditions import T, taken_at
from .time_form import Rate

_JET_NOISE = 1e-7  # of a derivative's size; a march leaves a join this far from holding, at worst


class Interfaces:
    """u_t has no delta of its own, so those of the right-hand side must cancel."""

    def __init__(self, rate: Rate, stated: list[Node]) -> None:
        self.rate = rate
        atoms = [node for node in n.postorder(rate.conditions) if node.op in ("at", "integral")]
        refuse_at_ends(stated, rate.edges, DOUBLE)
        tops = [n.jet(name, order) for name, order in rate.orders.items()]
        try:
            matched = rate.form.matched
        except ProblemError:
            raise ProblemError(
                "a delta, or a derivative of a jump, is not supported where one equation holds the "
                "highest derivatives of two unknowns and no other does; smooth the jump"
            ) from None
        self.joined = [jet for jet in rate.jets if jet not in tops]
        self.joins = compile_joins({top: stated[matched[top]] for top in tops}, atoms, (), {})
        if self.joins.usual.has_masses:
            raise ProblemError(
                "in an Evolution, an integral in a condition cannot hold a delta; write that part "
                "as a point value, such as u(c)"
            )

    def _lengths(self, breaks: Array) -> Array:
        return np.full((len(breaks), 2), self.rate.edges[-1] - self.rate.edges[0])

    def conditions(self, breaks: Array) -> Iterator[Node]:
        """One residual for each break and each derivative below the order."""
        rows = [self.joins.usual.rows.get(jet, continuity(jet)) for jet in self.joined]

        def taken(place: float, sides: list[float], limit: Node) -> Node:
            nudged = n.number(sides[limit.value == "right"])
            return taken_at(limit.args[0], n.number(place), limit.value, nudged)

        nudged = beside(breaks, self._lengths(breaks), DOUBLE)
        for place, sides in zip(breaks.tolist(), nudged.tolist()):
            yield from (n.replace_atoms(row, partial(taken, place, sides)) for row in rows)

    def require_meaning(
        self, breaks: Array, fields: Sequence[Pieces], times: Sequence[float]
    ) -> None:
        """Raise ProblemError if, with these unknowns at some time, a delta has no meaning."""
        named = dict(zip(self.rate.names, fields))
        derivatives = {jet: named[jet.value[0]].derivative(jet.order) for jet in self.rate.jets}
        errors = {jet: d.bounds.max() * (_JET_NOISE / DOUBLE.eps) for jet, d in derivatives.items()}
        own = {point: self.rate.points[point] for point in self.joins.special}
        groups = [(self.joins.usual, breaks)]
        groups += [(join, breaks[breaks == own[p]]) for p, join in self.joins.special.items()]
        for join, points in groups:
            if join.doubts.doubts and len(points):
                jets = {
                    jet: np.stack([d(points, "left"), d(points, "right")], axis=1)
                    for jet, d in derivatives.items()
                }
                for time in times:
                    inputs = jets | {T: np.float64(time)}
                    join.doubts.check(DOUBLE, points, self._lengths(points), inputs, errors)
