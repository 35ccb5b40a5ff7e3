"""A problem on an infinite interval, cut off at finite distances."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np
from numpy.polynomial import polynomial

from .._arithmetic import Array
from .._compiler.cut_domain import CutDomain, Weights
from .._compiler.form import Form
from .._fun.far_field import BEYOND_MARKS, PANEL_RATIO
from .._solvers.starting_points import Guess
from .._symbolic import nodes as n
from .._symbolic.nodes import Node
from .local_modes import FAST, SAME, LocalModes, lower_jets
from .outlook import Outlook
from .restatement import alike
from .shares import conditions_at

# A rate times the distance, past which floats are too sparse for a layer at the cut.
_NO_ROOM_FOR_A_LAYER = 1e9
# The same product: past which a wide panel damps nothing; and floats have no room for a short one.
_UNDAMPED, UNRESOLVABLE = 200, 1e13
_DAMPER = 40  # e-folds across a short panel
_POWER_PER_PANEL = 4  # a greater one gets shorter panels, whose small ends keep their digits
MILD_POWER = 1.2  # of a unit that changes too little for an undamped mode to matter


def cut_domain(outlook: Outlook, reaches: Array, weights: Weights) -> CutDomain:
    points, seams = list(outlook.form.domain), [np.empty(0)]
    for side in outlook.sides:
        points[-side] = n.exactly(float(outlook.place(side, reaches[side])))
        power = max((abs(getattr(pair[side], "power", 0)) for pair in weights.values()), default=0)
        step = 1 / max(math.ceil(power / _POWER_PER_PANEL), 1)
        count = math.log(reaches[side] / outlook.first, PANEL_RATIO) - step / 2
        distances = outlook.first * PANEL_RATIO ** np.arange(1.0, count, step)
        if power > MILD_POWER:
            distances = _with_dampers(outlook, side, distances)
        seams.append(outlook.place(side, distances))
    domain = CutDomain(points)
    domain.data = getattr(outlook.form.domain, "data", None)
    domain.centre, domain.core = outlook.centre, outlook.last.max() * BEYOND_MARKS
    domain.seams, domain.weights = np.concatenate(seams), weights
    return domain


def _with_dampers(outlook: Outlook, side: int, distances: Array) -> Array:
    """Wide panels pass a fast mode on undamped, from where the unit is large to where it is small.

    A short panel at each seam lets it die.
    """
    stiffness = np.array([outlook.stiffness(side, distance) for distance in distances])
    damped = (stiffness > _UNDAMPED) & (stiffness < UNRESOLVABLE)
    return np.append(distances, (distances * (1 + _DAMPER / stiffness))[damped])


def moved_in(
    form: Form, domain: CutDomain, rows: dict[int, list[Node]], replacing: list[int]
) -> Form:
    """The form on a cut domain, with more `rows` at its ends, or else `replacing` the stated."""

    def rule(atom: Node) -> Node:
        if atom.op != "at" or atom.args[1] not in n.INFINITE:
            return atom
        return n.make("at", (atom.args[0], domain[-n.INFINITE.index(atom.args[1])]))

    gone = {i for side in replacing for i in conditions_at(form, side)}
    bc = [v for i, v in enumerate(form.conditions.residuals) if i not in gone]
    bc += [n.make("at", (row, n.INFINITE[side])) for side in rows for row in rows[side]]
    return alike(
        form, form.stated, [n.replace_atoms(v, rule) for v in bc] + form.interfaces, domain
    )


def cut_form(
    outlook: Outlook, counts: tuple[int, ...], reaches: Array, weights: Weights, guess: Guess
) -> Form:
    """`counts` has the number of conditions that `bounded` stands for at each end."""
    form, rows, replacing = outlook.form, {}, []
    for side in outlook.sides:
        total = counts[side] + len(conditions_at(form, side))
        if total and (gentle := _without_a_layer(outlook, side, reaches[side], total, guess)):
            rows[side] = gentle
            replacing.append(side)
        elif counts[side]:
            taken = {atom.args[0] for atom in form.atoms if atom.args[1:] == (n.INFINITE[side],)}
            options = (
                v for v in _least_growth(outlook, side, counts[side], total) if v not in taken
            )
            rows[side] = list(islice(options, counts[side]))
    return moved_in(form, cut_domain(outlook, reaches, weights), rows, replacing)


def _without_a_layer(
    outlook: Outlook, side: int, reach: float, count: int, guess: Guess
) -> list[Node]:
    """Where all the modes to be left out are very fast, any conditions do that. These are nearly
    met by the solution as it is."""
    form = outlook.form
    if outlook.stiffness(side, reach) < _NO_ROOM_FOR_A_LAYER:
        return []
    jets = None
    if not form.linear:
        if len(guess) < len(form.orders) + len(form.numbers):
            return []
        point = np.array([outlook.place(side, reach)])
        jets = [
            guess[leaf.value](point)
            if leaf.op == "const"
            else guess[leaf.value[0]].derivative(leaf.order)(point)
            for leaf in form.jets
        ]
    modes = outlook.modes(side, reach, jets)
    if np.count_nonzero(modes.exploding & (modes.growth > _NO_ROOM_FOR_A_LAYER / FAST)) != count:
        return []
    orders, names = dict(form.orders), [jet.value[0] for jet in _carriers(form, modes, count)]
    return [n.jet(name, orders[name] - names[:i].count(name)) for i, name in enumerate(names)]


def _carriers(form: Form, modes: LocalModes, count: int) -> list[Node]:
    jets = lower_jets(form)
    if len(form.orders) == 1 or not np.isfinite(modes.matrix).all():
        return jets[:count]
    return [jets[i] for i in modes.carriers(count)]


def _least_growth(outlook: Outlook, side: int, count: int, total: int) -> Iterator[Node]:
    """What is to vanish at the cut, for the `count` modes that grow the most to be left out.

    With the stated conditions there are `total`, and some of these may repeat those.
    """
    form, modes = outlook.form, outlook.modes(side)
    carriers = _carriers(form, modes, total)
    if not form.linear or modes.exploding[:count].all():
        yield from (n.jet(jet.value[0], jet.order + 1) for jet in carriers)
    elif len(form.orders) > 1:
        yield from carriers
    else:
        # A polynomial in d times the derivative, which is zero for the powers that are kept.
        kept = modes.exponents[count:]
        factors = polynomial.polyfromroots(kept[np.abs(kept) < FAST])
        factors = factors.real if np.abs(factors.imag).max() < SAME else factors
        distance, powers = n.sub(n.VAR["x"], n.exactly(outlook.centre)), [carriers[0]]
        for _ in range(len(factors) + count - 2):
            powers.append(n.mul(distance, n.diff(powers[-1])))
        numbers = [
            n.number(v) if isinstance(v, complex) else n.exactly(v) for v in factors.tolist()
        ]
        for first in range(count):
            yield n.total(map(n.mul, numbers, powers[first:]))
