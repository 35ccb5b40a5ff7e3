"""What `sweep` returns."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from .._arithmetic import DOUBLE, Array
from .._axes import axes
from .._cached import cached_property
from .._compiler.form import Form
from .._errors import ProblemError
from .._fun.arguments import clip_to_domain, read_points
from .._spectral.grid import to_reference
from .._symbolic.unknowns import Constant, Unknown
from .._types import Abscissae
from .batch import Block
from .family import Family

Member = Any  # a solution, an exception, or a block and a row of it
_MOST_CURVES = 40  # in a plot; more would only fill the gaps


class Sweep:
    """The solutions for an array of parameter values.

    Index it like that array for a member, which raises its exception if it failed. For a `System`,
    `ws[u]` is the sweep of one `Unknown`, and `ws[p]` the array of a `Constant`.

    Examples
    --------
    >>> from birkop import BVP, D, Parameter, dirichlet
    >>> c = Parameter("c", 1)
    >>> ws = BVP(D**2, bc=dirichlet(0, c)).sweep({c: [2, 4, 6]})
    >>> print(ws.shape, ws(0).round(12), f"{ws[-1](1):.12f}")
    (3,) [1. 2. 3.] 6.000000000000
    """

    def __init__(
        self,
        members: list[Member],
        places: Array,
        values: dict[str, Array],
        family: Family,
        names: list[str],
        functions: int,
    ) -> None:
        self._members, self._places, self._values = members, places, values
        self._family, self._names, self._functions = family, names, functions
        self._chosen: int | None = None

    @cached_property
    def _form(self) -> Form:
        return self._family.form({})

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the parameters' arrays, broadcast."""
        return self._places.shape

    def __len__(self) -> int:
        return len(self._places)

    def __iter__(self) -> Iterator[Any]:
        return (self[i] for i in range(len(self)))

    def __repr__(self) -> str:
        failed = int(self.failed.sum())
        over = f"Sweep over {', '.join(self._values)} of shape {self.shape}"
        worst = max(self.errors[~self.failed].ravel(), default=0)
        return f"{over}, error at most {float(worst):.1e}" + f", {failed} failed" * bool(failed)

    def __getitem__(self, key: Any) -> Any:
        part = copy.copy(self)
        if isinstance(key, (Unknown, Constant, str)):
            name = key if isinstance(key, str) else key.name
            if name not in self._names:
                raise KeyError(f"{key} is not among the unknowns: {', '.join(self._names)}")
            part._chosen = self._names.index(name)
            return part if part._chosen < self._functions else part._numbers()
        part._places = self._places[key]
        if not np.ndim(part._places):
            return self._solution(self._members[part._places])
        part._values = {name: values[key] for name, values in self._values.items()}
        return part

    def _solution(self, member: Member) -> Any:
        if isinstance(member, Exception):
            raise member.with_traceback(None)
        if isinstance(member, tuple):
            member = self._family.wrap(self._form, member[0].answer(member[1]))
        whole = self._chosen is None or self._family.scalar
        return member if whole else member[self._names[self._chosen or 0]]

    def _gathered(self, of_block: Any, of_one: Any, shape: tuple[int, ...] = ()) -> Array:
        """A quantity of this shape for each member, with NaN for those that failed."""
        members, parts = [self._members[i] for i in self._places.flat], [np.empty((0, *shape))]
        for _, group in groupby(members, lambda v: id(v[0] if isinstance(v, tuple) else None)):
            same = list(group)
            if isinstance(same[0], tuple):
                parts.append(of_block(same[0][0], [row for _, row in same]))
                continue
            missing = np.full(shape, np.nan)[()]
            parts.append(
                np.array([missing if isinstance(v, Exception) else of_one(v) for v in same])
            )
        return np.concatenate(parts).reshape(self.shape + shape)

    def _numbers(self) -> Array:
        return self._gathered(lambda v, rows: v.series[rows, self._chosen, 0], self._solution)

    def _require_one_function(self) -> None:
        if self._chosen is None and self._functions > 1:
            raise ProblemError(f"choose one unknown of this sweep, as in ws[{self._names[0]}]")

    def _function(self, member: Member) -> Any:
        whole = self._chosen is None and not self._family.scalar
        return self._solution(member)[self._names[0]] if whole else self._solution(member)

    def __call__(self, s: Abscissae) -> Array:
        """Every member's values, of shape `shape + np.shape(s)`; NaN for one that failed.

        Examples
        --------
        >>> from birkop import BVP, D, Parameter, dirichlet
        >>> c = Parameter("c", 1)
        >>> BVP(D**2, bc=dirichlet(0, c)).sweep({c: [2, 4, 6]})([0, 1]).shape
        (3, 2)
        """
        self._require_one_function()
        shape = np.asarray(s).shape

        def of_block(block: Block, rows: list[int]) -> Array:
            points = clip_to_domain(read_points(s, DOUBLE), block.edges, "a sweep ends there")
            basis = chebvander(
                to_reference(points.ravel(), *block.edges), block.series.shape[2] - 1
            )
            return (block.series[rows, self._chosen or 0] @ basis.T).reshape(-1, *shape)

        return self._gathered(of_block, lambda member: self._function(member)(s), shape)

    @property
    def errors(self) -> Array:
        """Each member's `error`; NaN for one that failed."""
        chosen = slice(None) if self._chosen is None else slice(self._chosen, self._chosen + 1)
        return self._gathered(
            lambda block, rows: block.errors[rows, chosen].max(axis=1),
            lambda member: self._solution(member).error,
        )

    @property
    def failed(self) -> Array:
        """Whether each member failed."""
        flags = [isinstance(self._members[i], Exception) for i in self._places.flat]
        return np.array(flags, bool).reshape(self.shape)

    def plot(self, ax: Any = None, **style: Any) -> Any:
        """Draw up to 40 members, evenly chosen, and coloured by the first parameter.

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
        >>> from birkop import BVP, D, Parameter, dirichlet
        >>> c = Parameter("c", 1)
        >>> len(BVP(D**2, dirichlet(0, c)).sweep({c: [2, 4]}).plot(Figure().subplots()).lines)
        2
        """
        self._require_one_function()
        ax, solved = axes(ax), np.flatnonzero(~self.failed)
        from matplotlib.cm import ScalarMappable
        from matplotlib.colors import Normalize

        name, values = next(iter(self._values.items()))
        levels = np.array([complex(v).real for v in values.flat])[solved]
        if len(solved):
            colours = ScalarMappable(Normalize(levels.min(), levels.max()))
            for i in np.unique(np.linspace(0, len(solved) - 1, _MOST_CURVES).round().astype(int)):
                member = self._members[self._places.flat[solved[i]]]
                self._function(member).plot(ax, **{"color": colours.to_rgba(levels[i])} | style)
            ax.figure.colorbar(colours, ax=ax, label=name)
        return ax
