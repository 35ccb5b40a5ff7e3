"""Choose the panels, and improve the centre on them by Newton's method."""

from __future__ import annotations

import numpy as np

from .._arithmetic import Array
from .._errors import ProofError
from .._symbolic import nodes as n
from .._symbolic.printing import text
from .frames import (
    MOST_UNKNOWNS,
    NODES,
    LocalFrames,
    integral_from_zero,
    unresolved,
    whole_frame,
)
from .interpolants import from_floats
from .sketch import Sketch
from .trusted.balls import Ball, NotEnclosed, Precision
from .trusted.contraction import Centre, Frame, end_rows
from .trusted.first_order import FirstOrder
from .trusted.linearised import Discretised, Slopes
from .trusted.upward import Matrices

_ROUGHLY = Precision(72, 64)  # for slopes that only guide; it is stricter on length than the proof
_NARROWEST = 2.0**-46  # of |x|, or of a millionth of the domain: about a hundred floats
_SLIVER = 1e-3  # of its neighbours; the solver's copy of a point is not another edge
_NEGLIGIBLE = 1e-16  # of the largest component; a smaller one is measured against this
_MOVED = 2.0**-36  # a larger correction of a nonlinear problem outdates its frame
_STALLED = 0.5  # corrections that shrink by less have reached their noise
_MOST_FRAMES = 12


class _Coarse(Exception):
    """Each panel has to be cut into so many parts."""

    def __init__(self, parts: Array, obstacle: str) -> None:
        self.parts, self.obstacle = parts, obstacle


class Centring:
    """A centre whose next correction is below 2**-bits of each component, and its frame.

    Attributes
    ----------
    scales : ndarray
        About the size of each component.
    """

    def __init__(
        self, problem: FirstOrder, sketch: Sketch, precision: Precision, bits: int
    ) -> None:
        self.problem, self.sketch, self.precision, self.bits = problem, sketch, precision, bits
        self.places = np.array([sketch.place(point) for point in problem.points])
        sizes = np.array([sketch.series[c.value].bounds.max() for c in problem.components])
        self.scales = np.maximum(sizes, sizes.max() * _NEGLIGIBLE or 1)
        gaps = np.diff(sketch.edges)
        room = np.minimum(gaps[1:], gaps[:-1]) * _SLIVER
        own = sketch.edges[1:-1]
        apart = np.abs(own[:, None] - self.places).min(axis=1, initial=np.inf) > room
        self.edges = np.union1d(self.places, own[apart])
        self.settle()

    def settle(self) -> None:
        while True:
            try:
                self.centre, self.frame = self._on_these_panels()
                return
            except NotEnclosed as failure:
                self.cut(failure)
            except _Coarse as coarse:
                self._cut(coarse.parts, coarse.obstacle)

    def cut(self, failure: NotEnclosed) -> None:
        """Halve the panels on which an enclosure failed, unless that cannot help."""
        subject = "the solution" if failure.tree is None else _in_words(failure)
        obstacle = f"{subject} cannot be enclosed{{}}: {failure.reason}"
        where = np.broadcast_to(failure.where, len(self.edges) - 1)
        if failure.hopeless or failure.tree is not None and not failure.tree.flags:
            raise self._refusal(where, obstacle)
        self._cut(1 + where, obstacle)

    def _cut(self, parts: Array, obstacle: str) -> None:
        edges, length = self.edges, self.edges[-1] - self.edges[0]
        least = np.maximum(np.abs(edges[1:]), length * 1e-6) * _NARROWEST
        if (narrow := (parts > 1) & (np.diff(edges) < least)).any():
            raise self._refusal(narrow, obstacle)
        if parts.sum() * len(self.scales) > MOST_UNKNOWNS:
            raise self._refusal(
                parts == parts.max(),
                f"{obstacle}. That would take more than {MOST_UNKNOWNS // len(self.scales)} "
                "panels, which is past the limit for a problem of this order",
            )
        inside = (np.linspace(a, b, k, endpoint=False) for a, b, k in zip(edges, edges[1:], parts))
        self.edges = np.concatenate([*inside, edges[-1:]])

    def _refusal(self, where: Array, obstacle: str) -> ProofError:
        near = " in a condition" if not where.any() else ""
        if where.any() and not where.all():
            j = int(np.flatnonzero(where)[np.argmin(np.diff(self.edges)[where])])
            ends = np.abs(self.edges[j : j + 2]), self.edges[j : j + 2]
            near = f" near x = {round(ends[1][np.argmin(ends[0])], 12) + 0:.6g}"
        return ProofError(obstacle.replace("{}", near))

    def _on_these_panels(self) -> tuple[Centre, Frame]:
        edges, components = self.edges, self.problem.components
        if len(edges) - 1 > MOST_UNKNOWNS // len(components):
            self._cut(np.ones(len(edges) - 1, int), "the solution has too much detail{}")
        start = [self.sketch.on(c.value, edges, NODES) for c in components]
        rough = np.zeros(len(edges) - 1, bool)
        for component, coef, scale in zip(components, start, self.scales):
            if component.value.order == 0:  # the solver's derivatives end in noise
                rough |= unresolved(coef.T, scale)
        if rough.any():
            raise _Coarse(1 + rough, "the solution has too much detail{}")
        inner = [edges[(edges > a) & (edges < b)] for a, b in zip(self.places, self.places[1:])]
        problem = Discretised(self.problem, inner, self.precision)
        return self._improved(problem, [from_floats(coef, self.precision) for coef in start])

    def _improved(self, problem: Discretised, series: list[Ball]) -> tuple[Centre, Frame]:
        slopes, frame = _framed(problem, series, self.scales)
        last, frames = np.inf, 1
        while True:
            centre = Centre(problem, series)
            step, unit = _correction(centre, slopes, frame), centre.residuals.unit
            with np.errstate(divide="ignore"):
                size = np.log2((np.abs(step).sum(axis=0) / self.scales).max()) + unit
            if size < -self.bits or not size < last + np.log2(_STALLED):
                return centre, frame
            changes = (from_floats(e.T, self.precision, unit) for e in np.moveaxis(step, 2, 0))
            series, last = [(w + e).middle for w, e in zip(series, changes)], size
            if size > np.log2(_MOVED) and problem.bent and frames < _MOST_FRAMES:
                (slopes, frame), frames = _framed(problem, series, self.scales), frames + 1


def _framed(problem: Discretised, series: list[Ball], scales: Array) -> tuple[Slopes, Frame]:
    slopes = problem.slopes(series, {}, _ROUGHLY)
    if not all(np.isfinite(part.coef).all() for part in slopes if isinstance(part, Matrices)):
        raise ProofError("the problem's coefficients are past the range of floats; rescale it")
    local = LocalFrames(slopes, scales)
    if local.singular.any():
        raise _Coarse(
            local.parts,
            "the equation is singular{}: its highest derivative drops out there. Prove it on an "
            "interval that stops short of that point",
        )
    if local.parts.max() > 1:
        raise _Coarse(local.parts, "the problem is singular or too stiff{}")
    return slopes, whole_frame(local, slopes)


def _correction(centre: Centre, slopes: Slopes, frame: Frame) -> Array:
    """Shape (L, P, n): Newton's step, in the unit of the residuals."""
    equations, conditions, _ = centre.residuals
    rho = Matrices.exactly(-frame.G).times(equations)
    a = integral_from_zero(rho.coef)
    places = slopes.panels + (slopes.sides > 0) * a.shape[1]
    at_ends = sum(
        (row.coef[0] @ Matrices.joined(term.ends()).coef[0, places]).ravel()
        for row, term in zip(end_rows(slopes, frame.F), (Matrices.exactly(a), rho))
    )
    mismatch = conditions.coef.ravel() + np.bincount(slopes.rows, at_ends, len(frame.X))
    a[0] -= (frame.X @ mismatch).reshape(a.shape[1:])
    return Matrices.exactly(frame.F).times(Matrices.exactly(a)).coef[..., 0]


def _in_words(failure: NotEnclosed) -> str:
    """The tree, with limits at points as the things that they are limits of."""
    return text(n.replace_atoms(failure.tree, lambda atom: atom.args[0] if atom.args else atom))
