"""What expressions, operators, functionals and equations have in common."""

from __future__ import annotations

import operator
import sys
from typing import Any, TypeVar

import numpy as np

from .._fun.operations import ARITHMETIC_UFUNCS, NOT_A_POWER
from . import printing
from .convert import SAMPLED_DATA
from .nodes import UNKNOWN, Node

_S = TypeVar("_S", bound="Symbolic")

_UFUNC_OPERATORS: dict[str, Any] = ARITHMETIC_UFUNCS | {
    "equal": operator.eq,
    "not_equal": operator.ne,
    "logical_and": operator.and_,
    "logical_or": operator.or_,
    "logical_not": operator.invert,
    "bitwise_and": operator.and_,
    "bitwise_or": operator.or_,
    "less": operator.lt,
    "less_equal": operator.le,
    "greater": operator.gt,
    "greater_equal": operator.ge,
}


def boxed(value: Any) -> Any:
    return np.fromiter([value], object).reshape(())


def asked_by(*packages: str) -> bool:
    """Whether the special method that calls this was reached from the code of such a package."""
    return str(sys._getframe(2).f_globals.get("__name__")).startswith(packages)


class Symbolic:
    """An immutable handle on a tree."""

    __slots__ = ("_node",)
    _node: Node
    _is_function = False  # whether the tree is a value, rather than a map or a statement
    _op_priority = 100.0  # makes SymPy hand `sympy_expression * D` over

    @classmethod
    def _of(cls: type[_S], node: Node) -> _S:
        result = object.__new__(cls)
        object.__setattr__(result, "_node", node)
        return result

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"{type(self).__name__} objects are immutable")

    def __reduce__(self) -> Any:
        return self._of, (self._node,)

    def __xor__(self, other: Any) -> Any:
        raise TypeError(NOT_A_POWER)

    __rxor__ = __xor__

    def __hash__(self) -> int:
        return hash(self._node)

    def __repr__(self) -> str:
        return printing.text(self._node)

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {printing.latex(self._node)}$"

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        if asked_by("numpy.polynomial"):  # which hands over if it is refused
            raise TypeError(f"a birkop {type(self).__name__} is not an array of numbers")
        if dtype not in (None, object):
            raise TypeError(self._not_a_number())
        return boxed(self)

    def _not_a_number(self) -> str:
        return (
            f"{self} is not a number; in expressions use birkop's or NumPy's functions, not those "
            "of math or SymPy. For an interpolant or another function g of it, write "
            "Fun(g, (a, b))(u)"
        )

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            return NotImplemented
        arrays = [value for value in inputs if isinstance(value, np.ndarray) and value.ndim]
        # A vector of numbers beside a known function is far more often samples than a vector.
        samples = any(array.ndim == 1 and array.dtype != object for array in arrays)
        if samples and not (self._is_function and self._node.flags & UNKNOWN):
            raise TypeError(
                f"an array cannot be part of an expression; {SAMPLED_DATA}. For a vector of "
                "functions, write out its entries, as in np.array([x, 2*x])"
            )
        if arrays and ufunc.nout == 1 and ufunc.signature is None:
            entries = [boxed(v) if isinstance(v, Symbolic) else v for v in inputs]
            return np.frompyfunc(ufunc, ufunc.nin, 1)(*entries)
        if arrays:
            return NotImplemented
        plain = [v.item() if isinstance(v, (np.generic, np.ndarray)) else v for v in inputs]
        if ufunc.__name__ in _UFUNC_OPERATORS:
            return _UFUNC_OPERATORS[ufunc.__name__](*plain)
        return self._ufunc(ufunc, plain)

    def _ufunc(self, ufunc: np.ufunc, inputs: list[Any]) -> Any:
        return NotImplemented
