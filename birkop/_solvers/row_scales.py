"""Weights for the rows of a graded mesh, without which pivoting loses the high derivatives.

On a panel of relative width h, derivative k of a smooth function is h**k in the reference variable.
Rows that are scaled as if it were 1 leave the joins of that derivative no digit.
"""

from __future__ import annotations

import numpy as np

from .._arithmetic import Array
from .._compiler.collocation import State
from .._compiler.linear_system import LinearSystem

_GRADED = 1e-3  # h**k, above which the plain scaling costs too little to matter


def natural_norms(state: State, system: LinearSystem) -> Array | None:
    """The size of each row's terms, or what smooth unknowns would give; None if not graded."""
    if system.panels == 1:
        return None
    ar, element = state.collocation.ar, system.element.shadow
    half = ar.to_double(state.collocation.half)
    if (half.min() / half.max()) ** max(element.orders) > _GRADED:
        return None
    smooth = (half / half.max())[:, None] ** element.derivative
    sizes = element.sizes(ar.to_double(state.unknowns))
    peaks = sizes[:, element.first_jet].max(axis=0)
    peaks = np.where(peaks > 0, peaks, peaks.max() or 1.0)[np.cumsum(element.derivative == 0) - 1]
    norms = system.spread(np.maximum(sizes, smooth * peaks) + 1e-300)
    return np.where(norms > 0, norms, 1) if ar.isfinite(norms).all() else None
