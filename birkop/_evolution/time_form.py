"""Read u_t = rate, with its conditions, as trees in x and t."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from .._arithmetic import DOUBLE
from .._compiler.form import Form
from .._compiler.residuals import bounded_sides, read_conditions
from .._errors import ProblemError
from .._symbolic import nodes as n
from .._symbolic.boundary import Boundary, SideCondition
from .._symbolic.calculus import expand, require_variables, rewrite, substitute
from .._symbolic.callables import CallableSource
from .._symbolic.domain import domain_edges
from .._symbolic.expr import Expr
from .._symbolic.known_deltas import value_at
from .._symbolic.nodes import Node
from .._symbolic.operators import Operator

X, T = n.VAR["x"], n.VAR["t"]


class Rate:
    """The right-hand side of an evolution equation, and its conditions, checked.

    Attributes
    ----------
    stated : Node
        The right-hand side, with derivatives still unexpanded.
    jets : list of Node
        The unknown and its derivatives up to `order`.
    conditions : list of Node
        Residuals in t, point values of jets, and integrals that are linear in the jets.
    """

    def __init__(self, expression: Any, bc: tuple[Any, ...], domain: tuple[Node, ...]) -> None:
        if bounded_sides(bc):
            raise ProblemError(
                "an Evolution does not take bounded(); on an axis, use neumann(left=0)"
            )
        self.stated, self.domain = _read_expression(expression), domain
        self.edges = domain_edges(domain, DOUBLE)
        # At a fixed time this is a boundary-value problem, which is checked as any other.
        moment = {T: n.call("sin", n.PI)}
        frozen = substitute(self.stated, moment)
        orders = Form([frozen], (), domain).orders
        if len(orders) > 1:
            names = ", ".join(name or "the operator's own" for name in orders)
            raise ProblemError(
                f"an Evolution has one unknown, but this has several ({names}); two real fields "
                "can often be written as one complex one"
            )
        ((self.name, self.order),) = orders.items()
        self.jets = [n.jet(self.name, k) for k in range(self.order + 1)]
        self.conditions = self._read_conditions(bc)
        equations = tuple(Expr._of(substitute(c, moment)) == 0 for c in self.conditions)
        form = Form([frozen], equations, domain)
        if form.numbers:
            raise ProblemError(
                f"an Evolution cannot find the Constant {form.numbers[0]}; give it a value"
            )
        form.check_counts()
        self.points = {point: float(value) for point, value in form.points(DOUBLE).items()}

    def shown(self, bc: tuple[Any, ...]) -> list[Any]:
        """The conditions as they were understood, for printing."""
        items = (part for item in bc for part in _in_time(item, (self.domain[0], self.domain[-1])))
        return [v if isinstance(v, Boundary) else v._of(_data_in_time(v._node)) for v in items]

    def _read_conditions(self, bc: tuple[Any, ...]) -> list[Node]:
        ends = self.domain[0], self.domain[-1]
        items = [part for item in bc for part in _in_time(item, ends)]
        residuals = read_conditions(items, {self.name: self.order}, ends, "txy")
        if any(residual.flags & n.JUMP for residual in residuals):
            raise ProblemError(
                "jump conditions are not supported in an Evolution; write the equation in "
                "conservation form, as in D*k*D, with dirac(x - c) for a point source"
            )
        residuals = [_data_in_time(residual) for residual in residuals]
        return [require_variables(_pointwise(r), "t", "a condition") for r in residuals]


def _read_expression(expression: Any) -> Node:
    if not isinstance(expression, (Expr, Operator)):
        raise ProblemError(
            "Evolution takes the right-hand side of u_t = ..., as an expression in an Unknown such "
            f"as u.diff(2) - u**3 or an operator such as D**2; got {type(expression).__name__}"
        )
    node = require_variables(rewrite([expression._node], n.Y, _second_is_t)[0], "xt", "u_t")
    if not node.flags & n.FIELD:
        raise ProblemError(f"u_t = {expression} has no unknown; write it with D or an Unknown")
    if node.flags & (n.FUNCTIONAL | n.REMOTE):
        raise ProblemError("a point value, integral or delay inside an Evolution is not supported")
    if any(part.op == "delta" and part.flags & n.T for part in n.postorder([node])):
        raise ProblemError(
            "a delta that depends on t is not supported. For an impulse, solve up to its time, add "
            "it to the solution and start again; for a moving load, use a narrow pulse"
        )
    inside = [part for part in n.postorder([node]) if part.op == "diff"]
    if any(_jump_moves(part) for part in n.postorder(inside)):
        raise ProblemError(
            "a derivative of a jump that moves with t or u is not supported; smooth the jump, for "
            "instance with tanh"
        )
    return node


def _jump_moves(node: Node) -> bool:
    if node.op == "piecewise":
        tests = node.args[1::2]
        if set(tests[0].args) == set(node.args[::2]):  # a maximum or minimum is continuous
            return False
    elif node.op == "call" and node.value in ("sign", "heaviside"):
        tests = node.args
    else:
        return False
    return any(test.flags & n.FIELD or test.flags & n.X and test.flags & n.T for test in tests)


def _second_is_t(node: Node) -> Node:
    """A callable of two arguments was read as one of x and y."""
    if isinstance(node.value, CallableSource) and node.args == (X, n.VAR["y"]):
        return node.value(X, T)
    return node


def _in_time(item: Any, ends: tuple[Node, Node]) -> Iterator[Any]:
    """A shorthand's sides, with a bare function taken as one of t, and x as the side's end."""
    if not isinstance(item, Boundary) or not item.sides:
        yield item
        return

    def located(node: Node, end: Node) -> Node:
        if node.op == "source" and node.args == (X,):
            return node.value(T)
        node = require_variables(rewrite([node], n.Y, _second_is_t)[0], "tx", "boundary data")
        return value_at(node, end)

    for side, weights, data in item.sides:
        for name in ("left", "right") if side == "all" else (side,):
            end = ends[name == "right"]
            fixed = SideCondition(name, tuple(located(w, end) for w in weights), located(data, end))
            yield Boundary(item.kind, (fixed,))


def _data_in_time(residual: Node) -> Node:
    """In u(1) == f, the function f was read as one of x, which has no meaning there."""
    done: dict[Node, Node] = {}
    for node in n.postorder([residual], lambda node: node.op not in ("at", "integral")):
        if node.op == "source" and node.args == (X,):
            done[node] = node.value(T)
        elif node.op not in ("at", "integral"):
            done[node] = n.rebuild(node, [done.get(arg, arg) for arg in node.args])
    return done.get(residual, residual)


def _pointwise(residual: Node) -> Node:
    """Restate each point value of an expression through point values of jets."""

    def rule(node: Node) -> Node:
        if node.op != "at" or node.args[0].flags & n.FUNCTIONAL:
            return node
        return taken_at(expand(node.args[0]), node.args[1], node.value, node.args[1])

    return rewrite([residual], n.FUNCTIONAL, rule)[0]


def taken_at(inner: Node, point: Node, side: str | None, place: Node) -> Node:
    """An expanded tree with its jets at `point`, and x equal to `place`."""
    jets = [leaf for leaf in n.postorder([inner]) if leaf.op == "jet"]
    return substitute(inner, {X: place} | {jet: n.make("at", (jet, point), side) for jet in jets})


def known_parts(trees: list[Node]) -> list[Node]:
    """The largest subtrees that vary and have no unknown."""
    found = n.postorder(trees, lambda node: node.flags & n.UNKNOWN)
    return [v for v in found if v.flags & n.VARIABLES and not v.flags & n.UNKNOWN]
