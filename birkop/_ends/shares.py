"""How many conditions `bounded` stands for at each end."""

from __future__ import annotations

from itertools import product

import numpy as np

from .._arithmetic import DOUBLE
from .._compiler.form import Form
from .._errors import IllPosedError, ProblemError
from .._symbolic import nodes as n
from .._symbolic.printing import text
from .local_modes import SAME, LocalModes


def conditions_at(form: Form, side: int) -> list[int]:
    """The conditions that take values at this end, and nowhere else."""
    end, rows = form.domain[-side], form.conditions.table
    points = form.points(DOUBLE)
    places = [
        {points[leaf.args[1]] if leaf.op == "at" else None for leaf in row if leaf.op != "const"}
        for row in rows
    ]
    return [i for i, taken in enumerate(places) if taken == {points[end]}]


def possible_counts(form: Form, modes: list[LocalModes | None]) -> list[tuple[int, ...]]:
    return list(product(*(_options(form, side, modes[side]) for side in (0, 1))))


def share_out(form: Form, modes: list[LocalModes | None]) -> tuple[int, ...]:
    """For each end, the number of modes to leave out.

    `modes` is None at a regular end, and at an infinite one whose modes depend on the solution.
    """
    missing, order = form.needed - len(form.conditions.residuals), sum(form.orders.values())
    fitting = [pair for pair in possible_counts(form, modes) if sum(pair) == missing]
    if not fitting:
        raise _misfit(form, modes)
    return min(fitting, key=lambda pair: sum(abs(count - order / 2) for count in pair))


def _options(form: Form, side: int, modes: LocalModes | None) -> list[int]:
    order = sum(form.orders.values())
    if side not in form.bounded:
        return [0]
    if modes is None:
        return list(range(order + 1)) if form.domain[-side] in n.INFINITE else [0]
    unbounded, stated = int(modes.unbounded.sum()), len(conditions_at(form, side))
    least = int(modes.exploding.sum())
    if modes.infinite:
        most = (
            order
            - int(modes.dying.sum())
            - bool(modes.growth[-1] < -SAME and not modes.dying.any())
        )
    else:
        # Where all are unbounded, the least singular are still worth having.
        least = unbounded if unbounded < order or order == 1 else max(least, 1)
        rough = order - int(modes.smooth.sum()) - int(modes.dying.sum())
        most = max(unbounded, min(rough, order - 1), order // 2 * (not unbounded))
    counts = [count for count in range(least, most + 1) if modes.separates(count)]
    # A stated condition picks among the bounded solutions, or stands in for this. But where a
    # constant is bounded and something else is not, a value cannot stand in.
    rows = (form.conditions.table[i] for i in conditions_at(form, side))
    values = any(leaf.op == "at" and not leaf.args[0].order for row in rows for leaf in row)
    picks = values and unbounded and not modes.infinite and (modes.exponents[unbounded:] == 0).any()
    return [0] * bool(stated and not picks) + counts


def _misfit(form: Form, modes: list[LocalModes | None]) -> Exception:
    options = [_options(form, side, modes[side]) for side in (0, 1)]
    given, parts = len(form.conditions.residuals), []
    for side in form.bounded:
        end, place = modes[side], f"x = {text(form.domain[-side])}"
        if end is not None and (end.oscillating | end.unbounded & (end.exponents.imag != 0)).any():
            return IllPosedError(
                f"the solutions oscillate for ever toward {place}, and none is less singular than "
                "the others; end the domain short of it, with a condition there"
            )
        counts = " or ".join(map(str, np.unique(options[side]))) or "none"
        regular = end is None and options[side] == [0]
        parts.append(f"none at {place}, which is regular" if regular else f"{counts} at {place}")
    most = sum(max(counts, default=0) for counts in options)
    return ProblemError(
        f"this problem needs {form.needed} condition{'s' * (form.needed != 1)}; it has {given}, "
        f"and bounded stands for {' and '.join(parts)}. "
        + ("Add to bc" if given + most < form.needed else "Remove some from bc")
    )
