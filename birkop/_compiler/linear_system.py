"""The linear system of a mesh of panels, as an operator and as a matrix."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .._arithmetic import Arithmetic, Array
from .._cached import cached_property
from .._spectral.element import Element
from .._spectral.series import end_values
from .coupling import Coupling


class Term(NamedTuple):
    """A condition's weights, of shape (panels, L), on the series of one jet."""

    condition: int
    panels: slice
    jet: int
    weights: Array


class Staircase(NamedTuple):
    """The arguments of `Arithmetic.factor_staircase`, and where the system's rows are there."""

    parts: tuple[Array, Array, Array, Array]
    places: Array | None  # None if the order is the same


@dataclass
class LinearSystem:
    """P panels with W unknowns each, in the reference variable.

    The rows are the q conditions, then P x E x m collocation rows, then (P - 1) x J joins.

    Attributes
    ----------
    coefficients : ndarray, (entries, P, m)
        The factor of a jet in an equation, for each (equation, jet) of `entries`.
    links : ndarray, (P - 1, J, 2, K)
        Each join's weights on the jets just left and just right of its edge.
    coupling : Coupling or None
        What delays and integrals add. Its rows count from the first collocation row.
    """

    element: Element
    entries: list[tuple[int, int]]
    coefficients: Array
    links: Array
    terms: list[Term]
    conditions: int
    coupling: Coupling | None = None

    def __post_init__(self) -> None:
        self.panels = self.coefficients.shape[1]
        self.shape = (self.panels, len(self.element.orders), self.element.size)
        self.first_join = self.conditions + self.panels * self.shape[1] * self.shape[2]
        self.size = self.first_join + self.links.shape[0] * self.links.shape[1]

    def split(self, rows: Array) -> tuple[Array, Array, Array]:
        """Views of the conditions (q), the collocation rows (P, E, m) and the joins (P - 1, J)."""
        return (
            rows[: self.conditions],
            rows[self.conditions : self.first_join].reshape(self.shape),
            rows[self.first_join :].reshape(self.links.shape[:2]),
        )

    @cached_property
    def places(self) -> Array:
        """The equations and the jets of the entries, as two rows."""
        return np.array(self.entries).T

    @cached_property
    def is_complex(self) -> bool:
        parts = [self.coefficients, self.links, *(term.weights for term in self.terms)]
        parts += [] if self.coupling is None else [self.coupling.weights]
        return any(self.element.ar.is_complex(part) for part in parts)

    def apply(self, unknowns: Array, ar: Arithmetic | None = None) -> Array:
        """The product with unknowns of shape (P, W), in the precision of `ar`."""
        element = self.element
        ar = ar or element.ar
        series = element.series(unknowns, ar)
        values = element.values(unknowns, series, ar)
        rows = ar.zeros(self.size, unknowns, 1j if not ar.dps and self.is_complex else 1.0)
        conditions, collocation, joins = self.split(rows)
        for (equation, jet), coefficient in zip(self.entries, self.coefficients):
            collocation[:, equation] += values[:, jet] * coefficient
        for condition, panels, jet, weights in self.terms:
            conditions[condition] += np.dot(series[panels, jet].ravel(), weights.ravel())
        if self.panels > 1:
            joins[...] = jumps(self.links, series, element)
        if self.coupling is not None:
            self.coupling.add_product(rows[self.conditions :], series)
        return rows

    @cached_property
    def _magnitudes(self) -> tuple[Array, Array, list[Array]]:
        terms = [np.abs(term.weights).max(axis=1) for term in self.terms]
        return np.abs(self.coefficients), np.abs(self.links), terms

    def spread(self, sizes: Array) -> Array:
        """How much each row can change when the jets change by `sizes`, of shape (P, K)."""
        coefficients, links, terms = self._magnitudes
        rows = self.element.ar.zeros(self.size)
        conditions, collocation, joins = self.split(rows)
        for (equation, jet), coefficient in zip(self.entries, coefficients):
            collocation[:, equation] += coefficient * sizes[:, jet, None]
        for term, weights in zip(self.terms, terms):
            conditions[term.condition] += weights.dot(sizes[term.panels, term.jet])
        if self.panels > 1:
            sides = np.concatenate([sizes[:-1], sizes[1:]], axis=1)[:, :, None]
            joins[...] = (links.reshape(*joins.shape, sides.shape[1]) @ sides)[:, :, 0]
        if (far := self.coupling) is not None:
            np.add.at(rows[self.conditions :], far.rows, far.masses * sizes[far.panels, far.jets])
        return rows

    def gather(self, rows: Array) -> Array:
        """The transpose of `spread`."""
        coefficients, links, terms = self._magnitudes
        sizes = np.zeros((self.panels, self.element.jets))
        conditions, collocation, joins = self.split(rows)
        if self.shape[1] == 1 and len(set(self.entries)) == len(self.entries):
            sizes[:, self.places[1]] = (coefficients * collocation[:, 0]).sum(axis=2).T
        else:
            parts = np.einsum("epm,pem->ep", coefficients, collocation[:, self.places[0]])
            np.add.at(sizes.T, self.places[1], parts)
        for term, weights in zip(self.terms, terms):
            sizes[term.panels, term.jet] += weights * conditions[term.condition]
        if self.panels > 1:
            sides = joins[:, None] @ links.reshape(*joins.shape, 2 * self.element.jets)
            sides = sides.reshape(len(joins), 2, -1)
            sizes[:-1] += sides[:, 0]
            sizes[1:] += sides[:, 1]
        if (far := self.coupling) is not None:
            np.add.at(sizes, (far.panels, far.jets), far.masses * rows[self.conditions + far.rows])
        return sizes

    def row_norms(self) -> Array:
        coefficients, links, terms = self._magnitudes
        norms = self.element.ar.zeros(self.size)
        conditions, collocation, joins = self.split(norms)
        for (equation, _), coefficient in zip(self.entries, coefficients):
            collocation[:, equation] += coefficient
        for term, weights in zip(self.terms, terms):
            conditions[term.condition] += weights[0] if len(weights) == 1 else weights.sum()
        if self.panels > 1:
            joins[...] = links.sum(axis=(2, 3))
        if (far := self.coupling) is not None:
            np.add.at(norms[self.conditions :], far.rows, np.abs(far.weights).max(axis=1))
        if not norms.all():
            norms[norms == 0] += 1  # elimination reports an empty row
        return norms

    def divided(self, norms: Array) -> LinearSystem:
        """The system with each row divided by its entry of `norms`."""
        conditions, collocation, joins = self.split(norms)
        divisors = collocation.transpose(1, 0, 2)
        if len(divisors) > 1:
            divisors = divisors[[equation for equation, _ in self.entries]]
        terms = [Term(c, p, j, weights / conditions[c]) for c, p, j, weights in self.terms]
        links = self.links / joins[:, :, None, None] if self.panels > 1 else self.links
        coefficients = self.coefficients / divisors
        far = self.coupling and self.coupling.times(1 / norms[self.conditions + self.coupling.rows])
        return LinearSystem(
            self.element, self.entries, coefficients, links, terms, self.conditions, far
        )

    def rounded(self) -> LinearSystem:
        """The system in double precision."""
        to_double = self.element.ar.to_double
        return replace(
            self,
            element=self.element.shadow,
            coefficients=to_double(self.coefficients),
            links=to_double(self.links),
            terms=[term._replace(weights=to_double(term.weights)) for term in self.terms],
            coupling=self.coupling and self.coupling.rounded(self.element.ar),
        )

    def coupled_blocks(self) -> Iterator[tuple[Array, Array, slice, Array]]:
        """For each jet of the coupling: rows, panels, its unknowns, and the weights on those."""
        far = self.coupling
        for jet in () if far is None else np.unique(far.jets):
            assert far is not None
            part, own = far.where(far.jets == jet), self.element.tables[jet]
            yield (
                self.conditions + part.rows,
                part.panels,
                own.unknowns,
                part.weights @ own.series.T,
            )

    def blocks(self) -> Array:
        """The collocation rows of each panel, of shape (P, E * m, W)."""
        element, (panels, equations, size) = self.element, self.shape
        if element.ar.dps or equations > 1:
            blocks = element.ar.zeros((*self.shape, element.width), self.coefficients)
            for (equation, jet), coefficient in zip(self.entries, self.coefficients):
                own = element.tables[jet]
                blocks[:, equation, :, own.unknowns] += coefficient[:, :, None] * own.values
        else:
            table = element.value_table
            factors = np.zeros((size, panels, equations, element.jets), self.coefficients.dtype)
            for (equation, jet), coefficient in zip(self.entries, self.coefficients):
                factors[:, :, equation, jet] += coefficient.T
            blocks = (factors.reshape(size, -1, element.jets) @ table).transpose(1, 0, 2)
        return blocks.reshape(panels, equations * size, element.width)

    def condition_rows(self) -> Array:
        """The conditions as a matrix of shape (q, P, W)."""
        element = self.element
        like: list[Any] = [term.weights for term in self.terms]
        rows = element.ar.zeros((self.conditions, self.panels, element.width), *like)
        for condition, panels, jet, weights in self.terms:
            own = element.tables[jet]
            rows[condition, panels, own.unknowns] += weights @ own.series.T
        return rows

    def dense(self, blocks: Array | None = None) -> Array:
        """The whole matrix, of shape (rows, P * W). `blocks` saves computing those again."""
        element, ends = self.element, self.element.end_table
        shape = (self.size, self.panels, element.width)
        rows = element.ar.zeros(shape, 1j if self.is_complex else 1.0)
        rows[: self.conditions] = self.condition_rows()
        for i, block in enumerate(self.blocks() if blocks is None else blocks):
            rows[self.conditions + i * len(block) :][: len(block), i] = block
        for i, link in enumerate(self.links):
            joins = rows[self.first_join + i * len(link) :][: len(link)]
            joins[:, i], joins[:, i + 1] = link[:, 0] @ ends[1], link[:, 1] @ ends[0]
        for places, panels, own, block in self.coupled_blocks():
            rows[places, panels, own] += block
        return rows.reshape(self.size, -1)

    def staircase(self) -> Staircase:
        """The matrix in almost block diagonal form.

        A condition that reaches beyond an outer panel gets one more unknown on each panel: its
        running sum. That keeps the band narrow for periodic, interior and integral conditions.
        """
        ar, panels, width = self.element.ar, self.panels, self.element.width
        if self.coupling is not None:  # it has no such form, and is one block
            whole = self.dense()[None]
            return Staircase((whole[0, :0], whole, whole[:0], whole[0, :0]), None)
        blocks, rows = self.blocks(), self.condition_rows()
        if panels == 1:
            return Staircase((rows[:, 0], blocks, blocks[:0], blocks[0, :0]), None)
        spans = tuple((term.condition, *term.panels.indices(panels)[:2]) for term in self.terms)
        ends, joins = self.element.end_table, self.links.shape[1]
        left, right, carried, places = _arrangement(spans, self.conditions, blocks.shape, joins)
        extra = len(carried)
        wide = width + extra
        top = ar.zeros((len(left) + extra, wide), rows)
        bottom = ar.zeros((len(right) + extra, wide), rows)
        links = ar.zeros((panels - 1, joins + extra, 2 * wide), rows, self.links)
        top[: len(left), :width], bottom[: len(right), :width] = rows[left, 0], rows[right, -1]
        links[:, :joins, :width] = self.links[:, :, 0] @ ends[1]
        links[:, :joins, wide : wide + width] = self.links[:, :, 1] @ ends[0]
        if extra:
            one = ar.array(np.eye(extra))
            top[len(left) :, :width], top[len(left) :, width:] = rows[carried, 0], -one
            links[:, joins:, width:wide], links[:, joins:, wide + width :] = one, -one
            links[:, joins:, wide : wide + width] = rows[carried, 1:].transpose(1, 0, 2)
            bottom[len(right) :, width:] = one
            blocks = np.concatenate([blocks, ar.zeros((*blocks.shape[:2], extra))], axis=2)
        return Staircase((top, blocks, links, bottom), places)


@lru_cache(maxsize=8)
def _arrangement(
    spans: tuple[tuple[int, ...], ...], conditions: int, shape: tuple[int, ...], joins: int
) -> tuple[list[int], list[int], list[int], Array]:
    """The conditions on the first panel, on the last and on others, and every row's place."""
    panels, height, width = shape
    left, right, carried = [], [], []
    for i in range(conditions):
        if all(stop <= 1 for condition, _, stop in spans if condition == i):
            left.append(i)
        elif all(start == panels - 1 for condition, start, _ in spans if condition == i):
            right.append(i)
        else:
            carried.append(i)
    wide, last = width + len(carried), right + carried
    offsets = len(left) + len(carried) + wide * np.arange(panels)[:, None]
    first = np.empty(conditions, int)
    first[left + last] = [*range(len(left)), *range(panels * wide - len(last), panels * wide)]
    parts = (first, offsets + np.arange(height), offsets[:-1] + np.arange(height, height + joins))
    return left, right, carried, np.concatenate(parts, axis=None)


def beside_edges(series: Array, element: Element) -> Array:
    """Shape (P - 1, 2, K): the jets just left and just right of each interior edge."""
    if element.tabulated:
        starts, ends = (series.reshape(-1, element.length) @ element.end_rows.T).T.reshape(
            2, len(series), -1
        )
    else:
        starts, ends = end_values(series)
    return np.concatenate([ends[:-1, None], starts[1:, None]], axis=1)


def jumps(links: Array, series: Array, element: Element) -> Array:
    """Shape (P - 1, J): the joins applied to the jets' series."""
    sides = beside_edges(series, element).reshape(len(links), -1, 1)
    return (links.reshape(*links.shape[:2], sides.shape[1]) @ sides)[:, :, 0]
