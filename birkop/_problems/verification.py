"""Measure anyone's answer against a high-precision solution."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import mpmath
import numpy as np

from .._arithmetic import DOUBLE, Arithmetic, Array
from .._compiler.form import Form
from .._errors import ProblemError
from .._fun import algebra
from .._fun.extended import Extended
from .._fun.far_field import sample_outward
from .._fun.fun import Fun
from .._fun.pieces import Pieces, merge_edges
from .._fun.roots import extremum
from .._fun.thumbnail import thumbnail
from .._html import table
from .._solvers.verdict import brief
from .._spectral.grid import sample_points
from .._symbolic import nodes as n
from .._symbolic.convert import known
from .._symbolic.domain import is_infinite
from .._symbolic.features import describe, sampler
from .._symbolic.known_deltas import without_deltas
from .._symbolic.landmarks import past_landmarks
from .._symbolic.nodes import Node
from .._symbolic.program import check_digits, constant_value
from .solution import Solution

_EVEN_SAMPLES = 4000
_FAR_STEPS = 2.0 ** np.arange(-6, 100, 0.25)  # past a solution's last piece, over its length


class ScipyResult(Protocol):
    """What `scipy.integrate.solve_bvp` returns."""

    sol: Any


@dataclass(frozen=True, repr=False)
class Report:
    """What `BVP.verify` found.

    Attributes
    ----------
    error : float
        The candidate's largest absolute error; an mpmath number if it is too small for a float.
    at : float
        Where that is.
    digits : float
        -log10 of the error relative to max |u|, from 0 to the `dps` of the reference.
    reference : Fun
        The high-precision solution.

    Examples
    --------
    >>> from birkop import BVP, D, dirichlet, x
    >>> BVP(D**2, bc=dirichlet(1, 1)).verify(x**2 + 1e-6 * (1 - x**2), 2)
    6.0 correct digits: the largest error is 1.0e-6, at x = ...
    """

    error: Any
    at: float
    digits: float
    reference: Fun

    def _repr_html_(self) -> str:
        return table(repr(self), [["reference", thumbnail(self.reference._drawn)]])

    def __repr__(self) -> str:
        if self.digits >= (self.reference.dps or 0):
            return f"all {self.reference.dps} digits of the reference agree; raise dps to see more"
        return (
            f"{self.digits:.1f} correct digits: the largest error is {brief(self.error)}, "
            f"at x = {self.at:.12g} (reference: {self.reference.dps} digits)"
        )


@dataclass(frozen=True, repr=False)
class SystemReport:
    """What `System.verify` found: `error`, `at` and `digits` as in a `Report`, and each unknown's.

    `error` and `at` are those of the largest error, and `digits` are the fewest.

    Examples
    --------
    >>> from birkop import System, Unknown, x
    >>> u, v = Unknown("u"), Unknown("v")
    >>> S = System([u.diff() == v, v.diff() == 0], bc=[u(0) == 0, u(1) == 2])
    >>> print(f"{S.verify({u: 2*x, v: 2.002})[v].digits:.1f}")
    3.0
    """

    error: Any
    at: float
    digits: float
    reference: Solution
    _reports: dict[str, Report]

    def __getitem__(self, unknown: Any) -> Report:
        return self._reports[getattr(unknown, "name", unknown)]

    def __repr__(self) -> str:
        return "\n".join(f"{name}: {report}" for name, report in self._reports.items())


def read_candidates(candidate: Any, form: Form) -> dict[str, Any]:
    """Those for a system's unknowns, by name."""
    if callable(getattr(candidate, "sol", None)):
        return _from_scipy(candidate, form)
    names = [*form.own_orders, *form.own_numbers]
    named: dict[Any, Any] = {}
    if isinstance(candidate, Mapping):
        named = {getattr(key, "name", key): read_candidate(v) for key, v in candidate.items()}
    if not named or not named.keys() <= set(names):
        raise ProblemError(
            f"the candidate must map some of {', '.join(names)} to functions or numbers, as in "
            f"{{{names[0]}: w}}"
        )
    for name, value in named.items():
        known(value, f"the candidate for {name}", "x" * (name in form.orders))
    return named


def _from_scipy(result: Any, form: Form) -> dict[str, Any]:
    own = (top for top in form.matched if top.value[0] in form.own_orders)
    tops = sorted(own, key=lambda top: form.matched[top])
    rows = np.cumsum([0, *(top.order for top in tops)])
    numbers = np.ravel(result.p).tolist() if getattr(result, "p", None) is not None else []
    fits = rows[-1] == len(result.y) and len(numbers) == len(form.own_numbers) <= 1
    if not (fits and all(top.order for top in tops)):
        raise ProblemError(
            "it is unclear which of SciPy's rows and parameters is which unknown; say so, as in "
            "{u: lambda s: result.sol(s)[0], p: result.p[0]}"
        )
    functions = {top.value[0]: read_candidate(result, row) for top, row in zip(tops, rows)}
    return functions | dict(zip(form.own_numbers, numbers))


def as_guess(candidates: dict[str, Any], form: Form) -> dict[str, Any] | None:
    """What selects the solution of a nonlinear problem."""
    if form.linear:
        return None
    short = is_infinite(form.domain)
    return {
        name: Fun(value, value.span) if short and hasattr(value, "span") else value
        for name, value in candidates.items()
    }


def compare_all(candidates: dict[str, Any], reference: Solution) -> SystemReport:
    funs = reference._functions | reference._constants
    reports = {}
    for name, value in candidates.items():
        if name in reference._constants:  # a float here is a result, and so its binary value
            pieces = funs[name]._pieces
            computed = isinstance(value, (float, complex))
            number = value if computed else constant_value(known(value, name, ""), pieces.ar)
            value = Fun._wrap(pieces.with_coef(pieces.ar.array([[number]])))
        reports[name] = compare(value, funs[name])
    worst = max(reports.values(), key=lambda report: report.error)
    digits = min(report.digits for report in reports.values())
    return SystemReport(worst.error, worst.at, digits, reference, reports)


def read_candidate(candidate: Any, row: int = 0) -> Any:
    """Take the unknown out of SciPy's result, whose other rows are its derivatives."""
    if callable(getattr(candidate, "sol", None)):
        candidate = candidate.sol
    if type(candidate).__module__.startswith("scipy") and callable(candidate):
        interpolant = candidate

        def one_row(s: Array) -> Array:
            return np.asarray(interpolant(s)).reshape(-1, *np.shape(s))[row]

        if np.ndim(knots := getattr(interpolant, "x", 0)) == 1:
            vars(one_row)["span"] = np.sort(np.asarray(knots)[[0, -1]])
        return one_row
    return candidate


def compare(candidate: Any, reference: Fun) -> Report:
    exact: Any = reference._pieces
    series = candidate._pieces if isinstance(candidate, Fun) else None
    ar, far = exact.ar, list[Array]()
    if isinstance(exact, Extended):
        exact, series, far = _finite_parts(exact, series, candidate)
    elif isinstance(series, Extended):
        series = series.between(series.ar.array(exact.edges[[0, -1]]))
    if series is not None:
        error, where = _against_series(series, exact)
    else:
        error, where = _against_samples(known(candidate, "the candidate"), exact)
    scale = exact.peak()
    for points in far:
        gaps = _far_gaps(candidate, reference, points, scale)
        if gaps.max() > error:
            error, where = gaps.max(), points[gaps.argmax()]
    relative = error / scale if scale else error
    digits = -float(mpmath.libmp.to_float(ar.function("log")(relative)._mpf_)) / np.log(10)
    shown = ar.export(error) if 0 < error < 1e-300 else float(error)
    return Report(shown, float(where), float(np.clip(digits, 0, ar.dps)) + 0.0, reference)


def _finite_parts(exact: Extended, series: Any, candidate: Any) -> tuple[Pieces, Any, list[Array]]:
    """Both on one finite interval, and points beyond it unless the candidate ends there."""
    ends, span = exact.body.edges[[0, -1]], getattr(candidate, "span", None)
    if isinstance(series, Pieces) or span is not None:
        own = exact.ar.array(series.edges[[0, -1]] if span is None else span)
        ends = np.where([tail is None for tail in exact.tails], ends, own)
        return exact.between(ends), series, []  # type: ignore[return-value]
    if series is None:  # the candidate's own features may lie further out
        trees = [known(candidate, "the candidate")]
        exact = exact.reaching(
            exact.ar.array(past_landmarks(trees, exact.ar.to_double(exact.edges[[0, -1]]), DOUBLE))
        )
    else:
        exact = exact.reaching(exact.ar.array(series.body.edges[[0, -1]]))
    ends = exact.body.edges[[0, -1]]
    length = float(ends[1] - ends[0])
    far = [float(ends[side]) + _FAR_STEPS * (length * (2 * side - 1)) for side, _ in exact.present]
    if series is not None:
        series = (
            series.between(series.ar.array(ends))
            if series.ar.dps
            else series.converted(exact.ar).between(ends)
        )
    return exact.body, series, far


def _far_gaps(candidate: Any, reference: Fun, points: Array, scale: Any) -> Array:
    """Where the solution has grown past `scale`, an error counts in proportion."""
    ar, node = reference._pieces.ar, known(candidate, "the candidate")
    working, sample = DOUBLE if node.flags & n.SOURCE else ar, sampler([node])
    with np.errstate(all="ignore"):
        values = ar.array(sample_outward(lambda v: sample(working.array(v), working)[0], points))
    exact = reference._pieces(ar.array(points[: len(values)]))
    # A closed form may overflow to NaN at last.
    values = np.where(ar.isfinite(values), values, exact)
    return np.append(np.abs(values - exact) / np.maximum(np.abs(exact) / (scale or 1), 1), 0)


def _against_series(candidate: Pieces, exact: Pieces) -> tuple[Any, Any]:
    ar = exact.ar
    ends = exact.edges[[0, -1]]
    candidate = candidate.with_coef(candidate.significant).converted(ar)
    slack = np.abs(ends).max() * (4 * DOUBLE.eps)
    if candidate.edges[0] > ends[0] + slack or candidate.edges[-1] < ends[1] - slack:
        raise ProblemError("the candidate does not cover the problem's domain")
    edges = merge_edges(exact.edges, candidate.edges, ar)
    gap = algebra.add(exact.on(edges), candidate.with_coef(-candidate.coef).on(edges))
    size = gap.bounds.max()
    if not size:
        return size, ends[0]
    # Scaled up, the difference is an ordinary function, and double precision finds its peak.
    unit = gap.with_coef(gap.coef / size).converted(DOUBLE)
    square = algebra.multiply(unit, unit.with_coef(unit.coef.conj()))
    where, value = extremum(square.with_coef(square.coef.real), 1)
    return size * float(np.sqrt(value)), where


def _against_samples(node: Node, exact: Pieces) -> tuple[Any, Any]:
    """Sample on the reference's mesh, where its layers are, and wherever the tree is steep."""
    ar, edges = exact.ar, np.unique(exact.ar.to_double(exact.edges))
    # A callable gets floats, which is all that another solver's interpolant can take.
    working: Arithmetic = (
        DOUBLE if node.flags & (n.OPAQUE | n.SOURCE) == n.OPAQUE | n.SOURCE else ar
    )
    if not node.flags & n.SOURCE:
        check_digits([node], ar)
    node = without_deltas(node, edges[[0, -1]], DOUBLE, "the candidate", "no solution has one")
    target = describe([node], edges[[0, -1]], DOUBLE, "the candidate")

    def errors(points: Array) -> Array:
        values = target.sample(working.array(points), working)[0]
        finite = working.isfinite(values)
        # A closed form may be 0/0 at an end.
        if not (finite | (points == edges[0]) | (points == edges[-1])).all():
            raise ProblemError(f"the candidate is NaN or infinite at x = {points[~finite][0]:.10g}")
        return np.abs(exact(ar.array(points)) - ar.array(np.where(finite, values, 0))) * finite

    count = min(2 * exact.coef.shape[1], max(16, 20_000 // len(exact)))
    on_mesh = sample_points(edges, count, DOUBLE)
    even = np.linspace(edges[0], edges[-1], _EVEN_SAMPLES)
    beside = algebra.graded_points(target.breaks, edges[0], edges[-1])[:4000]
    points = np.unique(np.concatenate([edges, on_mesh, even, target.probes, beside]))
    return _largest(errors, points)


def _largest(errors: Callable[[Array], Array], points: Array) -> tuple[Any, Any]:
    """Zoom in on the highest local maxima among the samples."""
    values = errors(points)
    padded = np.concatenate([values[:1], values, values[-1:]])
    peaks = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]))
    peaks = peaks[np.argsort(-values[peaks])[:24]]
    low, high = points[np.maximum(peaks - 1, 0)], points[np.minimum(peaks + 1, len(points) - 1)]
    best, rows = (values[peaks[0]], points[peaks[0]]), np.arange(len(peaks))
    for _ in range(4):
        grid = np.linspace(low, high, 13, axis=1)
        values = errors(grid.ravel()).reshape(grid.shape)
        if values.max() > best[0]:
            best = (values.max(), grid.ravel()[values.argmax()])
        top = values.argmax(axis=1)
        low, high = grid[rows, np.maximum(top - 1, 0)], grid[rows, np.minimum(top + 1, 12)]
    return best
