"""The conditions of an evolution equation, as residuals in t and in point values."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import count
from typing import Any

from .._compiler.residuals import read_conditions
from .._errors import ProblemError
from .._symbolic import nodes as n
from .._symbolic.boundary import Boundary, SideCondition
from .._symbolic.calculus import (
    differentiate,
    expand,
    gradients,
    require_variables,
    rewrite,
    substitute,
)
from .._symbolic.callables import warn_if_reordered
from .._symbolic.expr import Expr
from .._symbolic.known_deltas import value_at
from .._symbolic.nodes import Node
from .._symbolic.remote_terms import unknowns_in
from .._symbolic.sources import is_bare

X, T = n.VAR["x"], n.VAR["t"]
Ends = tuple[Node, Node]


def read_in_time(
    bc: Sequence[Any], orders: dict[str, int], shorthand_for: Sequence[str], ends: Ends
) -> list[Node]:
    """The residuals of `bc`. A shorthand such as neumann(0) holds for each of `shorthand_for`."""
    residuals = []
    for item in (part for given in bc for part in _in_time(given, ends)):
        each = isinstance(item, Boundary) and item.sides and shorthand_for
        for some in [{name: orders[name]} for name in shorthand_for] if each else [orders]:
            residuals += read_conditions(item, some, ends, "txy")
    if any(residual.flags & n.JUMP for residual in residuals):
        raise ProblemError(
            "jump conditions are not supported in an Evolution; write the equation in "
            "conservation form, as in D*k*D, with dirac(x - c) for a point source"
        )
    residuals = [_data_in_time(residual) for residual in residuals]
    return [require_variables(_pointwise(r), "t", "a condition") for r in residuals]


def shown(bc: Sequence[Any], shorthand_for: Sequence[str], ends: Ends) -> Iterator[Any]:
    """The conditions as they were understood, for printing."""
    for item in (part for given in bc for part in _in_time(given, ends)):
        if not isinstance(item, Boundary):
            yield item._of(_data_in_time(item._node))
        elif item.sides and shorthand_for:
            ((side, weights, data),) = item.sides
            for name in shorthand_for:
                atoms = (n.make("at", (n.jet(name, k), ends[side == "right"])) for k in count())
                yield Expr._of(n.total(map(n.mul, weights, atoms))) == Expr._of(data)
        else:
            yield item


def unknowns_of(residual: Node) -> set[str]:
    return set(unknowns_in([residual]))


def for_velocities(
    residuals: Sequence[Node], velocities: Mapping[str, str], orders: Mapping[str, int]
) -> Iterator[Node]:
    """Where u_t = v, the time derivative of a condition on u is one on v, if v has none."""
    mentioned = {name for residual in residuals for name in unknowns_of(residual)}
    for residual in residuals:
        jets = [leaf for leaf in n.postorder([residual]) if leaf.op == "jet"]
        moved = {jet: velocities.get(jet.value[0], "") for jet in jets}
        if all(v and v not in mentioned and jet.order < orders[v] for jet, v in moved.items()):
            swap = {jet: n.jet(name, jet.order) for jet, name in moved.items()}
            (slopes,) = gradients([residual])
            if all(atom.op == "at" for atom in slopes):
                terms = (n.mul(slope, substitute(atom, swap)) for atom, slope in slopes.items())
                yield n.add(n.total(terms), differentiate(residual, "t"))


def second_is_t(root: Node) -> Node:
    """A callable of two arguments was read as one of x and y."""

    def rule(node: Node) -> Node:
        if node.op == "source" and node.value.bare and node.args == (X, n.VAR["y"]):
            warn_if_reordered(node.value, "xt")
            return node.value(X, T)
        return node

    return rewrite([root], n.Y, rule)[0]


def _alone_is_t(node: Node) -> Node:
    """A callable of one argument, or a Fun, was read as one of x."""
    return node.value(T) if node.op == "source" and node.value.bare and node.args == (X,) else node


def _in_time(item: Any, ends: Ends) -> Iterator[Any]:
    """A shorthand's sides, with a bare function taken as one of t, and x as the side's end."""
    if not isinstance(item, Boundary) or not item.sides:
        yield item
        return

    def located(node: Node, end: Node) -> Node:
        if is_bare(node):
            node = rewrite([node], n.X, _alone_is_t)[0]
        node = require_variables(second_is_t(node), "tx", "boundary data")
        return value_at(node, end)

    for side, weights, data in item.sides:
        for name in ("left", "right") if side == "all" else (side,):
            end = ends[name == "right"]
            fixed = SideCondition(name, tuple(located(w, end) for w in weights), located(data, end))
            yield Boundary(item.kind, (fixed,))


def _data_in_time(residual: Node) -> Node:
    """In u(1) == f, a function f with no argument is one of t, and x is 1."""
    residual = second_is_t(residual)
    nodes = list(n.postorder([residual], lambda node: node.op not in ("at", "integral")))
    places = {
        node.args[1] if node.op == "at" else X for node in nodes if node.op in ("at", "integral")
    }
    plain = not any(node.op in ("diff", "delta") for node in nodes)
    done: dict[Node, Node] = {X: places.pop() if plain and len(places) == 1 else X}
    for node in nodes:
        if (in_time := _alone_is_t(node)) is not node:
            done[node] = in_time
        elif node.args and node.op not in ("at", "integral"):
            done[node] = n.rebuild(node, [done.get(arg, arg) for arg in node.args])
    return done.get(residual, residual)


def _pointwise(residual: Node) -> Node:
    """Restate each point value of an expression through point values of jets."""

    def rule(node: Node) -> Node:
        if node.op != "at" or node.args[0].flags & n.FUNCTIONAL:
            return node
        return taken_at(expand(node.args[0]), node.args[1], node.value, node.args[1])

    return rewrite([residual], n.FUNCTIONAL, rule)[0]


def taken_at(inner: Node, point: Node, side: str | None, place: Node) -> Node:
    """An expanded tree with its jets at `point`, and x equal to `place`."""
    jets = [leaf for leaf in n.postorder([inner]) if leaf.op == "jet"]
    return substitute(inner, {X: place} | {jet: n.make("at", (jet, point), side) for jet in jets})
