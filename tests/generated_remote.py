"""Seeded problems with integrals, point values and delays, whose solutions are known."""

import warnings

import mpmath
import numpy as np
from checks import inside_pieces
from generated import Exact, short

import birkop
from birkop import (
    BVP,
    AccuracyWarning,
    BirkopError,
    System,
    Unknown,
    at,
    exp,
    history,
    integral,
    sin,
    x,
    y,
)

KINDS = ("kernel", "narrow", "hammerstein", "values", "delay", "steps", "state", "coupled", "modes")
u, v = Unknown("u"), Unknown("v")


def _uniform(rng, low, high):
    return short(rng.uniform(low, high))


def _pick(rng, options):
    return options[rng.integers(len(options))]


def _shape(rng):
    a, b, k = _uniform(rng, 0.3, 1), _uniform(rng, -1, 1), _uniform(rng, 0.5, 12)
    return _pick(
        rng,
        [
            lambda f, s: a * f.sin(k * s + b),
            lambda f, s: a / (1 + (k * (s - b)) ** 2),
            lambda f, s: a * f.tanh(k * k * (s - b)),
            lambda f, s: a * f.exp(b * s / 4) * f.cos(k * s),
        ],
    )


def _principal(order, known, ends):
    """A well-posed local part, and conditions that the known solution meets."""
    local = [lambda w: w, lambda w: w.diff() + w, lambda w: w - w.diff(2)][order]
    return local, [u(end) == at(end)(known) for end in ends[:order]]


def _waves(rng):
    """exp(b s) + sin(k s), and its integral against exp(a (y - x)) up to y = s."""
    b, k = _uniform(rng, 0.1, 1), _uniform(rng, 1, 20)

    def primitive(a, s):
        wave = (a * sin(k * s) - k * birkop.cos(k * s)) / (a * a + k * k)
        return exp(a * (s - x)) * (exp(b * s) / (a + b) + wave)

    return lambda f, s: f.exp(b * s) + f.sin(k * s), primitive


def _linear_integral(rng, a, spans, strength):
    (shape, primitive), one = _waves(rng), 1 + 0 * x
    known = shape(birkop, x)
    local, bc = _principal(int(rng.integers(3)), known, (0, 1))
    span = _pick(rng, spans)
    if span == "kink":
        term = integral(exp(-a * abs(x - y)) * u(y), (y, 0, 1))
        value = primitive(a, x) - primitive(a, 0 * one) + primitive(-a, one) - primitive(-a, x)
    else:
        term = integral(exp(a * (y - x)) * u(y), (y, *span))
        value = primitive(a, span[1] * one) - primitive(a, span[0] * one)
    equation = local(u) + strength * term == local(known) + strength * value
    return BVP(equation, bc, (0, 1)), shape


def _kernel(rng):
    spans = [(0, 1), (0, x), (x, 1), (x / 2, x), (x**2, 1 - x), "kink"]
    return _linear_integral(rng, short(rng.uniform(1.25, 2)), spans, _uniform(rng, -0.4, 0.4))


def _narrow(rng):
    a = int(10 ** rng.uniform(1, 4))
    return _linear_integral(rng, a, [(0, x), "kink"], a * int(rng.integers(1, 4)))


def _hammerstein(rng):
    b, c, power = _uniform(rng, -1, -0.1), _uniform(rng, 0.05, 0.2), int(rng.integers(2, 5))
    length, known = int(rng.integers(1, 6)), exp(b * x)
    top = _pick(rng, [x, length])
    local, bc = _principal(int(rng.integers(3)), known, (0, length))
    term = integral(u(y) ** power * birkop.cos(x), (y, 0, top))
    value = birkop.cos(x) * (exp(power * b * (top + 0 * x)) - 1) / power / b
    equation = local(u) + c * term == local(known) + c * value
    return BVP(equation, bc, (0, length)), lambda f, s: f.exp(b * s)


def _values(rng):
    shape, c, weight = _shape(rng), _uniform(rng, -1, 1), _uniform(rng, -0.3, 0.3)
    known, power = shape(birkop, x), int(rng.integers(1, 4))
    local, bc = _principal(2, known, (-1, 1))
    change = at(1)(known) - at(-1)(known)
    left = local(u) + weight * (u(c) ** power * x + integral(u.diff()) * u)
    right = local(known) + weight * (at(c)(known) ** power * x + change * known)
    return BVP(left == right, bc), shape


def _composed(rng, place, ends, pasts):
    shape, c = _shape(rng), _uniform(rng, -0.8, 0.8)
    known, law = shape(birkop, x), _pick(rng, [lambda w: w, sin, lambda w: w / (1 + w**2)])
    local, bc = _principal(1 if pasts else int(rng.integers(3)), known, ends)
    left, right = law(u(place(u))), law(shape(birkop, place(known)))
    equation = local(u) + c * left == local(known) + c * right
    return BVP(equation, history(known) if pasts else bc, ends), shape


def _delay(rng):
    q, lag = _uniform(rng, 0.05, 0.95), short(10 ** rng.uniform(-2, 0.3))
    if rng.random() < 0.5:
        place = _pick(rng, [q * x, -x, x**2, sin(3 * x)])
        return _composed(rng, lambda w: place, (-1, 1), False)
    place = _pick(rng, [x - lag, x - lag * (1.5 + sin(x))])
    return _composed(rng, lambda w: place, (0, 4), True)


def _state(rng):
    lag, reach = _uniform(rng, 0.3, 1), _uniform(rng, 0.01, 0.1)
    return _composed(rng, lambda w: x - lag - reach * sin(w), (0, 3), True)


def _steps(rng):
    """By the method of steps; the nonlinear form is that of exp(u)."""
    scale = 2.0 ** int(rng.integers(-20, 20))
    lag, count = short(rng.uniform(0.3, 1)) * scale, int(rng.integers(2, 25))
    rate, linear = _uniform(rng, -1.4, 0.2) / scale, rng.random() < 0.5

    def shape(f, s):
        terms = (
            (rate * max(s - (k - 1) * mpmath.mpf(lag), 0)) ** k / mpmath.factorial(k)
            for k in range(count + 2)
        )
        return sum(terms) if linear else f.exp(sum(terms))

    if linear:
        return BVP(u.diff() == rate * u(x - lag), history(1), (0, count * lag)), shape
    equation = u.diff() == rate * u * birkop.log(u(x - lag))
    return BVP(equation, history(exp(1)), (0, count * lag)), shape


def _coupled(rng):
    first, second, lag = _shape(rng), _shape(rng), _uniform(rng, 0.1, 1)
    f, g = first(birkop, x), second(birkop, x)
    equations = [
        u.diff() + 2 * u + u * v(x - lag) == f.diff() + 2 * f + f * second(birkop, x - lag),
        v.diff() + v + integral(u.diff()(y), (y, x - lag, x)) / 4
        == g.diff() + g + (f - first(birkop, x - lag)) / 4,
    ]
    return System(equations, history({u: f, v: g}), (0, 2)), first


def _modes(rng):
    """The Green's function of a string has the reciprocals of its eigenvalues."""
    length, k = 2.0 ** int(rng.integers(-10, 10)), int(rng.integers(1, 9))
    kernel = np.minimum(x, y) * (length - np.maximum(x, y)) / length
    values, modes = BVP(integral(kernel * u(y), (y, 0, length)), (), (0, length)).eigs(
        k, which="LR"
    )
    exact = [(length / mpmath.pi / j) ** 2 for j in range(1, k + 1)]
    pairs = [(abs(a - b) / b, e / b) for a, b, e in zip(values, exact, modes.errors, strict=True)]
    return map(float, max(pairs, key=lambda pair: pair[0] / pair[1]))


def trial(seed):
    """Return the kind, then the true and the estimated error over max |u|; or the exception."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    try:
        with warnings.catch_warnings(), mpmath.workdps(40):
            warnings.simplefilter("ignore", AccuracyWarning)
            if kind == "modes":
                return kind, *_modes(rng)
            problem, shape = globals()[f"_{kind}"](rng)
            found = problem.solve()
            found = found[u] if isinstance(problem, System) else found
            points = inside_pieces(found, most=200)
            exact = [shape(Exact, mpmath.mpf(s)) for s in points.tolist()]
            error = max(abs(a - b) for a, b in zip(exact, found(points).tolist()))
    except BirkopError as error:
        return kind, error, None
    scale = max(map(abs, exact))
    return kind, float(error / scale), found.error / float(scale)
