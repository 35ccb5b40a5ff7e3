"""The steady one-dimensional examples of Wang, Samson and Zhao's paper."""

import numpy as np
import pytest
from numpy.polynomial.legendre import leggauss
from scipy.special import roots_jacobi

from birkop import (
    BVP,
    D,
    IllPosedError,
    at,
    clamped,
    cos,
    dirichlet,
    gauss_points,
    initial,
    neumann,
    piecewise,
    sin,
    x,
)


def error(u, exact, n, points="cgl"):
    nodes = gauss_points(n, points)[0]
    return np.abs(u(nodes) - exact(nodes)).max()


@pytest.mark.parametrize("n", [64, 128, 256, 512])
def test_the_first_example_is_solved_to_rounding(n):
    u = BVP(D**2 - x * D - 1, bc=dirichlet(1, 1)).solve(0, n=n)
    # Rounding reaches 1e-15 on some processors; Lagrange collocation's is up to 1e-11.
    assert error(u, lambda s: np.exp((s**2 - 1) / 2), n) < 1e-14


def rough_solution(s):
    return np.cosh(s + 1) - s + np.where(s < 0, -(s**2) / 2, 1 - np.cosh(s))


ROUGH = BVP(D**2 - 1, bc=dirichlet(1.5, np.cosh(2) - np.cosh(1)))
ROUGH_DATA = piecewise((x**2 / 2 + x - 1, x < 0), (x - 1, True))


@pytest.mark.parametrize("n, expected", [(64, 1.4e-8), (256, 5.6e-11), (1024, 2.2e-13)])
def test_data_with_one_derivative_converge_at_fourth_order(n, expected):
    """The paper reads a slope of about -3 off its figure; these errors are recomputed."""
    found = error(ROUGH.solve(ROUGH_DATA, n=n), rough_solution, n)
    assert found == pytest.approx(expected, rel=0.05, abs=0)


@pytest.mark.parametrize("method", ["birkhoff", "lagrange"])
@pytest.mark.parametrize("points", ["cgl", "lgl"])
def test_the_order_of_convergence_is_the_same_for_all_schemes(points, method):
    coarse, fine = (
        error(ROUGH.solve(ROUGH_DATA, n=n, points=points, method=method), rough_solution, n, points)
        for n in (32, 64)
    )
    assert np.log2(coarse / fine) == pytest.approx(4, abs=0.15)


POISSON = BVP(D**2, bc=[neumann(0, 0), at(-1) == 0])


@pytest.mark.parametrize("n", [41, 64, 255, None])
@pytest.mark.parametrize("points", ["cgl", "lgl"])
def test_the_neumann_example(points, n):
    u = BVP(D**2, bc=[neumann(10 * sin(10), -10 * sin(10)), at(-1) == 0]).solve(
        -100 * cos(10 * x), n=n, points=points
    )
    # Rounding in data of size 100 leaves up to 3e-14.
    assert error(u, lambda s: np.cos(10 * s) - np.cos(10), 100) < 1e-12


@pytest.mark.parametrize("points", ["cgl", "lgl"])
def test_the_neumann_matrix_is_the_identity(points):
    assert np.array_equal(POISSON.discretize(33, points).matrix, np.eye(32))


@pytest.mark.parametrize("n", [None, 33, 34])
@pytest.mark.parametrize("f", [1, x + 1e-9, -100 * cos(10 * x)])
def test_incompatible_neumann_data_are_refused(f, n):
    """The last is the paper's example, whose slopes at the ends are not in fact zero."""
    with pytest.raises(IllPosedError, match="incompatible"):
        POISSON.solve(f, n=n)


def oscillatory_solution(nodes):
    """The paper's integral, by Gauss quadrature between neighbouring nodes."""
    abscissae, weights = leggauss(24)
    half = np.diff(nodes)[:, None] / 2
    s = nodes[:-1, None] + half * (abscissae + 1)
    parts = (half * np.exp(s**4 / 4) * np.sin(500 * s**2)) @ weights
    return 20 * np.exp(-(nodes**4) / 4) * np.r_[0, np.cumsum(parts)]


@pytest.mark.parametrize("n, low, high", [(512, 5e-3, 7e-3), (640, 0, 1e-13)])
def test_the_oscillatory_first_order_example(n, low, high):
    u = BVP(D + x**3, bc=initial(0)).solve(20 * sin(500 * x**2), n=n)
    assert low <= error(u, oscillatory_solution, n, "cgr") < high


FIFTH = BVP(D**5 + sin(10 * x) * D + x, bc=[clamped(), at(1, 2) == 0])


def fifth_solution(s):
    return np.sin(np.pi * s) ** 3


def fifth_data(s):
    slow, fast = 3 * np.cos(np.pi * s) / 4, np.cos(3 * np.pi * s) / 4
    fifth = np.pi**5 * (slow - 243 * fast)
    return fifth + np.sin(10 * s) * np.pi * (slow - 3 * fast) + s * fifth_solution(s)


@pytest.mark.parametrize("n", [32, 64, 128, 256, 512, 1024])
def test_the_fifth_order_example(n):
    S = FIFTH.discretize(n)
    assert S.cond() == pytest.approx(1.011, abs=0.001)
    # Rounding leaves up to 4e-14 at any n, where the older schemes reach 1e-6 by n = 256.
    assert error(S.solve(fifth_data), fifth_solution, n) < 1e-12


@pytest.mark.parametrize("method, best", [("special", 1e-8), ("lagrange", 1e-7)])
def test_the_older_schemes_converge_and_then_lose_digits(method, best):
    def found(n, method):
        return error(FIFTH.solve(fifth_data, n=n, method=method), fifth_solution, n)

    # At n = 40 only rounding is left: up to 2e-10 (special) or 8e-10, depending on the processor.
    assert found(40, method) < best < found(16, method)
    assert found(256, method) > 100 * found(256, "birkhoff")


def test_the_special_scheme_collocates_at_jacobi_zeros():
    nodes = FIFTH.discretize(20, method="special").nodes
    assert np.abs(nodes - roots_jacobi(19, 3, 2)[0]).max() < 1e-15
