"""Further sentences for the message of a march that has failed."""

from __future__ import annotations

from .._errors import ProblemError
from .degenerate_ends import free_ends
from .dynamics import Dynamics

WAVE_HINT = (
    ". Check also that the conditions fix the waves that come in, not those that leave, and that "
    "boundary data start with the values and the velocity of the initial data"
)


def bounded_hint(dynamics: Dynamics) -> str:
    """For the message of a failure, if a condition stands at an end that needs none."""
    rate = dynamics.rate
    for side in {0, 1} - set(rate.bounded):
        try:
            free = free_ends(dynamics.table, rate.orders, rate.edges, [side], 0.0)
        except ProblemError:  # the flow comes in there, so the condition is right
            continue
        if free:
            return (
                f". The equation degenerates at x = {rate.edges[-side]:g}, so try "
                f"bounded({('left', 'right')[side]!r}) in the place of the condition there"
            )
    return ""
