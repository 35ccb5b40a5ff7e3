"""Building and evaluating a Fun, and its calculus."""

import math
import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose
from scipy.special import iv

from birkop import (
    BVP,
    AccuracyWarning,
    ConvergenceError,
    D,
    Fun,
    ProblemError,
    cos,
    exp,
    heaviside,
    initial,
    log,
    pi,
    piecewise,
    sign,
    sin,
    sqrt,
    tanh,
    x,
)

S = np.linspace(-1, 1, 401)
INTERVALS = [(0, 1e-200), (0, 1e-9), (-3, 5), (-1e9, 1e9), (0, 1e200)]


@pytest.mark.parametrize(
    "g, exact, area",
    [
        (0, lambda s: 0 * s, 0),
        (exp(x), np.exp, 2 * math.sinh(1)),
        (exp(40j * x), lambda s: np.exp(40j * s), math.sin(40) / 20),
        (1 / (1 + 2500 * x**2), lambda s: 1 / (1 + 2500 * s**2), math.atan(50) / 25),
        (tanh(1e9 * (x - 0.301)), lambda s: np.sign(s - 0.301), -0.602),
        (1 + exp(-1e10 * (x - 0.301) ** 2), np.ones_like, 2 + math.sqrt(math.pi) / 1e5),
        (abs(sin(3 * pi * x)), lambda s: abs(np.sin(3 * np.pi * s)), 4 / math.pi),
        (
            piecewise((1j, x < 0.301), (2, True)),
            lambda s: np.where(s < 0.301, 1j, 2),
            1.398 + 1.301j,
        ),
        (lambda s: abs(s - 0.3), lambda s: abs(s - 0.3), 1.09),
        (lambda s: 1 if s < 0.301 else 2, lambda s: 1 + (s > 0.301), 2.699),
    ],
)
def test_construction_is_accurate_to_rounding(g, exact, area):
    u = Fun(g)
    # exp(40j * x) amplifies the rounding of x fortyfold, to 1e-14.
    assert_allclose(u(S), exact(S), rtol=0, atol=1e-13)
    assert u.integrate() == pytest.approx(area, abs=5e-15)


def test_a_cusp():
    u, s = Fun(sqrt(abs(x))), np.r_[S, 10.0 ** -np.arange(40)]
    assert_allclose(u(s), np.sqrt(abs(s)), rtol=0, atol=1e-13)
    assert u.integrate() == pytest.approx(4 / 3, abs=5e-15)


def test_a_smooth_function_is_one_short_polynomial():
    u = Fun(exp(x))
    assert (u.domain, u.dps, u.error, u.info, len(u.pieces)) == ((-1, 1), None, None, None, 1)
    assert 13 <= u.degree <= 15
    k = np.arange(u.degree + 1)
    # The largest coefficients can be off in their last bit, which is 2e-16.
    assert_allclose(u.coef, iv(k, 1) * np.where(k, 2, 1), rtol=0, atol=5e-15)
    assert Fun(x**7).degree == 7


def test_pieces_and_breakpoints():
    u = Fun(abs(x) + heaviside(x - 0.5), domain=(-2, -1, 1))
    assert u.breakpoints.tolist() == [-2, -1, 0, 0.5, 1]
    assert [piece.domain for piece in u.pieces] == [(-2, -1), (-1, 0), (0, 0.5), (0.5, 1)]
    assert_allclose(u.pieces[3].coef, [1.75, 0.25])
    assert u(0.5) == pytest.approx(1.5)
    assert Fun(u).domain == (-2, 1)
    for member in (lambda: u.coef, u.to_numpy):
        with pytest.raises(ProblemError, match="4 pieces"):
            member()


def test_jumps_of_a_callable_are_located():
    assert_allclose(Fun(math.floor, (0.5, 4.2)).breakpoints, [0.5, 1, 2, 3, 4, 4.2], rtol=1e-15)


def test_shortfalls_are_reported():
    with pytest.warns(AccuracyWarning, match=r"relative error of \d\.\de-\d+:"):
        Fun(lambda s: np.sin(s).astype(np.float32))
    with pytest.raises(ConvergenceError, match="unbounded") as caught:
        Fun(1 / x)
    assert isinstance(caught.value.last, Fun)
    noise = np.random.default_rng(0)
    with pytest.raises(ConvergenceError, match="noisy"):
        Fun(lambda s: noise.random(np.shape(s)))
    with pytest.raises(ProblemError, match="NaN or infinite"):
        Fun(log(x))


@pytest.mark.parametrize("dps", [None, 20])
@pytest.mark.parametrize("shape", [(), (0,), (1,), (2, 3, 4)])
def test_evaluation_keeps_the_shape(shape, dps):
    values = Fun(abs(x), dps=dps)(np.full(shape, -0.5))
    assert np.shape(values) == shape
    assert isinstance(values, np.ndarray) == bool(shape)
    assert np.all(abs(values - 0.5) < 1e-15)


@pytest.mark.parametrize(
    "half", ["0.5", "1/2", Fraction(1, 2), mpmath.mpf(0.5), sympy.Rational(1, 2), sin(pi / 6)]
)
def test_evaluation_at_any_kind_of_number(half):
    assert Fun(x**2)(half) == pytest.approx(0.25, abs=1e-15)


def test_evaluation_at_an_expression_composes():
    # Each of the two approximations rounds values as large as e, whose last bit is 4e-16.
    assert Fun(Fun(exp(x))(-x))(1) == pytest.approx(1 / math.e, abs=5e-15)


@pytest.mark.parametrize("dps", [None, 20])
def test_the_domain_is_enforced(dps):
    u = Fun(x**2, (0, 0.3), dps=dps)
    assert abs(u(0.1 + 0.2) - 0.09) < 1e-15
    assert abs(u(-1, extrapolate=True) - 1) < 1e-13
    for bad in (
        0.3 + 1e-12,
        [0, -1e-12],
        math.nan,
        math.inf,
        10**400,
        1j,
        None,
        "a",
        [[0], [0, 0]],
    ):
        with pytest.raises(ValueError, match="outside the domain|real points"):
            u(bad)


@pytest.mark.parametrize("a, b", INTERVALS)
def test_calculus_on_any_scale(a, b):
    length, unit = b - a, np.linspace(0, 1, 9)
    u, s = Fun(sin(5 * ((x - a) / length)), (a, b)), a + length * unit
    assert_allclose(u(s), np.sin(5 * unit), atol=1e-14)
    assert_allclose(u.diff()(s) * length, 5 * np.cos(5 * unit), atol=1e-12)
    assert_allclose(u.antiderivative()(s) / length, (1 - np.cos(5 * unit)) / 5, atol=1e-14)
    assert u.norm() ** 2 / length == pytest.approx(0.5 - math.sin(10) / 20, rel=1e-14)
    assert_allclose((u.roots() - a) / length, [0, math.pi / 5], atol=1e-14)
    assert (u.argmin() - a) / length == pytest.approx(0.3 * math.pi, rel=1e-13)


def test_a_short_interval_far_from_zero():
    u = Fun(sin(x - 1e9), (1e9, 1e9 + 4))
    assert u(1e9 + 1.5) == pytest.approx(math.sin(1.5), abs=1e-13)
    assert u.integrate() == pytest.approx(1 - math.cos(4), abs=1e-13)


def test_calculus_across_a_jump():
    u = Fun(sign(x) * exp(1j * x))
    assert_allclose(u.diff(2)([-0.5, 0.5]), [np.exp(-0.5j), -np.exp(0.5j)], atol=1e-12)
    exact = np.where(S < 0, np.exp(-1j) - np.exp(1j * S), np.exp(-1j) - 2 + np.exp(1j * S)) / 1j
    assert_allclose(u.antiderivative()(S), exact, atol=1e-15)
    # The integrals of the two pieces partly cancel, and leave 2e-16 of rounding.
    assert u.integrate(0.5, -0.5) == pytest.approx(2j * (math.cos(0.5) - 1), abs=5e-15)
    assert u.integrate(a=0) == pytest.approx((np.exp(1j) - 1) / 1j, abs=1e-15)
    assert u.integrate(b=-1) == 0


def test_derivatives_of_any_order():
    u = Fun(x**3)
    assert [u.diff(k)(1) for k in (0, 1, 3, 4, 10**9)] == pytest.approx([1, 3, 6, 0, 0])


@pytest.mark.parametrize("p", [1, 1.5, 2, 3, 50, math.inf])
@pytest.mark.parametrize("factor", [1, 1e-200, 1e200, exp(3j * x), sign(x - 0.3)])
def test_norms(p, factor):
    size = factor if isinstance(factor, float) else 1
    assert Fun(factor * x).norm(p) / size == pytest.approx((2 / (p + 1)) ** (1 / p), rel=1e-13)
    assert Fun(0).norm(p) == 0


def test_restrict():
    u = Fun(abs(x) * cos(9 * x)).restrict(-0.5, 0.25)
    assert u.breakpoints.tolist() == [-0.5, 0, 0.25]
    s = S[100:250]
    assert_allclose(u(s), abs(s) * np.cos(9 * s), atol=1e-14)


def test_exchange_with_numpy_and_sympy():
    assert Fun(exp(1j * x), (1, 4)).to_numpy()(2) == pytest.approx(np.exp(2j), abs=1e-14)
    formula = Fun(abs(x - 2) * exp(x), (1, 4)).to_sympy()
    for s in (1.5, 3):
        assert float(formula.subs("x", s)) == pytest.approx(abs(s - 2) * math.exp(s), rel=1e-12)


def test_a_pickled_solution_keeps_its_error_and_info():
    u = BVP(D - 1, bc=initial(1)).solve(abs(x))
    v = pickle.loads(pickle.dumps(u))
    assert np.array_equal(u(S), v(S))
    assert (v.error, v.info) == (u.error, u.info)
    assert (2 * u).error is None


def test_a_fun_is_immutable():
    u = original = Fun(x)
    u.coef[:], u.breakpoints[:], u.to_numpy().coef[:] = 5, 5, 5
    u += 1
    assert original(1) == pytest.approx(1)
    with pytest.raises(AttributeError, match="immutable"):
        u.degree = 3


@pytest.mark.parametrize(
    "mistake, message",
    [
        (lambda u: u.diff(-1), "at least 0"),
        (lambda u: u.diff(0.5), "whole number"),
        (lambda u: u.integrate(0, 2), "outside the domain"),
        (lambda u: u.restrict(0.5, 0.5), "a < b"),
        (lambda u: u.restrict(-2, 0), "outside the domain"),
        (lambda u: u.norm(0.5), "at least 1"),
        (lambda u: u.norm("fro"), "at least 1"),
        (lambda u: Fun(u, (0, 2)), "outside the domain"),
        (lambda u: Fun(u, (1, 0)), "increase"),
        (lambda u: Fun([1, 2, 3]), "interpolant"),
        (lambda u: Fun(D), "got Operator"),
        (lambda u: Fun(x, dps=0), "dps"),
    ],
)
def test_mistakes(mistake, message):
    with pytest.raises(ProblemError, match=message):
        mistake(Fun(x))
