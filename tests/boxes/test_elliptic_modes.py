"""Eigenvalues on boxes, against separated variables."""

import pickle

import numpy as np
import pytest
from matplotlib import pyplot
from scipy.special import jn_zeros

from birkop import (
    AccuracyWarning,
    Dx,
    Dy,
    Dz,
    Elliptic,
    ProblemError,
    bounded,
    cos,
    dirichlet,
    integral,
    neumann,
    periodic,
    pi,
    robin,
    sin,
    x,
    y,
)

MINUS_LAPLACE = -(Dx**2) - Dy**2
SQUARE = [(0, pi)] * 2
MEMBRANE = Elliptic(MINUS_LAPLACE, dirichlet(0), SQUARE)
DRUM = np.sort([root**2 for m in range(-5, 6) for root in jn_zeros(abs(m), 3)])


def check(found, exact, tol=1e-10):
    values, modes = found
    errors = np.abs(values - np.array(exact))
    assert (errors <= 10 * modes.errors).all() and modes.errors.max() <= tol * np.abs(exact).max()
    assert values.dtype == np.array(exact).dtype


@pytest.mark.parametrize(
    ("problem", "options", "exact"),
    [
        (MEMBRANE, {}, [2.0, 5, 5, 8, 10, 10]),
        (MEMBRANE, {"sigma": 50}, [50.0, 50, 50, 52, 52]),
        (
            Elliptic(MINUS_LAPLACE, dirichlet(0), [(0, 1000 * pi), (0, pi)]),
            {},
            1 + np.arange(1, 5) ** 2 / 1e6,
        ),
        (MEMBRANE, {"mass": 2}, [1, 2.5]),
        (Elliptic(MINUS_LAPLACE, neumann(0), SQUARE), {}, [0.0, 1, 1, 2, 4, 4]),
        (Elliptic(MINUS_LAPLACE, periodic(), [(0, 2 * pi)] * 2), {"sigma": 25}, [25.0] * 12 + [26]),
        (Elliptic(MINUS_LAPLACE + 4 * Dx, dirichlet(0), SQUARE), {}, [6.0, 9, 9, 12]),
        (Elliptic(MINUS_LAPLACE + 1j, dirichlet(0), SQUARE), {}, [2 + 1j, 5 + 1j, 5 + 1j]),
        (Elliptic(MINUS_LAPLACE - Dz**2, dirichlet(0), [(0, pi)] * 3), {}, [3.0, 6, 6, 6]),
        (
            Elliptic(MINUS_LAPLACE + Dx, periodic(), [(0, 2 * pi)] * 2),
            {"sigma": 1 + 0.9j},
            [1 + 1j, 1, 1],
        ),
        (
            Elliptic(
                -(Dx**2 + Dx / x + Dy**2 / x**2),
                [bounded("left"), dirichlet(right=cos(3 * y)), periodic(y)],
                [(0, 1), (0, 2 * pi)],
            ),
            {},
            DRUM[:8],
        ),
        (  # a mode that clings to the left side, as exp(-200 x)
            Elliptic(
                MINUS_LAPLACE,
                [robin(left=(200, 1, 0)), neumann(right=0, bottom=0, top=0)],
                [(0, 1), (0, 0.1)],
            ),
            {"sigma": -4e4},
            [-4e4, 100 * np.pi**2 - 4e4],
        ),
    ],
)
def test_values_come_as_often_as_they_occur(problem, options, exact):
    check(problem.eigs(len(exact), **options), exact)


def test_a_potential_that_couples_the_axes():
    problem = Elliptic(MINUS_LAPLACE + x**2 + x * y + y**2, dirichlet(0), [(-7, 7)] * 2)
    assert problem.eigs(1, 1.9)[0] == pytest.approx([1.5**0.5 + 0.5**0.5], abs=1e-10)


def test_modes_are_orthonormal_and_right():
    values, modes = MEMBRANE.eigs(3)
    nodes, weights = np.polynomial.legendre.leggauss(30)
    grid = np.ix_(*[np.pi / 2 * (nodes + 1)] * 2)
    rows = np.array([(w(*grid) * np.sqrt(np.outer(weights, weights))).ravel() for w in modes])
    assert rows @ rows.T * np.pi**2 / 4 == pytest.approx(np.eye(3), abs=1e-12)
    error = np.abs(modes[0](*grid) - (2 / pi * sin(x) * sin(y))(*grid)).max()
    assert error <= 10 * modes[0].error < 1e-10
    for value, w in zip(values, modes, strict=True):
        residual = w.diff(x, 2)(*grid) + w.diff(y, 2)(*grid) + value * w(*grid)
        assert np.abs(residual).max() < 1e-8


def test_a_coarse_n_shows_in_the_errors():
    check(MEMBRANE.eigs(4, n=7), [2.0, 5, 5, 8], 0.1)


def test_sensitive_values_warn():
    with pytest.warns(AccuracyWarning, match="sensitive"):
        found = Elliptic(MINUS_LAPLACE + 18 * Dx, dirichlet(0), SQUARE).eigs(2, 80)
    check(found, [83.0, 86], 0.01)


def test_modes_slice_print_pickle_and_plot():
    modes = pickle.loads(pickle.dumps(MEMBRANE.eigs(4)[1]))[1:]
    assert repr(modes).startswith("3 modes\n  5 (error")
    assert [ax.get_title() for ax in modes.plot()] == ["λ = 5", "λ = 5", "λ = 8"]
    with pytest.raises(ProblemError, match="axes of its own"):
        modes.plot(pyplot.gca())
    pyplot.close("all")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k": 0}, "at least 1"),
        ({"mass": 0}, "mass is zero"),
        ({"mass": Dx}, "not an operator"),
        ({"sigma": x}, "sigma"),
        ({"k": 10, "n": 3}, "fewer than 10"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ProblemError, match=message):
        MEMBRANE.eigs(**options)


def test_an_integral_condition_is_refused():
    with pytest.raises(ProblemError, match="no integral condition"):
        Elliptic(MINUS_LAPLACE, [neumann(0), integral() == 0]).eigs()
