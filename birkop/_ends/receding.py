"""Solve on an infinite interval: move the cuts outward until the solution and its tails stay."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._compiler.cut_domain import Weight
from .._errors import BirkopError, ConvergenceError, IllPosedError
from .._fun.extended import Extended, joined
from .._fun.fun import Fun
from .._fun.pieces import Pieces
from .._limits import NO_DIGIT
from .._progress import advance
from .._solvers import driver
from .._solvers.initial_value import Halted
from .._solvers.newton import Stalled
from .._solvers.outcome import Outcome
from .._solvers.starting_points import Guess
from .._solvers.verdict import assess
from .._symbolic.domain import domain_edges
from . import far_conditions
from .cuts import MILD_POWER, UNRESOLVABLE, cut_domain, cut_form
from .far_conditions import NAMES, hold_on_the_core, require_hold
from .outlook import Outlook
from .profiles import Profile
from .restatement import Restated
from .settled_tails import Comparison, Ending

# The first cuts, in lengths. Newton's method does best on a short one; a linear solve gains from
# one at which an exponential has died away.
_LINEAR_START, _NONLINEAR_STARTS = 64, (8, 32, 2.5)
_SHORT, _GENTLE, _BRISK = 2.0, 4.0, 32.0  # factors from one cut to the next
_LEAP, _CHECK = 2.0**64, 2.0**10  # in turn, while the effect of a cut falls only like a power
_MOST_FAILURES = 5  # of solves on longer cuts, each of which is followed by a shorter step
_LEAST_STEP = 1.5  # with a smaller one, two cuts could agree although both are wrong
_STIFFENING = 1e4  # by which the fastest rate may grow in the first step; later, it may be squared
_SPARE_DIGITS = 3  # beyond those asked for: where two cuts agree that well, they are good enough
_RANGE = 1e250  # of the terms in an equation
# For each digit, the decades over which a solution that is known may fail to show its tail.
_LINEAR_DECADES, _NONLINEAR_DECADES = 4, 1.4
_MOST_PANELS = 20_000  # of a solve that is followed by a longer one


class Found(NamedTuple):
    """`share` is the relative error that the tails add, where it is more than noise."""

    outcome: Outcome
    answer: driver.Answer
    share: float = 0.0


@dataclass
class _Stage:
    reaches: Array
    outcome: Outcome
    answer: driver.Answer
    profiles: dict[tuple[str, int], Profile]  # by unknown and side


class Ladder:
    """A sequence of ever longer cuts.

    `restore` puts any factor back into an answer.
    """

    def __init__(
        self,
        restated: Restated,
        outlook: Outlook,
        restore: Callable[[driver.Answer], driver.Answer],
    ) -> None:
        self.restated, self.outlook, self.restore = restated, outlook, restore
        self.form, self.sides = outlook.form, outlook.sides
        self.stages: list[_Stage] = []
        self.comparisons: dict[tuple[str, int], Comparison] = {}  # of the last two

    def climb(self, options: driver.Options, guess: Mapping[str, Extended]) -> Found:
        """Raises Stalled. In high precision, a solve in double precision shows the way."""
        if self.form.linear:
            for side in self.sides:
                far_conditions.require_enough(self.outlook, side, self.restated.counts[side])
        ar = options.ar
        rough = replace(options, ar=ar.shadow, tol=None) if ar.dps else options
        found = self._settle(
            self._start(rough, guess), rough, _GENTLE if self.form.linear else _NONLINEAR_STARTS[0]
        )
        if not ar.dps:
            return found
        before, last = self.stages[-2:]
        more, lengths = (ar.dps + _SPARE_DIGITS) / DOUBLE.digits, self.outlook.last
        reaches, factor = before.reaches * more, _GENTLE
        for (name, side), comparison in self.comparisons.items():
            if comparison.is_slow:
                start = abs(
                    float(
                        dict(zip(self.form.orders, found.answer.functions))[name]._body.edges[-side]
                    )
                    - self.outlook.centre
                )
                span = _CHECK * before.reaches[side] / comparison.trusted * start / lengths[side]
                reaches[side] = max(reaches[side], lengths[side] * span**more)
                factor = _CHECK
        reaches = self._limited(reaches, before.reaches)
        return self._settle(self._follow(last, reaches, options), options, factor)

    def _start(self, options: driver.Options, guess: Mapping[str, Extended]) -> _Stage:
        failure: Exception | None = None
        for reaches in self._first_cuts():
            ends = self._ends(reaches)
            start: Any = {name: function.between(ends) for name, function in guess.items()}
            try:
                return self._solve(reaches, {}, start, options)
            except Halted:
                raise
            except (Stalled, IllPosedError, ConvergenceError) as error:
                failure = failure or error
        assert failure is not None
        raise failure

    def _first_cuts(self) -> Iterator[Array]:
        outlook = self.outlook
        for factor in [_LINEAR_START] if self.form.linear else _NONLINEAR_STARTS:
            yield self._limited(outlook.last * factor, outlook.last * 2)
        # Newton's method may need to begin where the fastest change is.
        reach = max(outlook.first * _NONLINEAR_STARTS[0], 2 * _points_reach(outlook))
        if not self.form.linear and reach < outlook.last.max():
            yield np.minimum(outlook.last * 2, reach)

    def _limited(self, wanted: Array, before: Array) -> Array:
        """Short of where floats run out, and of where a coefficient has grown by too much."""
        outlook, reaches = self.outlook, np.zeros(2)
        for side in self.sides:
            base = outlook.stiffness(side, 2 * outlook.last[side])
            level = max(outlook.stiffness(side, before[side]) / base, 1) ** 2 * base * _STIFFENING
            stiff = outlook.where_stiffness_is(side, level, before[side])
            room = min(outlook.farthest[side], self._room(side))
            reaches[side] = min(wanted[side], stiff, room**0.75 * before[side] ** 0.25, room)
        return reaches

    def _room(self, side: int) -> float:
        """The distance at which a highest derivative would leave the range of floats."""
        profiles = self.stages[-1].profiles if self.stages else {}
        powers = [
            self.form.orders[name] + abs(profile.next_weight().power)
            for (name, own), profile in profiles.items()
            if own == side
        ]
        return float(_RANGE ** (1 / max([1, *powers])))

    def _ends(self, reaches: Array) -> Array:
        return np.array([self.outlook.place(side, reaches[side]) for side in (0, 1)])

    def _solve(
        self,
        reaches: Array,
        weights: Mapping[str, list[Weight]],
        guess: Guess,
        options: driver.Options,
    ) -> _Stage:
        advance(f"out to {reaches.max():.3g}")
        form = cut_form(self.outlook, self.restated.counts, reaches, weights, guess)
        outcome = driver.automatic(form, options, guess)
        category, message = assess(outcome, options.tol)
        if category in (IllPosedError, ConvergenceError):
            raise category(message)
        answer, ar = self.restore(driver.answer_to(form, outcome)), outcome.state.collocation.ar
        wanted = ar.number(options.tol or (ar.number(10) ** -ar.dps if ar.dps else 0))
        floors = outcome.estimate.scale.min() * wanted / 10**_SPARE_DIGITS
        panels, profiles = ar.to_double(outcome.state.collocation.mesh.edges), {}
        for name, fun in zip(form.orders, answer.functions):
            error = max(ar.array(fun.error)[()], floors)
            for side in self.sides:
                weight = weights[name][side] if name in weights else Weight()
                profiles[name, side] = Profile(
                    fun._pieces, error, weight, panels, self.outlook, side
                )
        return _Stage(reaches, outcome, answer, profiles)

    def _follow(self, old: _Stage, reaches: Array, options: driver.Options) -> _Stage:
        """Solve on other cuts, in the units and from the guess that `old` suggests."""
        weights, guess, ends = {}, {}, self._ends(reaches)
        for name in self.form.orders:
            profiles = [old.profiles.get((name, side)) for side in (0, 1)]
            pair = [Weight() if profile is None else profile.next_weight() for profile in profiles]
            if any(weight.power for weight in pair):
                weights[name] = pair
            if not self.form.linear:
                guess[name] = _continued(
                    profiles, np.append(ends, cut_domain(self.outlook, reaches, {}).seams)
                )
        for name, number in zip(self.form.numbers, DOUBLE.array(old.answer.numbers)):
            guess[name] = Pieces.constant(ends, number, DOUBLE)
        return self._solve(reaches, weights, {} if self.form.linear else guess, options)

    def _settle(self, old: _Stage, options: driver.Options, factor: float) -> Found:
        self.stages, self.comparisons = [old], {}
        failure: Exception | None = None
        moving, failures = np.ones(2, bool), 0
        while failures <= _MOST_FAILURES and not self._exhausted(old, options.ar.digits):
            reaches = self._limited(
                old.reaches * np.where(moving, factor, _LEAST_STEP), old.reaches
            )
            step = max(reaches[side] / old.reaches[side] for side in self.sides if moving[side])
            if step < _LEAST_STEP ** (2 if failure else 1):
                break
            try:
                new = self._follow(old, reaches, options)
            except (Stalled, IllPosedError, ConvergenceError) as error:
                failure, factor, failures = failure or error, step**0.4, failures + 1
                continue
            self.stages.append(new)
            self.comparisons = {
                key: Comparison(old.profiles[key], p) for key, p in new.profiles.items()
            }
            self._require_a_future()
            endings: Any = {
                key: comparison.ending() for key, comparison in self.comparisons.items()
            }
            found = self._finished(endings) if all(endings.values()) else None
            if found and all(v.is_sharp(endings[key]) for key, v in self.comparisons.items()):
                return found
            lacking = {
                side for (_, side), end in endings.items() if not (end and end.tail.is_constant)
            }
            moving = np.isin((0, 1), list(lacking) or self.sides)
            old, factor = new, factor * 2 if failure else self._next_factor(factor)
        return self._last_resort(failure)

    def _next_factor(self, factor: float) -> float:
        comparisons, reaches = self.comparisons.values(), self.stages[-1].reaches
        if any(comparison.is_wavy for comparison in comparisons):
            return _GENTLE
        if any(comparison.is_slow for comparison in comparisons):
            return _CHECK if factor == _LEAP else _LEAP
        power = max(abs(comparison.new.weight.power) for comparison in comparisons)
        if power and factor >= _BRISK:
            return _SHORT  # enough to show that the last solution holds nearly all the way
        span = max(reaches[side] / self.outlook.last[side] for side in self.sides)
        factor = float(np.clip(span**0.5, _BRISK, _LEAP))
        if power > MILD_POWER:  # stop once where floats can still damp the fast modes
            for side in self.sides:
                room = self.outlook.where_stiffness_is(side, UNRESOLVABLE / _BRISK, reaches[side])
                if room > _GENTLE * reaches[side]:
                    factor = min(factor, room / reaches[side])
        return factor

    def _exhausted(self, stage: _Stage, digits: float) -> bool:
        decades = digits * (_LINEAR_DECADES if self.form.linear else _NONLINEAR_DECADES)
        spans = [np.log10(v.trusted / v.last) for v in self.comparisons.values()]
        return min(spans, default=0) > decades or len(stage.outcome.state.unknowns) > _MOST_PANELS

    def _require_a_future(self) -> None:
        old, new = self.stages[-2:]
        for (name, side), comparison in self.comparisons.items():
            if comparison.oscillates_for_ever:
                raise far_conditions.oscillates(side)
            if old.profiles[name, side].explodes and new.profiles[name, side].explodes:
                raise far_conditions.grows(side)

    def _finished(self, endings: dict[tuple[str, int], Ending]) -> Found | None:
        """None if the unknown numbers still move. Raises if a condition at infinity fails."""
        old, new = self.stages[-2:]
        errors = new.answer.number_errors()
        gaps = np.abs(new.answer.numbers - old.answer.numbers)
        if (gaps > 4 * (errors + old.answer.number_errors())).any():
            return None
        functions = []
        for name, fun in zip(self.form.orders, new.answer.functions):
            own = [endings.get((name, side)) for side in (0, 1)]
            ends = [
                fun._pieces.edges[-side] if end is None else end.tail.start
                for side, end in enumerate(own)
            ]
            whole = Extended(
                fun._pieces.part(fun._pieces.ar.array(ends)), [end and end.tail for end in own]
            )
            error = max(end.error for end in own if end)
            functions.append(Fun._wrap(whole, error, fun.info))
        every = np.array([*(fun._error for fun in functions), *(errors + gaps)])
        for side in self.sides:
            tails: Any = [fun._pieces for fun in functions]
            if missed := far_conditions.missed_limit(
                self.outlook, side, tails, new.answer.numbers, every
            ):
                raise missed
            if not self.restated.counts[side]:
                holds = [hold_on_the_core(self.outlook, side, v.outcome) for v in self.stages]
                reaches = [stage.reaches[side] for stage in self.stages]
                require_hold(side, holds, reaches, self.form.linear)
        answer = driver.Answer(functions, new.answer.numbers, lambda: errors + gaps)
        return Found(new.outcome, answer, max(ending.share for ending in endings.values()))

    def _last_resort(self, failure: Exception | None) -> Found:
        comparisons = self.comparisons
        endings: Any = {key: c.ending() or c.last_resort() for key, c in comparisons.items()}
        lacking = [key for key, end in endings.items() if not (end and end.share < NO_DIGIT)]
        if endings and not lacking and (found := self._finished(endings)):
            share = max(comparison.share(endings[key]) for key, comparison in comparisons.items())
            if share < NO_DIGIT:
                return found._replace(share=share)
        if failure is not None:
            raise failure
        side = lacking[0][1] if lacking else self.sides[-1]
        reach = self.outlook.place(side, self.stages[-1].reaches[side])
        if lacking and comparisons[lacking[0]].trusted > 2 * self.outlook.last[side]:
            raise Unsettled(
                f"toward {NAMES[side]} the solution follows no power of x, as far as "
                f"x = {reach:.3g}. It can decay there, level off or grow like a power; for "
                "anything else, such as a logarithm, use a finite domain",
                self.stages[-1].answer,
            )
        raise Unsettled(
            f"the conditions at {NAMES[side]} cannot hold, or are approached too slowly to fix the "
            f"solution: with that end moved out as far as x = {reach:.3g}, it did not settle. "
            "Check the limit against the equation, or use a finite domain",
            self.stages[-1].answer,
        )


class Unsettled(BirkopError):
    """The cuts went as far as they could. `answer` is the solution on the last one."""

    def __init__(self, reason: str, answer: driver.Answer) -> None:
        super().__init__(reason)
        self.answer = answer


def _points_reach(outlook: Outlook) -> float:
    """The distance of the farthest breakpoint or condition."""
    points = [*outlook.form.points(DOUBLE).values(), *domain_edges(outlook.form.domain, DOUBLE)]
    return max((abs(p - outlook.centre) for p in points if abs(p) < np.inf), default=0.0)


def _continued(profiles: list[Profile | None], edges: Array) -> Pieces:
    whole = next(profile for profile in profiles if profile is not None).rough
    inner, outer = whole.edges[[0, -1]], [list[Pieces](), []]
    for side, profile in enumerate(profiles):
        if profile is not None:
            inner[side], beyond = profile.continued(edges)
            outer[side] = [beyond]
    return joined([*outer[0], whole.part(inner), *outer[1]])
