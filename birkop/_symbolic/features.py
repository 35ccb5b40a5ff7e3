"""What the tree says about known functions: where they switch, blow up or are steep."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.optimize

from .._arithmetic import Arithmetic, Array, Scalar
from .._errors import ConvergenceError, ProblemError
from .._fun.algebra import graded_points
from .._fun.pieces import Pieces, merge_edges
from .._fun.roots import roots
from .._fun.subdivide import Sampler, Target
from .._fun.survey import survey
from .._spectral.grid import sample_points
from . import nodes as n
from .calculus import differentiate, expand
from .nodes import Node
from .program import Program, stack
from .sources import FunSource

_X = n.VAR["x"]
ROUGH_AT_ZERO = ("abs", "sign", "heaviside", "sqrt", "log")
LOCALISED = ("exp", "tanh", "sech", "erf", "arctan", "cosh", "sinh")
_HALVINGS = 2.0 ** -np.arange(1, 800)
_GENTLE = 30.0  # an argument that varies by less than this hides nothing between 32 nodes
PLAIN_DEGREE = 16  # a polynomial or a power up to this degree has no narrow feature
_LOW_POWER = 4  # a higher power can be steep where its base is not
_MOST_LEVELS = 32  # kinks of a Fun of an expression; each costs a search for roots
_SEARCH_DEPTH = 30  # bisections for an argument's series; ends the descent toward a pole
_REACHABLE = 32  # halvings of the domain; a narrower feature is graded toward beforehand
_FINEST_GRADING = 3e-14  # of |x|; a narrower panel holds only about a hundred floats
_UNDERFLOW = -800  # exp of anything below this is zero in double precision
_ROOT_ERROR = 1e-6  # of the domain; how far a root of a series may be from the function's own
_NEAR_ORIGIN = 1e-7  # of the domain; a root this near 0 is put there, if the function vanishes at 0
_SAME_ROOT = 1e4  # epsilons of the domain; a sharpened root this near a break, or 0, is that point


def sampler(functions: Sequence[Node]) -> Sampler:
    program = Program(functions)
    return lambda points, ar: stack(program(ar, {_X: points}), points.shape, ar)


def describe(functions: Sequence[Node], edges: Array, ar: Arithmetic, name: str) -> Target:
    """Known functions of x between `edges`, with their breakpoints and places to look closely."""
    functions = [expand(function) for function in functions]
    finder = _Finder(edges, ar, name)
    for node in n.postorder(functions, lambda node: node.degree == np.inf):
        if node.degree > PLAIN_DEGREE:
            finder.visit(node)
    opaque = any(function.flags & n.OPAQUE for function in functions) or finder.may_jump
    target = Target(
        sampler(functions), finder.breaks, finder.seams, finder.probes(), opaque, 0, name
    )
    compiled: list[Sampler] = []  # when it is first needed, which is seldom

    def terms(points: Array, working: Arithmetic) -> Array:
        if not compiled:
            compiled.append(sampler([magnitude(function) for function in functions]))
        return compiled[0](points, working)

    target.terms = terms
    return target


def zeros_of(functions: Sequence[Node], edges: Array, ar: Arithmetic) -> Array:
    """The points between the ends at which one of some expanded functions is zero."""
    ends, found = edges[[0, -1]], [edges[:0]]
    rough = ar.to_double(ends)
    points = sample_points(rough, 64, ar.shadow)
    for factor in (v for function in functions for v in vanishing_factors(function)):
        finder = _Finder(edges, ar, "a coefficient")
        if factor.degree == 1:
            found.append(finder.zeros(factor))
            continue
        sizes = np.abs(sampler([factor])(points, ar.shadow)[0])
        if not sizes.min() > 4 * np.abs(np.diff(sizes)).max():  # it may dip to zero between them
            finder.breaks = describe([factor], edges, ar, finder.name).breaks
            found.append(finder.zeros(factor))
    return merge_edges(ends, np.concatenate(found), ar)[1:-1]


def magnitude(root: Node) -> Node:
    """The tree with its sums taken in absolute value: the scale of its rounding error."""

    def plain(node: Node) -> Node:
        return n.number(abs(node.value)) if node.op == "num" else n.call("abs", node)

    def enter(node: Node) -> bool:  # x - c is exact just where it cancels
        return node.op in ("add", "mul", "div") and bool(node.degree != 1 or node.flags & n.UNKNOWN)

    sizes: dict[Node, Node] = {}  # only where a sum makes it more than the absolute value
    for node in n.postorder([root], enter):
        if not enter(node):
            continue
        (a, b), (size_a, size_b) = node.args, (sizes.get(arg) for arg in node.args)
        if node.op == "add":
            sizes[node] = n.add(size_a or plain(a), size_b or plain(b))
        elif node.op == "div" and size_a:
            sizes[node] = n.div(size_a, plain(b))
        elif node.op == "mul" and (size_a or size_b):
            pairs = ((size_a, b), (size_b, a))
            sizes[node] = n.total(n.mul(size, plain(other)) for size, other in pairs if size)
    return sizes.get(root) or plain(root)


class _Finder:
    """Visits inner nodes first, so that each argument is smooth between the breaks so far."""

    def __init__(self, edges: Array, ar: Arithmetic, name: str) -> None:
        self.breaks, self.ar, self.name = edges, ar, name
        self.seams: Array = np.empty(0)
        self.centres: list[Array] = []
        self.seen: set[Node] = set()
        self.lines: dict[Node, list[float]] = {}
        self.may_jump = False  # at places that only sampling shows, such as across a complex cut

    def probes(self) -> Array:
        if not self.centres:
            return np.empty(0)
        centres = np.unique(np.concatenate(self.centres))
        return graded_points(centres, float(self.breaks[0]), float(self.breaks[-1]))

    def visit(self, node: Node) -> None:
        op, args = node.op, [v.args[0] if v.value == "principal" else v for v in node.args]
        branched = (
            node.value in n.BRANCHED if op == "call" else op == "pow" and node.flags & n.ROUGH
        )
        self.may_jump |= bool(branched and args[0].flags & n.COMPLEX and args[0].degree)
        if op in ("lt", "le"):
            self.split_at_zeros(n.sub(*args))
        elif op == "div" or op == "pow" and not n.is_natural(args[1]):
            base = args[op == "div"]
            self.split_at_zeros(base)
            while (
                base.op == "pow" and n.is_natural(base.args[1]) and base.args[1].value <= _LOW_POWER
            ):
                base = base.args[0]  # a low power is small just where its base is
            self.look_closely(base, node, relative=True)
            if op == "pow":
                self.look_closely(args[1], node)
        elif op == "pow" and args[1].value > PLAIN_DEGREE:
            self.look_closely(n.mul(args[1], args[0]), node)
        elif op == "call" and node.value in ROUGH_AT_ZERO:
            self.split_at_zeros(args[0])
        elif op == "call" and node.value == "tan":
            self.split_at_zeros(n.call("cos", args[0]))
        elif op == "call" and node.value in LOCALISED:
            self.look_closely(args[0], node)
        elif op == "source" and isinstance(node.value, FunSource):
            self.follow(node.value.in_precision(self.ar), args[0])
        elif op == "source":
            for argument in args:
                self.look_closely(argument, node)

    def follow(self, pieces: Pieces, argument: Node) -> None:
        """Start from a Fun's own mesh, and break where it is rough."""
        inner, rough = self.ar.array(pieces.edges[1:-1]), pieces.rough_edges()
        if argument.degree == 1:
            offset, slope = self._line(argument, self.ar)
            inner = (inner - offset) / slope
            self.breaks = merge_edges(self.breaks, inner[rough], self.ar)
            self.seams = np.append(self.seams, self.ar.to_double(inner))
        elif len(inner):
            ends = self.ar.to_double(self.breaks[[0, -1]])
            self.centres.append(np.linspace(ends[0], ends[1], 200))
            self.may_jump |= rough.sum() > _MOST_LEVELS
            for level in () if self.may_jump else inner[rough]:
                self.split_at_zeros(n.sub(argument, n.exactly(level)))

    def split_at_zeros(self, node: Node) -> None:
        for factor in vanishing_factors(node):
            if factor not in self.seen:
                self.seen.add(factor)
                self.breaks = merge_edges(self.breaks, self.zeros(factor), self.ar)

    def look_closely(self, node: Node, outer: Node, relative: bool = False) -> None:
        """If `node` is steep, note where the function `outer` of it can have a narrow feature."""
        if not node.degree or relative and node.degree == 1:
            return
        shadow = self.ar.shadow
        ends = shadow.array(self.breaks[[0, -1]])
        points = sample_points(ends, 64, shadow)
        values = sampler([node])(points, shadow)[0]
        values = values[np.isfinite(values)]
        if not len(values):
            return
        if relative:
            steep = np.abs(values).max() > _GENTLE * np.abs(values).min()
        else:
            steep = np.ptp(values.real) > _GENTLE
        if not steep:
            return
        self.centres += [ends, np.array(self._linear_zeros(node))]
        for centre in self._linear_zeros(node):
            if ends[0] <= centre <= ends[1]:
                self._surround(node, outer, centre, relative)
        if node.degree == 2 and relative:  # least at its vertex, if it has no zeros
            self.centres.append(np.array(self._linear_zeros(differentiate(node))))
        pieces = self._approximate(node) if node.degree > 1 + relative else None
        if pieces is not None:
            real = pieces.with_coef(pieces.coef.real)
            self.centres += [roots(real), roots(real.derivative())]
        # A feature too faint for the survey in double precision still matters at a higher one.
        if self.ar.dps and not relative and (alone := self._approximate(outer)) is not None:
            self.seams = np.append(self.seams, alone.edges)

    def _surround(self, node: Node, outer: Node, centre: float, relative: bool) -> None:
        """Grade toward a feature that is too narrow for bisection to reach."""
        length = float(self.breaks[-1] - self.breaks[0])
        steps = length * _HALVINGS
        steps = steps[steps > abs(centre) * _FINEST_GRADING]
        if len(steps) < _REACHABLE + 2:
            return
        inward = 1 if centre < self.breaks[0] + length / 2 else -1
        points = centre + inward * np.append(0, steps[_REACHABLE:])
        values = sampler([node])(points, self.ar.shadow)[0]
        vanishes = not values[0] if relative else values[0].real < _UNDERFLOW
        if not np.isfinite(values[0]) or vanishes:
            return  # a pole, which is a break; or nothing to see
        wide = np.abs(values[1:] - values[0]) > (abs(values[0]) if relative else 1)
        missed = np.abs(self.ar.to_double(self.breaks) - centre).min()
        if wide.all() and relative and missed <= abs(centre) * _FINEST_GRADING:
            return  # a pole at a break, which this centre misses by rounding
        if wide.all() and (relative or outer.value in ("exp", "sech")):
            raise _too_narrow(centre)
        if wide[0]:
            self.breaks = merge_edges(self.breaks, self.ar.array([centre]), self.ar)
            steps = steps[: _REACHABLE + 1 + int(wide.sum())]
            self.seams = np.concatenate([self.seams, centre - steps, centre + steps])

    def _line(self, node: Node, ar: Arithmetic) -> list[Scalar]:
        return Program([node, differentiate(node)])(ar, {_X: ar.number(0)})

    def _approximate(self, node: Node) -> Pieces | None:
        """A series in double precision, without the panels next to a pole."""
        opaque = bool(node.flags & n.OPAQUE)
        target = Target(
            sampler([node]), self.breaks, self.seams, self.probes(), opaque, 0, self.name
        )
        try:
            _, partition = survey(target, self.ar, _SEARCH_DEPTH, local=True)
        except ProblemError:
            # It may be undefined only where another branch applies. If not, sampling the whole
            # function reports it.
            return None
        coef = partition.coef[0] * partition.resolved[:, None]
        size = np.abs(coef).max(axis=1)
        pieces = Pieces(partition.edges, coef, self.ar.shadow)
        pieces = pieces.chopped(np.maximum(size * 4e-16, partition.error[0] * 2))
        return pieces.with_coef(pieces.coef / np.where(size, size, 1)[:, None])

    def zeros(self, node: Node) -> Array:
        ar = self.ar
        if node.degree == 1:
            offset, slope = self._line(node, ar)
            if not slope or (offset / slope).imag:
                return self.breaks[:0]
            return ar.array([(-offset / slope).real + 0])
        pieces = self._approximate(node)
        found = self._sign_changes(node) if pieces is None else roots(pieces)
        sample = sampler([node])
        found = np.array([zero for root in found for zero in self._pin_down(node, sample, root)])
        return self._sharpen(node, found) if ar.dps else found

    def _pin_down(self, node: Node, sample: Sampler, root: float) -> list[float]:
        """The function's own sign changes near a root of its series, which may be two."""
        shadow = self.ar.shadow
        a, b = shadow.array(self.breaks[[0, -1]])
        reach = _ROOT_ERROR * (b - a)
        inner = [zero for zero in self._linear_zeros(node) if abs(zero - root) < reach]
        steps = (b - a) * 10.0 ** -np.arange(6, 17)
        near = np.array([root, *inner])[:, None] + np.concatenate([-steps, [0], steps])
        points = np.unique(np.clip(near, a, b))
        values = sample(points, shadow)[0]
        if values.dtype.kind == "c":
            return [root]
        near_origin = abs(root) < _NEAR_ORIGIN * (b - a) and a <= 0 <= b
        if near_origin and sample(np.zeros(1), shadow)[0, 0] == 0:
            return [0.0]
        points, signs = points[values != 0], np.sign(values[values != 0])
        cells = np.flatnonzero(signs[:-1] * signs[1:] < 0)
        if not 0 < len(cells) <= 2:  # it touches zero, or rounding makes it flicker there
            return inner[:1] or [root]
        zeros = [_bisect(sample, points[i], points[i + 1], shadow) for i in cells]
        if len(zeros) == 2 and zeros[1] - zeros[0] < 16 * shadow.eps * abs(root):
            raise _too_narrow(root)
        return zeros

    def _linear_zeros(self, node: Node) -> list[float]:
        """The zeros of the linear parts, about which narrow features are usually written."""
        if node not in self.lines:
            parts = [p for p in n.postorder([node]) if p.degree == 1 and not p.flags & n.COMPLEX]
            lines = [self._line(part, self.ar.shadow) for part in parts]
            self.lines[node] = [-offset / slope for offset, slope in lines if slope]
        return self.lines[node]

    def _sign_changes(self, node: Node) -> Array:
        shadow, sample = self.ar.shadow, sampler([node])
        points = np.linspace(float(self.breaks[0]), float(self.breaks[-1]), 4098)[1:-1]
        signs = np.sign(sample(points, shadow)[0].real)
        cells = np.flatnonzero(signs[:-1] * signs[1:] < 0)
        return np.array([_bisect(sample, points[i], points[i + 1], shadow) for i in cells])

    def _sharpen(self, node: Node, found: Array) -> Array:
        """Take roots from double to high precision, by the secant method."""
        ar, sample = self.ar, sampler([node])
        scale = self.breaks[-1] - self.breaks[0]
        result = []
        for root in ar.array(found):
            inward = 1 if root < self.breaks[0] + scale / 2 else -1
            a, b = root + scale * (inward * 2.0**-40), root
            fa, fb = sample(ar.array([a, b]), ar)[0]
            for _ in range(2 * ar.bits):
                if not fb or fa == fb or abs(b - a) <= scale * ar.eps:
                    break
                step = (fb * (b - a) / (fb - fa)).real
                if not abs(step) < scale * _ROOT_ERROR:
                    break
                a, fa, b = b, fb, min(max(b - step, self.breaks[0]), self.breaks[-1])
                fb = sample(ar.array([b]), ar)[0, 0]
            near = self.breaks[np.abs(self.breaks - b) <= scale * ar.eps * _SAME_ROOT]
            result.append(near[0] if len(near) else b * (abs(b) > scale * ar.eps * _SAME_ROOT))
        return ar.array(result)


def _too_narrow(where: float) -> ConvergenceError:
    return ConvergenceError(
        f"a pulse at x = {where:.10g} is too narrow for the spacing of floats there; shift x to "
        "put it at 0, or write it as the delta D(heaviside(x - c))"
    )


def _bisect(sample: Sampler, left: float, right: float, ar: Arithmetic) -> float:
    def value(point: float) -> float:
        return float(sample(np.array([point]), ar)[0, 0].real)

    return float(scipy.optimize.brentq(value, left, right, xtol=1e-300, rtol=8.9e-16, disp=False))


def _plainly_positive(node: Node) -> bool:
    """Whether this is a positive number plus squares, as in 1 + x**2."""
    terms = n.operands(node, "add")
    numbers = [term for term in terms if term.op == "num"]
    squares = [term for term in terms if term.op == "pow" and term.args[1] is n.TWO]
    if node.flags & (n.COMPLEX | n.SOURCE) or len(numbers) + len(squares) < len(terms):
        return False
    return bool(numbers) and all(number.value > 0 for number in numbers)


def vanishing_factors(node: Node, nearly: bool = False) -> list[Node]:
    """The simplest subtrees whose zeros together are those of `node`; or its dips, if `nearly`."""
    found, pending = [], [node]
    while pending:
        node = pending.pop()
        varies = node.degree or node.flags & n.FIELD
        if not varies or node.op == "call" and node.value in ("exp", "cosh", "sech"):
            continue
        if node.op == "add" and not nearly and _plainly_positive(node):
            continue
        if node.op == "mul":
            pending += node.args
        elif (
            node.op in ("div", "pow")
            or node.op == "call"
            and node.value in ("sqrt", "abs", "principal")
        ):
            pending.append(node.args[0])
        else:
            found.append(node)
    return found
