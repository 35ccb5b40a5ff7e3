"""The theorem of docs/theorem.md. Its symbols are those used here.

On each panel y = w + F (c + the integral of rho from 0). The map takes rho to rho - G H, and c to
c - X g. Bounds on |rho| and on |c| are `s` and `b`, of shape (P, n), over 2**unit.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from ..._arithmetic import Array
from ..._errors import ProofError
from ..._symbolic.nodes import Node
from .balls import Ball, Precision, require
from .linearised import Box, Discretised, Residuals, Slopes
from .upward import EPSILON, Matrices, derivative, scaled, times, up


class Frame(NamedTuple):
    """Any doubles will do. F and G have shape (L, P, n, n), and X (n P, n P)."""

    F: Array
    G: Array
    X: Array


class Centre:
    """A piecewise polynomial w, and its residuals."""

    def __init__(self, problem: Discretised, series: Sequence[Ball]) -> None:
        self.problem, self.series = problem, [w.middle for w in series]
        self.residuals = problem.residuals(self.series)


def end_rows(slopes: Slopes, F: Array) -> tuple[Matrices, Matrices]:
    """For each end in a row of g, its derivatives by c and, with c fixed, by rho at that end."""
    places = slopes.panels + (slopes.sides > 0) * F.shape[1]
    value, rate = (
        Matrices.joined(v.ends()).on(places) for v in (Matrices.exactly(F), derivative(F))
    )
    by_c = slopes.end_by_value.times(value).plus(slopes.end_by_rate.times(rate))
    return by_c, slopes.end_by_rate.times(value)


def assembled(slopes: Slopes, rows: Array, count: int) -> csr_matrix:
    """The matrix that acts on all panels' c, from a row (T, 1, n) for each end."""
    size = rows.shape[-1]
    columns = slopes.panels[:, None] * size + np.arange(size)
    places = np.repeat(slopes.rows, size), columns.ravel()
    return csr_matrix((rows.ravel(), places), shape=(count, count))


class Bounds:
    """Y + Z (s, b), for the residuals at a centre and the slopes all over a box."""

    def __init__(self, residuals: Residuals, slopes: Slopes, frame: Frame) -> None:
        F, G, dF = Matrices.exactly(frame.F), Matrices.exactly(frame.G), derivative(frame.F)
        count, size = frame.F.shape[1:3]
        shapes = frame.F.shape[1:], frame.G.shape[1:], frame.X.shape
        require(shapes == (*[slopes.by_rate.radius.shape] * 2, (count * size,) * 2), "the frame")
        require(all(part.dtype == np.float64 for part in frame), "the frame")
        self.P, self.dP, self.X = F.bound, dF.bound, np.abs(frame.X)
        # The equations
        self.residual = times(G.bound, residuals.equations.bound[..., 0])
        minus_identity = Matrices.exactly(np.broadcast_to(-np.eye(size), (1, count, size, size)))
        self.C = G.times(slopes.by_rate.times(F)).plus(minus_identity).bound
        self.E = up(G.bound @ slopes.by_value.times(F).plus(slopes.by_rate.times(dF)).bound)
        # The conditions. An entry of X M sums over the ends of one panel, in M and again in X M.
        self.mismatch = residuals.conditions.bound.ravel()
        self._rows, self._panels = slopes.rows, slopes.panels
        by_c, by_rho = end_rows(slopes, frame.F)
        roundings = 2 * int(np.bincount(slopes.panels).max())
        self.defect = np.ascontiguousarray(frame.X @ assembled(slopes, by_c.coef[0], len(self.X)))
        self.defect[np.diag_indices(len(self.X))] -= 1
        np.abs(self.defect, out=self.defect)
        self.doubt = up(by_c.radius + by_c.size * (roundings * EPSILON))
        self.N, self.direct = by_c.bound, by_rho.bound

    def image(self, s: Array, b: Array) -> tuple[Array, Array]:
        new_s = up(self.residual + times(self.C, s) + times(self.E, up(b + s)))
        at_ends = times(self.doubt, b[self._panels])
        at_ends += times(self.N, s[self._panels]) + times(self.direct, s[self._panels])
        beta = up(self.mismatch + np.bincount(self._rows, at_ends[:, 0], len(self.X)))
        underflow = up(np.zeros(1)) * b.sum()  # in the entries of X M
        new_b = up(times(self.X, beta) + times(self.defect, b.ravel()) + underflow)
        return new_s, new_b.reshape(b.shape)


class Theorem:
    """The test of a centre in a box. `conclusion` is the one way to a proof."""

    def __init__(self, centre: Centre, frame: Frame, box: Box, precision: Precision) -> None:
        if not 2.0**-1022 * np.full(1, 0.5) * 2 > 0:
            raise ProofError("some library has set the processor to flush tiny floats to zero")
        self.centre, self.box = centre, dict(box)
        slopes = centre.problem.slopes(centre.series, self.box, precision)
        self.bounds = Bounds(centre.residuals, slopes, frame)

    def radii(self, s: Array, b: Array) -> dict[Node, Array]:
        """For each leaf and panel, a bound on its distance from the centre's, over 2**unit."""
        problem, a = self.centre.problem, up(b + s)
        stretch = Matrices.of([[problem.panels.stretch]], len(s)).bound[:, 0]
        values = times(self.bounds.P, a)
        rates = up(up(times(self.bounds.dP, a) + times(self.bounds.P, s)) * stretch)
        components = list(enumerate(problem.problem.components))
        return {c.value: values[:, i] for i, c in components} | {
            c.rate: rates[:, i] for i, c in components
        }

    def conclusion(self, s: Array, b: Array) -> tuple[dict[Node, Ball], dict[Node, float]] | None:
        """Balls that hold a solution's leaves, and how far from those in the box no other lies.

        None if the test fails.
        """
        problem, unit = self.centre.problem, self.centre.residuals.unit
        shape = self.bounds.residual.shape
        require(all(v.dtype == np.float64 and v.shape == shape for v in (s, b)), "the bounds")
        pairs = list(zip(self.bounds.image(s, b), (s, b)))
        if not all(((new < old) & (old > 0) & (old < math.inf)).all() for new, old in pairs):
            return None
        radii, leaves = self.radii(s, b), problem.leaves(self.centre.series)
        if not all(np.isfinite(radius).all() for radius in radii.values()):
            return None
        solution = {v: leaves[v] + leaves[v].around_zero(radii[v], unit) for v in radii}
        alone = {}
        for leaf in problem.bent:
            reach = scaled(radii[leaf], unit).max()
            if len(problem.seams):  # the limit from the left is in the box on the right too
                step = (
                    solution[leaf].end(1)[problem.seams - 1] - leaves[leaf].end(-1)[problem.seams]
                )
                reach = np.maximum(reach, Matrices.of([[step]], len(step)).bound.max())
            if not up(reach) < self.box.get(leaf, 0):
                return None
            alone[leaf] = math.nextafter(self.box[leaf] - float(reach), 0)
        return solution, alone
