"""Expressions: their values, derivatives and limits."""

import copy
import functools
import math
import pickle
import subprocess
import sys
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose

import birkop
from birkop import (
    BVP,
    D,
    Fun,
    ProblemError,
    at,
    dirac,
    exp,
    inf,
    initial,
    pi,
    piecewise,
    sign,
    sin,
    sqrt,
    x,
    y,
)

REFERENCE = {
    name: getattr(mpmath, name.replace("arc", "a"))
    for name in ["exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh", "sech"]
    + ["arctan", "erf"]
}


@pytest.mark.parametrize("name", REFERENCE)
@pytest.mark.parametrize("factor", [1, 0.5 + 0.25j])
def test_functions_and_their_derivatives(name, factor):
    g = getattr(birkop, name)(factor * x**2 + 0.25)
    with mpmath.workdps(40):
        point = mpmath.mpf(0.75)
        for k, exact in enumerate(
            mpmath.diffs(lambda s: REFERENCE[name](factor * s**2 + 0.25), point, 3)
        ):
            assert abs(g.diff(k)(0.75) - exact) < 1e-13 * (1 + abs(exact))
            assert abs(g.diff(k)(point) - exact) < 1e-35


@pytest.mark.parametrize(
    "g, slope",
    [
        (x**x, 4 * (1 + math.log(2))),
        (3**x, 9 * math.log(3)),
        (x**-0.5, -(2**-2.5)),
        (x**1j, 1j * 2 ** (1j - 1)),
        (1 / (1 + x), -1 / 9),
        (abs(1 - x), 1),
        (abs(x + 1j), 2 / 5**0.5),
        (abs(x * (lambda s: s + 1j)), 9 / 5**0.5),
        (sign(x + 1j), (1 - 2j) / 5**1.5),
        (exp(1j * x).real, -math.sin(2)),
        (exp(1j * x).imag, math.cos(2)),
        (exp(1j * x).conj(), -1j * np.exp(-2j)),
        (piecewise((x, x < 1), (x**3, True)), 12),
    ],
)
def test_rules_of_differentiation(g, slope):
    assert g.diff()(2) == pytest.approx(slope, rel=1e-12)


@pytest.mark.parametrize("name", ["exp", "log", "sqrt", "sin", "cos", "tanh", "arctan", "sign"])
def test_numpy_builds_the_same_expression(name):
    assert getattr(np, name)(2 * x) == getattr(birkop, name)(2 * x)


@pytest.mark.parametrize(
    "function",
    [
        np.square,
        np.exp2,
        np.arcsinh,
        np.fabs,
        lambda s: np.log10(s + 2),
        lambda s: np.hypot(s, 2),
        lambda s: np.maximum(s, 0.25) - np.minimum(s, -0.25),
        lambda s: np.heaviside(s, 0) + 2 * np.heaviside(s, 1),
    ],
)
def test_other_ufuncs(function):
    s = np.linspace(-1, 1, 5)
    assert_allclose(function(x)(s), function(s), rtol=1e-15)


def test_constants_stay_exact():
    with mpmath.workdps(60):
        exact = mpmath.sqrt(2) * mpmath.pi + mpmath.mpf(1) / 3 + mpmath.mpf("0.001")
        assert abs(Fun(sqrt(2) * pi + Fraction(1, 3) + 1e-3, dps=50)(0) - exact) < 1e-50
    assert float(sqrt(2)) == math.sqrt(2)
    assert complex(exp(1j * pi)) == pytest.approx(-1)


def test_evaluation_keeps_shapes():
    assert (x * 0 + 2)(np.zeros((2, 3))).shape == (2, 3)
    assert (x - y)([[1], [2]], [1, 2, 3]).tolist() == [[0, -1, -2], [1, 0, -1]]
    assert D(np.sin)([]).shape == (0,)


@pytest.mark.parametrize("half", [Fraction(1, 2), "0.5", sympy.Rational(1, 2), sin(pi / 6)])
def test_evaluation_at_exact_numbers(half):
    assert (x**2)(half) == pytest.approx(0.25, rel=1e-15)


def test_evaluation_keeps_the_digits_of_mpmath_numbers():
    with mpmath.workdps(40):
        third = mpmath.mpf(1) / 3
        assert abs(exp(x)([third])[0] - mpmath.exp(third)) < 1e-39
        assert abs(exp(x)(third * 1j) - mpmath.exp(third * 1j)) < 1e-39


def test_composition():
    for inner in (2 * x, 2 * sympy.Symbol("r"), Fun(2 * x)):
        assert sin(x)(inner)(0.5) == pytest.approx(math.sin(1), rel=1e-14)


def test_piecewise_takes_the_first_branch_that_holds():
    g = piecewise((1, (x > 0) & (x <= 1)), (sqrt(x), ~(x < 0) | (x >= 9)), (-1, True))
    assert g([-4, 0, 1, 4]).tolist() == [-1, 0, 1, 2]
    assert np.isnan(piecewise((1, x < 0))(1))


def test_expressions_are_immutable_values():
    g = sin(x) + 1
    assert pickle.loads(pickle.dumps(g)) == copy.deepcopy(g) == g
    assert {g: 1}[sin(x) + 1] == 1
    with pytest.raises(AttributeError, match="immutable"):
        g.name = "g"


def test_a_sum_of_thousands_of_terms():
    k = np.arange(1, 3001)
    g = pickle.loads(pickle.dumps(sum(sin(x * j / 3000) for j in k.tolist())))
    assert g.diff()(1) == pytest.approx((k / 3000) @ np.cos(k / 3000), rel=1e-13)
    u = BVP(D, bc=initial(0), domain=(0, 1)).solve(g)
    assert u(1) == pytest.approx((6000 / k) @ np.sin(k / 6000) ** 2, rel=1e-13)


def test_thousands_of_terms_in_an_operator_and_hundreds_in_a_condition():
    op = sum((1 + x / k**2) * D for k in range(2, 2002))
    slope = sum(1 / k**2 for k in range(2, 2002))
    u = BVP(op, bc=initial(0), domain=(0, 1)).solve(1)
    assert u(1) == pytest.approx(math.log1p(slope / 2000) / slope, rel=1e-12)
    u = BVP(D, bc=sum(at(Fraction(k, 300)) for k in range(-300, 301)) == 601).solve(1)
    assert u(0) == pytest.approx(1, rel=1e-12)


def test_deep_nesting_works_up_to_a_limit():
    def nest(function, start, depth):
        return functools.reduce(lambda value, _: function(value), range(depth), start)

    assert Fun(nest(sin, x, 400), (1, 2))(1.5) == pytest.approx(nest(math.sin, 1.5, 400))
    with pytest.raises(ProblemError, match="nested more than"):
        nest(sin, x, 10_000)


@pytest.mark.parametrize(
    "mistake, error, message",
    [
        (lambda: x + math.nan, ProblemError, "finite"),
        (lambda: x / 0, ProblemError, "divides by zero"),
        (lambda: float(sqrt(-1)), ProblemError, "complex argument"),
        (lambda: math.sin(x), TypeError, "birkop's or NumPy's functions"),
        (lambda: 0 < x < 1, TypeError, "piecewise"),
        (lambda: 1j * x < 1, ProblemError, "no order"),
        (lambda: birkop.heaviside(1j * x), ProblemError, "real argument"),
        (lambda: np.arange(3) * x, TypeError, "interpolant"),
        (lambda: sin(None), ProblemError, "argument of sin"),
        (lambda: x(None), ProblemError, "must be a number"),
        (lambda: x("one"), ProblemError, "at numbers"),
        (lambda: (x * y)(1), ProblemError, "each of its variables"),
        (lambda: x.diff(-1), ProblemError, "at least 0"),
        (lambda: piecewise(1, 2), ProblemError, "pair"),
        (lambda: piecewise((1, x)), ProblemError, "comparison"),
        (lambda: piecewise((1, False)), ProblemError, "can hold"),
    ],
)
def test_mistakes(mistake, error, message):
    with pytest.raises(error, match=message):
        mistake()


def test_solving_loads_neither_sympy_nor_matplotlib():
    script = """if True:
        import math, sys
        from birkop import BVP, D, dirichlet, x
        L = BVP(D**2 - x*D - 1, bc=dirichlet(1, 1))
        for u in L.solve(0), L.solve(math.sin), L.solve(abs(x), dps=20), L.discretize(8).solve(1):
            repr(u), u.roots(), u.error
        print(sorted({"sympy", "matplotlib"} & set(sys.modules)))
    """
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.stdout.strip() == "[]", result.stderr


def test_the_sign_of_a_complex_zero_does_not_leak_between_expressions():
    negated = x - (1 + 0j)
    assert complex(sqrt(-1 + 0j)) == pytest.approx(1j) and negated(1) == 0


def test_sides_that_differ_by_a_constant_are_not_equal():
    assert x + 1 != x and x in [x + 1, x]


def test_an_operator_keeps_a_delta_far_out_on_a_half_line():
    with pytest.raises(ProblemError, match="delta at x = 1000"):
        (dirac(x - 1000) * D)(Fun(1 / (1 + x), (0, inf)))


def test_nan_is_not_a_point_in_high_precision():
    assert mpmath.isnan(Fun(exp(x), dps=30)(np.nan, extrapolate=True))
