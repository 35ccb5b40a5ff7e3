"""A delta is balanced or refused, wherever it stands."""

import mpmath
import numpy as np
import pytest
import scipy.optimize
import sympy
from checks import assert_solves

from birkop import (
    BVP,
    Constant,
    ConvergenceError,
    D,
    Dx,
    Dy,
    Elliptic,
    Evolution,
    Fun,
    ProblemError,
    System,
    Unknown,
    clamped,
    cos,
    dirac,
    dirichlet,
    exp,
    heaviside,
    integral,
    log,
    piecewise,
    sech,
    sign,
    sin,
    t,
    x,
)

u, v, p = Unknown("u"), Unknown("v"), Constant("p")
X = sympy.Symbol("x")
SPELLINGS = [dirac(x), D(heaviside(x)), D(sign(x)) / 2, 3 * dirac(-3 * x), sympy.DiracDelta(X)]
SPELLINGS += [D(abs(x) / x) / 2, D(x / abs(x)) / 2]


@pytest.mark.parametrize("delta", [*SPELLINGS, sympy.SingularityFunction(X, 0, -1)])
def test_a_point_load_on_a_beam(delta):
    w = BVP(D**4, clamped()).solve(delta)
    assert_solves(w, lambda s: (1 - abs(s)) ** 2 * (1 + 2 * abs(s)) / 24, 1e-13)


def test_a_point_moment_on_a_beam():
    w = BVP(D**4, clamped()).solve(dirac(x).diff())
    assert_solves(w, lambda s: -s * (1 - abs(s)) ** 2 / 8, 1e-13)


def test_an_operator_applied_to_a_step():
    L = 0.2 * D**2 + D
    w = BVP(L, dirichlet(0), (0, 1)).solve(L(heaviside(x - 0.2)))
    assert_solves(w, _step_less_layer, 1e-13)


def _step_less_layer(s):
    return (s >= 0.2) - np.expm1(-5 * s) / np.expm1(-5)


def test_a_delta_in_a_nonlinear_term():
    peak = scipy.optimize.brentq(lambda a: a**3 - 2 * (2 - a), 0, 2, xtol=1e-15)
    w = BVP(u.diff(2) == u**3 * dirac(x), dirichlet(2, 2)).solve()
    assert_solves(w, lambda s: peak + (2 - peak) * abs(s), 1e-13)


def test_a_delta_passes_from_one_equation_to_another():
    sol = System([u.diff() == dirac(x), v.diff() == u.diff()], [u(-1) == 0, v(-1) == 0]).solve()
    assert sol[v]([-0.5, 1]) == pytest.approx([0, 1], abs=1e-13)


def test_a_load_of_unknown_size():
    sol = System(-u.diff(2) == p * dirac(x), [dirichlet(0), u(0) == 1]).solve()
    assert sol[p] == pytest.approx(2, abs=1e-13)


def test_the_reaction_of_a_support():
    sol = System(u.diff(4) == 1 + p * dirac(x), [clamped(), u(0) == 0]).solve(dps=30)
    assert abs(sol[p] + 1) < 1e-30


def test_a_delta_in_an_integral():
    w = BVP(u.diff() == 1, integral(u * dirac(x - 0.5)) == 3).solve()
    assert_solves(w, lambda s: s + 2.5, 1e-13)
    w = BVP(u.diff() == dirac(x), integral(u.diff() + u) == 4).solve()
    assert w(0.5) == pytest.approx(2, abs=1e-13)


def test_a_power_of_the_unknown_under_a_delta_in_an_integral():
    sol = System(u.diff(2), [dirichlet(0, 1), p == integral(u**2 * dirac(x - 0.5))], (0, 1)).solve()
    assert sol[p] == pytest.approx(0.25, abs=1e-13)


def test_the_derivative_of_a_step_in_the_unknown():
    w = BVP(u.diff(2) == heaviside(u).diff(), dirichlet(-1, 2)).solve()
    assert_solves(w, lambda s: s + np.maximum(s, 0), 1e-13)


@pytest.mark.filterwarnings("ignore::birkop.AccuracyWarning")
@pytest.mark.parametrize(
    "factor, c, weight",
    [
        (1 + abs(x) ** 0.25, 0, 1),
        (sech(1e12 * x), 0, 1),
        (1 - cos(x / 1000), 0.5, 2 * np.sin(0.00025) ** 2),
        (sin(2**30 * x), 0.25, np.sin(2**28)),
    ],
)
def test_a_weight_that_is_steep_or_cancels(factor, c, weight):
    w = BVP(-(D**2), dirichlet(0)).solve(factor * dirac(x - c))
    assert_solves(w, lambda s: weight * (1 + np.minimum(s, c)) * (1 - np.maximum(s, c)) / 2, 1e-5)


@pytest.mark.parametrize("factor", [1 / (x - 0.5), 1 / abs(x - 0.5), log(abs(x - 0.5))])
def test_a_weight_that_is_infinite(factor):
    with pytest.raises(ConvergenceError, match="no digit"):
        BVP(D**2, dirichlet(0)).solve(factor * dirac(x - 0.5))


def test_a_given_degree_keeps_the_delta():
    w = BVP(-(D**2), dirichlet(0)).solve(dirac(x - 0.5), n=8)
    assert w(0.5) == pytest.approx(0.375, abs=1e-13)


def test_a_delta_well_in_high_precision():
    values, _ = BVP(-(D**2) - 4 * dirac(x), dirichlet(0)).eigs(1, sigma=-4, dps=25)
    with mpmath.workdps(30):
        rate = mpmath.findroot(lambda k: k - 2 * mpmath.tanh(k), 2)
        assert abs(values[0] + rate**2) < 1e-24


def test_a_bead_on_a_string():
    values, _ = BVP(-(D**2), dirichlet(0)).eigs(1, mass=1 + 2 * dirac(x))
    k = scipy.optimize.brentq(lambda k: k * np.tan(k) - 1, 0.1, 1.5, xtol=1e-15)
    assert values[0] == pytest.approx(k**2, rel=1e-12)


def test_a_point_source_in_time():
    E = Evolution(u.diff(2) + dirac(x - 0.3), dirichlet(0), (0, 1))
    assert E.solve(0, [5])(5)(0.3) == pytest.approx(0.21, abs=1e-7)


def test_a_point_source_that_varies_in_time():
    # u = sin(t) (1 - |x|)
    op = u.diff(2) + 2 * sin(t) * dirac(x) + sin(t + np.pi / 2) * (1 - abs(x))
    w = Evolution(op, dirichlet(0)).solve(0, [1])(1)
    assert_solves(w, lambda s: np.sin(1) * (1 - abs(s)), 1e-7)


@pytest.mark.parametrize(
    "attempt, message",
    [
        (lambda: BVP(u.diff() == u * dirac(x), u(-1) == 1).solve(), "no meaning"),
        (lambda: BVP(D**2, dirichlet(0)).solve(dirac(x) ** 2), "squared"),
        (lambda: BVP(D**2, dirichlet(0)).solve(exp(dirac(x))), "inside a function"),
        (lambda: BVP(D**2, dirichlet(0)).solve(sign(x) * dirac(x)), "no meaning"),
        (lambda: BVP(D**2, dirichlet(0)).solve(dirac(x).diff(2)), "itself hold a delta"),
        (lambda: BVP(D**2, dirichlet(0)).solve(dirac(x - 1)), "at the end"),
        (lambda: BVP(D**2, dirichlet(0)).solve(dirac(x - (1 - 1e-15))), "at the end"),
        (lambda: BVP(u.diff(2) ** 3 == 1 + dirac(x), dirichlet(0)).solve(), "no meaning|balance"),
        (lambda: BVP(u.diff(2) == u**3, dirichlet(1)).solve(guess=dirac(x)), "guess has a delta"),
        (lambda: Fun(D(heaviside(x))), "Fun has a delta"),
        (lambda: Fun(x) + dirac(x), "delta"),
        (lambda: BVP(D**2 + D(heaviside(x)), dirichlet(0))(Fun(x)), "result has a delta"),
        (lambda: Evolution(u.diff(2), dirichlet(0)).solve(dirac(x), 1), "delta"),
        (lambda: Elliptic(Dx**2 + Dy**2, dirichlet(0), [(-1, 1)] * 2).solve(dirac(x)), "delta"),
        (lambda: dirac(x**2 - 0.25), "linear in x"),
    ],
)
def test_a_delta_that_has_no_place_is_refused(attempt, message):
    with pytest.raises(ProblemError, match=message):
        attempt()


def test_a_problem_at_an_expression_drops_no_delta():
    problem = BVP(D * piecewise((1, x < 0.5), (2, True)) * D, dirichlet(0, 1), (0, 1))
    with pytest.raises(ProblemError, match="delta at x = 0.5"):
        problem(x)
    assert problem(piecewise((2 * x, x < 0.5), (x + 0.5, True))).norm() < 1e-12
