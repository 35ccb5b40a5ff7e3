"""A problem with `bounded` counted out, and its singular finite ends restated."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arithmetic import DOUBLE, Arithmetic
from .._compiler.collocation import Collocation
from .._compiler.cut_domain import MarkedDomain
from .._compiler.form import Form
from .._errors import IllPosedError, ProblemError
from .._solvers.outcome import Outcome
from .._symbolic import nodes as n
from .._symbolic.domain import is_infinite
from .._symbolic.notation import PLAIN
from .._symbolic.printing import Printer, text
from .factored import Factor
from .finite_ends import Restatement, restate
from .indicial import SingularEnd, may_be_singular, singular_end
from .local_modes import LocalModes
from .shares import possible_counts, share_out

_HOLDS = 100  # times its error: the residual of a condition that the solution meets


@dataclass(frozen=True)
class Restated:
    """`form` is in what is left of the unknowns of `stated` once `factor` is taken out.

    It still lacks `counts[side]` conditions at an infinite end.
    """

    stated: Form
    form: Form
    factor: Factor
    counts: tuple[int, ...]
    ends: list[Restatement]

    @property
    def doubtful(self) -> list[int]:
        """The sides whose stated conditions can hold only by luck."""
        return [side for side, end in enumerate(self.ends) if end.doubtful]

    def require_luck(self, outcome: Outcome) -> None:
        """Raise IllPosedError unless the solution meets those conditions."""
        state = outcome.state.in_double()
        old, slack = state.collocation, float(outcome.total * outcome.state.collocation.ar.eps)
        series = old.element.series(state.unknowns)
        for side in self.doubtful:
            rows = [self.stated.conditions.residuals[i] for i in self.ends[side].dropped]
            form = Form(old.form.stated, rows, old.form.domain, numbers=old.form.numbers)
            missed, terms = Collocation(form, old.mesh, old.element).conditions(series)
            sizes, peaks = np.zeros(len(rows)), np.abs(series).sum(axis=2) * old.stretch
            for i, panels, jet, weights in terms:
                sizes[i] += (
                    np.abs(weights).max() * peaks[:, jet].max() / old.stretch[panels, jet][0]
                )
            if (np.abs(missed) > sizes * (_HOLDS * max(slack, old.ar.eps))).any():
                raise self.cannot_hold(side)

    def cannot_hold(self, side: int) -> IllPosedError:
        form = self.stated
        stated = " and ".join(condition_text(form, i) for i in self.ends[side].dropped)
        return IllPosedError(
            f"the condition {stated} cannot hold: x = {text(form.domain[-side])} is a singular "
            "end, where staying finite already takes a condition, and the finite solutions miss "
            f"this one. Write bounded({('left', 'right')[side]!r}) in its place"
        )


def condition_text(form: Form, i: int) -> str:
    return Printer(PLAIN, next(iter(form.orders)) or "u")(form.conditions.residuals[i]) + " = 0"


def has_special_ends(form: Form) -> bool:
    """False for most problems, at next to no cost."""
    if form.remotes:  # they are not restated, and the driver refuses what it cannot do
        return False
    return bool(form.bounded) or is_infinite(form.domain) or may_be_singular(form)


def has_surplus(form: Form) -> bool:
    """Whether a problem on a finite interval has exactly one condition more than it needs."""
    excess = len(form.conditions.residuals) - form.needed
    if is_infinite(form.domain) or not (form.bounded and form.conditions.residuals):
        return excess == 1 and not is_infinite(form.domain)
    with np.errstate(all="ignore"):
        modes = [None if end is None else end.modes for end in singular_ends(form, DOUBLE)]
    return excess + min(map(sum, possible_counts(form, modes)), default=0) == 1


def require_panels(form: Form) -> None:
    """Refuse a given n where it has no meaning."""
    if is_infinite(form.domain):
        raise ProblemError("an infinite interval needs panels, so n cannot be given; leave it out")


def singular_ends(form: Form, ar: Arithmetic) -> list[SingularEnd | None]:
    suspect = may_be_singular(form)
    if form.differentiates_callables:
        if is_infinite(form.domain):
            raise ProblemError(
                "a callable cannot be differentiated on an infinite interval; write it with "
                "birkop's functions or SymPy, or make it a Fun on that interval"
            )
        form = alike(form, form.stated, [], form.domain).prepared(ar)[0]
    return [
        singular_end(form, side, ar) if suspect and form.domain[-side] not in n.INFINITE else None
        for side in (0, 1)
    ]


def restate_ends(
    form: Form, ends: list[SingularEnd | None], far: dict[int, LocalModes], length: Any
) -> Restated:
    """`far` has the modes at infinite ends, where they do not depend on the solution.

    `length` is the problem's shortest, on which a factor levels off; None asks for no factor.
    """
    modes = [far.get(side) if end is None else end.modes for side, end in enumerate(ends)]
    counts = share_out(form, modes) if form.bounded else (0, 0)
    factoring = length is not None and form.linear
    parts = [
        Restatement() if end is None else restate(form, side, end, counts[side], factoring)
        for side, end in enumerate(ends)
    ]
    factor = Factor.of(form.domain, (parts[0].power, parts[1].power), length)
    return Restated(form, with_ends(form, parts, factor), factor, counts, parts)


def with_ends(form: Form, parts: list[Restatement], factor: Factor) -> Form:
    """The form without `bounded`, with the rows of `parts` and with `factor` taken out."""
    if not (form.bounded or any(part.rows for part in parts)):
        return form
    dropped = {i for part in parts for i in part.dropped}
    kept = [v for i, v in enumerate(form.conditions.residuals) if i not in dropped]
    kept, stated, domain = kept + form.interfaces, form.stated, form.domain
    if factor:
        kept, stated = list(map(factor.condition, kept)), [factor.equation(stated[0])]
        domain = MarkedDomain(domain)
        domain.data = form.data
    return alike(form, stated, kept + parts[0].rows + parts[1].rows, domain)


def alike(form: Form, stated: list[n.Node], bc: list[n.Node], domain: tuple[n.Node, ...]) -> Form:
    """Another problem in the same unknowns."""
    return Form(stated, bc, domain, form.least_order, numbers=form.numbers, names=list(form.orders))
