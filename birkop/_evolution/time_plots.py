"""Draw functions of x at many times: as curves, as colours, or as a waterfall."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._arithmetic import Array
from .._axes import axes
from .._errors import ProblemError
from .._fun.fun import Fun

_MOST_CURVES = 8
_MOST_FALLS = 21  # more lines merge into a blob
_DASHES = ("-", "--", ":", "-.")


def plot_in_time(
    times: Array, courses: Mapping[str, Sequence[Fun]], ax: Any, style: dict[str, Any]
) -> Any:
    from matplotlib.cbook import normalize_kwargs
    from matplotlib.lines import Line2D

    ax, several = axes(ax), len(courses) > 1
    drawn = dict(_sampled(name, functions) for name, functions in courses.items())
    if ax.name != "3d" and len(times) > _MOST_CURVES:
        for strip, (label, (points, values)) in zip(_strips(ax, len(drawn)), drawn.items()):
            options = {"shading": "gouraud", "rasterized": True} | style
            colours = strip.pcolormesh(points, times, values, **options)
            strip.figure.colorbar(colours, ax=strip, label=label)
            strip.set(xlabel="x", ylabel="t")
        return ax
    style = normalize_kwargs(style, Line2D)
    kept = np.unique(np.linspace(0, len(times) - 1, _MOST_FALLS).round().astype(int))
    for k, (label, (points, values)) in enumerate(drawn.items()):
        for i in kept:
            own: dict[str, Any] = {"label": f"{label}, " * several + f"t = {times[i]:g}"}
            if ax.name == "3d":
                own = {"color": f"C{k}", "linewidth": 0.8, "label": None if i else label}
                ax.plot(points, np.full(len(points), times[i]), values[i], **own | style)
                continue
            if several:
                own |= {"color": f"C{i}", "linestyle": _DASHES[k % len(_DASHES)]}
            ax.plot(points, values[i], **own | style)
    names = ", ".join(drawn)
    ax.set(xlabel="x", **{"ylabel": "t", "zlabel": names} if ax.name == "3d" else {"ylabel": names})
    if several or ax.name != "3d":
        ax.legend()
    return ax


def _sampled(name: str, functions: Sequence[Fun]) -> tuple[str, tuple[Array, Array]]:
    """A label, points and values. There are more points wherever some pieces are narrow."""
    parts = [np.linspace(*functions[0].domain, 801)]
    for u in (*functions[:: len(functions) // _MOST_CURVES + 1], functions[-1]):
        parts.append(np.linspace(u.breakpoints[:-1], u.breakpoints[1:], 17).ravel())
    points = np.unique(np.concatenate(parts))
    values = np.array([u(points) for u in functions])
    if np.iscomplexobj(values):
        return f"|{name}|", (points, np.abs(values))
    return name, (points, values)


def _strips(ax: Any, count: int) -> list[Any]:
    """These axes, made the uppermost of so many in their place."""
    if count == 1:
        return [ax]
    if ax.get_subplotspec() is None:
        raise ProblemError("these axes cannot be divided; draw each unknown with sol[u].plot(ax)")
    rows = ax.get_subplotspec().subgridspec(count, 1, hspace=0.35)
    ax.set_subplotspec(rows[0])
    return [ax, *(ax.figure.add_subplot(rows[k], sharex=ax) for k in range(1, count))]
