"""The identities in Wang, Samson and Zhao's paper, its formulas built with numpy.polynomial."""

import numpy as np
import pytest
from numpy.polynomial import Chebyshev, Legendre
from numpy.polynomial.chebyshev import chebvander
from numpy.testing import assert_allclose

from birkop import BVP, D, ProblemError, at, dirichlet, gauss_points, initial, neumann, psdm, robin

SECOND = BVP(D**2, bc=dirichlet(0, 0))
FIRST = BVP(D, bc=initial(0))
NEUMANN = BVP(D**2, bc=[neumann(0, 0), at(-1) == 0])
POINTS = np.linspace(-1, 1, 23)
X = Chebyshev([0, 1])


def grid(n, points):
    """The nodes, as the zeros that define them, sharpened by a Newton step."""
    P = Chebyshev.basis if points[0] == "c" else Legendre.basis
    p = P(n + 1) - P(n - 1) if points.endswith("gl") else P(n) + P(n + 1)
    zeros = np.sort(p.roots())
    return zeros - p(zeros) / p.deriv()(zeros)


def cardinals(nodes):
    return [Chebyshev(coef) for coef in np.linalg.inv(chebvander(nodes, len(nodes) - 1)).T]


def integrated(p, times=1):
    return p.integ(times, lbnd=-1)


def assert_basis(B, expected):
    assert len(B) == len(expected)
    for found, p in zip(B, expected):
        assert_allclose(found(POINTS), p(POINTS), rtol=0, atol=1e-13)
    for k in (0, 1):
        table = np.transpose([p.deriv(k)(B.nodes) for p in expected])
        # The two sides differ by up to 2e-14 of rounding.
        assert_allclose(B.psim(k), table, rtol=0, atol=1e-12)


@pytest.mark.parametrize("n", [2, 5, 16, 65])
@pytest.mark.parametrize("points", ["cgl", "lgl"])
def test_the_psim_inverts_the_second_order_psdm(points, n):
    B, D2 = SECOND.basis(n, points), psdm(n, points, 2)
    rounding = 1e-15 * n**3
    assert_allclose(D2[1:-1, 1:-1] @ B.psim(interior=True), np.eye(n - 1), atol=rounding)
    D2[[0, -1]] = np.eye(n + 1)[[0, -1]]
    assert_allclose(D2 @ B.psim(), np.eye(n + 1), atol=rounding * n)


@pytest.mark.parametrize("n", [1, 5, 16, 65])
@pytest.mark.parametrize("points", ["cgr", "lgr"])
def test_the_psim_inverts_the_first_order_psdm(points, n):
    B, D1 = FIRST.basis(n, points), psdm(n, points)
    assert_allclose(D1[1:, 1:] @ B.psim(interior=True), np.eye(n), atol=1e-15 * n**2)
    D1[0] = np.eye(n + 1)[0]
    assert_allclose(D1 @ B.psim(), np.eye(n + 1), atol=1e-15 * n**2)


@pytest.mark.parametrize("k", [1, 2, 3])
@pytest.mark.parametrize("points", ["cgl", "lgl"])
def test_higher_matrices_are_products_of_the_first(points, k):
    B, D1, Dk = SECOND.basis(10, points), psdm(10, points), psdm(10, points, k)
    rounding = 1e-14 * 50**k
    assert_allclose(Dk, np.linalg.matrix_power(D1, k), atol=rounding)
    assert_allclose(B.psim(k), Dk @ B.psim(), atol=rounding)
    assert_allclose(B.psim(k), D1 @ B.psim(k - 1), atol=rounding)


@pytest.mark.parametrize("n", [5, 12])
@pytest.mark.parametrize("points", ["cgl", "lgl"])
@pytest.mark.parametrize(
    "left, right", [((1, 0), (1, 0)), ((1, -1), (1, 1)), ((2, 3), (0, 1)), ((0, 2), (-1, 5))]
)
def test_dirichlet_and_mixed_bases_as_integrals(left, right, points, n):
    (am, bm), (ap, bp) = left, right
    d = 2 * ap * am - ap * bm + am * bp
    first, last = (ap * (1 - X) + bp) / d, (am * (1 + X) - bm) / d
    inner = [
        integrated(L, 2) - last * integrated((ap * (1 - X) + bp) * L)(1)
        for L in cardinals(grid(n, points)[1:-1])
    ]
    B = BVP(D**2, bc=robin(left=(*left, 0), right=(*right, 0))).basis(n, points)
    assert_basis(B, [first, *inner, last])


def test_mixed_conditions_have_no_basis_when_d_vanishes():
    with pytest.raises(ProblemError, match="no Birkhoff basis"):
        BVP(D**2, bc=robin(left=(1, 1, 0), right=(1, -1, 0))).basis(8)


@pytest.mark.parametrize("n", [5, 12])
def test_the_basis_at_lgl_points_as_a_legendre_series(n):
    P, k, inner = Legendre.basis, np.arange(n - 1), []
    for node in grid(n, "lgl")[1:-1]:
        weight = 2 / (n * (n + 1) * P(n)(node) ** 2)
        beta = np.array([P(i)(node) - P(n - (n + i) % 2)(node) for i in k]) * weight
        line = (beta[1] - beta[0]) * Legendre([0.5, 0.5])
        inner.append(line + integrated(Legendre(beta * (k + 0.5)), 2))
    assert_basis(SECOND.basis(n, "lgl"), [(1 - X) / 2, *inner, (1 + X) / 2])


@pytest.mark.parametrize("n", [5, 12])
def test_the_basis_at_cgl_points_as_a_chebyshev_series(n):
    T, inner = Chebyshev.basis, []
    for node in -np.cos(np.arange(1, n) * np.pi / n):
        beta = np.array([T(k)(node) - T(n - (n + k) % 2)(node) for k in range(n - 1)]) * 2 / n
        beta[0] /= 2
        twice = integrated(Chebyshev(beta), 2)
        inner.append(twice - (1 + X) / 2 * twice(1))
    assert_basis(SECOND.basis(n, "cgl"), [(1 - X) / 2, *inner, (1 + X) / 2])


@pytest.mark.parametrize("n", [5, 11])
@pytest.mark.parametrize("points", ["cgl", "lgl"])
def test_the_neumann_basis(points, n):
    nodes = grid(n, points)[1:-1]
    Q = Chebyshev.fromroots(nodes)
    last = integrated(Q, 2) / integrated(Q)(1)
    inner = [integrated(L, 2) - integrated(L)(1) * last for L in cardinals(nodes)]
    assert_basis(NEUMANN.basis(n, points), [1 + X - last, *inner, last, X**0])


@pytest.mark.parametrize("n", [2, 8, 200])
@pytest.mark.parametrize("points", ["cgl", "lgl"])
def test_the_neumann_basis_needs_odd_n(points, n):
    with pytest.raises(ProblemError, match="odd n"):
        NEUMANN.basis(n, points)


@pytest.mark.parametrize("n", [4, 11])
@pytest.mark.parametrize("points", ["cgr", "lgr"])
def test_the_radau_basis_as_integrals_and_as_a_series(points, n):
    nodes, k, B = grid(n, points)[1:], np.arange(n), FIRST.basis(n, points)
    assert_basis(B, [X**0, *map(integrated, cardinals(nodes))])
    kind, series = Chebyshev if points == "cgr" else Legendre, []
    for node in nodes:
        top = kind.basis(n)(node)
        alpha = np.array([kind.basis(i)(node) - (-1) ** (n + i) * top for i in k])
        if points == "cgr":
            alpha *= 4 / ((1 + (k == 0)) * (2 * n + 1))
        else:
            alpha *= (1 - node) / ((n + 1) * top) ** 2 * (k + 0.5)
        series.append(integrated(kind(alpha)))
    assert_basis(B, [X**0, *series])


def test_the_interpolation_problem_of_section_2_has_no_solution():
    """Values at -1 and 1 fix a quadratic's slope at 0, so that slope is no third datum."""
    with pytest.raises(ProblemError, match="no Birkhoff basis"):
        BVP(D**3, bc=[at(-1) == 0, at(0, 1) == 1, at(1) == 0]).basis(4)


@pytest.mark.parametrize("n", [16, 64, 128])
@pytest.mark.parametrize("k", [1, 100, -1, -100])
def test_eigenvalue_bounds_at_lgl_points(k, n):
    matrix = BVP(D**2 - k, bc=dirichlet(0, 0)).discretize(n, "lgl").matrix
    inner = SECOND.basis(n, "lgl").psim(interior=True)
    assert_allclose(matrix, np.eye(n - 1) - k * inner, rtol=0, atol=1e-14 * abs(k))
    values = np.linalg.eigvals(matrix)
    assert np.abs(values.imag).max() < 1e-13
    scaled = np.sort((values.real - 1) / k)
    assert np.diff(scaled).min() > 0
    assert scaled[-1] == pytest.approx(4 / np.pi**2, rel=1e-12)
    assert scaled[0] * n**4 / (4 * np.pi**2) == pytest.approx(1, abs=3 / n)  # the paper's c_N


@pytest.mark.parametrize("n", [16, 128])
def test_eigenvalue_bounds_at_cgl_points(n):
    values = np.linalg.eigvals(BVP(D**2 - 10, bc=dirichlet(0, 0)).discretize(n, "cgl").matrix)
    assert np.abs(values.imag).max() < 1e-13
    assert values.real.min() > 1
    assert values.real.max() == pytest.approx(1 + 40 / np.pi**2, rel=1e-12)


def test_the_weights_printed_in_the_paper():
    n = 9
    nodes, weights = gauss_points(n, "lgl")
    assert_allclose(weights, 2 / (n * (n + 1) * Legendre.basis(n)(nodes) ** 2), rtol=1e-13)
    nodes, weights = gauss_points(n, "lgr")
    # The formula amplifies the rounding of the nodes, to 2e-14.
    assert_allclose(weights, (1 - nodes) / ((n + 1) * Legendre.basis(n)(nodes)) ** 2, rtol=1e-12)
    assert_allclose(gauss_points(n, "cgl")[1], np.r_[0.5, np.ones(n - 1), 0.5] * np.pi / n)
