"""Poisson's equation on large grids: the cost in two dimensions, and the memory in three."""

import tracemalloc

import numpy as np
import scipy.linalg
from timing import best_time, show

from birkop import Dx, Dy, Dz, Elliptic, dirichlet, pi, sin, x, y, z

WAVE = sin(4 * pi * x) * sin(4 * pi * y)


def error(w, exact):
    grid = np.ix_(*[np.linspace(-1, 1, 101)] * len(w.domain))
    return np.abs(w(*grid) - exact(*grid)).max()


def square():
    problem = Elliptic(Dx**2 + Dy**2, bc=dirichlet(0))
    return problem, problem.solve(-32 * pi**2 * WAVE, n=1024)


def run():
    matrix = np.random.default_rng(0).standard_normal((1024, 1024))
    peer, _ = best_time(lambda: scipy.linalg.eig(matrix), 3)
    first, (problem, w) = best_time(square, 3)
    again, _ = best_time(lambda: problem.solve(x * WAVE, n=1024), 1)
    u, op = WAVE * sin(pi * z), Dx**2 + Dy**2 + Dz**2
    tracemalloc.start()
    cube = Elliptic(op, bc=dirichlet(0)).solve(op(u), n=128)
    estimate, peak = cube.error, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return [
        (
            "Poisson, 1024 x 1024, built and solved, beside one `scipy.linalg.eig` of that size",
            f"{first / peer:.1f}x ({first:.1f} s), error {error(w, WAVE):.0e}",
            "3x",
        ),
        ("The same problem with another right-hand side", f"{again / peer:.1f}x", "none"),
        (
            "Poisson, 128 x 128 x 128, peak memory with the error estimate",
            f"{peak / 1e9:.2f} GB, error {error(cube, u):.0e}, estimated {estimate:.0e}",
            "1 GB",
        ),
    ]


if __name__ == "__main__":
    show(run())
