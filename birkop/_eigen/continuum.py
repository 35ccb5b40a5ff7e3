"""The continuous spectrum of a finite interval, as in Rayleigh's equation.

It holds the values at which the highest derivatives' coefficient vanishes somewhere inside. Every
mesh has values there, and a mesh that is graded toward that place gives them again.
"""

from __future__ import annotations

import numpy as np

from .._arithmetic import Array
from .matrices import Matrices

_UNROUND = 0.618 + 0.786j  # a direction in which a value leaves any such curve


def in_continuum(matrices: Matrices, value: complex) -> bool:
    """Whether that coefficient passes through zero between two nodes, at this value alone."""
    collocation = matrices.collocation
    tops = collocation.element.top_jets
    if not any(jet in tops for part in matrices.parts[1:] for _, jet in part.entries):
        return False
    elsewhere = value + _UNROUND * (abs(value) + matrices.unit)
    phases = (_phases(matrices, value) * _phases(matrices, elsewhere).conj()).ravel()
    reverses = (phases[1:] * phases[:-1].conj()).real <= 0
    size = collocation.element.size
    reverses[size - 1 :: size] &= ~collocation.mesh.at_breaks()[1:-1]  # there it may jump past zero
    return bool(reverses.any())


def _phases(matrices: Matrices, value: complex) -> Array:
    """At each node, the phase of the determinant of the highest derivatives' coefficients."""
    collocation = matrices.collocation
    tops = list(collocation.element.top_jets)
    leading = np.zeros((*collocation.nodes.shape, len(tops), len(tops)), complex)
    for power, part in enumerate(matrices.parts):
        for (row, jet), values in zip(part.entries, collocation.ar.to_double(part.coefficients)):
            if jet in tops:
                leading[:, :, row, tops.index(jet)] += values * value**power
    return np.linalg.slogdet(leading)[0]
