"""Read the right-hand sides that an Evolution is given."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from .._errors import ProblemError
from .._symbolic import nodes as n
from .._symbolic.calculus import act, require_variables
from .._symbolic.convert import require_node
from .._symbolic.expr import Expr
from .._symbolic.nodes import Node
from .._symbolic.operators import Operator
from .._symbolic.remote_terms import unknowns_in
from .._symbolic.unknowns import Unknown
from .time_conditions import second_is_t


def read_rates(op: Any) -> dict[str, Node]:
    """Each unknown's right-hand side, by name."""
    return _read_system(op) if isinstance(op, Mapping) else _read_single(op)


def _read_single(expression: Any) -> dict[str, Node]:
    if not isinstance(expression, (Expr, Operator)):
        raise ProblemError(
            "Evolution takes the right-hand side of u_t = ..., as an expression in an Unknown such "
            "as u.diff(2) - u**3, an operator such as D**2, or a mapping such as "
            f"{{u: v, v: u.diff(2)}}; got {type(expression).__name__}"
        )
    node = _checked(expression._node)
    if not node.flags & n.FIELD:
        raise ProblemError(f"u_t = {expression} has no unknown; write it with D or an Unknown")
    if len(names := unknowns_in([node])) > 1:
        listed = ", ".join(name or "the operator's own" for name in names)
        raise ProblemError(
            f"this equation has several unknowns ({listed}); give each its own right-hand side, as "
            "in Evolution({u: v, v: u.diff(2)}, ...)"
        )
    return {names[0]: node}


def name_of(key: Any) -> str:
    if not isinstance(key, (Unknown, str)):
        raise ProblemError(f"a key of this mapping must be an Unknown or its name, got {key!r}")
    return key if isinstance(key, str) else key.name


def _read_system(op: Mapping[Any, Any]) -> dict[str, Node]:
    rates = {}
    for key, value in op.items():
        name = name_of(key)
        node = value._node if isinstance(value, Operator) else require_node(value, "u_t", "xt")
        if node.op in ("eq", *n.TESTS):
            raise ProblemError(f"{name} takes the right-hand side of {name}_t = ..., with no ==")
        rates[name] = _checked(act(node, n.jet(name)))
    if not rates or len(rates) < len(op):
        raise ProblemError("give each unknown one right-hand side, as in {u: v, v: u.diff(2)}")
    if missing := [name for name in unknowns_in([*rates.values()]) if name not in rates]:
        raise ProblemError(
            f"{missing[0]} has no equation; add the right-hand side of {missing[0]}_t = ... to the "
            "mapping. An equation with no time derivative is not supported"
        )
    return rates


def _checked(node: Node) -> Node:
    node = require_variables(second_is_t(node), "xt", "u_t")
    if node.flags & (n.FUNCTIONAL | n.REMOTE):
        raise ProblemError("a point value, integral or delay inside an Evolution is not supported")
    if any(part.op == "delta" and part.flags & n.T for part in n.postorder([node])):
        raise ProblemError(
            "a delta that depends on t is not supported. For an impulse, solve up to its time, add "
            "it to the solution and start again; for a moving load, use a narrow pulse"
        )
    inside = [part for part in n.postorder([node]) if part.op == "diff"]
    if any(_jump_moves(part) for part in n.postorder(inside)):
        raise ProblemError(
            "a derivative of a jump that moves with t or u is not supported; smooth the jump, for "
            "instance with tanh"
        )
    return node


def _jump_moves(node: Node) -> bool:
    if node.op == "piecewise":
        tests = node.args[1::2]
        if set(tests[0].args) == set(node.args[::2]):  # a maximum or minimum is continuous
            return False
    elif node.op == "call" and node.value in ("sign", "heaviside"):
        tests = node.args
    else:
        return False
    return any(test.flags & n.FIELD or test.flags & n.X and test.flags & n.T for test in tests)
