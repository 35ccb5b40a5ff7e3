"""A problem's linear form: unknowns, and the tables that linearise equations and conditions."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import maximum_bipartite_matching

from .._arithmetic import DOUBLE, Arithmetic, Array
from .._cached import cached_property
from .._errors import ProblemError
from .._fun.arguments import clip_to_domain
from .._fun.pieces import merge_edges
from .._symbolic import nodes as n
from .._symbolic.boundary import bounded
from .._symbolic.calculus import expand, gradients, require_variables, substitute
from .._symbolic.callables import with_series
from .._symbolic.deltas import hides_delta
from .._symbolic.domain import domain_edges, is_infinite
from .._symbolic.known_deltas import refuse_at_ends
from .._symbolic.linearise import Linearisation, linearise_conditions
from .._symbolic.nodes import Node
from .._symbolic.program import Program, check_digits, point_value, stack
from .._symbolic.remote_terms import unknowns_in
from .._symbolic.switches import find_switches
from .._symbolic.tables import as_laws
from .hoisting import Hoisting, is_added
from .joins import Joins, compile_joins
from .remote import Remote, first_kind
from .residuals import bounded_sides, flatten, read_conditions, read_histories
from .tabulation import tabulate


class Form:
    """Equations and conditions on a domain. A scalar linear problem is the 1 x 1 case.

    Parameters
    ----------
    stated : list of Node
        The equations' residuals, with derivatives still unexpanded.
    bc : object
        The user's conditions.
    domain : tuple of Node
    least_order : int
        Discretise the unknown as if it had at least this order.
    variables : str
        What the conditions may depend on.
    moving : dict, optional
        For points at which something jumps, the displacement of each, in an unknown number.
    numbers, names : list of str
        Unknown numbers and functions that come before any others, in this order.

    Attributes
    ----------
    remotes : list of Remote
        The delays and integrals, whose added functions and equations are the last. See `hoisting`.
    orders : dict
        The name of each unknown function, and its highest derivative.
    numbers : list of str
        The names of the unknown numbers.
    jets : dict
        Each jet's and unknown number's place in an `Element`.
    equations, conditions : Linearisation
    interfaces : list of Node
        The conditions that have a jump, which are not among `conditions`.
    bounded : tuple of int
        The ends, 0 and 1, where `bounded` stands for conditions that `_ends` has yet to state.
    hidden : list of str
        The unknowns that stand only inside such terms, which will do for `eigs` with a mass.
    terms : dict
        What the unknowns that this form has added stand for.
    atoms : dict
        For each point value or integral in the conditions, the linearisation of what it is of.
    """

    def __init__(
        self,
        stated: Sequence[Node],
        bc: Any,
        domain: tuple[Node, ...],
        least_order: int = 0,
        variables: str = "",
        moving: Mapping[Node, Node] | None = None,
        numbers: Sequence[str] = (),
        names: Sequence[str] = (),
    ) -> None:
        self.stated = [require_variables(node, "x", "the equation") for node in stated]
        self.terms: dict[Node, Node] = {}
        if any(tree.flags & (n.REMOTE | n.FUNCTIONAL) for tree in self.stated):
            hoisting = Hoisting(self.stated, (domain[0], domain[-1]), read_histories(bc))
            self.stated, self.terms = hoisting.equations, hoisting.terms
            bc = (*flatten(bc), *hoisting.conditions)
        self.stated = self.stated if variables else as_laws(self.stated)
        self.remotes = [Remote(tree, domain[0]) for tree in self.stated if tree.op == "remote"]
        self.bc, self.domain, self.least_order = bc, domain, least_order
        self.bounded = bounded_sides(bc)
        self.equations, self.orders, found = tabulate(self.local, least_order)
        self.orders = {
            name: self.orders[name] for name in names if name in self.orders
        } | self.orders
        constants = {n.make("const", (), name): None for name in numbers} | found
        self.hidden: list[str] = []
        if self.remotes or self.terms:
            taken = unknowns_in([*self.terms.values(), *(v.tree for v in self.remotes)])
            self.hidden = [name for name in taken if name not in self.orders]
            added = [remote.leaf.value[0] for remote in self.remotes]
            self.orders = self.own_orders | dict.fromkeys(self.hidden + added, 0)
            inside = n.postorder(remote.tree for remote in self.remotes)
            constants |= dict.fromkeys(leaf for leaf in inside if leaf.op == "const")
        residuals = read_conditions(bc, self.own_orders, (domain[0], domain[-1]), variables)
        residuals = residuals if variables else as_laws(residuals)
        self.interfaces, self.moving = [v for v in residuals if v.flags & n.JUMP], moving or {}
        if self.interfaces:
            residuals = [residual for residual in residuals if not residual.flags & n.JUMP]
            for leaf in Program(self.interfaces).inputs:
                self._note_unknowns(leaf.args[0] if leaf.args else leaf, constants)
        self.conditions = linearise_conditions(residuals)
        self.atoms: dict[Node, Linearisation | None] = {}
        for leaf in self.conditions.with_slopes.inputs:
            if leaf.op == "const":
                constants[leaf] = None
            elif leaf.op != "var":
                inner = leaf.args[0]
                self._note_unknowns(inner, constants)
                self.atoms[leaf] = None if inner.op == "jet" else Linearisation([expand(inner)])
        self.numbers = [leaf.value for leaf in constants]
        if clash := set(self.numbers) & set(self.orders):
            raise ProblemError(f"{clash.pop()!r} names both an Unknown and a Constant")
        leaves = [n.jet(name, k) for name, p in self.orders.items() for k in range(p + 1)]
        self.jets = {leaf: i for i, leaf in enumerate([*leaves, *constants])}
        self._points: dict[Arithmetic, dict[Node, Any]] = {}
        self.points(DOUBLE)
        for remote in self.remotes:
            remote.check_orders(self.orders, not self.hidden and self.joins is not None)

    @property
    def local(self) -> list[Node]:
        """The stated equations, with an added function's own less its delay or integral."""
        return [tree.args[0] if tree.op == "remote" else tree for tree in self.stated]

    @property
    def own_orders(self) -> dict[str, int]:
        """Those of the user's unknowns, which come before the added ones."""
        if not self.remotes:
            return self.orders
        added = {remote.leaf.value[0] for remote in self.remotes}
        return {name: order for name, order in self.orders.items() if name not in added}

    @property
    def judged(self) -> Any:
        """Which unknowns count. An added function's error matters only as it moves the others."""
        if not self.remotes:
            return slice(None)
        count = len(self.orders)
        return np.r_[: count - len(self.remotes), count : count + len(self.numbers)]

    @property
    def own_numbers(self) -> list[str]:
        return [name for name in self.numbers if not is_added(name)]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_points": {}}

    def _note_unknowns(self, inner: Node, numbers: dict[Node, None]) -> None:
        """Check the jets in what a condition takes, and add its unknown numbers to `numbers`."""
        if inner.flags & n.FUNCTIONAL:
            raise ProblemError("a point value or integral inside another is not supported")
        for leaf in n.postorder([inner, expand(inner)]):
            if leaf.op == "const":
                numbers[leaf] = None
            elif leaf.op == "jet" and leaf.value[0] not in self.orders:
                raise ProblemError(f"a condition uses {leaf.value[0]}, which is in no equation")
            elif leaf.op == "jet" and leaf.order > self.orders[leaf.value[0]]:
                raise ProblemError(
                    f"a condition uses derivative {leaf.order} of {leaf.value[0] or 'the unknown'}"
                    f", but the equation has order {self.orders[leaf.value[0]]}; differentiate the "
                    "equation to restate that condition in lower derivatives"
                )

    def points(self, ar: Arithmetic) -> dict[Node, Any]:
        """The value of each point at which a condition is taken."""
        if ar not in self._points:
            found = {atom.args[1] for atom in self.atoms if atom.op == "at"} | self._interior
            ends = ar.array([point_value(self.domain[i], ar) for i in (0, -1)])
            values = {self.domain[0]: ends[0], self.domain[-1]: ends[1]}
            for point in found - set(values):
                where = ar.array([point_value(point, ar)])
                advice = "a condition or a point value must lie inside it"
                values[point] = clip_to_domain(where, ends, advice)[0]
            if any(values[point] in ends for point in self._interior):
                raise ProblemError(
                    "a jump condition lies inside the domain, not at an end, and takes values only "
                    "at its own point. At an end, state the value itself"
                )
            self._points[ar] = values
        return self._points[ar]

    def start(self, ar: Arithmetic) -> Any:
        """The point of an initial-value problem's conditions; None for any other problem."""
        if self.integrals or self.moving or self.remotes and not self._looks_back:
            return None
        if not self.remotes and not (self.atoms and any(self.orders.values())):
            return None
        points = self.points(ar)
        if self.remotes:
            left = points[self.domain[0]]
            return left if all(points[atom.args[1]] == left for atom in self.atoms) else None
        first, *others = (points[atom.args[1]] for atom in self.atoms)
        inside = first not in (points[self.domain[0]], points[self.domain[-1]])
        if any(other != first for other in others) or inside and self.joins is not None:
            return None
        return first

    @cached_property
    def _looks_back(self) -> bool:
        ends = DOUBLE.array([self.points(DOUBLE)[self.domain[i]] for i in (0, -1)])
        return all(remote.looks_back(ends) for remote in self.remotes)

    @cached_property
    def _interior(self) -> set[Node]:
        """The points that have to be breaks, whatever the data."""
        atoms = n.postorder(self.interfaces)
        return {*self.moving, *(atom.args[1] for atom in atoms if atom.op == "at")}

    @cached_property
    def linear_conditions(self) -> list[bool]:
        bent = {atom for atom, inner in self.atoms.items() if inner and not inner.linear[0]}
        bent |= {atom for atom in self.integrals if atom.flags & n.BENT}
        joins = self.joins.every if self.integrals and self.joins else []
        if any(join.has_masses and not join.limits.linear for join in joins):
            bent.update(self.integrals)
        return [
            linear and not (bent and bent.intersection(n.postorder([residual])))
            for linear, residual in zip(self.conditions.linear, self.conditions.residuals)
        ]

    @cached_property
    def linear(self) -> bool:
        # Expanding leaves no trace of the derivative of a step in an unknown.
        if not all(self.equations.linear) or any(tree.flags & n.BENT for tree in self.local):
            return False
        if not all(remote.linear for remote in self.remotes):
            return False
        joins = self.joins.every if self.joins else []
        return all(self.linear_conditions) and all(join.limits.linear for join in joins)

    @property
    def stated_numbers(self) -> int:
        """How many of the unknown numbers are the user's. Those of moving points come last."""
        return len(self.numbers) - len(self.moving)

    @property
    def needed(self) -> int:
        """How many conditions determine a solution."""
        return sum(self.orders.values()) + len(self.numbers) - len(self.eigenvalues)

    @property
    def eigenvalues(self) -> list[str]:
        return [name for name in self.numbers if isinstance(name, n.EigenvalueName)]

    @property
    def only_bounded(self) -> list[Any]:
        """What `bc` says beside its residuals, for another form to say too."""
        return [bounded(("left", "right")[side]) for side in self.bounded]  # type: ignore[arg-type]

    def require_local(self, purpose: str) -> None:
        if self.remotes or len(self.own_numbers) < len(self.numbers):
            raise ProblemError(
                f"{purpose} is not supported for an equation with an integral, a point value or a "
                "delay; solve, eigs, verify, sweep, follow and solutions take those"
            )

    def refuse_eigenvalues(self) -> None:
        if self.eigenvalues:
            raise ProblemError(
                f"this problem has the Eigenvalue {self.eigenvalues[0]}, so it is for eigs; to "
                "solve it for one value, put a number or a Constant in its place"
            )

    @cached_property
    def matched(self) -> dict[Node, int]:
        """For each unknown's highest derivative, an equation of its own that holds it."""
        tops = [n.jet(name, p) for name, p in self.orders.items()]
        if self.hidden:
            raise first_kind(self.hidden[0])
        if len(tops) == 1:
            return {tops[0]: 0}
        pattern = np.array([[top in row for top in tops] for row in self.equations.table], float)
        rows = maximum_bipartite_matching(csr_matrix(pattern), "row")
        if (rows < 0).any():
            if self.remotes and len(self.stated) == len(tops):
                raise first_kind(tops[int(rows.argmin())].value[0])
            raise not_solvable_for_highest()
        return dict(zip(tops, rows.tolist()))

    def residuals(
        self, ar: Arithmetic, inputs: Mapping[Node, Any], shape: tuple[int, ...]
    ) -> Array:
        """The equations' values. A linear solve has compiled only the program with the slopes."""
        program = self.equations.with_slopes if self.linear else self.equations.values
        return stack(program(ar, inputs)[: len(self.stated)], shape, ar)

    def forced(self, forcing: Node) -> Form:
        """The same single equation with `forcing` on its right-hand side."""
        if forcing is n.ZERO:
            return self
        form = copy.copy(self)
        form._points = self._points
        form.stated = [n.sub(self.stated[0], forcing), *self.stated[1:]]
        first, *added = self.equations.residuals
        form.equations = Linearisation(
            [n.sub(first, expand(forcing)), *added], self.equations.table
        )
        form.equations.linear = self.equations.linear
        for derived in ("joins", "linear", "linear_conditions", "data", "free_switches"):
            vars(form).pop(derived, None)
        return form

    def pinned(self, residual: Node) -> Form:
        """The same form with one more condition, in unknown numbers and values of unknowns."""
        form, (row,) = copy.copy(self), gradients([residual])
        old = self.conditions
        form.conditions = Linearisation([*old.residuals, residual], [*old.table, row])
        form.atoms = dict.fromkeys(leaf for leaf in row if leaf.args) | self.atoms
        form.linear_conditions, form.joins = [*self.linear_conditions, True], self.joins
        form._points = {}
        return form

    def prepared(self, ar: Arithmetic) -> tuple[Form, Array]:
        """The form and the domain's points in `ar`, with differentiated callables made series."""
        if self.remotes and (self.bounded or is_infinite(self.domain)):
            raise ProblemError(
                "a delay, or an integral that depends on x, needs a finite domain and no "
                "bounded(); cut the domain, and on an axis write neumann(left=0)"
            )
        if self.bounded or is_infinite(self.domain):
            raise ProblemError(
                "bounded() and infinite ends are for solve, explain, verify and eigs; here, use a "
                "finite domain with a condition at each end, such as neumann(left=0) on an axis"
            )
        edges = domain_edges(self.domain, ar)
        check_digits(self.stated + self.conditions.residuals + self.interfaces, ar)
        if self.joins is not None:
            refuse_at_ends(self.local + self.integrands, edges, ar)
            edges = merge_edges(edges, ar.array([self.points(ar)[p] for p in self._interior]), ar)
        if not self.differentiates_callables:
            return self, edges
        form = Form(
            with_series(self.stated, {n.VAR["x"]: edges}, ar),
            self.bc,
            self.domain,
            self.least_order,
            "",
            self.moving,
            self.numbers,
            list(self.orders),
        )
        return form, edges

    @property
    def differentiates_callables(self) -> bool:
        trees = [node for node in self.stated if node.flags & n.OPAQUE and node.flags & n.DIFF]
        return bool(trees) and any(
            v.op == "diff" and v.flags & n.OPAQUE for v in n.postorder(trees)
        )

    @cached_property
    def free_ends(self) -> set[int]:
        """The ends, 0 and 1, at which a lower degree stands for conditions."""
        return {int(v.args[1] is self.domain[-1]) for v in self.atoms if isinstance(v.value, int)}

    @property
    def integrals(self) -> list[Node]:
        return [atom for atom in self.atoms if atom.op == "integral"]

    @property
    def integrands(self) -> list[Node]:
        return [atom.args[0] for atom in self.integrals]

    @cached_property
    def joins(self) -> Joins | None:
        """What holds at the breaks; None if that is plain continuity, with nothing to check."""
        ends = (self.domain[0], self.domain[-1])
        inside = [a for a in self.atoms if a.op == "integral" or a.args[1] not in ends]
        trees = self.local + [atom.args[0] for atom in inside]
        tops = self.matched
        unsided = [expand(a.args[0]) for a in inside if a.op == "at" and a.value is None]
        if not (
            self._interior or any(map(hides_delta, trees)) or tops.keys() & n.postorder(unsided)
        ):
            return None
        equations = {top: self.local[i] for top, i in tops.items()}
        return compile_joins(equations, inside, self.interfaces, self.moving)

    @cached_property
    def data(self) -> list[Node]:
        """The known functions of x that a mesh has to resolve."""
        trees = self.equations.residuals + [expand(tree) for tree in self.integrands]
        if all(tree.degree <= n.LOW_DEGREE for tree in trees):
            return []
        if self.linear:  # the coefficients are fewer than the terms
            zeros = dict.fromkeys(self.jets, n.ZERO)
            inner = [part for atom, part in self.atoms.items() if part and atom.op == "integral"]
            slopes = [slope for part in (self.equations, *inner) for slope in part.slopes]
            trees = slopes + [substitute(tree, zeros) for tree in trees]
        found = n.postorder(trees, lambda node: node.flags & n.UNKNOWN)
        return [node for node in found if node.degree > n.LOW_DEGREE and not node.flags & n.UNKNOWN]

    @cached_property
    def free_switches(self) -> dict[Node, Node]:
        """Those whose place depends on the unknowns, each with its argument."""
        return find_switches(self.local + self.integrands)

    @property
    def has_complex_terms(self) -> bool:
        trees = self.stated + self.conditions.residuals + self.interfaces
        return any(tree.flags & n.COMPLEX for tree in trees)

    @property
    def switches(self) -> list[Node]:
        """Known functions whose breaks matter, even if differentiating left no trace of them."""
        return [step for join in self.joins.every for step in join.steps] if self.joins else []


def not_solvable_for_highest() -> ProblemError:
    return ProblemError(
        "these equations cannot be solved for the highest derivative of each unknown, which is not "
        "supported; differentiate the equations of lower order, and add their original forms at "
        "one point to bc"
    )
