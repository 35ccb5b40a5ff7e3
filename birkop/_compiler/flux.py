"""What stays continuous where a derivative acts on something that jumps.

In `(k u')' = f` the derivative of a jump in k u' would be a delta that nothing balances, so k u' is
continuous and u' is not. In general, write the equation as a sum of terms g * D(h) and terms with
no derivative. Its deltas cancel if the sum of g * [h] vanishes, where [h] is the jump; a g that
jumps as well counts with its mean. The sum of g * h is then treated alike, down to order zero.
"""

from __future__ import annotations

from typing import NamedTuple

from .._errors import ProblemError
from .._symbolic import nodes as n
from .._symbolic.calculus import differentiate, expand
from .._symbolic.nodes import Node

Pair = tuple[Node, Node]


class Flux(NamedTuple):
    """For each k below the order, the pairs (g, h) that replace continuity of `name`'s jet k."""

    name: str
    levels: list[list[Pair]]


def hides_delta(residual: Node) -> bool:
    if not (residual.flags & n.DIFF and residual.flags & n.ROUGH):
        return False
    return any(node.op == "diff" and node.flags & n.ROUGH for node in n.postorder([residual]))


def find_flux(residual: Node, orders: dict[str, int]) -> Flux:
    levels: list[list[Pair]] = []
    expression = residual
    while expression.order > 0:
        pairs = _pairs(expression)
        if not pairs:
            break
        weight, top = max(pairs, key=lambda pair: (pair[1].order, pair[1].flags & n.ROUGH))
        kept = [(n.ONE if g is weight else n.div(g, weight), h) for g, h in pairs]
        levels.append(kept)
        expression = n.total(n.mul(g, h) for g, h in kept)
    names = {node.value[0] for node in n.postorder([top] if levels else []) if node.op == "jet"}
    names = {name for name in names if orders[name] == len(levels)}
    if not names or expression.order > 0:
        raise ProblemError(
            "a derivative of something that jumps is not supported in this position; give the flux "
            "an Unknown of its own, as in w == k*u.diff() with w.diff() == f"
        )
    if not top.flags & n.ROUGH and top.op == "jet":
        # The unknown is continuous, so its own jump needs no weight, which may be singular.
        levels = [[(g, h) for g, h in level if g is n.ONE or h is not top] for level in levels]
    expanded = [[(expand(g), expand(h)) for g, h in level] for level in reversed(levels)]
    return Flux(min(names), expanded)


def _pairs(expression: Node) -> list[Pair]:
    """The terms g * D(h) of an expression."""
    weights: dict[Node, Node] = {}
    pending = [(n.ONE, expression)]
    while pending:
        weight, node = pending.pop()
        if node.order < 1 and not node.flags & n.DIFF or weight is n.ZERO:
            continue
        if node.op == "add":
            pending += [(weight, arg) for arg in node.args]
        elif node.op == "mul":
            a, b = node.args
            pending += [(n.mul(weight, b), a)] * _carries(a, b)
            pending += [(n.mul(weight, a), b)] * _carries(b, a)
        elif node.op == "div":
            pending.append((n.div(weight, node.args[1]), node.args[0]))
        elif node.op in ("diff", "jet"):
            inner = node.args[0] if node.args else n.jet(node.value[0], node.order - 1)
            weights[inner] = n.add(weights.get(inner, n.ZERO), weight)
            if inner.flags & n.DIFF and not weight.flags & n.FIELD:  # g D(h) = D(g h) - g' h
                pending.append((n.neg(differentiate(expand(weight))), inner))
    return [(weight, inner) for inner, weight in weights.items()]


def _carries(factor: Node, other: Node) -> bool:
    """Whether a product's delta can come from this factor."""
    return factor.order >= other.order or bool(factor.flags & n.DIFF and factor.flags & n.ROUGH)
