"""Linearise a problem's equations, and find its unknowns with their orders."""

from __future__ import annotations

from .._errors import ProblemError
from .._symbolic import nodes as n
from .._symbolic.calculus import expand, gradients, substitute
from .._symbolic.like_terms import collect
from .._symbolic.linearise import Linearisation
from .._symbolic.nodes import Node
from .._symbolic.switches import differentiated

_STAIRCASES = {"floor", "ceil", "ceiling", "trunc", "rint", "frac", "Mod", "fmod", "remainder"}
_STAIRCASES |= {"floor_divide", "copysign", "signbit"}


def tabulate(
    stated: list[Node], least_order: int
) -> tuple[Linearisation, dict[str, int], dict[Node, None]]:
    """Linearise the equations, and find their unknown functions, with orders, and numbers."""
    _refuse_staircases(stated)
    residuals = [expand(node) for node in stated]
    table = [
        {leaf: merged for leaf, slope in row.items() if (merged := collect(slope)) is not n.ZERO}
        for row in gradients(residuals)
    ]
    leaves = [v for v in n.postorder(residuals, lambda node: node.flags & n.UNKNOWN) if not v.args]
    jets = [leaf for leaf in leaves if leaf.op == "jet"]
    if any(leaf.order != leaf.value[1][0] for leaf in jets):
        raise ProblemError("Dy and Dz belong to boxes: use Elliptic, or D on an interval")
    orders = {leaf.value[0]: least_order for leaf in jets}
    for leaf in jets:
        if any(leaf in row for row in table):
            orders[leaf.value[0]] = max(orders[leaf.value[0]], leaf.order)
    if not any(table):
        raise ProblemError(
            "an equation or a mass does not depend on its unknown: every term cancels, or acts at "
            "a point. Add a term that acts all over the domain, even a tiny one"
        )
    cancelled = {leaf: n.ZERO for leaf in jets if leaf.order > orders[leaf.value[0]]}
    if cancelled:
        residuals = [substitute(residual, cancelled) for residual in residuals]
    if any(node.flags & n.CONSTANT and node.flags & n.DIFF for node in stated):
        leaves += n.postorder(stated)  # the weight of a delta is in no residual
    numbers = dict.fromkeys(leaf for leaf in leaves if leaf.op == "const")
    return Linearisation(residuals, table), orders, numbers


def _refuse_staircases(stated: list[Node]) -> None:
    """The delta in the derivative of such a function would have no place to stand."""
    trees = [tree for tree in stated if tree.flags & n.BENT and tree.flags & n.SOURCE]
    for node in n.postorder(differentiated(trees)) if trees else ():
        if node.op == "source" and node.flags & n.UNKNOWN and node.value.name in _STAIRCASES:
            raise ProblemError(
                f"the derivative of {node.value.name} of an unknown is not supported; write its "
                "steps with heaviside or piecewise"
            )
