"""Gauss points and differentiation matrices."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
from numpy.polynomial.legendre import leggauss
from numpy.testing import assert_allclose
from scipy.special import roots_jacobi

from birkop import PrecisionWarning, ProblemError, gauss_points, jacobi, psdm

# The points, the exponents of their weight function, and how many ends are among them.
FAMILIES = [
    ("cgl", -0.5, -0.5, 2),
    ("cgr", -0.5, -0.5, 1),
    ("cg", -0.5, -0.5, 0),
    ("lgl", 0, 0, 2),
    ("lgr", 0, 0, 1),
    ("lg", 0, 0, 0),
    (jacobi(1.5, -0.75), 1.5, -0.75, 2),
    (jacobi(0, 20), 0, 20, 2),
]
POINTS = [family[0] for family in FAMILIES]


@pytest.mark.parametrize("dps, tol", [(None, 1e-13), (40, 1e-40)])
@pytest.mark.parametrize("n", [1, 2, 9, 20])
@pytest.mark.parametrize("points, alpha, beta, ends", FAMILIES)
def test_rules_have_their_full_degree(points, alpha, beta, ends, n, dps, tol):
    nodes, weights = gauss_points(n, points, dps=dps)
    assert nodes.shape == weights.shape == (n + 1,)
    assert (np.diff(nodes) > 0).all()
    assert (nodes[0] == -1, nodes[-1] == 1) == (ends > 0, ends > 1)
    with mpmath.workdps(60):
        for k in range(2 * n + 2 - ends):
            exact = mpmath.power(2, alpha + beta + k + 1) * mpmath.beta(alpha + 1, beta + k + 1)
            assert abs((weights * (1 + nodes) ** k).sum() / exact - 1) < tol


@pytest.mark.parametrize("points, node, weight", [("cg", 0, np.pi), ("lg", 0, 2), ("lgr", -1, 2)])
def test_rules_of_one_point(points, node, weight):
    assert_allclose(gauss_points(0, points), [[node], [weight]], atol=1e-15)
    assert psdm(0, points).tolist() == [[0]]


def test_nodes_agree_with_numpy_and_scipy():
    assert_allclose(gauss_points(99, "lg"), leggauss(100), rtol=0, atol=1e-14)
    for alpha, beta in [(0, 0), (0.3, 1), (-0.99, 5), (100, 100)]:
        inner = gauss_points(301, jacobi(alpha, beta))[0][1:-1]
        assert_allclose(inner, roots_jacobi(300, alpha + 1, beta + 1)[0], rtol=0, atol=1e-14)


@pytest.mark.parametrize("points", ["lgl", "lgr", "lg"])
def test_thousands_of_legendre_points(points):
    nodes, weights = gauss_points(3000, points)
    assert abs(weights @ np.cos(1000 * nodes) - np.sin(1000) / 500) < 1e-13


@pytest.mark.parametrize("n", [8, 9])
@pytest.mark.parametrize("points", ["cgl", "cg", "lgl", "lg", jacobi(2, 2)])
def test_symmetric_nodes_are_exactly_symmetric(points, n):
    nodes = gauss_points(n, points)[0]
    assert np.array_equal(nodes, -nodes[::-1])


@pytest.mark.parametrize(
    "alias, name",
    [("Chebyshev", "cgl"), ("LEGENDRE", "lgl"), (jacobi(0, 0), "LGL"), (jacobi(-0.5, -0.5), "cgl")],
)
def test_names_for_the_same_points(alias, name):
    assert_allclose(gauss_points(7, alias), gauss_points(7, name), rtol=1e-15)


@pytest.mark.parametrize("points", ["cgl", "lgl", "lg"])
def test_results_are_the_callers_to_change(points):
    first = gauss_points(6, points)
    saved = np.copy(first)
    for array in first:
        array[:] = 7
    assert np.array_equal(gauss_points(6, points), saved)


# In double precision the third derivative amplifies rounding to 3e-12.
@pytest.mark.parametrize("dps, tol", [(None, 1e-10), (40, 1e-40)])
@pytest.mark.parametrize("k, factor", [(0, 1), (1, 6), (2, 30), (3, 120)])
@pytest.mark.parametrize("points", POINTS[:-1])
def test_psdm_differentiates_polynomials(points, k, factor, dps, tol):
    nodes, matrix = gauss_points(6, points, dps=dps)[0], psdm(6, points, k, dps=dps)
    with mpmath.workdps(60):
        assert np.abs(matrix @ nodes**6 - factor * nodes ** (6 - k)).max() < tol


@pytest.mark.parametrize("n", [5, 1200])
def test_psdm_has_the_known_corner_entries(n):
    assert psdm(n, "cgl")[-1, -1] == pytest.approx((2 * n**2 + 1) / 6, rel=1e-9)
    assert psdm(n, "lgl")[0, 0] == pytest.approx(-n * (n + 1) / 4, rel=1e-9)


def test_a_derivative_past_the_degree_is_zero():
    assert not psdm(12, k=13).any()


def test_a_rounded_exponent_is_pointed_out():
    with pytest.warns(PrecisionWarning, match=r"Fraction\(1, 3\)"):
        gauss_points(2, jacobi(1 / 3, 0), dps=30)
    middle = gauss_points(2, jacobi(Fraction(1, 3), 0), dps=30)[0][1]
    with mpmath.workdps(40):
        assert abs(middle + mpmath.mpf(1) / 13) < 1e-30  # (beta - alpha) / (alpha + beta + 4)


@pytest.mark.parametrize("function", [gauss_points, psdm])
@pytest.mark.parametrize(
    "n, points, message",
    [
        (0, "cgl", "at least 1"),
        (-1, "lg", "at least 0"),
        (4.5, "cgl", "whole number"),
        (True, "cgl", "whole number"),
        (10**9, "lgl", "past the limit"),
        (4, "hermite", "unknown points 'hermite'.*jacobi"),
        (4, None, "unknown points"),
    ],
)
def test_bad_grids(function, n, points, message):
    with pytest.raises(ProblemError, match=message):
        function(n, points)


@pytest.mark.parametrize("bad", [-1, -2.5, 101, 10**400, -(10**400), np.nan, 1j, "1", None])
def test_bad_exponents(bad):
    with pytest.raises(ProblemError, match="real beta above -1"):
        jacobi(0, bad)
