"""Fixed grids and steps: the paper's solitons, and each scheme's order."""

import tracemalloc

import numpy as np
import pytest

from birkop import (
    D,
    Evolution,
    Unknown,
    at,
    clamped,
    cos,
    dirichlet,
    exp,
    gauss_points,
    neumann,
    periodic,
    pi,
    sech,
    sin,
    sqrt,
    t,
    tanh,
    x,
)

u = Unknown("u")
KDV = Evolution(-u * u.diff() - u.diff(3), [dirichlet(0, 0), neumann(right=0)], (-50, 50))
KDV_SOLITON = 12 * 0.3**2 * sech(0.3 * (x - 4 * 0.3**2 * t + 20)) ** 2
FIFTH = Evolution(
    -u * u.diff() - 1.1 * u.diff(3) + u.diff(5), [clamped(), at(50, 2) == 0], (-50, 50)
)
FIFTH_SOLITON = 105 * 1.1**2 / 169 * sech(sqrt(1.1 / 52) * (x - 36 * 1.1**2 / 169 * t + 10)) ** 4


@pytest.mark.parametrize(
    ("E", "soliton", "n", "recomputed"),
    [
        (KDV, KDV_SOLITON, 120, (4.4e-5, 1.2e-4)),
        (KDV, KDV_SOLITON, 160, (4.3e-7, 2.3e-6)),
        (FIFTH, FIFTH_SOLITON, 80, (2.4e-5, 2.1e-5)),
        (FIFTH, FIFTH_SOLITON, 120, (5e-9, 2e-8)),
    ],
    ids=["kdv-120", "kdv-160", "fifth-80", "fifth-120"],
)
def test_the_papers_solitons(E, soliton, n, recomputed):
    sol = E.solve(lambda s: soliton(s, 0), times=[1, 50], n=n, dt=0.001, scheme="cnlf")
    nodes = 50 * gauss_points(n, "cgl")[0][1:-1]
    for time, expected in zip(sol.times, recomputed):
        error = np.abs(sol(time)(nodes) - soliton(nodes, time)).max()
        assert error < 2 * expected
        if (E, n, time) == (FIFTH, 120, 50):
            # After 50,000 steps this estimate is mostly rounding: 5e-8 to 2e-7, by processor.
            assert error / 10 <= sol(time).error < 2e-6
        else:
            assert error < sol(time).error < 20 * error
    assert sol(50).info.iterations == 50_000


def test_the_default_needs_no_options_for_the_papers_soliton():
    sol, points = KDV.solve(lambda s: KDV_SOLITON(s, 0), times=50), np.linspace(-50, 50, 400)
    assert np.abs(sol(50)(points) - KDV_SOLITON(points, 50)).max() < 1e-8


FRONT = 1 - tanh(x - t)
PLANE = exp(1j * (2 * x - 3 * t))
FORCED = cos(x + 2 * t)
PROBLEMS = {
    "burgers": (Evolution(u.diff(2) / 2 - u * u.diff(), dirichlet(FRONT), (-2, 2)), FRONT),
    "cubic": (Evolution(1j * u.diff(2) + 1j * abs(u) ** 2 * u, periodic(), (0, pi)), PLANE),
    "forced": (Evolution(u.diff(2) + FORCED - 2 * sin(x + 2 * t), neumann(FORCED.diff())), FORCED),
}


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize(
    ("scheme", "steps", "least", "most"), [("cnlf", 100, 1.9, 2.1), (None, 8, 3.7, 5.3)]
)
def test_order_of_convergence(name, scheme, steps, least, most):
    E, exact = PROBLEMS[name]
    points, errors = np.linspace(*E.domain, 101), []
    for count in (steps, 2 * steps, 4 * steps):
        w = E.solve(lambda s: exact(s, 0), times=[1], n=40, dt=1 / count, scheme=scheme)(1)
        errors.append(np.abs(w(points) - exact(points, 1)).max())
        assert w.info.iterations == count
    orders = np.log2(errors[:-1]) - np.log2(errors[1:])
    assert least < orders.min() <= orders.max() < most
    assert errors[-1] < w.error < 10 * errors[-1]


@pytest.mark.parametrize("scheme", ["cnlf", "radau"])
def test_outputs_between_steps_on_an_automatic_grid(scheme):
    E, exact = PROBLEMS["burgers"]
    sol = E.solve(1 - tanh(x), times=[0.001, 0.0123, 0.5, 0.777], dt=0.005, scheme=scheme)
    points = np.linspace(-2, 2, 101)
    for time, w in zip(sol.times, sol):
        assert np.abs(w(points) - exact(points, time)).max() < min(2e-5, 10 * w.error)


def test_crank_nicolson_does_not_ring_after_a_rough_start():
    sol = Evolution(D**2, dirichlet(0), (0, pi)).solve(1, [1], n=64, dt=0.01, scheme="cnlf")
    points, odd = np.linspace(0, np.pi, 500), np.array([[1], [3], [5]])
    exact = (4 / np.pi / odd * np.sin(odd * points) * np.exp(-(odd**2))).sum(axis=0)
    assert np.abs(sol(1)(points) - exact).max() < 1e-3


def test_a_coarse_grid_is_silent_and_its_error_is_true():
    E, exact = PROBLEMS["burgers"]
    w, points = E.solve(1 - tanh(x), times=[1], n=8)(1), np.linspace(-2, 2, 201)
    error = np.abs(w(points) - exact(points, 1)).max()
    assert w.degree == 8
    assert 1e-4 < error < w.error < 3 * error


@pytest.mark.parametrize("scheme", ["cnlf", "radau"])
def test_memory_does_not_follow_the_steps(scheme):
    E, peaks = Evolution(D**2, dirichlet(0), (0, pi)), []
    for dt in (0.1, 0.01, 0.001):
        tracemalloc.start()
        E.solve(sin(x), times=[1], n=64, dt=dt, scheme=scheme)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + 900 * 64 * 8 / 4  # a quarter of what the extra states would take
