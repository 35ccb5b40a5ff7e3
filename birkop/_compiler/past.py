"""The panels that a march has solved, for delays and integrals to reach back to."""

from __future__ import annotations

import numpy as np

from .._arithmetic import Array
from .collocation import Collocation, State
from .remote_rows import Reached


class Past:
    """Its arrays have room to spare, so that a panel costs the same however many came before."""

    def __init__(self, first: State) -> None:
        collocation = first.collocation
        self.count, self._edges = 1, collocation.mesh.edges
        self._stretch = collocation.stretch
        self._series = collocation.element.series(first.unknowns)

    def add(self, state: State) -> None:
        self.then(state.collocation, state.collocation.element.series(state.unknowns), self.count)
        self.count += 1

    def then(self, panel: Collocation, series: Array, count: int) -> Reached:
        """The first `count` panels and then this one, until the next call."""
        if count == len(self._series):
            self._edges, self._stretch, self._series = (
                np.concatenate([v, v]) for v in (self._edges, self._stretch, self._series)
            )
        self._series = self._series.astype(np.result_type(self._series, series), copy=False)
        self._edges[count + 1], self._stretch[count] = panel.mesh.edges[1], panel.stretch[0]
        self._series[count] = series[0]
        return Reached(
            self._edges[: count + 2],
            self._stretch[: count + 1],
            self._series[: count + 1],
            panel.element,
            panel.form.jets,
        )
