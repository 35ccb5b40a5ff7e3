"""A piecewise series as text and as a SymPy expression."""

from __future__ import annotations

from typing import Any

import mpmath

from .._arithmetic import Scalar
from .pieces import Pieces


def summary(pieces: Pieces, degree: int, error: Scalar | None) -> str:
    """One line with the domain, degree, pieces, precision and error."""
    count = len(pieces)
    parts = [
        f"Fun on [{float(pieces.edges[0]):.10g}, {float(pieces.edges[-1]):.10g}]",
        f"degree {degree}",
        f"{count} piece{'s' * (count > 1)}",
    ]
    parts += ["complex"] * pieces.is_complex + [f"dps {pieces.ar.dps}"] * bool(pieces.ar.dps)
    if error is not None:
        parts.append(f"error {mpmath.nstr(error, 2) if pieces.ar.dps else format(error, '.1e')}")
    return f"<{', '.join(parts)}>"


def to_sympy(pieces: Pieces) -> Any:
    """Unexpanded Chebyshev polynomials, because the monomial form loses digits."""
    import sympy

    ar, x = pieces.ar, sympy.Symbol("x")

    def number(value: Scalar) -> Any:
        if ar.is_complex(value):
            return number(value.real) + sympy.I * number(value.imag)
        return sympy.Float(ar.export(value) if ar.dps else float(value), precision=ar.bits)

    branches = []
    for left, right, coef in zip(pieces.edges, pieces.edges[1:], pieces.coef):
        s = (2 * x - number(left + right)) / number(right - left)
        terms = [
            number(c) * (sympy.chebyshevt(k, s, evaluate=False) if k > 1 else s**k)
            for k, c in enumerate(coef)
            if c
        ]
        branches.append((sympy.Add(*terms), x < number(right)))
    return sympy.Piecewise(*branches[:-1], (branches[-1][0], True))
