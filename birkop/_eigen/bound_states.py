"""The eigenvalues of a problem with an infinite end: its bound states, and nothing else."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._fun.far_field import BEYOND_MARKS
from .._solvers import driver
from .._solvers.panel_sizes import Resolution
from . import spectrum as spectra
from .confinement import Confinement, Edge
from .confirmation import Eigenpair, confirmed_pairs, nearest_first
from .first_mesh import plan_for
from .mode_tails import FeelsTheCut, with_tails
from .pencil import Pencil
from .shift_invert import all_values

_ROUGH = 1e-3  # the tolerance of values that only show the way
_WIDEST = 1e7  # times the last length: the cut of a survey, and so the widest state that it sees
_SPARSE = 3  # of the seams past the core, a survey keeps one in so many
_SETTLED_DIGITS = -1.5  # with the spare e-folds, what a value of a survey needs of its mode's decay
_MOST_SURVEYED = 4000  # unknowns, whose dense eigenvalue problem takes half a minute
_RANGE = 1e10  # about a survey's shift, in depth: states beyond it are lost in rounding
_SPARE_WAVES = 4  # half-waves that a survey has room for beyond the states that it looks for
_CLUSTER = 0.02  # of their distance from the edge: values that a survey may not tell apart
_SPREAD = 12  # the ratio of distances from the edge, among values that are found on one cut
_WIDENINGS, _WIDER = 4, 1.5  # tries, and the factor on the cuts, where a mode has not died away


def bound_states(
    confinement: Confinement, options: driver.Options, sigma: complex, k: int
) -> tuple[list[Eigenpair], str | None]:
    """The k nearest to sigma; or as many as there are, and a sentence that says so.

    Where they crowd toward an edge that sigma lies beyond, none is nearest. The deepest are taken.
    """
    edge = confinement.edge(sigma.real)
    search = _Search(confinement, options)
    inside = edge is None or sigma.imag or (sigma.real - edge.value) * edge.direction > 0
    pairs = search.directly(sigma, k) if inside else None
    if pairs is None:
        values, from_the_bottom = _candidates(confinement, edge, sigma, k)
        pairs = search.among(values, edge, k)
        if from_the_bottom and edge is not None and pairs:
            sigma = max(
                (complex(pair.value) for pair in pairs), key=lambda v: v.real * edge.direction
            )
    order = nearest_first([pair.value for pair in pairs], [pair.error for pair in pairs], sigma)
    pairs = [pairs[i] for i in order[:k]]
    count = len(pairs)
    found = f"only {count} of the {k} eigenvalues asked for" if count else "no eigenvalues"
    if edge is not None:
        where = "above" if edge.direction < 0 else "below"
        why = f"the spectrum {where} {edge.value:.10g} is continuous, and has no modes"
    elif confinement.is_confined(np.array([sigma]))[0]:
        why = "the other modes cannot meet the conditions at infinity, or are too sensitive"
    else:
        why = "toward infinity the solutions oscillate for ever, so the spectrum is continuous"
    advice = "Ask for fewer" if count else "A finite domain would have some"
    return pairs, f"{found} could be found as bound states: {why}. {advice}"


class _Search(NamedTuple):
    confinement: Confinement
    options: driver.Options

    def directly(self, sigma: complex, k: int) -> list[Eigenpair] | None:
        """None if the continuous spectrum is as near to sigma as the values wanted."""
        confinement, digits = self.confinement, self.options.ar.digits
        reaches = confinement.reaches(sigma, DOUBLE.digits)
        if not np.isfinite(reaches).all():
            return None
        pencil = Pencil(confinement.cut(reaches, sigma), DOUBLE)
        mesh = pencil.data_mesh
        rough = spectra.resolve(
            pencil, mesh, Resolution(DOUBLE, _ROUGH, "cgl", pencil.order), sigma, k, 1
        )
        values = [complex(pair.value) for pair in rough.pairs]
        radius = max((abs(value - sigma) for value in values), default=0)
        if (
            len(values) < k
            or not confinement.is_confined(
                np.array([*values, sigma - radius, sigma + radius])
            ).all()
        ):
            return None
        # A longer cut may bring other values as near.
        return self._near(
            sigma, k, [*values[-2:], values[0], sigma - radius, sigma + radius], digits
        )

    def among(self, values: Array, edge: Edge | None, k: int) -> list[Eigenpair]:
        """Confirm rough values, in their order, until k have been."""
        pairs: list[Eigenpair] = []
        depths = (
            np.abs(values - edge.value)
            if edge
            else np.abs(values) + np.abs(values).max(initial=0) * _CLUSTER
        )
        slack, pending = depths * _CLUSTER, np.ones(len(values), bool)
        while len(pairs) < k and pending.any():
            chosen = pending & (np.cumsum(pending) <= k - len(pairs))
            while (
                more := pending
                & ~chosen
                & (np.abs(values[:, None] - values[chosen]) < slack[:, None]).any(axis=1)
            ).any():
                chosen |= more
            pending &= ~chosen
            for group in _groups(values[chosen], depths[chosen]):
                low, high = group[0], group[-1]
                middle, margin = (low + high) / 2, slack[np.isin(values, group)].min() * _SPREAD
                found = self._near(
                    middle if middle.imag else middle.real,
                    len(group),
                    [low, high],
                    self.options.ar.digits,
                )
                pairs += [
                    p
                    for p in found or []
                    if abs(complex(p.value) - middle) <= abs(high - low) / 2 + margin * 2
                ]
        return pairs

    def _near(
        self, shift: Any, k: int, like: list[complex], digits: float
    ) -> list[Eigenpair] | None:
        """Those of the k nearest that are bound, on cuts that suit the values `like`."""
        confinement, options = self
        needs = np.array([confinement.reaches(value, digits) for value in like])
        if not np.isfinite(needs).all():
            return None
        reaches, widest = needs.max(axis=0), like[int(needs.sum(axis=1).argmax())]
        for attempt in range(_WIDENINGS):
            cut = confinement.cut(reaches, widest)
            pairs, widen = list[Eigenpair](), False
            for pair in confirmed_pairs(cut, options, shift, k):
                if confinement.is_confined(np.array([complex(pair.value)]))[0]:
                    try:
                        pairs += filter(
                            None, [with_tails(pair, cut.form.domain, confinement, options)]
                        )
                    except FeelsTheCut:
                        widen = True
            wider = np.minimum(reaches * _WIDER ** (attempt + 1), confinement.outlook.farthest)
            if not widen or (wider <= reaches).all():
                break
            reaches = wider
        return pairs


def _groups(values: Array, depths: Array) -> Iterator[Array]:
    """Real values of like depth go together, in order; others only with their near twins."""
    order = np.lexsort((values.imag, values.real))
    values, depths, first = values[order], depths[order], 0
    for i in range(1, len(values) + 1):
        if i < len(values):
            near = abs(values[i] - values[i - 1]) < _CLUSTER * depths[i]
            alike = depths[first : i + 1].max() < _SPREAD * depths[first : i + 1].min()
            if near or alike and not values[first : i + 1].imag.any():
                continue
        yield values[first:i]
        first = i


def is_crowded(confinement: Confinement, edge: Edge) -> bool:
    """Whether the bound states are infinitely many: at the edge, the waves go on for ever."""
    far = confinement.outlook.last[:, None] * _WIDEST ** np.array([1, 2])
    phases = confinement.phases(edge.value)
    return any(np.ptp(np.interp(far[side], d, v)) > math.pi for side, d, v in phases)


def widest_cut(confinement: Confinement) -> Array:
    return np.minimum(confinement.outlook.last * _WIDEST**2, confinement.outlook.farthest)


def _candidates(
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
        keys = -values.real * edge.direction if edge and from_the_bottom else np.abs(values - sigma)
        values = values[np.argsort(keys, kind="stable")]
        enough = len(values) >= k
        if enough and crowded and not from_the_bottom:  # none nearer may lie beyond the cut
            shallowest = values[np.abs(values - planned).argmin()]
            enough = (
                abs(values[k - 1] - sigma) <= abs(shallowest - sigma)
                and (shallowest - sigma).real * (planned - sigma.real) >= 0
            )
        if enough or not crowded or waves > 8 * (k + _SPARE_WAVES + len(values)):
            return values, from_the_bottom
        waves *= 2


def _survey(
    confinement: Confinement, reaches: Array, planned: float, edge: Edge | None, sigma: complex
) -> Array | None:
    """On a coarse mesh, the values whose modes die before these cuts; None if it is too large."""
    cut, outlook = confinement.cut(reaches, planned, weighted=False), confinement.outlook
    domain: Any = cut.form.domain
    steps = np.round(np.log(np.abs(domain.seams - domain.centre) / outlook.first) / math.log(3))
    domain.seams = domain.seams[
        (np.abs(domain.seams - domain.centre) < domain.core) | (steps % _SPARSE == 0)
    ]
    pencil = Pencil(cut, DOUBLE)
    resolution, base = Resolution(DOUBLE, _ROUGH, "lg", pencil.order), pencil.data_mesh
    current = plan_for(
        pencil, resolution.collocate(pencil.form, base, resolution.size), base, resolution, planned
    )
    if current.nodes.size > _MOST_SURVEYED:
        return None
    domain.lively = domain.core
    matrices = pencil.matrices(current.mesh, current.element)
    offset = matrices.unit * domain.core / outlook.first
    shift = sigma - 1j * offset if edge is None else edge.value + edge.direction * offset
    origin = shift if edge is None else edge.value
    values = all_values(matrices, shift)
    depths = np.abs(values - origin)
    values = values[(depths > (offset + abs(planned)) / _RANGE) & (depths < offset * _RANGE)]
    values = values[confinement.is_confined(values)]
    values = values[[(confinement.reaches(v, _SETTLED_DIGITS) <= reaches).all() for v in values]]
    slack = _CLUSTER * np.abs(values - origin)
    if not matrices.is_complex:
        values = np.where(np.abs(values.imag) < slack, values.real, values)
    if values.imag.any():  # a mesh has complex values of its own, which another does not share
        finer = pencil.matrices(current.mesh, current.element.resized(current.element.size + 4))
        values = values[np.abs(values[:, None] - all_values(finer, shift)).min(axis=1) < slack]
    return values
