"""Solve many members of a sweep at once, where each is one well-conditioned polynomial.

The form is compiled once, with the parameters as its last unknown numbers, which stay fixed. A
member is accepted only if it is beyond doubt, so every warning and error is the ordinary solver's.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._compiler.form import Form
from .._compiler.mesh import Mesh, data_mesh
from .._fun.fun import Fun
from .._fun.info import Info
from .._fun.pieces import Pieces
from .._solvers import driver
from .._solvers.panel_sizes import Resolution
from .._solvers.starting_points import state_of
from .._symbolic import nodes as n
from .._symbolic.domain import domain_edges
from .smoothness import Smoothness
from .stacked import Stack
from .stacked_errors import judged

_SIZES = (16, 24, 32, 48, 64, 96)  # nodes of each unknown
_MOST_UNKNOWNS = 200  # past so many, an inverse costs as much as an ordinary solve
_SPARE_NODES = 3  # beyond the length of the neighbour's series
_ENTRIES = 200_000  # of the matrices of one batch, which then stays in the processor's cache
_PREDICTING, _CORRECTING = 3, 6  # steps with the neighbour's Jacobian, and with a member's own
_CONTRACTING = 0.3  # a ratio of steps under which no other solution is as near to the neighbour
_CONVERGED, _AT_REST = 1e-14, 1e-11  # relative steps: only rounding is left; the estimate decides


@dataclass(frozen=True)
class Block:
    """Members on one interval. The axes are member, unknown function or number, and degree."""

    edges: Array
    series: Array
    lengths: Array
    errors: Array
    info: Info

    def answer(self, row: int) -> driver.Answer:
        series, errors = self.series[row], self.errors[row]
        functions = [
            Fun._wrap(Pieces(self.edges, series[None, i, :length].copy(), DOUBLE), error, self.info)
            for i, (length, error) in enumerate(zip(self.lengths[row], errors))
        ]
        return driver.Answer(
            functions, series[len(functions) :, 0], lambda: errors[len(functions) :]
        )


class Batches:
    """`form` has the `swept` parameters as its last numbers."""

    def __init__(self, form: Form, swept: int, tol: float) -> None:
        self.form, self.swept, self.tol = form, swept, tol
        self.edges, self.smoothness = domain_edges(form.domain, DOUBLE), Smoothness(form)
        self.resolution = Resolution(DOUBLE, None, "chebyshev", max(form.orders.values()))
        self.least = self._least_size()
        fixed = set(list(form.jets)[-swept:])
        slopes = [
            slope
            for part in (form.equations, form.conditions)
            for (_, leaf), slope in zip(part.entries, part.slopes)
            if leaf not in fixed
        ]
        leaves = n.postorder(slopes, lambda node: node.op not in ("at", "integral"))
        self.is_linear = all(v in fixed for v in leaves if v in form.jets or v in form.atoms)
        self._stacks: dict[int, Stack] = {}

    def _least_size(self) -> float:
        """The nodes that the data need; inf if this form cannot be solved in batches."""
        form, tops = self.form, {n.jet(name, p) for name, p in self.form.orders.items()}
        if (
            len(self.edges) > 2
            or form.joins is not None
            or any(form.atoms.values())
            or not self.smoothness.is_possible
            or any(len(tops.intersection(row)) != 1 for row in form.equations.table)
        ):
            return np.inf
        mesh = data_mesh([form], self.edges, DOUBLE)
        start = self.resolution.start(form, mesh)
        return np.inf if len(start.half) > 1 else 0 if mesh.plain else start.element.size

    def solve(self, neighbour: Mapping[str, Pieces], values: Array) -> Block | None:
        """As many members in a row as can be had. `values` has the neighbour's, and then theirs."""
        length = max(pieces.coef.shape[1] for pieces in neighbour.values())
        wanted = max(length + _SPARE_NODES - self.resolution.order, self.least)
        sizes = [v for v in _SIZES if wanted <= v <= _MOST_UNKNOWNS / len(self.form.orders)]
        if any(len(pieces) > 1 for pieces in neighbour.values()):
            return None
        for size in sizes[:2]:
            if size not in self._stacks:
                whole = Mesh(self.edges, self.edges)
                self._stacks[size] = Stack(
                    self.resolution.collocate(self.form, whole, size), self.swept
                )
            if block := self._on(self._stacks[size], neighbour, values):
                return block
        return None

    def _on(self, stack: Stack, neighbour: Mapping[str, Pieces], values: Array) -> Block | None:
        names = [*self.form.orders, *self.form.numbers][: len(stack.outputs)]
        fixed = [Pieces(self.edges, v.reshape(1, 1), DOUBLE) for v in values[0][:, None]]
        start = state_of(stack.collocation, [neighbour[name] for name in names] + fixed).unknowns
        values = values[1 : 2 + _ENTRIES // stack.free**2]
        unknowns = start.astype(np.result_type(start, values)).repeat(len(values), axis=0)
        unknowns[:, stack.free :] = values
        if not self.is_linear:
            shared = stack.inverses(*stack.slopes(start))
            near, before = np.ones(len(values), bool), np.full(1, np.inf)
            for _ in range(_PREDICTING):
                unknowns, size = stack.step(unknowns, shared)
                near &= size <= _CONTRACTING * before + _CONVERGED
                before = size
            unknowns = unknowns[: _in_a_row(near)]
        if not len(unknowns):
            return None
        inverses = stack.inverses(*stack.slopes(unknowns))
        steps, size = 0, np.ones(1)
        while steps < _CORRECTING and (size > _CONVERGED).any():
            (unknowns, size), steps = stack.step(unknowns, inverses), steps + 1
        errors, good = judged(stack, unknowns, inverses, self.tol)
        good &= (size <= _AT_REST) & self.smoothness.holds(stack.inputs(unknowns)[0], len(good))
        kept = _in_a_row(good)
        return self._block(stack, unknowns[:kept], errors[:kept], steps) if kept else None

    def _block(self, stack: Stack, unknowns: Array, errors: Array, steps: int) -> Block:
        """As in `State.functions`, each series keeps its derivatives to rounding."""
        element, count = stack.element, len(self.form.orders)
        series = element.series(unknowns)
        peaks = np.abs(series[:, : stack.own_jets]).max(axis=2)
        floor = np.maximum.reduceat(peaks, stack.outputs, axis=1)[:, :count, None] * 4 * DOUBLE.eps
        large = np.abs(series[:, element.top_jets]) > floor
        lengths = (large * np.arange(1, element.length + 1)).max(axis=2) + element.orders
        info = Info(element.points.name, stack.free - sum(element.orders), "batched", steps)
        return Block(self.edges, series[:, stack.outputs], np.maximum(lengths, 1), errors, info)


def _in_a_row(flags: Array) -> int:
    return len(flags) if flags.all() else int(flags.argmin())
