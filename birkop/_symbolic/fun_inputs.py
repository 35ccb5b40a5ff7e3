"""The language's side of `Fun`: it reads the inputs that `Fun` is built from and combined with."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._arithmetic import Arithmetic, Array, Scalar, multi
from .._fun.approximate import approximate
from .._fun.far_field import Boundless
from .._fun.roots import roots
from .._fun.subdivide import Sampler, Target
from .._spectral.grid import sample_points
from . import nodes as n
from .calculus import elementary, expand
from .convert import known, require_node, to_node
from .domain import domain_edges, read_domain
from .expr import Expr
from .features import describe, sampler
from .known_deltas import without_deltas
from .landmarks import marks_toward_ends
from .program import check_digits, constant_value
from .rounding import Rounding
from .sources import FunSource

_LOST = 16  # epsilons of a value; one with a larger rounding error is computed again
_CANCELLING_DIGITS = 620  # what 1 + 1/x**2 needs to keep its second term, out to the largest float
_MOST_RECOMPUTED = 5000  # points at once; more are the roots of a function that oscillates


def _without_cancellation(node: n.Node) -> Sampler:
    """Far out, a formula such as (1 + 1/x)**x has no digit left, unless it gets more to lose."""
    plain, rounding = sampler([node]), Rounding([node])

    def sample(points: Array, ar: Arithmetic) -> Array:
        values = plain(points, ar)
        bounds = np.abs(rounding(ar.shadow, {n.VAR["x"]: ar.to_double(points)})[0])
        sizes = np.abs(ar.to_double(values[0]))
        lost = (bounds > _LOST * sizes) & ((bounds < np.inf) | (sizes > 0))
        if 0 < lost.sum() <= _MOST_RECOMPUTED:
            wide = multi((ar.dps or 0) + _CANCELLING_DIGITS)
            values[:, lost] = ar.array(plain(wide.array(points[lost]), wide))
        return values

    return sample


def _without_noise(node: n.Node) -> Sampler:
    """A sum of Funs, such as a residual, with zero where it is only the rounding of its terms."""
    plain, parts = sampler([node]), sampler(n.operands(node, "add"))

    def sample(points: Array, ar: Arithmetic) -> Array:
        values = plain(points, ar)
        return values * (np.abs(values) > np.abs(parts(points, ar)).max(axis=0) * (_LOST * ar.eps))

    return sample


class TreeReader:
    """See `birkop._fun.language_hook.Reader`."""

    def edges(self, domain: Any, ar: Arithmetic) -> Array:
        return domain_edges(read_domain(domain, infinite=True), ar)

    def target(self, function: Any, edges: Array, ar: Arithmetic) -> Target:
        node = known(function, "the function of a Fun")
        check_digits([node], ar)
        remedy = "use a narrow pulse, or Fun(g).diff() for the derivative between the jumps of g"
        node = without_deltas(node, edges, ar, "this Fun", remedy)
        target = describe([node], edges, ar, "the function")
        if node.op == "add":
            # Terms that cancel leave rounding errors of their own size, which are not noise.
            ends = ar.to_double(edges[[0, -1]])
            points = sample_points(ends, 8, ar.shadow)
            terms = np.abs(sampler(n.operands(node, "add"))(points, ar.shadow))
            target.scale = float(np.median(np.nan_to_num(terms, posinf=0).max(axis=0)))
        return target

    def boundless(self, function: Any, edges: Array, ar: Arithmetic) -> Boundless:
        node = known(function, "the function of a Fun")
        marks = marks_toward_ends([node], edges, ar)
        whole, terms = expand(node), None
        if not any(
            isinstance(v.value, FunSource) or v.flags & n.OPAQUE for v in n.postorder([node])
        ):
            sample = _without_cancellation(whole)
        elif whole.op == "add":
            sample, terms = _without_noise(whole), sampler(n.operands(whole, "add"))
        else:
            sample = sampler([whole])
        return Boundless(edges, sample, terms, marks, lambda v: self.target(Expr._of(node), v, ar))

    def variable(self) -> Expr:
        return Expr._of(n.VAR["x"])

    def call(self, name: str, argument: Any) -> Expr:
        return Expr._of(elementary(name, known(argument, "the argument")))

    def constant(self, value: Any, ar: Arithmetic, parameters: bool = False) -> Scalar | None:
        node = to_node(value)
        if node is None or not n.is_constant(node) or node.flags & n.PARAMETER and not parameters:
            return None
        check_digits([node], ar)
        return constant_value(node, ar)

    def is_function(self, value: Any) -> bool:
        node = to_node(value)
        return node is not None and not node.flags & (n.UNKNOWN | n.Y | n.Z | n.T | n.PARAMETER)

    def expression(self, function: Any) -> Expr:
        return Expr._of(known(function, "the function"))

    def product(self, first: Any, second: Any, divide: bool) -> Expr:
        factors = (require_node(factor, "a factor") for factor in (first, second))
        return Expr._of((n.div if divide else n.mul)(*factors))

    def fraction(self, product: Any, ends: Array, ar: Arithmetic) -> tuple[Expr, Expr] | None:
        above = below = n.ONE
        for factor in n.operands(known(product, "a factor"), "mul"):
            if factor.op == "div" and factor.args[1].degree < np.inf:
                factor, below = factor.args[0], n.mul(below, factor.args[1])
            above = n.mul(above, factor)
        if not below.degree:
            return None
        denominator = approximate(describe([below], ends, ar, "the divisor"), ar)[0]
        return (Expr._of(above), Expr._of(below)) if len(roots(denominator)) else None
