"""The Birkhoff basis, open to inspection."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._arithmetic import Array
from .._compiler.collocation import Collocation
from .._compiler.form import Form
from .._errors import ProblemError
from .._fun import plots
from .._fun.fun import Fun
from .._fun.language_hook import reader
from .._fun.pieces import Pieces
from .._fun.thumbnail import thumbnail
from .._html import table
from .._limits import MAX_DENSE_N, MAX_ORDER, MAX_PRECISE_DENSE_N, whole_number
from .._solvers import driver
from .._spectral.grid import map_nodes
from .._symbolic import nodes as n
from .._symbolic.calculus import act, expand, rewrite
from .._symbolic.convert import known
from .._symbolic.expr import Expr
from .._symbolic.known_deltas import without_deltas
from .._symbolic.notation import PLAIN
from .._symbolic.program import Program, check_digits, stack
from .dual_polynomials import BirkhoffBasis


def inspect(form: Form, size: Any, points: Any, dps: Any, dense: bool) -> Collocation:
    """The collocation behind `basis` and `discretize`."""
    form.refuse_eigenvalues()
    if not form.linear:
        raise ProblemError("a nonlinear problem has no fixed basis or matrix; use solve(n=...)")
    if size is None:
        raise ProblemError("n must be a whole number, got None")
    options = driver.Options.read(form, size, points, None, dps)
    if dense:
        check_dense(size, dps)
    return driver.collocate(form, int(size), points, options.ar)


def check_dense(size: int, dps: int | None) -> None:
    whole_number(size, "n", 1, MAX_PRECISE_DENSE_N if dps else MAX_DENSE_N, " for a full matrix")


def whole_grid(collocation: Collocation) -> Array:
    """Every grid point in x, ends included."""
    edges = collocation.mesh.edges
    return np.unique(map_nodes(collocation.element.grid.all_nodes, edges[:-1], edges[1:]))


class Basis(Sequence[Fun]):
    """Birkhoff interpolation polynomials, from `BVP.basis`.

    Each is 1 in one condition, or in the highest derivative at one interior node, and 0 in all the
    others. The order is the first condition, the nodes, then the other conditions.

    Examples
    --------
    >>> from birkop import BVP, D, dirichlet
    >>> B = BVP(D**2, bc=dirichlet(0, 0)).basis(4)
    >>> B[0]([-1, 1]).round(12) + 0
    array([1., 0.])
    """

    def __init__(self, form: Form, size: Any, points: Any, dps: Any) -> None:
        self._collocation = inspect(form, size, points, dps, dense=True)
        self._basis = BirkhoffBasis(self._collocation)
        self._arguments = (form, size, points, dps)

    def __reduce__(self) -> Any:
        return Basis, self._arguments

    def __len__(self) -> int:
        return len(self._basis.jets)

    def __getitem__(self, j: Any) -> Any:
        if isinstance(j, slice):
            return [self[i] for i in range(len(self))[j]]
        return self._fun(self._basis.jets[operator.index(j), 0])

    def __repr__(self) -> str:
        return f"<{self._title()}>"

    def _repr_html_(self) -> str:
        count, nodes = len(self), self._collocation.nodes[0]
        order, first = self._basis.order, int(self._basis.at_nodes[0]) if len(nodes) else 0
        roles = {j: f"condition {i + 1}" for i, j in enumerate(self._basis.at_conditions)}
        shown = range(count) if count <= 6 else (0, 1, 2, count // 2, count - 1)
        rows = [
            [
                f"B[{j}]",
                roles.get(j) or f"u{PLAIN.primes(order)}({float(nodes[j - first]):.4g})",
                thumbnail(self[j]._pieces),
            ]
            for j in shown
        ]
        return table(self._title(), rows, ("polynomial", "is 1 in", ""))

    def _title(self) -> str:
        grid = self._collocation.element.grid
        return f"Birkhoff basis of {len(self)} polynomials, {grid.points} points, n = {grid.n}"

    def plot(self, ax: Any = None, **style: Any) -> Any:
        """Draw the polynomials.

        Those of the conditions are far larger than those of the nodes, so each polynomial of a
        node is easier to see alone, as in `B[2].plot()`.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is pyplot's current axes.
        **style
            Passed on to `ax.plot`.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> from matplotlib.figure import Figure
        >>> from birkop import BVP, D, dirichlet
        >>> len(BVP(D**2, bc=dirichlet(0, 0)).basis(4).plot(Figure().subplots()).lines)
        5
        """
        labels = [f"B[{j}]" for j in range(len(self))]
        return plots.plot_all([polynomial._pieces for polynomial in self], labels, ax, style)

    def _fun(self, coef: Array) -> Fun:
        collocation = self._collocation
        return Fun._wrap(Pieces(collocation.mesh.edges, coef[None].copy(), collocation.ar))

    @property
    def nodes(self) -> Array:
        """The whole grid of n + 1 points."""
        return self._collocation.ar.export(whole_grid(self._collocation))

    def psim(self, k: int = 0, interior: bool = False) -> Array:
        """The pseudospectral integration matrix.

        Parameters
        ----------
        k : int
            The derivative of the basis to take.
        interior : bool
            Keep only the rows and columns of the collocation nodes: the paper's B_in.

        Returns
        -------
        ndarray
            The k-th derivative of `B[j]` at `B.nodes[i]`.

        Examples
        --------
        >>> from birkop import BVP, D, dirichlet, psdm
        >>> B = BVP(D**2, bc=dirichlet(0, 0)).basis(3)
        >>> (psdm(3, "cgl", 2)[1:-1, 1:-1] @ B.psim(interior=True)).round(12) + 0
        array([[1., 0.],
               [0., 1.]])
        """
        values = self._basis.values(whole_number(k, "k", 0, MAX_ORDER), ends=not interior)
        return self._collocation.ar.export(values[:, self._basis.at_nodes] if interior else values)

    def interpolate(self, g: Any) -> Fun:
        """The polynomial that shares the conditions' data and the highest derivative at the nodes.

        Parameters
        ----------
        g : function
            In any form that a right-hand side can take.

        Returns
        -------
        Fun

        Examples
        --------
        >>> from birkop import BVP, D, dirichlet, x
        >>> print(f"{BVP(D**2, bc=dirichlet(0, 0)).basis(4).interpolate(x**3)(0.5):.12f}")
        0.125000000000
        """
        collocation, node = self._collocation, known(g, "the function to interpolate")
        form, ar, edges = collocation.form, collocation.ar, collocation.mesh.edges
        check_digits([node], ar)
        node = without_deltas(node, edges, ar, "the function to interpolate", "leave it out")
        if node.flags & n.OPAQUE:
            node = known(Fun._wrap(Fun._resolve(reader().target(g, edges, ar), ar)), "g")

        def of_g(tree: n.Node) -> n.Node:
            unnamed = rewrite([tree], n.FIELD, lambda v: n.jet("", v.order) if v.op == "jet" else v)
            return expand(act(unnamed[0], node))

        def at(tree: n.Node, points: Array) -> Array:
            return stack(Program([of_g(tree)])(ar, {n.VAR["x"]: points}), points.shape, ar)[0]

        def measure(atom: n.Node) -> Any:
            if atom.op == "at":
                return at(atom.args[0], ar.array([form.points(ar)[atom.args[1]]]))[0]
            integrand = Expr._of(of_g(atom.args[0]))
            return Fun._resolve(reader().target(integrand, edges, ar), ar).integral()

        table = form.conditions
        data = table.values(ar, {atom: measure(atom) for atom in form.atoms})
        offsets = collocation.linearise(None)[1][: len(data)]
        highest = at(n.jet("", self._basis.order), collocation.nodes[0])
        coef = self._basis.combine(highest, ar.array(data) - offsets)
        if not ar.isfinite(coef).all():
            raise ProblemError("the function to interpolate has a NaN or infinite derivative")
        return self._fun(coef)
