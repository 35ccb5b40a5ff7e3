"""u_t = rate, with its conditions, as trees in x and t."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from .._arithmetic import DOUBLE
from .._compiler.form import Form
from .._compiler.residuals import bounded_sides
from .._errors import ProblemError
from .._fun.fun import Fun
from .._solvers.named_solution import Solution
from .._symbolic import nodes as n
from .._symbolic.calculus import substitute
from .._symbolic.domain import domain_edges
from .._symbolic.expr import Expr
from .._symbolic.nodes import Node
from .degenerate_ends import free_ends
from .time_conditions import T, for_velocities, read_in_time, unknowns_of
from .time_input import name_of, read_rates

_MOMENT = {T: n.call("sin", n.PI)}  # the start, without a zero that would cancel terms
_SHIFT = n.call("exp", n.PI)  # any number that no equation cancels


class Rate:
    """The right-hand sides of an evolution equation, and its conditions, checked.

    Attributes
    ----------
    stated : list of Node
        The right-hand side of each unknown, with derivatives still unexpanded.
    keyed : bool
        Whether they were given as a mapping, and so the answers are too.
    orders : dict
        Each unknown's name, and its highest derivative in any of them.
    jets : list of Node
        Each unknown and its derivatives up to that order.
    conditions : list of Node
        Residuals in t, point values of jets, and integrals that are linear in the jets.
    free : list of (str, int)
        For each condition that a degenerate end does without, the unknown and the end.
    spare : list of str
        The unknowns of order 1 that do without theirs.
    form : Form
        The boundary-value problem of one implicit step, at the start.
    """

    def __init__(self, op: Any, bc: tuple[Any, ...], domain: tuple[Node, ...]) -> None:
        self.keyed, self.domain = isinstance(op, Mapping), domain
        rates = read_rates(op)
        self.names, self.stated = list(rates), list(rates.values())
        self.edges, self.ends = domain_edges(domain, DOUBLE), (domain[0], domain[-1])
        step = [
            n.sub(substitute(rate, _MOMENT), n.mul(_SHIFT, n.jet(name)))
            for name, rate in rates.items()
        ]
        self.orders = Form(step, (), domain, names=self.names).orders
        self.order = max(self.orders.values())
        self.jets = [n.jet(name, k) for name, p in self.orders.items() for k in range(p + 1)]
        velocities = {
            name: rate.value[0]
            for name, rate in rates.items()
            if rate.op == "jet" and not rate.order and rate.value[0] != name and self.orders[name]
        }
        speeds = velocities.values()
        positions = [name for name, p in self.orders.items() if p and name not in speeds]
        self.shorthand_for = positions if len(rates) > 1 else self.names
        self.conditions = read_in_time(bc, self.orders, self.shorthand_for, self.ends)
        equations = tuple(Expr._of(substitute(c, _MOMENT)) == 0 for c in self.conditions)
        self.form = Form(step, equations, domain, names=self.names)
        if self.form.numbers:
            raise ProblemError(
                f"an Evolution cannot find the Constant {self.form.numbers[0]}; give it a value"
            )
        self.points = {point: float(value) for point, value in self.form.points(DOUBLE).items()}
        self.bounded = bounded_sides(bc)
        self.free = free_ends(self.form.equations.table, self.orders, self.edges, self.bounded, 0.0)
        self._complete(velocities)

    def answer(self, functions: Sequence[Fun]) -> Fun | Solution:
        return Solution(dict(zip(self.names, functions)), {}) if self.keyed else functions[0]

    def by_name(self, given: Any, what: str) -> dict[str, Any]:
        """A function for each unknown, from a mapping; or with one unknown, the function itself."""
        if not isinstance(given, Mapping):
            if len(self.names) > 1:
                example = ", ".join(f"{name}: ..." for name in self.names[:2])
                raise ProblemError(f"give {what} of a system as a mapping, as in {{{example}}}")
            return {self.names[0]: given}
        named = {name_of(key): value for key, value in given.items()}
        if set(named) != set(self.names) or len(named) < len(given):
            raise ProblemError(
                f"give {what} once for each of {', '.join(self.names) or 'the unknown'}, even if "
                f"it is 0; got it for {', '.join(named) or 'none'}"
            )
        return {name: named[name] for name in self.names}

    def end_of(self, condition: Node) -> int | None:
        """0 or 1, if a condition is taken at the left or the right end alone."""
        atoms = [node for node in n.postorder([condition]) if node.op in ("at", "integral")]
        places = {self.points[atom.args[1]] if atom.op == "at" else None for atom in atoms}
        return next((side for side in (0, 1) if places == {self.edges[-side]}), None)

    def _complete(self, velocities: Mapping[str, str]) -> None:
        """Make up the number of conditions with those that go without saying, or raise."""
        needed, given = sum(self.orders.values()) - len(self.free), len(self.conditions)
        derived = list(for_velocities(self.conditions, velocities, self.orders))
        self.conditions += derived[: max(needed - given, 0)]
        first = [name for name, p in self.orders.items() if p == 1]
        rows = [self.form.equations.table[self.names.index(name)] for name in first]
        still = [v for v in first if self.bounded or not any(n.jet(v, 1) in row for row in rows)]
        still.sort(key=lambda name: any(name in unknowns_of(c) for c in self.conditions))
        self.spare = still[: max(needed - len(self.conditions), 0)]
        if len(self.conditions) + len(self.spare) == needed:
            return
        parts = ", ".join(f"{p} for {name}" for name, p in self.orders.items())
        subject = "this system" if len(self.names) > 1 else f"an order-{self.order} equation"
        advice = "remove some from bc"
        if given < needed:
            advice = "add to bc (a degenerate end, or a wave that stands still, takes bounded())"
            advice += ". At a regular end, bounded() gives none" * bool(self.bounded)
        raise ProblemError(
            f"{subject} needs {needed} condition{'s' * (needed != 1)}"
            + " beside bounded()" * bool(self.free)
            + f", got {given}"
            + f". By its orders in x it takes {parts}" * (len(self.names) > 1)
            + f"; {advice}"
        )


def known_parts(trees: list[Node]) -> list[Node]:
    """The largest subtrees that vary and have no unknown."""
    found = n.postorder(trees, lambda node: node.flags & n.UNKNOWN)
    return [v for v in found if v.flags & n.VARIABLES and not v.flags & n.UNKNOWN]
