"""Solve a compiled form, with automatic or given resolution, for `BVP` and `System` alike."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._arithmetic import Arithmetic, Array, SingularMatrix, arithmetic
from .._compiler.collocation import Collocation, State
from .._compiler.complex_parts import guess_in_parts, in_parts, needs_parts
from .._compiler.echoes import require_known_ranges
from .._compiler.form import Form
from .._compiler.hidden_jumps import require_no_hidden_jump
from .._compiler.mesh import Mesh
from .._errors import ConvergenceError, IllPosedError
from .._fun import algebra
from .._fun.fun import Fun
from .._fun.info import Info
from .._fun.pieces import Pieces, merge_edges
from .._limits import MAX_DENSE_N, MAX_N, MAX_PRECISE_N, tolerance, whole_number
from .._progress import Task
from .._spectral.element import element
from .._spectral.points import Points, choose_points
from .._symbolic import nodes
from .._symbolic.known_deltas import delta_places
from . import fixed_degree
from .automatic_degree import solve_automatically
from .diagnosis import why_stalled
from .initial_value import Halted
from .linear import hides_singularity
from .newton import Stalled
from .outcome import Outcome
from .starting_points import Guess
from .verdict import ill_posed, judge, promised_error

_R = TypeVar("_R")
_MOST_PRODUCTS = 2e8  # to restate one series on the mesh of another: under a second


class Answer(NamedTuple):
    """Each unknown function and number, in the form's order, and the numbers' errors."""

    functions: list[Fun]
    numbers: Array
    number_errors: Callable[[], Array]


@dataclass(frozen=True)
class Options:
    """The options of a solve, checked."""

    n: int | None
    points: Any
    tol: Any
    ar: Arithmetic

    @classmethod
    def read(cls, form: Form, n: Any, points: Any, tol: Any, dps: Any) -> Options:
        form.refuse_eigenvalues()
        ar, family = arithmetic(dps), choose_points(points, max(form.orders.values()))
        return cls(None if n is None else read_n(n, family, ar), points, tolerance(tol), ar)


def read_n(n: Any, family: Points, ar: Arithmetic) -> int:
    most = MAX_PRECISE_N if ar.dps else MAX_N if family.chebyshev else MAX_DENSE_N
    why = " with dps" if ar.dps else f" for {family} points"
    return whole_number(n, "n", max(family.ends, 1), most, why)


def collocate(form: Form, n: int, points: Any, ar: Arithmetic) -> Collocation:
    """The paper's scheme of degree n on each interval of the domain."""
    form.refuse_eigenvalues()
    form, edges = form.prepared(ar)
    if form.joins is not None:  # a delta between the nodes would have no effect at all
        trees = form.local + form.integrands
        edges = merge_edges(edges, delta_places(trees, edges, ar), ar)
    if form.remotes:
        require_known_ranges(form, ar.to_double(edges))
    family, orders = choose_points(points, max(form.orders.values())), tuple(form.orders.values())
    reference = element(family, n + 1 - family.ends, orders, len(form.numbers), ar)
    return Collocation(form, Mesh(edges, edges), reference)


def solve(form: Form, options: Options, guess: Guess, wrap: Callable[[Answer], _R]) -> _R:
    """Solve, and return `wrap` of the answer. An exception's `last` is wrapped alike."""
    if needs_parts(form, guess):
        return solve(in_parts(form), options, guess_in_parts(guess), lambda v: wrap(_joined(v)))
    with np.errstate(all="ignore"), Task("solve"):
        try:
            if options.n is not None:
                return wrap(_solve_at_degree(form, options, guess, wrap))
            outcome = automatic(form, options, guess)
        except Stalled as stalled:
            raise failure(stalled, form, bool(guess), wrap) from None
        outcome.state.require_ranges()
        result = wrap(_answer(outcome))
        judge(outcome, options.tol, lambda: result)
    return result


def automatic(form: Form, options: Options, guess: Guess) -> Outcome:
    """The best outcome with automatic resolution. Raises Stalled."""
    if needs_parts(form, guess):
        form, guess = in_parts(form), guess_in_parts(guess)
    try:
        outcome = solve_automatically(form, options.ar, options.tol, options.points, guess)
    except SingularMatrix:
        raise ill_posed(options.ar, ", or its solution overflows") from None
    require_no_hidden_jump(outcome.state)
    return outcome


def answer_to(form: Form, outcome: Outcome) -> Answer:
    """An outcome of `automatic`, in the unknowns of the form that it was given."""
    return _whole(form, outcome.state, _answer(outcome))


def _whole(form: Form, state: State, answer: Answer) -> Answer:
    return answer if len(state.collocation.form.orders) == len(form.orders) else _joined(answer)


def failure(
    stalled: Stalled, form: Form, guessed: bool, wrap: Callable[[Answer], Any]
) -> Exception:
    """The user's exception for a solve that gave up."""

    def whole(answer: Answer) -> Any:
        return wrap(_whole(form, stalled.state, answer))

    if isinstance(stalled, Halted):
        return _not_reached(stalled, whole)
    return _not_converged(stalled, guessed, whole)


def describe(state: State, solver: str, iterations: int) -> Info:
    reference = state.collocation.element
    unknowns = len(state.unknowns) * len(reference.orders) * reference.size + reference.numbers
    return Info(reference.points.name, unknowns, solver, iterations)


def _answer(outcome: Outcome) -> Answer:
    state, errors = outcome.state, outcome.errors
    info = describe(state, outcome.solver.name, outcome.iterations)
    functions = [Fun._wrap(p, error, info) for p, error in zip(state.functions(chop=True), errors)]
    own = state.collocation.form.stated_numbers
    return Answer(functions, state.numbers()[:own], lambda: errors[len(functions) :][:own])


def _joined(parts: Answer) -> Answer:
    """Complex unknowns, from their real and imaginary parts in turn."""

    def function(real: Fun, imag: Fun) -> Fun:
        pieces = algebra.add(real._pieces, imag._pieces.scaled(1j))
        ar, deferred = pieces.ar, callable(real._error)

        def error() -> Any:
            return ar.array(real.error + imag.error)[()]

        return Fun._wrap(pieces, error if deferred else error(), real.info)

    functions = list(map(function, parts.functions[::2], parts.functions[1::2]))
    numbers = parts.numbers[::2] + parts.numbers[1::2] * 1j
    return Answer(functions, numbers, lambda: parts.number_errors().reshape(-1, 2).sum(axis=1))


def _iterate(state: State) -> Answer:
    info = describe(state, "newton", 0)
    functions = [Fun._wrap(pieces, math.inf, info) for pieces in state.functions(chop=False)]
    numbers = state.numbers()[: state.collocation.form.stated_numbers]
    return Answer(functions, numbers, lambda: np.full(len(numbers), math.inf))


def _not_reached(halted: Halted, wrap: Callable[[Answer], Any]) -> Exception:
    if halted.state.collocation.form.linear:
        return IllPosedError(halted.reason)
    last = wrap(_iterate(halted.state) if halted.outcome is None else _answer(halted.outcome))
    return ConvergenceError(f"{halted.reason}. What was reached is in this exception's .last", last)


def _not_converged(stalled: Stalled, guessed: bool, wrap: Callable[[Answer], Any]) -> Exception:
    last = wrap(_iterate(stalled.state))
    why = why_stalled(stalled, guessed)
    return ConvergenceError(f"{why}. The last iterate is in this exception's .last", last)


def _solve_at_degree(
    form: Form, options: Options, guess: Guess, wrap: Callable[[Answer], Any]
) -> Answer:
    assert options.n is not None
    collocation = collocate(form, options.n, options.points, options.ar)
    found, suspect = None, True
    try:
        if fixed_degree.is_matrix_free(collocation):
            found = fixed_degree.solve_matrix_free(collocation)
        if found is not None:
            state, info = found[0], describe(found[0], "gmres", found[1])
        else:
            outcome = fixed_degree.solve_direct(collocation, guess)
            state = outcome.state
            info = describe(state, outcome.solver.name, outcome.iterations)
            noisy = outcome.relative(outcome.estimate.rounding) > promised_error(options.ar)
            suspect = noisy or form.linear and hides_singularity(outcome)
    except SingularMatrix:
        raise ill_posed(options.ar, f" with n = {options.n}") from None
    if not options.ar.isfinite(state.unknowns).all():
        raise ill_posed(options.ar, f" with n = {options.n}")
    state.require_ranges()
    suspect = suspect or not state.unknowns.any()
    return measured(form, options, state.functions(chop=False), state.numbers(), info, suspect)


def measured(
    form: Form, options: Options, functions: list[Pieces], numbers: Array, info: Info, suspect: bool
) -> Answer:
    """Wrap a solution of given degree. Its error is its distance from an automatic solution.

    That solve is put off until the error is asked for, unless the problem is `suspect` of being ill
    posed, or has a delta that may have no meaning, or has a callable, which may mean something else
    by then.
    """
    ar = options.ar

    @cache
    def reference() -> Outcome | None:
        guess: Guess = {}
        if not form.linear:
            constants = [Pieces.constant(functions[0].edges[[0, -1]], c, ar) for c in numbers]
            given = (pieces.converted(ar.shadow) for pieces in functions + constants)
            guess = dict(zip([*form.orders, *form.numbers], given))
        try:
            with np.errstate(all="ignore"):
                return automatic(form, Options(None, "chebyshev", None, ar), guess)
        except (Stalled, ConvergenceError):
            return None  # the error is then unknown, and reported as infinite

    def error(i: int) -> Any:
        try:
            outcome = reference()
        except IllPosedError:
            return math.inf
        if outcome is None:
            return math.inf
        if i >= len(functions):
            i_number = i - len(functions)
            return abs(outcome.state.numbers()[i_number] - numbers[i_number]) + outcome.errors[i]
        return distance(functions[i], outcome.state.functions(chop=True)[i]) + outcome.errors[i]

    if (suspect or form.joins is not None) and (outcome := reference()) is not None:
        ignoring_resolution = outcome.estimate._replace(truncation=outcome.estimate.truncation * 0)
        judge(replace(outcome, estimate=ignoring_resolution), None, lambda: None)
    errors = [partial(error, i) for i in range(len(functions) + len(numbers))]
    if any(node.flags & nodes.OPAQUE for node in form.stated + form.conditions.residuals):
        errors = [partial(lambda value: value, find()) for find in errors]
    wrapped = [Fun._wrap(pieces, find, info) for pieces, find in zip(functions, errors)]
    return Answer(wrapped, numbers, lambda: np.array([find() for find in errors[len(functions) :]]))


def distance(first: Pieces, second: Pieces) -> Any:
    """max |first - second|, to within a few per cent."""
    short = first.with_coef(first.significant)
    if len(second) * short.coef.shape[1] ** 2 < _MOST_PRODUCTS:
        return algebra.add(short, second.scaled(-1)).peak()
    # Too long to restate on the other's mesh: compare at a sample of points instead.
    from_first = np.linspace(0, 1, 500) * (first.edges[-1] - first.edges[0]) + first.edges[0]
    points = np.append(first.ar.array(from_first), second.edges[:: len(second) // 500 + 1])
    return np.abs(short(points) - second(points)).max() * 2
