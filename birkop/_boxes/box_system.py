"""Collocation on one grid of a box.

The separable part is solved directly, GMRES adds the terms that couple the directions, and
iterative refinement removes what the eigenvectors lost to rounding.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._arithmetic import DOUBLE, Array, SingularMatrix
from .._cached import cached_property
from .._fun.info import Info
from .._progress import advance
from .._solvers.matrix_free import gmres
from .._spectral.grid import grid
from .._spectral.points import Points
from .._spectral.series import vandermonde
from . import tensor
from .box_data import Datum, mapped
from .box_form import BoxForm
from .convection import Convection, strongly_convected
from .separable import AxisCache
from .splitting import Term, split

_KRYLOV_ENTRIES = 5 * 10**7  # bounds the memory of GMRES's basis: 400 MB of real numbers
_MOST_STEPS = 300  # of GMRES between restarts; orthogonalising costs their square
SINGULAR = 0.02 / DOUBLE.eps  # a condition number that leaves no digit
_FEWEST_STEPS = 20  # whatever the memory, since a shorter cycle makes little headway
_ACCURACY = 1e-12  # asked of GMRES in one round; refinement supplies the last digits
_MOST_ROUNDS = 12  # of refinement; a backstop, since it ends when corrections stop halving
# GMRES may miss its goal in this many rounds, if each still gains this factor.
_MOST_STALLS, _STALLED_GAIN = 3, 4
_CONVERGED_MARGIN = 10  # a correction this near the accuracy asked for is the last one needed
_UNSETTLED = 50  # a last correction above one part in this many shows a singular matrix
_PLAIN_CONDITION = 1e4  # below it the eigenvalues give the condition well enough, with no solve
_CONDITION_ACCURACY = 1e-5  # an estimate of the condition needs few digits
# A singular problem that is detuned this much has a condition near the reciprocal.
_DETUNING, _DETUNED_CONDITION = 1e-8, 1e7

_OVERRULES = 2.0**70  # a weight beside which another rounds away
# With convection a step is costly, so the defect need only be this share of the series' tail. The
# tail is first taken to be this many times below the start's; and the defect is a mean square,
# which its maximum may exceed this many times.
_TAIL_SHARE, _TAIL_FALL, _DEFECT_PEAK = 0.003, 30, 30


class Solved(NamedTuple):
    """A series, the error that the linear algebra left in it, and the steps of GMRES."""

    coef: Array
    defect: float
    iterations: int


class CouplingTooStrong(ArithmeticError):
    """GMRES did not converge; `solved` is its last iterate."""

    def __init__(self, solved: Solved) -> None:
        self.solved = solved


class BoxSystem:
    """A form at the interior nodes of a Lobatto grid of degree `sizes`, in reference variables.

    `detuning` moves the spectrum by that share of the operator's size. A floating form gains the
    term `pin` times the first coefficient of u, which is zero just if the data are compatible.
    """

    def __init__(
        self,
        form: BoxForm,
        sizes: tuple[int, ...],
        points: Points,
        cache: AxisCache,
        detuning: float = 0.0,
    ) -> None:
        self.form, self.sizes, self.points, self.cache = form, sizes, points, cache
        self.grids = [grid(points, size - 1, size + 1, DOUBLE) for size in sizes]
        self.lines = [mapped(g.nodes, ends) for g, ends in zip(self.grids, form.ends)]
        self.inner = (slice(1, -1),) * len(sizes)
        self.divisor = form.rescaling.divisor([datum(self.lines) for datum in form.second])
        terms = [(self.divided(form.zeroth), 0, 0)]
        for k, half in enumerate(form.half):
            terms.append((self.divided(form.first[k]) / half, k, 1))
            terms.append((self.divided(form.second[k]) / half**2, k, 2))
        # It vanishes where a leading coefficient does, so that it makes no singular solution.
        self.pin = -1 / sum(1 / values for values, _, order in terms if order == 2)
        self.weight = sum(np.abs(values) for values, _, _ in terms)
        if detuning:
            terms[0] = (terms[0][0] + detuning * self.weight, 0, 0)
        self.terms = [term for term in terms if term[0].any()]
        self.axes, self.separable, self.coupling = split(form, self.terms, sizes, points, cache)
        self.convected = strongly_convected(self.terms, self.coupling, sizes) and not form.floating
        weights = [weight for side in form.sides for weight in (side.value, side.slope)]
        self.real = np.result_type(*weights, *(term[0] for term in terms)).kind != "c"

    def divided(self, datum: Datum) -> Array:
        """A term of the equation at the nodes, divided as the equation is."""
        return datum(self.lines) / self.divisor

    @cached_property
    def _convection(self) -> Convection:
        return Convection(self.terms, self.axes, [g.all_nodes for g in self.grids], self.form.sides)

    @property
    def solver(self) -> str:
        if self.coupling:
            return "gmres"
        return "diagonalisation" if self.separable.diagonal else "schur"

    def info(self, iterations: int) -> Info:
        unknowns = math.prod(size - 1 for size in self.sizes)
        return Info(self.points.name, unknowns, self.solver, iterations)

    def tabulate(self, forcing: Datum) -> tuple[Array, Array]:
        """The table of the data; and, at each of its places, how far Dirichlet sides disagree."""
        form, shape = self.form, [size + 1 for size in self.sizes]
        lines = [_off_corners(g.all_nodes, ends) for g, ends in zip(self.grids, form.ends)]
        faces = []
        for side in form.sides:
            values = side.data(form.on_side(lines, side.axis, side.end))
            face = np.broadcast_to(
                values, [1 if k == side.axis else m for k, m in enumerate(shape)]
            )
            for k in range(len(shape)):
                if k != side.axis and not all(v.dirichlet for v in form.sides[2 * k : 2 * k + 2]):
                    face = self._with_conditions(face, k)
            faces.append(face.squeeze(side.axis))
        values = self.divided(forcing)
        table = np.zeros(shape, np.result_type(values, *faces))
        shares, clash = np.zeros(shape), np.zeros(shape, np.float32)
        # Where sides meet they are averaged, but a Dirichlet side overrules the others, and a
        # periodic or bounded one overrules that.
        ranks = [1 + (side.kind != "local") - bool(side.slope) for side in form.sides]
        places = [(slice(None),) * side.axis + (-side.end,) for side in form.sides]
        for where, rank in zip(places, ranks):
            shares[where] += _OVERRULES**rank
        for where, rank, face in zip(places, ranks, faces):
            table[where] += face * (_OVERRULES**rank / shares[where])
        size = max(np.abs(face).max() for face in faces)
        for where, side, face in zip(places, form.sides, faces):
            if size and side.dirichlet:
                clash[where] = np.maximum(clash[where], np.abs(table[where] - face) / size)
        for where, side in zip(places, form.sides):
            if side.kind == "bounded" or side.kind == "periodic" and side.end:
                clash[where] = 0  # these conditions are not on values
        table[self.inner] = values
        return table, clash

    def _with_conditions(self, face: Array, k: int) -> Array:
        """Replace a face's end values along an axis by what that axis's conditions make of it."""
        nodes = self.grids[k].all_nodes
        rows = self.axes[k].to_table[[0, -1]]
        rows = DOUBLE.factor(vandermonde(nodes, len(nodes), DOUBLE)).solve(rows.T, True).T
        ends = tensor.along(rows, face, k)
        face = face.astype(ends.dtype)
        np.moveaxis(face, k, 0)[[0, -1]] = np.moveaxis(ends, k, 0)
        return face

    def _sum(self, terms: list[Term], coef: Array, values: Array | None = None) -> Array:
        """Terms of the operator at the nodes. `values` are those of `coef`, if known."""
        total = self.pin * coef.flat[0] if self.form.floating else np.zeros(())
        for factor, k, order in terms:
            if not order and values is not None:
                total = total + factor * values
                continue
            part = tensor.derivative(coef, k, order)
            tables = [axis.to_table[1:-1, :size] for axis, size in zip(self.axes, part.shape)]
            part = tensor.transform(tables, part)
            values = values if order else part
            total = total + factor * part
        return total

    def apply(self, coef: Array) -> Array:
        """The table of the conditions and of the operator at the nodes."""
        table = tensor.transform([axis.to_table for axis in self.axes], coef)
        values = self._sum(self.terms, coef, table[self.inner])
        table = table.astype(np.result_type(table, values), copy=False)
        table[self.inner] = values
        return table

    def _direct(self, table: Array) -> Array:
        coef = self.separable.solve(table)
        return coef.real.copy() if self.real and not np.iscomplexobj(table) else coef

    def _correction(self, table: Array, accuracy: float, floor: float) -> tuple[Array, int, bool]:
        steps = min(max(_KRYLOV_ENTRIES // table.size, _FEWEST_STEPS), _MOST_STEPS)
        if self.convected:
            faces = table.copy()
            faces[self.inner] = 0
            lift = self._direct(faces)
            rest = table[self.inner] - self._sum(self.terms, lift)
            step, count, converged = self._convection.solve(rest, accuracy, floor, steps)
            return lift + (step.real if np.isrealobj(rest) else step), count, converged
        rough = self._direct(table)
        size = np.abs(rough).max()
        if not self.coupling or not 0 < size < np.inf:
            return rough, 0, True

        def preconditioned(flat: Array) -> Array:
            advance("GMRES")
            coupled = np.pad(self._sum(self.coupling, flat.reshape(rough.shape)), 1)
            return flat + self._direct(coupled).ravel()

        rhs = (rough if self.real else rough.astype(complex)).ravel() / size
        goal = max(accuracy * float(np.linalg.norm(rhs)), floor / size)
        step, count, converged = gmres(preconditioned, rhs, goal, steps)
        return step.reshape(rough.shape) * size, count, converged

    def solve(
        self,
        table: Array,
        start: Array | None = None,
        accuracy: float = _ACCURACY,
        thorough: bool = True,
    ) -> Solved:
        """Solve for a table of data. A `start` saves steps of GMRES.

        Unless `thorough`, a defect far below the truncation error may be left.
        """
        if self.convected:
            enough = 0.0 if thorough or start is None else _TAIL_SHARE * tensor.tails(start).max()
            try:
                return self._refined(table, start, accuracy, enough / _TAIL_FALL)
            except CouplingTooStrong:
                self.convected = False  # differences miss short waves, which the other way holds
        return self._refined(table, start, accuracy, 0.0)

    def _refined(self, table: Array, start: Array | None, accuracy: float, enough: float) -> Solved:
        coef = np.zeros(1)
        if start is not None and self.coupling:
            coef = tensor.resized(start, table.shape)
        previous, iterations, stalls = np.inf, 0, 0
        for _ in range(_MOST_ROUNDS):
            residual = table - self.apply(coef) if coef.any() else table
            floor = np.abs(coef).max() * DOUBLE.eps / 2
            step, count, converged = self._correction(residual, accuracy, max(floor, enough))
            coef = coef + step
            change, size = np.abs(step).max(), np.abs(coef).max()
            iterations, stalls = iterations + count, stalls + (not converged)
            if not np.isfinite(size):
                raise SingularMatrix
            if not converged and (stalls > _MOST_STALLS or change > previous / _STALLED_GAIN):
                raise CouplingTooStrong(Solved(coef, np.inf, iterations))
            if converged and enough > max(floor, accuracy * change):
                allowed = _TAIL_SHARE * tensor.tails(coef).max()
                if enough <= 2 * allowed:
                    return Solved(coef, float(_DEFECT_PEAK * enough), iterations)
                enough = allowed
                continue
            if change >= previous / 2:
                break  # at the noise floor, or not converging
            if converged and change <= _CONVERGED_MARGIN * accuracy * size:
                change *= change / previous  # what the next step would be
                break
            previous = change
        if change > size / _UNSETTLED:
            raise SingularMatrix
        return Solved(coef, float(change), iterations)

    def condition(self) -> float:
        """How much a relative change in the coefficients can change the solution.

        Raises SingularMatrix if that leaves no digit.
        """
        usual = float(np.median(self.weight))
        if self.solver == "diagonalisation" and usual < _PLAIN_CONDITION * self.separable.gap:
            return usual / self.separable.gap
        # Two steps of inverse iteration, from a smooth start that has some of every low mode.
        shape = [min(size - 1, 12) for size in self.sizes]
        coef = np.random.default_rng(0).standard_normal(shape)
        coef.flat[0] = 10
        for _ in range(2):
            values = tensor.on_grid(coef / tensor.peak(coef), [g.nodes for g in self.grids])
            coef = self.solve(np.pad(values * self.weight, 1), accuracy=_CONDITION_ACCURACY).coef
        growth = tensor.peak(coef)
        if growth > SINGULAR:
            raise SingularMatrix
        return growth

    def exposure(self, coef: Array) -> float:
        """The share of the operator whose rounding reaches this solution.

        Derivatives across two Neumann sides, however close, do nothing to a constant.
        """
        shares = []
        for k, line in enumerate(tensor.profiles(coef)):
            value = max(abs(side.value) for side in self.form.sides[2 * k : 2 * k + 2])
            shares.append(min(value + line[1:].sum() / (line.sum() or 1), 1))
        felt = sum(np.abs(values) * (shares[k] if order else 1) for values, k, order in self.terms)
        return float(np.median(felt / self.weight))

    def resonates(self) -> bool:
        """Whether GMRES failed because the problem is singular: then a nearby one is nearly so."""
        nearby = BoxSystem(self.form, self.sizes, self.points, self.cache, _DETUNING)
        try:
            return nearby.condition() > _DETUNED_CONDITION
        except CouplingTooStrong:
            return False


def _off_corners(nodes: Array, ends: Array) -> Array:
    """A whole grid with its ends just inside, since data such as r log r are 0/0 at a corner."""
    line = mapped(nodes, ends)
    line[[0, -1]] += np.maximum(np.spacing(np.abs(ends)), 1e-60 * np.ptp(ends)) * [1, -1]
    return line
