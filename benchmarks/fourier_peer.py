"""A pulse that breaks into solitons, beside a plain Fourier ETDRK4 at equal error.

u_t = -u u_x + 1e-4 u_xx + 2e-4 u_xxx on [0, 10], periodic, to t = 10. The scheme is Cox and
Matthews's (2002), with Kassam and Trefethen's contour means (2005).
"""

import numpy as np
from timing import best_time, show

from birkop import Evolution, Unknown, cosh, log, periodic, x

LENGTH, END, VISCOSITY, DISPERSION = 10, 10, 1e-4, 2e-4
PULSE = log(1 + cosh(20) ** 2 / cosh(20 * (x - 2)) ** 2) / 40
MODES, REFERENCE = (512, 768, 1024, 1536), (3072, 80_000)


def etdrk4(modes, steps):
    """The solution at the end, on `modes` even points."""
    k, h = 2 * np.pi / LENGTH * np.arange(modes // 2 + 1), END / steps
    linear = h * (-VISCOSITY * k**2 - 1j * DISPERSION * k**3)
    whole, half = np.exp(linear), np.exp(linear / 2)
    z = linear[:, None] + np.exp(2j * np.pi * (np.arange(32) + 0.5) / 32)
    e, slope = np.exp(z), -0.5j * k
    tops = (np.exp(z / 2) - 1) * z**2, e * (4 - 3 * z + z**2) - 4 - z
    tops += 2 * (e * (z - 2) + 2 + z), e * (4 - z) - 4 - 3 * z - z**2
    stage, first, middle, last = (h * (top / z**3).mean(axis=1) for top in tops)

    def advection(v):
        return slope * np.fft.rfft(np.fft.irfft(v) ** 2)

    v = np.fft.rfft(PULSE(LENGTH * np.arange(modes) / modes))
    for _ in range(steps):
        now = advection(v)
        at_a = advection(a := half * v + stage * now)
        at_b = advection(half * v + stage * at_a)
        at_c = advection(half * a + stage * (2 * at_b - now))
        v = whole * v + first * now + middle * (at_a + at_b) + last * at_c
    return np.fft.irfft(v)


def peer_time(error, reference):
    """Of the fewest modes that can give this error, with the steps that just do."""
    for modes in MODES:
        steps, last = 1000, np.inf
        while True:
            seconds, values = best_time(lambda m=modes, s=steps: etdrk4(m, s), 1e-9)
            found = np.abs(values - reference[:: len(reference) // modes]).max()
            if found <= error:
                return seconds * (found / error) ** 0.25  # the scheme is of order 4
            if found > last / 4:
                break
            steps, last = 2 * steps, found
    raise ValueError(f"no grid of the peer reaches {error:.0e}")


def run():
    u, reference, rows = Unknown("u"), etdrk4(*REFERENCE), []
    rate = -u * u.diff() + VISCOSITY * u.diff(2) + DISPERSION * u.diff(3)
    points = LENGTH * np.arange(len(reference)) / len(reference)
    for tol in (1e-4, 1e-6, 1e-8):
        problem = Evolution(rate, periodic(), (0, LENGTH))
        seconds, sol = best_time(lambda E=problem, tol=tol: E.solve(PULSE, [END], tol=tol))
        error = np.abs(sol(END)(points) - reference).max()
        rows.append(
            (
                f"KdV-Burgers at tol={tol:.0e} with its error estimate, over a Fourier ETDRK4",
                f"{seconds / peer_time(error, reference):.1f} times, at the error {error:.0e}",
                "at most 10",
            )
        )
    return rows


if __name__ == "__main__":
    show(run())
