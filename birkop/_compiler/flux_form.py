"""A form with an unknown for each differentiated flux that holds a table, as in (k(u) u')'.

The table's slope, which jumps, is then in no equation, and Newton's method converges from afar.
"""

from __future__ import annotations

from .._errors import ProblemError
from .._symbolic import nodes as n
from .._symbolic.calculus import rewrite
from .._symbolic.nodes import Node
from .._symbolic.tables import Law
from .counts import check_counts
from .form import Form


def with_fluxes(form: Form) -> tuple[Form, dict[str, Node]]:
    """The form, and each new unknown's flux. It is the same one if there is no such restatement."""
    tables = {switch for switch in form.free_switches if isinstance(switch.value, Law)}
    fluxes: dict[str, Node] = {}

    def rule(node: Node) -> Node:
        if node.op != "diff" or node.args[0].order < 1 or tables.isdisjoint(n.postorder(node.args)):
            return node
        fluxes[name := f"flux {len(fluxes)}"] = node.args[0]
        return n.jet(name, 1)

    stated = rewrite(form.stated, n.DIFF, rule)
    if not fluxes or form.interfaces or form.remotes:
        return form, {}
    stated += [n.sub(flux, n.jet(name)) for name, flux in fluxes.items()]
    try:
        restated = Form(stated, form.conditions.residuals, form.domain)
        check_counts(restated)
    except ProblemError:  # other terms hold the highest derivative too, so the orders do not add up
        return form, {}
    return restated, fluxes
