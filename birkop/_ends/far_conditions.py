"""Whether the conditions at an infinite end can hold, do hold, and single out a solution."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._compiler.collocation import State
from .._compiler.form import Form
from .._errors import ConvergenceError, IllPosedError
from .._fun.extended import Extended
from .._solvers.outcome import Outcome
from .._symbolic import nodes as n
from .._symbolic.calculus import expand
from .._symbolic.linearise import Linearisation
from .._symbolic.program import Program, stack
from .outlook import Outlook
from .restatement import condition_text
from .shares import conditions_at

NAMES = ("-inf", "inf")
_STEPS = 4.0 ** np.arange(1, 120)  # times the start of the tails: where a limit is looked at
_MISSED = 100  # times its error: a residual that is not zero
_LAG, _FALLING = 3, 0.99  # steps, and the ratio over them of a residual that tends to zero
_CLEAR = 1e-10  # of a response's peak: any less may be its rounding
_LASTING = np.array([1e3, 1e9])  # times the last length: a term that halves between them dies
_CORE_POINTS = 65  # at which a response is measured
_WEAKENING = 0.05  # the least power of the reach with which a condition loses its hold
_LOW_POWER = 4  # a mode that dies faster is taken for an exponential


def oscillates(side: int, subject: str = "the solution oscillates") -> IllPosedError:
    return IllPosedError(
        f"{subject} for ever toward {NAMES[side]}. A solution there has to decay, level off or "
        "grow like a power; otherwise use a finite domain, with a condition at its end"
    )


def grows(side: int, subject: str = "the solution grows") -> IllPosedError:
    return IllPosedError(
        f"{subject} faster than any power of x toward {NAMES[side]}. State a limit there, or "
        "bounded(), in place of another condition; or use a finite domain"
    )


def not_unique(side: int) -> IllPosedError:
    return IllPosedError(
        f"this problem has many solutions or none: the conditions at {NAMES[side]} hold by "
        "themselves for solutions of the homogeneous equation, so they do not fix one. State a "
        "condition at a finite point instead, or a limit that tells those solutions apart"
    )


def require_enough(outlook: Outlook, side: int, count: int) -> None:
    """Refuse at once a linear problem whose fast modes do not suit its conditions.

    `count` of those come from `bounded`.
    """
    form, modes = outlook.form, outlook.modes(side)
    felt = [
        any(leaf.op == "integral" or leaf.args[1:] == (n.INFINITE[side],) for leaf in row)
        for row in form.conditions.table
    ]
    if (modes.exploding | modes.oscillating).sum() > sum(felt) + count:
        subject = "the conditions do not rule out solutions that "
        if modes.oscillating.any():
            raise oscillates(side, subject + "oscillate")
        raise grows(side, subject + "grow")
    free = (~modes.dying).sum() + _lasting_numbers(outlook, side)
    if len(conditions_at(form, side)) + count > free and not _is_weighted(form, side):
        raise not_unique(side)


def _lasting_numbers(outlook: Outlook, side: int) -> int:
    """How many unknown numbers still act at that end, so that a limit may fix them."""
    form = outlook.form
    found = {v for i in conditions_at(form, side) for v in form.conditions.table[i]}
    far = {n.VAR["x"]: outlook.place(side, outlook.last[side] * _LASTING)}
    for (_, leaf), slope in zip(form.equations.entries, form.equations.slopes):
        if leaf.op == "const":
            near, further = np.abs(Program([slope])(DOUBLE, far)[0]) * np.ones(2)
            found |= {leaf} if further > near / 2 else set()
    return sum(leaf.op == "const" for leaf in found)


def _is_weighted(form: Form, side: int) -> bool:
    """Whether a condition is like one on exp(x) * u, which even a dying mode may show in."""
    return any(
        atom.flags & n.X or atom.args[0].flags & n.X
        for atom in form.atoms
        if atom.args[1:] == (n.INFINITE[side],)
    )


def hold_on_the_core(outlook: Outlook, side: int, outcome: Outcome) -> float:
    """How much the solution among its features moves with the data of the conditions there.

    Zero if that cannot be measured, or plainly falls as the cut moves out.
    """
    collocation, solver = outcome.state.collocation, outcome.solver
    ar, system, rows = collocation.ar, solver.shadow, conditions_at(collocation.form, side)
    if (
        not outcome.state.unknowns.any()
        or not rows
        or outlook.modes(side).exploding.sum() >= len(rows)
    ):
        return 0.0
    middles = np.abs(ar.to_double(collocation.mesh.edges[:-1] + collocation.half) - outlook.centre)
    core = middles <= max(outlook.last.max(), middles.min())
    data = np.zeros((system.size, len(rows)))
    data[rows, np.arange(len(rows))] = 1 / np.abs(ar.to_double(solver.norms[rows]))
    outputs, responses = system.element.first_jet, [solver.response(v) for v in data.T]
    sizes = np.array([system.element.sizes(v)[:, outputs] for v in responses])
    if not sizes[:, core].max() > _CLEAR * sizes.max():
        return 0.0
    # The same points for every cut, so that the measure does not move with the mesh.
    rough = outcome.state.in_double().collocation
    ends = [outlook.place(end, outlook.last[end]) for end in (0, 1)]
    low, high = np.clip(ends, *rough.mesh.edges[[0, -1]])
    points = np.linspace(low, high, _CORE_POINTS)
    return min(float(np.abs(State(rough, v).jets_at(points)[outputs]).max()) for v in responses)


def require_hold(side: int, holds: Sequence[float], reaches: Sequence[float], linear: bool) -> None:
    """A condition that a mode meets by itself has to move that mode ever more to be felt.

    A nonlinear problem may have a mode that dies like a low power, as Falkner and Skan's does. The
    cuts leave it out, which is Hartree's choice of the solution that settles fastest.
    """
    measured = [pair for pair in zip(holds, reaches) if pair[0]]
    if len(measured) > 1:
        growth, step = np.divide(measured[-1], measured[-2 if linear else 0])
        if growth > step ** (_WEAKENING if linear else _LOW_POWER):
            raise not_unique(side)


def missed_limit(
    outlook: Outlook, side: int, functions: Sequence[Extended], numbers: Array, errors: Array
) -> Exception | None:
    """The error to raise if the tails miss a condition. `errors` has those of the functions."""
    form, rows = outlook.form, conditions_at(outlook.form, side)
    if not rows:
        return None
    start = max(abs(float(f.body.edges[-side]) - outlook.centre) for f in functions)
    distances = (start + abs(outlook.centre)) * _STEPS
    distances = distances[: max(np.count_nonzero(distances < outlook.farthest[side]), _LAG + 1)]
    points, jets, doubts = outlook.place(side, distances), [], []
    for function, order, error in zip(functions, form.orders.values(), errors):
        function = function.converted(DOUBLE)
        own = [function.derivative(k)(points) for k in range(order + 1)]
        level = np.maximum(np.abs(own[0]), 1) if function.tails[side].grows else 1  # type: ignore[union-attr]
        jets += own
        doubts += [
            float(error) * level / distances**k + np.abs(v) * DOUBLE.eps for k, v in enumerate(own)
        ]
    values = DOUBLE.array(numbers)
    inputs = dict(zip(form.jets, [*jets, *values])) | {n.VAR["x"]: points}
    doubt = dict(zip(form.jets, [*doubts, *DOUBLE.array(errors[len(functions) :])]))
    for i in rows:
        inside = n.replace_atoms(form.conditions.residuals[i], lambda v: v.args[0] if v.args else v)
        table = Linearisation([expand(inside)])
        residual, *slopes = np.abs(stack(table.with_slopes(DOUBLE, inputs), points.shape, DOUBLE))
        noise = sum(slope * doubt[leaf] for slope, (_, leaf) in zip(slopes, table.entries))
        last = np.flatnonzero((residual > _MISSED * noise) & (residual < np.inf)).max(initial=0)
        if last >= _LAG and residual[last] > _FALLING * residual[last - _LAG]:
            level = residual[last] < residual[last - _LAG] / _FALLING
            how = f"misses it by {residual[last]:.6g}" if level else "moves ever further from it"
            if not form.linear:
                return ConvergenceError(
                    f"the condition {condition_text(form, i)} cannot hold for the solution "
                    f"found: at {NAMES[side]} it {how}. There may be none that meets it. Check "
                    "that value, or give a guess= that tends to it"
                )
            return IllPosedError(
                f"the condition {condition_text(form, i)} cannot hold: the equation decides the "
                f"limit at {NAMES[side]}, and its solution {how}. Correct that value, or write "
                f"bounded({('left', 'right')[side]!r}) in its place"
            )
    return None
