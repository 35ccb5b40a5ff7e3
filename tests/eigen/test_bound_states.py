"""Eigenvalues on infinite intervals."""

import pickle

import mpmath
import numpy as np
import pytest

from birkop import (
    BVP,
    ConvergenceError,
    D,
    ProblemError,
    at,
    bounded,
    cos,
    dirac,
    dirichlet,
    exp,
    inf,
    sech,
    x,
)

HALF, LINE, K = (0, inf), (-inf, inf), np.arange(4.0)
HYDROGEN = BVP(-(D**2) - 1 / x, dirichlet(0), HALF)
WELL = BVP(-(D**2) - 30 * sech(x) ** 2, dirichlet(0), LINE)

CASES = {
    "hydrogen": (HYDROGEN, {}, -1 / (2 * K + 2) ** 2),
    "excited": (HYDROGEN, {"sigma": -0.01}, [-1 / 100, -1 / 144, -1 / 196]),
    "fractional": (BVP(-(D**2) - 2 / x + 0.3125 / x**2, bounded(), HALF), {}, -1 / (K + 1.25) ** 2),
    "well, from below": (WELL, {"sigma": -30}, -((5 - K) ** 2)),
    "oscillator": (BVP(-(D**2) + x * x, bounded(), LINE), {}, 2 * K + 1),
    "complex": (BVP(-(D**2) + 1j * x * x, bounded(), LINE), {}, (2 * K + 1) * 1j**0.5),
    "drift": (BVP(-(D**2) - D * x, dirichlet(0), LINE), {}, K),
    "fourth order": (
        BVP(D**4 + x * x, bounded(), LINE),
        {},
        [1.0603620904841829, 3.7996730298013941],
    ),
    "screened": (
        BVP(-(D**2) - 10 / (exp(x) - 1), dirichlet(0), HALF),
        {},
        [-1 / 36, -2.25, -20.25],
    ),
    "delta": (BVP(-(D**2) - 2e9 * dirac(x), bounded(), LINE), {}, [-1e18]),
    "surface": (BVP(-(D**2), [at(0, 1) + at(0) / 2**30 == 0, bounded()], HALF), {}, [-(2.0**-60)]),
    "weak": (BVP(-(D**2) - 1025 / 2**20 * sech(x) ** 2, bounded(), LINE), {}, [-(2.0**-20)]),
    "complex surface": (
        BVP(-(D**2), [at(0, 1) + (1 + 0.3j) * at(0) == 0, bounded()], HALF),
        {},
        [-((1 + 0.3j) ** 2)],
    ),
    "complex delta": (BVP(-(D**2) - (2 + 1j) * dirac(x), bounded(), LINE), {}, [-0.75 - 1j]),
    "weighted": (BVP(-D * (x * exp(-x)) * D, bounded(), HALF), {"mass": exp(-x)}, K),
}


@pytest.mark.parametrize("name", CASES)
def test_known_values(name):
    problem, options, exact = CASES[name]
    values, modes = problem.eigs(len(exact), **options)
    scale = np.abs(exact).max()
    assert np.abs(values - exact).max() < 1e-11 * scale
    assert (np.abs(values - exact) <= 10 * modes.errors + 1e-15 * scale).all()


def test_a_molecule_behind_a_steep_wall():
    op = -(D**2) + (4343 / x**12 - 650 / x**6) * 204 + 66 / x**2
    values, _ = BVP(op, dirichlet(0), HALF).eigs(1, sigma=-3000, mass=2)
    assert values[0] == pytest.approx(-2332.03577570075, abs=1e-9)


def test_hydrogen_in_high_precision():
    values, _ = HYDROGEN.eigs(1, dps=30)
    with mpmath.workdps(40):
        assert abs(values[0] + mpmath.mpf(1) / 4) < 1e-30


def test_modes_are_normalised_and_pickle():
    _, modes = pickle.loads(pickle.dumps(BVP(-(D**2) + x * x, bounded(), LINE).eigs(2)))
    points = np.linspace(-12, 12, 99)
    error = np.abs(modes[0](points) - np.exp(-(points**2) / 2) / np.pi**0.25).max()
    assert error < min(1e-12, 10 * modes[0].error + 1e-15) and modes[1](inf) == 0
    assert "<img" in modes._repr_html_()


def test_laguerre_polynomials_are_monic():
    values, modes = BVP(-x * D**2 - (1 - x) * D, bounded(), HALF).eigs(4)
    points = np.array([0, 1, 5, 40, 1e9])
    assert values == pytest.approx(K, abs=1e-11)
    assert modes[2](points) == pytest.approx(points**2 - 4 * points + 2, rel=1e-9)


def test_asking_for_more_than_exist():
    with pytest.raises(ConvergenceError, match="only 5 of the 6.*above 0 is continuous") as caught:
        WELL.eigs(6)
    assert caught.value.last[0] == pytest.approx([-1, -4, -9, -16, -25], abs=1e-11)


@pytest.mark.parametrize("op", [-(D**2), -(D**2) - x, -(D**2) + exp(-x)])
def test_a_continuous_spectrum_has_no_eigenvalues(op):
    with pytest.raises(ConvergenceError, match="no eigenvalues.*continuous"):
        BVP(op, dirichlet(0), HALF).eigs(1, sigma=1)


def test_bands_are_refused():
    with pytest.raises(ProblemError, match="oscillates for ever"):
        BVP(-(D**2) + cos(x), bounded(), LINE).eigs(1)


def test_a_complex_mode_that_grows_again_past_the_cut_is_no_state():
    # Whittaker's function vanishes at 0 only for a charge with a positive real part.
    with pytest.raises(ConvergenceError, match="no eigenvalues"):
        BVP(-(D**2) - 1j / x, dirichlet(0), HALF).eigs(1)


def test_which_refuses_complex_states_since_a_survey_may_miss_some():
    with pytest.raises(ProblemError, match="give a sigma"):
        BVP(-(D**2) - (2 + 1j) * sech(x) ** 2, bounded(), LINE).eigs(1, which="LR")


def test_complex_states_that_crowd_come_deepest_first():
    values, _ = BVP(-(D**2) - (1 + 1j) / x, dirichlet(0), HALF).eigs(2)
    assert values == pytest.approx([-0.5j, -0.125j], abs=1e-11)
