"""Read what is to be proved, and refuse what the theorem does not cover."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from typing import Any

from ..._arithmetic import DOUBLE, multi
from ..._compiler.complex_parts import in_parts
from ..._compiler.form import Form
from ..._errors import ProblemError, ProofError
from ..._fun.fun import Fun
from ..._fun.pieces import Pieces
from ..._symbolic import nodes as n
from ..._symbolic.domain import domain_edges, is_infinite
from ..._symbolic.known_deltas import refuse_at_ends
from ..._symbolic.sources import FunSource
from .smooth_trees import not_enclosable


def refuse_obstacles(form: Form) -> None:
    if form.eigenvalues:
        raise ProofError(
            f"an eigenpair is proved as a System, with a Constant in the place of "
            f"{form.eigenvalues[0]} and one more condition, which fixes the size of the mode"
        )
    if form.remotes or len(form.own_numbers) < len(form.numbers):
        raise ProofError(
            "a delay, an integral or a point value inside an equation cannot be enclosed. In a "
            "System, a Constant with a condition can stand for one that does not vary with x"
        )
    if is_infinite(form.domain):
        raise ProofError("a proof needs a finite domain; state the problem on a finite interval")
    if form.bounded:
        raise ProofError(
            "a proof cannot reach a singular end, which is what bounded() is for; state the "
            "problem on an interval that stops short of it"
        )
    trees = form.stated + form.conditions.residuals + form.interfaces + list(form.domain)
    for node in n.postorder(trees):
        if node.op == "source" and type(node.value) is not FunSource:
            raise not_enclosable(node.value)
    integrands = [atom.args[0] for atom in form.integrals]
    refuse_at_ends(form.stated + integrands, domain_edges(form.domain, DOUBLE), DOUBLE)


def as_real(form: Form, is_complex: bool) -> Form:
    """In real and imaginary parts, if it is complex or its solution is to be."""
    trees = form.stated + form.conditions.residuals + form.interfaces
    is_complex |= any(tree.flags & n.COMPLEX for tree in trees)
    return in_parts(form) if is_complex or len(form.conditions.residuals) != form.needed else form


def read_candidate(candidate: Mapping[Any, Any], form: Form) -> dict[str, Pieces]:
    if not isinstance(candidate, Mapping) or "sol" in candidate and "yp" in candidate:
        raise ProblemError(
            "a System proves a solution, or a mapping of Funs and numbers, as {u: w, p: 2.5}"
        )
    named = {getattr(key, "name", key): value for key, value in candidate.items()}
    names = [*form.orders, *form.numbers]
    if set(named) != set(names):
        raise ProblemError(
            f"the candidate must give each of {', '.join(names)}; it has "
            f"{', '.join(map(str, named)) or 'none'}"
        )
    return {name: _series(named[name], form, name) for name in names}


def _series(value: Any, form: Form, name: str) -> Pieces:
    precise = hasattr(value, "_mpf_") or hasattr(value, "_mpc_")
    if precise or isinstance(value, (float, complex, numbers.Integral)):
        parts = getattr(value, "_mpc_", None) or [getattr(value, "_mpf_", (0, 0, 0, 0))]
        ar = multi(max(15, max(part[3] for part in parts) * 10 // 33)) if precise else DOUBLE
        if value != value:
            raise ProofError(f"the candidate for {name or 'u'} is NaN")
        if ar.array(value) == value:  # a long integer would be rounded
            return Pieces(domain_edges(form.domain, ar)[[0, -1]], ar.array([[value]]), ar)
    if not isinstance(value, Fun) or name in form.numbers:
        wanted = "a float or an mpmath number" if name in form.numbers else "a Fun"
        raise ProofError(
            f"the candidate for {name or 'u'} must be {wanted}, got {type(value).__name__}"
            + "; a proof is about one polynomial, so make it with Fun(g, domain)"
            * (name in form.orders)
        )
    if not isinstance(value._pieces, Pieces):
        raise ProofError("the candidate has an infinite end; cut it with restrict(a, b)")
    return value._pieces
