"""The solutions of the linearised equations near an end, as powers of the distance d.

With the coefficients frozen, d times the derivative of the jets is a matrix times them. Its
eigenvalues are the exponents: those of the indicial equation at a regular singular end, and huge
ones for modes that vary exponentially.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg
from scipy.optimize import linear_sum_assignment

from .._arithmetic import Arithmetic, Array
from .._cached import cached_property
from .._compiler.form import Form
from .._symbolic import nodes as n
from .._symbolic.program import stack

FAST = 1e3  # an exponent past this, so near an end, is an exponential
SAME = 2e-5  # exponents so close are one, which rounding has split
_UNDAMPED = 6  # a wave that decays like a lower power than this never falls to rounding in reach
_PHASE_NOISE = 1e-12  # of an exponent: a real part that is only the rounding of the imaginary one
_RANK = 1e-7  # of the largest singular value


def slope_table(form: Form, points: Array, jets: Any, ar: Arithmetic) -> Array:
    """Shape (E, K, N): each equation's slope in each jet, given a value for each jet."""
    inputs = dict(zip(form.jets, jets)) | {n.VAR["x"]: points}
    slopes = stack(form.equations.slopes_only(ar, inputs), points.shape, ar)
    table = ar.zeros((len(form.stated), len(form.jets), len(points)), slopes)
    for (equation, leaf), slope in zip(form.equations.entries, slopes):
        table[equation, form.jets[leaf]] = slope
    return table


def in_distance(form: Form, table: Array, offsets: Array, ar: Arithmetic) -> Array:
    """The table for d**k times derivative k, with each equation's highest terms of size 1."""
    table, orders = table.copy(), np.array([max(leaf.order, 0) for leaf in form.jets])
    tops = [form.jets[n.jet(name, p)] for name, p in form.orders.items()]
    divide = ar.function("divide")
    for row in table:
        highest = orders[[top for top in tops if (row[top] != 0).any()]].max(initial=0)
        for jet, order in enumerate(orders):
            for _ in range(abs(highest - order)):  # one by one, since a power of d may overflow
                row[jet] = row[jet] * offsets if order < highest else row[jet] / offsets
        row[...] = divide(row, np.abs(row[tops]).max(axis=0))
    return table


def companions(form: Form, table: Array) -> Array:
    """Shape (N, J, J), from `in_distance` in double precision. NaN where there is no matrix."""
    lower = lower_jets(form)
    tops = [form.jets[n.jet(name, p)] for name, p in form.orders.items()]
    leading = table[:, tops].transpose(2, 0, 1).copy()
    rest = table[:, [form.jets[jet] for jet in lower]].transpose(2, 0, 1)
    bad = ~np.isfinite(leading).all(axis=(1, 2)) | ~np.isfinite(rest).all(axis=(1, 2))
    leading[bad] = np.eye(len(tops))
    bad |= np.linalg.det(leading) == 0
    leading[bad] = np.eye(len(tops))
    highest = -np.linalg.solve(leading, np.where(bad[:, None, None], 0, rest))
    matrices = np.zeros((len(leading), len(lower), len(lower)), highest.dtype)
    for row, jet in enumerate(lower):
        name = jet.value[0]
        if jet.order + 1 < form.orders[name]:
            matrices[:, row, row + 1] = 1
        else:
            matrices[:, row] = highest[:, list(form.orders).index(name)]
        matrices[:, row, row] += jet.order
    matrices[bad] = np.nan
    return matrices


def lower_jets(form: Form) -> list[n.Node]:
    return [n.jet(name, k) for name, order in form.orders.items() for k in range(order)]


def exponents_of(matrices: Array) -> Array:
    """Shape (N, J), by descending real part; NaN where the matrix is."""
    good = np.isfinite(matrices).all(axis=(1, 2))
    found = np.full(matrices.shape[:2], np.nan, complex)
    if matrices.shape[1] == 2:  # this keeps a small exponent beside a huge one
        (a, b), (c, d) = matrices[good].astype(complex).transpose(1, 2, 0)
        scale = np.maximum(np.abs(a) + np.abs(d), np.sqrt(np.abs(b)) * np.sqrt(np.abs(c))) + 1
        mean, product = (a + d) / scale / 2, (a / scale) * (d / scale) - (b / scale) * (c / scale)
        root = np.sqrt(mean * mean - product)
        large = mean + np.where((mean.conj() * root).real < 0, -root, root)
        small = (a * (d / scale) - b * (c / scale)) / np.where(large == 0, 1, large)
        found[good] = np.stack([large * scale, small], axis=1)
    elif matrices.shape[1]:
        found[good] = np.linalg.eigvals(matrices[good])
    return np.take_along_axis(found, np.argsort(-found.real, axis=1), axis=1)


def sheared(near: Array, further: Array, ratio: float, infinite: bool) -> Array:
    """The matrix nearer the end, with powers of d taken out of the unknowns so that it has a limit.

    `ratio` is its distance over that of the other. Without this, the exponents of a system in which
    one unknown is the derivative of another would be wrong. The result is not yet balanced.
    """
    with np.errstate(all="ignore"):
        orders = np.log(np.abs(near / further)) / np.log(ratio) * (-1 if infinite else 1)
    orders = np.where(np.isfinite(orders), np.round(orders, 3), np.inf)
    np.fill_diagonal(orders, np.inf)
    shifts = np.zeros(len(near))
    for _ in range(len(near) + 1):
        lowered = np.minimum(shifts, (shifts + orders).min(axis=1, initial=np.inf))
        if np.allclose(lowered, shifts, 0, 1e-9):
            return near + np.diag(shifts if infinite else -shifts)
        shifts = lowered
    return near  # no such powers exist, so the end is irregular and the fast modes decide


@dataclass(frozen=True)
class LocalModes:
    """The modes at one end. Its arrays have the most singular one first."""

    matrix: Array
    infinite: bool

    @cached_property
    def _ranked(self) -> tuple[Array, Array, Array]:
        exponents, logs = exponents_of(self.matrix[None])[0], np.zeros(len(self.matrix), bool)
        free = np.abs(exponents) < FAST
        for i in np.flatnonzero(free):
            same = np.flatnonzero(free & (np.abs(exponents - exponents[i]) < SAME))
            if len(same) > 1:
                exponents[same], free[same] = exponents[same].mean(), False
                logs[same[self._eigenvectors(exponents[i]) :]] = True
        whole = np.round(exponents.real)
        exponents = np.where(np.abs(exponents - whole) < SAME**2, whole, exponents)
        natural = (exponents == whole) & (whole >= 0) & (whole < FAST)
        smooth = natural & ~logs & (not self.infinite)
        order = np.lexsort((~logs, exponents.real * (-1 if self.infinite else 1), smooth))
        return exponents[order], logs[order], smooth[order]

    def _eigenvectors(self, exponent: complex) -> int:
        shifted = self.matrix - exponent * np.eye(len(self.matrix))
        sizes = np.linalg.svd(shifted, compute_uv=False)
        return max(int(np.count_nonzero(sizes <= _RANK * max(min(sizes[0], FAST), 1))), 1)

    @property
    def exponents(self) -> Array:
        return self._ranked[0]

    @property
    def logs(self) -> Array:
        """Which modes have a logarithm, as the second of two with one exponent."""
        return self._ranked[1]

    @property
    def smooth(self) -> Array:
        return self._ranked[2]

    @property
    def growth(self) -> Array:
        """The power with which each mode grows on the way to the end."""
        return self.exponents.real * (1 if self.infinite else -1)

    @property
    def oscillating(self) -> Array:
        waves = np.abs(self.exponents.imag)
        return (waves > FAST) & (np.abs(self.growth) < np.maximum(_UNDAMPED, waves * _PHASE_NOISE))

    @property
    def exploding(self) -> Array:
        return (self.growth > _UNDAMPED) & (np.abs(self.exponents) > FAST) & ~self.oscillating

    @property
    def dying(self) -> Array:
        return (self.growth < -_UNDAMPED) & (np.abs(self.exponents) > FAST) & ~self.oscillating

    @property
    def unbounded(self) -> Array:
        """Which modes have no finite limit."""
        level = np.abs(self.growth) <= SAME
        return (self.growth > SAME) | level & (self.logs | (np.abs(self.exponents.imag) > SAME))

    def separates(self, count: int) -> bool:
        """Whether the first `count` modes are more singular than all the others."""
        if count in (0, len(self.matrix)):
            return True
        (a, b), pair = self.growth[count - 1 : count + 1], slice(count - 1, count + 1)
        if self.oscillating[pair].all():
            return False
        return bool(
            abs(a - b) > SAME or np.ptp(self.logs[pair] * 1) or np.ptp(self.smooth[pair] * 1)
        )

    def carriers(self, count: int) -> list[int]:
        """For each of the first `count` modes, a jet of its own in which it shows most."""
        balanced = scipy.linalg.matrix_balance(self.matrix, permute=False)[0]
        values, left, right = scipy.linalg.eig(balanced, left=True)
        shares = np.abs(left) * (np.abs(right) + 1e-3)  # the vectors of a double root are disjoint
        return _matched(self.exponents[:count], values, shares / shares.max(axis=0))


def _matched(wanted: Sequence[complex] | Array, values: Array, shares: Array) -> list[int]:
    columns = linear_sum_assignment(np.abs(np.asarray(wanted)[:, None] - values))[1]
    return sorted(linear_sum_assignment(shares[:, columns].T, maximize=True)[1].tolist())
