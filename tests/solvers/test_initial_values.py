"""Initial-value problems are solved, or the error says how far they hold.

The stiff problems are standard tests, with their published reference values.
"""

import re

import mpmath
import numpy as np
import pytest
from checks import assert_solves

from birkop import (
    BVP,
    AccuracyWarning,
    ConvergenceError,
    D,
    IllPosedError,
    System,
    Unknown,
    dirac,
    exp,
    initial,
    log,
    sqrt,
    x,
)

u, v, w = Unknown("u"), Unknown("v"), Unknown("w")
FALSE_HINTS = "no solution|may be none|guess"


def start(*values):
    return [unknown(0) == value for unknown, value in zip((u, v, w), values)]


def lorenz(end):
    slopes = [u.diff() == 10 * (v - u), v.diff() == u * (28 - w) - v, w.diff() == u * v - 8 * w / 3]
    return System(slopes, start(-14, -15, 20), (0, end))


def test_the_oregonator():
    equations = [
        u.diff() == 77.27 * (v + u * (1 - 8.375e-6 * u - v)),
        v.diff() == (w - (1 + u) * v) / 77.27,
        w.diff() == 0.161 * (u - w),
    ]
    sol = System(equations, start(1, 2, 3), (0, 360)).solve()
    assert sol[v](360) == pytest.approx(1228.1785215499, abs=1e-8)


def test_robertsons_reactions():
    slow, fast = 0.04 * u - 1e4 * v * w, 3e7 * v**2
    equations = [u.diff() == -slow, v.diff() == slow - fast, w.diff() == fast]
    sol = System(equations, start(1, 0, 0), (0, 40)).solve()
    assert sol[u](40) == pytest.approx(0.7158270687194, abs=1e-12)
    assert sol.info.unknowns < 10_000


def test_a_stiff_van_der_pol_oscillator():
    L = BVP(1e-6 * u.diff(2) == (1 - u**2) * u.diff() - u, initial(2, 0), (0, 2))
    assert L.solve(tol=1e-7)(2) == pytest.approx(1.706167732170469, abs=1e-7)


def test_a_barrier_far_from_the_start():
    found = BVP(u.diff(2) == 2 * u * exp(-(u**2)), initial(-300, 1), (0, 600)).solve()
    assert abs(found(600) + 300.2781528868044) <= 10 * found.error < 1e-9


@pytest.mark.parametrize(
    "problem, solution",
    [
        (BVP(u.diff() == u**2, u(2) == 1, (0, 2)), lambda s: 1 / (3 - s)),
        (BVP(u.diff() == 1 + u**2, u(0) == 0), np.tan),
        (BVP(u.diff() ** 2 == 1 + u, initial(0), (0, 2)), lambda s: s + s**2 / 4),
        (BVP(u.diff() == 1 / sqrt(x) + u**2 - 4 * x, initial(0), (0, 1)), lambda s: 2 * s**0.5),
        (
            BVP(u.diff(2) + 2 / x * u.diff() + u**5, initial(1, 0), (0, 9)),
            lambda s: (1 + s**2 / 3) ** -0.5,
        ),
        (
            BVP(u.diff() == dirac(x - 1) - u**2, initial(1), (0, 2)),
            lambda s: 1 / (s + np.where(s < 1, 1, -1 / 3)),
        ),
    ],
)
def test_closed_forms(problem, solution):
    assert_solves(problem.solve(), solution, 1e-12)


@pytest.mark.parametrize("end", [35, 1000])
def test_chaos_says_how_far_the_answer_holds(end):
    with pytest.raises(ConvergenceError, match="errors grow.*dps") as caught:
        lorenz(end).solve()
    assert not re.search(FALSE_HINTS, str(caught.value))
    # Errors grow like exp(0.9 x), so eight digits go every 20 units.
    half, none = map(float, re.findall(r"x = ([\d.]+\d)", str(caught.value)))
    assert 8 < half < 22 and 24 < none < 42
    assert caught.value.last[u](1) == pytest.approx(lorenz(1).solve()[u](1), abs=1e-10)


def test_more_digits_carry_an_unstable_solution_further():
    # u = 1/(1 + x), beside a mode that grows like exp(40 x)
    L = BVP(u.diff() == 40 * (u - 1 / (1 + x)) - u**2, initial(1), (0, 1.5))
    with pytest.raises(ConvergenceError, match="errors grow"):
        L.solve()
    with mpmath.workdps(30):
        assert abs(L.solve(dps=16)(1.5) - mpmath.mpf(2) / 5) < 1e-16


def test_a_warning_says_how_far_the_digits_hold():
    with pytest.warns(AccuracyWarning, match="8 digits up to x"):
        found = BVP(D**2 - 100, initial(1, -10), (0, 2.5)).solve()
    assert_solves(found, lambda s: np.exp(-10 * s), 1e-3)


@pytest.mark.parametrize(
    "problem, error, message",
    [
        (BVP(D - 1000, initial(1), (0, 1)), IllPosedError, "range of a float at x = 0.[67]"),
        (BVP(D**2 - 1e4, initial(1, -100), (0, 1)), IllPosedError, "errors grow"),
        (BVP(u.diff() == u**2, initial(1), (0, 2)), ConvergenceError, "blows up.* x = 1;"),
        (BVP(u.diff() == log(u), initial(-1), (0, 1)), ConvergenceError, "from x = 0"),
    ],
)
def test_an_obstacle_is_named(problem, error, message):
    with pytest.raises(error, match=message) as caught:
        problem.solve()
    assert not re.search(FALSE_HINTS, str(caught.value))


def test_a_population_that_nearly_dies_out_comes_back():
    found = BVP(u.diff() == 100 * (x - 1) * u - u**2, initial(1e-6), (0, 2)).solve()
    with mpmath.workdps(30):  # a Bernoulli equation
        spent = mpmath.quad(lambda s: mpmath.exp(50 * s * (s - 2)), np.linspace(0, 2, 41).tolist())
    assert found(2) == pytest.approx(1 / (1e6 + float(spent)), rel=1e-10)
