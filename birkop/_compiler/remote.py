"""The compiled equation of an added function: a delay or an integral, and what is known of it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._cached import cached_property
from .._errors import ProblemError
from .._symbolic import nodes as n
from .._symbolic.calculus import differentiate, rewrite, substitute
from .._symbolic.features import LOCALISED, PLAIN_DEGREE, ROUGH_AT_ZERO
from .._symbolic.linearise import Linearisation
from .._symbolic.nodes import Node
from .._symbolic.printing import text
from .._symbolic.program import Program, stack
from .._symbolic.remote_terms import X, is_tap
from .._symbolic.sources import FunSource

Y = n.VAR["y"]
_SAMPLES = 1001  # at which a known argument shows whether it lies ahead of x
_ROUNDED = 1e-14  # of the domain, by which x itself may seem to
_TINY = 1e-30  # keeps the logarithm of a high power finite


class Remote:
    """`leaf` is `body`; or, with `limits`, its integral over y.

    Attributes
    ----------
    taps : dict
        For each leaf of `body` that stands for an unknown at another place, that node.
    arguments : dict
        For each of those leaves, the linearisation of the place.
    with_history : set
        The nodes among the taps that give way to a history left of `start`.
    """

    def __init__(self, equation: Node, start: Node) -> None:
        self.leaf, tree, *self.limits = equation.args
        found = [node for node in n.postorder([tree]) if is_tap(node)]
        leaves = {node: n.jet(f"\0{i}") for i, node in enumerate(found)}
        self.tree, self.taps = tree, {leaf: node for node, leaf in leaves.items()}
        self.body = Linearisation(rewrite([tree], n.REMOTE, lambda node: leaves.get(node, node)))
        self.arguments = {leaf: Linearisation(node.args) for leaf, node in self.taps.items()}
        self.places = [node.args[0] for node in found]
        self.moves = any(place.flags & n.UNKNOWN for place in self.places)
        guards = (v for v in n.postorder([tree]) if v.op == "piecewise" and len(v.args) == 4)
        self.with_history = {
            v.args[2] for v in guards if v.args[1].args == (*v.args[2].args, start)
        }
        self.limit_values, self.reach_values = Program(self.limits), Program(self.reaches)
        self.linear = self.body.linear[0] and not self.moves
        for place in self.places if self.limits else ():
            if not is_straight(place):
                raise ProblemError(
                    f"inside an integral, an unknown's argument must be linear in the dummy, and "
                    f"{text(place)} is not; make that argument the dummy"
                )

    def looks_back(self, ends: Array) -> bool:
        """Whether it needs only the past. With a history, a moving argument is trusted to."""
        if self.moves:
            return self.with_history.issuperset(self.taps.values())
        x = np.linspace(ends[0], ends[1], _SAMPLES)
        with np.errstate(all="ignore"):
            places = stack(self.reach_values(DOUBLE, {X: x}), x.shape, DOUBLE).real
        return bool((places <= x + np.abs(ends).max() * _ROUNDED).all())

    @cached_property
    def reaches(self) -> list[Node]:
        """Where each tap is taken; in an integral, at both limits."""
        if not self.limits:
            return self.places
        return [substitute(place, {Y: limit}) for place in self.places for limit in self.limits]

    def check_orders(self, orders: Mapping[str, int], has_joins: bool) -> None:
        jets = [v for v in n.postorder([self.tree]) if v.op == "jet"]
        taken = [(v.value.unknown, v.value.order) for v in self.taps.values()]
        for name, order in taken + [(jet.value[0], jet.order) for jet in jets]:
            if order > orders[name]:
                raise ProblemError(
                    f"a delay or an integral has derivative {order} of {name}, and the equations "
                    "have none so high at x itself, which is ill posed or not supported"
                )
        if has_joins and any(order for _, order in taken):
            raise ProblemError(
                "a derivative in a delay or an integral may hold the delta of an interface, which "
                "is not supported; give that derivative an Unknown of its own, in a System"
            )

    @cached_property
    def _parts(self) -> list[Node]:
        return n.postorder(self.body.residuals)

    @cached_property
    def switches(self) -> list[Node]:
        """What is zero wherever the integrand may have a step or a kink in y."""
        return [g for g in switches_in(self._parts) if self._varies(g)]

    def _varies(self, tree: Node) -> bool:
        return bool(tree.flags & n.Y) or not self.taps.keys().isdisjoint(n.postorder([tree]))

    @cached_property
    def cuts(self) -> Program:
        """The values of y at which the integrand is known to switch, and the diagonal if it may."""
        zeros = [zero_in_y(g) for g in self.switches if is_straight(g)]
        doubtful = any(
            v.flags & (n.ROUGH | n.POLE | n.SOURCE) and v.flags & n.X and v.flags & n.Y
            for v in self._parts
        )
        return Program(zeros + [X] * doubtful)

    @cached_property
    def gauges(self) -> tuple[Program, list[str]]:
        """Arguments that may make a feature too narrow for a rule's nodes, and of which kinds."""
        found = {g: "switch" for g in self.switches if not is_straight(g)}
        for node in self._parts:
            if node.op == "call" and node.value in LOCALISED and self._varies(node):
                found[node.args[0]] = "exp" if node.value == "exp" else "step"
            elif node.op == "pow" and n.is_natural(node.args[1]) and self._varies(node):
                base, power = node.args
                if power.value > PLAIN_DEGREE:
                    size = n.add(n.call("abs", base), n.number(_TINY))
                    found[n.mul(power, n.call("log", size))] = "exp"
        return Program(list(found)), list(found.values())


def switches_in(parts: Sequence[Node]) -> list[Node]:
    """What is zero wherever one of these nodes may have a step or a kink."""
    found = []
    for node in parts:
        if node.op in ("lt", "le"):
            found.append(n.sub(*node.args))
        elif (
            node.op == "call"
            and node.value in ROUGH_AT_ZERO
            or node.op == "pow"
            and node.flags & n.ROUGH
        ):
            found.append(node.args[0])
        elif isinstance(node.value, FunSource) and is_straight(node.args[0]):
            edges = node.value.pieces.edges[1:-1]
            found += [n.sub(node.args[0], n.exactly(edge)) for edge in edges]
    return [g for g in dict.fromkeys(found) if not g.flags & n.COMPLEX]


def zero_in_y(line: Node) -> Node:
    return n.neg(n.div(substitute(line, {Y: n.ZERO}), differentiate(line, "y")))


def is_straight(tree: Node) -> bool:
    """Whether a known function is linear in y."""
    if tree.flags & (n.UNKNOWN | n.Y) != n.Y:
        return False
    rough = any(v.flags & n.Y and v.flags & (n.ROUGH | n.SOURCE) for v in n.postorder([tree]))
    slope = n.ZERO if rough else differentiate(tree, "y")
    return slope is not n.ZERO and not slope.flags & n.Y


def first_kind(name: str) -> ProblemError:
    return ProblemError(
        f"{name or 'the unknown'} stands only under an integral or a delay. That is an equation of "
        "the first kind, which is ill posed; differentiate it and write out the term in the "
        "unknown at x that this gives, or add such a term"
    )
