"""One unknown on the way from the centre to a cut: its local size, its error and its power."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._arithmetic import DOUBLE, Array, Scalar
from .._cached import cached_property
from .._compiler.cut_domain import Weight
from .._fun.pieces import Pieces
from .._spectral.grid import gauss_grid, map_nodes
from .outlook import Outlook

# Powers of the reach over the last length: far from the features, and from the cut's own layer.
_LOOKS = np.array([0.5, 0.65, 0.8])
_CLEAR = 1e3  # times the error: a value whose slope can be measured
_STEADY = 0.3  # of a power: by how much its two measurements may differ
_WHOLE = 0.2  # a power so near to a whole one is taken for that
_STEEPEST = 24  # a greater power is taken for an exponential
_SAMPLES = 12  # on each panel, at least
_GUESS_NODES = 24


@dataclass
class Profile:
    """`error` is in the units that `weight` gave to each panel of `panels`."""

    function: Pieces
    error: Scalar
    weight: Weight
    panels: Array
    outlook: Outlook
    side: int

    @cached_property
    def reach(self) -> float:
        return abs(float(self.function.edges[-self.side]) - self.outlook.centre)

    @cached_property
    def rough(self) -> Pieces:
        return self.function.converted(DOUBLE)

    @cached_property
    def distances(self) -> Array:
        """Of samples on every panel of this side, ascending."""
        count = max(_SAMPLES, 4 * (self.rough.coef.shape[1] // 12))
        edges, nodes = self.rough.edges, gauss_grid(count, DOUBLE).nodes
        offsets = map_nodes(nodes, edges[:-1], edges[1:]).ravel() - self.outlook.centre
        distances = np.sort(offsets * (2 * self.side - 1))
        return distances[distances > 0]

    def at(self, distances: Array) -> Array:
        return self.rough(self.outlook.place(self.side, distances))

    def precisely_at(self, distances: Array) -> Array:
        return self.function(self.function.ar.array(self.outlook.place(self.side, distances)))

    def units(self, distances: Array) -> Array:
        panel = np.searchsorted(self.panels[1:-1], self.outlook.place(self.side, distances))
        return self.weight(
            np.abs((self.panels[panel] + self.panels[panel + 1]) / 2 - self.outlook.centre)
        )

    @cached_property
    def _looks(self) -> tuple[Array, Array, Array]:
        """Three distances, the values there, and the two powers between them."""
        inner = min(self.outlook.last[self.side], self.reach / 8)
        distances = inner * (self.reach / inner) ** _LOOKS
        values = self.at(distances)
        powers = np.diff(np.log(np.abs(values))) / np.diff(np.log(distances))
        noise = self.units(distances) * max(float(self.error), DOUBLE.eps * self._core(inner))
        return distances, values, np.where(np.abs(values[1:]) > _CLEAR * noise[1:], powers, np.nan)

    def _core(self, distance: float) -> float:
        """The largest magnitude up to this distance."""
        return float(np.abs(self.at(self.distances[self.distances < distance])).max(initial=0))

    @property
    def power(self) -> float:
        """The outer of the two; NaN if the function is lost in its error there."""
        power = float(self._looks[2][1])
        return round(power) if abs(power - np.round(power)) < _WHOLE / np.log(self.span) else power

    @property
    def span(self) -> float:
        return float(self._looks[0][2] / self._looks[0][1])

    @property
    def explodes(self) -> bool:
        """Whether it is far larger at the cut than any power could make it."""
        sizes, doublings = np.abs(self.at(self.distances)), self.reach / self.distances
        inner = max(sizes[doublings > 2].max(initial=0), self._core(self.outlook.last[self.side]))
        return bool(
            sizes.max() > inner * 2.0**_STEEPEST and self.reach > 2 * self.outlook.last[self.side]
        )

    def next_weight(self) -> Weight:
        """What makes the function of one size all the way out, if it follows a power."""
        (distances, values, (inner, outer)), power = self._looks, self.power
        if not abs(outer - inner) < _STEADY * max(abs(outer), 1) or not 0 < abs(power) < _STEEPEST:
            return Weight()
        size = self._core(2 * self.outlook.last[self.side])
        # Where the power law comes to the size that the function has among its features.
        length = distances[2] * np.exp(np.log(size / abs(values[2])) / power)
        return Weight(
            float(np.clip(length, self.outlook.first, distances[2] ** 2 / distances[0])), power
        )

    def continued(self, edges: Array) -> tuple[float, Pieces]:
        """A guess for a longer cut, whose panels have these edges: where it takes over, and how."""
        (distances, values, _), centre = self._looks, self.outlook.centre
        power = float(np.clip(np.nan_to_num(self.power, nan=-_STEEPEST), -_STEEPEST, _STEEPEST))
        if power > -2 and not self.next_weight().power:  # waves, or on its way to a level
            power = 0.0
        offsets = (edges - centre) * (2 * self.side - 1)
        inner = offsets[offsets <= distances[2]].max(initial=0) or distances[2]
        edges = np.sort(np.append(edges[offsets > inner], self.outlook.place(self.side, inner)))
        start, grid = edges[self.side - 1], gauss_grid(_GUESS_NODES, DOUBLE)
        ratios = np.abs(map_nodes(grid.nodes, edges[:-1], edges[1:]) - centre) / inner
        values = ratios**power * self.rough(np.array([start]))
        return start, Pieces(edges, grid.to_series(values), DOUBLE)
