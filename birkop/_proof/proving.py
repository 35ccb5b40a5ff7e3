"""Prove a problem near a candidate: refuse what cannot be enclosed, choose, and have it checked."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from .._arithmetic import DOUBLE, multi
from .._compiler.complex_parts import guess_in_parts, in_parts
from .._compiler.form import Form
from .._compiler.guess_option import read_guess
from .._errors import ProblemError, ProofError
from .._fun.fun import Fun
from .._fun.pieces import Pieces
from .._progress import Task
from .._symbolic import nodes as n
from .._symbolic.domain import domain_edges, is_infinite
from .._symbolic.sources import FunSource
from .centring import Centring
from .exact_points import points_inside
from .proof import Proof
from .sketch import Sketch, solved
from .trapping import conclude
from .trusted.balls import NotEnclosed, Precision
from .trusted.certificate import Certificate
from .trusted.first_order import FirstOrder
from .trusted.smooth_trees import not_enclosable

# Bits beyond the candidate's: to work with, and to which the centre is improved. The second try is
# for an ill-conditioned problem, or a candidate that is better than its precision suggests.
_TRIES = ((60, 22), (140, 90))
_SHARP = Fraction(9, 10)  # a lower bound this near the radius leaves nothing for another try


def prove(form: Form, candidate: Mapping[Any, Any], single: bool) -> Proof:
    """`single` says that the problem is a BVP, whose unknown needs no name."""
    _refuse_obstacles(form)
    given = _read_candidate(candidate, form)
    guess = {} if form.linear else _guess(given, form)
    trees = form.stated + form.conditions.residuals + form.interfaces
    real = form
    try:
        if (
            any(tree.flags & n.COMPLEX for tree in trees)
            or any(pieces.is_complex for pieces in guess.values())
            or len(form.conditions.residuals) != form.needed
        ):
            real, guess = in_parts(form), guess_in_parts(guess)
        with np.errstate(all="ignore"), Task("prove"):
            sketch = Sketch(real, [_real(pieces) for pieces in solved(real, guess)])
            return Proof(certify(real, sketch, given), single)
    except ProblemError as error:  # such as a division by zero, in one branch of a piecewise
        raise ProofError(str(error)) from error


def certify(form: Form, sketch: Sketch, candidate: dict[str, Pieces]) -> Certificate:
    """The sharpest of the tries. A complex unknown of the candidate is two of the real form."""
    bits, found = max(pieces.ar.bits for pieces in candidate.values()), None
    for spare, improved in _TRIES:
        precision = Precision(bits + spare, bits + spare + 16)
        try:
            problem = FirstOrder(form, points_inside(form, sketch, precision), sketch)
            centring = Centring(problem, sketch, precision, bits + improved)
            found = _certificate(centring, candidate)
        except NotEnclosed as failure:
            raise ProofError(f"a point or a piece cannot be enclosed: {failure.reason}") from None
        if all(lower >= _SHARP * upper for lower, upper, _ in found.distances.values()):
            break
    assert found is not None
    return found


def _certificate(centring: Centring, candidate: dict[str, Pieces]) -> Certificate:
    while True:
        try:
            conclusion = conclude(centring)
        except NotEnclosed as failure:
            centring.cut(failure)
            centring.settle()
        else:
            return Certificate(centring.centre.problem, *conclusion, candidate)


def _refuse_obstacles(form: Form) -> None:
    if form.eigenvalues:
        raise ProofError(
            f"an eigenpair is proved as a System, with a Constant in the place of "
            f"{form.eigenvalues[0]} and one more condition, which fixes the size of the mode"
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


def _read_candidate(candidate: Mapping[Any, Any], form: Form) -> dict[str, Pieces]:
    if not isinstance(candidate, Mapping):
        raise ProblemError("a System proves a solution, or a mapping such as {u: w, p: 2.5}")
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


def _guess(candidate: dict[str, Pieces], form: Form) -> dict[str, Pieces]:
    return read_guess(
        {
            name: Fun._wrap(pieces)
            if name in form.orders
            else pieces.ar.to_double(pieces.coef).item()
            for name, pieces in candidate.items()
        },
        form,
    )


def _real(pieces: Pieces) -> Pieces:
    return pieces.with_coef(np.array(pieces.coef.real))
