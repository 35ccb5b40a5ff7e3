"""Solve an initial-value problem on one panel after another, each as long as it can be."""

from __future__ import annotations

from collections import deque
from itertools import islice
from typing import Any, Literal

import numpy as np

from .._arithmetic import Arithmetic, Array
from .._compiler.collocation import Collocation, State
from .._compiler.continued import Continued
from .._compiler.echoes import looks_ahead
from .._compiler.mesh import Mesh, narrowest
from .._compiler.past import Past
from .._limits import MAX_PANELS
from .._progress import advance
from .newton import Newton, Stalled
from .panel_trial import Trial
from .starting_points import SHAPES, Guess, starting_states

_NEWTON_STEPS, _OPENING_STEPS = 10, 25  # a shorter panel is cheaper than more, except at the start
# From the usual starting point, and from each other one. Each is ten times shorter than the last.
_OPENING_TRIES, _OTHER_TRIES = 24, 3
_ROUGH_DIGITS = 8  # with fewer, Newton's method stops early, since it may cycle on a switch
_AFTER_FAILURE = 0.25  # of the width
_ROUGH_AFTER = 5  # rejections with no recovery: the trouble is a kink, which has no local scale
# Tries, more than a kink or a sharp turn takes, and the share of the way so far that they must add.
_WINDOW, _LEAST_WAY = 250, 1e-4
_NEAR_OVERFLOW = 1e300

Obstacle = Literal["", "errors", "overflow", "turn", "length", "ahead"]


class March:
    """A march over the mesh of `stops`, whose edges all stay.

    Attributes
    ----------
    growth : float
        What rounding has typically grown to, relative to the largest unknown and over epsilon.
    obstacle, place : str, float
        Why and where the march stopped short, if it did.
    """

    def __init__(self, stops: Collocation, digits: float, guess: Guess) -> None:
        self.stops, self.digits, self.guess, self.ar = stops, digits, guess, stops.ar
        self.newton = Newton(None, stops.mesh)
        self.tolerance = 10.0**-digits * (digits < _ROUGH_DIGITS)
        self.panels: deque[State] = deque()
        self.peaks = np.zeros(stops.element.jets)  # of each jet, in x
        self.seen = self.peaks  # the same, over the rejected panels too
        self.growth, self.place, self.tries, self.mark = 0.0, 0.0, 0, 0.0
        self.obstacle: Obstacle = ""
        self.pasts: dict[Arithmetic, Past] = {}

    def run(self) -> State:
        """The solution, as far as it goes. Raises Stalled if not even one panel can be solved."""
        edges, start = self.stops.mesh.edges, self.stops.form.start(self.ar)
        for ahead in (edges[edges > start], edges[edges < start][::-1]):
            if len(ahead) and not self.obstacle:
                self.obstacle = self._toward(start, ahead)
        ends = [panel.collocation.mesh.edges for panel in self.panels]
        edges, breaks = np.array([e[0] for e in ends] + [ends[-1][1]]), self.stops.mesh.breaks
        inside = breaks[(breaks > edges[0]) & (breaks < edges[-1])]
        whole = self.stops.on(Mesh(edges, np.concatenate([edges[:1], inside, edges[-1:]])))
        return State(whole, np.concatenate([panel.unknowns for panel in self.panels]))

    def _toward(self, here: Any, stops: Array) -> Obstacle:
        forward, element = stops[0] > here, self.stops.element
        width, rejections, noise = float(abs(stops[-1] - here)), 0, None
        before, trouble = self.panels[0] if self.panels else None, here
        for stop in stops:
            while here != stop:
                self.place, room = float(here), float(abs(stop - here))
                advance(f"x = {self.place:.6g}")
                if width < self._narrowest() or len(self.panels) >= MAX_PANELS or self._limps():
                    return self._halted()
                step = min(width, room / 2) * (1 if forward else -1)
                there = stop if room <= 1.1 * width else here + step
                trial, factor = self._try(before, here, there, rejections >= _ROUGH_AFTER)
                factor *= float(abs(there - here)) / width
                if trial is None:
                    width, rejections, trouble = width * factor, rejections + 1, there
                    continue
                if (there >= trouble) == forward:  # past the last panel that was rejected
                    rejections *= rejections >= _ROUGH_AFTER and factor < 2
                width *= max(factor, there == stop)  # a stop that cut it short says nothing
                here, before, noise = there, trial.state, trial.noise(noise, len(self.panels) % 999)
                (self.panels.append if forward else self.panels.appendleft)(before)
                if self.stops.form.remotes and not self._remember(before):
                    return "ahead"
                largest = self.peaks[element.first_jet].max() + 1e-300
                self.growth = max(self.growth, np.abs(noise[0, element.first_jet]).max() / largest)
                overflows = self.peaks.max() > _NEAR_OVERFLOW
                if (overflows or self.growth * self.ar.eps > 1) and here != stops[-1]:
                    self.place = float(here)
                    return "overflow" if overflows else "errors"
        return ""

    def _remember(self, panel: State) -> bool:
        """Keep it for later delays. False if it has itself needed what is yet to be solved."""
        rough = panel.in_double()
        for ar, state in {self.ar: panel, self.ar.shadow: rough}.items():
            if ar in self.pasts:
                self.pasts[ar].add(state)
            else:
                self.pasts[ar] = Past(state)
        return not looks_ahead(rough.collocation.form, rough.inputs(), rough.collocation.mesh.edges)

    def _limps(self) -> bool:
        """Whether the last tries have made next to no way, as along a switch or in noise."""
        self.tries += 1
        if self.tries % _WINDOW:
            return False
        before, self.mark = self.mark, abs(self.place - float(self.stops.form.start(self.ar)))
        return 0 <= self.mark - before < _LEAST_WAY * self.mark

    def _narrowest(self) -> float:
        order = max(self.stops.element.orders)
        return float(narrowest(np.array([self.place] * 2), order, self.ar.shadow)[0])

    def _halted(self) -> Obstacle:
        if not self.panels:
            raise Stalled("no polynomial follows the solution there", self.latest)
        return "length" if len(self.panels) >= MAX_PANELS else "turn"

    def _try(
        self, before: State | None, here: Any, there: Any, rough: bool
    ) -> tuple[Trial | None, float]:
        """The panel if it will do, and the factor on its width."""
        if before is None:
            state, share = self._open(here, there)
            if share < 1:
                return None, share
        else:
            at_break = here in self.stops.mesh.breaks
            past = self.pasts.get(self.ar.shadow)
            start = Continued(before.in_double(), float(there), at_break, past).extrapolated()
            try:
                state = self.newton.converge(start, self.tolerance, _NEWTON_STEPS)
            except Stalled:
                return None, _AFTER_FAILURE
        self.latest, stretch = state, state.collocation.stretch[0]
        trial, least = Trial(state, self.newton.solver), self.seen / stretch * rough
        resolved, factor = trial.judge(self.digits, least)
        if resolved and self.ar.dps:
            ends = np.array(sorted([here, there]))
            precise = (
                Continued(before, there, at_break, self.pasts.get(self.ar))
                if before
                else self.stops.on(Mesh(ends, ends))
            )
            state = self.newton.polish(State(precise, self.ar.array(state.unknowns)))
            trial = Trial(state, self.newton.solver)
            resolved, factor = trial.judge(self.digits, least)
        self.seen = np.maximum(self.seen, trial.sizes * stretch)
        if resolved:
            self.peaks = np.maximum(self.peaks, trial.sizes * stretch)
        return trial if resolved else None, factor

    def _open(self, here: Any, there: Any) -> tuple[State, float]:
        """The first panel, under the problem's own conditions, and its share of the width asked."""
        shadow, failures = self.stops.element.shadow, []
        # The last shape has a slope, which an equation such as u'**2 = 1 + u needs.
        for shape in (0, *range(len(SHAPES) - 1, 0, -1)):
            for share in 0.1 ** np.arange(_OTHER_TRIES if shape else _OPENING_TRIES):
                end = float(there) if share == 1 else float(here + (there - here) * share)
                if abs(end - self.place) < self._narrowest():
                    break
                ends = np.sort([self.place, end])
                panel = Collocation(self.stops.form, Mesh(ends, ends), shadow)
                try:
                    for start in islice(starting_states(panel, self.guess), shape, shape + 1):
                        return self.newton.converge(start, limit=_OPENING_STEPS), share
                except Stalled as stalled:
                    failures.append(stalled)
        raise failures[0]
