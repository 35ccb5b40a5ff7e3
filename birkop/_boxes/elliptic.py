"""Elliptic equations on rectangles and boxes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._arithmetic import DOUBLE, Array, SingularMatrix
from .._compiler.residuals import flatten
from .._errors import ConvergenceError, IllPosedError, ProblemError
from .._limits import (
    MAX_BOX_EIGENVALUES,
    MAX_BOX_N,
    MAX_BOX_UNKNOWNS,
    tolerance,
    whole_number,
)
from .._progress import Task
from .._spectral.points import PointsOption, choose_points
from .._symbolic.convert import known
from .._symbolic.display import Statement
from .._symbolic.domain import read_domain
from .._symbolic.operators import Operator
from .._symbolic.parametrised import Parametrised
from .._symbolic.program import constant_value
from .._types import (
    Condition,
    Conditions,
    Domain,
    Known,
    Number,
    Real,
)
from . import tensor
from .box_form import BoxForm
from .box_modes import BoxModes
from .box_spectrum import nearest_modes
from .box_system import CouplingTooStrong
from .box_verdict import at_degree, ill_posed, judge, with_constant
from .boxfun import BoxFun
from .grid_ladder import BoxSolver
from .separable import AxisCache


class Elliptic(Parametrised):
    """A linear second-order elliptic equation on a rectangle or a box, with its conditions.

    Parameters
    ----------
    op : operator
        A sum of second-order operators, one each in `Dx`, `Dy` and perhaps `Dz`, times any common
        factor. Polar, cylindrical and spherical Laplacians are such. Coefficients of lower order
        may depend on all the variables.
    bc : condition or list of conditions
        One of `dirichlet`, `neumann`, `robin`, `periodic` and `bounded` for each side: `left` and
        `right` (x), `bottom` and `top` (y), `back` and `front` (z). Their data may be functions.
        If those leave a constant free, also a condition such as `integral() == 0`.
    domain : sequence of (a, b), optional
        Two or three intervals. The default is (-1, 1) for each variable of the operator.

    Examples
    --------
    >>> from birkop import Dx, Dy, Elliptic, dirichlet
    >>> P = Elliptic(-Dx**2 - Dy**2, bc=dirichlet(0), domain=[(-1, 1), (-1, 1)])
    >>> print(f"{P.solve(1)(0, 0):.10f}")
    0.2946854131
    """

    __module__ = "birkop"

    def __init__(
        self, op: Operator, bc: Conditions = (), domain: Sequence[Domain] | Array | None = None
    ) -> None:
        if not isinstance(op, Operator):
            raise ProblemError(
                "Elliptic takes a linear operator made of Dx, Dy and Dz, such as Dx**2 + Dy**2; "
                f"got {type(op).__name__}"
            )
        self._op, self._bc = op, tuple(flatten(bc))
        op, bc, domain = self._with_values(op, self._bc, domain)
        self._form, self._cache = BoxForm(op._node, bc, domain), AxisCache()

    def __repr__(self) -> str:
        return self._statement().text()

    def _repr_latex_(self) -> str:
        return self._statement().latex()

    def _statement(self) -> Statement:
        axes = [read_domain(interval) for interval in self.domain]
        return Statement("Elliptic", [(self._op._node, "f")], self._bc, axes)

    @property
    def op(self) -> Operator:
        """The operator, as given."""
        return self._op

    @property
    def bc(self) -> tuple[Condition, ...]:
        """The conditions, as given."""
        return self._bc

    @property
    def domain(self) -> tuple[tuple[float, float], ...]:
        """The two ends of each axis, as floats."""
        return tuple((a, b) for a, b in self._form.ends.tolist())

    def solve(
        self,
        f: Known = 0,
        n: int | Sequence[int] | None = None,
        points: PointsOption = "chebyshev",
        *,
        tol: Real | None = None,
    ) -> BoxFun:
        """Solve `op u = f`. The factors are kept, so further right-hand sides cost less.

        Parameters
        ----------
        f : number, expression, SymPy expression or callable
            The right-hand side.
        n : int or sequence of int, optional
            The degree, for all axes or for each: from 2 to 2048, with a product of at most 256**3.
            A coarse n neither raises nor warns, and `error` says how good the result is. By
            default the resolution is automatic.
        points : str or jacobi(alpha, beta)
            Lobatto points: "chebyshev" or "cgl", "legendre" or "lgl".
        tol : float, optional
            The error wanted, relative to max |u|. The default is rounding level for a smooth
            solution, and at least half the digits for one with singular corners.

        Returns
        -------
        BoxFun
            The solution: callable, with `diff`, `integrate`, `plot`, `error` and `info`.

        Raises
        ------
        ProblemError, IllPosedError, ConvergenceError

        Warns
        -----
        AccuracyWarning
            If fewer than half the digits could be had, or `tol` was missed.

        Examples
        --------
        >>> from birkop import Dx, Dy, Elliptic, dirichlet, pi, sin, x, y
        >>> P = Elliptic(Dx**2 + Dy**2, bc=dirichlet(0))
        >>> w = P.solve(-2 * pi**2 * sin(pi * x) * sin(pi * y))
        >>> print(f"{w(0.5, 0.5):.12f}", w.error < 1e-13)
        1.000000000000 True
        """
        form, family, tol = self._form, choose_points(points), tolerance(tol)
        if family.ends != 2:
            raise ProblemError(
                f"a box needs Lobatto points, got {points!r}; use 'chebyshev' or 'legendre'"
            )
        sizes = None if n is None else _read_sizes(n, form.dimension)
        solver = BoxSolver(
            form, form.datum(self._datum(f), "the right-hand side"), family, self._cache
        )
        if form.floating and form.integral is None:
            raise IllPosedError(
                "with only Neumann, periodic and bounded sides and no term in u itself, there is "
                "no solution or any constant can be added to it. Add integral() == 0 to bc, give "
                "one side a Dirichlet or Robin condition, or add a term in u"
            )
        try:
            with Task("Elliptic"), np.errstate(all="ignore"):
                if sizes is not None:
                    return at_degree(solver, sizes)
                level = solver.automatic(None if tol is None else float(tol))
        except SingularMatrix:
            raise ill_posed(solver) from None
        except CouplingTooStrong as failure:
            raise ConvergenceError(
                "GMRES did not converge: the terms that couple the directions are too strong for "
                "the separable part to precondition. Weaken them, or use a smaller box. The last "
                "iterate is in this exception's .last",
                BoxFun(failure.solved.coef, form.ends, math.inf),
            ) from None
        coef, error = with_constant(level, level.error)
        coef = tensor.chopped(coef, level.peak * DOUBLE.eps / 8)
        result = BoxFun(coef, form.ends, error, level.info)
        judge(solver, level, tol, result)
        return result

    def eigs(
        self, k: int = 6, sigma: Number = 0, mass: Known = 1, n: int | Sequence[int] | None = None
    ) -> tuple[Array, BoxModes]:
        """Solve `op u = lambda mass u`, with the data of the conditions taken as zero.

        Parameters
        ----------
        k : int
            How many eigenvalues to find. A repeated one counts as often as it occurs.
        sigma : number
            Those nearest to this are returned, nearest first. It may itself be an eigenvalue.
        mass : number or function
        n : int or sequence of int, optional
            The degree of the modes. Their errors still come from an automatic grid.

        Returns
        -------
        values : ndarray
            Real if they all are.
        modes : sequence of BoxFun
            Of unit 2-norm over the box; those of a repeated value are orthogonal. `modes.errors`
            has the eigenvalues' estimated errors.

        Raises
        ------
        ProblemError, ConvergenceError

        Warns
        -----
        AccuracyWarning
            If an eigenvalue has fewer than half the digits.

        Examples
        --------
        >>> from birkop import Dx, Dy, Elliptic, dirichlet, pi
        >>> P = Elliptic(-Dx**2 - Dy**2, bc=dirichlet(0), domain=[(0, pi), (0, pi)])
        >>> values, modes = P.eigs(k=6)
        >>> values.round(10)
        array([ 2.,  5.,  5.,  8., 10., 10.])
        """
        form, k = self._form, whole_number(k, "k", 1, MAX_BOX_EIGENVALUES, " on a box")
        sizes = None if n is None else _read_sizes(n, form.dimension)
        if isinstance(mass, Operator):
            raise ProblemError("on a box the mass is a number or a function, not an operator")
        if form.integral is not None:
            raise ProblemError(
                "eigs takes no integral condition on a box; leave it out of bc, and the constant "
                "is then the mode of the eigenvalue 0"
            )
        mass_function = form.datum(self._datum(mass), "the mass")
        solver = BoxSolver(form, mass_function, choose_points("chebyshev"), self._cache)
        with Task("eigs"), np.errstate(all="ignore"):
            modes = nearest_modes(solver, k, _read_sigma(self._datum(sigma)), sizes)
        return modes.values.copy(), modes


def _read_sigma(sigma: Any) -> complex:
    target = complex(constant_value(known(sigma, "sigma", ""), DOUBLE))
    return target if target.imag else target.real


def _read_sizes(n: Any, dimension: int) -> tuple[int, ...]:
    given = list(n) if isinstance(n, (tuple, list)) or np.ndim(n) == 1 else [n] * dimension
    if len(given) != dimension:
        raise ProblemError(f"n must be one whole number, or {dimension} for the axes; got {n!r}")
    sizes = tuple(whole_number(size, "n", 2, MAX_BOX_N, " on a box") for size in given)
    if math.prod(sizes) > MAX_BOX_UNKNOWNS:
        raise ProblemError(
            f"n = {' x '.join(map(str, sizes))} is past the limit of 256**3 unknowns; lower it"
        )
    return sizes
