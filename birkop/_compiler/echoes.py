"""Where delays and integrals reach, and the breaks and narrow features that they carry."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._arithmetic import DOUBLE, Arithmetic, Array
from .._errors import ProblemError
from .._fun.approximate import approximate
from .._fun.pieces import Pieces
from .._fun.roots import roots
from .._symbolic import nodes as n
from .._symbolic.features import describe
from .._symbolic.nodes import Node
from .._symbolic.printing import text
from .._symbolic.program import Program
from .._symbolic.remote_terms import X
from .form import Form
from .kernel_cells import require_bounded_kernel
from .remote import Remote
from .remote_rows import places_reached

# Each echo of a kink is smoother, unless a highest derivative is delayed. Later ones are left to
# the refinement.
_MOST_BREAKS, _MOST_NEUTRAL = 600, 20_000
_CURVED_ECHOES = 40  # searches for roots, where a place is not linear in x
_SAME = 2000  # epsilons of the domain; sums of delays that differ by less are one point
_PAST_AN_END = 64  # epsilons of the domain, by which rounding may put a place outside it
_MOVED_PAST = 1e-9  # the same share for a place that depends on the unknowns
_RANGE_SAMPLES = 1001  # before a solve; the nodes of its result are looked at too



def require_inside(remote: Remote, inputs: dict[Node, Any], ends: Array) -> None:
    """Raise ProblemError if, at these points in double precision, a term leaves the domain."""
    places = places_reached(remote, inputs, DOUBLE).real
    share = _MOVED_PAST if remote.moves else _PAST_AN_END * DOUBLE.eps
    slack = np.abs(ends).max() * share
    taps = [tap for tap in remote.taps.values() for _ in range(len(remote.limits) or 1)]
    for tap, found in zip(taps, places):
        early = (found < ends[0] - slack) & (tap not in remote.with_history)
        if (outside := early | (found > ends[1] + slack)).any():
            i = int(np.flatnonzero(outside)[0])
            remedy = "add history(g) to bc" if early[i] else "no history reaches past the right end"
            raise ProblemError(
                f"at x = {inputs[X][i]:.6g}, {text(tap)} is taken at {found[i]:.6g}, outside the "
                f"domain [{ends[0]:.6g}, {ends[1]:.6g}]; {remedy}"
            )


def looks_ahead(form: Form, inputs: dict[Node, Any], edges: Array) -> bool:
    """Whether, at these points in double precision, a term reaches past the last edge."""
    end = edges[-1] + np.abs(edges).max() * _PAST_AN_END * DOUBLE.eps
    return any((places_reached(v, inputs, DOUBLE).real > end).any() for v in form.remotes)


def require_known_ranges(form: Form, edges: Array) -> None:
    """Refuse singular kernels, and known places that leave the domain."""
    ends = edges[[0, -1]]
    points = np.union1d(edges, np.linspace(ends[0], ends[1], _RANGE_SAMPLES))
    for remote in form.remotes:
        if remote.limits:
            require_bounded_kernel(remote, ends, DOUBLE)
        if not remote.moves:
            require_inside(remote, {X: points}, ends)


def with_echoes(form: Form, breaks: Array, ar: Arithmetic) -> Array:
    """The breaks, and each x at which a term takes an unknown at one."""
    ends, places = breaks[[0, -1]], [v for remote in form.remotes for v in remote.reaches]
    known = [v for v in dict.fromkeys(places) if v.flags & (n.X | n.UNKNOWN) == n.X and v is not X]
    lines = [Program([v])(ar, {X: ends})[0] for v in known if v.degree == 1]
    curves = [
        approximate(describe([v], ends, ar, "a delay"), ar)[0] for v in known if v.degree != 1
    ]
    taps = [v.value for remote in form.remotes if not remote.limits for v in remote.taps.values()]
    neutral = any(tap.order == form.orders[tap.unknown] for tap in taps)
    slack, searches = np.abs(ends).max() * (_SAME * ar.eps), 0
    # An end is a kink only if a history is beyond it, which the data have shown already.
    new = breaks[1:-1] if not any(remote.with_history for remote in form.remotes) else breaks[:-1]
    while len(new) and len(breaks) < (_MOST_NEUTRAL if neutral else _MOST_BREAKS):
        found = [(new - a) * ((ends[1] - ends[0]) / (b - a)) + ends[0] for a, b in lines if a != b]
        for curve in curves:
            levels, searches = new[: max(_CURVED_ECHOES - searches, 0)], searches + len(new)
            found += [_crossings(curve, level) for level in levels]
        new = np.sort(np.concatenate([new[:0], *found]))
        new = new[(new > ends[0]) & (new < ends[1])]
        above = np.searchsorted(breaks, new)
        apart = np.asarray((breaks[above] - new > slack) & (new - breaks[above - 1] > slack), bool)
        apart[1:] &= np.asarray(new[1:] - new[:-1] > slack, bool)
        new = new[apart]
        breaks = np.insert(breaks, above[apart], new)
    return breaks


def _crossings(curve: Pieces, level: Array) -> Array:
    coef = curve.coef.copy()
    coef[:, 0] -= level
    return roots(curve.with_coef(coef))
