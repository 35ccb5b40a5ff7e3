"""Sturm-Liouville problems with zero ends, beside pyslise, which must be installed."""

import math

import numpy as np
from timing import best_times, geometric_mean, show

import birkop
from birkop import BVP, D, dirichlet

# The potential, from a module of functions and the variable; and the interval.
PROBLEMS = {
    "Paine": (lambda f, s: 1 / (s + 0.1) ** 2, (0, math.pi)),
    "Mathieu": (lambda f, s: 50 * f.cos(2 * s), (0, math.pi)),
    "exponential": (lambda f, s: f.exp(s), (0, math.pi)),
    "Coffey-Evans": (
        lambda f, s: 400 * f.sin(2 * s) ** 2 - 40 * f.cos(2 * s),
        (-math.pi / 2, math.pi / 2),
    ),
    "anharmonic": (lambda f, s: s**2 + s**4, (-7, 7)),
}
# No potential goes below this, so the values nearest to it are the lowest.
SIGMA = -50
TARGETS = {10: "at most 10; aim 4", 200: "at most 40; aim 15"}


def ours(potential, domain, k):
    """The problem is built too, and every mode is."""
    problem = BVP(-(D**2) + potential(birkop, birkop.x), dirichlet(0), domain)
    values, modes = problem.eigs(k, sigma=SIGMA)
    return values, modes.errors, [mode.error for mode in modes]


def theirs(potential, domain, k):
    from pyslise import Pyslise

    problem = Pyslise(lambda s: potential(math, s), *domain, tolerance=1e-12)
    return np.array([value for _, value in problem.eigenvaluesByIndex(0, k, (0, 1), (0, 1))])


def run(verbose=False):
    rows = []
    for k, target in TARGETS.items():
        ratios = []
        for name, case in PROBLEMS.items():
            (mine, found), (other, values) = best_times(
                lambda case=case, k=k: ours(*case, k), lambda case=case, k=k: theirs(*case, k)
            )
            gap = np.abs(found[0] - values).max() / np.abs(values).max()
            assert gap < 1e-9, f"{name}: the two differ by {gap:.1e}"
            ratios.append(mine / other)
            if verbose:
                print(f"{name}, {k}: {mine * 1e3:.1f} ms, and pyslise {other * 1e3:.2f} ms")
        label = f"The first {k} eigenvalues, with modes and errors, over pyslise's time"
        rows.append((label, f"{geometric_mean(ratios):.1f}", target))
    return rows


if __name__ == "__main__":
    show(run(verbose=True))
