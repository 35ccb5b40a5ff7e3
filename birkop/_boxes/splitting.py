"""Split an operator on a grid into a part that is solved directly, and terms that couple it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._spectral.points import Points
from . import tensor
from .box_form import BoxForm
from .box_sides import axis_weights
from .rescaling import middle_line
from .separable import Axis, AxisCache, Separable

_COUPLES = 32 * DOUBLE.eps  # of a coefficient; a smaller remainder is the rounding of its average
_CLEAR_OF_ZERO = 100  # an eigenvalue this far below the operator's unit spoils the preconditioner
_TRIAL_SHIFTS = [0.1, 0.37, 1.3]  # in that unit; unround, so that one of them misses the spectrum

Term = tuple[Array, int, int]  # a coefficient at the nodes, and its derivative's axis and order


class Nested:
    """A + B + w C in three dimensions, where w depends on B's variable.

    Each mode of C leaves a separable problem in the other two, with a B of its own.
    """

    def __init__(
        self, axes: list[Axis], carried: int, carrier: Array, planes: list[Separable]
    ) -> None:
        self.axis, self.carried, self.planes = axes[carried], carried, planes
        self.others = [axis for k, axis in enumerate(axes) if k != carried]
        self.carrier = np.moveaxis(carrier, carried, 0)
        self.diagonal = self.axis.core.ndim == 1 and all(plane.diagonal for plane in planes)
        self.gap = min(plane.gap for plane in planes)

    def solve(self, table: Array) -> Array:
        """As for `Separable`."""
        axis, inner = self.axis, (slice(1, -1),) * 3
        table = tensor.along(axis.forward, np.moveaxis(table, self.carried, 0), 0)
        faces = table[[0, -1]]
        lifted = self.carrier * tensor.along(axis.lift, faces[:, 1:-1, 1:-1], 0)
        table = table.astype(np.result_type(table, lifted), copy=False)
        table[inner] += lifted
        series = [
            tensor.transform([other.from_table for other in self.others], face) for face in faces
        ]
        for j in reversed(range(len(self.planes))):
            series.insert(1, self.planes[j].solve(table[j + 1]))
            if axis.core.ndim == 2:  # a Schur form, in which each mode drives the earlier ones
                values = tensor.transform([v.to_table[1:-1] for v in self.others], series[1])
                table = table.astype(np.result_type(table, values), copy=False)
                table[inner][:j] -= axis.core[:j, j, None, None] * (self.carrier * values)
        return np.moveaxis(tensor.along(axis.to_series, np.array(series), 0), 0, self.carried)


class Split(NamedTuple):
    axes: list[Axis]
    separable: Separable | Nested
    coupling: list[Term]


def split(
    form: BoxForm, terms: list[Term], sizes: tuple[int, ...], points: Points, cache: AxisCache
) -> Split:
    """Give each axis the average of its coefficients over the others. The rest couples them."""
    carried, by = form.rescaling.carried or (-1, -1)
    carrier = form.rescaling.carrier([values for values, _, order in terms if order == 2])
    tables = [np.zeros((3, size - 1), complex) for size in sizes]
    constant, coupling = 0.0, []
    for values, k, order in terms:
        if order:
            part = _average(values / carrier if k == carried else values, k)
            tables[k][order] = part.ravel()
            remainder = values - (part * carrier if k == carried else part)
        else:
            constant = _average(values, None).item()
            remainder = values - constant
            for axis, table in enumerate(tables):
                if values.shape[axis] > 1 and axis != carried:
                    part = _average(values, axis) - constant
                    table[0], remainder = part.ravel(), remainder - part
        if np.abs(remainder).max() > _COUPLES * np.abs(values).max():
            coupling.append((remainder, k, order))

    def factored(k: int, added: Array | float = 0.0) -> Axis:
        table = np.vstack([tables[k][0] + added, tables[k][1:]])
        return cache(points, _plain(table), _plain(axis_weights(*form.sides[2 * k : 2 * k + 2])))

    axes = [factored(k) for k in range(len(sizes))]

    def summed(constant: complex) -> Separable | Nested:
        if carried < 0:
            return Separable(axes, constant)
        planes = []
        for value in axes[carried].spectrum + axes[carried].shift:
            own = factored(by, value * carrier.ravel())
            pair = [own if k == by else axis for k, axis in enumerate(axes) if k != carried]
            planes.append(Separable(pair, constant))
        return Nested(axes, carried, carrier, planes)

    separable = summed(constant)
    unit = min((table[2, table.shape[1] // 2] for table in tables), key=abs)
    if form.floating or coupling and separable.gap < abs(unit) / _CLEAR_OF_ZERO:
        # The separable part is singular, which the whole need not be.
        trials = {s: summed(constant - s) for s in _plain(unit * np.array(_TRIAL_SHIFTS))}
        shift = max(trials, key=lambda shift: trials[shift].gap)
        return Split(axes, trials[shift], [*coupling, (np.asarray(shift), 0, 0)])
    return Split(axes, separable, coupling)


def _average(values: Array, keep: int | None) -> Array:
    """The mean over every axis but one; exact where the values do not vary."""
    middle = middle_line(values, keep)
    axes = tuple(k for k in range(values.ndim) if k != keep)
    return middle + (values - middle).mean(axis=axes, keepdims=True)


def _plain(values: Array) -> Array:
    """Real if possible, and without negative zeros, so that equal arrays have equal bytes."""
    return (values if values.imag.any() else values.real) + 0.0
