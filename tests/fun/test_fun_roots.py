"""Roots and extrema of a Fun."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose
from scipy.special import jn_zeros

from birkop import Fun, ProblemError, cos, exp, heaviside, pi, piecewise, sign, sin, sqrt, tanh, x


def assert_roots(u, expected, tol=1e-14):
    found = u.roots()
    assert found.shape == (len(expected),)
    with mpmath.workdps(60):
        assert all(abs(root - exact) <= tol for root, exact in zip(found, expected))


@pytest.mark.parametrize(
    "g, expected",
    [
        (1, []),
        (0, []),
        (x**2 + 1e-12, []),
        (1 - x**2, [-1, 1]),
        (1e-300 * (x - 0.3) * exp(x), [0.3]),
        (1e300 * (x - 0.3) * exp(x), [0.3]),
        (abs(x - 0.25), [0.25]),
        (abs(x) - 0.5, [-0.5, 0.5]),
        (sqrt(abs(x)), [0]),
        (sqrt(1 - x**2), [-1, 1]),
        (sqrt(abs(x - 0.3)), [0.3]),
        (sqrt(abs(x)) + 1e-10, []),
        (tanh(1e9 * (x - 0.3)), [0.3]),
        (piecewise((x, x < 0), (1, True)), [0]),
        (sign(x), []),
        (x * heaviside(x), []),
        (piecewise((0, abs(x) < 0.01), (1, True)), []),
        (exp(-1e4 * (x + 1)), []),
        (exp(-100 * x**2) * sin(10 * x), [-math.pi / 10, 0, math.pi / 10]),
        ((x - 0.5) * exp(5j * x), [0.5]),
        (exp(2j * pi * x) - 1, [-1, 0, 1]),
        (x + 1e-9j, []),
    ],
)
def test_roots(g, expected):
    assert_roots(Fun(g), expected, 1e-12)


@pytest.mark.parametrize("multiplicity", range(1, 9))
@pytest.mark.parametrize("root", [0, 0.3, 1])
def test_a_multiple_root_is_found_once(root, multiplicity):
    assert_roots(Fun((x - root) ** multiplicity * (x + 0.7)), [-0.7, root], 1e-11)


def test_multiple_roots_of_a_long_series():
    assert_roots(Fun(sin(5 * x) ** 4), [-math.pi / 5, 0, math.pi / 5], 1e-11)
    assert_roots(Fun(sin(100 * pi * x) ** 2), np.arange(-100, 101) / 100, 1e-12)


@pytest.mark.parametrize("gap", [1e-2, 1e-4, 1e-6])
def test_close_roots_stay_apart(gap):
    # The slope at each root is the gap, so rounding moves the roots by about 3e-16 / gap.
    assert_roots(Fun((x - 0.3) * (x - 0.3 - gap)), [0.3, 0.3 + gap], 1e-14 / gap)


def test_thousands_of_roots():
    assert_allclose(Fun(sin(1000 * pi * x)).roots(), np.arange(-1000, 1001) / 1000, atol=1e-14)


def test_roots_on_breakpoints_are_found_once():
    assert_roots(Fun(sin(pi * x), range(6)), range(6))
    assert_roots(Fun(abs(sin(10 * pi * x))), np.arange(-10, 11) / 10)


def test_zeros_of_a_bessel_function():
    assert_roots(Fun(sympy.besselj(0, sympy.Symbol("r")), (0, 100)), jn_zeros(0, 32), 1e-12)


def test_roots_in_high_precision():
    with mpmath.workdps(60):
        third, tiny = mpmath.mpf(1) / 3, mpmath.mpf(10) ** -12
        multiples = [k * mpmath.pi for k in range(20)]
        close = [third, third + tiny]
    assert_roots(Fun(sin(x), (0, 3 * pi), dps=40), multiples[:4], 1e-39)
    assert_roots(Fun((3 * x - 1) ** 5 * exp(x), dps=40), [third], 1e-35)
    assert_roots(Fun(abs(3 * x - 1) * exp(1j * x), dps=40), [third], 1e-39)
    # These need more than double precision even to be told apart, or to be seen.
    assert_roots(Fun((3 * x - 1) * (x - Fraction(1, 3) - 1e-12) * exp(x), dps=40), close, 1e-27)
    assert_roots(Fun(x**2 + 1e-24, dps=40), [])
    assert_roots(Fun(exp(-x) * sin(x), (0, 60), dps=40), multiples, 1e-14)


@pytest.mark.parametrize(
    "g, argmax, largest, argmin, smallest",
    [
        (exp(x), 1, math.e, -1, 1 / math.e),
        (x - x**3, 3**-0.5, 2 / 27**0.5, -(3**-0.5), -2 / 27**0.5),
        (-abs(x - 0.3), 0.3, 0, -1, -1.3),
        (x - 2 * heaviside(x - 0.5), 0.5, 0.5, 0.5, -1.5),
        (x + 5 * exp(-1e10 * x**2), 1e-11, 5 + 5e-12, -1, -1),
    ],
)
@pytest.mark.parametrize("dps", [None, 20])
def test_extrema(g, argmax, largest, argmin, smallest, dps):
    u = Fun(g, dps=dps)
    found = np.array([u.argmax(), u.max(), u.argmin(), u.min()], float)
    assert_allclose(found, [argmax, largest, argmin, smallest], atol=1e-14)


def test_the_highest_of_many_peaks():
    u = Fun(cos(500 * (x - 0.3)) - 1e-3 * (x - 0.3) ** 2)
    assert (u.argmax(), u.max()) == pytest.approx((0.3, 1), abs=1e-12)


def test_extrema_in_high_precision():
    u = Fun(x * exp(-3 * x), (0, 2), dps=40)
    with mpmath.workdps(50):
        assert abs(3 * u.argmax() - 1) < 1e-39
        assert abs(3 * mpmath.e * u.max() - 1) < 1e-39


def test_a_complex_fun_has_no_extrema():
    with pytest.raises(ProblemError, match="abs"):
        Fun(1j * x).max()
