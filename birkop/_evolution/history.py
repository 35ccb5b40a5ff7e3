"""What a march through time is asked for, and what it leaves."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._arithmetic import DOUBLE, Array
from .._fun.info import Info
from .._spectral.element import element
from .._spectral.points import CGL, choose_points
from .dynamics import Dynamics
from .lines import Fields, Lines
from .upwind import LiftedElement, UpwindLines

_PANEL_NODES = 32  # as on the panels of a boundary-value problem
_MORE_NODES = 8  # for each level, so that a check differs in space as well as in time
_VISIBLE_JUMP = 1e-8  # of the data's size; a smaller gap between pieces is taken for rounding


class Plan(NamedTuple):
    """How to march.

    Attributes
    ----------
    goal : float
        The error aimed at, relative to max |u|.
    n, dt : optional
        The paper's N and the step, where the user has fixed them.
    level : int
        Each level is more accurate than the one before, in space and in time, so it can check it.
    sizes : ndarray, optional
        How large an earlier march has found each unknown to be.
    """

    goal: float
    n: int | None = None
    dt: float | None = None
    level: int = 0
    sizes: Array | None = None


class Frame(NamedTuple):
    """The solution at one time, and the size of the waves known to have been `dropped` by then."""

    time: float
    fields: Fields
    info: Info
    dropped: Array | float


@dataclass
class History:
    """The frames at the output times that were reached.

    Attributes
    ----------
    failure : str
        Why the march stopped early; then the last frame is its last good step.
    blows_up : bool
        Whether that was for the growth of the solution.
    floors : ndarray or float
        For each unknown, a size below which the others keep it from being known.
    lost : (float, float) or None
        When and where the goal first had to be given up for lack of resolution.
    """

    frames: list[Frame] = field(default_factory=list)
    failure: str = ""
    blows_up: bool = False
    floors: Array | float = 0.0
    lost: tuple[float, float] | None = None

    def record(
        self, time: float, lines: Lines, state: Array, scheme: str, steps: int, dropped: Any = 0.0
    ) -> None:
        info = Info(lines.element.points.name, lines.count, scheme, steps)
        self.frames.append(Frame(float(time), lines.fields(state), info, dropped))


def plain_lines(dynamics: Dynamics, plan: Plan) -> Lines:
    """With `n`, the paper's scheme between breaks; otherwise the coarsest mesh for the data."""
    orders, edges = tuple(dynamics.rate.orders.values()), dynamics.mesh.edges
    if plan.n is not None:
        return Lines(dynamics, dynamics.mesh.breaks, element(CGL, plan.n - 1, orders, 0, DOUBLE))
    # Gauss-Legendre collocation evolves a solution's moments exactly, however rough it is.
    points, size = choose_points("lg"), _PANEL_NODES + _MORE_NODES * plan.level
    if 1 in orders:
        return UpwindLines(dynamics, edges, LiftedElement(points, size, orders))
    return Lines(dynamics, edges, element(points, size, orders, 0, DOUBLE))


def starting_point(lines: Lines, start: Fields, interpolate: bool) -> tuple[Array, Array]:
    """A state and u at the nodes. Smooth data are interpolated, as in the paper, if asked."""
    fitted, taken = [lines.projected(u) for u in start], []
    for u, fit in zip(start, fitted):
        jumps = np.abs(u(u.edges[1:-1], "left") - u(u.edges[1:-1]))
        smooth = interpolate and not (jumps > u.bounds.max() * _VISIBLE_JUMP).any()
        taken.append(u if smooth else fit)
    return lines.state_of(fitted), lines.sampled(taken)
