"""Whether the equations can be solved for their highest derivatives, all over the domain."""

from __future__ import annotations

import numpy as np

from .._arithmetic import Arithmetic, Array
from .._errors import ProblemError
from .._spectral.grid import sample_points
from .._symbolic import nodes as n
from .._symbolic.domain import domain_edges
from .._symbolic.features import zeros_of
from .._symbolic.program import Program, stack
from .cut_domain import featured
from .form import Form, not_solvable_for_highest

_SINGULAR = 1e-14  # the least singular value of a matrix of size 1, if it is only rounding
_SAMPLES = 8  # a matrix that is singular at all of them is so everywhere


def vanishing_points(form: Form, ar: Arithmetic) -> Array:
    """The points inside the domain where a lone highest derivative's known coefficient is zero."""
    tops = form.matched
    own = [top for top in tops if top.value[0] in form.own_orders]
    leading = [[row[top] for top in own if top in row] for row in form.equations.table]
    if any(len(row) > 1 for row in leading):
        _require_regular(form, featured(form.domain, domain_edges(form.domain, ar), ar), ar)
    lone = [row[0] for row in leading if len(row) == 1 and row[0].degree]
    known = [coefficient for coefficient in lone if not coefficient.flags & n.UNKNOWN]
    if not (known and any(form.orders.values())):
        return np.empty(0)
    return zeros_of(known, featured(form.domain, domain_edges(form.domain, ar), ar), ar)


def _require_regular(form: Form, edges: Array, ar: Arithmetic) -> None:
    """Refuse a matrix of highest derivatives that is singular although its pattern is not."""
    tops, shadow = form.matched, ar.shadow
    entries = [row.get(top, n.ZERO) for row in form.equations.table for top in tops]
    if any(entry.flags & n.UNKNOWN for entry in entries):
        return  # Newton's method meets the matrix
    ends = ar.to_double(edges[[0, -1]])
    points = sample_points(ends, _SAMPLES, shadow)
    values = stack(Program(entries)(shadow, {n.VAR["x"]: points}), points.shape, shadow)
    matrices = np.nan_to_num(values.T.reshape(_SAMPLES, len(tops), -1))
    for axis in (2, 1):
        matrices = matrices / (np.abs(matrices).max(axis=axis, keepdims=True) + 1e-300)
    if np.linalg.svd(matrices, compute_uv=False)[:, -1].max() < _SINGULAR:
        raise not_solvable_for_highest()


def starts_regularly(form: Form, ar: Arithmetic) -> bool:
    """Whether a linear problem has initial values, at a regular point of its equations."""
    start = form.start(ar.shadow)
    if start is None:
        return False
    table = form.equations
    slopes = dict(zip(table.entries, table.slopes_only(ar.shadow, {n.VAR["x"]: np.array([start])})))
    finite = all(np.isfinite(slope).all() for slope in slopes.values())
    return finite and all(np.all(slopes[i, top]) for top, i in form.matched.items())


def singular_inside(point: float) -> ProblemError:
    return ProblemError(
        f"the coefficient of the highest derivative vanishes at x = {point:.10g}, inside the "
        "domain. That is supported only if a single smooth solution passes through the point, and "
        "none was found; solve on each side of it instead"
    )
