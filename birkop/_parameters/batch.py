"""Solve many members of a sweep at once, where each is one well-conditioned polynomial.

The form is compiled once, with the parameters as its last unknown numbers, which stay fixed. A
member is accepted only if it is beyond doubt, so every warning and error is the ordinary solver's.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._compiler.collocation import Collocation
from .._compiler.condition_rows import measure_atoms
from .._compiler.form import Form
from .._compiler.mesh import Mesh, data_mesh
from .._compiler.planner import reach
from .._fun.fun import Fun
from .._fun.info import Info
from .._fun.pieces import Pieces
from .._solvers import driver
from .._solvers.panel_sizes import Resolution
from .._solvers.starting_points import state_of
from .._symbolic import nodes as n
from .._symbolic.domain import domain_edges
from .._symbolic.linearise import Linearisation
from .._symbolic.program import stack
from .smoothness import Smoothness

_X = n.VAR["x"]
_SIZES = (16, 24, 32, 48, 64, 96)  # nodes of each unknown
_MOST_UNKNOWNS = 200  # past so many, an inverse costs as much as an ordinary solve
_SPARE_NODES = 3  # beyond the length of the neighbour's series
_ENTRIES = 200_000  # of the matrices of one batch, which then stays in the processor's cache
_PREDICTING, _CORRECTING = 3, 6  # steps with the neighbour's Jacobian, and with a member's own
_CONTRACTING = 0.3  # a ratio of steps under which no other solution is as near to the neighbour
_CONVERGED = 1e-14  # a relative step that leaves only rounding
_TAIL = 4  # coefficients of each highest derivative that stand for the neglected ones
_NEAR_ROUNDING, _COSTLY = 3, 1000  # as in the ordinary solver: when more nodes or panels would help
_EVEN = 0.05  # a leading coefficient that falls to this share of its peak may be about to vanish
_EVALUATION = 3  # roundings of a function's own size, in forming its series and summing that


@dataclass(frozen=True)
class Block:
    """Members on one interval. The axes are member, unknown function or number, and degree."""

    edges: Array
    series: Array
    lengths: Array
    errors: Array
    functions: int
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
        self._panels: dict[int, _Panel] = {}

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
            if size not in self._panels:
                whole = Mesh(self.edges, self.edges)
                self._panels[size] = _Panel(self, self.resolution.collocate(self.form, whole, size))
            if block := self._panels[size].solve(neighbour, values):
                return block
        return None


class _Panel:
    """One number of nodes. Unknowns have shape (members, W), with the parameters last."""

    def __init__(self, batches: Batches, collocation: Collocation) -> None:
        self.batches, self.collocation = batches, collocation
        element = collocation.element
        self.form, self.element = collocation.form, element
        self.free, self.nodes = element.width - batches.swept, collocation.nodes[0]
        self.own_jets = element.jets - batches.swept
        self.outputs = element.first_jet[: -batches.swept]
        self.stretch = collocation.stretch[0]
        self.table = element.value_table * self.stretch[:, None]
        self.leaves = {
            leaf: sum(weights[0] @ element.series_table[:, jet].T for _, jet, weights in parts)
            for leaf, parts in measure_atoms(collocation, None)[1].items()
        }

    def _inputs(self, unknowns: Array) -> tuple[dict[Any, Any], dict[Any, Any]]:
        """Those of the equations and of the conditions."""
        jets = unknowns @ self.table.transpose(1, 2, 0)
        at = {leaf: unknowns @ row for leaf, row in self.leaves.items()}
        return self.collocation.inputs(self.nodes, jets), at

    def _rows(self, of_equations: Sequence[Any], of_conditions: Sequence[Any], count: int) -> Array:
        equations = stack(of_equations, (count, len(self.nodes)), DOUBLE).transpose(1, 0, 2)
        conditions = stack(of_conditions, (count,), DOUBLE).T
        return np.concatenate([conditions, equations.reshape(count, -1)], axis=1)

    def _residual(self, unknowns: Array) -> Array:
        parts = zip((self.form.equations, self.form.conditions), self._inputs(unknowns))
        equations, conditions = (part.values(DOUBLE, inputs) for part, inputs in parts)
        return self._rows(equations, conditions, len(unknowns))

    def _slopes(self, unknowns: Array) -> tuple[Array, Array]:
        """Shape (members, E, m, K) by the jets; and (members, q, W) of the conditions."""
        form, count, (inputs, at) = self.form, len(unknowns), self._inputs(unknowns)
        slopes, others = (
            part.slopes_only(DOUBLE, given)
            for part, given in ((form.equations, inputs), (form.conditions, at))
        )
        shape = (count, len(form.stated), len(self.nodes), self.element.jets)
        factors = DOUBLE.zeros(shape, *slopes)
        for (i, jet), slope in zip(self.collocation.entries, slopes):
            factors[:, i, :, jet] = slope
        rows = DOUBLE.zeros((count, len(form.conditions.residuals), self.element.width), *others)
        for (i, leaf), slope in zip(form.conditions.entries, others):
            rows[:, i] += np.multiply.outer(slope, self.leaves[leaf])
        return factors, rows

    def _inverses(self, factors: Array, rows: Array) -> Array:
        """NaN for a matrix that is singular or not finite."""
        count, free, conditions = len(rows), self.free, rows.shape[1]
        of_conditions, of_equations = (
            np.abs(rows[..., :free]).max(axis=2),
            self._spread(factors, 1.0),
        )
        # These are the sweep's largest arrays, so nothing of their size is copied.
        matrices = np.empty((count, free, free), np.result_type(factors, rows))
        matrices[:, :conditions] = rows[..., :free] / of_conditions[..., None]
        scaled = factors / of_equations.reshape(*factors.shape[:3], 1)
        blocks = matrices[:, conditions:].reshape(*factors.shape[:3], free)
        for i in range(factors.shape[1]):
            np.matmul(
                scaled[:, i].transpose(1, 0, 2),
                self.table[..., :free],
                blocks[:, i].transpose(1, 0, 2),
            )
        norms = np.concatenate([of_conditions, of_equations], axis=1)
        try:
            inverses = np.linalg.inv(matrices)
        except np.linalg.LinAlgError:
            singular = np.linalg.slogdet(matrices)[0] == 0
            matrices[singular], norms[singular] = np.eye(free), np.nan
            inverses = np.linalg.inv(matrices)
        inverses *= (1 / norms)[:, None]
        return inverses

    def _spread(self, factors: Array, sizes: Any) -> Array:
        """How much each equation can change when the jets of the reference variable do."""
        count, jets = len(factors), self.element.jets
        if np.ndim(sizes) == 0:
            sizes = np.arange(jets) < self.own_jets
        return (np.abs(factors).reshape(count, -1, jets) @ (sizes * self.stretch)[..., None])[
            ..., 0
        ]

    def _step(self, unknowns: Array, inverses: Array) -> tuple[Array, Array]:
        """The next iterates, and the sizes of the steps to them."""
        residual = self._residual(unknowns)
        if len(inverses) == 1:
            steps = residual @ inverses[0].T
        else:
            steps = (inverses @ residual[..., None])[..., 0]
        unknowns = unknowns.astype(np.result_type(unknowns, steps))
        unknowns[:, : self.free] -= steps
        return unknowns, np.abs(steps).max(axis=1) / np.abs(unknowns[:, : self.free]).max(axis=1)

    def solve(self, neighbour: Mapping[str, Pieces], values: Array) -> Block | None:
        names = [*self.form.orders, *self.form.numbers][: len(self.outputs)]
        fixed = [Pieces(self.batches.edges, v.reshape(1, 1), DOUBLE) for v in values[0][:, None]]
        start = state_of(self.collocation, [neighbour[name] for name in names] + fixed).unknowns
        values = values[1 : 2 + _ENTRIES // self.free**2]
        unknowns = start.astype(np.result_type(start, values)).repeat(len(values), axis=0)
        unknowns[:, self.free :] = values
        if not self.batches.is_linear:
            shared = self._inverses(*self._slopes(start))
            near, before = np.ones(len(values), bool), np.full(1, np.inf)
            for _ in range(_PREDICTING):
                unknowns, size = self._step(unknowns, shared)
                near &= size <= _CONTRACTING * before + _CONVERGED
                before = size
            unknowns = unknowns[: _in_a_row(near)]
        if not len(unknowns):
            return None
        inverses = self._inverses(*self._slopes(unknowns))
        steps, size = 0, np.ones(1)
        while steps < _CORRECTING and (size > _CONVERGED).any():
            (unknowns, size), steps = self._step(unknowns, inverses), steps + 1
        return self._judged(unknowns, inverses, steps, size <= _CONVERGED * _COSTLY)

    def _judged(self, unknowns: Array, inverses: Array, steps: int, good: Array) -> Block | None:
        element, count, size = self.element, len(self.element.orders), len(self.nodes)
        series, sizes = element.series(unknowns), element.sizes(unknowns)
        (factors, rows), (inputs, at) = self._slopes(unknowns), self._inputs(unknowns)
        tops = np.abs(series[:, element.top_jets, :size])
        tails = np.zeros(sizes.shape)
        for first, order, tail in zip(element.first_jet, element.orders, tops.transpose(1, 0, 2)):
            shrink = float(size) ** np.arange(-order, 1)
            tails[:, first : first + order + 1] = tail[:, -_TAIL:].max(axis=1)[:, None] * shrink
        tails /= DOUBLE.eps

        # The worst case at every other node, as the ordinary estimate has it at the worst one.
        conditions = (np.abs(rows) @ np.abs(unknowns)[..., None])[..., 0]
        noise = np.concatenate([conditions, self._spread(factors, sizes)], axis=1)
        noise += np.abs(self._residual(unknowns)) / DOUBLE.eps
        noise += self._rows(
            _term_rounding(self.form.equations, inputs),
            _term_rounding(self.form.conditions, at),
            len(noise),
        )
        ends = tails.max(axis=1, keepdims=True) / size * np.abs(rows).max(axis=2)
        neglected = np.concatenate([ends, self._spread(factors, tails)], axis=1)
        samples = self.table[::2, self.outputs, : self.free].transpose(1, 0, 2)
        influence = np.abs(samples.reshape(-1, self.free) @ inverses)
        effects = influence @ np.stack([noise, neglected], axis=2)
        rounding, truncation = (
            effects.reshape(len(noise), *samples.shape[:2], 2).max(axis=2).transpose(2, 0, 1)
        )
        rounding = (rounding + _EVALUATION * sizes[:, self.outputs]) / 2
        scale = np.abs(unknowns[:, : self.free] @ samples.transpose(0, 2, 1)).max(axis=2).T
        allowed = scale * (self.batches.tol / 2 / DOUBLE.eps)
        good = good & (truncation <= np.maximum(_NEAR_ROUNDING * rounding, allowed)).all(axis=1)
        good &= (rounding < np.maximum(_COSTLY * scale, allowed)).all(axis=1)
        if self.batches.tol:
            good &= (rounding + truncation <= 2 * allowed).all(axis=1)
        good &= self._is_mild(factors) & self.batches.smoothness.holds(inputs, (len(good), size))
        if not (kept := _in_a_row(good)):
            return None
        floor = np.abs(series[:, : self.own_jets]).max(axis=2)
        floor = np.maximum.reduceat(floor, self.outputs, axis=1)[:, :count, None] * (4 * DOUBLE.eps)
        lengths = ((tops > floor) * np.arange(1, size + 1)).max(axis=2) + element.orders
        info = Info(element.points.name, count * size + len(self.outputs) - count, "batched", steps)
        errors = (rounding + truncation)[:kept] * DOUBLE.eps
        own = series[:kept, self.outputs]
        return Block(self.batches.edges, own, np.maximum(lengths[:kept], 1), errors, count, info)

    def _is_mild(self, factors: Array) -> Array:
        """Whether no leading coefficient nears zero, and the nodes could show the fastest mode."""
        element, sizes = self.element, np.abs(factors) * self.stretch
        mild = np.ones(len(factors), bool)
        gaps = np.array([p - k for p in element.orders for k in range(p + 1)])
        limits = reach(element.size, DOUBLE.digits) ** gaps
        for top, i in self.form.matched.items():
            leading = factors[:, i, :, self.form.jets[top]]
            turned = (leading * leading[:, :1].conj()).real
            mild &= turned.min(axis=1) > _EVEN * turned.max(axis=1)
            least = sizes[:, i, :, self.form.jets[top]].min(axis=1, keepdims=True)
            mild &= (
                sizes[:, i, :, : len(gaps)].max(axis=1) <= least * limits / _EVEN ** (gaps == 0)
            ).all(axis=1)
        return mild


def _term_rounding(part: Linearisation, inputs: Mapping[Any, Any]) -> list[Any]:
    """In epsilons, what the rounding of each operation and of x does to each residual."""
    errors = {_X: np.abs(inputs[_X]) + 0j} if _X in inputs else {}
    return [np.real(v) + np.imag(v) for v in part.rounding(DOUBLE, inputs, errors)]


def _in_a_row(flags: Array) -> int:
    return len(flags) if flags.all() else int(flags.argmin())
