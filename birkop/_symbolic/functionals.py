"""Linear functionals: operators that have been evaluated or integrated."""

from __future__ import annotations

from typing import Any, overload

from .._errors import ProblemError
from .._fun.arguments import infinity
from .._fun.fun import Fun
from .._limits import MAX_ORDER, whole_number
from .._types import (
    Known,
    Real,
    Side,
)
from . import nodes as n
from .calculus import act, bind_symbols, rewrite
from .convert import require_node, to_node
from .expr import Equation, Expr, evaluation
from .handle import Symbolic
from .known_deltas import value_at
from .nodes import OPERAND, Node
from .operators import Operator, as_operator
from .program import Program, point_value
from .remote_terms import over


def _scalar(value: Any) -> Node | None:
    """A functional's tree, or that of something with one value all over the domain."""
    if isinstance(value, Functional):
        return value._node
    if isinstance(value, Operator):
        raise ProblemError(
            "a functional cannot be added to an operator; write the equation with an Unknown, as "
            "in u.diff(2) + integral(u)"
        )
    node = to_node(value, "t" if callable(value) else "x")
    if node is not None and node.flags & (n.X | n.FIELD):
        raise ProblemError(
            "a functional gives a number, so it cannot be added to, scaled by or compared with a "
            "function of x; to weight the unknown, put the function after it: integral()*x"
        )
    return node


class Functional(Symbolic):
    """A linear map from functions to numbers. Compared with `==`, it is a condition.

    Functionals add and scale, and `F * A` applies the operator or multiplier A first.

    Examples
    --------
    >>> from birkop import Fun, at, x
    >>> print(f"{(at(1) + 2 * at(1, 1))(Fun(x**2)):.12f}")
    5.000000000000
    """

    __slots__ = ()
    __hash__ = Symbolic.__hash__

    def __pos__(self) -> Functional:
        return self

    def __neg__(self) -> Functional:
        return Functional._of(n.neg(self._node))

    def __add__(self, other: Known) -> Functional:
        node = _scalar(other)
        return NotImplemented if node is None else Functional._of(n.add(self._node, node))

    __radd__ = __add__

    def __sub__(self, other: Known) -> Functional:
        node = _scalar(other)
        return NotImplemented if node is None else Functional._of(n.sub(self._node, node))

    def __rsub__(self, other: Known) -> Functional:
        return (-self).__add__(other)

    def __mul__(self, other: Known) -> Functional:
        node = as_operator(other)
        return NotImplemented if node is None else Functional._of(act(self._node, node))

    def __rmul__(self, other: Known) -> Functional:
        node = None if isinstance(other, Functional) else _scalar(other)
        return NotImplemented if node is None else Functional._of(n.mul(node, self._node))

    def __truediv__(self, other: Known) -> Functional:
        node = None if isinstance(other, Functional) else _scalar(other)
        return NotImplemented if node is None else Functional._of(n.div(self._node, node))

    def __eq__(self, other: object) -> Equation:  # type: ignore[override]
        node = _scalar(other)
        return NotImplemented if node is None else Equation._of(n.make("eq", (self._node, node)))

    def __call__(self, g: Known) -> Any:
        """Apply the functional: a Fun gives a number, and anything else an expression."""
        if isinstance(g, Fun):
            return self._measure(g)
        argument = require_node(g, "a functional's argument")
        if argument.flags & n.Y and argument.flags & n.REMOTE:
            raise ProblemError("an integral over y needs its limits, as in integral(g, (y, 0, 1))")
        if argument.flags & n.UNKNOWN:
            return Expr._of(act(self._node, argument))

        argument = bind_symbols(argument, "x")

        def rule(node: Node) -> Node:
            if node.op == "integral":
                raise ProblemError("an integral needs a domain; apply the functional to a Fun")
            if node.op != "at":
                return node
            if node.args[1] in n.INFINITE:
                raise ProblemError(
                    "a limit at infinity needs a domain; apply the functional to a Fun"
                )
            if node.value and (argument.flags | node.args[0].flags) & n.ROUGH:
                raise ProblemError(
                    "a one-sided limit needs a domain; apply the functional to a Fun"
                )
            value = value_at(act(node.args[0], argument), node.args[1])
            return n.ZERO if node.value == "jump" else value

        return Expr._of(rewrite([self._node], n.FUNCTIONAL, rule)[0])

    def _measure(self, u: Fun) -> Any:
        ar, program = u._pieces.ar, Program([self._node])
        values = {}
        for atom in program.inputs:
            if atom.op not in ("at", "integral"):
                raise ProblemError(f"{self} has no value, because it contains an unknown or t")
            inner = Operator._of(atom.args[0])(u)
            if atom.op == "integral":
                values[atom] = inner._pieces.integral()
            else:
                point = inner._limits(*[point_value(atom.args[1], ar)] * 2)
                left, right = (inner._pieces(point, side)[0] for side in ("left", "right"))
                values[atom] = {"left": left, "jump": right - left}.get(atom.value, right)
        return ar.export(program(ar, values)[0])


def at(a: Real, k: int = 0, side: Side | None = None) -> Functional:
    """The k-th derivative at a point.

    Parameters
    ----------
    a : number or constant expression
        Any point of the domain. At `inf` or `-inf` it is the limit.
    k : int
        The order of the derivative.
    side : {None, "left", "right"}
        Which limit to take at a jump.

    Returns
    -------
    functional

    Examples
    --------
    >>> from birkop import BVP, D, at
    >>> u = BVP(D**2, bc=[at(0) == 1, at(0.5, 1) == 2]).solve(0)
    >>> print(f"{u(1):.12f}")
    3.000000000000
    """
    return Functional._of(evaluation(n.jet("", whole_number(k, "k", 0, MAX_ORDER)), a, side))


def jump(c: Real, k: int = 0) -> Functional:
    """The k-th derivative's right limit at a point, less its left one.

    A condition with a jump does not count toward the order. It replaces the continuity, at c, of
    the highest derivative inside the jump. The others, or their fluxes, stay continuous.

    Parameters
    ----------
    c : number or constant expression
        A point inside the domain.
    k : int
        The order of the derivative.

    Returns
    -------
    functional

    Examples
    --------
    >>> from birkop import BVP, D, dirichlet, jump
    >>> u = BVP(D**2, bc=[dirichlet(0, 0), jump(0, 1) == -2]).solve(0)
    >>> print(f"{u(0):.12f} {jump(0, 1)(u):.12f}")
    1.000000000000 -2.000000000000
    """
    return Functional._of(n.make("at", at(c, k)._node.args, "jump"))


@overload
def integral(g: Operator | None = None) -> Functional: ...
@overload
def integral(g: Expr) -> Expr: ...
@overload
def integral(g: Expr, limits: tuple[Expr, Known, Known]) -> Expr: ...
@overload
def integral(g: Fun) -> Any: ...


def integral(g: Any = None, limits: Any = None) -> Any:
    """The integral over the domain, or over a dummy between limits.

    Parameters
    ----------
    g : expression, operator or Fun, optional
        What to integrate. The default is the unknown of a linear problem.
    limits : (dummy, low, high), optional
        As in SymPy: `integral(exp(y - x)*u(y), (y, 0, x))`. A limit may depend on x.

    Returns
    -------
    functional, expression or number
        A functional without `g` or for an operator, an expression for an expression in unknowns,
        and a number for a Fun.

    Examples
    --------
    >>> from birkop import BVP, D, integral
    >>> u = BVP(D, bc=integral() == 1).solve(0)
    >>> print(f"{u(0):.12f}")
    0.500000000000
    """
    if limits is not None:
        return Expr._of(over(require_node(g, "an integrand"), *_read_limits(limits)))
    whole = Functional._of(n.make("integral", (OPERAND,)))
    if g is None:
        return whole
    return whole * g if isinstance(g, Operator) else whole(g)


def _read_limits(limits: Any) -> list[Node]:
    three = isinstance(limits, (tuple, list)) and len(limits) == 3
    if not (three and getattr(limits[0], "_node", None) in n.VAR.values()):
        raise ProblemError(
            f"the limits of an integral are (y, low, high), with birkop's y; got {limits!r}"
        )
    if any(infinity(limit) for limit in limits[1:]):
        raise ProblemError(
            "a limit of an integral must be finite; cut it where the kernel has died away. Over a "
            "whole infinite domain, write integral(g) with no limits"
        )
    return [bind_symbols(require_node(part, "a limit"), "x") for part in limits]
