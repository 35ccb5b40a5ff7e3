"""An evolution equation compiled for one solve: its programs, and where its data are rough."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._errors import ProblemError
from .._fun.pieces import Pieces
from .._symbolic import nodes as n
from .._symbolic.calculus import NOT_ANALYTIC, Gradient, expand, gradients, rewrite, substitute
from .._symbolic.callables import with_series
from .._symbolic.deltas import hides_delta
from .._symbolic.like_terms import collect
from .._symbolic.linearise import Linearisation
from .._symbolic.nodes import Node
from .._symbolic.program import Program, stack
from .interfaces import Interfaces
from .time_conditions import T, X
from .time_form import Rate, known_parts
from .time_survey import SECTIONS, survey

_I = n.number(1j)


class Dynamics:
    """A `Rate` on the times from 0 to `end`, for real or for complex solutions.

    Attributes
    ----------
    entries : list of (int, Node)
        The equations and jets that have a slope. Each equation has all those of its own unknown.
    value, slopes : Program
        The rates, and those slopes. Functions of x alone are inputs of these.
    profiles : dict
        The function of x that each such input stands for.
    conditions : Linearisation
        The stated conditions, then the joins at `flux_breaks`.
    mesh, schedule : Mesh
        Edges in x and in t that show the data's narrow features, and the breaks among them.
    """

    def __init__(self, rate: Rate, end: float, imaginary: bool) -> None:
        self.rate, self.order, self.jets, self.end = rate, rate.order, rate.jets, end
        stated = [with_series([tree], {X: rate.edges}, DOUBLE)[0] for tree in rate.stated]
        self.imaginary = imaginary or _is_complex([*stated, *rate.conditions], rate.edges, end)
        self.dtype = complex if self.imaginary else float
        if self.imaginary:
            stated = rewrite(stated, n.FIELD, _smooth_modulus)
        trees = [expand(tree) for tree in stated]
        cancelled = {v: n.ZERO for v in n.postorder(trees) if v.op == "jet" and v not in self.jets}
        self.trees = [substitute(tree, cancelled) for tree in trees]
        atoms = [v for v in n.postorder(rate.conditions) if v.op == "integral"]
        integrands = [atom.args[0] for atom in atoms]
        self.weights = {atom: self._weights(expand(atom.args[0])) for atom in atoms}
        rough = any(map(hides_delta, [*stated, *integrands]))
        self.interfaces = Interfaces(rate, stated) if rough else None
        steps = self.interfaces.joins.usual.steps if self.interfaces else []
        in_space = known_parts([*stated, *self.trees, *integrands, *steps])
        self.mesh = survey(in_space, X, T, rate.edges, np.array([0, end]))
        self.flux_breaks = self.mesh.breaks[1:-1] if rough else np.empty(0)
        self.points = rate.points | {n.number(place): place for place in self.flux_breaks.tolist()}
        residuals = list(rate.conditions)
        if self.interfaces:
            residuals += self.interfaces.conditions(self.flux_breaks)
        in_time = known_parts([*self.trees, *residuals])
        self.schedule = survey(in_time, T, X, np.array([0, end]), rate.edges)
        if self.imaginary:
            residuals = rewrite(residuals, n.UNKNOWN, _smooth_modulus)
        self.conditions = Linearisation(residuals, [self._gradient(r) for r in residuals])
        self.table = [self._gradient(tree) for tree in self.trees]
        self.entries = [
            (i, jet)
            for i, (name, row) in enumerate(zip(rate.names, self.table))
            for jet in self.jets
            if jet in row or jet.value[0] == name
        ]
        self.slope_trees = [collect(self.table[i].get(jet, n.ZERO)) for i, jet in self.entries]
        self.profiles: dict[Node, Node] = {}
        self.value, self.slopes = self.program(self.trees), self.program(self.slope_trees)
        whole = Linearisation([*self.trees, *residuals], [*self.table, *self.conditions.table])
        self.constant_slopes = all(whole.linear) and not any(s.flags & n.T for s in whole.slopes)

    def program(self, trees: Sequence[Node]) -> Program:
        """A program that takes the functions of x alone as inputs, since steps share them."""

        def varies(node: Node) -> bool:
            return bool(node.flags & (n.T | n.UNKNOWN)) and node.op != "piecewise"

        done: dict[Node, Node] = {}
        for node in n.postorder(trees, varies):
            if varies(node):
                done[node] = n.rebuild(node, [done.get(arg, arg) for arg in node.args])
            elif node.flags & n.X and not node.flags & (n.T | n.UNKNOWN):
                done[node] = n.make("const", (), f"profile {len(self.profiles)}")
                self.profiles[done[node]] = node
        return Program([done.get(tree, tree) for tree in trees])

    def _gradient(self, tree: Node) -> Gradient:
        """Partial derivatives; of a tree with conj and its kin, their complex-linear part."""
        along = gradients([tree])[0]
        calls = (v for v in n.postorder([tree]) if v.op == "call" and v.flags & n.UNKNOWN)
        if not self.imaginary or not any(v.value in NOT_ANALYTIC for v in calls):
            return along
        across = gradients([_scaled(tree, _I)])[0]
        return {
            leaf: n.mul(
                n.HALF, n.sub(slope, n.mul(_I, _scaled(across.get(leaf, n.ZERO), n.neg(_I))))
            )
            for leaf, slope in along.items()
        }

    def _weights(self, inner: Node) -> Program:
        """The weight of each jet under an integral, then the part without any."""
        table = Linearisation([inner])
        if not table.linear[0] or inner.flags & n.T:
            raise ProblemError(
                "in an Evolution, an integral in a condition must be linear in the unknown, with "
                "any function of t outside it, as in integral(x*u) == sin(t)"
            )
        rest = substitute(inner, dict.fromkeys(self.jets, n.ZERO))
        return Program([*(table.table[0].get(jet, n.ZERO) for jet in self.jets), rest])

    def require_meaning(self, fields: Sequence[Pieces], time: float) -> None:
        """Raise ProblemError if a delta has no meaning, with these unknowns then or later."""
        if self.interfaces:
            between = self.schedule.breaks[:-1] + np.diff(self.schedule.breaks) * SECTIONS[0]
            self.interfaces.require_meaning(self.flux_breaks, fields, [time, *between.tolist()])


def _scaled(tree: Node, factor: Node) -> Node:
    """The tree with every jet, point value and integral multiplied by `factor`."""
    done: dict[Node, Node] = {}
    for node in n.postorder([tree], lambda node: node.op not in ("at", "integral")):
        if node.op in ("jet", "at", "integral"):
            done[node] = n.mul(factor, node)
        else:
            done[node] = n.rebuild(node, [done[arg] for arg in node.args])
    return done[tree]


def _smooth_modulus(node: Node) -> Node:
    """Write |a| through a conj(a), whose derivative is right for complex a, and exists at 0."""
    if node.op == "call" and node.value == "abs":
        return n.call("sqrt", n.call("real", n.mul(node.args[0], n.call("conj", node.args[0]))))
    if node.op == "pow" and node.args[0].value == "sqrt" and node.args[0].args[0].value == "real":
        return n.power(node.args[0].args[0], n.div(node.args[1], n.TWO))
    return node


def _is_complex(trees: list[Node], edges: Array, end: float) -> bool:
    if any(tree.flags & n.COMPLEX for tree in trees):
        return True
    opaque = [part for part in known_parts(trees) if part.flags & n.OPAQUE]
    fractions = np.array(SECTIONS)
    inputs = {X: edges[0] + fractions * (edges[-1] - edges[0]), T: fractions[:, None] * end}
    return np.iscomplexobj(stack(Program(opaque)(DOUBLE, inputs), (len(SECTIONS),) * 2, DOUBLE))
