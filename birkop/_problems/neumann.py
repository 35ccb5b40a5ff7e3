"""Problems with one condition more than their order, which fixes an otherwise free constant."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._arithmetic import DOUBLE
from .._compiler.form import Form
from .._errors import IllPosedError
from .._fun.fun import Fun
from .._symbolic import nodes as n
from . import driver
from .verdict import brief


def fixes_a_free_constant(form: Form) -> bool:
    """Whether the operator and all conditions but one, which is surplus, ignore constants."""
    name = next(iter(form.orders))
    surplus = len(form.conditions.residuals) == form.needed + 1
    if not (surplus and form.linear) or n.jet(name) in form.equations.table[0]:
        return False
    system, _ = driver.collocate(form, 8, "cg", DOUBLE).linearise(None)
    rows = np.abs(system.condition_rows()[:, :, 0])
    constant = np.abs(system.condition_rows()[:, :, 0].sum(axis=1))
    return int(np.count_nonzero(constant > 1e-12 * rows.sum(axis=1))) == 1


def with_slack(form: Form) -> Form:
    """The form with an unknown number added to its equation, which makes any data compatible."""
    slack = n.make("const", (), "the slack")
    return Form([n.add(form.stated[0], slack)], form.bc, form.domain)


def require_compatible(form: Form, options: driver.Options) -> Fun:
    """The automatic solution, if the slack comes out as zero."""
    automatic = replace(options, n=None)
    answer = driver.solve(with_slack(form), automatic, {}, lambda answer: answer)
    slack = answer.numbers[0]
    if abs(slack) > 20 * answer.number_errors()[0]:
        raise IllPosedError(
            "the data are incompatible: with conditions that leave a constant free, the right-hand "
            f"side has to balance them, and it is off by the constant {brief(abs(slack))}. "
            "Subtract that, or fix the value at an end in place of one of those conditions"
        )
    return answer.functions[0]
