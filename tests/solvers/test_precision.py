"""Solves with dps=, and verification."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from scipy.integrate import solve_bvp

from birkop import (
    BVP,
    D,
    Fun,
    IllPosedError,
    PrecisionError,
    PrecisionWarning,
    ProblemError,
    at,
    cos,
    dirichlet,
    exp,
    initial,
    integral,
    jacobi,
    neumann,
    periodic,
    pi,
    piecewise,
    sin,
    x,
)

EASY = BVP(D**2 - x * D - 1, bc=dirichlet(1, 1))
GAUSSIAN = exp((x**2 - 1) / 2)
POINTS = ["cgl", "lgl", "cgr", "lgr", "cg", "lg", jacobi(0.5, 1.25)]


def assert_digits(u, solution, points=("-0.83", "0.1", "0.777")):
    with mpmath.workdps(u.dps + 30):
        exact = [solution(mpmath.mpf(s)) for s in points]
        error = max(abs(u(s) - value) for s, value in zip(points, exact))
        assert error < mpmath.mpf(10) ** -u.dps * max(map(abs, exact))
        assert error <= 10 * u.error


def gaussian(s):
    return mpmath.exp((s * s - 1) / 2)


# Every order meets every precision and every kind of points.
@pytest.mark.parametrize(
    ("order", "dps", "points"),
    [
        (order, (30, 50, 100)[(order + i) % 3], points)
        for order in range(1, 6)
        for i, points in enumerate(POINTS)
    ],
)
def test_closed_form(order, dps, points):
    solution, op = exp(x / 3) * sin(x), D**order + 0.1 * x * D ** (order - 1) + cos(x)
    functionals = [at((-1) ** (k + 1), k // 2) for k in range(order)]
    L = BVP(op, [F(solution) == F for F in functionals])
    u = L.solve(op(solution), dps=dps, points=points)
    assert_digits(u, lambda s: mpmath.exp(s / 3) * mpmath.sin(s))


def test_three_hundred_digits():
    u = EASY.solve(dps=300)
    assert len(u.pieces) == 1
    assert_digits(u, gaussian)


def test_thin_layer():
    u = BVP(1e-8 * D**2 + D, dirichlet(1, 0), (0, 1)).solve(dps=30)
    assert_digits(u, lambda s: mpmath.exp(-s * 10**8), ["1e-10", "1e-8", "3.3e-7", "0.4"])


def test_layer_thinner_than_the_spacing_of_floats():
    u = BVP(1e-36 * D**2 - 1, dirichlet(0, 1), (0, 1)).solve(dps=16)
    assert abs(u(1 - Fraction(1, 2**60)) - math.exp(-1e18 / 2**60)) < 1e-15


def test_flux_at_a_breakpoint_that_is_no_float():
    for k, c in [
        (piecewise((1, x < 0.75), (2, True)), Fraction(3, 4)),
        (piecewise((1, x < 0.1), (2, True)), Fraction(1, 10)),
        (lambda s: 1 if 3 * s < 1 else 2, Fraction(1, 3)),
    ]:
        u = BVP(D * k * D, dirichlet(0, 1), (0, 1)).solve(dps=30)
        with mpmath.workdps(50):
            value = 2 * c / (1 + c)
            assert abs(u(c) - mpmath.mpf(value.numerator) / value.denominator) < 1e-30


def test_ill_conditioned_problem_gets_guard_digits():
    def solution(s):  # x, and the even solution as a Kummer function
        def even(t):
            return mpmath.hyp1f1(-0.5, 0.5, 35 * t * t)

        return s / 2 + 1.5 * even(s) / even(mpmath.mpf(1))

    u = BVP(D**2 / 70 - x * D + 1, dirichlet(1, 2)).solve(dps=30)
    assert_digits(u, solution, ["-0.99", "0.5", "0.97"])
    assert abs(u(0.5) - 0.2500000000288604361705) < 1e-16


def test_singular_problem_stays_singular():
    with pytest.raises(IllPosedError):
        BVP(D**2 + 1, dirichlet(0, 1), (0, pi)).solve(dps=20)


@pytest.mark.parametrize(
    ("op", "bc", "domain", "f", "solution"),
    [
        (D**2 - 1j, periodic(), (-pi, pi), cos(x), lambda s: mpmath.cos(s) / (-1 - 1j)),
        (D - 1, integral() * x == 2 / exp(1), (-1, 1), 0, mpmath.exp),
        (D**2, [neumann(sin(1), -sin(1)), at(0) == 1], (-1, 1), -cos(x), mpmath.cos),
        (D, at(0.1) == 0.01, (-1, 0.3, 1), 2 * x, lambda s: s * s),
        (D, at(0) == 1, (-1, 1), -sympy.besselj(1, sympy.Symbol("r")), mpmath.j0),
        (D, at(0) == 1, (-1, 1), mpmath.exp, mpmath.exp),
        (D, at(0) == 0, (-1, 1), np.polynomial.Polynomial([0.1, 0.2]), lambda s: (s + s * s) / 10),
    ],
)
def test_nothing_passes_through_a_float(op, bc, domain, f, solution):
    assert_digits(BVP(op, bc, domain).solve(f, dps=40), solution)


def test_callables_get_mpmath_numbers_at_the_working_precision():
    seen = set()

    def f(s):
        seen.add((type(s), mpmath.mp.dps >= 30))
        return s

    EASY.solve(f, dps=30)
    assert seen == {(mpmath.mpf, True)}


@pytest.mark.parametrize("f", [math.exp, np.exp, lambda s: s * math.exp(s), Fun(exp(x))])
def test_double_precision_data_are_refused(f):
    with pytest.raises(PrecisionError):
        EASY.solve(f, dps=30)


def test_a_rounded_float_is_named():
    with pytest.warns(PrecisionWarning, match=r"0\.333.*Fraction\(1, 3\)"):
        BVP(D, initial(1 / 3)).solve(dps=30)


def test_limit_on_dps():
    with pytest.raises(ProblemError, match="limit"):
        EASY.solve(dps=10**6)


@pytest.mark.parametrize("outer", [5, 15, 200])
def test_global_precision_is_neither_used_nor_changed(outer):
    with mpmath.workdps(outer):
        u, w = EASY.solve(dps=50), EASY.solve(dps=100)
        assert mpmath.mp.dps == outer
        with pytest.raises(ProblemError):
            EASY.solve(lambda s: 1 / (s - s), dps=30)
        assert mpmath.mp.dps == outer
        gap = (u - w).norm()
    assert_digits(u, gaussian)
    assert_digits(w, gaussian)
    assert (u.dps, w.dps) == (50, 100) and gap < 1e-50


@pytest.mark.parametrize("size", [1e-3, 1e-12, 1e-30])
def test_verify_recovers_a_planted_error(size):
    wrong = GAUSSIAN + size * exp(-100 * (x - 0.3) ** 2)
    for candidate in (wrong, Fun(wrong, dps=40)):
        report = EASY.verify(candidate)
        assert report.error == pytest.approx(size, rel=0.02, abs=0)
        assert report.at == pytest.approx(0.3, abs=0.01)
        assert report.digits == pytest.approx(-math.log10(size), abs=0.01)


def test_verify_looks_inside_layers():
    L = BVP(1e-14 * D**2 - 1, dirichlet(1, 0), (0, 1))
    report = L.verify(lambda s: math.exp(-s * 1e7) * (1 + 1e-5 * s * 1e7), dps=20)
    assert report.error == pytest.approx(1e-5 / math.e, rel=0.02)
    assert report.at == pytest.approx(1e-7, rel=0.1)


def test_verify_does_not_share_a_candidates_mistake():
    L = BVP(D, initial(0))
    pulse = exp(-1e8 * (x - 0.3) ** 2)
    report = L.verify(L.solve(pulse, n=16), pulse, dps=16)
    assert report.error == pytest.approx(math.sqrt(math.pi) * 1e-4, rel=0.02)


def test_verify_takes_scipys_solution():
    result = solve_bvp(
        lambda s, y: np.vstack([y[1], s * y[1] + y[0]]),
        lambda a, b: np.array([a[0] - 1, b[0] - 1]),
        np.linspace(-1, 1, 11),
        np.zeros((2, 11)),
        tol=1e-6,
    )
    points = np.linspace(-1, 1, 100_001)
    error = np.abs(result.sol(points)[0] - np.exp((points**2 - 1) / 2)).max()
    for candidate in (lambda s: result.sol(s)[0], result.sol, result):
        assert EASY.verify(candidate, dps=20).error == pytest.approx(error, rel=0.02)


def test_verify_refuses_a_candidate_that_is_not_finite_or_too_short():
    with pytest.raises(ProblemError, match="NaN"):
        EASY.verify(lambda s: np.where(s > 0.5, np.nan, 1.0), dps=20)
    with pytest.raises(ProblemError, match="cover"):
        EASY.verify(Fun(GAUSSIAN, (0, 1)), dps=20)
