"""Trees as text and as LaTeX.

Printing works from the root down, on a stack of its own. Each subtree gets a share of a fixed
budget of nodes and is cut to dots past it, so the result is short whatever the tree's size.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import islice
from typing import NamedTuple

from . import nodes as n
from .nodes import Node
from .notation import ATOM, LATEX, PLAIN, POWER, PRODUCT, QUOTIENT, RELATION, SUM, Plain
from .sympy_bridge import SpecialFunction

_BUDGET = 160


class _Slot(NamedTuple):
    """A subtree still to print, in parentheses unless it binds as strongly as `need`."""

    node: Node
    need: int = RELATION


_Parts = list[str | _Slot]
_Layout = tuple[int, _Parts]


def text(root: Node) -> str:
    """A tree for a terminal. Operators and functionals come out as they are typed."""
    return Printer(PLAIN)(root)


def latex(root: Node) -> str:
    """A tree in LaTeX, without delimiters. Functionals are shown applied to u."""
    return Printer(LATEX, "u" if root.flags & n.FUNCTIONAL else None)(root)


def oriented(equation: Node) -> tuple[Node, Node]:
    """The two sides. Python turns `u.diff() == v` into `v == u.diff()`, which this undoes."""
    left, right = equation.args
    bare = left.op == "const" or left.op == "jet" and not left.order
    return (
        (right, left) if bare and (right.order > 0 or right.flags & n.FUNCTIONAL) else (left, right)
    )


class Printer:
    """Prints trees in one notation.

    Parameters
    ----------
    notation : Plain or Latex
    unknown : str, optional
        The name of what operators and functionals act on. Without one they print as typed.
    partial : bool
        Write u_xx for u'', even if nothing in the tree depends on y or z.
    """

    def __init__(self, notation: Plain, unknown: str | None = None, partial: bool = False) -> None:
        self.notation, self.unknown, self.always_partial = notation, unknown, partial

    def __call__(self, root: Node) -> str:
        self._survey(root)
        output: list[str] = []
        stack: list[tuple[str | _Slot, int]] = [(_Slot(root), _BUDGET)]
        while stack:
            item, budget = stack.pop()
            if isinstance(item, str):
                output.append(item)
            elif budget < 2 and item.node.args:
                output.append(self.notation.dots)
            else:
                strength, parts = self._layout(item.node, budget)
                if strength < item.need:
                    opening, closing = self.notation.group.split("#")
                    parts = [opening, *parts, closing]
                stack += reversed(list(zip(parts, _shares(parts, budget - 1))))
        return "".join(output)

    def _survey(self, root: Node) -> None:
        self.typed: set[Node] = set()  # the subtrees that print as operators or functionals
        self.partial = self.always_partial or bool(root.flags & (n.Y | n.Z))
        for node in n.postorder([root]):
            unnamed = node.op == "jet" and not node.value[0] and self.unknown is None
            if unnamed or not self.typed.isdisjoint(node.args):
                self.typed.add(node)
            if node.op == "jet" and any(node.value[1][1:]) or node.op == "diff" and node.value:
                self.partial = True

    def _layout(self, node: Node, budget: int) -> _Layout:
        negative, node = _signed(node)
        if negative:
            return SUM, ["-", _Slot(node, QUOTIENT)]
        op, notation = node.op, self.notation
        if op in ("add", "mul"):
            return self._sum(node, budget) if op == "add" else self._product(node, budget)
        if op == "num":
            return self._number(node)
        if op == "pi":
            return ATOM, [notation.pi]
        if op == "var":
            name = node.value.removeprefix("~")
            return ATOM, [name if name in ("y", "z", "t") else "x"]
        if op == "const":
            return ATOM, [notation.name(node.value)]
        if op in ("jet", "diff"):
            return self._derivative(node)
        if op == "call" and node.value == "principal":
            return self._layout(node.args[0], budget)
        if op == "call":
            if node.value in notation.calls:
                strength, template = notation.calls[node.value]
                return strength, _fill(template, [_Slot(node.args[0])])
            return ATOM, [notation.function(node.value), *self._arguments([_Slot(node.args[0])])]
        if op == "delta":
            name = ("dirac" if notation is PLAIN else r"\delta ") + notation.primes(node.value)
            return ATOM, [name, *self._arguments([_Slot(node.args[0])])]
        if op == "source":
            return ATOM, self._source(node)
        if op == "piecewise":
            return self._piecewise(node, budget)
        if op in ("at", "integral") and node in self.typed:
            return self._functional(node)
        if op == "at" and node.value == "jump":
            jumping = _fill(notation.bracket, [_Slot(node.args[0])])
            return ATOM, [*jumping, *self._arguments([_Slot(node.args[1])])]
        if op == "at":
            opening, closing = notation.group.split("#")
            point = _Slot(node.args[1], QUOTIENT if node.value and node.args[1].args else RELATION)
            where: _Parts = [opening, point, notation.side(node.value) + closing]
            inner = node.args[0]
            return ATOM, [_Slot(inner, ATOM if inner.op not in ("jet", "diff") else POWER), *where]
        return self._form(node)

    def _form(self, node: Node) -> _Layout:
        op, args = node.op, oriented(node) if node.op == "eq" else node.args
        if op in ("lt", "le") and n.is_constant(args[0]) and not n.is_constant(args[1]):
            op, args = "g" + op[1], args[::-1]
        if op == "over":
            (integrand, *limits), dummy = args, n.VAR[node.value]
            plain = self.notation is PLAIN
            args = (integrand, dummy, *limits) if plain else (*limits, integrand, dummy)
        if op == "div" and self.typed and node.flags & n.FIELD and self.notation is LATEX:
            # D over x in a fraction would not say that the division comes last.
            factor = _Slot(n.make("div", (n.ONE, args[1])), PRODUCT)
            return PRODUCT, [factor, self.notation.times, _Slot(args[0], PRODUCT)]
        strength, template, needs = self.notation.forms[op]
        if op == "eq" and self.unknown is None and self.notation is PLAIN:
            template = "# == #"
        return strength, _fill(template, [_Slot(*pair) for pair in zip(args, needs)])

    def _number(self, node: Node) -> _Layout:
        value, notation = node.value, self.notation
        if not isinstance(value, complex):
            strength, digits = notation.real(value)
            return strength, [digits]
        size = notation.real(abs(value.imag))[1]
        imaginary = ("" if size == "1" and notation is LATEX else size) + notation.imaginary
        if not value.real:
            return (ATOM if notation is PLAIN else PRODUCT), [imaginary]
        return SUM, [_Slot(n.number(value.real)), " - " if value.imag < 0 else " + ", imaginary]

    def _sum(self, node: Node, budget: int) -> _Layout:
        parts: _Parts = []
        for term in _abridged(node, budget):
            if term is None:
                parts += [" + ", self.notation.dots]
                continue
            negative, term = _signed(term)
            parts += [" - " if negative else " + ", _Slot(term, QUOTIENT)]
        return SUM, ["-" * (parts[0] == " - "), *parts[1:]]

    def _product(self, node: Node, budget: int) -> _Layout:
        factors = [f for f in _abridged(node, budget) if f is not n.OPERAND or f not in self.typed]
        if len(factors) == 1 and factors[0] is not None:  # a multiplier, which has no operand
            return self._layout(factors[0], budget)
        parts: _Parts = []
        for factor in factors:
            shown = self.notation.dots if factor is None else _Slot(factor, PRODUCT)
            parts += [self._times(factor), shown]
        return PRODUCT, parts[1:]

    def _times(self, factor: Node | None) -> str:
        """What goes before a factor. Side by side, two numbers would read as one."""
        while factor is not None and factor.op in ("pow", "mul", "div"):
            factor = factor.args[0]
        numeric = factor is not None and factor.op == "num" and not factor.flags
        return r" \cdot " if numeric and self.notation is LATEX else self.notation.times

    def _derivative(self, node: Node) -> _Layout:
        notation, inner, orders = self.notation, node, [0, 0, 0]
        while inner.op == "diff":
            orders[inner.value] += 1
            inner = inner.args[0]
        if inner.op == "jet":
            orders = [a + b for a, b in zip(orders, inner.value[1])]
        if node in self.typed:
            axes = n.AXES if self.partial else [""]
            powers = [notation.operator(axis, k) for axis, k in zip(axes, orders) if k]
            parts: _Parts = [notation.times.join(powers) or "1"]
            if inner.op != "jet":
                parts += [self._times(inner), _Slot(inner, PRODUCT)]
            return (PRODUCT if powers else ATOM), parts
        letters = "".join(axis * k for axis, k in zip(n.AXES, orders))
        mark = (
            notation.subscript(letters) if self.partial and letters else notation.primes(orders[0])
        )
        strength = POWER if mark and (notation is LATEX or "^" in mark) else ATOM
        if inner.op == "jet":
            return strength, [notation.name(inner.value[0] or self.unknown or "u") + mark]
        return strength, [*_fill(notation.group, [_Slot(inner)]), mark]

    def _functional(self, node: Node) -> _Layout:
        inner = node.args[0]
        order = inner.order if inner.op == "jet" and node.op == "at" else 0
        parts: _Parts = ["integral()"]
        if node.op == "at":
            sided = node.value in ("left", "right")
            options = f", {order}" * bool(order) + f", side={node.value!r}" * sided
            parts = ["jump(" if node.value == "jump" else "at(", _Slot(node.args[1]), f"{options})"]
        if inner is n.jet("", order):
            return ATOM, parts
        return PRODUCT, [*parts, "*", _Slot(inner, PRODUCT)]

    def _arguments(self, arguments: Sequence[str | _Slot]) -> _Parts:
        return _fill(self.notation.group.replace("#", ", ".join("#" * len(arguments))), arguments)

    def _source(self, node: Node) -> _Parts:
        source, notation = node.value, self.notation
        if source.flags & n.PARAMETER:
            return [notation.name(source.name)]
        arguments: _Parts = [_Slot(arg) for arg in node.args]
        if isinstance(source, SpecialFunction):
            slots, given = dict(zip(source.symbols, arguments)), source.expression.args
            if all(arg in slots or arg.is_Integer for arg in given):  # such as a Bessel order
                arguments = [slots.get(arg, str(arg)) for arg in given]
        name = source.name.rstrip("'")
        primes = notation.primes(len(source.name) - len(name))
        label = notation.name("func" if name == "f" else name) + primes  # f is the right-hand side
        return [label, *(self._arguments(arguments) if arguments else [])]

    def _piecewise(self, node: Node, budget: int) -> _Layout:
        plain, most = self.notation is PLAIN, 2 * max(budget // 12, 2)
        always = "True" if plain else r"\text{otherwise}"
        slots: _Parts = [
            always if i % 2 and arg is n.ONE else _Slot(arg)
            for i, arg in enumerate(node.args[:most])
        ]
        rows = ["(#, #)" if plain else "# & #"] * (len(slots) // 2)
        rows += [self.notation.dots] * (len(node.args) > most)
        if plain:
            return ATOM, _fill(f"piecewise({', '.join(rows)})", slots)
        return QUOTIENT, _fill(r"\begin{cases} " + r" \\ ".join(rows) + r" \end{cases}", slots)


def _fill(template: str, arguments: Sequence[str | _Slot]) -> _Parts:
    first, *rest = template.split("#")
    return [first, *(part for pair in zip(arguments, rest) for part in pair)]


def _operands(node: Node) -> Iterator[Node]:
    """Like `nodes.operands`, but lazily: a shared tree may have 2**100 of them."""
    stack = [node]
    while stack:
        top = stack.pop()
        if top.op == node.op:
            stack += reversed(top.args)
        else:
            yield top


def _size(node: Node, most: int) -> int:
    """The number of nodes, counting repeats, or `most` if that is less."""
    count, stack = 0, [node]
    while stack and count < most:
        count += 1
        stack += stack.pop().args[:most]
    return count


def _abridged(node: Node, budget: int) -> list[Node | None]:
    """The terms or factors; past the budget, the first few, None, and the last."""
    first = list(islice(_operands(node), max(budget, 4)))
    if len(first) <= 3 or _size(node, budget + 1) <= budget:
        return list(first)
    last = node
    while last.op == node.op:
        last = last.args[1]
    count, spent = 0, _size(last, budget // 4)
    while count < min(len(first) - 1, 12) and (spent < budget // 2 or not count):
        spent, count = spent + _size(first[count], budget), count + 1
    return [*first[:count], *[None] * (count < len(first) - 1), last]


def _shares(parts: _Parts, budget: int) -> list[int]:
    """Small subtrees get all they need, and the others split the rest."""
    sizes = {i: _size(p.node, budget) for i, p in enumerate(parts) if isinstance(p, _Slot)}
    shares = [0] * len(parts)
    for done, i in enumerate(sorted(sizes, key=sizes.__getitem__)):
        fair = budget // (len(sizes) - done)
        # A subtree that fits has no further use for a budget.
        shares[i] = _BUDGET if sizes[i] <= fair and sizes[i] < budget else fair
        budget -= min(sizes[i], fair)
    return shares


def _signed(node: Node) -> tuple[bool, Node]:
    """Whether a term has a minus sign, and the term without it."""
    top = node.args[0] if node.op == "div" else node
    factors = list(islice(_operands(top), _BUDGET)) if top.op == "mul" else [top]
    minus = [f.op == "num" and _is_negative(f.value) for f in factors]
    if not any(minus) or len(factors) == _BUDGET:
        return False, node
    factors = [n.make("num", (), 0 - f.value) if flip else f for f, flip in zip(factors, minus)]
    kept = [factor for factor in factors if factor is not n.ONE] or [n.ONE]
    top = reduce(lambda a, b: n.make("mul", (a, b)), kept)
    return sum(minus) % 2 == 1, n.make("div", (top, node.args[1])) if node.op == "div" else top


def _is_negative(value: complex) -> bool:
    return value.real < 0 if not value.imag else not value.real and value.imag < 0
