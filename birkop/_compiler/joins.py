"""What holds at a break in the place of continuity.

The deltas of all the equations must cancel there. In (k u')' = f that makes k u' continuous and
lets u' jump; under a point load it gives the jump. An equation is matched with the unknown whose
highest derivative it gives, and if that has order p, its strength s_j replaces the continuity of
derivative p - 1 - j. A stronger delta would be one in the unknown itself, and is refused.
A `jump` condition takes the place of a strength.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from .._arithmetic import DOUBLE
from .._errors import ProblemError
from .._symbolic import nodes as n
from .._symbolic.calculus import differentiate, expand
from .._symbolic.deltas import Balance, Doubt, limit, mean
from .._symbolic.nodes import ZERO, Node
from .._symbolic.one_sided import NUDGE, Doubts, OneSided
from .._symbolic.program import constant_value

_SAME_POINT = NUDGE * DOUBLE.eps  # relative; one-sided limits cannot tell such points apart
_IN_THE_UNKNOWN = (
    "the solution would itself hold a delta at {}, which a Fun cannot. Solve for its "
    "antiderivative, or replace the delta by a narrow pulse"
)
_UNBALANCED = (
    "nothing can balance the delta at {}, because the equation is not linear in its highest "
    "derivative. Solve it for that derivative, or state the interface with jump(c)"
)
_TWICE = (
    "a delta and a jump condition both set the same jump at {}; leave the delta out, and add its "
    "strength to the condition"
)
_NEEDS_SIDE = "a condition at {} uses a value that jumps there; say side='left' or side='right'"


class Join:
    """The rows at one kind of break.

    Parameters
    ----------
    equations : dict
        For each unknown's highest derivative, the equation that is matched with it.
    integrands : list of Node
        Those of the conditions, not yet expanded.
    interface : list of Node
        The jump conditions here.
    unsided : list of Node
        What other conditions take here, without saying from which side.
    shift : Node, optional
        An unknown number by which the break is displaced, to first order.

    Attributes
    ----------
    rows : dict
        The residual that replaces the continuity of each of these jets.
    limits : OneSided
        Those residuals, then what the break adds to the integral of each integrand.
    steps : list of Node
        Known functions whose jumps must be breaks.
    """

    def __init__(
        self,
        equations: Mapping[Node, Node],
        integrands: Sequence[Node] = (),
        interface: Sequence[Node] = (),
        unsided: Sequence[Node] = (),
        shift: Node | None = None,
    ) -> None:
        imposed = _replaced_jets(interface, equations)
        balance, self.rows, doubts = _balanced(equations, set(imposed))
        self.rows |= {jet: _in_limits(residual) for jet, residual in imposed.items()}
        masses = [(balance.strengths(integrand) or [ZERO])[0] for integrand in integrands]
        inside = [v.args[0] for v in n.postorder(interface) if v.op == "at" and v.value is None]
        for node in [*unsided, *inside]:
            spikes = [balance.jump(expand(node)), *balance.strengths(node)]
            doubts += [Doubt((spike,), _NEEDS_SIDE) for spike in spikes]
        if shift is not None:
            plain = [jet for top in equations for jet in _below(top) if jet not in self.rows]
            self.rows |= {jet: continuity(jet) for jet in plain}
            self.rows = {jet: displaced(row, shift) for jet, row in self.rows.items()}
            masses = [
                n.sub(displaced(mass, shift), n.mul(mean(shift), balance.jump(expand(integrand))))
                for mass, integrand in zip(masses, integrands)
            ]
        self.has_masses = any(mass is not ZERO for mass in masses)
        self.limits = OneSided([*self.rows.values(), *masses])
        self.doubts, self.steps = Doubts(doubts + balance.doubts), list(balance.steps)
        orders = {top.value[0]: top.order for top in equations}
        for jet in (*self.limits.inner.values.inputs, *self.doubts.limits.inner.values.inputs):
            if jet.op == "jet" and jet.order > orders.get(jet.value[0], -1):
                raise ProblemError(
                    f"an interface needs derivative {jet.order} of {jet.value[0] or 'the unknown'}"
                    ", which the equations do not have; state it with jump(c) in lower derivatives"
                )


class Joins(NamedTuple):
    """The join at any break, and those at points that have their own."""

    usual: Join
    special: dict[Node, Join]

    @property
    def every(self) -> list[Join]:
        return [self.usual, *self.special.values()]


def compile_joins(
    equations: Mapping[Node, Node],
    atoms: Collection[Node],
    interfaces: Sequence[Node],
    moving: Mapping[Node, Node],
) -> Joins:
    """`atoms` are those of the other conditions, and `moving` has each displaced point's shift."""
    integrands = [atom.args[0] for atom in atoms if atom.op == "integral"]
    unsided = [atom for atom in atoms if atom.op == "at" and atom.value is None]
    stated = [(_place_of(residual), residual) for residual in interfaces]
    points = [*moving, *(point for point, _ in stated), *(atom.args[1] for atom in unsided)]
    places = {point: constant_value(point, DOUBLE) for point in points}
    special: dict[Node, Join] = {}
    for point, place in places.items():
        same = {p for p, other in places.items() if abs(other - place) <= abs(place) * _SAME_POINT}
        if same.isdisjoint(special):
            interface = [residual for p, residual in stated if p in same]
            taken = [atom.args[0] for atom in unsided if atom.args[1] in same]
            special[point] = Join(equations, integrands, interface, taken, moving.get(point))
    return Joins(Join(equations, integrands), special)


def continuity(jet: Node) -> Node:
    return n.sub(limit(jet, "right"), limit(jet, "left"))


def displaced(tree: Node, shift: Node) -> Node:
    """A tree in limits, with each carried on by `shift` along its own side's slope."""

    def rule(node: Node) -> Node:
        inner = node.args[0]
        return limit(n.add(inner, n.mul(shift, differentiate(inner))), node.value)

    return n.replace_atoms(tree, rule)


def _below(top: Node) -> list[Node]:
    """The jets under a highest derivative, in the order of the strengths that replace them."""
    return [n.jet(top.value[0], k) for k in reversed(range(top.order))]


def _balanced(
    equations: Mapping[Node, Node], imposed: set[Node]
) -> tuple[Balance, dict[Node, Node], list[Doubt]]:
    """Start with every jet continuous, and free those that a delta forces to jump."""
    freed: set[Node] = set()
    stuck: set[Node] = set()
    while True:
        balance, rows, doubts = Balance({*equations, *imposed, *freed}, imposed), {}, []
        for top, equation in equations.items():
            jets = _below(top)
            for j, strength in enumerate(balance.strengths(equation)):
                if j >= len(jets) or jets[j] in stuck:
                    message = _IN_THE_UNKNOWN if j >= len(jets) else _UNBALANCED
                    doubts.append(Doubt((strength,), message))
                elif jets[j] not in imposed and strength is not ZERO:
                    rows[jets[j]] = strength
            doubts += _displaced_deltas(equation, [j for j, v in enumerate(jets) if v in imposed])
        absent = {jet for jet in freed if jet not in n.postorder([rows.get(jet, ZERO)])}
        if rows.keys() <= freed and not absent:
            return balance, rows, doubts
        stuck |= absent
        freed = (freed | set(rows)) - stuck


def _displaced_deltas(equation: Node, levels: list[int]) -> list[Doubt]:
    """The known deltas at the levels that jump conditions have taken over."""
    if not levels:
        return []
    parts = n.postorder([equation], lambda node: node.flags & n.UNKNOWN)
    known = [Balance().strengths(part) for part in parts if not part.flags & n.FIELD]
    return [Doubt((found[j],), _TWICE) for found in known for j in levels if j < len(found)]


def _replaced_jets(interface: Sequence[Node], equations: Mapping[Node, Node]) -> dict[Node, Node]:
    """Give each condition the highest derivative inside its jumps that no other one needs."""
    jets = [jet for top in equations for jet in _below(top)]
    merit = np.full((len(interface), len(jets)), -np.inf)
    for row, residual in zip(merit, interface):
        inside = n.postorder(
            expand(v.args[0]) for v in n.postorder([residual]) if v.value == "jump"
        )
        if top := next((jet for jet in inside if jet.op == "jet" and jet not in jets), None):
            raise ProblemError(
                f"a jump condition cannot hold derivative {top.order} of "
                f"{top.value[0] or 'the unknown'}: only those below the equation's order are free"
            )
        row[:] = [jet.order if jet in inside else -np.inf for jet in jets]
    matched: Any = linear_sum_assignment(np.maximum(merit, -1e6), maximize=True)
    if np.isfinite(merit[matched]).sum() < len(interface):
        raise ProblemError(
            "each jump condition at a point replaces the continuity of one derivative inside its "
            "jump, and there are too few of those; remove a condition, or put an unknown in a jump"
        )
    return {jets[j]: interface[i] for i, j in zip(*matched)}


def _in_limits(residual: Node) -> Node:
    """A jump condition, in the limits at its point."""

    def rule(node: Node) -> Node:
        inner = expand(node.args[0]) if node.op == "at" else node
        if node.op == "at" and node.value == "jump":
            return continuity(inner)
        return limit(inner, node.value) if node.op == "at" and node.value else mean(inner)

    return n.replace_atoms(residual, rule)


def _place_of(interface: Node) -> Node:
    atoms = [node for node in n.postorder([interface]) if node.op in ("at", "integral")]
    places = [constant_value(v.args[1], DOUBLE) if v.op == "at" else np.nan for v in atoms]
    if not np.ptp(places) <= abs(places[0]) * _SAME_POINT:
        raise ProblemError(
            "a jump condition can hold values only at its own point. Name any other value with a "
            "Constant, in a System, and add a condition such as p == u(1)"
        )
    return atoms[0].args[1]
