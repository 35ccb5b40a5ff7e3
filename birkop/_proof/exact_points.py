"""Find the exact points at which a problem has a condition, or changes its formula."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from functools import partial

from .._compiler.form import Form
from .._errors import ConvergenceError, ProblemError, ProofError
from .._fun.fun import Fun
from .._symbolic import nodes as n
from .._symbolic.calculus import differentiate, substitute
from .._symbolic.expr import Expr
from .._symbolic.nodes import Node
from .._symbolic.printing import text
from .sketch import Sketch
from .trusted.balls import Ball, NotEnclosed, Precision
from .trusted.exact import X, Zero, is_zero, vanishes_at
from .trusted.first_order import equations_of, too_close
from .trusted.panels import for_edges
from .trusted.smooth_trees import Smoothing
from .trusted.tree_values import Values

_ROUNDING = 2.0**-44  # of their size; floats could not hold a panel between points any closer
_ROOT_ERROR = 1e-7  # of the stretch; a double root is found to about this
_SIMPLE = 10_000  # the largest denominator that is tried for a root, and for one over pi


def points_inside(form: Form, sketch: Sketch, precision: Precision) -> list[Node]:
    atoms = [v for v in [*form.atoms, *n.postorder(form.interfaces)] if v.op == "at"]
    points = [form.domain[0], form.domain[-1]]
    for atom in atoms:
        _insert(points, atom.args[1], sketch)
    trees = equations_of(form) + [atom.args[0] for atom in atoms if atom.value is not None]
    k = 0
    while k < len(points) - 1:
        smoothing, count = Smoothing(partial(sketch.value, points, k)), len(points)
        for tree in trees:
            smoothing(tree)
        # A later argument may mean nothing past the zeros of an earlier one.
        for argument in smoothing.signs:
            if argument.flags & n.X and not argument.flags & n.UNKNOWN and len(points) == count:
                for zero in list(_zeros(argument, points[k], points[k + 1], sketch, precision)):
                    _insert(points, zero, sketch)
        k += len(points) == count
    return points[1:-1]


def _insert(points: list[Node], point: Node, sketch: Sketch) -> None:
    k = sketch.nearest(points, point)
    here, there = sketch.place(point), sketch.place(points[k])
    if abs(here - there) > _ROUNDING * max(abs(here), abs(there)):
        if not sketch.place(points[0]) < here < sketch.place(points[-1]):
            raise too_close(point, points[k])
        points.insert(k + (here > there), point)
    elif point is not points[k] and not is_zero(n.sub(point, points[k])):
        raise too_close(point, points[k])


def _zeros(
    g: Node, left: Node, right: Node, sketch: Sketch, precision: Precision
) -> Iterator[Node]:
    """Those of a known function strictly between two points."""
    low, high = sketch.place(left), sketch.place(right)
    if g.degree == 1:
        slope = differentiate(g)
        if slope is n.ZERO or not sketch.value([left, right], 0, slope):
            return
        zero = n.div(n.neg(substitute(g, {X: n.ZERO})), substitute(slope, {X: n.ZERO}))
        roots, slack = [sketch.place(zero)], _ROUNDING * max(abs(low), abs(high))
    else:
        try:
            roots = Fun(Expr._of(g), (low, high)).roots().tolist()
        except (ConvergenceError, ProblemError) as error:
            raise ProofError(f"the zeros of {text(g)} could not be found: {error}") from error
        slack = _ROOT_ERROR * (high - low)
    for root in roots:
        near = [end for end in (left, right) if abs(sketch.place(end) - root) <= slack]
        if any(vanishes_at(g, end) for end in near):
            continue
        if low - slack <= root <= high + slack and g.degree == 1:
            yield zero
        elif low <= root <= high:
            yield _recognised(g, root, slack) or _bracketed(g, root, high - low, precision)


def _recognised(g: Node, root: float, slack: float) -> Node | None:
    """A simple fraction, or one times pi, since other parts of the problem may name it too."""
    for unit in (n.ONE, n.PI):
        size = float(Expr._of(unit))
        ratio = Fraction(root / size).limit_denominator(_SIMPLE)
        point = n.mul(n.number(ratio), unit)
        if abs(ratio * size - root) <= slack and vanishes_at(g, point):
            return point
    return None


def _bracketed(g: Node, root: float, length: float, precision: Precision) -> Node:
    """By Newton's method, which doubles the bits."""
    bits = for_edges(precision).bits
    finer, place = Precision(2 * bits, precision.longest), Fraction(root)
    try:
        for _ in range(bits.bit_length()):
            values = Values({X: Ball.of([[[place]]], finer)}, finer)
            step = values(n.div(g, differentiate(g))).middle
            place = (values(X) - step).middle.limits()[0][0]
    except NotEnclosed:
        raise ProofError(
            f"{text(g)} has a multiple zero, or two very close ones, near x = {root:.6g}"
        ) from None
    width = Fraction(max(abs(root), length)) / 2**bits
    return Zero(g, place - width, place + width)()
