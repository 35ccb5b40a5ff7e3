"""Deltas in known functions: where they are, and refusing those that have no place."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from .._arithmetic import DOUBLE, Arithmetic, Array
from .._errors import ProblemError
from .._fun.survey import find_breaks
from . import nodes as n
from .calculus import differentiate, expand, substitute
from .deltas import Balance, Doubt, hides_delta
from .features import describe
from .identity import vanishes
from .landmarks import past_landmarks
from .nodes import Node
from .one_sided import NUDGE, Doubts, OneSided
from .program import Program, constant_value

_X = n.VAR["x"]
_AT_AN_END = 4 * NUDGE  # floats from it, within which a delta has no room for its two limits


def _written_out(roots: Sequence[Node]) -> Iterator[Node]:
    """The argument g of each dirac(g), and of each D(heaviside(g)) or D(sign(g))."""
    for node in n.postorder(roots, lambda node: node.flags & n.DIFF):
        if node.op == "delta":
            yield node.args[0]
        elif node.op == "diff" and not node.flags & n.FIELD:
            for term in n.operands(node.args[0], "add"):
                top = term.args[0] if term.op == "div" and not term.args[1].degree else term
                varying = [factor for factor in n.operands(top, "mul") if factor.degree]
                if len(varying) == 1 and varying[0].value in ("heaviside", "sign"):
                    yield varying[0].args[0]


def on_a_delta(roots: Sequence[Node], points: Array, floats: int = 4) -> Array:
    """Which of the points, as floats, have a delta that is written out as one."""
    found = np.zeros(np.shape(points), bool)
    for g in _written_out([root for root in roots if hides_delta(root)]):
        if g.flags & (n.UNKNOWN | n.VARIABLES) == n.X and not g.flags & n.OPAQUE:
            value, slope = Program([g, differentiate(expand(g))])(DOUBLE, {_X: points})
            found |= np.abs(value) <= np.abs(slope * points) * (floats * DOUBLE.eps)
    return found


def refuse_at_ends(roots: Sequence[Node], edges: Array, ar: Arithmetic) -> None:
    if not any(root.flags & n.ROUGH for root in roots):
        return
    ends = ar.to_double(edges[[0, -1]])
    if (found := on_a_delta(roots, ends, _AT_AN_END)).any():
        raise ProblemError(
            f"a delta lies at the end x = {ends[found][0]:.10g} of the domain, and it is unclear "
            "how much of it is inside. Put it into the condition at that end, or move it inward"
        )


def delta_places(roots: Sequence[Node], edges: Array, ar: Arithmetic) -> Array:
    """The points between the ends where the known parts of some trees hold a delta."""
    parts = n.postorder(roots, lambda node: node.flags & n.UNKNOWN)
    balance = Balance()
    known = [part for part in parts if not part.flags & n.UNKNOWN and hides_delta(part)]
    strengths = [s for part in known for s in balance.strengths(part)]
    breaks, lengths = _breaks(balance, edges, ar)
    if not len(breaks):
        return breaks
    with np.errstate(all="ignore"):
        return breaks[OneSided(strengths).visible(ar, breaks, lengths, {}, {}).any(axis=0)]


def _breaks(balance: Balance, edges: Array, ar: Arithmetic) -> tuple[Array, Array]:
    """The interior breaks of the steps that a balance has met, and the gaps beside each."""
    if balance.steps:
        edges = find_breaks(
            describe(list(balance.steps), edges, ar, "a differentiated function"), ar
        )
    gaps = np.diff(edges) / 2
    return edges[1:-1], np.stack([gaps[:-1], gaps[1:]], axis=1)


def without_deltas(root: Node, edges: Array, ar: Arithmetic, what: str, remedy: str) -> Node:
    """A known function, expanded. Raises ProblemError if that would drop a delta."""
    if hides_delta(root):
        edges = past_landmarks([root], edges, ar)
        refuse_at_ends([root], edges, ar)
        balance, message = Balance(), f"{what} has a delta at {{}}, which it cannot hold; {remedy}"
        doubts = [Doubt((strength,), message) for strength in balance.strengths(root)]
        Doubts(doubts + balance.doubts).check(ar, *_breaks(balance, edges, ar), {}, {})
    return expand(root)


def value_at(root: Node, point: Node) -> Node:
    """A tree with x equal to a known number, where it must have no delta."""
    if (
        hides_delta(root)
        and point not in n.INFINITE
        and on_a_delta([root], constant_value(point, DOUBLE))
    ):
        raise ProblemError("a delta has no value at its own point; integrate it, or move the point")
    return substitute(expand(root), {_X: point})


def steps_cancel(root: Node) -> bool:
    """Whether the deltas of heaviside, sign and dirac in a tree cancel by the rules of algebra."""
    if not hides_delta(root):
        return True
    inside = n.postorder(v for v in n.postorder([root]) if v.op in ("diff", "delta"))
    if not any(v.op == "delta" or v.value in ("heaviside", "sign") for v in inside):
        return True
    return all(map(vanishes, Balance().strengths(root)))
