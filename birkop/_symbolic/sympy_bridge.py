"""SymPy expressions as trees. SymPy is imported only once a user has handed one over."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cached_property, reduce
from typing import Any

import mpmath
import numpy as np

from .._arithmetic import DOUBLE, Arithmetic, Array, Multi, multi
from .._errors import ProblemError
from . import nodes as n
from .calculus import delta
from .nodes import Node
from .sources import Source

_SAME = ("exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "sech", "erf", "sign")
_FUNCTIONS = {name: name for name in _SAME}
_FUNCTIONS |= {"atan": "arctan", "Abs": "abs", "Heaviside": "heaviside"}
_FUNCTIONS |= {"re": "real", "im": "imag", "conjugate": "conj"}
_TESTS = {"StrictLessThan": ("lt", 1), "LessThan": ("le", 1)}
_TESTS |= {"StrictGreaterThan": ("lt", -1), "GreaterThan": ("le", -1)}
_SMOOTH: tuple[str, ...] = ("bessel", "airy", "hankel", "erf", "fresnel", "chebyshev", "legendre")
_SMOOTH += ("hermite", "laguerre", "hyper", "polylog", "expint", "elliptic", "gamma", "zeta", "jn")


def from_sympy(expression: Any) -> Node:
    """A lone symbol of any name is the variable. Several must be named x, y, z or t."""
    symbols = sorted(expression.free_symbols, key=str)
    names = [str(symbol) for symbol in symbols]
    if len(symbols) == 1:
        leaves = {symbols[0]: n.make("var", (), "~" + names[0])}
    elif len(set(names)) == len(names) and set(names) <= set(n.VAR):
        leaves = {symbol: n.VAR[name] for symbol, name in zip(symbols, names)}
    else:
        raise ProblemError(
            f"the SymPy expression {expression} has the symbols {', '.join(names)}, and only one "
            "can be the variable; give the others values with subs"
        )
    return _convert(expression, leaves)


def _convert(root: Any, leaves: dict[Any, Node]) -> Node:
    done, stack = dict(leaves), [root]
    while stack:
        expression = stack[-1]
        if expression in done:
            stack.pop()
            continue
        parts, build = _rule(expression)
        waiting = [part for part in parts if part not in done]
        stack += waiting
        if not waiting:
            done[expression] = build(*[done[part] for part in parts])
    return done[root]


def _rule(expression: Any) -> tuple[Sequence[Any], Callable[..., Node]]:
    """The parts of a SymPy expression, and how to join their trees."""
    import sympy

    kind, args = type(expression).__name__, expression.args
    if not args:
        return (), lambda: _atom(expression)
    if kind in ("Add", "Mul"):
        return args, lambda *parts: reduce(n.add if kind == "Add" else n.mul, parts)
    if kind in ("Pow", "log") and args[0].is_number and args[0].is_negative:
        build = n.power if kind == "Pow" else lambda part: n.call("log", part)
        if not (kind == "Pow" and args[1].is_integer):  # SymPy means the principal value
            return args, lambda first, *rest: build(n.add(first, n.number(0j)), *rest)
    if kind == "Pow":
        return args, n.power
    if kind in _FUNCTIONS:
        return args[:1], lambda part: n.call(_FUNCTIONS[kind], part)
    if kind == "DiracDelta":
        return args[:1], lambda part: delta(part, int(args[1]) if args[1:] else 0)
    if kind == "SingularityFunction":
        return _singularity_function(*args)
    if kind == "Piecewise":
        return [part for pair in args for part in pair.args], lambda *parts: n.branches(parts)
    if kind in _TESTS:
        return args[:: _TESTS[kind][1]], lambda *parts: n.make(_TESTS[kind][0], parts)
    if kind in ("Equality", "Unequality"):
        equal = sympy.And(args[0] <= args[1], args[0] >= args[1], evaluate=False)
        return [equal], lambda part: part if kind == "Equality" else n.make("not", (part,))
    if kind in ("And", "Or"):
        return args, lambda *parts: reduce(lambda a, b: n.make(kind.lower(), (a, b)), parts)
    if kind == "Not":
        return args, lambda part: n.make("not", (part,))
    if kind in ("Xor", "ITE", "Implies", "Equivalent"):
        return [expression.to_nnf()], lambda part: part
    if kind == "Contains" and hasattr(args[1], "as_relational"):
        return [args[1].as_relational(args[0])], lambda part: part
    if kind in ("Max", "Min"):

        def pick(a: Node, b: Node) -> Node:
            return n.branches([a, n.make("le", (b, a) if kind == "Max" else (a, b)), b, n.ONE])

        return args, lambda *parts: reduce(pick, parts)
    if kind in ("Derivative", "Subs") and (done := expression.doit()) != expression:
        return [done], lambda part: part
    return _special(expression)


def _singularity_function(
    variable: Any, place: Any, power: Any
) -> tuple[Sequence[Any], Callable[..., Node]]:
    """Macaulay's bracket, which is a derivative of the delta for a negative power."""
    if power.is_negative and power.is_integer:
        return [variable - place], lambda g: delta(g, -1 - int(power))
    return [variable - place, power], lambda g, exponent: n.branches(
        [n.power(g, exponent), n.make("le", (n.ZERO, g)), n.ZERO, n.ONE]
    )


def _atom(expression: Any) -> Node:
    import sympy

    if expression is sympy.true or expression is sympy.false:
        return n.ONE if expression else n.ZERO
    if expression.is_Rational:
        return n.number(Fraction(expression.p, expression.q))
    if expression.is_Float:
        exact = sympy.Rational(expression)
        return n.number(float(expression) if expression._prec <= 53 else Fraction(exact.p, exact.q))
    known = {sympy.pi: n.PI, sympy.E: n.call("exp", n.ONE), sympy.I: n.number(1j)}
    if expression in known:
        return known[expression]
    if expression.is_finite and expression.is_number:
        return SpecialFunction(expression, ())()
    raise ProblemError(f"the data must be finite numbers, got {expression}")


def _special(expression: Any) -> tuple[Sequence[Any], Callable[..., Node]]:
    import sympy
    from sympy.core.function import AppliedUndef

    if expression.has(sympy.DiracDelta, sympy.SingularityFunction):
        raise ProblemError(
            f"a delta inside {type(expression).__name__} is not supported; simplify it first, as "
            "with doit()"
        )
    if expression.has(AppliedUndef) or not isinstance(expression, sympy.Expr):
        raise ProblemError(f"{expression} has no numerical value; unknowns are made with Unknown")
    if isinstance(expression, sympy.Function):
        # Whole arguments become subtrees, so that the compiler sees how steep they are.
        parts = [
            arg for arg in expression.args if isinstance(arg, sympy.Expr) and not arg.is_Integer
        ]
    else:
        parts = []
    if not parts or expression.xreplace(dict.fromkeys(parts, sympy.Dummy())).free_symbols & (
        expression.free_symbols
    ):
        parts = sorted(expression.free_symbols, key=str)
    dummies = {part: sympy.Dummy(real=True) for part in parts}
    if isinstance(expression, sympy.Function) and set(parts) <= set(expression.args):
        general = expression.func(*[dummies.get(a, a) for a in expression.args], evaluate=False)
    else:
        general = expression.xreplace(dummies)
    return list(dummies), SpecialFunction(general, tuple(dummies.values()))


class SpecialFunction(Source):
    """A SymPy function with no node of its own, evaluated by SciPy or mpmath."""

    def __init__(self, expression: Any, symbols: tuple[Any, ...]) -> None:
        self.expression, self.symbols = expression, symbols
        self.name = type(expression).__name__
        smooth = self.name.startswith(_SMOOTH) or not symbols
        self.flags = 0 if smooth else n.ROUGH | n.OPAQUE

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SpecialFunction) and other._key == self._key

    def __hash__(self) -> int:
        return hash(self._key)

    def __reduce__(self) -> Any:
        return SpecialFunction, (self.expression, self.symbols)

    @cached_property
    def _key(self) -> Any:
        import sympy

        names = {symbol: sympy.Symbol(f"_{i}") for i, symbol in enumerate(self.symbols)}
        return self.expression.xreplace(names), len(names)

    def partial(self, index: int, args: Sequence[Node]) -> Node:
        slope = self.expression.diff(self.symbols[index])
        if self.name in ("floor", "ceiling"):
            return n.ZERO
        if type(slope).__name__ in ("Derivative", "Subs"):
            raise ProblemError(f"SymPy cannot differentiate {self.name}; give it as a callable")
        return _convert(slope, dict(zip(self.symbols, args)))

    def _compiled(self, modules: Any) -> Callable[..., Any] | None:
        import sympy

        try:
            return sympy.lambdify(self.symbols, self.expression, modules)
        except NotImplementedError:  # no counterpart there; the caller goes on to the next way
            return None

    @cached_property
    def _scipy(self) -> Callable[..., Any] | None:
        return self._compiled(["scipy", "numpy"])

    @cached_property
    def _mpmath(self) -> Callable[..., Any] | None:
        return self._compiled("mpmath")

    def evaluate(self, ar: Arithmetic, *values: Any) -> Any:
        arrays = np.broadcast_arrays(*values) if values else []
        shape = arrays[0].shape if values else ()
        result = None if ar.dps or not values else self._quickly(arrays)
        if result is None:
            precise = ar if isinstance(ar, Multi) else multi(16)
            columns = [precise.export(array.ravel()) for array in arrays]
            with precise.as_global():
                found = [self._once(point) for point in (zip(*columns) if values else [()])]
                result = ar.array(precise.array(found))
        if ar.is_complex(result) and not np.any(ar.function("imag")(result) != 0):
            result = ar.function("real")(result)
        return np.reshape(result, shape)[()]

    def _quickly(self, arrays: Sequence[Array]) -> Array | None:
        """SciPy's values, or None if it lacks the function or cannot take these arguments."""
        try:
            result = DOUBLE.array(self._scipy(*arrays)) if self._scipy else None
        except (NameError, TypeError, ValueError):
            return None
        return result if result is not None and result.shape == arrays[0].shape else None

    def _once(self, point: Sequence[Any]) -> Any:
        import sympy

        try:
            if self._mpmath:
                return +mpmath.mpmathify(self._mpmath(*point))
        except NameError:
            pass  # mpmath lacks the function, and SymPy's own evaluation follows
        except (ValueError, ZeroDivisionError):
            return mpmath.nan  # a pole, which is reported like any other
        given = dict(zip(self.symbols, map(sympy.sympify, point)))
        value = self.expression.xreplace(given).evalf(mpmath.mp.dps + 5)
        if not all(part.is_Number for part in value.as_real_imag()):
            raise ProblemError(f"SymPy cannot evaluate {self.name}; give it as a callable")
        return mpmath.mpmathify(value)
