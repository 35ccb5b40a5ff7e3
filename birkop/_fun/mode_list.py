"""Eigenfunctions with their eigenvalues: what the modes on intervals and on boxes share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from .._arithmetic import Array
from .._html import MOST_ROWS
from .exchange import digits, scientific

DOUBLE_DIGITS = 14  # shown of an eigenvalue


class ModeList(Sequence[Any]):
    def __init__(self, functions: Sequence[Any], values: Array, errors: Array) -> None:
        self._functions, self.values, self.errors = tuple(functions), values, errors

    def __len__(self) -> int:
        return len(self._functions)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return type(self)(self._functions[index], self.values[index], self.errors[index])
        return self._functions[index]

    def __repr__(self) -> str:
        rows = [f"{v} (error {error}): {self._brief(mode)}" for v, error, mode in self._rows()]
        return "\n  ".join([self._title(), *rows, *self._more()])

    def _brief(self, mode: Any) -> str:
        return str(mode)

    def _digits(self, mode: Any) -> int:
        return DOUBLE_DIGITS

    def _title(self) -> str:
        return f"{len(self)} mode{'s' * (len(self) != 1)}"

    def _rows(self) -> list[tuple[str, str, Any]]:
        shown = zip(self.values, self.errors, self._functions[:MOST_ROWS])
        return [
            (digits(v, self._digits(mode)), scientific(error), mode) for v, error, mode in shown
        ]

    def _more(self) -> list[str]:
        return [f"... and {len(self) - MOST_ROWS} more"] * (len(self) > MOST_ROWS)
