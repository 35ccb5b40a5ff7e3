"""The eigenpairs nearest to a number on a finite interval, each confirmed at two resolutions."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction
from functools import cmp_to_key
from typing import Any, NamedTuple

import numpy as np

from .._arithmetic import DOUBLE, Arithmetic, Array, Scalar, multi
from .._compiler.collocation import Collocation
from .._compiler.mesh import Mesh
from .._ends.restatement import alike
from .._fun.info import Info
from .._fun.pieces import Pieces
from .._solvers import driver
from .._solvers.fixed_degree import check_direct_size
from .._solvers.panel_sizes import Resolution
from .._solvers.verdict import promised_error
from .._spectral.grid import unround_shares
from .._symbolic import nodes as n
from .._symbolic.calculus import substitute
from .._symbolic.domain import domain_edges
from . import spectrum as spectra
from .continuum import in_continuum
from .first_mesh import first_guess
from .pencil import Pencil
from .polynomial import Problem
from .second_opinion import disagreement, second_opinion
from .spectrum import Spectrum

_CONFIRMED = 1e-3  # the relative disagreement of two resolutions at which a value is not believed
_CONFIRMED_AT_DEGREE = 0.1  # the same for a degree that the user chose
_EMBEDDED = 1e-11  # the same inside the continuous spectrum, where only a smooth mode counts
_DEGREES = (32, 48, 72, 104, 160)  # of one polynomial, in double precision
_MOST_DIGITS = 1.7  # times the digits that are promised: so many need no higher degree
_MOST_RETRIES = 8  # each is a whole search, from a shift nearer to the spectrum
_RETRY_PANELS = 24  # short panels, so that a mode grows by few orders across each
_FAR = 10  # units of the pencil; from further away, the nearest values look alike
_STOP_SHORT = 0.1  # the shift stays this share short of a rough value, so as not to pass it
_GUARDED_LOSS = 1e8  # conditioning that the guard digits absorb with room to spare
_ORDINARY_BITS = 100  # eigenvalues within so many bits of 1 need no unit
_WIDEST_TIE = 1e-6  # relative; however large their errors, values further apart go by distance

Errors = tuple[list[Any], list[Any]]  # of the values, and of the modes


class Eigenpair(NamedTuple):
    """`scale` is what the value's error is measured against. The mode is not yet normalised."""

    value: Scalar
    error: Scalar
    scale: float
    modes: list[Any]  # for each unknown: Pieces, or with an infinite end Extended
    mode_errors: list[Scalar]
    info: Info
    far_error: Scalar = 0  # relative, where the mode grows toward an infinite end


def confirmed_pairs(
    problem: Problem, options: driver.Options, sigma: complex, k: int
) -> list[Eigenpair]:
    """Those of the k nearest that can be believed, nearest first. Raises SingularMatrix."""
    unit = _unit(problem)
    if unit != 1:
        form, scaled = problem.form, {problem.symbol: n.mul(n.number(unit), problem.symbol)}
        trees = (form.stated, form.conditions.residuals + form.interfaces)
        stated, bc = ([substitute(tree, scaled) for tree in part] for part in trees)
        problem = replace(problem, form=alike(form, stated, bc, form.domain))
    search = _by_degree if problem.whole and options.n is None else _search
    pairs, *later = (
        _pairs(*found, options, unit, sigma, k)
        for found in search(problem, options, sigma / float(unit), k)
    )
    for (
        rest
    ) in later:  # a shift nearer to the bulk of the spectrum passes over values that lie apart
        nearest = min(abs(pair.value - sigma) - pair.error for pair in rest)
        pairs = [pair for pair in pairs if abs(pair.value - sigma) + pair.error < nearest] + rest
    return pairs[:k]


def _pairs(
    found: Spectrum, errors: Errors, options: driver.Options, unit: Fraction, sigma: complex, k: int
) -> list[Eigenpair]:
    believed, collocation = _believed(found, errors[0], k, options), found.matrices.collocation
    values, result, factor = [pair.value for pair in found.pairs], [], collocation.ar.number(unit)
    scales, ends = found.scales * float(unit), collocation.mesh.edges[[0, -1]]
    ar, info = collocation.ar, None
    for i in nearest_first(values, errors[0], sigma / float(unit))[:k]:
        if believed[i]:
            state = found.state(found.pairs[i])
            if found.whole is None:
                modes = state.functions(chop=options.n is None)
                modes += [Pieces(ends, v.reshape(1, 1), ar) for v in state.numbers()[:, None]]
            else:  # the degree was chosen for these modes, so there is little to chop
                modes = [Pieces(collocation.mesh.edges, found.series[i, :, 0], ar)]
            info = info or driver.describe(state, "shift-invert", 0)
            error, own = errors[0][i] * factor, list(errors[1][i])
            result.append(Eigenpair(values[i] * factor, error, scales[i], modes, own, info))
    return result


def _unit(problem: Problem) -> Fraction:
    """A power of two to measure the eigenvalues in, if their squares would overflow."""
    sizes, (a, b) = {}, domain_edges(problem.form.domain, DOUBLE)[[0, -1]]
    points = a + (b - a) * unround_shares(7)
    for power, table in enumerate(problem.slopes):
        if table.slopes and len(table.table) == 1:
            top = int(np.argmax([jet.order for _, jet in table.entries]))
            values = np.sort(
                np.abs(table.slopes_only(DOUBLE, {n.VAR["x"]: points})[top]), axis=None
            )
            sizes[power] = np.log2(values[len(values) // 2])
    if len(sizes) < 2:
        return Fraction(1)
    exponent = (sizes[min(sizes)] - sizes[max(sizes)]) / (max(sizes) - min(sizes))
    return Fraction(2) ** int(exponent) if _ORDINARY_BITS < abs(exponent) < 1020 else Fraction(1)


def _by_degree(
    problem: Problem, options: driver.Options, sigma: complex, k: int
) -> list[tuple[Spectrum, Errors]]:
    """One polynomial, of ever higher degree for as long as that gains digits."""
    best, least = None, np.inf
    for degree in _DEGREES:
        size = 8 * math.ceil(degree * (options.ar.digits / DOUBLE.digits) ** 1.5 / 8)
        found, errors = _confirmed(problem, replace(options, n=size), sigma, k)
        worst = max(
            (error / scale for error, scale in zip(errors[0][:k], found.scales)), default=np.inf
        )
        if best is not None and not worst < least < np.inf and least < _CONFIRMED:
            break
        if best is None or worst < least:
            best, least = (found, errors), worst
        if least < promised_error(options.ar) ** (1 if options.ar.dps else _MOST_DIGITS):
            break
    assert best is not None
    return [best]


def _search(
    problem: Problem, options: driver.Options, sigma: complex, k: int
) -> list[tuple[Spectrum, Errors]]:
    """Try again if need be: with short panels, for modes that grow by many orders, and with the
    shift moved up to the edge of a real spectrum that lies far from sigma."""
    first = found, errors = _confirmed(problem, options, sigma, k)
    if options.n is not None or _believed(found, errors[0], k, options)[:k].all():
        return [first]
    real, unit = not (found.matrices.is_complex or sigma.imag), found.matrices.unit
    shift, nearest = sigma, spectra.glimpse(Pencil.of(problem, options.ar), sigma, options.ar)
    for attempt in range(_MOST_RETRIES):
        step = (nearest - shift).real
        if real and abs(step) > _FAR * unit:
            shift += step - math.copysign(_STOP_SHORT * min(abs(step), abs(nearest)) + unit, step)
        elif attempt:
            break
        found, errors = _confirmed(problem, options, shift, k, panels=_RETRY_PANELS)
        values = np.array([complex(pair.value) for pair in found.pairs])
        if _believed(found, errors[0], k, options)[:k].all():
            # Only values beyond the shift are certainly the nearest to sigma too.
            beyond = ((values - shift) * (shift - sigma)).real >= 0
            if shift == sigma or beyond.all() and not values.imag.any():
                return [first] * bool(shift != sigma) + [(found, errors)]
            break
        nearest = values[0] if len(values) else shift
    return [first]


def _confirmed(
    problem: Problem, options: driver.Options, sigma: complex, k: int, panels: int = 1
) -> tuple[Spectrum, Errors]:
    ar = options.ar
    pencil = Pencil.of(problem, ar)
    if options.n is None:
        mesh = pencil.data_mesh
        rough, base, highest = first_guess(pencil, mesh.rounded(ar), sigma, k)
        if panels > 1 or ar.dps:
            rough, base = Resolution(ar.shadow, None, "cgl", pencil.order), mesh.rounded(ar)
        first = spectra.resolve(pencil, base, rough, sigma, k, panels, highest)
        current = first.matrices.collocation
        check = second_opinion(first, rough)
    else:
        rough = Resolution(ar.shadow, None, "chebyshev", pencil.order)
        mesh = Mesh(pencil.edges, pencil.edges)
        current = rough.collocate(
            pencil.form, mesh.rounded(ar), options.n + 1 - rough.family(mesh).ends
        )
        check = current.on(current.mesh, current.element.size * 3 // 2 + 16)
        check_direct_size(check)
        first = spectra.compute(pencil, current, sigma, k)
    for pair in first.pairs:
        pencil.require_meaning(first.state(pair), complex(pair.value))
    errors = _errors(pencil, first, spectra.compute(pencil, check, sigma, k + 1, first), ar)
    if not ar.dps or not _believed(first, errors[0], k, options)[:k].all() or not first.pairs:
        return first, errors
    # What double precision lost to conditioning, high precision loses too.
    lost = ([float(pair.value_noise) for pair in first.pairs] / first.scales).max() / ar.shadow.eps
    if lost > _GUARDED_LOSS:
        ar = multi(ar.dps, 8 * math.ceil(math.log10(lost) / 8))
        pencil = Pencil.of(problem, ar)
        mesh = pencil.data_mesh
    if options.n is None:
        first = spectra.in_high_precision(
            pencil, first, mesh, Resolution(ar, None, "cgl", pencil.order)
        )
    else:
        same = Collocation(
            pencil.form,
            Mesh(pencil.edges, pencil.edges),
            current.element.resized(current.element.size, ar),
        )
        first = spectra.moved(pencil, first, same)
    current = first.matrices.collocation
    more = current.element.size // 2 + 16 if options.n else 8
    second = spectra.moved(pencil, first, current.on(current.mesh, current.element.size + more))
    return first, _errors(pencil, first, second, ar)


def _errors(pencil: Pencil, first: Spectrum, second: Spectrum, ar: Arithmetic) -> Errors:
    """Those of the values and of the modes. Two resolutions share their coefficients' rounding."""
    values, modes = disagreement(first, second)
    if first.pairs:
        rough = first.state(first.pairs[0]).in_double().collocation
        unknowns, found = (
            ar.to_double(np.array(part))
            for part in zip(*((p.unknowns, p.value) for p in first.pairs))
        )
        shared = pencil.rounding(rough, unknowns, found)
        values = [value + ar.eps * (float(part) / 2) for value, part in zip(values, shared)]
    return values, modes


def _believed(found: Spectrum, errors: list[Any], k: int, options: driver.Options) -> Array:
    limit = _CONFIRMED if options.n is None else _CONFIRMED_AT_DEGREE
    flags = [
        error <= scale * _EMBEDDED
        or (error <= scale * limit and not in_continuum(found.matrices, complex(pair.value)))
        for pair, scale, error in zip(found.pairs, found.scales, errors)
    ]
    return np.array(flags + [False] * (k - len(flags)), bool)


def nearest_first(values: list[Any], errors: list[Any], sigma: complex) -> list[int]:
    """Values that are equally near, within their errors, go by real and then imaginary part."""

    def compare(i: int, j: int) -> int:
        a, b = values[i], values[j]
        slack = min(errors[i] + errors[j], _WIDEST_TIE * abs(a))
        for gap in (abs(a - sigma) - abs(b - sigma), a.real - b.real, a.imag - b.imag):
            if abs(gap) > slack:
                return 1 if gap > 0 else -1
        return 0

    return sorted(range(len(values)), key=cmp_to_key(compare))
