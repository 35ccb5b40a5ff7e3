"""Restate a problem with one parameter as its last unknown number, on a domain that stays put."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

from .._arithmetic import DOUBLE, Array
from .._compiler.form import Form
from .._compiler.guess_option import stretched
from .._compiler.leading import vanishing_points
from .._compiler.mesh import Mesh, combine, data_mesh
from .._compiler.residuals import read_conditions, read_histories
from .._ends import solving
from .._ends.restatement import Restated, alike, has_special_ends, with_ends
from .._errors import IllPosedError, ProblemError
from .._fun.fun import Fun
from .._solvers import driver
from .._solvers.arclength import Curve, require
from .._solvers.newton import Stalled
from .._solvers.outcome import Outcome
from .._solvers.panel_sizes import Resolution
from .._symbolic import nodes as n
from .._symbolic.calculus import substitute
from .._symbolic.domain import domain_edges, is_infinite
from .._symbolic.nodes import Node
from .._symbolic.parameters import parameters_in, valued
from .._symbolic.remote_terms import is_tap
from .family import Family, unknown_for

_X = n.VAR["x"]
_LINEAR = ("add", "mul", "diff")


def refusal(what: str, remedy: str) -> ProblemError:
    return ProblemError(f"follow does not take {what}; {remedy}, or use sweep")


def _moves_features(form: Form) -> bool:
    """Whether an unknown number is inside a function of x, rather than just a factor of one."""
    for node in n.postorder(form.stated + form.integrands):
        if node.degree > n.LOW_DEGREE and not node.flags & n.FIELD and node.op not in _LINEAR:
            inside = node.args[1:] if node.op == "div" else node.args
            if any(arg.flags & n.CONSTANT for arg in inside):
                return True
    return False


@dataclass
class Freed:
    """`start` is the problem at the first value, whose domain the curve keeps."""

    family: Family
    name: str
    start: Form
    tol: float | None

    def curve(self, limits: tuple[Node, Node]) -> Curve:
        form = self._form(limits[0])
        self._ends: Restated | None = None
        if has_special_ends(self.start):
            form = self._with_ends(form, limits)
        form, edges = form.prepared(DOUBLE)
        if form.free_switches:
            raise refusal(
                "a step, kink or delta whose place depends on the unknowns or the parameter",
                "smooth it, as with tanh",
            )
        moves = _moves_features(form)
        base = partial(
            self._mesh_at, form if moves else None, data_mesh([form], edges, DOUBLE), edges
        )
        resolution = Resolution(DOUBLE, self.tol, "chebyshev", max(form.orders.values()))
        return Curve(form, resolution, base, self._check, moves)

    def _mesh_at(self, moving: Form | None, fixed: Mesh, edges: Array, value: float) -> Mesh:
        if moving is None:
            return fixed
        own = data_mesh([self._at(moving, n.number(value))], edges, DOUBLE)
        return combine(fixed, own.edges, DOUBLE)  # at this value, some data may vanish

    def _form(self, first: Node) -> Form:
        family, start, free = self.family, self.start, {self.name: unknown_for(self.name)}
        if is_infinite(start.domain):
            raise refusal("an infinite interval", "cut it where the solution has settled")
        ends = family.domain[0], family.domain[-1]
        trees = [*family.stated, *read_conditions(family.bc, start.own_orders, ends)]
        reaches = any(tree.flags & (n.REMOTE | n.FUNCTIONAL) for tree in family.stated)
        if reaches:
            self._require_fixed_terms()
        if family.moves_a_point([self.name]):
            trees = self._on_the_first_domain(trees, first)
        trees, count = list(valued(trees, free)), len(family.stated)
        numbers = [*start.own_numbers, free[self.name].value]
        bc, names = trees[count:] + start.only_bounded, list(start.own_orders)
        form = Form(trees[:count], bc, start.domain, numbers=numbers, names=names)
        if form.own_orders != start.own_orders or form.own_numbers != numbers:
            raise refusal("a first value at which an unknown drops out", "start from another")
        if reaches:  # the parameter is to come after the added numbers too
            numbers[-1:-1] = form.numbers[len(numbers) :]
            form = Form(trees[:count], bc, start.domain, numbers=numbers, names=names)
        if any(tree.flags & n.COMPLEX for tree in trees):
            raise refusal("a complex problem", "write it as a System for the two real parts")
        return form

    def _require_fixed_terms(self) -> None:
        family = self.family
        if read_histories(family.bc):
            raise refusal("a history", "a problem that has one has a single solution: solve it")
        terms = [v for v in n.postorder(family.stated) if v.op in ("over", "at") or is_tap(v)]
        places = [place for v in terms for place in v.args[not is_tap(v) :]]
        if self.name in parameters_in(places) or family.moves_a_point([self.name]):
            raise refusal(
                "a parameter that moves a delay, a limit, a point or an end of an equation with "
                "such terms",
                "rescale x so that those stay in place",
            )

    def _on_the_first_domain(self, trees: list[Node], first: Node) -> list[Node]:
        """Stretch x, so that ends which move with the parameter stay where they start."""
        low, *inside, high = self.family.domain
        places = {end: valued(end, {self.name: first}) for end in (low, high)}
        stretch = n.div(n.sub(high, low), n.sub(places[high], places[low]))
        done = {_X: n.add(low, n.mul(stretch, n.sub(_X, places[low])))}
        for node in n.postorder(trees):
            args = [done[arg] for arg in node.args]
            if inside or node.op == "at" and node.args[1] not in places:
                raise refusal(
                    "a parameter that moves a point, together with any point inside the domain",
                    "rescale x so that the points stay in place",
                )
            if node.op == "jet":
                done[node] = n.div(node, n.power(stretch, n.number(node.order)))
            elif node.op == "diff":
                done[node] = n.div(n.diff(args[0]), stretch)
            elif node.op == "at":
                done[node] = n.make("at", (args[0], places[node.args[1]]), node.value)
            elif node.op == "integral":
                done[node] = n.mul(stretch, n.rebuild(node, args))
            elif node is not _X:
                done[node] = n.rebuild(node, args)
        return [done[tree] for tree in trees]

    def _with_ends(self, form: Form, limits: tuple[Node, Node]) -> Form:
        """Put the conditions of singular ends, which must be the same over the whole range."""
        options = driver.Options(None, "chebyshev", None, DOUBLE)
        middle = n.div(n.add(*limits), n.TWO)
        first, other = (
            solving.restated(self._at(form, value), options) for value in (limits[0], middle)
        )
        same = [(v.rows, v.dropped) for v in first.ends] == [
            (v.rows, v.dropped) for v in other.ends
        ]
        if first.factor or other.factor or not same:
            raise refusal(
                "a singular end at which the solution is not smooth, or changes its kind",
                "end the domain short of that point",
            )
        regular = with_ends(form, first.ends, first.factor)
        self._ends = Restated(form, regular, first.factor, first.counts, first.ends)
        return regular

    def _at(self, form: Form, value: Node) -> Form:
        given = {unknown_for(self.name): value}
        stated, bc = (
            [substitute(tree, given) for tree in part]
            for part in (form.stated, form.conditions.residuals + form.interfaces)
        )
        return Form(stated, bc + form.only_bounded, form.domain, names=list(form.orders))

    def _check(self, outcome: Outcome) -> None:
        """What an ordinary solve checks beside its error."""
        state = outcome.state
        try:
            state.require_ranges()
            state.require_meaning()
            if self._ends is not None:
                self._ends.require_luck(outcome)
        except (IllPosedError, ProblemError) as error:
            raise Stalled(str(error), state) from None
        form = state.collocation.form
        tops = [form.equations.table[i][top] for top, i in form.matched.items()]
        if any(top.flags & n.CONSTANT and top.flags & n.X for top in tops):
            given = {unknown_for(self.name): n.number(float(state.unknowns[0, -1]))}
            frozen = alike(form, [substitute(v, given) for v in form.stated], [], form.domain)
            inside = vanishing_points(frozen, DOUBLE)
            require(not len(inside), "the leading coefficient vanishes in the domain", state)

    def answer(self, answer: driver.Answer, value: float) -> driver.Answer:
        """On the domain that the problem has at this value."""
        if self.name not in parameters_in(self.family.domain):
            return answer
        ends = domain_edges(self.family.points({self.name: n.number(value)}), DOUBLE)
        functions = [
            Fun._wrap(stretched(fun._body, ends), fun.error, fun.info) for fun in answer.functions
        ]
        return answer._replace(functions=functions)
