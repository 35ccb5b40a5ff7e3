"""Eigenvalues on a box: choose the grid, confirm them on finer ones, and normalise the modes."""

from __future__ import annotations

import math

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse.linalg import ArpackError

from .._arithmetic import DOUBLE, Array, SingularMatrix
from .._errors import AccuracyWarning, ConvergenceError, ProblemError, warn
from .._limits import HALF_THE_DIGITS, NO_DIGIT
from .._spectral.grid import gauss_grid
from .._symbolic import nodes as n
from . import tensor
from .box_data import place
from .box_modes import BoxModes
from .box_system import CouplingTooStrong
from .boxfun import BoxFun
from .grid_ladder import BoxSolver, Sizes, finer_sizes
from .grid_spectrum import GridSpectrum

_RESOLVED = 3e-14  # a relative tail of a mode that is its noise
_LAGGING = 100  # axes with tails within this factor of the worst are refined along with it
_LARGEST = {2: 256**2, 3: 64**3}  # unknowns; each grid takes a hundred solves or more
# A mode with singular corners is never resolved, but its value settles to this on a modest grid.
_SETTLED, _MODEST = 1e-11, {2: 64**2, 3: 36**3}
_MARGIN = 3  # on the change to a finer grid, which is a part of the error if convergence is slow
_NOISY = 10  # a change this far above plain rounding may be noise, of which one sample says little
_BLUR = 30  # values this many errors apart may be one, since an error is a single sample of noise
_CLUSTER = 1e-7  # values further apart have modes of their own, whatever their errors
_LARGE = 0.3137  # of a mode's peak; unround, so that no symmetric mode has it on the grid
_LAYER_DEGREE = 6  # times the root of a Robin side's rate, resolves a mode that clings to it


def nearest_modes(solver: BoxSolver, count: int, sigma: complex, sizes: Sizes | None) -> BoxModes:
    """The solver's `forcing` is the mass."""
    if solver.forcing.node is n.ZERO:
        raise ProblemError("the mass is zero, so there are no eigenvalues")
    if sizes is not None and math.prod(size - 1 for size in sizes) < count:
        raise ProblemError(
            f"that grid has fewer than {count} eigenvalues; raise n, or leave it out"
        )
    try:
        level, checks = _automatic(solver, count, sigma)
        errors = _errors(level, checks)
        if sizes is not None:
            level, checks = _on_grid(solver, sizes, count, sigma), [level]
            return _modes(level, checks[0], _errors(level, checks) + errors.max())
    except (SingularMatrix, CouplingTooStrong, ArpackError) as failure:
        raise ConvergenceError(
            f"the search for the eigenvalues nearest {sigma:g} did not converge: they are crowded "
            "as seen from there, or too sensitive, or the terms that couple the directions are too "
            "strong. Move sigma nearer to them, or ask for fewer"
        ) from failure
    modes = _modes(level, checks[0], errors)
    worst = (errors / _scales(level)).max()
    cause = (
        "they are sensitive to rounding, as with strong convection, or their modes are singular or "
        f"not resolved with n = {' x '.join(map(str, level.sizes))}. Check the conditions on any "
        "singular side, smooth the coefficients, or ask for lower modes"
    )
    if worst > NO_DIGIT / _MARGIN:
        raise ConvergenceError(
            f"no digit of some eigenvalues can be trusted: {cause}", (modes.values, modes)
        )
    if worst > HALF_THE_DIGITS:
        warn(f"the eigenvalues' relative error may be {worst:.2g}: {cause}", AccuracyWarning)
    return modes


def _on_grid(solver: BoxSolver, sizes: Sizes, count: int, sigma: complex) -> GridSpectrum:
    level = GridSpectrum(solver, sizes, count, sigma)
    if len(level.values) < count:
        raise ConvergenceError(
            f"only {len(level.values)} of the {count} eigenvalues were found; the mass may vanish "
            "on most of the box, or sigma be far too near one of them. Ask for fewer"
        )
    return level


def _scales(level: GridSpectrum) -> Array:
    return np.maximum(np.abs(level.values[: level.count]), level.unit)


def _needed(solver: BoxSolver, sigma: complex, reach: float) -> Sizes:
    """A grid on which every mode with a value within `reach` of `sigma` shows."""
    form, mass = solver.form, solver.forcing.node
    ends = [form.less(n.mul(n.number(sigma + step), mass)) for step in (-reach, reach)]
    sizes = tuple(map(max, *(solver.first_sizes(end) for end in ends)))
    for side in (side for side in form.sides if side.slope):
        rate = side.value / side.slope * (1 - 2 * side.end)
        while sizes[side.axis] < _LAYER_DEGREE * math.sqrt(max(rate.real, 0)):
            if sizes == (sizes := solver.refined(sizes, [side.axis])):
                break
    return sizes


def _automatic(
    solver: BoxSolver, count: int, sigma: complex
) -> tuple[GridSpectrum, list[GridSpectrum]]:
    """A grid that resolves the modes, or the last worth trying; and finer ones to check it."""
    dimension, coarser = solver.form.dimension, None
    sizes = _needed(solver, sigma, 0.0)
    while math.prod(sizes) < 4 * count:
        sizes = solver.refined(sizes, list(range(dimension)))
    while unseen := solver.unseen(sizes):
        more = solver.refined(sizes, unseen[0].active)
        if more == sizes or math.prod(more) > _LARGEST[dimension]:
            raise ConvergenceError(
                f"{unseen[0].datum.name} has a feature near {place(unseen[1])} that is too narrow "
                "for the finest grid of eigs. Widen it, or use a smaller box"
            )
        sizes = more
    while True:
        if math.prod(sizes) > 4 * _LARGEST[dimension]:
            raise ConvergenceError(
                f"modes with eigenvalues near {sigma:g} have too many waves for the finest grid of "
                "eigs; ask for lower ones, or use a smaller box"
            )
        level = _on_grid(solver, sizes, count, sigma)
        modes = [mode for i in range(count) for mode in level.modes(np.array([i]))]
        tails = np.max([tensor.tails(mode) / tensor.peak(mode) for mode in modes], axis=0)
        lagging = np.flatnonzero(tails > max(_RESOLVED, tails.max() / _LAGGING)).tolist()
        if coarser is not None and math.prod(sizes) >= _MODEST[dimension]:
            lagging *= bool((_changes(level, coarser) > _SETTLED * _scales(level)).any())
        more = solver.refined(sizes, lagging)
        if math.prod(more) > _LARGEST[dimension]:
            more = solver.refined(sizes, [int(tails.argmax())])
            more = sizes if math.prod(more) > _LARGEST[dimension] else more
        if more == sizes:  # only now do the values say how far the search has reached
            reach = abs(level.values[count - 1] - sigma)
            more = tuple(map(max, sizes, _needed(solver, sigma, reach)))
        if more == sizes:
            break
        sizes, coarser = more, level
    checks = [_on_grid(solver, finer_sizes(sizes), count, sigma)]
    if (_changes(level, checks[0]) > _NOISY * level.rounding[:count]).any():
        checks.append(_on_grid(solver, tuple(v + 2 for v in checks[0].sizes), count, sigma))
    return level, checks


def _partners(level: GridSpectrum, other: GridSpectrum) -> Array:
    """For each value wanted, the index of its match on another grid."""
    return linear_sum_assignment(np.abs(level.values[: level.count, None] - other.values))[1]


def _changes(level: GridSpectrum, other: GridSpectrum) -> Array:
    """How far each value moves; or the other's of that rank, if this grid has missed one."""
    own, sigma = level.values[: level.count], level.sigma
    ranks = np.abs(np.abs(own - sigma) - np.abs(other.values[: level.count] - sigma))
    return np.maximum(np.abs(own - other.values[_partners(level, other)]), ranks)


def _errors(level: GridSpectrum, checks: list[GridSpectrum]) -> Array:
    changes = np.max([_changes(level, check) for check in checks], axis=0)
    return _MARGIN * changes + level.rounding[: level.count]


def _modes(level: GridSpectrum, check: GridSpectrum, errors: Array) -> BoxModes:
    ends, values = level.solver.form.ends, level.values[: level.count].copy()
    partners, info = _partners(level, check), level.system.info(level.steps)
    found: dict[int, BoxFun] = {}
    for i, value in enumerate(values):
        if i in found:
            continue
        gaps, blur = np.abs(level.values - value), _BLUR * errors[i]
        members = np.flatnonzero(gaps <= min(blur, _CLUSTER * _scales(level)[i]))
        near = np.abs(check.values - check.values[partners[i]]) <= blur
        finer = check.modes(np.flatnonzero(near))
        # Rounding mixes a mode with its neighbours, the more the nearer they are.
        mixing = level.rounding[i] / np.delete(gaps, members).min(initial=_scales(level)[i])
        modes = _orthonormal(level.modes(members), ends)
        for j, member in enumerate(members.tolist()):
            coef = modes[j % len(modes)]
            peak = tensor.peak(coef)
            error = _MARGIN * _distance(coef, finer) + peak * (mixing + _RESOLVED)
            coef = tensor.chopped(coef, peak * DOUBLE.eps)
            found.setdefault(member, BoxFun(coef, ends, error, info))
    real = (np.abs(values.imag) <= errors).all()
    return BoxModes([found[i] for i in range(len(values))], values.real if real else values, errors)


def _orthonormal(modes: list[Array], ends: Array) -> list[Array]:
    """Each is also real and positive where it first grows large."""
    grids = [gauss_grid(2 * size, DOUBLE) for size in modes[0].shape]
    weights = np.ones(())
    for k, (grid, half) in enumerate(zip(grids, np.ptp(ends, axis=1) / 2)):
        weights = weights * tensor.spread(grid.weights * half, k, len(ends))
    values = [tensor.on_grid(mode, [grid.nodes for grid in grids]) for mode in modes]
    _, triangle = np.linalg.qr(np.array([(v * np.sqrt(weights)).ravel() for v in values]).T)
    found = []
    for column in np.linalg.inv(triangle).T:
        samples = np.tensordot(column, np.array(values), 1).ravel()
        first = samples[np.argmax(np.abs(samples) > _LARGE * np.abs(samples).max())]
        coef = np.tensordot(column * abs(first) / first, np.array(modes), 1)
        found.append(coef.real if np.abs(coef.imag).max() < _RESOLVED * abs(first) else coef)
    return found


def _distance(coef: Array, others: list[Array]) -> float:
    """From a series to the span of others."""
    shape = np.maximum(coef.shape, others[0].shape).tolist()
    own, *span = (tensor.resized(series, shape).ravel() for series in (coef, *others))
    columns = np.array(span).T
    return tensor.peak(
        (own - columns @ np.linalg.lstsq(columns, own, rcond=None)[0]).reshape(shape)
    )
