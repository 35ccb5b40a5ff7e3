"""Large first-order systems, beside solve_bvp at tol=1e-8.

Each is y' = A y + x - c y**3 on [0, 1], with half of the values given at each end. A has three
diagonals or is full, and c is 0 or 1/10.
"""

import re
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
from timing import best_times, scipy_solve, show

from birkop import System, Unknown, x


def matrix(count, full):
    values = np.random.default_rng(count).standard_normal((count, count))
    return values / count**0.5 if full else np.triu(np.tril(values, 1), -1) / 3


def with_birkop(A, cubic):
    ys = [Unknown(f"y{i}") for i in range(len(A))]
    equations = [
        y.diff() == sum(row[j] * ys[j] for j in np.flatnonzero(row)) + x - cubic * y**3
        for y, row in zip(ys, A)
    ]
    sol = System(equations, [y(i % 2) == 0.5 for i, y in enumerate(ys)], (0, 1)).solve()
    return np.array([sol[y](0.5) for y in ys[:4]])


def with_scipy(A, cubic):
    result = scipy_solve(
        lambda s, y: A @ y + s - cubic * y**3,
        lambda a, b: np.append(a[::2], b[1::2]) - 0.5,
        (0, 1),
        lambda s: np.full((len(A), len(s)), 0.5),
        1e-8,
    )
    return result.sol(0.5)[:4]


def peak_memory(*problem):
    """In GB, of a whole new process that solves it; as Linux reports it."""
    command = [sys.executable, __file__, *(str(float(value)) for value in problem)]
    return float(subprocess.check_output(command)) / 1e6


def run():
    rows = []
    for count, full, cubic in [
        (50, False, 0.1),
        (100, False, 0.1),
        (50, True, 0),
        (100, True, 0),
        (100, True, 0.1),
    ]:
        problem = matrix(count, full), cubic
        (ours, u), (theirs, v) = best_times(
            *(partial(f, *problem) for f in (with_birkop, with_scipy))
        )
        kind = f"{'nonlinear' if cubic else 'linear'} equations, {'all' if full else 'neighbours'}"
        rows.append(
            (
                f"{count} {kind} coupled, beside `solve_bvp`",
                f"{theirs / ours:.1f}x faster, {peak_memory(count, full, cubic):.2f} GB; "
                f"they differ by {np.abs(u - v).max():.0e}",
                "1x, aim 3x; 0.4 GB",
            )
        )
    peak = peak_memory(500, False, 0.1)
    return [*rows, ("500 nonlinear equations, neighbours coupled", f"{peak:.2f} GB", "2 GB")]


if __name__ == "__main__":
    if len(sys.argv) > 1:
        count, full, cubic = map(float, sys.argv[1:])
        with_birkop(matrix(int(count), full), cubic)
        print(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])
    else:
        show(run())
