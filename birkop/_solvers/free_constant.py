"""Problems with one condition more than their order, which fixes an otherwise free constant."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

import mpmath
import numpy as np

from .._arithmetic import DOUBLE
from .._compiler.form import Form
from .._compiler.linear_system import LinearSystem
from .._errors import IllPosedError
from .._fun.fun import Fun
from .._symbolic import nodes as n
from . import driver

_CANCELS = 1e-12  # of its terms: a condition's value on a constant that is only rounding
_INCOMPATIBLE = 20  # times its estimate, which the true error exceeds by at most ten


def _coarse_system(form: Form) -> LinearSystem:
    """On an even number of nodes, which misses a singular point in the middle."""
    if form.bounded:
        form = Form(form.stated, form.conditions.residuals + form.interfaces, form.domain)
    with np.errstate(all="ignore"):
        return driver.collocate(form, 7, "cg", DOUBLE).linearise(None)[0]


def fixes_a_free_constant(form: Form, has_surplus: Callable[[Form], bool]) -> bool:
    """Whether the operator and all conditions but one, which is surplus, ignore constants."""
    name = next(iter(form.orders))
    if form.remotes or form.numbers:
        return False
    if n.jet(name) in form.equations.table[0] or not (has_surplus(form) and form.linear):
        return False
    system = _coarse_system(form)
    rows = np.abs(system.condition_rows()[:, :, 0])
    constant = np.abs(system.condition_rows()[:, :, 0].sum(axis=1))
    return int(np.count_nonzero(constant > _CANCELS * rows.sum(axis=1))) == 1


def _slack_unit(form: Form) -> float:
    """A power of two near the operator's size, so that the slack is on the scale of the unknown."""
    size = float(np.median(np.abs(_coarse_system(form).coefficients).max(axis=0), axis=1).min())
    return math.ldexp(1, math.frexp(size)[1] - 1)


def with_slack(form: Form) -> Form:
    """The form with an unknown number added to its equation, which makes any data compatible."""
    slack = n.mul(n.number(Fraction(_slack_unit(form))), n.make("const", (), "the slack"))
    return Form([n.add(form.stated[0], slack)], form.bc, form.domain)


def require_compatible(
    form: Form, options: driver.Options, solve: Callable[..., Fun] = driver.solve
) -> Fun:
    """The automatic solution, if the slack comes out as zero. `solve` is as the driver's."""

    # This runs before the accuracy is judged, which a small slack would fail in relative terms.
    def checked(answer: driver.Answer) -> Fun:
        slack = answer.numbers[0]
        if abs(slack) > _INCOMPATIBLE * answer.number_errors()[0]:
            raise IllPosedError(
                "the data are incompatible: with conditions that leave a constant free, the "
                "right-hand side has to balance them, and it is off by the constant "
                f"{mpmath.nstr(mpmath.mpmathify(slack * _slack_unit(form)), 3)}. Subtract that, or "
                "fix the value at an end in place of one of those conditions"
            )
        return answer.functions[0]

    return solve(with_slack(form), replace(options, n=None), {}, checked)
