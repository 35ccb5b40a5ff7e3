"""Seeded nonlinear systems on (0, 1) with known solutions, as random combinations of traits.

Each unknown is `offset + scale * w`, and w is a smooth function plus an optional rough part. The
equation is stated for w less that part, so a feature that an unknown places is in no known data.
"""

import math
import warnings
from dataclasses import dataclass, field

import mpmath
import numpy as np
from generated import Exact, power_of_ten, short

import birkop
from birkop import AccuracyWarning, BirkopError, Constant, System, Unknown, integral, jump, x

NONLINEAR = (
    lambda w: w + w**3,
    lambda w: birkop.exp(w / 2),
    lambda w: 2 * w + birkop.sin(w),
    lambda w: w + w * abs(w),
    lambda w: w + birkop.arctan(20 * w) / 10,
    lambda w: 2 * w + 1 / (1 + w**2),
)
MONOTONE = (
    lambda f, w: w + w**3,
    lambda f, w: f.exp(w),
    lambda f, w: f.tanh(2 * w),
    lambda f, w: f.exp(w / 1024) - 1,
)


@dataclass
class Problem:
    equations: list = field(default_factory=list)
    bc: list = field(default_factory=list)
    guess: dict = field(default_factory=dict)
    truths: dict = field(default_factory=dict)  # an mpmath function, or a number
    traits: set = field(default_factory=set)
    domain: tuple = (0, 1)

    def constant(self, value, stated=True):
        p = Constant(f"p{len(self.truths)}")
        self.truths[p], self.guess[p] = value, value + 1 / 64
        self.bc += [p + p**3 == value + (value * x**0) ** 3] * stated
        return p


def _rough_part(rng, problem, w, order, initial):
    """The part as the equation states it; as a function; and True if a jump condition makes it."""
    kind = rng.choice(["", "", "narrow", "narrow", "load", "weight", "jump", "moving"])
    c, size = short(rng.uniform(0.1, 0.9)), short(rng.uniform(0.1, 0.5))
    kind = "load" if kind == "weight" and (initial or order == 1) else kind
    problem.traits.add(str(kind))
    if not kind:
        return 0 * x, lambda s: 0
    if kind == "narrow":
        width, p = power_of_ten(rng, -6 / order, -1), problem.constant(c)
        height = size * width ** max(order - 2, 0)
        return height * birkop.erf((x - p) / width), lambda s: height * mpmath.erf((s - c) / width)

    def step(s):
        return size * (s - c) ** (order - 1) * (s >= c)

    place = problem.constant(c) if kind == "moving" else c
    weight = problem.constant(size, stated=False) if kind == "weight" else size
    if kind == "jump":
        problem.bc.append(jump(c)(w.diff(order - 1)) == size * math.factorial(order - 1) * x**0)
    if kind == "weight":  # a value left of the load is monotone in it, so the solution is unique
        problem.bc.append(lambda truth: w(c / 2) == float(truth(mpmath.mpf(c / 2))))
    stated = weight * (x - place) ** (order - 1) * birkop.heaviside(x - place)
    if kind == "jump":  # between the breaks, with no delta
        return birkop.piecewise((0, x < c), (size * (x - c) ** (order - 1), True)), step, True
    return stated, step


def _value_condition(rng, problem, w, end, truth, has_jump):
    """Something that fixes w at this end, given w at the left."""
    kind = rng.choice(["", "", "nonlinear condition", "integral"])
    value, start = truth(mpmath.mpf(end)), truth(mpmath.mpf(0))
    if kind == "nonlinear condition":
        g = MONOTONE[rng.integers(len(MONOTONE))]
        problem.traits.add(str(kind))
        return g(birkop, w(end)) == float(g(Exact, value))
    if not kind or not end or has_jump:
        return w(end) == float(value)
    problem.traits.add("integral")
    shape, k, level = rng.integers(3), power_of_ten(rng, 0, 4), short((value + start) / 2)
    if shape == 0:  # each integrand is an exact derivative
        a = rng.choice([0.25, 0.5, 0.75, 1.5])
        return integral(a * x ** (a - 1) * w + x**a * w.diff()) == float(value)
    if shape == 1:
        total = value - start + mpmath.erf(k * (value - level)) - mpmath.erf(k * (start - level))
        peak = 2 * k / birkop.sqrt(birkop.pi) * birkop.exp(-((k * (w - level)) ** 2))
        return integral(w.diff() * (1 + peak)) == float(total)
    total = sum(s * (v + (v - level) * abs(v - level) / 2) for s, v in ((1, value), (-1, start)))
    return integral(w.diff() * (1 + abs(w - level))) == float(total)


def _system(rng):
    problem, count = Problem(), int(rng.choice([1, 1, 2, 3]))
    initial, linear, previous = rng.random() < 0.2, rng.random() < 0.2, 0 * x
    problem.traits |= {"initial" * initial, "linear" * linear, "system" * (count > 1)}
    for i in range(count):
        order, u = int(rng.choice([1, 2, 2, 2, 3, 4])), Unknown(f"u{i}")
        scale = 2.0 ** int(rng.integers(-40, 40) * (rng.random() < 0.4))
        offset = scale * 2.0 ** int(rng.integers(5, 22)) * (rng.random() < 0.15)
        problem.traits |= {"scaled" * (scale != 1), "offset" * bool(offset)}
        w, k, phase = (u - offset) / scale, power_of_ten(rng, 0, 1.2), short(rng.uniform(0, 6))
        stated, part, *classical = _rough_part(rng, problem, w, order, initial)
        smooth, known = w - stated, birkop.sin(k * x + phase) / 2

        def truth(s, k=k, phase=phase, part=part):
            return mpmath.sin(k * s + phase) / 2 + part(s)

        g = (lambda w: w) if linear else NONLINEAR[rng.integers(len(NONLINEAR))]
        stiff = power_of_ten(rng, -5, 0) if order <= 2 and rng.random() < 0.3 else 1
        stiff = 1 if initial and order == 2 else stiff
        sign, top = (-1) ** (order // 2), (w if classical else smooth).diff(order)
        residual = stiff * (top - known.diff(order)) + sign * (g(smooth) - g(known))
        problem.equations.append(residual + previous / 4)
        previous = birkop.sin(smooth - known) if not linear else smooth - known
        problem.bc = [item(truth) if callable(item) else item for item in problem.bc]
        left = order if initial else (order + 1) // 2
        for end, j in [(0, j) for j in range(left)] + [(1, j) for j in range(order - left)]:
            if j:
                problem.bc.append(w.diff(j)(end) == float(mpmath.diff(truth, end, j)))
            else:
                problem.bc.append(_value_condition(rng, problem, w, end, truth, order == 1))
        problem.truths[u] = lambda s, a=offset, b=scale, truth=truth: a + b * truth(s)
        line = float(truth(0)) + float(truth(1) - truth(0)) * x
        problem.guess[u] = offset + scale * line
    return problem


def _front(rng):
    """It is held in place by terms of size exp(-4 L), which run out near L = 9."""
    u, c, length = Unknown("u"), short(rng.uniform(-0.5, 0.5)), short(rng.uniform(2, 8.5))
    ends = [u(end) == birkop.tanh((end - c) * x**0) for end in (-length, length)]
    guess = {u: birkop.tanh(x - c - short(rng.uniform(-0.3, 0.3)))}
    truths = {u: lambda s: mpmath.tanh(s - c)}
    return Problem(
        [u.diff(2) + 2 * u - 2 * u**3], ends, guess, truths, {"front"}, (-length, length)
    )


def generate(seed):
    rng = np.random.default_rng([1, seed])
    with mpmath.workdps(40):
        return _front(rng) if seed % 16 == 0 else _system(rng)


def _true_error(found, truth, rng):
    if not callable(truth):
        return abs(found - truth), abs(truth)
    edges = found.breakpoints
    panels = np.unique(np.linspace(0, len(edges) - 2, 40).astype(int))
    fractions = rng.uniform(0.01, 0.99, (len(panels), max(1, 30 // len(panels))))
    points = (edges[panels, None] + np.diff(edges)[panels, None] * fractions).ravel()
    points = np.append(points, edges[[0, -1]])
    exact = [truth(mpmath.mpf(s)) for s in points.tolist()]
    return max(abs(a - b) for a, b in zip(exact, found(points).tolist())), max(map(abs, exact))


def trial(seed):
    """Return the traits, then the true and the estimated relative error of the unknown whose
    estimate is the least safe; or the exception."""
    problem = generate(seed)
    kind = " ".join(sorted(problem.traits - {""}))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)
            sol = System(problem.equations, problem.bc, problem.domain).solve(problem.guess)
    except BirkopError as error:
        return kind, error, None
    pairs = []
    with mpmath.workdps(40):
        for unknown, truth in problem.truths.items():
            error, size = _true_error(sol[unknown], truth, np.random.default_rng(seed))
            pairs.append((float(error / size), sol.errors[unknown.name] / float(size)))
    return kind, *max(pairs, key=lambda pair: pair[0] / (pair[1] + 1e-300))
