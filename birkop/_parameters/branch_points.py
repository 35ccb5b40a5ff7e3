"""Tell whether another branch crosses an arc: there the Jacobian is singular, even with the pin."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._arithmetic import Array
from .._compiler.collocation import State
from .._compiler.linear_system import LinearSystem
from .._solvers.arclength import Arc, peaks, require
from .._solvers.double_lu import DirectSolver
from .._solvers.estimate import random_signs
from .locating import Crossing, Locator

_KRYLOV, _GLANCE = 12, 3  # steps of Arnoldi's method: at most, and where little changes
_CHANGED = 0.4  # an eigenvalue of (J1 \ J0) - 1 that is large enough to look at
_MOST_CHANGED = 6  # of those; more could hide one that has passed -1
_ON_IT = 30  # such an eigenvalue shows that the arc ends too near a crossing to tell on which side
_INSIDE = 0.4142  # an unround place in the arc
_BULGE = 0.2  # of the Jacobian there; an eigenvalue that dips through 0 and returns makes it 0.24
_OFF_THE_CUBIC = 0.1  # of the arc's bend; a smooth curve is far nearer to its cubic
_SHORT = 1e-4  # relative; an arc too short to look into, so that a mere touch of 0 can be passed
_SAME = 1e-6  # relative; two eigenvalues that are one multiple crossing
_NOISE = 1e4  # times the error of a solve: a smaller change shows nothing
_EXHAUSTED = 1e-12  # relative; a new direction so short is rounding


def find_crossing(arc: Arc, solver: DirectSolver, scales: Array, last: bool) -> Crossing | None:
    """`solver` is that of the arc's end, which is fixed if it is the `last`.

    Raises Stalled if a shorter arc is needed.
    """
    state, before = arc.last.state, arc.collocation.linearise(arc.ends[0])[0]
    units = _units(arc, scales)
    changes, vectors = _ritz(
        lambda v: solver.rough(before.apply(v * units)) / units - v, state.unknowns.shape
    )
    largest = np.abs(changes).max(initial=0)
    require(last or largest < _ON_IT, "the steps keep ending on a crossing", state)
    passed = np.flatnonzero(changes.real <= -1)
    passed = passed[np.abs(changes.imag[passed]) <= _SAME * np.abs(changes[passed])]
    crowded = np.count_nonzero(np.abs(changes) > _CHANGED) > _MOST_CHANGED
    require(not crowded, "the Jacobian changes too fast to tell where branches cross", state)
    if (peaks(arc.collocation, arc.slopes[1]) / scales).max() > _SHORT:
        _require_nothing_between(arc, solver, before, units, max(largest * len(passed), 1))
    if not len(passed):
        return None
    ratio = 1 + changes[passed[0]].real
    several = np.ptp(changes.real[passed]) > _SAME * (1 - ratio)
    require(not several, "several branches cross too close together to tell apart", state)
    null = vectors[passed[0]].real * units
    crossing = Locator(arc, State(arc.collocation, null), scales).located(ratio / (ratio - 1))
    require(-_SAME < crossing.place < 1 + _SAME, "a crossing could not be located", state)
    return crossing


def _require_nothing_between(
    arc: Arc, solver: DirectSolver, before: LinearSystem, units: Array, size: float
) -> None:
    """One look inside the arc, for a feature of the curve or a pair of crossings."""
    current, unknowns = state = arc.guess(_INSIDE)
    system, residual = current.linearise(unknowns)
    system.split(residual)[0][-1] = 0  # the pin
    chord = arc.ends[1] - arc.ends[0]
    bend = np.maximum(*(peaks(current, chord - slope) for slope in arc.slopes))
    allowed = _OFF_THE_CUBIC * bend + _SHORT * peaks(current, chord)
    allowed += _NOISE * (arc.first.errors + arc.last.errors) + arc.blur
    near = peaks(current, solver.rough(residual)) <= allowed * size
    require(near.all(), "the branch has a feature too narrow to follow", state)

    def bulge(v: Array) -> Array:
        rows = system.apply(v * units) - (1 - _INSIDE) * before.apply(v * units)
        return solver.rough(rows) / units - _INSIDE * v

    bulges = _ritz(bulge, unknowns.shape, _BULGE)[0]
    level = np.abs(bulges).max(initial=0) <= _BULGE * size
    require(level, "the Jacobian changes too unevenly to tell where branches cross", state)


def _units(arc: Arc, scales: Array) -> Array:
    """For each of a panel's unknowns. In ill-matched ones, Arnoldi's method sees false values."""
    element, moves = arc.collocation.element, peaks(arc.collocation, arc.slopes[0])
    moves = np.maximum(moves, peaks(arc.collocation, arc.slopes[1]))
    moving = moves > _NOISE * (arc.first.errors + arc.last.errors)
    units = np.where(moving, moves, scales * (moves / scales).max())
    return units.repeat([*np.diff(element.starts), *[1] * element.numbers])


def _ritz(operator: Any, shape: tuple[int, ...], least: float = _CHANGED) -> tuple[Array, Array]:
    """The largest eigenvalues of a compact operator, with their vectors; none if all are small."""
    basis, small = np.zeros((_KRYLOV + 1, shape[0] * shape[1])), np.zeros((_KRYLOV + 1, _KRYLOV))
    basis[0] = random_signs(basis.shape[1]) / np.sqrt(basis.shape[1])
    basis[0] /= np.linalg.norm(basis[0])
    for k in range(1, _KRYLOV + 1):
        image = operator(basis[k - 1].reshape(shape)).ravel()
        for _ in range(2):
            parts = basis[:k] @ image
            image = image - parts @ basis[:k]
            small[:k, k - 1] += parts
        small[k, k - 1] = length = np.linalg.norm(image)
        if k >= _GLANCE and np.abs(small).sum(axis=1).max() < least:
            return np.zeros(0), basis[:0]
        if not length > _EXHAUSTED * np.abs(small).max():
            break
        basis[k] = image / length
    values, vectors = np.linalg.eig(small[:k, :k])
    return values, (vectors.T @ basis[:k]).reshape(k, *shape)
