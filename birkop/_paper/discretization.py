"""The paper's linear system, open to inspection."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Set
from typing import Any

import numpy as np

from .._arithmetic import Array, Factors, SingularMatrix
from .._cached import cached_property
from .._compiler.collocation import Collocation, State
from .._compiler.form import Form
from .._errors import ProblemError
from .._fun.fun import Fun
from .._fun.info import Info
from .._fun.pieces import Pieces
from .._html import table
from .._solvers import driver, fixed_degree, free_constant
from .._solvers.double_lu import DirectSolver
from .._solvers.linear import factorise, linear_system
from .._solvers.verdict import ill_posed
from .._symbolic import nodes as n
from .._symbolic.calculus import substitute
from .._symbolic.convert import known
from .._symbolic.deltas import hides_delta
from .._symbolic.expr import Equation
from .._symbolic.known_deltas import without_deltas
from .._symbolic.parameters import valued
from . import schemes
from .basis import check_dense, inspect, whole_grid
from .dual_polynomials import NoBasis

_METHODS = {
    "birkhoff": schemes.birkhoff,
    "lagrange": schemes.lagrange,
    "preconditioned": schemes.preconditioned,
    "special": schemes.special,
}
_TRUSTED_SINGULAR_VALUE = 1e-8  # of the largest; below it, doubles give fewer than half the digits
_LARGEST_PAPER_NEUMANN = 1100  # nodes; the paper's Neumann basis is dense, so it stops here
_LARGEST_KEPT_LU = 2048  # nodes; up to here, dense factors are kept for later right-hand sides


def read_method(method: Any) -> str:
    if not isinstance(method, str) or method.lower() not in _METHODS:
        raise ProblemError(f"unknown method {method!r}: use {', '.join(map(repr, _METHODS))}")
    return method.lower()


class Discretization:
    """A linear problem on a fixed grid, from `BVP.discretize`.

    Examples
    --------
    >>> from birkop import BVP, D, dirichlet
    >>> S = BVP(D**2, bc=dirichlet(0, 0)).discretize(8)
    >>> print(S.matrix.shape, f"{S.solve(2, values=[1, 1])(0.5):.12f}")
    (7, 7) 0.250000000000
    """

    def __init__(
        self,
        form: Form,
        size: Any,
        points: Any,
        dps: Any,
        method: str,
        datum: Callable[[Any], Any] = valued,
    ) -> None:
        self._datum = datum  # gives parameters the problem's values
        self._form, self._method, self._checked = form, method, False
        self._collocation = inspect(form, size, points, dps, dense=method != "birkhoff")
        self._options = driver.Options(int(size), points, None, self._collocation.ar)
        self._surplus = len(form.conditions.residuals) > form.needed
        if method != "birkhoff":
            if len(self._collocation.half) > 1:
                raise ProblemError(f"method={method!r} needs a domain without breakpoints")
            self._scheme  # noqa: B018 (a problem that the method cannot take is refused now)

    def __repr__(self) -> str:
        grid = self._collocation.element.grid
        return f"<Discretization by method {self._method!r}, {grid.points} points, n = {grid.n}>"

    def _repr_html_(self) -> str:
        grid = self._collocation.element.grid
        row = [self._method, str(grid.points), str(grid.n), str(self._options.ar.dps or "double")]
        return table("Discretization", [row], ("method", "points", "n", "dps"))

    def __reduce__(self) -> Any:
        options = self._options
        return Discretization, (
            self._form,
            options.n,
            options.points,
            options.ar.dps,
            self._method,
            self._datum,
        )

    @cached_property
    def _scheme(self) -> schemes.Scheme | None:
        check_dense(self._collocation.element.grid.n, self._options.ar.dps)
        try:
            return _METHODS[self._method](self._collocation)
        except NoBasis as error:
            if self._method != "birkhoff":
                raise ProblemError(f"method={self._method!r} needs a basis, but {error}") from None
            return None  # the integration constants stay among the unknowns
        except SingularMatrix:
            raise ill_posed(self._options.ar) from None

    @property
    def nodes(self) -> Array:
        """The whole grid of n + 1 points; for `method="special"`, its Jacobi zeros."""
        special = self._scheme if self._method == "special" else None
        return self._options.ar.export(special.nodes if special else whole_grid(self._collocation))

    @property
    def matrix(self) -> Array:
        """The system's matrix.

        Without a Birkhoff basis, or with breakpoints, the unknowns of each interval start with its
        integration constants, and the rows are the conditions, the nodes, then the joins.
        """
        return self._options.ar.export(self._matrix.copy())

    @cached_property
    def _matrix(self) -> Array:
        if self._scheme is not None:
            return self._scheme.matrix
        collocation = self._collocation
        if self._surplus:
            options = self._options
            slack = free_constant.with_slack(self._form)
            collocation = driver.collocate(slack, options.n or 0, options.points, options.ar)
        fixed_degree.check_direct_size(collocation)
        return schemes.bordered(collocation)

    def cond(self) -> float:
        """The 2-norm condition number of `matrix`.

        Examples
        --------
        >>> from birkop import BVP, D, dirichlet
        >>> print(f"{BVP(D**2, bc=dirichlet(0, 0)).discretize(100).cond():.3f}")
        1.000
        """
        ar = self._options.ar
        values = np.linalg.svd(ar.to_double(self._matrix), compute_uv=False)
        if ar.dps and values[-1] < _TRUSTED_SINGULAR_VALUE * values[0]:
            try:
                inverse = self._factors.solve(ar.array(np.eye(len(values))))
            except SingularMatrix:
                return np.inf
            return float(values[0] * np.linalg.norm(ar.to_double(inverse), 2))
        return float(values[0] / values[-1]) if values[-1] else np.inf

    def solve(self, f: Any = 0, values: Any = None) -> Fun:
        """Solve for a right-hand side. The matrix is factorised once.

        Parameters
        ----------
        f : function
            As for `BVP.solve`.
        values : sequence of numbers, optional
            New data for the conditions, in their order.

        Returns
        -------
        Fun

        Examples
        --------
        >>> from birkop import BVP, D, dirichlet
        >>> S = BVP(D**2, bc=dirichlet(0, 0)).discretize(8)
        >>> print(f"{S.solve(0, values=[1, 3])(0):.12f}")
        2.000000000000
        """
        values = None if values is None else self._datum(values)
        form = self._form if values is None else _with_data(self._form, values)
        forcing = known(self._datum(f), "the right-hand side")
        form, options, old = form.forced(forcing), self._options, self._collocation
        if self._surplus:
            free_constant.require_compatible(form, options)
        reference = free_constant.with_slack(form) if self._surplus else form
        # A delta in f changes the joins, or needs a breakpoint, so the factors do not serve.
        loaded = form.joins is not None and hides_delta(forcing)
        if loaded and self._method != "birkhoff":
            refusal = f"method={self._method!r} has one polynomial; leave method out"
            without_deltas(forcing, old.mesh.edges, options.ar, "the right-hand side", refusal)
        if self._method == "birkhoff" and (loaded or not (self._uses_scheme or self._uses_solver)):
            return driver.solve(reference, options, {}, lambda answer: answer.functions[0])
        current = Collocation(form.prepared(options.ar)[0], old.mesh, old.element)
        try:
            with np.errstate(all="ignore"):
                pieces, unknowns = (
                    self._by_scheme(current) if self._uses_scheme else self._by_solver(current)
                )
        except SingularMatrix:
            raise ill_posed(options.ar, f" with n = {options.n}") from None
        info = Info(old.element.points.name, unknowns, "dense" if len(pieces) == 1 else "banded", 0)
        # Whether the problem is well posed does not depend on the data, so it is checked once.
        answer = driver.measured(reference, options, [pieces], np.zeros(0), info, not self._checked)
        self._checked = True
        return answer.functions[0]

    @property
    def _uses_scheme(self) -> bool:
        paper_neumann = self._surplus and self._collocation.element.size <= _LARGEST_PAPER_NEUMANN
        return (self._method != "birkhoff" or paper_neumann) and self._scheme is not None

    @property
    def _uses_solver(self) -> bool:
        size = self._collocation.element.size
        return not self._surplus and not (
            size > _LARGEST_KEPT_LU and fixed_degree.is_matrix_free(self._collocation)
        )

    @cached_property
    def _solver(self) -> DirectSolver:
        fixed_degree.check_direct_size(self._collocation)
        return factorise(linear_system(self._collocation)[0])

    @cached_property
    def _factors(self) -> Factors:
        return self._options.ar.factor(self._matrix)

    def _by_solver(self, current: Collocation) -> tuple[Pieces, int]:
        unknowns = self._solver.solve(linear_system(current)[1])
        return State(current, unknowns).functions(chop=False)[0], current.nodes.size

    def _by_scheme(self, current: Collocation) -> tuple[Pieces, int]:
        scheme = self._scheme
        assert scheme is not None
        data = -current.conditions(None)[0]
        unknowns = self._factors.solve(scheme.rhs(schemes.sample(current, scheme.nodes)[1], data))
        coef = scheme.series(unknowns, data)
        return Pieces(current.mesh.edges, coef[None], current.ar), len(unknowns)


def _with_data(form: Form, values: Any) -> Form:
    residuals = form.conditions.residuals
    if isinstance(values, (Set, Mapping)):
        raise ProblemError("values must be a list, in the order of the conditions")
    values = list(values) if np.iterable(values) else [values]
    if len(values) != len(residuals):
        raise ProblemError(
            f"values needs {len(residuals)} numbers, one a condition; got {len(values)}"
        )
    zeros = dict.fromkeys(form.jets, n.ZERO)
    sides = [
        (n.sub(residual, substitute(residual, zeros)), known(value, "a condition's value", ""))
        for residual, value in zip(residuals, values)
    ]
    sides += [(interface, n.ZERO) for interface in form.interfaces]
    return Form(form.stated, [Equation._of(n.make("eq", pair)) for pair in sides], form.domain)
