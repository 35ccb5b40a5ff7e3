"""Users' inputs as trees."""

from __future__ import annotations

import numbers
import sys
from decimal import Decimal
from fractions import Fraction
from typing import Any

import mpmath
import numpy as np

from .._errors import ProblemError
from .._fun.arguments import infinity, is_quantity, without_unit
from .._fun.fun import Fun
from . import nodes as n
from .calculus import require_variables, warn_if_symbols_differ
from .callables import CallableSource, arity
from .nodes import Node
from .sources import SERIES_CLASSES, FunSource, SeriesSource, Source
from .sympy_bridge import from_sympy

SAMPLED_DATA = (
    "for sampled data, pass np.interp(x, X, Y) or an interpolant such as "
    "scipy.interpolate.CubicSpline"
)


def to_node(value: Any, variables: str = "xyz") -> Node | None:
    """The tree of a number, function or expression; None for anything else.

    A callable of k arguments, a series or a Fun depends on the first k `variables`.
    """
    if type(value) in (int, float, complex, Fraction):
        return n.number(value)
    if not hasattr(type(value), "_node") and is_quantity(value):
        return to_node(without_unit(value), variables)
    if hasattr(value, "_node"):
        if value._node.op in n.TESTS:  # an indicator
            return n.branches([n.ONE, value._node, n.ZERO, n.ONE])
        return value._node if value._is_function else None
    if isinstance(value, Fun):
        return _bare(FunSource(value._pieces), variables[0])
    sympy = sys.modules.get("sympy")
    if sympy is not None and isinstance(value, sympy.Basic):
        if isinstance(value, (sympy.Lambda, sympy.Poly)):
            value = value.expr
        return from_sympy(value)
    if isinstance(value, SERIES_CLASSES):
        return _bare(SeriesSource(value), variables[0])
    number = _number(value[()] if isinstance(value, np.ndarray) else value)
    if number is not None or not callable(value) or isinstance(value, type) and not sympy:
        return number
    if sympy is not None and isinstance(value, sympy.FunctionClass):
        return from_sympy(value(sympy.Symbol(variables[0])))
    if hasattr(value, "grid") and hasattr(value, "values"):  # SciPy's RegularGridInterpolator
        return _on_a_grid(value, variables)
    if hasattr(value, "_tree_name"):
        return n.call(value._tree_name, n.VAR[variables[0]])
    count = arity(value)
    if not 1 <= count <= len(variables):
        raise ProblemError(
            f"this function takes {count} arguments, but a function of {variables[0]} takes one"
        )
    return _bare(CallableSource(value), variables[:count])


def _bare(source: Source, variables: str) -> Node:
    source.bare = True
    return source(*(n.VAR[name] for name in variables))


def _on_a_grid(interpolator: Any, variables: str) -> Node:
    count = len(interpolator.grid)
    if count > len(variables):
        raise ProblemError(
            f"this interpolator has {count} variables, but only {variables} vary here"
        )

    def interpolant(*coordinates: Any) -> Any:
        return interpolator(np.stack(coordinates, axis=-1))

    return _bare(CallableSource(interpolant), variables[:count])


def _number(value: Any) -> Node | None:
    if value is mpmath.pi or value is mpmath.e:
        return n.PI if value is mpmath.pi else n.call("exp", n.ONE)
    if hasattr(value, "_mpc_"):
        real, imag = (_binary(part) for part in value._mpc_)
        return n.add(real, n.mul(n.number(1j), imag))
    if hasattr(value, "_mpf_"):
        # mpmath's other constants would otherwise take the global precision.
        return _binary(value.func(8000, "n") if hasattr(value, "func") else value._mpf_)
    if isinstance(value, (numbers.Integral, np.bool_)):
        return n.number(int(value))
    if isinstance(value, numbers.Rational):
        return n.number(Fraction(int(value.numerator), int(value.denominator)))
    if isinstance(value, Decimal):
        return n.number(Fraction(value) if value.is_finite() else float(value))
    if isinstance(value, numbers.Real):
        return n.number(float(value))
    return n.number(complex(value)) if isinstance(value, numbers.Complex) else None


def _binary(raw: tuple[int, ...]) -> Node:
    sign, mantissa, exponent, _ = raw
    if not mantissa:
        return n.number(mpmath.libmp.to_float(raw))
    signed = -int(mantissa) if sign else int(mantissa)
    if abs(exponent) > 100_000:
        return n.mul(n.number(signed), n.make("pow", (n.TWO, n.number(exponent))))
    return n.number(signed * Fraction(2) ** exponent)


def require_node(value: Any, what: str, variables: str = "xyz") -> Node:
    """The tree of a number, function or expression, or a ProblemError about `what`."""
    node = to_node(value, variables)
    if node is None:
        hint = ""
        if isinstance(value, (list, tuple)) or hasattr(value, "shape"):
            hint = f"; {SAMPLED_DATA}"
        elif isinstance(value, str):
            hint = '; for an exact decimal, use Fraction("0.1")'
        raise ProblemError(
            f"{what} must be a number, an expression or a function, got "
            f"{type(value).__name__}{hint}"
        )
    return node


def check_symbols(*inputs: Any) -> None:
    """Warn if the parts of one problem have lone SymPy symbols of different names."""
    sympy = sys.modules.get("sympy")
    if sympy is None:
        return
    roots = []
    for part in inputs:
        if hasattr(part, "sides"):  # a shorthand for conditions
            roots += [
                v for _, weights, data in part.sides for v in (*weights, data) if not _is_bare(v)
            ]
        elif hasattr(part, "_node") and not is_quantity(part):
            roots.append(part._node)
        elif isinstance(part, sympy.Expr) and len(part.free_symbols) == 1:
            roots.append(n.make("var", (), f"~{next(iter(part.free_symbols))}"))
    warn_if_symbols_differ(roots)


def _is_bare(node: Node) -> bool:
    """Whether this is how a shorthand holds a function such as `sin`, given with no argument."""
    return node.op == "call" and node.args[0].value == "~s"


def require_test(test: Any) -> Node:
    """The tree of a comparison, or of a truth value."""
    if isinstance(test, (bool, np.bool_)):
        return n.ONE if test else n.ZERO
    if (node := getattr(test, "_node", None)) and (node.op in n.TESTS or node.op == "eq"):
        return n.equal(*node.args) if node.op == "eq" else node
    if getattr(test, "is_Relational", False) or getattr(test, "is_Boolean", False):
        return require_node(test, "a test")
    raise ProblemError(f"a test in piecewise is a comparison such as x < 0, or True; got {test!r}")


def read_point(value: Any, what: str) -> Node:
    """The tree of a known number or of an infinity."""
    end = infinity(value)
    return known(value, what, "") if end is None else n.INFINITE[end > 0]


def known(value: Any, what: str, variables: str = "x") -> Node:
    """The tree of a known function of `variables`; with none, of a number."""
    node = require_node(value, what, variables or "x")
    if node.op in n.TESTS:
        raise ProblemError(f"{what} must have a value, but it is a comparison; use piecewise")
    if node.flags & n.UNKNOWN:
        raise ProblemError(f"{what} must be known, but it contains an unknown")
    return require_variables(node, variables, what)
