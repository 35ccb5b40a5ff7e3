"""Refine the mesh for the wanted eigenpairs, and confirm them at a second resolution."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._arithmetic import Arithmetic, Array
from .._compiler.collocation import Collocation, State
from .._compiler.mesh import Cuts, Mesh, combine, refine
from .._fun.pieces import merge_edges
from .._progress import advance
from .._solvers.panel_sizes import Resolution, halvings
from .pencil import Matrices, Pencil
from .shift_invert import MULTIPLE, Pair, nearest, polish

_SPARE = 4  # pairs beyond those wanted, so that no cluster is cut in two
_MOST_UNKNOWNS = 400_000  # bounds the time and memory of one search
_MOST_MODE_ENTRIES = _MOST_UNKNOWNS * 6  # the same for all k modes together
_TIE = 1e-5  # relative; distances this close may change places on another mesh
_MODES_PER_PANEL = 5  # mode k has about k half-waves, and a first panel is given this many
_MOST_ROUNDS, _MOST_PRECISE_ROUNDS = 24, 16  # backstops on refinement, which mostly ends sooner
_MOST_PRECISE_PANELS = 1000  # bounds the time that residuals take in mpmath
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
_DEEP = 1e-7  # of the widest panel; one so narrow is taken to come from grading to a singularity
_SHALLOWER = 0.75  # of the levels; the check keeps these where floats allow no deeper grading


class Spectrum(NamedTuple):
    """Pairs on one mesh, nearest first, with the values that lie beyond them."""

    matrices: Matrices
    pairs: list[Pair]
    others: Array

    def state(self, pair: Pair) -> State:
        return State(self.matrices.collocation, pair.unknowns)


def compute(pencil: Pencil, collocation: Collocation, sigma: complex, k: int) -> Spectrum:
    """The k nearest pairs, and any that tie with the last, polished in double precision."""
    matrices = pencil.matrices(collocation.mesh, collocation.element)
    pairs = nearest(matrices, sigma, k + _SPARE)
    distances = np.array([abs(pair.value - sigma) for pair in pairs])
    last = distances[:k].max(initial=0)
    count = int((distances <= last + _TIE * (last + abs(sigma))).sum())
    others = np.array([pair.value for pair in pairs[count:]])
    return Spectrum(matrices, polish(matrices, pairs[:count], others) if count else [], others)


def glimpse(pencil: Pencil, sigma: complex, ar: Arithmetic) -> complex:
    """Roughly the nearest eigenvalue, from one polynomial; sigma itself if that shows none."""
    mesh = Mesh(pencil.edges, pencil.edges).rounded(ar)
    coarse = Resolution(ar.shadow, None, "cgl", pencil.order).collocate(pencil.op, mesh, 64)
    pairs = nearest(pencil.matrices(mesh, coarse.element), sigma, 4)
    return complex(pairs[0].value) if pairs else sigma


def resolve(
    pencil: Pencil, base: Mesh, resolution: Resolution, sigma: complex, k: int, panels: int
) -> Spectrum:
    """Refine until the modes are resolved, or until the values show no sign of settling."""
    current = resolution.start(pencil.op, base)
    if current.nodes.size < 2 * k + 16 or panels > 1:
        count = max(k // _MODES_PER_PANEL + 1, panels)
        even = np.linspace(base.edges[0], base.edges[-1], count + 1)
        current = resolution.collocate(
            pencil.op, combine(base, even, resolution.ar), resolution.size
        )
    current = planned(pencil, current, base, resolution, sigma)
    wandering, previous, grading = 0, np.inf, 2
    for _ in range(_MOST_ROUNDS):
        advance(f"{len(current.half)} panels")
        spectrum = compute(pencil, current, sigma, k)
        if not spectrum.pairs:
            break
        first = spectrum.pairs[0].value
        settled = abs(abs(first - sigma) - previous) < _SETTLED * (
            abs(first - sigma) + spectrum.matrices.unit
        )
        moving = abs(abs(first - sigma) - previous) > _MOVING * (abs(first) + previous)
        wandering, previous = 0 if settled else wandering + 1, abs(first - sigma)
        tails, cuts, decay = _unresolved(spectrum, resolution)
        if moving and not cuts.halvings.any():  # a value can converge more slowly than its mode
            cuts, grading = _singular_ends(current, cuts.rough), _SINGULAR_GRADING
        too_large = current.nodes.size * k > _MOST_MODE_ENTRIES
        if not cuts.halvings.any() or wandering > _MOST_WANDERING or too_large:
            break
        finer = current
        credible = [
            pair.value for pair, tail in zip(spectrum.pairs, tails) if tail < _CREDIBLE_TAIL
        ]
        if credible:
            finer = planned(pencil, current, base, resolution, complex(credible[-1]))
        if finer.nodes.size <= current.nodes.size:
            finer, grading = (
                resolution.refined(current, cuts, decay, grading, base),
                min(2 * grading, _MOST_GRADING),
            )
        if finer is current or finer.nodes.size > _MOST_UNKNOWNS:
            break
        current = finer
    return spectrum


def planned(
    pencil: Pencil, current: Collocation, base: Mesh, resolution: Resolution, value: complex
) -> Collocation:
    frozen = Collocation(
        pencil.at(value if value.imag else value.real), current.mesh, current.element
    )
    mesh = base if current.mesh.plain else current.mesh
    finer = resolution.planned(frozen, frozen.linearise(None)[0], None, mesh)
    return current if finer is frozen else Collocation(pencil.op, finer.mesh, finer.element)


def _unresolved(spectrum: Spectrum, resolution: Resolution) -> tuple[Array, Cuts, float]:
    """Each mode's relative tail, how to cut the panels, and the slowest decay."""
    current = spectrum.matrices.collocation
    element, ar, size = current.element, current.ar, current.element.size
    wanted = -resolution.digits * np.log2(10) + _SPARED_BITS
    missing, rough = np.zeros(len(current.half)), np.zeros(len(current.half), bool)
    worst, decay = [], -np.inf
    for pair in spectrum.pairs:
        levels = ar.log2abs(element.series(pair.unknowns)[:, 0])
        top = levels.max()
        last = levels[:, -_TAIL_LENGTH:].max(axis=1)
        earlier = levels[:, -_TAIL_LENGTH - size // 4 :].max(axis=1)
        slow = last > earlier - _SLOW_DECAY_BITS
        floor = np.full(len(last), -np.inf)
        if pair.noise is not None:
            noise = np.abs(element.shadow.series(pair.noise)[:, 0, -size // 2 :]).max(axis=1)
            floor = np.log2(noise + 1e-300) - ar.bits + _NOISE_BITS
        excess = (np.where(slow, earlier + np.log2(size), last) - top - wanted) * (last > floor)
        missing, rough = np.maximum(missing, excess), rough | slow & (last > floor)
        worst.append(last.max() - top)
        decay = max(decay, worst[-1]) if excess.max() > 0 else decay
    return np.exp2(worst), Cuts(halvings(missing / 2, missing > 0, current), rough), decay


def _singular_ends(current: Collocation, rough: Array) -> Cuts:
    """The cuts that carry on a deep grading whose last panel is still rough."""
    deep = current.half < _DEEP * current.half.max()
    cuts = Cuts((deep & rough).astype(int), rough)
    return cuts._replace(halvings=cuts.singular(current.mesh).astype(int))


def second_opinion(spectrum: Spectrum, resolution: Resolution) -> Collocation:
    """More nodes on each panel, and another depth of grading toward a singular end.

    There the values may converge so slowly that more nodes hardly move them.
    """
    current = spectrum.matrices.collocation
    cuts = _singular_ends(current, _unresolved(spectrum, resolution)[1].rough)
    edges, breaks = current.mesh
    length, ends = edges[-1] - edges[0], cuts.halvings > 0
    if ends.any():
        levels = int(-np.log2(current.half[ends].min() / length))
        deeper = refine(current.mesh, cuts, levels, resolution.order, current.ar).edges
        for left, right in zip(edges[:-1][ends], edges[1:][ends]):
            if np.count_nonzero((deeper > left) & (deeper < right)) < levels / 2:  # no room left
                distance = np.abs(deeper - (left if left in breaks else right))
                shallower = length * ((right - left) / length) ** _SHALLOWER
                deeper = deeper[(distance > shallower) | np.isin(deeper, breaks)]
        edges = deeper
    return current.on(Mesh(edges, breaks), current.element.size + 2 * (current.element.size // 8))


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
    spectrum, grading = moved(pencil, start, resolution.collocate(pencil.op, mesh, size)), 2
    for _ in range(_MOST_PRECISE_ROUNDS):
        current = spectrum.matrices.collocation
        advance(f"{len(current.half)} panels")
        _, cuts, decay = _unresolved(spectrum, resolution)
        finer = (
            resolution.refined(current, cuts, decay, grading, base)
            if cuts.halvings.any()
            else current
        )
        if finer is current or len(finer.half) > _MOST_PRECISE_PANELS:
            break
        spectrum, grading = moved(pencil, spectrum, finer), 2 * grading
    return spectrum


def disagreement(first: Spectrum, second: Spectrum) -> tuple[list[Any], list[Any]]:
    """For each pair of `first`, how far its value and its mode are from those of `second`.

    The mode's distance is relative to its maximum, and is measured to the span of its cluster.
    """
    ar = first.matrices.collocation.ar
    finer = second.matrices.collocation
    candidates = list(second.pairs)
    values: list[Any] = []
    modes: list[Any] = []
    for pair in first.pairs:
        if not candidates:
            return values + [np.inf] * len(first.pairs), modes + [np.inf] * len(first.pairs)
        match = candidates.pop(int(np.argmin([abs(c.value - pair.value) for c in candidates])))
        gap = abs(match.value - pair.value)
        values.append(2 * gap + pair.value_noise)
        kin = [c for c in second.pairs if abs(c.value - match.value) <= MULTIPLE * c.value_noise]
        span = np.stack([_values(second.state(c), finer) for c in kin or [match]], axis=1)
        rest = _values(first.state(pair), finer)
        peak = np.abs(rest).max()
        for _ in range(ar.bits // 40):  # least squares in double, refined
            unit = np.abs(rest).max() + peak * ar.eps
            amounts = np.linalg.lstsq(ar.to_double(span), ar.to_double(rest / unit), rcond=None)[0]
            rest = rest - span @ ar.array(amounts) * unit
        modes.append(np.abs(rest).max() / peak * 2 + 4 * ar.eps)
    return values, modes


def _values(state: State, where: Collocation) -> Array:
    """In the unit that each panel has for the unknown."""
    values = state.functions(chop=False)[0].samples(where.element.grid.nodes, where.mesh.edges)
    return (values / where.stretch[:, :1]).ravel()
