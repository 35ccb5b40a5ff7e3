"""An evolution equation compiled for one solve: its programs, and where its data are rough."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._compiler.form import Form
from .._compiler.mesh import Mesh, data_mesh
from .._errors import ProblemError
from .._fun.pieces import Pieces, merge_edges
from .._symbolic import nodes as n
from .._symbolic.calculus import (
    NOT_ANALYTIC,
    Gradient,
    collect,
    expand,
    gradients,
    rewrite,
    substitute,
)
from .._symbolic.callables import CallableSource
from .._symbolic.deltas import hides_delta
from .._symbolic.linearise import Linearisation
from .._symbolic.nodes import Node
from .._symbolic.program import Program, stack
from .interfaces import Interfaces
from .time_form import Rate, T, X, known_parts

_SECTIONS = (0.113, 0.5, 0.859)  # where a function of x and t is cut, to survey it in one of them
_I = n.number(1j)
_SAME_BREAK = 1e-12  # of the interval; sections place a fixed break alike but for rounding
# Of the interval; thins out the grading that a survey leaves at a singularity.
_CLOSEST_EDGES = 1e-7


class Dynamics:
    """A `Rate` on the times from 0 to `end`, for real or for complex solutions.

    Attributes
    ----------
    value, slopes : Program
        The rate, and its derivative by each jet. Functions of x alone are inputs of these.
    profiles : dict
        The function of x that each such input stands for.
    conditions : Linearisation
        The stated conditions, then the joins at `flux_breaks`.
    mesh, schedule : Mesh
        Edges in x and in t that show the data's narrow features, and the breaks among them.
    """

    def __init__(self, rate: Rate, end: float, imaginary: bool) -> None:
        self.rate, self.order, self.jets = rate, rate.order, rate.jets
        stated = _with_series(rate.stated, rate.edges)
        trees = [stated, *rate.conditions]
        self.imaginary = imaginary or _is_complex(trees, rate.edges, end)
        self.dtype = complex if self.imaginary else float
        if self.imaginary:
            stated = rewrite([stated], n.FIELD, _smooth_modulus)[0]
        cancelled = {n.jet(rate.name, k): n.ZERO for k in range(rate.order + 1, stated.order + 1)}
        self.tree = substitute(expand(stated), cancelled)
        atoms = [v for v in n.postorder(rate.conditions) if v.op == "integral"]
        integrands = [atom.args[0] for atom in atoms]
        self.weights = {atom: self._weights(expand(atom.args[0])) for atom in atoms}
        rough = any(map(hides_delta, [stated, *integrands]))
        self.interfaces = Interfaces(rate, stated) if rough else None
        steps = self.interfaces.joins.usual.steps if self.interfaces else []
        in_space = known_parts([stated, self.tree, *integrands, *steps])
        self.mesh = _survey(in_space, X, T, rate.edges, np.array([0, end]))
        self.flux_breaks = self.mesh.breaks[1:-1] if rough else np.empty(0)
        self.points = rate.points | {n.number(place): place for place in self.flux_breaks.tolist()}
        residuals = list(rate.conditions)
        if self.interfaces:
            residuals += self.interfaces.conditions(self.flux_breaks)
        in_time = known_parts([self.tree, *residuals])
        self.schedule = _survey(in_time, T, X, np.array([0, end]), rate.edges)
        if self.imaginary:
            residuals = rewrite(residuals, n.UNKNOWN, _smooth_modulus)
        self.conditions = Linearisation(residuals, [self._gradient(r) for r in residuals])
        gradient = self._gradient(self.tree)
        self.slope_trees = [collect(gradient.get(jet, n.ZERO)) for jet in self.jets]
        self.profiles: dict[Node, Node] = {}
        self.value, self.slopes = self.program([self.tree]), self.program(self.slope_trees)
        whole = Linearisation([self.tree, *residuals], [gradient, *self.conditions.table])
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

    def require_meaning(self, u: Pieces, time: float) -> None:
        """Raise ProblemError if a delta has no meaning, with this u then or at other times."""
        if self.interfaces:
            between = self.schedule.breaks[:-1] + np.diff(self.schedule.breaks) * _SECTIONS[0]
            self.interfaces.require_meaning(self.flux_breaks, u, [time, *between.tolist()])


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


def _with_series(stated: Node, edges: Array) -> Node:
    """Replace each callable of x under a derivative by its series."""
    inside = [node for node in n.postorder([stated]) if node.op == "diff"]
    series = {
        node: node.value.approximation(edges, DOUBLE)(X)
        for node in n.postorder(inside)
        if isinstance(node.value, CallableSource) and node.args == (X,)
    }
    return rewrite([stated], n.OPAQUE, lambda node: series.get(node, node))[0]


def _is_complex(trees: list[Node], edges: Array, end: float) -> bool:
    if any(tree.flags & n.COMPLEX for tree in trees):
        return True
    opaque = [part for part in known_parts(trees) if part.flags & n.OPAQUE]
    fractions = np.array(_SECTIONS)
    inputs = {X: edges[0] + fractions * (edges[-1] - edges[0]), T: fractions[:, None] * end}
    return np.iscomplexobj(stack(Program(opaque)(DOUBLE, inputs), (3, 3), DOUBLE))


def _survey(parts: list[Node], along: Node, other: Node, edges: Array, span: Array) -> Mesh:
    """A mesh in the variable `along` for known functions, which may depend on `other` as well."""
    domain = tuple(n.number(edge) for edge in edges.tolist())
    cuts = [n.number(float(span[0] + s * (span[-1] - span[0]))) for s in _SECTIONS]
    mesh = Mesh(edges, edges)
    for part in dict.fromkeys(parts):
        if not part.flags & along.flags or part.degree <= n.LOW_DEGREE:
            continue
        mixed, found = bool(part.flags & other.flags), []
        for cut in cuts if mixed else cuts[:1]:
            section: Any = substitute(expand(part), {other: cut, along: X})
            found.append(data_mesh([Form([n.add(n.OPERAND, section)], (), domain)], edges, DOUBLE))
        breaks = found[0].breaks
        for each in found[1:]:  # a break that moves is no break
            gaps = np.abs(breaks[:, None] - each.breaks).min(axis=1)
            breaks = breaks[gaps <= (edges[-1] - edges[0]) * _SAME_BREAK]
        breaks = merge_edges(mesh.breaks, breaks, DOUBLE)
        more = np.concatenate([mesh.edges, *(each.edges for each in found)])
        mesh = Mesh(spaced(breaks, more, (edges[-1] - edges[0]) * _CLOSEST_EDGES), breaks)
    return mesh


def spaced(edges: Array, more: Array, gap: float) -> Array:
    """Add to sorted `edges` those of `more` that are at least `gap` from the others."""
    for edge in np.unique(more[(more > edges[0]) & (more < edges[-1])]):
        if np.abs(edges - edge).min() >= gap:
            edges = np.insert(edges, np.searchsorted(edges, edge), edge)
    return edges
