"""Read the `guess` option."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._errors import ConvergenceError, ProblemError
from .._fun.approximate import approximate
from .._fun.extended import Extended
from .._fun.far_field import origin
from .._fun.fun import Fun
from .._fun.pieces import Pieces
from .._fun.tail import Tail
from .._symbolic import nodes as n
from .._symbolic.convert import known
from .._symbolic.domain import domain_edges, is_infinite
from .._symbolic.expr import Expr
from .._symbolic.features import describe
from .._symbolic.known_deltas import without_deltas
from .._symbolic.program import constant_value
from .._types import (
    Known,
)
from .form import Form

# By Unknown, Constant or name. The keys are Any because a mapping is invariant in them.
Guesses: TypeAlias = Mapping[Any, Known]


def read_guess(guess: Any, form: Form) -> dict[str, Any]:
    """A series in double precision for each unknown that has a guess, with any tails."""
    if guess is None:
        return {}
    names = [*form.own_orders, *form.own_numbers]
    if not isinstance(guess, Mapping):
        if len(form.own_orders) > 1:
            raise ProblemError(
                f"guess must say which unknown each function is for, as in {{{names[0]}: 1 - x}}"
            )
        guess = {names[0]: guess}
    ends, result = domain_edges(form.domain, DOUBLE)[[0, -1]], {}
    infinite = is_infinite(form.domain)
    for key, value in guess.items():
        name = getattr(key, "name", key)
        if name not in names:
            raise ProblemError(f"guess names {key}, but the unknowns are {', '.join(names)}")
        if isinstance(value, Fun) and name in form.orders:
            result[name] = _fitted(value._pieces.converted(DOUBLE), ends)
            continue
        node = known(value, f"the guess for {name or 'u'}", "x" if name in form.orders else "")
        if n.is_constant(node):
            span = np.array([-1.0, 1.0]) + origin(ends, DOUBLE) if infinite else ends
            result[name] = _fitted(
                Pieces.constant(span, constant_value(node, DOUBLE), DOUBLE), ends
            )
        elif infinite:
            result[name] = _with_tails(node, ends)
        else:
            node = without_deltas(node, ends, DOUBLE, "the guess", "leave it out of the guess")
            result[name] = approximate(describe([node], ends, DOUBLE, "the guess"), DOUBLE)[0]
    return result


def _with_tails(node: n.Node, ends: Array) -> Extended:
    try:
        return Fun(Expr._of(node), ends)._pieces  # type: ignore[return-value]
    except ConvergenceError as error:
        raise ProblemError(f"the guess cannot be used: {error}") from None


def _fitted(function: Pieces | Extended, ends: Array) -> Pieces | Extended:
    """A function on this domain. Toward an infinite end that it lacks, it stays level."""
    if isinstance(function, Pieces) and np.isfinite(ends).all():
        return _covering(function, ends)
    whole = function if isinstance(function, Extended) else Extended(function, [None, None])
    edges = whole.body.edges[[0, -1]]
    tails = [
        Tail.power(edge, 0, value, DOUBLE) if tail is None else tail
        for tail, edge, value in zip(whole.tails, edges, whole.body(edges))
    ]
    return Extended(whole.body, tails).between(ends)


def _covering(pieces: Pieces, ends: Any) -> Pieces:
    """A solution from another domain, as when continuing in its length, mapped onto this one."""
    a, b = pieces.edges[[0, -1]]
    if a <= ends[0] and ends[1] <= b:
        inside = pieces.edges[(pieces.edges > ends[0]) & (pieces.edges < ends[1])]
        return pieces.on(np.concatenate([ends[:1], inside, ends[1:]]))
    return stretched(pieces, ends)


def stretched(pieces: Pieces, ends: Any) -> Pieces:
    a, b = pieces.edges[[0, -1]]
    edges = ends[0] + (pieces.edges - a) * ((ends[1] - ends[0]) / (b - a))
    edges[-1] = ends[1]
    return Pieces(edges, pieces.coef, DOUBLE)
