"""The public piecewise polynomial."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, ClassVar, Literal

import numpy as np

from .._arithmetic import Array, Scalar, arithmetic
from .._errors import ProblemError
from .._limits import whole_number
from .._types import (
    Abscissae,
    Domain,
    Known,
    Real,
)
from . import exchange
from .arguments import clip_to_domain, read_exponent, read_points
from .extended import Extended
from .files import FilePath
from .info import Info
from .language_hook import reader
from .operations import Operations
from .output import Output
from .pieces import Pieces
from .roots import extremum, roots


class Fun(Operations, Output):
    """An immutable piecewise Chebyshev polynomial: what a solve returns.

    Funs combine with numbers, expressions and each other through `+ - * / **`, `abs`, NumPy's
    ufuncs and birkop's functions.

    Parameters
    ----------
    g : number, expression, SymPy expression, callable, numpy.polynomial series or Fun
        The function to approximate, adaptively and to the working precision.
    domain : sequence of numbers
        The ends, with any breakpoints between them. The default is (-1, 1), or the domain of `g`
        if that is a Fun. Toward an infinite end, `g` may decay, level off or grow like a power.
    dps : int, optional
        Correct digits, relative to max |g|. The default is double precision.

    Examples
    --------
    >>> from birkop import Fun, pi, sin, x
    >>> u = Fun(sin(x), domain=(0, pi))
    >>> print(f"{u(pi / 6):.12f} {u.integrate():.12f} {u.argmax():.12f}")
    0.500000000000 2.000000000000 1.570796326795
    """

    __module__ = "birkop"
    _error: Any
    _info: Info | None
    _infinite: ClassVar[Any]  # the subclass for an infinite end, which plugs itself in

    def __init__(self, g: Known, domain: Domain | None = None, dps: int | None = None) -> None:
        ar = arithmetic(dps)
        if domain is None and isinstance(g, Fun):
            edges = ar.array(g._pieces.edges[[0, -1]])
        else:
            edges = reader().edges((-1, 1) if domain is None else domain, ar)
        if ar.isfinite(edges).all():
            pieces = self._resolve(reader().target(g, edges, ar), ar)
        else:
            pieces = self._infinite._build(g, edges, ar)
            object.__setattr__(self, "__class__", self._infinite)
        vars(self).update(_pieces=pieces, _error=None, _info=None)

    @classmethod
    def _wrap(
        cls,
        pieces: Pieces | Extended,
        error: Scalar | Callable[[], Scalar] = None,
        info: Info | None = None,
    ) -> Fun:
        """A Fun of existing pieces. A callable `error` is evaluated when first asked for."""
        kind = Fun if cls is cls._infinite else cls
        fun: Fun = object.__new__(kind if isinstance(pieces, Pieces) else cls._infinite)
        vars(fun).update(_pieces=pieces, _error=error, _info=info)
        return fun

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("a Fun is immutable; arithmetic on it gives a new one")

    def __reduce__(self) -> Any:
        error = self.error
        if self.dps and error is not None:
            error = error._mpf_
        return _restore, (self._pieces, error, self._info)

    def __call__(self, s: Abscissae, extrapolate: bool = False) -> Any:
        """Evaluate at a point or an array of points.

        Parameters
        ----------
        s : number, str or array_like
            A float is its binary value and a string is the decimal. At a jump the value is that on
            the right. An expression such as `x` or `1 - x` gives the composed expression, and a
            Fun the composed Fun.
        extrapolate : bool
            Continue the outer pieces beyond the domain, instead of raising ValueError.

        Examples
        --------
        >>> from birkop import Fun, x
        >>> Fun(x**2)([0.5, 1]).round(12)
        array([0.25, 1.  ])
        """
        if getattr(s, "_varies", False):
            return s._inside(self)  # type: ignore[union-attr]
        if isinstance(s, Fun):
            return s._wrap(s._approximation(self(reader().expression(s))))
        pieces = self._pieces
        points = read_points(s, pieces.ar)
        if not extrapolate:
            points = clip_to_domain(points, pieces.edges, "pass extrapolate=True to go beyond it")
        return pieces.ar.export(pieces(points))

    @property
    def domain(self) -> tuple[Any, Any]:
        """The two ends."""
        a, b = self.breakpoints[[0, -1]].tolist()
        return a, b

    @property
    def breakpoints(self) -> Array:
        """The edges of the pieces, ends included."""
        return self._pieces.ar.export(self._pieces.edges.copy())

    @property
    def pieces(self) -> tuple[Fun, ...]:
        """One polynomial Fun for each interval between breakpoints."""
        whole = self._pieces
        parts = (
            Pieces(whole.edges[i : i + 2], whole.coef[i : i + 1], whole.ar)
            for i in range(len(whole))
        )
        return tuple(self._wrap(part.chopped(np.zeros(1))) for part in parts)

    @property
    def degree(self) -> int:
        """The highest degree among the pieces."""
        return int(self._body.coef.shape[1]) - 1

    @property
    def coef(self) -> Array:
        """The Chebyshev coefficients of a Fun with one piece, lowest degree first."""
        return self._pieces.ar.export(self._single("coef").copy())

    @property
    def dps(self) -> int | None:
        """The digits asked for; None in double precision."""
        return self._pieces.ar.dps

    @property
    def error(self) -> Any:
        """A solution's estimated maximum absolute error; None for any other Fun.

        If it grows toward an infinite end, the bound at x is `error * max(1, abs(u(x)))`.
        """
        if callable(self._error):
            vars(self)["_error"] = self._error()
        if self._error is None:
            return None
        return self._pieces.ar.export(self._error) if self.dps else float(self._error)

    @property
    def info(self) -> Info | None:
        """A solution's `points`, `unknowns`, `solver` and `iterations`; None for any other Fun."""
        return self._info

    @property
    def real(self) -> Fun:
        """The real part."""
        return self._apply("real")

    @property
    def imag(self) -> Fun:
        """The imaginary part."""
        return self._apply("imag")

    def conj(self) -> Fun:
        """The complex conjugate.

        Examples
        --------
        >>> from birkop import Fun, x
        >>> print(f"{Fun(1j * x).conj()(1).imag:.3f}")
        -1.000
        """
        return self._apply("conj")

    def diff(self, k: int = 1) -> Fun:
        """The k-th derivative, piece by piece.

        Examples
        --------
        >>> from birkop import Fun, x
        >>> print(f"{Fun(x**3).diff(2)(0.5):.12f}")
        3.000000000000
        """
        return self._wrap(self._pieces.derivative(whole_number(k, "k", 0)))

    def antiderivative(self) -> Fun:
        """The integral from the left end.

        Examples
        --------
        >>> from birkop import Fun, x
        >>> print(f"{Fun(2 * x, (0, 3)).antiderivative()(2):.12f}")
        4.000000000000
        """
        return self._wrap(self._pieces.antiderivative())

    def integrate(self, a: Real | str | None = None, b: Real | str | None = None) -> Any:
        """The integral from `a` to `b`, which default to the ends.

        Examples
        --------
        >>> from birkop import Fun, x
        >>> print(f"{Fun(abs(x)).integrate():.12f} {Fun(abs(x)).integrate(0, 0.5):.12f}")
        1.000000000000 0.125000000000
        """
        pieces = self._pieces
        if a is None and b is None:
            return pieces.ar.export(pieces.integral())
        ends = [pieces.edges[i] if end is None else end for i, end in ((0, a), (-1, b))]
        lower, upper = pieces.antiderivative()(self._limits(*ends))
        return pieces.ar.export(upper - lower)

    def norm(self, p: Real | Literal["inf"] = 2) -> Any:
        """The p-norm over the domain, for p >= 1. `p=numpy.inf` gives max |u|.

        Examples
        --------
        >>> from birkop import Fun, x
        >>> print(f"{Fun(x, (0, 3)).norm():.12f} {Fun(x, (0, 3)).norm(float('inf')):.12f}")
        3.000000000000 3.000000000000
        """
        p, ar, size = read_exponent(p), self._pieces.ar, self._pieces.bounds.max()
        if not size:
            return ar.export(size)
        unit = self._wrap(self._pieces.with_coef(self._pieces.coef / size))  # against overflow
        if p == 2 or (p == math.inf and unit._pieces.is_complex):
            square = (unit * unit.conj()).real._pieces
            value = abs(square.integral() if p == 2 else extremum(square, 1)[1]) ** 0.5
        elif p == math.inf:
            value = max(abs(extremum(unit._pieces, sign)[1]) for sign in (1, -1))
        else:
            peak = unit._pieces.peak()
            value = ((abs(unit) / peak) ** p)._pieces.integral() ** (1 / ar.number(p)) * peak
        return ar.export(value * size)

    def roots(self) -> Array:
        """The points where the function is zero, ascending, a multiple root once.

        A jump across zero is not a root. Neither is a stretch where the function is zero to
        rounding, such as the far side of a boundary layer.

        Examples
        --------
        >>> from birkop import Fun, x
        >>> Fun(4 * x**2 - 1).roots().round(12)
        array([-0.5,  0.5])
        """
        return self._pieces.ar.export(roots(self._pieces))

    def max(self) -> Any:
        """The largest value of a real function.

        Examples
        --------
        >>> from birkop import Fun, x
        >>> print(f"{Fun(x * (1 - x)).max():.12f}")
        0.250000000000
        """
        return self._extremum(1)[1]

    def min(self) -> Any:
        """The smallest value of a real function.

        Examples
        --------
        >>> from birkop import Fun, x
        >>> print(f"{Fun(x * (1 - x)).min():.12f}")
        -2.000000000000
        """
        return self._extremum(-1)[1]

    def argmax(self) -> Any:
        """A point where a real function is largest.

        Examples
        --------
        >>> from birkop import Fun, x
        >>> print(f"{Fun(x * (1 - x)).argmax():.12f}")
        0.500000000000
        """
        return self._extremum(1)[0]

    def argmin(self) -> Any:
        """A point where a real function is smallest.

        Examples
        --------
        >>> from birkop import Fun, x
        >>> print(Fun(x * (1 - x)).argmin())
        -1.0
        """
        return self._extremum(-1)[0]

    def restrict(self, a: Real | str, b: Real | str) -> Fun:
        """The same function on the part [a, b] of its domain.

        Examples
        --------
        >>> from birkop import Fun, x
        >>> Fun(x**2).restrict(0, 0.5).domain
        (0.0, 0.5)
        """
        ends = self._limits(a, b)
        if not ends[0] < ends[1]:
            raise ProblemError(f"restrict needs a < b, got a = {a} and b = {b}")
        return self._wrap(self._pieces.between(ends))

    def to_numpy(self) -> np.polynomial.Chebyshev:
        """A Fun with one piece as a `numpy.polynomial.Chebyshev`, in double precision.

        Examples
        --------
        >>> from birkop import Fun, x
        >>> Fun(x**2).to_numpy().coef.round(12) + 0
        array([0.5, 0. , 0.5])
        """
        to_double = self._pieces.ar.to_double
        coef = to_double(self._single("to_numpy()"))
        return np.polynomial.Chebyshev(coef, domain=to_double(self._pieces.edges))

    def to_sympy(self) -> Any:
        """A SymPy expression in the symbol x: a Chebyshev sum, or a Piecewise of them.

        Examples
        --------
        >>> from birkop import Fun, x
        >>> print(f"{Fun(x**2).to_sympy().subs('x', 0.5):.6f}")
        0.250000
        """
        return exchange.to_sympy(self._pieces)

    def _single(self, member: str) -> Array:
        if len(self._pieces) > 1:
            raise ProblemError(
                f"{member} needs a single polynomial, and this Fun has {len(self._pieces)} "
                f"pieces; use u.pieces[i].{member}"
            )
        return self._pieces.coef[0]

    def _limits(self, a: Any, b: Any) -> Array:
        given = [read_points(end, self._pieces.ar) for end in (a, b)]
        if any(end.ndim for end in given):
            raise ProblemError(f"each limit must be a single number, got {a!r} and {b!r}")
        ends = np.stack(given)
        return clip_to_domain(ends, self._pieces.edges, "choose limits inside it")

    def _extremum(self, sign: int) -> tuple[Any, Any]:
        if self._pieces.is_complex:
            raise ProblemError("a complex Fun has no extrema; take abs(u), u.real or u.imag first")
        point, value = self._extreme(sign)
        return self._pieces.ar.export(point), self._pieces.ar.export(value)

    def _extreme(self, sign: int) -> tuple[Scalar, Scalar]:
        return extremum(self._pieces, sign)


def load(path: FilePath) -> Fun:
    """Read a file that `Fun.save` wrote. Loading runs no code.

    Parameters
    ----------
    path : str or path-like

    Returns
    -------
    Fun

    Raises
    ------
    ProblemError
        If the file is damaged, or was written in a newer version of the format.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from birkop import Fun, exp, load, x
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "u.json")
    ...     Fun(exp(x), dps=30).save(path)
    ...     u = load(path)
    >>> u.dps
    30
    """
    return Fun.load(path)


def _restore(pieces: Pieces | Extended, error: Any, info: Info | None) -> Fun:
    if isinstance(error, tuple):
        error = pieces.ar.context.make_mpf(error)  # type: ignore[attr-defined]
    return Fun._wrap(pieces, error, info)
