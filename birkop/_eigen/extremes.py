"""The eigenvalues at one end of any spectrum on a finite interval.

Ever finer meshes give all their values, of which those count that two degrees agree on. An end
exists if its values stay the same as the mesh is refined.
"""

from __future__ import annotations

from functools import cmp_to_key

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._compiler.collocation import Collocation
from .._compiler.mesh import Mesh
from .._errors import ConvergenceError
from .._fun.pieces import merge_edges
from .._progress import advance
from .._solvers.panel_sizes import Resolution
from .first_mesh import plan_for
from .pencil import Pencil
from .shift_invert import all_values

DIRECTIONS = {"SR": -1, "LR": 1, "SI": -1j, "LI": 1j}
WORDS = {
    "SR": "smallest real",
    "LR": "largest real",
    "SI": "smallest imaginary",
    "LI": "largest imaginary",
}
_ROUGH = 1e-7  # the tolerance that the meshes are planned for
_AGREE = 1e-5  # relative; values of two degrees that are one eigenvalue
_TIE = 1e-4  # relative; values that are equally far toward an end go by their size
_SAME_PLACE = 0.02  # relative; spurious values move further than this with the degree
_DOUBT = 3  # times its last move: how far a vague value may yet be from the true one
_MOST_RIVALS = 4  # vague values that are looked into, each by a search of its own
_LEVELS = 5  # each has twice the panels
_MOST_UNKNOWNS = 2000  # of a dense problem, which then takes half a minute
_SHIFT = 0.6180339 + 0.3j  # in units; a real one could be an eigenvalue
_DEPTH, _RATIO = 6, 16.0  # of the grading toward a condition that may hold a thin mode
_FAR_SHIFTS = [1.0, 1e8]  # each sees values up to about 1e9 times its size
_BELOW_SHIFT = 1e2  # values down to so many times smaller than a shift are taken from it
_PILE = 1e-14  # of the largest value: the rounding of a dense eigenvalue problem
_SMALL = 1e-3  # in units; smaller values are compared as if they had this size


def no_such_end(which: str, why: str) -> ConvergenceError:
    return ConvergenceError(
        f"this spectrum has no {WORDS[which]} part: {why}. Ask for another end, or give a sigma"
    )


def toward(values: Array, which: str, slack: Array) -> list[int]:
    """The places of the values, with the most extreme first."""
    heights = (values * np.conj(DIRECTIONS[which])).real

    def compare(i: int, j: int) -> int:
        a, b, tie = values[i], values[j], slack[i] + slack[j]
        for gap in (heights[j] - heights[i], abs(a) - abs(b), a.real - b.real, a.imag - b.imag):
            if abs(gap) > tie:
                return 1 if gap > 0 else -1
        return 0

    return sorted(range(len(values)), key=cmp_to_key(compare))


def rough_extremes(pencil: Pencil, which: str, k: int) -> tuple[Array, Array, Array]:
    """The k values at that end, or all there are; vague rivals; and every value that was seen."""
    resolution, base = Resolution(DOUBLE, _ROUGH, "cgl", pencil.order), pencil.data_mesh
    current = resolution.start(pencil.form, base)
    current = plan_for(pencil, current, base, resolution, 0.0)
    if len(current.half) > 1:  # dense problems grow by halving, so they must start small
        current = current.on(current.mesh, min(current.element.size, 2 * resolution.size))
    vague = np.empty((2, 0))
    previous, copies, steady = None, len(pencil.slopes) - 1, 0
    for level in range(_LEVELS):
        advance(f"{len(current.half)} panels")
        seen, gaps, small = _compared(pencil, current)
        values = seen[gaps < _AGREE * (np.abs(seen) + small)]
        earlier, vague = vague, _vague(seen, gaps, small)
        best = values[toward(values, which, _TIE * np.abs(values) / 2)][:k]
        if not pencil.order:
            best = _before_the_pile(best, seen)
        if previous is not None and len(previous) == len(best):
            slack = _TIE * np.abs(best) + _AGREE * np.abs(best).max(initial=small)
            moves = np.abs(previous[:, None] - best).min(axis=0, initial=np.inf)
            steady = int(np.logical_and.accumulate(moves <= slack).sum())
            if steady == len(best) and (len(best) == k or level > 1):
                return best, _rivals(vague, earlier[0], best, which), values
        previous, edges = best, current.mesh.edges
        if level and 2 * len(current.half) * current.element.width * copies > _MOST_UNKNOWNS:
            break
        halved = merge_edges(edges, (edges[1:] + edges[:-1]) / 2, DOUBLE)
        current = current.on(Mesh(halved, current.mesh.breaks))
    if steady:
        raise ConvergenceError(
            f"only {steady} of the {k} eigenvalues at that end could be found: on ever finer "
            "meshes the next ones moved on. Ask for fewer"
        )
    last = f", to {previous[0]:.6g} on the last" if previous is not None and len(previous) else ""
    raise ConvergenceError(
        f"this spectrum has no {WORDS[which]} part, or none within reach: on ever finer meshes the "
        f"values at that end moved on{last}. Ask for another end, or give a sigma"
    )


def _before_the_pile(best: Array, seen: Array) -> Array:
    """An integral operator's values pile up at one point, where rounding is all their modes."""
    centre = np.median(seen.real) + 1j * np.median(seen.imag)
    radius = _PILE * np.abs(seen).max()
    if 2 * np.count_nonzero(np.abs(seen - centre) <= radius) < len(seen):
        return best
    return best[np.logical_and.accumulate(np.abs(best - centre) > radius)]


def _vague(values: Array, gaps: Array, small: float) -> Array:
    """Those that two degrees have at about the same place but do not share, over their gaps."""
    shares = gaps / (np.abs(values) + small)
    return np.array([values, gaps])[:, (shares >= _AGREE) & (shares < _SAME_PLACE)]


def _rivals(vague: Array, earlier: Array, best: Array, which: str) -> Array:
    """Vague values that stay put and may be more extreme, as a resonance of a condition does."""
    (values, gaps), direction = vague, np.conj(DIRECTIONS[which])
    moves = np.abs(values[:, None] - earlier).min(axis=1, initial=np.inf)
    heights = (values * direction).real + _DOUBT * np.maximum(gaps.real, moves)
    rivals = moves < _SAME_PLACE * np.abs(values)
    rivals &= heights > (best * direction).real.min(initial=np.inf)
    return values[rivals][np.argsort((moves / np.abs(values))[rivals])[:_MOST_RIVALS]]


def _compared(pencil: Pencil, current: Collocation) -> tuple[Array, Array, float]:
    """All values, their gaps to those of another degree, and the size that counts as 0."""
    mesh, shifts = current.mesh, _FAR_SHIFTS[:1]
    if _may_hold_a_thin_mode(pencil):
        mesh, shifts = _graded(mesh), _FAR_SHIFTS
    size = current.element.size
    pair = [
        pencil.matrices(mesh, current.element.resized(v)) for v in (size, size + 2 * (size // 10))
    ]
    found, unit = [], pair[0].unit
    for i, factor in enumerate(shifts):
        shift = unit * factor * (_SHIFT if pair[0].is_complex else _SHIFT.real)
        first, second = (all_values(matrices, shift) for matrices in pair)
        gaps = np.abs(first[:, None] - second).min(axis=1, initial=np.inf)
        own = (np.abs(first) > unit * factor / _BELOW_SHIFT) | (i == 0)
        if i + 1 < len(shifts):
            own &= np.abs(first) <= unit * shifts[i + 1] / _BELOW_SHIFT
        found.append(np.array([first, gaps])[:, own])
    values, gaps = np.concatenate(found, axis=1)
    return values, gaps.real, unit * _SMALL


def _may_hold_a_thin_mode(pencil: Pencil) -> bool:
    """A condition that mixes terms has a length of its own, and so has a delta."""
    form = pencil.form
    mixed = any(len({v.args[0] for v in row if v.args}) > 1 for row in form.conditions.table)
    return bool(mixed or form.joins or pencil.problem.conditions or any(form.atoms.values()))


def _graded(mesh: Mesh) -> Mesh:
    places = np.flatnonzero(mesh.at_breaks())
    gaps = [
        (mesh.edges[i], mesh.edges[j] - mesh.edges[i])
        for i in places
        for j in (i - 1, i + 1)
        if 0 <= j < len(mesh.edges)
    ]
    new = [edge + gap / _RATIO ** np.arange(1, _DEPTH) for edge, gap in gaps]
    return Mesh(merge_edges(mesh.edges, np.concatenate(new), DOUBLE), mesh.breaks)
