"""Where the switches of a form cross at a state, and the form with them frozen there."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np
from mpmath.libmp import to_rational

from .._arithmetic import DOUBLE, Array
from .._errors import ProblemError
from .._symbolic import nodes as n
from .._symbolic.calculus import differentiate, expand
from .._symbolic.features import magnitude
from .._symbolic.gauges import Gauges
from .._symbolic.nodes import Node
from .._symbolic.program import Program, stack
from .._symbolic.switches import Pattern, differentiated, freeze
from .close_look import look_closely
from .collocation import State
from .form import Form

_X = n.VAR["x"]
_UNDECIDED = 1e-13  # of the terms of an argument: so small a value has no sign
_SAME = 1e-12  # of the domain: crossings so close are one point
_SEAMLESS = 1e-13  # of a tree's terms: a jump that is only the rounding of the crossing
_LEAPS = 1e-6  # of an argument's size; if it is more beside its crossing, it jumps across zero
_ON_A_SWITCH = 1e-3  # of its size at the outset: as near to zero as a rough solution gets
_BISECTIONS = 60  # take a gap between samples down to a float


@dataclass(frozen=True)
class Crossings:
    """Points in order, and for each switch its sign at the left end and its points by index.

    `owners` has for each point a switch that vanishes there, or None if they all jump across zero.
    """

    points: Array
    owners: list[Node | None]
    switches: dict[Node, tuple[bool, list[int]]]

    def moved(self, points: Array) -> Crossings:
        return replace(self, points=points)

    def agrees(self, other: Crossings, slack: float) -> bool:
        gaps = (
            DOUBLE.array(self.points) - other.points if self.switches == other.switches else 1e300
        )
        return bool(np.all(np.abs(gaps) <= slack))

    def nodes(self) -> list[Node]:
        return [_exactly(point) for point in self.points]

    def patterns(self) -> dict[Node, Pattern]:
        points = self.nodes()
        return {s: Pattern(up, [points[i] for i in own]) for s, (up, own) in self.switches.items()}


def _exactly(point: Any) -> Node:
    return n.number(
        Fraction(*map(int, to_rational(point._mpf_)))
        if hasattr(point, "_mpf_")
        else Fraction(point)
    )


def _evaluate(program: Program, state: State, points: Array, jets: Array | None = None) -> Array:
    inputs = state.collocation.inputs(points, state.jets_at(points) if jets is None else jets)
    return stack(program(DOUBLE, inputs), points.shape, DOUBLE)


def _samples(form: Form, state: State) -> Array:
    collocation, edges = state.collocation, state.collocation.mesh.edges
    points = [collocation.nodes.ravel()]
    steps = [n.call("sign", argument) for argument in form.free_switches.values()]
    series, gauges = collocation.element.series(state.unknowns), Gauges(steps)
    if (cells := look_closely(collocation, series, gauges)) is not None:
        points.append(edges[cells.panels] + collocation.half[cells.panels] * (cells.middles + 1))
    return np.unique(np.concatenate(points))


def find_crossings(form: Form, state: State) -> Crossings:
    """`state` is in double precision. A switch whose argument is zero all over is left out."""
    points, found = _samples(form, state), {}
    for switch, argument in form.free_switches.items():
        values, terms = _evaluate(Program([argument, magnitude(argument)]), state, points).real
        signed = np.abs(values) > _UNDECIDED * np.fmax.reduce(terms)
        if not signed.any():
            if terms.any():
                raise ProblemError(
                    "the argument of a switch is zero but for rounding all over the domain, so its "
                    "sign cannot be told; subtract the offset from the unknown, or move the switch"
                )
            continue
        where, positive, program = points[signed], values[signed] > 0, Program([argument])
        cells = np.flatnonzero(positive[1:] != positive[:-1])
        left, right = where[cells], where[cells + 1]
        for _ in range(_BISECTIONS * bool(len(cells))):
            middle = (left + right) / 2
            before = (_evaluate(program, state, middle)[0].real > 0) == positive[cells]
            left, right = np.where(before, middle, left), np.where(before, right, middle)
        sides = np.abs(_evaluate(program, state, np.append(left, right))).reshape(2, -1)
        vanishes = sides.min(axis=0) <= _LEAPS * np.abs(values[signed]).max()
        found[switch] = bool(positive[0]), left, vanishes
    every = np.sort(np.concatenate([points[:0], *(zeros for _, zeros, _ in found.values())]))
    same = _SAME * np.ptp(state.collocation.mesh.edges)
    every = every[np.diff(every, prepend=-np.inf) > same]
    owners: list[Node | None] = [None] * len(every)
    switches = {}
    for switch, (up, zeros, vanishes) in found.items():
        places = np.searchsorted(every, zeros, "right") - 1
        switches[switch] = up, places.tolist()
        for i in places[vanishes]:
            owners[i] = owners[i] or switch
    return Crossings(every, owners, switches)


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
    if any(switch.op == "delta" for switch in crossings.switches):
        return False
    trees = form.stated + [atom.args[0] for atom in form.integrals]
    trees = [expand(tree) for tree in freeze(trees + differentiated(trees), crossings.patterns())]
    jets, program = state.jets_at(points), Program(trees)
    left, right = (
        _evaluate(program, state, np.nextafter(points, end), jets) for end in (-np.inf, np.inf)
    )
    terms = _evaluate(
        Program([magnitude(tree) for tree in trees]), state, _samples(form, state)
    ).real
    return bool((_SEAMLESS * np.fmax.reduce(terms, axis=1) >= np.abs(right - left).T).all())


def frozen_form(form: Form, crossings: Crossings, units: Array) -> Form:
    """The form with known switches, each of which an unknown number may displace a little.

    The number is 1 plus the displacement over that point's unit, so that it has a size of its own.
    """
    patterns, moving, conditions = crossings.patterns(), {}, []
    for i, (point, owner) in enumerate(zip(crossings.nodes(), crossings.owners)):
        if owner is not None:
            number = n.make("const", (), f"crossing {i}")
            moving[point] = shift = n.mul(n.number(Fraction(units[i])), n.sub(number, n.ONE))
            argument = freeze([form.free_switches[owner]], patterns)[0]
            displaced = n.add(argument, n.mul(shift, differentiate(argument)))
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
    return Form(freeze(form.stated, patterns), bc, form.domain, moving=moving, numbers=form.numbers)
