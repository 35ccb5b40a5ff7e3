"""How many nodes a panel gets, and how a discretisation grows."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arithmetic import Arithmetic, Array
from .._cached import cached_property
from .._compiler.collocation import Collocation, State
from .._compiler.form import Form
from .._compiler.linear_system import LinearSystem
from .._compiler.mesh import Cuts, Mesh, below_float_spacing, combine, refine
from .._compiler.planner import plan, reach
from .._compiler.rates import stiffness
from .._spectral.element import element
from .._spectral.points import Points, choose_points

_WHOLE_SIZES = (48, 64, 96, 128, 192, 256)  # few, so that their reference matrices are reused
_MOST_WHOLE_EDGES = 9  # past so many breaks, raising every panel's degree costs more than cutting
_WHOLE_FINENESS = 9  # an interval over its shortest panel, past which one polynomial is wasteful
_WHOLE_PANELS = 5  # planned panels in an interval, for which one polynomial can stand in
# The largest |r| h of one polynomial, by order, since cancellation grows like (|r| h)**order.
_BEARABLE_RATES = (72, 72, 40, 16)
_LARGE_START = 500  # panels times functions squared, past which spare nodes cost more than a solve
# With so many functions the factors cost most, so one polynomial starts small and grows sparingly.
_WIDE, _WIDE_SIZE = 30, 24
_CHEAP_PANELS = 60  # up to so many, a solve's cost is mostly overhead


@dataclass(frozen=True)
class Resolution:
    """The choices that follow from the precision, the tolerance and the user's `points`."""

    ar: Arithmetic
    tol: Any
    points: Any
    order: int
    nodes: int = 0  # on each panel, if not the usual number

    @cached_property
    def digits(self) -> float:
        if self.tol is None:
            return self.ar.digits
        lost = self.ar.extra + 2
        return min(self.ar.digits, lost - float(self.ar.log2abs(self.ar.array(self.tol))) * 0.301)

    @cached_property
    def size(self) -> int:
        """Nodes on each of several panels. An odd number would fail on stiff ones."""
        if self.nodes:
            return self.nodes
        if self.digits <= 16:
            return min(max(4 * math.ceil((1.3 * self.digits + 10) / 4), 16), 32)
        return 8 * math.ceil(min(2 * self.digits, self.digits + 64) / 8)

    @cached_property
    def first_size(self) -> int:
        """Nodes of the first single polynomial, where a few more cost less than a second solve."""
        if self.digits <= 16:
            return 48 if self.size == 32 and self.order <= 4 else self.size
        return min(self.size, 8 * math.ceil((0.8 * self.digits + 24) / 8))

    @property
    def largest_size(self) -> int:
        """The most nodes of a single polynomial, past which high derivatives cost digits."""
        if self.ar.dps:  # an ill-conditioned one is factorised in high precision, at cubic cost
            return self.size if self.ar.extra > 8 else min(6 * self.size, 3000)
        return 256 if self.order <= 2 else 96

    def family(self, mesh: Mesh) -> Points:
        # Radau nodes would amplify a stiff mode that decays to the left from panel to panel.
        return choose_points(self.points, self.order if mesh.plain else 2)

    def collocate(self, form: Form, mesh: Mesh, size: int, stiffening: float = 1.0) -> Collocation:
        orders = tuple(form.orders.values())
        reference = element(self.family(mesh), size, orders, len(form.numbers), self.ar)
        return Collocation(form, mesh, reference, stiffening)

    def start(self, form: Form, mesh: Mesh) -> Collocation:
        """One polynomial between breaks if the mesh is coarse enough for that; else the mesh."""
        if mesh.plain:
            large = len(mesh.edges) * len(form.orders) ** 2 > _LARGE_START
            size = min(self.size, self.first_size) if large else self.first_size
            return self.collocate(form, mesh, min(size, _WIDE_SIZE) if self._wide(form) else size)
        edges, breaks = self.ar.to_double(mesh.edges), self.ar.to_double(mesh.breaks)
        owner = np.searchsorted(breaks[1:-1], edges[:-1], "right")
        fineness = (np.diff(breaks)[owner] / np.maximum(np.diff(edges), 1e-300)).max()
        whole = self._whole_size(0.62 * fineness * self.size, form)
        if whole and fineness < _WHOLE_FINENESS and len(breaks) <= _MOST_WHOLE_EDGES:
            return self.collocate(form, Mesh(mesh.breaks, mesh.breaks), whole)
        return self.collocate(form, mesh, self.size)

    def _wide(self, form: Form) -> bool:
        return len(form.orders) >= _WIDE and not self.ar.dps

    def _whole_size(self, wanted: float, form: Form) -> int | None:
        if wanted > self.largest_size:
            return None
        if self.ar.dps:
            return 8 * math.ceil(wanted / 8)
        if self._wide(form):
            return 4 * math.ceil(wanted / 4)
        return next(size for size in _WHOLE_SIZES if size >= wanted)

    def planned(
        self,
        current: Collocation,
        system: LinearSystem,
        state: State | None,
        base: Mesh,
        final: bool = False,
    ) -> Collocation:
        """A discretisation, at least as fine as `base`, for the fast modes of this system."""
        rate, size = stiffness(system), current.element.size
        bearable = math.inf if self.ar.dps else _BEARABLE_RATES[min(self.order, 3)]
        if rate <= min(reach(size, self.digits), bearable) or not self.order:
            return current
        edges = plan(current, state, self.size, self.digits, final)
        if len(edges) == len(base.breaks):
            return current
        if (
            current.mesh.plain
            and rate <= bearable
            and len(edges) <= _WHOLE_PANELS * len(base.breaks)
        ):
            wanted = next(
                m for m in range(size, 10**6, 8) if reach(m, self.digits) > min(rate, 3e3)
            )
            if whole := self._whole_size(wanted, current.form):
                return self.collocate(current.form, current.mesh, whole, current.stiffening)
        mesh = combine(base, edges, self.ar)
        if self.ar.dps:
            mesh = below_float_spacing(mesh, current.half.min() / rate, self.ar)
        if len(mesh.edges) == len(current.mesh.edges) and size == self.size:
            return current
        return self.collocate(current.form, mesh, self.size, current.stiffening)

    def refined(
        self, current: Collocation, cuts: Cuts, decay: float, grading: int, base: Mesh
    ) -> Collocation:
        """More nodes if one polynomial is converging fast enough; else more panels."""
        form, mesh, size = current.form, current.mesh, current.element.size
        if mesh.plain and len(mesh.edges) <= _MOST_WHOLE_EDGES and decay < -1:
            wanted = max(size * 1.05 * (self.digits * math.log2(10)) / -decay, size * 1.2)
            if whole := self._whole_size(wanted, form):
                return self.collocate(form, mesh, whole, current.stiffening)
        if size > self.size:  # short panels get fewer nodes, so all must be cut
            cuts = cuts._replace(halvings=np.maximum(cuts.halvings, 1))
        mesh = refine(mesh, cuts, grading, self.order, self.ar)
        if current.mesh.plain and not base.plain:
            mesh = combine(base, self.ar.to_double(mesh.edges), self.ar)
        if len(mesh.edges) == len(current.mesh.edges):
            return current
        return self.collocate(form, mesh, self.size, current.stiffening)


def halvings(missing: Array, bad: Array, current: Collocation) -> Array:
    """How often to halve each bad panel, to gain the `missing` bits.

    A few spare panels cost less than another solve, so a small mesh is cut generously.
    """
    cheap = len(bad) < _CHEAP_PANELS and not current.ar.dps
    gain = current.element.size / (3.5 if cheap else 1.2)
    return np.clip(np.ceil(missing / gain), 1, 3 if cheap else 2).astype(int) * bad
