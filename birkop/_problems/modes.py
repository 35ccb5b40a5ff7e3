"""The eigenfunctions that `BVP.eigs` returns."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from .._arithmetic import Array
from .._fun.fun import Fun


class Modes(Sequence[Fun]):
    """A sequence of eigenfunctions, each a Fun of unit 2-norm.

    Attributes
    ----------
    values, errors : ndarray
        The eigenvalues, and the estimated absolute error of each.

    Examples
    --------
    >>> from birkop import BVP, D, dirichlet, pi
    >>> values, modes = BVP(-D**2, bc=dirichlet(0, 0), domain=(0, pi)).eigs(k=2)
    >>> print(len(modes), f"{modes[1].norm():.12f}", modes.errors.max() < 1e-12)
    2 1.000000000000 True
    """

    def __init__(self, functions: Sequence[Fun], values: Array, errors: Array) -> None:
        self._functions, self.values, self.errors = tuple(functions), values, errors

    def __len__(self) -> int:
        return len(self._functions)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return Modes(self._functions[index], self.values[index], self.errors[index])
        return self._functions[index]

    def __repr__(self) -> str:
        return "\n".join(f"{value}: {mode}" for value, mode in zip(self.values, self))
