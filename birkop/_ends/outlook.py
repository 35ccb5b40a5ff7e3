"""What the equations show of an infinite end before they are solved: lengths, rates and modes."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._compiler.form import Form
from .._fun.far_field import origin, sample_outward
from .._symbolic import nodes as n
from .._symbolic.calculus import rewrite
from .._symbolic.domain import domain_edges
from .._symbolic.landmarks import crossings, distances_from, landmarks
from .._symbolic.program import constant_value, stack
from .local_modes import LocalModes, companions, exponents_of, in_distance, sheared, slope_table

_LARGEST = 1e270  # of a coefficient, and of a distance to the power of the order
_LEAST = 1e-290  # of a leading coefficient: any smaller has lost digits to underflow
_SYSTEM_STRIDE = 4  # a system's rates cost an eigenvalue problem at each distance that is probed
_DISTINCT = 1e-6  # of the fastest rate: a slower one may be only its rounding
_SETTLED = 1e14  # times the last length: where coefficients have reached their limits
_STIFFEST = 1e12  # a rate times a distance, beside which the slow exponents can still be computed
_RATIO = 4.0  # between two distances at which a system's matrices are compared


class Outlook:
    """Arrays and pairs have an entry for the left side, then one for the right.

    Parameters
    ----------
    hints : iterable of float
        More points that matter, such as where a guess levels off.
    more : list of Node
        More trees whose features matter.

    Attributes
    ----------
    sides : list of int
        The infinite ends.
    centre, first : float
        Where distances are measured from, and the shortest length in the problem.
    last, known, farthest : ndarray
        The distances beyond which the equations have no further length; their known functions no
        further feature; and floats no further room.
    """

    def __init__(
        self, form: Form, hints: Iterable[float] = (), more: Sequence[n.Node] = ()
    ) -> None:
        edges = domain_edges(form.domain, DOUBLE)
        self.form, self.centre = form, float(origin(edges, DOUBLE))
        self.sides = [side for side in (0, 1) if form.domain[-side] in n.INFINITE]
        points = np.array([*edges, *form.points(DOUBLE).values(), *hints])
        own = np.abs(points[np.isfinite(points)] - self.centre)
        trees = [*form.stated, *more] + form.integrands
        self.known, self.last, self.farthest = np.zeros((3, 2))
        spread = _with_deltas_spread(form, self.centre)
        self._rates: dict[int, tuple[Array, Array]] = {}
        every = [_boundary_lengths(form)]
        for side in self.sides:
            known = np.append(own[own > 0], landmarks(trees, self.centre, 2 * side - 1))
            marks = [known, self._survey(side, known.max(initial=0)), every[0]]
            if spread is not None:
                marks.append(spread.last[side : side + 1])
            every.append(np.concatenate(marks))
            self.known[side], self.last[side] = known.max(initial=0), every[-1].max(initial=0)
        lengths = np.concatenate(every)
        self.first = float(lengths.min()) if len(lengths) else abs(self.centre) or 1.0
        self.last[self.sides] = np.maximum(self.last[self.sides], self.first)

    def place(self, side: int, distances: Any) -> Any:
        return distances * (2 * side - 1) + self.centre

    def stiffness(self, side: int, distance: float) -> float:
        """The fastest rate there, times the distance; at least 1."""
        distances, rates = self._rates[side]
        return float(np.exp(np.interp(np.log(distance), np.log(distances), np.log(rates))))

    def where_stiffness_is(self, side: int, level: float, beyond: float) -> float:
        distances, rates = self._rates[side]
        past = np.flatnonzero((distances > beyond) & (rates > level))
        return max(distances[past[0] - 1], beyond) if len(past) else self.farthest[side]

    def modes(self, side: int, distance: float | None = None, jets: Any = None) -> LocalModes:
        """By default, those that hold all the way out, for typical values of the unknowns."""
        if distance is None:
            last = self.last[side]
            level = max(_STIFFEST, self.stiffness(side, last) * _STIFFEST**0.5)
            distance = min(last * _SETTLED, self.where_stiffness_is(side, level, last))
        distances = np.array([1, 1 / _RATIO]) * distance
        near, further = self.matrices(side, distances, jets)
        single = len(self.form.orders) == 1
        return LocalModes(near if single else sheared(near, further, _RATIO, True), True)

    def matrices(self, side: int, distances: Array, jets: Any = None) -> Array:
        return companions(self.form, self._table(side, distances, jets))

    def _table(self, side: int, distances: Array, jets: Any = None) -> Array:
        form, points = self.form, self.place(side, distances)
        jets = self._typical(side, distances) if jets is None else jets
        offsets = distances * (2 * side - 1)
        return in_distance(form, slope_table(form, points, jets, DOUBLE), offsets, DOUBLE)

    def _survey(self, side: int, known: float) -> Array:
        """The distances at which two terms of an equation, or two rates, change places."""
        form, distances = self.form, distances_from(self.centre)
        distances = distances[distances < _LARGEST ** (1 / max(*form.orders.values(), 2))]
        usable = sample_outward(lambda d: self._usable(side, d), distances)
        usable |= distances[: len(usable)] < known  # a single point may be singular
        usable[: usable.argmax()] = True
        distances = distances[: max(int(np.argmin(np.append(usable, False))), 2)]
        self.farthest[side], table = distances[-2], self._table(side, distances)
        found = [np.empty(0)]
        if len(table) == 1:
            order, sizes = max(form.orders.values()), np.abs(table[0])
            pairs = combinations([size for size in sizes[: order + 1] if size.any()], 2)
            found += [crossings(*pair, distances) for pair in pairs]
            rates = (sizes[:order] ** (1 / (order - np.arange(order)))[:, None]).max(0, initial=1)
        else:
            distances = distances[::_SYSTEM_STRIDE]
            sizes = np.abs(exponents_of(companions(form, table[..., ::_SYSTEM_STRIDE])))
            rates, slow = sizes.max(axis=1, initial=1), max(form.orders.values()) + 1.37
            for ranked in np.sort(sizes, axis=1).T:
                ranked = np.where(rates * _DISTINCT < slow, ranked + _LEAST, np.nan)
                found.append(crossings(ranked, slow, distances) / 2)
        self._rates[side] = distances, np.nan_to_num(rates, nan=1, posinf=_LARGEST)
        return np.concatenate(found)

    def _usable(self, side: int, distances: Array) -> Array:
        """Where floats can hold the equations' known parts."""
        form, points = self.form, self.place(side, distances)
        jets = [float(not form.linear) * (leaf.order <= 0) / 2 for leaf in form.jets]
        inputs = dict(zip(form.jets, jets)) | {n.VAR["x"]: points}
        terms = np.abs(stack(form.equations.with_slopes(DOUBLE, inputs), points.shape, DOUBLE))
        trees = form.equations.residuals + form.equations.slopes
        usable: Any = (terms[[bool(tree.flags & n.X) for tree in trees]] < _LARGEST).all(axis=0)
        for top, i in form.matched.items():
            row = len(form.stated) + form.equations.entries.index((i, top))
            if not trees[row].flags & n.UNKNOWN:
                usable &= terms[row] > _LEAST
        return usable

    def _typical(self, side: int, distances: Array) -> list[Any]:
        """The size of each jet of a solution that varies over these distances."""
        form = self.form
        if form.linear:
            return [0.0] * len(form.jets)
        sizes = _from_conditions(form, distances)
        for _ in form.orders:
            jets = _as_jets(form, sizes, distances)
            if len(sizes) in (0, len(form.orders)):
                break
            table = slope_table(form, self.place(side, distances), jets, DOUBLE)
            sizes = _balanced(form, sizes, np.abs(table), jets) | sizes
        return jets


def _boundary_lengths(form: Form) -> Array:
    """The lengths in linear conditions that mix derivatives, as Robin's does."""
    table, found = form.conditions, []
    for row, linear in zip(table.table, form.linear_conditions):
        if linear and len(row) == 2 and all(v.op == "at" and v.args[0].op == "jet" for v in row):
            (first, a), (second, b) = (
                (v.args[0], abs(constant_value(row[v], DOUBLE))) for v in row
            )
            if first.value[0] == second.value[0] and first.order != second.order:
                found.append((a / b) ** (1 / (first.order - second.order)))
    return np.array(found)


def _with_deltas_spread(form: Form, centre: float) -> Outlook | None:
    """Over a distance, a delta that multiplies an unknown acts as one over that distance."""
    nodes = n.postorder(form.stated) if form.joins is not None else []
    terms = [v for v in nodes if v.op == "mul" and v.flags & n.FIELD]
    deltas = [v for v in n.postorder(terms) if v.op == "delta" and not v.flags & n.UNKNOWN]
    if not deltas:
        return None
    inverse = n.div(n.ONE, n.sub(n.VAR["x"], n.exactly(centre)))
    spread = {v: n.power(inverse, n.number(v.value + 1)) for v in nodes if v.op == "delta"}
    stated = rewrite(form.stated, n.X, lambda node: spread.get(node, node))
    return Outlook(Form(stated, form.conditions.residuals, form.domain, form.least_order))


def _as_jets(form: Form, sizes: dict[str, Array], distances: Array) -> list[Array]:
    ones = np.ones(len(distances))
    return [
        ones if leaf.op == "const" else sizes.get(leaf.value[0], ones) / distances**leaf.order
        for leaf in form.jets
    ]


def _from_conditions(form: Form, distances: Array) -> dict[str, Array]:
    """The sizes of the unknowns whose values or derivatives are given."""
    table, sizes = form.conditions, dict[str, Array]()
    outputs = table.with_slopes(DOUBLE, dict.fromkeys(table.with_slopes.inputs, np.float64(0)))
    for (i, atom), slope in zip(table.entries, outputs[len(table.residuals) :]):
        size = np.abs(np.divide(outputs[i], slope))
        if atom.op == "at" and (jet := atom.args[0]).op == "jet" and 0 < size < np.inf:
            sizes[jet.value[0]] = np.maximum(
                sizes.get(jet.value[0], 0), size * distances**jet.order
            )
    return sizes


def _balanced(
    form: Form, sizes: dict[str, Array], table: Array, jets: Sequence[Array]
) -> dict[str, Array]:
    """The size of each unknown that one equation relates only to those with a size."""
    found = {}
    for terms, row in zip(table * np.array(jets), form.equations.table):
        owners = {form.jets[leaf]: leaf.value[0] for leaf in row if leaf.op == "jet"}
        own = [place for place, name in owners.items() if name not in sizes]
        if len({owners[place] for place in own}) == 1 and len(own) < len(owners):
            others = [place for place in owners if place not in own]
            found[owners[own[0]]] = terms[others].max(axis=0) / terms[own].max(axis=0)
    return found
