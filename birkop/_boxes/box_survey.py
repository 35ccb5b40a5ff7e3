"""Find features of the data on a box that fall between the nodes of a grid."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._spectral.grid import grid, to_reference
from .._spectral.points import Points
from .._symbolic import nodes as n
from .._symbolic.features import PLAIN_DEGREE
from .._symbolic.nodes import Node
from . import tensor
from .box_data import VARIABLES, Datum, evenly, mapped

# Evenly spaced looks along each axis, by the number of variables.
_PROBES = {1: 2048, 2: 128, 3: 32}
_OPAQUE_PROBES = {1: 8192, 2: 512, 3: 80}
_NOISE = 1e-11  # a smaller relative misfit may be rounding in the function itself
_WAVES = ("sin", "cos", "real", "imag", "conj")  # functions that have no narrow feature
_WINDOW = (np.arange(8) - 3.5) / 4
_OFFSET = 1e-9  # of the box; far narrower than any feature that a grid can fit
_LEVEL_TOP = 0.01  # a relative change over _OFFSET that only a singularity exceeds
# A window of `zoom` reaches past the last one's spacing, and all of them gain eight digits.
_ZOOMS, _ZOOM_FACTOR = 15, 3.5
_RESOLVED_DEGREE = 12  # the first grid of the ladder holds such a polynomial exactly
_TAIL_MARGIN = 20  # a misfit within this factor of the tails is ordinary truncation
_DISTANCES = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7)  # from a singular side, as shares of the box
_CANCELLING = 100 * DOUBLE.eps  # the noise there is at most this over the distance squared
_POLE_GROWTH = 100  # zooming in raises the misfit by more than this only at a pole


def zoom(score: Callable[..., Array], start: Array, reach: Array, ends: Array) -> Array:
    """Climb to the highest score within about `reach` of a point, without touching the sides."""
    point = np.array(start, float)
    for _ in range(_ZOOMS):
        low, high = np.maximum(point - reach, ends[:, 0]), np.minimum(point + reach, ends[:, 1])
        lines = [
            (a + b) / 2 + (b - a) / 2 * _WINDOW[: 8 if b > a else 1] for a, b in zip(low, high)
        ]
        point, reach = _best(score(lines), lines), reach / _ZOOM_FACTOR
    return point


def _best(scores: Array, lines: Sequence[Array]) -> Array:
    index = np.unravel_index(np.where(np.isnan(scores), -np.inf, scores).argmax(), scores.shape)
    return np.array([line[i] for line, i in zip(lines, index)])


class Survey:
    """A fine look at one function, on a box or, where two `ends` coincide, on a side of it.

    `singular` marks, like `ends`, the sides at which the equation is singular.
    """

    def __init__(self, datum: Datum, ends: Array, singular: Array | bool = False) -> None:
        self.datum, self.ends, self.widths = datum, ends, np.ptp(ends, axis=1)
        self.singular = singular & (self.widths[:, None] > 0)
        flags = datum.node.flags
        self.rough = bool(flags & n.ROUGH)
        self.active = [k for k, w in enumerate(self.widths) if w and flags & VARIABLES[k].flags]
        if datum.node.degree <= _RESOLVED_DEGREE or not self.active:
            self.active = []
            return
        count = (_OPAQUE_PROBES if flags & n.OPAQUE else _PROBES)[len(self.active)]
        self.lines = self._lines(dict.fromkeys(self.active, evenly(count)))
        self.reach = self.widths * np.isin(range(len(ends)), self.active) * (1.5 / count)
        self.values = datum(self.lines)
        self.spots = [spot for spot in self._spots() if self._bounded(spot)]

    def unseen(self, sizes: Sequence[int], points: Points) -> Array | None:
        """A place where the function does what its values on this grid give no hint of."""
        if not self.active:
            return None
        grids = {k: grid(points, sizes[k] - 1, sizes[k] + 1, DOUBLE) for k in self.active}
        coef = self.datum(self._lines({k: axis.nodes for k, axis in grids.items()}))
        size = max(np.abs(coef).max(), np.abs(self.values).max())
        for k, axis in grids.items():
            coef = tensor.to_series(axis, coef, k)
        tails = [tensor.profiles(coef)[k][-max(sizes[k] // 4, 2) :].sum() for k in self.active]
        expected = _TAIL_MARGIN * sum(tails) + _NOISE * size

        def misfit(lines: list[Array], values: Array | None = None) -> Array:
            local = [
                to_reference(line, *self.ends[k]).clip(-1, 1) if k in grids else np.zeros(1)
                for k, line in enumerate(lines)
            ]
            values = self.datum.raw(lines) if values is None else values
            return np.abs(values - tensor.on_grid(coef, local))

        spots, probed = list(self.spots), misfit(self.lines, self.values)
        if probed.max() > _NOISE * size:  # this may be only the foot of a peak
            foot = _best(probed, self.lines)
            if probed.max() > expected or self.datum.node.flags & n.OPAQUE:
                top = zoom(misfit, foot, self.reach, self.ends)
                if self._bounded(top):
                    spots += [top, foot]
                elif misfit(list(top[:, None])) < _POLE_GROWTH * probed.max():  # a jump
                    spots.append(foot)
        for point, noise in (look for spot in spots for look in self._looks(spot)):
            if misfit(list(point[:, None])) > expected + noise * size:
                return point
        return None

    def _looks(self, spot: Array) -> Iterator[tuple[Array, float]]:
        """Where to look for a spot, with the relative noise to expect there.

        Near a singular side, data such as a Laplacian in polar form are a sum that cancels.
        """
        if not (self.singular & (np.abs(spot[:, None] - self.ends) < self._margins(0))).any():
            yield spot, 0.0
            return
        for k, distance in enumerate(_DISTANCES):
            low, high = (self.ends + self.singular * self._margins(k) * [1, -1]).T
            yield spot.clip(low, high), _CANCELLING / distance**2

    def _margins(self, k: int) -> Array:
        return _DISTANCES[k] * self.widths[:, None]

    def _lines(self, nodes: dict[int, Array]) -> list[Array]:
        return [mapped(nodes.get(k, evenly(1)), ends) for k, ends in enumerate(self.ends)]

    def _spots(self) -> Iterator[Array]:
        """Where the argument of a function or a test is least, greatest or nearest to zero."""
        for argument in dict.fromkeys(_arguments(self.datum.node)):
            inner = Datum(argument, self.datum.name)
            values = inner.raw(self.lines)
            for merit in (np.real, lambda v: -v.real, lambda v: -np.abs(v)):
                start = _best(merit(values), self.lines)
                yield zoom(lambda at, m=merit, g=inner: m(g.raw(at)), start, self.reach, self.ends)

    def _bounded(self, point: Array) -> bool:
        """Whether this is a feature of some width, and not a singularity that no grid can fit."""
        inward = np.where(point > self.ends.mean(axis=1), -1, 1) * self.widths * _OFFSET
        here, near = (self.datum.raw(list(p[:, None])).item() for p in (point, point + inward))
        return math.isfinite(abs(here)) and abs(here - near) <= _LEVEL_TOP * abs(here)


def _arguments(root: Node) -> Iterator[Node]:
    for node in n.postorder([root]):
        if node.op in ("lt", "le"):
            found: Sequence[Node] = [n.sub(*node.args)]
        elif node.op == "div":
            found = node.args[1:]
        elif node.op == "pow" and node.degree > PLAIN_DEGREE or node.op == "source":
            found = [arg for arg in node.args if arg.op != "var"]
        else:
            found = node.args if node.op == "call" and node.value not in _WAVES else ()
        yield from (argument for argument in found if argument.degree)
