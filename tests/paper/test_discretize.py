"""The paper's linear systems, beyond the cases that it prints."""

import pickle

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

from birkop import (
    BVP,
    D,
    IllPosedError,
    ProblemError,
    at,
    clamped,
    cos,
    dirichlet,
    exp,
    gauss_points,
    initial,
    integral,
    jacobi,
    neumann,
    periodic,
    pi,
    piecewise,
    psdm,
    robin,
    sin,
    x,
)

METHODS = ["birkhoff", "lagrange", "preconditioned", "special"]
POINTS = ["cgl", "lgl", "cgr", "lgr", "cg", "lg", jacobi(0.5, 1)]
EASY = BVP(D**2 - x * D - 1, bc=dirichlet(1, 1))
UNIT = np.linspace(0, 1, 12)


@pytest.mark.parametrize("points", POINTS)
@pytest.mark.parametrize("method", ["birkhoff", "lagrange", "special"])
def test_every_scheme_on_every_grid(method, points):
    u = EASY.discretize(24, points, method).solve(0)
    assert_allclose(u(UNIT), np.exp((UNIT**2 - 1) / 2), atol=1e-11)


@pytest.mark.parametrize("points", ["cgl", "lgl", jacobi(0.5, 1)])
@pytest.mark.parametrize("bc", [dirichlet(1, 2), robin(left=(1, -1, 2), right=(2, 1, 3))])
def test_the_matrices_are_those_printed(bc, points):
    L = BVP((2 + x) * D**2 + sin(x) * D + exp(x), bc=bc)
    s, B = gauss_points(9, points)[0][:, None], L.basis(9, points)
    rows = (2 + s) * B.psim(2) + np.sin(s) * B.psim(1) + np.exp(s) * B.psim(0)
    assert_allclose(L.discretize(9, points).matrix, rows[1:-1, 1:-1], atol=1e-14)

    plain = L.discretize(9, points, "lagrange").matrix
    rows = (2 + s) * psdm(9, points, 2) + np.sin(s) * psdm(9, points) + np.exp(s) * np.eye(10)
    psim = B.psim() / np.r_[1, 2 + s[1:-1, 0], 1]
    if len(plain) == 8:
        rows, psim = rows[1:-1, 1:-1], psim[1:-1, 1:-1]
    else:
        rows[[0, -1]] = [[1], [2]] * np.eye(10)[[0, -1]] + [[-1], [1]] * psdm(9, points)[[0, -1]]
    assert_allclose(plain, rows, atol=1e-11)
    assert_allclose(L.discretize(9, points, "preconditioned").matrix, psim @ rows, atol=1e-11)


@pytest.mark.parametrize(
    "L",
    [
        BVP((2 + x) * D**2 + x * D - 3, bc=dirichlet(1, 2)),
        BVP(D**2 + x, bc=[at(1) + at(-1) == 2, at(1) - 2 * at(-1) == 1]),
        BVP((1j + x) * D**2 - 1, bc=robin(left=(1, -1, 2), right=(1, 1j, 3))),
        BVP(D + x, bc=initial(2)),
    ],
)
@pytest.mark.parametrize("method", ["lagrange", "preconditioned"])
def test_the_schemes_find_the_same_coarse_polynomial(L, method):
    first, second = (L.discretize(6, method=m).solve(cos(5 * x)) for m in ("birkhoff", method))
    assert_allclose(first(UNIT), second(UNIT), atol=1e-13)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("a, length", [(0, 1e-9), (2, 3), (-1e9, 1e9)])
def test_other_intervals(a, length, method):
    L = BVP(length**2 * D**2 - 1, bc=dirichlet(1, np.e), domain=(a, a + length))
    S = L.discretize(16, method=method)
    assert a <= S.nodes[0] < S.nodes[-1] <= a + length
    assert_allclose(S.solve(0)(a + length * UNIT), np.exp(UNIT), atol=1e-12)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dps, n, tol", [(None, 16, 1e-12), (30, 24, 1e-30)])
def test_complex_problems(method, dps, n, tol):
    L = BVP(D**2 + 1j * D + 2, bc=dirichlet(1, exp(1j)), domain=(0, 1))
    u = L.discretize(n, method=method, dps=dps).solve(0)
    with mpmath.workdps(40):
        assert abs(u(0.375) - mpmath.exp(0.375j)) < tol


@pytest.mark.parametrize("method", METHODS)
def test_one_factorisation_serves_new_data(method):
    S = BVP(D**2 - 1, bc=dirichlet(0, 0), domain=(0, 1)).discretize(16, method=method)
    assert_allclose(S.solve(0, values=[1, np.e])(UNIT), np.exp(UNIT), atol=1e-12)
    assert_allclose(S.solve(-1j * x, values=np.array([0, 1j]))(UNIT), 1j * UNIT, atol=1e-12)
    assert_allclose(S.solve(2 - x * (x - 1))(UNIT), UNIT * (UNIT - 1), atol=1e-12)


def test_values_follow_the_order_of_the_conditions():
    S = BVP(D**3, bc=[at(1, 1) == 0, 2 * at(0) == 0, integral() == 0], domain=(0, 1)).discretize(5)
    assert_allclose(S.solve(0, values=(6, 2, 2))(UNIT), 1 + 3 * UNIT**2, atol=1e-13)


def test_new_data_keep_their_digits():
    S = BVP(D**2, bc=dirichlet(0, 0)).discretize(4, dps=40)
    with mpmath.workdps(50):
        assert abs(S.solve(0, values=[0.1, pi])(0) - (mpmath.pi + mpmath.mpf("0.1")) / 2) < 1e-40


def test_new_data_on_a_grid_too_large_for_a_matrix():
    S = EASY.discretize(20_000)
    assert S.solve(0, values=[2, 2])(0) == pytest.approx(2 * np.exp(-0.5), abs=1e-14)
    with pytest.raises(ProblemError, match="past the limit"):
        S.cond()


@pytest.mark.parametrize("method", ["birkhoff", "lagrange"])
@pytest.mark.parametrize("bc", [neumann(0, 0), periodic(), [at(1, 1) == 0, integral() == 0]])
def test_conditions_with_or_without_a_basis(bc, method):
    S = BVP(D**2 - 1, bc=bc).discretize(28, method=method)
    assert_allclose(S.solve(-(1 + pi**2) * cos(pi * x))(UNIT), np.cos(np.pi * UNIT), atol=1e-11)
    assert S.cond() == pytest.approx(np.linalg.cond(S.matrix), rel=1e-6)


@pytest.mark.parametrize("length", [1e-9, 1, 1e9])
@pytest.mark.parametrize("n", [None, 21, 22])
def test_neumanns_problem_on_any_scale(length, n):
    L = BVP(D**2, bc=[neumann(0, 0), at(0) == 1], domain=(0, length))
    u = L.solve(-((pi / length) ** 2) * cos(pi * x / length), n=n)
    assert_allclose(u(length * UNIT), np.cos(np.pi * UNIT), atol=1e-13)


def test_incompatible_data_are_told_their_offset():
    with pytest.raises(IllPosedError, match=r"off by the constant -0\.25"):
        BVP(D**2, bc=[neumann(0, 0), at(0) == 1], domain=(-8, 8)).solve(x - 0.25)


@pytest.mark.parametrize("dps, tol", [(None, 1e-14), (30, 1e-30)])
def test_breakpoints_keep_the_flux(dps, tol):
    k = piecewise((1, x < 0.75), (2, True))
    S = BVP(D * k * D, bc=dirichlet(0, 1), domain=(0, 0.75, 1)).discretize(4, dps=dps)
    assert len(S.nodes) == 9
    assert S.matrix.shape == (10, 10)
    with mpmath.workdps(40):
        assert abs(S.solve(0, values=[0, 7])(0.75) - 6) < 7 * tol


@pytest.mark.parametrize("method", METHODS)
def test_a_coarse_grid_reports_its_error(method):
    u, s = EASY.discretize(6, method=method).solve(0), np.linspace(-1, 1, 201)
    assert u.error == pytest.approx(np.abs(u(s) - np.exp((s**2 - 1) / 2)).max(), rel=0.1)


def test_condition_numbers_in_high_precision():
    assert EASY.discretize(64, dps=20).cond() == pytest.approx(1.91, rel=0.01)
    assert BVP(D**2, bc=neumann(0, 0)).discretize(6, dps=20).cond() > 1e20


def test_a_discretization_is_not_changed_through_its_arrays():
    S = pickle.loads(pickle.dumps(EASY.discretize(24, method="lagrange")))
    S.matrix[:], S.nodes[:] = 0, 0
    assert S.solve(0)(0) == pytest.approx(np.exp(-0.5), abs=1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_a_resonance_is_refused(method):
    with pytest.raises(IllPosedError):
        BVP(D**2 + 1, bc=dirichlet(0, 0), domain=(0, pi)).discretize(20, method=method).solve(1)


@pytest.mark.parametrize(
    "L, method, message",
    [
        (EASY, "galerkin", "unknown method 'galerkin'.*lagrange"),
        (BVP(D**2 - 1, bc=neumann(0, 0)), "preconditioned", "no Birkhoff basis"),
        (BVP(D**4, bc=clamped()), "preconditioned", "second order"),
        (BVP(D - 1, bc=at(1) == 1), "preconditioned", "left end"),
        (BVP(x * D**2 + 1, bc=dirichlet(1, 2)), "preconditioned", "leading coefficient"),
        (BVP(D**2 - 1, bc=neumann(0, 0)), "special", "no derivative skipped"),
        (BVP(D**2, bc=dirichlet(0, 0), domain=(0, 1, 2)), "lagrange", "breakpoints"),
        (BVP(D**2 + 1 / x, bc=dirichlet(0, 0)), "birkhoff", "infinite at the node x = 0"),
        (BVP(D**2 + 1 / x, bc=neumann(0, 0)), "birkhoff", "infinite at the node x = 0"),
    ],
)
def test_what_a_method_cannot_take(L, method, message):
    with pytest.raises(ProblemError, match=message):
        L.discretize(8, method=method).cond()


@pytest.mark.parametrize(
    "values, message",
    [([1], "needs 2 numbers"), ([1, np.nan], "finite"), ([1, x], "a number"), ({1, 2}, "order")],
)
def test_bad_values(values, message):
    with pytest.raises(ProblemError, match=message):
        EASY.discretize(8).solve(0, values=values)


def test_comparison_methods_need_n():
    with pytest.raises(ProblemError, match="needs n"):
        EASY.solve(0, method="lagrange")
