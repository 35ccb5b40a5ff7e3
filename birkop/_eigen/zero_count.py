"""How many eigenvalues of a Sturm-Liouville problem lie below a number, by counting zeros.

The solution at that number is shot from both ends, with coefficients frozen on short cells. That
sees the zeros even where a mode is far below its own rounding, as in the other of two wells.
"""

from __future__ import annotations

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._compiler.break_rows import has_breaks
from .._compiler.collocation import Collocation
from .._compiler.mesh import Mesh
from .._errors import ProblemError
from .._spectral.element import element
from .._spectral.grid import map_nodes
from .._spectral.points import CG
from .pencil import Pencil
from .sturm import Coefficients

_CELLS, _MOST_CELLS = 40, 2000  # on each panel: at first, and for the sake of accuracy
_LONGEST_PHASE = 3.0  # radians across a cell, which then holds at most one zero
_TURNS = "what holds at a break turns the solution round"


def not_sturm(why: str) -> ProblemError:
    return ProblemError(
        "index needs a Sturm-Liouville problem, whose modes go by their number of zeros, and this "
        f"is none: {why}. Use sigma or which"
    )


def count_below(pencil: Pencil, mesh: Mesh, value: float, margin: float) -> int:
    """In the order of the zeros. It is right if no eigenvalue is within `margin` of the value."""
    cells = _CELLS
    while True:
        borders = map_nodes(
            -np.cos(np.linspace(0, np.pi, cells + 1)), mesh.edges[:-1], mesh.edges[1:]
        )
        widths = np.diff(borders).ravel()
        found = Coefficients.at(pencil.problem, borders[:, :-1].ravel() + widths / 2)
        if found is None:
            raise not_sturm("its weight changes sign, or a coefficient is complex")
        squares = (
            found.weight * (found.sign * value) - found.potential - found.drift**2 / 4
        ) * widths**2
        # Freezing moves an eigenvalue by about the coefficients' second difference where it waves.
        waving = (widths * (squares > 0))[1:-1]
        bends = np.abs(np.diff(squares / widths**2, 2)) @ waving
        moved = bends / (found.weight[1:-1] @ waving + 1e-300) / margin * (cells < _MOST_CELLS)
        excess = max(squares.max() / _LONGEST_PHASE**2, min(moved, _MOST_CELLS / cells))
        if not excess > 1:
            break
        cells = int(cells * np.sqrt(excess) * 1.3)
    steps = _across(squares, found.drift * widths / 2, widths)
    starts, jumps = _ends_and_jumps(pencil, mesh, value)
    for edge, matrix in jumps.items():
        steps[(edge + 1) * cells] = steps[(edge + 1) * cells] @ matrix
    # They meet where the waves are shortest, so that neither is shot into a region where it decays.
    inner = slice(len(steps) // 64, len(steps) - len(steps) // 64)
    middle = int((squares / widths**2)[inner].argmax()) + inner.start
    rows = steps.reshape(-1, 4)
    left, u, slope = _shot(rows[:middle].tolist(), *starts[0])
    right, v, other = _shot(
        (rows[middle:][::-1, [3, 1, 2, 0]] * [1, -1, -1, 1]).tolist(), *starts[1]
    )
    return left + right + ((slope * v - other * u) * u * v < 0)


def _across(squares: Array, drifts: Array, widths: Array) -> Array:
    """Shape (cells, 2, 2): up to a positive factor, the map of (u, u') across each cell."""
    phases = np.sqrt(np.abs(squares)) + 1e-150
    even = np.where(squares > 0, np.cos(phases), 1)
    odd = np.where(squares > 0, np.sin(phases), np.tanh(phases)) / phases
    steps = [
        even + drifts * odd,
        widths * odd,
        -(squares + drifts**2) * odd / widths,
        even - drifts * odd,
    ]
    return np.stack(steps, axis=1).reshape(-1, 2, 2)


def _shot(steps: list[list[float]], u: float, slope: float) -> tuple[int, float, float]:
    """The zeros on the way, and the last values."""
    zeros = 0
    for a, b, c, d in steps:
        following = a * u + b * slope
        zeros += following < 0 < u or u < 0 < following
        size = abs(following) or 1e-300
        u, slope = following / size or u * 1e-300, (c * u + d * slope) / size
    return zeros, u, slope


def _ends_and_jumps(
    pencil: Pencil, mesh: Mesh, value: float
) -> tuple[list[tuple[float, float]], dict[int, Array]]:
    """(u, u') that meet the condition at each end; and their map across any special edge."""
    collocation = _frozen(pencil, mesh, value)
    form = collocation.form
    weights, points = np.zeros((2, 2)), form.points(DOUBLE)
    for term in collocation.conditions(None)[1]:
        atom = next(iter(form.conditions.table[term.condition]))
        if term.jet < 2:
            side = int(points[atom.args[1]] == mesh.edges[-1])
            weights[side, term.jet] += (
                term.weights[0, 0] / collocation.stretch[-side, term.jet]
            ).real
    # At a bounded end the solution is smooth, so it starts level.
    starts = [(float(b), float(-a)) if a or b else (1.0, 0.0) for a, b in weights]
    if (jumps := _jumps(collocation)) is None:
        raise not_sturm(_TURNS)
    return starts, jumps


def why_not_at_breaks(pencil: Pencil, mesh: Mesh) -> str:
    plain = pencil.form.joins is None or _jumps(_frozen(pencil, mesh, 0.0)) is not None
    return "" if plain else _TURNS


def _frozen(pencil: Pencil, mesh: Mesh, value: float) -> Collocation:
    form = pencil.form if pencil.form.joins is None else pencil.problem.at(value)
    return Collocation(form, mesh, element(CG, 2, (2,), 0, DOUBLE))


def _jumps(collocation: Collocation) -> dict[int, Array] | None:
    """None if a break does not keep the order of the zeros."""
    if not has_breaks(collocation):
        return {}
    links, stretch, jumps = collocation.joins(None)[1], collocation.stretch, {}
    for edge in np.flatnonzero(collocation.mesh.at_breaks()[1:-1]):
        left, right = links[edge, :, 0] / stretch[edge], links[edge, :, 1] / stretch[edge + 1]
        if left[:, 2].any() or right[:, 2].any() or not np.linalg.det(right[:, :2]):
            return None
        matrix = -np.linalg.solve(right[:, :2], left[:, :2])
        if np.iscomplexobj(matrix) or not (np.linalg.det(matrix) > 0 < matrix[0, 0]):
            return None
        if matrix[0, 1] < 0:
            return None
        jumps[int(edge)] = matrix
    return jumps
