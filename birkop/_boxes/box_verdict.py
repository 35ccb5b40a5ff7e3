"""Finish a solution on a box with its error, and accept it, warn about it or raise."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from .._arithmetic import DOUBLE, Array, SingularMatrix
from .._errors import AccuracyWarning, ConvergenceError, IllPosedError, warn
from .._limits import (
    HALF_THE_DIGITS,
    NO_DIGIT,
)
from .._progress import Task
from .._symbolic import nodes
from .box_data import place
from .box_system import CouplingTooStrong
from .boxfun import BoxFun
from .grid_ladder import BoxSolver, Level

_CLEAR_OF_ERROR = 10  # the estimate is good to this factor
_NO_DIGIT_INSIDE = NO_DIGIT / 4  # of the typical error, which is less than the largest
_DOMINANT = 10  # truncation is blamed if it is so many times the rounding
_COMPATIBLE = 1e-12  # a smaller relative misfit may be rounding in the data


def with_constant(level: Level, error: float) -> tuple[Array, float]:
    """The series and its error, with the stated integral where the sides leave a constant free."""
    coef, integral = level.solved.coef, level.system.form.integral
    if integral is None:
        return coef, error
    misfit = abs(coef.flat[0])  # see BoxSystem.pin
    if misfit > _CLEAR_OF_ERROR * error + _COMPATIBLE * level.peak:
        raise IllPosedError(
            "there is no solution, since the data are incompatible: with only Neumann, periodic "
            "and bounded sides, the right-hand side must balance the flux through the boundary, "
            f"and here it misses by {misfit / level.peak:.2g} of the solution's size. Correct the "
            "data, noting that neumann gives the derivative along the axis and not the outward one"
        )
    coef = integral.imposed(coef)
    rounding = 2 * DOUBLE.eps * abs(coef.flat[0])
    return coef, (1 + integral.reach) * (error + misfit) + rounding


def at_degree(solver: BoxSolver, sizes: tuple[int, ...]) -> BoxFun:
    """The error takes further solves, so it waits until it is asked for.

    Not so with a callable, which may mean something else by then; nor where it takes the error to
    tell whether the data are compatible.
    """
    level, form = solver.at(sizes), solver.form
    solver.find_rounding(level)
    error: Any = partial(_measured, solver, level)
    data = [solver.forcing, *form.coefficients, *(side.data for side in form.sides)]
    coef = level.solved.coef
    if form.floating or any(datum.node.flags & nodes.OPAQUE for datum in data):
        coef, error = with_constant(level, error())
    return BoxFun(coef, form.ends, error, level.info)


def _measured(solver: BoxSolver, level: Level) -> float:
    try:
        with Task("Elliptic"), np.errstate(all="ignore"):
            return solver.error_of(level)
    except (SingularMatrix, CouplingTooStrong):
        return math.inf  # a finer grid has no solution to compare with


def ill_posed(solver: BoxSolver) -> IllPosedError:
    cause = (
        "it is at a resonance, its conditions barely fix the solution, or that overflows. Move the "
        "coefficient of u off the eigenvalue, or give another side a Dirichlet condition"
    )
    if solver.flow.strong:
        cause = (
            "it is at a resonance, or its first-order terms, from a flow or a coefficient that "
            "varies by many orders, shut part of the box off from the conditions. Weaken them, add "
            "a decay in u, or give the side where the flow enters a Dirichlet condition"
        )
    return IllPosedError(
        "this problem has no solution or many, or is so close to it that no digit can be trusted: "
        + cause
    )


def _judge_constant(level: Level, allowed: Any, result: BoxFun) -> None:
    """A weight that nearly cancels amplifies the error in the constant that it fixes."""
    integral = level.system.form.integral
    if integral is not None and integral.reach > _CLEAR_OF_ERROR:
        share = result.error / ((level.peak + abs(result._coef.flat[0])) or 1)
        if share > allowed:
            warn(
                f"the solution's relative error may be {share:.2g}: the integral of the weight is "
                "nearly 0, so it barely fixes the constant. Use integral() == 0",
                AccuracyWarning,
            )


def judge(solver: BoxSolver, level: Level, tol: Any, result: BoxFun) -> None:
    """Raise or warn as an automatic solution deserves."""
    grid = " x ".join(map(str, level.system.sizes))
    if level.unseen:
        name, spot = level.unseen
        raise ConvergenceError(
            f"{name} has a feature near {place(spot)} that is too narrow for the finest automatic "
            f"grid, n = {grid}. Widen it, or use a smaller box",
            result,
        )
    if level.error <= (allowed := tol or HALF_THE_DIGITS) * level.peak:
        _judge_constant(level, allowed, result)
        return
    if level.blind or level.rounding > NO_DIGIT * level.peak:
        raise ill_posed(solver)
    form = level.system.form
    singular = [v.name for v in form.sides if v.kind == "local" and form.singular[v.axis, v.end]]
    if singular and level.truncation > _DOMINANT * level.rounding:
        cause = (
            f"with n = {grid} it is not resolved near {place(level.worst)}. The equation is "
            f"singular on the {singular[0]} side, where it may not be able to take a condition; "
            f"try bounded({singular[0]!r}) in its place"
        )
    elif level.clash:
        cause = (
            f"the Dirichlet values disagree at {place(level.worst)}, where two sides or the ends "
            "of a period meet, so the solution jumps there. The error is far smaller away from "
            "that place. Make the values agree, or give n to accept this"
        )
    elif level.truncation > _DOMINANT * level.rounding and level.tails.max() > 100 * DOUBLE.eps:
        cause = (
            f"with n = {grid} it is not resolved near {place(level.worst)}, where the solution or "
            "the data are singular, rough or steep. Smooth the data, make them agree at the "
            "corners, or give a larger n or tol"
        )
    else:
        cause = (
            f"the problem amplifies rounding errors {level.error / level.peak / DOUBLE.eps:.2g} "
            "times. Move it away from a resonance, give a side where flow enters a Dirichlet "
            "condition, or give a larger tol"
        )
    # A jump on the boundary spoils the maximum, but leaves most of the box accurate.
    if level.typical > _NO_DIGIT_INSIDE * level.peak and not level.clash:
        raise ConvergenceError(f"no digit of the solution can be trusted: {cause}", result)
    missed = f", above tol = {float(tol):.2g}" if tol else ""
    warn(
        f"the solution's relative error may be {level.error / level.peak:.2g}{missed}: {cause}",
        AccuracyWarning,
    )
