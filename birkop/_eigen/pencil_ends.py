"""An eigenvalue problem with `bounded` counted out, and its singular finite ends restated."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._ends.indicial import SingularEnd, are_alike
from .._ends.local_modes import FAST
from .._ends.outlook import Outlook
from .._ends.restatement import (
    has_special_ends,
    require_panels,
    restate_ends,
    singular_ends,
    with_ends,
)
from .._solvers import driver
from .._symbolic.domain import is_infinite
from .confirmation import Eigenpair
from .polynomial import TRIAL_VALUES, Problem


def restate(plain: Problem, options: driver.Options) -> Problem:
    trial = plain.generic
    if options.n is not None:
        require_panels(trial)
    if not (trial.bounded if options.n is not None else has_special_ends(trial)):
        return plain
    ends = others = singular_ends(trial, options.ar)
    if any(ends):  # an end's modes are taken for certain if two values give them
        others = singular_ends(plain.at(TRIAL_VALUES[1]), options.ar)
        ends = [
            end and replace(end, certain=bool(other and are_alike(end.modes, other.modes)))
            for end, other in zip(ends, others)
        ]
    length = outlook_of(plain).first if is_infinite(trial.domain) and any(ends) else 1.0
    restated = restate_ends(trial, ends, {}, length if options.n is None else None)
    for side in restated.doubtful:
        raise restated.cannot_hold(side)
    if restated.form is trial:
        return plain
    form = with_ends(plain.form, restated.ends, restated.factor)
    whole = not is_infinite(trial.domain) and any(
        end is not None
        and part.rows
        and (np.abs(end.modes.exponents) > FAST).any()
        and _depends(end, other)
        for end, other, part in zip(ends, others, restated.ends)
    )
    return Problem(form, plain.symbol, restated.factor, restated.counts, whole)


def _depends(end: SingularEnd, other: SingularEnd | None) -> bool:
    """Whether the fast modes at an end differ between two values."""
    return other is None or not np.allclose(end.modes.exponents, other.modes.exponents, 1e-3, 1)


def outlook_of(problem: Problem) -> Outlook:
    """With the lengths that the problem has whatever the value, if it has its orders at 0."""
    form = problem.at(0) if problem.keeps_its_order_at_zero else problem.generic
    return Outlook(form, more=[slope for table in problem.slopes for slope in table.slopes])


def restored(problem: Problem, pair: Eigenpair) -> Eigenpair:
    """With any factor put back."""
    if not problem.factor:
        return pair
    mode, missed = problem.factor.restored(pair.modes[0])
    return pair._replace(modes=[mode], mode_errors=[pair.mode_errors[0] + missed])
