"""Eigenvalue problems: check the request, restate any special ends, and report the pairs."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from .._arithmetic import DOUBLE, Array, SingularMatrix
from .._compiler.counts import check_counts
from .._compiler.form import Form
from .._errors import AccuracyWarning, ConvergenceError, IllPosedError, ProblemError, warn
from .._limits import MAX_EIGENVALUES, whole_number
from .._progress import Task
from .._solvers import driver
from .._solvers.verdict import brief, promised_error
from .._symbolic import nodes as n
from .._symbolic.calculus import act
from .._symbolic.convert import known
from .._symbolic.operators import Operator
from .._symbolic.program import constant_value
from . import pencil_ends
from .confirmation import Eigenpair
from .extremes import DIRECTIONS
from .modes import Modes
from .normalisation import normalised
from .polynomial import Problem
from .search import Search

_UNNAMED = n.make("const", (), n.EigenvalueName("lambda"))


class Request(NamedTuple):
    """The arguments of `eigs`, as given."""

    k: Any
    sigma: Any
    n: Any
    dps: Any
    which: Any
    indices: Any


def with_mass(form: Form, mass: Any) -> Form:
    """`op u = lambda mass u`, unless the problem states its own eigenvalue."""
    weight = mass._node if isinstance(mass, Operator) else n.mul(known(mass, "mass"), n.OPERAND)
    if form.eigenvalues:
        if weight is not n.OPERAND:
            raise ProblemError(
                "a problem with an Eigenvalue has its mass in the equation; leave mass out"
            )
        return form
    if weight is n.ZERO:
        raise ProblemError("the mass is zero, so there are no eigenvalues")
    weight = n.mul(_UNNAMED, act(weight, n.jet(next(iter(form.orders)))))
    return Form([n.sub(form.stated[0], weight), *form.stated[1:]], form.bc, form.domain)


def eigs(
    form: Form, request: Request, wrap: Callable[[Form, driver.Answer], Any]
) -> tuple[Array, Modes]:
    """See `BVP.eigs`. `wrap` makes a mode of a linear form's answer."""
    problem = _read_problem(form)
    options = driver.Options.read(problem.generic, request.n, "chebyshev", None, request.dps)
    k, sigma = whole_number(request.k, "k", 1, MAX_EIGENVALUES), _read_sigma(request.sigma)
    which, indices = _read_which(request.which), _read_indices(request.indices)
    if sum((bool(sigma), which is not None, indices is not None)) > 1:
        raise ProblemError("sigma, which and index each choose the values; give one of them")
    with np.errstate(all="ignore"), Task("eigs"):
        try:
            search = Search(pencil_ends.restate(problem, options), options)
            if indices is not None:
                found, k = search.with_indices(indices), len(indices)
            else:
                found = search.nearest(sigma, k) if which is None else search.extreme(which, k)
        except SingularMatrix:
            raise IllPosedError(
                "every number is an eigenvalue: check that the conditions are independent"
            ) from None
        pairs, shortfall = found
        modes = [wrap(problem.generic, v) for v in normalised(pairs, form)]
        return _report(pairs, modes, sigma, k, options, shortfall)


def _read_problem(form: Form) -> Problem:
    if len(form.eigenvalues) != 1:
        raise ProblemError(
            f"eigs needs exactly one Eigenvalue in the problem, and this has "
            f"{len(form.eigenvalues)}; "
            'write lam = Eigenvalue("lam"), and put it in the equations or the conditions'
        )
    symbol = n.make("const", (), form.eigenvalues[0])
    if symbol in n.postorder(remote.tree for remote in form.remotes):
        raise ProblemError("the eigenvalue cannot stand inside a delay or an integral; take it out")
    problem = Problem(form, symbol)
    if not problem.generic.linear:
        raise ProblemError("eigs needs a linear problem; otherwise use a System with a Constant")
    check_counts(problem.generic)
    problem.joins_degree, problem.slopes  # noqa: B018 (what is no polynomial is refused now)
    return problem


def _read_sigma(sigma: Any) -> complex:
    if isinstance(sigma, str):
        raise ProblemError(
            f"sigma is a number, and eigs returns the values nearest to it; got {sigma!r}. For one "
            'end of the spectrum, write which="SR" or its like'
        )
    target = complex(constant_value(known(sigma, "sigma", ""), DOUBLE))
    return target if target.imag else target.real


def _read_which(which: Any) -> str | None:
    if which is None or isinstance(which, str) and which in DIRECTIONS:
        return which
    raise ProblemError(
        'which is "SR", "LR", "SI" or "LI", for the smallest or largest real or imaginary part; '
        f"got {which!r}. For the smallest magnitude, leave it out"
    )


def _read_indices(index: Any) -> list[int] | None:
    if index is None:
        return None
    several = (
        isinstance(index, Iterable) and not isinstance(index, str) and getattr(index, "ndim", 1) > 0
    )
    given = list(islice(index, MAX_EIGENVALUES + 1)) if several else [index]
    if not 0 < len(given) <= MAX_EIGENVALUES:
        raise ProblemError(f"index is a whole number, or a range or list of 1 to {MAX_EIGENVALUES}")
    return [whole_number(i, "index", 0) for i in given]


def _report(
    pairs: list[Eigenpair],
    modes: list[Any],
    sigma: complex,
    k: int,
    options: driver.Options,
    shortfall: str | None,
) -> tuple[Array, Modes]:
    """`shortfall` says why there are fewer than k, where that is known."""
    ar = max((pair.modes[0].ar for pair in pairs), key=lambda v: v.bits, default=options.ar)
    values = ar.array([pair.value for pair in pairs])
    errors = ar.array([pair.error for pair in pairs])
    real = bool(np.all(np.abs(ar.function("imag")(values)) <= errors))
    values = np.array(ar.function("real")(values)) if real else values
    result = ar.export(values), Modes(modes, ar.export(values), ar.export(errors))
    if len(pairs) < k:
        why = shortfall or _unconfirmed(len(pairs), sigma, k, options)
        raise ConvergenceError(f"{why}. Those confirmed are in the exception's .last", result)
    worst = max(pair.error / pair.scale for pair in pairs)
    if options.n is None and worst > promised_error(ar):
        warn(
            f"the eigenvalues' relative error may be {brief(worst)}, because they are sensitive to "
            "rounding or their modes are singular; modes.errors has each one. Check the conditions "
            "at any singular end, or try a higher dps",
            AccuracyWarning,
        )
    return result


def _unconfirmed(count: int, sigma: complex, k: int, options: driver.Options) -> str:
    advice = "raise n or leave it out" if options.n else "ask for fewer, move sigma or try dps=30"
    return (
        (f"only {count} of the {k} eigenvalues" if count else "no eigenvalues")
        + f" nearest {sigma:g} could be confirmed at two resolutions. The problem may have no "
        f"{'more' if count else 'eigenvalues at all'}, as with initial conditions; or they "
        f"are too sensitive to compute, or a continuous spectrum is nearer; {advice}"
    )
