"""Known functions on a box: which variables they take, and their values on a grid."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._errors import ProblemError
from .._fun.approximate import approximate
from .._spectral.grid import map_nodes, unround_shares
from .._symbolic import nodes as n
from .._symbolic.calculus import require_variables, rewrite, substitute
from .._symbolic.callables import argument_names, warn_if_reordered, with_series
from .._symbolic.features import describe
from .._symbolic.nodes import Node
from .._symbolic.program import Program
from .._symbolic.sources import is_bare
from .tensor import spread

VARIABLES = tuple(n.VAR[name] for name in n.AXES)


class Datum:
    """A known function, and what to call it in a message."""

    def __init__(self, node: Node, name: str) -> None:
        self.node, self.name, self.program = node, name, Program([node])

    def raw(self, lines: Sequence[Array]) -> Array:
        """Values on the product of `lines`; of length 1 along an axis that they do not involve."""
        inputs = {VARIABLES[k]: spread(line, k, len(lines)) for k, line in enumerate(lines)}
        values = DOUBLE.array(self.program(DOUBLE, inputs)[0])
        return values if values.ndim else values.reshape((1,) * len(lines))

    def __call__(self, lines: Sequence[Array]) -> Array:
        """The same, checked to be finite."""
        values = self.raw(lines)
        if not np.isfinite(values).all():
            index = tuple(np.argwhere(~np.isfinite(values))[0])
            raise ProblemError(
                f"{self.name} is {values[index]} at {place([v[i] for v, i in zip(lines, index)])}; "
                "the data must be finite. If that is a removable 0/0, give its value with piecewise"
            )
        return values


def place(point: Iterable[float]) -> str:
    return f"({', '.join(f'{value + 0:.6g}' for value in point)})"


def mapped(nodes: Array, ends: Array) -> Array:
    """Ascending reference nodes on the interval `ends`."""
    return map_nodes(nodes, ends[:1], ends[1:])[0]


def evenly(count: int) -> Array:
    """Reference points off the ends and off round numbers, where a formula may be 0/0."""
    return unround_shares(count) * 2 - 1


def bind(root: Node, what: str, dimension: int, normal: int | None = None) -> Node:
    """Settle what each callable and lone symbol depends on. `normal` is a named side's axis."""
    names = n.AXES[:dimension]
    tangent = names if normal is None else names.replace(names[normal], "")
    alone = is_bare(root)

    def rule(node: Node) -> Node:
        count = len(node.args)
        if node.op == "source" and node.args == VARIABLES[:dimension]:
            warn_if_reordered(node.value, names)
        if node.op != "source" or count >= dimension or node.args != VARIABLES[:count]:
            return node
        own = argument_names(node.value)[:count]
        if len(set(own)) == count and set(own) <= set(names):
            return node.value(*(n.VAR[name] for name in own))
        if alone and node.value.bare and count == len(tangent):
            return node.value(*(n.VAR[name] for name in tangent))
        return node

    if root.flags & (n.CONSTANT | n.FUNCTIONAL | n.REMOTE):
        raise ProblemError(f"{what} must be known, but it contains an unknown")
    root = rewrite([root], n.SOURCE, rule)[0]
    if root.flags & n.LOOSE:
        for node in n.postorder([root]):  # a symbol named z or t is not a stand-in for x
            if node.op == "var" and node.value[1:] in set(n.VAR) - set(names):
                require_variables(n.VAR[node.value[1:]], names, what)
        root = require_variables(root, tangent + "".join(set(names) - set(tangent)), what)
    return require_variables(root, names, what)


def differentiable(root: Node, ends: Array, what: str) -> Node:
    """Make series of differentiated callables, and refuse the derivative of a jump."""
    if not (root.flags & n.DIFF and root.flags & n.ROUGH):
        return root
    if any(node.op == "delta" for node in n.postorder([root])):
        raise ProblemError(
            f"{what} has a delta, which is not supported on a box; use a narrow pulse"
        )
    derivatives = [node for node in n.postorder([root]) if node.op == "diff"]
    for derivative in derivatives:
        axis = derivative.value
        for part in n.postorder(derivative.args, lambda node: node.flags & n.FIELD):
            known = not part.flags & n.FIELD and part.flags & VARIABLES[axis].flags
            if not (known and part.flags & n.ROUGH):
                continue
            # A few lines could miss a small inclusion in a coefficient.
            inclusion = root.flags & n.FIELD and _switches_on_a_curve(part)
            if inclusion or _jumps(part, axis, ends, what):
                raise ProblemError(
                    f"{what} differentiates a function that jumps along {n.AXES[axis]}. The flux "
                    "across the jump would be lost, so this is not supported on a box; smooth the "
                    "jump, for example with tanh"
                )
    return with_series([root], dict(zip(VARIABLES, ends)), DOUBLE)[0]


def _switches_on_a_curve(root: Node) -> bool:
    return any(
        sum(bool(node.flags & variable.flags) for variable in VARIABLES) > 1
        for node in n.postorder([root])
        if node.op in n.TESTS or node.op == "call" and node.value in ("sign", "heaviside")
    )


def _jumps(node: Node, axis: int, ends: Array, what: str) -> bool:
    """Whether a known function jumps on some of the lines along an axis."""
    others = [k for k in range(len(ends)) if k != axis and node.flags & VARIABLES[k].flags]
    count = (1, 15, 5)[len(others)]
    for index in np.ndindex(*[count] * len(others)):
        line = {
            VARIABLES[k]: n.number(float(mapped(evenly(count), ends[k])[i]))
            for k, i in zip(others, index)
        }
        section = substitute(node, line | {VARIABLES[axis]: n.VAR["x"]})
        target = describe([section], ends[axis], DOUBLE, what)
        if approximate(target, DOUBLE)[0].rough_edges(0).any():
            return True
    return False
