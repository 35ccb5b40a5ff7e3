"""The eigenfunctions that `Elliptic.eigs` returns."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._axes import axes
from .._errors import ProblemError
from .._fun.exchange import digits
from .._fun.mode_list import ModeList

_COLUMNS = 3


class BoxModes(ModeList):
    """A sequence of eigenfunctions, each a BoxFun of unit 2-norm.

    Attributes
    ----------
    values, errors : ndarray
        The eigenvalues, and the estimated absolute error of each.

    Examples
    --------
    >>> from birkop import Dx, Dy, Elliptic, dirichlet
    >>> values, modes = Elliptic(-Dx**2 - Dy**2, bc=dirichlet(0)).eigs(k=2)
    >>> print(len(modes), f"{modes[0](0, 0):.10f}", modes.errors.max() < 1e-11)
    2 1.0000000000 True
    """

    def plot(self, ax: Any = None, **style: Any) -> Any:
        """Draw each mode on axes of its own, under its eigenvalue.

        Parameters
        ----------
        ax : array of matplotlib.axes.Axes, optional
            One for each mode. The default is a grid in the place of pyplot's current axes.
        **style
            As for a mode's own `plot`.

        Returns
        -------
        list of matplotlib.axes.Axes

        Examples
        --------
        >>> from matplotlib.figure import Figure
        >>> from birkop import Dx, Dy, Elliptic, dirichlet, pi
        >>> P = Elliptic(-Dx**2 - Dy**2, bc=dirichlet(0), domain=[(0, pi), (0, pi)])
        >>> [ax.get_title() for ax in P.eigs(k=2)[1].plot(Figure().subplots(1, 2))]
        ['λ = 2', 'λ = 5']
        """
        if ax is None:
            whole, columns = axes(), min(len(self), _COLUMNS)
            figure, rows = whole.figure, math.ceil(len(self) / columns)
            cells = whole.get_subplotspec().subgridspec(rows, columns, wspace=0.6, hspace=0.4)
            whole.remove()
            ax = [figure.add_subplot(cells[i]) for i in range(len(self))]
        places = list(np.ravel(ax))[: len(self)]
        if len(places) < len(self):
            raise ProblemError(
                f"each of the {len(self)} modes needs axes of its own, and ax has {len(places)}; "
                "give more, or plot one mode, as in modes[0].plot(ax)"
            )
        for place, value, mode in zip(places, self.values, self):
            cut = mode.plot(place, **style).get_title()
            place.set_title(f"λ = {digits(value, 6)}" + f", {cut}" * bool(cut))
        return places
