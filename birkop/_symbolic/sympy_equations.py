"""Differential equations and conditions as SymPy's `dsolve` takes them."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from typing import Any

from .._errors import ProblemError
from .._fun.arguments import infinity, is_quantity, without_unit
from . import nodes as n
from .calculus import bind_symbols
from .expr import Equation, Expr
from .handle import Symbolic
from .remote_terms import over, taken_at
from .sympy_bridge import convert


def is_sympy(value: Any) -> bool:
    sympy = sys.modules.get("sympy")
    return sympy is not None and isinstance(value, sympy.Basic)


def from_dsolve(statement: Any) -> Any:
    """An equation or an expression for SymPy's; anything else as it is."""
    if isinstance(statement, Symbolic):
        return statement
    if is_quantity(statement):
        return from_dsolve(without_unit(statement))
    if not is_sympy(statement):
        return statement
    if getattr(statement, "is_Equality", False):
        return _equation(*statement.args)
    if statement.is_Boolean and not statement.args:
        raise ProblemError(
            f"SymPy has already decided an equation to be {statement}; write Eq(lhs, rhs), with "
            "the unknown as a Function"
        )
    return Expr._of(_tree(statement, _variable(statement)))


def initial_conditions(conditions: Mapping[Any, Any]) -> list[Equation]:
    """Equations from a dictionary such as {f(0): 1, f(s).diff(s).subs(s, 0): 0}."""
    for key in conditions:
        if not is_sympy(key) and not isinstance(key, Expr):
            raise ProblemError(
                f"the key {key!r} in bc is not a value of an unknown; write dirichlet(left=0, "
                "right=1), or keys such as u(0)"
            )
    return [from_dsolve(key) == from_dsolve(value) for key, value in conditions.items()]


def _equation(left: Any, right: Any) -> Equation:
    variable = _variable(left, right)
    return Equation._of(n.make("eq", (_tree(left, variable), _tree(right, variable))))


def _variable(*sides: Any) -> Any:
    symbols = sorted(set().union(*(side.free_symbols for side in sides)), key=str)
    if len(symbols) > 1:
        raise ProblemError(
            f"this SymPy equation has the symbols {', '.join(map(str, symbols))}, and only one can "
            "be the variable; give the others values with subs"
        )
    return symbols[0] if symbols else None


def _tree(expression: Any, variable: Any, dummy: Any = None) -> n.Node:
    import sympy
    from sympy.core.function import AppliedUndef

    def unknowns(part: Any) -> Any:
        """The rule for the parts that hold an unknown function; None leaves one to the bridge."""
        if isinstance(part, AppliedUndef):
            if len(part.args) != 1:
                raise ProblemError(
                    f"{part} is not an unknown of one variable; partial derivatives cannot be "
                    "stated in this way"
                )
            jet, (argument,) = n.jet(part.name), part.args
            if argument.is_number:
                return _taken(jet, argument)
            if argument == variable:
                return (), lambda: jet
            return [argument], lambda place: taken_at(jet, bind_symbols(place, "x"))
        if not part.has(AppliedUndef):
            return None
        definite = isinstance(part, sympy.Integral) and [*map(len, part.limits)] == [3]
        if definite and dummy is None and part.limits[0][0] != variable:
            inner = bind_symbols(_tree(part.function, variable, part.limits[0][0]), "x")
            return part.limits[0][1:], lambda *ends: over(
                inner, n.VAR["y"], *(bind_symbols(end, "x") for end in ends)
            )
        if isinstance(part, sympy.Derivative) and set(part.variables) == {variable}:
            return [part.expr], lambda inner: n.derivative(inner, len(part.variables))
        if isinstance(part, sympy.Subs) and len(part.point) == 1 and part.point[0].is_number:
            return _taken(_tree(part.expr, part.variables[0]), part.point[0])
        if isinstance(part, (sympy.Integral, sympy.Derivative, sympy.Subs)):
            raise ProblemError(
                f"{part} cannot be read; write this with an Unknown, and with integral(g) or "
                "integral(g, (y, low, high))"
            )
        return None

    loose = {variable: n.make("var", (), f"~{variable}")} if variable is not None else {}
    return convert(expression, loose | ({} if dummy is None else {dummy: n.VAR["y"]}), unknowns)


def _taken(inner: n.Node, point: Any) -> Any:
    """The rule for a tree at a SymPy number."""
    if end := infinity(point):
        return (), lambda: n.make("at", (inner, n.INFINITE[end > 0]))
    return [point], lambda where: n.make("at", (inner, where))
