"""Factors of the matrices shift M - dF, bordered by dG, which implicit steps solve with.

Their right-hand sides have the rows of F before those of G.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from .._arithmetic import Array
from .._arithmetic.condensed import CondensedLU, Resonant
from .._compiler.linear_system import LinearSystem
from .._compiler.sparse_system import is_sparse
from .._solvers.double_lu import eliminate
from .lines import Lines

_FEWEST_CONDENSED = 6  # panels; with fewer, the band takes fewer calls
_LARGEST_INVERSE = 1e11  # leaves Newton's method five digits an iteration, which is plenty


def factorised(
    lines: Lines, jacobian: LinearSystem, shifts: Sequence[complex]
) -> Sequence[Shifted | _Condensed]:
    """For each shift. A linear problem is settled by one solve, so it gets the stabler band."""
    rough = not lines.dynamics.constant_slopes and lines.joined and not is_sparse(jacobian)
    if rough and lines.panels >= _FEWEST_CONDENSED:
        with suppress(Resonant):  # the band's pivoting copes with that
            layout = _Layout(lines, jacobian, abs(shifts[0]))
            return [_Condensed(layout, shift) for shift in shifts]
    return [Shifted(lines.shifted(jacobian, shift)) for shift in shifts]


class Shifted:
    """By elimination with pivoting across the panels."""

    def __init__(self, system: LinearSystem) -> None:
        self.norms, self.order = system.row_norms(), np.arange(system.size)
        self.elimination = eliminate(system.divided(self.norms))
        self.order[: system.first_join] = np.roll(
            self.order[: system.first_join], system.conditions
        )

    def solve(self, rhs: Array) -> Array:
        return self.elimination.solve(rhs[self.order] / self.norms).ravel()


class _Layout:
    """What the shifts share: the scaled staircase, with each panel's highest derivatives last."""

    def __init__(self, lines: Lines, jacobian: LinearSystem, size: float) -> None:
        element, self.count = lines.element, lines.count
        unshifted, norms = lines.shifted(jacobian, 0.0), jacobian.row_norms()
        rows = slice(jacobian.conditions, jacobian.first_join)
        norms[rows] += size
        (top, blocks, links, bottom), places = unshifted.divided(norms).staircase()
        assert places is not None
        wide, height = blocks.shape[2], blocks.shape[1]
        tops = np.concatenate([np.arange(stop - element.size, stop) for stop in element.starts[1:]])
        columns = np.append(np.delete(np.arange(wide), tops), tops)
        self.unknowns = np.argsort(columns)[: element.width]
        self.top, self.blocks, self.bottom = (v[..., columns] for v in (top, blocks, bottom))
        self.links = links[..., np.append(columns, columns + wide)]
        mass = np.zeros((len(element.orders), element.size, wide))
        for part, jet in zip(mass, element.first_jet):
            part[:, element.tables[jet].unknowns] = element.tables[jet].values
        self.mass = mass.reshape(height, wide)[:, columns] / norms[rows].reshape(-1, height, 1)
        self.scales = 1 / np.concatenate([norms[rows], np.delete(norms, rows)])
        # Where the rows of G are among those that are left when the panels' own are gone.
        others = np.delete(places, rows)
        self.places = others - np.searchsorted(places[rows], others)
        self.shared = lines.panels * (wide - height)


class _Condensed:
    """Panel by panel, whose substitutions are several times quicker."""

    def __init__(self, layout: _Layout, shift: complex) -> None:
        parts = layout.top, layout.mass * shift + layout.blocks, layout.links, layout.bottom
        self.layout, self.factors = layout, CondensedLU(*parts, _LARGEST_INVERSE)

    def solve(self, rhs: Array) -> Array:
        layout = self.layout
        rhs, shared = rhs * layout.scales, np.zeros((layout.shared, 1), rhs.dtype)
        shared[layout.places, 0] = rhs[layout.count :]
        solved = self.factors.solve_parts(rhs[: layout.count, None], shared)
        return solved[:, layout.unknowns, 0].ravel()
