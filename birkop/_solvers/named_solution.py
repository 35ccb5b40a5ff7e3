"""The unknowns of a system, by name."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, overload

from .._fun import plots
from .._fun.exchange import digits, scientific
from .._fun.fun import Fun
from .._fun.info import Info
from .._fun.thumbnail import thumbnail
from .._html import MOST_ROWS, table
from .._symbolic.unknowns import Constant, Unknown


class Solution(Mapping[str, Any]):
    """What `System.solve` returns: a Fun for each `Unknown` and a number for each `Constant`.

    Index it by the unknown or by its name. It also serves as the `guess` of another solve.

    Examples
    --------
    >>> from birkop import System, Unknown
    >>> u, v = Unknown("u"), Unknown("v")
    >>> sol = System([u.diff() == v, v.diff() == 0], bc=[u(0) == 0, u(1) == 2]).solve()
    >>> print(list(sol), f"{sol[v](0):.12f} {sol['u'](0.5):.12f}")
    ['u', 'v'] 2.000000000000 1.000000000000
    """

    def __init__(self, functions: dict[str, Fun], constants: dict[str, Fun]) -> None:
        # A constant is held as a constant Fun, which carries its precision and its error.
        self._functions, self._constants = functions, constants

    @overload
    def __getitem__(self, key: Unknown) -> Fun: ...

    @overload
    def __getitem__(self, key: Constant | str) -> Any: ...

    def __getitem__(self, key: Any) -> Any:
        name = getattr(key, "name", key)
        if name in self._constants:
            return self._constants[name].coef[0]
        if name not in self._functions:
            raise KeyError(f"{key} is not among the unknowns: {', '.join(self)}")
        return self._functions[name]

    def __iter__(self) -> Iterator[str]:
        return iter([*self._functions, *self._constants])

    def __len__(self) -> int:
        return len(self._functions) + len(self._constants)

    def __repr__(self) -> str:
        lines = [f"{name} = {fun}" for name, fun in self._functions.items()]
        lines += [f"{name} = {value} ({error})" for name, value, error in self._numbers()]
        return "\n  ".join(["Solution", *lines])

    def _repr_html_(self) -> str:
        rows = [
            (name, thumbnail(fun._drawn) if i < MOST_ROWS else "", ", ".join(fun._facts()[1:]))
            for i, (name, fun) in enumerate(self._functions.items())
        ]
        domain = next(iter(self._functions.values()))._facts()[0]
        return table(f"Solution on {domain}", [*rows, *self._numbers()])

    def _numbers(self) -> list[tuple[str, str, str]]:
        return [
            (name, digits(self[name], fun.dps or 15), f"error {scientific(fun.error)}")
            for name, fun in self._constants.items()
        ]

    def plot(self, ax: Any = None, **style: Any) -> Any:
        """Draw every unknown function. Up to ten have their names in a legend.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is pyplot's current axes.
        **style
            Passed on to `ax.plot`.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> from matplotlib.figure import Figure
        >>> from birkop import System, Unknown
        >>> u, v = Unknown("u"), Unknown("v")
        >>> sol = System([u.diff() == v, v.diff() == -u], bc=[u(0) == 0, v(0) == 1]).solve()
        >>> [line.get_label() for line in sol.plot(Figure().subplots()).lines]
        ['u', 'v']
        """
        functions = [fun._drawn for fun in self._functions.values()]
        return plots.plot_all(functions, list(self._functions), ax, style)

    @property
    def errors(self) -> dict[str, Any]:
        """The estimated maximum absolute error of each unknown, by name."""
        return {name: fun.error for name, fun in (self._functions | self._constants).items()}

    @property
    def error(self) -> Any:
        """The largest of `errors`."""
        return max(self.errors.values())

    @property
    def info(self) -> Info | None:
        """The solve's `points`, `unknowns`, `solver` and `iterations`."""
        return next(iter(self._functions.values())).info
