"""An approximate solution in floats, from the ordinary solver, which guides every choice."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._compiler.form import Form
from .._ends import solving
from .._errors import ConvergenceError, IllPosedError, ProblemError, ProofError, held_warnings
from .._fun.pieces import Pieces
from .._solvers import driver
from .._spectral import series
from .._spectral.grid import gauss_grid, map_nodes
from .._symbolic.nodes import Node
from .._symbolic.program import Program, constant_value, stack
from .trusted.exact import X
from .trusted.first_order import components

_INSIDE = 2**0.5 - 1  # of a stretch; an irrational share, at which little vanishes by symmetry


def solved(form: Form, guess: Mapping[str, Pieces]) -> list[Pieces]:
    """Each unknown function and number of the solution that Newton's method finds from a guess."""
    options = driver.Options.read(form, None, "chebyshev", None, None)
    try:
        with held_warnings():  # on its accuracy, which the proof is about to measure
            answer = solving.solve(form, options, guess, lambda answer: answer)
    except (ConvergenceError, IllPosedError, ProblemError) as error:
        cause = str(error).partition(". The last iterate")[0].partition(". What was reached")[0]
        cause = cause.partition(". Otherwise give")[0].partition(". If it is only ill")[0]
        raise ProofError(f"no isolated solution was found from the candidate: {cause}") from error
    functions = [fun._pieces for fun in answer.functions]
    ends = functions[0].edges[[0, -1]]
    return functions + [Pieces.constant(ends, value, DOUBLE) for value in answer.numbers]


class Sketch:
    """The `Guide` of a real problem, from a real series for each unknown function and number.

    Attributes
    ----------
    series : dict
        For each component's leaves.
    edges : ndarray
        Those of all the series.
    """

    def __init__(self, form: Form, unknowns: Sequence[Pieces]) -> None:
        self.place = cache(lambda point: float(constant_value(point, DOUBLE)))
        self.edges = np.unique(np.concatenate([pieces.edges for pieces in unknowns]))
        named = dict(zip([*form.orders, *form.numbers], unknowns))
        self.series = {
            leaf: named[leaf.value[0]].derivative(leaf.order)
            if leaf.op == "jet"
            else named[leaf.value]
            for leaf in form.jets
        }
        grid = gauss_grid(2 * max(pieces.coef.shape[1] for pieces in unknowns) + 16, DOUBLE)
        inputs = {
            leaf: pieces.samples(grid.nodes, self.edges) for leaf, pieces in self.series.items()
        }
        inputs[X] = map_nodes(grid.nodes, self.edges[:-1], self.edges[1:])
        for value, rate, equals in components(form):
            if equals is not None:
                values = stack(Program([equals])(DOUBLE, inputs), inputs[X].shape, DOUBLE)[0]
                self.series[rate] = Pieces(
                    self.edges, grid.to_series(values.real), DOUBLE
                ).chopped()
            if value not in self.series:
                self.series[value] = self.series[rate].antiderivative()

    def nearest(self, points: Sequence[Node], point: Node) -> int:
        return int(np.argmin([abs(self.place(other) - self.place(point)) for other in points]))

    def value(self, points: Sequence[Node], stretch: int, tree: Node) -> float:
        left, right = (self.place(point) for point in points[stretch : stretch + 2])

        def at(leaf: Node, where: float) -> Array:
            return np.array(where) if leaf is X else self.series[leaf](np.array(where))

        def limit(atom: Node) -> Array:
            k, inward = atom.args[1].value, 1 if atom.value == "right" else -1
            here = self.place(points[k])
            nudge = 0 if atom.args[0] is X else (self.place(points[k + inward]) - here) * 1e-12
            return at(atom.args[0], here + nudge)

        program, inside = Program([tree]), left + (right - left) * _INSIDE
        if missing := [v for v in program.inputs if v.op == "jet" and v not in self.series]:
            raise ProofError(f"derivative {missing[0].order} cancels in the problem; leave it out")
        inputs = {v: limit(v) if v.op == "at" else at(v, inside) for v in program.inputs}
        return float(np.real(program(DOUBLE, inputs)[0]))

    def on(self, leaf: Node, edges: Array, length: int) -> Array:
        """Shape (P, length): a leaf's series on other panels, exact if it is that short."""
        grid, pieces = gauss_grid(length, DOUBLE), self.series[leaf]
        if pieces.coef.shape == (1, 1):
            return series.pad(np.repeat(pieces.coef, len(edges) - 1, axis=0), length, DOUBLE)
        return grid.to_series(pieces.samples(grid.nodes, edges))
