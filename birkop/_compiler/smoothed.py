"""A form whose tables have their kinks rounded off, which Newton's method solves from afar."""

from __future__ import annotations

import numpy as np
from scipy.interpolate import PchipInterpolator

from .._arithmetic import DOUBLE
from .._fun.pieces import Pieces
from .._spectral.grid import gauss_grid, map_nodes
from .._symbolic import nodes as n
from .._symbolic.calculus import rewrite
from .._symbolic.nodes import Node
from .._symbolic.sources import FunSource
from .._symbolic.tables import FAR, Law
from .form import Form

_MOST_KNOTS = 24  # enough for the shape of a law; each one costs the solution a few panels


def smoothed(form: Form) -> Form:
    """The same object if it has no table with a kink."""

    def rule(node: Node) -> Node:
        if not (isinstance(node.value, Law) and node in form.free_switches):
            return node
        pieces = node.value.base.in_precision(DOUBLE)
        knots = pieces.edges[np.abs(pieces.edges) < FAR]
        knots = knots[np.unique(np.linspace(0, len(knots) - 1, _MOST_KNOTS).astype(int))]
        if len(knots) < 2 or pieces.is_complex:
            return node
        curve, grid = PchipInterpolator(knots, pieces(knots)), gauss_grid(4, DOUBLE)
        coef = grid.to_series(curve(map_nodes(grid.nodes, knots[:-1], knots[1:])))
        return Law(FunSource(Pieces(knots, coef, DOUBLE)))(*node.args)

    stated = rewrite(form.stated, n.SOURCE, rule)
    if stated == form.stated:
        return form
    bc = form.conditions.residuals + form.interfaces
    return Form(stated, bc, form.domain, numbers=form.numbers, names=list(form.orders))
