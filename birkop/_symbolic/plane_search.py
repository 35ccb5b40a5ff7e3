"""Where a known function of two variables may have a feature that is narrow in both."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations

import numpy as np
import scipy.ndimage
import scipy.optimize

from .._arithmetic import DOUBLE, Array
from .._spectral.grid import unround_shares
from . import nodes as n
from .features import LOCALISED, PLAIN_DEGREE, ROUGH_AT_ZERO
from .nodes import Node
from .program import Program, stack

_LOOKS = 96  # along each axis; the arguments are gentle, however narrow the function is
_STEEP = 200.0  # an argument that varies by less makes a feature that any survey meets
_MOST_TOPS = 6  # of one argument; more are a pattern, which is hard to miss
_MOST_CROSSED = 8  # arguments whose zero curves are crossed in pairs
_SAME = 1e-5  # of the sides; two climbs that end further apart are on a ridge
_PARALLEL = 1e-6  # the sine of an angle at which two curves are taken to be one

_Surface = Callable[[Array], Array]  # of shares of the two sides, along the first axis


def spots(roots: Sequence[Node], variables: tuple[Node, Node], ends: Array) -> Array:
    """Shape (S, 2): the lone extremes of steep arguments and tests, and where their zeros cross.

    `ends` has a row for each variable. Parts with an unknown or a third variable are left out.
    """
    allowed = variables[0].flags | variables[1].flags
    shares = np.stack(np.meshgrid(*[unround_shares(_LOOKS)] * 2, indexing="ij"))

    def surface(tree: Node) -> _Surface:
        program = Program([tree])

        def values(at: Array) -> Array:
            inputs = {v: a + (b - a) * s for v, (a, b), s in zip(variables, ends, at)}
            return stack(program(DOUBLE, inputs), at.shape[1:], DOUBLE)[0].real

        return values

    with np.errstate(all="ignore"):
        looks: dict[Node, tuple[_Surface, Array]] = {}
        for tree, is_switch in _arguments(roots):
            if tree.flags & allowed and not tree.flags & (n.UNKNOWN | n.VARIABLES & ~allowed):
                values = np.nan_to_num(surface(tree)(shares), posinf=0, neginf=0)
                if is_switch or np.ptp(values) > _STEEP:
                    for part in (tree, *_bases(tree)):
                        looks[part] = (g := surface(part), g(shares))
        found = [
            top
            for tree, (g, values) in looks.items()
            if tree.flags & allowed == allowed and tree.degree > 1
            for sign in (1, -1)
            for top in _tops(g, sign, values, shares)
        ]
        signed = [v for v in looks.values() if (v[1] < 0).any() and (v[1] > 0).any()]
        for first, second in combinations(signed[:_MOST_CROSSED], 2):
            found += _crossing(first, second, shares)
    return ends[:, 0] + np.ptp(ends, axis=1) * np.reshape(found, (-1, 2))


def _arguments(roots: Sequence[Node]) -> Iterator[tuple[Node, bool]]:
    """Each with whether its zeros matter however gentle it is."""
    for node in n.postorder(roots):
        if node.op in ("lt", "le"):
            yield n.sub(*node.args), True
        elif node.op == "call" and node.value in (*ROUGH_AT_ZERO, *LOCALISED):
            yield node.args[0], node.value in ROUGH_AT_ZERO
        elif node.op == "pow" and (node.flags & n.ROUGH or node.degree > PLAIN_DEGREE):
            yield node.args[0], True
        elif node.op == "source":
            yield from ((argument, False) for argument in node.args)


def _bases(tree: Node) -> list[Node]:
    """The g in each g**2, whose zeros are the ridges of exp(-g**2)."""
    return [v.args[0] for v in n.postorder([tree]) if v.op == "pow" and v.args[0].degree]


def _tops(g: _Surface, sign: int, values: Array, shares: Array) -> Iterator[Array]:
    scores = np.where(np.isfinite(values), sign * values, -np.inf)
    local = scores == scipy.ndimage.maximum_filter(scores, 3, mode="constant", cval=np.inf)
    starts = shares[:, local].T[np.argsort(-scores[local])[:_MOST_TOPS]]
    for start in starts:
        top, again = (_climb(g, sign, start, step) for step in (0.7 / _LOOKS, -1.9 / _LOOKS))
        if np.abs(top - again).max() > _SAME:
            return
        yield top


def _climb(g: _Surface, sign: int, start: Array, step: float) -> Array:
    simplex = (start + step * np.array([[0.3, 0.9], [1.3, 0.9], [0.3, 1.9]])).clip(0, 1)
    options = {"initial_simplex": simplex, "xatol": _SAME**2, "fatol": np.inf}
    return scipy.optimize.minimize(
        lambda at: -sign * g(at), start, method="Nelder-Mead", bounds=[(0, 1)] * 2, options=options
    ).x


def _crossing(
    first: tuple[_Surface, Array], second: tuple[_Surface, Array], shares: Array
) -> list[Array]:
    """A point at which both are zero, if there is one."""
    surfaces, looks = (first[0], second[0]), (first[1], second[1])
    steps = [np.hypot(*np.gradient(values)) for values in looks]
    away = np.nan_to_num(np.maximum(*np.abs(looks) / steps), nan=np.inf)
    i, j = np.unravel_index(away.argmin(), away.shape)
    if away[i, j] > 1:
        return []

    def both(at: Array) -> list[Array]:
        return [g(at) / step[i, j] for g, step in zip(surfaces, steps)]

    found = scipy.optimize.root(both, shares[:, i, j])
    slopes = scipy.optimize.approx_fprime(found.x, both) / _LOOKS
    lone = np.abs(slopes[0, 0] * slopes[1, 1] - slopes[0, 1] * slopes[1, 0]) > _PARALLEL
    return [found.x] if lone and np.abs(found.x - 0.5).max() < 0.5 - _SAME else []
