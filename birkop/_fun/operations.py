"""Python's operators and NumPy's ufuncs on `Fun`."""

from __future__ import annotations

import numbers
import operator
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import mpmath
import numpy as np

from .._arithmetic import Arithmetic, Array, Scalar
from .._errors import AccuracyWarning, ConvergenceError, ProblemError, warn
from .._limits import HALF_THE_DIGITS, NO_DIGIT_UNRESOLVED
from .._progress import Task
from .._types import (
    Known,
)
from . import algebra
from .approximate import approximate
from .language_hook import reader
from .pieces import Pieces
from .roots import roots
from .subdivide import Target

_F = TypeVar("_F", bound="Operations")

ARITHMETIC_UFUNCS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "true_divide": operator.truediv,
    "power": operator.pow,
    "bitwise_xor": operator.xor,
    "negative": operator.neg,
    "positive": operator.pos,
}
OPERATOR_UFUNCS: dict[str, Callable[..., Any]] = ARITHMETIC_UFUNCS | {
    "absolute": abs,
    "fabs": abs,
    "conjugate": lambda u: u.conj(),
    "square": lambda u: u * u,
    "reciprocal": lambda u: 1 / u,
    "maximum": lambda u, v: (u + v + _gap(u, v)) / 2,
    "minimum": lambda u, v: (u + v - _gap(u, v)) / 2,
    "exp2": lambda u: 2**u,
}
NOT_A_POWER = "write powers with **, not ^"
_MEAN = "u.integrate() for its integral, which over the length of the domain is its mean"
# What to write for the methods and functions that NumPy's and Chebfun's users reach for.
_INSTEAD = dict.fromkeys(("sum", "mean", "average", "trapz", "trapezoid", "integral"), _MEAN)
_INSTEAD |= dict.fromkeys(("cumsum", "integ"), "u.antiderivative()")
_INSTEAD |= dict.fromkeys(("diff", "gradient", "deriv", "derivative"), "u.diff()")
_INSTEAD |= {name: f"u.{name}()" for name in ("max", "min", "argmax", "argmin", "norm")}
_INSTEAD |= {"amax": "u.max()", "amin": "u.min()", "coeffs": "u.coef", "sol": "u(s)"}
_INSTEAD |= dict.fromkeys(
    ("std", "var", "median", "prod", "cumprod", "ptp", "sort", "percentile", "quantile", "x", "y"),
    "u(np.linspace(a, b, 1000)) for samples to work with",
)
_INSTEAD |= dict.fromkeys(("allclose", "isclose"), '(u - g).norm("inf") for the largest difference')
_INSTEAD |= {f"nan{name}": advice for name, advice in _INSTEAD.items()}
_HIGHEST_PRODUCT = 8  # a whole power up to this is multiplied out
_ROUGH_AT_ROOTS = {"sqrt", "log", "sign", "heaviside", "abs"}
_ELEMENTARY = {"exp", "sin", "cos", "tan", "sinh", "cosh", "tanh", "sech", "arctan", "erf"}
_IN_MPMATH = {"arcsin", "arccos", "arcsinh", "arccosh", "arctanh", "log10", "log1p", "expm1"}
_IN_MPMATH |= {"floor", "ceil", "erfc", "gamma"}


class Operations:
    """The arithmetic of `Fun`. A result has the lowest precision among its operands."""

    _pieces: Pieces
    __call__: Callable[..., Any]

    @classmethod
    def _wrap(cls: type[_F], pieces: Pieces) -> _F:
        raise NotImplementedError

    @classmethod
    def _resolve(cls, target: Target, ar: Arithmetic) -> Pieces:
        """Adaptive construction, which says so when it falls short."""
        with Task("Fun"):
            pieces, error, where = approximate(target, ar)
        if error > (ar.number(10) ** -ar.dps if ar.dps else HALF_THE_DIGITS):
            size = mpmath.nstr(mpmath.mpf(error), 2)
            message = (
                f"{target.name} is resolved only to a relative error of {size}: "
                f"near x = {where:.6g} it is noisy, unbounded or too rough. Smooth it, or leave "
                "that point out of the domain"
            )
            if error > NO_DIGIT_UNRESOLVED:
                raise ConvergenceError(message, cls._wrap(pieces))
            warn(message, AccuracyWarning)
        return pieces

    def _approximation(self, function: Any) -> Pieces:
        ar = self._pieces.ar
        return self._resolve(reader().target(function, self._pieces.edges[[0, -1]], ar), ar)

    def _operand(self, other: Any) -> Any:
        """Pieces, a number in this precision, or None for something that is neither."""
        if isinstance(other, Operations):
            return other._pieces
        number = reader().constant(other, self._pieces.ar)
        if number is None and reader().is_function(other):
            return self._approximation(other)
        return number

    def _compose(
        self: _F, function: Callable[..., Array], operands: list[Pieces], rough: bool
    ) -> _F:
        return self._wrap(self._resolve(*algebra.composition(function, operands, rough, False)))

    def _apply(self: _F, name: str) -> _F:
        """One of birkop's functions, by name."""
        pieces = self._pieces
        if name in ("real", "imag", "conj"):
            return self._wrap(pieces.with_coef(np.array(pieces.ar.function(name)(pieces.coef))))
        if name == "abs" and not pieces.is_complex:
            return self._wrap(algebra.absolute(pieces))
        if name in ("sign", "heaviside") and not pieces.is_complex:
            signs = self._wrap(algebra.sign(pieces))
            return signs if name == "sign" else (signs + 1) / 2
        if name == "sign":
            return self / abs(self)
        if name == "heaviside":
            raise ProblemError("heaviside needs a real argument; take u.real or abs(u) first")
        if name in ("sqrt", "log"):
            return self._compose(_near_zero(name, pieces), [pieces], True)
        rough = name in _ROUGH_AT_ROOTS
        return self._compose(lambda ar, u: ar.function(name)(u), [pieces], rough)

    def __xor__(self, other: Any) -> Any:
        raise TypeError(NOT_A_POWER)

    __rxor__ = __xor__

    if not TYPE_CHECKING:  # a type checker should still reject any other name

        def __getattr__(self, name):
            advice = f"; write {_INSTEAD[name]}" if name in _INSTEAD else ""
            raise AttributeError(f"a Fun has no {name!r}{advice}", name=name, obj=self)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        name = function.__name__
        if name in _INSTEAD:
            raise TypeError(f"np.{name} does not apply to a Fun; write {_INSTEAD[name]}")
        if name in ("clip", "sinc", "interp", "angle") and args[0] is self:
            composed = function(reader().expression(self), *args[1:], **options)
            return self._wrap(self._approximation(composed))
        return function._implementation(*args, **options)

    def __pos__(self: _F) -> _F:
        return self

    def __neg__(self: _F) -> _F:
        return self._wrap(self._pieces.scaled(-1))

    def __abs__(self: _F) -> _F:
        return self._apply("abs")

    def __add__(self: _F, other: Known) -> _F:
        return self._sum(other, 1)

    __radd__ = __add__

    def __sub__(self: _F, other: Known) -> _F:
        return self._sum(other, -1)

    def __rsub__(self: _F, other: Known) -> _F:
        return (-self)._sum(other, 1)

    def _sum(self: _F, other: Any, sign: int) -> _F:
        operand = self._operand(other)
        if operand is None:
            return NotImplemented
        if isinstance(operand, Pieces):
            return self._wrap(algebra.add(self._pieces, operand.scaled(sign)))
        return self._wrap(algebra.shift(self._pieces, operand * sign))

    def __mul__(self: _F, other: Known) -> _F:
        if isinstance(other, Operations):
            return self._wrap(algebra.multiply(self._pieces, other._pieces))
        number = reader().constant(other, self._pieces.ar)
        if number is not None:
            return self._wrap(self._pieces.scaled(number))
        return self._through_tree(self, other, False)

    __rmul__ = __mul__

    def __truediv__(self: _F, other: Known) -> _F:
        if isinstance(other, Operations):
            operands = [self._pieces, other._pieces]
            return self._quotient(algebra.without_common_roots(*operands) or operands)
        number = reader().constant(other, self._pieces.ar)
        if number is None:
            return self._through_tree(self, other, True)
        if number == 0:
            raise ProblemError("cannot divide a Fun by zero")
        return self._wrap(self._pieces.with_coef(self._pieces.coef / number))

    def __rtruediv__(self: _F, other: Known) -> _F:
        if reader().is_function(other) and len(roots(self._pieces)):
            return self._wrap(self._approximation(other)) / self
        return self._through_tree(other, self, True)

    def _quotient(self: _F, operands: list[Pieces]) -> _F:
        algebra.refuse_poles(*operands)
        return self._compose(_divide, operands, True)

    def _through_tree(self: _F, first: Any, second: Any, divide: bool) -> _F:
        """Sample the product as a whole, since a factor such as 1/x need not be a Fun."""
        if not (reader().is_function(first) and reader().is_function(second)):
            return NotImplemented
        product = reader().product(first, second, divide)
        parts = reader().fraction(product, self._pieces.edges[[0, -1]], self._pieces.ar)
        reduced = parts and algebra.without_common_roots(*map(self._approximation, parts))
        if reduced:
            return self._quotient(reduced)
        return self._wrap(self._approximation(product))

    def __pow__(self: _F, other: Known) -> _F:
        exponent, pieces = self._operand(other), self._pieces
        if exponent is None:
            return NotImplemented
        if isinstance(exponent, Pieces):
            return self._compose(
                lambda ar, v, u: ar.function("power")(u, v), [exponent, pieces], True
            )
        whole = not pieces.ar.is_complex(exponent) and exponent == int(exponent)
        if is_small_power(exponent, pieces.ar):
            result = algebra.shift(pieces.with_coef(pieces.coef[:, :1] * 0), 1)
            for _ in range(int(exponent)):
                result = algebra.multiply(result, pieces)
            return self._wrap(result)
        if exponent.real < 0:
            algebra.refuse_poles(None, pieces)
        power = _near_zero("power", pieces, exponent) if not whole else None
        return self._compose(
            power or (lambda ar, u: ar.function("power")(u, ar.array(exponent))),
            [pieces],
            not whole or exponent < 0,
        )

    def __rpow__(self: _F, other: Known) -> _F:
        base = self._operand(other)
        if base is None:
            return NotImplemented
        if isinstance(base, Pieces):
            return self._wrap(base) ** self
        return self._compose(
            lambda ar, u: ar.function("power")(ar.array(base), u), [self._pieces], False
        )

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        inputs = tuple(v[()] if isinstance(v, np.ndarray) else v for v in inputs)
        inputs = tuple(v.item() if isinstance(v, np.generic) else v for v in inputs)
        plain = all(isinstance(v, (Operations, numbers.Number)) for v in inputs)
        if method != "__call__" or options or ufunc.nout != 1:
            return NotImplemented
        if any(hasattr(type(v), "_node") and not reader().is_function(v) for v in inputs):
            return NotImplemented  # the result is an expression
        name = ufunc.__name__
        if name in OPERATOR_UFUNCS and not any(isinstance(v, np.ndarray) for v in inputs):
            return OPERATOR_UFUNCS[name](*inputs)
        if not plain:
            return NotImplemented
        if len(inputs) == 1 and name in _ELEMENTARY | _ROUGH_AT_ROOTS:
            return self._apply(name)
        operands = [v._pieces for v in inputs if isinstance(v, Operations)]
        if all(operand.ar.dps for operand in operands) and name not in _IN_MPMATH:
            trees = [reader().expression(v) if isinstance(v, Operations) else v for v in inputs]
            return self._wrap(self._approximation(ufunc(*trees)))

        def function(ar: Arithmetic, *values: Array) -> Array:
            given = iter(values)
            arguments = [next(given) if isinstance(v, Operations) else v for v in inputs]
            return ar.array((ar.function(name) if ar.dps else ufunc)(*arguments))

        return self._wrap(self._resolve(*algebra.composition(function, operands, False, True)))


def _divide(ar: Arithmetic, numerator: Array, denominator: Array) -> Array:
    return ar.function("divide")(numerator, denominator)


def _gap(first: Any, second: Any) -> Any:
    difference = first - second
    if difference._pieces.is_complex:
        raise ProblemError("complex values have no order; take abs(u), u.real or u.imag first")
    return abs(difference)


def _near_zero(name: str, pieces: Pieces, *exponent: Any) -> Callable[..., Array]:
    """A function of a positive argument that takes a rounding error below zero as positive."""
    noise = pieces.bounds.max()

    def function(ar: Arithmetic, values: Array) -> Array:
        if not pieces.is_complex:
            values = np.where(values > ar.array(noise) * (-16 * ar.eps), np.abs(values), values)
        return ar.function(name)(values, *(ar.array(value) for value in exponent))

    return function


def is_small_power(exponent: Scalar, ar: Arithmetic) -> bool:
    return not ar.is_complex(exponent) and exponent in range(_HIGHEST_PRODUCT + 1)
