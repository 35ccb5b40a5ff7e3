"""What the steps make of rounding in a system without diffusion.

Rounding in a string's shape is far larger in its velocity, and narrower panels only add to it.
"""

from __future__ import annotations

import numpy as np

from .._arithmetic import Array
from .radau import Radau
from .tolerances import NOISE

_MOST_NOISE = 1e-9  # of an unknown; more than this is not put down to rounding
_ROOM = 4  # noise that only just passed would keep the steps from growing


class Noise:
    """The most that each unknown has had, and so the least error that it can be held to."""

    def __init__(self, unknowns: int, goal: float) -> None:
        self.levels, self.matters = np.zeros(unknowns), unknowns > 1 and goal < _MOST_NOISE

    def measure(self, radau: Radau, sizes: Array) -> None:
        """With the factors of the latest step."""
        if self.matters:
            signs = np.random.default_rng(0).choice([-1, 1], radau.lines.shape)
            driven = radau.lines.peaks(radau.slow_part(signs * sizes[:, None] * NOISE))
            self.levels = np.maximum(self.levels, np.minimum(driven, sizes * _MOST_NOISE))

    def lowered(self, weights: Array, allowed: float) -> Array:
        """The unknowns' weights, lowered until their noise counts for less than `allowed`."""
        return np.minimum(weights, allowed / _ROOM / self.levels) if self.matters else weights
