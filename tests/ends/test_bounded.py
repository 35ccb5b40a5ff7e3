"""Singular finite ends."""

import mpmath
import numpy as np
import pytest
from checks import assert_solves
from scipy import special

from birkop import (
    BVP,
    AccuracyWarning,
    D,
    IllPosedError,
    ProblemError,
    System,
    Unknown,
    at,
    bounded,
    cos,
    dirichlet,
    exp,
    integral,
    neumann,
    pi,
    sin,
    tan,
    x,
)

u, v = Unknown("u"), Unknown("v")
UNIT, AXIS, LAPLACIAN = (0, 1), [bounded("left"), dirichlet(right=1)], D**2 + D / x
J0_SQUARED = 5.783185962946785  # the square of the first zero of J0


@pytest.mark.parametrize("order", [0, 0.25, 1, 2.5])
@pytest.mark.parametrize("start", [0, 3])
def test_bessel_functions(order, start):
    r = x - start
    bc = [bounded("left"), at(start + 1) == 1]
    w = BVP(D**2 + D / r - 1 - order**2 / r**2, bc, (start, start + 1)).solve()
    assert_solves(w, lambda s: special.iv(order, s - start) / special.iv(order, 1), 1e-12)


def test_a_power_too_small_for_floats_warns():
    with pytest.warns(AccuracyWarning, match="too slowly"):
        BVP(LAPLACIAN - 1 - 1e-4 / x**2, AXIS, UNIT).solve()


def test_at_a_given_degree_and_precision():
    problem = BVP(LAPLACIAN - 1, AXIS, UNIT)
    assert problem.solve(n=16)(0) == pytest.approx(1 / special.i0(1), abs=1e-13)
    with mpmath.workdps(40):
        assert abs(problem.solve(dps=30)(0) - 1 / mpmath.besseli(0, 1)) < 1e-30


def test_a_clamped_disc_as_one_equation_and_as_two():
    w = BVP(LAPLACIAN**2, [bounded("left"), at(1) == 0, at(1, 1) == 0], UNIT).solve(64)
    assert_solves(w, lambda s: (1 - s * s) ** 2, 1e-12)
    assert w.error < 1e-10
    equations = [LAPLACIAN(u) == v, LAPLACIAN(v) == 64]
    found = System(equations, [bounded("left"), u(1) == 0, u.diff()(1) == 0], UNIT).solve()
    assert_solves(found[u], lambda s: (1 - s * s) ** 2, 1e-12)


def test_a_nonlinear_system():
    equations = [u.diff() == v, v.diff() + 2 * v / x == -(u**5)]
    found = System(equations, [bounded("left"), u(1) == 0.75**0.5], UNIT).solve()
    assert_solves(found[u], lambda s: (1 + s * s / 3) ** -0.5, 1e-12)


@pytest.mark.parametrize("more, offset", [(integral() == 0, 0), (at(1) == 0, 0.5)])
def test_a_free_constant(more, offset):
    w = BVP(D * (1 - x * x) * D, [bounded(), more]).solve(x)
    assert_solves(w, lambda s: offset - s / 2, 1e-12)


@pytest.mark.parametrize("width", [1e-4, 1e-6, 1e-9])
@pytest.mark.parametrize("axis", [bounded("left"), neumann(left=0)])
def test_a_narrow_source_at_the_pole(width, axis):
    w = BVP(D**2 + 2 / x * D, [axis, at(1) == 0], UNIT).solve(-exp(-x / width) / width**2 - 6)
    assert w(0) == pytest.approx(2 - 2 * width, abs=1e-11)


def test_a_value_on_an_axis_holds_only_by_luck():
    assert_solves(BVP(D**2 + 2 / x * D, dirichlet(0, 1), UNIT).solve(6), np.square, 1e-12)
    with pytest.raises(IllPosedError, match=r"u\(0\) - 1 = 0 cannot hold.*bounded\('left'\)"):
        BVP(LAPLACIAN, dirichlet(1, 0), UNIT).solve()


@pytest.mark.parametrize("op", [-LAPLACIAN, -(D**2) - 2 / x * D])
def test_modes_cannot_vanish_on_an_axis(op):
    with pytest.raises(IllPosedError, match="cannot hold.*bounded"):
        BVP(op, dirichlet(0), UNIT).eigs(4)


@pytest.mark.parametrize(
    "op, bc, domain, mass, values",
    [
        (-(D**2) + 1 / x**6, dirichlet(0), (0, 10), 1, [0.11335127181054]),
        (-D * x * D, [at(0) * (x * D) == 0, at(1) == 0], UNIT, x, [J0_SQUARED]),
        (-(D**2) - 0.25 / x**2, dirichlet(0), UNIT, 1, [J0_SQUARED]),
        (-D * (1 - x**2) * D + 0.01 / (1 - x**2), dirichlet(0), (-1, 1), 1, [0.11, 2.31]),
        (-D * (1 - x**2) * D, bounded(), (-1, 1), 1, [0, 2, 6, 12, 20, 30]),
        (-(1 - x**2) * D**2 + x * D, bounded(), (-1, 1), 1, [0, 1, 4, 9]),
        (-(D**2) - D / tan(x) + 1 / sin(x) ** 2, bounded(), (0, pi), 1, [2, 6, 12]),
        (-(D**2) - cos(x) / sin(x) * D, bounded(), (0, np.pi), 1, [0, 2, 6]),
    ],
)
def test_eigenvalues(op, bc, domain, mass, values):
    found, modes = BVP(op, bc, domain).eigs(len(values), mass=mass)
    assert found == pytest.approx(values, abs=1e-11) and modes.errors.max() < 1e-10


def test_a_mode_keeps_its_power_at_an_end_away_from_zero():
    _, (mode,) = BVP(-D * (1 - x**2) * D + 0.25 / (1 - x**2), bounded()).eigs(1)
    assert_solves(mode, lambda s: ((1 - s) * (1 + s)) ** 0.25 / (np.pi / 2) ** 0.5, 1e-12)


@pytest.mark.parametrize(
    "attempt, message",
    [
        (
            lambda: BVP(D**2, [bounded("left"), at(1) == 0], UNIT).solve(1),
            "x = 0, which is regular",
        ),
        (lambda: bounded("middle"), "'left', 'right'"),
        (lambda: BVP(LAPLACIAN, AXIS, UNIT).basis(8), "bounded"),
    ],
)
def test_refusals(attempt, message):
    with pytest.raises(ProblemError, match=message):
        attempt()
