"""The eigenpairs of a Sturm-Liouville problem whose modes have given numbers of zeros."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Protocol

import numpy as np

from .._errors import ConvergenceError
from .confirmation import Eigenpair

_SPARE = 2  # values beyond those wanted, so that there is a gap to count in
_LONGEST_RUN = 250  # indices of one search, unless they are the lowest
_GAP = 8  # indices; a run bridges a shorter gap in those wanted
_NARROW = 0.02  # of the usual gap between values: one too narrow for a rough count
_BESIDE = 8  # a count beyond the outermost value is taken so many times nearer than the next may be
_RANGE = 200  # of the logarithm that is searched, which reaches 1e86
_HALVINGS = 66  # take that range down to a float
_STRIDE = 8  # in logarithms; the longest step of the search for a lower bound
_SETTLED = 8  # halvings after a value is alone in its bracket, which put it near the lower end
_CLOSED = 1e-12  # a bracket this narrow holds a cluster that no count can part


class Spectrum(Protocol):
    """A problem as this search sees it. `sign * value` grows with the index."""

    @property
    def sign(self) -> int: ...

    def near(self, sigma: float, k: int) -> list[Eigenpair]:
        """Those of the k nearest that can be confirmed."""

    def count(self, value: float, margin: float = np.inf) -> float:
        """The values of lower index than this number would have; inf in a continuous spectrum.

        Those within `margin` of it may be miscounted.
        """

    def guess(self, first: int, last: int) -> float | None:
        """A number whose nearest values are likely to have these indices."""

    def room(self, value: float) -> float:
        """The distance from a value to any continuous spectrum."""

    def scale(self) -> float:
        """A rough size of the gaps between the lowest values."""


def by_index(spectrum: Spectrum, indices: Sequence[int]) -> dict[int, Eigenpair]:
    """Those that exist and can be confirmed."""
    found: dict[int, Eigenpair] = {}
    for first, last in _runs(sorted(set(indices))):
        while missing := [i for i in indices if first <= i <= last and i not in found]:
            for sigma, count in _searches(spectrum, min(missing), max(missing)):
                found = _numbered(spectrum, spectrum.near(sigma, count)) | found
                if not found.keys().isdisjoint(missing):
                    break
            else:
                break
    return found


def _searches(spectrum: Spectrum, low: int, high: int) -> Iterator[tuple[float, int]]:
    """Where to look for these indices, and for how many values; the likeliest way first."""
    spare = _SPARE * (1 + bool(low))
    if (sigma := spectrum.guess(low, high)) is not None:
        yield sigma, high - low + 1 + spare
    sigma, last = _located(spectrum, low, high)
    if last >= low:
        yield sigma, last - low + 1
        yield sigma, last - low + 1 + 2 * spare
    if last > low:  # one value may lie very far from the rest
        yield _located(spectrum, low, low)[0], 1


def _runs(indices: list[int]) -> list[tuple[int, int]]:
    runs: list[tuple[int, int]] = []
    for i in indices:
        if runs and i - runs[-1][1] <= _GAP and (i - runs[-1][0] < _LONGEST_RUN or not runs[-1][0]):
            runs[-1] = runs[-1][0], i
        else:
            runs.append((i, i))
    return runs


def _located(spectrum: Spectrum, low: int, high: int) -> tuple[float, int]:
    """The middle of the values with these indices, and the highest of them that exists."""
    ends = []
    for index in (low, high):
        value, exists = _bisected(spectrum, index)
        if not exists:
            high = int(spectrum.count(value)) - 1
            if high < low:
                return value, high
            value = _bisected(spectrum, high)[0]
        ends.append(value)
    return (ends[0] + ends[1]) / 2, high


def _bisected(spectrum: Spectrum, index: int) -> tuple[float, bool]:
    """Roughly the value with this index; or, if there is none, the last number with a count."""
    scale = spectrum.scale() * spectrum.sign

    def count(place: float) -> float:  # the place is about the logarithm of the value
        return spectrum.count(float(np.sinh(place)) * scale)

    low, high = -1.0, 1.0
    while count(low) > index:
        low, high = low + max(low, -_STRIDE), low
        if low < -_RANGE:
            raise ConvergenceError("the eigenvalues go on without a lowest; give a sigma instead")
    while (above := count(high)) <= index and high < _RANGE:
        low, high = high, high + 1
    settled = 0
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        if (here := count(middle)) <= index:
            low = middle
        else:
            high, above = middle, here
        settled += above <= index + 1
        if settled > _SETTLED or high - low < _CLOSED:
            break
    return float(np.sinh(low)) * scale, above < np.inf


def _numbered(spectrum: Spectrum, pairs: list[Eigenpair]) -> dict[int, Eigenpair]:
    """The pairs by index, as far as counts on both sides show that none between is missing."""
    pairs = sorted(pairs, key=lambda pair: pair.value.real * spectrum.sign)
    values = np.array([float(pair.value.real) for pair in pairs])
    if not len(values):
        return {}
    gaps, scale = np.abs(np.diff(values)), spectrum.scale()
    heights = np.minimum(np.abs(values), np.abs(values - (spectrum.guess(0, 0) or 0)))
    usual = np.sqrt(heights * scale) + scale  # about the gap that a value so high up has
    usual = np.minimum(usual, [spectrum.room(value) / 4 for value in values])
    wide = np.flatnonzero(gaps > _NARROW * usual[1:]) + 1
    # At each mark, a count should exceed the values before it by the same offset.
    marks = {int(i): ((values[i - 1] + values[i]) / 2, gaps[i - 1] / 2) for i in wide}
    for i, end, outward in ((0, 0, -1), (len(values), -1, 1)):
        margin = min(usual[end], gaps[wide[end] - 1] if len(wide) else np.inf) / _BESIDE
        marks[i] = values[end] + outward * spectrum.sign * margin, margin

    @cache
    def offset(i: int) -> float:
        return spectrum.count(*marks[i]) - i

    places, best, shift = sorted(marks), range(0), 0
    for high in places[:0:-1][:2]:
        lows = [0]  # an offset of 0 leaves no room for a missing value below
        if offset(high):
            lows = [v for v in places[:2] if v < high and offset(v) == offset(high) < np.inf]
        if lows:
            best, shift = range(lows[0], high), int(offset(high))
            break
    return {shift + i: pairs[i] for i in best}
