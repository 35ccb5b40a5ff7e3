"""The eigenvalues of a problem with an infinite end: its bound states, and nothing else."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._solvers import driver
from .._solvers.panel_sizes import Resolution
from . import spectrum as spectra
from .confinement import Confinement, Edge
from .confirmation import Eigenpair, confirmed_pairs, nearest_first
from .mode_tails import FeelsTheCut, with_tails
from .pencil import Pencil
from .state_survey import CLUSTER, ROUGHLY, candidates

_SPREAD = 12  # the ratio of distances from the edge, among values that are found on one cut
_WIDENINGS, _WIDER = 4, 1.5  # tries, and the factor on the cuts, where a mode has not died away
_SHORT = 1.1  # by which a cut may fall short of a complex value's need, which has a margin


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
        values, from_the_bottom = candidates(confinement, edge, sigma, k)
        pairs = search.among(values, edge, k)
        if from_the_bottom and edge is not None and pairs:
            sigma = max((complex(pair.value) for pair in pairs), key=lambda v: abs(v - edge.value))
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
    if confinement.problem.form.has_complex_terms:
        advice += ". A complex state close to the continuous spectrum needs a sigma near it"
    return pairs, f"{found} could be found as bound states: {why}. {advice}"


class _Search(NamedTuple):
    confinement: Confinement
    options: driver.Options

    def directly(self, sigma: complex, k: int) -> list[Eigenpair] | None:
        """None if the continuous spectrum is as near to sigma as the values wanted."""
        confinement = self.confinement
        reaches = confinement.reaches(sigma, DOUBLE.digits)
        if not np.isfinite(reaches).all():
            return None
        pencil = Pencil(confinement.cut(reaches, sigma), DOUBLE)
        mesh = pencil.data_mesh
        rough = spectra.resolve(
            pencil, mesh, Resolution(DOUBLE, ROUGHLY, "cgl", pencil.order), sigma, k, 1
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
        return self._near(sigma, k, [*values[-2:], values[0], sigma - radius, sigma + radius])

    def among(self, values: Array, edge: Edge | None, k: int) -> list[Eigenpair]:
        """Confirm rough values, in their order, until k have been."""
        pairs: list[Eigenpair] = []
        depths = (
            np.abs(values - edge.value)
            if edge
            else np.abs(values) + np.abs(values).max(initial=0) * CLUSTER
        )
        slack, pending = depths * CLUSTER, np.ones(len(values), bool)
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
                found = self._near(middle if middle.imag else middle.real, len(group), [low, high])
                pairs += [
                    p
                    for p in found or []
                    if abs(complex(p.value) - middle) <= abs(high - low) / 2 + margin * 2
                ]
        return pairs

    def _near(self, shift: Any, k: int, like: list[complex]) -> list[Eigenpair] | None:
        """Those of the k nearest that are bound, on cuts that suit the values `like`."""
        confinement, options = self
        needs = np.array([confinement.reaches(value, options.ar.digits) for value in like])
        if not np.isfinite(needs).all():
            return None
        reaches, widest = needs.max(axis=0), like[int(needs.sum(axis=1).argmax())]
        for attempt in range(_WIDENINGS):
            cut = confinement.cut(reaches, widest)
            pairs, widen = list[Eigenpair](), False
            found = confirmed_pairs(cut, options, shift, k)
            if confinement.problem.form.has_complex_terms or complex(shift).imag:
                # A complex mode can die away, and then grow again past a cut made for another.
                own = (confinement.reaches(complex(v.value), options.ar.digits) for v in found)
                found = [v for v, need in zip(found, own) if (need <= reaches * _SHORT).all()]
            for pair in found:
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
            near = abs(values[i] - values[i - 1]) < CLUSTER * depths[i]
            alike = depths[first : i + 1].max() < _SPREAD * depths[first : i + 1].min()
            if near or alike and not values[first : i + 1].imag.any():
                continue
        yield values[first:i]
        first = i
