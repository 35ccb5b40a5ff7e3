"""Choose eigenpairs: nearest to a number, at one end of the spectrum, or by their zeros."""

from __future__ import annotations

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._errors import ProblemError
from .._solvers import driver
from .._symbolic.domain import is_infinite
from .bound_states import bound_states
from .by_index import by_index
from .confinement import Confinement
from .confirmation import Eigenpair, confirmed_pairs, nearest_first
from .counted import Counted
from .extremes import DIRECTIONS, no_such_end, rough_extremes, toward
from .pencil import Pencil
from .pencil_ends import restored
from .polynomial import Problem
from .state_survey import is_crowded
from .zero_count import not_sturm

Found = tuple[list[Eigenpair], str | None]  # and why there are too few, where that is known

_SAME = 10  # times their errors: values closer than this are tied, or are one
_BELOW = 0.1  # of its size: how far below a lone state the others are counted
_FAR = 100  # times their size: values so far from sigma are checked by counting
_ALL_STATES = 500  # more than a survey of bound states can hold
_NEIGHBOURS = 8  # values that are not wanted, but may be confirmed to save a second search
_ROUGH = 1e-3  # relative; how far a value of a survey may be from the true one
_WEAKEST = 1e-9  # of the other states' depth: a state that is looked for by counting


class Search:
    """One problem, with its ends restated."""

    def __init__(self, problem: Problem, options: driver.Options) -> None:
        self.problem, self.options = problem, options
        self.far = Confinement(problem) if is_infinite(problem.form.domain) else None
        self.counted = Counted(problem, self.far, lambda sigma, k: self._nearest(sigma, k)[0])

    def nearest(self, sigma: complex, k: int) -> Found:
        if not (sigma or self.problem.keeps_its_order_at_zero):
            raise ProblemError(
                "the eigenvalue multiplies a highest derivative, so the values crowd toward 0 and "
                'none is nearest to it; give another sigma, or write which="LR" or its like'
            )
        pairs, shortfall = self._nearest(sigma, k)
        if self.far is not None and pairs and not self.counted.obstacle:
            pairs = self._completed(pairs, sigma.real, k)
        elif self.far is None and self._may_skip(pairs, sigma):
            pairs = self._from_the_bottom(pairs, sigma.real, k)
        elif self.far is None and len(pairs) < k and self._is_below_all(sigma.real):
            pairs = max(pairs, self._nearest_among(range(k + _NEIGHBOURS), sigma.real, k), key=len)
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
        if edge is None:
            return pairs
        if (sigma - edge.value) * edge.direction <= 0 and is_crowded(self.far, edge):
            return self.with_indices(list(range(k)))[0] if self._lacks(values) else pairs
        radius = np.abs(values - sigma).max() * (1 - _ROUGH)
        inside = edge.value + edge.direction * _WEAKEST * np.abs(values - edge.value).max()
        ends = np.array([sigma - radius, sigma + radius])
        ends = np.where((ends - inside) * edge.direction > 0, ends, inside)
        low, high = sorted(self.counted.count(end, radius * _ROUGH) for end in ends)
        if not np.count_nonzero(np.abs(values - sigma) < radius) < high - low < np.inf:
            return pairs
        return self._nearest_among(range(max(int(low) - 1, 0), int(high) + 1), sigma, k)

    def _may_skip(self, pairs: list[Eigenpair], sigma: complex) -> bool:
        """Whether a thin mode, which the mesh of these does not show, could be nearer."""
        far = pairs and abs(pairs[-1].value - sigma) > _FAR * max(pair.scale for pair in pairs)
        return bool(far) and self.options.n is None and not self.counted.obstacle

    def _is_below_all(self, sigma: float) -> bool:
        if self.options.n or self.counted.obstacle or self.problem.form.joins is not None:
            return False
        floor = self.counted.guess(0, 0)
        return (
            floor is not None and (floor - sigma) * self.counted.sign > _FAR * self.counted.scale()
        )

    def _from_the_bottom(self, pairs: list[Eigenpair], sigma: float, k: int) -> list[Eigenpair]:
        lowest = min(float(pair.value.real) * self.counted.sign for pair in pairs)
        gap = _BELOW * max(pair.scale for pair in pairs)
        below = self.counted.count((lowest - gap) * self.counted.sign, gap / 2)
        return self._nearest_among(range(int(below) + k), sigma, k) if below else pairs

    def _nearest_among(self, indices: range, sigma: float, k: int) -> list[Eigenpair]:
        every = list(by_index(self.counted, indices).values())
        order = nearest_first([pair.value for pair in every], [pair.error for pair in every], sigma)
        return [every[i] for i in order[:k]]

    def _lacks(self, values: Array) -> bool:
        """Whether any state below the last of these is not among them."""
        if len(values) == 1:
            return self.counted.count(values[0] - self.counted.sign * abs(values[0]) * _BELOW) > 0
        return self.counted.count((values[-1] + values[-2]) / 2) > len(values) - 1

    def with_indices(self, indices: list[int]) -> Found:
        if self.counted.obstacle:
            raise not_sturm(self.counted.obstacle)
        found = by_index(self.counted, indices)
        missing = [i for i in indices if i not in found]
        why = f"no eigenvalue of index {min(missing, default=0)} could be confirmed"
        if edge := self.counted.edge:
            why += (
                f": the bound states end where the continuous spectrum begins, at {edge.value:.10g}"
            )
        advice = "Raise n or leave it out" if self.options.n else "Ask for lower ones"
        if 0 in missing and not self.options.n:
            advice = "Give a sigma near it, if there is one"
        return [found[i] for i in indices if i in found], f"{why}. {advice}"

    def extreme(self, which: str, k: int) -> Found:
        direction = DIRECTIONS[which]
        if not self.counted.obstacle:
            # All values tie in their imaginary part.
            if direction.imag or direction == -self.counted.sign:
                return self.with_indices(list(range(k))) if direction.real else self.nearest(0.0, k)
            edge = self.counted.edge
            if not (self.far and edge) or is_crowded(self.far, edge):
                raise no_such_end(which, "the eigenvalues go on for ever on that side")
        if direction.real and self.counted.is_indefinite:
            raise no_such_end(which, "the weight changes sign, so the values go on both ways")
        if self.far is None:
            best, rivals, seen = rough_extremes(Pencil.of(self.problem, DOUBLE), which, k)
            pairs = _before_any_gap(self._confirmed(np.append(best, rivals), seen), best, direction)
            shortfall = f"only {len(pairs)} of the {k} eigenvalues at that end could be confirmed"
            shortfall += "; raise n or leave it out" * bool(self.options.n)
        elif (edge := self.counted.edge) and not (
            self.problem.form.has_complex_terms or is_crowded(self.far, edge)
        ):
            pairs, why = self._nearest(edge.value, _ALL_STATES)
            shortfall = str(why).replace(f"the {_ALL_STATES} ", f"the {k} ")
        else:
            raise ProblemError(
                "on an infinite interval, which needs a Sturm-Liouville problem, or a real one "
                "with finitely many bound states; give a sigma instead"
            )
        values = np.array([complex(pair.value) for pair in pairs])
        errors = np.array([float(pair.error) for pair in pairs])
        return [pairs[i] for i in toward(values, which, _SAME * errors)[:k]], shortfall

    def _confirmed(self, wanted: Array, seen: Array) -> list[Eigenpair]:
        """The pairs near some rough values, in as few searches as their neighbours allow."""
        pairs: list[Eigenpair] = []
        while len(wanted):
            for count in range(len(wanted), 0, -1):
                chosen = wanted[np.argsort(np.abs(wanted - wanted[0]))[:count]]
                centre = _middle(chosen.real) + 1j * _middle(chosen.imag)
                slack = _ROUGH * np.abs(chosen).max()
                radius = np.abs(chosen - centre).max() + slack
                near = int(np.count_nonzero(np.abs(seen - centre) <= radius))
                if near <= count + _NEIGHBOURS:
                    break
            centre = centre if abs(centre.imag) > slack else centre.real
            known = np.array([complex(pair.value) for pair in pairs])
            for pair in self._nearest(centre, max(near, 1))[0]:
                blur = _SAME * (float(pair.error) + DOUBLE.eps * abs(centre))
                if not (np.abs(known - complex(pair.value)) <= blur).any():
                    pairs.append(pair)
            found = np.array([complex(pair.value) for pair in pairs])
            gaps = np.abs(wanted[:, None] - found).min(axis=1, initial=np.inf)
            inside = np.abs(wanted - centre) <= radius + slack
            wanted = wanted[~(np.isin(wanted, chosen) | inside & (gaps <= _ROUGH * np.abs(wanted)))]
        return pairs


def _before_any_gap(pairs: list[Eigenpair], best: Array, direction: complex) -> list[Eigenpair]:
    """Without those that would only stand in for a rough value which was not confirmed."""
    values = np.array([complex(pair.value) for pair in pairs])
    slack = np.array([_ROUGH * pair.scale + _SAME * float(pair.error) for pair in pairs])
    for rough in best:
        if not (np.abs(values - rough) <= slack).any():
            beyond = ((values - rough) * np.conj(direction)).real > -slack
            return [pair for pair, kept in zip(pairs, beyond) if kept]
    return pairs


def _middle(values: Array) -> float:
    return float(values.max() + values.min()) / 2
