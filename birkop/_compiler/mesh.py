"""Meshes of panels: from the data, combined, and refined."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._arithmetic import Arithmetic, Array
from .._fun.pieces import merge_edges
from .._fun.subdivide import Target
from .._fun.survey import find_breaks, survey
from .._symbolic.features import describe
from .._symbolic.nodes import OPAQUE, Node
from .cut_domain import CutDomain, MarkedDomain
from .echoes import require_known_ranges, with_echoes
from .form import Form
from .kernel_features import remote_data
from .pole_grading import DATA_DEPTH, finite_beside_zero, without_pole_grading

_DATA = "a coefficient or the right-hand side"
_HEAD_START = 6  # bisections that the panels of a cut domain count for
_CLEARANCE = 0.3  # of a planned panel: an edge nearer than this to an old one would leave a sliver
_FLOATS_IN_A_PANEL = 512  # the fewest that keep the outermost nodes apart


class Mesh(NamedTuple):
    """Panel edges, and those among them where the problem may be rough. Both include the ends."""

    edges: Array
    breaks: Array

    @property
    def plain(self) -> bool:
        """Whether there is one panel between breaks."""
        return len(self.edges) == len(self.breaks)

    def rounded(self, ar: Arithmetic) -> Mesh:
        """The mesh in double precision."""
        return Mesh(*(np.unique(ar.to_double(part)) for part in self)) if ar.dps else self

    def at_breaks(self) -> Array:
        """Which edges are breaks."""
        marks = np.zeros(len(self.edges), bool)
        marks[np.searchsorted(self.edges, self.breaks)] = True
        return marks


def data_mesh(forms: list[Form], edges: Array, ar: Arithmetic) -> Mesh:
    """A mesh with the data's breaks, fine enough to see their narrow features."""
    functions = list(dict.fromkeys(node for form in forms for node in form.data + form.switches))
    if isinstance(domain := forms[0].domain, MarkedDomain) and domain.data is not None:
        functions = domain.data + [node for form in forms for node in form.switches]
    if isinstance(domain, CutDomain):
        return _graded_mesh(functions, domain, edges, ar)
    if steps := [node for form in forms for node in form.switches if node.flags & OPAQUE]:
        edges = find_breaks(describe(steps, edges, ar, "a differentiated function"), ar)
    mesh = _for_data(functions, edges, ar)
    return _with_remotes(forms[0], mesh, ar) if forms[0].remotes else mesh


def _for_data(functions: list[Node], edges: Array, ar: Arithmetic) -> Mesh:
    if not functions:
        return Mesh(edges, edges)
    return _surveyed(functions, describe(functions, edges, ar, _DATA), ar, edges[-1] - edges[0])


def _with_remotes(form: Form, mesh: Mesh, ar: Arithmetic) -> Mesh:
    require_known_ranges(form, ar.to_double(mesh.edges))
    more = _for_data(remote_data(form, mesh.breaks), mesh.breaks, ar)
    breaks = with_echoes(form, more.breaks, ar)
    return Mesh(merge_edges(breaks, np.concatenate([mesh.edges, more.edges]), ar), breaks)


def _graded_mesh(functions: list[Node], domain: CutDomain, edges: Array, ar: Arithmetic) -> Mesh:
    mesh = Mesh(edges, edges)
    if functions:
        target = describe(functions, domain.featured(edges, ar), ar, _DATA)
        breaks = merge_edges(edges, target.breaks[1:-1], ar)
        seams = np.append(target.seams, domain.seams)
        mesh = _surveyed(
            functions,
            replace(target, breaks=breaks, seams=seams),
            ar,
            domain.innermost(edges) * 2**_HEAD_START,
            _HEAD_START,
        )
    return Mesh(merge_edges(mesh.edges, ar.array(domain.seams), ar), mesh.breaks)


def _surveyed(
    functions: list[Node], target: Target, ar: Arithmetic, length: Any, done: int = 0
) -> Mesh:
    if target.breaks[0] == 0:
        target = replace(target, sample=finite_beside_zero(target.sample))
    breaks, partition = survey(target, ar, DATA_DEPTH - done, local=True)
    if len(partition.edges) == len(breaks):
        return Mesh(breaks, breaks)
    inner = without_pole_grading(partition.edges, ar.to_double(breaks), functions, float(length))
    return Mesh(merge_edges(breaks, ar.array(inner), ar), breaks)


def combine(mesh: Mesh, planned: Array, ar: Arithmetic) -> Mesh:
    """Add planned edges (floats, ends included) where the mesh is coarser than they are."""
    if mesh.plain:
        return Mesh(merge_edges(mesh.edges, ar.array(planned), ar), mesh.breaks)
    edges, inner, gaps = ar.to_double(mesh.edges), planned[1:-1], np.diff(planned)
    above = np.searchsorted(edges, inner)
    clear = inner - edges[above - 1] > _CLEARANCE * gaps[:-1]
    clear &= edges[above] - inner > _CLEARANCE * gaps[1:]
    clear &= edges[above] - edges[above - 1] > 1.1 * np.minimum(gaps[:-1], gaps[1:])
    return Mesh(merge_edges(mesh.edges, ar.array(inner[clear]), ar), mesh.breaks)


def below_float_spacing(mesh: Mesh, thinnest: Any, ar: Arithmetic) -> Mesh:
    """Carry a grading on, down to `thinnest`, where its plan in double precision had to stop."""
    edges, new = mesh.edges, [mesh.edges[:0]]
    for i in np.flatnonzero(mesh.at_breaks()):
        for gap in edges[max(i - 1, 0) : i + 2] - edges[i]:
            if 8 * thinnest < abs(gap) < 1e-12 * abs(edges[i]):
                levels = int(ar.log2abs(ar.array([gap / thinnest]))[0]) - 2
                new.append(ar.array([0.5]) ** np.arange(1, levels) * gap + edges[i])
    return Mesh(merge_edges(edges, np.concatenate(new), ar), mesh.breaks)


def narrowest(edges: Array, order: int, ar: Arithmetic) -> Array:
    """The least width of each panel: its nodes stay distinct, and width**-order finite."""
    floor = ar.eps**16 if ar.dps else 10.0 ** (-280 / max(order, 1))
    return np.maximum(
        np.maximum(np.abs(edges[:-1]), np.abs(edges[1:])) * (_FLOATS_IN_A_PANEL * ar.eps), floor
    )


class Cuts(NamedTuple):
    """What to do with each panel."""

    halvings: Array  # how many times to halve it
    rough: Array  # whether its coefficients decay so slowly that it may hold a singularity
    seams: Array = np.empty(0)  # further edges

    def singular(self, mesh: Mesh) -> Array:
        """The rough panels that are to be cut and have one edge at a break."""
        hard = mesh.at_breaks()
        return (self.halvings > 0) & self.rough & (hard[:-1] != hard[1:])

    @property
    def panels(self) -> int:
        return int((1 << self.halvings).sum()) + len(self.seams)


def refine(mesh: Mesh, cuts: Cuts, grading: int, order: int, ar: Arithmetic) -> Mesh:
    """Cut panels into equal parts, but halve a singular one `grading` times toward its break."""
    left, right = mesh.edges[:-1], mesh.edges[1:]
    width, least = right - left, narrowest(mesh.edges, order, ar)
    graded = cuts.singular(mesh)
    halvings = np.where(graded, 1, cuts.halvings)
    new = [cuts.seams]
    for level in range(1, halvings.max() + 1):
        chosen = (halvings >= level) & (width > least * 2**level)
        new.append(
            left[chosen, None] + width[chosen, None] * (np.arange(1, 2**level, 2) / 2**level)
        )
    for i in np.flatnonzero(graded):
        end, direction = (left[i], 1) if left[i] in mesh.breaks else (right[i], -1)
        steps = ar.array([0.5]) ** np.arange(2, max(grading, cuts.halvings[i] + 1) + 1) * width[i]
        new.append(steps[steps > narrowest(ar.array([end, end]), order, ar)] * direction + end)
    return Mesh(
        merge_edges(mesh.edges, np.concatenate([left[:0], *new], axis=None), ar), mesh.breaks
    )
