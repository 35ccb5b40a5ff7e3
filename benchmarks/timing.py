"""What the benchmarks share. The machine is noisy, so each ratio comes from one run."""

import itertools
import time
import warnings

import numpy as np
from scipy.integrate import solve_bvp

_CALLS = itertools.count(1)


def afresh():
    """A factor that is new on each call, so that no cache knows the problem; and nearly 1."""
    return 1 + next(_CALLS) * 2.0**-52


def best_time(call, budget=0.5):
    """The shortest of as many calls as fit in `budget` seconds, and the call's result."""
    best, spent = np.inf, 0.0
    while spent < budget:
        start = time.perf_counter()
        result = call()
        elapsed = time.perf_counter() - start
        best, spent = min(best, elapsed), spent + elapsed
    return best, result


def best_times(*calls, budget=0.5):
    """`best_time` for each call, taking turns so that all meet the same load."""
    rounds = [[best_time(call, budget / 10) for call in calls]]
    if max(seconds for seconds, _ in rounds[0]) < budget:
        rounds += [[best_time(call, budget / 10) for call in calls] for _ in range(9)]
    return [min(trials, key=lambda trial: trial[0]) for trials in zip(*rounds)]


def geometric_mean(ratios):
    return float(np.exp(np.mean(np.log(ratios))))


def scipy_solve(slopes, conditions, domain, guess, tol):
    """solve_bvp from 11 even nodes; `guess` gives the first-order system's values on them."""
    nodes = np.linspace(*domain, 11)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        return solve_bvp(slopes, conditions, nodes, guess(nodes), tol=tol, max_nodes=100_000)


def scipy_easy():
    """u'' - x u' - u = 0 with u(-1) = u(1) = 1, at tol=1e-10."""
    return scipy_solve(
        lambda s, y: np.vstack([y[1], s * y[1] + y[0]]),
        lambda a, b: np.array([a[0] - 1, b[0] - 1]),
        (-1, 1),
        lambda s: np.zeros((2, len(s))),
        1e-10,
    )


def show(rows):
    for label, measured, target in rows:
        print(f"{label}: {measured} (target: {target})")
