"""Nonlinear problems with no guess, beside solve_bvp from a straight line at tol=1e-8.

D1 to D5 come from Cash's test set. Errors are measured against birkop's own solution at dps=25,
which the tests compare with published values.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from timing import afresh, best_times, geometric_mean, scipy_solve, show

import birkop
from birkop import System, Unknown, x

u, v = Unknown("u"), Unknown("v")


class Case(NamedTuple):
    orders: tuple
    highest: object  # (functions, x, the first-order system's values) -> the highest derivatives
    left: dict  # the index of a value in the first-order system -> its value at the end
    right: dict
    domain: tuple = (0, 1)


def troesch(m):
    return Case((2,), lambda f, s, y: [m * f.sinh(m * y[0])], {0: 0}, {0: 1})


CASES = {
    "D1": Case(
        (2,),
        lambda f, s, y: [
            (f.pi / 2 * f.sin(f.pi * s / 2) * f.exp(2 * y[0]) - f.exp(y[0]) * y[1]) / 0.002
        ],
        {0: 0},
        {0: 0},
    ),
    "D2": Case((2,), lambda f, s, y: [(y[0] - y[0] * y[1]) / 0.002], {0: 1}, {0: -(x**0) / 3}),
    "D3": Case((2,), lambda f, s, y: [(y[0] - y[0] * y[1]) / 0.005], {0: -7 * x**0 / 6}, {0: 1.5}),
    "D4": Case(
        (4,), lambda f, s, y: [(y[1] * y[2] - y[0] * y[3]) / 0.0005], {0: 0, 1: 0}, {0: 1, 1: 0}
    ),
    "D5": Case(
        (2, 4),
        lambda f, s, y: [(y[0] * y[3] - y[2] * y[1]) / 0.01, -(y[2] * y[5] + y[0] * y[1]) / 0.01],
        {0: -1, 2: 0, 3: 0},
        {0: 1, 2: 0, 3: 0},
    ),
    "D6 m=10": troesch(10),
    "D6 m=20": troesch(20),
    "D7 c=1": Case((2,), lambda f, s, y: [-f.exp(y[0])], {0: 0}, {0: 0}),
    "D7 c=3.5": Case((2,), lambda f, s, y: [-3.5 * f.exp(y[0])], {0: 0}, {0: 0}),
    "D8": Case((3,), lambda f, s, y: [-y[0] * y[2] / 2], {0: 0, 1: 0}, {1: 1}, (0, 20)),
}


def with_birkop(case, dps=None, factor=1):
    jets = [w.diff(k) for w, order in zip((u, v), case.orders) for k in range(order)]
    tops = case.highest(birkop, x, jets)
    equations = [w.diff(order) == factor * top for w, order, top in zip((u, v), case.orders, tops)]
    sides = zip(case.domain, (case.left, case.right))
    bc = [jets[i](end) == value for end, side in sides for i, value in side.items()]
    return System(equations, bc, case.domain).solve(dps=dps)[u]


def with_scipy(case):
    tops, (a, b) = np.cumsum(case.orders) - 1, case.domain
    left, right = ({i: float(c) for i, c in side.items()} for side in (case.left, case.right))

    def slopes(s, y):
        result = np.roll(y, -1, axis=0)
        result[tops] = case.highest(np, s, y)
        return result

    def conditions(ya, yb):
        return np.array(
            [ya[i] - c for i, c in left.items()] + [yb[i] - c for i, c in right.items()]
        )

    def line(s):
        y = np.zeros((sum(case.orders), len(s)))
        y[1] = (right[0] - left[0]) / (b - a) if 0 in right else right[1]
        y[0] = left[0] + y[1] * (s - a)
        return y

    return scipy_solve(slopes, conditions, case.domain, line, 1e-8)


def run():
    ratios, better = [], 0
    print(f"{'':10}{'birkop ms':>10}{'error':>9}{'SciPy ms':>10}{'error':>9} status")
    for name, case in CASES.items():
        (ours, _), (theirs, result) = best_times(
            lambda case=case: with_birkop(case, factor=afresh()), partial(with_scipy, case)
        )
        w = with_birkop(case)
        points = np.linspace(w.breakpoints[:-1], w.breakpoints[1:], 40).ravel()
        exact = with_birkop(case, dps=25)(points).astype(float)
        errors = [np.abs(values - exact).max() for values in (w(points), result.sol(points)[0])]
        print(
            f"{name:10}{ours * 1e3:10.1f}{errors[0]:9.0e}{theirs * 1e3:10.1f}{errors[1]:9.0e}",
            "ok" if result.success else "failed",
        )
        if result.success:
            ratios.append(theirs / ours)
            better += errors[0] < errors[1]
    summary = f"{geometric_mean(ratios):.1f}x faster, more accurate on {better} of {len(ratios)}"
    return [("Nonlinear problems, beside `solve_bvp` where it converges", summary, "7x, aim 15x")]


if __name__ == "__main__":
    show(run())
