"""What numbers mean, and the leaves and the test for zero that proofs add to the tree."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np
from mpmath.libmp import to_rational

from ..._arithmetic import Arithmetic, Array
from ..._arithmetic.decimals import as_typed
from ..._errors import ProofError
from ..._fun.pieces import Pieces
from ..._symbolic import nodes as n
from ..._symbolic.nodes import Node
from ..._symbolic.sources import Source

X = n.VAR["x"]
_IN_SYMPY = {"arctan": "atan", "real": "re", "imag": "im", "conj": "conjugate", "principal": "Id"}


def stated(value: Any) -> list[Fraction]:
    """The real part of a number in a problem, and any imaginary one. A float is as typed."""
    parts = [value.real, value.imag] if isinstance(value, complex) else [value]
    return [as_typed(part) if isinstance(part, float) else Fraction(part) for part in parts]


def stored(values: Array, ar: Arithmetic) -> Array:
    """The parts of a Fun's floats or mpmath numbers, along a new first axis, as they are."""

    def binary(value: Any) -> Fraction:
        return Fraction(*map(int, to_rational(value._mpf_))) if ar.dps else Fraction(value)

    if not ar.isfinite(values).all():
        raise ProofError("a Fun with NaN or infinity in it cannot be enclosed")
    names = ("real", "imag") if ar.is_complex(values) else ("real",)
    return np.array(
        [np.frompyfunc(lambda v, k=k: binary(getattr(v, k)), 1, 1)(values) for k in names]
    )


@dataclass(frozen=True)
class Piece(Source):
    """The exact derivative of this order of one polynomial of a Fun."""

    pieces: Pieces
    index: int
    order: int
    name = "fun"

    @property
    def flags(self) -> int:  # type: ignore[override]
        return n.COMPLEX * self.pieces.is_complex

    def partial(self, index: int, args: Sequence[Node]) -> Node:
        return replace(self, order=self.order + 1)(*args)

    def evaluate(self, ar: Arithmetic, *values: Any) -> Any:
        """For guesses alone."""
        whole, i = self.pieces, self.index
        one = Pieces(whole.edges[i : i + 2], whole.coef[i : i + 1], whole.ar)
        return one.derivative(self.order).converted(ar)(ar.array(values[0]))[()]


@dataclass(frozen=True)
class Zero(Source):
    """A zero of a known function between two numbers. Enclosing it shows that there is one."""

    function: Node
    low: Fraction
    high: Fraction

    @property
    def name(self) -> str:  # type: ignore[override]
        return f"zero near {float(self.low)!r}"

    def partial(self, index: int, args: Sequence[Node]) -> Node:
        return n.ZERO

    def evaluate(self, ar: Arithmetic, *values: Any) -> Any:
        """For guesses alone."""
        return ar.number(self.low)


def located(leaf: Node, place: int, side: str) -> Node:
    """The limit of x, or of a component, at the point with this index."""
    return n.make("at", (leaf, n.number(place)), side)


def is_zero(tree: Node, meanings: Mapping[Node, Node] | None = None) -> bool:
    """True only if SymPy multiplies a smooth tree out to 0, with some leaves replaced."""
    import sympy

    def converted(root: Node, meanings: Mapping[Node, Node]) -> Any:
        done: dict[Node, Any] = {}
        for node in n.postorder([root], lambda node: node.op != "at"):
            args = [done[arg] for arg in node.args if node.op != "at"]
            if node in meanings:
                done[node] = converted(meanings[node], {})
            elif node.op == "num":
                done[node] = sum(map(sympy.Mul, stated(node.value), (1, sympy.I)))
            elif node.op == "div":
                done[node] = args[0] / args[1]
            elif node.op in ("add", "mul", "pow"):
                done[node] = getattr(sympy, node.op.capitalize())(*args)
            elif node.op == "call":
                done[node] = getattr(sympy, _IN_SYMPY.get(node.value, node.value))(*args)
            elif node.op == "source":
                done[node] = sympy.Function(f"f{labels.setdefault(node.value, len(labels))}")(*args)
            else:
                label = f"s{labels.setdefault(node, len(labels))}"
                done[node] = sympy.pi if node.op == "pi" else sympy.Symbol(label, real=True)
        return done[root]

    labels: dict[Any, int] = {}
    return bool(sympy.expand(converted(tree, meanings or {})) == 0)


def vanishes_at(function: Node, point: Node) -> bool:
    """True only if a known smooth function is exactly zero at a point."""
    if isinstance(point.value, Zero):
        return any(is_zero(join(function, point.value.function)) for join in (n.sub, n.add))
    return is_zero(function, {X: point})
