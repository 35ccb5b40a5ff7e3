"""A polynomial on a box: what `Elliptic.solve` returns."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._axes import axes
from .._errors import ProblemError
from .._fun.arguments import END_SLACK, read_points
from .._fun.info import Info
from .._limits import whole_number
from .._spectral.grid import to_reference
from .._spectral.series import moments
from . import tensor


class BoxFun:
    """An immutable Chebyshev polynomial in x and y, or in x, y and z.

    Examples
    --------
    >>> from birkop import Dx, Dy, Elliptic, dirichlet, x, y
    >>> w = Elliptic(Dx**2 + Dy**2, bc=dirichlet(x**2 - y**2)).solve(0)
    >>> print(f"{w(0.5, 0.25):.12f} {w.diff(y)(0.5, 0.25):.12f}")
    0.187500000000 -0.500000000000
    """

    _coef: Array
    _ends: Array
    _error: Any
    _info: Info | None

    def __init__(
        self,
        coef: Array,
        ends: Array,
        error: float | Callable[[], float] | None = None,
        info: Info | None = None,
    ) -> None:
        # The signature tells a problem that takes this as data how many variables it has.
        kind = inspect.Parameter.POSITIONAL_ONLY
        signature = inspect.Signature([inspect.Parameter(v, kind) for v in "xyz"[: coef.ndim]])
        vars(self).update(_coef=coef, _ends=ends, _error=error, _info=info, __signature__=signature)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("a solution is immutable")

    def __reduce__(self) -> Any:
        return BoxFun, (self._coef, self._ends, self.error, self._info)

    def __repr__(self) -> str:
        parts = [
            "BoxFun on " + " x ".join(f"[{a:.10g}, {b:.10g}]" for a, b in self.domain),
            "degree " + " x ".join(map(str, self.degree)),
        ]
        parts += ["complex"] * np.iscomplexobj(self._coef)
        if self.error is not None:
            parts.append(f"error {self.error:.1e}")
        return f"<{', '.join(parts)}>"

    def __call__(self, *points: Any, extrapolate: bool = False) -> Any:
        """Evaluate at a point, or at arrays of coordinates that broadcast.

        Parameters
        ----------
        *points : number or array_like
            One for each of x, y and, in three dimensions, z.
        extrapolate : bool
            Continue the polynomial beyond the box, instead of raising ValueError.

        Examples
        --------
        >>> from birkop import Dx, Dy, Elliptic, dirichlet, x, y
        >>> w = Elliptic(Dx**2 + Dy**2, bc=dirichlet(x * y)).solve(0)
        >>> w([0.5, 1], 0.5).round(12)
        array([0.25, 0.5 ])
        """
        if len(points) != len(self._names):
            raise ProblemError(
                f"expected {len(self._names)} coordinates, as in w({', '.join(self._names)}), got "
                f"{len(points)}"
            )
        local = [self._local(axis, given, extrapolate) for axis, given in enumerate(points)]
        try:
            arrays = np.broadcast_arrays(*local)
        except ValueError as error:
            raise ProblemError(
                f"coordinates of shapes {', '.join(str(np.shape(v)) for v in local)} do not "
                "broadcast; for a grid, use numpy.meshgrid"
            ) from error
        columns = [array.ravel() for array in arrays]
        if extrapolate and any(np.abs(column).max(initial=0) > 1 for column in columns):
            value = getattr(np.polynomial.chebyshev, f"chebval{len(columns)}d")
            return value(*arrays, self._coef)[()]
        return tensor.at_points(self._coef, columns).reshape(arrays[0].shape)[()]

    @property
    def domain(self) -> tuple[tuple[float, float], ...]:
        """The two ends of each axis."""
        return tuple((a, b) for a, b in self._ends.tolist())

    @property
    def degree(self) -> tuple[int, ...]:
        """The degree along each axis."""
        return tuple(size - 1 for size in self._coef.shape)

    @property
    def error(self) -> Any:
        """A solution's estimated maximum absolute error; None for its derivatives."""
        if callable(self._error):
            vars(self)["_error"] = self._error()
        return None if self._error is None else float(self._error)

    @property
    def info(self) -> Info | None:
        """A solution's `points`, `unknowns`, `solver` and `iterations`; None for derivatives."""
        return self._info

    def diff(self, variable: Any, k: int = 1) -> BoxFun:
        """A partial derivative.

        Parameters
        ----------
        variable : x, y or z
            Its name or a SymPy symbol of that name will do.
        k : int
            The order.

        Examples
        --------
        >>> from birkop import Dx, Dy, Elliptic, dirichlet, x, y
        >>> w = Elliptic(Dx**2 + Dy**2, bc=dirichlet(x * y)).solve(0)
        >>> print(f"{w.diff(x).diff(y)(0, 0):.12f}")
        1.000000000000
        """
        if str(variable) not in self._names:
            raise ProblemError(
                f"diff takes one of the variables {', '.join(self._names)} and then the order, as "
                f"in w.diff(x, 2); got {variable!r}"
            )
        axis, coef = self._names.index(str(variable)), self._coef
        for _ in range(min(whole_number(k, "k", 0), coef.shape[axis])):
            coef = tensor.derivative(coef, axis) / (np.ptp(self._ends[axis]) / 2)
        return BoxFun(coef, self._ends)

    def integrate(self) -> Any:
        """The integral over the box.

        Examples
        --------
        >>> from birkop import Dx, Dy, Elliptic, dirichlet, x, y
        >>> P = Elliptic(Dx**2 + Dy**2, bc=dirichlet(x * y), domain=[(0, 1), (0, 2)])
        >>> print(f"{P.solve(0).integrate():.12f}")
        1.000000000000
        """
        rows = [
            moments(size, DOUBLE)[None] * ((b - a) / 2)
            for size, (a, b) in zip(self._coef.shape, self._ends)
        ]
        return tensor.transform(rows, self._coef).ravel()[0]

    def plot(self, ax: Any = None, **style: Any) -> Any:
        """Draw filled contours with a colour bar; of the real part, if the values are complex.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The default is the current axes.
        **style
            For Matplotlib's `contourf`. In three dimensions one of `x=`, `y=` and `z=` chooses the
            slice; the default is the middle of the z axis.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> from matplotlib.figure import Figure
        >>> from birkop import Dx, Dy, Elliptic, dirichlet, x, y
        >>> w = Elliptic(Dx**2 + Dy**2, bc=dirichlet(x * y)).solve(0)
        >>> w.plot(Figure().subplots(), cmap="RdBu").get_ylabel()
        'y'
        """
        cuts = {name: style.pop(name) for name in "xyz" if name in style}
        if len(self._names) == 3 and not cuts:
            cuts = {"z": self._ends[2].mean()}
        if len(cuts) != len(self._names) - 2:
            raise ProblemError(
                "only a solution in three dimensions is sliced, by one of x=, y= and z=; got "
                + ", ".join(f"{name}=" for name in cuts)
            )
        lines, drawn, title = [], [], ""
        for axis, (name, (a, b)) in enumerate(zip(self._names, self.domain)):
            if name in cuts:
                lines.append(self._local(axis, cuts[name], False).ravel())
                if len(lines[-1]) != 1:
                    raise ProblemError(f"a slice is at one value of {name}, got {cuts[name]!r}")
                title = f"{name} = {float(read_points(cuts[name], DOUBLE).item()):.6g}"
            else:  # Chebyshev spacing, so that boundary layers show
                count = min(max(3 * self.degree[axis], 200), 600)
                lines.append(-np.cos(np.linspace(0, np.pi, count)))
                drawn.append((name, (a + b) / 2 + (b - a) / 2 * lines[-1], b - a))
        (across, xs, width), (up, ys, height) = drawn
        values = tensor.on_grid(self._coef, lines).reshape(len(xs), len(ys))
        ax = axes(ax)
        contours = ax.contourf(xs, ys, values.real.T, **{"levels": 24, **style})
        ax.figure.colorbar(contours, ax=ax, label="real part" * np.iscomplexobj(values))
        ax.set(xlabel=across, ylabel=up)
        if title:
            ax.set_title(title)
        if ax.name == "rectilinear" and 1 / 4 <= width / height <= 4:
            ax.set_aspect("equal")
        return ax

    @property
    def _names(self) -> tuple[str, ...]:
        return ("x", "y", "z")[: self._coef.ndim]

    def _local(self, axis: int, given: Any, extrapolate: bool) -> Array:
        """One coordinate, mapped to [-1, 1]."""
        points, (a, b) = read_points(given, DOUBLE), self._ends[axis]
        if extrapolate:
            return np.asarray(to_reference(points, a, b))
        slack = max(abs(a), abs(b)) * END_SLACK
        outside = ~np.asarray((points >= a - slack) & (points <= b + slack))
        if outside.any():
            raise ProblemError(
                f"{self._names[axis]} = {float(points[outside][0])!r} is outside the domain "
                f"[{a}, {b}]; pass extrapolate=True to go beyond it"
            )
        return np.asarray(np.clip(to_reference(points, a, b), -1, 1))
