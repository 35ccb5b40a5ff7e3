"""Enclose H and g at a centre w, and their derivatives all over a box around it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..._arithmetic import Array
from ..._cached import cached_property
from ..._errors import ProofError
from ..._symbolic import nodes as n
from ..._symbolic.calculus import differentiate, gradients
from ..._symbolic.nodes import Node
from .balls import Ball, NotEnclosed, Precision, require, stacked
from .exact import X, vanishes_at
from .first_order import FirstOrder
from .panels import Panels, for_edges, line, numbers
from .smooth_trees import Smoothing
from .tree_values import Values
from .upward import Matrices

Box = Mapping[Node, float]  # how far some leaves may be from the centre's; the others are free
_DEEPEST_ZERO = 4  # derivatives of a switch's argument that may vanish where it does
_LEAST_UNIT = -2200  # bits beyond the precision; that of residuals which are exactly zero


class Residuals(NamedTuple):
    """H as (P, n, 1) and g as (n P, 1, 1), both over 2**unit."""

    equations: Matrices
    conditions: Matrices
    unit: int


class Slopes(NamedTuple):
    """Derivatives by y and by dy/dt. g has a row of each for every end that it involves."""

    by_value: Matrices
    by_rate: Matrices
    end_by_value: Matrices
    end_by_rate: Matrices
    rows: Array  # of g
    panels: Array
    sides: Array  # -1 or 1


class Discretised:
    """The problem on panels. `edges` has, for each stretch, further edges inside it."""

    def __init__(
        self, problem: FirstOrder, edges: Sequence[Sequence[float]], precision: Precision
    ) -> None:
        self.problem, self.precision = problem, precision
        point = Values({}, for_edges(precision))
        parts = [point(problem.points[0])]
        for inner, end in zip(edges, problem.points[1:], strict=True):
            parts += [numbers([*map(Fraction, inner)], precision)] if len(inner) else []
            parts.append(point(end))
        whole = stacked(parts)
        self.panels = Panels(whole[:-1], whole[1:])
        self.starts = np.cumsum([0, *(len(inner) + 1 for inner in edges)])  # each point's edge
        breaks = [self.starts[k] for k in problem.jumps]
        self.seams = np.setdiff1d(np.arange(1, len(self.panels)), breaks)  # where y is continuous
        self._table = [gradients(trees) for trees in problem.equations]
        self._end_table = gradients(problem.conditions)
        size = len(problem.components)
        if any(len(trees) != size for trees in problem.equations) or (
            len(problem.conditions) != size * (len(breaks) + 1)
        ):
            raise ProofError("the problem does not have as many conditions as its order")

    @cached_property
    def bent(self) -> list[Node]:
        """The leaves on which a derivative, or the choice of a formula, depends."""
        rows = [row for table in (*self._table, self._end_table) for row in table]
        trees = [slope for row in rows for slope in row.values()]
        for smoothing in (*self.problem.stretches, self.problem.at_points):
            trees += [*smoothing.signs, *smoothing.branched]
        found = set(n.postorder(trees))
        return [leaf for leaf in self.problem.leaves if leaf in found]

    def leaves(self, centre: Sequence[Ball]) -> dict[Node, Ball]:
        """x, w and w' on every panel."""
        leaves = {X: line(self.panels.left, self.panels.right).rounded(self.precision)}
        for component, w in zip(self.problem.components, centre, strict=True):
            require(len(w) == len(self.panels) and not w.is_complex, "the centre")
            leaves[component.value] = w
            leaves[component.rate] = w.derivative() * self.panels.stretch
        return leaves

    def residuals(self, centre: Sequence[Ball]) -> Residuals:
        leaves, inside = self.leaves(centre), []
        for k, trees in enumerate(self.problem.equations):
            with self._on(k, leaves, self.precision) as values:
                inside.append([values(tree) for tree in trees])
        with self._at_points(leaves, self.precision) as values:
            rows = [values(tree) for tree in self.problem.conditions]
        if len(self.seams):
            rows += [w.end(-1)[self.seams] - w.end(1)[self.seams - 1] for w in centre]
        every = [*rows, *(ball for balls in inside for ball in balls)]
        if any(ball.is_complex for ball in every):
            raise ProofError("a real problem has a complex term; give the candidate as complex")
        unit = max(_LEAST_UNIT - self.precision.bits, *(ball.magnitude.max() for ball in every))
        counts = np.diff(self.starts)
        parts = [Matrices.of([[v] for v in balls], m, unit) for balls, m in zip(inside, counts)]
        ends = stacked(rows)
        return Residuals(Matrices.joined(parts), Matrices.of([[ends]], len(ends), unit), unit)

    def slopes(self, centre: Sequence[Ball], box: Box, precision: Precision) -> Slopes:
        """Success also shows that H and g are smooth, and are the problem's, all over the box."""
        require(all(0 <= reach < math.inf for reach in box.values()), "the box")
        leaves = {leaf: ball.rounded(precision) for leaf, ball in self.leaves(centre).items()}
        leaves |= {v: leaves[v] + leaves[v].around_zero(box[v]) for v in box}
        parts = []
        for k, (trees, table) in enumerate(zip(self.problem.equations, self._table)):
            panels, ends = slice(*self.starts[k : k + 2]), self.problem.points[k : k + 2]
            with self._on(k, leaves, precision) as values:
                self._check(self.problem.stretches[k], trees, values, ends)
                rows = [self._row(row, values, panels) for row in table]
            parts.append(Matrices.of(rows, panels.stop - panels.start))
        with self._at_points(leaves, precision) as values:
            self._check(self.problem.at_points, self.problem.conditions, values, [])
            places, end_rows = self._end_slopes(values)
        by_value, by_rate = _halves(Matrices.joined(parts))
        end_by_value, end_by_rate = _halves(end_rows)
        return Slopes(by_value, by_rate, end_by_value, end_by_rate, *np.array(places).T)

    def _end_slopes(self, values: Values) -> tuple[list[tuple[int, int, int]], Matrices]:
        """The row of g, the panel and the side of each end that a row involves, and its slopes."""
        size, places, parts = len(self.problem.components), [], []
        for i, row in enumerate(self._end_table):
            for end in dict.fromkeys((limit.args[1], limit.value) for limit in row):
                j, side = self._end(end[0].value, end[1])
                there = {v.args[0]: row[v] for v in row if (v.args[1], v.value) == end}
                parts.append(Matrices.of([self._row(there, values, slice(j, j + 1))], 1))
                places.append((i, j, side))
        for side in (-1, 1):  # the rows of continuity, in the order of `residuals`
            table = np.repeat(-side * np.eye(size, 2 * size), len(self.seams), axis=0)
            parts.append(Matrices.exactly(table[None, :, None]))
            panels = np.tile(self.seams - (side > 0), size)
            places += [(i, j, side) for i, j in enumerate(panels, len(self._end_table))]
        return places, Matrices.joined(parts)

    def _row(self, slopes: Mapping[Node, Node], values: Values, panels: slice) -> list[Ball | None]:
        """By each component, and then by each one's derivative in t."""
        components, stretch = self.problem.components, self.panels.stretch[panels]
        by_value = [values(slopes[c.value]) if c.value in slopes else None for c in components]
        return by_value + [
            values(slopes[c.rate]) * stretch if c.rate in slopes else None for c in components
        ]

    def _check(
        self, smoothing: Smoothing, trees: list[Node], values: Values, ends: Sequence[Node]
    ) -> None:
        for tree, sign in smoothing.signs.items():
            kept = np.array(values(tree).sign() == sign)
            if ends and not tree.flags & n.UNKNOWN:
                for i, inward in ((0, 1), (-1, -1)):
                    kept[i] = kept[i] or _leaves_zero(tree, sign, values, ends[i], i, inward)
            if not kept.all():
                wrong = (values(tree).end(1).sign() == -sign) & ~kept
                reason = "it may change sign, and a step or a kink is there"
                failure = NotEnclosed(wrong if wrong.any() else ~kept, reason, bool(wrong.any()))
                failure.tree = tree
                raise failure
        for tree in [*smoothing.branched, *(tree for tree in trees if self.bent)]:
            values(tree)

    def _end(self, place: int, side: str) -> tuple[int, int]:
        """The panel, and its end, on this side of a point."""
        return (self.starts[place] - 1, 1) if side == "left" else (self.starts[place], -1)

    @contextmanager
    def _on(self, k: int, leaves: dict[Node, Ball], precision: Precision) -> Iterator[Values]:
        panels = slice(*self.starts[k : k + 2])
        try:
            yield Values({leaf: ball[panels] for leaf, ball in leaves.items()}, precision)
        except NotEnclosed as failure:
            where = np.zeros(len(self.panels), bool)
            where[panels] = failure.where
            failure.where = where
            raise

    @contextmanager
    def _at_points(self, leaves: dict[Node, Ball], precision: Precision) -> Iterator[Values]:
        smoothing, limits = self.problem.at_points, {}
        for node in n.postorder([*self.problem.conditions, *smoothing.signs, *smoothing.branched]):
            if node.op == "at":
                j, end = self._end(node.args[1].value, node.value)
                limits[node] = leaves[node.args[0]][j : j + 1].end(end)
        try:
            yield Values(limits, precision)
        except NotEnclosed as failure:
            failure.where, failure.hopeless = np.zeros(len(self.panels), bool), True
            raise


def _halves(matrices: Matrices) -> Iterator[Matrices]:
    return map(Matrices, np.split(matrices.coef, 2, -1), np.split(matrices.radius, 2, -1))


def _leaves_zero(tree: Node, sign: int, values: Values, point: Node, row: int, inward: int) -> bool:
    """Whether a function is zero at this end of its stretch, and has the sign on the last panel."""
    for _ in range(_DEEPEST_ZERO):
        if not vanishes_at(tree, point):
            return False
        tree, sign = differentiate(tree), sign * inward
        if values(tree).sign()[row] == sign:
            return True
    return False
