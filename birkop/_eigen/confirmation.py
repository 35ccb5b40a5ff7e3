"""The eigenpairs nearest to a number on a finite interval, each confirmed at two resolutions."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cmp_to_key
from typing import Any, NamedTuple

import numpy as np

from .._arithmetic import DOUBLE, Arithmetic, Array, Scalar, multi
from .._compiler.collocation import Collocation
from .._compiler.form import Form
from .._compiler.mesh import Mesh, data_mesh
from .._fun.info import Info
from .._solvers import driver
from .._solvers.fixed_degree import check_direct_size
from .._solvers.panel_sizes import Resolution
from .._symbolic import nodes as n
from .._symbolic.domain import domain_edges
from .._symbolic.program import stack
from . import spectrum as spectra
from .pencil import Pencil
from .spectrum import Spectrum

_CONFIRMED = 1e-3  # the relative disagreement of two resolutions at which a value is not believed
_CONFIRMED_AT_DEGREE = 0.1  # the same for a degree that the user chose
_MOST_RETRIES = 4  # each is a whole search, from a shift nearer to the spectrum
_RETRY_PANELS = 24  # short panels, so that a mode grows by few orders across each
_FAR = 10  # units of the pencil; from further away, the nearest values look alike
_STOP_SHORT = 0.1  # the shift stays this share short of a rough value, so as not to pass it
_GUARDED_LOSS = 1e8  # conditioning that the guard digits absorb with room to spare
# A value near zero is measured by this share of its gap to others, up to this many units.
_GAP_SCALE, _UNIT_SCALE = 0.02, 20
_ORDINARY_BITS = 100  # eigenvalues within so many bits of 1 need no unit
_WIDEST_TIE = 1e-6  # relative; however large their errors, values further apart go by distance


class Eigenpair(NamedTuple):
    """`scale` is what the value's error is measured against. The mode is not yet normalised."""

    value: Scalar
    error: Scalar
    scale: float
    mode: Any  # Pieces, or with an infinite end Extended
    mode_error: Scalar
    info: Info
    far_error: Scalar = 0  # relative, where the mode grows toward an infinite end


def confirmed_pairs(
    form: Form, mass: n.Node, options: driver.Options, sigma: complex, k: int
) -> list[Eigenpair]:
    """Those of the k nearest that can be believed, nearest first. Raises SingularMatrix."""
    unit = _unit(form, mass, options.ar)
    found, errors = _search(form, n.mul(n.number(unit), mass), options, sigma / float(unit), k)
    believed, factor = (
        _believed(found, errors[0], k, options),
        found.matrices.collocation.ar.number(unit),
    )
    values, result = [pair.value for pair in found.pairs], []
    for i in nearest_first(values, errors[0], sigma / float(unit))[:k]:
        if believed[i]:
            state = found.state(found.pairs[i])
            mode, units = (
                state.functions(chop=options.n is None)[0],
                state.collocation.stretch[:, :1],
            )
            error = errors[1][i] * mode.with_coef(mode.coef / units).peak()
            scale, info = (
                _scale(found, values[i]) * float(unit),
                driver.describe(state, "shift-invert", 0),
            )
            result.append(
                Eigenpair(values[i] * factor, errors[0][i] * factor, scale, mode, error, info)
            )
    return result


def _unit(form: Form, mass: n.Node, ar: Arithmetic) -> Fraction:
    """A power of two to measure the eigenvalues in, if their squares would overflow."""
    sizes, (a, b) = [], domain_edges(form.domain, DOUBLE)[[0, -1]]
    points = a + (b - a) * (np.arange(7) + 0.4142) / 7  # off round numbers, where poles are
    for tree in (form.stated[0], mass):
        table = Form([tree], (), form.domain).equations
        slopes = stack(table.slopes_only(ar.shadow, {n.VAR["x"]: points}), points.shape, ar.shadow)
        sizes.append(np.median(np.abs(slopes[np.argmax([jet.order for _, jet in table.entries])])))
    exponent = np.log2(sizes[0]) - np.log2(sizes[1])
    return Fraction(2) ** int(exponent) if _ORDINARY_BITS < abs(exponent) < 1020 else Fraction(1)


def _search(
    form: Form, mass: n.Node, options: driver.Options, sigma: complex, k: int
) -> tuple[Spectrum, tuple[list[Any], list[Any]]]:
    """Try again if need be: with short panels, for modes that grow by many orders, and with the
    shift moved up to the edge of a real spectrum that lies far from sigma."""
    first = found, errors = _confirmed(form, mass, options, sigma, k)
    if options.n is not None or _believed(found, errors[0], k, options)[:k].all():
        return first
    real, unit = not (found.matrices.stiffness.is_complex or sigma.imag), found.matrices.unit
    shift, nearest = sigma, spectra.glimpse(Pencil(form, mass, options.ar), sigma, options.ar)
    for attempt in range(_MOST_RETRIES):
        step = (nearest - shift).real
        if real and abs(step) > _FAR * unit:
            shift += step - math.copysign(_STOP_SHORT * min(abs(step), abs(nearest)) + unit, step)
        elif attempt:
            break
        found, errors = _confirmed(form, mass, options, shift, k, panels=_RETRY_PANELS)
        values = np.array([complex(pair.value) for pair in found.pairs])
        if _believed(found, errors[0], k, options)[:k].all():
            # Only values beyond the shift are certainly the nearest to sigma too.
            beyond = ((values - shift) * (shift - sigma)).real >= 0
            if shift == sigma or beyond.all() and not values.imag.any():
                return found, errors
            break
        nearest = values[0] if len(values) else shift
    return first


def _confirmed(
    form: Form, mass: n.Node, options: driver.Options, sigma: complex, k: int, panels: int = 1
) -> tuple[Spectrum, tuple[list[Any], list[Any]]]:
    ar = options.ar
    pencil = Pencil(form, mass, ar)
    rough = Resolution(ar.shadow, None, "cgl" if options.n is None else "chebyshev", pencil.order)
    if options.n is None:
        mesh = data_mesh([pencil.op, pencil.mass], pencil.edges, ar)
        first = spectra.resolve(pencil, mesh.rounded(ar), rough, sigma, k, panels)
        current = first.matrices.collocation
        check = spectra.second_opinion(first, rough)
    else:
        mesh = Mesh(pencil.edges, pencil.edges)
        current = rough.collocate(
            pencil.op, mesh.rounded(ar), options.n + 1 - rough.family(mesh).ends
        )
        check = current.on(current.mesh, current.element.size * 3 // 2 + 16)
        check_direct_size(check)
        first = spectra.compute(pencil, current, sigma, k)
    for pair in first.pairs:
        pencil.require_meaning(first.state(pair), complex(pair.value))
    errors = _errors(pencil, first, spectra.compute(pencil, check, sigma, k + 1), ar)
    if not ar.dps or not _believed(first, errors[0], k, options)[:k].all() or not first.pairs:
        return first, errors
    # What double precision lost to conditioning, high precision loses too.
    lost = max(float(p.value_noise) / _scale(first, p.value) for p in first.pairs) / ar.shadow.eps
    if lost > _GUARDED_LOSS:
        ar = multi(ar.dps, 8 * math.ceil(math.log10(lost) / 8))
        pencil = Pencil(form, mass, ar)
        mesh = data_mesh([pencil.op, pencil.mass], pencil.edges, ar)
    if options.n is None:
        first = spectra.in_high_precision(
            pencil, first, mesh, Resolution(ar, None, "cgl", pencil.order)
        )
    else:
        same = Collocation(
            pencil.op,
            Mesh(pencil.edges, pencil.edges),
            current.element.resized(current.element.size, ar),
        )
        first = spectra.moved(pencil, first, same)
    current = first.matrices.collocation
    more = current.element.size // 2 + 16 if options.n else 8
    second = spectra.moved(pencil, first, current.on(current.mesh, current.element.size + more))
    return first, _errors(pencil, first, second, ar)


def _errors(
    pencil: Pencil, first: Spectrum, second: Spectrum, ar: Arithmetic
) -> tuple[list[Any], list[Any]]:
    """Those of the values and of the modes. Two resolutions share their coefficients' rounding."""
    values, modes = spectra.disagreement(first, second)
    for i, pair in enumerate(first.pairs):
        shared = pencil.rounding(first.state(pair), complex(pair.value)) * ar.eps / 2
        values[i] += first.matrices.collocation.ar.number(shared)
    return values, modes


def _scale(found: Spectrum, value: Any) -> float:
    """What an eigenvalue's error is measured against: its size, unless that is about zero."""
    values = [complex(pair.value) for pair in found.pairs] + list(found.others)
    gaps = sorted(abs(other - complex(value)) for other in values)
    return max(
        abs(complex(value)),
        min(_GAP_SCALE * gaps[:4][-1], _UNIT_SCALE * found.matrices.unit) or found.matrices.unit,
    )


def _believed(found: Spectrum, errors: list[Any], k: int, options: driver.Options) -> Array:
    limit = _CONFIRMED if options.n is None else _CONFIRMED_AT_DEGREE
    flags = [error <= limit * _scale(found, pair.value) for pair, error in zip(found.pairs, errors)]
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
