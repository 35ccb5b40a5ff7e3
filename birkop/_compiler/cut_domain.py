"""A finite part of an infinite interval: the grading of its mesh, and its unknowns' units."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._arithmetic import Arithmetic, Array
from .._symbolic.nodes import Node

WIDEST_BITS = 480  # of a weight, so that its square is a float


class Weight(NamedTuple):
    """1 up to the distance `length`, and the power of the distance beyond it."""

    length: float = 1.0
    power: float = 0.0

    def __call__(self, distances: Array) -> Array:
        bits = np.log2(np.maximum(distances / self.length, 1)) * self.power
        return np.exp2(np.clip(bits, -WIDEST_BITS, WIDEST_BITS))


# By unknown, toward the left and toward the right: its unit, as a function of the distance.
Weights = Mapping[str, Sequence[Any]]


def weigh(pair: Sequence[Any], offsets: Array) -> Array:
    return np.where(offsets < 0, pair[0](-offsets), pair[1](offsets))


class MarkedDomain(tuple[Node, ...]):
    """The points of a domain, which carry attributes along through any restatement of a form.

    `data`, if given, are the known functions to survey in place of the form's own. Those of a form
    with a power taken out have the same features, but cancel toward its ends.
    """

    data: list[Node] | None = None


class CutDomain(MarkedDomain):
    """A finite part of an infinite interval.

    Attributes
    ----------
    centre : float
        Where distances are measured from.
    core : float
        The distance beyond which the problem has no features to search for.
    lively : float
        The distance within which the modes of an eigenvalue problem vary.
    seams : ndarray
        Edges in geometric progression.
    weights : mapping
        On each panel an unknown is measured in a unit that follows its growth or decay. Every
        correction and error is then relative to its local size.
    """

    centre: float
    core: float
    lively: float = np.inf
    seams: Array
    weights: Weights

    def featured(self, edges: Array, ar: Arithmetic) -> Array:
        """The same edges, with the ends moved in to the core."""
        low, high = ar.array([self.centre - self.core, self.centre + self.core])
        return np.concatenate([[max(edges[0], low)], edges[1:-1], [min(edges[-1], high)]])

    def innermost(self, edges: Array) -> float:
        """About the width of the panel at the centre."""
        return float(np.abs(self.seams - self.centre).min(initial=float(edges[-1] - edges[0])))

    def units(self, form: Any, edges: Array, ar: Arithmetic) -> Array:
        """Shape (P, K): the unit of each jet on each panel. Powers of two, which round nothing."""
        offsets = ar.to_double((edges[1:] + edges[:-1]) / 2) - self.centre
        units = np.ones((len(offsets), len(form.jets)))
        for leaf, place in form.jets.items():
            name = leaf.value[0] if leaf.op == "jet" else None
            # The real and the imaginary part of an unknown go by its name.
            if pair := name is not None and self.weights.get(name.partition(" (")[0]):
                units[:, place] = np.exp2(np.round(np.log2(weigh(pair, offsets))))
        return ar.array(units)


def featured(domain: tuple[Node, ...], edges: Array, ar: Arithmetic) -> Array:
    """The part of any domain that is worth searching for features."""
    return domain.featured(edges, ar) if isinstance(domain, CutDomain) else edges
