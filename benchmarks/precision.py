"""u'' - x u' - u = 0 to many digits, beside shooting with mpmath.odefun.

Each timing is a first call in a new process, without gmpy2.
"""

import os
import subprocess
import sys
import time

import mpmath
from timing import show

from birkop import BVP, D, dirichlet, x


def with_birkop(dps):
    return BVP(D**2 - x * D - 1, bc=dirichlet(1, 1)).solve(0, dps=dps)("0.3")


def by_shooting(dps):
    with mpmath.workdps(dps):
        shots = [
            mpmath.odefun(lambda s, y: [y[1], s * y[1] + y[0]], -1, start)
            for start in ([1, 0], [0, 1])
        ]
        slope = (1 - shots[0](1)[0]) / shots[1](1)[0]
        point = mpmath.mpf("0.3")
        return shots[0](point)[0] + slope * shots[1](point)[0]


def measure(method, dps):
    start = time.perf_counter()
    value = globals()[method](dps)
    seconds = time.perf_counter() - start
    with mpmath.workdps(dps + 30):
        return seconds, float(-mpmath.log10(abs(value - mpmath.exp(mpmath.mpf("-0.455")))))


def first_call(method, dps):
    command = [sys.executable, __file__, method, str(dps)]
    output = subprocess.check_output(command, env=os.environ | {"MPMATH_NOGMPY": "1"}, text=True)
    return [float(word) for word in output.split()]


def run():
    (ours, digits), (theirs, _) = first_call("with_birkop", 100), first_call("by_shooting", 100)
    (long, many), (limit, _) = first_call("with_birkop", 1000), first_call("by_shooting", 200)
    return [
        (
            "100 digits, beside shooting with `mpmath.odefun`",
            f"{theirs / ours:.0f}x faster ({ours:.2f} s), {digits:.0f} digits right",
            "10x, aim 30x",
        ),
        (
            "1,000 digits, in the time of shooting for 200",
            f"{long / limit:.2f} ({long:.1f} s), {many:.0f} digits right",
            "0.1, aim 0.04",
        ),
    ]


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(*measure(sys.argv[1], int(sys.argv[2])))
    else:
        show(run())
