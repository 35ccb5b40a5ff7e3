"""Delays and compositions."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from checks import assert_solves
from hypothesis import given, settings
from hypothesis import strategies as st

from birkop import (
    BVP,
    Constant,
    Eigenvalue,
    Fun,
    Parameter,
    ProblemError,
    System,
    Unknown,
    cos,
    dirac,
    dirichlet,
    exp,
    heaviside,
    history,
    integral,
    log,
    pi,
    piecewise,
    sign,
    sin,
    x,
    y,
)

u, v = Unknown("u"), Unknown("v")
PANTOGRAPH = BVP(u.diff(2) == u(x / 2), dirichlet(0, 1), (0, 2))


def by_steps(s, rate, lag):
    """The solution of u' = rate u(x - lag) from the history 1, exactly."""
    terms = range(int(s / lag) + 2)
    return sum((rate * (s - (k - 1) * lag)) ** k / Fraction(math.factorial(k)) for k in terms)


def test_pantograph():
    assert PANTOGRAPH.solve()(1) == pytest.approx(0.4039134820420, abs=1e-13)


def test_pantograph_to_30_digits():
    terms = [Fraction(1)]  # of the odd powers
    for k in range(1, 40, 2):
        terms.append(terms[-1] / (2**k * (k + 1) * (k + 2)))
    exact = sum(terms) / sum(a * 2 ** (2 * i + 1) for i, a in enumerate(terms))
    with mpmath.workdps(45):
        assert abs(PANTOGRAPH.solve(dps=30)(1) * exact.denominator / exact.numerator - 1) < 1e-30


def test_kinks_become_breakpoints():
    w = BVP(u.diff() == u(x - 0.5), history(1), (0, 3)).solve()
    assert w(3) == pytest.approx(8.67762586806, abs=1e-11)
    assert w.breakpoints.tolist() == [0, 0.5, 1, 1.5, 2, 2.5, 3]


@settings(max_examples=10)
@given(st.integers(-12, 8), st.integers(1, 16))
def test_the_method_of_steps(rate, lag):
    rate, lag = Fraction(rate, 8), Fraction(lag, 16)
    w = BVP(u.diff() == u + rate * u(x - lag) - u, history(1), (0, 4)).solve()
    assert abs(w(4) - by_steps(4, rate, lag)) <= 10 * w.error + 1e-15 < 1e-11


def test_a_composition():
    w = BVP(u.diff() == -u(u), u(0) == 1, (0, 1)).solve()
    assert w(1) == pytest.approx(0.4043748984907, abs=1e-13)


def test_a_nonlinear_equation_over_many_delays():
    """log(u) obeys the linear equation."""
    w = BVP(u.diff() == -1.5 * u * log(u(x - 1)), history(exp(1)), (0, 60)).solve()
    error = abs(w(60) - math.exp(by_steps(60, Fraction(-3, 2), 1)))
    assert error <= 10 * w.error < 1e-10


@pytest.mark.parametrize(
    "equation, bc, domain, solution",
    [
        (u.diff() == u(-x), u(0) == 1, (-1, 1), lambda s: np.sin(s) + np.cos(s)),
        (u.diff() == cos(x) * u(u - 2), history(1), (0, 20), lambda s: 1 + np.sin(s)),
        (u.diff() == u * u(x - x**2) * exp(x**2 - x), u(0) == 1, (0, 1), np.exp),
        (u.diff(2) == u(x - pi), history(sin(x)), (0, 8), np.sin),
        (
            u.diff() * (1 - exp(-1)) == integral(u(y), (y, x - 1, x)),
            history(exp(x)),
            (0, 4),
            np.exp,
        ),
        (u.diff() == -sign(u(x - 1)), history(1), (0, 6), lambda s: np.abs(s % 4 - 2) - 1),
        (
            u.diff() == 1j * exp(2j) * u(x - 1) ** 2 / u,
            history(exp(1j * x)),
            (0, 4),
            lambda s: np.exp(1j * s),
        ),
        (
            u.diff() == u + u.diff()(x - 1),
            history(1),
            (0, 2),
            lambda s: np.exp(s) + np.maximum(s - 1, 0) * np.exp(s - 1),
        ),
        (
            u.diff() == u(x - 1),
            history(piecewise((0, x < 0), (1, True))),
            (0, 2),
            lambda s: np.maximum(s, 1),
        ),
    ],
)
def test_kinds_of_delay(equation, bc, domain, solution):
    assert_solves(BVP(equation, bc, domain).solve(), solution, 1e-12)


def test_kinks_whose_places_depend_on_the_solution():
    w = BVP(u.diff() == u * u(log(u)) / x, history(1), (1, 10)).solve()
    assert abs(w(10) - (np.e / (3 - np.log(10))) ** np.e) <= 10 * w.error < 1e-9


def test_an_impulse_is_echoed():
    w = BVP(u.diff() == u(x - 1) + dirac(x - 0.25), history(0), (0, 3.25)).solve()
    assert w(3.25) == pytest.approx(3.5, abs=1e-13)


def test_a_nonlinear_system_in_high_precision():
    equations = [u.diff() == v * (u(x - 1) ** 2 + v(x - 1) ** 2), v.diff() == -u]
    sol = System(equations, history({u: sin(x), v: cos(x)}), (0, 2)).solve(dps=30)
    with mpmath.workdps(45):
        assert list(sol) == ["u", "v"] and abs(sol[u](2) - mpmath.sin(2)) < 1e-30


def test_a_sweep_of_the_delay():
    lag = Parameter("lag", 1)
    ws = BVP(u.diff() == u(x - lag), history(1), (0, 3)).sweep({lag: [0.5, 1, 2]})
    assert ws(3.0) == pytest.approx([float(by_steps(3, 1, Fraction(k, 2))) for k in (1, 2, 4)])


def test_eigenvalues_with_a_reflection():
    L = BVP(-u.diff(2) + u(-x) == Eigenvalue("lam") * u, dirichlet(0), (-pi / 2, pi / 2))
    assert L.eigs(4)[0] == pytest.approx([2, 3, 10, 15], abs=1e-11)


@pytest.mark.parametrize(
    "equation, bc, message",
    [
        (u.diff() == u(x - 1), u(0) == 1, "outside the domain.*history"),
        (u.diff() == u * u(x - 1), u(0) == 1, "outside the domain.*history"),
        (u.diff() == u(2 * x), history(1), "past the right end"),
        (u.diff() == -u(u), u(0) == -1, "outside the domain"),
        (u.diff() == u.diff(2)(x - 1), history(1), "derivative 2"),
        (u.diff() == u(x - 1), history({v: 1}), "which of u"),
        (u.diff() == u(x - 1), [history(1), history(2)], "one history"),
        (u.diff() == u, u(x / 2) == 1, "not a known number"),
    ],
)
def test_refusals(equation, bc, message):
    with pytest.raises(ProblemError, match=message):
        BVP(equation, bc, (0, 1)).solve()


@pytest.mark.parametrize(
    "past",
    [
        np.interp(x, [-1, 0], [1, 0]),
        abs(x),
        Fun(abs(x), (-1, 1)),
        np.clip(-x, 0, 3),
        lambda s: max(-s, 0),
    ],
)
def test_the_initial_slope_is_that_of_the_history_from_the_left(past):
    w = BVP(u.diff(2) == u(x - 1), history(past), domain=(0, 1)).solve()
    assert abs(w(1) + 2 / 3) < 1e-12  # u'' = 1 - x, u'(0) = -1


def test_piecewise_starts_a_history_with_a_kick():
    w = BVP(u.diff(2) == u(x - 1), history(piecewise((0, x < 0), (x, True))), domain=(0, 1)).solve()
    assert abs(w(1) - 1) < 1e-13


@pytest.mark.parametrize(
    "past, message",
    [
        (heaviside(x), "initial value is in doubt"),
        (heaviside(x + 0.5), "is a delta"),
        (piecewise((0, x < 0), (1, True)), "is a delta"),
        (lambda s: 1.0 * (s > -0.4), "is a delta"),
    ],
)
def test_a_delayed_derivative_does_not_drop_the_jump_of_a_history(past, message):
    with pytest.raises(ProblemError, match=message):
        BVP(u.diff() == u.diff()(x - 1) / 2, history(past), domain=(0, 2)).solve()


def test_a_jump_that_no_delay_reaches_is_harmless():
    L = BVP(u.diff() == u.diff()(x - 1) / 2, history(x + heaviside(x + 1.5)), domain=(0, 2))
    assert abs(L.solve()(1) - 1.5) < 1e-13


def test_a_history_may_hold_unknown_numbers():
    p, equation = Constant("p"), u.diff() == u(x - 1)
    assert abs(System([equation], [history(p), u(2) == 7], domain=(0, 2)).solve()[p] - 2) < 1e-12
    assert abs(BVP(equation, history(u(1) / 4 + 1), domain=(0, 2)).solve()(0) - 2) < 1e-12
