"""Locate a crossing, and find the direction of the other branch.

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
from .._solvers.arclength import Arc, Pin, Point, peaks, require
from .._solvers.double_lu import DirectSolver
from .._solvers.newton import Stalled

_SAMPLES = chebyshev.chebpts1(12)  # an even number, so that none is at the crossing
_RADIUS, _CENTRED, _MOVES = 0.15, 0.05, 6  # of the samples; how near their middle; tries for that
_SMOOTH = 1e4  # times the error of a solve: a larger tail shows two branches that only come close
_NUDGE = 1e-4  # relative; the step of second differences
_MORE_NODES, _REFINEMENTS, _AGREE = 16, 4, 1e-12  # nodes are added until two places so agree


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


class Locator:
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
