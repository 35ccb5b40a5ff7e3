"""Solve one panel of an initial-value problem, and judge its width."""

from __future__ import annotations

import math

import numpy as np

from .._arithmetic import Array
from .._compiler.collocation import State
from .._compiler.continued import Continued
from .._compiler.misfit import hidden_loads
from .._compiler.rates import characteristic_roots
from .._compiler.row_rounding import equation_rounding
from .double_lu import DirectSolver
from .estimate import random_signs

_LONGEST_NEXT, _SHORTEST_NEXT = 4.0, 0.2  # factors on the width
_SPARE_TERMS = 4  # aimed at, since a panel that just fails is wasted
_MOST_GROWTH = 6  # e-folds of an unstable mode on a panel; a wider one would step over its growth
_PROBES = np.array([0.2, 0.4, 0.6, 0.8])  # for that growth; away from a singular start
_NOISE = 4  # times a sample of the noise, which the noise itself stays below
_CELL_EXCESS = 30  # the size of a residual overstates its effect about so many times
_UNDERFLOW = 1e-280  # a solution that decays is followed down to here, since it may come back


class Trial:
    """A converged panel, with the solver of its last Newton step.

    Attributes
    ----------
    sizes : ndarray
        The size of each jet there, in the reference variable.
    """

    def __init__(self, state: State, solver: DirectSolver) -> None:
        self.state, self.solver = state, solver
        collocation, system = state.collocation, solver.shadow
        ar, self.series = collocation.ar, collocation.element.series(state.unknowns)
        self.sizes = np.abs(ar.to_double(self.series[0])).sum(axis=1)
        self.norms = ar.to_double(solver.norms)
        self.weights = system.spread(system.element.sizes(ar.to_double(state.unknowns)))
        if (terms := equation_rounding(collocation, state.unknowns)) is not None:
            drift = 0 if terms.drift is None else np.abs(terms.drift)
            added = (terms.scattered + terms.steady + drift) / system.split(self.norms)[1]
            system.split(self.weights)[1][...] += added

    def noise(self, inherited: Array | None = None, seed: int = 0) -> Array:
        """The jets' series, over epsilon, for typical rounding and the neighbour's `inherited`."""
        collocation, system = self.state.collocation, self.solver.shadow
        rows = self.weights * random_signs(system.size + seed)[seed:] / 2
        if inherited is not None and isinstance(collocation, Continued):
            handed = np.append(collocation.handed_on(inherited), 0 * rows[system.conditions :])
            rows = rows - handed / self.norms
        return system.element.series(self.solver.response(rows))

    def judge(self, digits: float, least: Array | float) -> tuple[bool, float]:
        """Whether the panel is resolved, and the factor on its width for the next try.

        Tails are relative to each jet's size on this panel, or to `least` if that is more.
        """
        collocation = self.state.collocation
        ar, element, size = collocation.ar, collocation.element, collocation.element.size
        jets = np.union1d(element.joined, element.first_jet[collocation.form.judged]).astype(int)
        bits = min(digits, ar.digits) * math.log2(10)
        scale = np.log2(np.maximum(self.sizes, least) + _UNDERFLOW)
        noise = np.abs(self.noise()[0, :, size // 2 :]).max(axis=1)
        allowed = np.fmax(scale - bits, np.log2(_NOISE * noise) - (ar.bits - 1))[jets]
        excess = (ar.log2abs(self.series[0, jets]) - allowed[:, None]).max(axis=0)
        needed = np.flatnonzero(excess > 0).max(initial=0) + 1
        if needed > size - 2:  # halving a panel gains about a bit for each term
            return False, max(0.8 * 2 ** (-excess[size - 2 :].max() / size), _SHORTEST_NEXT)
        if self._hides_more_than(allowed + math.log2(_CELL_EXCESS) + ar.bits - 1, jets):
            return False, 0.4
        gain = min(bits * (1 / needed - 1 / (size - _SPARE_TERMS)), math.log2(_LONGEST_NEXT))
        room = _MOST_GROWTH / max(self._growth(), 1e-9)
        return room >= 1, max(min(2**gain, 0.9 * room), 1e-3)

    def _hides_more_than(self, allowed: Array, jets: Array) -> bool:
        collocation, system = self.state.collocation, self.solver.shadow
        loads, _ = hidden_loads(collocation, self.series)
        if loads is None:
            return False
        rows = np.zeros(system.size)
        system.split(rows)[1][...] = loads
        errors = system.element.series(self.solver.response(rows / self.norms))[0, jets]
        return bool((np.log2(np.abs(errors).sum(axis=1)) > allowed).any())

    def _growth(self) -> float:
        """The e-folds of the most unstable mode. Zero has no rounding that could grow."""
        if not (self.state.unknowns.any() and any(self.state.collocation.element.orders)):
            return 0.0
        state = self.state.in_double()
        collocation, edges = state.collocation, state.collocation.mesh.edges
        roots = characteristic_roots(collocation, state, edges[0] + np.diff(edges) * _PROBES)
        backward = getattr(self.state.collocation, "side", None) == 0
        if not isinstance(self.state.collocation, Continued):
            backward = collocation.form.start(collocation.ar) == edges[1]
        rates = (roots.real * (-1 if backward else 1)).max(axis=0)
        return float(np.median(rates) * 2 * collocation.half[0])
