"""What an Evolution returns, and how it fails."""

import pickle
import re
import subprocess
import sys

import numpy as np
import pytest
import sympy
from matplotlib.figure import Figure
from scipy import special

from birkop import (
    Constant,
    ConvergenceError,
    D,
    Evolution,
    Fun,
    IllPosedError,
    ProblemError,
    Unknown,
    at,
    cos,
    dirichlet,
    exp,
    heaviside,
    integral,
    log,
    neumann,
    periodic,
    pi,
    sin,
    t,
    x,
    y,
)

u = Unknown("u")
HEAT = Evolution(D**2, dirichlet(0), (0, pi))


@pytest.fixture(scope="module")
def sol():
    return HEAT.solve(sin(x), times=1)


def test_one_final_time_gives_101_funs(sol):
    assert np.array_equal(sol.times, np.linspace(0, 1, 101))
    assert len(sol) == 101 and all(isinstance(w, Fun) and w.error < 1e-8 for w in sol)
    assert sol(0.1 + 0.2) is sol(0.3)
    assert sol(0)(1) == pytest.approx(np.sin(1), abs=1e-14)
    assert sol(1).info.solver == "radau" and len(sol(1).pieces) == 1
    with pytest.raises(ProblemError, match="nearest is 0.12"):
        sol(0.123)


def test_exact_times_and_the_zero_solution():
    assert HEAT.solve(sin(x), times=[pi / 4])(pi / 4).max() == pytest.approx(np.exp(-np.pi / 4))
    assert HEAT.solve(0, times=[1])(1).norm() == 0
    assert HEAT.solve(sin(x), times=[0])(0).max() == pytest.approx(1)


def test_printing(sol):
    E = Evolution(u.diff(2) - u**3, dirichlet(np.sin, 0), (0, 1))
    assert all(part in repr(E) for part in ("Evolution on [0, 1]", "u_t = u_xx", "u(0) = sin(t)"))
    assert "u_t" in E._repr_latex_()
    assert "101 times" in repr(sol)


def test_pickling():
    E = pickle.loads(pickle.dumps(Evolution(u.diff(2) - u**3, dirichlet(np.sin, 0), (0, 1))))
    first = E.solve(0, times=[0.1], n=12, dt=0.05)
    second = pickle.loads(pickle.dumps(first))
    assert second(0.1)(0) == pytest.approx(np.sin(0.1))
    assert second(0.1).error == first(0.1).error and second(0.1).info == first(0.1).info


def test_plots(sol):
    assert sol.plot(Figure().add_subplot(), cmap="gray").get_ylabel() == "t"
    assert len(sol.plot(Figure().add_subplot(projection="3d"), color="k").lines) == 21
    few = HEAT.solve(1j * sin(x), times=[0, 1]).plot(Figure().add_subplot(), linewidth=3)
    assert few.get_ylabel() == "|u|" and few.lines[1].get_linewidth() == 3
    assert few.lines[1].get_ydata().max() == pytest.approx(np.exp(-1))


def test_solving_loads_neither_sympy_nor_matplotlib():
    script = (
        "import sys; from birkop import *; Evolution(D**2, periodic()).solve(sin(pi*x), [0.1]); "
        "assert not {'sympy', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_an_interrupt_passes_through_and_leaves_the_problem_usable():
    calls = []

    def data(time):
        calls.append(time)
        if len(calls) == 25:
            raise KeyboardInterrupt
        return np.exp(time)

    E = Evolution(D**2, dirichlet(data, exp(1 + t)), (0, 1))
    with pytest.raises(KeyboardInterrupt):
        E.solve(exp(x), times=1)
    assert E.solve(exp(x), times=[1])(1)(0.5) == pytest.approx(np.exp(1.5), rel=1e-8)


def named_time(error):
    return float(re.search(r"t = ([\d.]+\d|\d)", str(error))[1])


@pytest.mark.parametrize("options", [{}, {"n": 8}, {"dt": 0.01}, {"dt": 1e-3, "scheme": "cnlf"}])
def test_blow_up_names_its_time_and_keeps_the_steps(options):
    with pytest.raises(ConvergenceError, match="blows? up") as caught:
        Evolution(u.diff(2) + u**2, neumann(0)).solve(1, times=[0.5, 2], **options)
    last = caught.value.last
    assert named_time(caught.value) == pytest.approx(1, abs=0.07 if "dt" in options else 1e-5)
    assert last.times[0] == 0.5 and 0.9 < last.times[-1] < 1.01
    assert abs(last(0.5)(0) - 2) <= last(0.5).error < 1e-4


def test_a_shock_names_its_time():
    with pytest.raises(ConvergenceError, match="resolution is lost") as caught:
        Evolution(-u * u.diff(), periodic(), (0, 2 * pi)).solve(sin(x), times=[0.5, 2])
    assert named_time(caught.value) == pytest.approx(1, abs=1e-2)
    assert caught.value.last(0.5)(np.pi / 2 + 0.5) == pytest.approx(1, abs=1e-8)


def test_diffusion_that_turns_negative_stops_the_march():
    with pytest.raises(ConvergenceError) as caught:
        Evolution((1 - t) * D**2, dirichlet(0), (0, pi)).solve(sin(x), times=2)
    assert named_time(caught.value) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("op", "bc", "match"),
    [
        (-(D**2), dirichlet(0), "backward heat"),
        (D**4, [dirichlet(0), neumann(0)], "backward heat"),
        (1j * D, periodic(), "short waves"),
        (-D, dirichlet(right=0), "needs 1 of its conditions at the left"),
        (-(D**3), [dirichlet(0), neumann(left=0)], "1 of its conditions at the left end and 2"),
        (D**2, [dirichlet(left=0), neumann(left=0)], "got 2 and 0"),
        (D**2, [at(1) == at(-1), 2 * at(1) == 2 * at(-1)], "independent"),
    ],
)
def test_ill_posed_problems(op, bc, match):
    with pytest.raises(IllPosedError, match=match):
        Evolution(op, bc).solve(sin(pi * x), times=1)


@pytest.mark.parametrize(
    ("op", "bc", "match"),
    [
        (u.diff(2) == 1, dirichlet(0), "right-hand side of u_t"),
        (x * t, (), "no unknown"),
        (D**2, dirichlet(left=0), "needs 2 conditions, got 1"),
        (u.diff(2) + Unknown("v"), dirichlet(0), "several unknowns"),
        (u.diff(2) + Constant("p"), dirichlet(0), "Constant p"),
        (u.diff(2) + y, dirichlet(0), "depends on y"),
        (u.diff(2) + u(0), dirichlet(0), "point value"),
        (u.diff(2), [u(1) == 0, u(2) == 0], "outside the domain"),
        (u.diff(2), [u(1) == 0, integral(u**2) == 1], "must be linear"),
        (D * (1 + heaviside(x - t)) * D, dirichlet(0), "jump that moves"),
        (u.diff(2) + log(u), dirichlet(0), "not finite at t = 0"),
        (D**2, dirichlet(log(t - 2)), "finite"),
    ],
)
def test_misstated_problems(op, bc, match):
    with pytest.raises(ProblemError, match=match):
        Evolution(op, bc).solve(sin(pi * x), times=1)


@pytest.mark.parametrize(
    ("options", "match"),
    [
        ({"times": -1}, "positive"),
        ({"times": []}, "increasing"),
        ({"times": [2, 1]}, "increasing"),
        ({"times": [1, np.nan]}, "finite"),
        ({"times": 1j}, "real"),
        ({"dt": 0}, "positive"),
        ({"dt": 1e-15}, "past the limit"),
        ({"n": 2.5}, "whole number"),
        ({"n": 10**6}, "past the limit"),
        ({"tol": 2}, "between 0 and 1"),
        ({"scheme": "euler"}, "unknown scheme"),
        ({"scheme": "cnlf"}, "needs a step"),
        ({"u0": t}, "depends on t"),
        ({"u0": np.ones(5)}, "interpolant"),
    ],
)
def test_bad_options(options, match):
    with pytest.raises(ProblemError, match=match):
        HEAT.solve(**{"u0": sin(x), "times": 1} | options)


def test_leap_frog_refuses_what_it_cannot_take_implicitly():
    for op, bc in [
        ((u * u.diff()).diff(), dirichlet(1)),
        (u.diff(2), [u(1) ** 3 == 1, u(-1) == 1]),
    ]:
        with pytest.raises(ProblemError, match="leave scheme out"):
            Evolution(op, bc).solve(1, times=1, dt=0.01, scheme="cnlf")


COSINE = Fun(cos(x), (0, 4))


@pytest.mark.parametrize(
    ("data", "at_the_end"),
    [
        (special.j0(x), special.j0(1)),
        (special.struve(0, x), special.struve(0, 1)),
        (COSINE(x), np.cos(1)),
        (special.j0, special.j0(3)),
        (sympy.cos, np.cos(3)),
        (COSINE, np.cos(3)),
    ],
)
def test_only_a_function_with_no_argument_is_one_of_t(data, at_the_end):
    rod = Evolution(D**2, dirichlet(data), (0, 1)).solve(1, times=[3], tol=1e-4)
    assert rod(3)(1) == pytest.approx(at_the_end, abs=1e-6)


def test_x_in_a_condition_is_its_point():
    profile = Fun(exp(x), (0, 1))
    rod = Evolution(u.diff(2), [u(0) == profile(x) * exp(t), u(1) == exp(x + t)], (0, 1))
    assert rod.solve(profile, (0, 1))(1)(0.5) == pytest.approx(np.exp(1.5), abs=1e-6)
    with pytest.raises(ProblemError, match="depends on x"):
        Evolution(u.diff(2), [u(0) + u(1) == x * t, u(1) == 0], (0, 1))


def test_a_callable_of_x_and_t_in_a_condition():
    rod = Evolution(u.diff(2), [u(0) == t, u(1) == (lambda x, t: x * x / 2 + t)], (0, 1))
    assert rod.solve(x * x / 2, [1])(1)(0.5) == pytest.approx(1.125, abs=1e-6)
    with pytest.warns(UserWarning, match="named .t, x."):
        Evolution(u.diff(2), dirichlet(0, lambda t, x: x + t), (0, 1))
