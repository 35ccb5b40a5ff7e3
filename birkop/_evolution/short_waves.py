"""What becomes of short waves under an evolution equation, with its coefficients frozen."""

from __future__ import annotations

import numpy as np

from .._arithmetic import Array
from .._cached import cached_property
from .dynamics import Dynamics

_NEUTRAL = 0.01  # a `growth` within this of zero is neither diffusion nor its reverse
# Waves across the domain. Lower terms have faded at the first, and a growth rate that is not
# bounded more than doubles by the second.
_WAVENUMBERS = np.array([1e5, 1e6])
_EIGENVALUE_NOISE = 1e-7  # of the largest; a double one is known to half the digits
_SAMPLED_POINTS = 24
_FAST = 1e3  # times the coefficients: a rate at which the highest derivatives rule
_SINGULAR = 1e10  # a condition number


def growth(leading: Array, order: int) -> Array:
    """How fast short waves grow at each node, on a scale from -1 (pure diffusion) to 1."""
    symbol = leading * 1j**order / (np.abs(leading).max() or 1)
    return np.abs(symbol.real) if order % 2 else symbol.real * (order > 0)


class ShortWaves:
    """From the slopes of `dynamics.entries` at some points, in order of x.

    Attributes
    ----------
    leading : dict
        If no equation has another unknown's derivative, each unknown's highest coefficient.
    diffuse, explode : bool
        Whether they all decay somewhere, or stand still; and whether any grows without bound.
    """

    def __init__(self, dynamics: Dynamics, slopes: Array) -> None:
        self.rate, self.entries = dynamics.rate, dynamics.entries
        self.slopes, self.leading = slopes.reshape(len(slopes), -1), {}
        names, orders = self.rate.names, self.rate.orders
        if all(jet.value[0] == names[i] for i, jet in self.entries if jet.order):
            for (i, jet), slope in zip(self.entries, self.slopes):
                if jet.order and jet.order == orders[names[i]]:
                    self.leading[names[i]] = slope
            rates = [growth(slope, orders[name]) for name, slope in self.leading.items()]
            self.diffuse = bool(rates) and all(rate.min() < -_NEUTRAL for rate in rates)
            self.explode = any(rate.max() > _NEUTRAL for rate in rates)
            return
        slow, fast = self._spectra()
        noise = np.abs(fast).max() * _EIGENVALUE_NOISE
        most = [values.real.max() for values in (slow, fast)]
        self.explode = bool(most[1] > max(2 * most[0], noise))
        # Those whose rate has a bound belong to unknowns of order 0, and do not count.
        quick = np.abs(fast) > 2 * np.abs(slow) + noise
        damped = fast.real < -_NEUTRAL * np.abs(fast)
        self.diffuse = bool((quick.any(axis=1) & (damped | ~quick).all(axis=1)).any())

    @cached_property
    def _matrices(self) -> Array:
        """Shape (order + 1, points, E, E): the coefficient of each derivative."""
        names, count = self.rate.names, self.slopes.shape[1]
        some = np.linspace(0, count - 1, min(_SAMPLED_POINTS, count)).round().astype(int)
        matrices = np.zeros((self.rate.order + 1, len(some), len(names), len(names)), complex)
        for (i, jet), slope in zip(self.entries, self.slopes):
            matrices[jet.order, :, i, names.index(jet.value[0])] = slope[some]
        return matrices

    def _spectra(self) -> Array:
        """Shape (2, points, E): the rates at the two wavenumbers, by size."""
        waves = 1j * _WAVENUMBERS[:, None] / np.ptp(self.rate.edges)
        powers = waves ** np.arange(len(self._matrices))
        values = np.linalg.eigvals(np.tensordot(powers, self._matrices, 1))
        return np.take_along_axis(values, np.abs(values).argsort(), -1)

    def entering_on_the_left(self) -> int | None:
        """How many solutions that grow fast in time decay to the right; None if that is unclear."""
        length, orders = np.ptp(self.rate.edges), list(self.rate.orders.values())
        matrices = self._matrices / length ** np.arange(len(self._matrices))[:, None, None, None]
        matrices[0] -= _FAST * np.abs(matrices).max() * np.eye(len(orders))
        lower = [(k, j) for j, order in enumerate(orders) for k in range(order)]
        tops = np.stack([matrices[order, :, :, j] for j, order in enumerate(orders)], axis=2)
        rest = np.stack([matrices[k, :, :, j] for k, j in lower], axis=2)
        units = tops / (np.abs(tops).max(axis=1, keepdims=True) + 1e-300)
        if not np.linalg.cond(units).max() < _SINGULAR:
            return None
        companion = np.tile(np.eye(len(lower), k=1, dtype=complex), (len(tops), 1, 1))
        held = np.flatnonzero(orders)
        companion[:, np.cumsum(orders)[held] - 1] = -np.linalg.solve(tops, rest)[:, held]
        roots = np.linalg.eigvals(companion)
        counts = np.unique((roots.real < 0).sum(axis=1))
        clear = (np.abs(roots.real) > _NEUTRAL * np.abs(roots)).all() and len(counts) == 1
        return int(counts[0]) if clear else None
