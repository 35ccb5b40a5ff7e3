"""The derivative of a solution by a parameter, from the linearised problem.

That is solved as one system with the problem itself, so its error includes the solution's.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._arithmetic import DOUBLE
from .._compiler.form import Form
from .._compiler.guess_option import read_guess
from .._compiler.residuals import read_conditions
from .._ends import solving
from .._errors import ConvergenceError, IllPosedError, ProblemError
from .._fun.fun import Fun
from .._solvers import driver
from .._symbolic import nodes as n
from .._symbolic.calculus import chain_rule, delta, substitute
from .._symbolic.nodes import ZERO, Node
from .._symbolic.parameters import read_name, valued
from .._symbolic.printing import text
from .family import Family

_SAME, _ROUGHLY = 100, 1e-6  # times its error, or of its size: the solution given is the problem's
_SAME_END = 1e-12  # relative; ends that differ by rounding alone


def _varied(name: str) -> str:
    return f"d{name or 'u'}/dp"


def _count_deltas(tree: Node) -> int:
    return sum(node.op == "delta" for node in n.postorder([tree]))


class _Variation:
    """The derivatives of trees whose own derivatives are unexpanded, so that deltas are kept."""

    def __init__(self, name: str, ends: tuple[Node, Node], is_complex: bool) -> None:
        self.name, self.ends, self.is_complex = name, ends, is_complex
        self.done: dict[Node, Node] = {}

    def __call__(self, root: Node) -> Node:
        for node in n.postorder([root], lambda v: v not in self.done):
            if node not in self.done:
                self.done[node] = self._of(node, [self.done[arg] for arg in node.args])
        return self.done[root]

    def _refusal(self, node: Node) -> ProblemError:
        return ProblemError(
            f"sensitivity does not take {text(node)}, whose break or point moves with "
            f"{self.name}. Write a step in the data as heaviside(x - c), or rescale x so that the "
            "point stays in place"
        )

    def _of(self, node: Node, slopes: list[Node]) -> Node:
        op, args = node.op, node.args
        if op == "jet":
            return n.jet(_varied(node.value[0]), node.value[1])
        if op == "const":
            return n.make("const", (), _varied(node.value))
        if op == "source" and node.value.flags & n.PARAMETER:
            return n.ONE if node.value.name == self.name else ZERO
        if op == "integral":
            low, high = (self._carried(args[0], end, None) for end in self.ends)
            return n.add(n.rebuild(node, slopes), n.sub(high, low))
        if all(slope is ZERO for slope in slopes):
            return ZERO
        if op == "at":
            if slopes[1] is not ZERO and (node.value or args[0].flags & n.ROUGH):
                raise self._refusal(node)
            return n.add(
                n.rebuild(node, [slopes[0], args[1]]),
                self._carried(n.diff(args[0]), args[1], node.value),
            )
        if op == "diff":
            if args[0].flags & n.FIELD and _count_deltas(slopes[0]) > _count_deltas(args[0]):
                raise self._refusal(node)  # an interface moves
            return n.diff(slopes[0])
        if op == "delta":
            return n.mul(delta(args[0], node.value + 1), slopes[0])
        if op == "call" and node.value in ("heaviside", "sign"):
            if args[0].flags & n.UNKNOWN or args[0].degree > 1:
                raise self._refusal(node)
            height = n.TWO if node.value == "sign" else n.ONE
            return n.mul(n.mul(height, delta(args[0])), slopes[0]) if args[0].degree else ZERO
        if op in n.TESTS or op == "source" and node.value.flags & n.ROUGH:
            if node.flags & (n.X | n.UNKNOWN) or op == "source":
                raise self._refusal(node)
            return ZERO
        if op == "call" and node.value == "abs" and self.is_complex:
            return n.div(n.call("real", n.mul(n.call("conj", args[0]), slopes[0])), node)
        return chain_rule(node, slopes)

    def _carried(self, inner: Node, point: Node, side: str | None) -> Node:
        """A value at a point, times the speed of that point."""
        return n.mul(self(point), n.make("at", (inner, point), side))


def sensitivity(family: Family, solution: Any, parameter: Any) -> Any:
    name, form = read_name(parameter, family.parameters), family.plain_form({}, "sensitivity")
    form.require_local("sensitivity")
    given = _read_solution(solution, form, family.scalar)
    functions = [given[key] for key in form.orders]
    ends = family.domain[0], family.domain[-1]
    conditions = read_conditions(family.bc, form.orders, ends)
    is_complex = any(fun._pieces.is_complex for fun in functions)
    vary = _Variation(name, ends, is_complex)
    stated, conditions = ([*part, *map(vary, part)] for part in (family.stated, conditions))
    names, numbers = ([*part, *map(_varied, part)] for part in (form.orders, form.numbers))
    # In a system, an operator's unknown needs a name.
    named = {n.jet("", k): n.jet("u", k) for k in range(form.orders.get("", -2) + 2)}
    both = Form(
        [substitute(valued(tree), named) for tree in stated],
        [substitute(valued(tree), named) for tree in conditions] + form.only_bounded,
        form.domain,
        numbers=numbers,
        names=[key or "u" for key in names],
    )
    if [*both.orders.values()] != [*form.orders.values()] * 2:
        raise ProblemError(
            f"at this value of {name} a highest derivative drops out, so the solution has no "
            "derivative by it there"
        )
    guess = {key or "u": value for key, value in given.items()}
    guess |= dict.fromkeys(map(_varied, given), 0)
    options = driver.Options.read(both, None, "chebyshev", None, functions[0].dps)

    def wrap(answer: driver.Answer) -> Any:
        count, half = len(functions), len(form.numbers)
        errors = answer.number_errors()[half:]
        slopes = driver.Answer(answer.functions[count:], answer.numbers[half:], lambda: errors)
        for old, new in zip(functions, answer.functions):
            _require_same(old, new, max(fun.norm(np.inf) for fun in functions))
        return family.wrap(form, slopes)

    try:
        return solving.solve(both, options, read_guess(guess, both), wrap)
    except (ConvergenceError, IllPosedError) as error:
        raise type(error)(
            f"no derivative by {name} was found. There is none at a fold or crossing, or where the "
            "solution is not isolated. Otherwise check that the function given solves this problem"
        ) from error


def _read_solution(solution: Any, form: Form, scalar: bool) -> dict[str, Any]:
    given = {next(iter(form.orders)): solution} if scalar else solution
    names = [*form.orders, *form.numbers]
    whole = isinstance(given, Mapping) and set(given) == set(names)
    if not (whole and all(isinstance(given[name], Fun) for name in form.orders)):
        raise ProblemError("sensitivity takes this problem's solution, and then the parameter")
    return {name: given[name] for name in names}


def _require_same(given: Fun, found: Fun, size: Any) -> None:
    if not found.error < np.inf:
        return  # an iterate, on its way into an exception
    slack = _SAME * ((given.error or 0) + found.error) + _ROUGHLY * size
    points = DOUBLE.array(found.breakpoints)
    points = points[np.isfinite(points)]
    points = (points[:-1, None] + np.diff(points)[:, None] * np.linspace(0.02, 0.98, 17)).ravel()
    same = np.allclose(np.array(given.domain, float), np.array(found.domain, float), _SAME_END, 0)
    if not (same and np.abs(given(points) - found(points)).max() <= slack):
        raise ProblemError(
            "the function given is no solution of this problem. Pass the same f as to solve; and "
            "for a solution at other values, write L.subs(values).sensitivity(...)"
        )
