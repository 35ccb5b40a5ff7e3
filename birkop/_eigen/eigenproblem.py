"""Eigenvalue problems: check the request, confirm the pairs, and normalise the modes."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cmp_to_key
from typing import Any

import numpy as np

from .._arithmetic import DOUBLE, Arithmetic, Array, SingularMatrix, multi
from .._compiler.collocation import Collocation
from .._compiler.form import Form
from .._compiler.mesh import Mesh, data_mesh
from .._errors import AccuracyWarning, ConvergenceError, IllPosedError, ProblemError, warn
from .._fun.fun import Fun
from .._fun.pieces import Pieces
from .._limits import MAX_EIGENVALUES, whole_number
from .._progress import Task
from .._solvers import driver
from .._solvers.fixed_degree import check_direct_size
from .._solvers.panel_sizes import Resolution
from .._solvers.verdict import brief, promised_error
from .._symbolic import nodes as n
from .._symbolic.calculus import act
from .._symbolic.convert import known
from .._symbolic.domain import domain_edges
from .._symbolic.operators import Operator
from .._symbolic.program import constant_value, stack
from . import spectrum as spectra
from .modes import Modes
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


def eigs(form: Form, k: Any, sigma: Any, mass: Any, size: Any, dps: Any) -> tuple[Array, Modes]:
    """See `BVP.eigs`."""
    if not form.linear:
        raise ProblemError("eigs needs a linear problem; otherwise use a System with a Constant")
    k = whole_number(k, "k", 1, MAX_EIGENVALUES)
    options = driver.Options.read(form, size, "chebyshev", None, dps)
    ar = options.ar
    if isinstance(sigma, str):
        raise ProblemError(
            f"sigma is a number, and eigs returns the values nearest to it; got {sigma!r}. For one "
            "end of the spectrum, give a sigma beyond that end"
        )
    target = complex(constant_value(known(sigma, "sigma", ""), ar.shadow))
    target = target if target.imag else target.real
    weight = mass._node if isinstance(mass, Operator) else n.mul(known(mass, "mass"), n.OPERAND)
    if weight is n.ZERO:
        raise ProblemError("the mass is zero, so there are no eigenvalues")
    weight = act(weight, n.jet(next(iter(form.orders))))
    with np.errstate(all="ignore"), Task("eigs"):
        try:
            unit = _unit(form, weight, ar)
            found, errors = _search(
                form, n.mul(n.number(unit), weight), options, target / float(unit), k
            )
        except SingularMatrix:
            raise IllPosedError(
                "every number is an eigenvalue: check that the conditions are independent"
            ) from None
        return _report(found, errors, target, k, options, unit)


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


def _report(
    found: Spectrum,
    errors: tuple[list[Any], list[Any]],
    sigma: complex,
    k: int,
    options: driver.Options,
    unit: Fraction,
) -> tuple[Array, Modes]:
    ar = found.matrices.collocation.ar
    believed = _believed(found, errors[0], k, options)
    order = _nearest_first(found, errors[0], sigma / float(unit))[:k]
    kept = [i for i in order if believed[i]]
    values = ar.array([found.pairs[i].value for i in kept]) * ar.number(unit)
    value_errors = ar.array([errors[0][i] for i in kept]) * ar.number(unit)
    real = bool(np.all(np.abs(ar.function("imag")(values)) <= value_errors))
    values = np.array(ar.function("real")(values)) if real else values
    functions = _modes(found, kept, errors, options.n is None)
    result = ar.export(values), Modes(functions, ar.export(values), ar.export(value_errors))
    if len(kept) < k:
        advice = (
            "raise n or leave it out" if options.n else "ask for fewer, move sigma or try dps=30"
        )
        raise ConvergenceError(
            (f"only {len(kept)} of the {k} eigenvalues" if kept else "no eigenvalues")
            + f" nearest {sigma:g} could be confirmed at two resolutions. The problem may have no "
            f"{'more' if kept else 'eigenvalues at all'}, as with initial conditions, or they "
            f"are too sensitive to compute; {advice}. Those confirmed are in the exception's .last",
            result,
        )
    worst = max(errors[0][i] / _scale(found, found.pairs[i].value) for i in kept)
    if options.n is None and worst > promised_error(ar):
        warn(
            f"the eigenvalues' relative error may be {brief(worst)}, because they are sensitive to "
            "rounding or their modes are singular; modes.errors has each one. Check the conditions "
            "at any singular end, or try a higher dps",
            AccuracyWarning,
        )
    return result


def _nearest_first(found: Spectrum, errors: list[Any], sigma: complex) -> list[int]:
    """Values that are equally near, within their errors, go by real and then imaginary part."""
    values = [pair.value for pair in found.pairs]

    def compare(i: int, j: int) -> int:
        a, b = values[i], values[j]
        slack = min(errors[i] + errors[j], _WIDEST_TIE * abs(a))
        for gap in (abs(a - sigma) - abs(b - sigma), a.real - b.real, a.imag - b.imag):
            if abs(gap) > slack:
                return 1 if gap > 0 else -1
        return 0

    return sorted(range(len(values)), key=cmp_to_key(compare))


def _modes(
    found: Spectrum, kept: list[int], errors: tuple[list[Any], list[Any]], chop: bool
) -> list[Fun]:
    ar = found.matrices.collocation.ar
    modes: list[Fun] = []
    for i in kept:
        pair = found.pairs[i]
        state = found.state(pair)
        mode = Fun._wrap(state.functions(chop)[0])
        for j, earlier in zip(kept, modes):  # those of a multiple eigenvalue are made orthogonal
            if found.pairs[j].value == pair.value:
                overlap = (mode * earlier.conj())._pieces.integral()
                mode = mode - Fun._wrap(earlier._pieces.with_coef(earlier._pieces.coef * overlap))
        pieces = mode._pieces
        factor = _phase(pieces, ar) * ar.array(mode.norm())[()]
        pieces = pieces.with_coef(pieces.coef / factor)
        error = errors[1][i] * pieces.peak()
        if pieces.is_complex and np.abs(ar.function("imag")(pieces.coef)).max() <= error:
            pieces = pieces.with_coef(np.array(ar.function("real")(pieces.coef)))
        modes.append(Fun._wrap(pieces, error, driver.describe(state, "shift-invert", 0)))
    return modes


def _phase(pieces: Pieces, ar: Arithmetic) -> Any:
    """The sign at the first point of an even grid where the mode is large, whatever the mesh."""
    rough, (a, b) = pieces.converted(ar.shadow), pieces.edges[[0, -1]]
    large = 0.3137 * rough.peak()
    for count in (1009, 100_003):
        points = np.linspace(rough.edges[0], rough.edges[-1], count + 1)
        (hits,) = np.nonzero(np.abs(rough(points)) > large)
        if len(hits):
            point = a + (b - a) * int(hits[0]) / count
            break
    else:  # narrower than any such grid
        point = ar.number(0) + abs(Fun._wrap(rough)).argmax()
    value = pieces(ar.array([point]))[0]
    return value / abs(value)
