"""Whether terms that vary with a parameter could hide a feature between the nodes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._compiler.form import Form
from .._symbolic import nodes as n
from .._symbolic.nodes import Node
from .._symbolic.program import Program

_LEVEL = ("exp", "sin", "cos", "sinh", "cosh", "tanh", "sech", "erf", "arctan")  # vary over about 1
_SCALED = ("log", "sqrt")  # these, and powers, vary over the size of their argument
_STEP = 0.7  # of such a length, from one node to the next: a feature then spans several nodes


class Smoothness:
    """Watches the argument of each function of the unknowns or the parameters."""

    def __init__(self, form: Form) -> None:
        level: list[Node] = []
        scaled: list[Node] = []
        self.is_possible = not any(tree.flags & n.OPAQUE for tree in form.stated)
        for node in n.postorder(form.equations.residuals + form.conditions.residuals):
            if not (node.flags & n.UNKNOWN and node.args) or node.op in (
                "add",
                "mul",
                "at",
                "integral",
            ):
                continue
            if node.op == "div":
                scaled.append(node.args[1])
            elif node.op == "pow" and node.args[1].flags & (n.UNKNOWN | n.X):
                scaled.append(node.args[0])
                level.append(n.mul(node.args[1], n.call("log", node.args[0])))
            elif node.op == "pow":
                low = n.is_natural(node.args[1]) and node.args[1].value <= n.LOW_DEGREE
                scaled += [node.args[0]] * (not low)
                level += [n.mul(node.args[1], n.call("log", n.call("abs", node.args[0])))] * (
                    not low
                )
            elif node.op == "call" and node.value in _LEVEL + _SCALED:
                (level if node.value in _LEVEL else scaled).append(node.args[0])
            else:
                self.is_possible = False
        varying = n.X | n.FIELD
        self._level, self._scaled = (
            Program([node for node in part if node.flags & varying]) for part in (level, scaled)
        )

    def holds(self, inputs: Mapping[Node, Any], count: int) -> Array:
        """For each member, given the values of the jets at the nodes."""
        smooth = np.ones(count, bool)
        for program in (self._level, self._scaled):
            for values in program(DOUBLE, inputs):
                sizes = np.abs(values)
                length = (
                    1 if program is self._level else np.minimum(sizes[..., 1:], sizes[..., :-1])
                )
                smooth &= (np.abs(np.diff(values)) <= _STEP * length).all(axis=-1)
        return smooth
