"""Give each mode its size and its sign."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._fun.extended import Extended
from .._fun.far_search import shown
from .._fun.fun import Fun
from .._fun.pieces import Pieces
from .confirmation import Eigenpair

_LARGE = 0.3137  # of the peak; unround, so that no symmetric mode has it on the grid


def normalised(pairs: list[Eigenpair]) -> list[Fun]:
    """Unit 2-norm; or, where that is infinite, the coefficient 1 on the leading power of x."""
    modes: list[Fun] = []
    for pair in pairs:
        mode = Fun._wrap(pair.mode)
        ar, norm = pair.mode.ar, mode.norm()
        if norm == math.inf:
            factor = _leading(pair.mode)
        else:
            for other, earlier in zip(pairs, modes):  # a multiple eigenvalue's are made orthogonal
                if other.value == pair.value and earlier.norm() < math.inf:
                    overlap = (mode * earlier.conj())._pieces.integral()
                    mode = mode - Fun._wrap(earlier._pieces.scaled(overlap))
                    norm = mode.norm()
            factor = _phase(mode._pieces) * ar.array(norm)[()]
        series, error = mode._pieces.scaled(1 / factor), pair.mode_error / abs(factor)
        mode = Fun._wrap(series)
        if series.is_complex and np.abs(ar.function("imag")(mode._body.coef)).max() <= error:
            series = mode.real._pieces
        modes.append(Fun._wrap(series, max(error, pair.far_error), pair.info))
    return modes


def _leading(mode: Extended) -> Any:
    tail = max((tail for _, tail in mode.present[::-1] if len(tail)), key=lambda v: v.powers[0])
    return tail.coef[0] / abs(tail.start) ** tail.powers[0]


def _phase(mode: Pieces | Extended) -> Any:
    """The sign at the first point of an even grid where the mode is large, whatever the mesh."""
    pieces, ar = shown(mode) if isinstance(mode, Extended) else mode, mode.ar
    rough, (a, b) = pieces.converted(ar.shadow), pieces.edges[[0, -1]]
    large = _LARGE * rough.peak()
    for count in (1009, 100_003):
        points = np.linspace(rough.edges[0], rough.edges[-1], count + 1)
        (hits,) = np.nonzero(np.abs(rough(points)) > large)
        if len(hits):
            point = a + (b - a) * int(hits[0]) / count
            break
    else:  # narrower than any such grid
        point = ar.number(0) + abs(Fun._wrap(rough)).argmax()
    value = pieces(ar.array([point]))[0]
    return value / abs(value)
