"""Coupled equations on an interval, with unknown constants."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from numpy.typing import NDArray

from .._arithmetic import Array
from .._compiler.counts import check_counts
from .._compiler.form import Form
from .._compiler.guess_option import Guesses, read_guess
from .._compiler.residuals import flatten, read_equation
from .._eigen import eigenproblem
from .._eigen.modes import Modes
from .._ends import solving
from .._errors import ProblemError
from .._fun.fun import Fun
from .._limits import MAX_FUNCTIONS, whole_number
from .._parameters.family import Family
from .._proof import proving
from .._proof.proof import Proof
from .._solvers import driver
from .._spectral.points import PointsOption
from .._symbolic.applied import applied
from .._symbolic.convert import check_symbols
from .._symbolic.display import Statement, sides
from .._symbolic.domain import read_domain
from .._symbolic.expr import Equation, Expr
from .._symbolic.handle import Symbolic
from .._types import (
    Conditions,
    Domain,
    Known,
    Number,
    Real,
    SympyObject,
    Which,
)
from . import verification
from .explanation import explain
from .solution import Solution, as_solution
from .studies import SystemStudies
from .verification import ScipyResult, SystemReport


class System(SystemStudies):
    """Coupled differential equations of any orders, linear or not, as written.

    Parameters
    ----------
    equations : list of equations
        One for each `Unknown`, such as `u.diff() == v`. A bare expression is to vanish.
    bc : condition or list of conditions
        As many as the orders of the unknowns add up to, and one more for each `Constant`.
    domain : sequence of numbers
        The ends, which may be infinite, with any breakpoints between them.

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

    def __init__(
        self,
        equations: Expr | Equation | SympyObject | Sequence[Symbolic | SympyObject] | NDArray[Any],
        bc: Conditions = (),
        domain: Domain = (-1, 1),
    ) -> None:
        self._equations = tuple(flatten(equations))
        if not self._equations:
            raise ProblemError("a System needs at least one equation")
        if len(self._equations) > MAX_FUNCTIONS:
            raise ProblemError(
                f"{len(self._equations)} equations are past the limit of {MAX_FUNCTIONS}; if they "
                "discretise a second variable, use Evolution or Elliptic"
            )
        stated, bc, domain = self._with_values(self._equations, tuple(flatten(bc)), domain)
        residuals = [read_equation(equation) for equation in flatten(stated)]
        self._form = Form(residuals, bc, read_domain(domain, infinite=True))
        check_counts(self._form)
        check_symbols(*self._equations, *self._form.bc)

    def _statement(self) -> Statement:
        form, equations = self._form, [sides(equation) for equation in self._equations]
        name = next(iter(form.orders))
        return Statement("System", equations, self.bc, [self._points], name, form.own_orders)

    def _family(self) -> Family:
        stated = tuple(map(read_equation, self._equations))
        return Family(stated, self.bc, self._points, as_solution, False)

    def __call__(self, values: Mapping[Any, Known]) -> list[Fun]:
        """Each equation's left side less its right, at these values of the unknowns.

        Examples
        --------
        >>> from birkop import System, Unknown, x
        >>> u, v = Unknown("u"), Unknown("v")
        >>> S = System([u.diff() == v, v.diff() == 0], bc=[u(0) == 0, u(1) == 2])
        >>> print([round(float(residual(1)), 12) for residual in S({u: x**2, v: x})])
        [1.0, 1.0]
        """
        if not isinstance(values, Mapping):
            raise ProblemError("a System is taken at a solution, or a mapping such as {u: w}")
        named: dict[Any, Any] = {getattr(key, "name", key): value for key, value in values.items()}
        self._form.require_local("taking a problem at functions")
        return [applied(tree, named, self._form.domain) for tree in self._form.stated]

    @property
    def equations(self) -> tuple[Expr | Equation, ...]:
        """The equations, as given."""
        return self._equations

    def solve(
        self,
        guess: Guesses | Known | None = None,
        *,
        n: int | None = None,
        points: PointsOption = "chebyshev",
        tol: Real | None = None,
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
        form, guess = self._form, self._datum(guess)
        options = driver.Options.read(form, n, points, tol, dps)
        return solving.solve(form, options, read_guess(guess, form), partial(as_solution, form))

    def explain(
        self,
        guess: Guesses | Known | None = None,
        *,
        n: int | None = None,
        points: PointsOption = "chebyshev",
        tol: Real | None = None,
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
        form, guess = self._form, self._datum(guess)
        options = driver.Options.read(form, n, points, tol, dps)
        solve = partial(self.solve, guess, n=n, points=points, tol=tol, dps=dps)
        return explain(self._statement(), form, options, read_guess(guess, form), solve)

    def verify(self, candidate: Guesses | ScipyResult, dps: int = 40) -> SystemReport:
        """Measure a candidate against a high-precision solution. See `BVP.verify`.

        Parameters
        ----------
        candidate : mapping
            From any of the unknowns to a Fun, an expression, a callable or a number. A solution
            will do, and so will the result of `scipy.integrate.solve_bvp`, whose rows are taken in
            the order of the equations: each one's unknown, and its derivatives below the order.
        dps : int
            The digits of the reference.

        Returns
        -------
        Report
            That of the largest error. `report[u]` is one unknown's, and `reference` a solution.

        Examples
        --------
        >>> from birkop import System, Unknown, cos, x
        >>> u, v = Unknown("u"), Unknown("v")
        >>> S = System([u.diff() == v, v.diff() == -u], [u(0) == 0, v(0) == 1], domain=(0, 0.1))
        >>> print(f"{S.verify({u: x, v: cos(x)}).error:.3e}")
        1.666e-04
        """
        given = verification.read_candidates(self._datum(candidate), self._form)
        guess = verification.as_guess(given, self._form)
        reference = self.solve(guess, dps=whole_number(dps, "dps", 1))
        return verification.compare_all(given, reference)

    def prove(self, candidate: Mapping[Any, Any]) -> Proof:
        """Prove that a solution exists near a candidate. See `BVP.prove`.

        Parameters
        ----------
        candidate : mapping
            A solution; or a Fun for each `Unknown` and a number for each `Constant`.

        Returns
        -------
        Proof
            `radii` has each unknown's bound, and `enclose` takes the unknown first.

        Examples
        --------
        >>> from birkop import Constant, System, Unknown, x
        >>> u, p = Unknown("u"), Constant("p")
        >>> S = System(u.diff(2) + p*u, [u(0) == 0, u(1) == 0, u.diff()(0) == 1], domain=(0, 1))
        >>> S.prove(S.solve({u: x*(1 - x), p: 9})).enclose(p)
        (9.869604401089358, 9.86960440108936)
        """
        return proving.prove(self._form, candidate, False)

    def eigs(
        self,
        k: int = 6,
        sigma: Number = 0,
        n: int | None = None,
        dps: int | None = None,
        *,
        which: Which | None = None,
        index: int | Iterable[int] | None = None,
    ) -> tuple[Array, Modes]:
        """Find the values of the system's `Eigenvalue` at which it has a solution other than zero.

        Parameters
        ----------
        k, sigma, n, dps, which, index
            As for `BVP.eigs`.

        Returns
        -------
        values : ndarray
        modes : sequence of Solution
            `modes[j][u]` is a Fun. The squares of each mode's 2-norms add up to 1.

        Examples
        --------
        >>> from birkop import Eigenvalue, System, Unknown, pi
        >>> u, v, lam = Unknown("u"), Unknown("v"), Eigenvalue("lam")
        >>> S = System([u.diff() == v, v.diff() == -lam*u], [u(0) == 0, u(pi) == 0], (0, pi))
        >>> S.eigs(k=3)[0].round(10)
        array([1., 4., 9.])
        """
        request = eigenproblem.Request(k, sigma, n, dps, which, index)
        return eigenproblem.eigs(self._form, request, as_solution)
