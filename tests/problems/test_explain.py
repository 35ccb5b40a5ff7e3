"""`explain` describes what `solve` does."""

import pytest

from birkop import (
    BVP,
    Constant,
    D,
    Fun,
    ProblemError,
    System,
    Unknown,
    at,
    bounded,
    dirichlet,
    exp,
    initial,
    neumann,
    periodic,
    pi,
    piecewise,
    x,
)

u, v, p = Unknown("u"), Unknown("v"), Constant("p")
ENDS = dirichlet(0, 1)
LAYER = BVP(1e-8 * D**2 + D, ENDS, (0, 1))
FREE = BVP(D**2, [neumann(0, 0), at(0) == 0])


@pytest.mark.parametrize(
    "problem, options, phrases",
    [
        (
            BVP(D * x * D, ENDS, (1, 2)),
            {"f": 3},
            ["x*u'' + u' = 3", "(cgl)", "1 panel", "Dense LU"],
        ),
        (LAYER, {}, ["characteristic roots", "near x = 0.", "Banded LU"]),
        (BVP(D**2, ENDS), {"f": exp(-1e5 * x**2)}, ["right-hand side have detail"]),
        (BVP(D * piecewise((1, x < 0.3), (5, True)) * D, ENDS), {}, ["flux", "Breaks at x = 0.3"]),
        (BVP(D - x, initial(1)), {"n": 1000}, ["Radau", "n = 1000", "GMRES"]),
        (BVP(D - 1, initial(1)), {"dps": 20}, ["iterative refinement, to 20 digits"]),
        (BVP(D**2, ENDS), {"n": 8, "method": "Lagrange", "points": "LGL"}, ["LCOL", "Legendre"]),
        (BVP(1 - D**2, periodic()), {"f": 1}, ["no Birkhoff basis"]),
        (BVP(D**2, ENDS), {"tol": 1e-20}, ["AccuracyWarning"]),
        (FREE, {"f": x}, ["leaves a constant free", "Estimated error"]),
        (FREE, {"f": 1}, ["IllPosedError", "incompatible"]),
        (BVP(D**2 + 1, ENDS, (0, pi)), {}, ["IllPosedError"]),
        (BVP(D**2, neumann(0, 0)), {"f": 1}, ["IllPosedError", "no Birkhoff basis"]),
        (BVP(u.diff(2) + exp(u), ENDS, (0, 1)), {}, ["du'' + exp(u)*du", "Newton"]),
        (
            BVP(1e-3 * u.diff(2) == u * u.diff(), dirichlet(1, 0)),
            {"dps": 16},
            ["roots", "16 digits"],
        ),
        (BVP(u.diff(2) + 9 * exp(u), ENDS), {}, ["continuation", "ConvergenceError"]),
        (
            System([u.diff() == v, v.diff() == -p * u], [u(0) == 0, u(1) == 0, v(0) == 1], (0, 1)),
            {"guess": {u: x * (1 - x), p: 9}},
            ["1 in u, 1 in v, with p to be found", "from the guess"],
        ),
    ],
)
def test_says_what_was_chosen(problem, options, phrases):
    text = " ".join(problem.explain(**options).split())
    assert [phrase for phrase in phrases if phrase not in text] == []


def test_agrees_with_the_solve():
    text, solution = LAYER.explain(), LAYER.solve()
    assert f"{len(solution.pieces)} panels" in text and f"{solution.info.unknowns} unknowns" in text
    assert f"error {solution.error:.1e}" in text


def test_is_a_string_that_shows_unquoted():
    text = BVP(D**2, ENDS).explain()
    assert isinstance(text, str) and repr(text) == text


@pytest.mark.parametrize("options", [{"method": "lagrange"}, {"points": "even"}, {"n": -1}])
def test_refuses_what_solve_refuses(options):
    with pytest.raises(ProblemError):
        LAYER.explain(**options)


def test_it_shares_the_doubts_of_solve():
    with pytest.raises(ProblemError, match="outside its range"):
        BVP(u.diff(2) - Fun(exp(x), (0, 0.5))(u), dirichlet(0, 2), (0, 1)).explain()
    slow = BVP(x**2 * D**2 + x * D - 1e-4, [bounded("left"), at(1) == 1], (0, 1))
    assert "solve warns" in " ".join(slow.explain().split())
