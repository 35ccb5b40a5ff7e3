"""An elliptic problem on a box: its operator with its conditions."""

from __future__ import annotations

import copy
from typing import Any

from .._errors import ProblemError
from .._symbolic import nodes as n
from .._symbolic.nodes import Node
from .box_data import Datum
from .box_operator import BoxOperator
from .box_sides import read_sides
from .stated_integral import StatedIntegral, states_integral


class BoxForm(BoxOperator):
    """An operator with one `Side` a side.

    Attributes
    ----------
    sides : list of Side
        In the order left, right, bottom, top, back, front.
    floating : bool
        Whether any constant can be added to a solution, but for `integral`.
    integral : StatedIntegral or None
    """

    def __init__(self, operator: Node, bc: tuple[Any, ...], domain: Any) -> None:
        super().__init__(operator, domain)
        self.sides = read_sides(self, [item for item in bc if not states_integral(item)])
        self.floating = self.zeroth.node is n.ZERO and not any(side.value for side in self.sides)
        stated = [StatedIntegral(v, self.datum, self.ends) for v in bc if states_integral(v)]
        if len(stated) > self.floating:
            raise ProblemError(
                "a box takes one integral condition, just to fix a constant that could be added to "
                "the solution: with no term in u itself, and only Neumann, periodic and bounded "
                "sides. Remove it; for a density that it is to normalise, scale eigs(k=1)'s mode"
            )
        self.integral = stated[0] if stated else None

    def less(self, term: Node) -> BoxForm:
        """The form of the operator less `term * u`."""
        form = copy.copy(self)
        form.zeroth, form.floating = Datum(n.sub(self.zeroth.node, term), self.zeroth.name), False
        return form
