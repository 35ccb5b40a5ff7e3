"""Integrals and point values inside an equation."""

import pickle

import mpmath
import numpy as np
import pytest
import sympy
from checks import assert_solves
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

from birkop import (
    BVP,
    Constant,
    ConvergenceError,
    Eigenvalue,
    Evolution,
    IllPosedError,
    Parameter,
    ProblemError,
    ProofError,
    System,
    Unknown,
    arctan,
    cos,
    dirichlet,
    erf,
    exp,
    inf,
    integral,
    log,
    neumann,
    pi,
    piecewise,
    sqrt,
    x,
    y,
)

u, v, lam, c = Unknown("u"), Unknown("v"), Eigenvalue("lam"), Parameter("c", 0.2)
CIRCUIT = BVP(u.diff() + 2 * u + 5 * integral(u(y), (y, 0, x)) == 1, u(0) == 0, (0, 5))
GREEN = integral(np.minimum(x, y) * u(y), (y, 0, 1))
QUADRATIC = BVP(u == x + c * integral(x * u(y) ** 2, (y, 0, 1)), domain=(0, 1))  # u = a x


def current(s):
    return np.exp(-s) * np.sin(2 * s) / 2


def test_volterra():
    assert_solves(CIRCUIT.solve(), current, 1e-13)


def test_volterra_to_30_digits():
    w = CIRCUIT.solve(dps=30)
    with mpmath.workdps(45):
        s = mpmath.mpf(7) / 3
        assert abs(w(s) - mpmath.exp(-s) * mpmath.sin(2 * s) / 2) < min(1e-31, 10 * w.error)


def test_fredholm():
    L = BVP(u.diff() + integral(exp(y - x) * u(y), (y, -1, 1)) == 1, u(-1) == 0)
    assert L.solve()(1) == pytest.approx(0.6539904794954, abs=1e-13)


def test_nonlinear_volterra_of_order_zero():
    equation = u == exp(x) + x * (1 - exp(3 * x)) / 3 + x * integral(u(y) ** 3, (y, 0, x))
    assert_solves(BVP(equation, domain=(0, 1)).solve(), np.exp, 1e-11)


@pytest.mark.parametrize("width", [1e-1, 1e-4])
def test_narrow_kernels(width):
    s, a, b = (x - y) / width, x / width, (1 - x) / width
    for kernel, mass in [
        (exp(-(s**2)), sqrt(pi) / 2 * (erf(a) + erf(b))),
        (1 / (1 + s**2), arctan(a) + arctan(b)),
    ]:
        equation = u + integral(kernel / width * u(y), (y, 0, 1)) == 1 + mass
        assert_solves(BVP(equation, domain=(0, 1)).solve(), np.ones_like, 1e-10)


@settings(max_examples=10)
@given(st.floats(0.1, 30), st.floats(-0.9, 0.9))
def test_a_kink_on_the_diagonal(rate, weight):
    mass = 1 - (exp(-rate * x) + exp(rate * (x - 1))) / 2
    term = integral(rate / 2 * exp(-rate * abs(x - y)) * u(y), (y, 0, 1))
    w = BVP(u + weight * term, domain=(0, 1)).solve(1 + weight * mass)
    assert np.abs(w(np.linspace(0, 1, 99)) - 1).max() < 1e-12


@pytest.mark.parametrize(
    "equation, bc, solution",
    [
        (u.diff(2) == u(0.5) + 1, dirichlet(0), lambda s: 4 * s * (s - 1) / 9),
        (u.diff(2) == integral(u), dirichlet(1), lambda s: 1 + 6 * s * (s - 1) / 13),
        (3 * u.diff(2) * integral(u.diff() ** 2) == 2, dirichlet(0), lambda s: s * (s - 1)),
        (u == 1 + integral(u(y), (y, x, 0)), (), lambda s: np.exp(-s)),
        (u == 1 + integral(u, (x, 0, x)), (), np.exp),
        (u == 1 + 1j * integral(u(y), (y, 0, x)), (), lambda s: np.exp(1j * s)),
        (u + integral((lambda a, b: np.exp(a - b)) * u(y), (y, 0, 1)) == 2 * exp(x), (), np.exp),
        (u == x - 0.5 + x * (integral(abs(u(y)), (y, 0, 1)) - 0.25), (), lambda s: s - 0.5),
    ],
)
def test_kinds_of_term(equation, bc, solution):
    assert_solves(BVP(equation, bc, (0, 1)).solve(), solution, 1e-12)


def test_a_system_with_a_constant():
    p = Constant("p")
    equations = [u.diff() == p * integral(v(y), (y, 0, x)), v == u]
    sol = System(equations, [u(0) == 1, u(1) == np.cosh(2)], (0, 1)).solve({p: 3, u: 1, v: 1})
    assert list(sol) == ["u", "v", "p"] and sol[p] == pytest.approx(4, abs=1e-12)


def test_sympy_integral():
    s, r, f = sympy.Symbol("s"), sympy.Symbol("r"), sympy.Function("f")
    equation = sympy.Eq(f(s).diff(s, 2), sympy.Integral((s - r) * f(r), (r, 0, s)))
    w = BVP(equation, {f(0): 1, f(s).diff(s).subs(s, 0): 0}, (0, 1)).solve()
    assert_solves(w, lambda z: (np.cosh(z) + np.cos(z)) / 2, 1e-13)


@pytest.mark.parametrize("statement", [GREEN, lam * u == GREEN])
def test_largest_eigenvalues(statement):
    values, modes = BVP(statement, domain=(0, 1)).eigs(5, which="LR")
    errors = np.abs(values - ((np.arange(5) + 0.5) * np.pi) ** -2)
    assert (errors <= 10 * modes.errors).all() and errors.max() < 1e-14
    assert abs(modes[0](1)) == pytest.approx(2**0.5, abs=1e-11)


def test_a_value_beyond_sigma_is_not_lost_to_a_cluster_before_it():
    values, _ = BVP(GREEN, domain=(0, 1)).eigs(4, sigma=0.2068)
    assert sorted(values)[::-1] == pytest.approx(((np.arange(4) + 0.5) * np.pi) ** -2)


def test_eigenvalues_that_fall_fast_agree_with_nystrom():
    nodes, weights = np.polynomial.legendre.leggauss(40)
    matrix = np.exp(-((nodes[:, None] - nodes) ** 2)) * np.sqrt(np.outer(weights, weights))
    values, _ = BVP(integral(exp(-((x - y) ** 2)) * u(y), (y, -1, 1))).eigs(8, which="LR")
    assert values == pytest.approx(np.linalg.eigvalsh(matrix)[::-1][:8], abs=1e-13)


def test_eigenvalues_with_a_whole_integral():
    values, _ = BVP(-u.diff(2) + integral(u) == lam * u, neumann(0), (0, pi)).eigs(4)
    assert values == pytest.approx([1, np.pi, 4, 9], abs=1e-11)


def test_branch_sweep_and_solutions():
    roots = np.sort(np.roots([0.2 / 3, -1, 1]))
    assert QUADRATIC.sweep({c: [0, 0.2]})(1.0) == pytest.approx([1, roots[0]], abs=1e-12)
    (fold,) = QUADRATIC.follow(c, (0, 1), steps=30).folds
    assert fold.value == pytest.approx(0.75, abs=1e-12)
    assert sorted(w(1) for w in QUADRATIC.solutions(most=2)) == pytest.approx(roots, abs=1e-10)


def test_nonlocal_bratu():
    """It is Bratu's problem at the load over the integral, whose solutions have a closed form."""
    k = brentq(lambda k: 8 * k * np.tanh(k) - 3, 0, 5, xtol=1e-15)
    w = BVP(u.diff(2) + 3 * exp(u) / integral(exp(u)), dirichlet(0), (0, 1)).solve()
    assert_solves(w, lambda s: 2 * np.log(np.cosh(k) / np.cosh(k * (2 * s - 1))), 1e-12)


def test_given_degree_pickle_and_words():
    coarse = pickle.loads(pickle.dumps(CIRCUIT)).solve(n=12)
    error = np.abs(coarse(np.linspace(0, 5, 999)) - current(np.linspace(0, 5, 999))).max()
    assert error / 2 < coarse.error < 2 * error
    text = CIRCUIT.explain()
    assert "u' + 2*u + 5*integral(u(y), (y, 0, x)) = 1" in text and "term 1" not in text


@pytest.mark.parametrize(
    "equation, category, message",
    [
        (x == GREEN, ProblemError, "first kind"),
        (x * integral(u) == x, ProblemError, "first kind"),
        (u + integral(u(y) / sqrt(x - y), (y, 0, x)) == 1, ProblemError, "singular on the diag"),
        (u + integral(u(y) * log(abs(x - y)), (y, 0, 1)) == 1, ProblemError, "singular on the"),
        (u + integral(x * u(y), (y, 0, 2)) == 1, ProblemError, "outside the domain"),
        (u + integral(x * u(y**2), (y, 0, 1)) == 1, ProblemError, "linear in the dummy"),
        (u == x + 3 * integral(x * y * u(y), (y, 0, 1)), IllPosedError, "no solution or many"),
        (u == 1 + 2 * integral(u(y) ** 2, (y, 0, x)), ConvergenceError, "blows up .* 0.49"),
    ],
)
def test_refusals(equation, category, message):
    with pytest.raises(category, match=message):
        BVP(equation, domain=(0, 1)).solve()


@pytest.mark.parametrize(
    "attempt, category, message",
    [
        (lambda: integral(cos(y) * u, (y, 0, 1)), ProblemError, r"write u\(y\)"),
        (lambda: integral(u(y), (y, 0, inf)), ProblemError, "must be finite"),
        (lambda: BVP(u + GREEN, domain=(0, inf)).solve(), ProblemError, "finite domain"),
        (lambda: CIRCUIT.discretize(8), ProblemError, "not supported"),
        (lambda: CIRCUIT.prove(CIRCUIT.solve()), ProofError, "integral"),
        (lambda: QUADRATIC.sensitivity(QUADRATIC.solve(), c), ProblemError, "not supported"),
        (lambda: Evolution(u.diff(2) + GREEN, dirichlet(0)), ProblemError, "not supported"),
    ],
)
def test_other_refusals(attempt, category, message):
    with pytest.raises(category, match=message):
        attempt()


S, T = (x - 0.713) * 1000, (y - 0.3137) * 1000


@pytest.mark.parametrize(
    "kernel, area",
    [
        (exp(-(S**2) - T**2), np.sqrt(np.pi)),
        (exp(-((S + T) ** 2) - (S - T) ** 2 / 400), np.sqrt(np.pi / 1.0025)),
        (piecewise((1, abs(S) + abs(T) < 1), (0, True)), 2),
        (piecewise((1, (T > 0) & (T < 1 + S) & (T < 1 - S)), (0, True)), 1),
    ],
)
def test_a_kernel_that_is_narrow_both_ways(kernel, area):
    w = BVP(u + integral(1000 * kernel * u(y), (y, 0, 1)) == 1, domain=(0, 1)).solve()
    assert abs(w(0.713) - (1 - area)) < 1e-10  # u is 1 where the kernel reads it


def test_a_curved_step_that_dips_between_two_nodes():
    band = piecewise((1, (y - 0.3137) ** 2 < 1e-6), (0, True))
    w = BVP(u + integral(x * band * u(y), (y, 0, 1)) == 1, domain=(0, 1)).solve()
    assert abs(w(1) - (1 - 0.002 / (1 + 0.002 * 0.3137))) < 1e-11


def test_a_step_in_x_inside_a_test_of_y():
    kernel = piecewise((1, (x < 0.6) & (y < 0.4)), (0, True))
    w = BVP(u + integral(kernel * u(y), (y, 0, 1)) == 1, domain=(0, 1)).solve()
    assert np.allclose(w([0.3, 0.8]), [5 / 7, 1], rtol=0, atol=1e-13)


def test_a_kernel_of_finite_rank_has_no_more_values_than_that():
    with pytest.raises(ConvergenceError, match="only 1 of the 2") as caught:
        BVP(integral(x * y * u(y), (y, 0, 1)), [], (0, 1)).eigs(2, which="LR")
    assert caught.value.last[0] == pytest.approx([1 / 3], abs=1e-12)


def test_a_multiplier_gives_a_continuous_spectrum():
    problem = BVP(x * u - integral(u(y), (y, 0, 1)), [], (0, 1))
    assert problem.eigs(1, which="SR")[0] == pytest.approx([1 / (1 - np.e)], abs=1e-12)
    with pytest.raises(ConvergenceError, match="only 0"):
        problem.eigs(1, which="LR")
    signed = BVP(x * u + integral(u(y), (y, -1, 1)), [])
    assert signed.eigs(1, which="LR")[0] == pytest.approx([1 / np.tanh(0.5)], abs=1e-12)
