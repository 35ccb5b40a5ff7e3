"""The initial data of a march, as piecewise series."""

from __future__ import annotations

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._fun.fun import Fun
from .._fun.pieces import Pieces
from .._spectral.grid import gauss_grid, map_nodes
from .._symbolic import nodes as n
from .._symbolic.expr import Expr
from .._symbolic.features import sampler
from .._symbolic.known_deltas import without_deltas
from .._symbolic.nodes import Node
from .time_survey import spaced

_FAINT = 1e-6  # of the peak; smaller values have lost a good part of their digits in a series
_PIECES, _NODES = 128, 32  # of the domain, and on each of them
_RESAMPLING_NOISE = 4 * DOUBLE.eps  # of the peak; a short piece has few terms above this
_AGREES = 1e-13  # of the peak; a piece that differs by more has missed something


def initial_series(tree: Node, edges: Array) -> tuple[Pieces, Pieces]:
    """A known function; and the same with its faint parts sampled anew, piece by piece.

    A series is right only to the rounding of its peak, and an unstable equation would amplify that
    noise in every march alike.
    """
    tree = without_deltas(tree, edges, DOUBLE, "u0", "use a narrow pulse of the same area")
    whole = Fun(Expr._of(tree), edges.tolist())._pieces
    if tree.degree <= n.LOW_DEGREE:
        return whole, whole
    even = np.linspace(edges[0], edges[-1], _PIECES + 1)
    fine, peak = whole.on(spaced(whole.edges, even, (even[1] - even[0]) / 8)), whole.peak()
    faint = fine.bounds < _FAINT * peak
    if not faint.any():
        return whole, whole
    fine = fine.chopped(np.full(len(faint), _RESAMPLING_NOISE * peak))
    grid = gauss_grid(_NODES, DOUBLE)
    points = map_nodes(grid.nodes, fine.edges[:-1][faint], fine.edges[1:][faint])
    with np.errstate(all="ignore"):
        fresh = grid.to_series(sampler([tree])(points.ravel(), DOUBLE).reshape(points.shape))
    coef = np.pad(fine.coef, ((0, 0), (0, max(_NODES - fine.coef.shape[1], 0))))
    fresh = np.pad(fresh if fine.is_complex else fresh.real, ((0, 0), (0, coef.shape[1] - _NODES)))
    agrees = np.abs(fresh - coef[faint]).sum(axis=1) <= _AGREES * peak
    coef[np.flatnonzero(faint)[agrees]] = fresh[agrees]
    return whole, fine.with_coef(coef)
