"""What expressions, operators, functionals and equations have in common."""

from __future__ import annotations

import operator
from typing import Any, TypeVar

import numpy as np

from .._fun.operations import ARITHMETIC_UFUNCS
from . import printing
from .nodes import Node

_S = TypeVar("_S", bound="Symbolic")

_UFUNC_OPERATORS = ARITHMETIC_UFUNCS | {
    "equal": operator.eq,
    "less": operator.lt,
    "less_equal": operator.le,
    "greater": operator.gt,
    "greater_equal": operator.ge,
}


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
        raise TypeError("write powers with **, not ^")

    def __hash__(self) -> int:
        return hash(self._node)

    def __repr__(self) -> str:
        return printing.text(self._node)

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {printing.latex(self._node)}$"

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        # Refusing makes `numpy.polynomial` series hand `series * D` over.
        raise TypeError(f"a birkop {type(self).__name__} is not an array of numbers")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            return NotImplemented
        if any(isinstance(value, np.ndarray) and value.ndim for value in inputs):
            raise TypeError(
                "an array cannot be part of an expression; for sampled data, pass an interpolant "
                "such as scipy.interpolate.CubicSpline"
            )
        plain = [v.item() if isinstance(v, (np.generic, np.ndarray)) else v for v in inputs]
        if ufunc.__name__ in _UFUNC_OPERATORS:
            return _UFUNC_OPERATORS[ufunc.__name__](*plain)
        return self._ufunc(ufunc, plain)

    def _ufunc(self, ufunc: np.ufunc, inputs: list[Any]) -> Any:
        return NotImplemented
