"""Radau IIA steps: collocation in time, with the conditions met at every stage.

With s stages the order is 2s - 1. The method is L-stable, and its stages have order s, which is
what keeps it accurate under time-dependent boundary data. See Hairer and Wanner, Solving Ordinary
Differential Equations II, section IV.8.
"""

from __future__ import annotations

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import roots_jacobi

from .._arithmetic import DOUBLE, Array, SingularMatrix
from .._compiler.linear_system import LinearSystem
from .._spectral.lagrange import differentiation_matrices, interpolation_matrix
from .lines import Lines
from .shifted import factorised

_ROUNDING = 4e-16  # about two epsilons; no more accuracy than this is asked of Newton's method
FIXED_STEP_STAGES = 3  # order 5, for steps whose length the user chose
FIXED_STEP_JACOBIANS = 8  # such a step cannot be shortened, so Newton's method gets more tries
_MOST_ITERATIONS = 16  # past this, a shorter step or a new Jacobian is likely to be cheaper
_SLOW_ITERATIONS = 10  # a new Jacobian's factors cost about as many, so fewer do not call for one
_SAME_LENGTH = 1e-6  # relative; old factors serve, since the mismatch only slows Newton's method
_EXACT_LENGTH = 1e-11  # relative; with factors this close, one solve settles a linear problem
_EXACT_RATIO = 1e-10  # the contraction assumed for that solve: the mismatch, and some rounding
_FIRST_RATIO = 0.5  # assumed otherwise, until one is measured: the error equals the correction
_STALLED_RATIO = 0.7  # corrections that shrink more slowly are rounding, or will not converge
_LINEAR_NOISE = 1e-6  # a linear problem stalls only at rounding, so a generous level is safe
# A nonlinear stall passes within this factor of the accuracy, or at this level of rounding.
_STALL_MARGIN, _NONLINEAR_NOISE = 100, 1e-12
_FARTHEST_GUESS = 2  # lengths of the last step; its polynomial is a poor guess further out


class Tableau:
    """The method with an odd number of stages, and the transformation that decouples them.

    Attributes
    ----------
    slopes : ndarray
        Shape (s + 1, s): the derivative at 0 and at each stage, from the stages' increments.
    shifts, forward, back : ndarray
        The eigenvalues of `slopes[1:]`, the real one first, with left and right eigenvectors.
    """

    def __init__(self, stages: int, imaginary: bool) -> None:
        inner = roots_jacobi(stages - 1, 1, 0)[0] if stages > 1 else np.empty(0)
        self.times = np.append((inner + 1) / 2, 1)
        self.slopes = differentiation_matrices(np.append(0, self.times), 1, DOUBLE)[1][:, 1:]
        shifts, back = np.linalg.eig(self.slopes[1:])
        order = np.argsort(np.abs(shifts.imag))
        if not imaginary:  # each conjugate pair takes one solve
            order = order[shifts.imag[order] >= 0]
        self.shifts, self.forward = shifts[order], np.linalg.inv(back)[order]
        self.back = back[:, order] * np.where(imaginary or self.shifts.imag == 0, 1, 2)


tableau = cache(Tableau)


class Step(NamedTuple):
    """The states at the stages, of which the last ends the step; and u at the nodes in each."""

    states: Array
    values: Array
    length: float


class Radau:
    """Steps on one mesh. The Jacobian and its factors are kept for as long as they serve.

    A step starts from `values`, which are u at the nodes. The `state` that goes with them is only
    a guess, so initial data need not meet the conditions.
    """

    def __init__(self, lines: Lines, stages: int) -> None:
        self.lines, self.tableau = lines, tableau(stages, lines.dynamics.imaginary)
        self.jacobian: LinearSystem | None = None
        self.length, self.factors = 0.0, list[Any]()
        self.previous: Step | None = None
        self.iterations = 0
        self.weights = np.ones(lines.shape[1])  # that bring the unknowns to one size

    def step(
        self, state: Array, values: Array, time: float, end: float, accuracy: float, tries: int = 1
    ) -> Step | None:
        """Step from `time` to `end`; None if Newton's method fails with `tries` new Jacobians.

        `accuracy` is relative to max |u|.
        """
        length = end - time
        times = np.append(time + length * self.tableau.times[:-1], end)
        plain = np.tile(state, (len(times), 1))
        guess = plain if self.previous is None else self._extrapolated(self.previous, length)
        constant = self.lines.dynamics.constant_slopes
        # Factorising anew costs far more than a Jacobian does.
        if not constant and (self.iterations > _SLOW_ITERATIONS or not self._fits(length)):
            self.jacobian = None
        while True:
            if self.jacobian is None:
                middle = len(times) // 2
                self.jacobian, self.length = self.lines.jacobian(guess[middle], times[middle]), 0.0
                tries -= 1
            try:
                self._factorise(length)
            except SingularMatrix:
                self.jacobian = None
                return None
            states, converged = self._newton(guess, values, times, length, accuracy)
            if converged:
                return Step(states, self.lines.values(states), length)
            if tries <= 0 or constant:
                return None
            self.jacobian, guess = None, plain if states is guess else states

    def _fits(self, length: float) -> bool:
        return abs(length - self.length) <= _SAME_LENGTH * length

    def _factorise(self, length: float) -> None:
        assert self.jacobian is not None
        if not self._fits(length):
            shifts = [s if s.imag else s.real for s in self.tableau.shifts / length]
            self.factors = list(factorised(self.lines, self.jacobian, shifts))
            self.length = length

    def _extrapolated(self, previous: Step, length: float) -> Array:
        times = self.tableau.times
        ahead = 1 + times * min(length / previous.length, _FARTHEST_GUESS)
        return interpolation_matrix(times, ahead, DOUBLE) @ previous.states

    def _newton(
        self, states: Array, values: Array, times: Array, length: float, accuracy: float
    ) -> tuple[Array, bool]:
        """The last states that were an improvement, and whether they solve the equations."""
        lines, method, count = self.lines, self.tableau, len(times)
        at_nodes, best, last = lines.values(states), states, np.inf
        least = max((lines.peaks(values) * self.weights).max(), 1e-300)
        linear = lines.dynamics.constant_slopes
        exact = linear and abs(length - self.length) <= _EXACT_LENGTH * length
        for iteration in range(1, _MOST_ITERATIONS + 1):
            self.iterations = iteration
            defect = lines.rate(states, times) - method.slopes[1:] @ (at_nodes - values) / length
            rows = method.forward @ np.concatenate([defect, -lines.constraints(states, times)], 1)
            real = lines.dtype is float
            solved = [self.factors[0].solve(rows[0].real if real else rows[0])]
            solved += [factors.solve(row) for factors, row in zip(self.factors[1:], rows[1:])]
            change = method.back @ np.array(solved)
            states = states + (change.real if real else change)
            before, at_nodes = at_nodes, lines.values(states)
            scale = max((lines.peaks(at_nodes) * self.weights).max(), least)
            size = (lines.peaks(at_nodes - before) * self.weights).max() / scale
            ratio = size / last
            if not ratio < _STALLED_RATIO:  # at rounding level, corrections stop shrinking
                noise = _LINEAR_NOISE if linear else max(accuracy * _STALL_MARGIN, _NONLINEAR_NOISE)
                return (states, True) if size <= noise else (best, False)
            if iteration == 1:
                ratio = _EXACT_RATIO if exact else _FIRST_RATIO
            if size * ratio / (1 - ratio) <= max(accuracy, _ROUNDING):
                return states, True
            # With one stage the Jacobian is exact, so even the first correction is to be trusted.
            best, last = states if iteration > 1 or count == 1 else best, size
        return best, False

    def defect(self, step: Step, state: Array, values: Array, time: float) -> Array:
        """The local error of an embedded method of order s, at the nodes.

        Solving with the real shift keeps the estimate of a stiff component bounded.
        """
        lines = self.lines
        slope = self.tableau.slopes[0] @ (step.values - values) / step.length
        rhs = np.zeros(lines.size, lines.dtype)
        rhs[: lines.count] = lines.rate(state[None], np.array([time]))[0] - slope
        rhs[~np.isfinite(rhs)] = 0  # data may be singular at the very start
        return lines.values(self.factors[0].solve(rhs)).reshape(lines.shape)

    def slow_part(self, values: Array) -> Array:
        """Values at the nodes, without the modes that are much faster than the last step."""
        rhs = np.zeros(self.lines.size, self.lines.dtype)
        rhs[: self.lines.count] = values.ravel() * (self.tableau.shifts[0].real / self.length)
        return self.lines.values(self.factors[0].solve(rhs)).reshape(values.shape)
