"""Switches whose place depends on the unknowns, such as heaviside(u - 1) and dirac(x - p).

Once it is known where its argument changes sign, a switch is a known function of x: it is *frozen*.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from typing import NamedTuple

from . import nodes as n
from .calculus import differentiate, expand
from .nodes import ONE, ZERO, Node

_X = n.VAR["x"]


class Pattern(NamedTuple):
    """Whether a switch's argument is positive at the left end, and where that changes."""

    positive: bool
    points: Sequence[Node]


def differentiated(roots: Iterable[Node]) -> list[Node]:
    """The trees that are under a derivative."""
    inside = n.postorder(roots, lambda node: node.flags & n.DIFF)
    return [node.args[0] for node in inside if node.op == "diff"]


def find_switches(roots: Sequence[Node]) -> dict[Node, Node]:
    """Each switch, with its expanded argument. A kink is one if a derivative of it may jump."""
    roots = [root for root in roots if root.flags & n.BENT]
    twice = set(n.postorder(differentiated(n.postorder(differentiated(roots)))))
    found = {}
    for node in n.postorder(roots, lambda node: node.flags & n.BENT):
        name = node.value if node.op == "call" else node.op
        if name in ("heaviside", "sign", "delta", "lt", "le") or name == "abs" and node in twice:
            argument = n.sub(*node.args[::-1]) if node.op in n.TESTS else node.args[0]
            if argument.flags & n.UNKNOWN and argument.flags & (n.X | n.FIELD):
                found[node] = expand(argument)
    return found


def freeze(roots: Sequence[Node], patterns: Mapping[Node, Pattern]) -> list[Node]:
    done: dict[Node, Node] = {}
    for node in n.postorder(roots, lambda node: node.flags & n.BENT):
        if node.flags & n.BENT:
            args = [done.get(arg, arg) for arg in node.args]
            frozen = node in patterns
            done[node] = _frozen(node, args, patterns[node]) if frozen else n.rebuild(node, args)
    return [done.get(root, root) for root in roots]


def _frozen(node: Node, args: list[Node], pattern: Pattern) -> Node:
    if node.op == "delta":
        slope = differentiate(expand(args[0]))
        spikes = (n.make("delta", (n.sub(_X, point),), node.value) for point in pattern.points)
        return n.div(
            n.total(spikes), n.mul(n.call("abs", slope), n.power(slope, n.number(node.value)))
        )
    test = _where_positive(pattern)
    if node.op in n.TESTS:
        return test
    step = n.branches([ONE, test, ZERO if node.value == "heaviside" else n.MINUS_ONE, ONE])
    return n.mul(args[0], step) if node.value == "abs" else step


def _where_positive(pattern: Pattern) -> Node:
    ends: list[Node | None] = [None, *pattern.points, None]
    parts = []
    for left, right in list(zip(ends, ends[1:]))[not pattern.positive :: 2]:
        sides = [n.make("lt", (a, b)) for a, b in ((left, _X), (_X, right)) if a and b]
        parts.append(n.make("and", tuple(sides)) if len(sides) == 2 else [*sides, ONE][0])
    return reduce(lambda a, b: n.make("or", (a, b)), parts) if parts else ZERO
