"""The deltas that a tree holds at a break, which `expand` leaves out.

Beside a point c where something jumps, an expression is its classical value plus a sum of
s_j delta^(j)(x - c). Each *strength* s_j is a tree in the one-sided limits at c. The derivative of
h has s_0 = [h], which is the right limit less the left, and moves h's own deltas up one level.

Not every product has a meaning: a delta times a jump, the square of a delta, or its exponential.
Whether one arises depends on the solution, so each is noted as a `Doubt`, to be checked there.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from functools import reduce
from typing import NamedTuple

from . import nodes as n
from .calculus import differentiate, expand
from .nodes import ONE, ZERO, Node

_TIMES_JUMP = (
    "a delta multiplies something that jumps at {}, and that product has no meaning. Write the "
    "equation in conservation form, as in D*k*D or (u**2/2).diff(); or state the interface with "
    "jump(c); or replace the delta by a narrow pulse"
)
_NONLINEAR = (
    "a delta at {} is squared, or is inside a function, which has no meaning. State the interface "
    "with jump(c), or replace the delta by a narrow pulse"
)


class Doubt(NamedTuple):
    """The problem has a meaning if one of the factors vanishes. `message` has {} for the place."""

    factors: tuple[Node, ...]
    message: str


class _Spike(NamedTuple):
    """`size` times a derivative of the delta. If it is the plain one of [h], `origin` is h."""

    size: Node
    level: int
    origin: Node | None = None


_Spikes = dict[_Spike, Node]  # each with the function that multiplies it


def hides_delta(root: Node) -> bool:
    """Whether a tree may hold a delta, even if its unknowns are smooth."""
    if not (root.flags & n.DIFF and root.flags & n.ROUGH):
        return False
    return any(v.op in ("diff", "delta") and v.flags & n.ROUGH for v in n.postorder([root]))


def limit(node: Node, side: str) -> Node:
    """A one-sided limit at the break. The node's point is only a placeholder."""
    return n.make("at", (node, ZERO), side) if node.flags & (n.X | n.UNKNOWN) else node


def mean(node: Node) -> Node:
    if not node.flags & (n.X | n.FIELD):
        return limit(node, "left")
    return n.mul(n.HALF, n.add(limit(node, "left"), limit(node, "right")))


class Balance:
    """Works out strengths, given which jets jump.

    Parameters
    ----------
    free : collection of Node
        The jets that may jump. All others are continuous.
    imposed : collection of Node
        Those among them whose jumps are stated by conditions, and so make no deltas.

    Attributes
    ----------
    steps : dict
        As keys, the known functions whose jumps have made deltas.
    """

    def __init__(self, free: Collection[Node] = (), imposed: Collection[Node] = ()) -> None:
        self.free, self.imposed = set(free), set(imposed)
        self.steps: dict[Node, None] = {}
        self._doubts: list[Doubt] = []
        self._crossed: dict[tuple[Node, Node], Node] = {}
        self._jumpy: dict[Node, bool] = {}

    @property
    def doubts(self) -> list[Doubt]:
        crossed = [
            Doubt((self.jump(g), self.jump(h), weight), _TIMES_JUMP)
            for (g, h), weight in self._crossed.items()
        ]
        return [doubt for doubt in self._doubts + crossed if ZERO not in doubt.factors]

    def may_jump(self, root: Node) -> bool:
        known = self._jumpy
        for node in n.postorder([root], lambda v: v.flags & n.FIELD and v not in known):
            if node not in known:
                rough = bool(node.flags & n.ROUGH and node.flags & n.X)
                known[node] = rough or node in self.free or any(map(known.get, node.args))
        return known[root]

    def jump(self, root: Node) -> Node:
        """[root] for an expanded tree, without the parts that cannot jump and so only add noise."""
        total = ZERO
        for term in n.operands(root, "add"):
            jumpy, steady = self._factors(term)
            if jumpy is not ONE:
                step = n.sub(limit(jumpy, "right"), limit(jumpy, "left"))
                total = n.add(total, n.mul(mean(steady), step))
        return total

    def _factors(self, node: Node) -> tuple[Node, Node]:
        """The product of the factors that may jump, and that of the others."""
        top, below = node.args if node.op == "div" else (node, ONE)
        factors = [*n.operands(top, "mul"), n.div(ONE, below)]
        # Beside a pole, as in abs(x)/x, the known factors have a limit only together.
        together = node.flags & n.POLE and self.may_jump(node)
        moves = [self.may_jump(v) or together and v.flags & (n.X | n.FIELD) == n.X for v in factors]
        jumpy = [factor for factor, may in zip(factors, moves) if may]
        steady = [factor for factor, may in zip(factors, moves) if not may]
        return reduce(n.mul, jumpy, ONE), reduce(n.mul, steady, ONE)

    def strengths(self, root: Node) -> list[Node]:
        """s_0, s_1, ... of a tree whose derivatives are not yet expanded."""

        def singular(node: Node) -> bool:
            return node.order > 0 or bool(node.flags & n.DIFF)

        found: dict[Node, _Spikes] = {}
        classical: dict[Node, Node] = {}
        for node in n.postorder([root], singular):
            if singular(node):
                args = [classical.get(arg, arg) for arg in node.args]
                classical[node] = expand(n.rebuild(node, args))
                found[node] = self._spikes(node, args, [found.get(arg, {}) for arg in node.args])
        return self._levels(found.get(root, {}))

    def _spikes(self, node: Node, args: list[Node], parts: list[_Spikes]) -> _Spikes:
        """A node's deltas, from its arguments' classical values and their deltas."""
        op = node.op
        if op == "jet":
            lower = [n.jet(node.value[0], node.order - 1 - j) for j in range(node.order)]
            return _sum([self._from_step(jet, j) for j, jet in enumerate(lower)])
        if op == "diff":
            raised = {_Spike(s, j + 1): ONE for j, s in enumerate(self._levels(parts[0]))}
            return _sum([raised, self._from_step(args[0], 0)])
        if op == "delta":
            scale = n.power(differentiate(args[0]), n.number(-1 - node.value))
            return _times(self._from_step(n.call("heaviside", args[0]), node.value), scale)
        if op == "add":
            return _sum(parts)
        if op == "mul":
            self._doubts += [
                Doubt((a.size, b.size), _NONLINEAR) for a in parts[0] for b in parts[1]
            ]
            return _sum([_times(parts[0], args[1]), _times(parts[1], args[0])])
        if op == "call" and node.value in ("real", "imag", "conj"):
            levels = enumerate(n.replace_atoms(s, n.in_real_atoms) for s in self._levels(parts[0]))
            return {_Spike(n.call(node.value, s), j): ONE for j, s in levels if s is not ZERO}
        linear: list[_Spikes] = []
        for i, part in enumerate(parts):
            if op == "div" and i == 0:
                linear.append(_times(part, n.div(ONE, args[1])))
            elif op == "piecewise" and i % 2 == 0:
                chosen = [a if k % 2 else n.number(int(k == i)) for k, a in enumerate(args)]
                linear.append(_times(part, n.branches(chosen)))
            else:
                self._doubts += [Doubt((s,), _NONLINEAR) for s in self._levels(part)]
        return _sum(linear)

    def _from_step(self, h: Node, level: int) -> _Spikes:
        parts = n.postorder([h], lambda v: v.flags & n.UNKNOWN)
        highest = {v for v in parts if v.op == "jet" and v.order == h.order}
        if highest and highest <= self.imposed:
            return {}
        self.steps |= {v: None for v in parts if not v.flags & n.UNKNOWN and self.may_jump(v)}
        size = self.jump(h)
        return {} if size is ZERO else {_Spike(size, level, None if level else h): ONE}

    def _levels(self, spikes: _Spikes) -> list[Node]:
        """Take each multiplier at the break, by Leibniz's rule."""
        levels = [ZERO] * max((spike.level + 1 for spike in spikes), default=0)
        for spike, weight in spikes.items():
            for i in range(spike.level + 1):
                weight = differentiate(weight) if i else weight
                factor = n.mul(n.number((-1) ** i * math.comb(spike.level, i)), mean(weight))
                levels[spike.level - i] = n.add(levels[spike.level - i], n.mul(factor, spike.size))
                self._note_product(weight, spike)
        return levels

    def _note_product(self, weight: Node, spike: _Spike) -> None:
        """g h' has no meaning if both jump, but g h' + h g' has, and the mean of g gives it."""
        if spike.origin is None:
            self._doubts.append(Doubt((self.jump(weight), spike.size), _TIMES_JUMP))
            return
        (g, outer), (h, inner) = self._factors(weight), self._factors(spike.origin)
        if g is not h and g is not ONE:
            pair, sign = ((h, g), -1) if (h, g) in self._crossed else ((g, h), 1)
            term = n.mul(n.number(sign), mean(n.mul(outer, inner)))
            self._crossed[pair] = n.add(self._crossed.get(pair, ZERO), term)


def _sum(parts: Sequence[_Spikes]) -> _Spikes:
    total = dict(parts[0]) if parts else {}
    for part in parts[1:]:
        for spike, weight in part.items():
            total[spike] = n.add(total.get(spike, ZERO), weight)
    return {spike: weight for spike, weight in total.items() if spike.size is not ZERO}


def _times(spikes: _Spikes, factor: Node) -> _Spikes:
    return {spike: n.mul(weight, factor) for spike, weight in spikes.items()}
