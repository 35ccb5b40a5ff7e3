"""Carry a mode on from its cut domain to infinity."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._arithmetic import Array
from .._compiler.cut_domain import Weight
from .._compiler.form import Form
from .._ends import solving
from .._ends.far_conditions import missed_limit
from .._ends.profiles import Profile
from .._ends.receding import Unsettled
from .._errors import IllPosedError, ProblemError
from .._fun.extended import Extended, joined
from .._fun.tail import Tail
from .._fun.tail_fit import slope
from .._solvers import driver
from .._symbolic import nodes as n
from .._symbolic.boundary import bounded
from .confinement import Confinement
from .confirmation import Eigenpair
from .pencil_ends import restored

_QUIET = 1.05  # the ratio of distances, before the cut, over which a mode has to be lost in noise
_NOISE = 30  # times its error: a mode that is lost in noise
_STEEP = 2.0**-12  # a fall over one doubling of the distance that shows an exponential
_FAR_BELOW = 1e-3  # of the error: a zero tail starts where the mode is that small, if it gets so


class FeelsTheCut(ArithmeticError):
    """A mode has not died away, so the cut has to move out."""


def with_tails(
    pair: Eigenpair, domain: Any, confinement: Confinement, options: driver.Options
) -> Eigenpair | None:
    """None if the mode cannot meet the conditions at infinity. Raises FeelsTheCut."""
    panels = pair.modes[0].ar.to_double(pair.modes[0].edges)
    pair, units = (
        restored(confinement.problem, pair),
        next(iter(domain.weights.values()), [Weight()] * 2),
    )
    modes, errors, shares = list(pair.modes), list(pair.mode_errors), [pair.far_error]
    for i in range(len(confinement.form.orders)):
        own = pair._replace(modes=[modes[i]], mode_errors=[errors[i]])
        if (found := _extended(own, panels, units, confinement, options)) is None:
            return None
        modes[i], errors[i], share = found
        shares.append(share)
    return pair._replace(modes=modes, mode_errors=errors, far_error=max(shares))


def _extended(
    pair: Eigenpair, panels: Array, units: Any, confinement: Confinement, options: driver.Options
) -> tuple[Extended, Any, Any] | None:
    """One unknown; its error; and its relative error where it grows."""
    (mode,), (mode_error,), outlook = pair.modes, pair.mode_errors, confinement.outlook
    ends, beyond, errors = mode.edges[[0, -1]], dict[int, Extended](), [mode.ar.number(0)]
    tails: list[Tail | None] = [None, None]
    shares = errors.copy()
    for side in confinement.sides:
        profile = Profile(mode, mode_error, units[side], panels, outlook, side)
        start = _vanishes_from(profile)
        distance = confinement.turning(side, complex(pair.value)) if start is None else start
        ends[side] = mode.ar.array(outlook.place(side, distance))[()]
        noise = profile.units(profile.distances[profile.distances <= distance]).max(initial=1)
        errors.append(mode_error * noise)
        if start is not None:
            tails[side] = Tail.zero(ends[side], mode.ar)
            continue
        if len(confinement.form.orders) > 1:
            raise ProblemError(
                "the modes of a System must die away exponentially toward an infinite end, and "
                "these do not; take that growth or decay out of the unknowns"
            )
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
    return whole, error, max(shares)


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
    problem, mode, ar = confinement.problem, pair.modes[0], pair.modes[0].ar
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
