"""The errors of many members on one panel, and whether each is beyond doubt."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._compiler.planner import reach
from .._solvers.estimate import COSTLY, EVALUATION
from .._solvers.mesh_refinement import NEAR_ROUNDING
from .._symbolic import nodes as n
from .._symbolic.linearise import Linearisation
from .stacked import Stack

_X = n.VAR["x"]
_TAIL = 4  # coefficients of each highest derivative that stand for the neglected ones
_EVEN = 0.05  # a leading coefficient that falls to this share of its peak may be about to vanish


def judged(stack: Stack, unknowns: Array, inverses: Array, tol: float) -> tuple[Array, Array]:
    """Each unknown's error, and whether the ordinary solver could do no better for a member."""
    element, count = stack.element, len(unknowns)
    sizes, tails = element.sizes(unknowns), _tails(stack, unknowns)
    (factors, rows), (inputs, at) = stack.slopes(unknowns), stack.inputs(unknowns)
    conditions = (np.abs(rows) @ np.abs(unknowns)[..., None])[..., 0]
    noise = np.concatenate([conditions, stack.spread(factors, sizes)], axis=1)
    noise += np.abs(stack.residual(unknowns)) / DOUBLE.eps
    terms = _term_rounding(stack.form.equations, inputs), _term_rounding(stack.form.conditions, at)
    noise += stack.rows(*terms, count)
    ends = tails.max(axis=1, keepdims=True) / element.size * np.abs(rows).max(axis=2)
    neglected = np.concatenate([ends, stack.spread(factors, tails)], axis=1)

    # The worst case at every other node, as the ordinary estimate has it at the worst one.
    samples = stack.table[::2, stack.outputs, : stack.free].transpose(1, 0, 2)
    influence = np.abs(samples.reshape(-1, stack.free) @ inverses)
    effects = (influence @ np.stack([noise, neglected], axis=2)).reshape(count, len(samples), -1, 2)
    rounding, truncation = effects.max(axis=2).transpose(2, 0, 1)
    rounding = (rounding + EVALUATION * sizes[:, stack.outputs]) / 2
    scale = np.abs(unknowns[:, : stack.free] @ samples.transpose(0, 2, 1)).max(axis=2).T
    allowed = scale * (tol / 2 / DOUBLE.eps)
    good = truncation <= np.maximum(NEAR_ROUNDING * rounding, allowed)
    good &= rounding < np.maximum(COSTLY * scale, allowed)
    if tol:
        good &= rounding + truncation <= 2 * allowed
    return (rounding + truncation) * DOUBLE.eps, good.all(axis=1) & _is_mild(stack, factors)


def _tails(stack: Stack, unknowns: Array) -> Array:
    """Shape (members, K): in epsilons, what each jet's series leaves out."""
    element, size = stack.element, stack.element.size
    last = np.abs(element.series(unknowns)[:, element.top_jets, size - _TAIL : size]).max(axis=2)
    tails = np.zeros((len(unknowns), element.jets))
    for first, order, tail in zip(element.first_jet, element.orders, last.T):
        tails[:, first : first + order + 1] = np.outer(tail, float(size) ** np.arange(-order, 1))
    return tails / DOUBLE.eps


def _is_mild(stack: Stack, factors: Array) -> Array:
    """Whether no leading coefficient nears zero, and the nodes could show the fastest mode."""
    element, sizes = stack.element, np.abs(factors) * stack.stretch
    mild = np.ones(len(factors), bool)
    gaps = np.array([p - k for p in element.orders for k in range(p + 1)])
    limits = np.where(gaps, reach(element.size, DOUBLE.digits) ** gaps, np.inf)
    for top, i in stack.form.matched.items():
        leading = factors[:, i, :, stack.form.jets[top]]
        turned = (leading * leading[:, :1].conj()).real
        mild &= turned.min(axis=1) > _EVEN * turned.max(axis=1)
        least = sizes[:, i, :, stack.form.jets[top]].min(axis=1, keepdims=True)
        mild &= (sizes[:, i, :, : len(gaps)].max(axis=1) <= least * limits).all(axis=1)
    return mild


def _term_rounding(part: Linearisation, inputs: Mapping[Any, Any]) -> list[Any]:
    """In epsilons, what the rounding of each operation and of x does to each residual."""
    errors = {_X: np.abs(inputs[_X]) + 0j} if _X in inputs else {}
    return [np.real(v) + np.imag(v) for v in part.rounding(DOUBLE, inputs, errors)]
