"""SymPy expressions as trees. SymPy is imported only once a user has handed one over."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any

from .._arithmetic import Arithmetic
from .._cached import cached_property
from .._errors import ProblemError
from . import nodes as n
from .calculus import delta, elementary
from .nodes import Node
from .sources import Source
from .sympy_values import Slope, evaluator

_SAME = ("exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "sech", "erf", "sign")
_FUNCTIONS = {name: name for name in _SAME}
_FUNCTIONS |= {"atan": "arctan", "Abs": "abs", "Heaviside": "heaviside"}
_FUNCTIONS |= {"re": "real", "im": "imag", "conjugate": "conj"}
_TESTS = {"StrictLessThan": ("lt", 1), "LessThan": ("le", 1)}
_TESTS |= {"StrictGreaterThan": ("lt", -1), "GreaterThan": ("le", -1)}
_SMOOTH: tuple[str, ...] = ("bessel", "airy", "hankel", "erf", "fresnel", "chebyshev", "legendre")
_SMOOTH += ("hermite", "laguerre", "hyper", "polylog", "expint", "elliptic", "gamma", "zeta", "jn")
_Rule = tuple[Sequence[Any], Callable[..., Node]]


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
    return n.within_limits(convert(expression, leaves))


def convert(
    root: Any, leaves: dict[Any, Node], first: Callable[[Any], _Rule | None] | None = None
) -> Node:
    """The tree of an expression in these symbols. A rule from `first` goes before the usual one."""
    done, stack = dict(leaves), [root]
    while stack:
        expression = stack[-1]
        if expression in done:
            stack.pop()
            continue
        parts, build = first and first(expression) or _rule(expression)
        waiting = [part for part in parts if part not in done]
        stack += waiting
        if not waiting:
            done[expression] = build(*[done[part] for part in parts])
    return done[root]


def _rule(expression: Any) -> tuple[Sequence[Any], Callable[..., Node]]:
    """The parts of a SymPy expression, and how to join their trees."""
    import sympy
    from sympy.core.function import AppliedUndef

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
        return args, n.power if args[1].is_integer else lambda a, b: n.power(
            _principal(a, args[0]), b
        )
    if kind == "log" and len(args) == 1:
        return args, lambda part: n.call("log", _principal(part, args[0]))
    if kind == "log":
        return [sympy.log(args[0]) / sympy.log(args[1])], lambda part: part
    if kind == "sign":
        return args, lambda part: elementary("sign", part)
    if kind == "Heaviside" and args[1:] and args[1] != sympy.S.Half:
        return (args, n.step) if args[1].is_finite else (args[:1], lambda a: n.call("heaviside", a))
    if kind == "Order":
        raise ProblemError(f"the term {expression} has no value; drop it with .removeO()")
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
        return args, n.equal if kind == "Equality" else lambda *both: n.make(
            "not", (n.equal(*both),)
        )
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
    if kind in ("Derivative", "Subs") and not expression.has(AppliedUndef):
        raise ProblemError(
            f"SymPy has left {expression} unevaluated, as it does for a symbol that may be "
            'complex; make the symbol with Symbol("x", real=True), or differentiate with D'
        )
    return _special(expression)


def _principal(node: Node, expression: Any) -> Node:
    """The base of a power or a logarithm, which SymPy takes to be complex where it is negative."""
    if node.flags & (n.UNKNOWN | n.COMPLEX) or expression.is_nonnegative:
        return node
    return n.call("principal", node)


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
    applied = isinstance(expression, AppliedUndef) or not isinstance(expression, sympy.Function)
    if applied and expression.has(AppliedUndef) or not isinstance(expression, sympy.Expr):
        raise ProblemError(
            f"{expression} has no numerical value; beside birkop's symbols or a Parameter, "
            "unknowns are made with Unknown"
        )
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
    """A SymPy function with no node of its own."""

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
        return self.expression.xreplace(names), tuple(names.values())

    def partial(self, index: int, args: Sequence[Node]) -> Node:
        if self.name in ("floor", "ceiling"):
            return n.ZERO
        return derivative(self.expression, self.symbols, index, args)

    def evaluate(self, ar: Arithmetic, *values: Any) -> Any:
        return evaluator(*self._key)(ar, values)


def derivative(expression: Any, symbols: Sequence[Any], index: int, args: Sequence[Node]) -> Node:
    """By SymPy's rules, the derivative of a function by one of its arguments."""
    import sympy

    slope = expression.diff(symbols[index])
    if slope.has(sympy.Derivative):
        slope = expression.rewrite(sympy.floor).diff(symbols[index])
        slope = slope.replace(
            lambda v: isinstance(v, sympy.Subs) and v.has(sympy.floor), lambda _: 0
        )
        slope = slope.replace(lambda v: v.is_Derivative and v.expr.func is sympy.floor, lambda _: 0)
    if slope.has(sympy.Derivative):
        return Slope(SpecialFunction(expression, tuple(symbols)), index)(*args)
    return convert(slope, dict(zip(symbols, args)))
