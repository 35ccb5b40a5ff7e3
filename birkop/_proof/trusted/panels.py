"""Panels whose edges are real numbers, known by their enclosures."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from ..._errors import ProofError
from .ball_functions import reciprocal
from .balls import Ball, Precision

_NARROW = 64  # more bits for edges, so that a panel of a few floats still has an accurate width


def for_edges(precision: Precision) -> Precision:
    return Precision(precision.bits + _NARROW, precision.longest)


def numbers(values: Sequence[Fraction], precision: Precision) -> Ball:
    """One on each panel."""
    return Ball.of([[[value] for value in values]], for_edges(precision))


def line(left: Ball, right: Ball) -> Ball:
    """What runs from `left` to `right` as t runs from -1 to 1."""
    return ((right - left) * Ball.of([[[0, 1]]], left.precision) + left + right).shifted(-1)


class Panels:
    """Each is the image of -1 <= t <= 1 under x = middle + t/stretch."""

    def __init__(self, left: Ball, right: Ball) -> None:
        if left.is_complex or right.is_complex or ((right - left).sign() <= 0).any():
            raise ProofError("two points of the problem are too close together to tell apart")
        self.left, self.right = left, right
        self.middle, self.stretch = (left + right).shifted(-1), reciprocal(right - left).shifted(1)

    def __len__(self) -> int:
        return len(self.left)

    def local(self, x: Ball, rows: Any) -> Ball:
        """t, for an x that has a row for each of these panels."""
        return (x - self.middle[rows]) * self.stretch[rows]
