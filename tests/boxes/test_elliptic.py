"""Solutions on boxes, against closed forms and the paper."""

import math

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

from birkop import (
    Dx,
    Dy,
    Dz,
    Elliptic,
    Fun,
    cos,
    dirichlet,
    exp,
    gauss_points,
    neumann,
    pi,
    robin,
    sin,
    x,
    y,
    z,
)
from birkop._boxes import separable

LAPLACE = Dx**2 + Dy**2
SIDES = ("left", "right", "bottom", "top", "back", "front")
SMOOTH = exp(x / 2) * cos(2 * y + x) + x * y


def check(w, exact, tolerance=1e-13):
    """The relative error is within the tolerance, and `error` is honest about it."""
    grid = np.ix_(*(np.linspace(a, b, 41) for a, b in w.domain))
    values = exact(*grid)
    error, size = np.abs(w(*grid) - values).max(), np.abs(values).max()
    assert error <= tolerance * size
    assert error / 10 <= w.error <= 1000 * max(error, 1e-15 * size)


def conditions(u, kinds):
    """Conditions that `u` meets: D, N or R for each side in turn."""
    found = []
    for i, (side, kind) in enumerate(zip(SIDES, kinds)):
        slope, outward = (Dx, Dy, Dz)[i // 2](u), (-1, 1)[i % 2]
        value = {"D": u, "N": slope, "R": (2, outward, 2 * u + outward * slope)}[kind]
        found.append({"D": dirichlet, "N": neumann, "R": robin}[kind](**{side: value}))
    return found


@pytest.mark.parametrize("points", ["chebyshev", "legendre"])
@pytest.mark.parametrize(("n", "published"), [(32, 2e-12), (48, 2e-14)])
def test_the_papers_poisson_example(points, n, published):
    u = sin(4 * pi * x) * sin(4 * pi * y)
    w = Elliptic(LAPLACE, dirichlet(0)).solve(-32 * pi**2 * u, n=n, points=points)
    grid = np.ix_(*[gauss_points(n, points)[0]] * 2)
    assert np.abs(w(*grid) - u(*grid)).max() <= 2 * published
    assert (w.degree, w.info.unknowns) == ((n, n), (n - 1) ** 2)


def test_a_coarse_solution_is_the_collocation_polynomial():
    # With one node, u = c (1 - x**2) (1 - y**2), and the equation at the centre is -4 c - 3 c = 7.
    w = Elliptic(LAPLACE - 3, dirichlet(0)).solve(7, n=2)
    assert w(0.5, 0.25) == pytest.approx(-0.75 * 0.9375, abs=1e-14)


@pytest.mark.parametrize("kinds", ["DDDD", "NNNN", "RRRR", "DNRD", "NRDN"])
@pytest.mark.parametrize("points", ["chebyshev", "legendre"])
def test_variable_coefficients_with_each_kind_of_side(kinds, points):
    op = Dx * (2 + sin(x)) * Dx + exp(y / 2) * Dy**2 + y * Dy - (x**2 + y + 2)
    P = Elliptic(op, conditions(SMOOTH, kinds), [(0, 2), (-1, pi)])
    w = P.solve(op(SMOOTH), points=points)
    check(w, SMOOTH)
    assert (w.info.solver, w.info.iterations) == ("diagonalisation", 0)


@pytest.mark.parametrize(
    ("terms", "kinds", "solver"),
    [
        (0, "DDDDDD", "diagonalisation"),
        (-1 - z**2, "NNNNNN", "diagonalisation"),
        (40 * Dx - 30 * Dy + 30 * Dz, "DDDDDD", "schur"),
        (sin(x * y * z) + y * Dz, "DNRRND", "gmres"),
    ],
)
def test_three_dimensions(terms, kinds, solver):
    u, op = SMOOTH * cos(z + x), LAPLACE + Dz**2 + terms
    w = Elliptic(op, conditions(u, kinds), [(-1, 1), (0, 1), (-1, 2)]).solve(op(u))
    check(w, u)
    assert w.info.solver == solver


@pytest.mark.parametrize("n", [None, (200, 170)])
def test_convection_takes_the_schur_form(n):
    op = LAPLACE + 60 * Dx - 40 * Dy
    w = Elliptic(op, dirichlet(SMOOTH)).solve(op(SMOOTH), n=n)
    check(w, SMOOTH)
    assert w.info.solver == "schur"


@pytest.mark.parametrize(
    ("terms", "kinds"),
    [
        (sin(x * y), "DDDD"),
        (sin(x * y), "NNNN"),  # its separable part is singular
        (300 * cos(x * y), "DDDD"),
        (10 * y * Dx - 10 * x * Dy, "DNRD"),
        (30 + 2j * x * y, "RRDD"),
    ],
)
def test_coupling_terms(terms, kinds):
    op = LAPLACE + terms
    w = Elliptic(op, conditions(SMOOTH, kinds)).solve(op(SMOOTH))
    check(w, SMOOTH, 1e-12)
    assert w.info.solver == "gmres" and w.info.iterations > 0


def test_gmres_steps_do_not_grow_with_n():
    P = Elliptic(LAPLACE + 5 * sin(x * y), dirichlet(0))
    coarse, fine = (P.solve(1, n=n).info.iterations for n in (24, 96))
    assert fine <= coarse + 3 <= 25


def test_a_plane_wave_with_impedance_conditions():
    u = exp(6j * x + 8j * y)
    bc = robin(
        left=(10j, 1, 16j * u),
        right=(-10j, 1, -4j * u),
        bottom=(10j, 1, 18j * u),
        top=(-10j, 1, -2j * u),
    )
    check(Elliptic(LAPLACE + 100, bc).solve(), u)


def test_complex_leading_coefficients():
    op = (1 + 1j * x) * Dx**2 + 1j * Dy**2 + 0.5 * Dy**2
    check(Elliptic(op, dirichlet(SMOOTH)).solve(op(SMOOTH)), SMOOTH)


def test_cylindrical_coordinates_reach_the_axis():
    u = x**2 - 2 * y**2
    P = Elliptic(Dx**2 + Dx / x + Dy**2, conditions(u, "NDDD"), [(0, 1), (0, 1)])
    check(P.solve(), u)


@pytest.mark.parametrize("length", [1e-9, 1e12])
def test_units_do_not_matter(length):
    u = sin(x / length) * exp(y / length)
    P = Elliptic(LAPLACE, conditions(u, "NDDN"), [(0, length), (0, 3 * length)])
    check(P.solve(), u)


@pytest.mark.parametrize("kinds", ["DDDD", "DDNN"])
def test_a_thin_box(kinds):
    u = sin(x) * cos(y)
    check(Elliptic(LAPLACE, conditions(u, kinds), [(0, 10), (0, 1e-4)]).solve(-2 * u), u)


def test_each_axis_gets_the_resolution_it_needs():
    u = exp(100 * (x - 1)) * (1 + y)
    w = Elliptic(1e-4 * LAPLACE - 1, dirichlet(u)).solve()
    check(w, u)
    assert w.degree[0] > 2 * w.degree[1]


X, Y, S = sympy.symbols("x y s")


@pytest.mark.parametrize(
    ("left", "top"),
    [
        (sin(y), exp(x) * sin(1)),
        (sympy.sin(S), sympy.exp(S) * sympy.sin(1)),
        (sympy.exp(X) * sympy.sin(Y), sympy.exp(X) * sympy.sin(Y)),
        (np.sin, lambda s: math.exp(s) * math.sin(1)),
        (lambda y: math.sin(y), lambda a, b: np.exp(a) * np.sin(b)),
        (Fun(sin(x), (0, 1)), Fun(exp(x) * sin(1), (0, 1))),
    ],
)
def test_every_kind_of_boundary_data(left, top):
    bc = dirichlet(left=left, right=exp(1) * sin(y), bottom=0, top=top)
    check(Elliptic(LAPLACE, bc, [(0, 1), (0, 1)]).solve(), exp(x) * sin(y))


def test_callables_and_sympy_in_the_equation():
    op = Dx * (lambda s: 1 + s * s) * Dx + Dy * (lambda y: 2 + math.sin(y)) * Dy - Y**2
    u = sympy.exp(X) * sympy.sin(Y)
    f = ((1 + X**2) * u.diff(X)).diff(X) + ((2 + sympy.sin(Y)) * u.diff(Y)).diff(Y) - Y**2 * u
    P = Elliptic(op, dirichlet(u))
    for forcing in (f, sympy.lambdify((X, Y), f)):
        check(P.solve(forcing), exp(x) * sin(y))


def test_a_solution_can_be_the_next_right_hand_side():
    u = sin(pi * x) * sin(pi * y)
    P = Elliptic(LAPLACE, dirichlet(0))
    check(P.solve(P.solve(4 * pi**4 * u)), u)


def test_factors_are_shared_between_axes_and_right_hand_sides(monkeypatch):
    built, build = [], separable.Axis
    monkeypatch.setattr(separable, "Axis", lambda *args: built.append(args) or build(*args))
    P = Elliptic(LAPLACE - 3, dirichlet(0))
    for f in (1, x * y, exp(1j * x)):
        P.solve(f, n=40)
    assert len(built) == 1


numbers = st.integers(-20, 20).map(lambda k: k / 10)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(
    st.lists(numbers, min_size=8, max_size=8),
    st.text("DNR", min_size=4, max_size=4),
    st.sampled_from([1, 1j]),
    st.sampled_from([None, 7, (12, 9)]),
)
def test_manufactured_solutions(c, kinds, unit, n):
    u = 3 + sin(2 * c[0] * x + y) * exp(c[1] * y / 2 + unit * x)
    op = Dx * (3 + c[2] * cos(x)) * Dx + exp(c[3] * y / 2) * Dy**2 + c[4] * y * Dx
    op += unit * c[5] * sin(x * y) - 3
    P = Elliptic(op, conditions(u, kinds), [(c[6], c[6] + 1.5), (-1, 1.1 + c[7] / 2)])
    check(P.solve(op(u), n=n), u, 1e-12 if n is None else 1)
