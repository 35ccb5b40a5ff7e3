"""Shorthands for common conditions. They name sides, which a problem then turns into points."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from .._errors import ProblemError
from .._types import (
    Condition,
    Known,
)
from . import nodes as n
from .calculus import substitute
from .convert import require_node
from .nodes import Node
from .notation import LATEX
from .printing import Printer, text

SIDES = ("left", "right", "bottom", "top", "back", "front")


class SideCondition(NamedTuple):
    """`sum(weights[k] * (k-th derivative along the axis)) == data` on a side, or on "all".

    In a history, `side` is the name of an unknown, or "" for the only one.
    """

    side: str
    weights: tuple[Node, ...]
    data: Node


@dataclass(frozen=True, repr=False)
class Boundary(Condition):
    """What `dirichlet` and its kin return. `kind` is the function's name."""

    kind: str
    sides: tuple[SideCondition, ...] = ()
    ends: tuple[str, ...] = ()  # the sides of `bounded` and `periodic`, if they name any

    @property
    def variables(self) -> list[str]:
        """Those that `periodic` names."""
        return [n.AXES[SIDES.index(side) // 2] for side in self.ends[::2]]

    def __repr__(self) -> str:
        if self.kind == "bounded":
            return f"bounded({', '.join(map(repr, self.ends))})"
        if self.kind == "history":
            pasts = [f"{name}: " * bool(name) + text(data) for name, _, data in self.sides]
            return (
                f"history({{{', '.join(pasts)}}})" if self.sides[0].side else f"history({pasts[0]})"
            )
        if self.kind in ("clamped", "periodic"):
            return f"{self.kind}({', '.join(self.variables)})"
        names = [condition.side for condition in self.sides]
        positional = self.kind == "initial" or names in (["all"], ["left", "right"])
        arguments = []
        for side, weights, data in self.sides:
            value = text(data)
            if self.kind == "robin":
                value = f"({text(weights[0])}, {text(weights[1])}, {value})"
            arguments.append(value if positional else f"{side}={value}")
        return f"{self.kind}({', '.join(arguments)})"

    def _repr_latex_(self) -> str:
        show, parts = Printer(LATEX, "u"), []
        for side, weights, data in self.sides:
            value = n.total(n.mul(weight, n.jet("", k)) for k, weight in enumerate(weights))
            if self.kind == "history":
                value, side = n.jet(side), "left, and before it"
            place = " on the boundary" if side == "all" else f" at the {side}"
            parts.append(f"{show(value)} = {show(data)}{LATEX.words(place)}")
        name = self.kind + f" at the {self.ends[0]}" if len(self.ends) == 1 else self.kind
        name += f" in {', '.join(self.variables)}" if len(self.ends) > 1 else ""
        return r"$\displaystyle " + (r",\quad ".join(parts) or LATEX.words(name)) + "$"


def _data(value: Any, kind: str) -> Node:
    if isinstance(value, (list, tuple)) or getattr(value, "ndim", 0) > 0:
        raise ProblemError(
            f"{kind} takes its values one by one, as in {kind}(0, 1) or {kind}(*values); got "
            f"{type(value).__name__}"
        )
    node = require_node(value, f"a value in {kind}")
    if hasattr(value, "_tree_name"):  # a bare `sin`: the problem decides whether it is of x or of t
        node = n.call(value._tree_name, n.make("var", (), "~s"))
    elif isinstance(value, type):  # the same for SymPy's
        node = substitute(node, {n.make("var", (), "~x"): n.make("var", (), "~s")})
    if node.flags & n.FIELD:
        raise ProblemError(
            f"a value in {kind} cannot contain an unknown function; write the condition as an "
            "equation, such as u(1) == v(1)"
        )
    return node


def _derivative(k: int) -> tuple[Node, ...]:
    return (n.ZERO,) * k + (n.ONE,)


def _by_side(kind: str, values: Sequence[Any], sides: dict[str, Any]) -> dict[str, Any]:
    for side in sides:
        if side not in SIDES:
            raise ProblemError(f"{kind} has no side {side!r}; the sides are {', '.join(SIDES)}")
    names = ("all",) if len(values) == 1 else ("left", "right")
    given = {side: value for side, value in sides.items() if value is not None}
    if len(values) > 2 or values and given and (len(values) == 1 or set(names) & set(given)):
        raise ProblemError(
            f"{kind} takes one value for the whole boundary, two for left and right, or values by "
            "side, such as left=0"
        )
    given = {side: value for side, value in zip(names, values) if value is not None} | given
    if not given:
        raise ProblemError(f"{kind} needs a value for at least one side")
    return {side: given[side] for side in ("all", *SIDES) if side in given}


def _values(kind: str, k: int, values: Sequence[Any], sides: dict[str, Any]) -> Boundary:
    given = _by_side(kind, values, sides).items()
    return Boundary(kind, tuple(SideCondition(s, _derivative(k), _data(v, kind)) for s, v in given))


def dirichlet(*values: Known | None, **sides: Known | None) -> Boundary:
    """Conditions on the value of the unknown.

    Parameters
    ----------
    *values : number or function
        One value for the whole boundary, or two for the left and right ends.
    **sides : number or function
        Values by side: `left` and `right`; in a box also `bottom`, `top`, `back` and `front`.

    Returns
    -------
    object
        Conditions for `bc`.

    Examples
    --------
    >>> from birkop import BVP, D, dirichlet
    >>> print(f"{BVP(D**2, bc=dirichlet(1, 3)).solve(0)(0):.12f}")
    2.000000000000
    """
    return _values("dirichlet", 0, values, sides)


def neumann(*values: Known | None, **sides: Known | None) -> Boundary:
    """Conditions on the derivative along the axis, which is not the outward normal.

    Parameters
    ----------
    *values, **sides : number or function
        As for `dirichlet`.

    Returns
    -------
    object
        Conditions for `bc`.

    Examples
    --------
    >>> from birkop import BVP, D, dirichlet, neumann
    >>> u = BVP(D**2, bc=[dirichlet(left=0), neumann(right=1)]).solve(0)
    >>> print(f"{u(1):.12f}")
    2.000000000000
    """
    return _values("neumann", 1, values, sides)


def robin(*values: Sequence[Known] | None, **sides: Sequence[Known] | None) -> Boundary:
    """Conditions a u + b u' = c, with the derivative along the axis.

    Parameters
    ----------
    *values, **sides : (a, b, c)
        As for `dirichlet`, with a triple in the place of each value.

    Returns
    -------
    object
        Conditions for `bc`.

    Examples
    --------
    >>> from birkop import BVP, D, robin
    >>> u = BVP(D**2, bc=robin(left=(1, -1, 0), right=(1, 1, 4))).solve(0)
    >>> print(f"{u(0):.12f}")
    2.000000000000
    """
    conditions = []
    for side, triple in _by_side("robin", values, sides).items():
        if not hasattr(triple, "__len__") or len(triple) != 3:
            raise ProblemError(f"robin needs (a, b, c) for a u + b u' = c, got {triple!r}")
        a, b, c = (_data(value, "robin") for value in triple)
        if a is n.ZERO and b is n.ZERO:
            raise ProblemError("in robin's a u + b u' = c, a and b cannot both be zero")
        conditions.append(SideCondition(side, (a, b), c))
    return Boundary("robin", tuple(conditions))


def initial(*values: Known) -> Boundary:
    """The values of u, u', ... at the left end.

    Parameters
    ----------
    *values : number
        One for each derivative below the order of the equation.

    Returns
    -------
    object
        Conditions for `bc`.

    Examples
    --------
    >>> from birkop import BVP, D, initial
    >>> print(f"{BVP(D - 1, bc=initial(1), domain=(0, 1)).solve(0)(1):.12f}")
    2.718281828459
    """
    if not values:
        raise ProblemError("initial needs at least the value of u at the left end")
    sides = (
        SideCondition("left", _derivative(k), _data(v, "initial")) for k, v in enumerate(values)
    )
    return Boundary("initial", tuple(sides))


def history(past: Known | Mapping[Any, Known]) -> Boundary:
    """The unknowns left of the domain, for delays. It also gives their initial values.

    Parameters
    ----------
    past : function or mapping
        A function of x; or in a system, a mapping from unknowns to those.

    Returns
    -------
    object
        Conditions for `bc`: one for each derivative below the order of each of those unknowns.

    Examples
    --------
    >>> from birkop import BVP, Unknown, history, x
    >>> u = Unknown("u")
    >>> print(f"{BVP(u.diff() == u(x - 1), history(1), domain=(0, 2)).solve()(2):.12f}")
    3.500000000000
    """
    pasts = past if isinstance(past, Mapping) else {"": past}
    names = [getattr(key, "name", key) for key in pasts]
    if not (names and all(isinstance(name, str) for name in names)):
        raise ProblemError("history takes a function, or a mapping such as {u: 1, v: cos(x)}")
    if any(isinstance(value, (list, tuple, np.ndarray)) for value in pasts.values()):
        raise ProblemError("history takes one function; in a system, write history({u: 1, v: 2})")
    data = (_data(value, "history") for value in pasts.values())
    return Boundary("history", tuple(SideCondition(k, (), g) for k, g in zip(names, data)))


def clamped() -> Boundary:
    """u = u' = 0 at both ends.

    Returns
    -------
    object
        Conditions for `bc`.

    Examples
    --------
    >>> from birkop import BVP, D, clamped
    >>> print(f"{BVP(D**4, bc=clamped()).solve(24)(0):.12f}")
    1.000000000000
    """
    sides = (SideCondition(side, _derivative(k), n.ZERO) for side in SIDES[:2] for k in (0, 1))
    return Boundary("clamped", tuple(sides))


def bounded(
    side: Literal["left", "right", "bottom", "top", "back", "front"] | None = None,
) -> Boundary:
    """The least singular solutions, at an end that is singular or infinite.

    It stands for as many conditions as that end needs, for all the unknowns. At a finite end it
    chooses smooth solutions before any others; at an infinite one, those that grow the least.

    Parameters
    ----------
    side : str, optional
        "left" or "right"; in a box, any side. The default is all of them, and one that is regular
        gets no condition from it.

    Returns
    -------
    object
        Conditions for `bc`.

    Examples
    --------
    >>> from birkop import BVP, D, bounded, dirichlet, x
    >>> L = BVP(D**2 + D/x - 1, bc=[bounded("left"), dirichlet(right=1)], domain=(0, 1))
    >>> print(f"{L.solve()(0):.12f}")
    0.789848314825
    """
    if not (side is None or isinstance(side, str) and side in SIDES):
        raise ProblemError(
            f"bounded takes 'left', 'right', another side of a box, or nothing; got {side!r}"
        )
    return Boundary("bounded", (), () if side is None else (side,))


def periodic(*variables: Known | str) -> Boundary:
    """Every derivative below the order of the equation has the same value at both ends.

    Parameters
    ----------
    *variables : x, y or z
        In a box, the periodic axes. The default is those that have no other condition.

    Returns
    -------
    object
        Conditions for `bc`. In a system they hold for every unknown function.

    Examples
    --------
    >>> from birkop import BVP, D, cos, periodic, pi, x
    >>> u = BVP(1 - D**2, bc=periodic(), domain=(0, 2 * pi)).solve(cos(x))
    >>> print(f"{u(0):.12f}")
    0.500000000000
    """
    names = [str(variable) for variable in variables]
    if not set(names) <= set(n.AXES):
        raise ProblemError(
            f"periodic takes nothing, or some of x, y and z in a box; got {', '.join(names)}. "
            "The period is the length of the domain"
        )
    pairs = (SIDES[2 * k : 2 * k + 2] for k, name in enumerate(n.AXES) if name in names)
    return Boundary("periodic", (), sum(pairs, ()))
