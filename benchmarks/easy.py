"""u'' - x u' - u = 0 with u(-1) = u(1) = 1: the whole solve, and one polynomial of degree 2**20."""

import tracemalloc

import numpy as np
import scipy.fft
from timing import afresh, best_time, best_times, scipy_easy, show

from birkop import BVP, D, dirichlet, x


def solve(factor=1, **options):
    return BVP(D**2 - x * D - factor, bc=dirichlet(1, 1)).solve(0, **options)


def error(u):
    points = np.linspace(-1, 1, 2001)
    return np.abs(u(points) - np.exp((points**2 - 1) / 2)).max()


def run():
    (ours, _), (theirs, _) = best_times(lambda: solve(afresh()), scipy_easy, budget=2)
    large, w = best_time(lambda: solve(n=2**20), 4)
    values = np.random.default_rng(0).random(2**20)
    transform, _ = best_time(lambda: scipy.fft.dct(values))
    tracemalloc.start()
    solve(n=2**20)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return [
        (
            "Easy example, built and solved, beside `solve_bvp` at tol=1e-10",
            f"{theirs / ours:.0f}x faster ({ours * 1e3:.2f} ms), error {error(solve()):.0e}",
            "20x, aim 50x; 1e-15",
        ),
        (
            "The same with n = 2^20, in calls of `scipy.fft.dct`",
            f"{large / transform:.0f} calls, {peak / 1e9:.2f} GB, error {error(w):.0e}",
            "100 calls, 1 GB, 5e-15",
        ),
    ]


if __name__ == "__main__":
    show(run())
