"""Each member of a sweep is as good as a solve of its own."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import optimize, special

from birkop import (
    BVP,
    AccuracyWarning,
    Constant,
    D,
    Fun,
    IllPosedError,
    Parameter,
    ProblemError,
    System,
    Unknown,
    dirichlet,
    exp,
    inf,
    integral,
    neumann,
    pi,
    sin,
    x,
)

u, v, c, a = Unknown("u"), Unknown("v"), Parameter("c", 1), Parameter("a", 1)
BRATU = BVP(u.diff(2) + c * exp(u), dirichlet(0), (0, 1))


def bratu(angles):
    """The parameter, and u(1/2), in terms of the closed form's own parameter."""
    return 8 * (angles / np.cosh(angles)) ** 2, 2 * np.log(np.cosh(angles))


def is_honest(ws, s, exact, accuracy=1e-11):
    noise = 4e-15 * np.abs(exact).max()  # of the closed form itself
    return (np.abs(ws(s) - exact) <= 10 * ws.errors + noise).all() and ws.errors.max() < accuracy


@pytest.mark.parametrize("angles, guess", [((0, 1.1), None), ((3, 1.3), 18 * x * (1 - x))])
def test_members_keep_to_their_branch(angles, guess):
    values, middles = bratu(np.linspace(*angles, 400))
    ws = BRATU.sweep({c: values}, guess=guess)
    assert is_honest(ws, 0.5, middles)
    assert ws[200](0.5) == pytest.approx(middles[200], abs=1e-12)
    assert ws[200].info.solver == "batched"


@given(st.floats(0.1, 3), st.floats(-2, 2), st.sampled_from([1, 1j, 1 + 1j]))
@settings(max_examples=10, deadline=None, derandomize=True)
def test_a_grid_of_exponentials(width, start, turn):
    rates, heights = turn * np.linspace(start, start + 2, 12), np.linspace(1, 2, 5)
    ws = BVP(D - c, dirichlet(left=a), (0, width)).sweep({c: rates[:, None], "a": heights})
    assert ws.shape == (12, 5) and ws[3].shape == (5,) and ws([0, width]).shape == (12, 5, 2)
    assert is_honest(ws, width, np.exp(rates[:, None] * width) * heights, 1e-7)


@pytest.mark.parametrize("step", [0.4, 1])
def test_a_long_step_does_not_leave_the_branch(step):
    values = 10 + step * np.arange(3)
    ws = BVP(u.diff(2) + c * sin(u), dirichlet(0), (0, 1)).sweep({c: values}, guess=sin(pi * x))
    assert (ws(0.5) > 0).all()
    assert 4 * special.ellipk(np.sin(ws(0.5) / 2) ** 2) ** 2 == pytest.approx(values, 1e-12)


def test_a_pulse_that_grows_or_narrows_is_not_missed():
    L, heights = BVP(D, dirichlet(left=0), (0, 1)), np.linspace(0, 1, 12)
    ws = L.sweep({c: heights}, 1 + c * exp(-1e8 * (x - 0.3) ** 2))
    assert is_honest(ws, 1, 1 + heights * np.sqrt(np.pi) * 1e-4)
    rates = np.array([0.1] * 6 + [1e4] * 6)
    ws = L.sweep({c: rates}, 1 + exp(-((c * (x - 0.3)) ** 2)))
    areas = (special.erf(0.3 * rates) + special.erf(0.7 * rates)) * np.sqrt(np.pi) / 2 / rates
    assert is_honest(ws, 1, 1 + areas)


def test_layers_half_lines_moving_ends_and_a_free_constant():
    values = np.geomspace(1, 1e-6, 12)
    ws = BVP(c * D**2 + D, dirichlet(0, 1), (0, 1)).sweep({c: values})
    assert is_honest(ws, 1e-6, np.expm1(-1e-6 / values) / np.expm1(-1 / values))
    values = np.linspace(1, 2, 9)
    assert is_honest(
        BVP(D**2 - c**2, dirichlet(1, 0), (0, inf)).sweep({c: values}), 1, np.exp(-values)
    )
    assert is_honest(BVP(D**2, dirichlet(0, 1), (0, c)).sweep({c: values}), 1, 1 / values)
    assert is_honest(BVP(D**2, [neumann(c), integral() == 0]).sweep({c: values}), 1, values)


def test_a_system_with_a_constant():
    p, values = Constant("p"), np.linspace(1, 3, 30)
    S = System([u.diff() == v, c * v.diff() == -p * u], [u(0) == 0, u(1) == 0, v(0) == 1], (0, 1))
    ws = S.sweep({c: values}, guess={u: x * (1 - x), p: 9})
    assert ws[p] == pytest.approx(values * np.pi**2, abs=1e-11)
    assert is_honest(ws[u], 0.5, np.full(30, 1 / np.pi))
    assert ws[7][p] == pytest.approx(values[7] * np.pi**2, abs=1e-11)
    assert len(ws[u].plot(Figure().subplots()).lines) == 30
    with pytest.raises(ProblemError, match="choose one unknown"):
        ws(0.5)


def test_a_failure_loses_no_other_member():
    values = np.linspace(0.5, 1.5, 21)
    with pytest.warns(AccuracyWarning, match="1 of the 21") as caught:
        ws = BVP(D**2 + c**2, dirichlet(0, 1), (0, pi)).sweep({c: values})
    assert len(caught) == 1 and np.flatnonzero(ws.failed).tolist() == [10] and np.isnan(ws(1)[10])
    assert is_honest(ws[~ws.failed], 1, (np.sin(values) / np.sin(np.pi * values))[~ws.failed])
    with pytest.raises(IllPosedError):
        ws[10]


@pytest.mark.parametrize("processes", [False, True])
def test_an_executor_keeps_the_branch_and_the_warning(processes):
    values, middles = bratu(np.linspace(2.5, 1.4, 40))
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn) if processes else ThreadPoolExecutor(2) as pool:
        assert is_honest(
            BRATU.sweep({c: values}, guess=14 * x * (1 - x), executor=pool), 0.5, middles
        )
        with pytest.warns(AccuracyWarning, match="less accurate"):
            BVP(D**2 + c**2, dirichlet(0, 1), (0, pi)).sweep({c: [1 + 1e-11]}, executor=pool)


def test_a_step_over_many_orders_keeps_to_its_branch():
    upper = BRATU.sweep({c: [1, 1e-6]}, guess=16 * x * (1 - x))
    angle = optimize.brentq(lambda v: v - np.sqrt(2e-6) * np.cosh(v / 4), 20, 99, xtol=1e-13)
    assert upper[1](0.5) == pytest.approx(2 * np.log(np.cosh(angle / 4)), abs=1e-9)


def test_a_solution_outside_a_table_costs_none_inside_it():
    table = Fun(exp(x), (-1, 2))  # the upper solution reaches 2.9
    (found,) = BVP(u.diff(2) + 2 * table(u), dirichlet(0), (0, 1)).solutions()
    angle = optimize.brentq(lambda v: v - 2 * np.cosh(v / 4), 1, 4, xtol=1e-14)
    assert found(0.5) == pytest.approx(2 * np.log(np.cosh(angle / 4)), abs=1e-12)
