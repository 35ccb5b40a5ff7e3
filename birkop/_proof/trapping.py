"""Choose a box, and bounds that the theorem's map sends into themselves."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._arithmetic import Array
from .._symbolic.nodes import Node
from .centring import Centring
from .frames import singular
from .trusted.balls import Ball, NotEnclosed, Precision
from .trusted.contraction import Bounds, Theorem
from .trusted.upward import scaled

_FOR_SLOPES = Precision(80, 96)  # they become floats, after some bits are lost to functions
_WIDE, _NARROW = (1e-3, 1e-6), (1e-9, 1e-12)  # boxes, relative to each leaf
_ROOM = 8  # times the radii: the last box, which leaves room for the steps between panels
_GROWTH, _MOST_STEPS = 1.05, 60
_HOPELESS = 1e30  # growth of the bounds, past which the map is no contraction
_NORMAL = 1e-120  # of the largest residual; smaller bounds would make slow, subnormal products
_SMALLEST_BOX = 1e-280
_NEGLIGIBLE = 1e-12  # of the largest leaf; a smaller one is rounding, and gives its box no scale

Conclusion = tuple[dict[Node, Ball], dict[Node, float]]


def _trapped(bounds: Bounds) -> tuple[Array, Array] | None:
    s = b = np.full(bounds.residual.shape, _NORMAL)
    first = 0.0
    for _ in range(_MOST_STEPS):
        new_s, new_b = bounds.image(s, b)
        if (new_s < s).all() and (new_b < b).all():
            return s, b
        s, b = new_s * _GROWTH + _NORMAL, new_b * _GROWTH + _NORMAL
        first = first or max(s.max(), b.max())
        if not b.max() < first * _HOPELESS:
            break
    return None


def conclude(centring: Centring) -> Conclusion:
    """Try ever smaller boxes. Raises NotEnclosed if narrower panels may help, or ProofError."""
    centre, frame = centring.centre, centring.frame
    bent = centre.problem.bent
    sizes = {leaf: float(pieces.bounds.max()) for leaf, pieces in centring.sketch.series.items()}
    largest = max(sizes.values()) or 1
    scales = {v: sizes[v] if sizes[v] > _NEGLIGIBLE * largest else largest for v in bent}

    def attempt(box: dict[Node, float]) -> Conclusion | None:
        theorem = Theorem(centre, frame, box, _FOR_SLOPES)
        found = _trapped(theorem.bounds)
        return found and theorem.conclusion(*found)

    def attempts(shares: tuple[float, ...]) -> Iterator[Conclusion]:
        for share in shares if bent else ():
            try:
                found = attempt({leaf: share * scale for leaf, scale in scales.items()})
            except NotEnclosed:  # the box reaches a singularity, which a smaller one may not
                continue
            if found:
                yield found

    if result := next(attempts(_WIDE), None):
        return result
    point = Theorem(centre, frame, {}, _FOR_SLOPES)
    if (found := _trapped(point.bounds)) is None:
        raise singular()
    if not bent:
        result = point.conclusion(*found)
    elif not (result := next(attempts(_NARROW), None)):
        radii, unit = point.radii(*found), centre.residuals.unit
        box = {v: _ROOM * float(scaled(radii[v], unit).max()) + _SMALLEST_BOX for v in bent}
        result = attempt(box) if np.isfinite(list(box.values())).all() else None
    if not result:
        raise singular()
    return result
