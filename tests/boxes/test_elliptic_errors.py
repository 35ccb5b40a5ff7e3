"""Never silently wrong on a box: estimates, warnings and refusals."""

import numpy as np
import pytest
import sympy

from birkop import (
    AccuracyWarning,
    ConvergenceError,
    Dx,
    Dy,
    Dz,
    Elliptic,
    IllPosedError,
    ProblemError,
    Unknown,
    at,
    cos,
    dirichlet,
    exp,
    heaviside,
    neumann,
    periodic,
    pi,
    piecewise,
    robin,
    sign,
    sin,
    sqrt,
    t,
    x,
    y,
    z,
)
from birkop._boxes import box_system, grid_ladder

LAPLACE = Dx**2 + Dy**2
UNIT = [(0, 1), (0, 1)]


@pytest.fixture
def small_limit(monkeypatch):
    """Reach the finest automatic grid quickly."""
    monkeypatch.setitem(grid_ladder._LADDERS, 2, (16, 32, 64, 128))


def assert_honest(w, exact):
    crowded = (1 - np.cos(np.linspace(0, np.pi, 601))) / 2
    grid = np.ix_(*(a + (b - a) * crowded for a, b in w.domain))
    error = np.abs(w(*grid) - exact(*grid)).max()
    assert error / 10 <= w.error <= 1000 * max(error, 1e-15)
    return error


def torsion(xs, ys):
    """The Fourier series that solves -u_xx - u_yy = 1 on (-1, 1)^2, for a column and a row."""
    k = np.arange(1, 20_000, 2) * np.pi / 2
    decay = (np.exp(np.outer(k, ys - 1)) + np.exp(-np.outer(k, ys + 1))) / (
        1 + np.exp(-2 * k)[:, None]
    )
    u = (1 - xs**2) / 2 - (2 * np.sin(k) / k**3 * np.cos(xs * k)) @ decay
    return np.where(np.abs(ys) == 1, 0, u)  # the series converges slowly on those sides


@pytest.mark.parametrize("n", [None, 4, 16, (40, 24)])
def test_corner_singularities(n):
    w = Elliptic(-LAPLACE, dirichlet(0)).solve(1, n=n)
    error = assert_honest(w, torsion)
    assert n is not None or error < 1e-9


@pytest.mark.parametrize("n", [3, 8, 20, 28, 300])
def test_a_given_n_neither_warns_nor_hides_its_error(n):
    u = sin(4 * pi * x) * sin(4 * pi * y)
    assert_honest(Elliptic(LAPLACE, dirichlet(0)).solve(LAPLACE(u), n=n), u)


def test_a_strong_singularity_warns(small_limit):
    def u(a, b):
        return np.sqrt(a + 1j * b).real

    with pytest.warns(AccuracyWarning, match="not resolved near"):
        assert_honest(Elliptic(LAPLACE, dirichlet(u), UNIT).solve(), u)


@pytest.mark.parametrize("c", [0, 0.123, 0.3])
def test_a_jump_in_the_right_hand_side_warns(c, small_limit):
    u = piecewise(((x - c) ** 2, x > c), (0, True)) * cos(y)
    with pytest.warns(AccuracyWarning):
        assert_honest(Elliptic(LAPLACE, dirichlet(u)).solve(2 * heaviside(x - c) * cos(y) - u), u)


def test_sides_that_disagree_warn_and_leave_the_inside_accurate():
    with pytest.warns(AccuracyWarning, match="disagree"):
        w = Elliptic(LAPLACE, dirichlet(left=0, right=0, bottom=0, top=1)).solve()
    assert w.error > 0.1
    assert w(0, 0) == pytest.approx(0.25, abs=1e-8)  # its four rotations add up to 1


def test_tol_saves_work_and_warns_when_missed():
    u = sin(20 * x * y)
    P = Elliptic(LAPLACE, dirichlet(u))
    loose = P.solve(LAPLACE(u), tol=1e-3)
    assert assert_honest(loose, u) < 1e-3
    with pytest.warns(AccuracyWarning, match="above tol"):
        tight = P.solve(LAPLACE(u), tol=1e-17)
    assert loose.info.unknowns < tight.info.unknowns


@pytest.mark.parametrize("opaque", [False, True])
def test_a_pulse_between_the_first_nodes_is_found(opaque):
    u = exp(-4000 * (x - 0.1) ** 2) * (1 - y**2) + x
    f = LAPLACE(u)
    w = Elliptic(LAPLACE, dirichlet(x)).solve((lambda a, b: f(a, b)) if opaque else f, tol=1e-6)
    assert assert_honest(w, u) < 1e-6


@pytest.mark.parametrize(
    "f",
    [
        1 + 1e10 * exp(-1e10 * ((x - 0.31) ** 2 + (y - 0.2) ** 2)),
        piecewise((1e8, (x - 0.31) ** 2 + (y - 0.2) ** 2 < 1e-8), (0, True)),
        lambda a, b: 1 + 1e6 * np.exp(-1e6 * ((a - 0.31) ** 2 + (b - 0.2) ** 2)),
    ],
)
def test_a_feature_that_no_grid_sees_raises(f, small_limit):
    with pytest.raises(ConvergenceError, match=r"near \(0\.3.*too narrow") as caught:
        Elliptic(LAPLACE, dirichlet(0)).solve(f)
    assert caught.value.last.error == np.inf


def test_unresolved_waves_raise(small_limit):
    with pytest.raises(ConvergenceError, match="no digit"):
        Elliptic(LAPLACE, dirichlet(0)).solve(sin(900 * x) * cos(y))


def test_coupling_that_gmres_cannot_undo_raises(monkeypatch):
    monkeypatch.setattr(box_system, "_MOST_STEPS", 20)
    with pytest.raises(ConvergenceError, match="GMRES") as caught:
        Elliptic(LAPLACE / 1e5 + y * Dx - x * Dy, dirichlet(0)).solve(1)
    assert caught.value.last.error == np.inf


@pytest.mark.parametrize("f", [0, 1, x])
@pytest.mark.parametrize(
    "problem",
    [
        (LAPLACE, neumann(0)),
        (LAPLACE + Dz**2 + y * Dx, neumann(0)),
        (LAPLACE + pi**2, neumann(0)),
        (LAPLACE + pi**2 / 2, dirichlet(0)),
        (LAPLACE + pi**2 * (20**2 + 7**2) / 4, dirichlet(0)),
        (LAPLACE + Dz**2 + 3 * pi**2, dirichlet(0), [(0, 1)] * 3),
        (LAPLACE - x**2 - y**2 + 2, dirichlet(0), [(-9, 9)] * 2),
        (LAPLACE, [robin(left=(1, 1, 0), right=(1, -1, 0)), neumann(bottom=0, top=0)]),
    ],
)
def test_singular_problems(problem, f):
    with pytest.raises(IllPosedError):
        Elliptic(*problem).solve(f)


def test_a_resonance_of_coupling_terms(monkeypatch):
    # exp(x y) cos(pi x / 2) cos(pi y / 2) is a null function.
    monkeypatch.setattr(box_system, "_MOST_STEPS", 40)
    op = LAPLACE - 2 * y * Dx - 2 * x * Dy + x**2 + y**2 + pi**2 / 2
    with pytest.raises(IllPosedError):
        Elliptic(op, dirichlet(0)).solve(1)


def test_near_a_resonance_the_lost_digits_are_reported():
    u = cos(pi * x / 2) * cos(pi * y / 2)
    with pytest.warns(AccuracyWarning, match="amplifies rounding"):
        assert_honest(Elliptic(LAPLACE + pi**2 / 2 + 1e-9, dirichlet(0)).solve(1e-9 * u), u)


def test_zero_data_give_zero():
    w = Elliptic(LAPLACE + x * y, dirichlet(0)).solve()
    assert (w(0.3, 0.2), w.error) == (0, 0)


@pytest.mark.parametrize(
    ("op", "message"),
    [
        (LAPLACE + Dx * Dy, r"mixed derivative Dx\*Dy"),
        (LAPLACE**2, "order 2"),
        (Dx**2 - Dy, r"no Dy\*\*2"),
        (Dx**2 - Dy**2, "not elliptic"),
        (1j * Dx**2 - 1j * Dy**2, "not elliptic"),
        (Dx**2 + y * Dy**2, "not elliptic"),
        ((x - 0.3) ** 2 * Dx**2 + Dy**2, r"vanishes near \(0\.3"),
        (Dx * (2 + x * y) * Dx + Dy**2, "no factor does that"),
        (Dx * (2 + sign(x)) * Dx + Dy**2, "flux"),
        (Dx**2 + Dy * (2 + heaviside(y - 0.1)) * Dy, "flux"),
        (Dx * (lambda s: 1 + (s > 0.2)) * Dx + Dy**2, "flux"),
        (Dx * (1 + heaviside(1e-6 - x**2 - y**2)) * Dx + Dy**2, "flux"),
        (LAPLACE + t, "depends on t"),
        (LAPLACE + z, "depends on z"),
        (Unknown("u").diff(2), "linear operator"),
    ],
)
def test_refused_operators(op, message):
    with pytest.raises(ProblemError, match=message):
        Elliptic(op, dirichlet(0))


@pytest.mark.parametrize(
    ("bc", "message"),
    [
        (dirichlet(0, 0), "none for bottom, top"),
        ([dirichlet(0), neumann(top=0)], "top side has two"),
        ([dirichlet(0), dirichlet(front=0)], "not front"),
        ([periodic(), dirichlet(0)], "has two"),
        (at(0) == 1, "not supported"),
        (robin((2 + x * y, 1, 0)), "only c may vary"),
        (dirichlet(sympy.Symbol("z")), "depends on z"),
    ],
)
def test_refused_conditions(bc, message):
    with pytest.raises(ProblemError, match=message):
        Elliptic(LAPLACE, bc)


@pytest.mark.parametrize(
    "domain", [(0, 1), [(0, 1)], [(0, 1)] * 4, [(0, 1, 2), (0, 1)], [(1, 0), (0, 1)], [(0, 1)] * 3]
)
def test_refused_domains(domain):
    with pytest.raises(ProblemError):
        Elliptic(LAPLACE, dirichlet(0), domain)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": 1}, "at least 2"),
        ({"n": 8.5}, "whole number"),
        ({"n": (8, 8)}, "3 for the axes"),
        ({"n": (4, 4, 2049)}, "limit of 2048"),
        ({"n": 257}, "limit of 256"),
        ({"points": "cg"}, "Lobatto"),
        ({"tol": 2}, "between 0 and 1"),
        ({"f": sqrt(x)}, "must be finite"),
        ({"f": np.ones((3, 3))}, "must be a number"),
        ({"f": Dy(heaviside(y))}, "jumps along y"),
    ],
)
def test_refused_options(options, message):
    with pytest.raises(ProblemError, match=message):
        Elliptic(LAPLACE + Dz**2, dirichlet(0)).solve(**options)
