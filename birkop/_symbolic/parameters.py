"""Named numbers in trees, and their replacement.

No solver meets one: a problem puts values, or unknown numbers, in their places before it compiles.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from .._arithmetic import DOUBLE, Arithmetic
from .._errors import ProblemError
from . import nodes as n
from .boundary import Boundary, SideCondition
from .calculus import rewrite
from .callables import sampled
from .convert import known
from .expr import Expr
from .handle import Symbolic
from .nodes import Node
from .printing import text
from .program import constant_value
from .sources import Source

Values = Mapping[str, Node]


class _Name(Source):
    """Its one argument is the value."""

    flags = n.PARAMETER

    def __init__(self, name: str) -> None:
        self.name = name

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Name) and other.name == self.name

    def __hash__(self) -> int:
        return hash(self.name)

    def evaluate(self, ar: Arithmetic, *values: Any) -> Any:
        if sampled.get():
            raise ProblemError(
                f"a Python function uses the Parameter {self.name}, whose value could not be "
                f"changed in there; write it as an expression, such as {self.name}*sin(x), or use "
                "the parameter's .value"
            )
        return values[0]

    def partial(self, index: int, args: Sequence[Node]) -> Node:
        return n.ONE


class Parameter(Expr):
    """A named number, whose value `subs`, `sweep` and `follow` can change.

    Parameters
    ----------
    name : str
        Parameters with the same name are the same parameter.
    value : number
        It is as exact as any other number of a problem: `0.1` is a tenth, and `pi/2` will do.

    Examples
    --------
    >>> from birkop import BVP, D, Parameter, dirichlet
    >>> c = Parameter("c", 1)
    >>> L = BVP(D**2 - c, bc=dirichlet(1, 1))
    >>> print(f"{L.solve()(0):.10f} {L.subs({c: 4}).solve()(0):.10f}")
    0.6480542737 0.2658022288
    """

    __slots__ = ()
    __module__ = "birkop"

    def __init__(self, name: str, value: Any) -> None:
        if not isinstance(name, str) or not name:
            raise ProblemError(f'a Parameter needs a name, such as "c"; got {name!r}')
        object.__setattr__(self, "_node", _Name(name)(read_value(value, name)))

    @property
    def name(self) -> str:
        """The name given."""
        return str(self._node.value.name)

    @property
    def value(self) -> Any:
        """The value given, as a float or a complex number."""
        return constant_value(self._node.args[0], DOUBLE).item()


def read_value(value: Any, name: str) -> Node:
    if isinstance(value, (str, list, tuple)) or getattr(value, "ndim", 0) > 0:
        raise ProblemError(f"the value of {name} must be one number, got {type(value).__name__}")
    node = known(value, f"the value of {name}", "")
    if node.flags & n.PARAMETER:
        raise ProblemError(
            f"the value of {name} cannot hold another Parameter; write that expression in the "
            f"place of {name}"
        )
    return node


def _trees(item: Any) -> Iterator[Node]:
    if isinstance(item, (list, tuple)):
        for part in item:
            yield from _trees(part)
    elif isinstance(item, dict):
        yield from _trees(list(item.values()))
    elif isinstance(item, (Node, Symbolic)):
        yield item if isinstance(item, Node) else item._node
    elif isinstance(item, Boundary):
        yield from (tree for _, weights, data in item.sides for tree in (*weights, data))
    elif getattr(item, "dtype", None) == "O":
        yield from _trees(item.tolist())


def parameters_in(*items: Any) -> dict[str, Node]:
    """Each parameter's value, in trees, expressions, conditions and lists of them."""
    roots = [tree for tree in _trees(items) if tree.flags & n.PARAMETER]
    found: dict[str, Node] = {}
    for node in n.postorder(roots, lambda v: v.flags & n.PARAMETER) if roots else ():
        if isinstance(node.value, _Name):
            name, (value,) = node.value.name, node.args
            if found.setdefault(name, value) is not value:
                raise ProblemError(
                    f"the Parameter {name} has two values here, {text(found[name])} and "
                    f"{text(value)}; use one Parameter, or two names"
                )
    return found


def _mapped(item: Any, rule: Callable[[str, Node], Node]) -> Any:
    """The same kind of thing, with `rule` of each parameter's name and value in its place."""
    if isinstance(item, Node):
        return rewrite(
            [item],
            n.PARAMETER,
            lambda v: rule(v.value.name, v.args[0]) if isinstance(v.value, _Name) else v,
        )[0]
    if not any(tree.flags & n.PARAMETER for tree in _trees(item)):
        return item
    if isinstance(item, Symbolic):
        return (Expr if isinstance(item, Parameter) else type(item))._of(_mapped(item._node, rule))
    if isinstance(item, Boundary):
        sides = (SideCondition(side, *_mapped(rest, rule)) for side, *rest in item.sides)
        return replace(item, sides=tuple(sides))
    if isinstance(item, dict):
        return {key: _mapped(value, rule) for key, value in item.items()}
    return tuple(_mapped(part, rule) for part in item)


def valued(item: Any, values: Values | None = None) -> Any:
    """With no parameter left: each gives way to its tree in `values`, or else to its own value."""
    return _mapped(item, (values or {}).get)


def rebound(item: Any, values: Values) -> Any:
    """With these parameters at other values."""
    return _mapped(item, lambda name, value: _Name(name)(values.get(name, value)))


def read_name(key: Any, present: Values) -> str:
    name = key.name if isinstance(key, Parameter) else key
    if not isinstance(name, str):
        raise ProblemError(f"expected a Parameter or its name, got {key!r}")
    if name not in present:
        raise ProblemError(
            f"this problem has no Parameter {name}; it has {', '.join(present) or 'none'}. A "
            "parameter is lost in float(), the functions of math and Fun(), so write it with "
            "birkop's functions"
        )
    return name
