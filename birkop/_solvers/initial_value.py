"""A starting point for a nonlinear initial-value problem, built panel by panel."""

from __future__ import annotations

import numpy as np

from .._arithmetic import Array
from .._compiler.collocation import Collocation, State
from .._compiler.form import Form
from .._compiler.linear_system import LinearSystem, Term
from .._compiler.mesh import Mesh, narrowest
from .._progress import advance
from .._spectral.series import end_values
from .newton import Newton, Stalled

_MOST_PANELS = 4096
_RESOLVED, _AMPLY_RESOLVED = 1e-12, 1e-15  # relative tails: keep the panel; double the next


def is_initial_value_problem(form: Form) -> bool:
    at_left = all(atom.op == "at" and atom.args[1] is form.domain[0] for atom in form.atoms)
    return at_left and not form.numbers and not form.joins and form.needed > 0


class _Continued(Collocation):
    """One panel whose conditions are the jets that the panel before it ended with."""

    start: Array

    def _jumps(self, unknowns: Array) -> Array:
        joined = self.element.joined
        return (
            self.element.end_table[0, joined] @ unknowns[0] * self.stretch[0, joined] - self.start
        )

    def residual(self, unknowns: Array) -> Array:
        return np.append(self._jumps(unknowns), super().residual(unknowns)[len(self.start) :])

    def linearise(self, unknowns: Array | None) -> tuple[LinearSystem, Array]:
        assert unknowns is not None
        system, residual = super().linearise(unknowns)
        row = self.element.end_rows[:1]
        jets = enumerate(self.element.joined)
        system.terms = [Term(i, slice(0, 1), jet, row * self.stretch[0, jet]) for i, jet in jets]
        return system, np.append(self._jumps(unknowns), residual[len(self.start) :])


def march(outer: Newton, guess: State) -> State:
    """Solve on one short panel after another. Raises Stalled where the solution blows up."""
    resolution, base, form = outer.resolution, outer.base, guess.collocation.form
    assert resolution is not None
    many = Mesh(np.array([0, 0.5, 1]), np.array([0.0, 1]))
    element = resolution.collocate(form, many, resolution.size).element
    newton = Newton(None, base)
    edges = [base.edges[0]]
    blocks: list[Array] = []
    jets, width = guess.jets_at(base.edges[:1])[:, 0], (base.edges[-1] - base.edges[0]) / 4

    def so_far() -> State:
        if not blocks:
            return guess
        breaks = np.append(base.breaks[base.breaks < edges[-1]], edges[-1])
        return State(Collocation(form, Mesh(np.array(edges), breaks), element), np.array(blocks))

    while edges[-1] < base.edges[-1]:
        left = edges[-1]
        advance(f"x = {left:.6g}")
        stop = base.edges[np.searchsorted(base.edges, left, "right")]
        ends = np.array([left, stop if left + 1.2 * width >= stop else left + width])
        width = ends[1] - left
        if (
            width < narrowest(ends, resolution.order, resolution.ar)[0]
            or len(blocks) > _MOST_PANELS
        ):
            raise Stalled(
                f"the solution blows up or turns too sharply at x = {left:.8g}",
                so_far(),
                bool(blocks),
            )
        panel = (_Continued if blocks else Collocation)(form, Mesh(ends, ends), element)
        panel.start = jets[element.joined]  # type: ignore[attr-defined]
        series = np.zeros((1, element.jets, 1), jets.dtype)
        series[0, element.first_jet, 0] = jets[element.first_jet]
        try:
            state, _ = newton.converge(State(panel, element.from_series(series)), limit=10)
        except Stalled:
            width /= 3
            continue
        series = element.series(state.unknowns)[0]
        sizes = np.abs(series[element.top_jets, : element.size])
        peaks = np.maximum(sizes.max(axis=1), np.abs(series[element.first_jet]).max(axis=1))
        tail = (sizes[:, -3:].max(axis=1) / (peaks + 1e-300)).max()
        if tail < _RESOLVED:
            edges.append(ends[1])
            blocks.append(state.unknowns[0])
            jets = end_values(series)[1] * panel.stretch[0]
        width *= 2 if tail < _AMPLY_RESOLVED else 1 if tail < _RESOLVED else 0.5
    outer.steps += newton.steps
    return so_far()
