"""Coupled equations on an interval, with unknown constants."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from .._arithmetic import DOUBLE
from .._compiler.form import Form
from .._compiler.statement import flatten, read_equation
from .._errors import ProblemError
from .._fun import plots
from .._fun.exchange import digits, scientific
from .._fun.fun import Fun
from .._fun.info import Info
from .._fun.pieces import Pieces
from .._fun.thumbnail import thumbnail
from .._html import MOST_ROWS, table
from .._symbolic.display import Statement, as_written, sides
from .._symbolic.domain import domain_edges, read_domain
from . import driver
from .explanation import explain
from .guesses import read_guess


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
            (name, thumbnail(fun._pieces) if i < MOST_ROWS else "", ", ".join(fun._facts()[1:]))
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
        functions = [fun._pieces for fun in self._functions.values()]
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


def _solution(form: Form, answer: driver.Answer) -> Solution:
    first = answer.functions[0]._pieces
    constants = {
        name: Fun._wrap(
            Pieces(first.edges[[0, -1]], answer.numbers[None, i : i + 1].copy(), first.ar),
            partial(lambda i: answer.number_errors()[i], i),
        )
        for i, name in enumerate(form.numbers)
    }
    return Solution(dict(zip(form.orders, answer.functions)), constants)


class System:
    """Coupled differential equations of any orders, linear or not, as written.

    Parameters
    ----------
    equations : list of equations
        One for each `Unknown`, such as `u.diff() == v`. A bare expression is to vanish.
    bc : condition or list of conditions
        As many as the orders of the unknowns add up to, and one more for each `Constant`.
    domain : sequence of numbers
        The ends, with any breakpoints between them.

    Examples
    --------
    >>> from birkop import Constant, System, Unknown, x
    >>> u, v, p = Unknown("u"), Unknown("v"), Constant("p")
    >>> S = System([u.diff() == v, v.diff() == -p*u],
    ...            bc=[u(0) == 0, u(1) == 0, v(0) == 1], domain=(0, 1))
    >>> print(f"{S.solve(guess={u: x*(1 - x), p: 9})[p]:.12f}")
    9.869604401089
    """

    __module__ = "birkop"

    def __init__(self, equations: Any, bc: Any = (), domain: Any = (-1, 1)) -> None:
        self._equations = tuple(flatten(equations))
        if not self._equations:
            raise ProblemError("a System needs at least one equation")
        residuals = [read_equation(as_written(equation)) for equation in self._equations]
        self._form = Form(residuals, tuple(flatten(bc)), read_domain(domain))
        self._form.check_counts()

    def __repr__(self) -> str:
        return self._statement().text()

    def _repr_latex_(self) -> str:
        return self._statement().latex()

    def _statement(self) -> Statement:
        form, equations = self._form, [sides(equation) for equation in self._equations]
        name = next(iter(form.orders))
        return Statement("System", equations, form.bc, [form.domain], name, form.orders)

    @property
    def equations(self) -> tuple[Any, ...]:
        """The equations, as given."""
        return self._equations

    @property
    def bc(self) -> tuple[Any, ...]:
        """The conditions, as given."""
        return tuple(self._form.bc)

    @property
    def domain(self) -> tuple[float, ...]:
        """The ends and breakpoints, as floats."""
        return tuple(domain_edges(self._form.domain, DOUBLE).tolist())

    def solve(
        self,
        guess: Any = None,
        *,
        n: int | None = None,
        points: Any = "chebyshev",
        tol: Any = None,
        dps: int | None = None,
    ) -> Solution:
        """Find the unknown functions and constants.

        Parameters
        ----------
        guess : mapping, optional
            Where Newton's method starts, for any of the unknowns. An earlier solution will do.
        n, points, tol, dps
            As for `BVP.solve`.

        Returns
        -------
        Solution
            `sol[u]` is a Fun and `sol[p]` a number. `sol.errors` has each one's estimated error.

        Examples
        --------
        >>> from birkop import System, Unknown
        >>> u, v = Unknown("u"), Unknown("v")
        >>> S = System([u.diff() == v, v.diff() == -u], [u(0) == 0, v(0) == 1], domain=(0, 1))
        >>> print(f"{S.solve()[u](1):.12f}")
        0.841470984808
        """
        form = self._form
        options = driver.Options.read(form, n, points, tol, dps)
        return driver.solve(form, options, read_guess(guess, form), partial(_solution, form))

    def explain(
        self,
        guess: Any = None,
        *,
        n: int | None = None,
        points: Any = "chebyshev",
        tol: Any = None,
        dps: int | None = None,
    ) -> str:
        """Solve, and say what was chosen and why. See `BVP.explain`.

        Parameters
        ----------
        guess, n, points, tol, dps
            As for `solve`.

        Returns
        -------
        str

        Examples
        --------
        >>> from birkop import System, Unknown
        >>> u, v = Unknown("u"), Unknown("v")
        >>> System([u.diff() == v, v.diff() == -u], [u(0) == 0, v(0) == 1]).explain()
        System on [-1, 1]
        ...
        Normal form  u' - v = 0
                     v' + u = 0
        ...
        """
        form = self._form
        options = driver.Options.read(form, n, points, tol, dps)
        solve = partial(self.solve, guess, n=n, points=points, tol=tol, dps=dps)
        return explain(self._statement(), form, options, read_guess(guess, form), solve)
