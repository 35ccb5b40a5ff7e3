"""The rates r of an equation's local modes exp(r x), from its frozen coefficients."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from .._arithmetic import Array
from .._spectral.element import Element
from .._symbolic.program import stack
from .collocation import Collocation, State
from .linear_system import LinearSystem

# A point is inside any layer if it is within so many e-folds of a break, and this near it.
_INSIDE_FOLDS, _INSIDE_SHARE = 0.05, 0.01


def stiffness(system: LinearSystem) -> float:
    """About the largest |r| h at the nodes."""
    element, worst = system.element, 0.0
    sizes = np.abs(element.ar.to_double(system.coefficients))
    for leading, lower, gaps in _by_equation(element, tuple(system.entries)):
        top = sizes[leading].max(axis=0, initial=1e-300)
        worst = ((sizes[lower] / top).max(axis=(1, 2)) ** (1 / gaps)).max(initial=worst)
    return float(worst)


@lru_cache(maxsize=16)
def _by_equation(element: Element, entries: tuple[tuple[int, int], ...]) -> list[tuple[Array, ...]]:
    """Each equation's entries for highest derivatives; its others, and how much lower they are."""
    equations, jets = np.array(entries).T
    below = [p - k if p else -1 for p in element.orders for k in range(p + 1)]
    gaps = np.array(below + [-1] * element.numbers)
    rows = (np.flatnonzero(equations == i) for i in range(len(element.orders)))
    pairs = ((own, gaps[jets[own]]) for own in rows)
    return [(own[gap == 0], own[gap > 0], gap[gap > 0]) for own, gap in pairs]


def distance_to(breaks: Array, points: Array) -> Array:
    above = np.searchsorted(breaks[1:-1], points) + 1
    return np.minimum(breaks[above] - points, points - breaks[above - 1])


def characteristic_roots(collocation: Collocation, state: State | None, points: Array) -> Array:
    """Shape (modes, N), sorted by real part; zero where the coefficients give none."""
    element, ar = collocation.element, collocation.ar.shadow
    jets = (
        [0.0] * element.jets
        if state is None
        else state.jets_at(points) * collocation.emphasis[:, None]
    )
    equations = collocation.form.equations
    # The program with the values is compiled already, but known data may be slow or undefined here.
    program = equations.slopes_only if collocation.form.data else equations.with_slopes
    outputs = program(ar, collocation.inputs(points, jets))[-len(equations.slopes) :]
    slopes = stack(outputs, points.shape, ar)
    table = np.zeros((len(element.orders), element.jets, len(points)), slopes.dtype)
    for (equation, jet), slope in zip(collocation.entries, slopes):
        table[equation, jet] = slope * collocation.emphasis[jet]
    lower = element.joined[: sum(element.orders)]
    if len(table) == 1:
        highest = -table[:, lower] / table[:, element.top_jets]
    else:
        table = np.nan_to_num(table / np.abs(table[:, element.top_jets]).max(axis=1, keepdims=True))
        leading = table[:, element.top_jets].transpose(2, 0, 1)
        leading[np.linalg.det(leading) == 0] = np.eye(len(table))
        highest = -np.linalg.solve(leading, table[:, lower].transpose(2, 0, 1)).transpose(1, 2, 0)
    highest[~np.isfinite(highest)] = 0
    if element.orders == (1,):
        roots = highest[0].astype(complex)
    elif element.orders == (2,):
        c, b = highest[0].astype(complex)
        root = np.sqrt(b * b + 4 * c)
        large = (b + np.where((b.conj() * root).real < 0, -root, root)) / 2
        roots = np.array([large, -c / large])
    else:
        companion = np.zeros((len(points), len(lower), len(lower)), highest.dtype)
        for row, jet in enumerate(lower):
            (owner,) = np.nonzero(element.top_jets == jet + 1)
            if len(owner):
                companion[:, row] = highest[owner[0]].T
            else:
                companion[:, row, row + 1] = 1
        # Far inside the thinnest possible layer the roots do not matter, so they are repeated.
        breaks = ar.to_double(collocation.mesh.breaks)
        powers = 1 / np.array([p - k for p in element.orders for k in range(p)])
        bound = (np.abs(highest).max(axis=0) ** powers[:, None]).max(axis=0)
        distance = distance_to(breaks, points)
        fresh = bound * distance > _INSIDE_FOLDS
        fresh |= distance > _INSIDE_SHARE * (breaks[-1] - breaks[0])
        fresh[0] = True
        roots = np.linalg.eigvals(companion[fresh]).astype(complex)[np.cumsum(fresh) - 1].T
    roots[~np.isfinite(roots)] = 0
    # A conjugate pair has one real part; rounding must not swap its members from point to point.
    order = np.argsort(roots.real + 1e-7 * roots.imag, axis=0)
    return roots[order, np.arange(len(points))]
