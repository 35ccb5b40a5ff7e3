"""Whether a form has as many equations and conditions as its unknowns need."""

from __future__ import annotations

from .._errors import ProblemError
from .complex_parts import fits_in_parts, in_parts
from .form import Form
from .residuals import read_histories


def check_counts(form: Form) -> None:
    """Raise ProblemError unless there are as many equations and conditions as needed."""
    form = in_parts(form) if fits_in_parts(form) else form
    orders, added = form.own_orders, len(form.numbers) - len(form.own_numbers)
    given, needed = len(form.conditions.residuals) - added, form.needed - added
    if len(form.stated) != len(form.orders):
        raise ProblemError(
            f"there must be one equation for each unknown function ({', '.join(orders)}): "
            f"expected {len(orders)}, got {len(form.stated) - len(form.remotes)}"
        )
    form.matched  # noqa: B018 (equations that cannot be matched are refused now)
    if given > needed or given < needed and not form.bounded:
        parts = [f"{p} for {name} (order {p})" for name, p in orders.items()]
        numbers = [name for name in form.own_numbers if name not in form.eigenvalues]
        parts += [f"1 for the constant {name}" for name in numbers]
        subject = "this system" if len(parts) > 1 else f"an order-{needed} equation"
        raise ProblemError(
            f"{subject} needs {needed} condition{'s' * (needed != 1)}, got {given}"
            + (f". It takes {', '.join(parts)}" if len(parts) > 1 else "")
            + (
                "; add to bc (a singular or infinite end takes one too, such as bounded())"
                if given < needed
                else "; a history gives the initial values too, so to start from another write "
                "history(piecewise((0, x < 0), (1, True)))"
                if read_histories(form.bc)
                else "; remove some from bc, and state any interface with jump(c)"
            )
        )
