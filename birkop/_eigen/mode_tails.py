"""Carry a mode on from its cut domain to infinity."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._compiler.cut_domain import CutDomain, Weight
from .._compiler.form import Form
from .._ends import solving
from .._ends.far_conditions import missed_limit
from .._ends.profiles import Profile
from .._ends.receding import Unsettled
from .._errors import IllPosedError
from .._fun.extended import Extended, joined
from .._fun.tail import Tail
from .._fun.tail_fit import slope
from .._solvers import driver
from .._symbolic import nodes as n
from .._symbolic.boundary import bounded
from .confinement import Confinement
from .confirmation import Eigenpair

_QUIET = 1.05  # the ratio of distances, before the cut, over which a mode has to be lost in noise
_NOISE = 30  # times its error: a mode that is lost in noise
_STEEP = 2.0**-12  # a fall over one doubling of the distance that shows an exponential
_FAR_BELOW = 1e-3  # of the error: a zero tail starts where the mode is that small, if it gets so


class FeelsTheCut(ArithmeticError):
    """A mode has not died away, so the cut has to move out."""


def with_tails(
    pair: Eigenpair, domain: CutDomain, confinement: Confinement, options: driver.Options
) -> Eigenpair | None:
    """None if the mode cannot meet the conditions at infinity. Raises FeelsTheCut."""
    units = next(iter(domain.weights.values()), [Weight(), Weight()])
    panels, pair = pair.mode.ar.to_double(pair.mode.edges), confinement.problem.restored(pair)
    mode, outlook = pair.mode, confinement.outlook
    ends, beyond, errors = mode.edges[[0, -1]], dict[int, Extended](), [pair.mode_error * 0]
    tails: list[Tail | None] = [None, None]
    shares = errors.copy()
    for side in confinement.sides:
        unit: Any = units[side]
        profile = Profile(mode, pair.mode_error, unit, panels, outlook, side)
        start = _vanishes_from(profile)
        distance = confinement.turning(side, complex(pair.value)) if start is None else start
        ends[side] = mode.ar.array(outlook.place(side, distance))[()]
        noise = profile.units(profile.distances[profile.distances <= distance]).max(initial=1)
        errors.append(pair.mode_error * noise)
        if start is not None:
            tails[side] = Tail.zero(ends[side], mode.ar)
            continue
        try:
            beyond[side], share = _continued(pair, ends[side], side, confinement, options)
        except IllPosedError:  # it grows faster than any power
            return None
        tails[side] = beyond[side].tails[side]
        size = abs(mode(ends)[side])
        if beyond[side].tails[side].grows:  # type: ignore[union-attr]
            shares.append(share + errors[-1] / size)
        else:
            errors.append(share * size + errors[-1])
    bodies = [beyond[side].body if side in beyond else None for side in (0, 1)]
    parts = [part for part in (bodies[0], mode.part(ends), bodies[1]) if part is not None]
    whole, error = Extended(joined(parts), tails), max(errors)
    for side in beyond:
        if missed_limit(outlook, side, [whole], np.empty(0), np.array([max(error, *shares)])):
            return None
    return pair._replace(mode=whole, mode_error=error, far_error=max(shares))


def _vanishes_from(profile: Profile) -> float | None:
    """The distance from which the mode is zero to rounding; None if only in its units."""
    distances, ar = profile.distances, profile.function.ar
    sizes, units = np.abs(profile.precisely_at(distances)), profile.units(distances)
    error = profile.error if profile.error < math.inf else (sizes / units).max() * ar.eps
    loud = distances[np.asarray(sizes > units * (_NOISE * error), bool)].max(initial=0)
    if loud * _QUIET > profile.reach:
        raise FeelsTheCut
    if units[distances > loud].min() > _NOISE:
        return None
    if units[distances > loud].max() < 1 / _NOISE and not _dies(profile, loud):
        return None
    faint = (distances > loud) & np.asarray(sizes <= error * _FAR_BELOW, bool)
    start = max(distances[faint].min(initial=distances[-1]), profile.outlook.first)
    edges = np.abs(profile.panels - profile.outlook.centre)  # a piece is best left whole
    own = (profile.panels - profile.outlook.centre) * (2 * profile.side - 1) > 0
    return float(edges[own & (edges >= start)].min(initial=profile.reach))


def _dies(profile: Profile, loud: float) -> bool:
    """Whether the mode falls faster than the powers that are worth a tail."""
    inner, outer = (
        np.abs(profile.at(np.array([0.9, 1]) * loud * share)).max() for share in (0.5, 1)
    )
    return bool(outer < inner * _STEEP)


def _continued(
    pair: Eigenpair, point: Any, side: int, confinement: Confinement, options: driver.Options
) -> tuple[Extended, Any]:
    """The solution beyond a point, with the mode's values there, that grows the least; and
    its relative error."""
    problem, mode, ar = confinement.problem, pair.mode, pair.mode.ar
    name, place = next(iter(problem.form.orders)), n.exactly(point)
    equation = problem.at(pair.value).stated[0]
    equation = problem.factor.inverse.equation(equation) if problem.factor else equation
    bc: list[Any] = [bounded(("left", "right")[side])]  # type: ignore[arg-type]
    size = np.abs(mode(ar.array([point])))[0]
    for k in range(confinement.order - confinement.counts[side]):
        value = mode.derivative(k)(ar.array([point]), "left" if side else "right")[0] / size
        number = n.add(n.exactly(value.real), n.mul(n.number(1j), n.exactly(value.imag)))
        bc.append(n.sub(n.make("at", (n.jet(name, k), place)), number))
    domain = (place, n.INFINITE[1]) if side else (n.INFINITE[0], place)
    form = Form([equation], bc, domain)
    found: Any
    try:
        (fun,) = solving.automatic(solving.restated(form, options), options, {}).answer.functions
        found, error = fun._pieces, fun._error
    except Unsettled as unsettled:  # as where the coefficients underflow before a power shows
        found, error = _crudely(unsettled.answer.functions[0]._pieces, side), math.inf
    return found.converted(ar).scaled(size), error


def _crudely(function: Any, side: int) -> Extended:
    """With a single power for a tail, from the middle of its interval."""
    ends, ar = function.edges[[0, -1]], function.ar
    ends[side] = ends.sum() / 2
    power = slope(function, ends[side] * (1 - 1 / 64), ends[side], ar)
    tails: list[Tail | None] = [None, None]
    tails[side] = Tail.power(ends[side], power, function(ends)[side], ar)
    return Extended(function.part(ends), tails)
