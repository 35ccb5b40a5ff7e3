"""Switches whose place depends on the unknowns, such as heaviside(u - 1) and dirac(x - p).

Once it is known where its argument changes sign, a switch is a known function of x: it is *frozen*.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from .._arithmetic import Arithmetic, Array
from .._fun.pieces import Pieces
from . import nodes as n
from .calculus import differentiate, expand
from .nodes import ONE, ZERO, Node
from .sources import FunSource
from .tables import FAR, Law

_X = n.VAR["x"]


class Pattern(NamedTuple):
    """Where a switch's argument crosses its levels, and its *segment* on each side of those points.

    A plain switch has the one level 0, so segment 1 is where its argument is positive.
    """

    segments: Sequence[int]
    points: Array
    ar: Arithmetic

    def nodes(self) -> list[Node]:
        return [n.exactly(point) for point in self.points]


def levels(switch: Node, ar: Arithmetic) -> Array:
    return switch.value.levels(ar) if isinstance(switch.value, Law) else ar.zeros(1)


def only_bends(switch: Node, roots: Sequence[Node]) -> bool:
    """Whether this is a table whose crossings need no unknowns: misplacing one costs the square."""
    if not isinstance(switch.value, Law) or switch.value.base.pieces.rough_edges(0).any():
        return False
    return switch not in _twice_differentiated(roots)


def may_make_a_delta(switch: Node, roots: Sequence[Node]) -> bool:
    once = switch in n.postorder(differentiated(roots)) and switch.value != "abs"
    return once or switch in _twice_differentiated(roots)


def _twice_differentiated(roots: Sequence[Node]) -> set[Node]:
    return set(n.postorder(differentiated(differentiated(roots))))


def differentiated(roots: Iterable[Node]) -> list[Node]:
    """The trees that are under a derivative."""
    inside = n.postorder(roots, lambda node: node.flags & n.DIFF)
    return [node.args[0] for node in inside if node.op == "diff"]


def find_switches(roots: Sequence[Node]) -> dict[Node, Node]:
    """Each switch, with its expanded argument. A kink is one if a derivative of it may jump."""
    roots = [root for root in roots if root.flags & n.BENT]
    inside = set(n.postorder(differentiated(roots)))
    found = {}
    for node in n.postorder(roots, lambda node: node.flags & n.BENT):
        name = node.value if node.op == "call" else node.op
        kinked = name == "abs" and node in inside and not node.args[0].flags & n.COMPLEX
        kinked |= isinstance(node.value, Law) and len(node.value.kinks) > 0
        if kinked or name in ("heaviside", "sign", "delta", "lt", "le"):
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
    if isinstance(node.value, Law):
        ar, far = pattern.ar, pattern.ar.array([FAR])
        segments = Pieces(
            np.concatenate([-far, pattern.points, far]), ar.array(pattern.segments)[:, None], ar
        )
        return node.value(args[0], FunSource(segments, "segment")(_X))
    if node.op == "delta":
        slope = differentiate(expand(args[0]))
        spikes = (n.make("delta", (n.sub(_X, point),), node.value) for point in pattern.nodes())
        return n.div(
            n.total(spikes), n.mul(n.call("abs", slope), n.power(slope, n.number(node.value)))
        )
    test = _where_positive(pattern)
    if node.op in n.TESTS:
        return test
    step = n.branches([ONE, test, ZERO if node.value == "heaviside" else n.MINUS_ONE, ONE])
    return n.mul(args[0], step) if node.value == "abs" else step


def _where_positive(pattern: Pattern) -> Node:
    ends: list[Node | None] = [None, *pattern.nodes(), None]
    parts = []
    for left, right in list(zip(ends, ends[1:]))[1 - pattern.segments[0] :: 2]:
        sides = [n.make("lt", (a, b)) for a, b in ((left, _X), (_X, right)) if a and b]
        parts.append(n.make("and", tuple(sides)) if len(sides) == 2 else [*sides, ONE][0])
    return reduce(lambda a, b: n.make("or", (a, b)), parts) if parts else ZERO
