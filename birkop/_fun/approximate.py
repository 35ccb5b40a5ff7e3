"""Build a piecewise series of one function, to the working precision."""

from __future__ import annotations

import numpy as np

from .._arithmetic import Arithmetic, Array, Scalar
from .pieces import Pieces, merge_edges
from .subdivide import Partition, Target, subdivide
from .survey import SURVEY_SIZE, survey

_DEPTH = 850  # bisections toward a singular end, which is nearly the range of a double
_USABLE = 1e-3  # a survey with a larger relative error is not worth refining in high precision
_FINEST_FOR_ONE_PIECE = 40  # the span between breaks over its narrowest panel; past it, keep panels
_MOST_BREAKS_FOR_ONE_PIECE = 33  # ends included; with more, a failed trial costs too many samples
_ONE_PIECE_SAVING = 2.5  # a trial needs at least the nodes of even panels, divided by this
_LONGEST_PIECE = 2200  # nodes; bounds the cost of a trial in high precision


def approximate(target: Target, ar: Arithmetic) -> tuple[Pieces, Scalar, float]:
    """Return the series, its error relative to the function's size, and where that is largest."""
    breaks, partition = survey(target, ar, _DEPTH, local=False)
    target = Target(
        target.sample, breaks, opaque=target.opaque, scale=target.scale, terms=target.terms
    )
    size = SURVEY_SIZE if not ar.dps else 8 * int(min(2 * ar.digits, ar.digits + 64) // 8 + 1)
    whole = _one_piece_each(target, partition, size, ar)
    if whole is not None:
        partition = whole
    elif ar.dps:
        edges = merge_edges(breaks, ar.array(partition.edges), ar)
        usable = _relative_errors(target, partition).max() < _USABLE
        partition = subdivide(target, edges, size, ar, 4 * ar.bits * usable)
    pieces = Pieces(partition.edges, partition.coef[0], ar)
    errors = _relative_errors(target, partition)
    worst = int(np.argmax(errors))
    rounding = np.abs(pieces.coef).max(axis=1) * (ar.eps * 0.75)
    floor = np.where(partition.resolved, np.maximum(rounding, partition.error[0] * 2), rounding)
    return pieces.chopped(floor), errors[worst], float(pieces.edges[worst : worst + 2].mean())


def _relative_errors(target: Target, partition: Partition) -> Array:
    scale = max(np.abs(partition.coef).max(), target.scale)
    # A tail that is noise, or has not decayed, stands for many coefficients of its size.
    errors = partition.error[0] * np.where(partition.resolved, 4, partition.coef.shape[2])
    return errors / scale if scale else errors


def _one_piece_each(
    target: Target, partition: Partition, size: int, ar: Arithmetic
) -> Partition | None:
    """One polynomial between breaks, if the survey saw nothing too fine for that."""
    if not ar.dps and len(partition.edges) == len(target.breaks):
        return partition
    breaks = ar.to_double(target.breaks)
    owner = np.searchsorted(breaks[1:-1], partition.edges[:-1], "right")
    fineness = (np.diff(breaks)[owner] / np.diff(partition.edges)).max()
    if fineness > _FINEST_FOR_ONE_PIECE or len(breaks) > _MOST_BREAKS_FOR_ONE_PIECE:
        return None
    for trial in (32, size // 3, size, 2 * size, 4 * size) if ar.dps else (64, 128, 256, 512):
        if trial >= SURVEY_SIZE * fineness / _ONE_PIECE_SAVING and trial <= _LONGEST_PIECE:
            whole = subdivide(target, target.breaks, trial, ar, 0)
            if whole.resolved.all():
                return whole
    return None
