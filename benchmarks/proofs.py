"""How long proofs take, and whether any bound misses on generated problems with closed forms."""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from timing import best_time, show

from birkop import BVP, D, Unknown, clamped, dirichlet, exp, neumann, sinh, x

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
import generated_proofs  # noqa: E402

u = Unknown("u")


def bratu(c, height):
    return BVP(u.diff(2) + c * exp(u), dirichlet(0), (0, 1)), height * x * (1 - x)


TEN = [
    (BVP(D**2 - x * D - 1, dirichlet(1, 1)), None),
    *(bratu(*pair) for pair in [(1, 0), (1, 16), (3.51, 0), (3.51, 5.4)]),
    (BVP(1e-4 * D**2 - 1, dirichlet(1, 1)), None),
    (BVP(1e-4 * D**2 - x, dirichlet(1, 1)), None),
    (BVP(u.diff(2) - 5 * sinh(5 * u), dirichlet(0, 1), (0, 1)), None),
    (BVP(u.diff(4) == exp(x), clamped()), None),
    (BVP(2 * u.diff(3) + u * u.diff(2), [u(0) == 0, neumann(0, 1)], (0, 20)), None),
]


def timed(problems, dps=None):
    """The longest time, the largest radius, and the largest over its own lower bound."""
    runs = [best_time(partial(L.prove, L.solve(guess=g, dps=dps))) for L, g in problems]
    slowest, radius = max(t for t, _ in runs), max(float(proof.radius) for _, proof in runs)
    loosest = max(float(proof.radius / proof.lower) for _, proof in runs)
    return f"{slowest:.2g} s; radius {radius:.0e}; {loosest:.3f}"


def run(count=1000):
    thin = [(BVP(1e-6 * D**2 - 1, dirichlet(1, 1)), None)]
    label = "the most time, radius, and radius over `lower`"
    rows = [
        (f"Ten proofs: {label}", timed(TEN), "1 s; -; 2"),
        ("The same at `dps=50`", timed(TEN, 50), "-; 1e-50; 2"),
        ("The same for 1e-6 u'' - u = 0", timed(thin), "5 s; -; 2"),
    ]
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(generated_proofs.trial, range(count), chunksize=10))
    for seed, (kind, obstacle, misses) in enumerate(results):
        if obstacle or misses:
            print(seed, kind, obstacle or misses, file=sys.stderr)
    smooth = [not obstacle for kind, obstacle, _ in results if kind in generated_proofs.SMOOTH]
    missed = sum(bool(misses) for _, _, misses in results)
    label = f"{count:,} generated proofs: bounds that miss; smooth problems proved"
    return [*rows, (label, f"{missed}; {sum(smooth) / len(smooth):.1%}", "0; 90%")]


if __name__ == "__main__":
    show(run(*map(int, sys.argv[1:])))  # an argument sets how many problems
