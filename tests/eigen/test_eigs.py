"""Eigenvalues against closed forms and published values."""

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special

from birkop import (
    BVP,
    ConvergenceError,
    D,
    ProblemError,
    Unknown,
    clamped,
    cos,
    dirichlet,
    exp,
    heaviside,
    initial,
    neumann,
    periodic,
    pi,
    piecewise,
    sin,
    x,
)

ZERO = dirichlet(0, 0)
STRING = BVP(-(D**2), ZERO, (0, pi))
RING = BVP(-(D**2), periodic(), (0, 2 * pi))
BEAM = BVP(D**4, clamped(), (0, 1))
QUARTIC = BVP(-(D**2) + x**4, ZERO, (-6, 6))
FREE_END = [dirichlet(left=0), neumann(right=0)]


@pytest.mark.parametrize(
    ("problem", "options", "expected"),
    [
        (STRING, {"k": 40}, np.arange(1, 41) ** 2),
        (STRING, {"k": 3, "sigma": 10**4}, [10000, 9801, 10201]),
        (BVP(-(D**2), neumann(0, 0), (0, pi)), {"k": 4}, [0, 1, 4, 9]),
        (STRING, {"k": 3, "sigma": -1e7}, [1, 4, 9]),
        (BVP(-(D**2) + 20 * D, ZERO, (0, pi)), {"k": 4}, [101, 104, 109, 116]),
        (RING, {"k": 6}, [0, 1, 1, 4, 4, 9]),
        (BVP(-1j * D, periodic(), (0, 2 * pi)), {"k": 3}, [0, -1, 1]),
        (
            BVP(-(D**2), FREE_END, (0, 1)),
            {"k": 2, "mass": 1 / x},
            [1.44579649073669613, 7.6178155859155216],
        ),
        (
            BVP(-0.01 * D**2 + piecewise((0, abs(x) < 1), (10, True)), ZERO, (-3, 3)),
            {"k": 2},
            [0.0231839595921423383, 0.0927292144178909695],
        ),
        (BEAM, {"k": 1}, [500.5639017404325959702391]),
        (QUARTIC, {"k": 1}, [1.06036209048418289964704601669266354551520873]),
        (BVP(-(D**2) - 2 / x, ZERO, (0, 200)), {"k": 3, "sigma": -1}, [-1, -1 / 4, -1 / 9]),
        (
            BVP(-(D**2) - D / x, [neumann(left=0), dirichlet(right=0)], (0, 1)),
            {"k": 3},
            special.jn_zeros(0, 3) ** 2,
        ),
        (BVP(-Unknown("y").diff(2), ZERO, (0, pi)), {"k": 2}, [1, 4]),
    ],
)
def test_real_eigenvalues(problem, options, expected):
    values, modes = problem.eigs(**options)
    assert values.dtype == float and len(modes) == len(expected)
    assert values == pytest.approx(expected, rel=1e-12, abs=1e-13)
    assert (np.abs(values - expected) <= 10 * modes.errors).all()


def test_clustered_eigenvalues_of_coffey_and_evans():
    L = BVP(-(D**2) + 400 * sin(2 * x) ** 2 - 40 * cos(2 * x), ZERO, (-pi / 2, pi / 2))
    expected = [151.46277834645663, 151.46322365765863, 151.46366898835165]
    assert L.eigs(k=5)[0][2:] == pytest.approx(expected, rel=1e-12)


def test_buckling_with_an_operator_as_mass():
    stiffness = 1 - 0.9 * exp(-4 * (x - 5) ** 2)
    values, _ = BVP(D**2 * stiffness * D**2 + 1, clamped(), (0, 10)).eigs(k=1, mass=-(D**2))
    assert abs(values[0] - 1.613758318) < 1e-9


def test_complex_potential():
    values, _ = BVP(-(D**2) + 1j * x**2, ZERO, (-8, 8)).eigs(k=4)
    assert values == pytest.approx((2 * np.arange(4) + 1) * np.exp(0.25j * np.pi), rel=1e-12)


def test_orr_sommerfeld():
    laplacian = D**2 - 1
    L = BVP((1 - x**2) * laplacian + 2 - laplacian**2 / 10000j, clamped())
    values, _ = L.eigs(k=4, sigma=0.24, mass=laplacian)
    assert values[0] == pytest.approx(0.2375264888204701074 + 0.0037396706229794099j, rel=1e-12)


def test_mass_that_vanishes_in_places():
    root = optimize.brentq(lambda k: np.sin(k) + k * np.cos(k), 1.6, 3, xtol=1e-15)
    values, _ = BVP(-(D**2), ZERO).eigs(k=2, mass=heaviside(x))
    assert values[0] == pytest.approx(root**2, rel=1e-12)


def test_string_with_a_bead():
    root = optimize.brentq(lambda k: 2 * np.cos(k) - k * np.sin(k), 0.1, 1.5, xtol=1e-15)
    values, _ = BVP(-(D**2), ZERO).eigs(k=2, mass=1 + D(heaviside(x)))
    assert values == pytest.approx([root**2, np.pi**2], rel=1e-12)


def test_initial_conditions_give_no_eigenvalues():
    with pytest.raises(ConvergenceError, match="no eigenvalues"):
        BVP(D**2, initial(0, 0)).eigs()


@pytest.mark.parametrize("options", [{}, {"n": 40}, {"dps": 20}])
def test_modes_are_normalised_with_a_repeatable_sign(options):
    _, modes = STRING.eigs(k=3, **options)
    points = np.linspace(0, 3, 7)
    for k, mode in enumerate(modes, 1):
        error = np.abs(mode(points).astype(float) - np.sqrt(2 / np.pi) * np.sin(k * points)).max()
        assert error < 1e-14


def test_modes_of_a_double_eigenvalue_are_orthogonal():
    _, modes = RING.eigs(k=3)
    assert abs((modes[1] * modes[2]).integrate()) < 1e-14
    assert (modes[1].diff(2) + modes[1]).norm() < 1e-12


def test_a_given_n_is_confirmed_too():
    values, modes = STRING.eigs(k=3, n=12)
    assert 1e-8 < abs(values[2] - 9) <= modes.errors[2] < 1e-4
    with pytest.raises(ConvergenceError, match="raise n") as caught:
        STRING.eigs(k=14, n=16)
    assert caught.value.last[0][:2] == pytest.approx([1, 4])


@pytest.mark.parametrize(
    ("problem", "dps", "expected", "unit"),
    [
        (BEAM, 30, "500.5639017404325959702391", 1e-22),
        (QUARTIC, 45, "1.06036209048418289964704601669266354551520873", 1e-44),
    ],
)
def test_published_digits(problem, dps, expected, unit):
    values, modes = problem.eigs(k=1, dps=dps)
    with mpmath.workdps(60):
        assert abs(values[0] - mpmath.mpf(expected)) < unit
    assert modes[0].dps == dps


def test_double_eigenvalue_in_high_precision():
    values, _ = RING.eigs(k=2, sigma=1, dps=30)
    with mpmath.workdps(40):
        assert max(abs(value - 1) for value in values) < 1e-30


@settings(max_examples=15)
@given(st.integers(-9, 9), st.floats(-5, 5))
def test_scaling_and_shifting(exponent, shift):
    length = 10.0**exponent
    values, _ = BVP(-(D**2) + shift / length**2, ZERO, (0, length)).eigs(k=2)
    assert values * length**2 == pytest.approx(np.pi**2 * np.array([1, 4]) + shift, rel=1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: BVP(D**2, dirichlet(1, 0)).eigs(), "homogeneous"),
        (lambda: STRING.eigs(k=0), "at least 1"),
        (lambda: STRING.eigs(mass=0), "mass is zero"),
        (lambda: STRING.eigs(sigma=x), "number"),
        (lambda: BVP(Unknown("u").diff(2) ** 2, ZERO).eigs(), "linear"),
    ],
)
def test_misstated_eigenproblems(call, message):
    with pytest.raises(ProblemError, match=message):
        call()
