"""The tree: immutable, interned nodes, and the builders that keep it small.

Equal subtrees are one object, so identity is equality and common subexpressions are shared. Sums
and products are binary, and every walk is a loop, so a long sum costs no stack.

| op | args | value |
|---|---|---|
| num | | an int, Fraction, float or complex, unrounded |
| pi | | |
| var | | "x", "y", "z" or "t"; with "~" in front, a lone SymPy symbol of that name |
| add, mul, div, pow | two | |
| call | one | an elementary function; "principal" makes a negative value complex |
| source | any | a `Source`: a callable, Fun, series or special function |
| piecewise | value, test, value, test, ... | |
| eq, lt, le, and, or, not | two, or one | |
| jet | | (name, (kx, ky, kz)): an unknown function or one of its derivatives |
| const | | the name of an unknown number, or an `EigenvalueName` |
| diff | one | the axis: a derivative not yet expanded, which may hide a delta |
| delta | one, linear in x | how often Dirac's delta is differentiated by that argument |
| at | expression, point | the side, None, or "jump" for the right limit less the left |
| at | highest derivative, end | j, for the j-th last coefficient of its series on the panel there |
| integral | one | |
| over | integrand, two limits | the name of the dummy |
| remote | a jet, what it equals, any limits in y | the equation of an added function |
"""

from __future__ import annotations

import cmath
import math
import threading
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import Any
from weakref import WeakValueDictionary

from mpmath.libmp import to_rational

from .._errors import ProblemError
from .._limits import MAX_DEPTH, MAX_ORDER

# What a subtree contains, as bits of `Node.flags`.
X, Y, Z, T, LOOSE, FIELD, CONSTANT, FUNCTIONAL, ROUGH, OPAQUE, COMPLEX, DIFF, SOURCE = (
    1 << bit for bit in range(13)
)
GROWS, MAY_OVERFLOW = 1 << 13, 1 << 14  # an exponential; and one inside a quotient
BENT = 1 << 15  # an unknown inside a function or a test, whose derivative may not show it
POLE = 1 << 16  # a division by a function, so that a bounded function of it may jump
JUMP = 1 << 17  # a jump functional, which makes a condition one of an interface
PARAMETER = 1 << 18  # a named number, which counts as a known one
REMOTE = 1 << 19  # an unknown that is taken at another place than x
VARIABLES = X | Y | Z | T | LOOSE
UNKNOWN = FIELD | CONSTANT | FUNCTIONAL
EXPONENTIALS = ("exp", "sinh", "cosh")
BRANCHED = ("log", "sqrt", "arctan")  # these jump where a complex argument crosses their cut
AXES = "xyz"
TESTS = ("lt", "le", "and", "or", "not")
LOW_DEGREE = 8  # a polynomial that any panel resolves, so it needs no survey


class EigenvalueName(str):
    """The value of a "const" node that takes no condition."""


class Node:
    """One operation of an expression.

    Attributes
    ----------
    order : int
        A bound on the derivatives taken of unknown functions; -1 without any.
    degree : float
        The degree as a polynomial in the variables, or infinity.
    """

    __slots__ = ("op", "args", "value", "flags", "order", "degree", "depth", "__weakref__")
    op: str
    args: tuple[Node, ...]
    value: Any
    flags: int
    order: int
    degree: float
    depth: int

    def __reduce__(self) -> Any:
        nodes = postorder([self])  # flat, since pickle would recurse along a long sum
        place = {node: i for i, node in enumerate(nodes)}
        return _unflatten, ([(n.op, [place[a] for a in n.args], n.value) for n in nodes],)


def _unflatten(records: list[tuple[str, list[int], Any]]) -> Node:
    nodes: list[Node] = []
    for op, args, value in records:
        nodes.append(make(op, tuple(nodes[i] for i in args), value))
    return nodes[-1]


_interned: WeakValueDictionary[Any, Node] = WeakValueDictionary()
_interning = threading.RLock()
_VARIABLE_FLAGS = {"x": X, "y": Y, "z": Z, "t": T}


def make(op: str, args: tuple[Node, ...] = (), value: Any = None) -> Node:
    """The node with these parts, without any simplification."""
    # The key holds ids, or a dead chain of nodes would be freed one nested callback at a time.
    key = (op, type(value), value, *map(id, args))
    node = _interned.get(key)
    if node is not None:
        return node
    flags, order, depth, degree = 0, -1, 0, 0.0
    chain = op in ("add", "mul")
    for arg in args:
        flags |= arg.flags
        if arg.order > order:
            order = arg.order
        depth = max(depth, arg.depth + (not chain or arg.op != op and args[0].value != -1))
        degree = degree + arg.degree if op == "mul" else max(degree, arg.degree)
    if not chain:
        flags, order, depth, degree = _traits(op, args, value, flags, order, depth, degree)
    node = Node()
    node.op, node.args, node.value = op, args, value
    node.flags, node.order, node.depth, node.degree = flags, order, depth, degree
    with _interning:  # another thread may have made the same node meanwhile
        return _interned.setdefault(key, node)


def within_limits(node: Node) -> Node:
    """A tree that a user has built. Its derivatives, and what else is made of it, may be deeper."""
    if node.depth > MAX_DEPTH:
        raise ProblemError(
            f"this expression is nested more than {MAX_DEPTH} deep, which is past the limit; "
            "write the inner part as a Python function or a Fun"
        )
    return node


def _traits(
    op: str, args: tuple[Node, ...], value: Any, flags: int, order: int, depth: int, degree: float
) -> tuple[int, int, int, float]:
    """Adjust what a node inherits from its arguments."""
    polynomial = False
    if op == "num":
        flags = COMPLEX * isinstance(value, complex)
    elif op == "var":
        flags, degree, polynomial = _VARIABLE_FLAGS.get(value, LOOSE), 1, True
    elif op == "jet":
        flags, order = FIELD, sum(value[1])
    elif op == "const":
        flags = CONSTANT
    elif op == "div":
        polynomial = not args[1].degree
        flags |= POLE * (not polynomial)
        flags |= MAY_OVERFLOW * bool(args[1].flags & GROWS)
    elif op == "pow":
        if is_natural(args[1]):
            degree, polynomial = args[0].degree * min(args[1].value, 10**6), True
        else:
            flags |= MAY_OVERFLOW * bool(args[0].flags & GROWS)
            flags |= ROUGH * (args[1].op != "num" or not isinstance(args[1].value, int))
            flags |= POLE * (args[0].degree > 0)
    elif op == "call":
        flags |= ROUGH * (value in ("abs", "sign", "heaviside", "sqrt") and degree > 0)
        flags |= ROUGH * bool(flags & POLE or flags & COMPLEX and value in BRANCHED)
        flags |= POLE * (value in ("tan", "log") and degree > 0)
        flags |= GROWS * (value in EXPONENTIALS) | SOURCE * (value == "principal")
        flags &= ~COMPLEX if value in ("abs", "real", "imag") else -1
    elif op == "source":
        flags |= value.flags | SOURCE
    elif op == "piecewise":
        flags, depth = flags | ROUGH, depth + 7  # its branches are evaluated recursively
    elif op == "diff":
        flags, order, depth = flags | DIFF, order + (order >= 0), depth - 1
    elif op == "delta":
        flags |= DIFF | ROUGH
    elif op in ("at", "integral"):  # what is inside is evaluated, and so expanded, on its own
        unknown = FUNCTIONAL * bool(flags & UNKNOWN) | JUMP * (value == "jump")
        flags, order, degree = flags & ~(FIELD | X | DIFF | GROWS | MAY_OVERFLOW) | unknown, -1, 0
    elif op == "over":
        flags, order, degree = flags & ~_VARIABLE_FLAGS[value], -1, math.inf
    elif op == "remote":
        flags, order, degree = flags & ~(Y | ROUGH | POLE | GROWS | MAY_OVERFLOW) | REMOTE, -1, 0
    if flags & UNKNOWN and op in ("call", "source", "delta", *TESTS):
        flags |= BENT
    if order > MAX_ORDER:
        raise ProblemError(f"derivatives of order above {MAX_ORDER} are past the limit")
    if not flags & (VARIABLES | UNKNOWN):
        flags &= ~ROUGH
    return flags, order, depth, degree if polynomial or not degree else math.inf


def postorder(roots: Iterable[Node], enter: Callable[[Node], Any] | None = None) -> list[Node]:
    """Each node once, after its arguments. The arguments of a node that fails `enter` are left."""
    done: dict[Node, None] = {}
    parents: list[Node] = []
    pending = [iter(roots)]
    while pending:
        for node in pending[-1]:
            if node not in done:
                if node.args and (enter is None or enter(node)):
                    parents.append(node)
                    pending.append(iter(node.args))
                    break
                done[node] = None
        else:
            pending.pop()
            if parents:
                done[parents.pop()] = None
    return list(done)


def operands(node: Node, op: str) -> list[Node]:
    """The terms of a sum, or the factors of a product, from left to right.

    A part that occurs again stays whole, or a tree that shares its parts would take forever.
    """
    found, stack, opened = [], [node], set()
    while stack:
        node = stack.pop()
        if node.op == op and node not in opened:
            opened.add(node)
            stack.extend(reversed(node.args))
        else:
            found.append(node)
    return found


def is_natural(node: Node) -> bool:
    return node.op == "num" and isinstance(node.value, int) and node.value >= 0


def is_constant(node: Node) -> bool:
    """Whether this is a known number."""
    return not node.flags & (VARIABLES | UNKNOWN)


def _rational(node: Node) -> bool:
    return node.op == "num" and isinstance(node.value, (int, Fraction))


def number(value: int | Fraction | float | complex) -> Node:
    if isinstance(value, (float, complex)):
        if not cmath.isfinite(value):
            raise ProblemError(f"the data must be finite, got {value}")
        if isinstance(value, float) and value.is_integer() and abs(value) < 1e14:
            value = int(value)
        elif isinstance(value, complex):  # -0.0 would share a node with 0.0, and yet cross a cut
            value = complex(value.real + 0.0, value.imag + 0.0)
    elif value.denominator == 1:
        value = int(value)
    return make("num", (), value)


def exactly(value: Any) -> Node:
    """A real float or mpmath number, as its binary value at any precision."""
    if hasattr(value, "_mpf_"):
        return number(Fraction(*map(int, to_rational(value._mpf_))))
    return number(Fraction(value))


ZERO, ONE, MINUS_ONE, TWO, HALF = (number(v) for v in (0, 1, -1, 2, Fraction(1, 2)))
PI = make("pi")
INFINITE = (make("num", (), -math.inf), make("num", (), math.inf))  # as points, never as data
VAR = {name: make("var", (), name) for name in "xyzt"}


def jet(name: str, orders: int | tuple[int, ...] = 0) -> Node:
    return make("jet", (), (name, (orders, 0, 0) if isinstance(orders, int) else orders))


# The unnamed unknown that operators and functionals act on.
OPERAND = jet("")


def add(a: Node, b: Node) -> Node:
    if a is ZERO or b is ZERO:
        return b if a is ZERO else a
    if _rational(a) and _rational(b):
        return number(a.value + b.value)
    return make("add", (a, b))


def mul(a: Node, b: Node) -> Node:
    if b.op == "num" and a.op != "num" or b is MINUS_ONE:
        a, b = b, a
    if a is ZERO or b is ONE:
        return a
    if b is ZERO or a is ONE:
        return b
    if a.op == "num":
        if not a.value and b.flags & FIELD:  # as a complex matrix has for its zeros
            return ZERO
        # Floats are not multiplied out, because each stands for its own decimal.
        if b.op == "num" and (a is MINUS_ONE or _rational(a) and _rational(b)):
            return number(-b.value if a is MINUS_ONE else a.value * b.value)
        if b.op == "mul" and b.args[0].op == "num":
            lead = mul(a, b.args[0])
            if lead.op == "num":
                return mul(lead, b.args[1])
    return make("mul", (a, b))


def neg(a: Node) -> Node:
    return mul(MINUS_ONE, a)


def sub(a: Node, b: Node) -> Node:
    return ZERO if a is b else add(a, neg(b))


def div(a: Node, b: Node) -> Node:
    if b is ZERO:
        raise ProblemError("this expression divides by zero")
    if a is ZERO or b is ONE:
        return a
    if _rational(a) and _rational(b):
        return number(Fraction(a.value) / b.value)
    return make("div", (a, b))


def power(base: Node, exponent: Node) -> Node:
    if exponent is ZERO or base is ONE:
        return ONE
    if exponent is ONE:
        return base
    if base is ZERO and exponent.op == "num" and not exponent.flags:
        return ZERO if exponent.value > 0 else div(ONE, ZERO)
    if _rational(base) and exponent.op == "num" and isinstance(exponent.value, int):
        size = base.value.numerator.bit_length() + base.value.denominator.bit_length()
        if size * abs(exponent.value) < 20_000:
            return number(Fraction(base.value) ** exponent.value)
    return make("pow", (base, exponent))


def call(name: str, argument: Node) -> Node:
    return make("call", (argument,), name)


def total(terms: Iterable[Node]) -> Node:
    result = ZERO
    for term in terms:
        result = add(result, term)
    return result


def branches(pairs: Sequence[Node]) -> Node:
    """A piecewise node from value, test, value, test, ...; the test ONE always holds."""
    values = set(pairs[::2])
    if pairs[1] is ONE or values == {ZERO}:
        return pairs[0]
    return make("piecewise", tuple(pairs))


def equal(a: Node, b: Node) -> Node:
    """The test that two real values are the same."""
    return make("and", (make("le", (a, b)), make("le", (b, a))))


def step(argument: Node, at_zero: Node) -> Node:
    below, above = make("lt", (argument, ZERO)), make("lt", (ZERO, argument))
    return branches([ZERO, below, ONE, above, at_zero, ONE])


def diff(node: Node, axis: int = 0) -> Node:
    """A derivative, unexpanded unless that is trivial."""
    if node.op == "jet":
        name, orders = node.value
        return jet(name, tuple(k + (i == axis) for i, k in enumerate(orders)))
    if not node.flags & (FIELD | LOOSE | 1 << axis):
        return ZERO
    return make("diff", (node,), axis)


_BINARY = {"add": add, "mul": mul, "div": div, "pow": power}


def rebuild(node: Node, args: Sequence[Node]) -> Node:
    """The same operation on other arguments."""
    if all(new is old for new, old in zip(args, node.args)):
        return node
    if node.op in _BINARY:
        return _BINARY[node.op](*args)
    if node.op == "diff":
        return diff(args[0], node.value)
    if node.op == "piecewise":
        return branches(args)
    if node.op in ("at", "integral", "over") and args[0] is ZERO:
        return ZERO
    return make(node.op, tuple(args), node.value)


def in_real_atoms(atom: Node) -> Node:
    """A complex point value or integral in terms of real ones, whose slopes `real` can take."""
    if not (atom.args and atom.flags & COMPLEX and atom.flags & UNKNOWN):
        return atom
    inner, *point = atom.args
    real, imag = (
        make(atom.op, (call(part, inner), *point), atom.value) for part in ("real", "imag")
    )
    return add(real, mul(number(1j), imag))


def replace_atoms(root: Node, rule: Callable[[Node], Node]) -> Node:
    """Apply `rule` to each point value, integral and unknown number that is inside no other."""
    atoms = ("at", "integral", "const")
    done: dict[Node, Node] = {}
    for node in postorder([root], lambda node: node.op not in atoms):
        done[node] = rule(node) if node.op in atoms else rebuild(node, [done[a] for a in node.args])
    return done[root]


def derivative(node: Node, count: int, axis: int = 0) -> Node:
    for _ in range(count):
        node = diff(node, axis)
    return node
