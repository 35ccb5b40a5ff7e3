"""What `explain` says about singular and infinite ends."""

from __future__ import annotations

from collections.abc import Iterator

from .._ends.far_conditions import NAMES
from .._ends.receding import Found
from .._ends.restatement import Restated
from .._fun.extended import Extended
from .._fun.tail import Tail
from .._symbolic import nodes as n
from .._symbolic.printing import text


def describe_ends(problem: Restated, found: Found) -> Iterator[str]:
    """A paragraph for each end that needed special treatment."""
    for side, end in enumerate(problem.ends):
        point = problem.stated.domain[-side]
        if point in n.INFINITE:
            cut = float(found.outcome.state.collocation.mesh.edges[-side])
            forms: list[str] = []
            for name, fun in zip(problem.form.orders, found.answer.functions):
                assert isinstance(fun._pieces, Extended)
                forms.append(f"{name or 'u'} {_form_of(fun._pieces.tails[side])}")
            yield (
                f"Toward {NAMES[side]}, the domain was cut ever further out, at last at x = "
                f"{cut:.3g}, until the solution stayed the same. Then {'; '.join(forms)}."
            )
        elif end.rows:
            count, power = len(end.rows), end.power
            words = f"x = {text(point)} is singular. The {count} most singular modes are"
            words = words.replace("1 most singular modes are", "most singular mode is")
            factor = f", after the power {float(power.value):.6g} of the distance is taken out"
            yield f"{words} left out by asking for a polynomial there{factor * bool(power.value)}."


def _form_of(tail: Tail | None) -> str:
    assert tail is not None
    what = f"goes like x**{float(tail.powers[0]):.6g}" if len(tail) else "is zero to rounding"
    if len(tail) and not tail.powers[0]:
        what = "levels off"
    return f"{what} from x = {float(tail.start):.3g} on"
