"""From a ball that holds the solution to its distance from a candidate, and to its values."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Collection
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._arithmetic import Array
from ..._errors import ProofError
from ..._fun.pieces import Pieces
from .ball_functions import compose, exp, pi
from .balls import Ball, Precision, stacked
from .exact import stored
from .panels import Panels, line, numbers
from .upward import EPSILON, Matrices, up

_SAMPLES = 32  # for each coefficient, at least; then the peak is missed by 0.13% at most
_AT_ONCE = 1024  # samples, to bound the memory
_ABOVE_PI = Fraction(355, 113)
_LEAST_UNIT = -2200  # bits beyond the precision; that of a distance which is exactly zero


class Distance(NamedTuple):
    lower: Fraction
    upper: Fraction
    gaps: bool  # whether the stretch between a jump and its rounded copy was left out


def distance(
    solution: Ball, panels: Panels, jumps: Collection[int], candidate: Pieces, slack: Fraction
) -> Distance:
    """Bounds on max |candidate - solution|, where the solution may jump at the edges `jumps`.

    `slack` is how far rounding may have moved the candidate's ends and its copies of those jumps.
    Its outer pieces are continued to the ends.
    """
    precision, edges = solution.precision, list(stored(candidate.edges, candidate.ar)[0])
    lefts, rights = panels.left.limits(), panels.right.limits()
    if edges[0] > lefts[0][1] + slack or edges[-1] < rights[-1][0] - slack:
        raise ProofError("the candidate does not cover the problem's domain")
    cells, gaps, inner = [], [], edges[1:-1]
    for low, high in (lefts[j] for j in jumps):
        copy = min(inner, key=lambda edge: abs(edge - low), default=None)
        if copy is not None and abs(copy - low) <= slack and not low == copy == high:
            gaps.append((min(low, copy), max(high, copy)))
    for j, ((start, latest), (earliest, stop)) in enumerate(zip(lefts, rights)):
        first, last = bisect_right(inner, start), bisect_left(inner, stop)
        cuts = [start, *inner[first:last], stop]
        for i, low, high in zip(range(first, last + 1), cuts, cuts[1:]):
            if not any(left <= low and high <= right for left, right in gaps):
                cells.append((j, i, low, high, max(latest - low, high - earliest)))
    rows, pieces, lows, highs, overhangs = map(list, zip(*cells))
    x = line(numbers(lows, precision), numbers(highs, precision))
    own = Panels(numbers(edges[:-1], precision), numbers(edges[1:], precision))
    series = Ball.of(stored(candidate.coef, candidate.ar), precision)
    gap = compose(series[pieces], own.local(x, pieces)) - compose(
        solution[rows], panels.local(x, rows)
    )
    count = 1 << (_SAMPLES * gap.coef.shape[2]).bit_length()
    # The samples are at least width/count**2 inside a cell, and have to be inside the panel.
    within = [(high - low) > past * count**2 for low, high, past in zip(lows, highs, overhangs)]
    return Distance(*_peak(gap, count, np.array(within)), bool(gaps))


def _peak(ball: Ball, count: int, within: Array) -> tuple[Fraction, Fraction]:
    """Bounds on the largest modulus of every member, from samples at cos(j pi/count).

    In the angle, a series of degree n has a second derivative of at most n**2 times its peak, by
    Bernstein's inequality; and a sample lies within pi/(2 count) of that peak.
    """
    unit = max(ball.magnitude.max(), _LEAST_UNIT - ball.precision.bits)
    parts = Matrices.of([[ball.real, ball.imag]], len(ball), unit)
    coef, length = parts.coef[:, :, 0], len(parts.coef)
    cosines, wrong = _cosines(count)
    squares = np.zeros((2, len(ball)))  # the largest among all samples, and among the inner ones
    for j in np.array_split(np.arange(count + 1), count // _AT_ONCE + 1):
        table = cosines[np.outer(j, np.arange(length)) % (2 * count)]
        values = (np.tensordot(table, coef, 1) ** 2).sum(axis=2)
        squares = np.maximum(squares, [values.max(0), values[(j > 0) & (j < count)].max(0)])
    # This also covers the rounding of the squares and the roots, and their underflow.
    noise = up(parts.size.sum(axis=(1, 2)) * (wrong + (length + 8) * EPSILON) + 2.0**-500)
    radius, (largest, inner) = up(parts.radius.sum(axis=(1, 2))), np.sqrt(squares)
    missed = 1 / (1 - ((length - 1) * _ABOVE_PI / count) ** 2 / 8)
    upper = up(up(up(largest + noise) * float(missed)) + radius).max()
    lower = np.where(within, inner - up(noise + radius), 0).max() * (1 - 4 * EPSILON)
    return Fraction(max(lower, 0)) * Fraction(2) ** unit, Fraction(upper) * Fraction(2) ** unit


@lru_cache(maxsize=8)
def _cosines(count: int) -> tuple[Array, float]:
    """cos(j pi/count) for j < 2 count, a power of two; and a bound on their error."""
    precision = Precision(100, 1)
    turn = exp(pi(precision).times_i() * Fraction(1, count))
    powers = turn.number(1)
    while len(powers) < 2 * count:
        powers, turn = stacked([powers, powers * turn]), turn * turn
    table = Matrices.of([[powers.real]], len(powers))
    return table.coef.ravel(), float(table.radius.max())


def values_at(solution: Ball, panels: Panels, point: Ball) -> Ball | None:
    """A row for each panel that the point may be on; None if it is on none."""
    rows = np.flatnonzero(
        ((point - panels.left).sign() >= 0) & ((point - panels.right).sign() <= 0)
    )
    return compose(solution[rows], panels.local(point, rows)) if len(rows) else None
