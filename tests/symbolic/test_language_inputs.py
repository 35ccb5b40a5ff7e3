"""Every form that a known function can take, wherever one goes."""

import functools
import math
from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from numpy import polynomial
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline

from birkop import BVP, D, Fun, ProblemError, at, dirichlet, initial, sin, x

r = sympy.Symbol("r")
S = np.linspace(0, 1, 6)
ACCUMULATE = BVP(D, bc=initial(0), domain=(0, 1))
SERIES = ["Polynomial", "Chebyshev", "Legendre", "Laguerre", "Hermite", "HermiteE"]
P = polynomial.Polynomial([2, 0, 1])


def for_arrays_only(s):
    result = np.empty(len(s))
    result[:] = 2 + s**2
    return result


def destructive(s):
    s *= s
    return s + 2


TWOS = [2, 2.0, 2 + 0j, np.int8(2), np.float32(2), np.complex128(2), np.array(2.0), Fraction(2)]
TWOS += [Decimal(2), mpmath.mpf(2), mpmath.mpc(2), sympy.Integer(2), sympy.Float(2), lambda s: 2]
PARABOLAS = {
    "expression": 2 + x**2,
    **{f"sympy in {name}": 2 + sympy.Symbol(name) ** 2 for name in ("x", "y", "t", "rho", "xy")},
    "sympy Lambda": sympy.Lambda(r, 2 + r**2),
    "vectorised": lambda s: 2 + s**2,
    "scalar": lambda s: 2 + math.pow(s, 2),
    "branching": lambda s: 2 + s**2 if s >= -5 else 0,
    "reducing": lambda s: 2 + s * np.mean([s, s]),
    "arrays only": for_arrays_only,
    "in place": destructive,
    "partial": functools.partial(lambda a, s: a + s**2, 2),
    "spline": CubicSpline(S, P(S)),
    "Fun": Fun(2 + x**2, (-1, 2)),
    **{name: P.convert(domain=[0, 3], kind=getattr(polynomial, name)) for name in SERIES},
}
FORMS = [pytest.param(g, P, id=name) for name, g in PARABOLAS.items()]
FORMS += [pytest.param(g, polynomial.Polynomial([2]), id=type(g).__name__) for g in TWOS]


@pytest.mark.parametrize("g, p", FORMS)
def test_as_right_hand_side(g, p):
    assert_allclose(ACCUMULATE.solve(g)(S), p.integ()(S), atol=1e-13)
    assert_allclose(Fun(g, (0, 1))(S), p(S), atol=1e-13)


@pytest.mark.parametrize("g, p", FORMS)
def test_on_either_side_of_d(g, p):
    def solution(op, f=0):
        return BVP(op, bc=initial(1), domain=(0, 1)).solve(f)(S)

    area = p.integ()(S)
    assert_allclose(solution(g * D, p), 1 + S, rtol=1e-12)
    assert_allclose(solution(D * g), 2 / p(S), rtol=1e-12)
    assert_allclose(solution(D / g, 1), 1 + area, rtol=1e-12)
    for op in (D + g, g + D):
        assert_allclose(solution(op), np.exp(-area), rtol=1e-12)
    for op in (D - g, g - D):
        assert_allclose(solution(op), np.exp(area), rtol=1e-12)


@pytest.mark.parametrize("g, p", FORMS)
def test_as_an_operators_argument(g, p):
    assert_allclose((D + 1)(g)(S), (p.deriv() + p)(S), atol=1e-12)
    assert_allclose(ACCUMULATE.solve(D(g))(S), p(S) - 2, atol=1e-12)


@pytest.mark.parametrize("g", [sin, np.sin, math.sin, mpmath.sin, sympy.sin])
def test_bare_functions(g):
    assert ACCUMULATE.solve(g)(1) == pytest.approx(1 - math.cos(1), abs=1e-14)
    assert complex(at(1, 1)(g)) == pytest.approx(math.cos(1), abs=1e-12)


def test_a_sympy_poly():
    assert ACCUMULATE.solve(sympy.Poly(3 * r**2))(1) == pytest.approx(1, abs=1e-14)


def test_a_callable_that_only_looks_vectorised():
    u = ACCUMULATE.solve(lambda s: s if np.all(s < 0.5) else 0 * s)
    assert u(1) == pytest.approx(0.125, abs=1e-14)


def test_a_callable_that_turns_complex():
    u = ACCUMULATE.solve(lambda s: 1 if s < 0.5 else 1j)
    assert u(1) == pytest.approx(0.5 + 0.5j, abs=1e-14)


@pytest.mark.parametrize(
    "g, k, point, value",
    [
        (np.exp, 2, 1e-9, math.exp(1e-9)),
        (math.log, 1, 1e-3, 1000),
        (math.asin, 1, 0.99, 0.0199**-0.5),
        (lambda s: np.sin(1e9 * s), 1, 1e-9, 1e9 * math.cos(1)),
    ],
)
def test_derivatives_of_callables_at_awkward_points(g, k, point, value):
    assert (D**k)(g)(point) == pytest.approx(value, rel=1e-10)


HALF = sympy.Rational(1, 2)
# A function, and its integral over (0, 1).
SYMPY = [
    (sympy.besselj(1, 5 * r), (1 - sympy.besselj(0, 5)) / 5),
    (r * sympy.besseli(0, r), sympy.besseli(1, 1)),
    (r * sympy.airyai(r), sympy.airyaiprime(1) - sympy.airyaiprime(0)),
    (
        sympy.hankel1(1, r + 1),
        sum(w * (f(0, 1) - f(0, 2)) for w, f in [(1, sympy.besselj), (sympy.I, sympy.bessely)]),
    ),
    (sympy.erfc(r), sympy.erfc(1) + (1 - sympy.exp(-1)) / sympy.sqrt(sympy.pi)),
    (sympy.gamma(r + 2).diff(r), sympy.Integer(1)),
    (sympy.asin(r / 2), sympy.pi / 6 + sympy.sqrt(3) - 2),
    (sympy.hyper([1, 2], [2], r / 2), 2 * sympy.log(2)),
    (sympy.exp(sympy.I * sympy.pi * r), 2 * sympy.I / sympy.pi),
    (sympy.cbrt(-8) * r + sympy.log(-2), (1 + sympy.sqrt(-3)) / 2 + sympy.log(-2)),
    (sympy.EulerGamma * r, sympy.EulerGamma / 2),
    (sympy.Piecewise((r, r < HALF), (2, True)), sympy.Rational(9, 8)),
    (sympy.Piecewise((1, (r > HALF / 3) & (r <= HALF)), (0, True)), sympy.Rational(1, 3)),
    (sympy.Piecewise((1, (r < HALF / 2) ^ (r < HALF)), (0, True)), HALF / 2),
    (sympy.Piecewise((1, sympy.Contains(r, sympy.Interval(0, HALF))), (0, True)), HALF),
    (sympy.Heaviside(3 * r - 1) + sympy.Abs(r - HALF), sympy.Rational(11, 12)),
    (sympy.Max(r, HALF) + sympy.Min(r, HALF), sympy.Integer(1)),
    (sympy.floor(3 * r), sympy.Integer(1)),
    (sympy.Derivative(r**3, r), sympy.Integer(1)),
]


@pytest.mark.parametrize("g, area", SYMPY, ids=str)
@pytest.mark.parametrize("dps, tol", [(None, 1e-13), (25, 1e-24)])
def test_sympy_functions(g, area, dps, tol):
    with mpmath.workdps(40):
        assert abs(ACCUMULATE.solve(g, dps=dps)(1) - mpmath.mpmathify(area.evalf(40))) < tol


def test_special_functions_are_differentiated_exactly():
    bessel = x**2 * D**2 + x * D + x**2 - 9
    assert_allclose(bessel(sympy.besselj(3, r))(10 * S), 0, atol=1e-13)


@pytest.mark.parametrize(
    "f, message",
    [
        (r * sympy.Symbol("a"), "symbols a, r.*subs"),
        (x * r + sympy.Symbol("a"), "symbols r and a.*subs"),
        (x * sympy.Symbol("x") + sympy.Symbol("a"), "symbols x and a.*subs"),
        (sympy.Function("g")(r), "no numerical value"),
        (sympy.DiracDelta(r), "delta lies at the end"),
        (sympy.oo, "finite"),
        (sympy.Eq(r, 1), "comparison"),
        (sympy.Piecewise((1, r < HALF)), "NaN or infinite"),
        (lambda: 1, "takes 0 arguments"),
        (lambda a, b: 1, "takes 2 arguments"),
        (lambda s: None, "one number for each point"),
        (lambda s: [s, s], "one number for each point"),
        (lambda s: math.sqrt(s - 0.5), "defined all over the domain"),
        (lambda s: math.nan, "NaN or infinite"),
        (Fun(x, (0, 0.5)), "cover the problem's domain"),
        (polynomial.Polynomial([1, math.inf]), "finite"),
        ("x", "Fraction"),
    ],
)
def test_bad_functions(f, message):
    with pytest.raises(ProblemError, match=message):
        ACCUMULATE.solve(f)


def test_a_parameter_left_as_a_symbol_is_not_taken_for_the_variable():
    epsilon, variable = sympy.symbols("epsilon x")
    with pytest.raises(ProblemError, match="epsilon.*subs"):
        BVP(epsilon * D**2 + variable, bc=dirichlet(0, 1))


def test_a_fault_in_a_callable_reaches_the_user():
    with pytest.raises(KeyError, match="missing"):
        ACCUMULATE.solve(lambda s: {}["missing"])
