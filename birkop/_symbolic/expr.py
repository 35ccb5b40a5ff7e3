"""Expressions in the variables and unknowns, and the equations and tests made of them."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .._arithmetic import DOUBLE, Arithmetic, Array, Scalar, multi
from .._errors import BirkopError, ProblemError
from .._fun.arguments import as_given
from .._fun.fun import Fun
from .._limits import MAX_DEPTH, MAX_ORDER, whole_number
from .._types import (
    Abscissae,
    Condition,
    Known,
    Side,
)
from . import array_functions
from . import nodes as n
from .calculus import bind_symbols, compose, expand, substitute
from .convert import known, read_point, require_test, to_node
from .deltas import hides_delta
from .handle import Symbolic, asked_by, boxed
from .known_deltas import on_a_delta, steps_cancel
from .like_terms import collect
from .nodes import Node
from .printing import oriented
from .program import Program, constant_value
from .remote_terms import taken_at
from .sources import FunSource
from .ufuncs import apply_ufunc

_NOT_IN_A_FUN = n.UNKNOWN | n.Y | n.Z | n.T | n.PARAMETER


def _binary(
    build: Callable[[Node, Node], Node], reflected: bool = False
) -> Callable[[Expr, Known], Any]:
    def method(self: Expr, other: Any) -> Any:
        if isinstance(other, Fun) and not self._node.flags & _NOT_IN_A_FUN:
            return NotImplemented  # a Fun with a known function of x is a Fun
        node = to_node(other)
        if node is None:
            return NotImplemented
        operands = (node, self._node) if reflected else (self._node, node)
        return Expr._of(build(*map(n.within_limits, operands)))

    return method


def _comparison(op: str, reflected: bool = False) -> Callable[[Expr, Known], Test]:
    def method(self: Expr, other: Any) -> Any:
        node = to_node(other)
        if node is None:
            return NotImplemented
        if (node.flags | self._node.flags) & n.COMPLEX:
            raise ProblemError("complex values have no order; compare their abs, real or imag")
        return Test._of(n.make(op, (node, self._node) if reflected else (self._node, node)))

    return method


class Expr(Symbolic):
    """A formula in the variables and unknowns, made with Python's operators.

    A known expression can be called with numbers. One with unknowns, called with a point, is its
    value there; called with an expression, it is a delay or a composition.

    Examples
    --------
    >>> from birkop import sin, x
    >>> print(f"{(x * sin(x)).diff()(0.5):.6f}")
    0.918217
    """

    __slots__ = ()
    _is_function = True

    __add__, __radd__ = _binary(n.add), _binary(n.add, True)
    __sub__, __rsub__ = _binary(n.sub), _binary(n.sub, True)
    __mul__, __rmul__ = _binary(n.mul), _binary(n.mul, True)
    __truediv__, __rtruediv__ = _binary(n.div), _binary(n.div, True)
    __pow__, __rpow__ = _binary(n.power), _binary(n.power, True)
    __lt__, __gt__ = _comparison("lt"), _comparison("lt", True)
    __le__, __ge__ = _comparison("le"), _comparison("le", True)
    __hash__ = Symbolic.__hash__

    def __pos__(self) -> Expr:
        return self

    def __neg__(self) -> Expr:
        return Expr._of(n.neg(self._node))

    def __abs__(self) -> Expr:
        return Expr._of(n.call("abs", self._node))

    def __eq__(self, other: object) -> Equation:  # type: ignore[override]
        node = None if isinstance(other, type) else to_node(other)
        return NotImplemented if node is None else Equation._of(n.make("eq", (self._node, node)))

    def __ne__(self, other: object) -> Test:  # type: ignore[override]
        same: Any = self.__eq__(other)
        return (
            same if same is NotImplemented else _Different._of(n.make("not", (require_test(same),)))
        )

    if not TYPE_CHECKING:  # a type checker should still reject any other name

        def __getattr__(self, name):
            # NumPy applies a ufunc to an array of objects by calling their method of that name.
            ufunc = vars(np).get(name)
            if not isinstance(ufunc, np.ufunc):
                advice = array_functions.ADVICE.get(name)
                raise AttributeError(
                    f"an expression has no {name!r}" + f"; {advice}" * bool(advice)
                )
            return partial(ufunc, self)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        name = function.__name__
        given = [
            v
            for arg in (*args, *options.values())
            for v in (arg if isinstance(arg, (list, tuple)) else [arg])
        ]
        constant = not any(_is_symbolic(v._node) for v in given if isinstance(v, Symbolic))
        if name in array_functions.STRUCTURAL or constant:
            return function._implementation(*args, **options)
        if name not in array_functions.TREES:
            advice = array_functions.ADVICE.get(name) or (
                "use birkop's functions and NumPy's ufuncs, or pass a Python function of x"
            )
            raise TypeError(f"np.{name} does not apply to an expression; {advice}")
        try:
            inspect.signature(array_functions.TREES[name]).bind(*args, **options)
        except TypeError as error:
            raise TypeError(
                f"np.{name} of an expression cannot take these arguments: {error}"
            ) from None
        return Expr._of(n.within_limits(array_functions.TREES[name](*args, **options)))

    def __float__(self) -> float:
        if self._has_parameter and asked_by("sympy", "scipy"):
            # SymPy 1.12 would swallow a ValueError, and read the text as a symbol.
            raise BirkopError(self._parameter_lost("SymPy or SciPy"))
        value = self._value(DOUBLE)
        if value.imag:
            raise TypeError(f"{self} is complex; use complex() instead of float()")
        return float(value.real)

    def __complex__(self) -> complex:
        return complex(self._value(DOUBLE))

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        if self._has_parameter and asked_by("numpy.polynomial", "scipy"):
            raise ProblemError(self._parameter_lost("a NumPy series or SciPy"))
        if self._varies and dtype in (None, object) and not asked_by("numpy.polynomial"):
            return boxed(self)
        return np.asarray(self._value(DOUBLE), dtype)

    def __call__(self, *points: Abscissae | Known, side: Side | None = None) -> Any:
        """Evaluate at numbers or arrays, one for each variable; or compose with an expression."""
        node = self._node
        if node.flags & n.FIELD and len(points) == 1:
            if isinstance(points[0], Expr) and not n.is_constant(points[0]._node) and side is None:
                return Expr._of(taken_at(bind_symbols(node, "x"), points[0]._node))
            return Expr._of(evaluation(node, points[0], side))
        if node.flags & n.UNKNOWN:
            raise ProblemError(f"{self} contains an unknown, and can only be taken at one point")
        node = bind_symbols(node, "x" if len(points) == 1 else "xyzt")
        names = [name for name, leaf in n.VAR.items() if node.flags & leaf.flags]
        if len(names) < len(points):
            names = list("xyz"[: len(points) - ("t" in names)]) + ["t"] * ("t" in names)
        leaves = [n.VAR[name] for name in names]
        if len(leaves) != len(points) or node.flags & n.VARIABLES & ~sum(v.flags for v in leaves):
            raise ProblemError(f"{self} needs one value for each of its variables")
        at_numbers = all(np.isscalar(point) or isinstance(point, Expr) for point in points)
        if any(map(_varies, points)) or self._has_parameter and at_numbers:
            inner = [known(point, "an argument", "xyzt") for point in points]
            return Expr._of(_composed(node, leaves, inner))
        if len(points) == 1 and isinstance(points[0], Fun):
            u = points[0]
            composed = _composed(node, leaves, [FunSource(u._pieces)(n.VAR["x"])])
            return u._wrap(u._approximation(Expr._of(composed)))
        return _evaluate(node, leaves, points)

    def diff(self, k: int = 1, *slips: Any) -> Expr:
        """The k-th derivative in x.

        Examples
        --------
        >>> from birkop import x
        >>> print((x**3).diff(2)(1))
        6.0
        """
        if slips or isinstance(k, Expr) or hasattr(k, "free_symbols") and k.free_symbols:  # type: ignore[attr-defined]
            raise ProblemError("diff takes only the order, as in u.diff(2); the variable is x")
        node = n.derivative(self._node, whole_number(k, "k", 0, MAX_ORDER))
        return Expr._of(carry_out(node))

    @property
    def real(self) -> Expr:
        """The real part."""
        return Expr._of(n.call("real", self._node))

    @property
    def imag(self) -> Expr:
        """The imaginary part."""
        return Expr._of(n.call("imag", self._node))

    def conj(self) -> Expr:
        """The complex conjugate.

        Examples
        --------
        >>> from birkop import x
        >>> print((1j * x).conj()(2).imag)
        -2.0
        """
        return Expr._of(n.call("conj", self._node))

    @property
    def _varies(self) -> bool:
        return _is_symbolic(self._node)

    @property
    def _has_parameter(self) -> bool:
        return bool(self._node.flags & n.PARAMETER)

    def _parameter_lost(self, holder: str) -> str:
        return (
            f"{holder} cannot hold the Parameter in {self}, and would keep its present value for "
            "good; write that part with birkop's x and functions, or use the parameter's .value"
        )

    def _inside(self, fun: Fun) -> Expr:
        return Expr._of(FunSource(fun._pieces)(self._node))

    def _value(self, ar: Arithmetic) -> Scalar:
        if not n.is_constant(self._node):
            raise TypeError(self._not_a_number())
        return constant_value(self._node, ar)

    def _ufunc(self, ufunc: np.ufunc, inputs: list[Any]) -> Any:
        args = [node for node in map(to_node, inputs) if node is not None]
        results = apply_ufunc(ufunc, args) if len(args) == len(inputs) else None
        if results is None:
            return NotImplemented
        results = [n.within_limits(result) for result in results]
        return Expr._of(results[0]) if ufunc.nout == 1 else tuple(map(Expr._of, results))


def _is_symbolic(node: Node) -> bool:
    """Whether something would be lost if this were taken for a number."""
    return bool(node.flags & (n.VARIABLES | n.UNKNOWN | n.PARAMETER))


def _varies(point: Any) -> bool:
    return point._varies if isinstance(point, Expr) else bool(getattr(point, "free_symbols", None))


def _composed(node: Node, leaves: list[Node], inner: list[Node]) -> Node:
    if not hides_delta(node):
        return substitute(expand(node), dict(zip(leaves, inner)))
    if leaves != [n.VAR["x"]] or inner[0].flags & n.VARIABLES != n.X:
        raise ProblemError(
            "the derivative of a function that may jump can be composed only with a function of x, "
            "or its deltas would be lost; compose first, and then differentiate"
        )
    return compose(node, inner[0])


def carry_out(node: Node) -> Node:
    """Expand the derivatives of a smooth known function.

    A rough one's may hold a delta, and which variable a SymPy symbol stands for is not yet known.
    """
    expanded = node if node.flags & (n.UNKNOWN | n.ROUGH | n.LOOSE) else expand(node)
    return expanded if expanded.depth <= MAX_DEPTH else node


def evaluation(node: Node, point: Any, side: str | None) -> Node:
    """The tree of `node` taken at a point."""
    if side not in (None, "left", "right"):
        raise ProblemError(f"side must be 'left', 'right' or None, got {side!r}")
    if isinstance(point, Expr) and not n.is_constant(point._node):
        raise ProblemError(
            f"this takes a known number, not {point}. For a delay, write u({point}) with an Unknown"
        )
    where = read_point(point, "the point of a condition")
    if where.flags & n.COMPLEX:
        raise ProblemError(f"the point of a condition must be real, got {point}")
    return n.make("at", (node, where), side)


def _read_argument(point: Any) -> Array:
    """An array of NumPy's own numbers, or of objects that stand for exact ones."""
    array = as_given(point, False)
    if array.dtype.kind != "U":
        return array
    try:
        return np.asarray(np.frompyfunc(Fraction, 1, 1)(array), object)
    except ValueError as error:
        raise ProblemError(f"an expression is evaluated at numbers, got {point!r}") from error


def _evaluate(node: Node, leaves: list[Node], points: tuple[Any, ...]) -> Any:
    ar: Arithmetic = DOUBLE
    given = [_read_argument(point) for point in points]
    precise = [v for point in given if point.dtype == object for v in point.flat]
    digits = [v.context.dps for v in precise if hasattr(v, "_mpf_") or hasattr(v, "_mpc_")]
    if digits:
        ar = multi(max(digits))
    exact = np.frompyfunc(lambda v: constant_value(known(v, "an argument", ""), ar), 1, 1)
    given = [ar.array(exact(point) if point.dtype == object else point) for point in given]
    arrays = np.broadcast_arrays(*given) if given else []
    value = Program([node])(ar, dict(zip(leaves, arrays)))[0]
    if leaves == [n.VAR["x"]] and hides_delta(node):
        value = np.where(on_a_delta([node], ar.to_double(arrays[0])), ar.array(np.nan), value)
    return ar.export(np.array(np.broadcast_to(value, arrays[0].shape if given else ())))


class Equation(Condition, Symbolic):
    """What `==` makes: an equation or a condition. As a bool, whether the sides are the same."""

    __slots__ = ()
    __array_function__ = Expr.__array_function__

    @property
    def _residual(self) -> Node:
        """The left side less the right, as they are shown, so that signs agree with that."""
        return n.sub(*oriented(self._node))

    def __bool__(self) -> bool:
        residual = self._residual
        names = "xyzt" if residual.flags & (n.Y | n.Z | n.T) else "x"
        residual = bind_symbols(residual, names)
        difference = collect(expand(residual))
        if not steps_cancel(residual):
            return False
        if difference is n.ZERO or not n.is_constant(difference):
            return difference is n.ZERO
        left, right = self._node.args
        if not (n.is_constant(left) and n.is_constant(right)):
            left, right = difference, n.ZERO
        return bool(constant_value(left, DOUBLE) == constant_value(right, DOUBLE))


def _junction(op: str) -> Callable[[Any, Any], Test]:
    def method(self: Symbolic, other: Any) -> Any:
        if not isinstance(other, (Test, Equation, bool)):
            return NotImplemented
        return Test._of(n.make(op, (require_test(self), require_test(other))))

    return method


def _as_indicator(name: str) -> Callable[..., Any]:
    return lambda self, *others: getattr(Expr._of(to_node(self) or n.ZERO), name)(*others)


class Test(Symbolic):
    """What `<` and its kin make. Tests combine with `&`, `|` and `~`, and count as 1 or 0."""

    __slots__ = ()
    __and__ = __rand__ = _junction("and")
    __or__ = __ror__ = _junction("or")
    __add__, __radd__, __sub__, __rsub__ = map(
        _as_indicator, ("__add__", "__radd__", "__sub__", "__rsub__")
    )
    __mul__, __rmul__, __truediv__, __neg__ = map(
        _as_indicator, ("__mul__", "__rmul__", "__truediv__", "__neg__")
    )
    __array_function__, _ufunc = Expr.__array_function__, Expr._ufunc

    diff = _as_indicator("diff")

    def astype(self, dtype: Any) -> Expr:
        """The indicator, as NumPy's users spell it."""
        return Expr._of(to_node(self) or n.ZERO)

    def __invert__(self) -> Test:
        return Test._of(n.make("not", (self._node,)))

    def __bool__(self) -> bool:
        if n.is_constant(self._node):
            return bool(Program([self._node])(DOUBLE, {})[0])
        raise TypeError(
            "a comparison with a variable is neither true nor false; use piecewise instead of "
            "`if`, and (a < x) & (x < b) instead of a < x < b"
        )


class _Different(Test):
    """What `!=` makes. As a bool, it is the opposite of `==`."""

    __slots__ = ()

    def __bool__(self) -> bool:
        return not Equation._of(n.make("eq", self._node.args[0].args[0].args))


x, y, z, t = (Expr._of(n.VAR[name]) for name in "xyzt")
pi = Expr._of(n.PI)
