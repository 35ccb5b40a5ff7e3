"""Operators, functionals and conditions, and the problems that misuse them."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial import Polynomial
from numpy.testing import assert_allclose

from birkop import (
    BVP,
    BirkopError,
    D,
    Dx,
    Dy,
    Fun,
    ProblemError,
    Unknown,
    at,
    clamped,
    cos,
    dirichlet,
    exp,
    initial,
    integral,
    neumann,
    robin,
    sign,
    sin,
    t,
    x,
)

S = np.linspace(-1, 1, 7)
quick = settings(max_examples=25, deadline=None, derandomize=True, database=None)
polynomials = st.lists(st.integers(-3, 3), min_size=1, max_size=3)
tables = st.lists(polynomials, min_size=1, max_size=3)
functions = st.sampled_from([1, -2, 0.1, 1j, x, x**2 - 1, sin(x), exp(-x), 1 / (2 + x)])
operators = st.lists(functions, min_size=1, max_size=3).map(
    lambda coefficients: sum(a * D**k for k, a in enumerate(coefficients))
)


@quick
@given(operators, operators, operators)
def test_operators_form_a_ring(A, B, C):
    assert A + B == B + A
    assert (A * B) * C == A * (B * C)
    assert A * (B + C) == A * B + A * C
    assert (A - B) * C == A * C - B * C
    assert A**2 == A * A
    assert (A * B).order == A.order + B.order
    assert A + 1e-30 * B != A


@quick
@given(tables, tables)
def test_composition_agrees_with_polynomial_arithmetic(first, second):
    def build(table):
        return sum(sum(c * x**j for j, c in enumerate(a)) * D**k for k, a in enumerate(table))

    def apply(table, p):
        return sum(Polynomial(a) * p.deriv(k) for k, a in enumerate(table))

    A, exact = build(first) * build(second), apply(first, apply(second, Polynomial.basis(5)))(S)
    assert_allclose(A(x**5)(S), exact, atol=1e-10)
    normal = sum(a(S) * Polynomial.basis(5).deriv(k)(S) for k, a in enumerate(A.coefficients))
    assert_allclose(normal, exact, atol=1e-10)


@quick
@given(operators, functions)
def test_an_operator_acts_alike_on_expressions_and_funs(A, g):
    assert_allclose(A(Fun(g))(S), A(g)(S), atol=1e-10)
    F = at(0.5) - 2 * at(-1)
    assert complex((F * A)(g)) == pytest.approx(A(g)(0.5) - 2 * A(g)(-1), abs=1e-12)


@pytest.mark.parametrize(
    "left, right",
    [
        (Dx, D),
        (D * x, x * D + 1),
        (D * exp(x) * D, exp(x) * (D**2 + D)),
        ((D + x) ** 2, D**2 + 2 * x * D + x**2 + 1),
        ((D + x) * (D - x), D**2 - x**2 - 1),
        ((x * D) ** 2, x**2 * D**2 + x * D),
        ((D + 1j) * (D - 1j), D**2 + 1),
        ((x * D**2 + D) / x, D**2 + (1 / x) * D),
        (0.1 * D + 0.2 * D, 0.3 * D),
        (D**0, 1),
    ],
)
def test_identities(left, right):
    assert left == right
    assert left != right + x * D


@pytest.mark.parametrize("left, right", [(D * x, x * D), (sin(x) * D, sin(2 * x) * D), (D, Dy)])
def test_different_operators(left, right):
    assert left != right


def test_terms_that_cancel_lower_the_order():
    A = (x + 1) * x * D**2 - (x**2 + x) * D**2 + D - 1
    assert A.order == 1
    assert [float(a) for a in A.coefficients] == [-1, 1]
    assert BVP(A, bc=initial(1)).solve(0)(0) == pytest.approx(math.e, rel=1e-14)


def test_a_singular_coefficient_acts_on_a_regular_fun():
    assert (D**2 + 2 * D / x)(Fun(cos(x), (0, 1)))(0) == pytest.approx(-3, abs=1e-10)


@pytest.mark.parametrize(
    "functional, value, tol",
    [
        (at(1), math.e, 1e-10),
        (at(0, 3), 1, 1e-8),  # a third derivative at an end amplifies rounding to 1e-10
        (at(1) + 2 * at(1, 1), 3 * math.e, 1e-10),
        (-at(0) / 4 - 1j * at(0), -0.25 - 1j, 1e-10),
        (at(1) * D * x, 2 * math.e, 1e-10),
        (integral(), math.e - 1, 1e-10),
        (integral() * x, 1, 1e-10),
        (integral(x * D) + at(0), 2, 1e-10),
    ],
)
def test_functionals_measure_and_constrain(functional, value, tol):
    assert functional(Fun(exp(x), (0, 1))) == pytest.approx(value, abs=tol)
    bc = [functional == value, at(0.5) == exp(0.5), at(0.25) == exp(0.25), at(0.75, 1) == exp(0.75)]
    u = BVP(D**4, bc=bc, domain=(0, 1)).solve(exp(x))
    assert u(0) == pytest.approx(1, abs=1e-11)


def test_sides_of_a_jump():
    u = Fun(sign(x))
    assert [at(0, side=side)(u) for side in ("left", "right")] == pytest.approx([-1, 1])
    with pytest.raises(ProblemError, match="one-sided"):
        at(0, side="left")(sign(x))


@pytest.mark.parametrize(
    "bc",
    [
        dirichlet(-1, 3),
        dirichlet(2 * x + 1),
        [dirichlet(left=-1), neumann(right=2)],
        [neumann(left=2), dirichlet(right=3)],
        robin(left=(2, 3, 4), right=(1, -2, -1)),
        initial(-1, 2),
        [at(0) + 1 == 2, at(1) == at(0) + 2],
    ],
)
def test_ways_to_state_conditions(bc):
    assert_allclose(BVP(D**2, bc=bc).solve(0)(S), 2 * S + 1, atol=1e-14)


def test_clamped():
    assert_allclose(BVP(D**4, bc=clamped()).solve(24)(S), (1 - S**2) ** 2, atol=1e-14)


def test_an_operator_is_applied_to_an_unknown_by_a_call():
    u = Unknown("u")
    assert (x * D**2)(u) == x * u.diff(2)
    with pytest.raises(TypeError, match=r"D\(u\)"):
        D * u


ZERO = dirichlet(0, 0)


@pytest.mark.parametrize(
    "mistake, message",
    [
        (lambda: BVP(D**2, bc=at(0) == 1), "an order-2 equation needs 2 conditions, got 1"),
        (lambda: BVP(D + 1, bc=ZERO), "order-1 equation needs 1 condition"),
        (lambda: BVP(D**2, bc=[at(0), at(1)]), "compare it with a value"),
        (lambda: BVP(D**2, bc=[0, 1]), "not a condition"),
        (lambda: BVP(D**2, bc=[at(0) == 0, at(2) == 0]), "outside"),
        (lambda: BVP(D**2, bc=[at(0) == 0, at(1, 3) == 0]), "derivative 3"),
        (lambda: BVP(D**2, bc=dirichlet(0, math.inf)), "finite"),
        (lambda: BVP(x, bc=ZERO), "no unknown"),
        (lambda: BVP(D - D, bc=[]), "cancels|no unknown"),
        (lambda: BVP(D**2 + t, bc=ZERO), "depends on t"),
        (lambda: BVP(Dy**2, bc=ZERO), "boxes"),
        (lambda: BVP(D**2, bc=ZERO, domain=(1, 0)), "increase"),
        (lambda: BVP(D**2, bc=ZERO, domain=(0, 2, 1)), "increase"),
        (lambda: BVP(D**2, bc=ZERO, domain=(math.inf, 0)), "increase"),
        (lambda: BVP(D**2, bc=ZERO, domain=(0, 1j)), "real"),
        (lambda: BVP(D**2, bc=ZERO, domain=(0, x)), "a number"),
        (lambda: BVP(D**2, bc=ZERO, domain=1), "domain must be"),
        (lambda: BVP(D**2, bc=ZERO, domain=np.array(1.0)), "domain must be"),
        (lambda: BVP(D**2, bc=ZERO).solve(D), "right-hand side"),
        (lambda: BVP(D**2, bc=ZERO).solve(np.ones(5)), "interpolant"),
        (lambda: BVP(D**2, bc=ZERO).solve(0, n=10**9), "past the limit"),
        (lambda: BVP(D**2, bc=ZERO).solve(0, dps=10**9), "past the limit"),
        (lambda: BVP(D**2, bc=ZERO).solve(0, tol=2), "tol"),
        (lambda: D ** (10**9), "past the limit"),
        (lambda: D**20 * D**20, "past the limit"),
        (lambda: D**-1, "whole number"),
        (lambda: D**0.5, "whole number"),
        (lambda: D / 0, "zero"),
        (lambda: sin(D), "argument of sin"),
        (lambda: x * at(1), r"integral\(\)\*x"),
        (lambda: at(1) == x, "gives a number"),
        (lambda: at(1j), "real"),
        (lambda: at(0, -1), "at least 0"),
        (lambda: at(0, side="up"), "'left', 'right'"),
        (lambda: integral(x), "needs a domain"),
    ],
)
def test_misstated_problems(mistake, message):
    with pytest.raises(ProblemError, match=message) as caught:
        mistake()
    assert isinstance(caught.value, ValueError)
    assert isinstance(caught.value, BirkopError)
