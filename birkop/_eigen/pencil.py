"""The two operators of an eigenvalue problem, `op u = lambda mass u`, on a mesh."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from .._arithmetic import Arithmetic, Array, Scalar
from .._compiler.collocation import Collocation, State
from .._compiler.cut_domain import CutDomain
from .._compiler.form import Form
from .._compiler.leading import vanishing_points
from .._compiler.linear_system import LinearSystem
from .._compiler.mesh import Mesh
from .._errors import ProblemError
from .._fun.survey import find_breaks
from .._spectral.element import Element
from .._symbolic import nodes as n
from .._symbolic.features import describe
from .._symbolic.nodes import Node
from .._symbolic.rounding import Rounding


class Matrices(NamedTuple):
    """A pencil on a mesh. The conditions are among the rows of `stiffness` only."""

    collocation: Collocation
    stiffness: LinearSystem
    mass: LinearSystem

    def shifted(self, shift: Scalar) -> LinearSystem:
        a, b = self.stiffness, self.mass
        return replace(
            a,
            entries=a.entries + b.entries,
            coefficients=np.concatenate([a.coefficients, b.coefficients * -shift]),
            links=a.links - b.links * shift,
        )

    @property
    def unit(self) -> float:
        """The size of the lowest eigenvalues if only the highest derivatives counted."""
        edges, ar = self.collocation.mesh.edges, self.collocation.ar
        half, domain = ar.to_double(self.collocation.half), self.collocation.form.domain
        if isinstance(domain, CutDomain):
            offsets = np.abs(ar.to_double(edges[:-1]) + half - domain.centre)
            half = half * (offsets <= max(domain.lively, offsets.min()))
        widen = (half / half.sum())[:, None]
        sizes = []
        for system in (self.stiffness, self.mass):
            jet = max(jet for _, jet in system.entries)
            top = np.abs(ar.to_double(system.coefficients[system.entries.index((0, jet))]))
            scaled = top * widen**jet * (widen > 0)
            sizes.append(np.median(scaled[scaled > 0]) if scaled.any() else 0.0)
        if not sizes[1]:
            raise ProblemError("the mass is zero everywhere, so there are no eigenvalues")
        return float(sizes[0] / sizes[1]) or 1.0


class Pencil:
    """The forms of an operator and a mass, discretised alike."""

    def __init__(self, form: Form, mass: Node, ar: Arithmetic) -> None:
        self.order = max(*form.orders.values(), mass.order)
        self.op, self.edges = Form(form.stated, form.bc, form.domain, self.order).prepared(ar)
        self.mass, _ = Form([mass], (), form.domain, self.order).prepared(ar)
        self.op.check_counts()
        # Two resolutions would agree in ignoring a delta, so even a given n has these breaks.
        if steps := self.op.switches + self.mass.switches:
            self.edges = find_breaks(describe(steps, self.edges, ar, "a coefficient"), ar)
        if len(points := vanishing_points(self.op, ar)):
            raise ProblemError(
                f"the coefficient of the highest derivative vanishes at x = {float(points[0]):.10g}"
                ", inside the domain, which eigs does not support; solve on each side of it"
            )

    def at(self, value: complex | Fraction) -> Form:
        """The form of `op - value * mass`."""
        op = self.op
        stated = n.sub(op.stated[0], n.mul(n.number(value), self.mass.stated[0]))
        return Form([stated], op.bc, op.domain, self.order)

    def matrices(self, mesh: Mesh, element: Element) -> Matrices:
        collocation = Collocation(self.op, mesh, element)
        stiffness, residual = collocation.linearise(None)
        in_joins = self.mass.joins or self.op.joins and self.mass.stated[0].order > 0
        mass, _ = Collocation(self.mass, Mesh(mesh.edges, mesh.edges[[0, -1]]), element).linearise(
            None
        )
        if not all(element.ar.isfinite(part.coefficients).all() for part in (stiffness, mass)):
            raise ProblemError("a coefficient or the mass is NaN or infinite inside the domain")
        _require_homogeneous(residual)
        mass = replace(mass, links=mass.links * 0, conditions=stiffness.conditions)
        pair = Matrices(collocation, stiffness, mass)
        return self._with_mass_in_joins(pair) if in_joins and len(mesh.breaks) > 2 else pair

    def _with_mass_in_joins(self, pair: Matrices) -> Matrices:
        """The joins are affine in the eigenvalue, so two values of it separate their parts."""
        mesh, element, unit = pair.collocation.mesh, pair.collocation.element, Fraction(pair.unit)
        (once, offsets), (twice, _) = (
            Collocation(self.at(unit * k), mesh, element).linearise(None) for k in (1, 2)
        )
        _require_homogeneous(offsets)
        links: Array = (once.links - twice.links) / element.ar.number(unit)
        stiffness = replace(pair.stiffness, links=once.links * 2 - twice.links, terms=once.terms)
        return Matrices(pair.collocation, stiffness, replace(pair.mass, links=links))

    def rounding(self, mode: State, value: complex) -> float:
        """About what cancellation inside the coefficients does to an eigenvalue, over epsilon."""
        if not (self.op.equations.may_cancel or self.mass.equations.may_cancel):
            return 0.0
        mode = mode.in_double()
        collocation, ar = mode.collocation, mode.collocation.ar
        inputs = collocation.inputs(collocation.nodes, collocation.jets(mode.unknowns)[1])
        weights = np.gradient(collocation.nodes, axis=1) * np.abs(inputs[next(iter(self.op.jets))])

        def size(values: list[Any]) -> float:
            return float(np.nansum(np.abs(values[0]) * weights))

        def bound(form: Form) -> float:  # of the coefficients alone; the rest is counted already
            table = form.equations
            errors = Rounding(table.slopes)(ar, inputs)
            return size([sum(abs(e * inputs[jet]) for e, (_, jet) in zip(errors, table.entries))])

        return (bound(self.op) + abs(value) * bound(self.mass)) / size(
            self.mass.equations.values(ar, inputs)
        )

    def require_meaning(self, mode: State, value: complex) -> None:
        """Raise ProblemError if a delta has no meaning for this mode, in double precision."""
        if self.op.joins or self.mass.joins:
            mesh, element = mode.collocation.mesh, mode.collocation.element
            State(Collocation(self.at(value), mesh, element), mode.unknowns).require_meaning()


def _require_homogeneous(residual: Array) -> None:
    if residual.any():
        raise ProblemError(
            "an eigenvalue problem is homogeneous: the conditions' values must be zero, as in "
            "dirichlet(0, 0), and the equation can have no term without the unknown"
        )
