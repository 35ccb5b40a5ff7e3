"""Users' Python functions, vectorised or not, in any precision."""

from __future__ import annotations

import inspect
import numbers
from collections.abc import Callable, Mapping, Sequence
from contextvars import ContextVar
from typing import Any

import numpy as np

from .._arithmetic import DOUBLE, Arithmetic, Array, Multi, Scalar
from .._arithmetic.decimals import looks_rounded, warn_if_rounded
from .._errors import BirkopError, PrecisionError, ProblemError, warn
from .._fun.approximate import approximate
from .._fun.pieces import Pieces
from .._fun.subdivide import Target
from . import nodes as n
from .calculus import rewrite
from .nodes import Node
from .sources import FunSource, Source

# What a function for single numbers raises when it is handed an array.
_NOT_VECTORISED = (TypeError, ValueError, AttributeError, LookupError, ArithmeticError)
_NOT_VECTORISED += (AssertionError, NotImplementedError)  # type: ignore[assignment]
sampled = ContextVar("sampled", default=False)  # whether a user's function is running


def arity(function: Callable[..., Any]) -> int:
    """How many arguments a callable needs; 1 if it does not say."""
    if isinstance(function, np.ufunc):
        return function.nin
    try:
        parameters = inspect.signature(getattr(function, "pyfunc", function)).parameters.values()
    except (TypeError, ValueError):  # some built-in functions have no signature
        return 1
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    return sum(p.default is p.empty for p in positional) or int(bool(parameters))


def argument_names(source: Source) -> list[str]:
    """Those of a Python function. Built-in ones call theirs x, for any variable."""
    function = getattr(source, "function", None)
    function = getattr(function, "pyfunc", function)
    return list(inspect.signature(function).parameters) if inspect.isfunction(function) else []


def warn_if_reordered(source: Source, names: str) -> None:
    own = argument_names(source)[: len(names)]
    if own != list(names) and sorted(own) == sorted(names):
        warn(
            f"this function's arguments are named ({', '.join(own)}), but it is called with "
            f"({', '.join(names)}), in that order; reorder them if the names are what you mean",
            UserWarning,
        )


class CallableSource(Source):
    """A function that can only be sampled."""

    flags = n.ROUGH | n.OPAQUE

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        name = getattr(function, "__name__", "")
        self.name = name if name.isidentifier() else "f"
        self._label = f"the function {name or type(function).__name__}"
        self._trusted_bits = 0
        self._elementwise: bool | None = None  # unknown until it has been given enough points

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, CallableSource)
            and other.function is self.function
            and other.bare == self.bare
        )

    def __hash__(self) -> int:
        return id(self.function)

    def partial(self, index: int, args: Sequence[Node]) -> Node:
        if len(args) > 1:
            raise ProblemError(
                f"{self._label} has several arguments and cannot be differentiated; write it with "
                "birkop's functions or SymPy"
            )
        return CallableDerivative(self, 1)(*args)

    def evaluate(self, ar: Arithmetic, *values: Any) -> Any:
        arrays = np.broadcast_arrays(*values)
        flat = [array.ravel() for array in arrays]
        outside = sampled.set(True)
        try:
            if isinstance(ar.host, Multi):
                result = ar.array(self._precisely(ar.host, [ar.host.array(v) for v in flat]))
            else:
                result = self._in_double(flat)
        finally:
            sampled.reset(outside)
        return result.reshape(arrays[0].shape)[()]

    def _in_double(self, columns: list[Array]) -> Array:
        result = None if self._elementwise is False else self._all_at_once(columns)
        if result is not None and (self._elementwise or self._agrees(columns, result)):
            return result
        return DOUBLE.array([self._once(point) for point in zip(*columns)])

    def _all_at_once(self, columns: list[Array]) -> Array | None:
        count = len(columns[0])
        try:
            # At least two points, since one would pass for a number. Copies guard our nodes.
            result = np.asarray(self.function(*[np.resize(c, max(count, 2)) for c in columns]))
        except _NOT_VECTORISED:
            return None  # a real fault comes up again, with the point that causes it
        fits = result.shape == (max(count, 2),) and result.dtype.kind in "biufc"
        return DOUBLE.array(result[:count]) if fits else None

    def _agrees(self, columns: list[Array], result: Array) -> bool:
        """Whether single points give the same values, unlike with `s * np.sum([s, s**2])`."""
        count = len(result)
        picks = np.unique(np.linspace(0, count - 1, min(count, 5)).astype(int))
        try:
            single, again = (
                DOUBLE.array([self.function(*[c[i] for c in columns]) for i in picks]).ravel()
                for _ in range(2)
            )
        except _NOT_VECTORISED:
            self._elementwise = True  # it is written for arrays alone
            return True
        if single.shape != picks.shape:
            return False
        # Noise differs from itself, and sampling it point by point would only take longer.
        slack = 1e-6 * np.abs(single).max(initial=0, where=np.isfinite(single))
        same = np.allclose(single, result[picks], 0, slack, equal_nan=True)
        same = same or not np.array_equal(single, again, equal_nan=True)
        if count > 8 or not same:
            self._elementwise = same
        return same

    def _once(self, point: Sequence[Any]) -> Any:
        try:
            value = self.function(*point)
        except BirkopError:
            raise
        except (ValueError, ArithmeticError) as error:
            where = ", ".join(f"{complex(v).real:.17g}" for v in point)
            raise ProblemError(
                f"{self._label} raised {error!r} at {where}; it must be defined all over the domain"
            ) from error
        if isinstance(value, np.ndarray) and value.size == 1:
            value = value.item()
        if isinstance(value, (numbers.Number, np.bool_)) or getattr(value, "is_number", False):
            return value
        if hasattr(value, "_node") and n.is_constant(value._node):  # such as birkop.sin(0.5)
            return value
        raise ProblemError(f"{self._label} must return one number for each point, got {value!r}")

    def _precisely(self, ar: Multi, columns: list[Array]) -> Array:
        values = self._sample(ar, columns)
        if self._trusted_bits < ar.bits and len(values) > 4:
            self._check_smoothness(ar, columns, values)
            self._trusted_bits = ar.bits
        return values

    def _sample(self, ar: Multi, columns: list[Array]) -> Array:
        try:
            with ar.as_global():
                results = [self._once(point) for point in zip(*map(ar.export, columns))]
                results = [v._value(ar) if hasattr(v, "_node") else v for v in results]
        except (TypeError, AttributeError) as error:
            raise PrecisionError(
                f"{self._label} does not accept mpmath numbers ({error}); {_ADVICE}"
            ) from error
        floats = {v for v in results if isinstance(v, (float, complex, np.inexact))}
        rounded = [v for v in floats if looks_rounded(v.real) or looks_rounded(v.imag)]
        if len(rounded) > 4:
            raise self._too_few_digits(ar)
        for value in rounded:
            warn_if_rounded(value)
        return ar.array([ar.number(value) for value in results])

    def _check_smoothness(self, ar: Multi, columns: list[Array], values: Array) -> None:
        """Find double precision behind mpmath's types, as in `s * math.exp(s)`.

        Over steps of some thousand floats, the differences of a precise function fall to the
        working precision. Those of one that rounds on the way level off.
        """
        picks = np.unique(np.linspace(0, len(values) - 1, 24 if ar.bits < 700 else 8).astype(int))
        count = min(ar.bits // 30 + 4, 24)
        span = abs(columns[0][-1] - columns[0][0])
        finite = ar.isfinite(values)
        floor = np.abs(values[finite]).max(initial=0) * ar.number(10) ** -ar.dps / 100
        for i in picks[1:-1]:
            step = (abs(columns[0][i]) + span) * ar.pi * 2.0**-42
            near = [np.full(count, column[i], object) for column in columns]
            near[0] = near[0] + np.arange(count) * ar.array(step)
            differences, sizes = self._sample(ar, near), []
            while len(differences) > 1:
                differences = np.diff(differences)
                sizes.append(np.abs(differences).max())
            if sizes[-1] > sizes[-2] / 4 and floor < min(sizes) < abs(values[i]) * 1e-6:
                raise self._too_few_digits(ar)

    def _too_few_digits(self, ar: Arithmetic) -> PrecisionError:
        return PrecisionError(
            f"{self._label} rounds its result, so it cannot supply {ar.dps} digits; {_ADVICE}"
        )

    def approximation(self, edges: Array, ar: Arithmetic) -> FunSource:
        """A piecewise series of this function, which can be differentiated."""
        target = Target(
            lambda points, working: self.evaluate(working, points)[None],
            edges,
            opaque=True,
            name=self._label,
        )
        pieces, error, where = approximate(target, ar)
        if error > ar.number(10) ** -(ar.dps or 12):
            raise ProblemError(
                f"{self._label} has to be differentiated, but near x = {where:.6g} it is too "
                "rough or noisy for that; write it with birkop's functions or SymPy"
            )
        return FunSource(pieces, self.name)


_ADVICE = "write it with mpmath's or birkop's functions, not those of math, NumPy or SciPy"


class CallableDerivative(Source):
    """The derivative of a callable, from a series on the range of the points asked for.

    A problem's compiler does not use this: it has a domain, and approximates the callable once.
    """

    flags = n.ROUGH | n.OPAQUE

    def __init__(self, source: CallableSource, order: int) -> None:
        self.source, self.order, self.name = source, order, source.name + "'" * order

    def partial(self, index: int, args: Sequence[Node]) -> Node:
        return CallableDerivative(self.source, self.order + 1)(*args)

    def evaluate(self, ar: Arithmetic, *values: Any) -> Any:
        points = ar.array(values[0])
        if not points.size:
            return points
        series = self._series(points.min(), points.max(), ar)
        return series.derivative(self.order)(points)[()]

    def _series(self, low: Scalar, high: Scalar, ar: Arithmetic) -> Pieces:
        """A series around the points, on a range wide enough to show the derivative."""
        size = max(abs(low), abs(high)) or 1
        reach = 0 if high - low >= size / 16 else size / 16

        def within(reach: Scalar) -> Pieces:
            return self.source.approximation(ar.array([low - reach, high + reach]), ar).pieces

        while True:
            try:
                series = within(reach)
                break
            except ProblemError:  # the function may end nearby, as asin does at 1
                if reach < size * 1e-4:
                    raise
                reach /= 16
        # Near 0 the points' own size says nothing about the scale on which the function varies.
        while series.coef.shape[1] < ar.digits / 2 and max(reach, size) < 1 / 16:
            reach = max(reach * 16, size)
            try:
                series = within(reach)
            except ProblemError:
                break  # it is undefined further out, so the last range is the widest
        return series


def with_series(roots: Sequence[Node], edges: Mapping[Node, Array], ar: Arithmetic) -> list[Node]:
    """With its series for each differentiated callable of one variable, between these `edges`."""
    inside = [node for node in n.postorder(roots) if node.op == "diff"]
    series = {
        node: node.value.approximation(edges[node.args[0]], ar)(*node.args)
        for node in n.postorder(inside)
        if isinstance(node.value, CallableSource) and len(node.args) == 1 and node.args[0] in edges
    }
    return rewrite(roots, n.OPAQUE, lambda node: series.get(node, node))
