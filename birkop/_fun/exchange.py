"""A piecewise series as text and as a SymPy expression."""

from __future__ import annotations

from typing import Any

from mpmath import libmp

from .._arithmetic import Scalar
from .extended import Extended
from .pieces import Pieces


def scientific(value: Scalar) -> str:
    """Two digits of a real number, which may be too small for a float."""
    if hasattr(value, "_mpf_") and value and not 1e-300 < abs(value) < 1e300:
        return str(libmp.to_str(value._mpf_, 2, strip_zeros=False)).lstrip("+")
    return format(float(value), ".1e")


def facts(pieces: Pieces | Extended, error: Scalar | None) -> list[str]:
    """The domain, then the degree, pieces, precision and error."""
    count, body = len(pieces), pieces.body if isinstance(pieces, Extended) else pieces
    parts = [
        f"[{float(pieces.edges[0]):.10g}, {float(pieces.edges[-1]):.10g}]",
        f"degree {body.coef.shape[1] - 1}",
        f"{count} piece{'s' * (count > 1)}",
    ]
    parts += ["complex"] * pieces.is_complex + [f"dps {pieces.ar.dps}"] * bool(pieces.ar.dps)
    return parts if error is None else [*parts, f"error {scientific(error)}"]


def digits(value: Scalar, count: int) -> str:
    """A real or complex number to `count` digits, whatever mpmath's global precision."""
    real, imag = getattr(value, "_mpc_", None) or (getattr(value, "_mpf_", None), None)
    if real is None:
        return format(value, f".{count}g")
    if imag is None:
        return str(libmp.to_str(real, count))
    return f"{libmp.to_str(real, count)}{'+' * (not imag[0])}{libmp.to_str(imag, count)}j"


def to_sympy(function: Pieces | Extended) -> Any:
    """Unexpanded Chebyshev polynomials, because the monomial form loses digits."""
    import sympy

    ar, x = function.ar, sympy.Symbol("x")
    pieces = function.body if isinstance(function, Extended) else function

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
    for side, tail in function.present if isinstance(function, Extended) else ():
        powers = [int(p) if p == int(p) else number(p) for p in tail.powers]
        ratio = x if tail.is_constant else x / number(tail.start)
        terms = [number(c) * ratio**p for c, p in zip(tail.coef, powers)]
        branches.insert(side * len(branches), (sympy.Add(*terms), x < number(tail.start)))
    return sympy.Piecewise(*branches[:-1], (branches[-1][0], True))
