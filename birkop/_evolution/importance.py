"""How much an error counts: by the size of its unknown, and by how far it will be amplified."""

from __future__ import annotations

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._spectral.series import end_values
from .lines import Fields, Lines

# Of what the others could drive an unknown to. One that stays smaller is a difference of theirs.
LEAST_SHARE = 1e-3
_FAINT = 1e-3  # of an unknown's peak; where it is smaller, errors that seem nothing may grow
_HARMLESS_GROWTH = 5  # e-folds, which the margins of the tolerances cover
_MOST_FOLDS = 600  # of growth or of decay; more would underflow
_SAMPLED_NODES = 48  # at which the growth of a system is taken


def natural_sizes(lines: Lines, state: Array, time: float) -> Array:
    """Shape (E,): what the other unknowns would make of each one, if their terms did not cancel."""
    element, length = lines.element, 2 * lines.half.sum()
    drive, decay = np.zeros((2, lines.shape[1]))
    if len(drive) == 1:
        return drive
    peaks, shares = lines.peaks(lines.values(state)), lines.half[:, None] * 2 / length
    for (i, jet), slopes in zip(lines.entries, np.abs(lines.slopes(state, time))):
        owner, order = np.searchsorted(element.top_jets, jet), element.derivative[jet]
        if owner == i:
            decay[i] += (slopes * shares).mean(axis=1).sum() / length**order
        else:
            one_wave = peaks[owner] * (2 * np.pi / length) ** order
            sizes = np.maximum(np.abs(lines.jet(state, jet)[0]), one_wave)
            drive[i] += (slopes * sizes * shares).mean(axis=1).sum()
    return drive / np.maximum(decay, 1 / lines.dynamics.end)


def weights_for(sizes: Array) -> Array:
    """The factors that bring each unknown to the size of the largest."""
    return np.divide(sizes.max(), sizes, np.ones(len(sizes)), where=sizes > 0)


class Invasion:
    """Where an unknown is faint and unstable, as ahead of Fisher's front, its errors grow.

    They do no harm while they stay below the tail exp(-steepness * distance) of the front, or
    below what cannot grow to its size in the time that is left.
    """

    def __init__(self, lines: Lines, slopes: Array, values: Array, time: float) -> None:
        sizes = np.abs(values).reshape(lines.shape)
        faint = np.asarray((sizes < lines.peaks(values)[:, None] * _FAINT).any(axis=1))
        rate = _growth(lines, slopes, faint) if faint.any() else 0.0
        self.folds = min(rate * (lines.dynamics.end - time), _MOST_FOLDS)
        self.steepness = 0.0
        if self.folds > _HARMLESS_GROWTH:
            orders = [lines.element.derivative[jet] for _, jet in lines.entries]
            spread = [
                (np.abs(slope[faint]).max() / rate) ** (1 / order)
                for order, slope in zip(orders, slopes)
                if order > 1
            ]
            self.steepness = 1 / max([*spread, 2 * lines.half.sum() / _MOST_FOLDS])

    def weights(self, fields: Fields) -> Array | float:
        """Shape (E, P): each peak over the least of that envelope on each panel."""
        if not self.steepness:
            return 1.0
        ramp, found = self.steepness * (fields[0].edges - fields[0].edges[0]), []
        for u in fields:
            sizes = np.abs(end_values(u.coef))
            # An end of a panel is known only to the rounding of the whole of it, or to its tail.
            noise = u.bounds * (64 * DOUBLE.eps) + 4 * np.abs(u.coef[:, -8:]).sum(axis=1)
            sizes = np.maximum(sizes - noise, 1e-300) / (u.bounds.max() or 1)
            logs = np.log(np.maximum(np.append(sizes[0], 0), np.append(0, sizes[1])))
            top = int(u.bounds.argmax())  # the peak may be inside its panel
            logs[top : top + 2] = np.maximum(logs[top : top + 2], ramp[top] - ramp[top + 1])
            from_left = np.maximum.accumulate(logs + ramp) - ramp
            from_right = np.maximum.accumulate((logs - ramp)[::-1])[::-1] + ramp
            envelope = np.maximum(from_left, from_right)
            found.append(np.minimum(envelope[:-1], envelope[1:]))
        return np.exp(np.clip(-np.array(found), 0, self.folds))


def _growth(lines: Lines, slopes: Array, faint: Array) -> float:
    """The fastest rate at which the reaction amplifies an error, at these nodes."""
    stride = faint.sum() // _SAMPLED_NODES + 1
    first, count = lines.element.first_jet.tolist(), lines.shape[1]
    matrices = np.zeros((len(slopes[0][faint][::stride]), count, count), slopes.dtype)
    for (i, jet), slope in zip(lines.entries, slopes):
        if jet in first:
            matrices[:, i, first.index(jet)] = slope[faint][::stride]
    return float((np.linalg.eigvals(matrices) if count > 1 else matrices).real.max())
