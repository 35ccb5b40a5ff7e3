"""Starting points for Newton's method."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._compiler.collocation import Collocation, State
from .._compiler.hoisting import is_added
from .._compiler.mesh import Mesh
from .._fun.pieces import Pieces
from .._spectral.grid import gauss_grid
from .._spectral.series import differentiate, pad
from .._symbolic import nodes as n

Guess = dict[str, Pieces]  # an unknown number's guess is a constant function

# The level, the slope and the bump added to each unknown, and the value of each unknown number. The
# first is the plain default; the others serve when it is a singular point or leads nowhere.
SHAPES = (
    (0, 0, 0, 1),
    (1, 0, 1, 1),
    (-1, 0, -1, -1),
    (3, 0, 5, 10),
    (0.1, 0, 0.1, 0.1),
    (1, 1, 0, 1),
)


def starting_states(collocation: Collocation, guess: Guess) -> Iterator[State]:
    """The user's guess, completed by polynomials of low degree that meet the linear conditions."""
    form = collocation.form
    names = [*form.orders, *form.numbers]
    for shape in SHAPES:
        filled = guess
        if len(guess) < len(names):
            filled = _polynomials(collocation, guess, *shape) | guess
        state = state_of(collocation, [filled[name] for name in names])
        yield state if filled is guess else with_terms_held(state)
        if guess.keys() >= {*form.own_orders, *form.own_numbers}:
            return


def with_terms_held(state: State) -> State:
    """With each added unknown equal to the term that it stands for."""
    collocation, form = state.collocation, state.collocation.form
    numbers = {form.jets[v]: i for i, v in form.conditions.entries if is_added(v.value)}
    if not (numbers or form.remotes):
        return state
    element, unknowns = collocation.element, state.unknowns
    if numbers:
        missed = collocation.conditions(element.series(unknowns))[0]
        unknowns = unknowns.astype(np.result_type(unknowns, missed))
        for jet, row in numbers.items():
            unknowns[:, jet - element.jets] -= missed[row]
    own, count = len(form.own_orders), len(form.orders)
    for _ in form.remotes:  # one may be inside another
        rows = collocation.residual(unknowns)[len(form.conditions.residuals) :]
        rows = rows[: collocation.nodes.size * count].reshape(len(unknowns), count, -1)
        unknowns = unknowns.astype(np.result_type(unknowns, rows))
        unknowns[:, element.starts[own] : element.starts[-1]] -= rows[:, own:].reshape(
            len(rows), -1
        )
        if not any(v.leaf in n.postorder([w.tree]) for v in form.remotes for w in form.remotes):
            break
    return State(collocation, unknowns)


def as_guess(state: State) -> Guess:
    state = state.in_double()
    form, ends = state.collocation.form, state.collocation.mesh.edges[[0, -1]]
    constants = [Pieces.constant(ends, number, DOUBLE) for number in state.numbers()]
    return dict(zip([*form.orders, *form.numbers], state.functions(chop=True) + constants))


def straight_state(collocation: Collocation) -> State:
    """The straight lines that come nearest to meeting the linear conditions."""
    lines = _polynomials(collocation, {}, *SHAPES[0], longest=2)
    return with_terms_held(state_of(collocation, list(lines.values())))


def state_of(collocation: Collocation, functions: list[Pieces]) -> State:
    """Interpolate each unknown function's jets, and take each unknown number."""
    element, edges, ar = collocation.element, collocation.mesh.edges, collocation.ar
    jets = []
    for pieces, order in zip(functions, [*element.orders, *[0] * element.numbers]):
        jets.append(pieces)
        for _ in range(order):
            jets.append(jets[-1].derivative())
    if all(len(jet) == 1 and jet.coef.shape[1] <= element.size for jet in jets) and len(edges) == 2:
        series = np.stack([pad(jet.coef, element.size, ar) for jet in jets], axis=1)
    else:
        grid = gauss_grid(element.size, ar)
        series = grid.to_series(np.stack([jet.samples(grid.nodes, edges) for jet in jets], axis=1))
    series = series / collocation.stretch[:, :, None]
    return State(collocation, element.from_series(series))


def _polynomials(
    collocation: Collocation,
    guess: Guess,
    level: float,
    slope: float,
    bump: float,
    number: float,
    longest: int = 99,
) -> Guess:
    form, ar = collocation.form, collocation.ar
    ends = collocation.mesh.edges[[0, -1]]
    whole = collocation
    if collocation.nodes.size > 48 or len(collocation.half) > 1:
        whole = collocation.on(Mesh(ends, ends), min(collocation.element.size, 32))
    element, names = whole.element, [*form.orders, *form.numbers]
    orders = [*element.orders, *[0] * element.numbers]
    series = np.zeros((1, element.jets, element.length), complex)
    basis, owners = [], []
    for i, (name, first, order) in enumerate(zip(names, element.first_jet, orders)):
        count = 1 if name in form.numbers else min(order + 4, element.size, longest)
        jets = np.zeros((count, element.jets, element.length))
        own = slice(first, first + order + 1)
        jets[:, own, :count] = _chebyshev_jets(count, order)
        if name in guess:
            given = state_of(whole, [guess[name]] * len(names)).unknowns
            series[:, own] = element.series(given)[:, own]
        elif name in form.numbers:
            series += number * jets[0]
        elif level:
            series += slope * jets[min(1, count - 1)]
            even = min(max(order + order % 2, 2), count - 1)
            series += level * jets[0] + bump * (-1) ** (even // 2) * jets[even] / 2 ** (even - 1)
        if name not in guess:
            # Weights make the least-squares correction prefer the lowest degrees.
            weights = 1e-3 ** np.maximum(np.arange(count) - max(order - 1, 0), 0)
            basis.append(jets * weights[:, None, None])
            owners.append(i)
    series = series if series.imag.any() else series.real
    series = series + _correction(whole, series, np.concatenate(basis))
    coef = {names[i]: series[:, element.first_jet[i], : orders[i] + 4] for i in owners}
    return {name: Pieces(ends, c, ar) for name, c in coef.items()}


@lru_cache(maxsize=32)
def _chebyshev_jets(count: int, order: int) -> Array:
    """Shape (count, order + 1, count): the series of T_j and its derivatives."""
    jets = [np.eye(count)]
    for _ in range(order):
        jets.append(pad(differentiate(jets[-1], DOUBLE), count, DOUBLE))
    return np.stack(jets, axis=1)


def _correction(whole: Collocation, series: Array, basis: Array) -> Array:
    """The least combination of the basis that makes the linear conditions hold."""
    residual, terms = whole.conditions(series)
    if not residual.any():
        return np.zeros(1)
    linear = np.array(whole.form.linear_conditions, bool)
    matrix = whole.ar.zeros((len(residual), len(basis)), *(term.weights for term in terms))
    for condition, _, jet, weights in terms:
        matrix[condition] += basis[:, jet] @ weights[0]
    norms = np.abs(matrix).max(axis=1, initial=0)
    usable = linear & (norms > 0) & np.isfinite(norms) & np.isfinite(residual)
    if not usable.any():
        return np.zeros(1)
    scaled = matrix[usable] / norms[usable, None]
    amounts = np.linalg.lstsq(scaled, -residual[usable] / norms[usable], rcond=1e-13)[0]
    return (amounts @ basis.reshape(len(basis), -1)).reshape(basis.shape[1:])
