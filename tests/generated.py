"""Seeded problems with known solutions, for checking that `error` is honest."""

import warnings
from typing import NamedTuple

import mpmath
import numpy as np

import birkop
from birkop import BVP, AccuracyWarning, BirkopError, D, at, x

KINDS = ("layer", "interior", "oscillatory", "rough", "singular", "pulse", "resonant", "smooth")


class Exact:
    """mpmath under birkop's names, so that one formula gives both the problem and the truth."""

    exp, sin, cos, tanh, erf, arctan, sqrt = (
        staticmethod(getattr(mpmath, name))
        for name in ("exp", "sin", "cos", "tanh", "erf", "atan", "sqrt")
    )


class Case(NamedTuple):
    op: object
    solution: object  # (functions, x) -> value
    domain: tuple
    homogeneous: bool = False
    left: int | None = None  # how many conditions go on the left


def short(value):
    """A nearby float with few bits, which means the same in every precision."""
    return float(np.float32(value))


def power_of_ten(rng, low, high):
    return short(10 ** rng.uniform(low, high))


def _layer(rng, order):
    e, k = power_of_ten(rng, -9, -1), short(rng.uniform(1, 6))
    forced = rng.random() < 0.5
    shape = rng.integers(2)
    if order == 1:
        op, left = e * D + 1 + forced * shape * x**2, 1
    elif order == 2:
        op, left = (e * D**2 + (1 + forced * x) * D, 1) if shape else (e * D**2 * e - 1, 1)
    elif order == 3:
        op, left = (e * D**3 + D**2, 2) if shape else (e * D**3 * e - D, 2)
    else:
        e = max(e, 2.0**-20)
        op, left = e * D**4 * e - D**2, 2

    def solution(f, s):
        return f.exp(-s / e) + (f.cos(k * s) if forced else 0)

    return Case(op, solution, (0, 1), not forced, left)


def _interior(rng, order):
    w, c = power_of_ten(rng, -5, -1), short(rng.uniform(-0.5, 0.5)) * rng.integers(2)
    if order == 2 and rng.random() < 0.6:
        return Case(w * w * D**2 + 2 * (x - c) * D, lambda f, s: f.erf((s - c) / w), (-1, 1), True)
    w = max(w, 10.0 ** (-8 / order))
    name = rng.choice(["tanh", "arctan"])
    op = D**order + (-1) ** (order // 2) * (2 + x)
    return Case(op, lambda f, s: getattr(f, name)((s - c) / w), (-1, 1))


def _oscillatory(rng, order):
    k, phase = power_of_ten(rng, 1, 3.5), short(rng.uniform(0, 3))
    if order == 1:
        return Case(D - 2j * k * x, lambda f, s: f.exp(1j * k * s * s), (-1, 1), True)
    if rng.random() < 0.3:
        k = min(k, 10.0 ** (6 / order))
        op = D**order + (-1) ** (order // 2) * (1 + x**2)
        return Case(op, lambda f, s: f.sin(k * s * s + phase), (0, 1))
    op = D ** (order - 2) * (D**2 + k * k) if order < 4 else D**4 - (k * k) * (k * k * x**0)
    return Case(op, lambda f, s: f.sin(k * s + phase), (0, 1), True)


def _rough(rng, order):
    c, power = short(rng.uniform(-0.8, 0.8)), order + rng.choice([0, 0.5, 1, 1.5, 2.25])
    stiff = power_of_ten(rng, -4, 0) if order <= 2 else 1
    op = stiff * D**order + (-1) ** (order // 2) * (2 + birkop.heaviside(x + 0.375))
    odd = power == int(power)
    return Case(
        op,
        lambda f, s: (
            (abs(s - c) * (s - c) ** int(power - 1) if odd else abs(s - c) ** power) + f.cos(s)
        ),
        (-1, 1),
    )


def _singular(rng, order):
    power = rng.choice([0.125, 0.25, 0.5, 0.75, 1.5, 2.5])
    if order == 1:
        return Case(D + 1, lambda f, s: s**power, (0, 1), left=0)
    if order == 2 and rng.random() < 0.5:
        flipped = rng.random() < 0.3 and power > 0.4
        r = 1 - x if flipped else x
        op = r * D**2 + (-1) ** flipped * (1 - power) * D
        return Case(op, lambda f, s: (1 - s if flipped else s) ** power, (0, 1), True)
    op = D**order + (-1) ** (order // 2)
    return Case(op, lambda f, s: s ** (power + (order - 1) // 2) + f.exp(s), (0, 1))


def _pulse(rng, order):
    w, c = power_of_ten(rng, -7 / order, -1), short(rng.uniform(-0.9, 0.9))
    height = power_of_ten(rng, -6, 0)
    op = D**order + (-1) ** (order // 2) * (1 + x**2)
    return Case(op, lambda f, s: f.sin(2 * s) + height * f.exp(-(((s - c) / w) ** 2)), (-1, 1))


def _resonant(rng, order):
    if order == 4:  # the clamped beam's first root
        k = 4.730040744862704 * (1 + 10 ** rng.uniform(-11, -2))
        return Case(D**4 - (k * x**0) ** 4, lambda f, s: f.cos(k * s) + f.exp(k * s), (0, 1), True)
    k = rng.integers(1, 30) * np.pi * (1 + 10 ** rng.uniform(-13, -2))
    if rng.random() < 0.5:
        return Case(D**2 + (k * x**0) ** 2, lambda f, s: f.sin(k * s + 1), (0, 1), True)
    return Case(D**2 + (k * x**0) ** 2, lambda f, s: f.exp(s), (0, 1))


def _smooth(rng, order):
    a, length = short(rng.normal() * power_of_ten(rng, -1, 3)), power_of_ten(rng, -2, 1)
    rate = complex(*rng.integers(-4, 5, 2)) / length
    s0 = (x - a) / length
    op = (length * D) ** order + sum(
        short(rng.normal()) * birkop.cos(k * s0) * (length * D) ** k for k in range(order)
    )
    return Case(op, lambda f, s: f.exp(rate * (s - a)), (a, a + length))


def generate(seed):
    rng = np.random.default_rng(seed)
    kind, order = KINDS[seed % len(KINDS)], int(rng.choice([1, 2, 2, 2, 3, 4]))
    return kind, globals()[f"_{kind}"](rng, order)


def trial(seed):
    """Return the kind, then the true and the estimated error over max |u|; or the exception."""
    kind, case = generate(seed)
    order, (a, b) = case.op.order, case.domain
    left = (order + 1) // 2 if case.left is None else case.left

    def truth(s):
        return case.solution(Exact, s)

    expression = case.solution(birkop, x)
    with mpmath.workdps(40):
        ends = [(a, k) for k in range(left)] + [(b, k) for k in range(order - left)]
        data = [complex(expression.diff(k)(mpmath.mpf(end))) for end, k in ends]
        bc = [at(*end) == (value if value.imag else value.real) for end, value in zip(ends, data)]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)
            u = BVP(case.op, bc, case.domain).solve(0 if case.homogeneous else case.op(expression))
    except BirkopError as error:
        return kind, error, None
    edges, rng = u.breakpoints, np.random.default_rng(seed)
    panels = np.unique(np.linspace(0, len(edges) - 2, 120).astype(int))
    fractions = rng.random((len(panels), max(2, 100 // len(panels))))
    inside = edges[panels, None] + np.diff(edges)[panels, None] * fractions
    points = np.concatenate([inside.ravel(), edges[panels], edges[-1:]])
    with mpmath.workdps(40):
        exact = [truth(mpmath.mpf(s)) for s in points.tolist()]
        error = max(abs(value - complex(found)) for value, found in zip(exact, u(points)))
        scale = max(map(abs, exact))
    return kind, float(error / scale), u.error / float(scale)


def is_sharp(error, estimate):
    """Within a factor of 1,000, with rounding as the floor."""
    return estimate <= 1000 * max(error, np.finfo(float).eps)
