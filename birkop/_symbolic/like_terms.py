"""Collect the like terms of a tree."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction

from .._arithmetic.decimals import as_typed, looks_rounded
from . import nodes as n
from .calculus import Gradient, expand, gradients
from .identity import vanishes
from .nodes import ONE, ZERO, Node, mul, neg


def collect(root: Node) -> Node:
    """Combine like terms, so that what cancels on paper is ZERO."""
    if root.op not in ("add", "mul") or root.op == "mul" and not any(a.args for a in root.args):
        return root
    # A shared part is opened once, and its weights are added up, or this could take forever.
    opened: dict[Node, tuple[Fraction, list[Node], list[Node]]] = {}
    finished, stack, count = [], [(root, False)], 0
    while stack:
        node, returning = stack.pop()
        if returning:
            finished.append(node)
        elif node in opened:
            count += 1
        else:
            opened[node] = _, _, terms = _opened(node)
            stack += [(node, True), *((term, False) for term in reversed(terms))]
            count += not terms
    totals = dict.fromkeys(opened, Fraction(0)) | {root: Fraction(1)}
    for node in reversed(finished):
        totals[node] *= opened[node][0]
        for term in opened[node][2]:
            totals[term] += totals[node]
    weights: dict[tuple[int, ...], Fraction] = {}
    monomials: dict[tuple[int, ...], list[Node]] = {}
    for node, (_, factors, terms) in opened.items():
        if not terms:
            key = tuple(sorted(map(id, factors)))
            weights[key] = weights.get(key, Fraction(0)) + totals[node]
            monomials.setdefault(key, factors)
    if count > 1 and vanishes(root):
        return ZERO
    if len(weights) == count and all(weights.values()):
        return root
    return n.total(_product(n.number(weights[key]), monomials[key]) for key in weights)


def _opened(node: Node) -> tuple[Fraction, list[Node], list[Node]]:
    """A product's number and its other factors; or, if those are one sum, that sum's terms."""
    weight, factors = Fraction(1), []
    for factor in n.operands(node, "mul"):
        value = factor.value
        if factor.op != "num" or factor.flags or type(value) is float and looks_rounded(value):
            weight *= _sign(factor)
            factors.append(_unsigned(factor))
        else:
            weight *= as_typed(value) if isinstance(value, float) else value
    if len(factors) == 1 and factors[0].op == "add":
        return weight, [], n.operands(factors[0], "add")
    return weight, factors, []


def _sign(factor: Node) -> int:
    negative = factor.op == "num" and (factor.value.real, factor.value.imag) < (0, 0)
    return -1 if negative else 1


def _unsigned(factor: Node) -> Node:
    return neg(factor) if _sign(factor) < 0 else factor


def _product(weight: Node, factors: Iterable[Node]) -> Node:
    result = ONE
    for factor in factors:
        result = mul(result, factor)
    return mul(weight, result)


def normal_form(operator: Node) -> Gradient:
    """An operator's coefficient for each derivative of its operand; none is ZERO."""
    gradient = gradients([expand(operator)])[0]
    collected = {leaf: collect(slope) for leaf, slope in gradient.items() if leaf.op == "jet"}
    return {leaf: slope for leaf, slope in collected.items() if slope is not ZERO}
