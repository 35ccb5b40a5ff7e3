"""Where the switches of a form cross at a state, and the form with them frozen there."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from .._arithmetic import DOUBLE, Arithmetic, Array
from .._errors import ProblemError
from .._fun.pieces import Pieces
from .._symbolic import nodes as n
from .._symbolic.calculus import differentiate, expand, substitute
from .._symbolic.features import magnitude
from .._symbolic.gauges import Gauges
from .._symbolic.nodes import Node
from .._symbolic.program import Program, stack
from .._symbolic.switches import Pattern, differentiated, freeze, levels, only_bends
from .._symbolic.tables import Law
from .close_look import look_closely
from .collocation import State
from .form import Form

_X = n.VAR["x"]
_UNDECIDED = 1e-13  # of the terms of an argument: so small a value has no sign
_SAME = 1e-12  # of the domain: crossings so close are one point
_SEAMLESS = 1e-13  # of a tree's terms: a jump that is only the rounding of the crossing
_LEAPS = 1e-6  # of an argument's size; if it is more beside its crossing, it jumps across zero
_ON_A_SWITCH = 1e-3  # of its size at the outset: as near to zero as a rough solution gets
_JUST_LEFT = 1e-6  # of the gap beside a crossing, at which a delay may have a kink
_BISECTIONS = 60  # take a gap between samples down to a float


class Owner(NamedTuple):
    """A switch whose argument is at one of its levels; and whether an unknown moves the point."""

    switch: Node
    level: int
    displaced: bool


@dataclass(frozen=True)
class Crossings:
    """Points in order, and for each switch its segments and the indices of its points.

    A point has no owner if every argument there jumps across its level.
    """

    points: Array
    owners: list[Owner | None]
    switches: dict[Node, tuple[list[int], list[int]]]
    ar: Arithmetic = DOUBLE

    def moved(self, points: Array, ar: Arithmetic) -> Crossings:
        return replace(self, points=ar.array(points), ar=ar)

    def agrees(self, other: Crossings, slack: float) -> bool:
        same = self.switches == other.switches
        return same and bool(np.all(np.abs(DOUBLE.array(self.points) - other.points) <= slack))

    def patterns(self) -> dict[Node, Pattern]:
        return {
            switch: Pattern(segments, self.points[own], self.ar)
            for switch, (segments, own) in self.switches.items()
        }

    @property
    def displaced(self) -> Array:
        return np.array([bool(owner and owner.displaced) for owner in self.owners], bool)


def _evaluate(program: Program, state: State, points: Array, jets: Array | None = None) -> Array:
    inputs = state.inputs(points) if jets is None else state.collocation.inputs(points, jets)
    return stack(program(DOUBLE, inputs), points.shape, DOUBLE)


def _samples(form: Form, state: State) -> Array:
    collocation, edges = state.collocation, state.collocation.mesh.edges
    points = [collocation.nodes.ravel()]
    steps = [
        switch.value(g) if isinstance(switch.value, Law) else n.call("sign", g)
        for switch, g in form.free_switches.items()
    ]
    series, gauges = collocation.element.series(state.unknowns), Gauges(steps)
    if (cells := look_closely(collocation, series, gauges)) is not None:
        points.append(edges[cells.panels] + collocation.half[cells.panels] * (cells.middles + 1))
    return np.unique(np.concatenate(points))


def find_crossings(form: Form, state: State) -> Crossings:
    """`state` is in double precision. A switch whose argument is zero all over is left out."""
    points = _samples(form, state)
    found = {switch: _of_one(switch, g, state, points) for switch, g in form.free_switches.items()}
    known = {switch: result for switch, result in found.items() if result is not None}
    every = np.sort(np.concatenate([points[:0], *(zeros for _, zeros, _ in known.values())]))
    every = every[np.diff(every, prepend=-np.inf) > _SAME * np.ptp(state.collocation.mesh.edges)]
    owners: list[Owner | None] = [None] * len(every)
    switches, trees = {}, form.local + form.integrands
    for switch, (segments, zeros, meets) in known.items():
        places, displaced = (
            np.searchsorted(every, zeros, "right") - 1,
            not only_bends(switch, trees),
        )
        switches[switch] = segments.tolist(), places.tolist()
        for i, level in zip(places[meets], np.minimum(segments[1:], segments[:-1])[meets]):
            if (owner := owners[i]) is None or displaced and not owner.displaced:
                owners[i] = Owner(switch, int(level), displaced)
    return Crossings(every, owners, switches)


def _of_one(
    switch: Node, argument: Node, state: State, points: Array
) -> tuple[Array, Array, Array] | None:
    """A switch's segments, its crossings, and at which of them its argument meets the level."""
    values, terms = _evaluate(Program([argument, magnitude(argument)]), state, points).real
    marks, noise = levels(switch, DOUBLE), _UNDECIDED * np.fmax.reduce(terms)
    segments = np.searchsorted(marks, values - noise)
    clear = (segments == np.searchsorted(marks, values + noise, "right")) & np.isfinite(values)
    if not clear.any():
        if terms.any() and not isinstance(switch.value, Law):
            raise ProblemError(
                "the argument of a switch is zero but for rounding all over the domain, so its "
                "sign cannot be told; subtract the offset from the unknown, or move the switch"
            )
        return None
    points, segments, program = points[clear], segments[clear], Program([argument])
    changes = np.diff(segments)
    cells = np.arange(len(changes)).repeat(np.abs(changes))
    segments = segments[0] + np.append(0, np.sign(changes[cells])).cumsum()
    crossed, rising = marks[np.minimum(segments[1:], segments[:-1])], changes[cells] > 0
    left, right = points[cells], points[cells + 1]
    for _ in range(_BISECTIONS * bool(len(cells))):
        middle = (left + right) / 2
        past = (_evaluate(program, state, middle)[0].real > crossed) == rising
        left, right = np.where(past, left, middle), np.where(past, middle, right)
    sides = np.abs(_evaluate(program, state, np.append(left, right)).reshape(2, -1) - crossed)
    return segments, left, sides.min(axis=0) <= _LEAPS * np.abs(values[clear]).max()


def bend_shifts(form: Form, crossings: Crossings, state: State) -> Array:
    """By a Newton step, how far each crossing that no unknown displaces is from its level."""
    ar, patterns = state.collocation.ar, crossings.patterns()
    shifts, gaps = (
        ar.zeros(len(crossings.points)),
        np.diff(np.append(state.collocation.mesh.edges[0], crossings.points)),
    )
    steps = gaps * ar.eps**0.5  # just left of the point, since the slope may jump there
    for switch in crossings.switches:
        own = [
            i
            for i, o in enumerate(crossings.owners)
            if o and o.switch is switch and not o.displaced
        ]
        if own:
            program = Program(freeze([form.free_switches[switch]], patterns))
            points = (crossings.points[own] - steps[own] * np.array([[1], [2]])).ravel()
            near, far = stack(program(ar, state.inputs(points)), points.shape, ar).reshape(2, -1)
            marks = levels(switch, ar)[[crossings.owners[i].level for i in own]]  # type: ignore[union-attr]
            shifts[own] = ar.function("real")(((marks - near) / (near - far) - 1) * steps[own])
    return shifts


def ends_on_a_switch(form: Form, state: State) -> bool:
    """Whether the argument of a switch has come down to zero where a march has ended."""
    start, edges = form.start(DOUBLE), state.collocation.mesh.edges
    program = Program(list(form.free_switches.values()))
    sizes = np.abs(_evaluate(program, state, state.collocation.nodes.ravel()))
    last = np.abs(_evaluate(program, state, edges[[0, -1]][edges[[0, -1]] != start]))
    return bool(
        (
            last.min(axis=1)
            <= _ON_A_SWITCH * sizes[:, : state.collocation.element.size].max(axis=1)
        ).any()
    )


def is_seamless(form: Form, state: State, crossings: Crossings) -> bool:
    """Whether nothing jumps at the crossings, so that they are mere kinks, as in max(u, 0)."""
    points = crossings.points
    if not len(points):
        return True
    if any(
        switch.op in ("delta", "source") and own for switch, (_, own) in crossings.switches.items()
    ):
        return False
    trees = form.local + form.integrands
    trees = [expand(tree) for tree in freeze(trees + differentiated(trees), crossings.patterns())]
    jets, program = state.jets_at(points), Program(trees)
    left, right = (
        _evaluate(program, state, np.nextafter(points, end), jets) for end in (-np.inf, np.inf)
    )
    terms = _evaluate(
        Program([magnitude(tree) for tree in trees]), state, _samples(form, state)
    ).real
    return bool((_SEAMLESS * np.fmax.reduce(terms, axis=1) >= np.abs(right - left).T).all())


def frozen_form(form: Form, crossings: Crossings, units: Array, guess: dict[str, Pieces]) -> Form:
    """The form with known switches, each of which an unknown number may displace a little.

    The number is 1 plus the displacement over that point's unit, so that it has a size of its own.
    An added function has no derivative, so the slope of a delay is taken from the `guess`.
    """
    patterns, moving, conditions = crossings.patterns(), {}, []
    for i, (point, owner) in enumerate(zip(map(n.exactly, crossings.points), crossings.owners)):
        if owner is not None and owner.displaced:
            number = n.make("const", (), f"crossing {i}")
            moving[point] = shift = n.mul(n.number(Fraction(units[i])), n.sub(number, n.ONE))
            level = n.exactly(levels(owner.switch, crossings.ar)[owner.level])
            argument = n.sub(freeze([form.free_switches[owner.switch]], patterns)[0], level)
            before = DOUBLE.array([float(crossings.points[i]) - units[i] * _JUST_LEFT])
            slopes = {
                n.jet(name, 1): n.exactly(guess[name].derivative()(before)[0])
                for name in form.orders.keys() - form.own_orders
            }
            slope = substitute(differentiate(argument), slopes)
            displaced = n.add(argument, n.mul(shift, slope))
            conditions.append(n.make("at", (displaced, point), "left"))
    # An integrand may now be known, yet its integral still depends on the displacements.
    nothing = n.make("mul", (n.ZERO, next(iter(form.jets))))

    def unknown(atom: Node) -> Node:
        return (
            n.make("integral", (n.make("add", (atom.args[0], nothing)),))
            if atom.op == "integral"
            else atom
        )

    bc = [n.replace_atoms(tree, unknown) for tree in form.conditions.residuals] + form.interfaces
    bc = freeze(bc, patterns) + conditions
    return Form(
        freeze(form.stated, patterns),
        bc,
        form.domain,
        moving=moving,
        numbers=form.numbers,
        names=list(form.orders),
    )
