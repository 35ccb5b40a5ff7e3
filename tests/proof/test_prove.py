"""`prove` as users meet it, against closed forms."""

import math
import pickle
from fractions import Fraction

import generated_proofs
import mpmath
import numpy as np
import pytest
from generated_proofs import largest_error
from scipy import special

from birkop import (
    BVP,
    Constant,
    D,
    Eigenvalue,
    Fun,
    Parameter,
    ProblemError,
    ProofError,
    System,
    Unknown,
    arctan,
    bounded,
    clamped,
    cos,
    dirac,
    dirichlet,
    exp,
    heaviside,
    inf,
    initial,
    integral,
    jump,
    log,
    neumann,
    pi,
    piecewise,
    sign,
    sin,
    sinh,
    sqrt,
    x,
)

u, v, p = Unknown("u"), Unknown("v"), Constant("p")
mpf = mpmath.mpf


@pytest.fixture(autouse=True)
def precise():
    with mpmath.workdps(80):
        yield


def check(proof, candidate, truth, domain, count=40):
    error = largest_error(candidate, truth, domain, count)
    assert proof.lower <= 1.1 * error and error <= proof.radius <= 2 * error + 1e-30
    low, high = proof.enclose("0.625")
    assert low <= truth(mpf("0.625")) <= high
    assert high - low < 1e-14 * max(1, abs(high))


def bratu(c, start):
    def truth():
        theta = mpmath.findroot(lambda s: s - mpmath.sqrt(2 * mpf(c)) * mpmath.cosh(s / 4), start)
        return lambda s: 2 * mpmath.log(mpmath.cosh(theta / 4) / mpmath.cosh((s - 0.5) * theta / 2))

    problem = BVP(u.diff(2) + Fraction(c) * exp(u), dirichlet(0), (0, 1))
    return problem, 8 * math.log(math.cosh(start / 4)) * x * (1 - x), truth


def layers(k):
    problem = BVP(D**2 / k**2 - 1, dirichlet(1, 1))
    return problem, None, lambda: lambda s: mpmath.cosh(k * s) / mpmath.cosh(k)


def airy():
    scale = mpmath.cbrt(10_000)
    ai, bi = (lambda s, f=f: f(scale * s) for f in (mpmath.airyai, mpmath.airybi))
    a, b = bi(1) - bi(-1), ai(-1) - ai(1)
    bottom = a * ai(-1) + b * bi(-1)
    return lambda s: (a * ai(s) + b * bi(s)) / bottom


def troesch():
    def solution(s, slope):
        return mpmath.asinh(slope / 2 * mpmath.ellipfun("sc", 5 * s, 1 - slope**2 / 4)) * 2 / 5

    slope = mpmath.findroot(lambda slope: solution(1, slope) - 1, (0.04575, 0.04576))
    return lambda s: solution(s, slope)


KNOWN = {
    "easy": (
        BVP(D**2 - x * D - 1, dirichlet(1, 1)),
        None,
        lambda: lambda s: mpmath.exp((s * s - 1) / 2),
    ),
    "lower Bratu": bratu("1", 1.5),
    "upper Bratu": bratu("1", 11),
    "below the fold": bratu("3.51", 4.6),
    "above the fold": bratu("3.51", 5),
    "layers": layers(100),
    "Airy": (BVP(1e-4 * D**2 - x, dirichlet(1, 1)), None, airy),
    "Troesch": (BVP(u.diff(2) - 5 * sinh(5 * u), dirichlet(0, 1), (0, 1)), None, troesch),
    "beam": (
        BVP(u.diff(4) == pi**4 * cos(pi * x), clamped()),
        None,
        lambda: lambda s: mpmath.cospi(s) + 1,
    ),
    "thin layers": layers(1000),
}


@pytest.mark.parametrize("name", KNOWN)
def test_the_radius_is_within_twice_the_error(name):
    problem, guess, truth = KNOWN[name]
    w = problem.solve(guess=guess)
    with mpmath.workdps(30):
        check(problem.prove(w), w, truth(), [*map(int, problem.domain)])


@pytest.mark.parametrize("name", ["easy", "lower Bratu", "layers"])
def test_fifty_digits(name):
    problem, guess, truth = KNOWN[name]
    w = problem.solve(guess=guess, dps=50)
    proof = problem.prove(w)
    assert largest_error(w, truth(), [*map(int, problem.domain)], 20) <= proof.radius < 1e-50
    low, high = proof.enclose("0.3")
    assert low <= truth()(mpf("0.3")) <= high < low + 1e-55


def test_blasius():
    problem = System(
        2 * u.diff(3) + u * u.diff(2), [u(0) == 0, neumann(0, 1), u.diff(2)(0) == p], (0, 20)
    )
    proof = problem.prove(problem.solve())
    assert proof.radius < 1e-12 and proof.radius < 1.1 * proof.lower
    assert proof.enclose(p) == pytest.approx([0.3320573362151963] * 2, abs=2e-16)


@pytest.mark.parametrize("seed", range(16))
def test_no_generated_enclosure_misses(seed):
    assert generated_proofs.trial(seed)[1:] == (None, [])


@pytest.mark.parametrize("size", [1e-12, 1e-3, 50])
def test_a_planted_error_is_measured(size):
    proof = BVP(D**2 + 1, initial(0, 1), (0, 2)).prove(Fun(sin(x) + size * sin(7 * x), (0, 2)))
    assert 0.99 * size < proof.lower <= size + 1e-14 and size - 1e-14 <= proof.radius < 1.01 * size


def test_a_narrow_flaw_in_the_candidate_is_found():
    flawed = Fun(x + 1e-6 * exp(-(((x - 0.3) / 1e-5) ** 2)))
    proof = BVP(D**2, dirichlet(-1, 1)).prove(flawed)
    assert 0.99e-6 < proof.lower < proof.radius < 1.01e-6


def test_a_float_means_its_decimal_and_an_end_is_exact():
    problem = BVP(D, initial(0.1), (0, pi))
    proof = problem.prove(Fun(0.1 + x / 3, (0, pi)), Fraction(1, 3))
    precise = problem.prove(problem.solve(0, dps=30))
    assert precise.enclose(pi)[0] <= mpf(1) / 10 <= precise.enclose(pi)[1] < mpf(0.1)
    assert proof.enclose(pi)[0] < mpf(1) / 10 + mpmath.pi / 3 < proof.enclose(pi)[1]
    assert problem.prove(0.1).lower == pytest.approx(float(mpf(0.1) - mpf(1) / 10), rel=1e-6, abs=0)


def test_a_float_point_is_enclosed_in_both_its_meanings():
    problem = BVP(D, initial(0), (0, 1))
    low, high = problem.prove(problem.solve(1, dps=30), 1).enclose(0.3)
    assert low <= mpf(0.3) < mpf("0.3") <= high


def step(s, c):
    return max(s - c, 0)


ROUGH = {
    "flux": (
        BVP(D * piecewise((1, x < 0.75), (2, True)) * D, dirichlet(0, 1), (0, 1)),
        0,
        lambda s: (8 * s - 4 * step(s, 0.75)) / 7,
    ),
    "no flux": (
        BVP((1 + heaviside(x - 0.3)) * D**2, initial(0, 0), (0, 1)),
        4,
        lambda s: 2 * s**2 - step(s, mpf("0.3")) ** 2,
    ),
    "load at pi/4": (
        BVP(D**2, initial(0, 1), (0, 1)),
        dirac(x - pi / 4),
        lambda s: s + step(s, mpmath.pi / 4),
    ),
    "spring": (
        BVP(D**2 - 3 * dirac(x - 0.5), initial(1, 0), (0, 1)),
        0,
        lambda s: 1 + 3 * step(s, 0.5),
    ),
    "contact": (
        BVP(D**2, [dirichlet(0, 1), jump(0.3)(u) == 2 * u.diff()(0.3, side="left")], (0, 1)),
        0,
        lambda s: (s + 2 * (s > mpf("0.3"))) / 3,
    ),
    "zeros of a sine": (
        BVP(D, initial(0), (0, 2 * pi)),
        abs(sin(x)),
        lambda s: 1 - mpmath.cos(s) if s < mpmath.pi else 3 + mpmath.cos(s),
    ),
    "a zero with no name": (
        BVP(D, initial(0), (0, 1)),
        sign(x**2 - 0.5),
        lambda s: 2 * step(s, mpmath.sqrt(0.5)) - s,
    ),
    "a mass in an integral": (
        BVP(u.diff() == 1, integral(u + u * dirac(x - 0.25)) == 1, (0, 1)),
        0,
        lambda s: s + 0.125,
    ),
    "a Fun as data": (
        BVP(D * Fun(1, (0, 0.5, 1)) * D, initial(0, 0), (0, 1)),
        Fun(2, (0, 1)),
        lambda s: s * s,
    ),
}


@pytest.mark.parametrize("name", ROUGH)
def test_known_breaks(name):
    problem, f, truth = ROUGH[name]
    w = problem.solve(f)
    proof = problem.prove(w, f)
    check(proof, w, truth, (0, 2 * pi if "sine" in name else 1))
    assert ("leaves out" in repr(proof)) == (name == "contact")


def test_a_jump_in_the_wrong_place_counts():
    problem = BVP(D, [initial(0), jump(0.3) == 1], (0, 1))
    proof = problem.prove(Fun(heaviside(x - 0.3 - 1e-9), (0, 1)))
    assert 0.99 < proof.lower <= 1 <= proof.radius
    assert proof.enclose("0.3")[0] <= 0 and proof.enclose("0.3")[1] >= 1


def test_a_flaw_beside_an_exact_jump_counts():
    flawed = Fun(heaviside(x) + 999 * (heaviside(x) - heaviside(x - 2e-15)), (-1, 0, 2e-15, 1))
    assert BVP(D, [initial(0), jump(0) == 1]).prove(flawed).radius >= 999


def test_one_point_that_floats_take_for_two_is_refused():
    bc = [dirichlet(0), jump(0.3)(u) == 1, jump(Parameter("a", 10.3) - 10)(u.diff()) == 1]
    with pytest.raises(ProofError, match="write them alike"):
        BVP(u.diff(2), bc, (0, 1)).prove(0)


def test_a_derivative_does_not_hide_a_branch_cut():
    with pytest.raises(ProofError):
        BVP(u.diff(2) - D(arctan(x + 2j).real) - 1, dirichlet(0), (-1, 1.5)).prove(0)


@pytest.mark.parametrize("kind", [np.float32, np.longdouble])
def test_other_floats_as_points(kind):
    problem, point = BVP(D, initial(-1), (0, 1)), kind(1) / kind(3)
    low, high = problem.prove(problem.solve(3), 3).enclose(point)
    assert low <= 3 * Fraction(*point.as_integer_ratio()) - 1 <= high


def test_a_complex_eigenpair():
    problem = System(u.diff(2) + 1j * p * u, [u(0) == 0, u(pi) == 0, u.diff()(0) == 1], (0, pi))
    proof = problem.prove(problem.solve({u: sin(x), p: -1j}))
    low, high = proof.enclose(p)
    assert low.real <= 0 <= high.real and low.imag <= -1 <= high.imag and abs(high - low) < 1e-15
    assert set(proof.radii) == {"u", "p"} and proof.radii[p] <= proof.radius < 1e-13


def test_parameters_have_their_values():
    c = Parameter("c", 1)
    problem = BVP(D**2, dirichlet(0, c), (0, 1)).subs({c: 3})
    low, high = problem.prove(problem.solve(c), c).enclose([0, 0.5])
    assert (low <= [0, 1.125]).all() and (high >= [0, 1.125]).all() and (high - low < 1e-15).all()


def test_uniqueness_does_not_reach_the_other_solution():
    (problem, low, _), (_, high, _) = (bratu("3.51383", start) for start in (4.5, 5.3))
    near, far = problem.solve(guess=low), problem.solve(guess=high)
    room = float(problem.prove(near).unique.split("within ")[1].split()[0])
    assert 0 < room < (far - near).norm(np.inf) < 0.01


def test_a_proof_prints_outward_and_pickles():
    proof = BVP(D, initial(0), (0, 1)).prove(Fun(Fraction(1, 3) * x, (0, 1)))
    assert "0.33" in repr(proof) and "<= 0.334" in repr(proof) and "<table" in proof._repr_html_()
    copy = pickle.loads(pickle.dumps(proof))
    assert (copy.radius, copy.enclose(1), copy.unique) == (
        proof.radius,
        proof.enclose(1),
        proof.unique,
    )


@pytest.mark.parametrize(
    "problem, f, words",
    [
        (BVP(D**2, dirichlet(0), (0, 1)), np.exp, "callable"),
        (BVP(D**2, dirichlet(0), (0, 1)), special.j0(x), "j0"),
        (BVP(D**2, dirichlet(0), (0, 1)), np.interp(x, [0, 1], [1, 2]), "table"),
        (BVP(D**2, dirichlet(0), (0, 1)), sqrt(x), "near x = 0"),
        (BVP(D**2, dirichlet(0), (0, 1)), log(x), r"log\(x\)"),
        (
            BVP(x * D**2 + D, [neumann(left=0), dirichlet(right=1)], (0, 1)),
            x,
            "singular near x = 0",
        ),
        (BVP(D**2 + D / x, [bounded("left"), dirichlet(right=1)], (0, 1)), 1, "singular end"),
        (BVP(D**2 - 1, dirichlet(1, 0), (0, inf)), 0, "finite domain"),
        (BVP(1e-9 * D**2 - 1, dirichlet(1, 0), (0, 1)), 0, "too stiff"),
        (BVP(D**2 + pi**2, dirichlet(0), (0, 1)), 1, "no isolated solution"),
        (BVP(u.diff(2) + 3.51383072 * exp(u), dirichlet(0), (0, 1)), 0, "no isolated solution"),
        (BVP(D**2, [neumann(0), integral() == 0], (0, 1)), 0, "Constant"),
        (BVP(D**2 + Eigenvalue("lam"), dirichlet(0), (0, 1)), 0, "eigenpair"),
        (BVP(u.diff(2) == abs(u), dirichlet(-1, 1), (0, 1)), 0, "change sign"),
        (BVP(D, initial(0), (0, 1)), heaviside(1e-16 - (x - 0.3) ** 2), "zero"),
        (BVP(D, initial(0), (0, 1)), sqrt(x - 2 + 0j), "branch cut"),
        (BVP(D, u(0.1 + 0.2) == 0, (0, 1)), heaviside(x - 0.3), "write them alike"),
    ],
)
def test_an_obstacle_is_named(problem, f, words):
    with pytest.raises(ProofError, match=words):
        problem.prove(Fun(4.7 * x * (1 - x), (0, 1)), f)


def test_bad_candidates_and_points():
    problem = System([u.diff() == v, v.diff() == 0], [u(0) == 0, u(1) == 1], (0, 1))
    solution = problem.solve()
    with pytest.raises(ProofError, match="must be a Fun"):
        problem.prove({u: x, v: 1})
    with pytest.raises(ProofError, match="does not cover"):
        problem.prove({u: Fun(x, (0, 0.9)), v: 1})
    with pytest.raises(ProblemError, match="each of u, v"):
        problem.prove({u: solution[u]})
    proof = problem.prove(solution)
    for arguments in [(0.5,), (u,), (u, 1.5), (u, 1j), (u, np.nan), (p, 0.5)]:
        with pytest.raises(ProblemError):
            proof.enclose(*arguments)
