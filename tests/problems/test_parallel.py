"""Pickles, process pools and threads."""

import multiprocessing
import pickle
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import mpmath
import numpy as np
import pytest
import sympy

from birkop import (
    BVP,
    Constant,
    ConvergenceError,
    D,
    Fun,
    System,
    Unknown,
    at,
    dirichlet,
    erf,
    exp,
    initial,
    integral,
    piecewise,
    robin,
    sin,
    x,
)

u, v, p = Unknown("u"), Unknown("v"), Constant("p")
ENDS = dirichlet(0, 1)


def copied(value):
    with mpmath.workdps(5):
        return pickle.loads(pickle.dumps(value))


def parabola(s):
    return 1 + s * s


def same(a, b):
    return (a(0.3), a.error, a.info, a.dps) == (b(0.3), b.error, b.info, b.dps)


@pytest.mark.parametrize(
    "value",
    [x, u, p, D * x * D, x < 1, at(1) == 2, integral() * x, robin(left=(1, 2, 3)),
     sum(sin(k * x) for k in range(2000))],
    ids=lambda value: type(value).__name__,
)  # fmt: skip
def test_the_language_pickles(value):
    assert type(copied(value)) is type(value) and repr(copied(value)) == repr(value)


@pytest.mark.parametrize("dps", [None, 20])
@pytest.mark.parametrize(
    "coefficient",
    [
        lambda dps: piecewise((1, x < 0.5), (2, True)),
        lambda dps: sympy.besselj(0, sympy.Symbol("s")),
        lambda dps: Fun(exp(x), dps=dps),
        lambda dps: np.polynomial.Legendre([2, 0.5]),
        lambda dps: parabola,
    ],
)
def test_a_solved_problem_pickles(coefficient, dps):
    L = BVP(D**2 - coefficient(dps), ENDS)
    solution = L.solve(dps=dps)
    assert same(copied(solution), solution) and same(copied(L).solve(dps=dps), solution)
    assert repr(copied(L)) == repr(L)


@pytest.mark.parametrize("dps", [None, 20])
def test_results_pickle(dps):
    L = BVP(D**2 - x, ENDS)
    coarse, basis, scheme = L.solve(n=8, dps=dps), L.basis(6, dps=dps), L.discretize(8, dps=dps)
    assert same(copied(coarse), coarse)
    assert (copied(basis).psim() == basis.psim()).all()
    assert same(scheme.solve(1), copied(scheme).solve(1))
    modes = BVP(-(D**2), dirichlet(0, 0)).eigs(2, dps=dps)[1]
    again = copied(modes)
    assert (again.values == modes.values).all() and (again.errors == modes.errors).all()
    assert same(again[1], modes[1]) and len(copied(modes[:0])) == 0
    S = System([u.diff() == p * u], [u(0) == 1, u(1) == 2], (0, 1))
    for solution in S.solve(dps=dps), S.solve(n=8, dps=dps):
        assert same(copied(solution)[u], solution[u]) and copied(solution)[p] == solution[p]
    assert copied(S).solve(dps=dps)[p] == S.solve(dps=dps)[p]


def test_reports_and_explanations_pickle():
    L = BVP(D**2, ENDS)
    report, text = L.verify(x**2, dps=20), L.explain()
    assert repr(copied(report)) == repr(report) and repr(copied(text)) == text


def test_a_sweep_in_a_process_pool():
    problems = [BVP(u.diff(2) + load * exp(u), dirichlet(0, 0), (0, 1)) for load in (1, 2)]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        futures = [pool.submit(L.solve, dps=dps) for L, dps in zip(problems, (None, 20))]
        failed = pool.submit(problems[0].solve, -1000, n=8)
        for L, future in zip(problems, futures):
            there = future.result()  # BLAS may round differently in another process
            here = L.solve(dps=there.dps)
            assert abs(there(0.3) - here(0.3)) <= there.error + here.error
        assert isinstance(failed.exception(), ConvergenceError)
        assert isinstance(failed.exception().last, Fun)


def test_threads_at_different_precisions_do_not_disturb_each_other():
    shared = BVP(D - 1, initial(1))

    def solve(dps):
        own = BVP(D**2 - erf(x), ENDS).solve(mpmath.cos, dps=dps)
        return own(0.3), shared.solve(dps=dps)(0.3)

    precisions, interval, before = [None, 16, 30, 16], sys.getswitchinterval(), mpmath.mp.prec
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            found = list(pool.map(solve, precisions))
    finally:
        sys.setswitchinterval(interval)
    alone = {dps: solve(dps) for dps in set(precisions)}
    assert found == [alone[dps] for dps in precisions] and mpmath.mp.prec == before
