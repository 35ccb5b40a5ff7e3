"""Prove a problem near a candidate: refuse what cannot be enclosed, choose, and have it checked."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

import numpy as np

from .._compiler.complex_parts import guess_in_parts
from .._compiler.form import Form
from .._compiler.guess_option import read_guess
from .._errors import ProblemError, ProofError
from .._fun.fun import Fun
from .._fun.pieces import Pieces
from .._progress import Task
from .centring import Centring
from .exact_points import points_inside
from .proof import Proof
from .sketch import Sketch, solved
from .trapping import conclude
from .trusted.balls import NotEnclosed, Precision
from .trusted.certificate import Certificate
from .trusted.first_order import FirstOrder
from .trusted.statement import as_real, read_candidate, refuse_obstacles

# Bits beyond the candidate's: to work with, and to which the centre is improved. The second try is
# for an ill-conditioned problem, or a candidate that is better than its precision suggests.
_TRIES = ((60, 22), (140, 90))
_SHARP = Fraction(9, 10)  # a lower bound this near the radius leaves nothing for another try


def prove(form: Form, candidate: Mapping[Any, Any], single: bool) -> Proof:
    """`single` says that the problem is a BVP, whose unknown needs no name."""
    with _as_refusal():
        refuse_obstacles(form)
    given = read_candidate(candidate, form)
    with _as_refusal():
        guess = {} if form.linear else _guess(given, form)
        real = as_real(form, any(pieces.is_complex for pieces in guess.values()))
        guess = guess if real is form else guess_in_parts(guess)
        with np.errstate(all="ignore"), Task("prove"):
            sketch = Sketch(real, [_real(pieces) for pieces in solved(real, guess)])
            return Proof(certify(real, sketch, given), single)


@contextmanager
def _as_refusal() -> Iterator[None]:
    try:
        yield
    except ProblemError as error:  # such as a division by zero, in one branch of a piecewise
        raise ProofError(str(error)) from error


def certify(form: Form, sketch: Sketch, candidate: dict[str, Pieces]) -> Certificate:
    """The sharpest of the tries. A complex unknown of the candidate is two of the real form."""
    bits, found = max(pieces.ar.bits for pieces in candidate.values()), list[Certificate]()
    for spare, improved in _TRIES:
        precision = Precision(bits + spare, bits + spare + 16)
        try:
            problem = FirstOrder(form, points_inside(form, sketch, precision), sketch)
            centring = Centring(problem, sketch, precision, bits + improved)
            found.append(_certificate(centring, candidate))
        except (NotEnclosed, ProofError) as failure:
            if found:  # that proof stands, though it is less sharp
                break
            if isinstance(failure, ProofError):
                raise
            raise ProofError(f"a point or a piece cannot be enclosed: {failure.reason}") from None
        if all(lower >= _SHARP * upper for lower, upper, _ in found[-1].distances.values()):
            break
    return min(found[::-1], key=lambda proof: max(v[1] for v in proof.distances.values()))


def _certificate(centring: Centring, candidate: dict[str, Pieces]) -> Certificate:
    while True:
        try:
            conclusion = conclude(centring)
        except NotEnclosed as failure:
            centring.cut(failure)
            centring.settle()
        else:
            return Certificate(centring.centre.problem, *conclusion, candidate)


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
