"""Eigenvalue problems: check the request, restate any special ends, and report the pairs."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._arithmetic import Array, SingularMatrix
from .._compiler.form import Form
from .._errors import AccuracyWarning, ConvergenceError, IllPosedError, ProblemError, warn
from .._limits import MAX_EIGENVALUES, whole_number
from .._progress import Task
from .._solvers import driver
from .._solvers.verdict import brief, promised_error
from .._symbolic import nodes as n
from .._symbolic.calculus import act
from .._symbolic.convert import known
from .._symbolic.domain import is_infinite
from .._symbolic.operators import Operator
from .._symbolic.program import constant_value
from . import pencil_ends
from .bound_states import bound_states
from .confirmation import Eigenpair, confirmed_pairs
from .modes import Modes
from .normalisation import normalised


def eigs(form: Form, k: Any, sigma: Any, mass: Any, size: Any, dps: Any) -> tuple[Array, Modes]:
    """See `BVP.eigs`."""
    if not form.linear:
        raise ProblemError("eigs needs a linear problem; otherwise use a System with a Constant")
    k = whole_number(k, "k", 1, MAX_EIGENVALUES)
    options = driver.Options.read(form, size, "chebyshev", None, dps)
    ar = options.ar
    if isinstance(sigma, str):
        raise ProblemError(
            f"sigma is a number, and eigs returns the values nearest to it; got {sigma!r}. For one "
            "end of the spectrum, give a sigma beyond that end"
        )
    target = complex(constant_value(known(sigma, "sigma", ""), ar.shadow))
    target = target if target.imag else target.real
    weight = mass._node if isinstance(mass, Operator) else n.mul(known(mass, "mass"), n.OPERAND)
    if weight is n.ZERO:
        raise ProblemError("the mass is zero, so there are no eigenvalues")
    weight = act(weight, n.jet(next(iter(form.orders))))
    with np.errstate(all="ignore"), Task("eigs"):
        try:
            problem = pencil_ends.restate(form, weight, options)
            shortfall = None
            if is_infinite(form.domain):
                pairs, shortfall = bound_states(problem, options, target, k)
            else:
                pairs = confirmed_pairs(problem.form, problem.mass, options, target, k)
                pairs = list(map(problem.restored, pairs))
        except SingularMatrix:
            raise IllPosedError(
                "every number is an eigenvalue: check that the conditions are independent"
            ) from None
        return _report(pairs, target, k, options, shortfall)


def _report(
    pairs: list[Eigenpair], sigma: complex, k: int, options: driver.Options, shortfall: str | None
) -> tuple[Array, Modes]:
    """`shortfall` says why there are fewer than k, where that is known."""
    ar = max((pair.mode.ar for pair in pairs), key=lambda v: v.bits, default=options.ar)
    values, errors = (
        ar.array([pair.value for pair in pairs]),
        ar.array([pair.error for pair in pairs]),
    )
    real = bool(np.all(np.abs(ar.function("imag")(values)) <= errors))
    values = np.array(ar.function("real")(values)) if real else values
    result = ar.export(values), Modes(normalised(pairs), ar.export(values), ar.export(errors))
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
        f"{'more' if count else 'eigenvalues at all'}, as with initial conditions, or they "
        f"are too sensitive to compute; {advice}"
    )
