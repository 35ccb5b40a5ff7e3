"""NumPy's array functions of expressions, as trees."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from .._errors import ProblemError
from . import nodes as n
from .convert import require_node, require_test
from .nodes import Node
from .sinc import Sinc
from .tables import Table

_INTEGRAL = "for an integral, write integral(u) in a condition, or Fun(g, domain).integrate()"
_EXTREME = "write np.maximum(a, b) or np.minimum(a, b) for two values, or Fun(g, domain).max()"
_DERIVATIVE = "write g.diff() for the derivative"
ADVICE = dict.fromkeys(("sum", "mean", "average", "trapz", "trapezoid", "norm"), _INTEGRAL)
ADVICE |= dict.fromkeys(("max", "min", "amax", "amin", "argmax", "argmin", "ptp"), _EXTREME)
ADVICE |= dict.fromkeys(("diff", "gradient", "ediff1d"), _DERIVATIVE)
ADVICE["cumsum"] = "add an unknown v with v.diff() == u, or write Fun(g, domain).antiderivative()"
# These only arrange, multiply or describe their entries, so NumPy's own code works on objects.
STRUCTURAL = {"stack", "hstack", "vstack", "column_stack", "concatenate", "append", "insert"}
STRUCTURAL |= {"atleast_1d", "atleast_2d", "dot", "outer", "inner", "kron", "tile", "repeat"}
STRUCTURAL |= {"shape", "ndim", "size", "linspace", "broadcast_arrays", "broadcast_to"}


def _value(value: Any) -> Node:
    return require_node(value, "an argument of this NumPy function")


def _where(condition: Any, x: Any, y: Any) -> Node:
    return _select([condition], [x], y)


def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Node:
    if len(condlist) != len(choicelist):
        raise ProblemError("there must be one value for each test")
    pairs = zip(map(_value, [*choicelist, default]), map(require_test, [*condlist, True]))
    return n.branches([part for pair in pairs if pair[1] is not n.ZERO for part in pair])


def _piecewise(x: Any, condlist: Any, funclist: Any) -> Node:
    tests = list(condlist) if isinstance(condlist, (list, tuple)) else [condlist]
    values = [f(x) if callable(f) and not hasattr(f, "_node") else f for f in funclist]
    default = values.pop() if len(values) > len(tests) else 0
    return _select(tests[::-1], values[::-1], default)  # NumPy lets the last test win


def _clip(
    a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None
) -> Node:
    low, high = (min if a_min is None else a_min), (max if a_max is None else a_max)
    if low is not None and not (isinstance(low, float) and low == -np.inf):
        a = np.maximum(a, low)
    if high is not None and not (isinstance(high, float) and high == np.inf):
        a = np.minimum(a, high)
    return _value(a)


def _polyval(p: Any, x: Any) -> Node:
    point = _value(x)
    return reduce(lambda total, c: n.add(n.mul(total, point), _value(c)), list(p), n.ZERO)


def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Node:
    entries = [v for part in (xp, fp) if isinstance(part, (list, tuple)) for v in part]
    entries += [v for part in (xp, fp) if getattr(part, "dtype", None) == "O" for v in part.flat]
    if any(getattr(v, "_node", n.ZERO).flags & n.PARAMETER for v in (*entries, left, right)):
        raise ProblemError(
            "a table cannot hold a Parameter, since it would keep today's value; multiply a table "
            "of numbers by it, or write the lines with piecewise"
        )
    return Table(xp, fp, left, right)(_value(x))


def _angle(z: Any) -> Node:
    return n.call("imag", n.call("log", n.add(_value(z), n.number(0j))))


TREES: dict[str, Callable[..., Node]] = {
    "where": _where,
    "select": _select,
    "piecewise": _piecewise,
    "clip": _clip,
    "sinc": lambda x: Sinc()(_value(x)),
    "polyval": _polyval,
    "interp": _interp,
    "angle": _angle,
    "real": lambda val: n.call("real", _value(val)),
    "imag": lambda val: n.call("imag", _value(val)),
    "copy": _value,
    "ones_like": lambda a, dtype=None: n.ONE,
    "zeros_like": lambda a, dtype=None: n.ZERO,
    "full_like": lambda a, fill_value, dtype=None: _value(fill_value),
}
