"""Where known functions change their behaviour, on the way to an infinite end.

That is where the terms of a sum are of one size, or the argument of a function is of size 1.
Beyond the last such landmark a formula has no feature left.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from .._arithmetic import DOUBLE, Arithmetic, Array
from .._fun.far_field import BEYOND_MARKS, origin, sample_outward
from . import nodes as n
from .calculus import expand
from .features import sampler
from .nodes import Node
from .program import stack
from .rounding import Rounding
from .sources import FunSource

# Distances: for formulas, and more densely for callables, whose narrow features only samples show.
_DISTANCES = np.exp2(np.arange(-200, 660, 0.5) + 0.0731)
_DENSE = np.unique(np.append(np.exp(np.arange(-28, 28, 0.002)), _DISTANCES[::4] * 1.0007))
_RESOLVED = 1e-13  # of |centre|: a shorter distance is lost in rounding
_TIE = 1e-9  # sizes so near each other may cross by rounding alone
_UNDERFLOWING = 1e-290  # a smaller size may have lost digits
# Past this distance a low power overflows, and leaves false marks so many times beyond the true.
_OVERFLOWING, _LONELY = 1e38, 1e25
_MOST_CROSSINGS = 12  # of one pair; with more it oscillates, and they mark nothing
_BEND = 0.05  # the change of a callable's power of x, for each e-fold of x, that is a feature
_SCALE_FREE = ("abs", "sign", "heaviside", "sqrt", "real", "imag", "conj", "principal")
_NEGLIGIBLE = 1e-40  # of a callable's largest integral so far: its features no longer count


def distances_from(centre: float) -> Array:
    """The distances that are probed, in ascending order."""
    return _DISTANCES[abs(centre) * _RESOLVED < _DISTANCES]


def crossings(first: Array, second: Array | float, distances: Array) -> Array:
    """The distances just past which two sizes have changed places."""
    with np.errstate(all="ignore"):
        ratios = np.log(np.abs(first)) - np.log(np.abs(second))
    clear = np.flatnonzero(np.abs(ratios) > _TIE)
    clear = clear[np.isfinite(ratios[clear])]
    found = distances[clear[1:][np.diff(np.sign(ratios[clear])) != 0]]
    return found if len(found) <= _MOST_CROSSINGS else found[:0]


def landmarks(trees: Sequence[Node], centre: float, sign: int) -> Array:
    """Distances from `centre`, in the direction of `sign`, for the known parts of some trees."""
    nodes = n.postorder([*trees, *map(expand, trees)], lambda v: v.op not in ("at", "integral"))
    known = [v for v in nodes if v.flags & (n.UNKNOWN | n.VARIABLES) == n.X]
    pairs = list(dict.fromkeys(pair for node in known for pair in _compared(node)))
    found, distances = [np.empty(0)], distances_from(centre)
    if pairs:
        parts = [part for pair in pairs for part in pair]
        sample, points = sampler(parts), distances * sign + centre
        values = np.abs(sample_outward(lambda x: sample(x, DOUBLE), points))
        if not any(part.flags & n.SOURCE for part in parts):  # noise crosses anywhere
            with np.errstate(all="ignore"):
                bounds = stack(Rounding(parts)(DOUBLE, {n.VAR["x"]: points}), points.shape, DOUBLE)
                values[~(np.abs(bounds) * (DOUBLE.eps / _TIE * 10) <= values)] = np.nan
        values[values < _UNDERFLOWING] = np.nan
        found += [crossings(a, b, distances) for a, b in zip(values[::2], values[1::2])]
    for node in known:
        if node.op == "source" and node.value.flags & n.OPAQUE:
            found.append(_of_callable(node, centre, sign))
    marks = np.unique(np.concatenate(found))
    lonely = (marks[1:] > _OVERFLOWING) & (marks[1:] > _LONELY * marks[:-1])
    return marks[: int(np.argmax(np.append(lonely, True))) + 1]


def marks_toward_ends(trees: Sequence[Node], edges: Array, ar: Arithmetic) -> list[Array]:
    """For each infinite end, the landmarks and the breakpoints, as distances; at least one."""
    centre, finite = float(origin(edges, ar)), ar.isfinite(edges)
    own = np.abs(ar.to_double(edges[finite]) - centre)
    found = [
        np.append(own[own > 0], [] if finite[-end] else landmarks(trees, centre, 2 * end - 1))
        for end in (0, 1)
    ]
    every = np.concatenate(found)
    usual = [every.min() if len(every) else abs(centre) or 1.0]
    return [np.unique(np.append(marks, usual)) for marks in found]


def past_landmarks(trees: Sequence[Node], edges: Array, ar: Arithmetic) -> Array:
    """The same edges, with each infinite one moved in to where the trees have no feature left."""
    finite = ar.isfinite(edges)
    if finite.all():
        return edges
    reach = max(marks[-1] for marks in marks_toward_ends(trees, edges, ar)) * BEYOND_MARKS
    return np.where(
        finite, edges, ar.array(np.sign(ar.to_double(edges)) * reach) + origin(edges, ar)
    )


def _compared(node: Node) -> Iterator[tuple[Node, Node]]:
    if node.op in ("add", "lt", "le"):
        yield node.args[0], node.args[1]
    elif node.op == "pow":
        yield node.args[1], n.ONE
    elif node.op == "source" and isinstance(node.value, FunSource):
        edges = np.abs(DOUBLE.array(getattr(node.value, "knots", node.value.pieces.edges)))
        edges = edges[np.isfinite(edges) & (edges > 0)]
        yield from ((node.args[0], n.exactly(edge)) for edge in (edges.min(), edges.max()))
    elif node.op == "source" or node.op == "call" and node.value not in _SCALE_FREE:
        yield from ((arg, n.ONE) for arg in node.args)


def _of_callable(node: Node, centre: float, sign: int) -> Array:
    """The first and the last place where it departs from a power of the distance."""
    distances, sample = _DENSE[abs(centre) * _RESOLVED**0.5 < _DENSE], sampler([node])
    sizes = np.abs(sample_outward(lambda x: sample(x, DOUBLE)[0], distances * sign + centre))
    distances, steps = distances[: len(sizes)], np.diff(np.log(distances[: len(sizes)]))
    with np.errstate(all="ignore"):
        bends = np.diff(np.diff(np.log(sizes + 1e-300)) / steps) / steps[1:]
        masses = np.nan_to_num(sizes * distances, posinf=0)
        counts = (masses > _NEGLIGIBLE * np.maximum.accumulate(masses))[1:-1]
    found = distances[1:-1][(np.abs(bends) > _BEND) & counts]
    return found[[0, -1]] if len(found) else found
