"""One differential equation on an interval."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import Any

from .._arithmetic import Array
from .._compiler.counts import check_counts
from .._compiler.form import Form
from .._compiler.guess_option import Guesses, read_guess
from .._compiler.residuals import flatten, read_equation
from .._eigen import eigenproblem
from .._eigen.modes import Modes
from .._ends import solving
from .._ends.restatement import has_surplus
from .._errors import ProblemError, ProofError
from .._fun.fun import Fun
from .._limits import whole_number
from .._paper.basis import Basis
from .._paper.discretization import Discretization, read_method
from .._parameters.family import Family
from .._proof import proving
from .._proof.proof import Proof
from .._solvers import driver, free_constant
from .._spectral.points import PointsOption
from .._symbolic.applied import applied
from .._symbolic.convert import check_symbols, known
from .._symbolic.display import Statement, sides
from .._symbolic.domain import read_domain
from .._symbolic.expr import Equation, Expr
from .._symbolic.nodes import ZERO, Node, add, sub
from .._symbolic.operators import Operator
from .._symbolic.sympy_equations import from_dsolve
from .._types import (
    Conditions,
    Domain,
    Known,
    Method,
    Number,
    Real,
    SympyObject,
    Which,
)
from . import verification
from .explanation import explain
from .studies import ScalarStudies
from .verification import Report, ScipyResult


class BVP(ScalarStudies):
    """A differential equation with its conditions.

    Parameters
    ----------
    op : operator or expression
        A linear operator such as `D**2 - x*D - 1`, or an expression in one `Unknown`, which may be
        nonlinear. A SymPy equation, as `dsolve` takes it, will do.
    bc : condition or list of conditions
        As many as the order. If the operator and those conditions leave a constant free, as in
        Neumann's problem, one more may fix it. `bounded` stands for as many as a singular or
        infinite end needs.
    domain : sequence of numbers
        The ends, with any breakpoints between them. They may be exact, as in `(0, pi)`, or
        infinite, as in `(0, inf)`.

    Examples
    --------
    >>> from birkop import BVP, D, dirichlet, x
    >>> L = BVP(D**2 - x*D - 1, bc=dirichlet(1, 1))
    >>> print(f"{L.solve(0)(0):.14f}")
    0.60653065971263
    """

    __module__ = "birkop"

    def __init__(
        self,
        op: Operator | Expr | Equation | SympyObject,
        bc: Conditions = (),
        domain: Domain = (-1, 1),
    ) -> None:
        stated, bc, domain = self._with_values(from_dsolve(op), tuple(flatten(bc)), domain)
        form = Form([_residual(stated)], bc, read_domain(domain, infinite=True))
        if len(form.own_orders) > 1 or len(form.own_numbers) > len(form.eigenvalues):
            names = ", ".join(
                name or "the operator's own" for name in [*form.own_orders, *form.own_numbers]
            )
            raise ProblemError(
                f"a BVP has one unknown, but this has several ({names}); use System, or "
                "for eigs an Eigenvalue"
            )
        self._surplus = not (
            form.eigenvalues or form.hidden
        ) and free_constant.fixes_a_free_constant(form, has_surplus)
        if not (self._surplus or form.hidden and not form.eigenvalues):  # eigs will add the mass
            check_counts(form)
        self._given, self._op, self._form = op, self._arguments[0], form

    def _statement(self, f: Node | str = "f") -> Statement:
        form, (left, right) = self._form, sides(self._op)
        name = next(iter(form.orders)) or "u"
        forcing = "g" if f == "f" == name else f
        if (isinstance(self._op, Equation) or form.eigenvalues) and not isinstance(forcing, Node):
            forcing = ZERO  # an equation has its own right-hand side
        equation = (left, add(right, forcing) if isinstance(forcing, Node) else forcing)
        return Statement("BVP", [equation], self.bc, [self._points], name, form.own_orders)

    def _family(self, f: Known) -> Family:
        stated = sub(_residual(self._op), known(self._named(f), "the right-hand side"))
        check_symbols(self._op, *self._form.bc, f)
        return Family((stated,), self.bc, self._points, _only_function, True)

    def __call__(self, w: Fun) -> Fun:
        """The left side at a function, less the right side if the problem is an equation.

        Examples
        --------
        >>> from birkop import BVP, Unknown, dirichlet, x
        >>> u = Unknown("u")
        >>> L = BVP(u.diff(2) - u**3, bc=dirichlet(0, 0))
        >>> print(f"{L(L.solve(x))(0.5):.10f}")
        0.5000000000
        """
        self._form.require_local("taking a problem at a function")
        return applied(self._form.stated[0], dict.fromkeys(self._form.orders, w), self._form.domain)

    @property
    def op(self) -> Any:
        """The operator or expression, as given."""
        return self._given

    @property
    def order(self) -> int:
        """The highest derivative."""
        return max(self._form.orders.values())

    def solve(
        self,
        f: Known = 0,
        *,
        n: int | None = None,
        points: PointsOption = "chebyshev",
        method: Method = "birkhoff",
        tol: Real | None = None,
        dps: int | None = None,
        guess: Known | Guesses | None = None,
    ) -> Fun:
        """Solve `op u = f`.

        Parameters
        ----------
        f : number, expression, SymPy expression, callable, numpy.polynomial series or Fun
            The right-hand side.
        n : int, optional
            Use the paper's scheme on a grid of n + 1 points in each interval of the domain. A
            coarse n neither raises nor warns, and `error` says how good the result is. By default
            the resolution is automatic, and the result may have several pieces.
        points : str or jacobi(alpha, beta)
            "cgl", "lgl", "cgr", "lgr", "cg" or "lg". "chebyshev" and "legendre" mean Radau for
            first order and Lobatto otherwise.
        method : {"birkhoff", "lagrange", "preconditioned", "special"}
            BCOL, or for comparison and with `n` only: LCOL, P-LCOL or SCOL.
        tol : float, optional
            The error wanted, relative to max |u|. The default is all that the precision gives.
        dps : int, optional
            Correct digits wanted, relative to max |u|. The default is double precision.
        guess : function, optional
            Where Newton's method starts on a nonlinear problem. An earlier solution will do.

        Returns
        -------
        Fun
            The solution, with its estimated `error` and its `info`.

        Raises
        ------
        ProblemError, IllPosedError, ConvergenceError, PrecisionError

        Warns
        -----
        AccuracyWarning
            If fewer than half the digits could be had, or `tol` was missed.

        Examples
        --------
        >>> from birkop import BVP, D, dirichlet
        >>> u = BVP(1e-8 * D**2 + D, bc=dirichlet(1, 0), domain=(0, 1)).solve(0)
        >>> print(f"{u(1e-8):.12f}", u.error < 1e-13)
        0.367879441171 True
        """
        options = driver.Options.read(self._form, n, points, tol, dps)
        f, guess = self._datum(f), self._datum(guess)
        form = self._form.forced(known(f, "the right-hand side"))
        check_symbols(self._op, *self._form.bc, f)
        start = read_guess(guess, form)
        comparison = _read_method(method, n) != "birkhoff"
        if n is not None and (comparison or self._surplus):
            return self.discretize(n, points, method, dps).solve(f)
        if self._surplus:
            return free_constant.require_compatible(form, options, solving.solve)
        return solving.solve(form, options, start, lambda answer: answer.functions[0])

    def explain(
        self,
        f: Known = 0,
        *,
        n: int | None = None,
        points: PointsOption = "chebyshev",
        method: Method = "birkhoff",
        tol: Real | None = None,
        dps: int | None = None,
        guess: Known | Guesses | None = None,
    ) -> str:
        """Solve, and say what was chosen and why: normal form, basis, points, mesh and solver.

        Where `solve` would raise IllPosedError or ConvergenceError, the text says so instead.

        Parameters
        ----------
        f, n, points, method, tol, dps, guess
            As for `solve`.

        Returns
        -------
        str
            Text for people to read, whose wording may change. It shows without quotes at a prompt.

        Examples
        --------
        >>> from birkop import BVP, D, dirichlet, x
        >>> BVP(D * (2 + x) * D, bc=dirichlet(0, 0)).explain(1)
        BVP on [-1, 1]
        ...
        Normal form  (2 + x)*u'' + u' = 1
        ...
        """
        options = driver.Options.read(self._form, n, points, tol, dps)
        f, guess = self._datum(f), self._datum(guess)
        forcing, name = known(f, "the right-hand side"), _read_method(method, n)
        form = self._form.forced(forcing)
        solve = partial(
            self.solve, f, n=n, points=points, method=method, tol=tol, dps=dps, guess=guess
        )
        start = read_guess(guess, form)
        return explain(self._statement(forcing), form, options, start, solve, name, self._surplus)

    def discretize(
        self,
        n: int,
        points: PointsOption = "chebyshev",
        method: Method = "birkhoff",
        dps: int | None = None,
    ) -> Discretization:
        """The paper's linear system, as printed there.

        Parameters
        ----------
        n, points, method, dps
            As for `solve`.

        Returns
        -------
        Discretization
            With `nodes`, `matrix`, `cond()` and `solve(f, values=None)`.

        Examples
        --------
        >>> from birkop import BVP, D, dirichlet, x
        >>> L = BVP(D**2 - x*D - 1, bc=dirichlet(1, 1))
        >>> print(f"{L.discretize(64).cond():.2f} {L.discretize(64, method='lagrange').cond():.2e}")
        1.91 2.74e+05
        """
        self._form.require_local("the paper's system")
        return Discretization(self._form, n, points, dps, read_method(method), self._datum)

    def basis(self, n: int, points: PointsOption = "chebyshev", dps: int | None = None) -> Basis:
        """The Birkhoff basis for this order and these conditions.

        Parameters
        ----------
        n, points, dps
            As for `solve`.

        Returns
        -------
        Basis
            A sequence of Funs, with `nodes`, `psim(k, interior)` and `interpolate(g)`.

        Examples
        --------
        >>> from birkop import BVP, D, dirichlet
        >>> B = BVP(D**2, bc=dirichlet(0, 0)).basis(5)
        >>> print(len(B), f"{B[2].diff(2)(B.nodes[2]):.12f}")
        6 1.000000000000
        """
        self._form.require_local("the paper's basis")
        return Basis(self._form, n, points, dps)

    def verify(self, candidate: Known | ScipyResult, f: Known = 0, dps: int = 40) -> Report:
        """Measure a candidate against a high-precision solution, found on a mesh of its own.

        Parameters
        ----------
        candidate : Fun, expression or callable
            A callable is given floats. The result of `scipy.integrate.solve_bvp` will do. On a
            nonlinear problem the candidate is also the guess, so it selects the solution. One that
            stops short of an infinite end is measured as far as it goes.
        f : function
            The right-hand side.
        dps : int
            The digits of the reference.

        Returns
        -------
        Report
            With `error` (max abs), `at`, `digits` and `reference`.

        Examples
        --------
        >>> from birkop import BVP, D, dirichlet, x
        >>> L = BVP(D**2 - x*D - 1, bc=dirichlet(1, 1))
        >>> L.verify(L.solve(0)).digits > 15
        True
        """
        function = verification.read_candidate(self._datum(candidate))
        known(function, "the candidate")
        guess = verification.as_guess(dict.fromkeys(self._form.own_orders, function), self._form)
        dps = whole_number(dps, "dps", 1)
        return verification.compare(function, self.solve(f, dps=dps, guess=guess))

    def prove(self, candidate: Fun, f: Known = 0) -> Proof:
        """Prove that a solution exists, and bound its distance from a candidate, rounding included.

        Parameters
        ----------
        candidate : Fun
            From any source, at any precision. On a nonlinear problem it selects the solution.
        f : function
            The right-hand side.

        Returns
        -------
        Proof
            With `radius`, `lower`, `enclose` and `unique`.

        Raises
        ------
        ProofError
            If no proof is found, as for a callable, a singular or infinite end, or a problem that
            is too stiff. A solution may exist all the same.

        Examples
        --------
        >>> from birkop import BVP, D, dirichlet, x
        >>> L = BVP(D**2 - x*D - 1, bc=dirichlet(1, 1))
        >>> L.prove(L.solve()).radius < 1e-14
        True
        """
        if self._surplus:
            raise ProofError(
                "with one condition more than the order, a solution exists only if the data "
                "balance exactly, which no enclosure can show. Add a Constant to the equation, in "
                "a System, and the proof bounds that too"
            )
        form = self._form.forced(known(self._datum(f), "the right-hand side"))
        return proving.prove(form, dict.fromkeys(form.own_orders, candidate), True)

    def eigs(
        self,
        k: int = 6,
        sigma: Number = 0,
        mass: Known | Operator = 1,
        n: int | None = None,
        dps: int | None = None,
        *,
        which: Which | None = None,
        index: int | Iterable[int] | None = None,
    ) -> tuple[Array, Modes]:
        """Solve `op u = lambda mass u`; or `op u = 0`, if the problem has an `Eigenvalue`.

        The conditions are homogeneous.

        Parameters
        ----------
        k : int
            How many eigenvalues to find. Each is confirmed at two resolutions. On an infinite
            interval they are bound states, never values of the continuous spectrum.
        sigma : number
            Those nearest to this are returned, nearest first. It may itself be an eigenvalue.
        mass : function or operator
        n, dps
            As for `solve`.
        which : {"SR", "LR", "SI", "LI"}, optional
            In place of `sigma`: the smallest or largest real or imaginary parts, extreme first.
        index : int, range or list of int, optional
            In place of `sigma` and `k`, for a Sturm-Liouville problem: the modes' numbers of zeros.

        Returns
        -------
        values : ndarray
            Real if they all are.
        modes : sequence of Fun
            Of unit 2-norm, if that is finite, and real and positive where they first grow large.
            `modes.errors` has the eigenvalues' estimated errors.

        Raises
        ------
        ConvergenceError
            If k eigenvalues cannot be confirmed, and its `last` holds those that were; or if the
            spectrum has no such end as `which` asks for.

        Examples
        --------
        >>> from birkop import BVP, D, dirichlet, pi
        >>> values, modes = BVP(-D**2, bc=dirichlet(0, 0), domain=(0, pi)).eigs(k=3)
        >>> values.round(12)
        array([1., 4., 9.])
        """
        check_symbols(self._op, *self._form.bc, mass)
        form = eigenproblem.with_mass(self._form, self._datum(mass))
        request = eigenproblem.Request(k, sigma, n, dps, which, index)
        return eigenproblem.eigs(form, request, _only_function)


def _residual(stated: Any) -> Node:
    return stated._node if isinstance(stated, Operator) else read_equation(stated)


def _only_function(form: Form, answer: driver.Answer) -> Fun:
    return answer.functions[0]


def _read_method(method: Any, n: int | None) -> str:
    name = read_method(method)
    if name != "birkhoff" and n is None:
        raise ProblemError(f"method={method!r} is for comparison and needs n, as in n=64")
    return name
