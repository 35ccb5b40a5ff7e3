"""Say why Newton's method gave up, from its last iterate."""

from __future__ import annotations

import numpy as np

from .._arithmetic import DOUBLE, SingularMatrix
from .._compiler.collocation import State
from .._compiler.complex_parts import is_not_analytic
from .._errors import ProblemError
from .._symbolic import nodes as n
from .._symbolic.program import Program
from .double_lu import DirectSolver
from .estimate import amplification
from .newton import Stalled

# An iterate is nearly free to move if its residuals, relative to their terms, are below the first,
# and yet are amplified by more than the second.
_NEARLY_HOLDS, _NEARLY_SINGULAR = 1e-6, 1e7
_NEAR_ZERO = 1e-3  # of its size: the base of a root has come down to where it has no slope


def require_analytic(state: State) -> None:
    """A problem that shows itself complex at the outset is solved for its parts, and passes."""
    if state.collocation.ar.is_complex(state.unknowns) and is_not_analytic(state.collocation.form):
        raise ProblemError(
            "this problem takes abs, conj, real or imag of an unknown, and has turned out to be "
            "complex; give a complex guess, such as guess=0j"
        )


def why_stalled(stalled: Stalled, guessed: bool) -> str:
    state = stalled.state.in_double()
    if _is_nearly_free(state):
        return (
            "no digit of the solution can be trusted: the equations hold almost as well for its "
            "neighbours, as when a front is free to move. Fix its place: add a Constant to the "
            "equation, with a condition such as u(0) == 0; or use a symmetry to halve the domain"
        )
    message = (
        f"Newton's method found no solution, nor did continuation: {stalled.reason}. There may be "
        f"none. Otherwise give {'a closer' if guessed else 'a'} guess=, such as the solution for a "
        "milder value of a parameter"
    )
    return message + dead_core_advice(state)


def dead_core_advice(state: State) -> str:
    """A further sentence for a message, if the base of a root comes down to zero."""
    return _reaches_a_root(state.in_double()) * (
        ". If the solution makes the base of a root zero on a whole interval (a dead core), that "
        "is not supported; solve on the rest of the domain"
    )


def _is_nearly_free(state: State) -> bool:
    system, residual = state.collocation.linearise(state.unknowns)
    terms = system.spread(
        system.element.sizes(state.unknowns).max(axis=0) * np.ones((system.panels, 1))
    )
    if state.collocation.stiffening != 1 or not (np.abs(residual) < _NEARLY_HOLDS * terms).all():
        return False
    try:
        return bool(amplification(DirectSolver(system)).max() > _NEARLY_SINGULAR)
    except SingularMatrix:
        return False


def _reaches_a_root(state: State) -> bool:
    bases = [
        node.args[0]
        for node in n.postorder(state.collocation.form.equations.residuals)
        if node.args
        and node.args[0].flags & n.FIELD
        and (node.value == "sqrt" or node.op == "pow" and _is_fraction(node.args[1]))
    ]
    values = [base.real for base in Program(bases)(DOUBLE, state.inputs())]
    return any(not base.min() > _NEAR_ZERO * base.max() for base in values)


def _is_fraction(exponent: n.Node) -> bool:
    return exponent.op == "num" and not exponent.flags and 0 < exponent.value < 1
