"""The error of a solution: truncation and rounding, each as amplified by the problem itself.

Both are modelled as an uncertainty in every jet on every panel: the neglected coefficients, or a
rounding error of the numbers added up. A solve with random signs finds where the solution responds
most, and a transposed solve then gives the worst case there, and each panel's share of it.
Everything is in units of the working precision's epsilon, so that doubles can hold it.
"""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg.blas import dnrm2

from .._arithmetic import DOUBLE, Array
from .._compiler.break_rows import has_breaks, uncertainty
from .._compiler.collocation import State
from .._compiler.linear_system import LinearSystem
from .._compiler.positions import position_rounding
from .._compiler.row_rounding import condition_rounding, equation_rounding
from .._spectral.element import Element
from .double_lu import DirectSolver

EVALUATION = 3  # roundings of a function's own size, in forming its series and summing that
# A panel's rounding is worth cutting it for if it costs three digits, and is a share of the whole.
COSTLY, _COSTLY_SHARE = 1000, 1e-4
_FEW_SAMPLES = 4  # by which the largest of a few noisy coefficients can fall short of the noise
# The following are in bits, and compare a panel's coefficients.
_ABOVE_NOISE = 2.5  # one sample of the noise can be this much too low
_SLOW_FALL = 4.3  # over a quarter of the series, which is how k**-10 falls: slower ones alias
_ALIASING = 4  # bits of aliasing that each bit of a faster fall removes
_ROUGH_FALL = 2  # a fall within this of a slow one suggests a singularity
_FASTEST_FALL = 5  # the most that is trusted from the last coefficient to the first neglected
_LARGEST = 900  # keeps sums of tails, in units of epsilon, within the range of a float
_FULL_SAY = 100  # a highest derivative within this factor of the other terms aliases in full


class Estimate(NamedTuple):
    """Arrays with one entry for each unknown function, then each unknown number."""

    scale: Array  # max |u|
    rounding: Array
    unsolved: Array  # the part of the rounding that is due to the residual
    cancelled: Array  # the part that is due to cancellation inside the stated terms
    truncation: Array
    blame: Array  # (outputs, P): the part of the truncation that refining a panel can remove
    rough: Array  # (P,): whether the coefficients have not begun to decay fast
    steep: Array  # (P,): the e-folds of growth across a panel whose rounding costs digits
    decay: float  # log2 of the slowest fall from the largest coefficient to the last
    seams: Array = np.empty(0)  # edges that would show a feature which the nodes miss
    pole: float | None = None  # a singular point of the data that the error is due to


@lru_cache(maxsize=1)
def _sign_table() -> Array:
    return np.random.default_rng(0).choice([-1.0, 1.0], 4093) * np.linspace(0.8, 1.2, 4093)


def random_signs(count: int) -> Array:
    """The same irregular numbers near 1 and -1 on every call."""
    table = _sign_table()
    return table[:count] if count <= len(table) else np.resize(table, count)


def estimate(state: State, solver: DirectSolver, residual: Array, load: Array) -> Estimate:
    """`residual` is that of the state; `load` holds the sizes of the rows' known terms."""
    collocation, system = state.collocation, solver.shadow
    ar, element = collocation.ar, system.element
    unknowns = ar.to_double(state.unknowns)
    # The rounding of each row: of its terms in the unknowns, then of all that is known.
    sizes = element.sizes(unknowns)
    known = np.abs(ar.to_double(load / solver.norms))
    series = collocation.element.series(state.unknowns)
    rounded = ar.to_double(series) if ar.dps else series
    if (moved := position_rounding(collocation, system, rounded)) is not None:
        known += moved
    weights = system.spread(sizes) + known
    shift, scattered, steady = _term_rounding(state, series, solver)
    left = np.abs(ar.to_double(residual / solver.norms / ar.eps))
    further = left if steady is None else left + np.maximum(steady - weights, 0)
    known += further
    jitter = scattered if shift is None else np.abs(shift) + scattered  # the rounding of each node
    weights += further if jitter is None else further + jitter

    # Typical responses to rounding and to truncation show where each is worst.
    signs = random_signs(system.size)
    noise = solver.response(weights * signs)
    noise_series = element.series(noise)
    tails, excess, rough, decay = _neglected(series, noise_series, collocation.element, system)
    responses = [noise]
    truncated = excess.any()
    if truncated:
        drift = solver.response(system.spread(tails / tails.max()) * signs)
        responses.append(drift)

    # The worst case there, from the influence of every row.
    outputs = element.first_jet
    peaks = [part for v in responses for part in np.abs(element.outputs(v)).transpose(1, 0, 2)]
    influence = solver.influence(element.at_peaks(peaks, [*range(len(outputs))] * len(responses))).T
    rounding, unsolved, cancelled, truncation = np.zeros((4, len(outputs)))
    blame, costs = np.zeros((2, len(outputs), system.panels))
    for column, signed in enumerate(influence):
        i, row = column % len(outputs), np.abs(signed)
        sensitivity = system.gather(row)
        cost = (sensitivity * sizes).sum(axis=1)
        costs[i] = np.maximum(costs[i], cost)
        total = cost.sum() + row @ known + EVALUATION * sizes[:, outputs[i]].max()
        if shift is not None:  # the rounding of a constant such as pi
            total += abs(signed @ shift) / 2
        if jitter is not None:
            total += 2 * dnrm2(row * jitter)
        if not total / 2 <= rounding[i]:
            rounding[i], unsolved[i] = total / 2, row @ left / 2
            cancelled[i] = row @ further / 2 - unsolved[i]
            cancelled[i] += 0 if scattered is None else dnrm2(row * scattered)
        if truncated:
            shares = (sensitivity * tails).sum(axis=1)
            truncation[i] = np.maximum(truncation[i], shares.sum() + tails[:, outputs[i]].max())
            blame[i] = np.maximum(blame[i], (shares + tails[:, outputs[i]]) * excess)
    values = np.abs(element.outputs(unknowns))
    scale = values.max(axis=(0, 2))
    costly = np.maximum(COSTLY * scale, _COSTLY_SHARE * rounding) < costs.T
    steep = _growth(values, costly)
    return Estimate(scale, rounding, unsolved, cancelled, truncation, blame, rough, steep, decay)


def amplification(solver: DirectSolver) -> Array:
    """For each unknown, the growth of rounding errors under an arbitrary right-hand side."""
    system, element = solver.shadow, solver.shadow.element
    signs = random_signs(system.size)
    arbitrary = element.sizes(solver.response(1 + signs / 2))
    arbitrary /= arbitrary.max()
    noise = element.sizes(solver.response(system.spread(arbitrary) * signs))
    return (noise.max(axis=0) / (arbitrary.max(axis=0) + 1e-300))[element.first_jet]


def _growth(values: Array, costly: Array) -> Array:
    """The e-folds from the smaller end of each costly panel to its peak."""
    if not costly.any():
        return np.zeros(len(values))
    quarter = max(values.shape[2] // 4, 1)
    ends = np.minimum(values[..., :quarter].max(axis=2), values[..., -quarter:].max(axis=2))
    return (np.log(values.max(axis=2) / (ends + 1e-300) + 1) * costly).max(axis=1)


def _term_rounding(
    state: State, series: Array, solver: DirectSolver
) -> tuple[Array | None, Array | None, Array | None]:
    """As rows: a shift of x with its signs, then the scattered and the steady errors, or None."""
    collocation, system = state.collocation, solver.shadow
    equations = equation_rounding(collocation, state.unknowns)
    conditions = condition_rounding(collocation, series)
    joins = uncertainty(collocation, series, False)[0] if has_breaks(collocation) else None
    if equations is None and conditions is None and joins is None:
        return None, None, None
    norms = collocation.ar.to_double(solver.norms)

    def as_rows(part: Any, of_conditions: Any = None, of_joins: Any = None) -> Array:
        rows = DOUBLE.zeros(system.size, part)
        for view, given in zip(system.split(rows), (of_conditions, part, of_joins)):
            if given is not None:
                view[...] = given
        return rows / norms

    if equations is None:
        return None, None, as_rows(0, conditions, joins)
    drift, scattered, steady = equations
    plain = conditions is None and joins is None and isinstance(steady, float)
    fixed = None if plain else as_rows(steady, conditions, joins)
    if drift is None:
        return None, as_rows(scattered), fixed
    return as_rows(drift), as_rows(scattered), fixed


def _neglected(
    series: Array, noise: Array, element: Element, system: LinearSystem
) -> tuple[Array, Array, Array, float]:
    """Each jet's truncation (P, K); the panels above the noise; the rough ones; the decay."""
    ar, size = element.ar, element.size
    levels = ar.log2abs(series[:, element.top_jets, :size]) + (ar.bits - 1)
    window, noise = max(3, size // 10), np.abs(noise[:, element.top_jets, :size])
    # Amplified noise is smooth, and its middle coefficients must not excuse a tail at the end.
    at_end = _FEW_SAMPLES * noise[..., -2 * window :].max(axis=2)
    floor = np.log2(np.minimum(noise[..., size // 2 :].max(axis=2), at_end) + 1e-300)
    near = levels[..., -window:].max(axis=2)
    above = near > floor + _ABOVE_NOISE
    tails, excess = np.zeros((len(series), element.jets)), above.any(axis=1)
    if not excess.any():  # all of it is noise, which counts as rounding
        return tails, excess, excess, -np.inf
    last = levels[..., -2:].max(axis=2)
    far = levels[..., max(size - window - size // 4, 0) :].max(axis=2)
    # Coefficients that fall slowly go on to alias into the low modes, and so into every jet.
    slowness = np.minimum(near - far + _SLOW_FALL, 0)
    aliased = np.where(above, np.exp2(np.minimum(far + _ALIASING * slowness, _LARGEST)), 0)
    # The first neglected coefficient is about a step and a half beyond the last two.
    tail = np.exp2(
        np.minimum(last + np.maximum((near - far) * (6 / size), -_FASTEST_FALL), _LARGEST)
    )
    norms = np.abs(system.coefficients).max(axis=0) + 1e-300
    for i, (first, order) in enumerate(zip(element.first_jet, element.orders)):
        shrink = (2.0 * size) ** np.arange(-order, 1)
        # On a stiff panel the highest derivative has little say, and so has its aliasing.
        own = system.places[1] == first + order
        say = (np.abs(system.coefficients[own]) / norms).max(axis=(0, 2), initial=0)
        share = np.minimum(np.maximum(_FULL_SAY * say[:, None], size * shrink), 1)
        tails[:, first : first + order + 1] = (
            tail[:, i, None] * shrink + aliased[:, i, None] * share
        )
    decay = float((last - levels.max(axis=2))[above].max())
    return tails, excess, (above & (slowness > -_ROUGH_FALL)).any(axis=1), decay
