"""Seeded problems with special ends or eigenvalues, at length scales from 1e-9 to 1e9."""

import warnings
from typing import NamedTuple

import mpmath
import numpy as np
from generated import Exact, short

import birkop
from birkop import (
    BVP,
    AccuracyWarning,
    BirkopError,
    D,
    Eigenvalue,
    System,
    Unknown,
    at,
    bounded,
    dirichlet,
    inf,
    x,
)

KINDS = (
    *("decay", "power", "growth", "line", "nonlinear", "system"),
    *("axis", "both_ends", "euler", "wells", "coulomb", "jacobi"),
    *("quadratic", "coupled", "indexed"),
)
u, v = Unknown("u"), Unknown("v")


class Setting(NamedTuple):
    """`s` is x in units of the length, from the origin; `d` is its derivative."""

    rng: object
    length: float
    origin: float

    @property
    def s(self):
        return (x - self.origin) / self.length

    @property
    def d(self):
        return self.length * D

    def uniform(self, low, high):
        return round(self.rng.uniform(low, high) * 64) / 64

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def half_line(self, op, solution, limit=None, given=1):
        """The problem that `solution` solves, with a limit at infinity or else `bounded`."""
        exact = solution(birkop, self.s)
        bc = [at(self.origin, k) == exact.diff(k)(self.origin) for k in range(given)]
        bc.append(bounded("right") if limit is None else at(inf) == limit)
        return BVP(op, bc, (self.origin, inf)).solve(op(exact)), solution


def _decay(c):
    rate, waves, s, d = c.uniform(0.1, 3), c.uniform(0, 4), c.s, c.d
    solution = c.pick(
        lambda f, s: f.exp(-rate * s) * f.cos(waves * s),
        lambda f, s: f.exp(-rate * (s - waves) ** 2),
        lambda f, s: (1 + s**3) * f.exp(-rate * s),
    )
    if c.rng.random() < 0.25:
        return c.half_line(d**4 + 1 + 1 / (1 + s), solution, given=2)
    op = c.pick(d**2 - 2, d**2 - 1 - s, d**2 - s * s, d**2 + d - 1 / (1 + s), d**2 - d - 3)
    return c.half_line(op, solution, c.pick(0, None))


def _power(c):
    power, level, s, d = c.pick(0.5, 1, 2, 3, c.uniform(0.3, 4)), c.pick(0, 0, 1.5), c.s, c.d
    solution = c.pick(
        lambda f, s: level + (1 + s) ** -power, lambda f, s: level + (1 + s * s) ** (-power / 2)
    )
    op = c.pick(d**2 - 1, d**2 - 30 / (1 + s) ** 2, d**2 - 1 / (1 + s))
    return c.half_line(op, solution, c.pick(level, None))


def _growth(c):
    power, s, d = c.pick(0.5, 1, 2, 3, c.uniform(0.3, 3)), c.s, c.d
    solution = c.pick(lambda f, s: (1 + s) ** power, lambda f, s: (2 + s) ** power + f.exp(-s))
    return c.half_line(c.pick(d**2 - 1, d**2 - s * d - 1, d**2 - 42 / (1 + s) ** 2), solution)


def _line(c):
    shift, s, d = c.uniform(-20, 20), c.s, c.d
    solution = c.pick(
        lambda f, s: f.tanh(s - shift),
        lambda f, s: f.arctan(s - shift),
        lambda f, s: f.exp(-((s - shift) ** 2)),
        lambda f, s: f.sqrt(1 + s * s),
    )
    op = c.pick(d**2 - 1, d**2 + d - 2 - birkop.tanh(s), d**4 + 4)
    return BVP(op, bounded(), (-inf, inf)).solve(op(solution(birkop, s))), solution


def _nonlinear(c):
    height, rate, d = c.uniform(0.25, 3), c.uniform(0.25, 2), c.d
    left, solution, limit = c.pick(
        (-birkop.sinh(u), lambda f, s: 2 * _log_ratio(f, f.exp(-s - rate)), 0),
        (-6 * u**2, lambda f, s: (s + rate) ** -2, 0),
        (-2 * u**3, lambda f, s: 1 / (s + rate), 0),
        (2 * u * (1 - u * u), lambda f, s: f.tanh(s + rate - 0.25), 1),
        (-u - u**3, lambda f, s: 2**0.5 * 2 / (f.exp(s + height) - f.exp(-s - height)), 0),
    )
    bc = [u(c.origin) == solution(birkop, c.s)(c.origin), u(inf) == limit]
    return BVP((d**2)(u) + left, bc, (c.origin, inf)).solve(), solution


def _log_ratio(f, z):
    log = getattr(f, "log", mpmath.log)
    return log((1 + z) / (1 - z))


def _system(c):
    power, s, d = c.pick(1, 2, 1.5), c.s, c.d
    solution = c.pick(lambda f, s: f.exp(-s * power), lambda f, s: (1 + s) ** -power)
    first, unit = solution(birkop, s), 2.0 ** c.rng.integers(-20, 20)
    second = birkop.exp(-s) * unit

    def rows(a, b):
        return [d(a) - b / unit, d(b) - unit * (2 + 1 / (1 + s)) * a]

    equations = [row == data for row, data in zip(rows(u, v), rows(first, second))]
    bc = [u(c.origin) == 1, c.pick(u(inf) == 0, bounded("right"))]
    return System(equations, bc, (c.origin, inf)).solve()[u], solution


def _axis(c):
    power, bend, s, d = c.pick(0, 0, 1, 0.5, c.uniform(0.1, 3)), c.pick(1, 2, 1.5), c.s, c.d

    def solution(f, s):
        return s**power * f.cos(2 * s)

    op = d**2 + bend / s * d - power * (power + bend - 1) / s**2 - 1
    # By hand, since op(solution) would cancel toward the axis.
    forcing = -(s**power) * (5 * birkop.cos(2 * s) + (4 * power + 2 * bend) * birkop.sin(2 * s) / s)
    ends = (c.origin, c.origin + c.length)
    bc = [bounded("left"), at(ends[1]) == birkop.cos(2)]
    return BVP(op, bc, ends).solve(forcing), solution


def _both_ends(c):
    rate, s, d = c.uniform(-3, 3), c.s, c.d
    op, ends = d * (s * (1 - s)) * d - c.uniform(0.1, 30), (c.origin, c.origin + c.length)

    def solution(f, s):
        return f.exp(rate * s)

    return BVP(op, bounded(), ends).solve(op(solution(birkop, s))), solution


def _euler(c):
    falling, rising, s, d = c.uniform(0.2, 4), c.uniform(0, 3), 1 + c.s, c.d
    op = s * s * d**2 + (1 + falling - rising) * s * d - falling * rising
    bc = [at(c.origin) == 1, c.pick(at(inf) == 0, bounded())]
    return BVP(op, bc, (c.origin, inf)).solve(), lambda f, s: (1 + s) ** -falling


def _wells(c):
    depth, k, s, d = c.uniform(2.1, 8), np.arange(3), c.s, c.d
    potential, values = c.pick(
        (s * s, 2 * k + 1),
        (-depth * (depth + 1) / birkop.cosh(s) ** 2, -((depth - k) ** 2)),
        (birkop.exp(-2 * s) - (2 * depth + 1) * birkop.exp(-s), -((depth - k) ** 2)),
    )
    return BVP(-(d**2) + potential, bounded(), (-inf, inf)).eigs(3, sigma=values[0] - 1), values


def _coulomb(c):
    power, s = c.pick(1, 2, c.uniform(0.6, 3)), c.s
    problem = BVP(-(c.d**2) - 2 / s + power * (power - 1) / s**2, bounded(), (c.origin, inf))
    return problem.eigs(3), -1 / (np.arange(3) + power) ** 2


def _jacobi(c):
    order, s, d = c.pick(0, 1, c.uniform(0.1, 3)), 2 * c.s - 1, c.d / 2
    op, degrees = -d * (1 - s * s) * d + order**2 / (1 - s * s), np.arange(4) + order
    return BVP(op, bounded(), (c.origin, c.origin + c.length)).eigs(4), degrees * (degrees + 1)


def _quadratic(c):
    damping, s = c.uniform(0.1, 5), Eigenvalue("s")
    problem = BVP(c.d**2 - s * s - 2 * damping * s, dirichlet(0), (c.origin, c.origin + c.length))
    values = -damping + np.sqrt(damping**2 - (np.pi * np.arange(3, 5)) ** 2 + 0j)
    return problem.eigs(2, sigma=values[0] + 0.5j), values


def _coupled(c):
    coupling, unit, s = c.uniform(0.1, 9), 2.0 ** c.rng.integers(-10, 10), Eigenvalue("s")
    ends, d = (c.origin, c.origin + c.length), c.d
    equations = [(d**2)(u) + coupling * unit * v == s * u, (d**2)(v) + coupling / unit * u == s * v]
    problem = System(equations, [w(end) == 0 for w in (u, v) for end in ends], ends)
    return problem.eigs(2, which="LR"), np.array([coupling, -coupling]) - np.pi**2


def _indexed(c):
    drift, ratio, s = c.uniform(-3, 3), int(c.rng.integers(1, 30)), 1 + c.s
    first = int(c.pick(0, 0, 5, 60))
    indices = np.arange(first, first + int(c.pick(1, 3, 20)))
    ends = (c.origin, c.origin + ratio * c.length)
    problem = BVP(-s * s * c.d**2 - drift * s * c.d, dirichlet(0), ends)
    rates = np.pi * (indices + 1) / np.log(ratio + 1)
    return problem.eigs(index=indices), rates**2 + (drift - 1) ** 2 / 4


def trial(seed):
    """Return the kind, then the true and the estimated relative error; or the exception."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    length = short(10 ** rng.uniform(-9, 9))
    setting = Setting(rng, length, length * float(rng.choice([0, 0, 1, -3])))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)
            found, truth = globals()[f"_{kind}"](setting)
    except BirkopError as error:
        return kind, error, None
    if callable(truth):
        return kind, *_errors(found, truth, setting)
    missed, scale = np.abs(found[0] - truth), np.abs(truth).max()
    estimates = found[1].errors + np.abs(truth) * np.finfo(float).eps + 1e-300
    worst = (missed / estimates).argmax()
    return kind, float(missed[worst] / scale), float(estimates[worst] / scale)


def _errors(found, solution, setting):
    steps = np.append(np.geomspace(1e-12, 1e60, 90), np.linspace(0, 40, 120) ** 2 / 40)
    points = setting.origin + setting.length * np.append(steps, -steps)
    points = points[(points >= found.domain[0]) & (points <= found.domain[1])]
    with mpmath.workdps(40):
        reduced = (
            (mpmath.mpf(point) - setting.origin) / setting.length for point in points.tolist()
        )
        exact = np.array([float(solution(Exact, s)) for s in reduced])
    grows = np.isinf(found(found.domain)).any()
    scale = 1 if grows else np.abs(exact).max()
    sizes = np.maximum(np.abs(exact), 1) if grows else scale
    return float((np.abs(found(points) - exact) / sizes).max()), found.error / scale
