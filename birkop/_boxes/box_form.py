"""An elliptic problem on a box, read and checked: its coefficients and its sides."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._errors import ProblemError
from .._symbolic import nodes as n
from .._symbolic.boundary import SIDES, Boundary, SideCondition
from .._symbolic.calculus import normal_form
from .._symbolic.convert import require_node
from .._symbolic.domain import domain_edges, read_domain
from .._symbolic.nodes import Node
from .box_data import Datum, bind, differentiable, evenly, mapped, place
from .box_survey import zoom

_SEPARABLE = 1e-13  # a relative variation along the other axes that rounding can explain
_CONSTANT_WEIGHT = 1e-14  # the same along a side, for a weight of a Robin condition
_ON_A_SIDE = 1e-6  # of a half-width; a zero this near a side is taken to be on it, and allowed
_VANISHES = 1e-7  # of the nearby values; `zoom` gets nearer than this to a simple zero
_ANGLE_ROUNDING = 1e-9  # so that opposite signs never pass as lying in one half-plane


class Side(NamedTuple):
    """`value * u + slope * du/ds == data`, where s runs over [-1, 1] along the side's axis."""

    axis: int
    end: int
    value: complex
    slope: complex
    data: Datum


class BoxForm:
    """The operator `sum(second[k] * D_k**2 + first[k] * D_k) + zeroth` with one `Side` a side.

    Attributes
    ----------
    ends : ndarray, (d, 2)
    sides : list of Side
        In the order left, right, bottom, top, back, front.
    """

    def __init__(self, operator: Node, bc: tuple[Any, ...], domain: Any) -> None:
        jets = [node for node in n.postorder([operator]) if node.op in ("jet", "diff")]
        in_z = any(node.value[1][2] if node.op == "jet" else node.value == 2 for node in jets)
        self.ends = _read_box([(-1, 1)] * (2 + in_z) if domain is None else domain)
        self.dimension, self.half = len(self.ends), np.ptp(self.ends, axis=1) / 2
        if in_z and self.dimension == 2:
            raise ProblemError("the operator has Dz, so domain needs three intervals; got two")
        operator = bind(operator, "the operator", self.dimension)
        table = _coefficients(differentiable(operator, self.ends, "the operator"), self.dimension)
        self.second, self.first = (
            [
                Datum(table.get((axis, k), n.ZERO), f"the coefficient of D{name}{power}")
                for axis, name in enumerate(n.AXES[: self.dimension])
            ]
            for k, power in ((2, "**2"), (1, ""))
        )
        self.zeroth = Datum(table.get((0, 0), n.ZERO), "the coefficient of u")
        self.coefficients = [*self.second, *self.first, self.zeroth]
        self._require_separable()
        self._require_elliptic()
        self.sides = self._read_sides(bc)

    def probe(self, count: int) -> list[Array]:
        return [mapped(evenly(count), ends) for ends in self.ends]

    def datum(self, value: Any, what: str, normal: int | None = None) -> Datum:
        """A user's function, or its tree, as a function on this box."""
        node = value if isinstance(value, Node) else require_node(value, what)
        if node.flags & n.UNKNOWN:
            raise ProblemError(f"{what} must be known, but it contains an unknown")
        node = bind(node, what, self.dimension, normal)
        return Datum(differentiable(node, self.ends, what), what)

    def on_side(self, lines: list[Array], axis: int, end: int) -> list[Array]:
        return [self.ends[k, end : end + 1] if k == axis else line for k, line in enumerate(lines)]

    def _require_separable(self) -> None:
        for axis, datum in enumerate(self.second):
            values = np.moveaxis(datum(self.probe(40 if self.dimension == 3 else 200)), axis, 0)
            values = values.reshape(len(values), -1)
            if (np.abs(values - values[:, :1]) > _SEPARABLE * np.abs(values[:, :1])).any():
                raise ProblemError(
                    f"{datum.name} may depend only on {n.AXES[axis]}: the second-order part must "
                    "be a sum of one-dimensional operators. If a common factor is the cause, "
                    "divide the equation by it"
                )

    def _require_elliptic(self) -> None:
        """The leading coefficients must stay off zero, and within one half of the plane."""
        angles = []
        for axis, datum in enumerate(self.second):
            lines = self.probe(1)
            lines[axis] = self.probe(1024)[axis]
            values = datum(lines).ravel()
            angles.append(np.angle(values))
            if len(values) == 1 and values[0]:
                continue
            start = np.array([line[0] for line in lines])
            start[axis] = lines[axis][np.abs(values).argmin()]
            reach = np.eye(self.dimension)[axis] * self.half / 256
            point = zoom(lambda at, a=datum: -np.abs(a.raw(at)), start, reach, self.ends)
            inside = np.abs(point[axis] - self.ends[axis]).min() > _ON_A_SIDE * self.half[axis]
            least = np.abs(datum.raw(list(point[:, None]))).item()
            nearby = np.sort(np.abs(values))[:8].max()
            if inside and least <= _VANISHES * nearby or not nearby:
                raise ProblemError(
                    f"the operator is not elliptic: {datum.name} vanishes near {place(point)}. "
                    "Choose a box inside which it does not"
                )
        ordered = np.sort(np.concatenate(angles))
        if np.diff(ordered, append=ordered[0] + 2 * np.pi).max() <= np.pi + _ANGLE_ROUNDING:
            raise ProblemError(
                "the operator is not elliptic: the coefficients of the second derivatives must all "
                "have one sign or, if complex, lie in one half-plane. Check the signs; for an "
                "equation in time, use Evolution"
            )

    def _read_sides(self, bc: tuple[Any, ...]) -> list[Side]:
        names, found = SIDES[: 2 * self.dimension], {}
        for item in bc:
            if not isinstance(item, Boundary) or item.kind not in ("dirichlet", "neumann", "robin"):
                raise ProblemError(
                    f"{item!r} is not supported as a condition on a box; use dirichlet, neumann or "
                    "robin, as in bc=[dirichlet(left=0, right=0), neumann(bottom=0, top=1)]"
                )
            for condition in item.sides:
                for name in names if condition.side == "all" else [condition.side]:
                    if name not in names:
                        raise ProblemError(
                            f"a rectangle has the sides {', '.join(names)}, not {name}"
                        )
                    if name in found:
                        raise ProblemError(
                            f"the {name} side has two conditions, and takes one. Remove the other; "
                            "a single value, as in dirichlet(0), is for every side"
                        )
                    found[name] = self._read_side(name, condition)
        if missing := [name for name in names if name not in found]:
            raise ProblemError(
                f"each of the {len(names)} sides needs a condition, but there is none for "
                f"{', '.join(missing)}; add one to bc, such as dirichlet({missing[0]}=0)"
            )
        return [found[name] for name in names]

    def _read_side(self, name: str, condition: SideCondition) -> Side:
        axis, end = divmod(SIDES.index(name), 2)
        normal = None if condition.side == "all" else axis
        weights = []
        for weight in (*condition.weights, n.ZERO)[:2]:
            datum = self.datum(weight, f"a weight of robin on the {name} side", normal)
            values = datum(self.on_side(self.probe(64), axis, end)).ravel()
            if np.abs(values - values[0]).max() > _CONSTANT_WEIGHT * abs(values[0]):
                raise ProblemError(
                    f"in robin's a u + b u' = c, only c may vary along the {name} side; a and b "
                    "that vary are not supported"
                )
            weights.append(values[0].item())
        value, slope = weights[0], weights[1] / self.half[axis]
        size = max(value, slope, key=abs)
        if not size:
            raise ProblemError(f"in robin's a u + b u' = c, a and b both vanish on the {name} side")
        data = self.datum(condition.data, f"the value on the {name} side", normal)
        scaled = n.div(data.node, n.number(np.asarray(size).item()))
        return Side(axis, end, value / size, slope / size, Datum(scaled, data.name))


def _read_box(domain: Any) -> Array:
    def sized(value: Any, *lengths: int) -> bool:
        ordered = hasattr(value, "__len__") and not isinstance(value, (str, set, dict))
        return ordered and len(value) in lengths

    if not sized(domain, 2, 3) or not all(sized(interval, 2) for interval in domain):
        raise ProblemError(
            "a box is two or three intervals without breakpoints, as in domain=[(0, 1), (0, 2)]; "
            f"got {domain!r}. For one interval, use BVP"
        )
    return np.array([domain_edges(read_domain(interval), DOUBLE) for interval in domain])


def _coefficients(operator: Node, dimension: int) -> dict[tuple[int, int], Node]:
    """The coefficient of each (axis, order)."""
    table = {}
    for jet, coefficient in normal_form(operator).items():
        orders = jet.value[1]
        if jet.order > 2:
            raise ProblemError(
                f"an operator on a box must have order 2, and this one has a term of order "
                f"{jet.order}; if it is a product of second-order ones, solve with each in turn"
            )
        if max(orders) < jet.order:
            term = "*".join(f"D{name}" for name, k in zip(n.AXES, orders) if k)
            raise ProblemError(
                f"the mixed derivative {term} is not supported: the second-order part must be a "
                "sum of one-dimensional operators. Use coordinates along its principal axes"
            )
        table[orders.index(jet.order), jet.order] = coefficient
    for axis, name in enumerate(n.AXES[:dimension]):
        if (axis, 2) not in table:
            raise ProblemError(
                f"the operator is not elliptic in {dimension} dimensions: it has no D{name}**2. "
                "For an equation in time use Evolution, and for one on an interval BVP"
            )
    return table
