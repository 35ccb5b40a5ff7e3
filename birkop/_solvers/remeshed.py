"""A mesh for a state that has moved on."""

from __future__ import annotations

import numpy as np

from .._compiler.collocation import State
from .._compiler.mesh import Mesh, combine
from .._compiler.planner import plan
from .._fun.subdivide import Target, subdivide
from .panel_sizes import Resolution


def coarsened(state: State, resolution: Resolution, base: Mesh) -> State:
    """Drop the panels that a moving layer has left behind."""
    current, ar = state.collocation, resolution.ar
    outputs = current.element.first_jet
    peaks = (
        np.abs(state.jets_at(current.nodes.ravel())[outputs]).max(axis=1, keepdims=True) + 1e-300
    )
    target = Target(
        lambda points, _: state.jets_at(points)[outputs] / peaks,
        base.breaks,
        probes=current.mesh.edges[1:-1],
        scale=1e-7 / ar.eps,
    )
    edges = subdivide(target, base.edges, resolution.size, ar, 45).edges
    planned = plan(current, state, resolution.size, resolution.digits)
    mesh = combine(Mesh(edges, base.breaks), planned, ar)
    return state.moved(
        resolution.collocate(current.form, mesh, resolution.size, current.stiffening)
    )
