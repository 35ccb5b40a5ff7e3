"""The tail of a solution, from the stretch on which the cut has no effect."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._arithmetic import Array, Scalar
from .._cached import cached_property
from .._fun.tail import FARTHEST, ROUGH_TAIL, Tail
from .._fun.tail_fit import fit_tail, slope
from .profiles import Profile

_AGREE = 4  # times the errors of two solutions: a greater gap is due to their cuts
_PAST_FEATURES = 1.5  # times the last length: the least distance that has to be trusted
_LONG, _FELT = 1000, 16  # the newer cut in lengths; the older over the stretch that it leaves alone
# A tail that hardly counts may have this relative error, once so many lengths show no better one.
_FAINT, _PATIENCE = 1e-5, 1e8
_QUIET = 1.25  # the ratio of distances over which a function that has died away must stay so
_WITNESSES = 5  # samples there; fewer could be a turning point, or a root
_FAR_BELOW = 1e-3  # of the error: a zero tail starts where the function gets that small
_SUDDEN = 1e4  # a fall over one doubling of the distance that shows an exponential
_TYPICAL = 16  # an estimate over the true error, by which a fit is first asked to do better
_TOO_NOISY = 1e-4  # a relative error at which no power can be recognised
_BALANCED = 30  # by which a function, in its units, may be larger far out than among its features
_MANY_TURNS, _SOME_TURNS = 16, 3  # over the outer three quarters of the stretch
_UNDAMPED = 2.0**-8  # the least ratio of amplitudes, over a doubling of the distance


class Ending(NamedTuple):
    """A tail, and the error on its side, which is relative where the function grows past 1."""

    tail: Tail
    error: Scalar
    share: float = 0.0  # the relative error that is due to the tail, if that is not just noise


class Comparison:
    """A function on two cuts. The newer is trusted as far as they agree."""

    def __init__(self, old: Profile, new: Profile) -> None:
        self.new, self.ar, self.last = new, new.function.ar, new.outlook.last[new.side]
        distances, self.old_error = old.distances, old.error
        values, units = new.precisely_at(distances), new.units(distances)
        gaps = np.abs(values - old.precisely_at(distances))
        agree = np.asarray(gaps <= units * (_AGREE * (old.error + new.error)), bool)
        count = int(np.argmin(np.append(agree, False)))
        self.distances, self.values, self.gaps = distances[:count], values[:count], gaps[:count]
        self.noise = units[:count] * new.error
        self.trusted = float(distances[count - 1]) if count else 0.0
        # Whether the effect of a cut falls only like a power of its distance.
        self.is_slow = new.reach > _LONG * self.last and old.reach > _FELT * self.trusted

    @cached_property
    def sizes(self) -> Array:
        return np.abs(self.values)

    def _place(self, distance: float) -> Scalar:
        return self.ar.array(self.new.outlook.place(self.new.side, distance))[()]

    def _sample(self, points: Array) -> Array:
        return self.new.function(points)

    def is_sharp(self, ending: Ending) -> bool:
        """Whether the units suited the function on both cuts, so that its error is a local one."""
        new, tail = self.new, ending.tail
        sizes = np.abs(new.at(new.distances)) / new.weight(new.distances)
        start = abs(float(tail.start) - new.outlook.centre) * tail.is_constant
        inner = new.distances <= max(
            2 * self.last, new.weight.length * bool(new.weight.power), start
        )
        balanced = sizes.max() <= _BALANCED * max(sizes[inner].max(initial=0), float(new.error))
        return bool(balanced and (tail.is_constant or self.old_error <= _BALANCED**2 * new.error))

    def share(self, ending: Ending) -> float:
        """The relative error, for an ending that is taken for want of a better."""
        start = abs(float(ending.tail.start) - self.new.outlook.centre)
        inner = self.distances <= (
            2 * self.last if ending.tail.grows else max(start, 2 * self.last)
        )
        peak = self.sizes[inner].max(initial=0)
        own = float(not self.is_sharp(ending))
        if peak > self.new.error:
            own = float(self.new.error / peak)
        return max(own, ending.share)

    def ending(self) -> Ending | None:
        if self.trusted < _PAST_FEATURES * self.last:
            return None
        return self._zero() or self._fitted() or self._level()

    def _stays_beyond(self, distance: float, ratio: float) -> bool:
        """Whether the trusted stretch goes on long enough to show that."""
        return bool(
            distance * ratio <= self.trusted and (self.distances > distance).sum() >= _WITNESSES
        )

    def _zero(self) -> Ending | None:
        loud = self.distances[np.asarray(self.sizes > self.noise, bool)].max(initial=0)
        if not self._stays_beyond(loud, _QUIET):
            return None
        faint = (self.distances > loud) & np.asarray(self.sizes <= self.noise * _FAR_BELOW, bool)
        start = max(self.distances[faint].min(initial=loud * _QUIET), self.new.outlook.first)
        return self._with(Tail.zero(self._place(start), self.ar), 0)

    def _level(self) -> Ending | None:
        level, noise = self.values[-1], self.noise.min()
        changes = np.abs(self.values - level)
        loud = self.distances[np.asarray(changes > noise, bool)].max(initial=self.last)
        # What is left of a slow power shows only over a long way.
        sudden = changes[self.distances > loud / 2].max(initial=0) > noise * _SUDDEN
        if not self._stays_beyond(
            loud, _QUIET if sudden else max(2, (self.trusted / self.last) ** 0.25)
        ):
            return None
        tail = Tail.power(self._place(loud * _QUIET), 0, level, self.ar)
        return self._with(replace(tail, doubt=tail.doubt + noise), noise / abs(level))

    def _fitted(self) -> Ending | None:
        ar, outlook = self.ar, self.new.outlook
        noise = (
            max((self.noise[-1] + self.gaps[-1]) / self.sizes[-1], ar.eps) if self.sizes[-1] else 1
        )
        power = math.ceil(math.log2(2 * (self.last + abs(outlook.centre))))
        near, far = ar.number(2 * self.new.side - 1) * 2.0**power, self._place(self.trusted)
        if not (noise < _TOO_NOISY and far / near > 1):
            return None
        tries = [(near, max(noise / _TYPICAL, ar.eps)), (near, noise), (near, noise * _TYPICAL)]
        masses = self.sizes * np.maximum(self.distances / self.last, 1)
        counts = self.distances[np.asarray(masses * (_FAINT * _TYPICAL**2) > self.new.error, bool)]
        if self.trusted > _PATIENCE * self.last:
            tries.append((near * max(counts.max(initial=0) / abs(near), 1), ar.number(0) + _FAINT))
        for start, allowed in tries:
            if found := fit_tail(self._sample, start, far, allowed, ar):
                tail, missed = found
                if (leading := float(tail.powers[0])) % 1:  # its error grows with the distance
                    folds = math.log(FARTHEST) if tail.grows else -1 / leading
                    noise = noise * max(folds / math.log(far / tail.start), 1)
                return self._with(
                    replace(tail, doubt=tail.doubt * max(noise / allowed, 1)), missed + noise
                )
        return None

    def last_resort(self) -> Ending | None:
        """A single power, whose error is its distance from one that is found further in."""
        outlook = self.new.outlook
        inner = math.sqrt(self.trusted * (self.last + abs(outlook.centre)))
        if not self.trusted > 4 * inner:
            return None
        tails = []
        for distance in (self.trusted, inner):
            start = self._place(distance)
            power = slope(self._sample, start / 2, start, self.ar)
            value = self._sample(self.ar.array([start]))[0]
            if not abs(power) < math.inf:
                return None
            level = abs(power) * math.log(FARTHEST) < 1
            tails.append(Tail.power(start, 0 if level else power, value, self.ar))
        points = self.ar.array(np.geomspace(self.trusted, FARTHEST**0.5, 8)) * (
            2 * self.new.side - 1
        )
        outer, other = (tail(points) for tail in tails)
        peak = self.sizes[self.distances <= 2 * self.last].max(initial=0)
        share = (np.abs(outer - other) / np.maximum(np.abs(outer), peak)).max() * 2
        error = self._with(tails[0], share).error + share * peak
        doubt = np.abs(tails[0].coef) * ROUGH_TAIL
        return Ending(
            replace(tails[0], doubt=doubt)
            if len(tails[0]) and not tails[0].is_constant
            else tails[0],
            error,
            float(share),
        )

    def _with(self, tail: Tail, relative: Any) -> Ending:
        """`relative` is the tail's error over its size."""
        # A piece that is cut short would lose digits in its derivatives.
        edges, sign = self.new.function.edges, 2 * self.new.side - 1
        beyond = edges[np.asarray((edges - tail.start) * sign >= 0, bool)][::sign]
        if len(beyond) and abs(float(beyond[0]) - self.new.outlook.centre) <= self.trusted:
            tail = tail.moved(beyond[0])
        kept = self.distances <= abs(float(tail.start) - self.new.outlook.centre) * _QUIET
        bounds = (self.noise + self.gaps)[kept]
        if not tail.grows:
            return Ending(tail, max(bounds.max(initial=0), relative * np.abs(tail.coef).sum()))
        floors = np.minimum.accumulate(self.sizes[::-1])[::-1]
        turned = np.asarray(self.ar.to_double(self.values[1:] * self.values[:-1].conj()).real <= 0)
        floors[: np.flatnonzero(turned).max(initial=-2) + 2] *= 0  # up to the last root
        return Ending(tail, max((bounds / np.maximum(floors[kept], 1)).max(initial=0), relative))

    @cached_property
    def _turns(self) -> int:
        outer = self.distances > self.trusted / 4
        steps = np.diff(self.ar.to_double(self.values[outer]).real)
        signs = np.sign(steps[np.abs(steps) > _TYPICAL * self.ar.to_double(self.noise[outer][1:])])
        return int(np.count_nonzero(signs[1:] != signs[:-1]))

    @property
    def is_wavy(self) -> bool:
        return self._turns >= _SOME_TURNS

    @property
    def oscillates_for_ever(self) -> bool:
        if self._turns < _MANY_TURNS or self.trusted < 32 * self.last:
            return False
        values, halves = self.ar.to_double(self.values).real, self.trusted / self.distances
        outer, inner = (np.ptp(values[(low <= halves) & (halves < 2 * low)]) for low in (1, 2))
        return bool(outer > _UNDAMPED * inner)
