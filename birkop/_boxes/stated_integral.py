"""The integral that fixes the constant which Neumann, periodic and bounded sides leave free."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._errors import ProblemError
from .._spectral.grid import gauss_grid
from .._spectral.points import CG
from .._spectral.series import vandermonde
from .._symbolic import nodes as n
from .._symbolic.calculus import gradients
from .._symbolic.like_terms import normal_form
from .._symbolic.nodes import Node
from . import tensor
from .box_data import Datum, mapped
from .box_survey import Survey

_WEIGHT_DEGREE = 48  # holds any weight that a system of coordinates brings, to rounding
_RESOLVED = 1e-13  # a relative tail of the weight's series that is rounding
_CANCELS = 1e-8  # of the integral of |weight|; a smaller one of the weight itself fixes nothing


def states_integral(item: Any) -> bool:
    node = getattr(item, "_node", n.ZERO)
    return node.op == "eq" and any(part.op == "integral" for part in n.postorder([node]))


class StatedIntegral:
    """The condition that the integral of `weight * u` over the box is `value`.

    Attributes
    ----------
    reach : float
        An error in u moves the constant by at most this many times as much.
    """

    def __init__(self, item: Any, read: Callable[[Node, str], Datum], ends: Array) -> None:
        residual = n.sub(*item._node.args)
        (slopes,) = gradients([residual])
        parts = [normal_form(atom.args[0]) if atom.op == "integral" else {} for atom in slopes]
        rest = n.replace_atoms(residual, lambda atom: n.ZERO)
        varying = any(node.flags & (n.UNKNOWN | n.VARIABLES) for node in (rest, *slopes.values()))
        if varying or any(list(part) != [n.OPERAND] for part in parts):
            raise ProblemError(
                f"{item!r} is not supported as a condition on a box; state the integral of u, as "
                "in integral() == 0, or of u times a weight, as in integral()*x == 0"
            )
        weight = n.total(n.mul(s, part[n.OPERAND]) for s, part in zip(slopes.values(), parts))
        self.value = -read(rest, "the integral's value")(list(ends[:, :1])).item()
        self._weight, self._ends = read(weight, "the integral's weight"), ends
        self._require_smooth()
        weights = self._quadrature((1,) * len(ends))[1]
        self._volume = weights.sum()
        if abs(self._volume) <= _CANCELS * np.abs(weights).sum():
            raise ProblemError(
                f"{item!r} holds for u plus any constant if it holds for u, since its weight has "
                "the integral 0; use integral() == 0"
            )
        self.reach = float(np.abs(weights).sum() / abs(self._volume))

    def _require_smooth(self) -> None:
        grid, dimension = gauss_grid(_WEIGHT_DEGREE, DOUBLE), len(self._ends)
        coef = self._weight([mapped(grid.nodes, ends) for ends in self._ends])
        varying = [k for k in range(dimension) if coef.shape[k] > 1]
        for k in varying:
            coef = tensor.to_series(grid, coef, k)
        tail = max((tensor.profiles(coef)[k][-4:].max() for k in varying), default=0)
        unseen = Survey(self._weight, self._ends).unseen((_WEIGHT_DEGREE + 1,) * dimension, CG)
        if unseen is not None or tail > _RESOLVED * np.abs(coef).sum():
            raise ProblemError(
                "the integral's weight is too rough or steep; state integral() == 0, and then add "
                "the constant that you need"
            )

    def _quadrature(self, shape: tuple[int, ...]) -> tuple[list[Array], Array]:
        grids = [gauss_grid(size + _WEIGHT_DEGREE, DOUBLE) for size in shape]
        weights = self._weight([mapped(g.nodes, ends) for g, ends in zip(grids, self._ends)])
        for k, (g, ends) in enumerate(zip(grids, self._ends)):
            weights = weights * tensor.spread(g.weights * (np.ptp(ends) / 2), k, len(shape))
        return [g.nodes for g in grids], weights

    def imposed(self, coef: Array) -> Array:
        """A series plus the constant that meets the condition."""
        lines, weights = self._quadrature(coef.shape)
        tables = [vandermonde(line, size, DOUBLE).T for line, size in zip(lines, coef.shape)]
        moments = tensor.transform(tables, weights).ravel()
        constant = (self.value - moments[1:] @ coef.ravel()[1:]) / self._volume
        coef = coef.astype(np.result_type(coef, constant))
        coef.flat[0] = constant
        return coef
