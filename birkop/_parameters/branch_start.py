"""Read the arguments of `follow`, and find the first point of the branch."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._arithmetic import DOUBLE
from .._compiler.guess_option import read_guess
from .._errors import ConvergenceError, ProblemError
from .._fun.pieces import Pieces
from .._limits import tolerance, whole_number
from .._progress import Task
from .._solvers.newton import Stalled
from .._solvers.nonlinear import fitting
from .._solvers.starting_points import starting_states
from .._symbolic.parameters import read_name
from .branch import Branch, read_real
from .family import Family
from .following import Route, Walk, start_of
from .freeing import Freed, refusal


def follow(
    family: Family, parameter: Any, span: Any, guess: Any, steps: Any, until: Any, tol: Any
) -> Branch:
    name = read_name(parameter, family.parameters)
    if not hasattr(span, "__len__") or len(span) != 2:
        raise ProblemError(f"follow takes the range of {name} as (first, last), got {span!r}")
    (first, low), (last, high) = (read_real(value, name) for value in span)
    if low == high:
        raise ProblemError(f"the range of {name} needs two different values, got {span!r}")
    if not (until is None or callable(until)):
        raise ProblemError(f"until must be a function of the value and the solution, got {until!r}")
    steps, start = whole_number(steps, "steps", 1), family.plain_form({name: first}, "follow")
    freed = Freed(family, name, start, None if tol is None else float(tolerance(tol)))
    with Task("follow"), np.errstate(all="ignore"):
        route = Route(freed, freed.curve((first, last)), (low, high), steps, until)
        known = read_guess(family.solve({name: first}, guess, tol), start)
        if any(pieces.is_complex for pieces in known.values()):
            raise refusal("a complex solution", "write a System for the two real parts")
        curve, edges = route.curve, next(iter(known.values())).edges
        current = fitting(curve.form, curve.base(low), curve.resolution, known)
        known[curve.form.numbers[-1]] = Pieces.constant(edges[[0, -1]], low, DOUBLE)
        try:
            stop = start_of(route, next(starting_states(current, known)))
        except Stalled as stalled:
            raise ConvergenceError(
                f"the branch has no direction at {name} = {low}, as {stalled.reason}; start a "
                "little away from a fold or crossing"
            ) from None
        walk = Walk(route, [stop]).run()
    return Branch(route, walk.stops, walk.reason)
