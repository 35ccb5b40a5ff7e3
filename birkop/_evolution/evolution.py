"""Time-dependent equations on an interval."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._arithmetic import Array
from .._compiler.residuals import flatten
from .._errors import ProblemError
from .._fun.arguments import is_quantity, without_unit
from .._fun.fun import Fun
from .._limits import MAX_EVOLUTION_N, MAX_STEPS, tolerance, whole_number
from .._symbolic.applied import applied
from .._symbolic.calculus import substitute
from .._symbolic.convert import check_symbols, known
from .._symbolic.display import Statement, TimeDerivative
from .._symbolic.domain import read_domain
from .._symbolic.expr import Expr
from .._symbolic.nodes import VAR
from .._symbolic.operators import Operator
from .._symbolic.parametrised import Parametrised
from .._types import (
    Condition,
    Conditions,
    Domain,
    Known,
    Real,
    Reals,
    TimeScheme,
)
from .dynamics import Dynamics
from .initial_data import initial_series
from .posedness import require_well_posed
from .second_march import SCHEMES, Run
from .time_conditions import shown
from .time_form import Rate
from .time_input import read_rates
from .trajectory import SAME_TIME, Trajectory, read_time

_Rates = Expr | Operator | Mapping[Any, Any]


class Evolution(Parametrised):
    """The equation u_t = expression, with its boundary conditions.

    Parameters
    ----------
    op : expression, operator or mapping
        The right-hand side: an expression in one `Unknown`, its derivatives, `x` and `t`, real or
        complex, or a linear operator such as `D**2`. A system is a mapping from each unknown to its
        right-hand side, such as `{u: v, v: u.diff(2)}` for the wave equation.
    bc : condition or list of conditions
        As many as the orders in x add up to. They may be nonlinear, and their data may depend on
        `t`. A plain function given as boundary data is a function of t.
    domain : sequence of numbers
        The ends, with any breakpoints between them.

    Examples
    --------
    >>> from birkop import Evolution, Unknown, dirichlet, t, tanh, x
    >>> u, front = Unknown("u"), 1 - tanh(5 * (x - t))
    >>> E = Evolution(0.1 * u.diff(2) - u * u.diff(), bc=dirichlet(front), domain=(-2, 2))
    >>> sol = E.solve(1 - tanh(5 * x), times=1)
    >>> print(f"{sol(1)(1):.7f}", sol(1).error < 1e-8)
    1.0000000 True
    >>> from birkop import pi, sin
    >>> v = Unknown("v")
    >>> string = Evolution({u: v, v: u.diff(2)}, bc=[u(0) == 0, u(1) == 0], domain=(0, 1))
    >>> print(f"{string.solve({u: sin(pi * x), v: 0}, times=[1])(1)[u](0.5):.7f}")
    -1.0000000
    """

    __module__ = "birkop"

    def __init__(self, op: _Rates, bc: Conditions = (), domain: Domain = (-1, 1)) -> None:
        self._op, self._bc = dict(op) if isinstance(op, Mapping) else op, tuple(flatten(bc))
        op, bc, domain = self._with_values(self._op, self._bc, domain)
        self._rate = Rate(op, bc, read_domain(domain))

    def __call__(self, w: Fun | Mapping[Any, Any], t: Real = 0) -> Any:
        """The right-hand side at a function, or at a mapping of them, and at a time.

        Examples
        --------
        >>> from birkop import D, Evolution, Fun, dirichlet, x
        >>> print(f"{Evolution(D**2, dirichlet(0))(Fun(x**3))(0.5):.10f}")
        3.0000000000
        """
        rate, moment = self._rate, {VAR["t"]: known(t, "t", "")}
        values = rate.by_name(w, "the function")
        trees = [substitute(tree, moment) for tree in rate.stated]
        return rate.answer([applied(tree, values, rate.domain) for tree in trees])

    @property
    def op(self) -> Any:
        """The right-hand side, as given."""
        return dict(self._op) if isinstance(self._op, dict) else self._op

    @property
    def bc(self) -> tuple[Condition, ...]:
        """The conditions, as given."""
        return self._bc

    @property
    def domain(self) -> tuple[float, ...]:
        """The ends and breakpoints, as floats."""
        return tuple(self._rate.edges.tolist())

    @property
    def order(self) -> int:
        """The highest derivative in x."""
        return self._rate.order

    def __repr__(self) -> str:
        return self._statement().text()

    def _repr_latex_(self) -> str:
        return self._statement().latex()

    def _statement(self) -> Statement:
        rate, trees = self._rate, self._rate.stated
        if self._parameters:  # which keep their names
            trees = [*read_rates(self._op).values()]
        equations = [(TimeDerivative(name or "u"), tree) for name, tree in zip(rate.names, trees)]
        conditions = [*shown(self._bc, rate.shorthand_for if rate.keyed else [], rate.ends)]
        axes, name = [read_domain(self._arguments[2])], rate.names[0] or "u"
        return Statement("Evolution", equations, conditions, axes, name, rate.orders, True)

    def solve(
        self,
        u0: Known | Mapping[Any, Known],
        times: Real | Reals,
        *,
        n: int | None = None,
        dt: Real | None = None,
        scheme: TimeScheme | None = None,
        tol: Real | None = None,
    ) -> Trajectory:
        """Carry the initial data from t = 0 to each of `times`.

        Parameters
        ----------
        u0 : number, expression, SymPy expression, callable, numpy.polynomial series or Fun
            The solution at t = 0. It may be rough, and need not meet the conditions. For a system,
            a mapping from each unknown to one of those.
        times : number or sequence of numbers
            The increasing times at which the solution is kept. One number T stands for 101 even
            times from 0 to T.
        n : int, optional
            Use the paper's grid of n + 1 Chebyshev points in each interval of the domain. By
            default the mesh follows the solution.
        dt : float, optional
            Take fixed steps. By default their length is chosen by error control. A coarse `n` or
            `dt` neither raises nor warns, and each `error` says how good the result is.
        scheme : {"radau", "cnlf"}, optional
            The default is Radau IIA, which is stiffly stable: of order 5 with `dt`, and otherwise
            of order 9 or more. "cnlf" is the paper's Crank-Nicolson leap-frog, of order 2, and
            needs `dt`.
        tol : float, optional
            The error wanted, relative to each unknown's peak so far. The default is 1e-8.

        Returns
        -------
        solution
            It has `times` and `plot()`. Called with one of its times it gives a `Fun`, with an
            estimated `error` and an `info`; for a system, a mapping of those.

        Raises
        ------
        ProblemError, IllPosedError
        ConvergenceError
            If the solution blows up or cannot be resolved. Its `last` is the solution at the times
            that were reached, and at the last good step.

        Warns
        -----
        AccuracyWarning
            If `tol` was missed.

        Examples
        --------
        >>> from birkop import D, Evolution, dirichlet
        >>> sol = Evolution(D**2, bc=dirichlet(0, 0)).solve(1, times=[0.5, 1])
        >>> print(f"{sol(1)(0):.7f}")
        0.1079770
        """
        outputs, accuracy, name = _read_times(times), tolerance(tol), _read_scheme(scheme, dt)
        n = None if n is None else whole_number(n, "n", 2, MAX_EVOLUTION_N, " for an Evolution")
        step = None if dt is None else _read_step(dt, outputs[-1])
        data, edges = self._rate.by_name(u0, "the initial data").values(), self._rate.edges
        check_symbols(*(self._op.values() if isinstance(self._op, dict) else [self._op]), *data)
        trees = [known(self._datum(datum), "the initial data") for datum in data]
        start, local = zip(*(initial_series(tree, edges) for tree in trees))
        with np.errstate(all="ignore"):
            imaginary = any(u.is_complex for u in start)
            dynamics = Dynamics(self._rate, float(outputs[-1]) or 1.0, imaginary)
            require_well_posed(dynamics, start)
        run = Run(dynamics, start, local, outputs, accuracy and float(accuracy))
        return run.automatic() if n is None and step is None else run.as_given(n, step, name)


def _read_times(times: Any) -> Array:
    times = without_unit(times) if is_quantity(times) else times
    if isinstance(times, (list, tuple, range)) or getattr(times, "ndim", 0) > 0:
        values = np.array([read_time(time, "each of times") for time in times])
    else:
        end = read_time(times, "times")
        if end <= 0:
            raise ProblemError(f"the march starts at t = 0, so times must be positive, got {end:g}")
        values = np.linspace(0, end, 101)
    if not len(values) or values[0] < 0 or (np.diff(values) <= values[1:] * SAME_TIME).any():
        raise ProblemError(
            "times must be one final time, or an increasing list of times from t = 0 on; got "
            + np.array2string(values, threshold=8)
        )
    return values


def _read_step(dt: Any, end: float) -> float:
    step = read_time(dt, "dt")
    if step <= 0:
        raise ProblemError(f"dt must be positive, got {step:g}")
    if end > step * MAX_STEPS:
        raise ProblemError(
            f"dt = {step:g} needs {end / step:.2g} steps, which is past the limit of "
            f"{MAX_STEPS:.0e}; take a larger dt, or leave it out"
        )
    return step


def _read_scheme(scheme: Any, dt: Any) -> str:
    name = "radau" if scheme is None else scheme.lower() if isinstance(scheme, str) else ""
    if name not in SCHEMES:
        raise ProblemError(
            f"unknown scheme {scheme!r}: use 'radau', which is the default, or 'cnlf'"
        )
    if name == "cnlf" and dt is None:
        raise ProblemError("scheme='cnlf' has no error control and needs a step, as in dt=1e-3")
    return name
