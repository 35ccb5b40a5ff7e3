"""Follow a curved valley of near-solutions, as when a front is almost free to move.

Newton's step there points along the valley, and damping shortens it to nothing, because any step
leaves the floor. So each step is followed by corrections across the valley alone.
"""

from __future__ import annotations

import numpy as np

from .._arithmetic import Array, SingularMatrix
from .._compiler.collocation import State
from .estimate import amplification
from .newton import Newton, Stalled

_NEARLY_FREE = 1e4  # an amplification of errors, below which damping does well enough
_STRIDES, _CORRECTIONS = 40, 8
_STRIDE = 0.2  # of the iterate's size: the longest step from which the floor is found again
_ON_THE_FLOOR = 1e-13  # a relative correction across the valley
_ARRIVED = 1e-3  # a relative step along it; the ones after this are taken while they shrink


def follow_valley(newton: Newton, stalled: Stalled) -> State:
    """The lowest point, from where Newton's method stalled. Raises `stalled` if there is none."""
    collocation, unknowns = stalled.state
    table, previous = collocation.element.output_table, np.inf

    def relative(change: Array) -> float:
        return float(np.abs(change @ table).max() / np.abs(unknowns @ table).max())

    try:
        if not amplification(newton.factors(stalled.state)[0]).max() > _NEARLY_FREE:
            raise stalled
        for _ in range(_STRIDES):
            for _ in range(_CORRECTIONS):
                step, across = _steps(newton, State(collocation, unknowns))
                unknowns = unknowns + across
                if relative(across) < _ON_THE_FLOOR:
                    break
            length = relative(step)
            if length < _ARRIVED and not length < previous / 2:
                return State(collocation, unknowns)
            unknowns, previous = unknowns + (step - across) * min(1, _STRIDE / length), length
    except (Stalled, SingularMatrix):
        raise stalled from None
    raise stalled


def _steps(newton: Newton, state: State) -> tuple[Array, Array]:
    """Newton's step, and what is left of it without the mode that is nearly free."""
    solver, residual = newton.factors(state)
    table, mode = state.collocation.element.output_table, solver.rough(-residual)
    step = mode
    for _ in range(2):  # inverse iteration
        rows = solver.influence((np.conj(mode @ table) @ table.T)[:, :, None])[:, 0]
        mode = solver.response(np.conj(rows) / np.abs(rows).max())
    values = mode @ table
    return step, step - mode * (np.vdot(values, step @ table) / np.vdot(values, values))
