"""The unknowns left of the domain: their initial values, and their derivatives for a delay."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._arithmetic import DOUBLE, Arithmetic, Array
from .._errors import ProblemError
from .._spectral.grid import to_reference
from .._symbolic import nodes as n
from .._symbolic.boundary import Boundary
from .._symbolic.calculus import differentiate, expand, require_variables, rewrite, substitute
from .._symbolic.callables import CallableSource
from .._symbolic.deltas import hides_delta
from .._symbolic.known_deltas import delta_places
from .._symbolic.nodes import Node
from .._symbolic.printing import text
from .._symbolic.program import Program, point_value, stack
from .._symbolic.remote_terms import X
from .._symbolic.sources import FunSource, Source

_BEFORE = 1e-9  # of the start, or of 1: no history has two breaks so near each other
_REACH = 1 / 16  # of the same: the range of the series that differentiates a callable
_SAMPLES = 1001  # at which a delay shows how far back it goes


def histories_in(conditions: Iterable[Any]) -> dict[str, Node]:
    """Each unknown's history, by name; under "", that of the only one."""
    items = [v for v in conditions if isinstance(v, Boundary) and v.kind == "history"]
    pasts = [(name, data) for item in items for name, _, data in item.sides]
    if len(dict(pasts)) < len(pasts) or any(hides_delta(data) for _, data in pasts):
        raise ProblemError("an unknown has one history, which cannot hold a delta")
    return {name: expand(require_variables(data, "x", "a history")) for name, data in pasts}


def initial_values(past: Node, start: Node, count: int) -> list[Node]:
    """The lowest derivatives at the start: from the left, unless `piecewise` says otherwise."""
    if past.flags & (n.ROUGH | n.OPAQUE):
        past = rewrite([past], n.ROUGH | n.OPAQUE, partial(_from_the_left, start))[0]
    values = []
    for k in range(count):
        past = differentiate(past) if k else past
        values.append(substitute(past, {X: start}))
    return values


def _from_the_left(start: Node, node: Node) -> Node:
    """A node that may switch at the start, as it is just before."""
    point, args = float(point_value(start, DOUBLE)), node.args
    points = point - np.array([_BEFORE * max(abs(point), 1), 0])

    def before_and_at(tree: Node) -> Array:
        if tree.flags & n.UNKNOWN:
            raise ProblemError(f"in a history, {text(node)} cannot hold an unknown")
        with np.errstate(all="ignore"):
            return np.broadcast_to(Program([tree])(DOUBLE, {X: points})[0], 2).real

    if not node.flags & n.X or any(arg.flags & n.COMPLEX for arg in args[:1]):
        return node
    if isinstance(node.value, (FunSource, CallableSource)) and len(args) == 1:
        return _OneSide(node.value, float(before_and_at(args[0])[0]))(*args)
    if node.op == "piecewise" and args[1].op == "le" and set(args[1].args) == set(args[::2]):
        # A maximum or a minimum, which is continuous.
        return args[0 if before_and_at(n.branches([n.ONE, args[1], n.ZERO, n.ONE]))[0] else 2]
    if node.op != "call" or node.value not in ("abs", "sign", "heaviside"):
        return node
    before, at = np.sign(before_and_at(args[0]))
    if node.value == "abs":
        return n.mul(n.number(int(before)), args[0]) if before else node
    if before != at:
        raise ProblemError(
            f"the history's {text(node)} switches at the start, so the initial value is in doubt; "
            "state it, as in history(piecewise((0, x < 0), (1, True)))"
        )
    return node


@dataclass(frozen=True)
class _OneSide(Source):
    """A derivative of a Fun, a table or a callable at one point, from the side that has `near`."""

    base: FunSource | CallableSource
    near: float
    order: int = 0

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.base.name + "'" * self.order

    @property
    def flags(self) -> int:  # type: ignore[override]
        return self.base.flags & n.COMPLEX

    def check_digits(self, ar: Arithmetic) -> None:
        self.base.check_digits(ar)

    def partial(self, index: int, args: Sequence[Node]) -> Node:
        return replace(self, order=self.order + 1)(*args)

    def evaluate(self, ar: Arithmetic, *values: Any) -> Any:
        base, points = self.base, ar.array(values[0])
        if isinstance(base, CallableSource):
            if not self.order:
                return base.evaluate(ar, points)
            point = points.flat[0]
            far = point + _REACH * max(abs(point), 1) * (1 if self.near > point else -1)
            base = base.approximation(ar.array(sorted([point, far])), ar)
        pieces = base.in_precision(ar).derivative(self.order)
        rows = pieces.locate(pieces.ar.array([self.near] * points.size))
        local = to_reference(pieces.ar.array(points.ravel()), *pieces.edges[[rows, rows + 1],])
        return ar.array(pieces.ar.chebval(pieces.coef, rows, local)).reshape(points.shape)[()]


def delayed_past(past: Node, order: int, places: Sequence[Node], ends: tuple[Node, Node]) -> Node:
    """A derivative of a history, which must hold no delta wherever `places`, in x, take it."""
    if order and past.flags & (n.ROUGH | n.OPAQUE) and _may_meet_a_jump(past, order, places, ends):
        raise ProblemError(
            f"a delay takes derivative {order} of a history in which a lower one may jump. That "
            "is a delta, which is not supported; smooth the history, or give the differentiated "
            "sum, such as u - u(x - 1)/2, an Unknown of its own"
        )
    for _ in range(order):
        past = differentiate(past)
    return past


def _may_meet_a_jump(
    past: Node, order: int, places: Sequence[Node], ends: tuple[Node, Node]
) -> bool:
    if any(tree.flags & n.UNKNOWN for tree in (past, *places)):
        return True
    start, (a, b) = ends[0], (float(point_value(end, DOUBLE)) for end in ends)
    x = np.linspace(a, b, _SAMPLES)
    earliest = stack(Program(places)(DOUBLE, {X: x}), x.shape, DOUBLE).real.min()
    if not earliest < a:
        return False
    after = n.total(
        n.mul(n.div(value, n.number(math.factorial(k))), n.power(n.sub(X, start), n.number(k)))
        for k, value in enumerate(initial_values(past, start, order))
    )
    tree = n.branches([past, n.make("lt", (X, start)), after, n.ONE])
    tree = n.derivative(tree, order)
    return len(delta_places([tree], np.array([earliest, b]), DOUBLE)) > 0
