"""The matrices of an eigenvalue problem on a mesh, one for each power of the eigenvalue."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._arithmetic import Array, Scalar
from .._cached import cached_property
from .._compiler.collocation import Collocation
from .._compiler.cut_domain import CutDomain
from .._compiler.linear_system import LinearSystem
from .._errors import ProblemError


@dataclass(frozen=True)
class Matrices:
    """The sum of `parts[j] * value**j` is singular at an eigenvalue."""

    collocation: Collocation
    parts: list[LinearSystem]

    def at(self, value: Scalar, derivative: int = 0) -> LinearSystem:
        """The sum at a value; or its Taylor coefficient there."""
        factors = taylor_factors(len(self.parts), value, derivative)
        used = [pair for pair in zip(self.parts, factors) if pair[1]] or [(self.parts[0], 0)]
        coupling = self.parts[0].coupling  # no other power has one
        return replace(
            self.parts[0],
            entries=[entry for part, _ in used for entry in part.entries],
            coefficients=np.concatenate([part.coefficients * f for part, f in used]),
            links=np.sum([part.links * f for part, f in used], axis=0),
            terms=[t._replace(weights=t.weights * f) for part, f in used for t in part.terms],
            coupling=coupling.times(np.array(factors[0])) if coupling and factors[0] else None,
        )

    @cached_property
    def is_complex(self) -> bool:
        return any(part.is_complex for part in self.parts)

    @cached_property
    def unit(self) -> float:
        """The size of the lowest eigenvalues if only the highest derivatives counted."""
        collocation, ar = self.collocation, self.collocation.ar
        half, domain = ar.to_double(collocation.half), collocation.form.domain
        if isinstance(domain, CutDomain):
            offsets = np.abs(ar.to_double(collocation.mesh.edges[:-1]) + half - domain.centre)
            half = half * (offsets <= max(domain.lively, offsets.min()))
        widen, orders = (half / half.sum())[:, None], collocation.element.derivative
        rows: dict[tuple[bool, int], dict[int, tuple[int, float]]] = {}
        gains = self._gains()
        for power, part in enumerate(self.parts):
            sizes = [
                (
                    False,
                    equation,
                    orders[jet],
                    np.abs(ar.to_double(values)) * widen ** orders[jet] * (widen > 0) * gains[jet],
                )
                for (equation, jet), values in zip(part.entries, part.coefficients)
            ]
            sizes += [
                (
                    True,
                    t.condition,
                    orders[t.jet],
                    np.abs(ar.to_double(t.weights)) * widen[t.panels] ** orders[t.jet],
                )
                for t in part.terms
                if any(other.terms for other in self.parts[1:])
            ]
            for is_condition, row, order, values in sizes:
                if len(values := np.sort(values[values > 0])):
                    own, found = (
                        rows.setdefault((is_condition, row), {}),
                        (order, values[len(values) // 2]),
                    )
                    own[power] = max(own.get(power, found), found)
        return _balance(rows, any(part.links.any() for part in self.parts[1:]))

    def _gains(self) -> Array:
        """The size of each jet beside the unknowns: 1, unless it stands for an integral."""
        system, form = self.parts[0], self.collocation.form
        gains = np.ones(system.element.jets)
        if (far := system.coupling) is not None:
            sizes = np.abs(system.element.ar.to_double(far.weights)).max(axis=1)
            rows = np.bincount(far.rows, sizes, math.prod(system.shape)).reshape(system.shape)
            added = slice(len(form.own_orders), len(form.orders))
            gains[system.element.top_jets[added]] = rows.max(axis=(0, 2))[added]
        return gains


def _balance(rows: dict[tuple[bool, int], dict[int, tuple[int, float]]], in_joins: bool) -> float:
    """The value at which the lowest and highest powers balance: in equations, or else at ends."""
    for wanted in (False, True):
        logs = [
            (np.log(own[min(own)][1]) - np.log(own[max(own)][1])) / (max(own) - min(own))
            for (is_condition, _), own in rows.items()
            if is_condition == wanted and len(own) > 1
        ]
        if logs:
            return float(np.exp(np.mean(logs))) or 1.0
    if not (in_joins or any(max(own) for own in rows.values())):
        raise ProblemError(
            "the mass is zero everywhere between its deltas, if it has any; eigs needs a part that "
            "is spread out, even a tiny one"
        )
    return 1.0


def taylor_factors(count: int, value: Any, derivative: int) -> list[Any]:
    return [
        math.comb(j, derivative) * value ** (j - derivative)
        if j > derivative
        else int(j == derivative)
        for j in range(count)
    ]
