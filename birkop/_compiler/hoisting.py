"""Give each term that reaches beyond x an unknown of its own, so that the equations are local.

A point value or a whole integral becomes an unknown number, with a condition. A delay, or an
integral that varies with x, becomes an unknown function of order 0. A "remote" node is its
equation.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from .._arithmetic import DOUBLE
from .._errors import ProblemError
from .._symbolic import nodes as n
from .._symbolic.calculus import expand, require_variables, rewrite, substitute
from .._symbolic.deltas import hides_delta
from .._symbolic.nodes import Node
from .._symbolic.printing import text
from .._symbolic.program import point_value
from .._symbolic.remote_terms import X, as_whole_integral, double_integral, is_tap
from .histories import delayed_past

Y = n.VAR["y"]


class AddedName(str):
    """That of an unknown which stands for a term, and which users never see."""


def is_added(name: str) -> bool:
    return isinstance(name, AddedName)


def plain_integrals(tree: Node, ends: tuple[Node, Node]) -> Node:
    """With `integral(g)` for each integral that has fixed limits in the domain, and no x."""

    def rule(node: Node) -> Node:
        if node.op != "over" or node.flags & n.VARIABLES:
            return node
        a, b, low, high = (point_value(v, DOUBLE) for v in (*ends, *node.args[1:]))
        if not (a <= low <= b and a <= high <= b):
            return node
        if low <= high:
            return as_whole_integral(node, ends) or node
        turned = as_whole_integral(n.rebuild(node, [node.args[i] for i in (0, 2, 1)]), ends)
        return n.neg(turned) if turned else node

    return rewrite([tree], n.REMOTE, rule)[0]


class Hoisting:
    """Attributes
    ----------
    equations : list of Node
        The stated ones, and then those of the added functions, inner terms first.
    conditions : list of Node
        Those of the added numbers.
    terms : dict
        What each added unknown stands for.
    """

    def __init__(
        self, stated: Sequence[Node], ends: tuple[Node, Node], histories: Mapping[str, Node]
    ) -> None:
        self.ends, self.histories = ends, histories
        self.conditions: list[Node] = []
        self.terms: dict[Node, Node] = {}
        self._defined = [tree for tree in stated if tree.op == "remote"]
        own = [plain_integrals(tree, ends) for tree in stated if tree.op != "remote"]
        own = rewrite(own, n.REMOTE, _without_derivative)
        self._done: dict[Node, Node] = {}
        self.equations = [self._local(tree) for tree in own] + self._defined

    def _local(self, root: Node) -> Node:
        done = self._done

        def enter(node: Node) -> Any:
            return node.flags & (n.REMOTE | n.FUNCTIONAL) and node.op not in ("at", "integral")

        for node in n.postorder([root], enter):
            if node in done:
                continue
            if node.op in ("at", "integral"):
                done[node] = self._number(node) if node.flags & n.FUNCTIONAL else node
                continue
            built = n.rebuild(node, [done[arg] for arg in node.args]) if enter(node) else node
            if node.op == "remote" or node.op == "over" and node.flags & n.VARIABLES & ~n.X:
                raise double_integral()
            if node.op == "over" or is_tap(node) and not node.flags & n.VARIABLES & ~n.X:
                built = self._function(built, node)
            done[node] = built
        return done[root]

    def _number(self, atom: Node) -> Node:
        if atom.flags & n.REMOTE or atom.value == "jump":
            raise ProblemError(
                f"{text(atom)} is not supported inside an equation; write a jump as the difference "
                "of two one-sided values, and give a delayed term an Unknown of its own"
            )
        leaf = n.make("const", (), AddedName(f"number {len(self.conditions) + 1}"))
        self.conditions.append(n.sub(leaf, atom))
        self.terms[leaf] = atom
        return leaf

    def _function(self, built: Node, term: Node) -> Node:
        body, *limits = built.args if built.op == "over" else [built]
        if limits:
            body = substitute(body, {n.VAR[built.value]: Y})
        require_variables(body, "xy" if limits else "x", "an integrand or a delay")
        body = rewrite([body], n.REMOTE, partial(self._with_history, limits))[0]
        leaf = n.jet(AddedName(f"term {len(self._defined) + 1}"))
        self._defined.append(n.make("remote", (leaf, body, *limits)))
        self.terms[leaf] = term
        return leaf

    def _with_history(self, limits: Sequence[Node], node: Node) -> Node:
        if not is_tap(node):
            return node
        (argument,) = node.args
        if argument.flags & n.Y and argument.flags & n.UNKNOWN:
            raise ProblemError(
                f"in {text(node)}, an unknown inside an integral is taken at an argument that has "
                "an unknown; give the composition an Unknown and an equation of its own"
            )
        past = self.histories.get(node.value.unknown, self.histories.get(""))
        if past is None:
            return node
        places = [substitute(argument, {Y: limit}) for limit in limits] or [argument]
        past = self._local(delayed_past(past, node.value.order, places, self.ends))
        before = n.make("lt", (argument, self.ends[0]))
        return n.branches([substitute(past, {X: argument}), before, node, n.ONE])


def _without_derivative(node: Node) -> Node:
    """An added function has no derivatives, so those of its term are taken first."""
    if node.op != "diff":
        return node
    if hides_delta(node):
        raise ProblemError(
            f"{text(node)} differentiates a delay or an integral together with something that may "
            "jump; give the flux an Unknown of its own, in a System"
        )
    return expand(node)
