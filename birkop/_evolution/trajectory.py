"""What `Evolution.solve` returns."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._axes import axes
from .._errors import ProblemError
from .._fun.fun import Fun
from .._symbolic.convert import known
from .._symbolic.nodes import COMPLEX
from .._symbolic.program import constant_value

_MOST_CURVES = 8
SAME_TIME = 1e-12  # relative; a time that was computed another way still finds its output


def read_time(value: Any, what: str) -> float:
    """A real number, which may be exact, as `pi / 2` is."""
    if isinstance(value, (float, np.floating)) and not np.isfinite(value):
        raise ProblemError(f"{what} must be finite, got {value}")
    node = known(value, what, "")
    if node.flags & COMPLEX or isinstance(value, bool):
        raise ProblemError(f"{what} must be a real number, got {value!r}")
    return float(constant_value(node, DOUBLE))


class Trajectory:
    """The solution of an `Evolution` at its output times.

    Call it with one of `times` to get a `Fun`. Iterating gives the Funs in order of time.

    Examples
    --------
    >>> from birkop import D, Evolution, dirichlet, pi, sin, x
    >>> sol = Evolution(D**2, bc=dirichlet(0), domain=(0, pi)).solve(sin(x), times=[1, 2])
    >>> print(sol.times, f"{sol(1).max():.8f}")
    [1. 2.] 0.36787944
    """

    def __init__(self, times: Sequence[float], functions: Sequence[Fun]) -> None:
        self._times, self._functions = np.array(times, float), tuple(functions)

    @property
    def times(self) -> Array:
        """The output times, ascending."""
        return self._times.copy()

    def __len__(self) -> int:
        return len(self._functions)

    def __iter__(self) -> Iterator[Fun]:
        return iter(self._functions)

    def __repr__(self) -> str:
        first, last = self._times[[0, -1]]
        if len(self) == 1:
            return f"<Evolution solution at t = {last:g}>"
        return f"<Evolution solution at {len(self)} times from t = {first:g} to {last:g}>"

    def __call__(self, t: Any) -> Fun:
        """The solution at one of `times`, with its own `error` and `info`."""
        time = read_time(t, "the time")
        i = int(np.abs(self._times - time).argmin())
        if abs(self._times[i] - time) > abs(time) * SAME_TIME:
            raise ProblemError(
                f"t = {time!r} is not one of the output times, of which the nearest is "
                f"{float(self._times[i])!r}; solve again with it in times"
            )
        return self._functions[i]

    def plot(self, ax: Any = None, **style: Any) -> Any:
        """Draw the solution: a curve for each of a few times, or else colours over x and t.

        A complex solution is drawn as its modulus.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            The default is the current axes. Three-dimensional axes get a waterfall.
        **style
            Passed to `plot` for curves, which are drawn for up to eight times, and otherwise to
            `pcolormesh`.

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> from matplotlib.figure import Figure
        >>> from birkop import D, Evolution, cos, neumann, pi, x
        >>> sol = Evolution(D**2, bc=neumann(0)).solve(cos(pi * x), times=[0, 0.1])
        >>> len(sol.plot(Figure().add_subplot()).lines)
        2
        """
        ax = axes(ax)
        points = self._plot_points()
        values = np.array([u(points) for u in self])
        label = "|u|" if np.iscomplexobj(values) else "u"
        values = np.abs(values) if np.iscomplexobj(values) else values
        if ax.name == "3d":
            style = style if "c" in style else {"color": "C0"} | style
            for time, row in zip(self._times, values):
                ax.plot(points, np.full(len(points), time), row, **style)
            ax.set(xlabel="x", ylabel="t", zlabel=label)
        elif len(self) <= _MOST_CURVES:
            for time, row in zip(self._times, values):
                ax.plot(points, row, **{"label": f"t = {time:g}"} | style)
            ax.set(xlabel="x", ylabel=label)
            ax.legend()
        else:
            options = {"shading": "gouraud", "rasterized": True} | style
            ax.figure.colorbar(
                ax.pcolormesh(points, self._times, values, **options), ax=ax, label=label
            )
            ax.set(xlabel="x", ylabel="t")
        return ax

    def _plot_points(self) -> Array:
        """Even points, and more wherever some of the solutions have narrow pieces."""
        points = [np.linspace(*self._functions[0].domain, 801)]
        for u in (*self._functions[:: len(self) // _MOST_CURVES + 1], self._functions[-1]):
            edges = u.breakpoints
            points.append(np.linspace(edges[:-1], edges[1:], 17).ravel())
        return np.unique(np.concatenate(points))
