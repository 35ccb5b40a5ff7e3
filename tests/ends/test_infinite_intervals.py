"""Boundary-value problems on half-lines and on the whole line."""

import math
import pickle

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

from birkop import (
    BVP,
    Constant,
    ConvergenceError,
    D,
    Dx,
    Dy,
    Elliptic,
    Evolution,
    Fun,
    IllPosedError,
    ProblemError,
    System,
    Unknown,
    at,
    bounded,
    dirac,
    dirichlet,
    exp,
    inf,
    initial,
    integral,
    jump,
    neumann,
    periodic,
    sech,
    sin,
    sinh,
    sqrt,
    x,
)

u, v, c = Unknown("u"), Unknown("v"), Constant("c")
HALF, LINE = (0, inf), (-inf, inf)
BLASIUS = BVP(2 * u.diff(3) + u * u.diff(2), [u(0) == 0, neumann(0, 1)], HALF)
WALL_SHEAR = "0.33205733621519629893718006201058"  # Boyd, SIAM Review 50 (2008), and Varin (2014)
DECAY = BVP(D**2 - 1, dirichlet(1, 0), HALF)
STEPS = np.append(np.linspace(0, 30, 301), np.geomspace(1e-9, 1e30, 200))


def assert_solves(w, solution, tolerance=1e-11):
    low, high = w.domain
    start = low if low > -inf else high if high < inf else 0
    points = np.append(start + STEPS, start - STEPS)
    points = points[(points >= low) & (points <= high)]
    with np.errstate(all="ignore"):
        exact = solution(points)
    grows = np.isinf(w(w.domain)).any()
    error = np.nanmax(np.abs(w(points) - exact) / (np.maximum(np.abs(exact), 1) if grows else 1))
    assert error < tolerance and error < 10 * w.error + 4e-15 and w.error < 10 * tolerance


CASES = {
    "exponential": (D**2 - 1, dirichlet(1, 0), HALF, 0, lambda s: np.exp(-s)),
    "to the left": (D**2 - 1, dirichlet(0, 1), (-inf, 5), 0, lambda s: np.exp(s - 5)),
    "point charge": (D**2 + 2 / x * D, dirichlet(1, 0), (1, inf), 0, lambda s: 1 / s),
    "irrational": (
        x * x * D**2 - 1,
        dirichlet(1, 0),
        (1, inf),
        0,
        lambda s: s ** (0.5 - 1.25**0.5),
    ),
    "constant, not log": (D**2 + D / x, [at(1) == 1, bounded()], (1, inf), 0, np.ones_like),
    "level": (D**2 - 1, dirichlet(0, 1), HALF, -1, lambda s: -np.expm1(-s)),
    "growth": (D**2 - 1, [at(0) == 0, bounded()], HALF, -x * x, lambda s: s * s - 2 * np.expm1(-s)),
    "steep growth": (
        D**2 - 2 * x * D + 6,
        [at(3) == 45, bounded()],
        (3, inf),
        0,
        lambda s: 2 * s**3 - 3 * s,
    ),
    "erf": (D**2 + 2 * x * D, dirichlet(-1, 1), LINE, 0, special.erf),
    "sech": (D**2 - 1, bounded(), LINE, -2 * sech(x) ** 3, lambda s: 1 / np.cosh(s)),
    "delta": (D**2 - 1, bounded(), LINE, -2 * dirac(x - 3), lambda s: np.exp(-abs(s - 3))),
    "jump": (D**2 - 1, [bounded(), jump(1, 1) == -2], LINE, 0, lambda s: np.exp(-abs(s - 1))),
    "complex": (D**2 - 1j, dirichlet(1, 0), HALF, 0, lambda s: np.exp(-s * 1j**0.5)),
    "integral": (D**2 - 1, [at(0) == 1, integral() == 1], HALF, 0, lambda s: np.exp(-s)),
    "callable": (D**2 - 1, dirichlet(0), HALF, lambda s: np.exp(-s), lambda s: -s / 2 * np.exp(-s)),
    "beam": (D**4 + 4, [initial(1, -1), bounded()], HALF, 0, lambda s: np.exp(-s) * np.cos(s)),
    "damped": (
        D**2 + D / 8 + 257 / 256,
        initial(0, 1),
        HALF,
        0,
        lambda s: np.exp(-s / 16) * np.sin(s),
    ),
    "wall": (D**2 - exp(x), dirichlet(2, 1), HALF, exp(-x) - exp(x) - 1, lambda s: 1 + np.exp(-s)),
    "cloud": (
        D**2 + 2 / x * D,
        bounded(),
        HALF,
        -exp(-x * x),
        lambda s: special.erf(s) / s * np.pi**0.5 / 4,
    ),
    "power at 0": (
        D**2 - 1 - 0.75 / x**2,
        bounded(),
        HALF,
        -3 * sqrt(x) * exp(-x),
        lambda s: s**1.5 * np.exp(-s),
    ),
    "screening": (
        u.diff(2) - sinh(u),
        dirichlet(3.75, 0),
        HALF,
        0,
        lambda s: 4 * np.arctanh(np.tanh(0.9375) * np.exp(-s)),
    ),
    "kink": (u.diff(2) + 2 * u * (1 - u * u), dirichlet(0, 1), HALF, 0, np.tanh),
    "ball": (
        D**2 + 2 / x * D,
        [bounded("left"), at(inf) == 0],
        HALF,
        -3 * (x < 1),
        lambda s: np.where(s < 1, 1.5 - s * s / 2, 1 / s),
    ),
    "slow power": (D**2 + 1.25 / x * D, dirichlet(1, 0), (1, inf), 0, lambda s: s**-0.25),
    "log over x": (D**2 + 2 / x * D, dirichlet(0), (1, inf), -1 / x**3, lambda s: np.log(s) / s),
    "Stokes": (
        x**3 * D**4 + 8 * x**2 * D**3 + 8 * x * D**2 - 8 * D,
        [initial(0, 0), at(inf) == 1, bounded()],
        (1, inf),
        0,
        lambda s: 1 - 1.5 / s + 0.5 / s**3,
    ),
    "late rise": (
        u.diff() - u * (1 - u),
        u(0) == 2.0**-40,
        HALF,
        0,
        lambda s: 1 / (1 + (2**40 - 1) * np.exp(-s)),
    ),
    "marched": (u.diff() + u * u, u(0) == 1, HALF, 0, lambda s: 1 / (1 + s)),
}


@pytest.mark.parametrize("name", CASES)
def test_known_solutions(name):
    op, bc, domain, f, solution = CASES[name]
    assert_solves(BVP(op, bc, domain).solve(f), solution)


@settings(max_examples=12)
@given(st.integers(-30, 30), st.integers(-30, 30))
def test_no_scale_is_special(length, height):
    length, height = 2.0**length, 2.0**height
    w = BVP(length**2 * u.diff(2) - 6 * u**2 / height, dirichlet(height, 0), HALF).solve()
    points = np.geomspace(1e-3, 1e12, 30)
    assert w(points * length) == pytest.approx(height / (1 + points) ** 2, rel=1e-9, abs=0)


@pytest.mark.parametrize("guess", [None, x, Fun(x * x / 5, (0, 5))])
def test_blasius(guess):
    w = BLASIUS.solve(guess=guess)
    assert abs(w.diff(2)(0) - float(WALL_SHEAR)) < 1e-12
    assert w(inf) == inf and w.diff()(inf) == pytest.approx(1, abs=1e-12)
    assert (1 - w.diff()).integrate() == pytest.approx(1.7207876575205, abs=1e-10)
    assert BLASIUS(w).norm(inf) < 1e-7


def test_blasius_in_high_precision():
    shear = BLASIUS.solve(dps=30).diff(2)(0)
    with mpmath.workdps(40):
        assert abs(shear - mpmath.mpf(WALL_SHEAR)) < 1e-30


def test_thomas_fermi():
    w = BVP(u.diff(2) - u**1.5 / sqrt(x), dirichlet(1, 0), HALF).solve()
    assert w.diff()(0) == pytest.approx(-1.588071022611375, abs=1e-11)
    assert w(1e30) * 1e90 == pytest.approx(144, rel=1e-3)


def test_a_front_with_its_speed():
    equation = u.diff(2) + c * u.diff() + u * (1 - u) * (u - 0.25)
    found = System([equation], [u(-inf) == 1, u(inf) == 0, u(0) == 0.5], LINE).solve()
    assert abs(found[c] - 2**0.5 / 4) < min(1e-12, 10 * found.errors["c"] + 1e-16)
    assert_solves(found[u], lambda s: 1 / (1 + np.exp(s / 2**0.5)))


def test_a_system_is_bounded_in_all_its_unknowns():
    system = System([u.diff() == v, v.diff() == u], [u(0) == 1, bounded("right")], HALF)
    found = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(system)).solve()))
    assert_solves(found[v], lambda s: -np.exp(-s))
    assert max(residual.norm(inf) for residual in system(found)) < 1e-10
    assert "<img" in found._repr_html_()


def test_a_layer_that_overshoots_its_limit():
    """Boedewadt's flow, against solve_bvp on (0, 60)."""
    w = Unknown("w")
    radial, swirl = u.diff(2) - w * u.diff() - u**2 + v**2 - 1, v.diff(2) - w * v.diff() - 2 * u * v
    bc = [u(0) == 0, v(0) == 0, w(0) == 0, u(inf) == 0, v(inf) == 1]
    found = System([2 * u + w.diff(), radial, swirl], bc, HALF).solve()
    assert found[u].diff()(0) == pytest.approx(-0.941970901, abs=1e-8)


def test_a_far_source_is_not_cut_off():
    w = BVP(D**2 - 1, dirichlet(0), HALF).solve(-exp(-((x - 1e4) ** 2)))
    assert w.integrate() == pytest.approx(np.pi**0.5, rel=1e-10)


@pytest.mark.parametrize("infinity", [np.inf, math.inf, mpmath.inf, sympy.oo])
def test_any_infinity(infinity):
    assert BVP(D + 1, initial(1), (0, infinity)).solve()(infinity) == 0


@pytest.mark.parametrize(
    "op, bc, domain, f, message",
    [
        (D**2 + 1, dirichlet(1, 0), HALF, 0, "oscillate for ever"),
        (D**2 - 1, [at(0) == 0, bounded()], HALF, sin(x), "oscillates for ever"),
        (D**2 - 1, dirichlet(1, 1), HALF, 0, "cannot hold.*misses it by 1"),
        (D**2, dirichlet(1, 0), HALF, 0, "cannot hold"),
        (D**2 - 1, [at(0) == 0, bounded()], HALF, exp(x / 2), "faster than any power"),
        (D**2 - 1, initial(1, 0), HALF, 0, "faster than any power"),
        (D**2 + 3 * D + 2, dirichlet(1, 0), HALF, 0, "many solutions"),
        (D**2 + 2 / x * D, [at(1) == 1, at(inf, 1) == 0], (1, inf), 0, "many solutions"),
    ],
)
def test_what_has_no_single_solution_raises(op, bc, domain, f, message):
    with pytest.raises(IllPosedError, match=message):
        BVP(op, bc, domain).solve(f)


def test_a_limit_that_only_a_logarithm_could_reach():
    with pytest.raises(ConvergenceError, match="cannot hold") as caught:
        BVP(D**2 + D / x, dirichlet(1, 0), (1, inf)).solve()
    assert caught.value.last(1) == pytest.approx(1)


@pytest.mark.parametrize(
    "attempt, message",
    [
        (lambda: DECAY.solve(n=16), "n cannot be given"),
        (lambda: DECAY.discretize(8), "infinite ends"),
        (lambda: BVP(D**2, periodic(), HALF), "finite domain"),
        (lambda: BLASIUS.solve(guess=exp(x)), "guess"),
        (lambda: BVP(D * (lambda s: 1 + s) * D, dirichlet(0), HALF).solve(), "callable"),
        (lambda: Evolution(u.diff(2), dirichlet(0), HALF), "finite"),
        (lambda: Evolution(u.diff(2), bounded(), (0, 1)), "bounded"),
        (lambda: Elliptic(Dx**2 + Dy**2, dirichlet(0), [HALF, (0, 1)]), "finite"),
    ],
)
def test_refusals(attempt, message):
    with pytest.raises(ProblemError, match=message):
        attempt()


def test_verify_sees_a_cut_and_a_wrong_limit():
    truncated = BVP(D**2 - 1, dirichlet(1, 0), (0, 10)).solve()
    assert DECAY.verify(truncated, dps=17).error == pytest.approx(np.exp(-10), rel=1e-6)
    bump = exp(-x) + exp(-((x - 500) ** 2))
    assert DECAY.verify(bump, dps=17).at == pytest.approx(500)
    wrong = exp(-x) + 1e-9 * x / (1e6 + x)
    assert DECAY.verify(wrong, dps=17).error == pytest.approx(1e-9, rel=1e-3)


def test_printing_and_explain():
    problem = BVP(D**2 - 1, bounded(), LINE)
    assert "[-inf, inf]" in repr(problem) and "bounded at -inf and inf" in repr(problem)
    assert r"-\infty" in problem._repr_latex_()
    assert "goes like x**1" in " ".join(BLASIUS.explain().split())


def test_a_limit_fixes_a_number_that_acts_at_infinity():
    found = System([u.diff() + u == c], [u(0) == 0, u(inf) == 3], HALF).solve()
    assert found[c] == pytest.approx(3, abs=1e-11)
    w = BVP(u.diff() + u == u(inf) / 2 + 1, u(0) == 0, HALF).solve()
    assert w(1) == pytest.approx(2 - 2 / math.e, abs=1e-11)


@pytest.mark.parametrize(("load", "start"), [(c * exp(-x), 0), (c / (1 + x), 0), (0, c)])
def test_a_limit_cannot_fix_a_number_whose_effect_dies(load, start):
    with pytest.raises(IllPosedError, match="many solutions"):
        System([u.diff() + u == load], [u(0) == start, u(inf) == 0], HALF).solve()


@pytest.mark.parametrize("rest", [u**2 - c * exp(-2 * x), -(c**3) * exp(-2 * x)])
def test_a_nonlinear_limit_that_holds_by_itself_fixes_nothing(rest):
    with pytest.raises(IllPosedError, match="many solutions"):
        System([u.diff() + u + rest], [u(0) == 1, u(inf) == 0], HALF).solve()


def test_of_falkner_and_skans_family_hartrees_member_is_taken():
    equation = u.diff(3) + u * u.diff(2) - (1 - u.diff() ** 2) / 10
    w = BVP(equation, [u(0) == 0, neumann(0, 1)], HALF).solve()
    assert w.diff(2)(0) == pytest.approx(0.31927, abs=1e-5)  # Cebeci and Keller (1971)
