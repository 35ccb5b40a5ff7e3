"""Find the wanted eigenpairs on a mesh, and refine it until their modes are resolved."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arithmetic import Arithmetic, Array
from .._cached import cached_property
from .._compiler.collocation import Collocation, State
from .._compiler.mesh import Cuts, Mesh, combine
from .._fun.pieces import merge_edges
from .._progress import advance
from .._solvers.panel_sizes import Resolution, halvings
from .._spectral.element import Element
from .._spectral.points import LG
from .continuum import in_continuum
from .first_mesh import enough_nodes, plan_for
from .matrices import Matrices
from .pencil import Pencil
from .polishing import polish
from .shift_invert import Pair, nearest
from .symmetric import Decomposition

_SPARE = 4  # pairs beyond those wanted, so that no cluster is cut in two
# Nodes for each pair, and their bounds, up to which a symmetric matrix beats Arnoldi's method.
_SYMMETRIC_PER_PAIR, _SYMMETRIC_NODES = 12, (500, 5000)
_OFFSET = 0.137  # sigma may be an eigenvalue, so the shift avoids it by an unround share
_ABSENT_BITS = 40  # below a mode's largest unknown: one that may be zero
_MOST_UNKNOWNS = 400_000  # bounds the time and memory of one search
_MOST_MODE_ENTRIES = _MOST_UNKNOWNS * 6  # the same for all k modes together
# A value near zero is measured by this share of its gap to others, up to this many units.
_GAP_SCALE, _UNIT_SCALE = 0.02, 20
_TIE = 1e-5  # relative; distances this close may change places on another mesh
_MODES_PER_PANEL = 5  # mode k has about k half-waves, and a first panel is given this many
_MOST_ROUNDS, _MOST_PRECISE_ROUNDS = 24, 16  # backstops on refinement, which mostly ends sooner
_MOST_PRECISE_PANELS = 1000  # bounds the time that residuals take in mpmath
_MOST_CONTINUUM_PANELS = 32  # more would only chase the singular point of such a value
_SETTLED = 0.05  # a relative move of the first value below which it is the same eigenvalue
_MOST_WANDERING = 5  # rounds in a row without settling; more suggest that there is no eigenvalue
_MOVING = 1e-13  # a relative move that rounding does not explain
_CREDIBLE_TAIL = 1e-2  # a mode with two digits has a value good enough to plan the mesh by
# Levels of grading added in one round: at most, and at an end that is known to be singular.
_MOST_GRADING, _SINGULAR_GRADING = 32, 64
_SPARED_BITS = 3  # a tail may be this far above the last digit, which rounding blurs
_TAIL_LENGTH = 3  # coefficients; more than one, since symmetry can make every other one zero
_SLOW_DECAY_BITS = 7  # a series that gains less over its last quarter is taken to be rough
_NOISE_BITS = 4  # the noise is one random sample, so a tail must stand this far above it
DEEP = 1e-7  # of the widest panel; one so narrow is taken to come from grading to a singularity


@dataclass(frozen=True)
class Spectrum:
    """Pairs on one mesh, nearest first, with the values that lie beyond them."""

    matrices: Matrices
    pairs: list[Pair]
    others: Array
    whole: Decomposition | None = None

    def state(self, pair: Pair) -> State:
        return State(self.matrices.collocation, pair.unknowns)

    @cached_property
    def scales(self) -> Array:
        """What each value's error is measured against: its size, unless that is about zero."""
        values, unit = np.array([complex(pair.value) for pair in self.pairs]), self.matrices.unit
        gaps = np.sort(np.abs(values[:, None] - np.append(values, self.others)))[:, :4]
        least = np.minimum(_GAP_SCALE * gaps.max(axis=1, initial=0), _UNIT_SCALE * unit)
        return np.maximum(np.abs(values), np.where(least, least, unit))

    @cached_property
    def series(self) -> Array:
        """Shape (pairs, P, outputs, L): each unknown, in the unit that each panel has for it."""
        return _series(self.matrices.collocation.element, [pair.unknowns for pair in self.pairs])


def _series(element: Element, unknowns: list[Any]) -> Array:
    stacked = np.array(unknowns)
    if element.ar.dps or len(element.first_jet) > 1:
        series = element.series(stacked.reshape(-1, element.width))[:, element.first_jet]
    else:
        series = stacked.reshape(-1, element.width) @ element.tables[0].series
    return series.reshape(*stacked.shape[:2], -1, element.length)


def compute(
    pencil: Pencil,
    collocation: Collocation,
    sigma: complex,
    k: int,
    coarser: Spectrum | None = None,
) -> Spectrum:
    """The k nearest pairs, and any that tie with the last, polished in double precision.

    A `coarser` spectrum is one that this is to confirm.
    """
    matrices = pencil.matrices(collocation.mesh, collocation.element)
    dense = collocation.nodes.size <= sorted([_SYMMETRIC_PER_PAIR * k, *_SYMMETRIC_NODES])[1]
    if dense and collocation.element.points == LG:
        before = None if coarser is None else coarser.whole
        if before is not None and before.shape[0] == len(collocation.half):
            whole = Decomposition(matrices, before.shift)
            whole.adopt(before, k + _SPARE)
        else:
            whole = Decomposition(matrices, sigma.real - _OFFSET * (matrices.unit + abs(sigma) / k))
            whole.diagonalise(k + _SPARE)
        chosen = np.argsort(np.abs(whole.values - sigma), kind="stable")[: k + _SPARE]
        if count := _with_ties(whole.values[chosen], sigma, k):
            pairs, others = (
                whole.polished(chosen[:count], coarser is None),
                whole.values[chosen[count:]],
            )
            if any(pair.noise is None for pair in pairs):
                pairs = polish(matrices, pairs, others, rest=True)
            return Spectrum(matrices, pairs, others, whole)
    pairs = nearest(matrices, sigma, k + _SPARE, k)
    values = np.array([pair.value for pair in pairs])
    count = _with_ties(values, sigma, k)
    return Spectrum(
        matrices, polish(matrices, pairs[:count], values[count:]) if count else [], values[count:]
    )


def _with_ties(values: Array, sigma: complex, k: int) -> int:
    distances = np.abs(values - sigma)
    last = distances[:k].max(initial=0)
    return int((distances <= last + _TIE * (last + abs(sigma))).sum())


def glimpse(pencil: Pencil, sigma: complex, ar: Arithmetic) -> complex:
    """Roughly the nearest eigenvalue, from one polynomial; sigma itself if that shows none."""
    mesh = Mesh(pencil.edges, pencil.edges).rounded(ar)
    coarse = Resolution(ar.shadow, None, "cgl", pencil.order).collocate(pencil.form, mesh, 64)
    pairs = nearest(pencil.matrices(mesh, coarse.element), sigma, 4)
    return complex(pairs[0].value) if pairs else sigma


def resolve(
    pencil: Pencil,
    base: Mesh,
    resolution: Resolution,
    sigma: complex,
    k: int,
    panels: int = 1,
    highest: complex | None = None,
) -> Spectrum:
    """Refine until the modes are resolved, or until the values show no sign of settling."""
    if highest is not None and panels == 1 and (size := enough_nodes(pencil, base, highest.real)):
        current = resolution.collocate(pencil.form, base, size)
    else:
        current = resolution.start(pencil.form, base)
        if highest is None and current.nodes.size < 2 * k + 16 or panels > 1:
            count = max(k // _MODES_PER_PANEL + 1, panels)
            even = np.linspace(base.edges[0], base.edges[-1], count + 1)
            mesh = combine(base, even, resolution.ar)
            current = resolution.collocate(pencil.form, mesh, resolution.size)
        current = plan_for(pencil, current, base, resolution, sigma if highest is None else highest)
    wandering, previous, grading = 0, np.inf, 2
    for _ in range(_MOST_ROUNDS):
        advance(f"{len(current.half)} panels")
        spectrum = compute(pencil, current, sigma, k)
        if not spectrum.pairs:
            break
        first = spectrum.pairs[0].value
        spread = np.abs(spectrum.others - first).max(initial=0) or np.inf
        scale = abs(first - sigma) + min(spectrum.matrices.unit, spread)
        settled = abs(abs(first - sigma) - previous) < _SETTLED * scale
        moving = abs(abs(first - sigma) - previous) > _MOVING * (abs(first) + previous)
        wandering, previous = 0 if settled else wandering + 1, abs(first - sigma)
        tails, cuts, decay = unresolved(spectrum, resolution)
        if moving and not cuts.halvings.any():  # a value can converge more slowly than its mode
            cuts, grading = singular_ends(current, cuts.rough), _SINGULAR_GRADING
        too_large = current.nodes.size * k > _MOST_MODE_ENTRIES or (
            len(current.half) > _MOST_CONTINUUM_PANELS
            and any(in_continuum(spectrum.matrices, complex(v.value)) for v in spectrum.pairs)
        )
        if not cuts.halvings.any() or wandering > _MOST_WANDERING or too_large:
            break
        finer = current
        credible = [
            pair.value for pair, tail in zip(spectrum.pairs, tails) if tail < _CREDIBLE_TAIL
        ]
        if credible and (highest is None or abs(credible[-1] - sigma) > abs(highest - sigma)):
            finer = plan_for(pencil, current, base, resolution, complex(credible[-1]))
        if finer.nodes.size <= current.nodes.size:
            finer, grading = (
                resolution.refined(current, cuts, decay, grading, base),
                min(2 * grading, _MOST_GRADING),
            )
        if finer is current or finer.nodes.size > _MOST_UNKNOWNS:
            break
        current = finer
    return spectrum


def unresolved(spectrum: Spectrum, resolution: Resolution) -> tuple[Array, Cuts, float]:
    """Each mode's relative tail, how to cut the panels, and the slowest decay."""
    current = spectrum.matrices.collocation
    element, ar, size = current.element, current.ar, current.element.size
    wanted = -resolution.digits * np.log2(10) + _SPARED_BITS
    # Each unknown's series ends where its order says; the axes are pair, unknown, panel and degree.
    count, reach = len(element.orders), _TAIL_LENGTH + size // 4
    series = spectrum.series.transpose(0, 2, 1, 3)[:, :count]
    ends = np.stack(
        [series[:, i, :, size + p - reach : size + p] for i, p in enumerate(element.orders)], axis=1
    )
    tops, levels = ar.log2abs(np.abs(series).max(axis=(2, 3)))[..., None], ar.log2abs(ends)
    last, earlier = levels[..., -_TAIL_LENGTH:].max(axis=3), levels.max(axis=3)
    slow = last > earlier - _SLOW_DECAY_BITS
    noises = [
        np.zeros(pair.unknowns.shape) if pair.noise is None else pair.noise
        for pair in spectrum.pairs
    ]
    noise = np.abs(_series(element.shadow, noises)[:, :, :count, -size // 2 :]).max(axis=3)
    clear = last > np.log2(noise.transpose(0, 2, 1) + 1e-300) - ar.bits + _NOISE_BITS
    # An unknown that takes no part in a mode has only noise.
    tops = np.maximum(tops, tops.max(axis=1, keepdims=True) - _ABSENT_BITS)
    excess = (np.where(slow, earlier + np.log2(size), last) - tops - wanted) * clear
    missing, worst = excess.max(axis=(0, 1), initial=0), (last - tops).max(axis=(1, 2))
    decay = worst[excess.max(axis=(1, 2)) > 0].max(initial=-np.inf)
    cuts = Cuts(halvings(missing / 2, missing > 0, current), (slow & clear).any(axis=(0, 1)))
    return np.exp2(worst), cuts, decay


def singular_ends(current: Collocation, rough: Array) -> Cuts:
    """The cuts that carry on a deep grading whose last panel is still rough."""
    deep = current.half < DEEP * current.half.max()
    cuts = Cuts((deep & rough).astype(int), rough)
    return cuts._replace(halvings=cuts.singular(current.mesh).astype(int))


def moved(pencil: Pencil, spectrum: Spectrum, finer: Collocation) -> Spectrum:
    """The same pairs, polished on another mesh or in a higher precision."""
    matrices = pencil.matrices(finer.mesh, finer.element)
    fresh = finer.ar is not spectrum.matrices.collocation.ar
    pairs = [
        Pair(
            pair.value,
            spectrum.state(pair).moved(finer).unknowns,
            np.inf,
            None if fresh else pair.noise,
        )
        for pair in spectrum.pairs
    ]
    return Spectrum(matrices, polish(matrices, pairs, spectrum.others), spectrum.others)


def in_high_precision(
    pencil: Pencil, start: Spectrum, base: Mesh, resolution: Resolution
) -> Spectrum:
    ar, old = resolution.ar, start.matrices.collocation
    mesh = Mesh(merge_edges(base.breaks, ar.array(old.mesh.edges), ar), base.breaks)
    size = resolution.size
    if mesh.plain:
        size = 8 * int(
            min(old.element.size * resolution.digits / 20 + 16, resolution.largest_size) // 8
        )
    spectrum, grading = moved(pencil, start, resolution.collocate(pencil.form, mesh, size)), 2
    for _ in range(_MOST_PRECISE_ROUNDS):
        current = spectrum.matrices.collocation
        advance(f"{len(current.half)} panels")
        _, cuts, decay = unresolved(spectrum, resolution)
        finer = (
            resolution.refined(current, cuts, decay, grading, base)
            if cuts.halvings.any()
            else current
        )
        if finer is current or len(finer.half) > _MOST_PRECISE_PANELS:
            break
        spectrum, grading = moved(pencil, spectrum, finer), 2 * grading
    return spectrum
