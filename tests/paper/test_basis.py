"""The Birkhoff basis of any order and conditions."""

import math
import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from numpy.polynomial import Chebyshev
from numpy.testing import assert_allclose

from birkop import (
    BVP,
    D,
    Fun,
    ProblemError,
    Unknown,
    at,
    clamped,
    dirichlet,
    exp,
    gauss_points,
    integral,
    jacobi,
    neumann,
    periodic,
    robin,
    x,
)

POINTS = ["cgl", "lgl", "cgr", "lgr", "cg", "lg", jacobi(0.5, 1)]
# Functionals on (0, 3); the order of the equation is their number.
FUNCTIONALS = {
    "final": [at(3)],
    "mean": [integral()],
    "reversed": [at(3), at(0)],
    "complex": [at(0) + 2j * at(0, 1), at(3)],
    "coupled": [at(0) + at(3), integral() * x],
    "interior": [at(0), at(Fraction(1, 3), 1), at(3, 2)],
    "beam": [at(0), at(0, 1), at(3, 2), at(3, 3)],
}
SECOND = BVP(D**2, bc=dirichlet(0, 0))


def assert_dual(functionals, points, dps, tol):
    order = len(functionals)
    L = BVP(D**order + x, bc=[F == 5 for F in functionals], domain=(0, 3))
    B = L.basis(5, points, dps=dps)
    inner = B.nodes[(B.nodes > 0) & (B.nodes < 3)]
    assert len(B) == len(inner) + order
    for j, b in enumerate(B):
        first, *others = (F(b) for F in functionals)
        data = np.array([first, *b.diff(order)(inner), *others])
        assert np.abs(data - np.eye(len(B))[j]).max() < tol


@pytest.mark.parametrize("points", POINTS)
@pytest.mark.parametrize("name", FUNCTIONALS)
def test_the_basis_is_dual_to_its_data(name, points):
    assert_dual(FUNCTIONALS[name], points, None, 1e-12)


@pytest.mark.parametrize("name, points", list(zip(FUNCTIONALS, POINTS)))
def test_the_basis_is_dual_in_high_precision(name, points):
    assert_dual(FUNCTIONALS[name], points, 35, 1e-35)


@pytest.mark.parametrize("points", POINTS)
def test_the_psim_tabulates_the_basis(points):
    B = BVP(D**3, bc=[dirichlet(0, 0), at(1, 1) == 0], domain=(1, 5)).basis(7, points)
    assert_allclose(B.nodes, 3 + 2 * gauss_points(7, points)[0], rtol=1e-15)
    inner = (B.nodes > 1) & (B.nodes < 5)
    for k in range(6):
        table = np.transpose([b.to_numpy().deriv(k)(B.nodes) for b in B])
        assert_allclose(B.psim(k), table, atol=1e-12 * np.abs(table).max())
        assert np.array_equal(B.psim(k, interior=True), B.psim(k)[inner, 1:-2])


@pytest.mark.parametrize("length", [1e-9, 1e9])
def test_the_basis_scales_with_the_interval(length):
    unit, scaled = (BVP(D**4, bc=clamped(), domain=(0, b)).basis(6) for b in (1, length))
    assert_allclose(scaled.psim(interior=True), unit.psim(interior=True) * length**4, rtol=1e-11)
    assert scaled[-1].diff()(length) == pytest.approx(1, rel=1e-13)


@pytest.mark.parametrize(
    "g",
    [exp(x), np.exp, math.exp, sympy.exp(sympy.Symbol("r")), Chebyshev.interpolate(np.exp, 16)],
    ids=["expression", "ufunc", "callable", "sympy", "series"],
)
def test_interpolation_converges(g):
    B = BVP(D**2, bc=[at(-1) - at(-1, 1) == 7, integral() == 3]).basis(20)
    s = np.linspace(-1, 1, 11)
    assert_allclose(B.interpolate(g)(s), np.exp(s), atol=1e-12)


def test_a_coarse_interpolant_matches_only_its_data():
    B = SECOND.basis(4, "lgl")
    p = B.interpolate(Fun(exp(3j * x)))
    assert_allclose(p([-1, 1]), np.exp([-3j, 3j]), atol=1e-14)
    assert_allclose(p.diff(2)(B.nodes[1:-1]), -9 * np.exp(3j * B.nodes[1:-1]), atol=1e-12)
    assert abs(p(0) - 1) > 0.01


def test_interpolation_in_high_precision():
    p = SECOND.basis(34, dps=40).interpolate(exp(x))
    with mpmath.workdps(50):
        assert abs(p("0.3") - mpmath.exp("0.3")) < 1e-40


def test_a_nearly_singular_basis_exists_with_enough_digits():
    L = BVP(D**2, bc=robin(left=(1e-20, 1, 0), right=(0, 1, 0)))
    assert abs(L.basis(4, dps=40)[0](0) - 10**20) < 1e-10


def test_the_basis_is_a_sequence():
    B = pickle.loads(pickle.dumps(SECOND.basis(4)))
    assert len(list(B)) == 5
    assert [b(1) for b in B[::4]] == pytest.approx([0, 1])
    assert B[-1](0) == pytest.approx(0.5)
    with pytest.raises(IndexError):
        B[5]


@pytest.mark.parametrize(
    "L, message",
    [
        (BVP(D**2 - 1, bc=neumann(0, 0)), "no Birkhoff basis.*solve works"),
        (BVP(D**2 - 1, bc=periodic()), "no Birkhoff basis"),
        (BVP(D**2, bc=dirichlet(0, 0), domain=(0, 1, 2)), "breakpoints"),
        (BVP(Unknown("u").diff(2) + Unknown("u") ** 2, bc=dirichlet(0, 0)), "nonlinear"),
    ],
)
@pytest.mark.parametrize("dps", [None, 30])
def test_problems_without_a_basis(L, message, dps):
    with pytest.raises(ProblemError, match=message):
        L.basis(8, dps=dps)


@pytest.mark.parametrize("n", [None, 1, 2.5, 10**6])
def test_bad_sizes(n):
    with pytest.raises(ProblemError, match="n "):
        SECOND.basis(n)
