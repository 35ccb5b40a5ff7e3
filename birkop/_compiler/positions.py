"""What the rounding of a breakpoint, or of an interior condition's point, does to the rows."""

from __future__ import annotations

import numpy as np

from .._arithmetic import Arithmetic, Array
from .collocation import Collocation
from .linear_system import LinearSystem, jumps


def position_rounding(
    collocation: Collocation, system: LinearSystem, series: Array
) -> Array | None:
    """The change in each row of `system`, over epsilon; None if no such point was rounded.

    `system` and the jets' `series` are in double precision.
    """
    form, mesh, ar = collocation.form, collocation.mesh, collocation.ar
    points = form.points(ar)
    inner = {node: at for node, at in points.items() if mesh.edges[0] < at < mesh.edges[-1]}
    if len(mesh.breaks) == 2 and not inner:
        return None
    element = system.element
    lower = element.joined[: sum(element.orders)]
    slopes = np.zeros_like(series)
    slopes[:, lower] = series[:, lower + 1] / ar.to_double(collocation.half)[:, None, None]
    rows = np.zeros(system.size)
    conditions, _, joins = system.split(rows)
    if len(mesh.breaks) > 2:
        shifts = _shifts(mesh.edges, ar) * mesh.at_breaks()
        joins[...] = np.abs(jumps(system.links, slopes, element)) * shifts[1:-1, None]
    for condition, panels, jet, weights in system.terms if inner else ():
        atoms = form.conditions.table[condition]
        used = [inner[a.args[1]] for a in atoms if a.op == "at" and a.args[1] in inner]
        slope = abs((weights * slopes[panels, jet]).sum())
        conditions[condition] += slope * _shifts(ar.array(used), ar).max(initial=0)
    return np.where(np.isfinite(rows), rows, 0)


def _shifts(points: Array, ar: Arithmetic) -> Array:
    """About half a unit in the last place; but a number with few bits, such as 0.75, is exact."""
    rounded = ar.to_double(points)
    mantissas = np.frexp(rounded)[0] * 2.0**40
    exact = (mantissas == np.round(mantissas)) & (points == rounded)
    return np.where(exact, 0, np.abs(rounded) / 2)
