"""Nonlinear problems: Newton from each starting point, and continuation where that stalls."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from .._compiler.collocation import Collocation, State
from .._compiler.form import Form
from .._compiler.mesh import Mesh, combine
from .._fun.pieces import merge_edges
from .mesh_refinement import adapt
from .newton import TRUSTWORTHY, Newton, Stalled
from .outcome import Outcome
from .panel_sizes import Resolution
from .past_folds import past_folds
from .remeshed import coarsened
from .starting_points import Guess, starting_states, straight_state
from .valley import follow_valley

# Newton steps from the first start, from a later one, and from one that has a cheap alternative.
_FIRST_STEPS, _LATER_STEPS, _BOLD_STEPS = 80, 40, 20
_CONTINUATION_STEPS = 120
_EASY_LEVELS = (10.0, 1e2, 1e4, 1e7, 1e11)  # factors on the highest derivatives, least first
_ON_THE_WAY = 1e-5  # the tolerance of a stage, which is only the guess for the next
_STAGE_STEPS, _QUICK_STAGE = 14, 5  # Newton steps: a stage fails, or the next may be longer
_LEAST_RATIO, _LARGEST_RATIO = 1.003, 100.0  # between levels; needing less is the sign of a fold
Attempt = Callable[[], State]
Finish = Callable[[State], Outcome]


def solve_nonlinear(form: Form, mesh: Mesh, resolution: Resolution, guess: Guess) -> Outcome:
    """Solve in double precision, then carry on in a higher one if asked. Raises Stalled."""
    ar = resolution.ar
    rough = replace(resolution, ar=ar.shadow, tol=None) if ar.dps else resolution
    base = mesh.rounded(ar)
    first = fitting(form, base, rough, guess)
    newton = Newton(rough, base, finest=max(10.0**-rough.digits * 10, 1e-15))

    def finish(state: State) -> Outcome:
        def step(finer: Collocation, previous: State | None) -> Outcome:
            assert previous is not None
            return newton.outcome(newton.converge(previous.moved(finer), limit=_LATER_STEPS))

        return adapt(step, newton.outcome(state), rough, base)

    outcome = search(newton, first, guess, finish)
    return in_high_precision(outcome.state, mesh, resolution, newton) if ar.dps else outcome


def fitting(form: Form, base: Mesh, resolution: Resolution, guess: Guess) -> Collocation:
    """A first discretisation, fine enough for the guess."""
    start, ar = base, resolution.ar
    for pieces in guess.values():
        start = combine(start, merge_edges(base.breaks, pieces.edges, ar), ar)
    longest = max((pieces.significant.shape[1] for pieces in guess.values()), default=0)
    first = resolution.start(form, start)
    if start.plain and first.element.size + 8 < longest:
        first = first.on(start, min(16 * (longest // 16 + 1), resolution.largest_size))
    return first


def search(newton: Newton, first: Collocation, guess: Guess, finish: Finish) -> Outcome:
    """The first trustworthy solution that any strategy reaches; failing that, any solution."""
    doubtful: Outcome | None = None
    failure: Stalled | None = None
    for attempt in _attempts(newton, first, guess):
        try:
            outcome = finish(attempt())
        except Stalled as stalled:
            failure = failure or stalled
            continue
        if outcome.relative(outcome.estimate.rounding + outcome.estimate.truncation) < TRUSTWORTHY:
            return outcome
        doubtful = doubtful or outcome
    if doubtful is None:
        assert failure is not None
        raise failure
    return doubtful


def _attempts(newton: Newton, first: Collocation, guess: Guess) -> Iterator[Attempt]:
    if not guess and max(first.form.orders.values()) > 2:
        # A polynomial through the conditions is unlike a boundary layer; a step from a line is not.
        yield partial(newton.converge, straight_state(first), limit=_BOLD_STEPS, bold=True)
    folds: list[State] = []
    for i, state in enumerate(starting_states(first, guess)):
        yield (
            partial(newton.converge, state, limit=_LATER_STEPS)
            if i
            else partial(_first, newton, state)
        )
        if i < 2:
            yield partial(_continuation, newton, state, folds)
    yield from (partial(past_folds, newton, state) for state in folds[:1])


def _first(newton: Newton, start: State) -> State:
    try:
        return newton.converge(start, limit=_FIRST_STEPS)
    except Stalled as stalled:
        return follow_valley(newton, stalled)


def _stiffened(state: State, stiffening: float) -> State:
    old = state.collocation
    return State(Collocation(old.form, old.mesh, old.element, stiffening), state.unknowns)


def _continuation(newton: Newton, start: State, folds: list[State]) -> State:
    """Multiply the highest derivatives by a factor that makes the problem easy, then take it to 1.

    This widens layers and weakens sources, as the viscosity or the load parameter would. If it
    meets a fold, the easy problem's solution is added to `folds`.
    """
    for level in _EASY_LEVELS:
        try:
            state = newton.converge(_stiffened(start, level), _ON_THE_WAY, _STAGE_STEPS + 1)
            break
        except Stalled:
            if level == _EASY_LEVELS[-1]:
                raise
    ratio, panels, easy = 4.0, len(state.unknowns), state
    for _ in range(_CONTINUATION_STEPS):
        target, before = max(level / ratio, 1.0), newton.steps
        tolerance = _ON_THE_WAY * (target > 1)
        try:
            reached = newton.converge(_stiffened(state, target), tolerance, _STAGE_STEPS)
        except Stalled:
            ratio = min(ratio, level) ** 0.4
            if ratio < _LEAST_RATIO:
                folds.append(easy)
                raise
            continue
        if target == 1:
            return reached
        state, level = reached, target
        ratio = min(
            ratio ** (1.6 if newton.steps - before <= _QUICK_STAGE else 1.0), _LARGEST_RATIO
        )
        if newton.resolution and len(state.unknowns) > max(2 * panels, 16):
            state = coarsened(state, newton.resolution, newton.base)
            panels = len(state.unknowns)
    raise Stalled("continuation from an easier problem made too little progress", state)


def in_high_precision(start: State, base: Mesh, resolution: Resolution, newton: Newton) -> Outcome:
    """Carry a converged state on to the precision of `resolution`."""
    ar, old = resolution.ar, start.collocation
    mesh = Mesh(merge_edges(base.breaks, ar.array(old.mesh.edges), ar), base.breaks)
    size = resolution.size
    if mesh.plain:
        length = max(pieces.coef.shape[1] for pieces in start.functions(chop=True))
        size = 8 * int(min(length * resolution.digits / 18 + 16, resolution.largest_size) // 8)

    def step(finer: Collocation, previous: State | None) -> Outcome:
        assert previous is not None
        return newton.outcome(newton.polish(previous.moved(finer)))

    return adapt(step, step(resolution.collocate(old.form, mesh, size), start), resolution, base)
