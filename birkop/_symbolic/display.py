"""Equations, conditions and a domain, set out together as on paper."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from . import nodes as n
from .boundary import SIDES, Boundary
from .calculus import bind_symbols, substitute
from .nodes import Node
from .notation import LATEX, PLAIN, Plain
from .printing import Printer, oriented

_MOST_LINES = 40
_MOST_BREAKPOINTS = 8


class TimeDerivative(str):
    """The side u_t of an equation, given as the unknown's name."""


@dataclass(frozen=True)
class Statement:
    """A problem to show: `text()` is its `__repr__`, and `latex()` its `_repr_latex_`.

    Attributes
    ----------
    title : str
    equations : list of pairs
        The two sides of each: a tree, or a string that is valid in both notations, such as "f".
    bc : list
        The conditions as given, in a flat list.
    axes : list of tuple of Node
        For each axis, its ends with any breakpoints between them.
    unknown : str
        The name of what operators, functionals and shorthands act on.
    orders : dict, optional
        Each unknown function's order, with which `periodic()` is written out.
    partial : bool
        Write u_xx for u''. A box always does.
    """

    title: str
    equations: Sequence[tuple[Node | str, Node | str]]
    bc: Sequence[Any]
    axes: Sequence[Sequence[Node]]
    unknown: str = "u"
    orders: dict[str, int] | None = None
    partial: bool = False

    def text(self) -> str:
        return "\n  ".join(self._lines(PLAIN))

    def latex(self) -> str:
        rows = r" \\ ".join(rf"&{line}" for line in self._lines(LATEX))
        return rf"$\displaystyle \begin{{aligned}}{rows}\end{{aligned}}$"

    def _lines(self, notation: Plain) -> list[str]:
        show = Printer(notation, self.unknown, self.partial or len(self.axes) > 1)

        def written(side: Node | str) -> str:
            if isinstance(side, TimeDerivative):
                return notation.name(side) + "_t"
            return side if isinstance(side, str) else show(side)

        equations = [" = ".join(map(written, both)) for both in self.equations[: _MOST_LINES + 1]]
        conditions = [line for item in self.bc for line in self._conditions(item, show)]
        return [
            notation.words(f"{self.title} on ") + self._domain(show),
            *_cut(equations, _MOST_LINES, notation),
            *_cut(conditions, _MOST_LINES, notation),
        ]

    def _domain(self, show: Printer) -> str:
        notation = show.notation
        interval = notation.bracket
        result = (" x " if notation is PLAIN else r" \times ").join(
            interval.replace("#", f"{show(axis[0])}, {show(axis[-1])}") for axis in self.axes
        )
        inner = [show(point) for point in self.axes[0][1:-1][: _MOST_BREAKPOINTS + 1]]
        if inner:
            result += notation.words(f", with breakpoint{'s' * (len(inner) > 1)} ")
        return result + ", ".join(_cut(inner, _MOST_BREAKPOINTS, notation))

    def _conditions(self, item: Any, show: Printer) -> Iterator[str]:
        ends, words = (self.axes[0][0], self.axes[0][-1]), show.notation.words
        if not isinstance(item, Boundary):
            yield show(item._node)
        elif item.kind == "bounded" and len(self.axes) > 1:
            yield words("bounded") + "".join(self._place(side, show) for side in item.ends)
        elif item.kind == "bounded":
            places = (show(ends[side == "right"]) for side in item.ends or SIDES[:2])
            yield words("bounded at ") + words(" and ").join(places)
        elif item.kind == "history":
            for name, _, data in item.sides:
                yield f"{show(n.jet(name))} = {show(data)}{words(' up to ')}{show(ends[0])}"
        elif item.kind == "periodic" and not self.orders:
            yield words("periodic" + " in " * bool(item.ends)) + ", ".join(item.variables)
        elif item.kind == "periodic":
            for name, order in (self.orders or {}).items():
                for k in range(order):
                    yield " = ".join(show(n.make("at", (n.jet(name, k), end))) for end in ends)
        elif len(self.axes) > 1:
            for side, weights, data in item.sides:
                axis = 0 if side == "all" else SIDES.index(side) // 2
                terms = (n.jet("", tuple(k * (i == axis) for i in range(3))) for k in range(2))
                value = show(n.total(map(n.mul, weights, terms)))
                if side == "all":  # the derivative is along each side's own axis
                    value = value.replace(show(n.jet("", 1)), f"{show(n.OPERAND)}'")
                yield f"{value} = {show(data)}{self._place(side, show)}"
        else:
            for side, weights, data in item.sides:
                for end in ends if side == "all" else [ends[side == "right"]]:
                    terms = (n.make("at", (n.jet("", k), end)) for k in range(len(weights)))
                    left = n.total(map(n.mul, (self._at(w, end) for w in weights), terms))
                    yield f"{show(left)} = {show(self._at(data, end))}"

    def _place(self, side: str, show: Printer) -> str:
        if side == "all":
            return show.notation.words(" on the boundary")
        axis, end = divmod(SIDES.index(side), 2)
        return show.notation.words(" at ") + f"{n.AXES[axis]} = {show(self.axes[axis][-end])}"

    def _at(self, node: Node, end: Node) -> Node:
        """A shorthand's function of x is taken at its end."""
        node = node if self.partial else bind_symbols(node, "x")
        if node.flags & n.X and node.flags & n.DIFF:
            return n.make("at", (node, end))
        return substitute(node, {n.VAR["x"]: end}) if node.flags & n.X else node


def _cut(items: list[str], most: int, notation: Plain) -> list[str]:
    return items[:most] + [notation.dots] * (len(items) > most)


def sides(equation: Any) -> tuple[Node, Node]:
    """The two sides of an equation, or of an expression that is to vanish."""
    node = equation._node
    return oriented(node) if node.op == "eq" else (node, n.ZERO)
