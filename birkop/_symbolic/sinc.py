"""NumPy's sinc, whose derivatives would cancel near 0 if they came from sin(a)/a."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import mpmath
import numpy as np
from scipy.special import spherical_jn

from .._arithmetic import Arithmetic, Multi
from . import nodes as n
from .nodes import Node
from .sources import Source

_TERMS = 10  # of the power series, which reach rounding for |a| up to 1


@dataclass(frozen=True)
class Sinc(Source):
    """j(a) / a**order at a = pi x, where j is the spherical Bessel function of that order."""

    order: int = 0

    @property
    def name(self) -> str:  # type: ignore[override]
        return f"sinc_{self.order}" if self.order else "sinc"

    def partial(self, index: int, args: Sequence[Node]) -> Node:
        return n.neg(n.mul(n.mul(n.power(n.PI, n.TWO), args[0]), Sinc(self.order + 1)(*args)))

    def evaluate(self, ar: Arithmetic, *values: Any) -> Any:
        angle, order = ar.array(values[0]) * ar.pi, self.order
        divisor = math.prod(range(1, 2 * order + 2, 2))
        if isinstance(ar, Multi):
            series = np.frompyfunc(lambda z: mpmath.hyp0f1(order + 1.5, z), 1, 1)
            with ar.as_global():
                return ar.array(series(ar.export(-angle * angle / 4)))[()] / divisor
        angle = np.where(np.real(angle) < 0, -angle, angle)  # it is even
        near = 1.0
        for k in range(_TERMS, 0, -1):
            near = 1 - near * angle * angle / (2 * k * (2 * k + 2 * order + 1))
        far = spherical_jn(order, angle) / angle**order
        return np.where(np.abs(angle) <= 1, near / divisor, far)[()]
