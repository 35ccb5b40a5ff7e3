"""Funs with more digits than a float has."""

import math
import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from mpmath import mpf

from birkop import Fun, PrecisionError, PrecisionWarning, exp, log, pi, sign, sin, sqrt, x

# The expected values come from a context of their own, so the global one stays at its default.
mp = mpmath.MPContext()
mp.dps = 120
POINT = mp.mpf("0.3")


def assert_digits(found, exact, digits):
    assert isinstance(found, (mpmath.mpf, mpmath.mpc))
    assert abs(mp.convert(found) - exact) < mp.mpf(10) ** -digits * max(1, abs(exact))


@pytest.mark.parametrize("dps", [5, 30, 100])
@pytest.mark.parametrize(
    "g",
    [exp(x), mpmath.exp, sympy.exp(sympy.Symbol("r")), lambda s: exp(s / 2) ** 2],
    ids=["expression", "mpmath", "sympy", "birkop in a callable"],
)
def test_construction(g, dps):
    u = Fun(g, dps=dps)
    assert u.dps == dps
    assert_digits(u("0.3"), mp.exp(POINT), dps)


@pytest.mark.parametrize(
    "g, area",
    [
        (abs(x - Fraction(1, 3)), mp.mpf(10) / 9),
        (sign(x**2 - 0.5), 2 - 2 * mp.sqrt(2)),
        (lambda s: 1 if 3 * s < 1 else 2, mp.mpf(8) / 3),
        (1 / (1e-6 + x**2), 2000 * mp.atan(1000)),
        (exp(1j * pi * x / 2), 4 / mp.pi),
        (np.polynomial.Legendre([0.1, 2, 3]), mp.mpf("0.2")),
    ],
)
def test_rough_steep_and_complex_functions(g, area):
    assert_digits(Fun(g, dps=30).integrate(), area, 30)


def test_calculus_and_structure():
    u = Fun(sin(x), (0, 0.1, pi), dps=40)
    assert_digits(u.domain[1], mp.pi, 40)
    assert_digits(u.breakpoints[1], mp.mpf("0.1"), 40)
    assert_digits(u.diff()("0.3"), mp.cos(POINT), 38)
    assert_digits(u.antiderivative()("0.3"), 1 - mp.cos(POINT), 40)
    assert_digits(u.integrate("0.3", pi / 2), mp.cos(POINT), 40)
    assert_digits(u.restrict("0.3", pi / 2).integrate(), mp.cos(POINT), 40)
    assert_digits(u.pieces[1]("0.3"), mp.sin(POINT), 40)
    assert_digits(Fun(exp(x), dps=40).coef[3], 2 * mp.besseli(3, 1), 40)
    # NumPy sums the series in double precision, with 2e-16 of rounding.
    assert u.pieces[1].to_numpy()(1) == pytest.approx(math.sin(1), abs=5e-15)


@pytest.mark.parametrize(
    "p, exact", [(1, 2), (2, mp.sqrt(mp.pi / 2)), (3, mp.cbrt(mp.mpf(4) / 3)), (math.inf, 1)]
)
def test_norms(p, exact):
    assert_digits(Fun(sin(x), (0, pi), dps=30).norm(p), exact, 30)


@pytest.mark.parametrize("length", [Fraction(1, 10**30), 10**30])
def test_tiny_and_huge_intervals(length):
    u = Fun(exp(x / length), (0, length), dps=30)
    assert_digits(u(length), mp.e, 30)
    assert_digits((u.diff() * length)(0), 1, 28)
    assert_digits((u / length).integrate(), mp.e - 1, 30)


@pytest.mark.parametrize(
    "operation, exact",
    [
        (lambda u: 0.1 * u - pi, lambda v: v / 10 - mp.pi),
        (lambda u: u * u / (1 + u), lambda v: v * v / (1 + v)),
        (lambda u: u ** Fraction(1, 3), mp.cbrt),
        (lambda u: 2**u, lambda v: 2**v),
        (lambda u: sqrt(u) + log(u), lambda v: mp.sqrt(v) + mp.log(v)),
        (lambda u: np.sin(u) + np.log1p(u), lambda v: mp.sin(v) + mp.log1p(v)),
        (lambda u: abs(u - 2) * sign(u - 2), lambda v: v - 2),
        (lambda u: (exp(1j * u).conj()).imag, lambda v: -mp.sin(v)),
        (lambda u: u * x + mpmath.cos, lambda v: v * POINT + mp.cos(POINT)),
    ],
)
def test_arithmetic(operation, exact):
    assert_digits(operation(Fun(exp(x), dps=30))("0.3"), exact(mp.exp(POINT)), 29)


def test_a_float_is_binary_at_evaluation_and_decimal_in_a_formula():
    assert_digits(Fun(x, dps=40)(0.3), mp.mpf(0.3), 40)
    assert_digits(Fun(0.3 * x, dps=40)(1), POINT, 40)


def test_evaluation_at_constant_expressions_is_exact():
    u = Fun(x, dps=40)
    for value in (u(pi / 4), u([pi / 4, 1])[0], u([[0.5], [pi / 4]])[1, 0], u(sympy.pi / 4)):
        assert_digits(value, mp.pi / 4, 40)


def test_precisions_side_by_side():
    low, high = Fun(exp(x), dps=50), Fun(exp(-x), (-1, 0.1, 1), dps=100)
    assert ((low * high).dps, (high + Fun(x)).dps, Fun(high, dps=60).dps) == (50, None, 60)
    assert_digits((low * high)("0.3"), 1, 50)
    assert_digits(high("0.3"), mp.exp(-POINT), 100)


@pytest.mark.parametrize("ambient", [3, 15, 200])
def test_the_global_precision_neither_matters_nor_changes(ambient):
    def results():
        u = pickle.loads(pickle.dumps(Fun(mpmath.cos, (0, pi), dps=30) * mpmath.pi))
        return [u("0.3"), u.norm(), u.roots()[0], u.min(), exp(u).integrate(), *u.coef]

    expected = results()
    with mpmath.workdps(ambient):
        assert results() == expected
        with pytest.raises(PrecisionError):
            Fun(math.exp, dps=30)
        assert mpmath.mp.dps == ambient
    assert_digits(expected[0], mp.pi * mp.cos(POINT), 30)


def test_digits_survive_the_way_to_sympy():
    value = Fun(exp(x), dps=40).to_sympy().subs("x", sympy.Rational(3, 10))
    assert abs(value - sympy.exp(sympy.Rational(3, 10)).evalf(50)) < 1e-40


@pytest.mark.parametrize(
    "g",
    [
        math.exp,
        np.exp,
        lambda s: s * math.exp(s),
        lambda s: mpf(math.sin(s)),
        lambda s: mpmath.exp(float(s)),
        Fun(exp(x)),
        Fun(exp(x), dps=20),
    ],
)
def test_inputs_with_too_few_digits(g):
    with pytest.raises(PrecisionError, match="mpmath|dps=30"):
        Fun(g, dps=30)


def test_a_ufunc_that_mpmath_lacks():
    with pytest.raises(PrecisionError, match="mpmath"):
        np.nextafter(Fun(x, dps=30), 1)


@pytest.mark.parametrize(
    "build, spelling",
    [
        (lambda: Fun(x / 2 + 1 / 3, dps=30), r"0\.3333333333333333.*Fraction\(1, 3\)"),
        (lambda: Fun(x, (0, np.pi), dps=30), "birkop.pi"),
        (lambda: Fun(x, dps=30) * 2**0.5, r"sqrt\(2\)"),
        (lambda: Fun(lambda s: 1 / 3, dps=30), "Fraction"),
    ],
)
def test_a_rounded_float_is_named(build, spelling):
    with pytest.warns(PrecisionWarning, match=spelling):
        build()
