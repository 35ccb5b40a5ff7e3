"""What `Fun` needs from the expression language, which sits above it and plugs itself in here."""

from __future__ import annotations

from typing import Any, Protocol

from .._arithmetic import Arithmetic, Array, Scalar
from .far_field import Boundless
from .subdivide import Target


class Reader(Protocol):
    """Reads users' inputs: numbers, expressions, SymPy objects, callables and series."""

    def edges(self, domain: Any, ar: Arithmetic) -> Array:
        """The ends and breakpoints of a `domain` argument."""

    def target(self, function: Any, edges: Array, ar: Arithmetic) -> Target:
        """A known function of x, ready to be sampled between these edges."""

    def boundless(self, function: Any, edges: Array, ar: Arithmetic) -> Boundless:
        """The same, where an end is infinite."""

    def variable(self) -> Any:
        """The expression x."""

    def call(self, name: str, argument: Any) -> Any:
        """One of birkop's functions of an expression."""

    def constant(self, value: Any, ar: Arithmetic, parameters: bool = False) -> Scalar | None:
        """The value of a number or constant expression, with `parameters` if need be; or None."""

    def is_function(self, value: Any) -> bool:
        """Whether `value` is a known function of x, as opposed to an operator or an unknown."""

    def expression(self, function: Any) -> Any:
        """A known function of x, as an expression."""

    def product(self, first: Any, second: Any, divide: bool) -> Any:
        """The product or quotient of two known functions, unevaluated."""

    def fraction(self, product: Any, ends: Array, ar: Arithmetic) -> tuple[Any, Any] | None:
        """The numerator and denominator, if a product divides by a polynomial with a root."""


_installed: list[Reader] = []
install = _installed.append


def reader() -> Reader:
    return _installed[0]
