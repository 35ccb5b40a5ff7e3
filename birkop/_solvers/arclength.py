"""Follow a curve of solutions of a form that lacks one condition, in double precision.

The last unknown number is the *parameter*. Steps go along the tangent, and their lengths are
measured in all the unknowns together. Each is corrected with a *pin*: the value that changes
fastest is held, so the Jacobian stays regular at a fold.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from .._arithmetic import Array
from .._compiler.collocation import Collocation, State
from .._compiler.form import Form
from .._compiler.mesh import Mesh, combine
from .._symbolic import nodes as n
from .double_lu import DirectSolver
from .mesh_refinement import adapt
from .newton import Newton, Stalled
from .outcome import Outcome
from .panel_sizes import Resolution

_CORRECTIONS = 9  # Newton steps, remeshing included; needing more is the sign of too long a step
_GRAINS = 2  # of the pin's rounding; a root is no sharper
_BLUR = 4  # times what a change of mesh does to a point: so much may it do to an arc
_FINEST = 1e-15  # the relative tail that Newton's method aims at


def outputs(collocation: Collocation, unknowns: Array) -> Array:
    """Shape (functions and numbers, nodes)."""
    return np.concatenate(collocation.element.outputs(unknowns), axis=1)


def peaks(collocation: Collocation, unknowns: Array) -> Array:
    return collocation.element.peaks(unknowns)


class Pin(NamedTuple):
    """A sum of weights times unknowns, by their places, at points. A number ignores its point."""

    terms: tuple[tuple[float, int, float], ...]

    @classmethod
    def on(cls, collocation: Collocation, direction: Array, scales: Array) -> Pin:
        """The value that changes fastest in this direction."""
        speeds = np.abs(outputs(collocation, direction)) / scales[:, None]
        i, node = np.unravel_index(speeds[::-1].argmax(), speeds.shape)  # ties go to the parameter
        return cls(((1.0, int(len(scales) - 1 - i), float(collocation.nodes.flat[node])),))

    def is_parameter(self, outputs: int) -> bool:
        return [i % outputs for _, i, _ in self.terms] == [outputs - 1]

    def of(self, collocation: Collocation, unknowns: Array) -> float:
        element, total = collocation.element, 0.0
        for weight, i, point in self.terms:
            if (i := i % len(element.first_jet)) >= len(element.orders):
                total += weight * unknowns[0, i - len(element.first_jet)]
            else:
                jets = State(collocation, unknowns).jets_at(np.array([point]))
                total += weight * jets[element.first_jet[i], 0]
        return float(total)

    def holding(self, form: Form, value: float) -> Form:
        names, residual = [*form.orders, *form.numbers], n.number(-value)
        for weight, i, point in self.terms:
            leaf = n.make("const", (), names[i])
            if names[i] in form.orders:
                leaf = n.make("at", (n.jet(names[i]), n.number(point)))
            residual = n.add(n.mul(n.number(weight), leaf), residual)
        return form.pinned(residual)


PARAMETER = Pin(((1.0, -1, 0.0),))


@dataclass(frozen=True)
class Point:
    """A solution with a tangent on its mesh, and the error of each function and number."""

    state: State
    tangent: Array
    errors: Array
    iterations: int = 0

    @property
    def value(self) -> float:
        return float(self.state.unknowns[0, -1])

    @property
    def slope(self) -> float:
        return float(self.tangent[0, -1])

    def on(self, new: Collocation) -> tuple[Array, Array]:
        """The unknowns and the tangent on another mesh."""
        old, unknowns = self.state
        if old.element is new.element and np.array_equal(old.mesh.edges, new.mesh.edges):
            return unknowns, self.tangent
        return self.state.moved(new).unknowns, State(old, self.tangent).moved(new).unknowns

    def along(self, tangent: Array) -> Point:
        return Point(self.state, tangent, self.errors, self.iterations)


@dataclass(frozen=True)
class Curve:
    """`base` gives the mesh that the data need at a value. `check` may raise Stalled."""

    form: Form
    resolution: Resolution
    base: Callable[[float], Mesh]
    check: Callable[[Outcome], Any] = lambda outcome: None
    base_moves: bool = False

    def pinned(self, guess: State, pin: Pin, value: float) -> State:
        old = guess.collocation
        return State(
            Collocation(pin.holding(self.form, value), old.mesh, old.element), guess.unknowns
        )

    def corrected(self, guess: State, pin: Pin, value: float) -> tuple[Point, DirectSolver]:
        """The solution where the pin has this value, with the derivative by it. Raises Stalled."""
        state, base = self.pinned(guess, pin, value), self.base(float(guess.unknowns[0, -1]))
        old = state.collocation
        if not base.plain and (old.mesh.plain or self.base_moves):
            mesh = combine(base, old.mesh.edges, old.ar)
            state = state.moved(self.resolution.collocate(old.form, mesh, self.resolution.size))
        newton = Newton(
            self.resolution, base, finest=max(10.0 ** (1 - self.resolution.digits), _FINEST)
        )

        def solved(start: State) -> Outcome:
            return newton.outcome(newton.converge(start, limit=_CORRECTIONS))

        def step(finer: Collocation, previous: State | None) -> Outcome:
            assert previous is not None
            return solved(previous.moved(finer))

        outcome = adapt(step, solved(state), self.resolution, base)
        self.check(outcome)
        tangent = derivative_by_pin(outcome.solver)
        return Point(outcome.state, tangent, outcome.errors, newton.steps), outcome.solver

    def on_its_mesh(self, guess: State, pin: Pin, value: float) -> tuple[State, DirectSolver]:
        """The same with no refinement and no estimate."""
        newton = Newton(None, guess.collocation.mesh)
        state = newton.converge(self.pinned(guess, pin, value), limit=_CORRECTIONS)
        return state, newton.factors(state)[0]


def derivative_by_pin(solver: DirectSolver) -> Array:
    unit = np.zeros(solver.scaled.size)
    unit[solver.scaled.conditions - 1] = 1
    return solver.solve(unit)


class Arc:
    """The curve between two points, by the share s of the way that a pin has come."""

    def __init__(self, curve: Curve, pin: Pin, first: Point, last: Point) -> None:
        self.curve, self.pin, self.collocation = curve, pin, last.state.collocation
        (start, lead), (end, trail) = first.on(self.collocation), last.on(self.collocation)
        self.low, high, *speeds = (pin.of(self.collocation, v) for v in (start, end, lead, trail))
        self.width = high - self.low
        self.ends, self.blur = (start, end), np.zeros(len(last.errors))
        if start is not first.state.unknowns:  # a singular solution changes on another mesh
            jets = first.state.jets_at(self.collocation.nodes.ravel())
            moved = outputs(self.collocation, start) - jets[self.collocation.element.first_jet]
            self.blur = _BLUR * np.abs(moved).max(axis=1)
        self.slopes = lead * (self.width / speeds[0]), trail * (self.width / speeds[1])
        self.first = first.along(first.tangent * (self.width / speeds[0]))
        self.last = last.along(self.slopes[1])

    def guess(self, s: float) -> State:
        """Hermite's cubic."""
        (start, end), (lead, trail) = self.ends, self.slopes
        bend = s * (1 - s) * ((1 - s) * lead - s * trail)
        return State(self.collocation, start + s * s * (3 - 2 * s) * (end - start) + bend)

    def where(self, vanishing: Callable[[Point], float]) -> tuple[float, Point]:
        """The root of a quantity whose signs differ at the two ends."""

        def quantity(s: float) -> float:
            if s in (0, 1):
                return vanishing(self.last if s else self.first)
            state, solver = self.curve.on_its_mesh(
                self.guess(s), self.pin, self.low + s * self.width
            )
            return vanishing(Point(state, derivative_by_pin(solver) * self.width, self.last.errors))

        grain = np.spacing(abs(self.low) + abs(self.width)) / abs(self.width)
        root = brentq(quantity, 0, 1, xtol=_GRAINS * grain, disp=False)
        point = self.curve.corrected(self.guess(root), self.pin, self.low + root * self.width)[0]
        return root, point.along(point.tangent * self.width)

    def reaching(self, value: float) -> Point:
        """The point at which the parameter has a value between those at the ends."""
        if not self.pin.is_parameter(len(self.last.errors)):
            return self.where(lambda point: point.value - value)[1]
        guess = self.guess((value - self.low) / self.width)
        point = self.curve.corrected(guess, self.pin, value)[0]
        return point.along(point.tangent * self.width)


def require(condition: Any, reason: str, state: State) -> None:
    if not condition:
        raise Stalled(reason, state)
