"""Large requests are met in proportion, or refused at once. Ctrl-C always gets through."""

import contextlib
import functools
import os
import signal
import tracemalloc

import numpy as np
import pytest
import scipy.linalg

from birkop import (
    BVP,
    D,
    Evolution,
    Fun,
    ProblemError,
    System,
    Unknown,
    dirichlet,
    heaviside,
    initial,
    load,
    sin,
    x,
)


def peak_bytes(work):
    tracemalloc.start()
    try:
        return work(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_sum_of_many_steps():
    places = np.linspace(-0.9, 0.9, 400)
    steps = sum(heaviside(x - c) for c in places.tolist())
    w, used = peak_bytes(lambda: BVP(D, initial(0)).solve(steps))
    assert w(1) == pytest.approx((1 - places).sum(), rel=1e-12)
    assert used < 40e6  # a value of each step at each node would take 41 MB


def test_a_high_power_of_an_operator():
    assert ((D + x) ** 32).order == 32 and ((D + x) ** 2 - D**2).order == 1
    assert ((D + x) ** 20).coefficients[19](0.5) == pytest.approx(10)


@pytest.mark.parametrize("rate, length", [(1, 1), (1 + 2j, 1), (1, 60)])
def test_many_equations_that_each_hold_few_unknowns(rate, length):
    count = 200 if length == 1 else 16
    A = rate * (np.roll(np.eye(count), 1, axis=1) / 2 - np.eye(count))
    y, start = np.array([Unknown(f"y{i}") for i in range(count)]), np.cos(np.arange(count))
    S = System(D(y) - A @ y, [w(0) == c for w, c in zip(y, start)], (0, length))
    sol, used = peak_bytes(S.solve)
    error = np.abs([sol[w](1) for w in y] - scipy.linalg.expm(A) @ start).max()
    assert error <= 10 * sol.error < 1e-12 and used < 300e6


def test_a_deep_expression_below_the_limit():
    deep = functools.reduce(lambda inner, _: sin(inner), range(499), x)
    w = BVP(D, initial(0), (0, 1)).solve(deep.diff())
    assert w(1) == pytest.approx(deep(1), abs=1e-13)


@pytest.mark.parametrize(
    "attempt",
    [
        lambda: BVP(D, initial(0), np.arange(2**16 + 2)),
        lambda: System([Unknown(f"y{i}").diff() for i in range(1001)]),
        lambda: functools.reduce(lambda inner, _: sin(inner), range(501), x),
    ],
)
def test_just_past_a_limit(attempt):
    with pytest.raises(ProblemError, match="past the limit"):
        attempt()


def test_running_out_of_memory_is_explained():
    def greedy(s):
        raise MemoryError

    with pytest.raises(ProblemError, match="more memory"):
        BVP(D, initial(0)).solve(greedy)


@pytest.mark.parametrize("mass", [1e-200, 1e200])
@pytest.mark.parametrize("n", [None, 400])
def test_eigenvalues_of_extreme_size(mass, n):
    values, _ = BVP(-(D**2), dirichlet(0)).eigs(1, mass=mass, n=n)
    assert values[0] * mass == pytest.approx(np.pi**2 / 4, rel=1e-10)


def test_an_interrupt_that_is_swallowed_is_raised_again():
    def careless(s):
        with contextlib.suppress(KeyboardInterrupt):  # as a bare except in a library does
            signal.raise_signal(signal.SIGINT)
        return s

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            BVP(D, initial(0)).solve(careless, dps=20)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)


def test_saving_leaves_a_read_only_file_alone(tmp_path):
    path = tmp_path / "u.json"
    path.write_text("precious")
    path.chmod(0o444)
    with pytest.raises(PermissionError, match="read-only"):
        Fun(x).save(path)
    assert path.read_text() == "precious"


def test_a_file_name_that_starts_with_a_tilde(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Fun(x).save("~u.json")
    assert os.listdir() == ["~u.json"] and load("~u.json")(0.5) == pytest.approx(0.5)


@pytest.mark.parametrize("name, escaped", [("50%", r"\%}_t"), ("u_1", r"\_\text{1}}_t")])
def test_names_are_escaped_in_latex(name, escaped):
    assert escaped in Evolution(Unknown(name).diff(2), dirichlet(0))._repr_latex_()
