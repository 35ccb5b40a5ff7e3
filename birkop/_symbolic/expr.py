"""Expressions in the variables and unknowns, and the equations and tests made of them."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from .._arithmetic import DOUBLE, Arithmetic, Array, Scalar, multi
from .._errors import ProblemError
from .._fun.arguments import as_given
from .._fun.fun import Fun
from .._limits import MAX_ORDER, whole_number
from .._types import (
    Abscissae,
    Condition,
    Known,
    Side,
)
from . import nodes as n
from .calculus import bind_symbols, collect, compose, elementary, expand, substitute
from .callables import CallableSource
from .convert import known, to_node
from .deltas import hides_delta
from .handle import Symbolic
from .known_deltas import on_a_delta, steps_cancel
from .nodes import Node
from .printing import oriented
from .program import Program, constant_value
from .sources import FunSource

_NAMED = (
    "exp",
    "log",
    "sqrt",
    "sin",
    "cos",
    "tan",
    "sinh",
    "cosh",
    "tanh",
    "arctan",
    "erf",
    "sign",
)
_UFUNC_NODES: dict[str, Callable[..., Node]] = {
    "absolute": lambda a: n.call("abs", a),
    "fabs": lambda a: n.call("abs", a),
    "conjugate": lambda a: n.call("conj", a),
    "square": lambda a: n.power(a, n.TWO),
    "reciprocal": lambda a: n.div(n.ONE, a),
    "exp2": lambda a: n.power(n.TWO, a),
    "log2": lambda a: n.div(n.call("log", a), n.call("log", n.TWO)),
    "log10": lambda a: n.div(n.call("log", a), n.call("log", n.number(10))),
    "heaviside": lambda a, b: n.branches(
        [n.ZERO, n.make("lt", (a, n.ZERO)), n.ONE, n.make("lt", (n.ZERO, a)), b, n.ONE]
    ),
    "maximum": lambda a, b: n.branches([a, n.make("le", (b, a)), b, n.ONE]),
    "minimum": lambda a, b: n.branches([a, n.make("le", (a, b)), b, n.ONE]),
}


def _binary(
    build: Callable[[Node, Node], Node], reflected: bool = False
) -> Callable[[Expr, Known], Any]:
    def method(self: Expr, other: Any) -> Any:
        if isinstance(other, Fun) and not self._node.flags & (n.UNKNOWN | n.Y | n.Z | n.T):
            return NotImplemented  # a Fun with a known function of x is a Fun
        node = to_node(other)
        if node is None:
            return NotImplemented
        return Expr._of(build(node, self._node) if reflected else build(self._node, node))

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
    value there, for use in a condition.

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

    def __float__(self) -> float:
        value = self._value(DOUBLE)
        if value.imag:
            raise TypeError(f"{self} is complex; use complex() instead of float()")
        return float(value.real)

    def __complex__(self) -> complex:
        return complex(self._value(DOUBLE))

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return np.asarray(self._value(DOUBLE), dtype)

    def __call__(self, *points: Abscissae | Known, side: Side | None = None) -> Any:
        """Evaluate at numbers or arrays, one for each variable; or compose with an expression."""
        node = self._node
        if node.flags & n.FIELD and len(points) == 1:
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
        if any(_varies(point) for point in points):
            inner = [known(point, "an argument", "xyzt") for point in points]
            return Expr._of(_composed(node, leaves, inner))
        if len(points) == 1 and isinstance(points[0], Fun):
            u = points[0]
            composed = _composed(node, leaves, [FunSource(u._pieces)(n.VAR["x"])])
            return u._wrap(u._approximation(Expr._of(composed)))
        return _evaluate(node, leaves, points)

    def diff(self, k: int = 1) -> Expr:
        """The k-th derivative in x.

        Examples
        --------
        >>> from birkop import x
        >>> print((x**3).diff(2)(1))
        6.0
        """
        node = self._node
        for _ in range(whole_number(k, "k", 0, MAX_ORDER)):
            node = n.diff(node)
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
        return not n.is_constant(self._node)

    def _inside(self, fun: Fun) -> Expr:
        return Expr._of(FunSource(fun._pieces)(self._node))

    def _value(self, ar: Arithmetic) -> Scalar:
        if self._varies:
            raise TypeError(
                f"{self} is not a number; in expressions use birkop's or NumPy's functions, not "
                "those of math"
            )
        return constant_value(self._node, ar)

    def _ufunc(self, ufunc: np.ufunc, inputs: list[Any]) -> Any:
        args = [node for node in map(to_node, inputs) if node is not None]
        if len(args) < len(inputs) or ufunc.nout != 1:
            return NotImplemented
        name = ufunc.__name__
        if name in _NAMED:
            return Expr._of(elementary(name, args[0]))
        if name in _UFUNC_NODES:
            return Expr._of(_UFUNC_NODES[name](*args))
        return Expr._of(CallableSource(ufunc)(*args))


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
    return node if node.flags & (n.UNKNOWN | n.ROUGH | n.LOOSE) else expand(node)


def evaluation(node: Node, point: Any, side: str | None) -> Node:
    """The tree of `node` taken at a point."""
    if side not in (None, "left", "right"):
        raise ProblemError(f"side must be 'left', 'right' or None, got {side!r}")
    if getattr(point, "_varies", False):
        raise ProblemError(
            f"an unknown can be taken only at a known number, not at {point}: delays, compositions "
            "and unknown points are not supported. For a free end, rescale x by a Constant"
        )
    where = known(point, "the point of a condition", "")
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
        return bool(constant_value(left, DOUBLE) == constant_value(right, DOUBLE))


class Test(Symbolic):
    """What `<` and its kin make, for `piecewise`. Tests combine with `&`, `|` and `~`."""

    __slots__ = ()

    def __and__(self, other: Any) -> Test:
        if not isinstance(other, Test):
            return NotImplemented
        return Test._of(n.make("and", (self._node, other._node)))

    def __or__(self, other: Any) -> Test:
        if not isinstance(other, Test):
            return NotImplemented
        return Test._of(n.make("or", (self._node, other._node)))

    def __invert__(self) -> Test:
        return Test._of(n.make("not", (self._node,)))

    def __bool__(self) -> bool:
        if n.is_constant(self._node):
            return bool(Program([self._node])(DOUBLE, {})[0])
        raise TypeError(
            "a comparison with a variable is neither true nor false; use piecewise instead of "
            "`if`, and (a < x) & (x < b) instead of a < x < b"
        )


def _checked_name(name: Any) -> str:
    if not isinstance(name, str) or not name:
        raise ProblemError(f'an unknown needs a name, such as "u"; got {name!r}')
    return name


class Unknown(Expr):
    """An unknown function, for nonlinear equations, systems and time-dependent problems.

    Parameters
    ----------
    name : str
        Unknowns with the same name are the same unknown.

    Examples
    --------
    >>> from birkop import BVP, Unknown, dirichlet, exp
    >>> u = Unknown("u")
    >>> w = BVP(u.diff(2) + exp(u), bc=dirichlet(0, 0), domain=(0, 1)).solve()
    >>> print(f"{w(0.5):.10f}")
    0.1405392144
    """

    __slots__ = ()
    __module__ = "birkop"

    def __init__(self, name: str = "u") -> None:
        object.__setattr__(self, "_node", n.jet(_checked_name(name)))

    @property
    def name(self) -> str:
        """The name given."""
        return str(self._node.value[0])


class Constant(Expr):
    """An unknown number, found along with the functions of a `System` from one more condition.

    Parameters
    ----------
    name : str
        Constants with the same name are the same constant.

    Examples
    --------
    >>> from birkop import Constant, System, Unknown
    >>> u, p = Unknown("u"), Constant("p")
    >>> sol = System([u.diff() == p], bc=[u(0) == 0, u(2) == 1], domain=(0, 2)).solve()
    >>> print(f"{sol[p]:.12f}")
    0.500000000000
    """

    __slots__ = ()
    __module__ = "birkop"

    def __init__(self, name: str = "p") -> None:
        object.__setattr__(self, "_node", n.make("const", (), _checked_name(name)))

    @property
    def name(self) -> str:
        """The name given."""
        return str(self._node.value)


x, y, z, t = (Expr._of(n.VAR[name]) for name in "xyzt")
pi = Expr._of(n.PI)
