"""The conditions on the sides of a box, read and checked."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._arithmetic import Array
from .._errors import ProblemError
from .._symbolic import nodes as n
from .._symbolic.boundary import SIDES, Boundary, SideCondition
from .box_data import Datum
from .box_operator import BoxOperator

_CONSTANT_WEIGHT = 1e-14  # a relative variation along a side that rounding can explain
_NO_DATA = Datum(n.ZERO, "nothing")


class Side(NamedTuple):
    """`value * u + slope * du/ds == data`, where s runs over [-1, 1] along the side's axis.

    A side of the kind "periodic" or "bounded" has no weights and no data.
    """

    axis: int
    end: int
    value: complex = 0.0
    slope: complex = 0.0
    data: Datum = _NO_DATA
    kind: str = "local"

    @property
    def name(self) -> str:
        return SIDES[2 * self.axis + self.end]

    @property
    def dirichlet(self) -> bool:
        return self.kind == "local" and not self.slope


def axis_weights(left: Side, right: Side) -> Array:
    """Shape (2, 6): both conditions in u and u' at -1 and at 1, and the last two coefficients.

    A bounded side lowers the degree by one: a polynomial is never the singular solution.
    """
    weights = np.zeros((2, 6), complex)
    if left.kind == "periodic":
        weights[:, :2], weights[:, 2:4] = np.eye(2), -np.eye(2)
    for end, side in enumerate((left, right)):
        if side.kind == "bounded":
            weights[end, 5 - end * (left.kind == "bounded")] = 1
        elif side.kind == "local":
            weights[end, 2 * end : 2 * end + 2] = side.value, side.slope
    return weights


def read_sides(form: BoxOperator, bc: Sequence[Any]) -> list[Side]:
    """One for each side, in the order of SIDES. What names no side takes those that are left."""
    names, found = SIDES[: 2 * form.dimension], {}

    def give(name: str, kind: str, condition: SideCondition | None = None) -> None:
        if name not in names:
            raise ProblemError(f"a rectangle has the sides {', '.join(names)}, not {name}")
        if name in found:
            raise ProblemError(
                f"the {name} side has two conditions, and takes one. Remove the other; a single "
                "value, as in dirichlet(0), is for every side that is not periodic or bounded"
            )
        axis, end = divmod(SIDES.index(name), 2)
        if kind == "bounded" and not form.singular[axis, end]:
            raise ProblemError(
                f"bounded() does not settle the solution on the {name} side: the equation is not "
                "singular there, as it is on an axis of symmetry, or all its solutions are "
                f"bounded. Give it a condition, such as dirichlet({name}=0)"
            )
        found[name] = _local(form, name, condition) if condition else Side(axis, end, kind=kind)

    for item in bc:
        if not isinstance(item, Boundary) or item.kind in ("initial", "history", "clamped"):
            raise ProblemError(
                f"{item!r} is not supported as a condition on a box; use dirichlet, neumann, "
                "robin, periodic or bounded, as in bc=[dirichlet(left=0, right=0), periodic(y)]"
            )
        for name in item.ends:
            give(name, item.kind)
        for condition in item.sides:
            if condition.side != "all":
                give(condition.side, item.kind, condition)
    general = {item.kind for item in bc if not item.ends}
    for index, name in enumerate(names if "bounded" in general else ()):
        if name not in found and form.singular.flat[index]:
            give(name, "bounded")
    if "periodic" in general:
        pairs = [names[k : k + 2] for k in range(0, len(names), 2)]
        pairs = [pair for pair in pairs if not found.keys() & pair]
        for name in (name for pair in pairs or [names] for name in pair):
            give(name, "periodic")
    walls = [name for name in names if name not in found or found[name].kind == "local"]
    for condition in (part for item in bc for part in item.sides if part.side == "all"):
        for name in walls or names:
            give(name, "local", condition)
    if missing := [name for name in names if name not in found]:
        raise ProblemError(
            f"each of the {len(names)} sides needs a condition, but there is none for "
            f"{', '.join(missing)}; add one to bc, such as dirichlet({missing[0]}=0)"
        )
    return [found[name] for name in names]


def _local(form: BoxOperator, name: str, condition: SideCondition) -> Side:
    axis, end = divmod(SIDES.index(name), 2)
    normal = None if condition.side == "all" else axis
    weights = []
    for weight in (*condition.weights, n.ZERO)[:2]:
        datum = form.datum(weight, f"a weight of robin on the {name} side", normal)
        values = datum(form.on_side(form.probe(64), axis, end)).ravel()
        if np.abs(values - values[0]).max() > _CONSTANT_WEIGHT * abs(values[0]):
            raise ProblemError(
                f"in robin's a u + b u' = c, only c may vary along the {name} side; a and b "
                "that vary are not supported"
            )
        weights.append(values[0].item())
    value, slope = weights[0], weights[1] / form.half[axis]
    size = max(value, slope, key=abs)
    if not size:
        raise ProblemError(f"in robin's a u + b u' = c, a and b both vanish on the {name} side")
    data = form.datum(condition.data, f"the value on the {name} side", normal)
    scaled = n.div(data.node, n.number(np.asarray(size).item()))
    return Side(axis, end, value / size, slope / size, Datum(scaled, data.name))
