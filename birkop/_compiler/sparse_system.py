"""The matrix of a large system in which each equation holds few of the unknowns."""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_matrix, csc_matrix

from .._arithmetic import Array
from .linear_system import LinearSystem

_FEWEST_FUNCTIONS = 12  # with fewer, the dense blocks are small, and LAPACK is faster
_DENSEST = 0.25  # of all pairs of an equation and an unknown; with more, the factors fill in
_FULLEST = 0.04  # of the matrix; an integral that fills more of it is left to LAPACK too


def is_sparse(system: LinearSystem) -> bool:
    if system.coupling is not None:
        share = system.coupling.weights.size / system.size**2
        return system.panels > 1 and share < _FULLEST and not system.element.ar.dps
    functions = len(system.element.orders)
    few = len(system.entries) <= _DENSEST * functions * system.element.jets
    return functions >= _FEWEST_FUNCTIONS and few and not system.element.ar.dps


def sparse_matrix(system: LinearSystem) -> csc_matrix:
    """Its rows are in the system's order, and its columns are the unknowns, panel by panel."""
    element, parts = system.element, []
    conditions, collocation, joins = system.split(np.arange(system.size))
    columns = np.arange(system.panels * element.width).reshape(system.panels, -1)

    def add(rows: Array, places: Array, values: Array) -> None:
        rows, places, values = np.broadcast_arrays(rows, places, values)
        parts.append([part[values != 0] for part in (values, rows, places)])

    for (equation, jet), coefficient in zip(system.entries, system.coefficients):
        own = element.tables[jet]
        values = coefficient[:, :, None] * own.values
        add(collocation[:, equation, :, None], columns[:, None, own.unknowns], values)
    for condition, panels, jet, weights in system.terms:
        own = element.tables[jet]
        add(conditions[condition], columns[panels, own.unknowns], weights @ own.series.T)
    for row, side, jet in zip(*np.nonzero(system.links.any(axis=0))):
        own, beside = element.tables[jet], columns[side:][: len(joins)]
        values = system.links[:, row, side, jet, None] * own.ends[1 - side]
        add(joins[:, row, None], beside[:, own.unknowns], values)
    for coupled, reached, unknowns, block in system.coupled_blocks():
        add(coupled[:, None], columns[reached, unknowns], block)
    values, rows, places = map(np.concatenate, zip(*parts))
    return coo_matrix((values, (rows, places)), (system.size, system.size)).tocsc()
