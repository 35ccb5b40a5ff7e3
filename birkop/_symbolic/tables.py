"""Functions given as data: tables, and Funs or tables of an unknown."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._arithmetic import DOUBLE, Arithmetic, Array
from .._arithmetic.decimals import looks_rounded, warn_if_rounded
from .._cached import cached_property
from .._errors import ProblemError, warn
from .._fun.pieces import Pieces
from .._spectral.grid import to_reference
from . import nodes as n
from .calculus import rewrite
from .nodes import Node
from .sources import FunSource, Source

FAR = 1e150  # the ends of pieces that go on for ever; its square is still a float
_RANGE_SLACK = 1e-9  # of the range; a solution that meets its end may pass it by its own error


class Table(FunSource):
    """Straight lines through points, and constants beyond them, as in `numpy.interp`."""

    def __init__(self, knots: Any, values: Any, left: Any = None, right: Any = None) -> None:
        try:
            knots, values = np.asarray(knots, float), DOUBLE.array(values)
            DOUBLE.array([v for v in (left, right) if v is not None])
        except (TypeError, ValueError) as error:
            raise ProblemError("np.interp needs numbers after its point, in two arrays") from error
        fits = knots.ndim == 1 and len(knots) and knots.shape == values.shape
        if not (fits and np.isfinite([knots, values]).all() and (np.diff(knots) > 0).all()):
            raise ProblemError(
                "np.interp needs increasing points, and a finite value for each; sort the table, "
                "and write a jump with piecewise"
            )
        self.knots, self.values = knots.tolist(), values.tolist()
        self.stated = (left is not None, right is not None)
        self.beyond = [v if v is not None else self.values[i] for v, i in ((left, 0), (right, -1))]
        self.order, self._converted = 0, {}  # type: ignore[var-annotated]
        super().__init__(self.in_precision(DOUBLE), "interp")

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_converted": {}}

    def in_precision(self, ar: Arithmetic) -> Pieces:
        if ar not in self._converted:
            edges, y, (left, right) = (
                ar.array([*map(ar.number, part)])
                for part in ([-FAR, *self.knots, FAR], self.values, self.beyond)
            )
            starts, ends = np.append(left, y), np.append(y, right)
            ends[0], starts[-1] = left, right
            coef = np.stack([ends + starts, ends - starts], axis=1) / 2
            self._converted[ar] = Pieces(edges, coef, ar).derivative(self.order)
        return self._converted[ar]

    def check_digits(self, ar: Arithmetic) -> None:
        numbers = (*self.knots, *self.values)
        warn_if_rounded(next((v for v in numbers if looks_rounded(v.real)), None))

    def partial(self, index: int, args: Sequence[Node]) -> Node:
        if self._derivative is None:
            slope = Table.__new__(Table)
            vars(slope).update(self.__getstate__(), order=self.order + 1, name=self.name + "'")
            slope.pieces, self._derivative = slope.in_precision(DOUBLE), slope
        return self._derivative(*args)


@dataclass(frozen=True)
class Law(Source):
    """A derivative of a Fun or a table, of an unknown.

    It goes on along its tangents outside its range, where an iterate may stray; one that is
    `checked` complains instead. A second argument holds it to one *segment* between its kinks.
    """

    base: FunSource
    order: int = 0
    checked: bool = False

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.base.name + "'" * self.order

    @property
    def flags(self) -> int:  # type: ignore[override]
        return self.base.flags

    @cached_property
    def kinks(self) -> Array:
        """The indices of the edges at which the value or the slope jumps."""
        return np.flatnonzero(self.base.pieces.rough_edges()) + 1

    def levels(self, ar: Arithmetic) -> Array:
        return self.base.in_precision(ar).edges[self.kinks]

    def check_digits(self, ar: Arithmetic) -> None:
        self.base.check_digits(ar)

    def partial(self, index: int, args: Sequence[Node]) -> Node:
        return n.ZERO if index else replace(self, order=self.order + 1)(*args)

    def evaluate(self, ar: Arithmetic, *values: Any) -> Any:
        pieces, (given, *segment) = self.base.in_precision(ar), np.broadcast_arrays(*values)
        if ar.is_complex(given):
            raise ProblemError("a Fun or a table needs a real argument; take its abs or real part")
        finite, edges = ar.isfinite(given).ravel(), pieces.edges
        points = pieces.ar.array(np.where(finite, given.ravel(), edges[0]))
        if self.checked:
            self._require_range(ar.to_double(points[finite]))
        first, last = 0, len(pieces)
        if segment:
            bounds = np.concatenate([[first], self.kinks, [last]])
            chosen = np.rint(np.nan_to_num(ar.to_double(segment[0]))).astype(int).ravel()
            first, last = bounds[chosen], bounds[chosen + 1]
        inside = np.minimum(np.maximum(points, edges[first]), edges[last])
        rows = np.clip(pieces.locate(inside), first, last - 1)
        local = to_reference(inside, edges[rows], edges[rows + 1])
        result = pieces.ar.chebval(pieces.derivative(self.order).coef, rows, local)
        if self.order > 1:
            result = result * (inside == points)
        elif not self.order and (inside != points).any():
            slopes = pieces.ar.chebval(pieces.derivative().coef, rows, local)
            result = result + slopes * (points - inside)
        return ar.array(np.where(finite, result, np.nan)).reshape(given.shape)[()]

    def _require_range(self, points: Array) -> None:
        table = self.base if isinstance(self.base, Table) else None
        edges = table.knots if table else DOUBLE.array(self.base.pieces.edges)
        (low, high), slack = (edges[0], edges[-1]), (edges[-1] - edges[0]) * _RANGE_SLACK
        ends = (points.min(initial=low), points.max(initial=high))
        for side, beyond in enumerate((ends[0] < low - slack, ends[1] > high + slack)):
            left = f"at the solution, {{}} is taken at {ends[side]:.6g}, outside its range "
            left += f"[{low:.6g}, {high:.6g}]"
            if beyond and not table:
                raise ProblemError(f"{left.format('a Fun')}; extend the data to cover that")
            if beyond and table and not table.stated[side]:
                advice = "np.interp holds its last value there. Extend it, or give left= or right="
                warn(f"{left.format('a table')}, and {advice}", UserWarning)


def as_laws(roots: Sequence[Node], checked: bool = False) -> list[Node]:
    """The trees with a `Law` for each Fun or table of an unknown."""

    def rule(node: Node) -> Node:
        if isinstance(node.value, Law):
            return replace(node.value, checked=checked)(*node.args)
        if isinstance(node.value, FunSource) and node.flags & n.UNKNOWN:
            return Law(node.value, checked=checked)(*node.args)
        return node

    if not any(root.flags & n.SOURCE and root.flags & n.BENT for root in roots):
        return list(roots)
    return rewrite(roots, n.SOURCE, rule)
