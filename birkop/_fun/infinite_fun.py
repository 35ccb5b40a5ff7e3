"""A Fun with an infinite end: the members that differ from those on a finite interval."""

from __future__ import annotations

import math
import numbers
from typing import Any, Literal

import numpy as np

from .._arithmetic import Array
from .._errors import ProblemError
from .._types import Known, Real
from . import extended, far_field, far_search
from .arguments import read_exponent
from .extended import Extended
from .fun import Fun
from .language_hook import reader
from .operations import OPERATOR_UFUNCS, is_small_power
from .pieces import Pieces
from .roots import noise_level
from .tail import Tail


class InfiniteFun(Fun):
    """What `Fun` gives on an infinite interval. Users know it only as a Fun."""

    _pieces: Any  # an Extended

    @classmethod
    def _build(cls, function: Any, edges: Array, ar: Any) -> Extended:
        return far_field.build(reader().boundless(function, edges, ar), ar, Fun._resolve)

    def _approximation(self, function: Any) -> Any:
        return self._build(function, self._pieces.edges[[0, -1]], self._pieces.ar)

    def _of(self, rule: Any, *operands: Any) -> Fun:
        """A function of Funs and numbers, through their expressions."""
        trees = [reader().expression(v) if isinstance(v, Fun) else v for v in operands]
        funs = [v._pieces for v in operands if isinstance(v, Fun)]
        ar = self._pieces.ar
        for other in funs:
            ar = min(ar, extended.aligned(self._pieces, other)[0].ar, key=lambda v: v.bits)
        return self._wrap(self._build(rule(*trees), ar.array(self._pieces.edges[[0, -1]]), ar))

    @property
    def _drawn(self) -> Pieces:
        return far_search.shown(self._pieces)

    @property
    def _body(self) -> Pieces:
        return self._pieces.body  # type: ignore[no-any-return]

    @property
    def pieces(self) -> tuple[Fun, ...]:
        """One Fun for each interval between breakpoints; a polynomial on each finite one."""
        edges = self._pieces.edges
        tails = [
            [] if tail is None else [Fun._wrap(self._pieces.between(span))]
            for tail, span in zip(self._pieces.tails, (edges[:2], edges[-2:]))
        ]
        return (*tails[0], *Fun._wrap(self._body).pieces, *tails[1])

    def _single(self, member: str) -> Array:
        raise ProblemError(
            f"{member} needs a single polynomial, and this Fun has an infinite end; use "
            f"u.restrict(a, b).pieces[i].{member}"
        )

    def antiderivative(self) -> Fun:
        """The integral from the left end, which has to converge there."""
        plain, tail = self._pieces.antiderivative(), self._pieces.tails[1]
        if tail is None or not tail.integrates_to_logarithm:
            return self._wrap(plain)
        ar, x = tail.ar, reader().variable()
        weight = ar.export(tail.coef[tail.powers == -1][0] * tail.start)
        ratio = np.maximum(x / ar.export(tail.start), 1)
        return self._of(lambda u: u + weight * np.log(ratio), self._wrap(plain))

    def integrate(self, a: Real | str | None = None, b: Real | str | None = None) -> Any:
        """The integral from `a` to `b`. Raises ProblemError if it diverges."""
        function = self._pieces
        ends = self._limits(*(function.edges[i] if v is None else v for i, v in ((0, a), (-1, b))))
        if ends[0] == ends[1]:
            return function.ar.export(function.ar.number(0))
        value = function.between(np.sort(ends)).integral()
        return function.ar.export(value if ends[0] < ends[1] else -value)

    def norm(self, p: Real | Literal["inf"] = 2) -> Any:
        """The p-norm, which is inf if the function does not decay fast enough."""
        p, ar = read_exponent(p), self._pieces.ar
        tails = [tail for _, tail in self._pieces.present if len(tail)]
        if any(tail.grows if p == math.inf else tail.powers[0] * p >= -1 for tail in tails):
            return ar.export(ar.array(math.inf)[()])
        if not (size := self._body.peak()):
            return ar.export(size)
        unit = self._wrap(self._pieces.scaled(1 / size))  # against overflow
        if p == 2 or p == math.inf:
            square: Any = (unit * unit.conj()).real._pieces
            value = abs(square.integral() if p == 2 else far_search.far_extremum(square, 1)[1])
            return ar.export(value**0.5 * size)
        return ar.export((abs(unit) ** p)._pieces.integral() ** (1 / ar.number(p)) * size)

    def roots(self) -> Array:
        """The finite points where the function is zero, ascending."""
        return self._pieces.ar.export(far_search.all_roots(self._pieces))  # type: ignore[no-any-return]

    def _extreme(self, sign: int) -> tuple[Any, Any]:
        return far_search.far_extremum(self._pieces, sign)

    def _apply(self, name: str) -> Any:
        function = self._pieces
        if name in ("real", "imag", "conj"):
            return self._wrap(function.component(name))
        if name in ("abs", "sign", "heaviside") and not function.is_complex:
            result = self._wrap(far_search.by_sign(function, name == "abs"))
            return (result + 1) / 2 if name == "heaviside" else result
        base = self._unless_barely_negative() if name in ("sqrt", "log") else self
        return self._of(lambda u: reader().call(name, u), base)

    def _unless_barely_negative(self) -> Fun:
        """Itself, with any rounding errors below zero taken as positive."""
        function = self._pieces
        if function.is_complex:
            return self
        least = far_search.far_extremum(function, -1)[1]
        noise = noise_level(function.levelled()) * function.envelope[0]
        return abs(self) if least > -noise else self

    def __radd__(self, other: Known) -> Any:  # its own, so that it goes before a finite Fun's
        return self._sum(other, 1)

    def __rsub__(self, other: Known) -> Any:
        return (-self)._sum(other, 1)

    def _sum(self, other: Any, sign: int) -> Any:
        operand = self._operand(other)
        if operand is None:
            return NotImplemented
        if not isinstance(operand, (Pieces, Extended)):
            operand = extended.constant(operand, self._pieces)
        first, second = extended.aligned(self._pieces, operand)
        return self._wrap(extended.add(first, second.scaled(sign)))

    def __mul__(self, other: Known) -> Any:
        if isinstance(other, Fun):
            return self._wrap(extended.multiply(self._pieces, other._pieces))
        number = reader().constant(other, self._pieces.ar)
        if number is not None:
            return self._wrap(self._pieces.scaled(number))
        return self._with(other, lambda u, g: u * g)

    __rmul__ = __mul__

    def __truediv__(self, other: Known) -> Any:
        number = None if isinstance(other, Fun) else reader().constant(other, self._pieces.ar)
        if number == 0:
            raise ProblemError("cannot divide a Fun by zero")
        if number is not None:
            return self._wrap(self._pieces.scaled(1 / number))
        _refuse_vanished(other)
        return self._with(other, lambda u, g: u / g)

    def __rtruediv__(self, other: Known) -> Any:
        _refuse_vanished(self)
        return self._with(other, lambda u, g: g / u)

    def __pow__(self, other: Known) -> Any:
        exponent = None if isinstance(other, Fun) else reader().constant(other, self._pieces.ar)
        if exponent is not None and is_small_power(exponent, self._pieces.ar):
            result = extended.constant(self._pieces.ar.number(1), self._pieces)
            for _ in range(int(exponent)):
                result = extended.multiply(result, self._pieces)
            return self._wrap(result)
        if exponent is not None and exponent.real < 0:
            _refuse_vanished(self)
        return self._unless_barely_negative()._with(other, lambda u, g: u**g)  # type: ignore[attr-defined]

    def __rpow__(self, other: Known) -> Any:
        return self._with(other, lambda u, g: g**u)

    def _with(self, other: Any, rule: Any) -> Any:
        if not reader().is_function(other):
            return NotImplemented
        return self._of(rule, self, other if isinstance(other, Fun) else reader().expression(other))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        name, plain = ufunc.__name__, all(isinstance(v, (Fun, numbers.Number)) for v in inputs)
        if name in OPERATOR_UFUNCS or method != "__call__" or options or not plain:
            return super().__array_ufunc__(ufunc, method, *inputs, **options)
        if name in ("sqrt", "log", "sign"):
            return self._apply(name)
        return self._of(ufunc, *inputs)


def _refuse_vanished(divisor: Any) -> None:
    tails: list[tuple[int, Tail]] = (
        divisor._pieces.present if isinstance(divisor, InfiniteFun) else []
    )
    for side, tail in tails:
        if not len(tail):
            raise ProblemError(
                f"the divisor is zero to rounding toward {'inf' if side else '-inf'}, so the "
                "quotient is unknown there; use restrict(a, b) to leave that part out"
            )


Fun._infinite = InfiniteFun
