"""An eigenvalue problem with `bounded` counted out, and its singular finite ends restated."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

from .._compiler.form import Form
from .._ends.factored import Factor
from .._ends.indicial import are_alike
from .._ends.outlook import Outlook
from .._ends.restatement import has_special_ends, require_panels, restate_ends, singular_ends
from .._solvers import driver
from .._symbolic import nodes as n
from .._symbolic.domain import is_infinite
from .confirmation import Eigenpair

_TRIAL_VALUES = (0.73046875, -1.3125)  # an end's modes are taken for certain if both give them


class Problem(NamedTuple):
    """`form` still lacks `counts[side]` conditions at an infinite end."""

    form: Form
    mass: n.Node
    factor: Factor | None = None
    counts: tuple[int, ...] = (0, 0)

    def at(self, value: Any) -> Form:
        """The form of `op - value * mass`, for a value of any precision."""
        number = n.add(n.exactly(value.real), n.mul(n.number(1j), n.exactly(value.imag)))
        form, order = self.form, max(*self.form.orders.values(), self.mass.order)
        return Form([n.sub(form.stated[0], n.mul(number, self.mass))], form.bc, form.domain, order)

    def restored(self, pair: Eigenpair) -> Eigenpair:
        if not self.factor:
            return pair
        mode, missed = self.factor.restored(pair.mode)
        return pair._replace(mode=mode, mode_error=pair.mode_error + missed)


def restate(form: Form, mass: n.Node, options: driver.Options) -> Problem:
    plain = Problem(form, mass)
    if options.n is not None:
        require_panels(form)
        if not form.bounded:
            return plain
    trial = plain.at(_TRIAL_VALUES[0])
    if not has_special_ends(trial):
        return plain
    trial.check_counts()
    ends = singular_ends(trial, options.ar)
    if any(ends):
        others = singular_ends(plain.at(_TRIAL_VALUES[1]), options.ar)
        ends = [
            end and replace(end, certain=bool(other and are_alike(end.modes, other.modes)))
            for end, other in zip(ends, others)
        ]
    length = Outlook(form, more=[mass]).first if is_infinite(form.domain) and any(ends) else 1.0
    restated = restate_ends(trial, ends, {}, length if options.n is None else None)
    for side in restated.doubtful:
        raise restated.cannot_hold(side)
    if restated.form is trial:
        return plain
    factor, op = restated.factor, form.stated[0]
    op, mass = (factor.equation(op), factor.equation(mass)) if factor else (op, mass)
    bc = restated.form.conditions.residuals + restated.form.interfaces
    order = max(trial.orders.values())
    return Problem(Form([op], bc, restated.form.domain, order), mass, factor, restated.counts)
