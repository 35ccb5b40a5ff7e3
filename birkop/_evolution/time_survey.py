"""Meshes in x and in t that show the jumps and the narrow features of an equation's data."""

from __future__ import annotations

import numpy as np
import scipy.ndimage

from .._arithmetic import DOUBLE, Array
from .._compiler.form import Form
from .._compiler.mesh import Mesh, data_mesh
from .._fun.pieces import merge_edges
from .._spectral.grid import unround_shares
from .._symbolic import nodes as n
from .._symbolic.calculus import expand, substitute
from .._symbolic.nodes import Node
from .._symbolic.plane_search import spots
from .._symbolic.program import Program, stack
from .time_conditions import X

SECTIONS = (0.113, 0.5, 0.859)  # where a function of x and t is cut, to survey it in one of them
_MOST_CUTS = 16  # more, through features that those miss
_NOISE = 1e-12  # of a function's size: a bend that rounding may explain
_SAME_BREAK = 1e-12  # of the interval; sections place a fixed break alike but for rounding
_BESIDE = 1e-7  # of the span: a second section, on which a break that moves has moved
# Of the interval; thins out the grading that a survey leaves at a singularity.
_CLOSEST_EDGES = 1e-7
_LOOKS = 256  # along each axis, at a function that has no formula
_ROUGHNESS = (0.1, 1e-3, 1e-6)  # of the largest bend; at one of them a patch stands apart


def survey(parts: list[Node], along: Node, other: Node, edges: Array, span: Array) -> Mesh:
    """A mesh in the variable `along` for known functions, which may depend on `other` as well."""
    domain, length = tuple(n.number(edge) for edge in edges.tolist()), edges[-1] - edges[0]
    box = np.array([edges[[0, -1]], span[[0, -1]]])

    def section(part: Node, share: float) -> Mesh:
        level = n.number(float(span[0] + share * np.ptp(span)))
        line = substitute(part, {other: level, along: X})
        return data_mesh([Form([n.add(n.OPERAND, line)], (), domain)], edges, DOUBLE)

    mesh = Mesh(edges, edges)
    for part in map(expand, dict.fromkeys(parts)):
        if not part.flags & along.flags or part.degree <= n.LOW_DEGREE:
            continue
        mixed = bool(part.flags & other.flags)
        for share in _cuts(part, (along, other), box) if mixed else SECTIONS[:1]:
            found = section(part, share)
            breaks = found.breaks
            if mixed and len(breaks) > len(edges):  # a break that moves is no break
                gaps = np.abs(breaks[:, None] - section(part, share + _BESIDE).breaks)
                breaks = breaks[gaps.min(axis=1) <= length * _SAME_BREAK]
            breaks = merge_edges(mesh.breaks, breaks, DOUBLE)
            more = np.concatenate([mesh.edges, found.edges])
            mesh = Mesh(spaced(breaks, more, length * _CLOSEST_EDGES), breaks)
    return mesh


def _cuts(part: Node, variables: tuple[Node, Node], box: Array) -> list[float]:
    """Shares of the second variable's range, whose sections meet every feature."""
    shares = (spots([part], variables, box)[:, 1] - box[1, 0]) / np.ptp(box[1])
    shares = np.unique(shares.round(9))
    if part.flags & n.ROUGH:  # the spots of a patch with sharp edges are its corners
        shares = np.append((shares[1:] + shares[:-1]) / 2, shares)
    patches = _patches(part, variables, box) if part.flags & n.SOURCE else []
    return [*SECTIONS, *[*patches, *shares[shares < 1 - _BESIDE].tolist()][:_MOST_CUTS]]


def _patches(part: Node, variables: tuple[Node, Node], box: Array) -> list[float]:
    """The middle of each patch of samples that bend sharply, and that no section crosses."""
    shares = unround_shares(_LOOKS)
    first, second = (low + (high - low) * shares for low, high in box)
    inputs = dict(zip(variables, (first[:, None], second)))
    values = np.nan_to_num(stack(Program([part])(DOUBLE, inputs), (_LOOKS, _LOOKS), DOUBLE)[0])
    bends = np.abs(np.diff(values[1:-1], 2)) + np.abs(np.diff(values[:, 1:-1], 2, axis=0))
    cuts = list(SECTIONS)
    for level in _ROUGHNESS:
        marked = bends > level * bends.max() + np.abs(values).max() * _NOISE
        for _, rows in scipy.ndimage.find_objects(scipy.ndimage.label(marked, np.ones((3, 3)))[0]):
            inner = shares[1:-1][rows]
            # The outermost rows only border on the feature.
            core = inner[len(inner) // 3], inner[-1 - len(inner) // 3]
            if not any(core[0] <= cut <= core[1] for cut in cuts):
                cuts.append(float(inner[len(inner) // 2]))
    return cuts[len(SECTIONS) :]


def spaced(edges: Array, more: Array, gap: float) -> Array:
    """Add to sorted `edges` those of `more` that are at least `gap` from the others."""
    for edge in np.unique(more[(more > edges[0]) & (more < edges[-1])]):
        if np.abs(edges - edge).min() >= gap:
            edges = np.insert(edges, np.searchsorted(edges, edge), edge)
    return edges
