"""Solve any steady problem: one with a singular or infinite end is restated for the driver."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np

from .._arithmetic import DOUBLE
from .._compiler.form import Form
from .._errors import AccuracyWarning, ConvergenceError, IllPosedError, warn
from .._fun.extended import Extended
from .._fun.far_search import shown
from .._fun.fun import Fun
from .._progress import Task
from .._solvers import driver
from .._solvers.newton import Stalled
from .._solvers.verdict import brief, judge, promised_error
from .._symbolic.domain import is_infinite
from .._symbolic.printing import text
from .factored import Factor
from .local_modes import LocalModes
from .outlook import Outlook
from .receding import Found, Ladder, Unsettled
from .restatement import Restated, has_special_ends, require_panels, restate_ends, singular_ends

_R = TypeVar("_R")


def solve(
    form: Form, options: driver.Options, guess: Any, wrap: Callable[[driver.Answer], _R]
) -> _R:
    """As `driver.solve`. On an infinite interval, each series of the guess has tails."""
    if not has_special_ends(form):
        return driver.solve(form, options, guess, wrap)
    with np.errstate(all="ignore"), Task("solve"):
        if options.n is not None:
            return driver.solve(at_degree(form), options, guess, wrap)
        try:
            found = automatic(restated(form, options), options, guess)
        except Stalled as stalled:
            raise driver.failure(stalled, form, bool(guess), wrap) from None
        except Unsettled as unsettled:
            message = f"{unsettled}. The solution on that interval is in this exception's .last"
            raise ConvergenceError(message, wrap(unsettled.answer)) from None
        result = wrap(found.answer)
        judge(found.outcome, options.tol, lambda: result)
        if doubt := doubt_at_ends(found, options):
            warn(doubt, AccuracyWarning)
    return result


def doubt_at_ends(found: Found, options: driver.Options) -> str:
    """The warning that the ends call for, if any."""
    if not (share := _share(found)) > (options.tol or promised_error(options.ar)):
        return ""
    return (
        f"the solution's relative error may be {brief(share)}: it nears its form at an infinite or "
        "singular end too slowly for floats to follow. Use a domain that stops short of that end"
    )


def _share(found: Found) -> Any:
    """The relative error that the ends add to the solve's own."""
    functions, own = found.answer.functions, found.outcome.errors.max()
    if any(
        isinstance(v._pieces, Extended) and any(t.grows for _, t in v._pieces.present)
        for v in functions
    ):
        return found.share
    added = max(fun._error for fun in functions) - 2 * own
    return max(found.share, added / (found.outcome.estimate.scale.max() or 1))


def at_degree(form: Form) -> Form:
    """The form for a given n, where `bounded` takes degrees from the polynomial."""
    require_panels(form)
    if not form.bounded:
        return form
    with np.errstate(all="ignore"):
        return restate_ends(form, singular_ends(form, DOUBLE), {}, None).form


def restated(form: Form, options: driver.Options) -> Restated:
    ends, length = singular_ends(form, options.ar), 1.0
    far: dict[int, LocalModes] = {}
    if is_infinite(form.domain) and (any(ends) or form.bounded and form.linear):
        outlook = Outlook(form)
        far = {side: outlook.modes(side) for side in outlook.sides if form.linear}
        length = outlook.first
    result = restate_ends(form, ends, far, length)
    for side, power in enumerate(result.factor.powers):
        if power.value < 0:
            raise IllPosedError(
                f"every solution is infinite at x = {text(form.domain[-side])}, where it goes like "
                f"the power {float(power.value):.6g} of the distance; take that power out of the "
                "unknown, or end the domain short of that point"
            )
    return result


def automatic(problem: Restated, options: driver.Options, guess: Any) -> Found:
    """Raises Stalled or Unsettled."""
    form, restore = problem.form, partial(_restored, problem.factor)
    if is_infinite(form.domain):
        guess = {} if form.linear else guess
        hints = [point for function in guess.values() for point in _extent(function)]
        found = Ladder(problem, Outlook(form, hints), restore).climb(options, guess)
    else:
        outcome = driver.automatic(form, options, guess)
        found = Found(outcome, restore(driver.answer_to(form, outcome)))
    problem.require_luck(found.outcome)
    found.outcome.state.require_ranges()
    return found


def _extent(guess: Extended) -> list[float]:
    """The middle half of the stretch where a guess has features, unless it is constant."""
    if guess.body.coef.shape[1] == 1 == len(guess.body):
        return []
    low, high = shown(guess).edges[[0, -1]]
    return [((3 * low + high) / 4, (low + 3 * high) / 4)[side] for side, _ in guess.present]


def _restored(factor: Factor, answer: driver.Answer) -> driver.Answer:
    if not factor:
        return answer
    (rest,) = answer.functions
    pieces, missed = factor.restored(rest._pieces)
    error = rest._error + missed  # the factor is at most 1
    return answer._replace(functions=[Fun._wrap(pieces, error, rest.info)])
