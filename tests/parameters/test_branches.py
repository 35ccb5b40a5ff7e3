"""Branches, their folds and crossings, and further solutions."""

import pickle

import mpmath
import numpy as np
import pytest
from matplotlib.figure import Figure

from birkop import (
    BVP,
    D,
    Parameter,
    ProblemError,
    Unknown,
    bounded,
    dirac,
    dirichlet,
    exp,
    heaviside,
    inf,
    neumann,
    pi,
    piecewise,
    sin,
    sqrt,
    tanh,
    x,
)

u, c = Unknown("u"), Parameter("c", 1)
BRATU, FOLD = BVP(u.diff(2) + c * exp(u), dirichlet(0), (0, 1)), 3.513830719125161206


def level(relation):
    """A problem whose solutions are the constants that satisfy a relation."""
    return BVP(u.diff(), relation(u(0)) == 0, (0, 1))


def is_at(point, value, accuracy=1e-10):
    return abs(point.value - value) <= 10 * point.error + 4e-16 * abs(value) < accuracy


def test_bratus_fold():
    branch = BRATU.follow(c, (0, 4), until=lambda value, w: w(0.5) > 5)
    (fold,) = branch.folds
    assert is_at(fold, FOLD) and not branch.crossings and "until" in branch.reason
    angle = mpmath.findroot(lambda s: s * mpmath.tanh(s) - 1, 1)
    assert abs(fold.solution(0.5) - 2 * mpmath.log(mpmath.cosh(angle))) < 1e-11
    middles = [w(0.5) for w in branch.at(2)]
    assert middles == pytest.approx([0.328952421341, 2.895531265493], abs=2e-12)
    assert len(branch.at(FOLD - 1e-9)) == 2 and len(branch.at(fold.value)) == 1
    assert not branch.at(3.6)
    for value, w in zip(branch.values[1:], branch[1:]):
        assert 8 * np.arccosh(np.exp(w(0.5) / 2)) ** 2 * np.exp(-w(0.5)) == pytest.approx(
            value, 1e-10
        )
    assert len(branch.plot(ax=Figure().subplots()).lines) == 2


@pytest.mark.parametrize("centre", [neumann(left=0), bounded("left")], ids=str)
def test_the_folds_of_a_ball(centre):
    L = BVP(u.diff(2) + 2 * u.diff() / x + c * exp(u), [centre, u(1) == 0], (0, 1))
    folds = [fold.value for fold in L.follow(c, (0, 4), until=lambda _, w: w(0) > 13).folds]
    assert folds == pytest.approx([3.321992118339886, 1.664156189756774, 2.108541102106437], 1e-12)


def test_the_fold_of_a_length():
    L = BVP(u.diff(2) + exp(u), dirichlet(0), (0, c))
    branch = L.follow(c, (1, 3))
    assert is_at(branch.folds[0], np.sqrt(FOLD))
    assert branch.at(sqrt(2))[1](np.sqrt(0.5)) == pytest.approx(2.895531265493, abs=1e-11)


def test_buckling():
    flat = BVP(u.diff(2) + c * sin(u), neumann(0), (0, 1)).follow(c, (1, 1000))
    assert len(flat.crossings) == 10 and flat.values[-1] == 1000
    assert all(is_at(v, (k * np.pi) ** 2, 1e-8) for k, v in enumerate(flat.crossings, 1))
    flat = BVP(u.diff(2) + c * sin(u), neumann(0), (0, 1)).follow(c, (1, 20))
    bent = flat.switch(flat.crossings[0])
    assert sorted(w(0) for w in bent.at(20)) == pytest.approx(
        [-2.19066241858997, 2.19066241858997], 1e-12
    )
    assert not bent.folds
    assert max(w.norm(np.inf) for w in bent.switch(bent.crossings[0])) < 1e-9


def test_two_curved_branches_cross():
    first = level(lambda w: (w - c**2) * (w - 2 * c + 0.75)).follow(c, (0, 1), guess=0.1)
    assert is_at(first.crossings[0], 0.5) and first[-1](0) == pytest.approx(1, abs=1e-12)
    second = first.switch(first.crossings[0])
    assert [w(0) for w in second] == pytest.approx(2 * second.values - 0.75, abs=1e-10)


def test_a_loop_closes():
    flat = level(lambda w: w * (w**2 + c**2 - 1)).follow(c, (-2, 2))
    loop = flat.switch(flat.crossings[0])
    assert loop.reason == "closed a loop" and len(loop.crossings) == 2
    assert sorted(w(0) for w in loop.at(0.6)) == pytest.approx([-0.8, 0.8], abs=1e-12)


@pytest.mark.parametrize("flaw", [1e-2, 1e-5, 1e-8])
def test_no_leap_between_branches_that_come_close(flaw):
    branch = level(lambda w: (w - 1) * (c - (w - 1) ** 2) + flaw).follow(c, (-1, 1), guess=1)
    assert not branch.crossings and branch[-1](0) == pytest.approx(2, abs=flaw)


@pytest.mark.parametrize("gap", [1e-1, 1e-3])
def test_two_folds_near_a_cusp(gap):
    branch = level(lambda w: w**3 - 3 * gap**2 * w - c).follow(c, (-8, 8), guess=-2)
    assert [fold.value for fold in branch.folds] == pytest.approx([2 * gap**3, -2 * gap**3], 1e-6)


def rod(term):
    return BVP(u.diff(2) + term * u - u**3, dirichlet(0), (0, pi))


@pytest.mark.parametrize("last", [9.5, 1 / 0.0093, 400.5])
def test_a_step_that_would_end_on_a_crossing(last):
    found = [v.value for v in rod(c).follow(c, (0, last)).crossings]
    assert found == pytest.approx(np.arange(1, np.sqrt(last)) ** 2, 1e-10)


def test_crossings_that_come_in_pairs():
    pair = rod(1 - (c - 0.49) * (c - 0.51)).follow(c, (0, 1)).crossings
    assert [v.value for v in pair] == pytest.approx([0.49, 0.51], 1e-10)
    many = rod(1 + sin(c) / 10).follow(c, (1, 100), steps=1000).crossings
    assert [v.value for v in many] == pytest.approx(np.pi * np.arange(1, 32), 1e-10)


def test_a_narrow_ledge_between_two_folds():
    ledge = level(lambda w: w - tanh(100 * w - 37) / 50 - c).follow(c, (-10, 10), guess=-10)
    assert len(ledge.folds) == 2 and ledge.at(0.37)[1](0) == pytest.approx(0.37, abs=1e-12)


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_a_fold_in_other_units(unit):
    L = BVP(u.diff(2) + unit * c * exp(u / unit), dirichlet(0), (0, 1))
    assert is_at(L.follow(c, (1, 4)).folds[0], FOLD)


@pytest.mark.parametrize(
    "load, middle",
    [
        (dirac(x - 0.5), 1 / 4),
        (sin(100 * x), (np.sin(50) - np.sin(100) / 2) / 1e4),
        (exp(-1e4 * (x - 0.37) ** 2), 0.37 / 2 * np.sqrt(np.pi) / 100),
        (1 / sqrt(x), (1 / 2 - 0.5**1.5) * 4 / 3),
    ],
    ids=str,
)
def test_a_load_that_grows_from_nothing(load, middle):
    (w,) = BVP(-(D**2), dirichlet(0), (0, 1)).follow(c, (0, 4), c * load).at(3)
    assert w(0.5) == pytest.approx(3 * middle, abs=1e-11)


def test_a_narrow_load_that_moves():
    load = exp(-1e4 * (x - c) ** 2)
    branch = BVP(D, dirichlet(left=0), (0, 1)).follow(c, (0.2, 0.25), load)
    assert [w(1) for w in branch] == pytest.approx([np.sqrt(np.pi) / 100] * len(branch), 1e-11)


def test_the_fold_of_a_hot_spot():
    L = BVP(u.diff(2) + c * dirac(x - 0.5) * exp(u), dirichlet(0), (0, 1))
    assert is_at(L.follow(c, (0, 2), until=lambda _, w: w(0.5) > 2).folds[0], 4 / np.e)


def test_a_material_that_changes_beside_an_interface():
    L = BVP(D * piecewise((1, x < 0.5), (c, True)) * D, dirichlet(0, 1), (0, 1))
    assert L.follow(c, (1, 4)).at(3)[0](0.5) == pytest.approx(3 / 4, abs=1e-12)


def test_a_stall_keeps_the_branch():
    branch = BVP(D, dirichlet(left=sqrt(1 - c) ** 3 + c), (0, 1)).follow(c, (0, 2))
    assert "stalled" in branch.reason and 0.999 < branch.values[-1] <= 1
    assert (np.diff(branch.values) > 0).all()


@pytest.mark.parametrize(
    "L, message",
    [
        (BVP(D**2 - c, dirichlet(1, 0), (0, inf)), "infinite"),
        (BVP(D**2 - 1j * c, dirichlet(1)), "complex"),
        (BVP(u.diff(2) == heaviside(x - c / 4), dirichlet(1)), "step"),
    ],
)
def test_refusals(L, message):
    with pytest.raises(ProblemError, match=message):
        L.follow(c, (1, 2))


def test_further_solutions():
    found = BVP(u.diff(2) == u**2 - x, dirichlet(0, sqrt(10)), (0, 10)).solutions()
    assert [w(1) for w in found] == pytest.approx([0.821818345993, -2.912829362425], abs=2e-12)
    roots = level(lambda w: (w - 1) * (w + 2) * (w - 4)).solutions(guess=0.5)
    assert sorted(w(0) for w in roots) == pytest.approx([-2, 1, 4], abs=1e-12)


def test_solve_gets_past_the_folds_of_its_own_continuation():
    w = BVP(0.5 * u.diff(2) + u - u**3, dirichlet(1, -1), (0, 10)).solve(sin(x))
    assert w(5) == pytest.approx(1.2167491336663, abs=1e-11)


def test_a_branch_pickles():
    branch = pickle.loads(pickle.dumps(BRATU.follow(c, (1, 4))))
    assert branch.folds[0].value == pytest.approx(FOLD, abs=1e-10)
    assert len(branch.at(2)) == 2
