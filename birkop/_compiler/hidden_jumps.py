"""Jumps that no switch announces, in a differentiated function of the unknowns.

One such as arctan(1/u), or a logarithm across its cut, has a delta that was never balanced.
"""

from __future__ import annotations

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._errors import ProblemError
from .._symbolic import nodes as n
from .._symbolic.calculus import differentiate, expand
from .._symbolic.nodes import Node
from .._symbolic.program import Program, stack
from .._symbolic.switches import differentiated
from .collocation import State

_SUSPECTS, _PARTS = 16, 16  # cells that are followed, and the parts that each look divides one into
_LOOKS, _STILL_WIDE = 11, 7  # looks that go down to a few floats; and the one that is compared
_VISIBLE = 1e-9  # of the function's size: a step that is no rounding, even of a steep slope


def require_no_hidden_jump(state: State) -> None:
    form = state.collocation.form
    if form.linear:
        return
    trees = differentiated(form.local + form.integrands)
    trees = [expand(tree) for tree in trees if tree.flags & n.UNKNOWN]
    state = state.in_double() if trees else state
    for tree in trees:
        if _may_jump(tree, state) and (place := _first_jump(tree, state)) is not None:
            raise ProblemError(
                f"a function of the unknowns is differentiated, but it jumps at x = {place:.6g}, "
                "through a pole or a branch cut. Write the jump with heaviside or sign; or, to "
                "follow one branch, write the derivative out"
            )


def _at(trees: list[Node], state: State, points: Array) -> Array:
    inputs = state.inputs(points.ravel())
    return stack(Program(trees)(DOUBLE, inputs), (points.size,), DOUBLE).reshape(-1, *points.shape)


def _may_jump(tree: Node, state: State) -> bool:
    divisors = []
    for node in n.postorder([tree], lambda node: node.flags & n.UNKNOWN):
        if not node.flags & n.UNKNOWN:
            continue
        if node.op == "source" and node.value.flags & n.OPAQUE:
            return True
        fractional = node.op == "pow" and not n.is_natural(node.args[1])
        is_complex = node.flags & n.COMPLEX or state.unknowns.dtype.kind == "c"
        if is_complex and (fractional or node.op == "source" or node.value in n.BRANCHED):
            return True
        if node.op == "div" or fractional:
            divisors.append(node.args[node.op == "div"])
        elif node.value == "tan":
            divisors.append(n.call("cos", node.args[0]))
    divisors = [divisor for divisor in divisors if divisor.flags & n.UNKNOWN]
    if not divisors:
        return False
    sizes = _at(divisors, state, state.collocation.nodes.ravel())
    return not (np.abs(sizes).min(axis=1) > np.abs(np.diff(sizes)).max(axis=1)).all()


def _first_jump(tree: Node, state: State) -> float | None:
    """Zoom in on the changes that the slope does not explain. Only a jump keeps its size."""
    mesh, both = state.collocation.mesh, [tree, differentiate(tree)]
    points, earlier = state.collocation.nodes.reshape(1, -1), np.zeros(0)
    size = np.nanmax(np.abs(_at([tree], state, points)))
    for look in range(_LOOKS + 1):
        values, slopes = _at(both, state, points)
        steps = np.nan_to_num(np.diff(values))
        unexplained = np.abs(
            steps - np.nan_to_num((slopes[:, 1:] + slopes[:, :-1]) / 2 * np.diff(points))
        )
        if look:
            rows, cells = np.arange(len(points)), unexplained.argmax(axis=1)
        else:  # what happens at a break has been balanced
            unexplained *= np.diff(np.searchsorted(mesh.breaks, points)) == 0
            cells = np.argsort(-unexplained[0])[: min(_SUSPECTS, np.count_nonzero(unexplained))]
            rows = np.zeros_like(cells)
        if not len(cells):
            return None
        left, right, step = points[rows, cells], points[rows, cells + 1], np.abs(steps[rows, cells])
        earlier = step if look == _STILL_WIDE else earlier
        # The odd spacing keeps off a round number, where the function itself may be 0/0.
        points = left[:, None] + (right - left)[:, None] * np.linspace(0, 1, _PARTS + 1) ** 1.1
    jumps = (step > _VISIBLE * size) & (step > earlier / 2)
    return float(left[jumps][0]) if jumps.any() else None
