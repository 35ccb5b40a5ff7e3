"""abs, conj, real and imag of a complex unknown."""

import mpmath
import numpy as np
import pytest
from checks import assert_solves

from birkop import (
    BVP,
    Constant,
    ProblemError,
    System,
    Unknown,
    dirac,
    dirichlet,
    exp,
    initial,
    integral,
    pi,
    sign,
    x,
)

z, p = Unknown("z"), Constant("p")
WAVE = BVP(z.diff(2) + abs(z) ** 2 * z, dirichlet(1, exp(1j)), (0, 1))


def test_an_orbit():
    w = BVP(z.diff(2) == -z / abs(z) ** 3, initial(-1 + 1j, 1), (0, 23)).solve()
    assert w(23) == pytest.approx(-1.5171028014 + 0.9554623403j, abs=1e-9)


@pytest.mark.parametrize("n", [None, 20])
def test_a_plane_wave_of_the_schrodinger_equation(n):
    assert_solves(WAVE.solve(n=n), lambda s: np.exp(1j * s), 1e-13)


def test_the_same_in_high_precision():
    with mpmath.workdps(30):
        assert abs(WAVE.solve(dps=20)(0.5) - mpmath.expj(0.5)) < 1e-20


def test_conditions_on_the_two_parts():
    w = BVP(z.diff() == z.conj(), [z(0).real == 1, z(1).imag == 1], (0, 1)).solve()
    assert_solves(w, lambda s: np.exp(s) + 1j * np.exp(1 - s), 1e-13)


def test_a_norm_and_a_phase_fix_a_constant():
    bc = [z(0) == z(2 * pi), integral(abs(z) ** 2) == 8 * pi, z(0).imag == 0]
    S = System(z.diff() == 1j * (abs(z) ** 2 + p) * z, bc, (0, 2 * pi))
    assert S.solve({z: 2.1 * exp(1j * x), p: -3.2})[p] == pytest.approx(-3, abs=1e-12)


def test_a_point_nonlinearity():
    w = BVP(z.diff(2) == abs(z) ** 2 * z * dirac(x), dirichlet(1.5j)).solve()
    assert_solves(w, lambda s: 1j * (1 + abs(s) / 2), 1e-13)


def test_the_sign_of_a_complex_unknown_is_its_direction():
    w = BVP(sign(z).diff() + z.diff() == 2j * exp(1j * x), initial(1), (0, 1)).solve()
    assert_solves(w, lambda s: np.exp(1j * s), 1e-13)


def test_a_real_condition_counts_half():
    with pytest.raises(ProblemError, match="needs 4 real conditions, and has 3"):
        BVP(z.diff(2) == 1j * z.conj(), [z(-1) == 1, abs(z(1)) == 1]).solve()
