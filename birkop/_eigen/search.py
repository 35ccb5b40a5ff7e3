"""Choose eigenpairs: nearest to a number, at one end of the spectrum, or by their zeros."""

from __future__ import annotations

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._cached import cached_property
from .._compiler.mesh import Mesh
from .._errors import ProblemError
from .._solvers import driver
from .._solvers.panel_sizes import Resolution
from .._symbolic.domain import is_infinite
from .bound_states import bound_states, is_crowded, widest_cut
from .by_index import by_index
from .confinement import Confinement, Edge
from .confirmation import Eigenpair, confirmed_pairs, nearest_first
from .extremes import DIRECTIONS, no_such_end, rough_extremes, toward
from .first_mesh import plan_for
from .pencil import Pencil
from .pencil_ends import restored
from .polynomial import Problem
from .sturm import Coefficients, estimate, why_not_sturm
from .zero_count import count_below, not_sturm

Found = tuple[list[Eigenpair], str | None]  # and why there are too few, where that is known

_CELLS = 48  # on each panel, at which the weight is looked at
_COUNTING = 1e-2  # the tolerance of a mesh that a count needs
_ALL_STATES = 500  # more than a survey of bound states can hold
_NEIGHBOURS = 8  # values that are not wanted, but may be confirmed to save a second search
_ROUGH = 1e-3  # relative; how far a value of a survey may be from the true one
_WEAKEST = 1e-9  # of the other states' depth: a state that is looked for by counting


class Search:
    """One problem, with its ends restated."""

    def __init__(self, problem: Problem, options: driver.Options) -> None:
        self.problem, self.options = problem, options
        self.far = Confinement(problem) if is_infinite(problem.form.domain) else None

    def nearest(self, sigma: complex, k: int) -> Found:
        if not (sigma or self.problem.keeps_its_order_at_zero):
            raise ProblemError(
                "the eigenvalue multiplies a highest derivative, so the values crowd toward 0 and "
                'none is nearest to it; give another sigma, or write which="LR" or its like'
            )
        pairs, shortfall = self._nearest(sigma, k)
        if self.far is not None and pairs and not self._why_not_sturm:
            pairs = self._completed(pairs, sigma.real, k)
        return pairs, shortfall

    def _nearest(self, sigma: complex, k: int) -> Found:
        if self.far is not None:
            return bound_states(self.far, self.options, sigma, k)
        pairs = confirmed_pairs(self.problem, self.options, sigma, k)
        return [restored(self.problem, pair) for pair in pairs], None

    def _completed(self, pairs: list[Eigenpair], sigma: float, k: int) -> list[Eigenpair]:
        """Counting zeros shows whether a rough survey has passed over a bound state."""
        assert self.far is not None
        edge, values = self.far.edge(sigma), np.array([float(pair.value.real) for pair in pairs])
        if (
            edge is None
            or (sigma - edge.value) * edge.direction <= 0
            and is_crowded(self.far, edge)
        ):
            return (
                pairs
                if edge is None
                else self.with_indices(list(range(k)))[0]
                if self._lacks(values)
                else pairs
            )
        radius = np.abs(values - sigma).max() * (1 - _ROUGH)
        inside = edge.value + edge.direction * _WEAKEST * np.abs(values - edge.value).max()
        ends = np.array([sigma - radius, sigma + radius])
        ends = np.where((ends - inside) * edge.direction > 0, ends, inside)
        low, high = sorted(self.count(end, radius * _ROUGH) for end in ends)
        if not np.count_nonzero(np.abs(values - sigma) < radius) < high - low < np.inf:
            return pairs
        every = list(by_index(self, range(max(int(low) - 1, 0), int(high) + 1)).values())
        order = nearest_first([pair.value for pair in every], [pair.error for pair in every], sigma)
        return [every[i] for i in order[:k]]

    def _lacks(self, values: Array) -> bool:
        """Whether any state below the last of these is not among them."""
        if len(values) == 1:
            return self.count(values[0] - self.sign * abs(values[0]) * 0.1) > 0
        return self.count((values[-1] + values[-2]) / 2) > len(values) - 1

    def with_indices(self, indices: list[int]) -> Found:
        if self._why_not_sturm:
            raise not_sturm(self._why_not_sturm)
        found = by_index(self, indices)
        missing = [i for i in indices if i not in found]
        why = f"no eigenvalue of index {min(missing, default=0)} could be confirmed"
        if edge := self._edge:
            why += (
                f": the bound states end where the continuous spectrum begins, at {edge.value:.10g}"
            )
        advice = "Raise n or leave it out" if self.options.n else "Ask for lower ones"
        return [found[i] for i in indices if i in found], f"{why}. {advice}"

    def extreme(self, which: str, k: int) -> Found:
        direction = DIRECTIONS[which]
        if not self._why_not_sturm:
            if direction.imag or direction == -self.sign:  # all values tie in their imaginary part
                return self.with_indices(list(range(k))) if direction.real else self.nearest(0.0, k)
            edge = self._edge
            if not (self.far and edge) or is_crowded(self.far, edge):
                raise no_such_end(which, "the eigenvalues go on for ever on that side")
        if self.far is None:
            pairs = self._confirmed(*rough_extremes(Pencil.of(self.problem, DOUBLE), which, k))
            shortfall = f"only {len(pairs)} of the {k} eigenvalues at that end could be confirmed"
        elif (edge := self._edge) and not is_crowded(self.far, edge):
            pairs, why = self._nearest(edge.value, _ALL_STATES)
            shortfall = str(why).replace(f"the {_ALL_STATES} ", f"the {k} ")
        else:
            raise ProblemError(
                "on an infinite interval, which needs a Sturm-Liouville problem or finitely many "
                "bound states; give a sigma instead"
            )
        values = np.array([complex(pair.value) for pair in pairs])
        errors = np.array([float(pair.error) for pair in pairs])
        return [pairs[i] for i in toward(values, which, 10 * errors)[:k]], shortfall

    def _confirmed(self, wanted: Array, seen: Array) -> list[Eigenpair]:
        """The pairs near some rough values, in as few searches as their neighbours allow."""
        pairs: list[Eigenpair] = []
        while len(wanted):
            for count in range(len(wanted), 0, -1):
                chosen = wanted[np.argsort(np.abs(wanted - wanted[0]))[:count]]
                centre = (
                    complex(
                        chosen.real.max() + chosen.real.min(), chosen.imag.max() + chosen.imag.min()
                    )
                    / 2
                )
                slack = _ROUGH * np.abs(chosen).max()
                radius = np.abs(chosen - centre).max() + slack
                near = int(np.count_nonzero(np.abs(seen - centre) <= radius))
                if near <= count + _NEIGHBOURS:
                    break
            centre = centre if abs(centre.imag) > slack else centre.real
            known = np.array([complex(pair.value) for pair in pairs])
            for pair in self._nearest(centre, max(near, 1))[0]:
                if not (
                    np.abs(known - complex(pair.value))
                    <= 10 * float(pair.error) + 1e-15 * abs(centre)
                ).any():
                    pairs.append(pair)
            wanted = wanted[np.abs(wanted - centre) > radius + slack]
        return pairs

    @cached_property
    def _edge(self) -> Edge | None:
        return self.far.edge(0.0) if self.far else None

    # What `by_index` needs.

    @cached_property
    def _why_not_sturm(self) -> str:
        if why := why_not_sturm(self.problem):
            return why
        return "" if self._coefficients else "its weight changes sign, or a coefficient is complex"

    @cached_property
    def _pencil(self) -> tuple[Pencil, Mesh]:
        """On an infinite interval, that of its core."""
        problem = self.problem
        if self.far is not None:
            problem = self.far.cut(
                np.minimum(self.far.outlook.last * 8, self.far.outlook.farthest),
                0.0,
                weighted=False,
            )
        pencil = Pencil.of(problem, DOUBLE)
        return pencil, pencil.data_mesh

    @cached_property
    def _coefficients(self) -> Coefficients | None:
        pencil, mesh = self._pencil
        shares = (np.arange(_CELLS) + 0.4142) / _CELLS
        return Coefficients.at(
            pencil.problem, (mesh.edges[:-1, None] + np.diff(mesh.edges)[:, None] * shares).ravel()
        )

    @property
    def sign(self) -> int:
        assert self._coefficients is not None
        return self._coefficients.sign

    def near(self, sigma: float, k: int) -> list[Eigenpair]:
        return self._nearest(sigma, k)[0]

    def guess(self, first: int, last: int) -> float | None:
        if self.far is not None:
            return None
        pencil, mesh = self._pencil
        values = estimate(pencil.problem, mesh.edges, [first, last] if first else [-0.5, -0.5])
        return None if values is None else float(np.mean(values))

    def room(self, value: float) -> float:
        return abs(value - self._edge.value) if self._edge else np.inf

    def scale(self) -> float:
        assert self._coefficients is not None
        widths = np.diff(self._pencil[1].edges).repeat(_CELLS) / _CELLS
        return float(np.pi / (np.sqrt(self._coefficients.weight) @ widths)) ** 2

    def count(self, value: float, margin: float = np.inf) -> float:
        pencil, mesh = self._pencil
        if self.far is not None:
            if not self.far.is_confined(np.array([value]))[0]:
                return np.inf
            reaches = np.minimum(self.far.reaches(value, 0), widest_cut(self.far))
            pencil = Pencil(self.far.cut(reaches, value, weighted=False), DOUBLE)
            resolution, base = Resolution(DOUBLE, _COUNTING, "cgl", 2), pencil.data_mesh
            start = resolution.collocate(pencil.form, base, resolution.size)
            mesh = plan_for(pencil, start, base, resolution, value).mesh
        return count_below(pencil, mesh, value, margin)
