"""Known functions of x with the narrow features and the kinks that a delay or an integral has."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._symbolic import nodes as n
from .._symbolic.calculus import substitute
from .._symbolic.features import LOCALISED
from .._symbolic.nodes import Node
from .._symbolic.plane_search import spots
from .._symbolic.program import Program, constant_value, stack
from .._symbolic.remote_terms import X
from .form import Form
from .remote import Remote, Y, is_straight, switches_in, zero_in_y

_MOST_LEVELS = 12  # of each kind: values of y at which a kernel's features in x are looked for
_SAME_LEVEL = 1e-6  # of the range of y; the search for a spot is no sharper
_SAMPLES = 257  # at which a function shows whether it is defined all over the domain


def remote_data(form: Form, breaks: Array) -> list[Node]:
    """Those of the added functions, given the unknowns' breaks."""
    inside = breaks[1:-1] if len(breaks) <= _MOST_LEVELS else breaks[:0]
    levels = [form.domain[0], form.domain[-1], *map(n.exactly, inside)]
    x = np.linspace(float(breaks[0]), float(breaks[-1]), _SAMPLES)
    found = [tree for remote in form.remotes for tree in _known_parts(remote)]
    for remote in (v for v in form.remotes if v.limits):
        found += [tree for tree in _sections(remote, levels, x) if _is_defined(tree, x)]
    return [tree for tree in dict.fromkeys(found) if tree.degree > n.LOW_DEGREE]


def _known_parts(remote: Remote) -> Iterator[Node]:
    if not remote.limits and not remote.moves:
        (body,) = remote.body.residuals
        numbers = {leaf: n.ONE for leaf in n.postorder([body]) if leaf.op == "const"}
        yield substitute(body, numbers | dict.fromkeys(remote.taps, n.ZERO))
    roots = [*remote.places, *remote.limits, *remote.body.residuals]
    parts = n.postorder(roots, lambda v: v.flags & (n.Y | n.UNKNOWN) and v.op != "piecewise")
    yield from (v for v in parts if not v.flags & (n.Y | n.UNKNOWN) and v.op not in n.TESTS)


def _sections(remote: Remote, levels: list[Node], x: Array) -> Iterator[Node]:
    """An integral has the features of its kernel at each y where something ends, jumps or peaks."""
    parts = n.postorder(remote.body.residuals)
    switches = [g for g in switches_in(parts) if not g.flags & n.UNKNOWN]
    steep = [g for g, kind in zip(remote.gauges[0].outputs, remote.gauges[1]) if kind != "switch"]
    for guarded in (v for v in parts if v.op == "piecewise" and v.flags & (n.Y | n.UNKNOWN)):
        inner = (v for v in n.postorder([guarded]) if v.op == "call" and not v.flags & n.Y)
        steep += [v.args[0] for v in inner if v.value in LOCALISED]
    shapes = [n.call("heaviside", g) for g in switches]
    shapes += [n.call("tanh", n.call("real", g)) for g in steep if not g.flags & n.UNKNOWN]
    if not shapes:
        return
    lines = [zero_in_y(g) for g in switches if is_straight(g)][:_MOST_LEVELS]
    yield from (n.call("heaviside", n.sub(a, b)) for a, b in combinations(lines, 2))
    for level in [*levels, *remote.limits, *_inner_levels(remote, lines, x)]:
        yield from (substitute(shape, {Y: level}) for shape in shapes)


def _inner_levels(remote: Remote, lines: list[Node], x: Array) -> list[Node]:
    """The kernel's own steps in y, and the y of each spot that is narrow in x and y alike."""
    reach = stack(remote.limit_values(DOUBLE, {X: x}), x.shape, DOUBLE)
    low, high = np.nanmin(reach), np.nanmax(reach)
    exact = {v: constant_value(v, DOUBLE) for v in lines if n.is_constant(v)}
    levels = {level: value for level, value in exact.items() if low < value < high}
    if np.isfinite(high - low):
        found = spots(remote.body.residuals, (X, Y), np.array([x[[0, -1]], [low, high]]))
        for value in found[:, 1]:
            if all(abs(value - other) > _SAME_LEVEL * (high - low) for other in levels.values()):
                levels[n.exactly(value)] = value
    return list(levels)[: 2 * _MOST_LEVELS]


def _is_defined(tree: Node, x: Array) -> bool:
    """A section may lie outside the limits, or outside the branch that holds its argument."""
    inner = (x[1:] + x[:-1]) / 2
    with np.errstate(all="ignore"):
        return not np.isnan(Program([tree.args[0]])(DOUBLE, {X: inner})[0]).any()
