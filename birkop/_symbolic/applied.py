"""An expression in unknowns, at given functions."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from .._arithmetic import DOUBLE
from .._errors import ProblemError
from .._fun.fun import Fun
from . import nodes as n
from .calculus import expand, rewrite
from .convert import known
from .domain import domain_edges
from .expr import Expr
from .known_deltas import without_deltas
from .nodes import Node
from .tables import as_laws


def applied(tree: Node, values: Mapping[str, Any], domain: tuple[Node, ...]) -> Fun:
    """A Fun on the domain, in the lowest precision of the values. Funs go piece by piece."""
    edges, remedy = domain_edges(domain, DOUBLE), "state the problem without that term"
    for part in n.postorder([tree], lambda node: node.flags & n.UNKNOWN):
        if not part.flags & n.UNKNOWN:
            without_deltas(part, edges, DOUBLE, "the result", remedy)
        elif part.op == "delta":
            raise ProblemError(f"the result has a delta, which it cannot hold; {remedy}")

    def rule(node: Node) -> Node:
        if node.op not in ("jet", "const"):
            return node
        name = node.value[0] if node.op == "jet" else node.value
        if name not in values:
            raise ProblemError(f"no value is given for the unknown {name}")
        result = known(values[name], f"the value of {name or 'the unknown'}")
        return n.derivative(result, node.order)

    digits = [value.dps for value in values.values() if isinstance(value, Fun)]
    dps = min(filter(None, digits)) if digits and all(digits) else None
    if not digits:
        remedy = "pass a Fun for the result between the breaks, or use verify"
        without_deltas(rewrite([tree], n.UNKNOWN, rule)[0], edges, DOUBLE, "the result", remedy)
    result = expand(rewrite(as_laws([expand(tree)], checked=True), n.UNKNOWN, rule)[0])
    return Fun(Expr._of(result), [v.value if v in n.INFINITE else Expr._of(v) for v in domain], dps)
