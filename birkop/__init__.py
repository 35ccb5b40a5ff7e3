"""Differential equations as on paper, solved by well-conditioned Birkhoff collocation.

The names in `__all__` are the public interface.

Examples
--------
>>> from birkop import BVP, D, dirichlet, x
>>> u = BVP(D**2 - x*D - 1, bc=dirichlet(1, 1)).solve(0)
>>> print(f"{u(0):.14f}")
0.60653065971263
"""

from math import inf

from ._boxes.elliptic import Elliptic
from ._errors import (
    AccuracyWarning,
    BirkopError,
    ConvergenceError,
    IllPosedError,
    PrecisionError,
    PrecisionWarning,
    ProblemError,
    ProofError,
)
from ._evolution.evolution import Evolution
from ._fun.fun import Fun, load
from ._problems.bvp import BVP
from ._problems.system import System
from ._progress import set_progress
from ._spectral.lagrange import psdm
from ._spectral.points import gauss_points, jacobi
from ._symbolic.boundary import (
    bounded,
    clamped,
    dirichlet,
    history,
    initial,
    neumann,
    periodic,
    robin,
)
from ._symbolic.expr import pi, t, x, y, z
from ._symbolic.functionals import at, integral, jump
from ._symbolic.functions import (
    arctan,
    cos,
    cosh,
    dirac,
    erf,
    exp,
    heaviside,
    log,
    piecewise,
    sech,
    sign,
    sin,
    sinh,
    sqrt,
    tan,
    tanh,
)
from ._symbolic.operators import D, Dx, Dy, Dz
from ._symbolic.parameters import Parameter
from ._symbolic.unknowns import Constant, Eigenvalue, Unknown
from ._version import __version__ as __version__

__all__ = [
    "BVP",
    "AccuracyWarning",
    "BirkopError",
    "Constant",
    "Eigenvalue",
    "ConvergenceError",
    "D",
    "Dx",
    "Dy",
    "Dz",
    "Elliptic",
    "Evolution",
    "Fun",
    "IllPosedError",
    "Parameter",
    "PrecisionError",
    "PrecisionWarning",
    "ProblemError",
    "ProofError",
    "System",
    "Unknown",
    "arctan",
    "at",
    "bounded",
    "clamped",
    "cos",
    "cosh",
    "dirac",
    "dirichlet",
    "erf",
    "exp",
    "gauss_points",
    "heaviside",
    "history",
    "inf",
    "initial",
    "integral",
    "jacobi",
    "jump",
    "load",
    "log",
    "neumann",
    "periodic",
    "pi",
    "piecewise",
    "psdm",
    "robin",
    "sech",
    "set_progress",
    "sign",
    "sin",
    "sinh",
    "sqrt",
    "t",
    "tan",
    "tanh",
    "x",
    "y",
    "z",
]
