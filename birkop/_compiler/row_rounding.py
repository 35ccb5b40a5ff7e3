"""What evaluating the stated terms does to each row, over epsilon, beyond the rounding of jets."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._arithmetic import Array
from .._symbolic import nodes as n
from .._symbolic.nodes import Node
from .._symbolic.program import stack
from .break_rows import has_breaks, uncertainty
from .collocation import Collocation
from .condition_rows import at_point, measure_atoms
from .quadrature import Rule, intervals

# Gentle data: one polynomial of this size resolves them, within so many half-widths of x = 0.
_GENTLE_SIZE, _NEAR_ORIGIN = 48, 8


class EquationRounding(NamedTuple):
    """Each of shape (P, E, m), in double precision. The first is None for gentle data."""

    drift: Array | None  # x times the data's slope, since x is rounded
    scattered: Array | float
    steady: Array | float


def equation_rounding(collocation: Collocation, unknowns: Array) -> EquationRounding | None:
    """None if nothing exceeds the rounding of the terms themselves."""
    form, ar, nodes = collocation.form, collocation.ar, collocation.nodes
    gentle = _is_gentle(collocation)
    plain = form.linear and not form.equations.may_cancel
    if gentle and plain:
        return None
    jets, drift = collocation.jets(unknowns)[1], None
    if not gentle:
        step = np.maximum(collocation.half[:, None] * 2.0**-20, np.abs(nodes) * (2 * ar.eps))
        moved = nodes - step * np.where(collocation.element.grid.nodes < 0, -1, 1)
        inputs = collocation.inputs(np.stack([nodes, moved]), jets)
        outputs = form.residuals(ar, inputs, (2, *nodes.shape))
        drift = ar.to_double((outputs[:, 1] - outputs[:, 0]) * (nodes / (moved - nodes)))
        drift = _finite(drift).transpose(1, 0, 2)
    if plain:
        return EquationRounding(drift, 0.0, 0.0)
    rounding = form.equations.scattered_rounding if form.linear else form.equations.rounding
    inputs = collocation.inputs(ar.to_double(nodes), ar.to_double(jets))
    bounds = _finite(stack(rounding(ar.shadow, inputs), nodes.shape, ar.shadow)).transpose(1, 0, 2)
    return EquationRounding(drift, bounds.imag, bounds.real)


def _is_gentle(collocation: Collocation) -> bool:
    form, edges = collocation.form, collocation.mesh.edges
    if not any(residual.flags & n.X for residual in form.equations.residuals):
        return True
    simple = not form.data or len(edges) == 2 and collocation.element.size <= _GENTLE_SIZE
    return bool(simple and (np.abs(edges[1:]) <= collocation.half * _NEAR_ORIGIN).all())


def condition_rounding(collocation: Collocation, series: Array) -> Array | None:
    """One entry for each condition, in double precision; None if all are plain."""
    form, ar = collocation.form, collocation.ar
    inner = {atom: part for atom, part in form.atoms.items() if part}
    if all(form.linear_conditions) and not (inner or form.conditions.may_cancel):
        return None

    def rounded(inputs: dict[Node, Any]) -> dict[Node, Any]:
        return {leaf: ar.to_double(ar.array(value))[()] for leaf, value in inputs.items()}

    errors: dict[Node, Any] = {}
    for atom, part in inner.items():
        if atom.op == "at":
            errors[atom] = part.rounding(ar.shadow, rounded(at_point(collocation, atom, series)))[0]
        else:
            edges = intervals(collocation, part, series)
            rule = Rule(collocation, collocation.element.quadrature, edges)
            inputs = rounded(rule.inputs(series))
            bound = part.rounding(ar.shadow, inputs)[0] + abs(part.values(ar.shadow, inputs)[0])
            errors[atom] = _finite(bound * ar.to_double(rule.weights)).sum()
    if has_breaks(collocation) and form.integrals:
        for atom, bound in zip(
            form.integrals, uncertainty(collocation, series, False)[1].sum(axis=0)
        ):
            errors[atom] = errors.get(atom, 0) + bound
    values = rounded(measure_atoms(collocation, series)[0])
    return _finite(np.abs(np.array(form.conditions.rounding(ar.shadow, values, errors))))


def _finite(bounds: Array) -> Array:
    """A part that overflows, or has an infinite slope, leaves the row its usual allowance."""
    return np.where(np.isfinite(bounds), bounds, 0)
