"""The functions of the language."""

from __future__ import annotations

from typing import Any, Protocol, overload

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._errors import ProblemError
from .._fun.fun import Fun
from .._types import (
    Known,
)
from . import nodes as n
from .calculus import delta, elementary
from .convert import require_node, require_test
from .expr import Equation, Expr, Test

_DOCSTRING = """{summary}

    Parameters
    ----------
    g : number, expression, function, Fun or array

    Returns
    -------
    expression, Fun or ndarray
        A Fun for a Fun and an array for an array. Otherwise an expression, so that the function of
        a number stays exact.

    Examples
    --------
    >>> from birkop import {name}, x
    >>> print(f"{{{name}(2 * x)(0.25):.6f}}")
    {example}
    """


class _Elementary(Protocol):
    @overload
    def __call__(self, g: Fun) -> Fun: ...  # type: ignore[overload-overlap]
    @overload
    def __call__(self, g: list[Any] | tuple[Any, ...]) -> Array: ...
    @overload
    def __call__(self, g: Array) -> Any: ...
    @overload
    def __call__(self, g: Known) -> Expr: ...


def _function(name: str, summary: str, example: str) -> _Elementary:
    def function(g: Any) -> Any:
        if isinstance(g, Fun):
            return g._apply(name)
        if isinstance(g, (list, tuple)) or isinstance(g, np.ndarray) and g.ndim:
            entries = np.asarray(g)
            if entries.dtype == object and any(hasattr(v, "_node") for v in entries.flat):
                return np.frompyfunc(function, 1, 1)(entries)
            return DOUBLE.function(name)(DOUBLE.array(entries))
        return Expr._of(
            n.within_limits(elementary(name, require_node(g, f"the argument of {name}")))
        )

    function.__name__ = function.__qualname__ = name
    function.__module__ = "birkop"
    function.__doc__ = _DOCSTRING.format(name=name, summary=summary, example=example)
    function._tree_name = name  # type: ignore[attr-defined]
    return function


exp = _function("exp", "The exponential.", "1.648721")
log = _function("log", "The natural logarithm.", "-0.693147")
sqrt = _function("sqrt", "The square root.", "0.707107")
sin = _function("sin", "The sine.", "0.479426")
cos = _function("cos", "The cosine.", "0.877583")
tan = _function("tan", "The tangent.", "0.546302")
sinh = _function("sinh", "The hyperbolic sine.", "0.521095")
cosh = _function("cosh", "The hyperbolic cosine.", "1.127626")
tanh = _function("tanh", "The hyperbolic tangent.", "0.462117")
sech = _function("sech", "The hyperbolic secant.", "0.886819")
arctan = _function("arctan", "The inverse tangent.", "0.463648")
erf = _function("erf", "The error function.", "0.520500")
sign = _function("sign", "The sign: -1, 0 or 1.", "1.000000")
heaviside = _function("heaviside", "The unit step: 0, then 1/2 at zero, then 1.", "1.000000")


def dirac(g: Known) -> Expr:
    """Dirac's delta: `dirac(x - c)` is `D(heaviside(x - c))`, a unit point load at c.

    Parameters
    ----------
    g : expression
        Real, and linear in x. It may hold a `Constant`.

    Returns
    -------
    expression
        For a right-hand side, a coefficient or an integrand. Its derivatives are dipoles.

    Examples
    --------
    >>> from birkop import BVP, D, dirac, dirichlet, x
    >>> print(f"{BVP(-D**2, bc=dirichlet(0, 0)).solve(dirac(x - 0.5))(0.5):.12f}")
    0.375000000000
    """
    return Expr._of(delta(require_node(g, "the argument of dirac")))


class SympyTest(Protocol):
    """A SymPy comparison."""

    is_Relational: bool


def piecewise(*branches: tuple[Known, Test | Equation | bool | SympyTest]) -> Expr:
    """The value of the first branch whose test holds.

    Parameters
    ----------
    *branches : (value, test)
        A test is a comparison such as `x < 0.75` or `x != 0`, several joined by `&`, `|` and `~`,
        or `True`. Where no test holds, the function is undefined.

    Returns
    -------
    expression

    Examples
    --------
    >>> from birkop import piecewise, x
    >>> piecewise((1, x < 0.75), (2, True))([0.5, 1])
    array([1., 2.])
    """
    parts: list[n.Node] = []
    for branch in branches:
        if not isinstance(branch, (tuple, list)) or len(branch) != 2:
            raise ProblemError(f"each branch of piecewise is a pair (value, test), got {branch!r}")
        value, test = require_node(branch[0], "the value of a branch"), require_test(branch[1])
        if test is not n.ZERO:
            parts += [value, test]
        if test is n.ONE:
            break
    if not parts:
        raise ProblemError("piecewise needs a branch whose test can hold, such as (1, True)")
    return Expr._of(n.within_limits(n.branches(parts)))
