"""Integrals and delays: small problems, and how the time grows with the number of delays."""

from functools import partial

import numpy as np
from timing import best_time, best_times, show

from birkop import BVP, Unknown, dirichlet, exp, history, integral, x, y

u = Unknown("u")
cubes = integral(u(y) ** 3, (y, 0, x))
SMALL = [
    (u.diff() + 2 * u + 5 * integral(u(y), (y, 0, x)) == 1, u(0) == 0, (0, 5)),
    (u.diff() + integral(exp(y - x) * u(y), (y, -1, 1)) == 1, u(-1) == 0, (-1, 1)),
    (u == exp(x) + x * (1 - exp(3 * x)) / 3 + x * cubes, (), (0, 1)),
    (u.diff(2) == u(x / 2), dirichlet(0, 1), (0, 2)),
    (u.diff() == u(x - 0.5), history(1), (0, 3)),
    (u.diff() == -u(u), u(0) == 1, (0, 1)),
]
LONG = {
    "u' = -1.5 u(x - 1)": u.diff() == -1.5 * u(x - 1),
    "u' = 1.8 u (1 - u(x - 1))": u.diff() == 1.8 * u * (1 - u(x - 1)),
}


def solve(*statement):
    return BVP(*statement).solve()


def largest_values():
    return BVP(integral(np.minimum(x, y) * u(y), (y, 0, 1)), (), (0, 1)).eigs(which="LR")


def run():
    calls = [*(partial(solve, *statement) for statement in SMALL), largest_values]
    slowest = max(best_time(call)[0] for call in calls)
    rows = [("Seven problems with integrals or delays: the slowest", f"{slowest:.2f} s", "0.5 s")]
    for name, equation in LONG.items():
        calls = [partial(solve, equation, history(0.5), (0, count)) for count in (20, 200)]
        (short, _), (long, _) = best_times(*calls, budget=3)
        result = f"{long / short:.1f} times ({long:.2f} s)"
        rows.append((f"{name} over 200 delays, beside 20", result, "at most 15"))
    return rows


if __name__ == "__main__":
    show(run())
