"""Second-order problems that are self-adjoint in some weight: their test, and rough values."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._ends.shares import conditions_at
from .._spectral.grid import gauss_grid, map_nodes
from .._symbolic import nodes as n
from .._symbolic.program import stack
from .polynomial import Problem

_NOISE = 1e-13  # of a coefficient's usual size: its sign may be that of rounding
_SAMPLES = 32  # on each panel
_STEPS = np.linspace(0, 1, 25)[:, None]  # of the root of the height, among which a value is sought


def why_not_sturm(problem: Problem) -> str:
    """Empty for a2 u'' + a1 u' + a0 u = value * w u, with one condition at each end."""
    form, slopes = problem.generic, problem.slopes
    if form.terms:
        return "it has an integral, a point value or a delay"
    if list(form.orders.values()) != [2] or form.numbers:
        return "it is not one equation of second order"
    if len(slopes) > 2 or problem.conditions or any(leaf.order for _, leaf in slopes[1].entries):
        return "the eigenvalue does not just multiply the unknown in the equation"
    ends = [
        len(conditions_at(form, side)) + problem.counts[side] * (form.domain[-side] in n.INFINITE)
        for side in (0, 1)
    ]
    tops = [
        atom for atom in form.atoms if not isinstance(atom.value, int) and atom.args[0].order > 1
    ]
    if ends != [1, 1] or tops:
        return "it does not have one condition on u and u' at each end"
    return "it is complex" if form.has_complex_terms else ""


def weight_changes_sign(problem: Problem, points: Array) -> bool:
    """For one real equation of even order, in which the eigenvalue just multiplies the unknown."""
    slopes, (order, *others) = problem.slopes, problem.generic.orders.values()
    if others or not order or order % 2:
        return False
    if len(slopes) != 2 or [v.order for _, v in slopes[1].entries] != [0]:
        return False
    rows, (weight,) = (
        stack(part.slopes_only(DOUBLE, {n.VAR["x"]: points}), points.shape, DOUBLE)
        for part in slopes
    )
    if np.iscomplexobj(rows) or np.iscomplexobj(weight) or not len(rows):
        return False
    leading = rows[np.argmax([leaf.order for _, leaf in slopes[0].entries])]
    clear = np.minimum(*(np.abs(v) / np.median(np.abs(v)) for v in (weight, leading))) > _NOISE
    signs = (np.sign(weight) * np.sign(leading))[clear]
    return bool(len(signs) and signs.min() < 0 < signs.max())


@dataclass(frozen=True)
class Coefficients:
    """u'' + drift u' + (weight * sign * value - potential) u = 0, with a positive weight."""

    drift: Array
    potential: Array
    weight: Array
    sign: int

    @classmethod
    def at(cls, problem: Problem, points: Array) -> Coefficients | None:
        """None unless they are real, and the weight has one sign."""
        table = np.zeros((2, 3, *points.shape))
        for rows, slopes in zip(table, problem.slopes):
            values = stack(slopes.slopes_only(DOUBLE, {n.VAR["x"]: points}), points.shape, DOUBLE)
            if np.iscomplexobj(values):
                return None
            rows[[leaf.order for _, leaf in slopes.entries]] = values
        (lowest, drift, _), (weight, _, _) = table / table[0, 2]
        sign = 1 if weight.max() > 0 else -1
        usable = (
            (weight * sign >= 0).all()
            and weight.any()
            and np.isfinite(lowest + drift + weight).all()
        )
        return cls(drift, -lowest, weight * sign, sign) if usable else None


def estimate(problem: Problem, edges: Array, indices: list[float]) -> Array | None:
    """Roughly the values whose modes have so many zeros, from the phase of their waves (WKB)."""
    grid = gauss_grid(_SAMPLES, DOUBLE)
    found = Coefficients.at(problem, map_nodes(grid.nodes, edges[:-1], edges[1:]).ravel())
    if found is None:
        return None
    widths = (np.diff(edges)[:, None] / 2 * grid.weights).ravel()
    potential, weight = found.potential + found.drift**2 / 4, found.weight
    floors, length = (potential / weight)[weight > 0], np.sqrt(weight) @ widths
    wanted = np.pi * (np.array(indices) + 1)
    low, height = floors.min(), (wanted.max() / length) ** 2
    while True:
        values = low + height * _STEPS**2
        phases = np.sqrt(np.maximum(values * weight - potential, 0)) @ widths
        if not phases[-1] < wanted.max():
            return (np.interp(wanted, phases, _STEPS[:, 0]) ** 2 * height + low) * found.sign
        height *= 4 * min(wanted.max() / max(phases[-1], 1e-3), 1e3)
