"""Which ends of an evolution equation do without conditions, where it says `bounded`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._errors import ProblemError
from .._symbolic import nodes as n
from .._symbolic.calculus import Gradient
from .._symbolic.program import Program, stack
from .time_conditions import T, X

# Of the domain: two distances from an end, between which a regular coefficient does not change.
_NEAR = np.array([1e-9, 1e-12])
_CHANGES = 1.2  # a fourth root changes by 5.6 between them
_GENERIC = 0.7071  # for the unknowns, so that only what x does to a coefficient counts


def free_ends(
    slopes: Sequence[Gradient],
    orders: Mapping[str, int],
    edges: Array,
    sides: Sequence[int],
    time: float,
) -> list[tuple[str, int]]:
    """(unknown, side) for each condition that smoothness replaces. Order 1 is left to the flow."""
    found = []
    for side in sides:
        end, inward = edges[-side], 1 - 2 * side
        steps = np.maximum(np.ptp(edges), abs(end) * 1e-3) * _NEAR
        for (name, order), own in zip(orders.items(), slopes):
            if order < 2:
                continue
            row = next(row for row in (own, *slopes) if n.jet(name, order) in row)
            program = Program([row.get(n.jet(name, k), n.ZERO) for k in range(order + 1)])
            inputs = dict.fromkeys(program.inputs, _GENERIC) | {X: end + inward * steps, T: time}
            with np.errstate(all="ignore"):
                values = stack(program(DOUBLE, inputs), (2,), DOUBLE)
            near, nearer = np.abs(values).T
            if near[-1] > _CHANGES * nearer[-1] or (nearer > _CHANGES * near)[:-1].any():
                drift = (values[-2, 1] * np.conj(values[-1, 1])).real * inward
                if order == 2 and drift < 0 and near[1] < _CHANGES * nearer[1]:
                    raise flows_in(end)
                found += [(name, side)] * (order // 2)
    return found


def flows_in(end: float) -> ProblemError:
    return ProblemError(
        f"the flow comes in at x = {end:g}, so bounded() does not settle the solution there; give "
        "that end a condition"
    )
