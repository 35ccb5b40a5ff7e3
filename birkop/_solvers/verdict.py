"""Never silently wrong: accept an outcome, warn about it, or raise."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import mpmath

from .._arithmetic import Arithmetic, Scalar
from .._compiler.leading import starts_regularly
from .._errors import AccuracyWarning, ConvergenceError, IllPosedError, warn
from .._limits import HALF_THE_DIGITS, NO_DIGIT, NO_DIGIT_UNRESOLVED
from .horizon import growth_of_errors, more_digits
from .outcome import Outcome

# With more relative rounding error than this, noise fills the tails, and passes for truncation.
_NOISY = 1e-4
_DOMINANT = 10  # truncation is blamed if it is so many times the rounding
_MOSTLY = 0.99  # of the rounding; cancellation is blamed if it costs two digits beyond the rest


class Verdict(NamedTuple):
    """What an outcome deserves: the class of a warning or an exception, or None to accept it."""

    category: type[Exception] | None = None
    message: str = ""


def promised_error(ar: Arithmetic) -> Scalar:
    """The relative error that a result has without a warning, unless `tol` says otherwise."""
    return ar.number(10) ** -ar.dps if ar.dps else HALF_THE_DIGITS


def brief(number: Any) -> str:
    return str(mpmath.nstr(mpmath.mpf(number), 2))


def ill_posed(ar: Arithmetic, detail: str = "") -> IllPosedError:
    return IllPosedError(
        "this problem has no solution or many, or is so close to it that no digit can be trusted"
        f"{detail}. Check that the conditions are independent and fix the solution, and that it "
        "has no resonance or pole. Where they leave a constant free, add one such as at(a) == 0. "
        f"If it is only ill conditioned, try {more_digits(ar)}"
    )


def is_unresolved(outcome: Outcome) -> bool:
    """Whether the error is due to the mesh, rather than to rounding."""
    estimate = outcome.estimate
    rounding, truncation = map(outcome.relative, (estimate.rounding, estimate.truncation))
    return bool(truncation > _DOMINANT * rounding and rounding <= _NOISY)


def assess(outcome: Outcome, tol: Any) -> Verdict:
    ar = outcome.state.collocation.ar
    total = ar.number(min(1e300, outcome.total)) * ar.eps
    if total <= (ar.number(tol) if tol else promised_error(ar)):
        return Verdict()
    rounding, unresolved = outcome.relative(outcome.estimate.rounding), is_unresolved(outcome)
    cancels = outcome.relative(outcome.estimate.cancelled) > rounding * _MOSTLY
    form = outcome.state.collocation.form
    initial = starts_regularly(form, ar) if form.linear else form.start(ar) is not None
    if not cancels and (rounding >= NO_DIGIT or total >= NO_DIGIT and rounding > _NOISY):
        if initial:
            return Verdict(
                IllPosedError if form.linear else ConvergenceError, growth_of_errors(outcome)
            )
        return Verdict(IllPosedError, str(ill_posed(ar)))
    if unresolved:
        cause = (
            f"it cannot be resolved near x = {outcome.worst_place():.6g}, where the solution or "
            "the data are singular, noisy or too rough. Check that the conditions can hold there; "
            "move a singular point to x = 0, where numbers are densest; or smooth the data"
        )
    else:
        cause = f"the problem amplifies rounding errors {brief(rounding / ar.eps)} times"
        if cancels:
            cause = "terms in an equation or a condition cancel, as in exp(u) - 1 for a tiny u"
        cause += f". Try {more_digits(ar)}"
        if initial and not cancels and rounding > HALF_THE_DIGITS:
            cause = growth_of_errors(outcome)
    if total >= (NO_DIGIT_UNRESOLVED if unresolved else NO_DIGIT):
        return Verdict(ConvergenceError, f"no digit of the solution can be trusted: {cause}")
    missed = f", above tol = {brief(ar.number(tol))}" if tol else ""
    return Verdict(
        AccuracyWarning, f"the solution's relative error may be {brief(total)}{missed}: {cause}"
    )


def judge(outcome: Outcome, tol: Any, last: Callable[[], Any]) -> None:
    """Raise or warn as the outcome deserves. `last` builds what the caller would return."""
    category, message = assess(outcome, tol)
    if category is AccuracyWarning:
        warn(message, AccuracyWarning)
    elif category is ConvergenceError:
        raise ConvergenceError(message, last())
    elif category is not None:
        raise category(message)
