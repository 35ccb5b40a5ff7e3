"""The entries of a linear system that link a row to panels other than its own."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._arithmetic import Arithmetic, Array


class Coupling(NamedTuple):
    """Each entry is a row's weights on the series of one jet on one panel. No two have one place.

    `masses` are the weights before any cancelled, with the effect of rounding the points.
    """

    rows: Array
    panels: Array
    jets: Array
    weights: Array  # (T, L)
    masses: Array

    @classmethod
    def joined(cls, parts: Sequence[Coupling]) -> Coupling:
        """With the entries at one place added up."""
        rows, panels, jets, weights, masses = map(np.concatenate, zip(*parts))
        if not len(rows):
            return cls(rows, panels, jets, weights, masses)
        keys = (rows * (panels.max() + 1) + panels) * (jets.max() + 1) + jets
        order = np.argsort(keys, kind="stable")
        starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        sums = (np.add.reduceat(part[order], starts) for part in (weights, masses))
        return cls(*(part[order[starts]] for part in (rows, panels, jets)), *sums)

    def where(self, kept: Array) -> Coupling:
        return Coupling(*(part[kept] for part in self))

    def times(self, factors: Array) -> Coupling:
        """By one number, or by one for each entry."""
        column = np.reshape(factors, (-1, 1))
        return self._replace(weights=self.weights * column, masses=self.masses * abs(column[:, 0]))

    def rounded(self, ar: Arithmetic) -> Coupling:
        return self._replace(weights=ar.to_double(self.weights), masses=ar.to_double(self.masses))

    def add_product(self, rows: Array, series: Array) -> None:
        """Add to `rows` the product with series of shape (P, K, L)."""
        np.add.at(rows, self.rows, (self.weights * series[self.panels, self.jets]).sum(axis=1))
