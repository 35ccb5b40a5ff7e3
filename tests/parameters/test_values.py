"""A Parameter keeps its name until a problem gives it a value."""

import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from scipy.interpolate import CubicSpline

from birkop import (
    BVP,
    BirkopError,
    Constant,
    D,
    Dx,
    Dy,
    Elliptic,
    Evolution,
    Fun,
    Parameter,
    ProblemError,
    System,
    Unknown,
    bounded,
    cos,
    dirac,
    dirichlet,
    exp,
    heaviside,
    inf,
    integral,
    neumann,
    pi,
    piecewise,
    robin,
    sin,
    x,
)

u, v, c = Unknown("u"), Unknown("v"), Parameter("c", 1)
line = Fun(x, (0, 4))


@pytest.mark.parametrize(
    "slope",
    [c, c * line(1), line(c), (line * c)(1), (c * line)(1), (x + c)(0), np.where(c > 2, c, 0)]
    + [np.array([c, 1])[0], (np.array([[c, 0], [0, 1]]) @ np.ones(2))[0], np.sqrt(c * c)],
    ids=str,
)
def test_no_operation_freezes_it(slope):
    L = BVP(u.diff() == slope, u(0) == 0, (0, 1))
    assert L.subs({c: 3}).solve()(1) == pytest.approx(3, abs=1e-12)


def test_it_stands_anywhere_and_prints_by_name():
    L = BVP(D**2 - c**2, [robin(left=(c, 0, c)), u(c) == 0], (0, c))
    other = pickle.loads(pickle.dumps(L.subs({"c": 2})))
    assert other.domain == (0, 2) and L.domain == (0, 1)
    assert "[0, c]" in repr(other) and "u(c) = 0" in repr(other)
    # With f = -c^2 the solution is 1 less the mode that vanishes at 0.
    assert other.solve(-(c**2))(1) == pytest.approx(1 - np.sinh(2) / np.sinh(4), abs=1e-13)


@pytest.mark.parametrize("value", [0.1, Fraction(1, 10), "pi"])
def test_values_stay_exact(value):
    with mpmath.workdps(50):
        value, exact = (pi, +mpmath.pi) if value == "pi" else (value, mpmath.mpf(1) / 10)
        L = BVP(D - c, dirichlet(left=1), (0, 1))
        for w in (L.subs({c: value}).solve(dps=40), L.sweep({c: [value]}, dps=40)[0]):
            assert abs(w(1) - mpmath.exp(exact)) < 1e-38


def test_the_other_problems_have_subs():
    heat = Evolution(c * D**2, dirichlet(0), (0, pi)).subs({c: 2})
    assert heat.solve(c * sin(x), 0.5)(0.5)(np.pi / 2) == pytest.approx(2 / np.e, abs=1e-6)
    box = Elliptic(Dx**2 + Dy**2, dirichlet(c * x), [(0, c), (0, 1)]).subs({c: 2})
    assert box.solve()(1.5, 0.3) == pytest.approx(3, abs=1e-11)
    string = BVP(-(D**2), dirichlet(0), (0, c * pi)).subs({c: 2})
    assert string.eigs(k=1, mass=c)[0][0] == pytest.approx(1 / 8, abs=1e-12)


def test_the_papers_system_and_a_funs_points_take_it():
    scheme = BVP(D**2, dirichlet(0, c), (0, 1)).subs({c: 3}).discretize(8)
    assert scheme.solve(2 * c, values=[0, c])(0.5) == pytest.approx(3 / 4, abs=1e-13)
    assert line.restrict(0, c / 2).domain == (0, 0.5)


LINE = BVP(D**2, dirichlet(0, c), (0, 1))


@pytest.mark.parametrize(
    "attempt, message",
    [
        (lambda: LINE.subs({"d": 1}), "no Parameter d"),
        (lambda: LINE.subs({c: x}), "must be a number"),
        (lambda: LINE.subs({c: np.nan}), "finite"),
        (lambda: LINE.subs({c: 1, "c": 2}), "twice"),
        (lambda: LINE.solve(Parameter("c", 2) * x), "two values"),
        (lambda: LINE.solve(lambda s: c * s), "Python function"),
        (lambda: Parameter("d", 2 * c), "another Parameter"),
        (lambda: LINE.sensitivity(Fun(x**2, (0, 1)), c), "no solution of this"),
        (lambda: LINE.sensitivity(LINE.solve(), c, piecewise((0, x < c), (1, True))), "moves"),
    ],
)
def test_refusals(attempt, message):
    with pytest.raises(ProblemError, match=message):
        attempt()


# Each has its solution at x = 1/4 as a function of c, which mpmath differentiates at 1/2.
S, HALF = mpmath.mpf(1) / 4, Parameter("c", 0.5)
SENSITIVE = {
    "coefficient": (
        BVP(D**2 - HALF**2, dirichlet(0, 1), (0, 1)),
        lambda c: mpmath.sinh(c * S) / mpmath.sinh(c),
    ),
    "nonlinear": (
        BVP(u.diff(2) == 2 * u**3, dirichlet(1 / HALF, 1 / (1 + HALF)), (0, 1)),
        lambda c: 1 / (S + c),
    ),
    "end": (
        BVP(D**2 - 1, [dirichlet(left=0), neumann(right=1)], (0, HALF)),
        lambda c: mpmath.sinh(S) / mpmath.cosh(c),
    ),
    "integral": (
        BVP(u.diff() == u, integral(u) == 1, (0, HALF)),
        lambda c: mpmath.exp(S) / mpmath.expm1(c),
    ),
    "point": (BVP(u.diff() == u, u(HALF) == 1, (0, 1)), lambda c: mpmath.exp(S - c)),
    "load": (BVP(u.diff(2) + dirac(x - HALF), dirichlet(0), (0, 1)), lambda c: S * (1 - c)),
    "step": (
        BVP(u.diff(2) + heaviside(x - HALF), dirichlet(0), (0, 1)),
        lambda c: S * (1 - c) ** 2 / 2,
    ),
    "half-line": (
        BVP(D**2 - HALF**2, dirichlet(1, 0), (0, inf)),
        lambda c: mpmath.exp(-c * S),
    ),
    "axis": (
        BVP(D**2 + D / x - HALF**2, [bounded("left"), dirichlet(right=1)], (0, 1)),
        lambda c: mpmath.besseli(0, c * S) / mpmath.besseli(0, c),
    ),
}


@pytest.mark.parametrize("name", SENSITIVE)
def test_sensitivities(name):
    L, exact = SENSITIVE[name]
    slope = L.sensitivity(L.solve(), HALF)
    with mpmath.workdps(30):
        assert abs(slope(0.25) - mpmath.diff(exact, 0.5)) <= 10 * slope.error < 1e-10


def test_a_sensitivity_has_the_solutions_precision():
    L, exact = SENSITIVE["nonlinear"]
    with mpmath.workdps(50):
        assert abs(L.sensitivity(L.solve(dps=30), "c")(0.25) - mpmath.diff(exact, 0.5)) < 1e-28


def test_the_sensitivity_of_a_constant():
    p = Constant("p")
    bc = [u(0) == 0, u(c) == 0, v(0) == 1]
    system = System([u.diff() == v, v.diff() == -p * u], bc, (0, c))
    slopes = system.sensitivity(system.solve({u: x * (1 - x), p: 9}), c)
    assert slopes[p] == pytest.approx(-2 * np.pi**2, abs=1e-10)


@pytest.mark.parametrize(
    "freeze",
    [
        lambda c, s: sympy.Eq(sympy.Function("f")(s).diff(s), c),
        lambda c, s: sympy.besselj(c, s),
        lambda c, s: sympy.cos(c * s),
        lambda c, s: sympy.exp(c),
        lambda c, s: sympy.Piecewise((2 * c, s < 1), (0, True)),
        lambda c, s: np.polynomial.Polynomial([0, c]),
        lambda c, s: CubicSpline([-1, 0, 1], [0, c, 0]),
    ],
)
def test_a_parameter_is_not_frozen_by_another_library(freeze):
    with pytest.raises(BirkopError, match="cannot hold the Parameter"):
        freeze(Parameter("c", 2), sympy.Symbol("s"))


def test_a_multiple_of_a_function_is_read_as_the_function_is():
    c, wave = Parameter("c", 2), Fun(cos(pi * x), (0, 1))
    sides = [dirichlet(left=c * wave, right=0), neumann(bottom=0, top=0)]
    w = Elliptic(Dx**2 + Dy**2, sides, [(0, 1), (0, 1)]).solve(0)
    assert w(0.5, 0.25) == pytest.approx(np.sqrt(0.5) / np.cosh(np.pi / 2), abs=1e-11)
    rod = Evolution(D**2, dirichlet(c * np.exp, c * np.exp * np.e), (0, 1))
    assert rod.solve(2 * exp(x), (0, 1))(1)(0.5) == pytest.approx(2 * np.exp(1.5), abs=1e-6)


def test_a_ufunc_of_a_fun_and_a_parameter_keeps_it():
    c = Parameter("c", 2)
    problem = BVP(D, dirichlet(left=0), (0, 1))
    found = problem.sweep({c: [0.5, 2]}, np.maximum(Fun(x, (0, 1)), c))
    assert found(1) == pytest.approx([0.625, 2], abs=1e-12)
