"""Whether a finite end is singular, and its modes."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from .._arithmetic import DOUBLE, Arithmetic, Array, multi
from .._compiler.form import Form
from .._symbolic import nodes as n
from .._symbolic.domain import domain_edges
from .._symbolic.program import point_value
from .local_modes import FAST, SAME, LocalModes, companions, in_distance, sheared, slope_table

_STATES = (0.0, 0.7371, 1.3137)  # of every unknown; a linear problem has the same modes at each
_STEP = 2.0**-20  # between the two distances that are compared
_UNBOUNDED = 1.05  # a coefficient that grows so much over that step has no limit
_DIGITS = 6  # times the digits wanted: those of the precision in which the limits are taken
_FLOATS = 2.0**-40  # of |x|: the nearest that an end can be approached in double precision
_EXTRAPOLATED = 2.0**-15 * np.array([1, 2, 4]), np.array([8, -6, 1]) / 3  # distances; weights
_LARGEST_DENOMINATOR = 1000  # of an exponent that is taken for a fraction
_SUSPECT = n.POLE | n.SOURCE | n.ROUGH


@dataclass(frozen=True)
class SingularEnd:
    """A finite end at which a coefficient, over the leading one, has no limit.

    Attributes
    ----------
    indicial : ndarray
        For one equation, the factor of d**k times derivative k, in `ar`.
    certain : bool
        Whether the modes are the same whatever the unknowns are.
    """

    modes: LocalModes
    indicial: Array
    ar: Arithmetic
    offsets: Array  # two steps inward from the end, the shorter first
    certain: bool

    def exactly(self, exponent: float) -> n.Node:
        """A real exponent of one equation, to all the digits that there are."""
        ar, falling, total = self.ar, np.array([1], object), np.array([0], object)
        for k, factor in enumerate(self.indicial):
            total = polynomial.polyadd(total, falling * factor)
            falling = polynomial.polymul(falling, np.array([-k, 1], object))
        repeats = int(np.count_nonzero(np.abs(self.modes.exponents - exponent) < SAME))
        simple, root = polynomial.polyder(total, repeats - 1), ar.number(0) + exponent
        for _ in range(int(np.log2(ar.bits))):
            slope = polynomial.polyval(root, polynomial.polyder(simple))
            root = (root - polynomial.polyval(root, simple) / slope).real
        fraction = Fraction(float(root)).limit_denominator(_LARGEST_DENOMINATOR)
        slack = ar.eps ** (1 / _DIGITS) if ar.dps else SAME**2
        return n.number(fraction) if abs(root - ar.number(fraction)) < slack else n.exactly(root)


def may_be_singular(form: Form) -> bool:
    """A test that costs an ordinary problem next to nothing."""
    orders = form.orders
    for (_, leaf), slope in zip(form.equations.entries, form.equations.slopes):
        if slope.flags & n.X and (
            slope.flags & _SUSPECT or leaf.op == "jet" and leaf.order == orders[leaf.value[0]]
        ):
            return any(orders.values())
    return False


def singular_end(form: Form, side: int, ar: Arithmetic) -> SingularEnd | None:
    """None if the end is regular. `ar` is the precision of the solve."""
    edges = domain_edges(form.domain, DOUBLE)
    end, length = edges[-side], abs(edges[1 - 3 * side] - edges[-side])
    inward = (length if length < np.inf else abs(end) or 1.0) * (1 - 2 * side)
    shares = (_FLOATS / _STEP * max(abs(end / inward), 1), _STEP**4)
    rough, deep = ((end + np.array([_STEP, 1]) * (min(v, 0.25) * inward)) - end for v in shares)
    states = _STATES[:1] if form.linear else _STATES
    with np.errstate(all="ignore"):
        # Only floats near 0 are dense enough to show a faint pole, and there a formula may cancel.
        if end == 0 and any(_grows(form, end, deep, state, ar.shadow) for state in states):
            rough = deep
        elif not any(_grows(form, end, rough, state, ar.shadow) for state in states):
            return None
        exact = not any(_only_sampled(slope) for slope in form.equations.slopes)
        wide = multi(_DIGITS * int(ar.digits))
        close = wide.array([_STEP, 1]) * (wide.number(10) ** (-3 * int(ar.digits)) * inward)
        precise = point_value(form.domain[-side], wide), close
        if exact and any(_grows(form, *precise, state, wide) for state in states):
            found = [_examined(form, *precise, state, wide, None) for state in states]
        elif end == 0 and exact:  # a thin layer
            return None
        else:  # a callable; or a float that misses the singular point, as np.pi does
            found = [_examined(form, end, rough, v, ar.shadow, inward * (end != 0)) for v in states]
    usable = [end for end in found if np.isfinite(end.modes.matrix).all()]
    if not usable:
        return None
    first = usable[0].modes
    certain = len(usable) >= min(len(states), 2) and all(
        are_alike(first, other.modes) for other in usable[1:]
    )
    return SingularEnd(first, usable[0].indicial, usable[0].ar, usable[0].offsets, certain)


def _only_sampled(tree: n.Node) -> bool:
    """Whether a tree holds a callable or a Fun, which may have no more digits than a float."""
    parts = n.postorder([tree]) if tree.flags & n.SOURCE else []
    return any(
        v.op == "source" and (v.flags & n.OPAQUE or hasattr(v.value, "pieces")) for v in parts
    )


def are_alike(first: LocalModes, second: LocalModes) -> bool:
    slow = np.abs(first.exponents) < FAST
    same = np.abs(first.exponents - second.exponents) < SAME**2 * FAST
    return bool(np.where(slow, same, first.growth * second.growth > 0).all())


def _table(form: Form, end: Any, offsets: Array, state: float, ar: Arithmetic) -> Array:
    jets = [ar.number(state)] * len(form.jets)
    return slope_table(form, offsets + end, jets, ar)


def _grows(form: Form, end: Any, offsets: Array, state: float, ar: Arithmetic) -> bool:
    table = _table(form, end, offsets, state, ar)
    sizes = np.abs(in_distance(form, table, offsets * 0 + 1, ar))
    return bool((sizes[..., 0] > sizes[..., 1] * _UNBOUNDED).any())


def _examined(
    form: Form, end: Any, offsets: Array, state: float, ar: Arithmetic, length: float | None
) -> SingularEnd:
    """With a `length`, the limits are extrapolated from distances that floats resolve well."""
    table = in_distance(form, _table(form, end, offsets, state, ar), offsets, ar)
    if length and not (np.abs(table) > FAST**2).any():
        steps = (end + _EXTRAPOLATED[0] * length) - end
        limits = (
            in_distance(form, _table(form, end, steps, state, ar), steps, ar) @ _EXTRAPOLATED[1]
        )
        settled = np.abs(limits - table[..., 0]) < np.abs(table[..., 0]) / FAST
        table[..., 0] = np.where(settled, limits, table[..., 0])
        fading = np.abs(table[..., 0]) * _UNBOUNDED**10 < np.abs(table[..., 1])
        table[..., 0] *= ~fading | (len(form.orders) > 1)
    sizes = np.abs(table)
    held = np.where(sizes > 1e150, ar.function("divide")(table, sizes) * 1e150, table)
    near, further = companions(form, ar.to_double(held))
    matrix = near if len(form.orders) == 1 else sheared(near, further, _STEP, False)
    order = next(iter(form.orders.values()))
    return SingularEnd(LocalModes(matrix, False), table[0, : order + 1, 0], ar, offsets, False)
