"""The mesh on which a search for eigenvalues starts."""

from __future__ import annotations

import numpy as np

from .._arithmetic import DOUBLE
from .._compiler.collocation import Collocation
from .._compiler.cut_domain import CutDomain
from .._compiler.mesh import Mesh
from .._solvers.panel_sizes import Resolution
from .._spectral.grid import gauss_grid, map_nodes
from .pencil import Pencil
from .sturm import Coefficients, estimate, why_not_sturm

# Nodes on a panel, for at most so many of the lowest values: long ones need fewer for each wave.
_PANEL_NODES = ((0, 4), (64, 40), (128, np.inf))
_MOST_WAVES = 40  # radians over half a panel, past which one polynomial loses digits
_FEW_NODES = 256  # up to so many in all, planning would cost more than it could save
_FAR_BELOW = 100  # times their range: from a sigma so far off, the values are hard to tell apart
_AIRY = 12  # times the cube root of the radians: the further coefficients of a wave, to rounding


def first_guess(
    pencil: Pencil, base: Mesh, sigma: complex, k: int
) -> tuple[Resolution, Mesh, complex | None]:
    """How to discretise; and for a self-adjoint problem, about the highest value that is wanted."""
    form, usual = pencil.form, Resolution(DOUBLE, None, "cgl", pencil.order)
    weighted = isinstance(form.domain, CutDomain) and form.domain.weights
    if sigma.imag or weighted or form.joins or form.free_ends or why_not_sturm(pencil.problem):
        return usual, base, None
    values = estimate(pencil.problem, base.edges, [-1, k / 2, k + 1, 2 * k + 1])
    if values is None:
        return usual, base, None
    heights = np.abs(values[1:] - values[0])
    height = (sigma.real - values[0]) * np.sign(values[1] - values[0])
    mixed = any(len(row) > 1 for row in form.conditions.table) or any(form.atoms.values())
    if height < -heights[1] * (
        1 if mixed else _FAR_BELOW
    ):  # a condition may hold a thin mode there
        return usual, base, None
    place = int(np.searchsorted(heights[:2], height))
    nodes = next(size for size, most in _PANEL_NODES if k <= most) if place < 2 else 0
    resolution = Resolution(DOUBLE, None, "lg", 2, nodes)
    return resolution, _thinned(base, resolution.size / usual.size), (*values[2:], None)[place]


def _thinned(mesh: Mesh, factor: float) -> Mesh:
    """For panels with so many times the nodes: as dense as before, or denser."""
    if factor == 1 or mesh.plain:
        return mesh
    edges, hard, kept, least = mesh.edges, mesh.at_breaks(), [0], np.inf
    for i in range(1, len(edges) - 1):
        least = min(least, edges[i] - edges[i - 1])
        if hard[i] or edges[i + 1] - edges[kept[-1]] > 2 * factor * min(
            least, edges[i + 1] - edges[i]
        ):
            kept.append(i)
            least = np.inf
    return Mesh(edges[[*kept, -1]], mesh.breaks)


def enough_nodes(pencil: Pencil, base: Mesh, value: float) -> int:
    """For the modes up to this value, on the panels as they are; 0 if more have to be planned."""
    nodes, widths = gauss_grid(32, DOUBLE).nodes, np.diff(base.edges)
    found = Coefficients.at(pencil.problem, map_nodes(nodes, base.edges[:-1], base.edges[1:]))
    if found is None:
        return 0
    rates = np.sqrt(np.abs(found.weight * (found.sign * value) - found.potential)) + np.abs(
        found.drift
    )
    waves = rates.max(axis=1) * widths / 2
    # A potential that varies gives the modes overtones.
    overtones = np.sqrt(np.ptp(found.potential, axis=1)) * widths
    size = 16 * max(round((waves + _AIRY * np.cbrt(waves) + overtones * 1.1).max() / 16), 3)
    return size if waves.max() < _MOST_WAVES and size * len(widths) <= _FEW_NODES else 0


def plan_for(
    pencil: Pencil, current: Collocation, base: Mesh, resolution: Resolution, value: complex
) -> Collocation:
    frozen, mesh = pencil.frozen(current, value), base if current.mesh.plain else current.mesh
    finer = resolution.planned(frozen, frozen.linearise(None)[0], None, mesh)
    return current if finer is frozen else Collocation(pencil.form, finer.mesh, finer.element)
