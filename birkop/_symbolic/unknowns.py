"""Unknown functions and numbers."""

from __future__ import annotations

from typing import Any

from .._errors import ProblemError
from . import nodes as n
from .expr import Expr


def _checked_name(name: Any) -> str:
    if not isinstance(name, str) or not name:
        raise ProblemError(f'an unknown needs a name, such as "u"; got {name!r}')
    return name


class Unknown(Expr):
    """An unknown function, for nonlinear equations, systems and time-dependent problems.

    Parameters
    ----------
    name : str
        Unknowns with the same name are the same unknown.

    Examples
    --------
    >>> from birkop import BVP, Unknown, dirichlet, exp
    >>> u = Unknown("u")
    >>> w = BVP(u.diff(2) + exp(u), bc=dirichlet(0, 0), domain=(0, 1)).solve()
    >>> print(f"{w(0.5):.10f}")
    0.1405392144
    """

    __slots__ = ()
    __module__ = "birkop"

    def __init__(self, name: str = "u") -> None:
        object.__setattr__(self, "_node", n.jet(_checked_name(name)))

    @property
    def name(self) -> str:
        """The name given."""
        return str(self._node.value[0])


class Constant(Expr):
    """An unknown number, found along with the functions of a `System` from one more condition.

    Parameters
    ----------
    name : str
        Constants with the same name are the same constant.

    Examples
    --------
    >>> from birkop import Constant, System, Unknown
    >>> u, p = Unknown("u"), Constant("p")
    >>> sol = System([u.diff() == p], bc=[u(0) == 0, u(2) == 1], domain=(0, 2)).solve()
    >>> print(f"{sol[p]:.12f}")
    0.500000000000
    """

    __slots__ = ()
    __module__ = "birkop"

    def __init__(self, name: str = "p") -> None:
        object.__setattr__(self, "_node", n.make("const", (), _checked_name(name)))

    @property
    def name(self) -> str:
        """The name given."""
        return str(self._node.value)


class Eigenvalue(Expr):
    """The number that `eigs` finds. It takes no condition, and may enter as any polynomial.

    Parameters
    ----------
    name : str

    Examples
    --------
    >>> from birkop import BVP, Eigenvalue, Unknown
    >>> u, lam = Unknown("u"), Eigenvalue("lam")
    >>> L = BVP(-u.diff(2) == lam*u, bc=[u(0) == 0, u.diff()(1) == lam*u(1)], domain=(0, 1))
    >>> L.eigs(k=2)[0].round(10)
    array([ 0.74017388, 11.73486183])
    """

    __slots__ = ()
    __module__ = "birkop"

    def __init__(self, name: str = "lam") -> None:
        node = n.make("const", (), n.EigenvalueName(_checked_name(name)))
        object.__setattr__(self, "_node", node)

    @property
    def name(self) -> str:
        """The name given."""
        return str(self._node.value)
