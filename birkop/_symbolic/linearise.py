"""Residuals together with their exact partial derivatives."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

from .._cached import cached_property
from . import nodes as n
from .calculus import Gradient, gradients
from .gauges import Gauges
from .nodes import Node
from .program import Program
from .rounding import Rounding, may_cancel


class Linearisation:
    """Expanded trees and the table of their derivatives by jets, numbers and functionals.

    Attributes
    ----------
    entries : list of (int, Node)
        For each of `slopes`, the residual that it belongs to and what it is taken by.
    values, with_slopes : Program
        The residuals; and the residuals followed by the slopes.
    """

    def __init__(self, residuals: Sequence[Node], table: Sequence[Gradient] | None = None) -> None:
        self.residuals = list(residuals)
        self.table = gradients(residuals) if table is None else table
        self.entries = [(i, leaf) for i, row in enumerate(self.table) for leaf in row]
        self.slopes = [slope for row in self.table for slope in row.values()]

    @cached_property
    def values(self) -> Program:
        return Program(self.residuals)

    @cached_property
    def with_slopes(self) -> Program:
        return Program(self.residuals + self.slopes)

    @cached_property
    def rounding(self) -> Rounding:
        return Rounding(self.residuals)

    @cached_property
    def scattered_rounding(self) -> Rounding:
        return Rounding(self.residuals, steady=False)

    @cached_property
    def gauges(self) -> Gauges:
        return Gauges([] if all(self.linear) else self.residuals)

    @cached_property
    def may_cancel(self) -> bool:
        return may_cancel(self.residuals)

    @cached_property
    def slopes_only(self) -> Program:
        return Program(self.slopes)

    @cached_property
    def linear(self) -> list[bool]:
        """Which residuals are affine in the unknowns."""
        return [
            not any(slope.flags & n.UNKNOWN for slope in row.values())
            and not residual.flags & n.BENT
            for residual, row in zip(self.residuals, self.table)
        ]


def linearise_conditions(residuals: Sequence[Node]) -> Linearisation:
    """A sweep states the same conditions again and again, so plain ones are compiled once."""
    if any(residual.flags & n.SOURCE for residual in residuals):  # these hold users' objects
        return Linearisation(residuals)
    return _shared(tuple(residuals))


_shared = lru_cache(maxsize=32)(Linearisation)
