"""Sweeps beside a warm-started loop of `solve_bvp`, and a branch beside ordinary solves."""

import tracemalloc

import numpy as np
from scipy.integrate import solve_bvp
from timing import best_times, show

from birkop import BVP, D, Parameter, Unknown, dirichlet, exp, x

u, c = Unknown("u"), Parameter("c", 1)


def bratu(value=c):
    return BVP(u.diff(2) + value * exp(u), dirichlet(0), (0, 1))


# For each: birkop's problem, u'' for SciPy, the value at the right end, and the members.
SWEEPS = {
    "Bratu's problem": (bratu, lambda s, y, v: -v * np.exp(y[0]), 0, np.linspace(0, 3, 1000)),
    "u'' = c (1 + x) u": (
        lambda: BVP(D**2 - c * (1 + x), dirichlet(0, 1), (0, 1)),
        lambda s, y, v: v * (1 + s) * y[0],
        1,
        np.linspace(0, 20, 1000),
    ),
    "c u'' + u' = 0, from 1e-2 to 1e-4": (
        lambda: BVP(c * D**2 + D, dirichlet(0, 1), (0, 1)),
        lambda s, y, v: -y[1] / v,
        1,
        np.geomspace(1e-2, 1e-4, 100),
    ),
}


def scipy_loop(second, right, values):
    nodes, guess, middles = np.linspace(0, 1, 11), np.zeros((2, 11)), []
    for value in values:
        found = solve_bvp(
            lambda s, y, value=value: np.vstack([y[1], second(s, y, value)]),
            lambda a, b: np.array([a[0], b[0] - right]),
            nodes,
            guess,
            tol=1e-8,
            max_nodes=100_000,
        )
        assert found.success
        nodes, guess = found.x, found.y
        middles.append(found.sol(0.5)[0])
    return np.array(middles)


def sweep_row(name):
    build, second, right, values = SWEEPS[name]
    (ours, found), (theirs, expected) = best_times(
        lambda: build().sweep({c: values})(0.5), lambda: scipy_loop(second, right, values), budget=2
    )
    assert np.abs(found - expected).max() < 1e-7
    return (
        f"Sweep of {name}, {len(values):,} values, beside a warm `solve_bvp` loop",
        f"{theirs / ours:.1f}x faster ({ours / len(values) * 1e3:.2f} ms each)",
        "10x, aim 30x" if build is bratu else "none",
    )


def run():
    rows = [sweep_row(name) for name in SWEEPS]
    tracemalloc.start()
    bratu().sweep({c: np.linspace(0, 3, 100_000)})(0.5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    rows.append(("Sweep of 100,000 values, peak memory", f"{peak / 1e9:.2f} GB", "1 GB"))
    branch = bratu().follow(c, (1, 4))
    pairs = list(zip(branch.values[1:], branch))
    (ours, _), (theirs, _) = best_times(
        lambda: bratu().follow(c, (1, 4)),
        lambda: [bratu(value).solve(guess=before) for value, before in pairs],
        budget=2,
    )
    label = "Bratu's branch with its fold, in solves of its points, each from the one before"
    return [*rows, (label, f"{ours / theirs:.1f} for each point", "at most 1")]


if __name__ == "__main__":
    show(run())
