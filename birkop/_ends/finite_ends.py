"""Conditions at singular finite ends, restated so that collocation can impose them.

A polynomial that is collocated inside a panel picks the smooth solutions by itself. Each mode that
is to be left out takes one degree from it, in place of a row at the end.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._compiler.form import Form
from .._symbolic import nodes as n
from .._symbolic.calculus import expand, gradients, substitute
from .._symbolic.nodes import Node
from .._symbolic.program import Program, point_value
from .factored import split_terms
from .indicial import SingularEnd
from .local_modes import FAST, SAME, LocalModes, lower_jets
from .shares import conditions_at

_X = n.VAR["x"]
_LIMIT = 1e-3  # a power of the distance within this of 0 has a finite limit


@dataclass
class Restatement:
    """What takes the place of the conditions at one end.

    Attributes
    ----------
    dropped : list of int
        The stated conditions that `rows` stand for.
    doubtful : bool
        Whether those ask for more than `rows` do, so that they hold only by luck.
    power : Node
        The power of the distance that is taken out of the unknown.
    """

    rows: list[Node] = field(default_factory=list)
    dropped: list[int] = field(default_factory=list)
    doubtful: bool = False
    power: Node = n.ZERO


def restate(form: Form, side: int, end: SingularEnd, count: int, factoring: bool) -> Restatement:
    """`count` is the number of modes that `bounded` leaves out here."""
    if count:
        kept = np.arange(len(end.modes.matrix)) >= count
        return _keeping(form, side, end, kept, factoring and not conditions_at(form, side))
    stated = conditions_at(form, side)
    plain = len(form.orders) == 1 and all(form.linear_conditions[i] for i in stated)
    if not (stated and plain and end.certain) or len(stated) >= len(end.modes.matrix):
        return Restatement()
    powers, usable, homogeneous = _limits(form, side, end, stated)
    seen, infinite = powers.min(axis=0) < _LIMIT, powers.min(axis=0) < -_LIMIT
    blind = seen.sum() < len(stated) and end.modes.separates(len(stated))
    if blind and homogeneous and not seen[len(stated) :].any():
        # More modes meet the conditions than should. They then ask for the least singular.
        seen = np.arange(len(seen)) < len(stated)
    if seen.sum() == len(stated) and homogeneous:
        found = _keeping(form, side, end, ~seen, factoring)
        if found.power is not n.ZERO or not usable and seen[: len(stated)].all():
            return replace(found, dropped=stated)
    elif infinite[: len(stated)].all() and infinite.sum() == len(stated) < seen.sum() and usable:
        return replace(_keeping(form, side, end, ~infinite, False), dropped=stated, doubtful=True)
    return Restatement()


def _keeping(form: Form, side: int, end: SingularEnd, kept: Array, factoring: bool) -> Restatement:
    modes, point, count = end.modes, form.domain[-side], int((~kept).sum())
    power = _power(form, side, end, kept) if factoring else n.ZERO
    if len(form.orders) > 1:
        names = _owners(form, modes, count)
    else:
        names = [*form.orders] * count
        # A solution that is finite and not zero there may be too nearly smooth to tell apart.
        only_constant = count == 1 and modes.exponents[~kept][0] == 0
        if power is n.ZERO and only_constant and (modes.growth[kept] < -SAME).all():
            return Restatement([n.make("at", (n.jet(names[0]), point))])
    rows = [
        n.make("at", (n.jet(name, form.orders[name]), point), last)
        for name, degrees in Counter(names).items()
        for last in range(1, degrees + 1)
    ]
    return Restatement(rows, power=power)


def _owners(form: Form, modes: LocalModes, count: int) -> list[str]:
    """The unknown that each mode to be left out belongs to. Mostly its own equation shows that."""
    names, found = np.array([jet.value[0] for jet in lower_jets(form)]), []
    for name in form.orders:
        own = LocalModes(modes.matrix[np.ix_(names == name, names == name)], False)
        found += [name] * int(own.unbounded.sum())
    return found if len(found) == count else names[modes.carriers(count)].tolist()


def _power(form: Form, side: int, end: SingularEnd, kept: Array) -> Node:
    """What the modes that are kept have in common, beyond a whole power."""
    exponents = end.modes.exponents[kept]
    if len(form.orders) > 1 or not (end.certain and len(exponents)) or end.modes.logs[kept].any():
        return n.ZERO
    lowest = exponents.real.min()
    steps = exponents - lowest
    if not abs(lowest) < FAST or (np.abs(steps - np.round(steps.real)) > SAME).any():
        return n.ZERO
    exact = end.exactly(lowest)
    power = n.number(exact.value - max(exact.value // 1, 0))
    known, unknown = split_terms(form.stated[0])
    if (
        expand(substitute(unknown, {jet: n.ZERO for jet in form.jets if jet.op == "jet"}))
        is not n.ZERO
    ):
        return n.ZERO
    if power is not n.ZERO and known is not n.ZERO:
        # The forced part of the solution must not be the more singular.
        name, order = next(iter(form.orders.items()))
        forcing = n.div(expand(known), form.equations.table[0][n.jet(name, order)])
        if (
            not _order(np.abs(_beside(form, side, end, [forcing])[0]), end) + order >= power.value
            or power.value < 0
        ):
            return n.ZERO
    return power


def _beside(form: Form, side: int, end: SingularEnd, trees: list[Node]) -> list[Array]:
    """Known trees at the two points next to the end."""
    opaque = any(tree.flags & n.SOURCE for tree in trees) and end.ar.dps
    ar, point = DOUBLE if opaque else end.ar, form.domain[-side]
    offsets = ar.array(end.offsets)
    return [
        value + offsets * 0 for value in Program(trees)(ar, {_X: offsets + point_value(point, ar)})
    ]


def _order(sizes: Array, end: SingularEnd) -> float:
    """The power of the distance with which sizes at those two points vary."""
    if not sizes[0]:
        return np.inf
    if not sizes[1] > 0:
        return np.nan
    return float(
        np.log(float(sizes[0] / sizes[1])) / np.log(float(end.offsets[0] / end.offsets[1]))
    )


def _limits(form: Form, side: int, end: SingularEnd, stated: list[int]) -> tuple[Array, bool, bool]:
    """The power of the distance that each condition has on each mode; whether the conditions make
    sense at the very end; and whether they have no data."""
    order, powers, usable, homogeneous = len(end.modes.matrix), [], True, True
    jets = list(form.jets)[: order + 1]
    for i in stated:
        inside = n.replace_atoms(form.conditions.residuals[i], lambda v: v.args[0] if v.args else v)
        if inside.flags & n.CONSTANT:
            return np.full((1, order), np.inf), True, False
        inside = expand(inside)
        slopes = gradients([inside])[0]
        weights = [slopes.get(jet, n.ZERO) for jet in jets]
        homogeneous &= substitute(inside, dict.fromkeys(jets, n.ZERO)) is n.ZERO
        orders = np.array([_order(np.abs(w), end) for w in _beside(form, side, end, weights)])
        usable &= bool(abs(orders.min()) < _LIMIT)
        powers.append(_on_modes(orders, end.modes))
    return np.array(powers), usable, homogeneous


def _on_modes(orders: Array, modes: LocalModes) -> list[float]:
    """`orders` has the power of the distance in the weight of each derivative."""
    found = []
    for exponent, log in zip(modes.exponents, modes.logs):
        least = np.inf
        for k, order in enumerate(orders):
            whole = exponent in range(
                k
            )  # the leading term is a polynomial, which k derivatives kill
            if log or not whole:
                least = min(least, order + exponent.real - k - 2 * _LIMIT * (log and not whole))
        found.append(least)
    return found
