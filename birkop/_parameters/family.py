"""A steady problem whose parameters are still open."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from .._compiler.counts import check_counts
from .._compiler.form import Form
from .._compiler.guess_option import read_guess
from .._ends import solving
from .._ends.restatement import has_surplus
from .._errors import ProblemError
from .._solvers import driver, free_constant
from .._symbolic import nodes as n
from .._symbolic.domain import read_domain
from .._symbolic.expr import Expr
from .._symbolic.nodes import Node
from .._symbolic.parameters import Values, parameters_in, valued


def unknown_for(name: str) -> Node:
    """The unknown number that stands for a parameter. No `Constant` is likely to have its name."""
    return n.make("const", (), f"{name} (parameter)")


@dataclass(frozen=True)
class Family:
    """`wrap` makes the user's kind of solution, and `scalar` says whether this is a `BVP`."""

    stated: tuple[Node, ...]
    bc: tuple[Any, ...]
    domain: tuple[Node, ...]
    wrap: Callable[[Form, driver.Answer], Any]
    scalar: bool

    @property
    def parameters(self) -> Values:
        return parameters_in(self.stated, self.bc, self.domain)

    def points(self, values: Values) -> tuple[Node, ...]:
        """Those of the domain."""
        points = valued(self.domain, values)
        if points is self.domain:
            return points
        return read_domain([v.value if v in n.INFINITE else Expr._of(v) for v in points], True)

    def form(self, values: Values) -> Form:
        """With these numbers for some parameters, and their own for the rest."""
        return Form(valued(self.stated, values), valued(self.bc, values), self.points(values))

    def leaves_a_constant_free(self, form: Form) -> bool:
        return self.scalar and free_constant.fixes_a_free_constant(form, has_surplus)

    def solve(self, values: Values, guess: Any, tol: Any = None, dps: Any = None) -> Any:
        """What the problem's own `solve` gives at these values."""
        form = self.form(values)
        options = driver.Options.read(form, None, "chebyshev", tol, dps)
        if self.leaves_a_constant_free(form):
            return free_constant.require_compatible(form, options, solving.solve)
        check_counts(form)
        start = {} if form.linear else read_guess(guess, form)
        return solving.solve(form, options, start, lambda answer: self.wrap(form, answer))

    def plain_form(self, values: Values, purpose: str) -> Form:
        """The same as `form`, for work that cannot do with a surplus condition."""
        form = self.form(values)
        form.refuse_eigenvalues()
        if self.leaves_a_constant_free(form):
            raise ProblemError(
                f"{purpose} does not take a condition that only fixes a free constant; state the "
                "problem as a System, with a Constant added to the equation"
            )
        check_counts(form)
        return form

    def moves_a_point(self, names: Sequence[str]) -> bool:
        """Whether any of these is in the domain, or in the point of a condition."""
        trees = [item._node for item in self.bc if hasattr(item, "_node")]
        points = [node.args[1] for node in n.postorder(trees) if node.op == "at"]
        return not parameters_in(self.domain, points).keys().isdisjoint(names)
