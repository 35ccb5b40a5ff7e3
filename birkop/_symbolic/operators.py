"""Linear differential operators: trees that are linear in an unnamed unknown."""

from __future__ import annotations

import numbers
from functools import reduce
from itertools import zip_longest
from typing import Any, cast

import numpy as np

from .._errors import ProblemError
from .._fun.fun import Fun
from .._limits import MAX_ORDER
from .._types import (
    Known,
)
from . import nodes as n
from .calculus import Gradient, act, bind_symbols
from .convert import require_node, to_node
from .deltas import hides_delta
from .expr import Expr, carry_out
from .handle import Symbolic
from .identity import vanishes
from .known_deltas import steps_cancel, without_deltas
from .like_terms import normal_form
from .nodes import OPERAND, Node


def multiplier(value: Any) -> Node | None:
    """The tree of a number or function that stands for multiplication by it."""
    node = to_node(value)
    if node is not None and node.flags & n.FIELD:
        raise TypeError(
            "an operator and an unknown cannot be combined with +, - or *: write D(u) to apply "
            "the operator, and u*D(u) for a product"
        )
    return node


def as_operator(value: Any) -> Node | None:
    if isinstance(value, Operator):
        return value._node
    node = multiplier(value)
    return None if node is None else n.mul(node, OPERAND)


class Operator(Symbolic):
    """A linear differential operator, made from `D` with `+`, `-`, `*`, `/` and `**`.

    A product is a composition, and a number or function stands for multiplication by it.

    Examples
    --------
    >>> from birkop import D, x
    >>> D * x == x * D + 1
    True
    """

    __slots__ = ()
    __hash__ = Symbolic.__hash__

    def __pos__(self) -> Operator:
        return self

    def __neg__(self) -> Operator:
        return Operator._of(n.neg(self._node))

    def __add__(self, other: Known) -> Operator:
        node = as_operator(other)
        return NotImplemented if node is None else Operator._of(n.add(self._node, node))

    def __radd__(self, other: Known) -> Operator:
        node = as_operator(other)
        return NotImplemented if node is None else Operator._of(n.add(node, self._node))

    def __sub__(self, other: Known) -> Operator:
        node = as_operator(other)
        return NotImplemented if node is None else Operator._of(n.sub(self._node, node))

    def __rsub__(self, other: Known) -> Operator:
        node = as_operator(other)
        return NotImplemented if node is None else Operator._of(n.sub(node, self._node))

    def __mul__(self, other: Known) -> Operator:
        node = as_operator(other)
        return NotImplemented if node is None else Operator._of(act(self._node, node))

    def __rmul__(self, other: Known) -> Operator:
        node = multiplier(other)
        return NotImplemented if node is None else Operator._of(n.mul(node, self._node))

    def __truediv__(self, other: Known) -> Operator:
        node = multiplier(other)
        return NotImplemented if node is None else Operator._of(n.div(self._node, node))

    def __pow__(self, count: int) -> Operator:
        if not isinstance(count, numbers.Integral) or int(count) < 0:
            raise ProblemError(f"an operator's power must be a whole number >= 0, got {count!r}")
        if int(count) * max(self._node.order, 1) > MAX_ORDER:
            raise ProblemError(f"the power {count} is past the limit of order {MAX_ORDER}")
        if self._node.op == "jet":  # a plain derivative, whose orders multiply
            return Operator._of(n.jet("", tuple(k * int(count) for k in self._node.value[1])))
        return Operator._of(reduce(act, [self._node] * int(count)) if count else OPERAND)

    def __eq__(self, other: object) -> bool:
        node = other._node if isinstance(other, Operator) else to_node(other)
        if node is None or not isinstance(other, Operator) and node.flags & n.FIELD:
            return NotImplemented
        difference = self - cast(Known, other)
        return not difference._normal_form() and steps_cancel(difference._node)

    def __matmul__(self, other: Any) -> Any:
        raise TypeError("apply an operator by calling it, as in D(u); it takes an array too")

    def __call__(self, g: Known, *slips: Any) -> Any:
        """Apply the operator: a Fun gives a Fun, and anything else an expression.

        Examples
        --------
        >>> from birkop import D, x
        >>> print((x * D**2)(x**3)(2))
        24.0
        """
        if slips:
            raise TypeError(
                "an operator takes one function; for a higher derivative write (D**2)(u)"
            )
        if isinstance(g, Fun):
            pieces, remedy = g._pieces, "apply the operator without that term"
            for part in n.postorder([bind_symbols(self._node, "x")], lambda v: v.flags & n.FIELD):
                if not part.flags & n.FIELD:
                    without_deltas(part, pieces.edges[[0, -1]], pieces.ar, "the result", remedy)
            pairs = enumerate(self._between_jumps())
            terms = [Expr._of(c) * g.diff(k) for k, c in pairs if c is not n.ZERO]
            return sum(terms[1:], terms[0]) if terms else 0 * g
        if isinstance(g, Operator):
            return self * g
        if isinstance(g, np.ndarray) and g.dtype == object and g.ndim:
            return np.frompyfunc(self.__call__, 1, 1)(g)
        argument = require_node(g, "an operator's argument")
        return Expr._of(carry_out(act(self._node, argument)))

    def _normal_form(self) -> Gradient:
        node = self._node
        if node.flags & n.LOOSE:
            boxed = node.flags & (n.Y | n.Z) or any(
                part.op == "jet" and any(part.value[1][1:]) or part.op == "diff" and part.value
                for part in n.postorder([node])
            )
            node = bind_symbols(node, "xyz" if boxed else "x")
        return normal_form(node)

    @property
    def order(self) -> int:
        """The highest derivative in the normal form."""
        if _keeps_its_order(self._node):  # the normal form of a long product is far larger
            return self._node.order
        return max((leaf.order for leaf in self._normal_form()), default=0)

    @property
    def coefficients(self) -> tuple[Expr, ...]:
        """The expressions a_k of the normal form a_0 + a_1 D + ... + a_p D**p."""
        smooth = self._between_jumps()
        found = _with_deltas(self._node) if hides_delta(self._node) else smooth
        return tuple(map(Expr._of, found[: len(smooth)]))

    def _between_jumps(self) -> list[Node]:
        form = self._normal_form()
        if any(leaf.value[1][0] != leaf.order for leaf in form):
            raise ProblemError("only an operator in x alone has a list of coefficients")
        order = max((leaf.order for leaf in form), default=0)
        return [form.get(n.jet("", k), n.ZERO) for k in range(order + 1)]


def _keeps_its_order(root: Node) -> bool:
    """Whether an operator in x alone plainly has a term of the order that its tree bounds."""
    leading: dict[Node, Node] = {}
    for node in n.postorder([root], lambda node: node.flags & n.FIELD):
        if node.op == "jet" and any(node.value[1][1:]) or node.op == "diff" and node.value:
            return False
        if node.op in ("jet", "diff") and node.flags & n.FIELD:
            leading[node] = leading[node.args[0]] if node.args else n.ONE
        elif node.op == "add" and node.flags & n.FIELD:
            leading[node] = n.total(leading[v] for v in node.args if v.order == node.order)
        elif node.flags & n.FIELD:
            leading[node] = n.rebuild(node, [leading.get(arg, arg) for arg in node.args])
    top = leading.get(root, n.ZERO)
    return not top.flags & (n.LOOSE | n.DIFF) and not vanishes(top)


def _with_deltas(root: Node) -> list[Node]:
    """An operator's coefficients by Leibniz's rule, with the derivatives of jumps unexpanded."""
    found: dict[Node, list[Node]] = {}
    for node in n.postorder([root], lambda node: node.flags & n.FIELD):
        if node.op == "jet":
            found[node] = [n.ZERO] * node.order + [n.ONE]
        elif node.op == "diff" and node.flags & n.FIELD:
            inner = found[node.args[0]]
            slopes = [carry_out(n.diff(c)) for c in inner]
            found[node] = list(map(n.add, [*slopes, n.ZERO], [n.ZERO, *inner]))
        elif node.flags & n.FIELD:  # a sum, or a product or quotient with a known function
            columns = zip_longest(*(found.get(arg, []) for arg in node.args), fillvalue=n.ZERO)
            found[node] = [
                n.rebuild(node, [c if arg in found else arg for c, arg in zip(column, node.args)])
                for column in columns
            ]
    return found.get(root, [n.ZERO])


D, Dy, Dz = (Operator._of(n.diff(OPERAND, axis)) for axis in range(3))
Dx = D
