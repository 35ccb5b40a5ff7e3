"""Read the equations and conditions of a problem as residuals, which vanish at its solution."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from .._errors import ProblemError
from .._symbolic import nodes as n
from .._symbolic.boundary import Boundary
from .._symbolic.calculus import act, expand, require_variables, substitute
from .._symbolic.deltas import hides_delta
from .._symbolic.expr import Equation, Expr
from .._symbolic.functionals import Functional
from .._symbolic.known_deltas import value_at
from .._symbolic.nodes import Node
from .._symbolic.sympy_equations import from_dsolve, initial_conditions
from .._types import Condition
from .histories import histories_in, initial_values
from .hoisting import plain_integrals


def read_equation(equation: Any) -> Node:
    """The residual of `lhs == rhs`, or of an expression that is to vanish."""
    if isinstance(equation, bool):
        raise ProblemError(
            "an operator takes no ==; give the right-hand side to solve(f). In SymPy, write "
            "Eq(lhs, rhs)"
        )
    if not isinstance(equation, (Equation, Expr)):
        raise ProblemError(
            "an equation is an expression in unknowns, such as u.diff(2) + exp(u) or "
            f"u.diff() == v; got {type(equation).__name__}"
        )
    node = equation._residual if isinstance(equation, Equation) else equation._node
    if node.flags & n.FUNCTIONAL and not node.flags & n.FIELD:
        if node.flags & n.X:
            return node  # an operator of finite rank has eigenvalues
        raise ProblemError(
            f"the equation {equation} has no unknown function but under an integral or at a point, "
            "so it is of the first kind, and ill posed; put relations between numbers in bc"
        )
    if not node.flags & n.FIELD:
        raise ProblemError(
            f"the equation {equation} has no unknown function; write it with D or an Unknown, and "
            "put relations between numbers in bc"
        )
    return node


def flatten(bc: Any) -> Iterator[Any]:
    """The equations or conditions in nested lists, arrays and dictionaries, in birkop's terms."""
    if isinstance(bc, Condition):
        yield bc
    elif isinstance(bc, np.ndarray):
        if bc.dtype != object:
            raise ProblemError(
                "NumPy's == on arrays gives truth values, not equations; write the difference of "
                "the two sides, as in dy - A @ y, or a list of equations"
            )
        for item in bc.flat:  # an entry that is an expression is to vanish
            yield from flatten(item == 0 if isinstance(item, (Expr, Functional)) else item)
    elif isinstance(bc, Mapping):
        yield from initial_conditions(bc)
    elif isinstance(bc, (list, tuple, Iterator)) or getattr(bc, "is_Matrix", False):
        for item in bc:
            yield from flatten(item)
    elif bc is not None:
        yield from_dsolve(bc)


def read_conditions(
    bc: Any, orders: dict[str, int], ends: tuple[Node, Node], variables: str = ""
) -> list[Node]:
    """The residuals of `bc`, for unknown functions of these names and orders.

    Data may depend on `variables`. A function of x given in a shorthand is taken at its end.
    """
    residuals, names = list[Node](), set[str]()
    for item in flatten(bc):
        if isinstance(item, Boundary) and item.kind == "history":
            residuals += _initial_values(item, orders, ends[0], variables)
            continue
        if isinstance(item, Boundary):
            plain = not any(v.flags for _, weights, data in item.sides for v in (*weights, data))
            read = _plain_shorthand if plain else _checked_shorthand
            residuals += read(item, tuple(orders.items()), ends, variables)
            continue
        if not isinstance(item, (Node, Equation)):
            raise _not_a_condition(item)
        node = item if isinstance(item, Node) else item._residual
        node = plain_integrals(node, ends) if node.flags & n.REMOTE else node
        if list(orders) == [""]:  # an operator's unknown has no name, and so goes by any one
            named = {v for v in n.postorder([node]) if v.op == "jet" and v.value[0]}
            if len(names := names | {jet.value[0] for jet in named}) > 1:
                raise ProblemError(
                    f"the conditions name {' and '.join(sorted(names))}, but an operator has one "
                    "unknown; use one name, or a System"
                )
            node = substitute(node, {jet: n.jet("", jet.value[1]) for jet in named})
        residuals.append(_checked(node, item, orders, variables))
    return residuals


def read_histories(bc: Any) -> dict[str, Node]:
    return histories_in(flatten(bc))


def _initial_values(
    history: Boundary, orders: dict[str, int], start: Node, variables: str
) -> Iterator[Node]:
    if variables or start in n.INFINITE:
        raise ProblemError("history is for a BVP or a System with a finite left end")
    for name, past in read_histories(history).items():
        if name not in orders and (name or len(orders) > 1):
            raise ProblemError(
                f"{history} does not say which of {', '.join(orders)} it is for; write it as in "
                f"history({{{next(iter(orders))}: 1}})"
            )
        name = name or next(iter(orders))
        for k, value in enumerate(initial_values(past, start, orders[name])):
            residual = n.sub(n.make("at", (n.jet(name, k), start)), value)
            yield _checked(residual, history, orders, "")


def bounded_sides(bc: Any) -> tuple[int, ...]:
    """The ends, 0 on the left and 1 on the right, that `bounded` names."""
    given = [v for v in flatten(bc) if isinstance(v, Boundary) and v.kind == "bounded"]
    ends = {end for item in given for end in item.ends or ("left", "right")}
    return tuple(side for side, name in enumerate(("left", "right")) if name in ends)


def _not_a_condition(item: Any) -> ProblemError:
    hint = "use dirichlet(0, 0), periodic() and their kin, or an equation such as at(1) == 0"
    if isinstance(item, (Functional, Expr)):
        hint = "compare it with a value, as in at(1) == 0"
    elif str(getattr(item, "__module__", "")).startswith("birkop") and hasattr(item, "__name__"):
        hint = f"call it, as in {item.__name__}(...)"
    return ProblemError(f"{item!r} in bc is not a condition; {hint}")


def _checked_shorthand(
    boundary: Boundary, pairs: tuple[tuple[str, int], ...], ends: tuple[Node, Node], variables: str
) -> list[Node]:
    orders = dict(pairs)
    found = _shorthand(boundary, orders, ends, variables)
    return [_checked(node, boundary, orders, variables) for node in found]


_plain_shorthand = lru_cache(maxsize=32)(_checked_shorthand)  # a sweep states it again and again


def _checked(node: Node, item: Any, orders: dict[str, int], variables: str) -> Node:
    if node.flags & n.REMOTE:
        raise ProblemError(
            f"the condition {item} takes an unknown at a place that is not a known number in the "
            "domain: delays, compositions and unknown points are not supported there. For a free "
            "end, rescale x by a Constant"
        )
    if node.flags & n.FIELD:
        raise ProblemError(f"the condition {item} does not say where it holds; write u(a) == value")
    if not node.flags & n.UNKNOWN:
        raise ProblemError(f"the condition {item} has no unknown in it")
    if "" not in orders and any(v.op == "jet" and not v.value[0] for v in n.postorder([node])):
        if len(orders) > 1:
            raise ProblemError(
                f"{item} does not say which of {', '.join(orders)} it is for; write conditions "
                f"such as {next(iter(orders))}(0) == 1"
            )
        node = act(node, n.jet(next(iter(orders))))
    if hides_delta(node):  # which expanding would drop, along with its x
        require_variables(node, variables.replace("x", ""), "a condition")
    return require_variables(expand(node), variables, "a condition")


def _shorthand(
    boundary: Boundary, orders: dict[str, int], ends: tuple[Node, Node], variables: str
) -> Iterator[Node]:
    def at(name: str, k: int, end: Node) -> Node:
        return n.make("at", (n.jet(name, k), end))

    if not set(boundary.ends) <= {"left", "right"}:
        raise ProblemError(f"{boundary!r} is for a box; an interval has the sides left and right")
    if boundary.kind == "periodic":
        if any(end in n.INFINITE for end in ends):
            raise ProblemError("periodic() needs a finite domain; give one period")
        for name, order in orders.items():
            yield from (n.sub(at(name, k, ends[0]), at(name, k, ends[1])) for k in range(order))
    for side, weights, data in boundary.sides:
        if side not in ("all", "left", "right"):
            raise ProblemError(f"an interval has the sides left and right, not {side}")
        for end in ends if side == "all" else [ends[side == "right"]]:
            value = n.total(n.mul(w, at("", k, end)) for k, w in enumerate(weights))
            residual = n.sub(value, data)
            if residual.flags & (n.X | n.LOOSE) and not variables:
                located = require_variables(residual, "x", "a condition")
                limit = end in n.INFINITE  # the whole residual has one, even if its parts do not
                inside = n.replace_atoms(located, lambda atom: atom.args[0] if atom.args else atom)
                residual = n.make("at", (inside, end)) if limit else value_at(located, end)
            yield residual
