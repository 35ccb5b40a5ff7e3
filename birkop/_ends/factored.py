"""Take fractional powers of the distances from the ends out of an unknown, and put them back.

What is left is smooth, so one polynomial resolves it. No mesh could be graded far enough toward an
end such as x = 1, where floats are sparse.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._arithmetic import DOUBLE, Arithmetic, Array, Scalar
from .._fun.pieces import Pieces, merge_edges
from .._spectral.grid import gauss_grid
from .._symbolic import nodes as n
from .._symbolic.calculus import expand, substitute
from .._symbolic.domain import domain_edges
from .._symbolic.nodes import Node
from .._symbolic.program import constant_value

_X = n.VAR["x"]
_DEEPEST = 1e-280  # of the domain: the narrowest piece at x = 0, where slopes still are floats
_NODES = 2.3  # for each digit: they resolve a power on a piece whose distances differ fourfold


@dataclass(frozen=True)
class Factor:
    """The product of each end's distance, over `length`, to that end's power.

    On a half-line it is `levelled`: the distance is over its sum with `length`, and so tends to 1.
    """

    ends: tuple[Node, Node]
    powers: tuple[Node, Node]
    length: float
    levelled: bool

    @classmethod
    def of(cls, domain: tuple[Node, ...], powers: tuple[Node, Node], length: Any) -> Factor:
        """`length` is for a half-line."""
        span = float(np.ptp(domain_edges(domain, DOUBLE)))
        unit = 2.0 ** math.ceil(math.log2(span if span < np.inf else length or 1))
        return cls((domain[0], domain[-1]), powers, unit, span == np.inf)

    def __bool__(self) -> bool:
        return any(power is not n.ZERO for power in self.powers)

    def _each(self) -> list[tuple[int, Node, Node]]:
        return [
            (i, self.ends[i], power) for i, power in enumerate(self.powers) if power is not n.ZERO
        ]

    @property
    def inverse(self) -> Factor:
        return replace(
            self, powers=(n.number(-self.powers[0].value), n.number(-self.powers[1].value))
        )

    @property
    def tree(self) -> Node:
        result = n.ONE
        for side, end, power in self._each():
            distance = n.mul(n.exactly((1 - 2 * side) / self.length), n.sub(_X, end))
            ratio = n.div(distance, n.add(distance, n.ONE)) if self.levelled else distance
            result = n.mul(result, n.power(ratio, power))
        return result

    def equation(self, tree: Node) -> Node:
        """A linear equation, in what is left of its unknown and over the factor."""
        rate = n.ZERO
        for side, end, power in self._each():
            offset, length = n.sub(_X, end), n.exactly((1 - 2 * side) * self.length)
            if self.levelled:
                offset = n.mul(offset, n.add(n.div(offset, length), n.ONE))
            rate = n.add(rate, n.div(power, offset))
        known, unknown = split_terms(tree)
        done: dict[Node, Node] = {}
        for node in n.postorder([unknown], lambda node: node.flags & n.FIELD):
            if node.op == "jet":
                done[node] = n.jet(node.value[0])
                for _ in range(node.order):
                    done[node] = n.add(n.diff(done[node]), n.mul(rate, done[node]))
            elif node.flags & n.FIELD:
                args = [done.get(arg, arg) for arg in node.args]
                done[node] = n.rebuild(node, args)
                if node.op == "diff":
                    done[node] = n.add(done[node], n.mul(rate, args[0]))
        return n.add(done[unknown], n.div(known, self.tree))

    def condition(self, tree: Node) -> Node:
        def rule(atom: Node) -> Node:
            if atom.op == "const":
                return atom
            products = {}
            for jet in (v for v in n.postorder(atom.args[:1]) if v.op == "jet"):
                products[jet] = n.mul(self.tree, n.jet(jet.value[0]))
                products[jet] = n.derivative(products[jet], jet.order)
                products[jet] = expand(products[jet])
            return n.rebuild(atom, [substitute(atom.args[0], products), *atom.args[1:]])

        return n.replace_atoms(tree, rule)

    def restored(self, rest: Pieces) -> tuple[Pieces, Scalar]:
        """The product, and its error in the last pieces, where the grading has to stop."""
        ar, edges = rest.ar, rest.edges
        each = [(i, edges[-i], constant_value(power, ar)) for i, _, power in self._each()]
        for side, _, power in each:
            edges = _graded(
                edges, side, power, min(edges[-1] - edges[0], ar.number(4 * self.length)), ar
            )
        nodes = max(rest.significant.shape[1], int(_NODES * ar.digits)) + 8
        grid, raised = gauss_grid(8 * (nodes // 8 + 1), ar), ar.function("power")
        values, half = rest.samples(grid.nodes, edges), (edges[1:] - edges[:-1])[:, None] / 2
        at_edges, missed = rest(edges), ar.number(0)
        for side, end, power in each:
            # Distances are never formed in x, where they would be rounded.
            near = np.abs(edges[side:][: len(half), None] - end)
            distances = near + half * (grid.nodes * (1 - 2 * side) + 1)
            values = values * raised(self._ratio(distances), power)
            at_edges = at_edges * raised(self._ratio(np.abs(edges - end)), power)
        coef = grid.to_series(values)
        for side, end, power in each:
            inner = at_edges[1 - 3 * side]
            coef[-side] = coef[-side] * 0
            coef[-side, :2] = (inner / 2, inner * (0.5 - side)) if power > 0 else (inner, inner * 0)
            if not end or power < 0:  # elsewhere the last piece has no number inside
                missed = missed + (abs(inner) if power > 0 else math.inf)
        return Pieces(edges, coef, ar).chopped(), missed

    def _ratio(self, distances: Array) -> Array:
        return distances / (distances + self.length if self.levelled else self.length)


def split_terms(tree: Node) -> tuple[Node, Node]:
    """The sum of the terms without an unknown, and that of the others."""
    terms = n.operands(tree, "add")
    while any(_is_negated_sum(term) for term in terms):
        terms = [
            part
            for term in terms
            for part in (
                map(n.neg, n.operands(term.args[1], "add")) if _is_negated_sum(term) else [term]
            )
        ]
    known, unknown = (n.total(v for v in terms if bool(v.flags & n.UNKNOWN) == k) for k in (0, 1))
    return known, unknown


def _is_negated_sum(term: Node) -> bool:
    return term.op == "mul" and term.args[0] is n.MINUS_ONE and term.args[1].op == "add"


def _graded(edges: Array, side: int, power: Any, length: Scalar, ar: Arithmetic) -> Array:
    """Edges whose distances from an end differ at most fourfold, until the power is negligible."""
    end = edges[-side]
    first = min(abs(edges[1 - 3 * side] - end) / length, 1)
    bits = ar.digits * math.log2(10) / max(float(power), 1e-3) + 4 - math.log2(first)
    if end:  # halve, since the last edges are rounded, down to the neighbouring number
        steps = ar.array([0.5]) ** np.arange(
            1, min(bits, ar.bits + math.log2(length / abs(end)) + 2), dtype=int
        )
    else:
        steps = ar.array([0.25]) ** np.arange(1, min(bits, -math.log2(_DEEPEST)) / 2, dtype=int)
    new = steps * (length * (1 - 2 * side)) + end
    wide = np.asarray(np.abs(new - end) > abs(end) * (64 * ar.eps), bool)
    return np.unique(np.concatenate([merge_edges(edges, new[wide], ar), new[~wide]]))
