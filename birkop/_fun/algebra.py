"""Arithmetic on piecewise series with different meshes and precisions."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._arithmetic import Arithmetic, Array, Scalar
from .._errors import AccuracyWarning, ProblemError, warn
from .._spectral.grid import gauss_grid, to_reference
from .._spectral.series import deflate, pad
from .pieces import Pieces, merge_edges, spacing
from .roots import noise_level, roots, zeros
from .subdivide import Target

SAME_END = 4  # spacings of floats; domains that differ by less are one but for rounding
_SIGN_MARGIN = 4  # a piece must stand this far above the noise to have a sign
# Noise levels per coefficient. Generous, since a numerator is often a derivative.
_COMMON_ROOT_NOISE = 32
_MOST_CENTRES = 40_000  # places to probe around; so many take some seconds


def lower_precision(*arithmetics: Arithmetic) -> Arithmetic:
    return min(arithmetics, key=lambda ar: (ar.dps or 0, ar.bits))


def common_mesh(operands: list[Pieces]) -> tuple[list[Pieces], Array]:
    """The operands in the lowest of their precisions, and the union of their edges."""
    ar = lower_precision(*(operand.ar for operand in operands))
    operands = [operand.converted(ar) for operand in operands]
    edges = operands[0].edges
    ends = edges[[0, -1]]
    for other in operands[1:]:
        if (np.abs(other.edges[[0, -1]] - ends) > spacing(ends, ar).max() * SAME_END).any():
            raise different_domains(ends, other.edges[[0, -1]])
        edges = merge_edges(edges, other.edges, ar)
    return operands, edges


def different_domains(ends: Array, others: Array) -> ProblemError:
    a, b, c, d = map(float, (*ends, *others))
    return ProblemError(
        f"these functions have different domains, [{a}, {b}] and [{c}, {d}]; "
        "use restrict(a, b) to make them agree"
    )


def add(first: Pieces, second: Pieces) -> Pieces:
    operands, edges = common_mesh([first, second])
    ar = operands[0].ar
    a, b = (operand.on(edges).coef for operand in operands)
    length = max(a.shape[1], b.shape[1])
    return Pieces(edges, pad(a, length, ar) + pad(b, length, ar), ar)


def shift(pieces: Pieces, number: Scalar) -> Pieces:
    coef = pieces.ar.zeros(pieces.coef.shape, pieces.coef, number)
    coef[...] = pieces.coef
    coef[:, 0] += number
    return pieces.with_coef(coef)


def multiply(first: Pieces, second: Pieces) -> Pieces:
    operands, edges = common_mesh([first, second])
    ar = operands[0].ar
    a, b = (operand.on(edges).significant for operand in operands)
    length = a.shape[1] + b.shape[1] - 1
    grid = gauss_grid(16 * (length // 16 + 1), ar)
    product = grid.to_series(grid.to_values(a) * grid.to_values(b))
    return Pieces(edges, product[:, :length], ar).chopped()


def _split_by_sign(pieces: Pieces) -> tuple[Pieces, Array]:
    """A real function on a mesh where no piece changes sign, and those signs."""
    ar, noise = pieces.ar, noise_level(pieces)
    # A sign can also change within a flat stretch, which is no root.
    found, cuts = roots(pieces), zeros(pieces)
    edges = merge_edges(pieces.edges, found, ar)
    fine = pieces.on(merge_edges(edges, cuts, ar))
    signs = _signs(fine, noise)
    visible = np.flatnonzero(signs)
    before, after = fine.edges[visible[:-1] + 1], fine.edges[visible[1:]]
    uncut = np.searchsorted(edges, before) == np.searchsorted(edges, after, "right")
    flips = signs[visible[:-1]] != signs[visible[1:]]
    split = pieces.on(merge_edges(edges, after[flips & uncut], ar))
    return split, _signs(split, noise)


def _signs(pieces: Pieces, noise: Scalar) -> Array:
    return np.where(pieces.coef[:, 0] < 0, -1, 1) * (pieces.bounds > noise * _SIGN_MARGIN)


def absolute(pieces: Pieces) -> Pieces:
    """|u| for a real function, exactly: split at the roots and flip signs."""
    split, _ = _split_by_sign(pieces)
    return split.with_coef(split.coef * np.where(split.coef[:, :1] < 0, -1, 1)).chopped()


def sign(pieces: Pieces) -> Pieces:
    """The sign of a real function: 0 on a piece where it cannot be told from zero."""
    split, signs = _split_by_sign(pieces)
    return split.with_coef(split.ar.array(signs[:, None]))


def without_common_roots(numerator: Pieces, denominator: Pieces) -> list[Pieces] | None:
    """Both divided by x - r next to each root r that they share; None if they share none.

    Sampling the quotient there would show a pole with a residue of the size of a rounding error.
    """
    operands, edges = common_mesh([numerator, denominator])
    ar, found = operands[0].ar, roots(operands[1])
    if not len(found):
        return None
    top, bottom = (operand.on(edges) for operand in operands)
    length = max(top.coef.shape[1], bottom.coef.shape[1])
    coef = np.stack([pad(top.coef, length, ar), pad(bottom.coef, length, ar)], axis=1)
    levels = [noise_level(part) * (_COMMON_ROOT_NOISE * length) for part in (top, bottom)]
    slack, shared = (edges[-1] - edges[0]) * (64 * ar.eps) + spacing(found, ar) * 8, False
    for root, lowest, highest in zip(found, top.locate(found - slack), top.locate(found + slack)):
        for row in range(lowest, highest + 1):
            point = to_reference(root, edges[row], edges[row + 1])
            for _ in range(length):
                quotient, remainder = deflate(coef[row], point, ar)
                if (np.abs(remainder) > levels).any() or not quotient[1].any():
                    break
                coef[row], shared = quotient, True
    if not shared:
        return None
    below = coef[:, 1] if bottom.is_complex else ar.function("real")(coef[:, 1])
    return [top.with_coef(coef[:, 0]), top.with_coef(below)]


def refuse_poles(numerator: Pieces | None, denominator: Pieces) -> None:
    """Raise at a root of the denominator alone; None stands for 1.

    Sampling may not show the pole, because next to it the denominator is a staircase of rounding.
    """
    found = roots(denominator)
    if numerator is not None and len(found):
        level = noise_level(numerator) * (_COMMON_ROOT_NOISE * numerator.coef.shape[1])
        found = found[np.abs(numerator(numerator.ar.array(found))) > level]
    if len(found):
        raise ProblemError(
            f"the result is infinite at x = {float(found[0]):.6g}, where a divisor is zero; use "
            "restrict(a, b) to leave that point out"
        )


def composition(
    function: Callable[..., Array], operands: list[Pieces], rough_at_roots: bool, opaque: bool
) -> tuple[Target, Arithmetic]:
    """Describe `function(ar, *values)` of the operands, for adaptive construction.

    `rough_at_roots` says that the function is not smooth where its last operand vanishes.
    """
    operands, edges = common_mesh(operands)
    ar = operands[0].ar
    breaks, found = edges[[0, -1]], roots(operands[-1])
    for operand in operands:
        breaks = merge_edges(breaks, operand.edges[1:-1][operand.rough_edges()], ar)
    if rough_at_roots:
        breaks = merge_edges(breaks, found, ar)
    # Narrow features of the result lie where an operand is zero, largest or smallest.
    shadow = operands[-1].converted(ar.shadow)
    centres = np.concatenate(
        [ar.to_double(found), roots(shadow.derivative()), shadow.edges[[0, -1]]]
    )

    def sample(points: Array, working: Arithmetic) -> Array:
        with np.errstate(all="ignore"):
            values = [operand.converted(working)(points) for operand in operands]
            return np.asarray(function(working, *values))[None]

    def terms(points: Array, working: Arithmetic) -> Array:
        """The operand's own rounding error, as the function amplifies it."""
        *others, last = (operand.converted(working) for operand in operands)
        values, rows = [other(points) for other in others], last.locate(points)
        with np.errstate(all="ignore"):
            moved = function(working, *values, last(points) + last.bounds[rows] * (4 * working.eps))
            return np.abs(moved - sample(points, working)) / (4 * working.eps)

    probes = graded_points(centres, float(edges[0]), float(edges[-1]))
    target = Target(sample, breaks, ar.to_double(edges), probes, opaque, name="the result")
    return replace(target, terms=terms if ar.dps and rough_at_roots else None), ar


def graded_points(centres: Array, left: float, right: float) -> Array:
    """Points at every scale of distance from the centres, inside (left, right)."""
    if len(centres) > _MOST_CENTRES:
        warn(
            f"a function has {len(centres)} places where it may hold a narrow pulse, and only "
            f"{_MOST_CENTRES} are looked at; shorten the domain",
            AccuracyWarning,
        )
        centres = centres[:_MOST_CENTRES]
    steps = (right - left) * 0.9 * 4.0 ** -np.arange(1, 27)
    points = (centres[:, None] + np.concatenate([steps, -steps])).ravel()
    return points[(points > left) & (points < right)]
