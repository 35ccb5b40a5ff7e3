"""What `Evolution.solve` returns."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._errors import ProblemError
from .._fun.fun import Fun
from .._solvers.named_solution import Solution
from .._symbolic.convert import known
from .._symbolic.nodes import COMPLEX
from .._symbolic.program import constant_value
from .time_plots import plot_in_time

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

    Call it with one of `times` to get a `Fun`. For a system it gives a mapping from each unknown to
    its Fun, and `sol[u]` is the course of one unknown. `sol[i]` and iteration go in order of time.

    Examples
    --------
    >>> from birkop import D, Evolution, dirichlet, pi, sin, x
    >>> sol = Evolution(D**2, bc=dirichlet(0), domain=(0, pi)).solve(sin(x), times=[1, 2])
    >>> print(sol.times, f"{sol(1).max():.8f}")
    [1. 2.] 0.36787944
    """

    _name = "u"

    def __init__(
        self, times: Sequence[float] | Array, functions: Sequence[Fun | Solution], name: str = ""
    ) -> None:
        self._times, self._functions = np.array(times, float), tuple(functions)
        self._name = name or self._name

    @property
    def times(self) -> Array:
        """The output times, ascending."""
        return self._times.copy()

    def __len__(self) -> int:
        return len(self._functions)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._functions)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, slice):
            if not self._functions[key]:
                raise IndexError(f"this slice has none of the {len(self)} output times")
            return Trajectory(self._times[key], self._functions[key], self._name)
        if isinstance(key, (int, np.integer)):
            return self._functions[key]
        name, courses = getattr(key, "name", key), self._courses()
        if not isinstance(name, str):
            raise TypeError(f"an index is a whole number or an unknown; a time goes in sol({key})")
        if name not in courses:
            raise KeyError(f"{name} is not among the unknowns: {', '.join(courses)}")
        return Trajectory(self._times, courses[name], name)

    def _courses(self) -> dict[str, list[Fun]]:
        moments = [u if isinstance(u, Solution) else {self._name: u} for u in self._functions]
        return {name: [moment[name] for moment in moments] for name in moments[0]}

    def __repr__(self) -> str:
        first, last = self._times[[0, -1]]
        if len(self) == 1:
            return f"<Evolution solution at t = {last:g}>"
        return f"<Evolution solution at {len(self)} times from t = {first:g} to {last:g}>"

    def __call__(self, t: Any) -> Any:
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

        A complex solution is drawn as its modulus. The curves of a system share the axes, with a
        line style for each unknown; its colours divide them into a strip for each.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            The default is the current axes. Three-dimensional axes get a waterfall of up to 21
            of the times.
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
        return plot_in_time(self._times, self._courses(), ax, style)
