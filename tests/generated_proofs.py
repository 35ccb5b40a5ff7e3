"""Seeded problems with closed forms, for checking that no proof's bounds miss the truth."""

import warnings
from bisect import bisect
from fractions import Fraction
from typing import NamedTuple

import mpmath
import numpy as np

import birkop
from birkop import (
    BVP,
    AccuracyWarning,
    Constant,
    D,
    Fun,
    ProofError,
    System,
    Unknown,
    integral,
    pi,
    x,
)

SMOOTH = ("linear", "nonlinear", "functions", "system", "complex", "conditions", "stiff")
KINDS = (*SMOOTH, "breaks")
DIGITS = 70
u, v, p = Unknown("u"), Unknown("v"), Constant("p")


class Exact:
    """mpmath under birkop's names, so that one formula gives both the problem and the truth."""

    def __getattr__(self, name):
        if name == "heaviside":
            return lambda s: (mpmath.sign(s) + 1) / 2
        return getattr(mpmath, {"arctan": "atan"}.get(name, name))


class Case(NamedTuple):
    problem: object
    truths: dict  # by name: (functions, x) -> value
    domain: tuple


def real(number):
    """An exact number of a problem, in mpmath."""
    if isinstance(number, (int, Fraction)):
        return mpmath.mpf(number.numerator) / number.denominator
    return number(mpmath.mpf(0)) if callable(number) else mpmath.mpf(number)


def _eighths(rng, low, high):
    """A float that means the same as a decimal and as a binary number."""
    return int(rng.integers(8 * low, 8 * high + 1)) / 8


def _pick(rng, options):
    return options[rng.integers(len(options))]


def _domain(rng):
    return _pick(rng, [(-1, 1), (0, 1), (Fraction(1, 10), Fraction(13, 10)), (0, pi / 2), (2, 3)])


def _shape(rng):
    a, b, k = _eighths(rng, 0.25, 1.5), _eighths(rng, -1, 1), _eighths(rng, 0.5, 4)
    return _pick(
        rng,
        [
            lambda f, s: a * f.sin(k * s + b),
            lambda f, s: a * f.exp(b * s / 2) - 1,
            lambda f, s: a / (1 + k * (s - b) ** 2),
            lambda f, s: a * f.tanh(k * (s - b)),
            lambda f, s: a * s**3 / 16 + b * s / 4,
            lambda f, s: f.arctan(k * s) * f.cos(s + b),
        ],
    )


def _split(shape, order, domain):
    known, left = shape(birkop, x), (order + 1) // 2
    places = [(domain[0], k) for k in range(left)] + [(domain[1], k) for k in range(order - left)]
    return [u.diff(k)(end) == _at(known.diff(k), end) for end, k in places]


def _at(known, point):
    return birkop.at(point)(known)


def _manufactured(law, shape, bc, domain):
    return Case(BVP(law(u) == law(shape(birkop, x)), bc, domain), {"u": shape}, domain)


def _linear(rng):
    order, domain, shape = int(rng.integers(1, 6)), _domain(rng), _shape(rng)
    lower = [_eighths(rng, -2, 2) * birkop.cos(k * x) for k in range(order)]
    op = (2 + birkop.sin(x)) * D**order + sum(c * D**k for k, c in enumerate(lower))
    return _manufactured(op, shape, _split(shape, order, domain), domain)


def _nonlinear(rng):
    domain, shape, c = _domain(rng), _shape(rng), _eighths(rng, 0.125, 3)
    order, law = _pick(
        rng,
        [
            (2, lambda w: w.diff(2) - c * w**3),
            (2, lambda w: ((1 + w**2) * w.diff()).diff() - c * w),
            (2, lambda w: w.diff(2) + w.diff(2) ** 3 / 64 - c * w),
            (2, lambda w: w.diff(2) / (1 + w.diff() ** 2 / 8) ** 1.5 - c * w),
            (1, lambda w: w.diff() + c * w**2),
            (3, lambda w: w.diff(3) + c * w * w.diff(2)),
            (4, lambda w: w.diff(4) + c * w * w.diff()),
        ],
    )
    return _manufactured(law, shape, _split(shape, order, domain), domain)


def _functions(rng):
    domain, shape, b = _domain(rng), _shape(rng), birkop
    plain = _pick(rng, [b.exp, b.sin, b.cos, b.sinh, b.cosh, b.tanh, b.sech, b.arctan, b.erf])
    shifted = _pick(rng, [b.log, b.sqrt, abs, lambda w: w**-1.25, lambda w: b.tan(w / 16)])
    term = _pick(rng, [lambda w: plain(w / 2), lambda w: shifted(w + 8)])
    return _manufactured(lambda w: w.diff(2) - term(w), shape, _split(shape, 2, domain), domain)


def _system(rng):
    domain, first, second, c = _domain(rng), _shape(rng), _shape(rng), _eighths(rng, 0.5, 2)
    f, g = first(birkop, x), second(birkop, x)
    order, laws = _pick(
        rng,
        [
            (1, lambda a, b, k: [a.diff(2) + b.diff() / 2 - a * b / 4, b.diff() + a + k]),
            (0, lambda a, b, k: [a.diff(2) - b + k, b + b**3 / 8 - a]),
        ],
    )
    bc = [*_split(first, 2, domain), u.diff()(domain[0]) == _at(f.diff(), domain[0])]
    bc += [v(domain[0]) == _at(g, domain[0])] * order
    equations = [left == right for left, right in zip(laws(u, v, p), laws(f, g, c))]
    return Case(
        System(equations, bc, domain), {"u": first, "v": second, "p": lambda f, s: c}, domain
    )


def _complex(rng):
    domain, size, k = _domain(rng), _shape(rng), _eighths(rng, -4, 4)
    law = _pick(
        rng,
        [
            lambda w: w.diff(2) + (1 + 2j) * x * w,
            lambda w: w.diff(2) - abs(w) ** 2 * w / 2,
            lambda w: w.diff(2) + 1j * birkop.sin(w / 2),
            lambda w: w.diff(2) - birkop.sqrt(w + 8) + w.conj() / 4,
        ],
    )

    def shape(f, s):
        return size(f, s) * f.exp(1j * k * s) + 0.5j

    return _manufactured(law, shape, _split(shape, 2, domain), domain)


def _conditions(rng):
    a, k, c = (
        _eighths(rng, 0.25, 1),
        int(rng.integers(1, 5)),
        Fraction(int(rng.integers(1, 10)), 10),
    )

    def shape(f, s):
        return a * f.cos(2 * k * f.pi * s) + f.sin(2 * f.pi * s) / 2 + 1

    known = shape(birkop, x)
    start, slope = _at(known, 0), _at(known.diff(), 1)
    bc = _pick(
        rng,
        [
            birkop.periodic(),
            [u(0) == start, integral(u) == 1],
            [u(0) == start, integral(u**2) == 1 + a * a / 2 + 0.125],
            [u(c) == _at(known, c), u.diff()(1) == slope],
            [u(0) + 2 * u(c) == start + 2 * _at(known, c), u(1) ** 3 == start**3],
            [u.diff(2)(0) == _at(known.diff(2), 0), u.diff()(1) + u(1) == slope + start],
        ],
    )
    return _manufactured(lambda w: w.diff(2) - w - w**3 / 4, shape, bc, (0, 1))


def _stiff(rng):
    k = int(10 ** rng.uniform(1, 2.5))
    op, shape = _pick(
        rng,
        [
            (D**2 - k**2, lambda f, s: f.exp(-k * s) + f.cos(s)),
            (D**2 + k * D, lambda f, s: f.exp(-k * s) + s),
            (D**2 + k**2, lambda f, s: f.sin(k * s + 1)),
            (D**2 + 2 * k * (x - 0.5) * D, lambda f, s: f.erf(f.sqrt(k) * (s - 0.5))),
        ],
    )
    return _manufactured(op, shape, _split(shape, 2, (0, 1)), (0, 1))


def _breaks(rng):
    c, k, b = Fraction(int(rng.integers(1, 20)), 20), _eighths(rng, 1.25, 8), birkop

    def after(f, s):
        return f.heaviside(s - (c if f is b else real(c)))

    def ramp(f, s):
        return after(f, s) * (s - (c if f is b else real(c)))

    stiffness = 1 + (k - 1) * b.heaviside(x - c)
    equation, shape, interface = _pick(
        rng,
        [
            ((stiffness * u.diff()).diff() == 0, lambda f, s: k * s + (1 - k) * ramp(f, s), []),
            (
                u.diff(2) == k * b.dirac(x - c) - b.sin(x),
                lambda f, s: f.sin(s) + k * ramp(f, s),
                [],
            ),
            (u.diff(2) == abs(x - c) + x - c, lambda f, s: ramp(f, s) ** 3 / 3 + k * s, []),
            (u.diff(2) == b.exp(x), lambda f, s: f.exp(s) + k * after(f, s), [b.jump(c)(u) == k]),
            (u.diff(2) == b.dirac(x - c).diff(), lambda f, s: after(f, s) + k * s, []),
        ],
    )
    return Case(BVP(equation, _split(shape, 2, (0, 1)) + interface, (0, 1)), {"u": shape}, (0, 1))


def stored(candidate):
    """The candidate's own polynomials, without the rounding of `candidate(point)`."""
    if not isinstance(candidate, Fun):
        return lambda point: mpmath.mpmathify(candidate)
    edges = [mpmath.mpf(edge) for edge in candidate.breakpoints]
    series = [piece.coef.tolist() for piece in candidate.pieces]

    def value(point):
        i = bisect(edges[1:-1], point)
        t = (2 * point - edges[i] - edges[i + 1]) / (edges[i + 1] - edges[i])
        later = current = mpmath.mpf(0)
        for c in series[i][:0:-1]:
            later, current = current, 2 * t * current - later + c
        return t * current - later + series[i][0]

    return value


def largest_error(candidate, truth, ends, count=120):
    """Nearly, and never more: the largest on a grid of every piece, refined at its best points."""
    (a, b), value = map(real, ends), stored(candidate)
    edges = (
        [mpmath.mpf(e) for e in candidate.breakpoints[1:-1]] if isinstance(candidate, Fun) else []
    )
    edges = [a, *(edge for edge in edges if a < edge < b), b]

    def error(s):
        return abs(value(s) - truth(s))

    # The samples avoid the gaps between a jump and its rounded copy.
    shares = np.clip((1 - np.cos(np.linspace(0, np.pi, count))) / 2, 1e-9, 1 - 1e-9).tolist()
    grids = [[low + (high - low) * s for s in shares] for low, high in zip(edges, edges[1:])]
    found = [(error(s), grid[max(i - 1, 0) : i + 2]) for grid in grids for i, s in enumerate(grid)]
    best = sorted(found, key=lambda pair: pair[0])[-3:]
    return max(error(s) for _, near in best for s in mpmath.linspace(near[0], near[-1], 9))


def _closer_look(candidate, truth, ends, radius):
    """With more samples, and some in the gap between a kink and its rounded copy."""
    value, tiny = stored(candidate), mpmath.mpf(10) ** -40
    edges = candidate.breakpoints[1:-1] if isinstance(candidate, Fun) else []
    beside = [abs(value(s) - truth(s)) for e in edges for s in (e - tiny, e + tiny)]
    kinks = [error for error in beside if error < 1e3 * radius]  # a jump's gap is not claimed
    return max([largest_error(candidate, truth, ends, 600), *kinks])


def trial(seed):
    """The kind, then the obstacle or None, and the claims that are false."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    problem, truths, domain = globals()[f"_{kind}"](rng)
    dps = 25 if seed % 11 == 10 and kind != "stiff" else None
    guess = {name: truth(birkop, x) for name, truth in truths.items()}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        solution = problem.solve(guess=guess, dps=dps)
    candidate = {"u": solution} if isinstance(problem, BVP) else dict(solution)
    if seed % 3 == 0:  # an error is planted
        candidate["u"] += Fraction(1, 10 ** int(rng.integers(4, 13))) * birkop.cos(5 * x)
    try:
        proof = problem.prove(candidate["u"] if isinstance(problem, BVP) else candidate)
    except ProofError as error:
        return kind, str(error), []
    misses = []
    with mpmath.workdps(DIGITS):
        a, b = map(real, domain)
        errors = {}
        for name, formula in truths.items():

            def truth(s, formula=formula):
                return formula(Exact(), s)

            errors[name] = largest_error(candidate[name], truth, domain, 60)
            if proof.lower > 1.1 * errors[name]:
                errors[name] = _closer_look(candidate[name], truth, domain, proof.radius)
            if not errors[name] <= proof.radii[name] + mpmath.mpf(10) ** (5 - DIGITS):
                misses.append(f"{name}: {errors[name]} is above the radius {proof.radii[name]}")
            point = a + (b - a) * mpmath.mpf(rng.random())
            low, high = proof.enclose(*[name] * isinstance(problem, System), point)
            if not all(
                part(low) <= part(truth(point)) <= part(high) for part in (mpmath.re, mpmath.im)
            ):
                misses.append(f"{name}: {truth(point)} is outside {low}, {high}")
        if not proof.lower <= 1.1 * max(errors.values()):  # the samples may miss the peak by that
            misses.append(f"{max(errors.values())} is below {proof.lower}")
        if not proof.radius <= 2 * max(errors.values()) + 1e-30:
            misses.append(f"{proof.radius} is more than twice {max(errors.values())}")
    return kind, None, misses
