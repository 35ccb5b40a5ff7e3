"""Time stepping, beside the bare linear algebra that it needs and beside SciPy's Radau."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import lapack, lu_factor
from timing import best_time, show

from birkop import Evolution, Unknown, dirichlet, gauss_points, neumann, psdm, sech, t, tanh, x

N, STEPS = 160, 50_000
u = Unknown("u")
KDV = Evolution(-u * u.diff() - u.diff(3), [dirichlet(0, 0), neumann(right=0)], (-50, 50))
SOLITON = 1.08 * sech(0.3 * (x - 0.36 * t + 20)) ** 2
FRONT = 1 - tanh(10 * (x - t))


def bare_steps():
    """For each step, one LAPACK back-substitution and three matrix-vector products."""
    random = np.random.default_rng(0)
    first, second, third = random.standard_normal((3, N, N))
    lu, pivots = lu_factor(first)
    vector = random.standard_normal(N)
    for _ in range(STEPS):
        lapack.dgetrs(lu, pivots, first @ vector)
        second @ vector
        third @ vector


def kdv(**options):
    return KDV.solve(lambda s: SOLITON(s, 0), times=[1, 50], **options)


def scipy_burgers(n=200):
    """The method of lines by hand: differentiation matrices, with the exact Jacobian."""
    nodes = 2 * gauss_points(n, "cgl")[0]
    first, second = psdm(n, "cgl")[1:-1] / 2, psdm(n, "cgl", 2)[1:-1] / 4

    def whole(time, inner):
        left, right = 1 - np.tanh(10 * (nodes[[0, -1]] - time))
        return np.concatenate([[left], inner, [right]])

    def rate(time, inner):
        values = whole(time, inner)
        return 0.05 * (second @ values) - inner * (first @ values)

    def jacobian(time, inner):
        matrix = (0.05 * second - inner[:, None] * first)[:, 1:-1]
        return matrix - np.diag(first @ whole(time, inner))

    start = FRONT(nodes[1:-1], 0)
    result = solve_ivp(rate, (0, 1), start, "Radau", jac=jacobian, rtol=1e-8, atol=1e-8)
    return np.abs(result.y[:, -1] - FRONT(nodes[1:-1], 1)).max()


def error(w, exact, time):
    points = np.linspace(*w.domain, 1001)
    return np.abs(w(points) - exact(points, time)).max()


def run():
    """Rows of (label, measured, target)."""
    bare = paper = np.inf
    for _ in range(2):  # in turns, so that a change in the machine's load hits both
        bare = min(bare, best_time(bare_steps)[0])
        paper = min(paper, best_time(lambda: kdv(n=N, dt=50 / STEPS, scheme="cnlf"))[0])
    default, sol = best_time(kdv)
    E = Evolution(0.05 * u.diff(2) - u * u.diff(), dirichlet(FRONT), (-2, 2))
    ours, front = best_time(lambda: E.solve(1 - tanh(10 * x), times=[1]))
    theirs, their_error = best_time(scipy_burgers)
    return [
        (
            "The paper's KdV run, over 50,000 back-substitutions and 150,000 products",
            f"{paper / bare:.2f} times",
            "at most 3",
        ),
        (
            "The same soliton with no options, over the paper's run",
            f"{default / paper:.2f} times, error {error(sol(50), SOLITON, 50):.0e}",
            "none",
        ),
        (
            "A Burgers front with its error estimate, over solve_ivp's Radau on 201 points",
            f"{ours / theirs:.2f} times, error {error(front(1), FRONT, 1):.0e} against "
            f"{their_error:.0e}",
            "none",
        ),
    ]


if __name__ == "__main__":
    show(run())
