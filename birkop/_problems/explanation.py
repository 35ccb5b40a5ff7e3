"""What the compiler and the solvers choose for a problem, and why, in words."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._arithmetic import DOUBLE
from .._compiler.collocation import Collocation, State
from .._compiler.cut_domain import CutDomain
from .._compiler.form import Form
from .._compiler.mesh import data_mesh
from .._compiler.planner import plan
from .._ends import solving
from .._ends.receding import Unsettled
from .._ends.restatement import has_special_ends
from .._errors import ConvergenceError, IllPosedError
from .._fun.exchange import scientific
from .._fun.info import Info
from .._paper.dual_polynomials import BirkhoffBasis, NoBasis
from .._solvers import driver, free_constant
from .._solvers.initial_value import Halted
from .._solvers.newton import Stalled
from .._solvers.outcome import Outcome
from .._solvers.starting_points import Guess
from .._solvers.verdict import assess, is_unresolved
from .._spectral.points import Points, choose_points
from .._symbolic import nodes as n
from .._symbolic.calculus import substitute
from .._symbolic.display import Statement
from .._symbolic.domain import is_infinite
from .._symbolic.notation import PLAIN
from .._symbolic.printing import Printer
from .ends_in_words import describe_ends

Section = tuple[str, str]

_COMPARISONS = {
    "lagrange": "Lagrange (LCOL), as asked. The unknowns are values, so the condition number "
    "grows as a power of n.",
    "preconditioned": "Lagrange, preconditioned by the Birkhoff integration matrix (P-LCOL), as "
    "asked.",
    "special": "Lagrange at Jacobi zeros, with the conditions built in (SCOL), as asked.",
}
_MARCHING = "Newton iteration on one panel after another, outward from the initial values"
_SOLVERS = {
    "sparse": "sparse LU of {} unknowns, because each equation holds few of the functions",
    "dense": "dense LU of {} unknowns, because one polynomial gives a full matrix",
    "banded": "banded LU of {} unknowns, because each panel touches only its neighbours",
    "gmres": "GMRES on {} unknowns, by FFT and without a matrix, because n is large and the system "
    "is well conditioned",
}


class Explanation(str):
    """Text that shows without quotes at a prompt and in a notebook."""

    def __repr__(self) -> str:
        return str(self)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


def explain(
    statement: Statement,
    form: Form,
    options: driver.Options,
    guess: Guess,
    solve: Callable[[], Any],
    method: str = "birkhoff",
    surplus: bool = False,
) -> Explanation:
    """Solve, and describe it. `solve` is the user's own call, which is needed with a given n."""
    sections = [*_normal_form(form, statement.unknown)]
    sections.append(("Basis", _COMPARISONS.get(method) or _basis(form, surplus)))
    try:
        if options.n is not None:
            sections += _at_degree(form, options)
            result = solve()
            sections.append(("Solver", _solver(form, options, result.info, bool(guess))))
            sections.append(("Result", f"Estimated error {scientific(result.error)}."))
        else:
            if surplus:
                solve()  # only this checks that the data are compatible
            sections += _automatic(
                free_constant.with_slack(form) if surplus else form, options, guess
            )
    except (IllPosedError, ConvergenceError) as error:
        sections.append(("Result", f"solve raises {type(error).__name__}: {error}."))
    paragraphs = [
        textwrap.fill(
            words,
            88,
            initial_indent=f"{title:<13}",
            subsequent_indent=" " * 13,
            break_long_words=False,
            break_on_hyphens=False,
        )
        for title, words in sections
    ]
    return Explanation("\n".join([statement.text(), "", *paragraphs]))


def _normal_form(form: Form, unknown: str) -> Iterator[Section]:
    printer, title = Printer(PLAIN, unknown), "Normal form"

    def show(tree: n.Node) -> str:
        return printer(substitute(tree, form.terms))

    zeros, equations = dict.fromkeys(form.jets, n.ZERO), form.equations
    own = equations.residuals[: len(form.own_orders)]
    for residual, row, linear in zip(own, equations.table, equations.linear):
        if linear:
            leaves = sorted(row, key=lambda leaf: -leaf.order)
            left = n.total(n.mul(row[leaf], leaf) for leaf in leaves)
            yield title, f"{show(left)} = {show(n.neg(substitute(residual, zeros)))}"
        else:
            yield title, f"{show(residual)} = 0"
        title = ""
    orders = ", ".join(f"{p} in {name or unknown}" for name, p in form.own_orders.items())
    kind = "Linear" if form.linear else "Nonlinear"
    if not form.linear and all(form.equations.linear) and not form.terms:
        kind += " through its conditions"
    constants = f", with {', '.join(form.own_numbers)} to be found" * bool(form.own_numbers)
    yield "", f"{kind}, of order {orders}{constants}."
    for residual_row, linear in zip(form.equations.table, form.equations.linear):
        if not (linear or form.terms):
            leaves = sorted(residual_row, key=lambda leaf: -leaf.order)
            terms = (n.mul(residual_row[leaf], _correction(leaf, unknown)) for leaf in leaves)
            yield "", f"Linearised, with d for a correction: {show(n.total(terms))}"
    if form.terms:
        listed = ", ".join(map(printer, form.terms.values()))
        yield "", f"A further unknown, with an equation of its own, stands for each of: {listed}."
    if form.switches:
        yield (
            "",
            "That holds between jumps. Across one, the flux is continuous or balances a delta.",
        )
    if form.interfaces:
        yield "", "Each jump condition replaces the continuity of one derivative at its point."


def _correction(leaf: n.Node, unknown: str) -> n.Node:
    if leaf.op == "const":
        return n.make("const", (), f"d{leaf.value}")
    return n.jet(f"d{leaf.value[0] or unknown}", leaf.order)


def _basis(form: Form, surplus: bool) -> str:
    highest = "Birkhoff: the unknowns are the highest derivative at the nodes"
    reason = (
        "Integrating it, rather than differentiating values, keeps the system well conditioned."
    )
    words = f"{highest}, and the integration constants. {reason} "
    if surplus:
        return words + (
            "The operator leaves a constant free, which the extra condition fixes; the data are "
            "checked to be compatible."
        )
    special = form.bounded or is_infinite(form.domain)
    if len(form.orders) > 1 or form.numbers or not form.linear or special:
        return words + "Each condition is one more row."
    try:
        BirkhoffBasis(_small(form))
    except NoBasis:
        return words + (
            "These conditions do not fix the constants by themselves, so they have no Birkhoff "
            "basis of their own, and are rows of the system."
        )
    return words + "These conditions fix the constants, so they have a basis: see basis(n)."


def _small(form: Form) -> Collocation:
    """A cheap collocation on the whole interval, enough to look at the conditions."""
    whole = Form(form.stated, form.bc, (form.domain[0], form.domain[-1]))
    return driver.collocate(whole, 16, "cg", DOUBLE)


def _points(family: Points, options: driver.Options, order: int) -> Section:
    kind = (
        "Chebyshev" if family.chebyshev else "Jacobi" if family.alpha or family.beta else "Legendre"
    )
    name = f"{kind}-Gauss{('', '-Radau', '-Lobatto')[family.ends]} ({family})"
    if str(options.points).lower() not in ("chebyshev", "legendre"):
        reason = "as asked"
    elif family.ends == 1:
        reason = "because they suit conditions at one end"
    elif order == 1:
        reason = "because Radau points would amplify a stiff mode from panel to panel"
    else:
        reason = f"the default for order {order}"
    return "Points", f"{name}, {reason}. Collocation is at the interior points."


def _at_degree(form: Form, options: driver.Options) -> Iterator[Section]:
    order, count = max(form.orders.values()), len(form.domain) - 1
    yield _points(choose_points(options.points, order), options, order)
    where = "One polynomial" + f" on each of {count} intervals" * (count > 1)
    yield "Mesh", f"{where}, with n = {options.n} as asked: the paper's scheme."


def _automatic(form: Form, options: driver.Options, guess: Guess) -> Iterator[Section]:
    order = max(form.orders.values())
    try:
        with np.errstate(all="ignore"):
            problem = solving.restated(form, options)
            found = solving.automatic(problem, options, guess)
    except Unsettled as unsettled:
        raise ConvergenceError(str(unsettled)) from None
    except Halted as halted:
        yield _points(halted.state.collocation.element.points, options, order)
        yield "Solver", _MARCHING + "."
        raise ConvergenceError(halted.reason) from None
    except Stalled as stalled:
        yield _points(stalled.state.collocation.element.points, options, order)
        yield "Mesh", f"{_count(len(stalled.state.unknowns), 'panel')} at the last iterate."
        yield "Solver", f"{_newton(bool(guess))}, then continuation from an easier problem."
        raise ConvergenceError(
            f"{stalled.reason}. There may be no solution; try a guess="
        ) from None
    except (IllPosedError, ConvergenceError):
        yield _points(choose_points(options.points, order), options, order)
        raise
    doubt = solving.doubt_at_ends(found, options) if has_special_ends(form) else ""
    outcome, form = found.outcome, found.outcome.state.collocation.form
    yield from (("Ends", words) for words in describe_ends(problem, found))
    with np.errstate(all="ignore"):
        mesh = _mesh(outcome)
    info = driver.describe(outcome.state, outcome.solver.name, outcome.iterations)
    yield _points(outcome.state.collocation.element.points, options, order)
    yield "Mesh", mesh
    yield "Solver", _solver(form, options, info, bool(guess))
    if (extra := getattr(outcome.state.collocation.ar, "extra", 0)) > 0:
        yield "", f"{extra} more guard digits make up for ill conditioning."
    own = found.answer.functions[: len(found.answer.functions) - len(form.remotes)]
    error = max(fun.error for fun in own)
    if doubt and assess(outcome, options.tol).category is None:
        yield "Result", f"Estimated error {scientific(error)}. So solve warns that {doubt}."
    else:
        yield "Result", _result(outcome, options, error)


def _mesh(outcome: Outcome) -> str:
    state, collocation = outcome.state, outcome.state.collocation
    mesh, ar, form = collocation.mesh, collocation.ar, collocation.form
    widths, size = ar.to_double(collocation.half) * 2, collocation.element.size
    inner = [f"{point:.6g}" for point in ar.to_double(mesh.breaks[1:-1])]
    words = f"{_count(len(widths), 'panel')} of {size} nodes"
    if mesh.plain:
        words += f", because one polynomial resolves the solution{' between breaks' * bool(inner)}."
    else:
        thinnest = int(widths.argmin())
        place = float(mesh.edges[thinnest + (2 * thinnest >= len(widths))])
        words += f", from {widths.max():.2g} wide to {widths.min():.2g} near x = {place:.6g}."
        if not form.linear and form.start(ar) is not None:
            words += " Each is as long as the solution allows."
        elif _has_fast_modes(state):
            words += (
                " The operator has modes too fast for one polynomial (layers or oscillation), so "
                "panels are planned from its characteristic roots."
            )
        if isinstance(form.domain, CutDomain):
            words += " They lengthen toward the cut."
        elif not data_mesh([form], form.prepared(ar)[1], ar).plain:
            words += " The coefficients or the right-hand side have detail that needs panels."
        words += " Panels are split wherever the error estimate asks for it."
    if inner:
        listed = ", ".join(inner[:8]) + ", ..." * (len(inner) > 8)
        words += f" Breaks at x = {listed}, where the domain has one or the data are rough."
        words += " Delays and limits of integrals carry each one on." * bool(form.remotes)
    return words


def _has_fast_modes(state: State) -> bool:
    """Whether the operator alone, linearised at this state, calls for panels."""
    old, rough = state.collocation, state.in_double()
    around = None if old.form.linear else rough
    edges = plan(rough.collocation, around, old.element.size, old.ar.digits)
    return len(edges) > len(old.mesh.breaks)


def _newton(guessed: bool) -> str:
    start = "the guess" if guessed else "a polynomial that meets the conditions"
    return f"Damped Newton iteration from {start}"


def _solver(form: Form, options: driver.Options, info: Info, guessed: bool) -> str:
    linear = _SOLVERS.get(info.solver, info.solver).format(info.unknowns)
    if form.remotes:
        linear = f"{info.solver} LU of {info.unknowns} unknowns, which delays or integrals couple"
    steps, dps = _count(info.iterations, "step"), options.ar.dps
    if not form.linear and options.n is None and form.start(options.ar) is not None:
        return f"{_MARCHING}: {steps}."
    if not form.linear:
        precisely = f" It converges in double precision first, then to {dps} digits." * bool(dps)
        return f"{_newton(guessed)}: {steps}, each by {linear}.{precisely}"
    words = linear[0].upper() + linear[1:]
    if dps and info.iterations:
        return f"{words}; then {steps} of iterative refinement, to {dps} digits."
    return words + f"; {steps}" * bool(info.iterations) + "."


def _result(outcome: Outcome, options: driver.Options, error: Any) -> str:
    total = outcome.relative(outcome.estimate.rounding + outcome.estimate.truncation)
    words = f"Estimated error {scientific(max(error, outcome.errors[outcome.judged].max()))}"
    if not total:
        return f"{words}: the data are zero, and so is the solution."
    cause = "rounding"
    if is_unresolved(outcome):
        cause = f"truncation near x = {outcome.worst_place():.6g}"
    words += f" ({scientific(total)} relative), mostly from {cause}."
    category, message = assess(outcome, options.tol)
    if category is None:
        return words
    action = "gives an" if issubclass(category, Warning) else "raises"
    return f"{words} So solve {action} {category.__name__}: {message}."


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"
