"""The interface that every algorithm is written against.

Arrays are NumPy arrays in both precisions: float64 or complex128, or objects holding mpmath
numbers. Keep the array on the left of an operator: `mpf * array` works, but only after mpmath has
formatted the whole array for an error message that it then discards.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Protocol

from numpy.typing import NDArray

Array = NDArray[Any]
Scalar = Any

# A series with more terms for each point is faster by cosines than by its recurrence.
COSINES_PER_POINT = 8


class SingularMatrix(ArithmeticError):
    """Elimination met a zero pivot. Callers restate this in the user's terms."""


class LinearMap(Protocol):
    """A real matrix M, applied along the last axis in the precision of `ar`."""

    def apply(self, vectors: Array, ar: Arithmetic) -> Array:
        """Return `vectors @ M.T`. Short vectors count as padded with zeros."""

    def adjoint(self, vectors: Array, ar: Arithmetic) -> Array:
        """Return `vectors @ M`."""


class Factors(Protocol):
    """A factorised square matrix."""

    def solve(self, rhs: Array, transposed: bool = False) -> Array:
        """Solve for a vector, or for each column of a matrix."""


class Arithmetic(ABC):
    """Numbers, functions, transforms and linear algebra at one precision."""

    dps: int | None  # correct digits asked for; None in double precision
    extra: int = 0  # digits added to those for ill conditioning
    digits: float  # digits to which functions are resolved
    bits: int  # working precision, guard digits included
    eps: Scalar
    pi: Scalar
    shadow: Arithmetic  # the double precision in which meshes are planned
    host: Arithmetic  # the precision in which users' callables run

    @abstractmethod
    def number(self, stated: Any) -> Scalar:
        """A number from a problem's statement, where a float means the decimal typed."""

    @abstractmethod
    def array(self, values: Any) -> Array:
        """Convert numbers of any kind; a float is its binary value."""

    @abstractmethod
    def zeros(self, shape: int | tuple[int, ...], *like: Any) -> Array:
        """Zeros that can hold any value of the arrays `like`."""

    @abstractmethod
    def to_double(self, values: Any) -> Array:
        """Round to float64 or complex128."""

    @abstractmethod
    def export(self, values: Any) -> Any:
        """Values as users get them: a scalar for a 0-d array, and mpmath's own classes."""

    @abstractmethod
    def function(self, name: str) -> Callable[..., Any]:
        """An elementwise function. Real arguments outside its real domain give NaN."""

    @abstractmethod
    def is_complex(self, values: Any) -> bool:
        """Whether any value has a complex type."""

    @abstractmethod
    def isfinite(self, values: Any) -> Array:
        """Elementwise test for neither NaN nor infinity."""

    @abstractmethod
    def log2abs(self, values: Array) -> Array:
        """log2 |values| as floats, to within 1: magnitudes past the range of a double."""

    @abstractmethod
    def cospi(self, numerators: Array, denominator: int) -> Array:
        """cos(pi * numerators / denominator) for integers, with exact symmetry."""

    @abstractmethod
    def cosine_map(self, numerators: Array, denominator: int, count: int) -> LinearMap:
        """The matrix cos(pi * numerators[j] * k / denominator), for k < count."""

    @abstractmethod
    def linear_map(self, matrix: Array) -> LinearMap:
        """Prepare a real matrix whose entries are of order one for repeated products."""

    @abstractmethod
    def chebval(self, coef: Array, rows: Array, points: Array) -> Array:
        """The Chebyshev series `coef[rows[i]]` at `points[i]`, for 1-D `rows` and `points`."""

    @abstractmethod
    def moments(self, weights: Array, points: Array, count: int) -> Array:
        """Shape (C, count): the sums of weights * T_k(points) along each row of shape (C, Q)."""

    @abstractmethod
    def factor(self, matrix: Array) -> Factors:
        """LU factors of a dense matrix; raises SingularMatrix."""

    @abstractmethod
    def factor_staircase(self, top: Array, blocks: Array, links: Array, bottom: Array) -> Factors:
        """LU factors of an almost block diagonal matrix with rows of order one.

        The columns form P groups of W. The rows are `top` (on the first group), then in turn
        `blocks[i]` (on group i) and `links[i]` (on groups i and i + 1), then `bottom` (on the
        last group). Raises SingularMatrix.
        """


def folded(numerators: Array, denominator: int) -> Array:
    """The k from 0 to `denominator` whose cos(pi k / denominator) is that of each numerator."""
    return abs((numerators + denominator) % (2 * denominator) - denominator)
