"""Layers, turning points and oscillation: birkop with no options beside solve_bvp at tol=1e-8.

The problems come from Cash's test set (B1 to B7), Lee and Greengard (B8 to B11), and Olver and
Townsend (B12). Each is a u'' + b u' + c u = f with Dirichlet values.
"""

import tracemalloc
import warnings
from functools import partial

import numpy as np
import scipy.special as special
from timing import afresh, best_time, best_times, geometric_mean, scipy_easy, scipy_solve, show

import birkop
from birkop import BVP, AccuracyWarning, BirkopError, D, dirichlet


def catalogue(e):
    """name: (coefficients from (functions, x), domain, solution or (point, value), least e)."""
    s, pi = np.sqrt(e), np.pi
    return {
        "B1": (
            lambda m, x: (e, 0, -1, 0),
            (0, 1),
            lambda x: (np.exp(-x / s) - np.exp((x - 2) / s)) / -np.expm1(-2 / s),
            1e-12,
        ),
        "B2": (
            lambda m, x: (e, -1, 0, 0),
            (0, 1),
            lambda x: np.expm1((x - 1) / e) / np.expm1(-1 / e),
            1e-9,
        ),
        "B3": (lambda m, x: (e, 1, 0, 0), (0, 1), lambda x: np.exp(-x / e), 1e-12),
        "B4": (
            lambda m, x: (e, -x, -1, -(1 + e * pi**2) * m.cos(pi * x) + pi * x * m.sin(pi * x)),
            (-1, 1),
            lambda x: np.cos(pi * x),
            1e-9,
        ),
        "B5": (
            lambda m, x: (e, x, 0, -e * pi**2 * m.cos(pi * x) - pi * x * m.sin(pi * x)),
            (-1, 1),
            lambda x: np.cos(pi * x) + special.erf(x / (2**0.5 * s)) / special.erf(2**-0.5 / s),
            1e-12,
        ),
        "B6": (lambda m, x: (e + x**2, 4 * x, 2, 0), (-1, 1), lambda x: 1 / (e + x**2), 1e-6),
        "B7": (
            lambda m, x: (1, 0, 3 * e / (e + x**2) ** 2, 0),
            (-0.1, 0.1),
            lambda x: x / np.sqrt(e + x**2),
            1e-7,
        ),
        "B12": (
            lambda m, x: (e, 0, -x, 0),
            (-1, 1),
            lambda x: special.airy(x / np.cbrt(e))[0],
            1e-9,
        ),
    }


FIXED = {
    "B8": (
        lambda m, x: (x**2, x, x**2 - 10000, 0),
        (0, 600),
        lambda x: special.jv(100, x) / special.jv(100, 600),
    ),
    "B9": (lambda m, x: (1e-6, 0, x**2 - 0.25, 0), (-1, 1), (0.75, -2.480160670053415951529)),
    "B10": (lambda m, x: (1e-10, x, -0.5, 0), (-1, 1), (0, 0.003899937230506940372246)),
    "B11": (lambda m, x: (1 / 70, -x, 1, 0), (-1, 1), (0.5, 0.2500000000288604361705)),
}


def cases():
    for name in catalogue(1):
        least = catalogue(1)[name][3]
        for e in sorted({1e-1, 1e-3, 1e-5, least}, reverse=True):
            yield f"{name} e={e:g}", *catalogue(e)[name][:3]
    for name, case in FIXED.items():
        yield name, *case


def end_values(domain, solution):
    return solution(np.array(domain, float)).tolist() if callable(solution) else [1, 2]


def with_birkop(terms, domain, ends, factor=1):
    a, b, c, f = terms(birkop, birkop.x)
    with warnings.catch_warnings():
        warnings.simplefilter("error", AccuracyWarning)
        try:
            return BVP(factor * a * D**2 + b * D + c, dirichlet(*ends), domain).solve(f), "ok"
        except (BirkopError, AccuracyWarning) as flag:
            return None, type(flag).__name__


def with_scipy(terms, domain, ends):
    def slopes(x, y):
        a, b, c, f = terms(np, x)
        return np.vstack([y[1], (f - b * y[1] - c * y[0]) / a])

    def conditions(left, right):
        return np.array([left[0] - ends[0], right[0] - ends[1]])

    result = scipy_solve(slopes, conditions, domain, lambda x: np.zeros((2, len(x))), 1e-8)
    return (lambda x: result.sol(x)[0], "ok") if result.success else (None, "failed")


def relative_error(u, solution, points):
    if u is None:
        return np.nan
    if callable(solution):
        return np.abs(u(points) - solution(points)).max() / np.abs(solution(points)).max()
    return abs(u(solution[0]) - solution[1]) / np.abs(u(points)).max()


def airy_cost(e):
    terms, domain, solution, _ = catalogue(e)["B12"]
    ends = end_values(domain, solution)
    seconds, (u, _) = best_time(lambda: with_birkop(terms, domain, ends), 3)
    tracemalloc.start()
    with_birkop(terms, domain, ends)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([len(u.breakpoints) - 1, seconds, peak])


def run():
    ratios, better = [], 0
    print(f"{'':12}{'birkop ms':>10}{'error':>9} {'status':16}{'SciPy ms':>9}{'error':>9} status")
    for name, terms, domain, solution in cases():
        given = terms, domain, end_values(domain, solution)
        (ours, _), (theirs, (v, verdict)) = best_times(
            lambda case=given: with_birkop(*case, afresh()), partial(with_scipy, *given), budget=0.3
        )
        u, status = with_birkop(*given)
        edges = np.array(domain, float) if u is None else u.breakpoints
        points = np.linspace(edges[:-1], edges[1:], 2000 // len(edges) + 7).ravel()
        errors = [relative_error(w, solution, points) for w in (u, v)]
        print(
            f"{name:12}{ours * 1e3:10.1f}{errors[0]:9.0e} {status:16}"
            f"{theirs * 1e3:9.1f}{errors[1]:9.0e} {verdict}"
        )
        if u is not None and v is not None:
            ratios.append(theirs / ours)
            better += errors[0] < errors[1]
    small, large = airy_cost(1e-9), airy_cost(1e-11)
    panels, seconds, memory = large / small
    return [
        (
            "Stiff problems, beside `solve_bvp` where it converges",
            f"{geometric_mean(ratios):.1f}x faster, more accurate on {better} of {len(ratios)}",
            "15x, aim 30x",
        ),
        (
            "Airy at e = 1e-9, in `solve_bvp` runs of the easy example",
            f"{small[1] / best_time(scipy_easy)[0]:.1f}",
            "at most 10",
        ),
        (
            f"Airy with {panels:.1f} times the panels",
            f"{seconds:.1f}x the time, {memory:.1f}x the memory",
            "at most 13x",
        ),
    ]


if __name__ == "__main__":
    show(run())
