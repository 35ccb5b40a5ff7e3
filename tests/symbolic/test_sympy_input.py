"""Problems as SymPy's users write them, with SymPy's meaning."""

import inspect

import mpmath
import numpy as np
import pytest
import sympy
from checks import assert_solves
from sympy import Eq, Rational

from birkop import BVP, D, Evolution, Fun, ProblemError, System, dirichlet, x

X, s, k = sympy.symbols("x s k")
f, g = sympy.Function("f"), sympy.Function("g")


@pytest.mark.parametrize("equation", [Eq(f(s).diff(s, 2), f(s)), f(s).diff(s, 2) - f(s)])
@pytest.mark.parametrize(
    "bc",
    [
        dirichlet(1, 1),
        {f(-1): 1, f(1): 1},
        {f(1): 1, f(s).diff(s).subs(s, 0): 0},
        [Eq(f(-1), f(1)), Eq(f(1) ** 3, 1)],
    ],
)
def test_an_equation_as_dsolve_takes_it(equation, bc):
    assert_solves(BVP(equation, bc).solve(), lambda z: np.cosh(z) / np.cosh(1), 1e-13)


def test_a_system_as_dsolve_takes_it():
    S = System([Eq(f(s).diff(s), g(s)), Eq(g(s).diff(s), -f(s))], {f(0): 0, g(0): 1}, (0, 1))
    assert_solves(S.solve()[f(s)], np.sin, 1e-13)


def test_a_flux_in_sympy_stays_continuous():
    flux = sympy.Piecewise((1, s < 0), (3, True)) * f(s).diff(s)
    w = BVP(sympy.Derivative(flux, s), dirichlet(0, 4)).solve()
    assert w(0) == pytest.approx(3, abs=1e-13)


def _calls():
    """Every function of SymPy's that takes numbers, with the variable as its last argument."""
    slow = {"elliptic_pi", "multigamma"}  # SymPy itself takes minutes for these arguments
    for name, function in inspect.getmembers(sympy.functions, inspect.isclass):
        counts = getattr(function, "nargs", None)
        if isinstance(counts, sympy.FiniteSet) and min(counts) <= 3 and name not in slow:
            yield name, function, [sympy.Integer(2), sympy.Integer(1)][: min(counts) - 1]


def _defined(function, fixed, point):
    """SymPy's value, which it takes from mpmath; None if it has none there."""
    try:
        value = sympy.expand_func(function(*fixed, X)).subs(X, point).evalf(40)
        real, imag = (mpmath.mpf(sympy.Float(part, 40)._mpf_) for part in value.as_real_imag())
    except (TypeError, ValueError, AttributeError, ArithmeticError, NotImplementedError):
        return None
    return mpmath.mpc(real, imag) if mpmath.isfinite(real + imag) else None


def test_every_function_means_what_sympy_defines():
    compared, wrong = set(), []
    points = [Rational(-11, 8), Rational(-3, 8), Rational(3, 8), Rational(11, 8)]
    with mpmath.workdps(30):
        for name, function, fixed in _calls():
            values = {point: _defined(function, fixed, point) for point in points}
            for point, value in values.items():
                if value is not None:
                    expression = 0 * x + function(*fixed, X)
                    rough, precise = expression(float(point)), expression(mpmath.mpf(float(point)))
                    errors = (abs(complex(rough) - value) / 1e-11, abs(precise - value) / 1e-27)
                    wrong += [(name, point)] * (not max(errors) <= max(abs(value), 1))
                    compared.add(name)
    assert not wrong and len(compared) > 80


def test_conventions_that_scipy_and_mpmath_do_not_share():
    assert Fun(sympy.factorial(X), (-0.5, 0))(-0.25) == pytest.approx(float(mpmath.gamma(0.75)))
    assert (0 * x + sympy.Heaviside(X, 1))(0) == 1
    with mpmath.workdps(30):
        exact = 2 * mpmath.cos(0.5) - 4 * mpmath.sin(0.5)
        assert abs(Fun(sympy.jn(1, X), dps=20)(-0.5) - exact) < 1e-20
    w = BVP(D, dirichlet(left=0)).solve(sympy.sqrt(X))
    assert w(1) == pytest.approx(2 / 3 + 2j / 3, abs=1e-13)


@pytest.mark.parametrize(
    "attempt",
    [
        lambda: BVP(D**2 + k**2, dirichlet(0)).solve(sympy.sin(X)),
        lambda: BVP(D**2 + X, dirichlet(0, k)).solve(),
        lambda: BVP(X - D**2, dirichlet(0)).eigs(1, mass=2 + k),
        lambda: Evolution(D**2 - k**2, dirichlet(0)).solve(1 - X**2, [0.01]),
    ],
)
def test_two_symbols_that_both_stand_for_x(attempt):
    with pytest.warns(UserWarning, match="symbols (k and x|x and k)"):
        attempt()


@pytest.mark.parametrize(
    "attempt, message",
    [
        (lambda: Fun(sympy.sin(X).series(X, 0, 4)), "removeO"),
        (lambda: Fun(sympy.Abs(X - 0.5).diff(X)), "real=True"),
        (lambda: BVP(Eq(f(s).diff(s), k * f(s)), {f(0): 1}), "k, s.*subs"),
        (lambda: BVP(Eq(f(s).diff(s), f(s - 1)), {f(0): 1}, (0, 1)).solve(), "history"),
        (lambda: BVP(f(s).diff(s) == f(s), {f(0): 1}), "Eq"),
    ],
)
def test_a_slip_gets_the_right_spelling(attempt, message):
    with pytest.raises(ProblemError, match=message):
        attempt()


def test_a_second_derivative_by_the_order_at_zero():
    with mpmath.workdps(30):
        exact = float(mpmath.diff(lambda order: mpmath.besselj(order, 1), 0, 2))
    assert (D**2)(sympy.besselj(s, 1))(0) == pytest.approx(exact, abs=1e-12)
