"""Refuse an evolution equation that is ill posed, or whose conditions are at the wrong end."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._errors import IllPosedError, ProblemError
from .._fun.pieces import merge_edges
from .._spectral.grid import sample_points
from .._symbolic import nodes as n
from .._symbolic.nodes import Node
from .._symbolic.program import Program, stack
from .degenerate_ends import flows_in, free_ends
from .dynamics import Dynamics
from .history import Plan, plain_lines
from .lines import Fields
from .short_waves import ShortWaves
from .time_conditions import T, X, unknowns_of
from .time_form import Rate

# Of its maximum; where a coefficient gets so small, an end may need no condition.
_DEGENERATE = 1e-2
_DEPENDENT = 1e-13  # a singular value of rows of size 1 that rounding can explain
_LATER = 0.618  # of the whole time


def drains(dynamics: Dynamics) -> bool:
    """Whether short waves soon leave through an end, as in KdV with conditions at the ends."""
    rate = dynamics.rate
    dispersive = all(order > 1 and order % 2 for order in rate.orders.values())
    return dispersive and _on_the_left(rate, rate.conditions) is not None


def require_well_posed(dynamics: Dynamics, start: Fields) -> None:
    """Refuse undefined data, backward diffusion, and conditions at the wrong end.

    Stiffly stable steps would damp the modes that explode, and so hide the fault.
    """
    rate, waves = dynamics.rate, ShortWaves(dynamics, _first_slopes(dynamics, start))
    if waves.explode:
        subject = f"coefficient of derivative {rate.order} makes"
        raise IllPosedError(
            f"the {subject if len(start) == 1 else 'highest derivatives make'} short waves grow "
            "without bound, as in the backward heat equation. Check the sign: an expression is the "
            "right-hand side of u_t = ..., so u.diff(2) and -u.diff(4) are the ones that diffuse"
        )
    _require_independent(dynamics)
    later = free_ends(dynamics.table, rate.orders, rate.edges, rate.bounded, dynamics.end * _LATER)
    if later != rate.free:
        raise ProblemError("bounded() needs an end that stays degenerate; give it a condition")
    for name, leading in waves.leading.items():
        own = [c for c in rate.conditions if name in unknowns_of(c)]
        if all(unknowns_of(c) == {name} for c in own):
            _require_right_ends(rate, name, leading, own)
    if not waves.leading and rate.order and not (rate.free or rate.spare):
        left = _on_the_left(rate, rate.conditions)
        needed = None if left is None else waves.entering_on_the_left()
        if left is not None and needed not in (None, left):
            raise _wrong_end("this system", needed or 0, left, len(rate.conditions))


def _require_right_ends(rate: Rate, name: str, leading: Array, own: Sequence[Node]) -> None:
    order, left = rate.orders[name], _on_the_left(rate, own)
    strong = np.abs(leading) > np.abs(leading).max() * _DEGENERATE
    if name in rate.spare:
        for side, inward in enumerate((-1, 1)):
            if strong[-side] and leading[-side].real * inward > 0:
                raise flows_in(rate.edges[-side])
    signs = np.unique(np.sign((leading * 1j ** (order - 1)).real)) if order % 2 else [1]
    if left is None or len(signs) > 1 or not strong.all() or any(v == name for v, _ in rate.free):
        return
    needed = order // 2 + int(order % 2 and signs[0] < 0)
    if (left, len(own)) != (needed, order):
        subject = "this equation" if len(rate.names) == 1 else name
        raise _wrong_end(subject, needed, left, order, len(own))


def _wrong_end(subject: str, needed: int, left: int, total: int, given: int = -1) -> IllPosedError:
    return IllPosedError(
        f"{subject} needs {needed} of its conditions at the left end and {total - needed} at the "
        f"right, where its waves come in; got {left} and {(total if given < 0 else given) - left}. "
        "Move a condition, or check the sign of the highest derivative"
    )


def _first_slopes(dynamics: Dynamics, start: Fields) -> Array:
    """Those of `dynamics.entries` in the initial data, at many points."""
    ends = dynamics.rate.edges[[0, -1]]
    edges = merge_edges(dynamics.mesh.edges, np.linspace(ends[0], ends[1], 9), DOUBLE)
    points = sample_points(edges, 32, DOUBLE)
    named = dict(zip(dynamics.rate.names, start))
    inputs = {jet: named[jet.value[0]].derivative(jet.order)(points) for jet in dynamics.jets}
    program = Program([*dynamics.trees, *dynamics.slope_trees])
    outputs = program(DOUBLE, inputs | {X: points, T: np.array([dynamics.end * 1e-12])})
    rates, slopes = np.split(stack(outputs, points.shape, DOUBLE), [len(start)])
    for name, finite in zip(named, np.isfinite(rates)):
        if not finite.all():
            raise ProblemError(
                f"{name or 'u'}_t is not finite at t = 0 near x = {points[~finite][0]:.6g}; check "
                "the equation's data, and that the initial data lie where the equation is defined"
            )
    return np.where(np.isfinite(slopes), slopes, 0)


def _require_independent(dynamics: Dynamics) -> None:
    count = len(dynamics.rate.conditions)
    if not count or not all(dynamics.conditions.linear):
        return
    lines = plain_lines(dynamics, Plan(0.0, n=16))
    system = lines.jacobian(np.zeros(lines.size), dynamics.end * _LATER, Program([n.ONE]))
    rows = system.condition_rows()[:count].reshape(count, -1)
    rows = rows / np.maximum(np.abs(rows).max(axis=1, keepdims=True), 1e-300)
    if np.isfinite(rows).all() and np.linalg.svd(rows, compute_uv=False)[-1] < _DEPENDENT:
        raise IllPosedError(
            "the conditions are not independent: one follows from the others or contradicts them, "
            "so it has to be replaced"
        )


def _on_the_left(rate: Rate, conditions: Sequence[Node]) -> int | None:
    """How many conditions are there; None unless each is taken at one end."""
    sides = [rate.end_of(condition) for condition in conditions]
    return None if None in sides else sides.count(0)
