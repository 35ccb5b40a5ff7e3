"""The values of delays and integrals on a mesh, and their linearisation."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._arithmetic import Arithmetic, Array
from .._errors import ProblemError
from .._spectral.element import Element
from .._spectral.grid import gauss_grid, to_reference
from .._spectral.series import differentiate, vandermonde
from .._symbolic import nodes as n
from .._symbolic.nodes import Node
from .._symbolic.program import stack
from .._symbolic.remote_terms import X
from .coupling import Coupling
from .kernel_cells import Cells, first_cells, resolved
from .remote import Remote, Y

_KERNEL_NODES = 2.2  # for each digit, beyond those that the unknowns take
_AT_ONCE = 400_000  # nodes of all the cells of some targets, to bound the memory
_FEW_TERMS = 4  # at the end of an integrand's series, which show whether it is resolved


class Reached(NamedTuple):
    """The panels that a term can reach. `series` (P, K, L) is in the reference variable."""

    edges: Array
    stretch: Array
    series: Array | None
    element: Element
    jets: Mapping[Node, int]

    def jet_of(self, tap: Node) -> int:
        return self.jets[n.jet(tap.value.unknown, tap.value.order)]

    def locate(self, places: Array) -> tuple[Array, Array]:
        """Panels and reference points. An iterate may leave the domain, and then gets its end."""
        ar, edges = self.element.ar, self.edges
        if ar.is_complex(places):
            raise ProblemError("an unknown is taken at a complex argument; write its real part")
        places = np.where(ar.isfinite(places), places, edges[0])
        places = np.minimum(np.maximum(places, edges[0]), edges[-1])
        panels = np.searchsorted(edges[1:-1], places[..., places.shape[-1] // 2], "right")
        return panels, to_reference(places, edges[panels, None], edges[panels + 1, None])

    def values(self, jet: int, panels: Array, local: Array, slope: bool = False) -> Any:
        """A jet, or its derivative, on C panels at reference points of shape (C, Q)."""
        ar = self.element.ar
        if self.series is None:
            return ar.number(0)
        used, rows = np.unique(panels, return_inverse=True)
        coef = self.series[used, jet] * self.stretch[used, jet, None]
        if slope:
            coef = differentiate(coef, ar) * 2 / (self.edges[used + 1] - self.edges[used])[:, None]
        return ar.chebval(coef, rows.repeat(local.shape[1]), local.ravel()).reshape(local.shape)


class Measured(NamedTuple):
    """A term at N targets; its slopes by the jets there; and by the series, a row for each."""

    values: Array
    slopes: dict[Node, Array]
    couplings: list[Coupling]


def measure(
    remote: Remote, reached: Reached, inputs: Mapping[Node, Any], with_slopes: bool, more: int = 0
) -> Measured:
    """`inputs` has x and the jets at the targets. An integral's rule gets `more` nodes."""
    if not remote.limits:
        return _delay(remote, reached, inputs, with_slopes)
    ar, count = reached.element.ar, len(inputs[X])
    size = 2 * int((reached.element.length + _KERNEL_NODES * ar.digits + more) / 2)
    cells = first_cells(remote, inputs, reached.edges, ar)
    total = Measured(ar.zeros(count, 1j), {}, [])
    bounds = np.searchsorted(cells.targets, np.unique(cells.targets[:: _AT_ONCE // size]))
    for start, stop in zip(bounds, [*bounds[1:], len(cells.targets)]):
        part = Cells(*(v[start:stop] for v in cells))
        _add_integrals(total, _Rule(remote, reached, inputs, size), part, with_slopes)
    if ar.dps:
        return total
    real = {leaf: _real_if_so(v) for leaf, v in total.slopes.items()}
    return Measured(_real_if_so(total.values), real, total.couplings)


def _real_if_so(values: Array) -> Array:
    return values if values.imag.any() else values.real


def _delay(
    remote: Remote, reached: Reached, inputs: Mapping[Node, Any], with_slopes: bool
) -> Measured:
    ar, shape = reached.element.ar, inputs[X].shape
    located, taken = {}, dict(inputs)
    for leaf, tap in remote.taps.items():  # one, unless its history is all that is left
        place = stack(remote.arguments[leaf].values(ar, inputs), shape, ar)[0]
        located[leaf] = place, *reached.locate(place[:, None])
        taken[leaf] = stack(
            [reached.values(reached.jet_of(tap), *located[leaf][1:])], (*shape, 1), ar
        )[0, :, 0]
    program = remote.body.with_slopes if with_slopes else remote.body.values
    values, *found = stack(program(ar, taken), shape, ar)
    slopes = dict(zip((leaf for _, leaf in remote.body.entries), found))
    couplings = []
    for leaf in remote.taps.keys() & slopes.keys():
        (place, panels, local), jet = located[leaf], reached.jet_of(remote.taps[leaf])
        factor, rows = slopes.pop(leaf), np.arange(len(place))
        weights = vandermonde(local[:, 0], reached.element.length, ar)
        entry = Coupling(rows, panels, rows * 0 + jet, weights, ar.zeros(shape) + 1)
        couplings.append(entry.times(factor * reached.stretch[panels, jet]).where(factor != 0))
        if jet not in reached.element.top_jets:  # the place is rounded, which moves the value
            moved = Coupling(rows, panels, entry.jets + 1, weights * 0, abs(place) + abs(inputs[X]))
            couplings.append(
                moved.times(factor * reached.stretch[panels, jet + 1] / 2).where(factor != 0)
            )
        if remote.moves:
            inside = (place >= reached.edges[0]) & (place <= reached.edges[-1])
            factor = (factor * inside)[:, None] * reached.values(jet, panels, local, slope=True)
            argument = remote.arguments[leaf]
            for (_, other), rate in zip(argument.entries, argument.slopes_only(ar, inputs)):
                slopes[other] = factor[:, 0] * rate + slopes.get(other, 0)
    return Measured(values, slopes, couplings)


class _Rule:
    """The nodes of cells, as seen from the panels that they lie on."""

    def __init__(
        self, remote: Remote, reached: Reached, inputs: Mapping[Node, Any], size: int
    ) -> None:
        self.remote, self.reached, self.ar = remote, reached, reached.element.ar
        self.grid = gauss_grid(size, self.ar)
        wanted = {X, *remote.body.with_slopes.inputs}
        self.inputs = {leaf: value for leaf, value in inputs.items() if leaf in wanted}

    def _at(self, cells: Cells, points: Array) -> dict[Node, Any]:
        own = {v: a[cells.targets, None] if np.ndim(a) else a for v, a in self.inputs.items()}
        return own | {Y: points}

    def located(self, leaf: Node, cells: Cells, points: Array) -> tuple[Array, Array, Array]:
        """Each cell's panel; which cells are all of theirs; and the others' reference points."""
        edges, argument = self.reached.edges, self.remote.arguments[leaf]
        places = stack(argument.values(self.ar, self._at(cells, points)), points.shape, self.ar)[0]
        panels = self.reached.locate(places[:, self.grid.size // 2, None])[0]
        whole = (cells.low == edges[panels]) & (cells.high == edges[panels + 1])
        whole &= argument.residuals[0] is Y
        return panels, whole, self.reached.locate(places[~whole])[1]

    def leaves(self, cells: Cells, points: Array) -> dict[Node, Any]:
        reached, inputs = self.reached, self._at(cells, points)
        for leaf, tap in self.remote.taps.items():
            inputs[leaf] = self.ar.number(0)
            if reached.series is not None:
                jet, (panels, whole, local) = reached.jet_of(tap), self.located(leaf, cells, points)
                values = inputs[leaf] = self.ar.zeros(points.shape, reached.series)
                values[~whole] = reached.values(jet, panels[~whole], local)
                if whole.any():
                    coef = reached.series[:, jet] * reached.stretch[:, jet, None]
                    values[whole] = self.grid.to_values(coef)[panels[whole]]
        return inputs


def _add_integrals(total: Measured, rule: _Rule, first: Cells, with_slopes: bool) -> None:
    remote, reached, ar, grid = rule.remote, rule.reached, rule.ar, rule.grid
    length = reached.element.length
    spare = length // 2 if remote.linear and with_slopes else _FEW_TERMS
    parts = []
    for cells, points, outputs in resolved(remote, first, rule.leaves, grid, spare, with_slopes):
        terms = outputs * (((cells.high - cells.low) / 2)[:, None] * grid.weights)
        np.add.at(total.values, cells.targets, terms[0].sum(axis=1))
        for (_, leaf), slope, term in zip(remote.body.entries, outputs[1:], terms[1:]):
            if leaf not in remote.taps:
                sums = total.slopes.setdefault(leaf, ar.zeros(len(total.values), 1j))
                np.add.at(sums, cells.targets, term.sum(axis=1))
                continue
            jet, (panels, whole, local) = (
                reached.jet_of(remote.taps[leaf]),
                rule.located(leaf, cells, points),
            )
            weights = ar.zeros((len(panels), length), term)
            weights[~whole] = ar.moments(term[~whole], local, length)
            if whole.any():
                weights[whole] = grid.to_functional(term[whole])[:, :length]
            # Each node is rounded on its own, so a steep kernel's errors partly cancel.
            rough = ar.to_double(slope)
            jitter = np.abs(np.diff(rough)).sum(axis=1) / grid.size**0.5
            if remote.switches:  # the place of a step is rounded too
                jitter += np.abs(rough[:, [0, -1]]).sum(axis=1) * ~whole
            x = rule.inputs[X][cells.targets] * bool(remote.body.residuals[0].flags & X.flags)
            reach = np.abs(ar.to_double(points[:, 0])) + np.abs(ar.to_double(x))
            masses = np.abs(ar.to_double(term)).sum(axis=1) + jitter * reach
            entry = Coupling(cells.targets, panels, panels * 0 + jet, weights, ar.array(masses))
            parts.append(entry.times(reached.stretch[panels, jet]).where(masses != 0))
    total.couplings.extend([Coupling.joined(parts)] if parts else [])


def places_reached(remote: Remote, inputs: Mapping[Node, Any], ar: Arithmetic) -> Array:
    """The values of `remote.reaches` at the targets."""
    return stack(remote.reach_values(ar, inputs), inputs[X].shape, ar)
