"""Evaluate trees in the one-sided limits at breaks, such as the strengths of deltas."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._arithmetic import Arithmetic, Array
from .._errors import ProblemError
from . import nodes as n
from .deltas import Doubt
from .linearise import Linearisation
from .nodes import Node
from .program import stack

_X = n.VAR["x"]
NUDGE = 8  # floats from a break, which is then passed however it was rounded
# From so many times further off, a true jump looks the same, and a steep slope does not.
_FURTHER = 16
_SMOOTH = 1e5  # epsilons of its value: a factor that changes by less over that way is smooth
_MARGIN = 16  # by which a value must exceed its noise to count as other than zero


def beside(breaks: Array, lengths: Array, ar: Arithmetic, times: int = 1) -> Array:
    """Shape (B, 2): points just left and right of the breaks, by the local `lengths` (B, 2)."""
    nudge = np.maximum(np.abs(breaks)[:, None], lengths) * (NUDGE * times * ar.eps)
    return breaks[:, None] + nudge * np.array([-1, 1])


class OneSided:
    """Trees in limits. The inputs are x and the jets on both sides of B breaks, of shape (B, 2)."""

    def __init__(self, trees: Sequence[Node]) -> None:
        self.outer = Linearisation(trees)
        self.limits = [leaf for leaf in self.outer.values.inputs if leaf.op == "at"]
        self.rows = {v: i for i, v in enumerate(dict.fromkeys(v.args[0] for v in self.limits))}
        self.inner = Linearisation(list(self.rows))

    @property
    def linear(self) -> bool:
        return all(self.outer.linear) and all(self.inner.linear)

    def _taken(self, inner: Any) -> dict[Node, Any]:
        """The outer trees' inputs, from arrays of shape (B, 2) for the inner ones."""
        return {v: inner[self.rows[v.args[0]]][:, int(v.value == "right")] for v in self.limits}

    def values(self, ar: Arithmetic, inputs: Mapping[Node, Any]) -> Array:
        """Shape (trees, B)."""
        shape = inputs[_X].shape
        inner = stack(self.inner.values(ar, inputs), shape, ar)
        return stack(self.outer.values(ar, {**inputs, **self._taken(inner)}), shape[:1], ar)

    def linearised(
        self, ar: Arithmetic, inputs: Mapping[Node, Any], places: Mapping[Node, int]
    ) -> tuple[Array, Array]:
        """The values, and their slopes (trees, B, 2, K) by the jets at these `places`."""
        shape, count = inputs[_X].shape, len(self.outer.residuals)
        inner = stack(self.inner.with_slopes(ar, inputs), shape, ar)
        outer = stack(self.outer.with_slopes(ar, self._taken(inner)), shape[:1], ar)
        by_row: list[list[tuple[int, Array]]] = [[] for _ in self.rows]
        for (row, leaf), slope in zip(self.inner.entries, inner[len(self.rows) :]):
            by_row[row].append((places[leaf], slope))
        slopes = ar.zeros((count, *shape, len(places)), inner, outer)
        for (i, leaf), factor in zip(self.outer.entries, outer[count:]):
            side = int(leaf.value == "right")
            for place, slope in by_row[self.rows[leaf.args[0]]]:
                slopes[i, :, side, place] += factor * slope[:, side]
        return outer[:count], slopes

    def visible(
        self,
        ar: Arithmetic,
        breaks: Array,
        lengths: Array,
        inputs: Mapping[Node, Any],
        errors: Mapping[Node, Any],
    ) -> Array:
        """Shape (trees, B): which values differ from zero. The jets' `errors` are over epsilon."""
        near, far = ({**inputs, _X: beside(breaks, lengths, ar, k)} for k in (1, _FURTHER))
        values = self.values(ar, near)
        noise = ar.array(self.rounding(ar, breaks, lengths, inputs, errors)) * ar.eps
        drift = np.abs(self.values(ar, far) - values)
        return np.asarray(np.abs(values) > (noise + drift) * _MARGIN, bool)

    def rounding(
        self,
        ar: Arithmetic,
        breaks: Array,
        lengths: Array,
        inputs: Mapping[Node, Any],
        errors: Mapping[Node, Any],
    ) -> Array:
        """Shape (trees, B): a bound on the rounding of the values, over epsilon, as floats."""
        shadow, shape = ar.shadow, (len(breaks), 2)
        rough = {leaf: ar.to_double(value) for leaf, value in inputs.items()}
        rough[_X] = beside(ar.to_double(breaks), ar.to_double(lengths), shadow)
        inner = stack(self.inner.values(shadow, rough), shape, shadow)
        inherited = np.abs(stack(self.inner.rounding(shadow, rough, errors), shape, shadow))
        bounds = self.outer.rounding(shadow, rough | self._taken(inner), self._taken(inherited))
        return np.nan_to_num(np.abs(stack(bounds, shape[:1], shadow)))

    def shortfall(
        self, ar: Arithmetic, breaks: Array, lengths: Array, inputs: Mapping[Node, Any]
    ) -> Array:
        """Shape (trees, B): how far the values may be from the limits, over epsilon, as floats.

        A smooth factor is off by its change over the nudge. One that is steep at the break may be
        off by all that it changes further out, even if the two sides cancel.
        """
        near, far = (
            stack(
                self.inner.values(ar, {**inputs, _X: beside(breaks, lengths, ar, k)}),
                lengths.shape,
                ar,
            )
            for k in (1, _FURTHER)
        )
        change = np.abs(far - near)
        steep = np.asarray(change > np.abs(near) * (_SMOOTH * ar.eps), bool)
        errors = ar.to_double(np.where(steep, change, change / NUDGE) / ar.eps)
        rough = {leaf: ar.to_double(value) for leaf, value in inputs.items()}
        limits = rough | self._taken(ar.to_double(near))
        bounds = self.outer.rounding(ar.shadow, limits, self._taken(errors))
        return np.abs(stack(bounds, (len(breaks),), ar.shadow))


class Doubts:
    """A list of `Doubt`s, compiled."""

    def __init__(self, doubts: Sequence[Doubt]) -> None:
        self.doubts = [doubt for doubt in dict.fromkeys(doubts) if n.ZERO not in doubt.factors]
        self.factors = list(dict.fromkeys(v for doubt in self.doubts for v in doubt.factors))
        self.limits = OneSided(self.factors)

    def check(
        self,
        ar: Arithmetic,
        breaks: Array,
        lengths: Array,
        inputs: Mapping[Node, Any],
        errors: Mapping[Node, Any],
    ) -> None:
        """Raise ProblemError for the first that holds at a break. See `OneSided.visible`."""
        if not self.doubts or not len(breaks):
            return
        with np.errstate(all="ignore"):
            seen = dict(zip(self.factors, self.limits.visible(ar, breaks, lengths, inputs, errors)))
        for factors, message in self.doubts:
            if (holds := np.all([seen[factor] for factor in factors], axis=0)).any():
                raise ProblemError(message.replace("{}", f"x = {float(breaks[holds][0]):.10g}"))
