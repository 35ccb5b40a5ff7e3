"""Give each mode its size and its sign."""

from __future__ import annotations

import math
from functools import lru_cache, partial
from typing import Any

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._compiler.form import Form
from .._fun.extended import Extended
from .._fun.far_search import shown
from .._fun.fun import Fun
from .._fun.pieces import Pieces
from .._solvers.driver import Answer
from .._spectral.grid import gauss_grid
from .confirmation import Eigenpair

_LARGE = 0.3137  # of the peak; unround, so that no symmetric mode has it on the grid
_TABULATED = 400  # coefficients, up to which a table samples a mode fastest
_BLUR = 0.1  # of a lobe's height, which twice as many samples as coefficients may miss
_TAKES_PART = 1e-4  # of the largest unknown's norm: one that is not just noise


def normalised(pairs: list[Eigenpair], form: Form) -> list[Answer]:
    """The squares of the 2-norms of each mode's unknown functions add up to 1.

    Where that sum is infinite, the leading power of x has the coefficient 1.
    """
    done: list[list[Any]] = []
    answers, own, functions = list[Answer](), len(form.own_orders), len(form.orders)
    for i, pair in enumerate(pairs):
        if (first := next(j for j, other in enumerate(pairs) if other is pair)) < i:
            done.append([mode.scaled(0) for mode in done[first]])  # an index that is given twice
            answers.append(answers[first])
            continue
        modes, ar = pair.modes, pair.modes[0].ar
        norm, phase = _size(modes[:own])
        for other, earlier in zip(pairs, done):  # a multiple eigenvalue's are made orthogonal
            if other.value == pair.value and norm < math.inf:
                overlap = sum(_product(a, b) for a, b in zip(modes[:own], earlier))
                modes = [
                    (Fun._wrap(a) - Fun._wrap(b.scaled(overlap)))._pieces
                    for a, b in zip(modes, earlier)
                ]
                norm, phase = _size(modes[:own])
        factor = norm * phase if norm < math.inf else _leading(modes[0])
        done.append([mode.scaled(1 / factor) for mode in modes])
        errors = [max(error / abs(factor), pair.far_error) for error in pair.mode_errors]
        funs = [Fun._wrap(series) for series in done[-1]]
        if any(series.is_complex for series in done[-1]) and all(
            np.abs(ar.function("imag")(fun._body.coef)).max() <= error
            for fun, error in zip(funs, errors)
        ):
            funs = [fun.real for fun in funs]
        numbers = ar.array([fun._pieces.coef[0, 0] for fun in funs[functions:]])
        funs = [
            Fun._wrap(fun._pieces, error, pair.info) for fun, error in zip(funs[:functions], errors)
        ]
        answers.append(Answer(funs, numbers, partial(ar.array, errors[functions:])))
    return answers


@lru_cache(maxsize=8)
def _sampling(sixteens: int) -> tuple[Array, Array]:
    """For so many coefficients: their values at twice as many nodes, and those nodes' weights."""
    grid = gauss_grid(32 * sixteens, DOUBLE)
    return grid.to_values(np.eye(16 * sixteens)), grid.weights


def _product(first: Any, second: Any) -> Any:
    return (Fun._wrap(first) * Fun._wrap(second).conj())._pieces.integral()


def _size(modes: list[Any]) -> tuple[Any, Any]:
    """The norm of all, and the phase of the first that is large."""
    ar, first = modes[0].ar, modes[0]
    if (
        len(modes) == 1
        and isinstance(first, Pieces)
        and not (ar.dps or first.is_complex)
        and first.coef.shape[1] < _TABULATED
    ):
        table, weights = _sampling(first.coef.shape[1] // 16 + 1)
        values = first.coef @ table[: first.coef.shape[1]]
        sizes = np.abs(values)
        sizes /= (peak := sizes.max())
        # The first lobe that is large is plain from these, unless one is about as high as the mark.
        low, high = (sizes > _LARGE * (1 - _BLUR)).argmax(), (sizes > _LARGE * (1 + _BLUR)).argmax()
        signs = set((values.ravel()[low : high + 1] > 0).tolist())
        norm = math.sqrt((sizes * sizes) @ weights @ first.half) * peak
        return norm, (1 if True in signs else -1) if len(signs) == 1 else _phase(first)
    norms = ar.array([Fun._wrap(mode).norm() for mode in modes])
    if not (largest := norms.max()) < math.inf:
        return largest, 1
    main = modes[int(np.argmax(norms > largest * _TAKES_PART))]
    return ((norms / largest) ** 2).sum() ** 0.5 * largest, _phase(main)


def _leading(mode: Extended) -> Any:
    tail = max((tail for _, tail in mode.present[::-1] if len(tail)), key=lambda v: v.powers[0])
    return tail.coef[0] / abs(tail.start) ** tail.powers[0]


def _phase(mode: Pieces | Extended) -> Any:
    """The sign at the first point of an even grid where the mode is large, whatever the mesh."""
    pieces, ar = shown(mode) if isinstance(mode, Extended) else mode, mode.ar
    rough, (a, b) = pieces.converted(ar.shadow), pieces.edges[[0, -1]]
    large = _LARGE * rough.peak()
    for count in (1009, 100_003):
        points = np.linspace(rough.edges[0], rough.edges[-1], count + 1)
        (hits,) = np.nonzero(np.abs(rough(points)) > large)
        if len(hits):
            point = a + (b - a) * int(hits[0]) / count
            break
    else:  # narrower than any such grid
        point = ar.number(0) + abs(Fun._wrap(rough)).argmax()
    value = pieces(ar.array([point]))[0]
    return value / abs(value)
