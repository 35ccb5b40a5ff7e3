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
from .._fun.fun import Fun
from . import nodes as n
from .calculus import require_variables
from .callables import CallableSource, arity
from .nodes import Node
from .sources import SERIES_CLASSES, FunSource, SeriesSource
from .sympy_bridge import from_sympy


def to_node(value: Any, variables: str = "xyz") -> Node | None:
    """The tree of a number, function or expression; None for anything else.

    A callable of k arguments, a series or a Fun depends on the first k `variables`.
    """
    if type(value) in (int, float, complex, Fraction):
        return n.number(value)
    if hasattr(value, "_node"):
        return value._node if value._is_function else None
    if isinstance(value, Fun):
        return FunSource(value._pieces)(n.VAR[variables[0]])
    sympy = sys.modules.get("sympy")
    if sympy is not None and isinstance(value, sympy.Basic):
        if isinstance(value, (sympy.Lambda, sympy.Poly)):
            value = value.expr
        return from_sympy(value)
    if isinstance(value, SERIES_CLASSES):
        return SeriesSource(value)(n.VAR[variables[0]])
    number = _number(value[()] if isinstance(value, np.ndarray) else value)
    if number is not None or not callable(value) or isinstance(value, type) and not sympy:
        return number
    if sympy is not None and isinstance(value, sympy.FunctionClass):
        return from_sympy(value(sympy.Symbol(variables[0])))
    if hasattr(value, "_tree_name"):
        return n.call(value._tree_name, n.VAR[variables[0]])
    count = arity(value)
    if not 1 <= count <= len(variables):
        raise ProblemError(
            f"this function takes {count} arguments, but a function of {variables[0]} takes one"
        )
    return CallableSource(value)(*(n.VAR[name] for name in variables[:count]))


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
        if isinstance(value, (np.ndarray, list, tuple)):
            hint = "; for sampled data, pass an interpolant such as scipy.interpolate.CubicSpline"
        elif isinstance(value, str):
            hint = '; for an exact decimal, use Fraction("0.1")'
        raise ProblemError(
            f"{what} must be a number, an expression or a function, got "
            f"{type(value).__name__}{hint}"
        )
    return node


def known(value: Any, what: str, variables: str = "x") -> Node:
    """The tree of a known function of `variables`; with none, of a number."""
    node = require_node(value, what, variables or "x")
    if node.op in n.TESTS:
        raise ProblemError(f"{what} must have a value, but it is a comparison; use piecewise")
    if node.flags & n.UNKNOWN:
        raise ProblemError(f"{what} must be known, but it contains an unknown")
    return require_variables(node, variables, what)
