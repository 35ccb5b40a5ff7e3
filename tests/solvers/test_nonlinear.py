"""Nonlinear problems and systems. The first five references are from Cash's test set."""

import mpmath
import numpy as np
import pytest
from checks import assert_solves
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special
from scipy.integrate import solve_ivp

from birkop import (
    BVP,
    Constant,
    ConvergenceError,
    D,
    Fun,
    IllPosedError,
    ProblemError,
    System,
    Unknown,
    at,
    cos,
    cosh,
    dirichlet,
    exp,
    initial,
    integral,
    neumann,
    periodic,
    pi,
    piecewise,
    sin,
    sinh,
    sqrt,
    x,
)

u, v, w, p = Unknown("u"), Unknown("v"), Unknown("w"), Constant("p")
UNIT, ZERO = (0, 1), dirichlet(0, 0)


@pytest.mark.parametrize(
    ("equation", "bc", "point", "value"),
    [
        (
            0.002 * u.diff(2) + exp(u) * u.diff() == pi / 2 * sin(pi * x / 2) * exp(2 * u),
            ZERO,
            0.25,
            -0.65141792,
        ),
        (0.002 * u.diff(2) + u * u.diff() - u, dirichlet(1, -1 / 3), 0.1, 0.01219087),
        (0.005 * u.diff(2) + u * u.diff() - u, dirichlet(-7 / 6, 1.5), 0.25, -0.91666598),
        (
            0.0005 * u.diff(4) == u.diff() * u.diff(2) - u * u.diff(3),
            [dirichlet(0, 1), neumann(0, 0)],
            0.25,
            0.36993827,
        ),
    ],
)
def test_layers_with_no_guess(equation, bc, point, value):
    solution = BVP(equation, bc, UNIT).solve()
    assert abs(solution(point) - value) < 1e-8
    assert solution.error < 1e-11


def test_system_of_mixed_order():
    equations = [
        0.01 * u.diff(2) == u * v.diff() - v * u.diff(),
        0.01 * v.diff(4) + v * v.diff(3) + u * u.diff(),
    ]
    clamp = [v.diff(k)(end) == 0 for k in (0, 1) for end in UNIT]
    sol = System(equations, [u(0) == -1, u(1) == 1, clamp], UNIT).solve()
    assert abs(sol[u](0.25) + 0.35700532) < 1e-8
    assert sol["u"] is sol[u]


def troesch(m):
    return BVP(u.diff(2) == m * sinh(m * u), dirichlet(0, 1), UNIT)


def test_troesch():
    assert troesch(10).solve().diff()(0) == pytest.approx(3.583377846308136904e-4, rel=1e-12)
    assert troesch(20).solve().diff()(1) == pytest.approx(22026.46574940678675, rel=1e-12)


def test_troesch_to_thirty_digits():
    slope = troesch(10).solve(dps=30).diff()(0)
    with mpmath.workdps(40):
        assert abs(slope - mpmath.mpf("3.583377846308136904e-4")) < 1e-22


def bratu(c):
    return BVP(u.diff(2) + c * exp(u), ZERO, UNIT)


def bratu_solution(c, bracket):
    theta = optimize.brentq(lambda t: t - np.sqrt(2 * c) * np.cosh(t / 4), *bracket, xtol=1e-15)
    return lambda s: -2 * np.log(np.cosh((s - 0.5) * theta / 2) / np.cosh(theta / 4))


@pytest.mark.parametrize(("c", "height"), [(1, 4), (3.5, 1.4)])
def test_bratu_has_two_solutions(c, height):
    assert_solves(bratu(c).solve(), bratu_solution(c, (0, 4.8)), 1e-13)
    assert_solves(
        bratu(c).solve(guess=4 * height * x * (1 - x)), bratu_solution(c, (4.8, 30)), 1e-13
    )


@pytest.mark.parametrize("c", [3.51384, 10])
def test_bratu_past_the_fold(c):
    with pytest.raises(ConvergenceError, match="guess") as caught:
        bratu(c).solve()
    assert isinstance(caught.value.last, Fun)


def test_bratu_in_high_precision_and_verified():
    upper = bratu(1).solve(guess=16 * x * (1 - x))
    report = bratu(1).verify(upper, dps=50)
    with mpmath.workdps(60):
        theta = mpmath.findroot(lambda t: t - mpmath.sqrt(2) * mpmath.cosh(t / 4), 10.9)
        assert abs(report.reference("0.5") - 2 * mpmath.log(mpmath.cosh(theta / 4))) < 1e-50
    assert 14 < report.digits < 17


def test_given_degree_reports_its_error():
    coarse = bratu(1).solve(n=8)
    points = np.linspace(0, 1, 200)
    error = np.abs(coarse(points) - bratu_solution(1, (0, 4.8))(points)).max()
    assert coarse.degree == 8 and coarse.error == pytest.approx(error, rel=0.1)


def test_an_earlier_solution_is_a_guess():
    first = troesch(19).solve()
    assert troesch(20).solve(guess=first).info.iterations < first.info.iterations


def test_blasius():
    f = BVP(2 * u.diff(3) + u * u.diff(2), [initial(0, 0), neumann(right=1)], (0, 20)).solve()
    assert abs(f.diff(2)(0) - 0.3320573362151963) < 1e-14


def test_exponential_conditions():
    bc = [
        1.64 * u.diff()(0) == 0.02 * sinh(38.9 * u(0)),
        1.64 * u.diff()(0.1) == 2e-4 * sinh(38.9 * (-0.5 - u(0.1))),
    ]
    solution = BVP(u.diff(2), bc, (0, 0.1)).solve()
    assert_solves(solution, lambda s: -0.134264374485371594 - 1.13087160606620707 * s, 1e-14)


def test_steps_outside_a_functions_domain():
    assert_solves(
        BVP(u.diff() == sqrt(u), initial(1), (0, 10)).solve(), lambda s: (1 + s / 2) ** 2, 1e-14
    )
    star = BVP(x * u.diff(2) + 2 * u.diff() + x * u**4.5, initial(1, 0), (0, 10)).solve()
    assert abs(star(10) - 0.1189407326099193) < 1e-14


def test_nanometre_scale():
    a, b = 2.8e-8, 2.204565322892e-7
    equation = u.diff(2) + 2 * u.diff() / x == 1.03975e8**2 * sinh(u)
    potential = BVP(equation, neumann(-900 * 0.714295e-9 / a**2, 0), (a, b)).solve()
    assert abs(potential(a) - 3.88292861498) < 1e-11


def test_constant_in_a_condition():
    sol = System([u.diff(2) + u], [u(0) == 0, u(1) == 2, u.diff()(0) == p], UNIT).solve()
    assert abs(sol[p] - 2 / np.sin(1)) <= min(1e-14, 10 * sol.errors["p"])


def test_period_of_a_limit_cycle():
    equation = u.diff(2) / p**2 - (1 - u**2) * u.diff() / p + u
    cycle = System([equation], [periodic(), u(0) == 1], UNIT)
    sol = cycle.solve(guess={u: 1 + sin(2 * pi * x), p: 5})
    assert abs(sol[p] - 6.66328685932) < 1e-11
    assert abs(cycle.solve(guess=sol)[p] - sol[p]) < 1e-13


def test_integral_condition_in_high_precision():
    sol = System([u.diff(2) + p * u], [ZERO, integral(u**2) == 1], UNIT).solve(dps=30)
    with mpmath.workdps(40):
        assert abs(sol[p] - mpmath.pi**2) < 1e-29
        assert abs(abs(sol[u]("0.5")) - mpmath.sqrt(2)) < 1e-30


@pytest.mark.parametrize(
    ("equation", "bc", "domain", "solution"),
    [
        (u * u.diff(2) - 1 - u.diff() ** 2, dirichlet(cosh(1)), (-1, 1), np.cosh),
        (u.diff() == 1j * u**2, initial(1), UNIT, lambda s: 1 / (1 - 1j * s)),
        (u.diff(2) - u**3 + 8, neumann(0, 0), UNIT, lambda s: 2 + 0 * s),
        (1e-6 * u.diff(2) + u - u**3, dirichlet(0, 1), UNIT, lambda s: np.tanh(s / 2e-6**0.5)),
        (u.diff() ** 3 + u.diff() - u == 2 - x, at(0) == 0, UNIT, lambda s: s),
        (
            D(piecewise((1, x < 0.5), (2, True)) * (1 + u) * u.diff()),
            dirichlet(0, 1),
            UNIT,
            lambda s: np.sqrt(np.interp(s, [0, 0.5, 1], [1, 3, 4])) - 1,
        ),
    ],
)
def test_closed_forms(equation, bc, domain, solution):
    assert_solves(BVP(equation, bc, domain).solve(), solution, 1e-13)


def test_long_initial_value_problem():
    swing = BVP(u.diff(2) + sin(u), initial(0, 1), (0, 60)).solve()
    assert_solves(swing, lambda s: 2 * np.arcsin(special.ellipj(s, 0.25)[0] / 2), 1e-12)


def test_lorenz_system_against_runge_kutta():
    def slopes(a, b, c):
        return [10 * (b - a), a * (28 - c) - b, a * b - 8 * c / 3]

    equations = [q.diff() == slope for q, slope in zip((u, v, w), slopes(u, v, w))]
    sol = System(equations, [q(0) == 1 for q in (u, v, w)], (0, 3)).solve()
    other = solve_ivp(lambda _, q: slopes(*q), (0, 3), [1, 1, 1], "DOP853", rtol=1e-13, atol=1e-13)
    assert abs(sol[u](3) - other.y[0, -1]) < 1e-10


def test_blow_up_is_located():
    with pytest.raises(ConvergenceError, match="x = 1\\b"):
        BVP(u.diff() == u**2, initial(1), (0, 2)).solve()


def test_algebraic_unknown_and_one_that_vanishes():
    equations = [u.diff() == v, v + u**2 == 0, w.diff(2) == u * w]
    sol = System(equations, [u(0) == 1, w(0) == 0, w(1) == 0], UNIT).solve()
    assert_solves(sol[v], lambda s: -1 / (1 + s) ** 2, 1e-14)
    assert sol[w].norm() < 1e-15


def test_stiff_linear_system():
    sol = System([u.diff() == v, 1e-10 * v.diff() == -v], [u(0) == 1, u(1) == 0], UNIT).solve()
    assert_solves(sol[u], lambda s: np.exp(-s / 1e-10), 1e-13)


def test_solutions_that_are_not_isolated():
    with pytest.raises((IllPosedError, ConvergenceError)):
        BVP(u.diff(2) + u.diff() ** 3, neumann(0, 0)).solve(guess=x)


@given(st.floats(-2, 2), st.floats(0.5, 6), st.floats(1e-3, 1))
def test_manufactured_monotone_problem(height, k, e):
    def lhs(g):
        return e * g.diff(2) - g**3 - g

    target = 1 + height * cos(k * x)
    solution = BVP(lhs(u), dirichlet(target)).solve(lhs(target))
    assert_solves(solution, lambda s: 1 + height * np.cos(k * s), 1e-13)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (
            lambda: System([u.diff() == v, v.diff() == p], [u(0) == 0]),
            "3 conditions, got 1.*constant p",
        ),
        (lambda: System([u.diff() == v], [u(0) == 0]), "one equation for each"),
        (lambda: System([u.diff() == v, v.diff() == u], ZERO), "which of u, v"),
        (lambda: System([u.diff() == v, u == x], [u(0) == 0]), "highest derivative"),
        (lambda: System([u.diff() == 1], [v(0) == 0]), "in no equation"),
        (lambda: BVP(u.diff() == v, u(0) == 0), "use System"),
        (lambda: BVP(u.diff() == u, u == 0), "where"),
        (lambda: bratu(1).solve(guess={v: 1}), "unknowns are u"),
    ],
)
def test_misstated_problems(build, message):
    with pytest.raises(ProblemError, match=message):
        build()
