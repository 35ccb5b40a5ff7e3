"""Curved coordinates, periodic and insulated boxes, and strong flows, against closed forms."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import erf, i0

from birkop import (
    BVP,
    AccuracyWarning,
    ConvergenceError,
    D,
    Dx,
    Dy,
    Dz,
    Elliptic,
    IllPosedError,
    ProblemError,
    bounded,
    cos,
    dirichlet,
    exp,
    integral,
    neumann,
    periodic,
    pi,
    robin,
    sin,
    x,
    y,
    z,
)

LAPLACE, POLAR = Dx**2 + Dy**2, Dx**2 + Dx / x + Dy**2 / x**2
MERIDIAN = Dx**2 + 2 * Dx / x + 1 / (x**2 * sin(y)) * Dy * sin(y) * Dy
UNIT, DISC = [(0, 1), (0, 1)], [(0, 1), (0, 2 * pi)]
INSULATED = [neumann(0), integral() == 0]
IN_DISC = exp(x * cos(y)) * cos(2 * x * sin(y))
SMOOTH = sin(x + 2 * y) * exp(x * y)


def check(w, exact, tol=1e-12):
    crowded = (1 - np.cos(np.linspace(0, np.pi, 41))) / 2
    grid = np.ix_(*(a + (b - a) * crowded for a, b in w.domain))
    error = np.abs(w(*grid) - exact(*grid)).max()
    assert error <= tol and error <= 10 * w.error <= 1000 * tol


def test_the_disc():
    bc = [bounded("left"), dirichlet(right=cos(3 * y) + sin(y)), periodic(y)]
    check(Elliptic(POLAR, bc, DISC).solve(), x**3 * cos(3 * y) + x * sin(y))


@pytest.mark.parametrize(
    ("op", "sides", "domain", "exact"),
    [
        (POLAR + 100, [bounded(), periodic(y)], DISC, IN_DISC),
        (x**2 * POLAR, [bounded(), periodic(y)], DISC, IN_DISC),
        (POLAR + 3j * Dy, [periodic(y)], [(1, 2), (0, 2 * pi)], IN_DISC),
        (Dx * (1 + x) * Dx + Dy * (1 + x) * Dy, [], UNIT, SMOOTH),
        (Dx * (2 + sin(3 * x * y)) * Dx + Dy * (2 + sin(3 * x * y)) * Dy, [], UNIT, SMOOTH),
        ((1 + y**2) * Dx**2 + exp(x) * Dy**2, [], UNIT, SMOOTH),
        (MERIDIAN, [bounded()], [(0, 1), (0, pi)], exp(x * cos(y))),
        (Dx**2 + Dx / x + Dy**2, [bounded("left")], UNIT, cos(x**2) * exp(y)),
        (LAPLACE + (5 + y) * Dx, [periodic(x)], [(0, 2 * pi), (0, 1)], exp(sin(x) + y)),
        (POLAR + Dz**2, [bounded(), periodic(y)], [*DISC, (0, 1)], IN_DISC * cos(z)),
        (POLAR + Dz**2 + 80 * Dy / x**2, [], [(1, 2), (0, 1), (0, 1)], SMOOTH * cos(z)),
        (
            MERIDIAN + Dz**2 / (x * sin(y)) ** 2,
            [bounded(), periodic(z)],
            [(0, 1), (0, pi), (0, 2 * pi)],
            exp(x * sin(y) * cos(z)) + x * cos(y),
        ),
    ],
)
def test_operators_as_the_textbook_writes_them(op, sides, domain, exact):
    check(Elliptic(op, [*sides, dirichlet(exact)], domain).solve(op(exact)), exact, 1e-11)


def test_a_narrow_source_on_the_axis_is_not_taken_for_noise():
    problem = Elliptic(POLAR, [bounded(), periodic(y), dirichlet(0)], DISC)
    with pytest.raises(ConvergenceError):
        problem.solve(1 + 1e13 * exp(-1e13 * x**2))


def test_a_condition_on_the_axis_is_named_as_the_trouble():
    problem = Elliptic(POLAR, [neumann(left=0), dirichlet(right=sin(y)), periodic(y)], DISC)
    with pytest.warns(AccuracyWarning, match=r"try bounded\('left'\)"):
        problem.solve(tol=1e-9)


def test_data_that_are_not_periodic_warn():
    with pytest.warns(AccuracyWarning, match="ends of a period"):
        w = Elliptic(POLAR, [bounded(), dirichlet(right=y), periodic(y)], DISC).solve()
    assert w(0, 1) == pytest.approx(np.pi, abs=0.01)  # the mean over the rim


@pytest.mark.parametrize("n", [None, 24])
def test_an_insulated_plate(n):
    f = cos(pi * x) * cos(2 * pi * y)
    check(Elliptic(LAPLACE, INSULATED, UNIT).solve(f, n), f / (-5 * pi**2))


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.integers(-40, 40), st.integers(1, 5))
def test_the_stated_integral_holds(total, factor):
    w = Elliptic(LAPLACE + Dz**2, [neumann(0), factor * integral() == total]).solve(x)
    check(w, x**3 / 6 - x / 2 + total / factor / 8)


def test_a_torus_a_sphere_and_a_weighted_integral():
    shape, total = exp(sin(x) + cos(y)), (2 * np.pi * i0(1)) ** 2
    torus = Elliptic(LAPLACE, [periodic(), integral() == total], [(0, 2 * pi)] * 2)
    check(torus.solve(LAPLACE(shape)), shape)
    op, shape = Dx * sin(x) * Dx + Dy**2 / sin(x), cos(x) + sin(x) * cos(y)
    sphere = Elliptic(op, [bounded(), periodic(y), integral() == 0], [(0, pi), (0, 2 * pi)])
    check(sphere.solve(-2 * sin(x) * shape), shape)
    bc = [bounded(), periodic(y), neumann(right=2 + cos(y)), integral() * x == 0]
    check(Elliptic(POLAR, bc, DISC).solve(4), x**2 - 0.5 + x * cos(y))


@pytest.mark.parametrize(("f", "n"), [(1, None), (x - 0.5 + 1e-8, None), (x, 12)])
def test_incompatible_data(f, n):
    with pytest.raises(IllPosedError, match="incompatible"):
        Elliptic(LAPLACE, INSULATED, UNIT).solve(f, n)


@pytest.mark.parametrize(
    ("op", "bc", "message"),
    [
        (LAPLACE, [dirichlet(0), integral() == 0], "one integral condition"),
        (LAPLACE, [*INSULATED, integral() * x == 1], "one integral condition"),
        (LAPLACE, [neumann(0), integral() * (x - 0.5) == 1], "the integral 0"),
        (LAPLACE, [neumann(0), integral() * Dx == 1], "not supported"),
        (LAPLACE, [neumann(0), integral() * abs(x - 0.3) == 1], "too rough"),
        (LAPLACE, [bounded("left"), dirichlet(0)], "not singular"),
        (Dx**2 - Dx / x + Dy**2, [bounded("left"), dirichlet(0)], "does not settle"),
        (POLAR, [periodic(y), dirichlet(top=0)], "top side has two"),
        (POLAR, [periodic(z), dirichlet(0)], "not back"),
        ((x - y) ** 2 * LAPLACE, dirichlet(0), "not elliptic"),
    ],
)
def test_refusals(op, bc, message):
    with pytest.raises(ProblemError, match=message):
        Elliptic(op, bc, UNIT)


@pytest.mark.parametrize("bc", [periodic(y), [bounded("top"), dirichlet(0)]])
def test_an_interval_has_no_other_sides(bc):
    with pytest.raises(ProblemError, match="for a box"):
        BVP(1 - D**2, bc).solve(1)


def test_the_conditions_are_printed():
    text = repr(Elliptic(POLAR, [bounded("left"), periodic(y), *INSULATED], DISC))
    assert "bounded at x = 0\n  periodic in y" in text
    assert repr([periodic(x, y), bounded("top")]) == "[periodic(x, y), bounded('top')]"


TURNING = 2 * y * (1 - x**2) * Dx - 2 * x * (1 - y**2) * Dy


def test_a_recirculating_flow():
    bc = dirichlet(left=0, right=1 - y**4, bottom=0, top=0)
    w = Elliptic(TURNING - LAPLACE / 200, bc).solve(tol=1e-6)
    assert w(0, 0) == pytest.approx(0.2290511889, abs=2e-10)
    assert w.info.iterations < 400


@pytest.mark.parametrize(
    "op", [LAPLACE + 100 * TURNING, LAPLACE + 100 * TURNING - 5j, LAPLACE + 40 * TURNING + 300]
)
def test_strong_flows_with_every_kind_of_side(op):
    u = exp(sin(pi * x) / 2 + y)
    bc = [periodic(x), neumann(bottom=Dy(u)), robin(top=(2, 1, 2 * u + Dy(u)))]
    check(Elliptic(op, bc).solve(op(u)), u, 1e-10)


WALLS = neumann(bottom=0, top=0)
OUTWARD, ROUND = x * Dx + y * Dy, y * Dx - x * Dy


@pytest.mark.parametrize(
    ("op", "bc", "f", "tol"),
    [
        (LAPLACE - 100 * x * Dx, [dirichlet(1, 1), WALLS], -1e-13, None),
        (LAPLACE - 1000 * Dx, [neumann(left=0), dirichlet(right=1), WALLS], -1e-10, None),
        (LAPLACE - 1e4 * OUTWARD, dirichlet(1), -1, 1e-3),
        (LAPLACE - 1e5 * OUTWARD, dirichlet(1), -1e-5, None),
        (LAPLACE + Dz**2 - 300 * (OUTWARD + z * Dz), dirichlet(1), -1e-12, None),
        (LAPLACE + 1000 * ROUND - 100 * OUTWARD, dirichlet(1), -1e-13, None),
        (
            LAPLACE + 1000 * x * (0.25 - x**2) * 4 * Dx,
            [neumann(0), integral() == 4],
            1e-13 * x,
            0.1,
        ),
    ],
)
def test_a_flow_that_traps_is_refused_however_small_the_source(op, bc, f, tol):
    with pytest.raises(IllPosedError, match="shut part of the box off"):
        Elliptic(op, bc).solve(f, tol=tol)


@pytest.mark.parametrize(("rate", "f", "tol"), [(60, 1e-15, None), (36, 1e-7, 1e-3)])
def test_a_weak_trap_shows_in_the_error(rate, f, tol):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        w = Elliptic(LAPLACE - rate * x * Dx, [dirichlet(1, 1), WALLS]).solve(-f, tol=tol)
    root = np.sqrt(rate / 2)
    rise = (
        quad(lambda s: np.exp((root * s) ** 2) * erf(root * s), 0, 1)[0] * np.pi**0.5 / (2 * root)
    )
    assert abs(w(0, 0) - 1 - f * rise) <= 10 * w.error < 0.1


def test_a_weight_that_nearly_cancels_is_warned_about():
    problem = Elliptic(LAPLACE, [neumann(0), integral() * (x + 1e-6) == 0])
    with pytest.warns(AccuracyWarning, match="barely fixes the constant"):
        problem.solve(abs(x) ** 3 - 0.25, tol=1e-5)
