"""What the highest derivative's coefficient says about an evolution equation."""

from __future__ import annotations

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._errors import IllPosedError, ProblemError
from .._fun.pieces import Pieces, merge_edges
from .._spectral.grid import gauss_grid, map_nodes
from .._symbolic import nodes as n
from .._symbolic.program import Program, stack
from .dynamics import Dynamics
from .history import Plan, plain_lines
from .time_form import T, X

_NEUTRAL = 0.01  # a `growth` within this of zero is neither diffusion nor its reverse
# Of its maximum; where a coefficient gets so small, an end may need no condition.
_DEGENERATE = 1e-2
_DEPENDENT = 1e-13  # a singular value of rows of size 1 that rounding can explain


def growth(leading: Array, order: int) -> Array:
    """How fast short waves grow at each node, on a scale from -1 (pure diffusion) to 1."""
    symbol = leading * 1j**order / (np.abs(leading).max() or 1)
    return np.abs(symbol.real) if order % 2 else symbol.real * (order > 0)


def diffuses(leading: Array, order: int) -> bool:
    return bool(growth(leading, order).min() < -_NEUTRAL)


def runs_backward(leading: Array, order: int) -> bool:
    return bool(growth(leading, order).max() > _NEUTRAL)


def drains(dynamics: Dynamics) -> bool:
    """Whether short waves soon leave through an end, as in KdV with conditions at the ends."""
    dispersive = dynamics.order > 1 and dynamics.order % 2 == 1
    return dispersive and _conditions_on_the_left(dynamics) is not None


def require_well_posed(dynamics: Dynamics, start: Pieces, end: float) -> None:
    """Refuse undefined data, backward diffusion, and conditions at the wrong end.

    Stiffly stable steps would damp the modes that explode, and so hide the fault.
    """
    order, leading = dynamics.order, _first_coefficient(dynamics, start, end * 1e-12)
    if runs_backward(leading, order):
        raise IllPosedError(
            f"the coefficient of derivative {order} makes short waves grow without bound, as in "
            "the backward heat equation. Check its sign: the expression is the right-hand side of "
            "u_t = ..., so u.diff(2) and -u.diff(4) are the ones that diffuse"
        )
    _require_independent(dynamics, end)
    left = _conditions_on_the_left(dynamics)
    signs = np.unique(np.sign((leading * 1j ** (order - 1)).real)) if order % 2 else [1]
    degenerate = not np.abs(leading).min() > np.abs(leading).max() * _DEGENERATE
    if left is None or len(signs) > 1 or degenerate:
        return
    needed = order // 2 + int(order % 2 and signs[0] < 0)
    if left != needed:
        raise IllPosedError(
            f"this equation needs {needed} of its conditions at the left end and {order - needed} "
            f"at the right, where its waves come in; got {left} and {order - left}. Move a "
            "condition, or check the sign of the highest derivative"
        )


def _first_coefficient(dynamics: Dynamics, start: Pieces, time: float) -> Array:
    """The highest derivative's coefficient in the initial data, at many points."""
    edges = merge_edges(
        dynamics.mesh.edges, np.linspace(start.edges[0], start.edges[-1], 9), DOUBLE
    )
    points = map_nodes(gauss_grid(32, DOUBLE).nodes, edges[:-1], edges[1:]).ravel()
    inputs = {jet: start.derivative(k)(points) for k, jet in enumerate(dynamics.jets)}
    program = Program([dynamics.tree, dynamics.slope_trees[-1]])
    outputs = program(DOUBLE, inputs | {X: points, T: np.array([time])})
    rate, leading = stack(outputs, points.shape, DOUBLE)
    if not np.isfinite(rate).all():
        raise ProblemError(
            f"u_t is not finite at t = 0 near x = {points[~np.isfinite(rate)][0]:.6g}; check the "
            "equation's data, and that the initial data lie where the equation is defined"
        )
    return np.where(np.isfinite(leading), leading, 0)


def _require_independent(dynamics: Dynamics, end: float) -> None:
    if not dynamics.order or not all(dynamics.conditions.linear):
        return
    lines = plain_lines(dynamics, Plan(0.0, n=16))
    rows = lines.jacobian(np.zeros(lines.size), end * 0.618, Program([n.ONE])).condition_rows()
    rows = rows.reshape(dynamics.order, -1)
    rows = rows / np.maximum(np.abs(rows).max(axis=1, keepdims=True), 1e-300)
    if np.isfinite(rows).all() and np.linalg.svd(rows, compute_uv=False)[-1] < _DEPENDENT:
        raise IllPosedError(
            "the conditions are not independent: one follows from the others or contradicts them, "
            "so it has to be replaced"
        )


def _conditions_on_the_left(dynamics: Dynamics) -> int | None:
    """None unless each condition is taken at one end."""
    rate, left = dynamics.rate, 0
    for condition in rate.conditions:
        atoms = [node for node in n.postorder([condition]) if node.op in ("at", "integral")]
        places = {rate.points[atom.args[1]] if atom.op == "at" else None for atom in atoms}
        if places not in ({rate.edges[0]}, {rate.edges[-1]}):
            return None
        left += rate.edges[0] in places
    return left
