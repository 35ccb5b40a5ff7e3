"""Seeded sweeps, sensitivities and folds, at many scales and offsets."""

import warnings

import mpmath
import numpy as np
from generated import Exact, short

import birkop
from birkop import BVP, AccuracyWarning, BirkopError, Parameter, Unknown, dirichlet, x

KINDS = ("sweep", "sweep", "sensitivity", "fold")
SHAPES = (
    lambda m, s, c: m.exp(c * s),
    lambda m, s, c: m.sin(3 * c * s + 1) + 2,
    lambda m, s, c: 1 / (1 + c * s * s),
    lambda m, s, c: m.tanh(c * (4 * s - 1)),
    lambda m, s, c: 1 / (s + c / 4),
)
TERMS = (lambda w, c: c * w, lambda w, c: w**3, lambda w, c: c * birkop.sinh(w / 4))
u, c = Unknown("u"), Parameter("c", 1)


def trial(seed):
    """Return the kind, then the true and the estimated relative error; or the exception."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    length, unit = (2.0 ** int(rng.integers(-20, 20)) for _ in range(2))
    origin = length * float(rng.choice([0, 0, 1, -30]))
    try:
        with warnings.catch_warnings(), mpmath.workdps(40):
            warnings.simplefilter("ignore", AccuracyWarning)
            pairs = (_fold if kind == "fold" else _manufactured)(kind, rng, length, unit, origin)
    except BirkopError as error:
        return kind, error, None
    return kind, *max(pairs, key=lambda pair: pair[0] / pair[1])


def _manufactured(kind, rng, length, unit, origin):
    shape, term = SHAPES[rng.integers(len(SHAPES))], TERMS[rng.integers(len(TERMS))]
    wanted, w = shape(birkop, (x - origin) / length, c), u / unit
    left, right = (v.diff(2) * length * length - term(v, c) for v in (w, wanted))
    L = BVP(left == right, dirichlet(wanted * unit), (origin, origin + length))
    values = [short(v) for v in np.linspace(*rng.uniform(0.2, 2, 2), 30)]
    shares = np.arange(17) / 16

    def compare(fun, exact):
        truth = np.array([exact(mpmath.mpf(s)) for s in shares]) * unit
        missed, scale = np.abs(fun(origin + length * shares) - truth).max(), np.abs(truth).max()
        return float(missed / scale), float(fun.error / scale)

    if kind == "sensitivity":
        L, at = L.subs({c: values[0]}), mpmath.mpf(str(values[0]))
        slope = L.sensitivity(L.solve(), c)
        return [compare(slope, lambda s: mpmath.diff(lambda v: shape(Exact, s, v), at))]
    ws = L.sweep({c: values})
    return [
        compare(ws[i], lambda s, i=i: shape(Exact, s, mpmath.mpf(str(values[i]))))
        for i in range(1, 30, 7)
    ]


def _fold(kind, rng, length, unit, origin):
    """Bratu's problem, with an offset and in other units."""
    offset, scale = float(rng.choice([0, 0, 300])) * unit, 2.0 ** int(rng.integers(-20, 20))
    w = (u - offset) / unit
    equation = w.diff(2) * length * length + c / scale * birkop.exp(w)
    L = BVP(equation, dirichlet(offset), (origin, origin + length))
    span = short(rng.uniform(0, 3)) * scale, float(rng.choice([4, 30, 1e4])) * scale
    (fold,) = L.follow(c, span, until=lambda _, v: v(origin + length / 2) > offset + 2 * unit).folds
    angle = mpmath.findroot(lambda s: s * mpmath.tanh(s) - 1, 1)
    exact = 8 * scale * (angle / mpmath.cosh(angle)) ** 2
    height = offset + 2 * unit * mpmath.log(mpmath.cosh(angle))
    return [
        (float(abs(fold.value / exact - 1)), float(fold.error / exact)),
        (
            float(abs(fold.solution(origin + length / 2) / height - 1)),
            float(fold.solution.error / height),
        ),
    ]
