"""Time-dependent equations with the default scheme, against closed forms."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.special import erf, erfc, ive

from birkop import (
    AccuracyWarning,
    D,
    Evolution,
    Unknown,
    at,
    cos,
    dirichlet,
    exp,
    heaviside,
    integral,
    neumann,
    periodic,
    pi,
    piecewise,
    robin,
    sech,
    sign,
    sin,
    t,
    tanh,
    x,
)

u = Unknown("u")
ODD = np.arange(1, 2000, 2)[:, None]


def check(sol, exact, tol=1e-8):
    """Each output is accurate, and its estimate is neither too small nor far too large."""
    points = np.linspace(*sol(sol.times[0]).domain, 301)
    size = max(np.abs(exact(points, time)).max() for time in sol.times)
    for time, w in zip(sol.times, sol):
        error = np.abs(w(points) - exact(points, time)).max()
        assert error <= tol * size
        assert error <= 10 * w.error
        assert w.error <= 1000 * max(error, 1e-15 * size)


def initially(exact):
    return lambda s: exact(s, 0)


FRONT = 1 - tanh(5 * (x - t))
WAVE = sin(3 * x + 20 * t)
MODE = exp(-t) * cos(x)
POROUS = (x + 2) ** 2 / (6 * (3 - t))
BRIGHT = sech(x - 2 * t) * exp(1j * x)
PLANE = 2 * exp(1j * (x + 3 * t))
SOLITON = 3 * sech((x - t) / 2) ** 2
CLOSED_FORMS = {
    "heat": (D**2, dirichlet(0), (0, pi), exp(-t) * sin(x)),
    "neumann": (D**2, neumann(0), (0, pi), 1 + MODE),
    "robin": (D**2, robin((1, 1 + t, MODE + (1 + t) * MODE.diff())), (0, 1), MODE),
    "integral": (D**2, [neumann(left=0), integral() == exp(-t) * sin(1)], (0, 1), MODE),
    "interior": (D**2, [at(0, 1) == 0, at(0.9) == exp(-t) * cos(0.9)], (0, 1), MODE),
    "breakpoints": (D**2, neumann(0), (0, 1, 2, pi), MODE),
    "radiation": (
        u.diff(2),
        [u.diff()(0) == 0, u.diff()(1) + u(1) ** 4 == (exp(-t) * cos(1)) ** 4 - exp(-t) * sin(1)],
        (0, 1),
        MODE,
    ),
    "forced": (u.diff(2) + 20 * cos(3 * x + 20 * t) + 9 * WAVE, dirichlet(WAVE), (0, 1), WAVE),
    "ageing": ((1 + t) * D**2, dirichlet(0), (0, pi), exp(-t - t**2 / 2) * sin(x)),
    "burgers": (0.1 * u.diff(2) - u * u.diff(), dirichlet(FRONT), (-2, 2), FRONT),
    "porous": ((u * u.diff()).diff(), dirichlet(POROUS), (0, 1), POROUS),
    "schrodinger": (1j * D**2, dirichlet(0), (0, pi), exp(-9j * t) * sin(3 * x)),
    "cubic": (1j * u.diff(2) + 2j * abs(u) ** 2 * u, dirichlet(0), (-40, 40), BRIGHT),
    "modulus": ((abs(u) ** 2 * u).diff() + 1j * u.diff(2), periodic(), (0, 2 * pi), PLANE),
    "kdv": (
        -u * u.diff() - u.diff(3),
        [dirichlet(SOLITON), neumann(right=SOLITON.diff())],
        (-8, 8),
        SOLITON,
    ),
    "airy": (-(D**3), periodic(), (0, 2 * pi), sin(3 * x + 27 * t)),
    "plate": (-(D**4), [dirichlet(0), at(0, 2) == 0, at(pi, 2) == 0], (0, pi), exp(-t) * sin(x)),
    "advection": (-D, periodic(), (0, 2 * pi), exp(sin(x - t))),
    "inflow": (D, dirichlet(right=sin(3 * (x + t))), (0, 4), sin(3 * (x + t))),
    "logistic": (u * (1 - u), (), (0, 1), x * exp(t) / (1 - x + x * exp(t))),
    "nanometres": (1e-18 * D**2, dirichlet(0), (0, 1e-9 * pi), 1e-20 * exp(-t) * sin(1e9 * x)),
}


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_closed_forms(name):
    op, bc, domain, exact = CLOSED_FORMS[name]
    check(Evolution(op, bc, domain).solve(initially(exact), times=[0.25, 1]), exact)


@pytest.mark.parametrize("tol", [1e-3, 1e-6, 1e-12])
def test_tol_is_met(tol):
    op, bc, domain, exact = CLOSED_FORMS["burgers"]
    check(Evolution(op, bc, domain).solve(initially(exact), times=[0.25], tol=tol), exact, tol)


def test_the_mesh_grows_with_a_steepening_front():
    def cole_hopf(s, time, viscosity=0.05):
        k = np.arange(1, 80)[:, None]
        weights = ive(k, 1 / (2 * viscosity)) * np.exp(-viscosity * k**2 * time)
        below = ive(0, 1 / (2 * viscosity)) + 2 * (weights * np.cos(k * s)).sum(axis=0)
        return 4 * viscosity * (k * weights * np.sin(k * s)).sum(axis=0) / below

    E = Evolution(0.05 * u.diff(2) - u * u.diff(), dirichlet(0), (0, pi))
    sol, points = E.solve(sin(x), times=[0.01, 2]), np.linspace(0, np.pi, 200)
    assert sol(2).info.unknowns > sol(0.01).info.unknowns
    assert np.abs(sol(2)(points) - cole_hopf(points, 2)).max() < 1e-8


def test_advection_that_changes_direction():
    sol = Evolution(-sin(x) * D, periodic(), (-pi, pi)).solve(sin(x), times=[3])
    check(sol, lambda s, time: np.sin(2 * np.arctan(np.exp(-time) * np.tan(s / 2))))


def test_inviscid_burgers_follows_its_characteristics():
    def exact(points, time):
        def foot(s):
            return brentq(lambda w: np.sin(s - w * time) + 0.5 - w, -1, 2, xtol=1e-15)

        return np.array([foot(s) for s in points])

    E = Evolution(-u * u.diff(), periodic(), (0, 2 * pi))
    check(E.solve(sin(x) + 0.5, times=[0.8]), exact)


def test_initial_data_that_miss_the_conditions():
    sol = Evolution(D**2, dirichlet(0), (0, pi)).solve(1, times=[0.01, 1])
    check(
        sol, lambda s, time: (4 / np.pi / ODD * np.sin(ODD * s) * np.exp(-(ODD**2) * time)).sum(0)
    )


def test_initial_data_with_a_jump():
    sol = Evolution(D**2, neumann(0), (-10, 10)).solve(sign(x - 0.3), times=[0.5])
    check(sol, lambda s, time: erf((s - 0.3) / np.sqrt(4 * time)))


def test_nonlinear_diffusion_from_a_jump_keeps_its_mass():
    E = Evolution((exp(2 * u) * u.diff()).diff(), neumann(0))
    w = E.solve(heaviside(x), times=[0.1], tol=1e-6)(0.1)
    assert abs(w.integrate() - 1) < 1e-6
    assert 0 < w.min() < w.max() < 1


def test_boundary_data_that_switch_on():
    sol = Evolution(D**2, dirichlet(heaviside(t - 0.5), 0), (0, 10)).solve(0, times=[0.75])
    check(sol, lambda s, time: erfc(s / np.sqrt(4 * (time - 0.5))))


def test_a_short_pulse_is_not_stepped_over():
    E = Evolution(u.diff(2) + exp(-1e6 * (t - 0.53) ** 2), neumann(0))
    check(E.solve(0, times=[1]), lambda s, time: 0 * s + math.sqrt(math.pi) / 1000)


def test_flux_is_continuous_across_a_jump_in_conductivity():
    E = Evolution(D * piecewise((1, x < 0.75), (2, True)) * D, dirichlet(0, 1), (0, 1))
    check(E.solve(x, times=[5]), lambda s, time: np.interp(s, [0, 0.75, 1], [0, 6 / 7, 1]))


def test_ripples_that_never_decay_warn_with_an_honest_error():
    with pytest.warns(AccuracyWarning, match="resolution is lost from t = 0"):
        sol = Evolution(1j * D**2, dirichlet(0), (0, pi)).solve(x * (pi - x), times=[1])
    weights = 8 / np.pi / ODD**3
    check(
        sol, lambda s, time: (weights * np.sin(ODD * s) * np.exp(-1j * ODD**2 * time)).sum(0), 1e-3
    )


def test_fast_waves_that_the_steps_wipe_out_count_as_error():
    def waves(size, k):
        return exp(-1j * t) * sin(x) + size * exp(-1j * k**2 * t) * sin(k * x)

    E = Evolution(1j * D**2, dirichlet(0), (0, pi))
    check(E.solve(initially(waves(1e-10, 20)), times=[1]), waves(1e-10, 20))
    with pytest.warns(AccuracyWarning):
        sol = E.solve(initially(waves(1e-4, 60)), times=[100])
    check(sol, waves(1e-4, 60), 1e-3)


def test_a_signal_that_enters_with_a_kink_warns():
    with pytest.warns(AccuracyWarning, match="resolution is lost"):
        sol = Evolution(-D, dirichlet(left=sin(t)), (0, 2)).solve(0, times=[1], tol=1e-6)
    check(sol, lambda s, time: np.sin(np.maximum(time - s, 0)), 1e-2)


def test_functions_in_boundary_data_are_functions_of_time():
    sympy = pytest.importorskip("sympy")
    exact = exp(x + t)
    for left in (math.exp, np.exp, sympy.exp(sympy.Symbol("s")), sympy.exp(sympy.Symbol("t"))):
        for bc in (dirichlet(left=left), u(0) == left, at(0) == left):
            E = Evolution(
                u.diff(2), [bc, dirichlet(right=lambda s, time: np.exp(s + time))], (0, 1)
            )
            check(E.solve(exp(x), times=[0.5]), exact)


def test_callables_in_the_equation():
    def forcing(s, time):
        return (1 + 2 * s) * np.exp(-time) * np.sin(s) - 2 * np.exp(-time) * np.cos(s)

    op = ((lambda s: 2 + 2 * s) * u.diff()).diff() + forcing
    check(Evolution(op, dirichlet(0), (0, pi)).solve(math.sin, times=[1]), exp(-t) * sin(x))


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(1, 6), st.floats(0, 1), st.floats(-2, 2), st.floats(-1, 1))
def test_fourier_modes_follow_the_dispersion_relation(k, diffusion, speed, dispersion):
    op = (0.01 + diffusion + 1j * dispersion) * D**2 - speed * D
    rate = -(0.01 + diffusion + 1j * dispersion) * k**2 - 1j * speed * k
    w = Evolution(op, periodic(), (0, 2 * pi)).solve(exp(1j * k * x), times=[0.3])(0.3)
    points = np.linspace(0, 2 * np.pi, 50)
    assert np.abs(w(points) - np.exp(1j * k * points + 0.3 * rate)).max() <= 10 * w.error < 1e-7


@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.floats(0.05, 0.45), st.floats(0.2, 1))
def test_restarting_from_an_output_changes_nothing(pause, height):
    E = Evolution(0.1 * u.diff(2) - u * u.diff() + u**2, periodic())
    sol = E.solve(height * sin(pi * x), times=[pause, 0.5])
    again = E.solve(sol(pause), times=[0.5 - pause])(0.5 - pause)
    assert (again - sol(0.5)).norm(np.inf) < 3e-8
