"""Substitution, differentiation and linearisation of trees."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from .._arithmetic.decimals import as_typed
from .._errors import ProblemError, warn
from . import nodes as n
from .nodes import ONE, TWO, ZERO, Node, add, call, div, mul, neg, postorder, power, sub

Gradient = dict[Node, Node]

_DERIVATIVES: dict[str, Callable[[Node, Node], Node]] = {  # of f, from the argument a and f(a)
    "exp": lambda a, f: f,
    "log": lambda a, f: div(ONE, a),
    "sqrt": lambda a, f: div(n.HALF, f),
    "sin": lambda a, f: call("cos", a),
    "cos": lambda a, f: neg(call("sin", a)),
    "tan": lambda a, f: add(ONE, power(f, TWO)),
    "sinh": lambda a, f: call("cosh", a),
    "cosh": lambda a, f: call("sinh", a),
    "tanh": lambda a, f: power(call("sech", a), TWO),
    "sech": lambda a, f: neg(mul(f, call("tanh", a))),
    "arctan": lambda a, f: div(ONE, add(ONE, power(a, TWO))),
    "erf": lambda a, f: mul(div(TWO, call("sqrt", n.PI)), call("exp", neg(power(a, TWO)))),
    "abs": lambda a, f: call("sign", a),
    "principal": lambda a, f: ONE,
    "sign": lambda a, f: ZERO,
    "heaviside": lambda a, f: ZERO,
}
NOT_ANALYTIC = ("abs", "real", "imag", "conj")


def rewrite(roots: Sequence[Node], mask: int, rule: Callable[[Node], Node]) -> list[Node]:
    """Apply `rule` from the leaves up to every node whose flags meet `mask`."""
    done: dict[Node, Node] = {}
    for node in postorder(roots, lambda node: node.flags & mask):
        if node.flags & mask:
            done[node] = rule(n.rebuild(node, [done.get(arg, arg) for arg in node.args]))
    return [done.get(root, root) for root in roots]


def substitute(root: Node, replacements: dict[Node, Node]) -> Node:
    """Replace variables, jets or unknown numbers."""
    mask = 0
    for old in replacements:
        mask |= old.flags | n.FUNCTIONAL
    return rewrite([root], mask, lambda node: node if node.args else replacements.get(node, node))[
        0
    ]


def act(operator: Node, argument: Node) -> Node:
    """Put `argument` in the place of an operator's or functional's unnamed unknown."""

    def rule(node: Node) -> Node:
        if node.op != "jet" or node.value[0]:
            return node
        result = argument
        for axis, count in enumerate(node.value[1]):
            result = n.derivative(result, count, axis)
        return result

    return rewrite([operator], n.FIELD | n.FUNCTIONAL, rule)[0]


def expand(root: Node) -> Node:
    """A tree's value between its breaks, with every derivative carried out.

    This leaves out the deltas at the breaks. A caller that goes on to integrate or approximate the
    result has to balance them (`deltas.Balance`) or refuse them (`known_deltas.without_deltas`).
    """
    if not root.flags & n.DIFF:
        return root

    def rule(node: Node) -> Node:
        if node.op == "diff":
            return differentiate(node.args[0], node.value)
        return ZERO if node.op == "delta" else node

    return rewrite([root], n.DIFF, rule)[0]


def compose(root: Node, inner: Node) -> Node:
    """A known function of x, taken at another one, with its deltas kept."""
    x, slope = n.VAR["x"], differentiate(expand(inner))
    done = {x: inner}
    for node in postorder([root]):
        args = [done[arg] for arg in node.args]
        if node.op == "diff":
            done[node] = div(n.diff(args[0]), slope)
        elif node.op == "delta":
            done[node] = delta(args[0], node.value)
        elif node is not x:
            done[node] = n.rebuild(node, args)
    return done[root]


def delta(argument: Node, order: int = 0) -> Node:
    """A derivative of Dirac's delta."""
    if argument.flags & (n.FIELD | n.COMPLEX | n.FUNCTIONAL) or argument.degree != 1:
        raise ProblemError(
            "the argument of a delta must be real and linear in x, as in dirac(x - c). For deltas "
            "at the zeros of another function g, write D(heaviside(g)), which is g' times them"
        )
    return n.make("delta", (argument,), order)


def differentiate(root: Node, axis: int | str = 0) -> Node:
    """The total derivative of an expanded tree along an axis, or its partial one in "t"."""
    name = axis if isinstance(axis, str) else n.AXES[axis]
    mask = n.VAR[name].flags | n.LOOSE | (0 if isinstance(axis, str) else n.FIELD)

    def seed(leaf: Node) -> Gradient:
        if leaf.op == "jet" and isinstance(axis, int):
            return {ONE: n.diff(leaf, axis)}
        return {ONE: ONE} if leaf.op == "var" and _meaning(leaf, "xyzt") == name else {}

    return _forward([root], mask, seed)[0].get(ONE, ZERO)


def gradients(roots: Sequence[Node]) -> list[Gradient]:
    """The partial derivatives of expanded trees by their jets, unknown numbers and functionals."""
    return _forward(roots, n.UNKNOWN, lambda leaf: {leaf: ONE})


def _forward(roots: Sequence[Node], mask: int, seed: Callable[[Node], Gradient]) -> list[Gradient]:
    def enter(node: Node) -> bool:
        return bool(node.flags & mask and node.args) and node.op not in ("at", "integral")

    found: dict[Node, Gradient] = {}
    for node in postorder(roots, enter):
        if not node.flags & mask or node.op in n.TESTS:
            found[node] = {}
        elif not enter(node):
            found[node] = seed(node)
        elif node.op == "add" and found[node.args[0]].keys().isdisjoint(found[node.args[1]]):
            found[node] = found[node.args[0]] | found[node.args[1]]  # keeps a long sum cheap
        else:
            parts = [found[arg] for arg in node.args]
            found[node] = result = {}
            for key in {key: None for part in parts for key in part}:
                slope = chain_rule(node, [part.get(key, ZERO) for part in parts])
                if slope is not ZERO:
                    result[key] = slope
    return [found[root] for root in roots]


def chain_rule(node: Node, slopes: list[Node]) -> Node:
    """A node's derivative from those of its arguments."""
    op, args = node.op, node.args
    if op == "add":
        return add(*slopes)
    if op == "mul":
        return add(mul(slopes[0], args[1]), mul(args[0], slopes[1]))
    if op == "div":
        return div(sub(slopes[0], mul(node, slopes[1])), args[1])
    if op == "pow":
        base, exponent = args
        lower = sub(exponent, ONE)
        if exponent.op == "num" and isinstance(exponent.value, float):
            lower = n.number(as_typed(exponent.value) - 1)
        result = (
            mul(mul(exponent, power(base, lower)), slopes[0]) if slopes[0] is not ZERO else ZERO
        )
        return add(result, mul(mul(node, call("log", base)), slopes[1]))
    if op == "piecewise":
        return n.branches([args[i] if i % 2 else slopes[i] for i in range(len(args))])
    if op == "over":
        return _leibniz(node, slopes)
    if op == "source":
        return n.total(
            mul(node.value.partial(i, args), slope)
            for i, slope in enumerate(slopes)
            if slope is not ZERO
        )
    if node.value in ("real", "imag", "conj"):
        return call(node.value, slopes[0])
    # Only sampling tells whether a callable or a special function is complex.
    unsure = args[0].flags & n.SOURCE and not args[0].flags & n.UNKNOWN
    if node.value == "abs" and (args[0].flags & n.COMPLEX or unsure):
        return div(call("real", mul(call("conj", args[0]), slopes[0])), _nonzero_modulus(args[0]))
    return mul(_DERIVATIVES[node.value](args[0], node), slopes[0])


def _leibniz(node: Node, slopes: list[Node]) -> Node:
    (integrand, *limits), dummy = node.args, n.VAR[node.value]
    if integrand.flags & n.ROUGH:
        raise ProblemError(
            "the derivative of an integral whose kernel has a step or a kink is not supported; "
            "write that derivative out"
        )
    low, high = (mul(substitute(integrand, {dummy: v}), s) for v, s in zip(limits, slopes[1:]))
    return add(n.rebuild(node, [slopes[0], *limits]), sub(high, low))


def elementary(name: str, argument: Node) -> Node:
    """A function by name. The sign of a complex value is its direction, which is not constant."""
    if name == "sign" and argument.flags & n.COMPLEX:
        return div(argument, _nonzero_modulus(argument))
    if name == "heaviside" and argument.flags & n.COMPLEX:
        raise ProblemError("heaviside needs a real argument; take its real part or abs first")
    return call(name, argument)


def _nonzero_modulus(node: Node) -> Node:
    """|node|, with 1 in place of 0."""
    modulus = call("abs", node)
    return add(modulus, sub(ONE, call("sign", modulus)))


def bind_symbols(root: Node, names: str) -> Node:
    """Say which variable each lone SymPy symbol is: its namesake in `names`, or else the first."""
    if not root.flags & n.LOOSE:
        return root

    bound: dict[str, Node] = {}

    def rule(node: Node) -> Node:
        if node.op != "var":
            return node
        name = _meaning(node, names)
        if (other := bound.setdefault(name, node)) is not node:
            raise ProblemError(
                f"the SymPy symbols {other.value[1:]} and {node.value[1:]} cannot both be the "
                "variable; use one symbol for it, and give the others values with subs"
            )
        return n.VAR[name]

    return rewrite([root], n.LOOSE, rule)[0]


def warn_if_symbols_differ(roots: Sequence[Node]) -> None:
    """Lone SymPy symbols of two names are both read as x, but one is probably a parameter."""
    loose = [root for root in roots if root.flags & n.LOOSE]
    nodes = n.postorder(loose, lambda node: node.flags & n.LOOSE) if loose else []
    names = [v.value[1:] for v in nodes if v.op == "var" and v.flags & n.LOOSE and v.value != "~t"]
    if len(names) > 1:
        warn(
            f"the SymPy symbols {' and '.join(names)} are both read as the variable x. If one is a "
            "parameter, give it a value with subs",
            UserWarning,
        )


def _meaning(variable: Node, names: str) -> str:
    name = variable.value.removeprefix("~")
    return name if len(name) == 1 and name in names else names[0]


def require_variables(root: Node, names: str, what: str) -> Node:
    """Bind lone SymPy symbols, and refuse any variable outside `names`."""
    root = bind_symbols(root, names or "x")
    for name, variable in n.VAR.items():
        if root.flags & variable.flags and name not in names:
            allowed = f"may depend only on {', '.join(names)}" if names else "must be a number"
            raise ProblemError(f"{what} {allowed}, but it depends on {name}")
    return root
