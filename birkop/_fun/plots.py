"""A piecewise series and its coefficients on Matplotlib's axes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._axes import axes
from .curve import trace
from .pieces import Pieces

_MOST_POINTS = 50_000  # of one line, past which drawing is slow
_MAGNITUDE = "magnitude of coefficient"
_EXPONENT = f"log10 of {_MAGNITUDE}"
_MOST_IN_LEGEND = 10  # Matplotlib's colours repeat after that


def plot(pieces: Pieces, ax: Any, style: dict[str, Any]) -> Any:
    """One line; for complex values two of one colour, the imaginary part dashed."""
    ax, curve = axes(ax), trace(pieces)
    parts, label = curve.parts(), style.get("label")
    named = label is not None and not str(label).startswith("_")  # "_" hides a line from legends
    for part, name in zip(parts, ("real", "imaginary")):
        if len(part.x) > _MOST_POINTS:
            part = part.thinned(_MOST_POINTS // 8, len(part.x) * 8 // _MOST_POINTS)
        notes = [name] * (len(parts) > 1) + [f"× 1e{curve.exponent}"] * bool(curve.exponent)
        if notes and (named or label is None):
            note = ", ".join(notes)
            style = style | {"label": f"{label} ({note})" if named else note}
        (line,) = ax.plot(part.x, part.y, **style)
        style = {key: value for key, value in style.items() if key not in ("c", "ls")}
        style |= {"color": line.get_color(), "linestyle": ":" if line.get_ls() == "--" else "--"}
    if notes and (named or label is None):
        _legend(ax)
    return ax


def plot_all(
    functions: Sequence[Pieces], labels: Sequence[str], ax: Any, style: dict[str, Any]
) -> Any:
    """Several functions, with a legend if they are few enough to tell apart."""
    ax, few = axes(ax), len(functions) <= _MOST_IN_LEGEND
    for pieces, label in zip(functions, labels):
        plot(pieces, ax, {"label": _literal(label) if few else "_"} | style)
    _legend(ax)
    return ax


def _legend(ax: Any) -> None:
    """Show the labels, if there are any. Looking for the best place is slow among many points."""
    if ax.get_legend_handles_labels()[0]:
        few = sum(len(line.get_xdata()) for line in ax.lines) < _MOST_POINTS // 2
        ax.legend(loc="best" if few else "upper right")


def _literal(name: str) -> str:
    """A label that Matplotlib neither reads as a formula nor hides."""
    return " " * name.startswith("_") + name.replace("$", r"\$")


def plot_coef(pieces: Pieces, ax: Any) -> Any:
    """Every piece's coefficients against their degree, without those that are zero."""
    ax, ar, sizes = axes(ax), pieces.ar, np.abs(pieces.coef)
    rows, degrees = np.nonzero(sizes != 0)
    sizes = sizes[rows, degrees]
    exponents = ar.to_double(ar.function("log")(sizes)) / math.log(10)
    # A logarithmic axis holds floats, so smaller numbers go on a linear one as exponents.
    as_exponents = ax.get_ylabel() == _EXPONENT or bool(ar.dps and (abs(exponents) > 250).any())
    if as_exponents and ax.get_ylabel() == _MAGNITUDE:
        for line in ax.lines:
            line.set_ydata(np.log10(line.get_ydata()))
    ax.set_yscale("linear" if as_exponents else "log")
    heights = exponents if as_exponents else ar.to_double(sizes)
    ax.plot(degrees, heights, ".", markersize=5 if len(degrees) < 300 else 2)
    ax.relim()
    ax.set(xlabel="degree", ylabel=_EXPONENT if as_exponents else _MAGNITUDE)
    ax.locator_params(axis="x", integer=True)
    return ax
