"""A Sturm-Liouville problem, whose eigenvalues below any number can be counted."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._cached import cached_property
from .._compiler.mesh import Mesh
from .._solvers.panel_sizes import Resolution
from .._spectral.grid import unround_shares
from .confinement import Confinement, Edge
from .confirmation import Eigenpair
from .first_mesh import plan_for
from .pencil import Pencil
from .polynomial import Problem
from .state_survey import widest_cut
from .sturm import Coefficients, estimate, weight_changes_sign, why_not_sturm
from .zero_count import count_below, why_not_at_breaks

_CELLS = 48  # on each panel, at which the weight is looked at
_SHARES = unround_shares(_CELLS)
_BESIDE_EDGES = np.array([1e-3, 1e-6, 1e-9])  # of a panel; a root there leaves a sliver
_COUNTING = 1e-2  # the tolerance of a mesh that a count needs
_CORE = 8  # times the last feature's distance: the part of an infinite interval that is sampled


def _on_panels(mesh: Mesh, shares: Array) -> Array:
    return (mesh.edges[:-1, None] + np.diff(mesh.edges)[:, None] * shares).ravel()


class Counted:
    """The `Spectrum` that `by_index` searches, unless `obstacle` says why it is none."""

    def __init__(
        self,
        problem: Problem,
        far: Confinement | None,
        near: Callable[[float, int], list[Eigenpair]],
    ) -> None:
        self._problem, self._far, self._near = problem, far, near

    @cached_property
    def obstacle(self) -> str:
        if why := why_not_sturm(self._problem):
            return why
        if self.is_indefinite:
            return "its weight changes sign"
        if not self._coefficients:
            return "a coefficient is complex or infinite"
        return why_not_at_breaks(*self._pencil)

    @cached_property
    def is_indefinite(self) -> bool:
        pencil, mesh = self._pencil
        shares = np.concatenate([_SHARES, _BESIDE_EDGES, 1 - _BESIDE_EDGES])
        return weight_changes_sign(pencil.problem, _on_panels(mesh, shares))

    @cached_property
    def edge(self) -> Edge | None:
        return self._far.edge(0.0) if self._far else None

    @cached_property
    def _pencil(self) -> tuple[Pencil, Mesh]:
        """On an infinite interval, that of its core."""
        problem, far = self._problem, self._far
        if far is not None:
            reaches = np.minimum(far.outlook.last * _CORE, far.outlook.farthest)
            problem = far.cut(reaches, 0.0, weighted=False)
        pencil = Pencil.of(problem, DOUBLE)
        return pencil, pencil.data_mesh

    @cached_property
    def _coefficients(self) -> Coefficients | None:
        pencil, mesh = self._pencil
        return Coefficients.at(pencil.problem, _on_panels(mesh, _SHARES))

    @property
    def sign(self) -> int:
        assert self._coefficients is not None
        return self._coefficients.sign

    def near(self, sigma: float, k: int) -> list[Eigenpair]:
        return self._near(sigma, k)

    def guess(self, first: int, last: int) -> float | None:
        if self._far is not None:
            return None
        pencil, mesh = self._pencil
        values = estimate(pencil.problem, mesh.edges, [first, last] if first else [-0.5, -0.5])
        return None if values is None else float(np.mean(values))

    def room(self, value: float) -> float:
        return abs(value - self.edge.value) if self.edge else np.inf

    def scale(self) -> float:
        assert self._coefficients is not None
        widths = np.diff(self._pencil[1].edges).repeat(_CELLS) / _CELLS
        return float(np.pi / (np.sqrt(self._coefficients.weight) @ widths)) ** 2

    def count(self, value: float, margin: float = np.inf) -> float:
        (pencil, mesh), far = self._pencil, self._far
        if far is not None:
            if not far.is_confined(np.array([value]))[0]:
                return np.inf
            reaches = np.minimum(far.reaches(value, 0), widest_cut(far))
            pencil = Pencil(far.cut(reaches, value, weighted=False), DOUBLE)
            resolution, base = Resolution(DOUBLE, _COUNTING, "cgl", 2), pencil.data_mesh
            start = resolution.collocate(pencil.form, base, resolution.size)
            mesh = plan_for(pencil, start, base, resolution, value).mesh
        return count_below(pencil, mesh, value, margin)
