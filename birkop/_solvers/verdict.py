"""Never silently wrong: accept an outcome, warn about it, or raise."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import mpmath

from .._arithmetic import Arithmetic
from .._errors import AccuracyWarning, ConvergenceError, IllPosedError, warn
from .mesh_refinement import NO_DIGIT, Outcome


def brief(number: Any) -> str:
    return str(mpmath.nstr(mpmath.mpf(number), 2))


def ill_posed(ar: Arithmetic, detail: str = "") -> IllPosedError:
    harder = f"a higher dps than {ar.dps}" if ar.dps else "dps=30 or more"
    return IllPosedError(
        "this problem has no solution or many, or is so close to it that no digit can be trusted"
        f"{detail}. Check that the conditions are independent and fix the solution, and that it "
        "has no resonance or pole. Where they leave a constant free, add one such as at(a) == 0. "
        f"If it is only ill conditioned, try {harder}"
    )


def judge(outcome: Outcome, tol: Any, last: Callable[[], Any]) -> None:
    """Raise or warn as the outcome deserves. `last` builds what the caller would return."""
    ar, estimate = outcome.state.collocation.ar, outcome.estimate
    total = ar.number(min(1e300, outcome.total)) * ar.eps
    if total <= (ar.number(tol) if tol else ar.number(10) ** -(ar.dps or 8)):
        return
    rounding, truncation = map(outcome.relative, (estimate.rounding, estimate.truncation))
    if rounding >= NO_DIGIT or total >= NO_DIGIT and rounding > 1e-4:
        raise ill_posed(ar)
    unresolved = truncation > 10 * rounding and rounding <= 1e-4
    if unresolved:
        cause = (
            f"it cannot be resolved near x = {outcome.worst_place():.6g}, where the solution or "
            "the data are singular, noisy or too rough. Check that the conditions can hold there; "
            "move a singular point to x = 0, where numbers are densest; or smooth the data"
        )
    else:
        harder = f"a higher dps than {ar.dps}" if ar.dps else "dps=30"
        cause = (
            f"the problem amplifies rounding errors {brief(rounding / ar.eps)} times. Try {harder}"
        )
    # An estimate from a solution that is not converging cannot be held to a factor of ten.
    if total >= (NO_DIGIT / 10 if unresolved else NO_DIGIT):
        raise ConvergenceError(f"no digit of the solution can be trusted: {cause}", last())
    missed = f", above tol = {brief(ar.number(tol))}" if tol else ""
    warn(f"the solution's relative error may be {brief(total)}{missed}: {cause}", AccuracyWarning)
