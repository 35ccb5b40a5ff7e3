"""A problem that is linear in its unknowns, and a polynomial in its eigenvalue."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from itertools import zip_longest
from typing import Any

from .._cached import cached_property
from .._compiler.form import Form
from .._ends.factored import Factor
from .._errors import ProblemError
from .._symbolic import nodes as n
from .._symbolic.calculus import substitute
from .._symbolic.linearise import Linearisation
from .._symbolic.nodes import Node

TRIAL_VALUES = (Fraction(187, 256), Fraction(-337, 256))  # unround, so that no terms cancel at them
_HIGHEST_POWER = 32  # each adds a copy of the unknowns to the search


@dataclass(frozen=True)
class Problem:
    """`form` has the eigenvalue `symbol` among its unknown numbers.

    It is in what is left of the unknown once `factor` is taken out, and still lacks `counts[side]`
    conditions at an infinite end. It is to be solved `whole`, with one polynomial, if only its
    smoothness on that scale tells a mode from waves that crowd toward an end.
    """

    form: Form
    symbol: Node
    factor: Factor | None = None
    counts: tuple[int, ...] = (0, 0)
    whole: bool = False

    def at(self, value: Any) -> Form:
        """The linear problem for one value, of any precision."""
        number = n.add(n.exactly(value.real), n.mul(n.number(1j), n.exactly(value.imag)))
        form = self.form
        stated, bc = (
            [substitute(tree, {self.symbol: number}) for tree in trees]
            for trees in (form.stated, form.conditions.residuals + form.interfaces)
        )
        numbers = [name for name in form.numbers if name != self.symbol.value]
        bc = [*bc, *form.only_bounded]
        return Form(stated, bc, form.domain, numbers=numbers, names=list(form.orders))

    @cached_property
    def pencils(self) -> dict[Any, Any]:
        return {}

    @cached_property
    def generic(self) -> Form:
        """The form at a value that is not special. It has the orders and the breaks of all."""
        return self.at(TRIAL_VALUES[0])

    @cached_property
    def slopes(self) -> list[Linearisation]:
        """For each power of the eigenvalue, the equations' coefficients."""
        rows = [
            {
                leaf: by_power(slope, self.symbol)
                for leaf, slope in row.items()
                if leaf is not self.symbol
            }
            for row in self.form.equations.table
        ]
        degree = max(len(parts) for row in rows for parts in row.values())
        tables = (
            [
                {leaf: v[j] for leaf, v in row.items() if v[j:] and v[j] is not n.ZERO}
                for row in rows
            ]
            for j in range(max(degree, len(self.conditions), 2))
        )
        return [Linearisation([n.ZERO] * len(rows), table) for table in tables]

    @property
    def keeps_its_order_at_zero(self) -> bool:
        return all(top in self.slopes[0].table[i] for top, i in self.generic.matched.items())

    @cached_property
    def conditions(self) -> list[list[Node]]:
        """For each power, its factor in each condition; nothing if the eigenvalue is in none."""
        parts = [by_power(tree, self.symbol) for tree in self.form.conditions.residuals]
        found = [list(row) for row in zip_longest(*parts, fillvalue=n.ZERO)]
        return found if len(found) > 1 else []

    @cached_property
    def joins_degree(self) -> int:
        """The highest power that could stand in the joins at a break."""
        trees = self.form.local + self.form.interfaces
        return max(len(by_power(tree, self.symbol)) for tree in trees) - 1


def by_power(root: Node, symbol: Node) -> list[Node]:
    """The factors of a tree's powers of `symbol`, lowest first. Raises ProblemError."""
    done: dict[Node, list[Node]] = {symbol: [n.ZERO, n.ONE]}
    for node in n.postorder([root], lambda node: node.flags & n.CONSTANT):
        if any(arg in done for arg in node.args):
            done[node] = _combined(node, [done.get(arg, [arg]) for arg in node.args], symbol)
    return done.get(root, [root])


def _combined(node: Node, parts: list[list[Node]], symbol: Node) -> list[Node]:
    first, others = parts[0], node.args[1:]
    alone = all(len(part) == 1 for part in parts[1:])
    if node.op == "add":
        return [n.add(*pair) for pair in zip_longest(*parts, fillvalue=n.ZERO)]
    if node.op == "mul":
        return _product(*parts)
    if alone and node.op in ("div", "diff", "at", "integral"):
        return [part if part is n.ZERO else n.rebuild(node, [part, *others]) for part in first]
    if alone and node.op == "pow" and n.is_natural(others[0]):
        result = [n.ONE]
        for _ in range(others[0].value):
            result = _product(result, first)
        return result
    if node.op == "piecewise" and all(len(test) == 1 for test in parts[1::2]):
        rows = zip_longest(*parts[::2], fillvalue=n.ZERO)
        return [n.branches([v for pair in zip(row, node.args[1::2]) for v in pair]) for row in rows]
    name = symbol.value
    raise ProblemError(
        f"the eigenvalue {name} has to enter as a polynomial. Multiply through by any denominator; "
        f"or else make it Constant({str(name)!r}) in a System, add a condition that fixes the "
        "scale, such as u.diff()(0) == 1, and solve from a guess"
    )


def _product(first: list[Node], second: list[Node]) -> list[Node]:
    result = [n.ZERO] * (len(first) + len(second) - 1)
    if len(result) > _HIGHEST_POWER + 1:
        raise ProblemError(f"the power of an eigenvalue is past the limit of {_HIGHEST_POWER}")
    for i, a in enumerate(first):
        for j, b in enumerate(second):
            result[i + j] = n.add(result[i + j], n.mul(a, b))
    return result
