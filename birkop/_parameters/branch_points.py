"""Find where another branch crosses an arc: there the Jacobian is singular, even with the pin.

Solves are ill conditioned near a crossing, but the arc is smooth through it. So everything is
computed at points on both sides, and interpolated.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from .._arithmetic import DOUBLE, Array
from .._compiler.collocation import Collocation, State
from .._compiler.linear_system import LinearSystem
from .._solvers.arclength import Arc, Pin, Point, peaks, require
from .._solvers.double_lu import DirectSolver
from .._solvers.estimate import random_signs
from .._solvers.newton import Stalled

_KRYLOV, _GLANCE = 12, 3  # steps of Arnoldi's method: at most, and where little changes
_CHANGED = 0.4  # an eigenvalue of (J1 \ J0) - 1 that is large enough to look at
_MOST_CHANGED = 6  # of those; more could hide one that has passed -1
_ON_IT = 30  # such an eigenvalue shows that the arc ends too near a crossing to tell on which side
_INSIDE = 0.4142  # an unround place in the arc
_BULGE = 0.2  # of the Jacobian there; an eigenvalue that dips through 0 and returns makes it 0.24
_OFF_THE_CUBIC = 0.1  # of the arc's bend; a smooth curve is far nearer to its cubic
_SHORT = 1e-4  # relative; an arc too short to look into, so that a mere touch of 0 can be passed
_SAME = 1e-6  # relative; two eigenvalues that are one multiple crossing
_SAMPLES = chebyshev.chebpts1(12)  # an even number, so that none is at the crossing
_RADIUS, _CENTRED, _MOVES = 0.15, 0.05, 6  # of the samples; how near their middle; tries for that
_MORE_NODES, _REFINEMENTS, _AGREE = 16, 4, 1e-12
_SMOOTH = 1e4  # times the error of a solve: a larger tail shows two branches that only come close
_NUDGE = 1e-4  # relative; the step of second differences


@dataclass(frozen=True)
class Crossing:
    """`departure` is along the other branch, with size 1 in `scales`."""

    place: float
    point: Point
    departure: Array
    scales: Array

    def pin(self) -> Pin:
        """One that changes along the other branch, and not along this one."""
        current, tangent = self.point.state.collocation, self.point.tangent
        old = Pin.on(current, tangent, self.scales)
        speed = old.of(current, tangent)
        across = self.departure - tangent * (old.of(current, self.departure) / speed)
        own = Pin.on(current, across, self.scales)
        ((_, i, at),), share = old.terms, own.of(current, tangent) / speed
        return Pin((*own.terms, (-share, i, at))) if share else own

    def seen_from_the_other(self) -> Crossing:
        tangent = self.point.tangent
        back = tangent / (peaks(self.point.state.collocation, tangent) / self.scales).max()
        return Crossing(0.0, self.point.along(self.departure), back, self.scales)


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
    crossing = _Locator(arc, State(arc.collocation, null), scales).located(ratio / (ratio - 1))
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
    allowed += _SMOOTH * (arc.first.errors + arc.last.errors)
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
    moving = moves > _SMOOTH * (arc.first.errors + arc.last.errors)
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
        if not length > _AGREE * np.abs(small).max():
            break
        basis[k] = image / length
    values, vectors = np.linalg.eig(small[:k, :k])
    return values, (vectors.T @ basis[:k]).reshape(k, *shape)


class _Locator:
    """`null` is roughly the null vector."""

    def __init__(self, arc: Arc, null: State, scales: Array) -> None:
        self.arc, self.null, self.scales = arc, null, scales

    def located(self, place: float) -> Crossing:
        current, state = self.arc.collocation, self.arc.last.state
        for _ in range(_MOVES):
            middle, (place, point, *_) = place, self._sampled(current, place)
            if abs(place - middle) < _CENTRED * _RADIUS:
                break
        else:
            raise Stalled("a crossing could not be located", state)
        for _ in range(_REFINEMENTS):  # the mesh has to resolve the null vector too
            current, before = current.on(current.mesh, current.element.size + _MORE_NODES), point
            place, point, null, solvers, weights = self._sampled(current, place)
            moved = peaks(current, point.state.unknowns - before.on(current)[0])
            if (moved <= _AGREE * self.scales + point.errors).all():
                break
        point = Point(point.state, point.tangent, point.errors + 2 * moved)
        return self._with_departure(place, point, null, solvers, weights)

    def _sampled(
        self, current: Collocation, middle: float
    ) -> tuple[float, Point, Array, list[DirectSolver], Array]:
        """The place, the point and the null vector; and what interpolates the left null vector."""
        arc, probe, states, solvers = self.arc, self.null.moved(current).unknowns, [], []
        for s in middle + _RADIUS * _SAMPLES:
            guess = arc.guess(s).moved(current)
            state, solver = arc.curve.on_its_mesh(guess, arc.pin, arc.low + s * arc.width)
            states.append(state.unknowns)
            solvers.append(solver)
        # J(s) \ load has a pole at the crossing, so the reciprocal of its size has a root.
        load = solvers[-1].product(probe) * solvers[-1].norms
        load = load - solvers[0].product(probe) * solvers[0].norms
        responses = np.array([solver.solve(load) for solver in solvers])
        tests = 1 / (responses * probe).sum(axis=(1, 2))
        fit = np.linalg.inv(chebyshev.chebvander(_SAMPLES, len(_SAMPLES) - 1))
        require(np.isfinite(tests).all(), "a crossing could not be located", state)
        series = fit @ tests
        root = 0.0
        for degree in (2, *[len(series)] * 4):  # Newton's method, from the root of the line
            own = series[:degree] if abs(root) < 1 else series[:2]
            root -= chebyshev.chebval(root, own) / chebyshev.chebval(root, chebyshev.chebder(own))
        require(abs(root) * _RADIUS < 1, "a crossing could not be located", state)
        weights = chebyshev.chebvander(np.clip(root, -1, 1), len(series) - 1)[0] @ fit
        unknowns, null = (
            np.tensordot(weights, v, 1) for v in (states, responses * tests[:, None, None])
        )
        slopes = chebyshev.chebval(root, chebyshev.chebder(fit)) / _RADIUS
        tangent = np.tensordot(slopes, states, 1)
        tail = sum(peaks(current, np.tensordot(row, states, 1)) for row in fit[-2:])
        noise = arc.first.errors + arc.last.errors + DOUBLE.eps * peaks(current, unknowns)
        if abs(root) < _CENTRED:
            smooth = (tail <= _SMOOTH * (noise + DOUBLE.eps * self.scales)).all()
            require(smooth, "two branches come too close to tell apart", state)
        blur = np.abs(series[-2:]).sum() / abs(series[1]) * _RADIUS * peaks(current, tangent)
        point = Point(State(state.collocation, unknowns), tangent, 2 * (noise + tail + blur))
        return middle + _RADIUS * root, point, null, solvers, weights * tests

    def _with_departure(
        self, place: float, point: Point, null: Array, solvers: list[DirectSolver], weights: Array
    ) -> Crossing:
        """The other root of the quadratic that the tangents of the two branches solve."""
        current, unknowns = point.state
        tangent, null = (v / (peaks(current, v) / self.scales).max() for v in (point.tangent, null))

        def bend(first: Array, second: Array) -> float:
            rows: Any = sum(
                a * b * current.residual(unknowns + _NUDGE * (a * first + b * second))
                for a in (1, -1)
                for b in (1, -1)
            )
            return float(sum(w * (v.solve(rows) * null).sum() for w, v in zip(weights, solvers)))

        departure = null * (2 * bend(tangent, null)) - tangent * bend(null, null)
        departure = departure if departure.any() else null
        departure /= (peaks(current, departure) / self.scales).max()
        way = np.copysign(1, Pin.on(current, departure, self.scales).of(current, departure))
        return Crossing(place, point, departure * way, self.scales)
