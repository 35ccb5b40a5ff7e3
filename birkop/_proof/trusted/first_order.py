"""Restate a real problem as H(x, y, y') = 0 between points, and g = 0 in the limits at those."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple, Protocol

from ..._compiler.form import Form
from ..._compiler.joins import Join
from ..._errors import ProofError
from ..._symbolic import nodes as n
from ..._symbolic.calculus import substitute
from ..._symbolic.nodes import Node
from ..._symbolic.printing import text
from .balls import require
from .exact import X, is_zero, located
from .smooth_trees import Smoothing

_SIDES = ("left", "right")


class Component(NamedTuple):
    """The leaves for an entry of y and for its derivative, and what that equals, if it is plain."""

    value: Node
    rate: Node
    equals: Node | None = None


class Guide(Protocol):
    """Suggestions, from an approximate solution."""

    def value(self, points: Sequence[Node], stretch: int, tree: Node) -> float:
        """Of a tree in x and the components inside a stretch, or of one in limits at the points."""

    def nearest(self, points: Sequence[Node], point: Node) -> int:
        """Which of the points another may be."""


def components(form: Form) -> list[Component]:
    """Derivatives below the order, unknown numbers, and running integrals.

    An unknown of order 0 is the derivative of its own running integral.
    """
    found: list[Component] = []

    def new(k: int) -> Node:
        return n.jet(f"\0{len(found)}", k)

    for name, order in form.orders.items():
        for k in range(order - 1):
            found.append(Component(n.jet(name, k), new(1), n.jet(name, k + 1)))
        found.append(Component(n.jet(name, order - 1) if order else new(0), n.jet(name, order)))
    for name in form.numbers:
        found.append(Component(n.make("const", (), name), new(1), n.ZERO))
    for atom in form.integrals:
        found.append(Component(new(0), new(1), atom.args[0]))
    return found


def equations_of(form: Form) -> list[Node]:
    """H, before it is made smooth. The form has one equation for each unknown function."""
    plain = [n.sub(c.rate, c.equals) for c in components(form) if c.equals is not None]
    return form.stated + plain


class FirstOrder:
    """The problem in smooth trees.

    Parameters
    ----------
    form : Form
        Real, on a finite interval.
    inside : list of Node
        Points between the ends. Their order is checked when they are enclosed.
    guide : Guide

    Attributes
    ----------
    equations : list of list of Node
        H on each stretch between two points.
    stretches, at_points : Smoothing
        What has to be shown on each stretch, and of the limits, for these trees to be the problem.
    conditions : list of Node
        g, but for the continuity of y at the `smooth` points.
    smooth : set of int
        The points with the same H on both sides, and no interface.
    jumps : dict
        For each other point inside, the leaves that are not known to be continuous there.
    """

    def __init__(self, form: Form, inside: Sequence[Node], guide: Guide) -> None:
        self.form, self.guide, self.components = form, guide, components(form)
        self.points = (form.domain[0], *inside, form.domain[-1])
        self.leaves = [leaf for c in self.components for leaf in (c.value, c.rate)]
        last = len(inside) + 1
        self.stretches = [Smoothing(partial(guide.value, self.points, k)) for k in range(last)]
        self.at_points = Smoothing(partial(guide.value, self.points, 0))
        trees = equations_of(form)
        self.equations = [[smoothing(tree) for tree in trees] for smoothing in self.stretches]
        special = self._special_joins()
        interfaces = {self._place(atom.args[1]) for atom in _atoms(form.interfaces)}
        self.smooth = {
            k
            for k in range(1, last)
            if self.stretches[k - 1].signs == self.stretches[k].signs and k not in interfaces
        }
        self.jumps: dict[int, set[Node]] = {}
        rows = [n.replace_atoms(tree, self._atom) for tree in form.conditions.residuals]
        rows += [located(c.value, 0, "right") for c in self.components if _is_new(c.value)]
        for k in sorted(set(range(1, last)) - self.smooth):
            join = form.joins and special.get(k, form.joins.usual)
            rows += self._rows_at(k, join, k in interfaces)
        self.conditions = [self.at_points(row) for row in rows]

    def _place(self, point: Node) -> int:
        k = self.guide.nearest(self.points, point)
        require(0 <= k < len(self.points), "a place among the points")
        if self.points[k] is not point and not is_zero(n.sub(self.points[k], point)):
            raise too_close(point, self.points[k])
        return k

    def _special_joins(self) -> dict[int, Join]:
        """The compiler tells points apart in floats, which has to agree with their exact values."""
        if self.form.joins is None:
            return {}
        special = {self._place(point): join for point, join in self.form.joins.special.items()}
        unsided = [atom for atom in self.form.atoms if atom.op == "at" and atom.value is None]
        places = [{self._place(v.args[1]) for v in _atoms([tree])} for tree in self.form.interfaces]
        places += [{self._place(atom.args[1])} for atom in unsided]
        ends = {0, len(self.stretches)}
        astray = any(len(found) > 1 or not found <= special.keys() | ends for found in places)
        if astray or len(special) < len(self.form.joins.special):
            raise ProofError(
                "two conditions are at points that differ by rounding; write them alike"
            )
        return special

    def _limit(self, tree: Node, k: int, side: str, smoothing: Smoothing | None = None) -> Node:
        """A tree in x and the unknowns, as one in their limits at point k."""
        side = "right" if k == 0 else "left" if k == len(self.stretches) else side
        smooth = (smoothing or self.stretches[k - (side == "left")])(tree)
        return substitute(smooth, {leaf: located(leaf, k, side) for leaf in [X, *self.leaves]})

    def _atom(self, atom: Node) -> Node:
        if atom.op == "const":
            return located(atom, 0, "right")
        if atom.op == "integral":
            running = self.components[self.form.integrals.index(atom) - len(self.form.integrals)]
            return located(running.value, len(self.stretches), "left")
        k = self._place(atom.args[1])
        if atom.value in _SIDES:
            return self._limit(atom.args[0], k, atom.value)
        # A value is the limit if nothing switches at the point itself. See also `Join.doubts`.
        here = Smoothing(lambda tree: self.at_points.guess(self._limit(tree, k, "right", here)))
        value = self._limit(atom.args[0], k, "right", here)
        for tree, sign in list(here.signs.items()):
            if self.at_points.signs.setdefault(self._limit(tree, k, "right", here), sign) != sign:
                raise ProofError(f"the sign of {text(tree)} is unclear at {text(atom.args[1])}")
        for tree in list(here.branched):
            self.at_points.branched[self._limit(tree, k, "right", here)] = None
        return value

    def _rows_at(self, k: int, join: Join | None, interface: bool) -> list[Node]:
        """What holds at a break: the compiler's balance of deltas, or a jump condition."""

        def in_limits(tree: Node) -> Node:
            def limit(atom: Node) -> Node:
                return self._limit(atom.args[0] if atom.args else atom, k, atom.value)

            return self.at_points(n.replace_atoms(tree, limit))

        def step(leaf: Node) -> Node:
            return n.sub(located(leaf, k, "right"), located(leaf, k, "left"))

        values = [c.value for c in self.components]
        rows = {leaf: in_limits(row) for leaf, row in join.rows.items()} if join else {}
        masses = join.limits.outer.residuals[len(rows) :] if join else []
        for leaf, mass in zip(values[len(values) - len(masses) :], masses):
            rows[leaf] = n.sub(step(leaf), in_limits(mass))

        def continuous_except(jumping: set[Node]) -> dict[Node, Node]:
            same = {located(v, k, "right"): located(v, k, "left") for v in set(values) - jumping}
            return same | {located(X, k, side): self.points[k] for side in _SIDES}

        # Where continuity is enough to balance the deltas, it is what holds.
        jumping = set(rows) if interface else set()
        while more := {
            leaf
            for leaf in rows.keys() - jumping
            if not is_zero(rows[leaf], continuous_except(jumping))
        }:
            jumping |= more
        for doubt in join.doubts.doubts if join else ():
            if not any(is_zero(in_limits(v), continuous_except(jumping)) for v in doubt.factors):
                message = doubt.message.replace("{}", "a break")
                raise ProofError(f"a proof cannot rule out that {message}")
        self.jumps[k] = jumping | {c.rate for c in self.components}
        return [rows[leaf] if leaf in jumping else step(leaf) for leaf in values]


def _is_new(leaf: Node) -> bool:
    return leaf.op == "jet" and leaf.value[0].startswith("\0")


def _atoms(trees: Sequence[Node]) -> list[Node]:
    return [node for node in n.postorder(trees) if node.op == "at"]


def too_close(first: Node, second: Node) -> ProofError:
    return ProofError(
        f"the points {text(first)} and {text(second)} are neither plainly the same nor well apart; "
        "write them alike, with Fraction or birkop's pi in the place of a rounded float. The "
        "breakpoints of a Fun are rounded, so write such data as an expression"
    )
