"""Choose the resolution on a box, and measure the error against a finer grid."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from .._arithmetic import DOUBLE, Array, SingularMatrix
from .._cached import cached_property
from .._fun.info import Info
from .._limits import HALF_THE_DIGITS
from .._progress import advance
from .._spectral.points import Points
from . import tensor
from .box_data import Datum, mapped
from .box_form import BoxForm
from .box_survey import Survey
from .box_system import SINGULAR, BoxSystem, CouplingTooStrong, Solved
from .flow_survey import Flow, survey_flow
from .separable import AxisCache

_RESOLVED, _NOISE = 8 * DOUBLE.eps, 1e-11  # relative tails: at rounding level, and perhaps noise
# Fixed degrees, so that the next right-hand side finds their factors in the cache.
_LADDERS = {2: (16, 32, 64, 128, 256, 512, 1024), 3: (16, 24, 36, 54, 84, 128, 192, 288, 432)}
_MOST_UNKNOWNS = 128**3
_CHEAP = {2: 256**2, 3: 54**3}  # unknowns, past which slow convergence is not pursued for long
_UNFAITHFUL = 30  # two estimates of one condition differ by less
_DELICATE = 300  # a condition past which a small defect in the equation may hide a large error
_NEAR_RESONANCE = 1e-10  # of the operator's size; an eigenvalue so small earns an early check
_CLASH = 1e-6  # of the boundary data; a smaller disagreement at a corner is let pass
# The checking grid adds a quarter, or this many degrees: a trade of its cost against its lead.
_FINER_PART, _LEAST_FINER = 4, 4
_NEARLY_RESOLVED = 100 * DOUBLE.eps  # a tail so small leaves no room for agreement by chance
# With rough data a rung is trusted to gain only this much, up to this factor on the estimate.
_ROUGH_GAIN, _MOST_ROUGH_PENALTY = 4, 30
_WAVE_MARGIN = 9  # the series of exp(i k x) decays past degree k, over a width of order k**(1/3)
_FLOOR_MARGIN = 10  # noise varies between grids, so a tail or an error this near it counts as noise
_RIVAL_MARGIN = 4  # enough to measure a rival's error; more would take a larger grid
_LAGGING = 100  # axes with tails within this factor of the worst are refined along with it
_NEARLY_HALF_THE_DIGITS = 30 * HALF_THE_DIGITS  # a change overstates the finer grid's error
_GOOD_ENOUGH = 1e-13  # without tol, a relative error this near rounding is not worth another rung
_FASTEST_ALGEBRAIC = 300  # a greater gain from one rung is taken for spectral convergence
_CLASH_MARGIN = 10  # once tails are this far below a clash, it is the clash that sets the error
# Changes are extrapolated only once they fall this fast and are this small, and so have settled.
_STEADY_GAIN, _STEADY_CHANGE = 3, 1e-3
_FUTILE_MARGIN = 10  # the extrapolation is rough, so it must miss the goal by this factor
# A smaller grid can stand for the truth if its error is this small, or this many roundings.
_REFERENCE_ERROR, _REFERENCE_ROUNDINGS = 1e-12, 20

Sizes = tuple[int, ...]


def finer_sizes(sizes: Sizes) -> Sizes:
    """The grid that checks another."""
    return tuple(size + max(size // _FINER_PART, _LEAST_FINER) for size in sizes)


@dataclass
class Level:
    """A solution on one grid. Errors are absolute.

    Attributes
    ----------
    truncation, rounding : float
    typical : float
        The mean of the error, where `truncation` is its maximum.
    worst : ndarray
        Where the error is largest.
    clash : (float, ndarray) or None
        How far Dirichlet sides disagree where they meet, and where.
    unseen : (str, ndarray) or None
        A function with a feature that the grid misses, and where.
    blind : bool
        Whether a strong flow amplifies far more than this grid shows.
    drifting : bool
        Whether an eigenvalue is still moving toward zero, which the data may give no sign of.
    """

    system: BoxSystem
    solved: Solved
    clash: tuple[float, Array] | None
    truncation: float = math.inf
    typical: float = math.inf
    rounding: float = 0.0
    worst: Array = field(default_factory=lambda: np.empty(0))
    unseen: tuple[str, Array] | None = None
    blind: bool = False
    drifting: bool = False

    @cached_property
    def peak(self) -> float:
        return tensor.peak(self.solved.coef)

    @cached_property
    def tails(self) -> Array:
        """What the highest degrees along each axis contribute, relative to the whole."""
        return tensor.tails(self.solved.coef) / (self.peak or 1)

    @property
    def error(self) -> float:
        return math.inf if self.unseen or self.blind else self.truncation + self.rounding

    @property
    def info(self) -> Info:
        return self.system.info(self.solved.iterations)

    def renew(self, solved: Solved) -> None:
        self.solved = solved
        for name in ("peak", "tails"):
            vars(self).pop(name, None)

    def distance(self, other: Level) -> float:
        return tensor.peak(tensor.difference(self.solved.coef, other.solved.coef))


class BoxSolver:
    """The solves for one right-hand side. Each raises SingularMatrix or CouplingTooStrong."""

    def __init__(self, form: BoxForm, forcing: Datum, points: Points, cache: AxisCache) -> None:
        self.form, self.forcing, self.points, self.cache = form, forcing, points, cache
        self.ladder, self.thorough = _LADDERS[form.dimension], False

    @cached_property
    def flow(self) -> Flow:
        return survey_flow(self.form, self.points, self.cache)

    def at(self, sizes: Sizes, start: Level | None = None) -> Level:
        """The solution on one grid, with its error still unknown."""
        advance("n = " + " x ".join(map(str, sizes)))
        system = BoxSystem(self.form, sizes, self.points, self.cache)
        gap = system.separable.gap
        if not gap:
            raise SingularMatrix
        if not system.coupling and gap < _NEAR_RESONANCE * np.median(system.weight):
            system.condition()  # raises at a resonance, before any refinement is spent on it
        table, clashes = system.tabulate(self.forcing)
        clash = None
        if clashes.max() > _CLASH:
            index = np.unravel_index(clashes.argmax(), clashes.shape)
            lines = [mapped(g.all_nodes, ends) for g, ends in zip(system.grids, self.form.ends)]
            clash = float(clashes[index]), np.array([line[i] for line, i in zip(lines, index)])
        try:
            solved = system.solve(
                table, start.solved.coef if start else None, thorough=self.thorough
            )
        except CouplingTooStrong:
            if system.resonates():
                raise SingularMatrix from None
            raise
        earlier = start.solved.iterations if start else 0
        return Level(system, solved._replace(iterations=solved.iterations + earlier), clash)

    def find_rounding(self, level: Level) -> None:
        """Estimate the rounding error; a singular problem shows here even if its data are zero."""
        try:
            condition = level.system.condition()
        except CouplingTooStrong as failure:
            if level.system.resonates():
                raise SingularMatrix from None
            failure.solved = level.solved
            raise
        if level.system.convected and condition > _DELICATE and not self.thorough:
            self.thorough = True
            level.renew(self.at(level.system.sizes, level).solved)
        level.blind = self.flow.growth > _UNFAITHFUL * condition
        condition *= level.system.exposure(level.solved.coef)
        spread = 2 * np.abs(level.solved.coef).sum() + condition * level.peak
        level.rounding = float(DOUBLE.eps * spread) + level.solved.defect

    def measure(self, level: Level, coarser: Level | None = None) -> None:
        """Estimate the truncation error from a grid that is a quarter finer."""
        finer = self.at(finer_sizes(level.system.sizes), level)
        gaps = tensor.magnitudes(tensor.difference(level.solved.coef, finer.solved.coef))
        level.truncation, level.typical = 2 * float(gaps.max()), 2 * float(gaps.mean())
        index = np.unravel_index(gaps.argmax(), gaps.shape)
        local = np.cos(np.pi * np.array(index) / (np.array(gaps.shape) - 1))
        level.worst = self.form.ends.mean(axis=1) + self.form.half * local
        if coarser is not None and level.tails.max() > _NEARLY_RESOLVED and self._rough:
            # With a jump in the data, two grids can agree by chance.
            slower = level.distance(coarser) / _ROUGH_GAIN
            slower = min(slower, _MOST_ROUGH_PENALTY * level.truncation)
            level.truncation = max(level.truncation, slower)
        if level.clash:
            level.worst = level.clash[1]
        if level.system.solver == finer.system.solver == "diagonalisation":
            level.drifting = finer.system.separable.gap < level.system.separable.gap / 2

    @cached_property
    def _surveys(self) -> list[Survey]:
        form = self.form
        surveys = [Survey(v, form.ends, form.singular) for v in (self.forcing, *form.coefficients)]
        for side in form.sides:
            face = form.ends.copy()
            face[side.axis] = form.ends[side.axis, side.end]
            surveys.append(Survey(side.data, face, form.singular))
        return [survey for survey in surveys if survey.active]

    @property
    def _rough(self) -> bool:
        return any(survey.rough for survey in self._surveys)

    def unseen(self, sizes: Sizes) -> tuple[Survey, Array] | None:
        for survey in self._surveys:
            if (spot := survey.unseen(sizes, self.points)) is not None:
                return survey, spot
        return None

    def refined(self, sizes: Sizes, axes: list[int]) -> Sizes:
        """One step up the ladder along these axes, as far as the limits allow."""
        new = list(sizes)
        for k in axes:
            new[k] = next((size for size in self.ladder if size > sizes[k]), sizes[k])
        return tuple(new) if math.prod(new) <= _MOST_UNKNOWNS else sizes

    def first_sizes(self, form: BoxForm) -> Sizes:
        """Enough for the waves that an operator carries, since one of them may resonate."""
        lines = form.probe(32)
        zeroth, needed = form.zeroth(lines), []
        for second, half in zip(form.second, form.half):
            phase = math.sqrt((zeroth / second(lines)).real.max(initial=0)) * half
            needed.append(phase + _WAVE_MARGIN * phase ** (1 / 3))
        sizes = (self.ladder[0],) * form.dimension
        while True:
            more = self.refined(sizes, [k for k, size in enumerate(sizes) if size < needed[k]])
            if more == sizes:
                return sizes
            sizes = more

    def automatic(self, tol: float | None, rival: Level | None = None) -> Level:
        """Refine until `tol` or rounding is reached, or more would be of little use.

        With a `rival`, it is enough to be much more accurate than that.
        """
        if self.flow.growth > SINGULAR:
            raise SingularMatrix
        sizes, coarser = self.first_sizes(self.form), None
        changes: list[float] = []
        goal, failed = max(tol or 0, _RESOLVED), math.inf
        floors = np.full(len(sizes), _RESOLVED)
        while True:
            unseen = self.unseen(sizes)
            if unseen and (more := self.refined(sizes, unseen[0].active)) != sizes:
                sizes = more
                continue
            level = self.at(sizes, coarser)
            if coarser is not None:
                changes.append(level.distance(coarser) / (level.peak or 1))
                # A small tail that more nodes did not lower is noise in the data.
                grown = np.greater(sizes, coarser.system.sizes)
                flat = grown & (level.tails < _NOISE) & (level.tails > coarser.tails / 2)
                floors = np.where(flat, np.maximum(floors, _FLOOR_MARGIN * level.tails), floors)
            if rival is not None:
                goal = max(level.distance(rival) / (level.peak or 1) / _RIVAL_MARGIN, _RESOLVED)
            tails = np.where(level.tails > floors, level.tails, 0)
            lagging = np.flatnonzero(tails > tails.max() / _LAGGING).tolist()
            more = self.refined(sizes, lagging or list(range(len(sizes))))
            if more == sizes and lagging:  # those that lag most may be at their limit
                more = self.refined(sizes, [int(tails.argmax())])
            last = more == sizes or bool(unseen) or self._futile(level, changes, tol)
            slow = tol is None and self._slow(level, changes)
            slow = slow and changes[-1] < _NEARLY_HALF_THE_DIGITS
            if last or slow or tails.max() <= goal:
                self.find_rounding(level)
                if level.blind and not last:
                    more = self.refined(sizes, list(range(len(sizes))))
                    last = more == sizes
                self.measure(level, coarser)
                wanted = max(HALF_THE_DIGITS if slow else goal, 0 if tol else _GOOD_ENOUGH)
                enough = wanted * level.peak
                # Resolved, and no better than the last time: what is left is noise in the data.
                noise = not lagging and level.truncation > failed / 2
                done = noise or level.truncation <= max(enough, _FLOOR_MARGIN * level.rounding)
                if last or done and not (level.drifting or level.blind):
                    level.unseen = unseen and (unseen[0].datum.name, unseen[1])
                    return level
                failed = level.truncation
            sizes, coarser = more, level

    def _slow(self, level: Level, changes: list[float]) -> bool:
        """Whether the grid is large, and the error falls by a steady factor: a singularity."""
        if len(changes) < 3 or math.prod(level.system.sizes) < _CHEAP[self.form.dimension]:
            return False
        first, second, third = changes[-3:]
        return first * third > second**2 / 2 and second < _FASTEST_ALGEBRAIC * third

    def _futile(self, level: Level, changes: list[float], tol: float | None) -> bool:
        """Whether even the finest grid would be far from the goal."""
        if level.clash and math.prod(level.system.sizes) >= _CHEAP[self.form.dimension]:
            return level.tails.max() < level.clash[0] / _CLASH_MARGIN
        if not self._slow(level, changes):
            return False
        if not changes[-1] < min(changes[-2] / _STEADY_GAIN, _STEADY_CHANGE):
            return False
        steps, sizes = 1, level.system.sizes
        while (more := self.refined(sizes, list(range(len(sizes))))) != sizes:
            steps, sizes = steps + 1, more
        at_best = changes[-1] * (changes[-1] / changes[-2]) ** steps
        return at_best > _FUTILE_MARGIN * (tol or HALF_THE_DIGITS)

    def error_of(self, level: Level) -> float:
        """The error of a solution on a grid that the user chose."""
        sizes = level.system.sizes
        if math.prod(sizes) >= _CHEAP[self.form.dimension] and self.unseen(sizes) is None:
            if level.tails.max() <= _RESOLVED:  # resolved, so a far smaller grid may be too
                best = self.automatic(None, level)
                allowed = max(_REFERENCE_ERROR * best.peak, _REFERENCE_ROUNDINGS * best.rounding)
                if best.error <= allowed:
                    return level.distance(best) + best.error
            self.measure(level, self.at(tuple(max(size // 2, 2) for size in sizes)))
            return level.error
        best = self.automatic(None, level)
        return level.distance(best) + best.error
