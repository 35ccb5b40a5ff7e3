"""Jumps, pulses, singular ends and noise."""

import math

import numpy as np
import pytest
import sympy
from checks import assert_solves
from scipy import special

from birkop import (
    BVP,
    AccuracyWarning,
    ConvergenceError,
    D,
    Fun,
    IllPosedError,
    ProblemError,
    arctan,
    at,
    cos,
    cosh,
    dirichlet,
    erf,
    exp,
    heaviside,
    initial,
    integral,
    neumann,
    periodic,
    pi,
    piecewise,
    sech,
    sign,
    sin,
    sqrt,
    tan,
    x,
)

UNIT = (0, 1)
STEP = piecewise((1, x < 0.5), (2, True))
S = sympy.Symbol("s")


@pytest.mark.parametrize(
    "k",
    [
        piecewise((1, x < 0.75), (2, True)),
        1 + heaviside(x - 0.75),
        (3 + sign(4 * x - 3)) / 2,
        sympy.Piecewise((1, sympy.Rational(3, 4) > S), (2, True)),
        lambda s: 1 if s < 0.75 else 2,
        lambda s: np.where(s < 0.75, 1.0, 2.0),
        Fun(1 + heaviside(x - 0.75), UNIT),
    ],
)
def test_flux_is_continuous(k):
    u = BVP(D * k * D, dirichlet(0, 1), UNIT).solve()
    assert_solves(u, lambda s: np.interp(s, [0, 0.75, 1], [0, 6 / 7, 1]), 1e-15)
    assert u.breakpoints.tolist() == [0, 0.75, 1]


def test_flux_at_a_given_breakpoint_and_degree():
    u = BVP(D * STEP * D, dirichlet(0, 1), (0, 0.5, 1)).solve(n=6)
    assert abs(u(0.5) - 2 / 3) < 1e-15


def test_a_given_degree_that_misses_a_jump_admits_it():
    u = BVP(D * STEP * D, dirichlet(0, 1), UNIT).solve(n=16)
    assert u.error >= abs(u(0.5) - 2 / 3) * 0.9 > 0.01


@pytest.mark.parametrize(
    ("op", "bc", "f", "end_value"),
    [
        (D**2 * STEP * D**2, [initial(0, 0), at(1, 2) == 0.5, at(1, 3) == 0], 0, 7 / 16),
        (STEP * D**2, initial(0, 0), 1, 7 / 16),
        (D * STEP, initial(1), 0, 0.5),
        (D * (D + STEP), initial(1, -1), 0, math.exp(-1.5)),
        (D * STEP * D / STEP, initial(0, 1), 0, 0.75),
        (D**2, initial(0, 0), D(heaviside(x - 0.25)), 0.75),
        (D * (2 + sign(sin(100 * pi * x))) * D, initial(0, 1), 0, 2),
        (D * np.exp * D, initial(0, 1), 0, 1 - math.exp(-1)),
    ],
)
def test_jumps_under_any_derivative(op, bc, f, end_value):
    assert abs(BVP(op, bc, UNIT).solve(f)(1) - end_value) < 1e-13


def test_a_condition_at_a_jump_needs_a_side():
    def solve(side):
        return BVP(D * STEP * D, [at(0) == 0, at(0.5, 1, side) == 1], UNIT).solve()

    assert solve("left")(1) == pytest.approx(0.75, abs=1e-15)
    assert solve("right")(1) == pytest.approx(1.5, abs=1e-15)
    with pytest.raises(ProblemError, match="side"):
        solve(None)


def test_third_order_with_a_step():
    L = BVP(D**3 + heaviside(5 - x) * D**2 + 1, [initial(0, 0), dirichlet(right=0)], (0, 20))
    u = L.solve(1)
    assert abs(u(10) - 21.8323110160612774) < min(1e-12 * u.norm(np.inf), 10 * u.error)


def test_rapidly_oscillating_forcing():
    u = BVP(D + x**3, initial(1)).solve(100 * sin(20000 * x**2))
    assert abs(u(1) - 1.6861282247551637) < min(2e-12, 10 * u.error)


@pytest.mark.parametrize(
    ("op", "bc", "f", "solution"),
    [
        (
            2 * x * D**2 + (2 * x + 1) * D,
            dirichlet(0, erf(1)),
            0,
            lambda s: special.erf(np.sqrt(s)),
        ),
        (D**2, dirichlet(0, 0), 1 / x, lambda s: special.xlogy(s, s)),
        (D, initial(0), lambda s: 1 / math.sqrt(s), lambda s: 2 * np.sqrt(s)),
        (D**4, [initial(0, 0), at(1) == 1, at(1, 1) == 1.5], (D**4)(x * sqrt(x)), lambda s: s**1.5),
    ],
)
def test_singular_ends(op, bc, f, solution):
    assert_solves(BVP(op, bc, UNIT).solve(f), solution, 1e-13)


def test_smooth_solution_at_a_singular_end_is_one_polynomial():
    u = BVP(D**2 + 2 / x * D + 1, [neumann(left=0), dirichlet(right=sin(1))], UNIT).solve()
    assert len(u.pieces) == 1
    # Rounding leaves up to 4e-16, depending on the processor.
    assert_solves(u, lambda s: np.sinc(s / np.pi), 5e-15)


@pytest.mark.parametrize(
    ("f", "area"),
    [
        (exp(-((x / 1e-9 - 3) ** 2)) * 1e9, np.sqrt(np.pi)),
        (exp(-(((x - 0.3) / 1e-4) ** 2)) * 1e4, np.sqrt(np.pi)),
        (lambda s: 1e4 * np.exp(-(((s - 0.3) / 1e-4) ** 2)), np.sqrt(np.pi)),
        (lambda s: 1e3 * math.exp(-(((s - 0.3) / 1e-3) ** 2)), np.sqrt(np.pi)),
        (lambda s: 1.0 * (abs(s - 0.123) < 5e-4), 1e-3),
        (piecewise((1, abs(x - 0.123) < 1e-9), (0, True)), 2e-9),
        (heaviside(1e-18 - (x - 0.5) ** 2), 2e-9),
        (sympy.exp(-(10**8) * (S - sympy.Rational(1, 3)) ** 2), np.sqrt(np.pi) / 1e4),
    ],
)
def test_narrow_pulses_on_a_smooth_background(f, area):
    u = BVP(D, initial(0)).solve(cos(x) + f)
    assert abs(u(1) - 2 * np.sin(1) - area) < 1e-12


def test_shared_subtrees_are_not_multiplied_out():
    f = cos(x)
    for _ in range(60):
        f = f + f
    # Doubling is exact, but approximating the cosine leaves 3e-16 of rounding.
    assert Fun(f)(0) == pytest.approx(2.0**60, rel=5e-15)
    assert BVP(f * D, initial(0)).solve(f)(1) == pytest.approx(2, rel=1e-15)


@pytest.mark.parametrize("op", [x * D**2 + D, D**2 + 2 / x * D, D * sqrt(x) * D])
def test_flux_that_a_singular_end_cannot_take(op):
    with pytest.raises(IllPosedError, match="cannot hold"):
        BVP(op, [neumann(left=1), dirichlet(right=1)], UNIT).solve()


def test_constant_solution_that_is_not_unique():
    with pytest.raises(IllPosedError):  # 1 + b (x**2 - 1) solves it for any b
        BVP(D**2 - D / x, [neumann(left=0), dirichlet(right=1)], UNIT).solve()


def test_error_covers_the_rounding_of_positions():
    u = BVP(D, initial(0), UNIT).solve(piecewise((5e5, abs(x - 0.3) < 1e-6), (0, True)))
    assert abs(u(1) - 1) <= 10 * u.error < 1e-8
    w = BVP(D, at(1000000.3) == 0, (10**6, 10**6 + 1)).solve(1)
    assert abs(w(10**6 + 1) - 0.7) <= 10 * w.error < 1e-8


def test_pulses_at_the_limit_of_floats():
    L = BVP(D, initial(0))
    assert abs(L.solve(1e30 * exp(-((1e30 * x) ** 2)))(1) - np.sqrt(np.pi)) < 1e-14
    for f in (exp(-(((x - 0.3) / 1e-18) ** 2)), piecewise((1, abs(x - 0.3) < 1e-17), (0, True))):
        with pytest.raises(ConvergenceError, match="too narrow"):
            L.solve(f)


def test_faint_pulse_in_high_precision():
    u = BVP(D, initial(0), UNIT).solve(1 + 1e-18 * exp(-((2000 * x - 750) ** 2)), dps=25)
    assert float((u - x)(1)) == pytest.approx(np.sqrt(np.pi) / 2e21, rel=1e-4, abs=0)


def test_quotients_whose_parts_overflow():
    u = BVP(D * (1 + 1 / (1 + exp(1000 * x))) * D, initial(0, 1)).solve()
    assert abs(u(1) - (3 - np.log(2) / 1000)) < 1e-13
    assert (cosh(709 * x) / cosh(711))(1) == pytest.approx(np.exp(-2), rel=1e-14)


def test_interpolated_table():
    nodes = np.linspace(-1, 1, 41)
    values = np.cos(5 * nodes)
    u = BVP(D, initial(0)).solve(lambda s: np.interp(s, nodes, values))
    assert abs(u(1) - (values[1:] + values[:-1]).sum() / 40) < 1e-14


def noisy(level):
    rng = np.random.default_rng(0)
    return lambda s: 1 + level * rng.standard_normal(np.shape(s))


def test_noise_is_counted_then_warned_of_then_refused():
    L = BVP(D**2, dirichlet(0, 0))
    assert_solves(L.solve(noisy(1e-11)), lambda s: (s * s - 1) / 2, 1e-11)
    with pytest.warns(AccuracyWarning, match="noisy"):
        assert_solves(L.solve(noisy(1e-4)), lambda s: (s * s - 1) / 2, 1e-4)
    with pytest.raises(ConvergenceError):
        L.solve(noisy(10))


def test_data_that_are_not_finite():
    with pytest.raises(ProblemError, match="NaN or infinite at x"):
        BVP(D**2, dirichlet(0, 0)).solve(sqrt(x))


def test_surplus_condition_fixes_a_periodic_solution():
    L = BVP(D**2, [periodic(), integral() == 0], (0, 2 * pi))
    assert_solves(L.solve(cos(x)), lambda s: -np.cos(s), 1e-14)
    with pytest.raises(IllPosedError, match="incompatible"):
        L.solve(cos(x) + 1e-9)


def test_every_one_of_many_pulses_is_found():
    # Each has the area pi/(1e4 k), times 1 + pi**2/(8e8) from the bend of the sine.
    ends, exact = (0.001, np.pi + 0.001), np.pi * 1e-4 * (1 + np.pi**2 / 8e8)
    assert Fun(sech(1e4 * sin(600 * x)), ends).integrate() == pytest.approx(exact, rel=1e-9)
    assert sech(1e4 * Fun(sin(400 * x), ends)).integrate() == pytest.approx(exact, rel=1e-9)


def test_a_jump_through_a_pole_of_tan_has_its_delta():
    u = BVP(D, initial(0), (1, 2)).solve(D(arctan(tan(x))))
    assert u(2) == pytest.approx(1 - np.pi, abs=1e-12)


def test_a_staircase_too_fine_to_follow_is_refused():
    with pytest.raises(ConvergenceError, match="more jumps than can be found"):
        BVP(D, initial(0), (1e-5, 1.00001)).solve(D(sympy.floor(25000 * S)))
