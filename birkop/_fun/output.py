"""The part of `Fun` that shows it and stores it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, TypeVar

from .._html import table
from . import exchange, plots, storage
from .files import FilePath
from .info import Info
from .pieces import Pieces
from .thumbnail import thumbnail

_F = TypeVar("_F", bound="Output")


class Output:
    """Text, HTML, plots and files."""

    _pieces: Pieces
    _info: Info | None
    _wrap: Any

    if TYPE_CHECKING:

        @property
        def error(self) -> Any: ...

    @property
    def _body(self) -> Pieces:
        """The polynomial pieces."""
        return self._pieces

    @property
    def _drawn(self) -> Pieces:
        """What a picture shows."""
        return self._pieces

    def __repr__(self) -> str:
        return f"<Fun on {', '.join(self._facts())}>"

    def _repr_html_(self) -> str:
        domain, *facts = self._facts()
        return table(f"Fun on {domain}", [[thumbnail(self._drawn), ", ".join(facts)]])

    def _facts(self) -> list[str]:
        return exchange.facts(self._pieces, self.error)

    def plot(self, ax: Any = None, **style: Any) -> Any:
        """Draw the function, with its thin layers, jumps and fast oscillations.

        A complex function has its real part solid and its imaginary part dashed. Toward an infinite
        end, the line stops where there is nothing more to see; `restrict` chooses another stretch.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is pyplot's current axes.
        **style
            Passed on to `ax.plot`, such as `color` and `label`.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> from matplotlib.figure import Figure
        >>> from birkop import Fun, sign, x
        >>> ax = Fun(sign(x)).plot(Figure().subplots(), color="red")
        >>> len(ax.lines)
        1
        """
        return plots.plot(self._drawn, ax, style)

    def plot_coef(self, ax: Any = None) -> Any:
        """Draw the magnitudes of every piece's Chebyshev coefficients against their degree.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is pyplot's current axes.

        Returns
        -------
        matplotlib.axes.Axes
            Logarithmic; or, if a magnitude is beyond 1e-250 or 1e250, linear in its exponent.

        Examples
        --------
        >>> from matplotlib.figure import Figure
        >>> from birkop import Fun, exp, x
        >>> Fun(exp(x)).plot_coef(Figure().subplots()).get_yscale()
        'log'
        """
        return plots.plot_coef(self._body, ax)

    def save(self, path: FilePath) -> None:
        """Write a JSON file from which `load` gives this Fun back exactly, with `error` and `info`.

        An existing file is replaced in one step, so an interruption leaves it as it was.

        Parameters
        ----------
        path : str or path-like

        Examples
        --------
        >>> import pathlib, tempfile
        >>> from birkop import Fun, exp, x
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "u.json")
        ...     Fun(exp(x), dps=30).save(path)
        ...     u = Fun.load(path)
        >>> u.dps
        30
        """
        storage.write(path, self._pieces, self.error, self._info)

    @classmethod
    def load(cls: type[_F], path: FilePath) -> _F:
        """Read a file that `save` wrote. The same as `birkop.load`.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> from birkop import Fun, exp, x
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "u.json")
        ...     Fun(exp(x), dps=30).save(path)
        ...     u = Fun.load(path)
        >>> u.dps
        30
        """
        return cls._wrap(*storage.read(path))
