"""How a solution was obtained."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any


@dataclass(frozen=True)
class Info(Mapping[str, Any]):
    """The record of a solve. `info.solver` and `info["solver"]` both work.

    Attributes
    ----------
    points : str
        The family of collocation points, such as "cgl".
    unknowns : int
        The number of collocation unknowns in the final linear system.
    solver : str
        "dense" or "banded" (LU), or "gmres".
    iterations : int
        Newton steps for a nonlinear problem; otherwise steps of GMRES or of high-precision
        refinement; 0 for a direct solve.
    """

    points: str
    unknowns: int
    solver: str
    iterations: int

    def __getitem__(self, key: str) -> Any:
        return vars(self)[key]

    def __iter__(self) -> Iterator[str]:
        return (field.name for field in fields(self))

    def __len__(self) -> int:
        return len(fields(self))
