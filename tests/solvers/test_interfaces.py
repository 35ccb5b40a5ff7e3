"""Jump conditions. The published values are from Chebfun's tests, recomputed by shooting."""

import mpmath
import numpy as np
import pytest
import scipy.optimize

from birkop import (
    BVP,
    Constant,
    D,
    ProblemError,
    System,
    Unknown,
    at,
    dirac,
    dirichlet,
    jump,
    piecewise,
    sin,
    x,
)

u, v, p = Unknown("u"), Unknown("v"), Constant("p")
k = piecewise((1, x < 0.5), (2, True))


@pytest.mark.parametrize("dps", [None, 25])
def test_a_jump_in_the_value(dps):
    w = BVP(0.01 * D**2 + sin(x), [dirichlet(1, 1), jump(0) == 1]).solve(dps=dps)
    assert abs(w(0.5) + 0.325849373058) < 1e-11


def test_two_conditions_at_one_point():
    bc = [dirichlet(0.2, 0), jump(0.1) == -2.2 - 3 * at(0.1, side="right"), jump(0.1, 1) == 1]
    assert BVP(D**2 - 1, bc).solve(-x)(0.5) == pytest.approx(-0.2335474575706, abs=1e-12)


@pytest.mark.parametrize("dps", [None, 30])
def test_contact_resistance(dps):
    contact = jump(0.5)(u) == (k * u.diff())(0.5, side="left") / 4
    w = BVP((k * u.diff()).diff(), [dirichlet(0, 1), contact], (0, 1)).solve(dps=dps)
    assert max(abs(w(0.25) - 0.25), abs(w(0.75) - 0.875)) < (1e-29 if dps else 1e-13)


@pytest.mark.parametrize("flux", [jump(0.5) * (k * D), jump(0.5)(k * u.diff())])
def test_a_jump_in_the_flux_is_a_point_source(flux):
    w = BVP((k * u.diff()).diff(), [dirichlet(0), flux == -3], (0, 1)).solve()
    assert w([0.25, 0.5, 0.75]) == pytest.approx([0.25, 0.5, 0.25], abs=1e-13)


def test_a_nonlinear_interface():
    w = BVP(u.diff(2), [dirichlet(2, 2), jump(0, 1)(u) == u(0) ** 3]).solve()
    assert w(0) == pytest.approx(1.1795090246029168, abs=1e-13)


def test_an_interface_in_a_system_with_a_constant():
    bc = [u(-1) == 0, u(1) == 0, u(0) == 1, jump(0)(v) == p]
    sol = System([u.diff() == v, v.diff() == 0], bc).solve()
    assert sol[p] == pytest.approx(-2, abs=1e-13)


@pytest.mark.parametrize("dps", [None, 25])
def test_eigenvalues_across_an_interface(dps):
    # Odd modes are sin(k (1 - x)) on the right, so [u] = u' makes 2 tan k = -k.
    L = BVP(-(D**2), [dirichlet(0), jump(0) == at(0, 1, side="left")])
    values, _ = L.eigs(2, dps=dps)
    with mpmath.workdps(30):
        start = scipy.optimize.brentq(lambda s: 2 * np.tan(s) + s, 1.6, 3)
        odd = mpmath.findroot(lambda s: 2 * mpmath.tan(s) + s, start)
        error = max(abs(values[0] - mpmath.pi**2 / 4), abs(values[1] - odd**2))
    assert error < (1e-23 if dps else 1e-12)


@pytest.mark.parametrize(
    "bc, f, message",
    [
        ([at(0, side="left") == 4 * at(0, side="right")], 0, "interface with jump"),
        ([jump(1) == 1], 0, "not at an end"),
        ([jump(0, 2) == 1], 0, "derivative 2"),
        ([jump(0) == 1, jump(0) == 2], 0, "too few"),
        ([jump(0) == at(0.5)], 0, "own point"),
        ([jump(0) == at(0) + 1], 0, "side="),
        ([jump(0, 1) == 1], dirac(x), "both set"),
    ],
)
def test_an_unclear_interface_is_refused(bc, f, message):
    with pytest.raises(ProblemError, match=message):
        BVP(D**2, [dirichlet(0, 1), *bc]).solve(f)
