"""Layers, turning points and oscillation, with no options.

The numbered problems are from Cash's test set (1 to 7), Lee and Greengard (8 to 11), and Olver and
Townsend (12).
"""

import mpmath
import numpy as np
import pytest
from checks import assert_solves, inside_pieces
from scipy import special

from birkop import (
    BVP,
    AccuracyWarning,
    BirkopError,
    ConvergenceError,
    D,
    IllPosedError,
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
    sign,
    sin,
    x,
)


def airy(s, e):
    # SciPy's argument would be rounded, which costs as many digits as the test is to find.
    with mpmath.workdps(25):
        scale = mpmath.cbrt(mpmath.mpf(e))
        return np.array([float(mpmath.airyai(point / scale)) for point in s.tolist()])


def catalogue(e):
    """name: (operator, right-hand side, domain, solution, least e)."""
    w = np.sqrt(e)
    return {
        1: (
            e * D**2 - 1,
            0,
            (0, 1),
            lambda s: (np.exp(-s / w) - np.exp((s - 2) / w)) / -np.expm1(-2 / w),
            1e-12,
        ),
        2: (e * D**2 - D, 0, (0, 1), lambda s: np.expm1((s - 1) / e) / np.expm1(-1 / e), 1e-9),
        3: (e * D**2 + D, 0, (0, 1), lambda s: np.exp(-s / e), 1e-12),
        4: (
            e * D**2 - x * D - 1,
            -(1 + e * pi**2) * cos(pi * x) + pi * x * sin(pi * x),
            (-1, 1),
            lambda s: np.cos(np.pi * s),
            1e-9,
        ),
        5: (
            e * D**2 + x * D,
            -e * pi**2 * cos(pi * x) - pi * x * sin(pi * x),
            (-1, 1),
            lambda s: np.cos(np.pi * s) + special.erf(s / w / 2**0.5) / special.erf(1 / w / 2**0.5),
            1e-12,
        ),
        6: ((e + x**2) * D**2 + 4 * x * D + 2, 0, (-1, 1), lambda s: 1 / (e + s * s), 1e-6),
        7: (
            D**2 + 3 * e / (e + x**2) ** 2,
            0,
            (-0.1, 0.1),
            lambda s: s / np.sqrt(e + s * s),
            1e-7,
        ),
        12: (e * D**2 - x, 0, (-1, 1), lambda s: airy(s, e), 1e-9),
    }


def solve_numbered(number, e, **options):
    op, f, domain, solution, _ = catalogue(e)[number]
    bc = dirichlet(*solution(np.array(domain, float)))
    return BVP(op, bc, domain).solve(f, **options), solution


NUMBERED = [
    (number, 10.0**-k)
    for number, (*_, least) in catalogue(1).items()
    for k in range(1, 13)
    if 10.0**-k > least / 2 and (number, k) != (7, 2)
]


@pytest.mark.parametrize(("number", "e"), NUMBERED)
def test_numbered_problems(number, e):
    u, solution = solve_numbered(number, e)
    # These amplify the rounding of their own data: like 1/e, or like the number of waves.
    sensitive = number in (6, 7) and e < 2e-5 or number == 12 and e < 2e-6
    assert_solves(u, solution, 1e-9 if sensitive else 1e-12, most=60 if number == 12 else None)


def test_bessel_equation_with_a_singular_end():
    L = BVP(x**2 * D**2 + x * D + x**2 - 10000, dirichlet(0, 1), domain=(0, 600))
    with mpmath.workdps(25):
        bessel = np.vectorize(lambda s: float(mpmath.besselj(100, s) / mpmath.besselj(100, 600)))
        assert_solves(L.solve(), bessel, 1e-12, most=80)


@pytest.mark.parametrize(
    ("op", "point", "value"),
    [
        (1e-6 * D**2 + x**2 - 0.25, 0.75, -2.480160670053415951529),
        (1e-10 * D**2 + x * D - 0.5, 0, 0.003899937230506940372246),
    ],
)
def test_turning_points_against_published_values(op, point, value):
    u = BVP(op, dirichlet(1, 2)).solve()
    assert abs(u(point) - value) <= min(1e-12 * u.norm(np.inf), 10 * u.error)


def test_exponentially_ill_conditioned_problem_is_flagged():
    with pytest.warns(AccuracyWarning, match="dps"):
        u = BVP(D**2 / 70 - x * D + 1, dirichlet(1, 2)).solve()
    assert abs(u(0.5) - 0.2500000000288604361705) <= 10 * u.error


@pytest.mark.parametrize("e", [3e-3, 1e-4, 1e-8])
@pytest.mark.parametrize("k", [1, 2, 3])
def test_resonant_turning_point_is_flagged_however_thin_the_layers(k, e):
    # A last-bit change in k would remove the interior solution, which is of order one.
    with pytest.raises(BirkopError):
        BVP(e * D**2 - x * D + k, dirichlet(1, 2)).solve()


@pytest.mark.parametrize("e", [1e-2, 3e-3, 1e-3])
@pytest.mark.parametrize("a", [-1, -0.9])
def test_level_set_by_exponentially_small_terms(a, e):
    u = BVP(e * D**2 - x * D, dirichlet(1, 2), (a, 1)).solve()
    with mpmath.workdps(30):
        left, right = (mpmath.erfi(abs(s) / mpmath.sqrt(2 * mpmath.mpf(e))) for s in (a, 1))
        assert abs(u(0) - 1 - left / (left + right)) <= min(1e-11, 10 * u.error)
    with pytest.raises(IllPosedError, match="level"):
        BVP(e / 100 * D**2 - x * D, dirichlet(1, 2), (a, 1)).solve()


def test_problem_with_many_solutions_is_flagged():
    with pytest.raises(IllPosedError):
        solve_numbered(7, 0.01)


@pytest.mark.parametrize("options", [{}, {"n": 32}, {"tol": 1e-4}])
@pytest.mark.parametrize(("k", "value"), [(1, 0), (20, 1)])
def test_resonance_is_ill_posed_whatever_the_data(k, value, options):
    if "n" in options:
        options = {"n": 32 + 5 * k}
    L = BVP(D**2 + k**2, dirichlet(value, value), domain=(0, 2 * pi))
    with pytest.raises(IllPosedError, match="no solution or many"):
        L.solve(value * k**2, **options)


def test_zero_data_give_zero():
    u = BVP(D**2 + 1, dirichlet(0, 0)).solve()
    assert u.norm() == 0 and u.error == 0


def test_easy_problem_is_one_polynomial():
    u = BVP(D**2 - x * D - 1, bc=dirichlet(1, 1)).solve(0)
    assert len(u.pieces) == 1
    # Rounding leaves up to 3e-16, depending on the processor.
    assert_solves(u, lambda s: np.exp((s * s - 1) / 2), 5e-15)


def test_a_panel_may_resonate():
    u = BVP(D**2 + 1, initial(0, 1), domain=(0, pi, 2 * pi, 7)).solve()
    assert_solves(u, np.sin, 1e-14)


@pytest.mark.parametrize("points", ["lgl", "cg", "lg", "cgr", "lgr", jacobi(1, 2)])
def test_layers_on_other_points(points):
    assert_solves(*solve_numbered(3, 1e-10, points=points), 1e-13)


@pytest.mark.parametrize(
    ("op", "bc", "domain", "f", "solution"),
    [
        (1e-20 * D**2 + D, dirichlet(1, 0), (0, 1), 0, lambda s: np.exp(-s / 1e-20)),
        (1e-8 * D - 1, dirichlet(right=1), (-1, 0), 0, lambda s: np.exp(s / 1e-8)),
        (
            1e-12 * D**4 - D**2,
            [initial(1, -1e6), dirichlet(right=0), neumann(right=0)],
            (0, 1),
            0,
            lambda s: np.exp(-s / 1e-6),
        ),
        (
            1e-8 * D**2 - 1j,
            dirichlet(1, 0),
            (0, 1),
            0,
            lambda s: np.exp(-s * (1 + 1j) * 1e4 / 2**0.5),
        ),
        (
            1e-8 * D**2 - 1,
            periodic(),
            (-1, 1),
            sign(x),
            lambda s: -np.sign(s) * (1 - np.exp(-abs(s) * 1e4) - np.exp((abs(s) - 1) * 1e4)),
        ),
        (
            D**2 + 1e6,
            [at(0.25) == sin(250), integral() == (1 - cos(1000)) / 1000],
            (0, 1),
            0,
            lambda s: np.sin(1000 * s),
        ),
    ],
)
def test_other_orders_and_conditions(op, bc, domain, f, solution):
    assert_solves(BVP(op, bc, domain).solve(f), solution, 1e-12)


@pytest.mark.parametrize("k", [10, 30, 100, 600])
def test_exponential_growth_keeps_its_digits(k):
    u = BVP(D - k, initial(1), domain=(0, 1)).solve()
    assert_solves(u, lambda s: np.exp(k * s), 1e-12)


def test_a_mode_that_dies_and_returns_is_followed():
    u = BVP(D - 1000 * x, initial(1)).solve()
    assert abs(u(1) - 1) < 1e-12
    w = BVP(1e-6 * D**2 - 1, [at(0) == 1, at(0.5) == 0], domain=(0, 1)).solve()
    assert abs(w(1) + 1) < 1e-12


@pytest.mark.parametrize(
    ("op", "bc", "f"),
    [
        (1e-6 * D - 1, initial(-1), 1),  # unstable
        (D - 1e6, initial(1), 0),  # overflows
        (1e-4 * D**2 - x * D, dirichlet(1, 2), 0),  # the level is set by exp(-5000)
        (D**2, neumann(0, 0), x),
        (D**2, dirichlet(0, 0), 1 / (x - 0.3) ** 2),
    ],
)
def test_hopeless_problems_raise(op, bc, f):
    with pytest.raises(BirkopError):
        BVP(op, bc).solve(f)


def test_too_many_waves_are_refused_at_once():
    with pytest.raises(ConvergenceError, match="panels"):
        BVP(D**2 + 1e18, dirichlet(0, 1)).solve()


def test_tol_saves_work_and_is_met():
    full, solution = solve_numbered(5, 1e-8)
    loose, _ = solve_numbered(5, 1e-8, tol=1e-6)
    assert loose.info.unknowns < 0.75 * full.info.unknowns
    assert_solves(loose, solution, 1e-6)


def test_unreachable_tol_warns():
    with pytest.warns(AccuracyWarning, match="tol"):
        solve_numbered(3, 0.1, tol=1e-20)


@pytest.mark.parametrize("n", [6, 12, 24, 200])
def test_error_tells_the_truth_for_a_given_n(n):
    u, solution = solve_numbered(3, 0.01, n=n)
    points = inside_pieces(u, 2000)
    error = np.abs(u(points) - solution(points)).max()
    assert u.degree == n
    # Truncation is estimated within a factor of 2. At n = 200 only rounding is left, of which
    # the estimate promises no more than the usual factor of 10.
    assert error / (10 if n == 200 else 2) <= u.error <= max(2 * error, 1e-13)


@pytest.mark.parametrize(
    ("op", "bc", "f"),
    [
        (D**2 - x * D - 1, dirichlet(exp(-1), exp(1)), -x * exp(x)),
        (D**2 - 1, neumann(exp(-1), exp(1)), 0),
        (1e-3 * D**2 + D, dirichlet(exp(-1), exp(1)), 1.001 * exp(x)),
        (D + x, initial(exp(-1)), (1 + x) * exp(x)),
        (D**4 + 1j, [dirichlet(exp(x)), neumann(exp(x))], (1 + 1j) * exp(x)),
    ],
)
def test_large_n_needs_no_matrix(op, bc, f):
    u = BVP(op, bc).solve(f, n=2**14)
    assert u.info.solver == "gmres"
    assert_solves(u, np.exp, 5e-15)


def test_gmres_falls_back_on_a_direct_solve():
    u, solution = solve_numbered(3, 3e-4, n=500)
    assert u.info.solver == "dense"
    # The dense solve's rounding leaves up to 2e-12, depending on the processor.
    assert_solves(u, solution, 1e-10)
