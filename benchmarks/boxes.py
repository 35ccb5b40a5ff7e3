"""Boxes: the cost of large grids in two dimensions, their memory in three, and a strong flow."""

import tracemalloc

import numpy as np
import scipy.linalg
from timing import best_time, best_times, show

from birkop import Dx, Dy, Dz, Elliptic, dirichlet, gauss_points, pi, psdm, sin, x, y, z

WAVE = sin(4 * pi * x) * sin(4 * pi * y)


def error(w, exact):
    grid = np.ix_(*[np.linspace(-1, 1, 101)] * len(w.domain))
    return np.abs(w(*grid) - exact(*grid)).max()


def square():
    problem = Elliptic(Dx**2 + Dy**2, bc=dirichlet(0))
    return problem, problem.solve(-32 * pi**2 * WAVE, n=1024)


def dense_flow(n=64):
    """The recirculating flow by Kronecker products of differentiation matrices: u(0, 0)."""
    nodes, one, inner = gauss_points(n, "cgl")[0], np.eye(n - 1), slice(1, -1)
    first, second = psdm(n, "cgl")[inner], psdm(n, "cgl", 2)[inner]
    a, b = (v.ravel()[:, None] for v in np.meshgrid(nodes[inner], nodes[inner], indexing="ij"))
    along = 2 * b * (1 - a**2) * np.kron(first, one) - np.kron(second, one) / 200
    across = 2 * a * (1 - b**2) * np.kron(one, first[:, inner])
    across += np.kron(one, second[:, inner]) / 200
    rhs = -along[:, 1 - n :] @ (1 - nodes[inner] ** 4)
    return np.linalg.solve(along[:, n - 1 : 1 - n] - across, rhs)[len(rhs) // 2]


def flow():
    op = -(Dx**2 + Dy**2) / 200 + 2 * y * (1 - x**2) * Dx - 2 * x * (1 - y**2) * Dy
    return Elliptic(op, dirichlet(left=0, right=1 - y**4, bottom=0, top=0)).solve()


def run():
    (dense, centre), (swept, stream) = best_times(dense_flow, flow, budget=3)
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
        (
            "A recirculating flow at Peclet number 400, beside dense collocation on 64 x 64",
            f"{swept / dense:.1f}x, error {stream.error:.0e}; the two differ by "
            f"{abs(stream(0, 0) - centre):.0e} at the centre",
            "2x",
        ),
    ]


if __name__ == "__main__":
    show(run())
