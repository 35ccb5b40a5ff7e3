"""Rough bound states of a problem with an infinite end, which show where to look."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._fun.far_field import BEYOND_MARKS, PANEL_RATIO
from .._solvers.panel_sizes import Resolution
from .confinement import Confinement, Edge
from .first_mesh import plan_for
from .matrices import Matrices
from .pencil import Pencil
from .shift_invert import all_values

ROUGHLY = 1e-3  # the tolerance of values that only show the way
_WIDEST = 1e7  # times the last length: the cut of a survey, and so the widest state that it sees
_SPARSE = 3  # of the seams past the core, a survey keeps one in so many
_SETTLED_DIGITS = -1.5  # with the spare e-folds, what a value of a survey needs of its mode's decay
_MOST_SURVEYED = 4000  # unknowns, whose dense eigenvalue problem takes half a minute
_RANGE = 1e10  # about a survey's shift, in depth: states beyond it are lost in rounding
_MOST_WAVES = 8  # for each state wanted or seen; a longer cut that still lacks some has no more
_SPARE_WAVES = 4  # half-waves that a survey has room for beyond the states that it looks for
_OTHER_CUT, _MORE_NODES = 1.3, 4  # of the survey that checks complex values
_STEADY_REACH = 1.5  # the most that a true mode shortens by, as its value moves within its doubt
CLUSTER = 0.02  # of their distance from the edge: values that a survey may not tell apart


def is_crowded(confinement: Confinement, edge: Edge) -> bool:
    """Whether the bound states are infinitely many: at the edge, the waves go on for ever."""
    far = confinement.outlook.last[:, None] * _WIDEST ** np.array([1, 2])
    phases = confinement.phases(edge.value)
    return any(np.ptp(np.interp(far[side], d, v)) > math.pi for side, d, v in phases)


def widest_cut(confinement: Confinement) -> Array:
    return np.minimum(confinement.outlook.last * _WIDEST**2, confinement.outlook.farthest)


def candidates(
    confinement: Confinement, edge: Edge | None, sigma: complex, k: int
) -> tuple[Array, bool]:
    """Rough bound states, most wanted first; and whether those are the deepest."""
    planned = sigma.real if edge is None else edge.value
    phases, lengths = confinement.phases(planned), confinement.outlook.last
    crowded = edge is not None and is_crowded(confinement, edge)
    from_the_bottom = (
        crowded and edge is not None and (sigma.real - edge.value) * edge.direction <= 0
    )
    waves = k + _SPARE_WAVES
    while True:
        reaches, whole = np.zeros(2), not crowded and edge is not None
        for side, distances, radians in phases:
            widest = min(lengths[side] * _WIDEST ** (1 + 3 * crowded), distances[-1])
            roomy = distances[radians <= 2 * math.pi * waves].max(initial=0)
            reaches[side] = (
                widest
                if whole
                else np.clip(roomy, min(lengths[side] * BEYOND_MARKS, widest), widest)
            )
        reaches = np.minimum(
            reaches, confinement.reaches(planned, DOUBLE.digits) if edge else np.inf
        )
        values = _survey(confinement, reaches, planned, edge, sigma)
        if values is None:
            return np.empty(0, complex), False
        keys = -np.abs(values - edge.value) if edge and from_the_bottom else np.abs(values - sigma)
        values = values[np.argsort(keys, kind="stable")]
        enough = len(values) >= k
        if enough and crowded and not from_the_bottom:  # none nearer may lie beyond the cut
            shallowest = values[np.abs(values - planned).argmin()]
            enough = (
                abs(values[k - 1] - sigma) <= abs(shallowest - sigma)
                and (shallowest - sigma).real * (planned - sigma.real) >= 0
            )
        if enough or not crowded or waves > _MOST_WAVES * (k + _SPARE_WAVES + len(values)):
            return values, from_the_bottom
        waves *= 2


def _survey(
    confinement: Confinement, reaches: Array, planned: float, edge: Edge | None, sigma: complex
) -> Array | None:
    """On a coarse mesh, the values whose modes die before these cuts; None if it is too large."""
    matrices = _coarse_matrices(confinement, reaches, planned)
    if matrices is None:
        return None
    domain: Any = matrices.collocation.form.domain
    offset = matrices.unit * domain.core / confinement.outlook.first
    shift = sigma - 1j * offset if edge is None else edge.value + edge.direction * offset
    origin = shift if edge is None else edge.value
    values = all_values(matrices, shift)
    depths = np.abs(values - origin)
    values = values[(depths > (offset + abs(planned)) / _RANGE) & (depths < offset * _RANGE)]
    values = values[confinement.is_confined(values)]
    values = values[[(confinement.reaches(v, _SETTLED_DIGITS) <= reaches).all() for v in values]]
    slack = CLUSTER * np.abs(values - origin)
    if not matrices.is_complex:
        values = np.where(np.abs(values.imag) < slack, values.real, values)
    if values.imag.any():  # a mesh and a cut have complex values that others do not share
        longer = np.minimum(reaches * _OTHER_CUT, confinement.outlook.farthest)
        finer = _coarse_matrices(confinement, longer, planned, _MORE_NODES)
        if finer is None:
            return None
        gaps = np.abs(values[:, None] - all_values(finer, shift)).min(axis=1)
        values, gaps = values[gaps < slack], gaps[gaps < slack]
        values = values[[_is_clear(confinement, v, gap / CLUSTER) for v, gap in zip(values, gaps)]]
    return values


def _coarse_matrices(
    confinement: Confinement, reaches: Array, planned: float, more_nodes: int = 0
) -> Matrices | None:
    cut, outlook = confinement.cut(reaches, planned, weighted=False), confinement.outlook
    domain: Any = cut.form.domain
    distances = np.abs(domain.seams - domain.centre)
    steps = np.round(np.log(distances / outlook.first) / math.log(PANEL_RATIO))
    domain.seams = domain.seams[(distances < domain.core) | (steps % _SPARSE == 0)]
    pencil = Pencil(cut, DOUBLE)
    resolution, base = Resolution(DOUBLE, ROUGHLY, "lg", pencil.order), pencil.data_mesh
    current = plan_for(
        pencil, resolution.collocate(pencil.form, base, resolution.size), base, resolution, planned
    )
    if current.nodes.size > _MOST_SURVEYED:
        return None
    domain.lively = domain.core
    return pencil.matrices(current.mesh, current.element.resized(current.element.size + more_nodes))


def _is_clear(confinement: Confinement, value: complex, blur: float) -> bool:
    """Whether a value is off the continuous spectrum, which a complex term bends on any mesh."""
    own, *moved = (confinement.reaches(value + 1j * blur * k, DOUBLE.digits) for k in (0, -1, 1))
    return bool((own <= _STEADY_REACH * np.min(moved, axis=0)).all())
