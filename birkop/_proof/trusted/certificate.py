"""What the theorem's conclusion says of a candidate, in the unknowns that the user named."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction

from ..._compiler.complex_parts import PARTS
from ..._fun.pieces import Pieces
from ..._symbolic import nodes as n
from ..._symbolic.nodes import Node
from .balls import Ball, require
from .distance import Distance, distance, values_at
from .linearised import Discretised
from .panels import for_edges
from .tree_values import Values

_COPY_BITS = 50  # to which a candidate in floats has the problem's ends and jumps


class Certificate:
    """The candidate has each unknown of the form in turn; or, if that is in parts, each pair.

    Attributes
    ----------
    distances : dict
        By name.
    alone : dict
        No other solution has all of these leaves within these distances of the solution's.
    """

    def __init__(
        self,
        problem: Discretised,
        solution: Mapping[Node, Ball],
        alone: Mapping[Node, float],
        candidate: Mapping[str, Pieces],
    ) -> None:
        form, jumps = problem.problem.form, problem.problem.jumps
        leaves = [*map(n.jet, form.orders), *(n.make("const", (), name) for name in form.numbers)]
        parts = len(leaves) // len(candidate)
        self.panels, self.alone, self.numbers = problem.panels, dict(alone), set[str]()
        self.precisions = {name: pieces.ar for name, pieces in candidate.items()}
        self.solution: dict[str, Ball] = {}
        self.distances: dict[str, Distance] = {}
        ends = self.panels.left[:1].limits()[0] + self.panels.right[-1:].limits()[0]
        for i, (name, pieces) in enumerate(candidate.items()):
            own = leaves[i * parts : (i + 1) * parts]
            labels = [leaf.value if leaf.op == "const" else leaf.value[0] for leaf in own]
            require(labels in ([name], [name + part for part in PARTS]), "the unknowns' names")
            real, *imag = (solution[leaf] for leaf in own)
            self.solution[name] = real + imag[0].times_i() if imag else real
            self.numbers |= {name} if own[0].op == "const" else set()
            edges = {problem.starts[k] for k in jumps if not jumps[k].isdisjoint(own)}
            slack = max(map(abs, ends)) / 2 ** max(_COPY_BITS, 3 * (pieces.ar.dps or 0))
            self.distances[name] = distance(self.solution[name], self.panels, edges, pieces, slack)

    def limits(self, name: str, point: Node | None) -> list[tuple[Fraction, Fraction]] | None:
        """Bounds on the real part, and on any imaginary one; None if the point is outside."""
        ball = self.solution[name]
        where = self.panels.middle[:1]
        if point is not None:
            where = Values({}, for_edges(ball.precision))(point)
        if (values := values_at(ball, self.panels, where)) is None:
            return None
        parts = [values.real, values.imag][: 1 + ball.is_complex]
        bounds = (zip(*part.limits()) for part in parts)
        return [(min(lows), max(highs)) for lows, highs in bounds]
