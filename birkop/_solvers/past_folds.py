"""Carry the continuation from an easier problem round a fold, by arclength."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .._arithmetic import DOUBLE
from .._compiler.collocation import Collocation, State
from .._compiler.cut_domain import CutDomain
from .._compiler.form import Form
from .._spectral.element import element
from .._symbolic import nodes as n
from .._symbolic.calculus import substitute
from .arclength import PARAMETER, Curve, require
from .newton import Newton, Stalled
from .strides import Strides

_EASE = n.make("const", (), "the logarithm of the factor")
_ON_THE_WAY = 1e-8  # the tolerance; the control of the steps needs some digits
_FIRST_STEP = -0.1  # in that logarithm
_BACK = 1.0  # a curve that goes so far back past the easy problem is not expected to turn again
_STEPS = 200


def _for(form: Form, like: Collocation) -> Collocation:
    old = like.element
    return Collocation(
        form, like.mesh, element(old.points, old.size, old.orders, len(form.numbers), DOUBLE)
    )


def past_folds(newton: Newton, start: State) -> State:
    """From a solution whose highest derivatives have a factor, to one without. Raises Stalled."""
    old, resolution = start.collocation, newton.resolution
    form, level = old.form, math.log(old.stiffening)
    plain = form.joins is None and not form.remotes and not isinstance(form.domain, CutDomain)
    usable = plain and resolution is not None and not np.iscomplexobj(start.unknowns)
    require(usable, "continuation met a fold", start)
    assert resolution is not None
    eased = {
        n.jet(name, p): n.mul(n.call("exp", _EASE), n.jet(name, p))
        for name, p in form.orders.items()
        if p
    }
    stated = [substitute(tree, eased) for tree in form.equations.residuals]
    numbers = [*form.numbers, _EASE.value]
    wider = Form(
        stated, form.conditions.residuals, form.domain, 0, "", None, numbers, [*form.orders]
    )
    rough = replace(resolution, ar=DOUBLE, tol=_ON_THE_WAY)
    curve = Curve(wider, rough, lambda value: newton.base)
    unknowns = np.pad(start.unknowns, ((0, 0), (0, 1)), constant_values=level)
    try:
        guess = State(_for(wider, old), unknowns)
        point = curve.corrected(guess, PARAMETER, level)[0]
        strides = Strides(curve, point.along(point.tangent * _FIRST_STEP), (0, level + _BACK))
        while 0 < strides.point.value < strides.high and strides.count < _STEPS:
            strides.take(lambda arc, solver: None)
            if strides.point.value <= strides.point.errors[-1]:
                last, unknowns = strides.point.state
                return newton.converge(State(_for(form, last), unknowns[:, :-1]))
    except Stalled as stalled:
        raise Stalled(stalled.reason, start) from None
    raise Stalled("continuation turned back at a fold", start)
