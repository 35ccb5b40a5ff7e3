"""Jumps whose place depends on the solution, and what else the manual lists as not supported."""

import warnings

import mpmath
import numpy as np
import pytest
from checks import assert_solves

from birkop import (
    BVP,
    AccuracyWarning,
    Constant,
    ConvergenceError,
    D,
    ProblemError,
    System,
    Unknown,
    dirac,
    dirichlet,
    heaviside,
    initial,
    integral,
    piecewise,
    sign,
    sqrt,
    x,
)

u, v, p = Unknown("u"), Unknown("v"), Constant("p")
MELTING = BVP(((1 + heaviside(u - 0.5)) * u.diff()).diff(), dirichlet(0, 1), (0, 1))


@pytest.mark.parametrize(
    "problem, solution",
    [
        (MELTING, lambda s: np.minimum(1.5 * s, 0.25 + 0.75 * s)),
        (BVP(u.diff(2) == sign(u), dirichlet(-2, 2)), lambda s: s * (3 + abs(s)) / 2),
        (
            BVP((2 * u + abs(u)).diff(2), dirichlet(-1, 1)),
            lambda s: np.minimum(2 * s + 1, (2 * s + 1) / 3),
        ),
        (
            BVP(u.diff() == piecewise((u, u > 1), (1, True)), initial(0), (0, 2)),
            lambda s: np.where(s < 1, s, np.exp(s - 1)),
        ),
    ],
)
def test_a_switch_in_the_unknown(problem, solution):
    assert_solves(problem.solve(), solution, 1e-12)


def test_a_switch_in_high_precision_and_at_a_given_degree():
    with mpmath.workdps(40):
        assert abs(MELTING.solve(dps=30)(mpmath.mpf(1) / 3) - 0.5) < 1e-30
    coarse = MELTING.solve(n=16)
    assert abs(coarse(1 / 3) - 0.5) <= 10 * coarse.error


@pytest.mark.parametrize("offset", [0, 1e6])
def test_a_window_that_an_unknown_opens_and_shuts(offset):
    equations = [u.diff() == 1, v.diff() == heaviside(0.125 - abs(u - offset - 0.25))]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        sol = System(equations, [u(0) == offset, v(0) == 0], (0, 1)).solve()
    assert_solves(sol[v], lambda s: np.clip(s - 0.125, 0, 0.25), 1e-7)


def test_dry_friction_while_it_slides():
    friction = u.diff(2) + u + sign(u.diff()) / 10
    found = BVP(friction, initial(1, 0), (0, 7)).solve()
    assert found([np.pi, 2 * np.pi]) == pytest.approx([-0.8, 0.6], abs=1e-12)


@pytest.mark.parametrize(
    "equation, bc, value",
    [
        (-u.diff(2) == dirac(x - p), [dirichlet(0), u.diff()(0) == 0.7], 0.3),
        (u.diff() == heaviside(x - p), [u(0) == 0, u(1) == 0.3], 0.7),
        (u.diff() == dirac(x - p), [u(0) == 0, integral(u) == 0.7], 0.3),
        (u.diff() == 1, [u(0) == -0.3, p == integral(heaviside(u))], 0.7),
    ],
)
def test_an_unknown_place(equation, bc, value):
    sol = System(equation, bc, (0, 1)).solve()
    assert len(sol) == 2
    assert abs(sol[p] - value) <= 10 * sol.errors["p"] < 1e-11


@pytest.mark.parametrize(
    "attempt, error, message",
    [
        (
            lambda: BVP(u.diff(2) == 100 * sign(u), dirichlet(1)).solve(),
            ConvergenceError,
            "stays on the switch",
        ),
        (
            lambda: BVP(u.diff(2) == 100 * sqrt(u), dirichlet(1)).solve(),
            ConvergenceError,
            "dead core",
        ),
        (lambda: BVP(x * D**2 + D, dirichlet(0, 1)).solve(), ProblemError, "vanishes at x = 0,"),
        (
            lambda: BVP((x - 0.3) * D**2 + 1, dirichlet(1, 2)).solve(1),
            ProblemError,
            "vanishes at x = 0.3",
        ),
        (lambda: BVP(x * D**2 + 1, dirichlet(0)).eigs(1), ProblemError, "vanishes at x = 0"),
        (
            lambda: System(
                [u.diff() + v.diff() == u, u.diff() + v.diff() == v + 1], [u(0) == 0, v(0) == 0]
            ).solve(),
            ProblemError,
            "solved for the highest",
        ),
        (
            lambda: BVP(-u.diff(2), [u(0) == 0, u.diff()(1) == p * u(1)]).eigs(),
            ProblemError,
            "System",
        ),
    ],
)
def test_what_is_not_supported_raises(attempt, error, message):
    with pytest.raises(error, match=message):
        attempt()


@pytest.mark.parametrize(
    "function, rate, start",
    [
        (np.arctan2(u - 0.5, -1), 1, 0),
        (np.arctan(1 / (u - 0.5)), 1, 0),
        (np.log(u), 4j * u, 1),
        (sqrt(u), 4j * u, 1),
        (np.angle(u), 4j * u, 1),
    ],
)
def test_the_derivative_of_a_jump_that_no_switch_announces(function, rate, start):
    equations = [u.diff() == rate, v.diff() == function.diff()]
    with pytest.raises(ProblemError, match="jumps at x = 0.[57]"):
        System(equations, [u(0) == start, v(0) == 0], (0, 1)).solve()


def test_the_derivative_of_a_kink_in_the_unknown():
    sol = System([u.diff() == 1, v.diff() == abs(u).diff()], [u(0) == -0.25, v(0) == 0.25], (0, 1))
    assert_solves(sol.solve()[v], lambda s: abs(s - 0.25), 1e-13)


def test_a_smooth_solution_passes_through_a_singular_point():
    assert_solves(BVP(x * D**2 + D, dirichlet(1)).solve(4 * x), np.square, 1e-13)
