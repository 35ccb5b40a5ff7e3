"""Unknowns taken at other places than x: delays, compositions, and integrals over a dummy."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from .._arithmetic import Arithmetic
from .._errors import ProblemError
from . import nodes as n
from .calculus import expand, rewrite, substitute
from .deltas import hides_delta
from .nodes import Node
from .printing import text
from .sources import Source

X = n.VAR["x"]


@dataclass(frozen=True)
class Tap(Source):
    """A derivative of an unknown function, at its argument."""

    unknown: str
    order: int
    flags = n.FIELD | n.REMOTE

    @property
    def name(self) -> str:  # type: ignore[override]
        return (self.unknown or "u") + "'" * self.order

    def partial(self, index: int, args: Sequence[Node]) -> Node:
        return Tap(self.unknown, self.order + 1)(*args)

    def evaluate(self, ar: Arithmetic, *values: Any) -> Any:
        raise not_here()


def not_here() -> ProblemError:
    return ProblemError(
        "a delay, a composition or an integral with a dummy is not supported here; it belongs in "
        "an equation of a BVP or a System"
    )


def double_integral() -> ProblemError:
    return ProblemError(
        "an integral whose integrand has another that depends on its dummy is not supported; give "
        "the inner one an Unknown and an equation of its own"
    )


def is_tap(node: Node) -> bool:
    return isinstance(node.value, Tap)


def unknowns_in(trees: Sequence[Node]) -> list[str]:
    """The names of the unknown functions, at x or elsewhere."""
    found = (v for v in n.postorder(trees) if v.op == "jet" or is_tap(v))
    return list(dict.fromkeys(v.value.unknown if is_tap(v) else v.value[0] for v in found))


def taken_at(root: Node, argument: Node) -> Node:
    """A tree in x and the unknowns, with another argument in the place of x."""
    if argument is X:
        return root
    if argument.flags & n.COMPLEX:
        raise ProblemError(f"an unknown is taken at a real argument, not at {text(argument)}")
    if hides_delta(root) or any(node.op == "over" for node in n.postorder([root])):
        raise ProblemError(
            f"{text(root)} has an integral or may have a delta, so it cannot be taken at "
            f"{text(argument)}; write that argument in each of its factors"
        )
    root = expand(root)
    done = {X: argument}
    for node in n.postorder([root], lambda node: node.op not in ("at", "integral")):
        if node.op == "jet":
            done[node] = Tap(node.value[0], node.order)(argument)
        elif node is not X:
            plain = node.op in ("at", "integral")
            done[node] = node if plain else n.rebuild(node, [done[arg] for arg in node.args])
    return done[root]


def over(integrand: Node, dummy: Node, low: Node, high: Node) -> Node:
    """The integral over a dummy. If that is x, the unknowns are taken at it."""
    if dummy is X:
        if integrand.flags & n.Y:
            raise ProblemError("an integral over x cannot have y in it; integrate over y instead")
        integrand, dummy = taken_at(integrand, n.VAR["y"]), n.VAR["y"]
    if any(v.op == "over" and v.flags & dummy.flags for v in n.postorder([integrand])):
        raise double_integral()
    if not any(is_tap(v) and v.flags & dummy.flags for v in n.postorder([integrand])):
        name = dummy.value
        raise ProblemError(
            f"this integrand has no unknown at {name}; write u({name}), since a bare u is u(x). "
            "For the integral of a known function, use Fun(g).antiderivative()"
        )
    if (low.flags | high.flags) & (n.UNKNOWN | n.COMPLEX | dummy.flags):
        raise ProblemError("a limit of an integral is a real number, or a known expression in x")
    if hides_delta(integrand):
        raise ProblemError("an integrand with a dummy cannot hold a delta; write u(c) in its place")
    return n.make("over", (expand(integrand), low, high), dummy.value)


def as_whole_integral(node: Node, ends: tuple[Node, Node]) -> Node | None:
    """One that does not depend on x, as an integral over the domain; None if it is another kind.

    Its limits have to lie in the domain.
    """
    (integrand, low, high), dummy = node.args, n.VAR[node.value]
    parts = n.postorder([integrand])
    if node.flags & n.VARIABLES or any(
        v.op in ("jet", "over", "at", "integral") or is_tap(v) and v.args[0] is not dummy
        for v in parts
    ):
        return None
    jets = rewrite(
        [integrand], n.REMOTE, lambda v: n.jet(v.value.unknown, v.value.order) if is_tap(v) else v
    )
    inside = substitute(jets[0], {dummy: X})
    if (low, high) != ends:
        between = n.make("and", (n.make("le", (low, X)), n.make("le", (X, high))))
        inside = n.branches([inside, between, n.ZERO, n.ONE])
    return n.make("integral", (inside,))
