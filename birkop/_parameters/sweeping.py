"""Solve a problem for many values of its parameters, each from its neighbour."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._cached import cached_property
from .._compiler.form import Form
from .._compiler.guess_option import read_guess
from .._ends.restatement import has_special_ends
from .._errors import (
    AccuracyWarning,
    BirkopError,
    ConvergenceError,
    ProblemError,
    held_warnings,
    warn,
)
from .._progress import Task
from .._solvers import driver
from .._symbolic import nodes as n
from .._symbolic.parameters import Values, read_value, valued
from .._symbolic.parametrised import by_name
from .._symbolic.program import constant_value
from .batch import Batches
from .family import Family, unknown_for
from .same_branch import better_guess
from .sweep import Member, Sweep

_MOST_CHUNKS, _LEAST_CHUNK = 32, 8  # for an executor; each chunk costs a compile and a cold start
_LEAST_BATCHED = 8  # members; fewer do not repay compiling a form for batches
_UNROUND = n.number(0.0123)
_WINDOW = 1024  # members offered to one batch
_LONGEST_PAUSE = 64  # members solved one by one, after batches have failed again and again


@dataclass
class Run:
    """Members in the order in which they are solved: a column of values for each parameter."""

    family: Family
    columns: dict[str, Array]
    guess: Any
    tol: Any
    dps: int | None
    members: list[Member] = field(default_factory=list)
    doubts: list[tuple[int, str]] = field(default_factory=list)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def part(self, places: slice, guess: Any) -> Run:
        columns = {name: column[places] for name, column in self.columns.items()}
        return replace(self, columns=columns, guess=guess, members=[], doubts=[])

    def solved(self, report: Callable[[float], None] = lambda done: None) -> Run:
        batches, pause, waiting = self._batches(), 0, 0
        guess, base = self.guess, self.family.form({})
        last: int | None = None
        numbers = np.array([_in_double(v) for v in self.columns.values()]).T if batches else None
        while (done := len(self.members)) < len(self):
            report(done)
            block, waiting = None, waiting - 1
            if batches and done and waiting < 0 and not isinstance(self.members[-1], Exception):
                assert numbers is not None
                with np.errstate(all="ignore"):
                    window = numbers[done - 1 : done + _WINDOW]
                    block = batches.solve(read_guess(guess, base), window)
                waiting = pause = 0 if block else min(2 * pause + 1, _LONGEST_PAUSE)
            if block:
                self.members += [(block, row) for row in range(len(block.errors))]
                guess = self.family.wrap(base, block.answer(len(block.errors) - 1))
            else:
                self.members.append(member := self._one(done, guess, last))
                guess = guess if isinstance(member, Exception) else member
            last = last if isinstance(self.members[-1], Exception) else len(self.members) - 1
        return self

    def _values(self, i: int) -> Values:
        return {name: read_value(column[i], name) for name, column in self.columns.items()}

    def _one(self, i: int, guess: Any, last: int | None) -> Any:
        """The solution, or the exception. `guess` is that of member `last`, if there is one."""
        try:
            with held_warnings() as held:
                solution = self._from_its_neighbour(self._values(i), guess, last, held)
        except BirkopError as error:
            error.__context__ = None  # frames would keep the matrices alive
            return error.with_traceback(None)
        self.doubts += [(i, message) for message in held[:1]]
        return solution

    def _from_its_neighbour(
        self, values: Values, guess: Any, last: int | None, held: list[str]
    ) -> Any:
        solve = partial(self.family.solve, values, tol=self.tol, dps=self.dps)
        if last is None or self._has_one_solution:
            return solve(guess)
        try:
            solution = solve(guess)
        except ConvergenceError:
            return solve(None)  # the neighbour's branch has ended, but there may be another
        better = better_guess(self.family, (self._values(last), guess), (values, solution))
        if better is None:
            return solution
        held.clear()
        return solve(better)

    @cached_property
    def _has_one_solution(self) -> bool:
        """Asked at unround values, since one such as 0 may make a term vanish."""
        values = {name: n.add(self.family.parameters[name], _UNROUND) for name in self.columns}
        try:
            form = self.family.form(values)
            return form.linear or form.start(DOUBLE) is not None
        except BirkopError:
            return False  # which costs only some checks

    def _batches(self) -> Batches | None:
        family, names = self.family, list(self.columns)
        if self.dps or len(self) < _LEAST_BATCHED or family.moves_a_point(names):
            return None
        base, unknowns = family.form({}), {name: unknown_for(name) for name in names}
        if has_special_ends(base) or base.terms:
            return None
        trees = valued(family.stated, unknowns), valued(family.bc, unknowns)
        numbers = base.numbers + [leaf.value for leaf in unknowns.values()]
        try:
            form = Form(*trees, base.domain, numbers=numbers, names=list(base.orders))
            square = len(form.conditions.residuals) == form.needed - len(names)
            batches = Batches(form, len(names), float(self.tol or 0)) if square else None
        except BirkopError:
            return None  # a number may stand where an unknown cannot, so members go one by one
        return batches if batches and batches.least < np.inf and form.numbers == numbers else None


def _in_double(column: Array) -> Array:
    if column.dtype != object:
        return DOUBLE.array(column)
    return DOUBLE.array([constant_value(read_value(v, "a parameter"), DOUBLE) for v in column])


def sweep(family: Family, values: Any, guess: Any, tol: Any, dps: Any, executor: Any) -> Sweep:
    arrays, base = _read_arrays(by_name(values, family.parameters)), family.form({})
    driver.Options.read(base, None, "chebyshev", tol, dps)
    read_guess(guess, base)
    shape = next(iter(arrays.values())).shape
    order = _snake(shape)
    run = Run(family, {name: v.ravel()[order] for name, v in arrays.items()}, guess, tol, dps)
    with Task("sweep", len(run)) as task:
        if executor is None:
            run.solved(task.reach)
        else:
            for part in _spread(run, executor):
                run.doubts += [(len(run.members) + i, message) for i, message in part.doubts]
                run.members += part.members
                task.reach(len(run.members))
    _warn_once(run)
    places = np.argsort(order).reshape(shape)
    names = [*base.own_orders, *base.own_numbers]
    return Sweep(run.members, places, arrays, family, names, len(base.own_orders))


def _read_arrays(named: dict[str, Any]) -> dict[str, Array]:
    if not named:
        raise ProblemError("a sweep needs a parameter with its values, as in {c: [1, 2, 3]}")
    try:
        arrays = np.broadcast_arrays(*(_exactly(values) for values in named.values()))
    except ValueError as error:
        raise ProblemError(
            f"the values of {', '.join(named)} must be arrays that broadcast, such as a[:, None] "
            f"and b for a grid: {error}"
        ) from None
    for name, array in zip(named, arrays):
        if array.dtype.kind not in "biufc":
            for value in array.flat:
                read_value(value, name)
    return {name: array.copy() for name, array in zip(named, arrays)}


def _exactly(values: Any) -> Array:
    """NumPy would round an expression such as pi/2."""
    if isinstance(values, (list, tuple)) and any(hasattr(v, "_node") for v in values):
        return np.fromiter(values, object)
    return np.asarray(list(values) if isinstance(values, Iterator) else values)


def _snake(shape: tuple[int, ...]) -> Array:
    """The flat places of a grid, in an order in which each is next to the one before."""
    order = np.zeros(1, int)
    for length in reversed(shape):
        rows = np.arange(length)[:, None]
        order = (rows * len(order) + np.where(rows % 2, order[::-1], order)).ravel()
    return order


def _spread(run: Run, executor: Executor) -> Iterator[Run]:
    """The chunks in order. Their first members are solved here, so that all keep to one branch."""
    if not callable(getattr(executor, "submit", None)):
        raise ProblemError(f"executor must be a concurrent.futures.Executor, got {executor!r}")
    size = max(math.ceil(len(run) / _MOST_CHUNKS), _LEAST_CHUNK)
    futures, guess, last = [], run.guess, None
    run = run.part(slice(None), guess)  # the chunks report their own warnings
    try:
        for start in range(0, len(run), size):
            head = run._one(start, guess, last)
            guess, last = (guess, last) if isinstance(head, Exception) else (head, start)
            futures.append(executor.submit(Run.solved, run.part(slice(start, start + size), guess)))
        for future in futures:
            yield future.result()
    finally:
        for future in futures:
            future.cancel()


def _warn_once(run: Run) -> None:
    def where(i: int) -> str:
        return ", ".join(f"{name} = {column[i]}" for name, column in run.columns.items())

    failed = [(i, v) for i, v in enumerate(run.members) if isinstance(v, Exception)]
    parts = [
        f"{len(found)} of the {len(run)} members {what}. At {where(found[0][0])}: {found[0][1]}"
        for found, what in (
            (failed, "failed; .failed says which"),
            (run.doubts, "are less accurate than usual; .errors says which"),
        )
        if found
    ]
    if parts:
        warn(". ".join(parts), AccuracyWarning)
