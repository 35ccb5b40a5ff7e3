"""The types of public arguments. They are structural, so other libraries' numbers fit them too."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, Protocol, SupportsComplex, SupportsFloat, TypeAlias

from numpy.typing import NDArray

# A Python, NumPy, mpmath or SymPy number, or a constant expression such as pi/2.
Real: TypeAlias = SupportsFloat
Number: TypeAlias = complex | SupportsFloat | SupportsComplex
# A number, an expression, a SymPy expression, a callable, a numpy.polynomial series or a Fun.
Known: TypeAlias = Number | Callable[..., Any]
Reals: TypeAlias = Sequence[Real] | NDArray[Any]
# The ends of an interval, with any breakpoints between them.
Domain: TypeAlias = Reals
# Where to evaluate: a string is an exact decimal.
Abscissae: TypeAlias = Real | str | Sequence[Any] | NDArray[Any]

PointsName: TypeAlias = Literal["chebyshev", "legendre", "cgl", "lgl", "cgr", "lgr", "cg", "lg"]
Method: TypeAlias = Literal["birkhoff", "lagrange", "preconditioned", "special"]
TimeScheme: TypeAlias = Literal["radau", "cnlf"]
Side: TypeAlias = Literal["left", "right"]


class Condition:
    """What `bc` holds: a shorthand such as `dirichlet(0)`, or an equation such as `u(0) == 1`."""

    __slots__ = ()


class SympyObject(Protocol):
    """A SymPy expression or equation."""

    @property
    def free_symbols(self) -> Any: ...


# With the dictionary that SymPy's dsolve takes.
Conditions: TypeAlias = (
    "Condition | SympyObject | Sequence[Conditions] | NDArray[Any] | Mapping[Any, Any] | None"
)
Which: TypeAlias = Literal["SR", "LR", "SI", "LI"]
