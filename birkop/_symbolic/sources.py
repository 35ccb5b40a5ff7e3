"""Functions that the tree holds but cannot see into: Funs and polynomial series."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy import polynomial

from .._arithmetic import Arithmetic
from .._arithmetic.decimals import warn_if_rounded
from .._errors import PrecisionError, ProblemError
from .._fun.arguments import clip_to_domain
from .._fun.pieces import Pieces
from . import nodes as n
from .nodes import Node


class Source(ABC):
    """The value of a "source" node."""

    name: str
    flags: int = 0  # added to those of the arguments
    bare = False  # given with no argument, so that the problem decides what it is a function of

    def __call__(self, *args: Node) -> Node:
        return n.make("source", args, self)

    @abstractmethod
    def evaluate(self, ar: Arithmetic, *values: Any) -> Any:
        """Elementwise values, with the arguments broadcast."""

    @abstractmethod
    def partial(self, index: int, args: Sequence[Node]) -> Node:
        """The derivative by one argument."""

    def check_digits(self, ar: Arithmetic) -> None:  # noqa: B027 (most sources have any digits)
        """Warn or raise if this cannot be what the user means at a high precision."""


def is_bare(root: Node) -> bool:
    """Whether its only variables are those that its functions got for want of an argument."""

    def bare(node: Node) -> bool:
        return node.op == "source" and node.value.bare

    nodes = list(n.postorder([root], lambda node: not bare(node)))
    return any(map(bare, nodes)) and not any(node.op in ("var", "diff") for node in nodes)


class FunSource(Source):
    """A piecewise series."""

    def __init__(self, pieces: Pieces, name: str = "fun") -> None:
        self.pieces, self.name = pieces, name
        self.flags = n.ROUGH * (len(pieces) > 1) | n.COMPLEX * pieces.is_complex
        self._derivative: FunSource | None = None
        self.origin = pieces, 0  # the series, and the derivative of it, that `pieces` rounds

    def check_digits(self, ar: Arithmetic) -> None:
        have = self.pieces.ar.dps
        if (have or 15) < (ar.dps or 0):
            raise PrecisionError(
                f"a Fun with {f'dps={have}' if have else 'double precision'} cannot supply "
                f"{ar.dps} digits; build or solve for it with dps={ar.dps}"
            )

    def in_precision(self, ar: Arithmetic) -> Pieces:
        same_kind = bool(ar.dps) == bool(self.pieces.ar.dps)
        return self.pieces if same_kind else self.pieces.converted(ar)

    def evaluate(self, ar: Arithmetic, *values: Any) -> Any:
        pieces = self.in_precision(ar)
        points = pieces.ar.array(values[0])
        finite = pieces.ar.isfinite(points)  # Newton's trial steps may bring NaN
        advice = "a Fun used as data must cover the problem's domain"
        inside = clip_to_domain(np.where(finite, points, pieces.edges[0]), pieces.edges, advice)
        return ar.array(np.where(finite, pieces(inside), np.nan))[()]

    def partial(self, index: int, args: Sequence[Node]) -> Node:
        if self._derivative is None:
            self._derivative = FunSource(self.pieces.derivative(), self.name + "'")
            self._derivative.origin = self.origin[0], self.origin[1] + 1
        return self._derivative(*args)


# For each class: its derivative, and (a, b, c, d) in d P[k+1] = (a s + b) P[k] - c P[k-1].
_FAMILIES: dict[type, tuple[Any, Any]] = {
    polynomial.Polynomial: (polynomial.polynomial.polyder, lambda k: (1, 0, 0, 1)),
    polynomial.Chebyshev: (polynomial.chebyshev.chebder, lambda k: (2 if k else 1, 0, 1, 1)),
    polynomial.Legendre: (polynomial.legendre.legder, lambda k: (2 * k + 1, 0, k, k + 1)),
    polynomial.Laguerre: (polynomial.laguerre.lagder, lambda k: (-1, 2 * k + 1, k, k + 1)),
    polynomial.Hermite: (polynomial.hermite.hermder, lambda k: (2, 0, 2 * k, 1)),
    polynomial.HermiteE: (polynomial.hermite_e.hermeder, lambda k: (1, 0, k, 1)),
}
SERIES_CLASSES = tuple(_FAMILIES)


class SeriesSource(Source):
    """A derivative of a `numpy.polynomial` series, whose own methods drop to double precision."""

    def __init__(self, series: Any) -> None:
        # Its parts rather than the series itself, which old versions of NumPy cannot pickle.
        self.kind = next(kind for kind in _FAMILIES if isinstance(series, kind))
        self.parts = [part.tolist() for part in (series.coef, series.domain, series.window)]
        self.name, self.order = self.kind.__name__, 0
        coef = np.asarray(series.coef, complex)
        if not np.isfinite(coef).all():
            raise ProblemError(f"the coefficients of this {self.name} series must be finite")
        self.flags = n.COMPLEX * bool(coef.imag.any())

    def check_digits(self, ar: Arithmetic) -> None:
        for value in self.parts[0] + self.parts[1]:
            warn_if_rounded(value)

    def evaluate(self, ar: Arithmetic, *values: Any) -> Any:
        derive, recurrence = _FAMILIES[self.kind]
        coef, (left, right), (low, high) = (ar.array([*map(ar.number, p)]) for p in self.parts)
        stretch = (high - low) / (right - left)
        coef = derive(coef, self.order) * stretch**self.order
        s = np.atleast_1d(values[0]) * stretch + (low - left * stretch)
        previous, current = s * 0, s * 0 + 1
        result = current * coef[0]
        for k, weight in enumerate(coef[1:]):
            a, b, c, d = recurrence(k)
            previous, current = current, ((s * a + b) * current - previous * c) / d
            result = result + current * weight
        return result.reshape(np.shape(values[0]))[()]

    def partial(self, index: int, args: Sequence[Node]) -> Node:
        slope = copy.copy(self)
        slope.name, slope.order = self.name + "'", self.order + 1
        return slope(*args)
