"""The error is that of the problem as stated, not of the one that was discretised."""

import math
import warnings
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from checks import assert_solves

from birkop import (
    BVP,
    AccuracyWarning,
    Constant,
    ConvergenceError,
    D,
    IllPosedError,
    System,
    Unknown,
    at,
    cos,
    dirichlet,
    exp,
    integral,
    jump,
    log,
    pi,
    sech,
    sqrt,
    tanh,
    x,
)

u, v, p = Unknown("u"), Unknown("v"), Constant("p")
ROOT_PI = math.sqrt(math.pi)


@pytest.mark.parametrize("dps", [None, 30])
def test_an_arc_length(dps):
    length = p == integral(sqrt(1 + u.diff() ** 2))
    sol = System(u.diff(2) == 200, [dirichlet(0), length]).solve(dps=dps)
    with mpmath.workdps(50):
        error = abs(sol[p] - mpmath.sqrt(40001) - mpmath.asinh(200) / 200)
    assert error <= 10 * sol.errors["p"] < (1e-27 if dps else 1e-10)


@pytest.mark.parametrize(
    "weight, start", [(1 / sqrt(x), 1 / 6), (log(x), -1.25), (x**-0.875, 1 / 72)]
)
def test_a_singular_weight(weight, start):
    w = BVP(u.diff() == 1, integral(u * weight) == 1, (0, 1)).solve()
    assert_solves(w, lambda s: s + start, 1e-12)


def test_a_singular_weight_in_an_eigenproblem():
    values, _ = BVP(-(D**2), [at(1, 1) == 0, integral() * x**-0.5 == 0], (0, 1)).eigs(1)
    k = mpmath.findroot(lambda k: mpmath.quad(lambda s: mpmath.cos(k * (1 - s * s)), [0, 1]), 2.3)
    assert values[0] == pytest.approx(float(k) ** 2, rel=1e-12)


def test_a_singular_weight_where_floats_are_sparse():
    with pytest.warns(AccuracyWarning, match="near x = 1"):
        w = BVP(u.diff() == 0, integral(u / sqrt(1 - x)) == 1, (0, 1)).solve(tol=1e-10)
    assert_solves(w, lambda s: 0.5 + 0 * s, 1e-6)


def test_an_integral_that_does_not_exist():
    with pytest.raises(ConvergenceError, match="cannot be resolved"):
        BVP(u.diff() == 0, integral(u / x) == 1, (0, 1)).solve()


@pytest.mark.parametrize(
    "start, integrand, value",
    [
        (-0.3, abs(u), 0.29),
        (-1e-4, abs(u), 0.5 - 1e-4 + 1e-8),
        (-0.3, 1 + exp(-((1e5 * u) ** 2)), 1 + ROOT_PI / 1e5),
        (-0.3, 1 + sech(1e7 * u), 1 + math.pi / 1e7),
        (-0.5, 1 + 1e-12 / (u**2 + 1e-12), 1 + 2e-6 * math.atan(5e5)),
    ],
)
def test_a_narrow_feature_of_an_integrand(start, integrand, value):
    sol = System(u.diff() == 1, [u(0) == start, p == integral(integrand)], (0, 1)).solve()
    assert abs(sol[p] - value) <= 10 * sol.errors["p"] < 1e-11


@pytest.mark.parametrize("dps", [None, 20])
def test_a_pulse_that_a_constant_places(dps):
    pulse = u.diff() == 1000 * exp(-((1000 * (x - p)) ** 2))
    sol = System(pulse, [u(0) == 1, p == 0.37], (0, 1)).solve(dps=dps)
    with mpmath.workdps(40):
        error = abs(sol[u](1) - 1 - mpmath.sqrt(mpmath.pi))
    assert error <= 10 * sol.errors["u"] < (1e-18 if dps else 1e-10)


def test_a_pulse_that_another_unknown_places():
    equations = [v.diff() == 1, u.diff() == 1e6 * exp(-((1e6 * v) ** 2))]
    sol = System(equations, [u(0) == 0, v(1) == 0.63], (0, 1)).solve()
    assert abs(sol[u](1) - ROOT_PI) <= 10 * sol.errors["u"] < 1e-7


FRONT = u.diff(2) + 2 * u - 2 * u**3


@pytest.mark.parametrize("ends", [(-20, 20), (-20, 23), (-12, 12)])
def test_a_front_that_is_free_to_move(ends):
    with pytest.raises((IllPosedError, ConvergenceError), match="no digit"):
        BVP(FRONT, dirichlet(-1, 1), ends).solve(guess=tanh(x - 2))


@pytest.mark.filterwarnings("ignore::birkop.AccuracyWarning")
def test_a_front_that_is_nearly_free():
    w = BVP(FRONT, dirichlet(tanh(x - 0.25)), (-6, 6)).solve(guess=tanh(x + 0.25))
    assert_solves(w, lambda s: np.tanh(s - 0.25), 1e-4)


def test_a_tiny_unknown_cannot_hide_that_there_is_no_solution():
    bc = [v(0) == 0, v(1) == 0, u(0) == 1]
    with pytest.raises(ConvergenceError):
        System([v.diff(2) + 4e-10 * exp(1e10 * v), u.diff() == u], bc, (0, 1)).solve()
    with pytest.raises(IllPosedError):
        System([v.diff(2) + pi**2 * v == 1e-40, u.diff() == u], bc, (0, 1)).solve()


@pytest.mark.parametrize("offset", [1e6, 1e10, 1e14, 1e16, 1e18])
def test_nor_can_a_large_offset(offset):
    with pytest.raises(ConvergenceError):
        BVP(u.diff(2) + 4 * exp(u - offset), dirichlet(offset), (0, 1)).solve()


def test_a_constant_far_from_its_default_guess():
    sol = System(u.diff() == (1e8 * p) ** 3 + 1e8 * p, [u(0) == 0, u(1) == 10], (0, 1)).solve()
    assert sol[p] == pytest.approx(2e-8, rel=1e-13)


@pytest.mark.parametrize(
    "problem, solution",
    [
        (BVP(u.diff(2), [u(0) == 0, tanh(u(1)) == tanh(14)], (0, 1)), lambda s: 14 * s),
        (BVP(u.diff(2) == exp(u) - 1, dirichlet(1e-14)), lambda s: 1e-14 * np.cosh(s) / np.cosh(1)),
        (BVP(u.diff() + 1e12 + 0.3 - 1e12, at(-1) == 0), lambda s: -0.3 * (s + 1)),
        (BVP(D, at(-1) == 1 - cos(1e-6)), lambda s: 5e-13 + 0 * s),
        (BVP(u.diff(), integral(u + 1e12) == 2e12 + 1), lambda s: 0.5 + 0 * s),
    ],
)
def test_rounding_inside_a_term_or_a_condition(problem, solution):
    with pytest.warns(AccuracyWarning, match="cancel|amplifies"):
        w = problem.solve()
    assert_solves(w, solution, 0.1)


def test_cancellation_that_leaves_no_digit():
    L = BVP(u.diff(2) == exp(u) - 1, dirichlet(1e-16))
    with pytest.raises(ConvergenceError, match="cancel.*dps"):
        L.solve()
    assert float(L.solve(dps=12)(0)) == pytest.approx(1e-16 / math.cosh(1), rel=1e-11)


def test_data_that_are_zero_only_by_rounding():
    L = BVP(D**2, dirichlet(0), (0, 1))
    with pytest.raises(ConvergenceError, match="cancel"):
        L.solve(1e18 * log(1 + x / 1e18))
    assert L.solve(1 - tanh(20 + x)).error > 4e-20  # the solution is about -4e-19


def test_cancellation_in_an_interface_and_in_an_eigenproblem():
    one = 1e12 * (exp(1e-12) - 1)
    with pytest.warns(AccuracyWarning):
        w = BVP(D**2, [dirichlet(0), jump(0) == one]).solve()
    assert abs(w(0) - 0.5) <= 10 * w.error
    with pytest.warns(AccuracyWarning):
        values, modes = BVP(one - D**2, dirichlet(0), (0, pi)).eigs(1)
    assert abs(values[0] - 2) <= 10 * modes.errors[0]


def test_a_faint_pole_that_cannot_be_integrated():
    with pytest.raises(ConvergenceError, match="near x = 0,"):
        BVP(D**2, [at(0) == 0, at(0, 1) == 0], (0, 1)).solve(1 + 1e-10 / x)


def test_an_unknown_with_few_digits_beside_a_large_one():
    with pytest.warns(AccuracyWarning):
        System([u.diff() == 1, v.diff() == u - 1e12], [u(0) == 1e12, v(0) == 0], (0, 1)).solve()


def test_the_zero_solution_has_no_relative_error():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert BVP(u.diff(2) == exp(u) - 1, dirichlet(0)).solve().norm() == 0


@pytest.mark.parametrize(
    "problem, f, end, k, value",
    [
        (BVP(D**2, dirichlet(0), (0, 1)), 1 / sqrt(x), 0, 1, -4 / 3),
        (BVP(D**2, dirichlet(1), (0, 1)), 1 / sqrt(x), 0, 1, -4 / 3),
        (BVP(D**2, dirichlet(1), (-1, 0)), 1 / sqrt(-x), 0, 1, 4 / 3),
        (BVP(D**2, dirichlet(1), (0, 1)), log(x), 0, 1, 0.75),
        (BVP(D**2, dirichlet(1), (0, 1)), 1 + sqrt(x), 0, 2, 1),
        (
            BVP(D**4, [dirichlet(1), at(0, 2) == 0, at(1, 2) == 0], (0, 1)),
            1 / sqrt(x),
            0,
            3,
            -4 / 3,
        ),
        # Thomas and Fermi's slope; the far value is their asymptote 144/x**3.
        (
            BVP(u.diff(2) == u**1.5 / sqrt(x), dirichlet(1, 144e-12), (0, 1e4)),
            0,
            0,
            1,
            -1.588071022611375,
        ),
    ],
)
def test_a_derivative_at_a_singular_end(problem, f, end, k, value):
    assert problem.solve(f).diff(k)(end) == pytest.approx(value, abs=1e-12)


def test_a_slope_at_a_singular_end_in_high_precision():
    slope = BVP(D**2, dirichlet(0), (0, 1)).solve(1 / sqrt(x), dps=18).diff()(0)
    assert abs(3 * slope + 4) < 1e-16


@pytest.mark.parametrize("dps", [None, 18])
def test_a_high_order_keeps_its_digits_on_a_steeply_graded_mesh(dps):
    edges = [0, *(Fraction(1, 2) + Fraction(s, 4**k) for k in range(1, 20) for s in (1, -1)), 1]
    bc = [at(0) == 1, at(0, 1) == 1, at(1) == exp(1), at(1, 1) == exp(1)]
    w = BVP(u.diff(4) + u**3 == exp(x) + exp(3 * x), bc, sorted(edges)).solve(dps=dps)
    with mpmath.workdps(30):
        assert abs(w(0.75) - mpmath.exp(0.75)) <= 10 * w.error < (1e-16 if dps else 1e-11)
