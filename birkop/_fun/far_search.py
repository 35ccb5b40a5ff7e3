"""Roots, extrema and the interesting stretch of a function with infinite ends."""

from __future__ import annotations

import math

import numpy as np

from .._arithmetic import Array, Scalar
from . import algebra
from .extended import Extended
from .pieces import Pieces
from .roots import extremum, noise_level, roots

_FLAT = 0.01  # of the range: a function so near to its limit has nothing more to show
_NEARLY_A_POWER = 0.15  # and one that grows has none once it is so near to its leading term
_MARGIN = 1.25  # on the stretch that is shown
_LEAST_SAMPLES = 17  # on each piece


def all_roots(function: Extended) -> Array:
    """The finite points where the function is zero. One that only dies away has none there."""
    settled = function.settled()
    body = settled.levelled()
    found = roots(body)
    for side, tail in settled.present:
        if not len(tail):
            found = found[np.asarray(found != tail.start, bool)]
        if not len(tail) or abs(tail.coef[0]) <= tail.doubt[0]:
            found = _before_it_fades(body, found, side)
    return found


def _before_it_fades(body: Pieces, found: Array, side: int) -> Array:
    """Without the roots beyond which the function never rises clear of its noise."""
    points, values = _samples(body)
    clear = points[np.abs(values) > noise_level(body) * 8]
    if not len(clear):
        return found[:0]
    return found[np.asarray(found < clear.max() if side else found > clear.min(), bool)]


def far_extremum(function: Extended, sign: int) -> tuple[Scalar, Scalar]:
    """As `extremum`; the point is an infinite end if the function only tends to the value."""
    slope = function.derivative().settled()
    whole = function.reaching(slope.body.edges[[0, -1]])
    point, value = extremum(whole.body, sign)
    noise = noise_level(whole.levelled()) * whole.envelope[whole.body.locate(point)]
    for side, tail in whole.present:
        limit = tail.limit()
        if limit * sign > value * sign - noise:
            point, value, noise = whole.edges[-side], limit, 0
    return point, value


def by_sign(function: Extended, absolute: bool) -> Extended:
    """The absolute value or the sign of a real function."""
    whole, ar = function.settled(), function.ar
    body = (algebra.absolute if absolute else algebra.sign)(whole.levelled())
    if not absolute:
        return whole.mapped(
            body, lambda t: t.power(t.start, 0, ar.function("sign")(t.coef[:1]).sum(), ar)
        )
    sizes = whole.envelope[whole.body.locate(body.edges[:-1] + body.half)]
    return whole.mapped(
        body.with_coef(body.coef * sizes[:, None]),
        lambda tail: tail.with_coef(-tail.coef) if (tail.coef[:1] < 0).any() else tail,
    )


def _samples(body: Pieces) -> tuple[Array, Array]:
    nodes = body.ar.array(np.linspace(-1, 1, max(body.coef.shape[1], _LEAST_SAMPLES)))
    points = body.edges[:-1, None] + body.half[:, None] * (nodes + 1)
    return points.ravel(), body.samples(nodes, body.edges).ravel()


def shown(function: Extended) -> Pieces:
    """The stretch worth a picture: beyond it the function is near its limit or its power."""
    ar, whole = function.ar, function.settled()
    points, values = _samples(whole.body)
    lively = np.zeros(len(points), bool)
    centre = 0 if len(whole.present) == 2 else whole.body.edges[whole.present[0][0] - 1]
    growing = np.zeros(len(points), bool)
    for side, tail in whole.present:
        own = np.asarray(points >= centre if side else points <= centre, bool)
        if tail.grows:
            growing |= own
            ratios = np.abs(points[own] / tail.start)
            leading = ar.function("power")(ratios, tail.powers[0]) * tail.coef[0]
            lively[own] = np.abs(values[own] - leading) > np.abs(leading) * _NEARLY_A_POWER
    for side, tail in whole.present:
        own = np.asarray(points >= centre if side else points <= centre, bool)
        if not tail.grows:
            gaps = np.abs(values - tail.limit())
            lively[own] |= np.asarray(gaps[own] > gaps[~growing | own].max() * _FLAT, bool)
    span = np.append(points[lively], [centre] * (len(whole.present) == 1))
    if len(span) < 2 or not np.ptp(span) > 0:
        span = function.body.edges[[0, -1]]
    spare = np.ptp(span) * (_MARGIN - 1) / len(whole.present)
    low, high = function.edges[[0, -1]]
    ends = ar.array([max(span.min() - spare, low), min(span.max() + spare, high)])
    part = function.between(ends)
    assert isinstance(part, Pieces) and math.isfinite(part.edges[-1])
    return part
