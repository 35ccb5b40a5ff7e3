"""For which values the modes are confined, and how far they reach, from the local exponents.

A value can be an eigenvalue only if, toward each infinite end, the modes that its conditions leave
out grow faster than those that they keep. Where there is no such gap lies the continuous spectrum.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._compiler.cut_domain import WIDEST_BITS, CutDomain
from .._ends.cuts import cut_domain, moved_in
from .._ends.far_conditions import NAMES
from .._ends.local_modes import FAST, companions, exponents_of, in_distance, lower_jets
from .._ends.outlook import Outlook
from .._ends.shares import conditions_at
from .._errors import ProblemError
from .._fun.far_field import BEYOND_MARKS, MOST_REVERSALS, reversals, sample_outward
from .._symbolic import nodes as n
from .._symbolic.program import stack
from .pencil_ends import outlook_of
from .polynomial import TRIAL_VALUES, Problem

_DENSE_DOUBLINGS, _PER_DOUBLING = 40, 8  # of the distance past the last length; then one probe each
_CLOSED, _PHASE_NOISE = 1e-3, 1e-9  # a gap that is none: in itself, and of a wave's exponent
_SPARE_FOLDS, _SPARE_REACH = 8, 1.15  # beyond the digits wanted, since the exponents are rough
_MAGNITUDES = 10.0 ** np.arange(-60, 61)  # of the values among which an edge is looked for
_SECTIONS = np.linspace(0, 1, 17)
_INSIDE = 1e-13  # of an edge: a value so near to it is on the side of the bound states
_MOVED = 4  # a factor by which an edge changes with the distance: it tends to 0 or to infinity
_LN2 = math.log(2)
_RIPPLE = 1e-3  # of a coefficient: waves in it that go on for ever open gaps in the spectrum


class Edge(NamedTuple):
    """Where the continuous spectrum ends. Bound states lie on the side of `direction`."""

    value: float
    direction: int


class Drift(NamedTuple):
    """The unit in which the two modes about the gap grow and decay equally fast."""

    logs: Array  # of the distances
    bits: Array

    def __call__(self, distances: Array) -> Array:
        # A panel is measured where the unit is largest, which may be half as far as its middle.
        logs = np.log(np.maximum(distances, 1e-300))
        return np.exp2(
            np.maximum(*(np.interp(v, self.logs, self.bits) for v in (logs, logs - _LN2)))
        )


class Confinement:
    """Pairs have an entry for the left side, then one for the right."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.form = problem, problem.generic
        self.outlook = outlook = outlook_of(problem)
        self.order, self.sides = sum(self.form.orders.values()), outlook.sides
        self.counts = [
            problem.counts[side] + len(conditions_at(self.form, side)) for side in (0, 1)
        ]
        self._plain = float(np.mean([jet.order for jet in lower_jets(self.form)]))
        self.distances, self.tables = dict[int, Array](), dict[int, Array]()
        for side in self.sides:
            if not 0 < self.counts[side] < self.order:
                raise ProblemError(
                    f"eigs needs conditions at {NAMES[side]} that rule out some solutions and keep "
                    f"others; there are {self.counts[side]}, for order {self.order}. "
                    "Write bounded()"
                )
            self._tabulate(side)

    def _tabulate(self, side: int) -> None:
        outlook = self.outlook
        low, last, high = np.log2([outlook.first / 4, outlook.last[side], outlook.farthest[side]])
        middle = min(last + _DENSE_DOUBLINGS, high)
        distances = np.exp2(
            np.append(np.arange(low, middle, 1 / _PER_DOUBLING), np.arange(middle, high, 1.01))
        )

        def sample(distances: Array) -> Array:
            points, form, slopes = outlook.place(side, distances), self.form, self.problem.slopes
            values = [
                stack(v.slopes_only(DOUBLE, {n.VAR["x"]: points}), points.shape, DOUBLE)
                for v in slopes
            ]
            tables = DOUBLE.zeros(
                (len(slopes), len(form.stated), len(form.jets), len(points)), *values
            )
            for table, part, rows in zip(tables, slopes, values):
                for (i, leaf), row in zip(part.entries, rows):
                    table[i, form.jets[leaf]] = row
            return tables

        tables = sample_outward(sample, distances)
        usable = np.isfinite(tables).all(axis=(0, 1, 2)) | (distances[: tables.shape[-1]] < 2**last)
        count = int(np.argmin(np.append(usable, False)))
        self.distances[side], self.tables[side] = distances[:count], tables[..., :count]
        for values in tables[..., count // 2 : count].reshape(-1, count - count // 2):
            if reversals(values, _RIPPLE) > MOST_REVERSALS:
                raise ProblemError(
                    f"a coefficient oscillates for ever toward {NAMES[side]}, so the spectrum has "
                    "bands, which eigs does not support; solve on one period with periodic(), or "
                    "on a finite domain"
                )

    def _exponents(self, side: int, values: Array, chosen: slice) -> Array:
        """Shape (values, distances, 2): those on either side of the gap."""
        tables, distances = self.tables[side][..., chosen], self.distances[side][chosen]
        table = sum(part[:, :, None] * values[:, None] ** j for j, part in enumerate(tables))
        offsets = np.tile(distances * (2 * side - 1), len(values))
        table = in_distance(self.form, np.reshape(table, (*tables.shape[1:3], -1)), offsets, DOUBLE)
        found, count = exponents_of(companions(self.form, table)), self.counts[side]
        return found[:, count - 1 : count + 1].reshape(len(values), -1, 2)

    def is_confined(self, values: Array, share: float = 1.0) -> Array:
        """Whether there is a gap very far out; or at a `share` of that distance, in logarithms."""
        found = np.ones(len(values), bool)
        for side in self.sides:
            doublings = np.log2(self.distances[side] / self.outlook.last[side])
            last = int(np.argmax(doublings >= share * min(3 * _DENSE_DOUBLINGS, doublings[-1])))
            found &= _gaps(self._exponents(side, values, slice(last, last + 1)))[:, 0] > 0
        return found

    def _along(self, side: int, value: complex) -> tuple[Array, Array, Array, bool]:
        """For one value: the distances, half the gap, the drift, and whether the gap is fast."""
        exponents = self._exponents(side, np.array([value]), slice(None))[0]
        good = np.isfinite(exponents).all(axis=1)
        halves, drifts = _gaps(exponents[good]) / 2, exponents[good].real.mean(axis=1)
        fast = bool(halves[-1:].sum() > FAST / 10)
        # A plain derivative has the exponents 0 and 1, which say nothing of decay.
        return self.distances[side][good], halves, drifts - fast * self._plain, fast

    def turning(self, side: int, value: complex) -> float:
        """The distance beyond which the gap stays open, and the coefficients have no feature."""
        distances, halves, _, _ = self._along(side, value)
        closed = np.flatnonzero(halves[:-1] == 0)
        return max(distances[closed + 1].max(initial=self.outlook.first), self.outlook.known[side])

    def reaches(self, value: complex, digits: float) -> Array:
        """The cuts that this value's mode would not feel; inf where there is none."""
        found = np.zeros(2)
        for side in self.sides:
            distances, halves, _, fast = self._along(side, value)
            closed = distances[halves == 0].max(initial=self.outlook.known[side])
            folds = _integral(
                np.maximum(halves - fast * min(self._plain, 0.5), 0) * (distances > closed),
                distances,
            )
            wanted = digits * math.log(10) + _SPARE_FOLDS
            if not len(folds) or folds[-1] < wanted:
                found[side] = np.inf
                continue
            reach = np.exp(np.interp(wanted, folds, np.log(distances))) * _SPARE_REACH
            found[side] = min(reach, distances[-1])
        return found

    def phases(self, value: float) -> list[tuple[int, Array, Array]]:
        """For each side, the distances, and the radians of this value's waves up to each."""
        found = []
        for side in self.sides:
            waves = np.abs(self._exponents(side, np.array([value]), slice(None))[0, :, 0].imag)
            found.append(
                (side, self.distances[side], _integral(np.nan_to_num(waves), self.distances[side]))
            )
        return found

    def edge(self, near: float) -> Edge | None:
        """The nearest end of the continuous spectrum on the real axis."""
        outer, inner = self._edge(near, 1), self._edge(near, 1 / 2)
        if outer is None or inner is None or abs(outer.value) > _MOVED * abs(inner.value) > 0:
            return None
        return Edge(0.0, outer.direction) if _MOVED * abs(outer.value) < abs(inner.value) else outer

    def _edge(self, near: float, share: float) -> Edge | None:
        values = np.unique(np.concatenate([-_MAGNITUDES, [0, near], _MAGNITUDES]))
        confined = self.is_confined(values, share)
        changes = np.flatnonzero(confined[1:] != confined[:-1])
        if not len(changes):
            return None
        i = changes[np.abs(values[changes] - near).argmin()]
        inside, outside = values[i : i + 2][:: 1 if confined[i] else -1]
        direction = 1 if inside > outside else -1
        while abs(inside - outside) > max(_INSIDE * abs(inside), _MAGNITUDES[0]):
            values = inside + (outside - inside) * _SECTIONS
            first = int(np.argmin(np.append(self.is_confined(values[1:-1], share), False)))
            inside, outside = values[first : first + 2]
        return Edge(float(inside + direction * _INSIDE * abs(inside)), direction)

    def cut(self, reaches: Array, value: complex, weighted: bool = True) -> Problem:
        """The problem on a cut domain that suits the modes of values like this one."""
        units, fast = [], True
        for side in (0, 1) if weighted else ():
            bits, logs = np.zeros(2), np.arange(2.0)
            if side in self.sides:
                distances, _, drifts, quick = self._along(side, value)
                bits, logs = _integral(drifts, distances) / math.log(2), np.log(distances)
                fast &= quick
            units.append(Drift(logs, np.clip(bits, -WIDEST_BITS, WIDEST_BITS)))
        mild = all(abs(np.log2(unit(reach))) < 1 for unit, reach in zip(units, reaches))
        domain: CutDomain = cut_domain(
            self.outlook, reaches, {} if mild else dict.fromkeys(self.form.orders, units)
        )
        domain.lively = np.inf if fast else self.outlook.last.max() * BEYOND_MARKS
        rows = {side: self._vanishing(side, value, reaches[side]) for side in self.sides}
        form = moved_in(self.problem.form, domain, rows, self.sides)
        return Problem(form, self.problem.symbol)

    def _vanishing(self, side: int, value: complex, reach: float) -> list[n.Node]:
        """The jets that are set to zero at a cut."""
        jets, count = lower_jets(self.form), self.counts[side]
        if len(self.form.orders) == 1:
            return jets[:count]
        modes = Outlook(self.problem.at(value or TRIAL_VALUES[0])).modes(side, reach)
        return [jets[i] for i in modes.carriers(count)]


def _gaps(exponents: Array) -> Array:
    gaps = (exponents[..., 0] - exponents[..., 1]).real
    return np.where(gaps > _CLOSED + _PHASE_NOISE * np.abs(exponents[..., 0].imag), gaps, 0)


def _integral(powers: Array, distances: Array) -> Array:
    """The e-folds of a function with these local powers, from the first distance to each."""
    steps = (powers[1:] + powers[:-1]) / 2 * np.diff(np.log(distances))
    return np.concatenate([powers[:1] * 0, np.cumsum(steps)])
