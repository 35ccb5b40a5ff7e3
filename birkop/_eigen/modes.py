"""The eigenfunctions that `eigs` returns."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from .._fun import plots
from .._fun.exchange import digits, scientific
from .._fun.fun import Fun
from .._fun.mode_list import DOUBLE_DIGITS, ModeList
from .._fun.pieces import Pieces
from .._fun.thumbnail import thumbnail
from .._html import MOST_ROWS, table


class Modes(ModeList):
    """A sequence of eigenfunctions, each a Fun of unit 2-norm; for a `System`, each a `Solution`.

    Attributes
    ----------
    values, errors : ndarray
        The eigenvalues, and the estimated absolute error of each.

    Examples
    --------
    >>> from birkop import BVP, D, dirichlet, pi
    >>> values, modes = BVP(-D**2, bc=dirichlet(0, 0), domain=(0, pi)).eigs(k=2)
    >>> print(len(modes), f"{modes[1].norm():.12f}", modes.errors.max() < 1e-12)
    2 1.000000000000 True
    """

    def __reduce__(self) -> Any:
        # As the coefficients of a series, mpmath numbers come back from a pickle unrounded.
        if not self._functions:
            return Modes, ((), self.values, self.errors)
        first = _funs(self[0])[0]._body
        edges, ar = first.edges, first.ar
        held = (Pieces(edges, ar.array(numbers), ar) for numbers in (self.values, self.errors))
        return _restore, (self._functions, *held)

    def _repr_html_(self) -> str:
        rows = [
            [value, error, *(thumbnail(fun._drawn) for fun in _funs(mode)[:MOST_ROWS])]
            for value, error, mode in self._rows()
        ]
        header = ("eigenvalue", "error", "mode")
        return table(self._title(), [*rows, *[[more] for more in self._more()]], header)

    def _brief(self, mode: Any) -> str:
        if isinstance(mode, Fun):
            return str(mode)
        return f"{', '.join(mode)} (error {scientific(mode.error)})"

    def _digits(self, mode: Any) -> int:
        return _funs(mode)[0].dps or DOUBLE_DIGITS

    def plot(self, ax: Any = None, **style: Any) -> Any:
        """Draw every mode. Up to ten have their eigenvalues in a legend.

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
        >>> from birkop import BVP, D, dirichlet, pi
        >>> values, modes = BVP(-D**2, bc=dirichlet(0, 0), domain=(0, pi)).eigs(k=3)
        >>> [line.get_label() for line in modes.plot(Figure().subplots()).lines]
        ['λ = 1', 'λ = 4', 'λ = 9']
        """
        labels = [
            f"{name}λ = {digits(value, 6)}"
            for value, mode in zip(self.values, self)
            for name in ([""] if isinstance(mode, Fun) else [f"{v}, " for v in mode._functions])
        ]
        return plots.plot_all(
            [fun._drawn for mode in self for fun in _funs(mode)], labels, ax, style
        )


def _funs(mode: Any) -> list[Fun]:
    return [mode] if isinstance(mode, Fun) else list(mode._functions.values())


def _restore(functions: Sequence[Any], values: Pieces, errors: Pieces) -> Modes:
    return Modes(functions, values.ar.export(values.coef), errors.ar.export(errors.coef))
