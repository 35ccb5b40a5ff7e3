"""What can be done with a solution on a box."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
import sympy
from matplotlib.figure import Figure

from birkop import Dx, Dy, Dz, Elliptic, ProblemError, dirichlet, exp, pi, sin, x, y, z

EXACT = exp(x) * sin(y)


@pytest.fixture(scope="module")
def problem():
    return Elliptic(Dx**2 + Dy**2, dirichlet(EXACT), [(0, 1), (0, pi)])


@pytest.fixture(scope="module")
def w(problem):
    return problem.solve()


@pytest.fixture(scope="module")
def solid():
    u = x * y + 2 * z
    return Elliptic(Dx**2 + Dy**2 + Dz**2, dirichlet(u), [(0, 1), (0, 2), (0, 3)]).solve()


def test_arguments_broadcast(w, solid):
    a, b, c = np.random.default_rng(0).random((3, 50))
    for points in [(a, b), (a[:, None], b), np.meshgrid(a, b), (a, 0.5), (0.2, 3), (a[:0], 1)]:
        assert np.shape(w(*points)) == np.broadcast(*points).shape
        np.testing.assert_allclose(w(*points), EXACT(*points), rtol=0, atol=1e-13)
    np.testing.assert_allclose(solid(a, b, c), a * b + 2 * c, rtol=0, atol=1e-13)
    assert isinstance(w(1, pi / 2), float)


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ((0.5, 3.2), "y = 3.2 is outside"),
        (([0.5, -0.1], 1), "x = -0.1 is outside"),
        ((np.nan, 1), "outside"),
        ((0.5,), "expected 2 coordinates"),
        ((0.5j, 1), "real"),
        (([0, 1], [0, 1, 2]), "broadcast"),
    ],
)
def test_refused_points(w, points, message):
    with pytest.raises(ValueError, match=message):
        w(*points)


def test_extrapolation_on_request(w):
    assert w(1.001, 1, extrapolate=True) == pytest.approx(EXACT(1.001, 1), abs=1e-12)


def test_calculus(w, solid):
    assert w.diff(y)(0.5, 1) == pytest.approx(np.exp(0.5) * np.cos(1), abs=1e-12)
    assert w.diff("x").diff(sympy.Symbol("y"), 2)(0.5, 1) == pytest.approx(
        -EXACT(0.5, 1), abs=1e-10
    )
    assert w.diff(x, 0)(0.5, 1) == w(0.5, 1) and w.diff(x, 500)(0.5, 1) == 0
    assert w.integrate() == pytest.approx(2 * (np.e - 1), abs=1e-13)
    assert solid.integrate() == pytest.approx(21, abs=1e-12)
    assert solid.diff(z)(1, 1, 1) == pytest.approx(2, abs=1e-12)
    assert w.diff(x).error is None
    for variable in (z, 2, x + y):
        with pytest.raises(ProblemError, match="one of the variables x, y"):
            w.diff(variable)


def test_description(problem, w):
    assert w.domain == problem.domain == ((0, 1), (0, np.pi))
    assert repr(w).startswith("<BoxFun on [0, 1] x [0, 3.141592654], degree ")
    assert repr(problem).startswith("Elliptic on [0, 1] x ") and "u_xx + u_yy = f" in repr(problem)
    assert w.info["points"] == "cgl"
    with pytest.raises(AttributeError):
        w.error = 0


def test_pickles(problem, w):
    for original in (w, problem.solve(n=6)):
        copy = pickle.loads(pickle.dumps(original))
        assert (copy(0.3, 2), copy.error, copy.info) == (
            original(0.3, 2),
            original.error,
            original.info,
        )
    again = pickle.loads(pickle.dumps(problem)).solve()
    assert again(0.3, 2) == pytest.approx(EXACT(0.3, 2), abs=1e-13)


def test_plots(w, solid):
    ax = Figure().subplots()
    assert w.plot(ax, levels=5) is ax
    assert ax.get_xlim() + ax.get_ylim() == pytest.approx((0, 1, 0, np.pi))
    assert solid.plot(Figure().subplots()).get_title() == "z = 1.5"
    ax = solid.plot(Figure().subplots(), x=0.25)
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_title()) == ("y", "z", "x = 0.25")
    for result, cut in [(w, {"x": 0}), (solid, {"x": 0, "y": 0}), (solid, {"z": 4})]:
        with pytest.raises(ProblemError):
            result.plot(ax, **cut)


def test_solving_loads_neither_sympy_nor_matplotlib():
    script = (
        "import sys; from birkop import *;"
        "Elliptic(Dx**2 + Dy**2 + sin(x*y), dirichlet(0)).solve(1, tol=1e-4);"
        "assert not {'sympy', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
