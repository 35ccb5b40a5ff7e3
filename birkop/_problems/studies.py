"""The methods of `BVP` and `System` that vary a parameter, or look for further solutions."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

from .._compiler.guess_option import Guesses
from .._fun.fun import Fun
from .._parameters import branch_start, deflation, sensitivity, sweeping
from .._parameters.branch import Branch
from .._parameters.family import Family
from .._parameters.sweep import Sweep
from .._symbolic.parameters import Parameter
from .._types import Known, Real
from .solution import Solution
from .steady import Steady


class ScalarStudies(Steady):
    def _family(self, f: Known) -> Family:
        raise NotImplementedError

    def sweep(
        self,
        values: Mapping[Any, Any],
        f: Known = 0,
        *,
        guess: Known | None = None,
        tol: Real | None = None,
        dps: int | None = None,
        executor: Executor | None = None,
    ) -> Sweep:
        """Solve for many values of the parameters, each member from its neighbour.

        Parameters
        ----------
        values : mapping
            From each `Parameter`, or its name, to an array. The arrays broadcast.
        f, tol, dps
            As for `solve`.
        guess : function, optional
            For the first member.
        executor : concurrent.futures.Executor, optional
            Where to solve, in chunks.

        Returns
        -------
        Sweep
            `ws[i]` is a member and `ws(s)` has all their values. It has `shape`, `errors`, `failed`
            and `plot`.

        Warns
        -----
        AccuracyWarning
            Once, if any members failed or would have warned.

        Examples
        --------
        >>> from birkop import BVP, D, Parameter, dirichlet
        >>> c = Parameter("c", 1)
        >>> BVP(D**2 - c**2, bc=dirichlet(1)).sweep({c: [1, 2]})(0).round(10)
        array([0.64805427, 0.26580223])
        """
        return sweeping.sweep(self._family(f), values, self._datum(guess), tol, dps, executor)

    def sensitivity(self, solution: Fun, parameter: Parameter | str, f: Known = 0) -> Fun:
        """The derivative of a solution by a parameter, at each fixed x.

        Parameters
        ----------
        solution : Fun
            Of this problem, with this `f`. The result has its precision.
        parameter : Parameter or str
        f : function

        Returns
        -------
        Fun

        Examples
        --------
        >>> from birkop import BVP, D, Parameter, dirichlet
        >>> c = Parameter("c", 3)
        >>> L = BVP(D**2, bc=dirichlet(c**2))
        >>> print(f"{L.sensitivity(L.solve(), c)(0):.12f}")
        6.000000000000
        """
        return sensitivity.sensitivity(self._family(f), solution, parameter)

    def follow(
        self,
        parameter: Parameter | str,
        span: Sequence[Real],
        f: Known = 0,
        *,
        guess: Known | None = None,
        steps: int = 200,
        until: Callable[[float, Fun], Any] | None = None,
        tol: Real | None = None,
    ) -> Branch:
        """Follow a branch of solutions as a parameter changes, round its folds.

        Parameters
        ----------
        parameter : Parameter or str
        span : (first, last)
            The branch starts at the first value, heads for the last, and ends on leaving the range.
        f, guess, tol
            As for `solve`, which finds the first solution.
        steps : int
            The most steps to take.
        until : callable, optional
            The branch ends once `until(value, solution)` is true.

        Returns
        -------
        Branch
            A sequence of solutions, with `values`, `folds`, `crossings`, `reason`, `at`, `switch`
            and `plot`.

        Examples
        --------
        >>> from birkop import BVP, Parameter, Unknown, dirichlet, exp
        >>> u, c = Unknown("u"), Parameter("c", 1)
        >>> L = BVP(u.diff(2) + c*exp(u), bc=dirichlet(0), domain=(0, 1))
        >>> print(f"{L.follow(c, (1, 4)).folds[0].value:.12f}")
        3.513830719125
        """
        return branch_start.follow(
            self._family(f), parameter, span, self._datum(guess), steps, until, tol
        )

    def solutions(self, f: Known = 0, *, guess: Known | None = None, most: int = 10) -> list[Fun]:
        """Look for several solutions, by deflation. There may be others that it does not find.

        Parameters
        ----------
        f, guess
            As for `solve`, whose solution comes first.
        most : int
            Stop at so many.

        Returns
        -------
        list of Fun
            No two are the same.

        Examples
        --------
        >>> from birkop import BVP, Unknown, dirichlet, exp
        >>> u = Unknown("u")
        >>> L = BVP(u.diff(2) + 2*exp(u), bc=dirichlet(0), domain=(0, 1))
        >>> [round(float(w(0.5)), 10) for w in L.solutions(most=2)]
        [0.3289524213, 2.8955312655]
        """
        return deflation.solutions(self._family(f), self._datum(guess), most)


class SystemStudies(Steady):
    def _family(self) -> Family:
        raise NotImplementedError

    def sweep(
        self,
        values: Mapping[Any, Any],
        *,
        guess: Guesses | Known | None = None,
        tol: Real | None = None,
        dps: int | None = None,
        executor: Executor | None = None,
    ) -> Sweep:
        """As `BVP.sweep`. `ws[u]` is the sweep of one unknown.

        Examples
        --------
        >>> from birkop import Parameter, System, Unknown
        >>> u, v, c = Unknown("u"), Unknown("v"), Parameter("c", 1)
        >>> S = System([u.diff() == v, v.diff() == c], [u(0) == 0, v(0) == 0])
        >>> S.sweep({c: [2, 4]})[u](1).round(12)
        array([1., 2.])
        """
        return sweeping.sweep(self._family(), values, self._datum(guess), tol, dps, executor)

    def sensitivity(self, solution: Solution, parameter: Parameter | str) -> Solution:
        """As `BVP.sensitivity`, for every unknown function and constant.

        Examples
        --------
        >>> from birkop import Parameter, System, Unknown
        >>> u, v, c = Unknown("u"), Unknown("v"), Parameter("c", 1)
        >>> S = System([u.diff() == v, v.diff() == c], [u(0) == 0, v(0) == 0])
        >>> print(f"{S.sensitivity(S.solve(), c)[u](1):.12f}")
        0.500000000000
        """
        return sensitivity.sensitivity(self._family(), solution, parameter)

    def follow(
        self,
        parameter: Parameter | str,
        span: Sequence[Real],
        *,
        guess: Guesses | Known | None = None,
        steps: int = 200,
        until: Callable[[float, Solution], Any] | None = None,
        tol: Real | None = None,
    ) -> Branch:
        """As `BVP.follow`.

        Examples
        --------
        >>> from birkop import Parameter, System, Unknown, exp
        >>> u, v, c = Unknown("u"), Unknown("v"), Parameter("c", 1)
        >>> S = System([u.diff() == v, v.diff() == -c*exp(u)], [u(0) == 0, u(1) == 0], (0, 1))
        >>> print(f"{S.follow(c, (1, 4)).folds[0].value:.12f}")
        3.513830719125
        """
        return branch_start.follow(
            self._family(), parameter, span, self._datum(guess), steps, until, tol
        )

    def solutions(self, *, guess: Guesses | Known | None = None, most: int = 10) -> list[Solution]:
        """As `BVP.solutions`.

        Examples
        --------
        >>> from birkop import System, Unknown, exp
        >>> u, v = Unknown("u"), Unknown("v")
        >>> S = System([u.diff() == v, v.diff() == -2*exp(u)], [u(0) == 0, u(1) == 0], (0, 1))
        >>> len(S.solutions(most=2))
        2
        """
        return deflation.solutions(self._family(), self._datum(guess), most)
