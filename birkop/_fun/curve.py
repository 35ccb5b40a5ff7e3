"""Points through which straight lines make a true picture of a piecewise series."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from .._arithmetic import Array
from .pieces import Pieces

_ACROSS = 1024  # points over the domain, however low the degree
_AFFORDABLE = 2**23  # samples in all
_JUMP = 1e-5  # of the range of values; a smaller gap is invisible, and probably rounding


class Curve(NamedTuple):
    """The values are `y * 10**exponent`. A NaN in `y` lifts the pen at a jump."""

    x: Array
    y: Array
    exponent: int

    def parts(self) -> list[Curve]:
        """The real part, and the imaginary one if there is any."""
        parts = [self.y.real, self.y.imag][: 1 + np.iscomplexobj(self.y)]
        return [self._replace(y=part) for part in parts]

    def thinned(self, columns: int, run: int | None = None) -> Curve:
        """A real curve with only the first, last, lowest and highest point in each column.

        Unlike every k-th point, these cannot alias. A column is also cut every `run` points, which
        keeps a layer's shape for those who zoom in.
        """
        x, y, gaps = self.x, self.y, np.isnan(self.y)
        column = np.floor((x - x[0]) / (x[-1] - x[0] or 1) * columns)
        first = np.append(True, column[1:] != column[:-1])
        if run:
            first[::run] = True
        starts, owner = np.flatnonzero(first), np.cumsum(first) - 1
        keep = first | np.append(first[1:], True)
        marks = [y == pick.reduceat(y, starts)[owner] for pick in (np.fmin, np.fmax)]
        for mark in [*marks, gaps]:
            places = np.flatnonzero(mark)
            places = places[np.diff(owner[places], prepend=-1) > 0]
            keep[places] = True
        lifted = np.flatnonzero(keep & gaps)
        keep[lifted - 1] = keep[lifted + 1] = True
        return self._replace(x=x[keep], y=y[keep])


def trace(pieces: Pieces) -> Curve:
    """Sample each piece on a Chebyshev grid several times finer than its degree."""
    edges, (coef, exponent) = pieces.ar.to_double(pieces.edges), _in_double(pieces)
    visible = np.abs(coef) > np.abs(coef).max(axis=1, keepdims=True) * 1e-15
    lengths = np.maximum((visible * np.arange(1, coef.shape[1] + 1)).max(axis=1), 1)
    density = np.clip(_AFFORDABLE / 2 / lengths.sum(), 2, 8)
    widths = np.diff(edges)
    wanted = np.maximum(density * lengths, widths / (widths.sum() or 1) * _ACROSS)
    counts = 2 ** np.ceil(np.log2(wanted)).astype(int)
    starts = np.append(0, np.cumsum(counts + 2))  # each piece has both its ends, then a spare
    x, y = np.empty(starts[-1]), np.zeros(starts[-1], coef.dtype)
    for count in np.unique(counts):
        rows = np.flatnonzero(counts == count)
        places = starts[rows, None] + np.arange(count + 1)
        series = coef[rows, : lengths[rows].max()]
        y[places] = (scipy.fft.dct(series, 1, count + 1)[:, ::-1] + series[:, :1]) / 2
        fractions = np.sin(np.arange(count + 1) * (np.pi / 2 / count)) ** 2
        x[places] = np.minimum(
            edges[rows, None] + widths[rows, None] * fractions, edges[rows + 1, None]
        )
    spare = starts[1:] - 1
    x[spare - 1] = x[spare] = edges[1:]
    y[spare] = y[spare - 1]
    least = _JUMP * max(np.ptp(y.real), np.ptp(y.imag)) + 1e-13 * np.abs(y).max()
    jumps = np.append(np.abs(y[spare[:-1] + 1] - y[spare[:-1]]) > least, False)
    y[spare[jumps]] = complex(np.nan, np.nan) if np.iscomplexobj(y) else np.nan
    return Curve(np.delete(x, spare[~jumps]), np.delete(y, spare[~jumps]), exponent)


def _in_double(pieces: Pieces) -> tuple[Array, int]:
    """The coefficients, over a power of ten if they are near the limits of a float."""
    ar, coef = pieces.ar, pieces.coef
    peak = np.abs(coef).max()
    if not ar.dps or not peak or 1e-250 < peak < 1e250:
        return ar.to_double(coef), 0
    exponent = round(float(ar.function("log")(peak)) / math.log(10))
    return ar.to_double(coef / ar.number(10) ** exponent), exponent
