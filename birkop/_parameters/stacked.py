"""The residuals and Jacobians of many members on one panel, along a leading axis."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._compiler.collocation import Collocation
from .._compiler.condition_rows import measure_atoms
from .._symbolic.program import stack


class Stack:
    """Unknowns have shape (members, W), with the parameters last."""

    def __init__(self, collocation: Collocation, swept: int) -> None:
        self.collocation = collocation
        element = collocation.element
        self.form, self.element = collocation.form, element
        self.free, self.nodes = element.width - swept, collocation.nodes[0]
        self.own_jets = element.jets - swept
        self.outputs = element.first_jet[:-swept]
        self.stretch = collocation.stretch[0]
        self.table = element.value_table * self.stretch[:, None]
        self.leaves = {
            leaf: sum(weights[0] @ element.series_table[:, jet].T for _, jet, weights in parts)
            for leaf, parts in measure_atoms(collocation, None)[1].items()
        }

    def inputs(self, unknowns: Array) -> tuple[dict[Any, Any], dict[Any, Any]]:
        """Those of the equations and of the conditions."""
        jets = unknowns @ self.table.transpose(1, 2, 0)
        at = {leaf: unknowns @ row for leaf, row in self.leaves.items()}
        return self.collocation.inputs(self.nodes, jets), at

    def rows(self, of_equations: Sequence[Any], of_conditions: Sequence[Any], count: int) -> Array:
        equations = stack(of_equations, (count, len(self.nodes)), DOUBLE).transpose(1, 0, 2)
        conditions = stack(of_conditions, (count,), DOUBLE).T
        return np.concatenate([conditions, equations.reshape(count, -1)], axis=1)

    def residual(self, unknowns: Array) -> Array:
        parts = zip((self.form.equations, self.form.conditions), self.inputs(unknowns))
        equations, conditions = (part.values(DOUBLE, inputs) for part, inputs in parts)
        return self.rows(equations, conditions, len(unknowns))

    def slopes(self, unknowns: Array) -> tuple[Array, Array]:
        """Shape (members, E, m, K) by the jets; and (members, q, W) of the conditions."""
        form, count, (inputs, at) = self.form, len(unknowns), self.inputs(unknowns)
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

    def inverses(self, factors: Array, rows: Array) -> Array:
        """NaN for a matrix that is singular or not finite."""
        count, free, conditions = len(rows), self.free, rows.shape[1]
        of_conditions = np.abs(rows[..., :free]).max(axis=2)
        of_equations = self.spread(factors, np.arange(self.element.jets) < self.own_jets)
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

    def spread(self, factors: Array, sizes: Array) -> Array:
        """How much each equation can change when the jets of the reference variable do."""
        magnitudes = np.abs(factors).reshape(len(factors), -1, self.element.jets)
        return (magnitudes @ (sizes * self.stretch)[..., None])[..., 0]

    def step(self, unknowns: Array, inverses: Array) -> tuple[Array, Array]:
        """The next iterates, and the sizes of the steps to them."""
        residual = self.residual(unknowns)
        if len(inverses) == 1:
            steps = residual @ inverses[0].T
        else:
            steps = (inverses @ residual[..., None])[..., 0]
        unknowns = unknowns.astype(np.result_type(unknowns, steps))
        unknowns[:, : self.free] -= steps
        return unknowns, np.abs(steps).max(axis=1) / np.abs(unknowns[:, : self.free]).max(axis=1)
