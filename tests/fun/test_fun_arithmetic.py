"""Arithmetic and functions of Funs."""

import math
import operator
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import scipy.special
import sympy
from numpy.testing import assert_allclose

import birkop
from birkop import ConvergenceError, Fun, ProblemError, cos, exp, heaviside, pi, sign, sin, sqrt, x

S = np.linspace(-1, 1, 40)
U, U_VALUES = Fun(2 + abs(x - 0.3)), 2 + abs(S - 0.3)
OPERANDS = {
    "int": (3, 3),
    "complex": (1 + 2j, 1 + 2j),
    "numpy": (np.float64(1.5), 1.5),
    "fraction": (Fraction(3, 2), 1.5),
    "mpmath": (mpmath.mpf(1.5), 1.5),
    "constant": (pi, math.pi),
    "expression": (exp(x), np.exp(S)),
    "sympy": (sympy.exp(sympy.Symbol("r")), np.exp(S)),
    "callable": (math.exp, np.exp(S)),
    "another mesh": (Fun(2 + sign(x + 0.5) * cos(x)), 2 + np.sign(S + 0.5) * np.cos(S)),
    "complex Fun": (Fun(2 + exp(3j * x)), 2 + np.exp(3j * S)),
    "precise Fun": (Fun(exp(x), (-1, Fraction(1, 7), 1), dps=30), np.exp(S)),
}


@pytest.mark.parametrize("name", OPERANDS)
@pytest.mark.parametrize("op", ["add", "sub", "mul", "truediv", "pow"])
def test_operators_from_both_sides(op, name):
    (other, values), op = OPERANDS[name], getattr(operator, op)
    for result, exact in (op(U, other), op(U_VALUES, values)), (op(other, U), op(values, U_VALUES)):
        assert isinstance(result, Fun)
        assert result.dps is None
        assert_allclose(result(S), exact, rtol=0, atol=2e-14 * np.abs(exact).max())


@pytest.mark.parametrize("power", [0, 1, 2, 8, 9, 30.0])
def test_whole_powers_of_a_function_that_changes_sign(power):
    assert_allclose((Fun(x) ** power)(S), S**power, atol=1e-14)


@pytest.mark.parametrize(
    "function",
    [np.exp, np.sin, np.tan, np.cosh, np.tanh, np.arctan, np.arcsinh, np.expm1, np.log1p, np.exp2]
    + [np.abs, np.sign, np.negative, np.square, np.real, np.conj, scipy.special.erf]
    + [birkop.sech, birkop.cos, birkop.erf, birkop.heaviside]
    + [lambda u: np.maximum(u, 0.1), lambda u: np.minimum(u, u * u), lambda u: np.floor(3 * u)]
    + [lambda u: np.arctan2(u, 1 + u), lambda u: np.log(1 + u), lambda u: scipy.special.jv(2, u)],
)
def test_functions_of_a_fun(function):
    assert_allclose(function(Fun(0.9 * sin(4 * x)))(S), function(0.9 * np.sin(4 * S)), atol=2e-14)


def test_parts_of_a_complex_fun():
    u, values = Fun((x - 0.5) * exp(3j * x)), (S - 0.5) * np.exp(3j * S)
    for found, exact in (u.real, values.real), (u.imag, values.imag), (abs(u), abs(values)):
        assert found(S).dtype == float
        assert_allclose(found(S), exact, atol=1e-14)
    assert_allclose(u.conj()(S), values.conj(), atol=1e-14)
    assert_allclose(sign(Fun(x + 1j))(S), (S + 1j) / abs(S + 1j), atol=1e-14)
    assert not U.imag(S).any()


@pytest.mark.parametrize("power", [1, 3, 11, 21, 41])
def test_abs_finds_a_change_of_sign_in_a_flat_stretch(power):
    assert_allclose(abs(Fun(x**power))(S), abs(S) ** power, atol=1e-14)
    assert sign(Fun(x**power))([-0.9, 0.9]).tolist() == [-1, 1]


def test_abs_splits_only_at_roots():
    assert_allclose(abs(Fun(sin(pi * x), (0, 3))).breakpoints, [0, 1, 2, 3], atol=1e-14)


def test_the_sign_of_zero_is_zero():
    assert sign(Fun(x * heaviside(x)))([-0.5, 0.5]).tolist() == [0, 1]


def test_the_square_root_of_a_function_that_touches_zero():
    assert sqrt(Fun(1 - x**2)).integrate() == pytest.approx(math.pi / 2, abs=1e-13)


def test_a_narrow_feature_made_by_composition():
    assert exp(-1e6 * (Fun(x) - 0.3) ** 2).integrate() == pytest.approx(
        math.pi**0.5 / 1e3, rel=1e-8
    )


@pytest.mark.parametrize("dps, tol", [(None, 1e-12), (30, 1e-28)])
def test_common_roots_cancel_in_a_quotient(dps, tol):
    def fun(g, domain=(-1, 1)):
        return Fun(g, domain, dps)

    assert abs((fun(sin(x)) / fun(x))(0) - 1) < tol
    assert abs((x / fun(sin(x)))(0) - 1) < tol
    assert abs((fun(exp(x) - 1, (0, 1)) / x)(0) - 1) < tol
    assert abs((fun(1 - cos(x), (-1, 0, 1)) / x**2)(0) - 0.5) < 100 * tol
    assert abs((fun(sin(2 * pi * x)) / fun(sin(pi * x)))(1) + 2) < tol
    assert abs((fun(exp(1j * x) - 1) / fun(x))(0) - 1j) < tol


@pytest.mark.parametrize(
    "quotient", [lambda u: 1 / u, lambda u: u**-2, lambda u: (u + 1e-9) / u, lambda u: u / x**2]
)
def test_a_pole_is_refused(quotient):
    with pytest.raises((ProblemError, ConvergenceError), match="infinite|unbounded"):
        quotient(Fun(x))


@pytest.mark.parametrize(
    "mistake, error, message",
    [
        (lambda u: u + Fun(x, (0, 1)), ProblemError, "different domains.*restrict"),
        (lambda u: u * Fun(x, (-1, 1 + 1e-9)), ProblemError, "different domains"),
        (lambda u: u / 0, ProblemError, "zero"),
        (lambda u: u + math.nan, ProblemError, "finite"),
        (lambda u: sqrt(u), ProblemError, "NaN"),
        (lambda u: np.maximum(1j * u, 0), ProblemError, "no order"),
        (lambda u: heaviside(1j * u), ProblemError, "real argument"),
        (lambda u: u + "1", TypeError, "unsupported"),
        (lambda u: np.ones(3) * u, TypeError, "NotImplemented"),
    ],
)
def test_mistakes(mistake, error, message):
    with pytest.raises(error, match=message):
        mistake(Fun(x))
