"""An elliptic operator on a box, read and checked."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._errors import ProblemError
from .._symbolic import nodes as n
from .._symbolic.convert import require_node
from .._symbolic.domain import domain_edges, read_domain
from .._symbolic.like_terms import normal_form
from .._symbolic.nodes import Node
from .box_data import VARIABLES, Datum, bind, differentiable, evenly, mapped, place
from .box_survey import zoom
from .rescaling import Rescaling, find_rescaling

_PROBES = (1, 1024, 200, 40)  # along each axis of a coefficient, by the number of its variables
_NEAR = 1e-10  # of a half-width: so near a side, a regular term is small beside a singular one
_CLEARLY = 1e-3  # between those two sizes
_ON_A_SIDE = 1e-6  # of a half-width; a zero this near a side is taken to be on it, and allowed
_VANISHES = 1e-7  # of the nearby values; `zoom` gets nearer than this to a simple zero
_ANGLE_ROUNDING = 1e-9  # so that opposite signs never pass as lying in one half-plane


class BoxOperator:
    """`sum(second[k] * D_k**2 + first[k] * D_k) + zeroth`.

    Attributes
    ----------
    ends : ndarray, (d, 2)
    rescaling : Rescaling
    singular : ndarray of bool, (d, 2)
        The sides at which `bounded` can stand for a condition.
    """

    def __init__(self, operator: Node, domain: Any) -> None:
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
        self._require_elliptic()
        self.rescaling = self._find_rescaling()
        self.singular = np.array(
            [[self._needs_no_condition(k, end) for end in (0, 1)] for k in range(self.dimension)]
        )

    @property
    def coefficients(self) -> list[Datum]:
        return [*self.second, *self.first, self.zeroth]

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

    def _needs_no_condition(self, axis: int, end: int) -> bool:
        """Whether one of the two solutions across a side is singular, all along that side.

        At a distance t the equation is like t**2 u'' + p t u' + q u = 0, which powers of t solve.
        """
        lines, inward, side = self.probe(16), 1 - 2 * end, self.ends[axis, end]
        distance = _NEAR * max(self.half[axis], abs(side) * 1e-3)
        lines[axis] = np.array([side + inward * distance])
        with np.errstate(all="ignore"):
            second = self.second[axis].raw(lines)
            p = self.first[axis].raw(lines) / second * distance * inward
            q = self.zeroth.raw(lines) / second * distance**2
        # With q < 0 the second solution is infinite; with q = 0 and p > 0 at least its slope is.
        return bool(((q.real < -_CLEARLY) | (p.real > _CLEARLY) & (q.real < _CLEARLY)).all())

    def _find_rescaling(self) -> Rescaling:
        lines = self.probe(_PROBES[self.dimension])
        rescaling = find_rescaling([datum(lines) for datum in self.second])
        if rescaling is None:
            raise ProblemError(
                "the second-order part must be a sum of one-dimensional operators, once the "
                "equation is divided by a common factor, and no factor does that here. Use "
                "coordinates in which the ratio of the coefficients of Dx**2 and Dy**2 is a "
                "function of x times one of y"
            )
        return rescaling

    def _require_elliptic(self) -> None:
        """The leading coefficients must stay off zero, and within one half of the plane."""
        angles = []
        for datum in self.second:
            variables = VARIABLES[: self.dimension]
            varies = np.array([bool(datum.node.flags & v.flags) for v in variables])
            count = _PROBES[varies.sum()]
            lines = [line if v else line[:1] for line, v in zip(self.probe(count), varies)]
            values = datum(lines)
            angles.append(np.angle(values).ravel())
            if values.size == 1 and values.item():
                continue
            index = np.unravel_index(np.abs(values).argmin(), values.shape)
            start = np.array([line[i] for line, i in zip(lines, index)])
            reach = varies * self.half * (4 / count)
            point = zoom(lambda at, a=datum: -np.abs(a.raw(at)), start, reach, self.ends)
            inside = np.abs(point[:, None] - self.ends).min(axis=1) > _ON_A_SIDE * self.half
            least = np.abs(datum.raw(list(point[:, None]))).item()
            nearby = np.sort(np.abs(values).ravel())[:8].max()
            if inside.all() and least <= _VANISHES * nearby or not nearby:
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
