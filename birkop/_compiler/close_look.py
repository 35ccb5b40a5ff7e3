"""Zoom in between the nodes, wherever the unknowns may make a narrow feature or a switch."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._spectral.series import jets_on_panels, vandermonde
from .._symbolic.gauges import Gauges
from .break_rows import Layout
from .mesh import narrowest

_PARTS = 16  # into which each look divides a cell
_LOOKS = 13  # so many span a float
_MOST_CELLS = 50_000  # with more, the features are too many to be narrow beside their panels
_INSIDE = 1 - 2.0**-44  # the outermost samples, which stay off a break


class Cells(NamedTuple):
    """Short intervals in order, in the reference variable of their panels."""

    panels: Array
    middles: Array
    widths: Array

    def seams(self, layout: Layout, wanted: Array) -> Array:
        """Edges, within the `wanted` panels, for a mesh that would see what these cells do."""
        ar, edges = layout.ar, layout.mesh.edges
        chosen = np.flatnonzero(wanted[self.panels])[::_PARTS]
        panels, starts = self.panels[chosen], (self.middles - self.widths / 2)[chosen]
        points = edges[panels] + layout.half[panels] * (ar.array(starts) + 1)
        least = narrowest(edges, max(layout.element.orders), ar)[panels]
        before = np.maximum(edges[panels], np.concatenate([edges[:1], points])[:-1])
        clear = (points - before > least) & (edges[panels + 1] - points > least)
        return points[np.asarray(clear, bool)]


@lru_cache(maxsize=16)
def _first_look(length: int) -> tuple[Array, Array]:
    points = -np.cos(np.linspace(0, np.pi, 2 * (3 * length // 4))) * _INSIDE
    return points, vandermonde(points, length, DOUBLE).T


def look_closely(layout: Layout, series: Array, gauges: Gauges) -> Cells | None:
    """Cells so short that the gauges vary gently across each; None if they do anyway."""
    if not gauges:
        return None
    ar = layout.ar
    series = ar.to_double(series * layout.stretch[:, :, None])
    left, half = ar.to_double(layout.mesh.edges[:-1]), ar.to_double(layout.half)
    local, table = _first_look(series.shape[2])
    points = left[:, None] + half[:, None] * (local + 1)
    first = gauges.arguments(layout.inputs(points, (series @ table).transpose(1, 0, 2)))
    panels, places = np.nonzero(gauges.abrupt(first, first))
    if not len(panels):
        return None
    starts, widths = local[places], np.diff(local)[places]
    finest = 4 * DOUBLE.eps * _PARTS * np.maximum(np.abs(left) / half, 1)
    fractions, found, count = np.arange(_PARTS + 1) / _PARTS, [], 0
    for _ in range(_LOOKS):
        count += len(panels) * _PARTS
        if not len(panels) or count > _MOST_CELLS:
            break
        local, owners = starts[:, None] + widths[:, None] * fractions, panels.repeat(_PARTS + 1)
        jets = jets_on_panels(series, owners, local.ravel(), DOUBLE).reshape(-1, *local.shape)
        points = left[panels, None] + half[panels, None] * (local + 1)
        abrupt = gauges.abrupt(gauges.arguments(layout.inputs(points, jets)), first).ravel()
        panels, starts = panels.repeat(_PARTS), local[:, :-1].ravel()
        widths = widths.repeat(_PARTS) / _PARTS
        abrupt &= widths > finest[panels]
        found.append((panels[~abrupt], starts[~abrupt], widths[~abrupt]))
        panels, starts, widths = panels[abrupt], starts[abrupt], widths[abrupt]
    panels, starts, widths = map(np.concatenate, zip(*found, (panels, starts, widths)))
    order = np.lexsort((starts, panels))
    return Cells(panels[order], (starts + widths / 2)[order], widths[order])
