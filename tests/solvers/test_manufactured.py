"""Manufactured problems of order 1 to 8, with random conditions, on intervals of any length."""

import numpy as np
from checks import inside_pieces
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from birkop import BVP, D, at, cos, exp, integral, x

RATES = np.array([0.7, -1.3 + 2j, -1.3 - 2j])


def exact(s, k=0):
    """A derivative of the solution on the unit interval."""
    return (RATES**k * np.exp(np.multiply.outer(s, RATES))).sum(axis=-1).real


def monomial_rows(terms, order):
    """What a condition gives for 1, s, s**2, ..., to test that conditions are independent."""
    basis = [np.polynomial.Polynomial.basis(j) for j in range(order)]
    return [
        sum(w * (p.integ()(1) if s is None else p.deriv(k)(s)) for w, s, k in terms) for p in basis
    ]


@st.composite
def problems(draw):
    order = draw(st.integers(1, 8))
    length = 10.0 ** draw(st.integers(-9, 9))
    start = draw(st.sampled_from([0, -0.5, 2])) * length
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    conditions = []
    for i in range(order):
        places = [0, 1, 0.25, 0.625, None]  # None is the integral
        terms = [(1, places[rng.integers(5 if not i else 4)], i)]
        terms += [(rng.normal() / 3, places[rng.integers(4)], int(rng.integers(order)))]
        conditions.append(terms[: rng.integers(1, 3)])
    assume(np.linalg.cond([monomial_rows(terms, order) for terms in conditions]) < 1e5)
    return order, start, length, conditions, rng.normal(size=order) / 4


def build(order, start, length, conditions, weights):
    s, slope = (x - start) / length, length * D
    op = (2 + s) * slope**order + sum(w * cos(k * s) * slope**k for k, w in enumerate(weights))
    bc = []
    for terms in conditions:
        parts = [
            w * (integral() / length if where is None else at(start + where * length) * slope**k)
            for w, where, k in terms
        ]
        mean = (np.expm1(RATES) / RATES).sum().real
        bc.append(sum(parts) == sum(w * (mean if p is None else exact(p, k)) for w, p, k in terms))
    solution = exp(0.7 * s) + 2 * exp(-1.3 * s) * cos(2 * s)
    return BVP(op, bc, (start, start + length)), op(solution)


@settings(max_examples=120)
@given(problems(), st.sampled_from([None, 30]), st.sampled_from(["chebyshev", "legendre", "cg"]))
def test_manufactured_solution_is_recovered(problem, n, points):
    L, f = build(*problem)
    _, start, length, *_ = problem
    u = L.solve(f, n=n, points=points)
    where = inside_pieces(u)
    error = np.abs(u(where) - exact((where - start) / length)).max()
    assert error < 1e-11
    assert error < 10 * u.error + 4e-15  # the data and the reference are rounded too


@given(problems(), st.floats(-3, 3))
def test_solutions_superpose(problem, weight):
    L, f = build(*problem)
    base, once, scaled = L.solve(0), L.solve(f), L.solve(weight * f)
    gap = (scaled - base) - weight * (once - base)
    assert gap.norm(np.inf) <= 40 * (base.error + once.error + scaled.error)
