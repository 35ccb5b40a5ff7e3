"""Assemble the matrices of an eigenvalue problem on any mesh."""

from __future__ import annotations

import copy
from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np
from numpy.polynomial import polynomial

from .._arithmetic import Arithmetic, Array
from .._cached import cached_property
from .._compiler.break_rows import has_breaks
from .._compiler.collocation import Collocation, State
from .._compiler.leading import vanishing_points
from .._compiler.linear_system import LinearSystem, Term
from .._compiler.mesh import Mesh, data_mesh
from .._compiler.remote_layout import remote_rows
from .._ends.restatement import alike
from .._errors import ProblemError
from .._fun.survey import find_breaks
from .._spectral.element import Element
from .._symbolic import nodes as n
from .._symbolic.calculus import substitute
from .._symbolic.features import describe
from .._symbolic.linearise import Linearisation
from .._symbolic.program import Program, stack
from .._symbolic.rounding import Rounding, may_cancel
from .matrices import Matrices
from .polynomial import Problem

_X = n.VAR["x"]
_NOT_POLYNOMIAL = 1e-8  # of the joins: a miss that shows them to be no polynomial in the value


class Pencil:
    """A problem on a finite interval, ready to be discretised in one precision."""

    def __init__(self, problem: Problem, ar: Arithmetic) -> None:
        prepared, self.edges = problem.form.prepared(ar)
        self.problem = problem if prepared is problem.form else replace(problem, form=prepared)
        self.form, self.ar, self.slopes = self.problem.generic, ar, self.problem.slopes
        self.order = max(self.form.orders.values())
        # Two resolutions would agree in ignoring a delta, so even a given n has these breaks.
        if steps := self.form.switches:
            self.edges = find_breaks(describe(steps, self.edges, ar, "a coefficient"), ar)
        zeros = dict.fromkeys(self.form.jets, n.ZERO)
        terms = (substitute(residual, zeros) for residual in self.form.equations.residuals)
        self._known = Program([term for term in terms if term is not n.ZERO])
        tops = self.form.matched
        fixed = not any(
            top in table.table[i] for table in self.slopes[1:] for top, i in tops.items()
        )
        if fixed and len(points := vanishing_points(self.form, ar)):
            raise ProblemError(
                f"the coefficient of the highest derivative vanishes at x = {float(points[0]):.10g}"
                ", inside the domain, which eigs does not support; solve on each side of it"
            )

    @classmethod
    def of(cls, problem: Problem, ar: Arithmetic) -> Pencil:
        """The one that all searches of this problem share."""
        if ar not in problem.pencils:
            problem.pencils[ar] = cls(problem, ar)
        return problem.pencils[ar]

    @cached_property
    def data_mesh(self) -> Mesh:
        return data_mesh([self.problem.form], self.edges, self.ar)

    def frozen(self, collocation: Collocation, value: complex) -> Collocation:
        """Enough of the problem at one value to plan a mesh by. Its conditions are generic."""
        form, rows = copy.copy(self.form), [dict[n.Node, n.Node]() for _ in self.form.stated]
        for power, table in enumerate(self.slopes):
            factor = n.number((value if value.imag else value.real) ** power)
            for (i, leaf), slope in zip(table.entries, table.slopes):
                rows[i][leaf] = n.add(rows[i].get(leaf, n.ZERO), n.mul(factor, slope))
        form.equations, form._points = Linearisation([n.ZERO] * len(rows), rows), self.form._points
        vars(form)["data"] = []
        return Collocation(form, collocation.mesh, collocation.element)

    def matrices(self, mesh: Mesh, element: Element) -> Matrices:
        collocation, ar = Collocation(self.form, mesh, element), element.ar
        nodes, count = collocation.nodes, len(self.form.conditions.residuals)
        (missed, terms), (offsets, links) = collocation.conditions(None), collocation.joins(None)
        known = self._known(ar, {_X: nodes}) if self._known.outputs else []
        parts = []
        for power, table in enumerate(self.slopes):
            entries = [(i, self.form.jets[leaf]) for i, leaf in table.entries]
            values = stack(table.slopes_only(ar, {_X: nodes}), nodes.shape, ar)
            values = values * collocation.stretch.T[[jet for _, jet in entries], :, None]
            if not ar.isfinite(values).all():
                raise ProblemError("a coefficient or the mass is NaN or infinite inside the domain")
            own = (
                self._terms(power, collocation) if self.problem.conditions else terms * (not power)
            )
            parts.append(LinearSystem(element, entries, values, links * (not power), own, count))
        if self.form.remotes:
            at_zero, parts[0].coupling = remote_rows(
                collocation, None, collocation.jets(None)[1], True
            )
            known = [*known, *at_zero]
        if missed.any() or offsets.any() or any(map(np.any, known)):
            raise ProblemError(
                "an eigenvalue problem is homogeneous: the conditions' values must be zero, as in "
                "dirichlet(0, 0), and the equation can have no term without the unknown"
            )
        pencil = Matrices(collocation, parts)
        return self._with_value_in_joins(pencil) if has_breaks(collocation) else pencil

    def _terms(self, power: int, collocation: Collocation) -> list[Term]:
        """One power's part of the conditions."""
        trees = [*self.problem.conditions, *[[]] * power][power]
        rows = [i for i, tree in enumerate(trees) if tree is not n.ZERO]
        form = alike(
            self.form,
            self.form.stated,
            [trees[i] for i in rows] + self.form.interfaces,
            self.form.domain,
        )
        terms = Collocation(form, collocation.mesh, collocation.element).conditions(None)[1]
        return [term._replace(condition=rows[term.condition]) for term in terms]

    def _with_value_in_joins(self, pencil: Matrices) -> Matrices:
        """The joins are a polynomial in the value, so a few values of it separate their parts."""
        collocation, degree = pencil.collocation, self.problem.joins_degree
        mesh, element, ar, unit = (
            collocation.mesh,
            collocation.element,
            collocation.ar,
            Fraction(pencil.unit),
        )

        def links_at(step: int) -> Array:
            return Collocation(self.problem.at(unit * step), mesh, element).joins(None)[1]

        samples = [links_at(step) for step in range(1, degree + 3)]
        if all((sample == samples[0]).all() for sample in samples):
            return pencil
        if (
            np.abs(np.diff(samples, degree + 1, axis=0)).max()
            > np.abs(samples).max() * _NOT_POLYNOMIAL
        ):
            raise ProblemError(
                "at a break, the eigenvalue does not enter the joins as a polynomial; state what "
                "holds there with jump(c)"
            )
        found, steps = [samples[0] * 0] * (degree + 1), range(1, degree + 2)
        for step, sample in zip(steps, samples):  # Lagrange's polynomials, in exact fractions
            basis = np.array([Fraction(1)])
            for other in (v for v in steps if v != step):
                basis = polynomial.polymul(
                    basis, np.array([Fraction(-other), Fraction(1)]) / (step - other)
                )
            found = [
                v + (sample - samples[0]) * ar.number(basis[j] / unit**j)
                for j, v in enumerate(found)
            ]
        found[0] = found[0] + samples[0]
        empty = replace(
            pencil.parts[0],
            entries=[],
            coefficients=pencil.parts[0].coefficients[:0],
            terms=[],
            coupling=None,
        )
        parts = pencil.parts + [empty] * (len(found) - len(pencil.parts))
        found += [samples[0] * 0] * len(parts)
        return Matrices(collocation, [replace(part, links=v) for part, v in zip(parts, found)])

    def rounding(self, collocation: Collocation, unknowns: Array, values: Array) -> Array:
        """About what cancellation inside the coefficients does to each eigenvalue, over epsilon.

        All in double precision; `unknowns` has shape (values, P, W).
        """
        if not may_cancel([slope for table in self.slopes for slope in table.slopes]):
            return np.zeros(len(values))
        element, nodes, ar = collocation.element, collocation.nodes, collocation.ar

        @cache
        def jet_values(jet: int) -> Array:
            own = element.tables[jet]
            return unknowns[..., own.unknowns] @ own.values.T * collocation.stretch[:, jet, None]

        noise = np.zeros((len(self.form.stated), len(values), *nodes.shape))
        slope = noise.astype(np.result_type(unknowns, values, 1j))
        for power, table in enumerate(self.slopes):
            errors = Rounding(table.slopes)(ar, {_X: nodes})
            for (i, leaf), error, factor in zip(
                table.entries, errors, table.slopes_only(ar, {_X: nodes})
            ):
                if np.any(error):
                    noise[i] += (
                        np.abs(error * jet_values(self.form.jets[leaf]))
                        * np.abs(values)[:, None, None] ** power
                    )
                if power:
                    slope[i] += (
                        factor
                        * jet_values(self.form.jets[leaf])
                        * (power * values ** (power - 1))[:, None, None]
                    )
        weights = sum(np.abs(jet_values(jet)) for jet in element.first_jet) * np.gradient(
            nodes, axis=1
        )
        above, below = (np.nansum(np.abs(v) * weights, axis=(2, 3)) for v in (noise, slope))
        return np.where(below > 0, above / below, 0).max(axis=0)

    def require_meaning(self, mode: State, value: complex) -> None:
        """Raise ProblemError if a delta has no meaning for this mode, in double precision."""
        if has_breaks(mode.collocation):
            mesh, element = mode.collocation.mesh, mode.collocation.element
            form = self.problem.at(value)
            if form.jets == self.form.jets:
                State(Collocation(form, mesh, element), mode.unknowns).require_meaning()
