"""The theorem's test on centres that are not improved, so that each term of the bound is needed."""

from typing import NamedTuple

import numpy as np
import pytest

from birkop import BVP, Fun, ProofError, Unknown, dirichlet, exp, pi, sin, x
from birkop._proof import proving
from birkop._proof.exact_points import points_inside
from birkop._proof.interpolants import from_floats
from birkop._proof.sketch import Sketch
from birkop._proof.trusted.balls import Precision
from birkop._proof.trusted.contraction import Centre, Frame, Theorem
from birkop._proof.trusted.first_order import FirstOrder
from birkop._proof.trusted.linearised import Discretised

u = Unknown("u")
PRECISION = Precision(80, 96)
EXPONENTIAL = np.polynomial.Chebyshev.interpolate(np.exp, 16).coef


class Sharp(NamedTuple):
    """A problem on (-1, 1), the true u(1) and u'(1), and a poor choice for the theorem."""

    equation: object
    condition: object
    truth: tuple
    centre: tuple = (0,)  # a constant on each panel
    F: object = (1,)
    G: object = (1,)
    X: object = ((1,),)
    box: float = 0


CASES = {
    "residual": Sharp(u.diff() == 1, u(-1) == 0, (2, 1)),
    "condition": Sharp(u.diff() == 0, u(-1) == 1, (1, 0)),
    "jump": Sharp(u.diff() == 0, u(-1) == 0, (0, 0), (0, 1), G=(0.5,), X=((1, 0), (1, 1))),
    "poor F": Sharp(u.diff() == u / 8, u(-1) == 1, (np.exp(0.25), np.exp(0.25) / 8)),
    "poor G": Sharp(u.diff() == 1, u(-1) == 0, (2, 1), G=(0.5,)),
    "poor X": Sharp(u.diff() == 0, u(-1) == 1, (1, 0), X=((0.5,),)),
    "growth": Sharp(
        u.diff() == u,
        u(-1) == 1,
        (np.exp(2), np.exp(2)),
        F=EXPONENTIAL,
        G=EXPONENTIAL * (-1) ** np.arange(17),
        X=((np.e,),),
    ),
    "slope in g": Sharp(u.diff() == 1, u(-1) == u.diff()(-1), (3, 1)),
    "nonlinear f": Sharp(u.diff() == u**2 / 40, u(-1) == 1, (1 / 0.95, 1 / 36.1), box=1.5),
    "nonlinear g": Sharp(u.diff() == 0, u(-1) - u(-1) ** 2 / 10 == 1, (5 - 15**0.5, 0), box=1.5),
}


def theorem(case):
    form = BVP(case.equation, case.condition)._form
    sketch, count = Sketch(form, [Fun(0)._pieces]), len(case.centre)
    problem = FirstOrder(form, points_inside(form, sketch, PRECISION), sketch)
    panels = Discretised(problem, [np.linspace(-1, 1, count + 1)[1:-1]], PRECISION)
    centre = Centre(panels, [from_floats(np.array(case.centre, float)[:, None], PRECISION)])
    F, G = (np.array(v, float)[:, None, None, None] * np.ones((count, 1, 1)) for v in case[4:6])
    box = dict.fromkeys(panels.bent, case.box)
    return Theorem(centre, Frame(F, G, np.array(case.X, float)), box, PRECISION)


def conclusion(test):
    """From bounds that are within a thousandth of the least."""
    s = b = np.zeros(test.bounds.residual.shape)
    for _ in range(100):
        s, b = (1.0005 * new + 1e-30 for new in test.bounds.image(s, b))
    return test.conclusion(s, b)


def holds(test, truth):
    solution, _ = conclusion(test)
    component = test.centre.problem.problem.components[0]
    limits = [solution[leaf].end(1).limits()[-1] for leaf in component[:2]]
    return all(low <= value <= high for (low, high), value in zip(limits, truth))


@pytest.mark.parametrize("name", CASES)
def test_the_bounds_hold_on_a_poor_centre(name):
    assert holds(theorem(CASES[name]), CASES[name].truth)


@pytest.mark.parametrize(
    "term, name",
    [
        ("residual", "residual"),
        ("N", "residual"),
        ("mismatch", "condition"),
        ("mismatch", "jump"),
        ("X", "condition"),
        ("E", "poor F"),
        ("E", "nonlinear f"),
        ("C", "poor G"),
        ("defect", "poor X"),
        ("doubt", "nonlinear g"),
        ("direct", "slope in g"),
        ("P", "growth"),
        ("dP", "growth"),
    ],
)
def test_without_any_one_term_a_bound_is_false(term, name):
    test = theorem(CASES[name])
    setattr(test.bounds, term, getattr(test.bounds, term) * 0)
    assert not holds(test, CASES[name].truth)


@pytest.mark.parametrize("name", ["nonlinear f", "nonlinear g"])
def test_slopes_at_the_centre_alone_give_a_false_bound(name):
    test = theorem(CASES[name])
    test.bounds = theorem(CASES[name]._replace(box=0)).bounds
    assert not holds(test, CASES[name].truth)


def test_bounds_that_leave_the_box_prove_nothing():
    blows_up = Sharp(u.diff() == u**2, u(-1) == 1, (), box=1e-3)
    assert conclusion(theorem(blows_up)) is None


@pytest.mark.parametrize("bad", [np.nan, np.inf, 0.0])
@pytest.mark.parametrize("field", ["F", "G", "X"])
def test_a_useless_matrix_proves_nothing(field, bad):
    case = CASES["residual"]._replace(**{field: ((bad,),) if field == "X" else (bad,)})
    with np.errstate(all="ignore"):
        assert conclusion(theorem(case)) is None


@pytest.mark.parametrize("bad", [np.nan, np.inf, -1.0, 0.0])
def test_useless_trial_bounds_prove_nothing(bad):
    with np.errstate(all="ignore"):
        assert theorem(CASES["residual"]).conclusion(*np.full((2, 1, 1), bad)) is None


def bratu(c):
    return BVP(u.diff(2) + c * exp(u), dirichlet(0), (0, 1))


@pytest.mark.parametrize(
    "problem, candidate",
    [
        (BVP(u.diff(2) + u == 1, dirichlet(0), (0, pi)), lambda: Fun(sin(x), (0, pi))),
        (BVP(u.diff(2) + u, dirichlet(0), (0, pi)), lambda: Fun(sin(x), (0, pi))),
        (bratu(3.51383072), lambda: bratu(3.51383071).solve()),
        (BVP(u.diff() == u**2, u(0) == 1, (0, 1)), lambda: Fun(1 / (1.01 - x), (0, 1))),
        (BVP(u.diff() == x / x, u(-1) == -1), lambda: Fun(x)),
        (BVP(u.diff() == 1 / (x - 0.3) ** 2, u(-1) == 0), lambda: Fun(x)),
    ],
    ids=["resonance", "family", "past a fold", "blow-up", "hidden pole", "pole"],
)
def test_the_core_refuses_without_the_solver_to_warn_it(problem, candidate):
    pieces = candidate()._pieces
    with np.errstate(all="ignore"), pytest.raises(ProofError):
        proving.certify(problem._form, Sketch(problem._form, [pieces]), {"u": pieces})
