"""Meshes that follow a solution in time: panels split where it needs them, and merge again."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._arithmetic import Array
from .._fun.pieces import Pieces
from .lines import Fields, Lines
from .time_survey import spaced

MOST_PANELS = 256
_NARROWEST_AT_START = 1e-4  # of the domain; stops bisection at a singularity of the initial data
_KINK_WEIGHT = 1e-3  # roughly the share of slope times width that a kink leaves in a tail
# Of the allowed tail; splitting these too trades panels for fewer remeshings.
_SOON_TOO_LARGE = 0.02
_PANELS_PER_MERGE = 6  # one edge in this many must go, to pay for new tables and factors

# From the functions on a mesh, a factor on each one's tail on each panel.
Weigh = Callable[[Fields], Array]


def weighed_tails(lines: Lines, fields: Fields, weigh: Weigh) -> Array:
    """Shape (P,): the worst among the unknowns."""
    return (lines.tails(fields) * weigh(fields)).max(axis=0)


def fitted(lines: Lines, start: Fields, allowed: float, weights: Array, weigh: Weigh) -> Lines:
    """A mesh that resolves the initial data, but for their singularities."""
    edges = lines.edges
    narrowest = (edges[-1] - edges[0]) * _NARROWEST_AT_START
    corners = [_corners(u, allowed / weight) for u, weight in zip(start, weights)]
    edges = spaced(edges, np.concatenate(corners), narrowest)
    while True:
        lines = lines.on(edges)
        tails = weighed_tails(lines, [lines.projected(u) for u in start], weigh)
        edges = split(lines, tails / allowed, narrowest)
        if len(edges) == len(lines.edges):
            return lines


def _corners(start: Pieces, allowed: float) -> Array:
    """Where the data or their slope jump by enough to matter."""
    inner, slope = start.edges[1:-1], start.derivative()
    reach = np.minimum(start.half[1:], start.half[:-1])
    jumps = [np.abs(p(inner, "right") - p(inner, "left")) for p in (start, slope)]
    return inner[jumps[0] + jumps[1] * reach * _KINK_WEIGHT > allowed]


def split(lines: Lines, excess: Array, narrowest: float) -> Array:
    """Halve the panels whose tails are `excess` times too large, and those that soon will be."""
    wide = lines.half > narrowest
    if not (wide & (excess > 1)).any() or lines.panels >= MOST_PANELS:
        return lines.edges
    middles = lines.edges[:-1] + lines.half
    return np.sort(np.append(lines.edges, middles[wide & (excess > _SOON_TOO_LARGE)]))


def merged(lines: Lines, fields: Fields, allowed: float, weigh: Weigh) -> Array:
    """Drop the edges that the solution can do without, if they are enough to pay for the change."""
    edges = lines.edges
    free = ~np.isin(edges, lines.dynamics.mesh.edges)
    if not free.any():
        return edges
    spare = np.zeros(len(edges), bool)
    for first in (1, 2):
        dropped = np.arange(first, len(edges) - 1, 2)
        coarse = np.delete(edges, dropped)
        tails = weighed_tails(lines, [u.on(coarse) for u in fields], weigh)
        spare[dropped] = tails[np.searchsorted(coarse, edges[dropped]) - 1] <= allowed
    spare &= free
    # Pairing the narrowest first undoes splits in the order they were made.
    for i in np.argsort(lines.half[:-1] + lines.half[1:], kind="stable") + 1:
        if spare[i]:
            spare[i - 1] = spare[i + 1] = False
    return edges[~spare] if _PANELS_PER_MERGE * spare.sum() >= lines.panels else edges
