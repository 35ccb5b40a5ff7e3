"""The values of SymPy expressions.

SymPy's own evaluation is the definition, but is slow. SciPy or mpmath stands in for it wherever
they are seen to agree, which is tried for each pattern of the arguments' signs.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import mpmath
import numpy as np

from .._arithmetic import Arithmetic, Array, Multi, multi
from .._cached import cached_property
from .._errors import ProblemError
from .nodes import Node
from .sources import Source

_AGREES = 1e-9  # relative; two conventions differ by far more, and two libraries by far less
_NO_COUNTERPART = (NameError, TypeError, AttributeError, NotImplementedError)


class Evaluator:
    """The ways to evaluate one expression, and what has been seen of them."""

    def __init__(self, expression: Any, symbols: tuple[Any, ...]) -> None:
        import sympy

        self.name = type(expression).__name__

        def spherical(plain: Any, at_zero: Any) -> Callable[..., Any]:
            # SymPy's evalf takes sqrt(1/z) here, which gives its own functions the wrong sign.
            root = sympy.sqrt(sympy.pi / 2)
            return lambda k, z: sympy.Piecewise(
                (at_zero(k, 0), sympy.Eq(z, 0)),
                (root / sympy.sqrt(z) * plain(k + sympy.S.Half, z), True),
            )

        for unevaluated, plain in ((sympy.erf2, sympy.erf), (sympy.erfcinv, sympy.erfinv)):
            expression = expression.rewrite(unevaluated, plain)
        for kind, sign in ((sympy.hn1, 1), (sympy.hn2, -1)):
            expression = expression.replace(kind, partial(_spherical_hankel, sign))
        expression = expression.replace(sympy.jn, spherical(sympy.besselj, sympy.KroneckerDelta))
        self.expression = expression.replace(
            sympy.yn, spherical(sympy.bessely, lambda *_: sympy.nan)
        )
        self.symbols = symbols
        self.trusted: dict[tuple[str, int], bool] = {}

    def _compiled(self, modules: Any) -> Callable[..., Any] | None:
        import sympy

        try:
            return sympy.lambdify(self.symbols, self.expression, modules)
        except (*_NO_COUNTERPART, KeyError, ValueError):  # the caller goes on to the next way
            return None

    @cached_property
    def _scipy(self) -> Callable[..., Any] | None:
        return self._compiled(["scipy", "numpy"])

    @cached_property
    def _mpmath(self) -> Callable[..., Any] | None:
        return self._compiled("mpmath")

    def __call__(self, ar: Arithmetic, values: Sequence[Any]) -> Any:
        arrays = np.broadcast_arrays(*values) if values else [np.zeros(())]
        columns = [array.ravel() for array in arrays]
        result = ar.zeros(len(columns[0]), 1j)
        signs = sum((ar.to_double(column).real < 0) << i for i, column in enumerate(columns))
        for pattern in np.unique(signs):
            chosen = signs == pattern
            result[chosen] = self._values(
                ar, int(pattern), [c[chosen] for c in columns[: len(values)]]
            )
        if not np.any(ar.function("imag")(result) != 0):
            result = ar.function("real")(result)
        return np.reshape(result, arrays[0].shape)[()]

    def _values(self, ar: Arithmetic, pattern: int, columns: list[Array]) -> Array:
        """At arguments that have this pattern of signs."""
        quick = None if ar.dps or not columns else self._quickly(pattern, columns)
        if quick is None:
            return self._precisely(ar, pattern, columns)
        if (missing := ~np.isfinite(quick)).any():  # SciPy has no complex values of real arguments
            missing &= np.isfinite(columns).all(axis=0)
            quick[missing] = self._precisely(ar, pattern, [column[missing] for column in columns])
        return quick

    def _quickly(self, pattern: int, columns: list[Array]) -> Array | None:
        if self._scipy is None or self.trusted.get(("scipy", pattern)) is False:
            return None
        try:
            with np.errstate(all="ignore"):
                result = np.asarray(self._scipy(*columns)).astype(complex)
        except (*_NO_COUNTERPART, ValueError, ArithmeticError):
            return None
        if result.shape != columns[0].shape:
            return None
        if ("scipy", pattern) not in self.trusted:
            picks = _picks(np.flatnonzero(np.isfinite(result)))
            exact = self._precisely(multi(16).shadow, pattern, [c[picks] for c in columns])
            if not self._judge(("scipy", pattern), result[picks], exact):
                return None
        return result

    def _judge(self, key: tuple[str, int], found: Any, exact: Any) -> bool:
        """Agreement at a point or two may be chance, as at an integer; so it is tried again."""
        found, exact = (np.array([complex(v) for v in part]) for part in (found, exact))
        agrees = bool(np.allclose(found, exact, _AGREES, 1e-300, equal_nan=True))
        if len(found) > 2 or not agrees:
            self.trusted[key] = agrees
        return agrees

    def _precisely(self, ar: Arithmetic, pattern: int, columns: list[Array]) -> Array:
        precise = ar if isinstance(ar, Multi) else multi(16)
        points = list(zip(*map(precise.export, columns))) if columns else [()]
        with precise.as_global():
            trusted = self.trusted.get(("mpmath", pattern))
            if trusted is None:
                picks = [points[i] for i in _picks(np.arange(len(points)))]
                found = [self._by_mpmath(point) for point in picks]
                trusted = self._judge(("mpmath", pattern), found, map(self._by_sympy, picks))
            way = self._by_mpmath if trusted else self._by_sympy
            return ar.array(precise.array([way(point) for point in points]))

    def _by_mpmath(self, point: Sequence[Any]) -> Any:
        try:
            if self._mpmath:
                return +mpmath.mpmathify(self._mpmath(*point))
        except (*_NO_COUNTERPART, ValueError, ArithmeticError, mpmath.libmp.NoConvergence):
            pass  # SymPy knows more functions, and the values at removable singularities
        return self._by_sympy(point)

    def _by_sympy(self, point: Sequence[Any]) -> Any:
        import sympy

        given = {s: sympy.sympify(v) if v else sympy.S.Zero for s, v in zip(self.symbols, point)}
        try:
            value = self.expression.xreplace(given).evalf(mpmath.mp.dps + 5)
            if value.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo):
                return mpmath.nan  # a pole, which is reported like any other
            real, imag = value.as_real_imag()
        except (ValueError, ArithmeticError):
            return mpmath.nan
        except (*_NO_COUNTERPART, mpmath.libmp.NoConvergence) as error:
            raise self._no_value(point) from error
        if not (real.is_Number and imag.is_Number):
            raise self._no_value(point)
        real, imag = (mpmath.mpf(sympy.Float(v, mpmath.mp.dps + 5)._mpf_) for v in (real, imag))
        return mpmath.mpc(real, imag) if imag else real

    def _no_value(self, point: Sequence[Any]) -> ProblemError:
        where = ", ".join(mpmath.nstr(value, 6) for value in point)
        return ProblemError(f"SymPy cannot evaluate {self.name} at {where}; give it as a callable")


evaluator = lru_cache(maxsize=256)(Evaluator)

# A difference's step is this power of epsilon, whose square is negligible; at 0, one power more.
_STEP, _SPARE_DIGITS = 0.6, 16


@dataclass(frozen=True)
class Slope(Source):
    """A derivative that SymPy has no rule for: a central difference, with thrice the digits."""

    function: Source
    index: int

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.function.name + "'"

    @property
    def flags(self) -> int:  # type: ignore[override]
        return self.function.flags

    def partial(self, index: int, args: Sequence[Node]) -> Node:
        return Slope(self, index)(*args)

    def evaluate(self, ar: Arithmetic, *values: Any) -> Any:
        wide = multi(3 * int(ar.digits) + _SPARE_DIGITS)
        given = [wide.array(value) for value in values]
        step = (np.abs(given[self.index]) + ar.eps) * ar.eps**_STEP
        right, left = (
            self.function.evaluate(
                wide, *(v + step * sign * (i == self.index) for i, v in enumerate(given))
            )
            for sign in (1, -1)
        )
        return ar.array((right - left) / (2 * step))[()]


def _spherical_hankel(sign: int, order: Any, argument: Any) -> Any:
    import sympy

    return sympy.jn(order, argument) + sign * sympy.I * sympy.yn(order, argument)


def _picks(indices: Array) -> Array:
    """Up to three, off the ends and the middle, where special values tend to be."""
    return np.unique(
        indices[(np.array([0.11, 0.43, 0.83]) * len(indices)).astype(int)[: len(indices)]]
    )
