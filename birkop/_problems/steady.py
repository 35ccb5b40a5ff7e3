"""What `BVP` and `System` show of themselves alike."""

from __future__ import annotations

from .._arithmetic import DOUBLE
from .._compiler.form import Form
from .._symbolic.display import Statement
from .._symbolic.domain import domain_edges, read_domain
from .._symbolic.nodes import Node
from .._symbolic.parametrised import Parametrised
from .._types import Condition


class Steady(Parametrised):
    _form: Form

    def _statement(self) -> Statement:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._statement().text()

    def _repr_latex_(self) -> str:
        return self._statement().latex()

    @property
    def bc(self) -> tuple[Condition, ...]:
        """The conditions, as given."""
        return tuple(self._arguments[1])

    @property
    def _points(self) -> tuple[Node, ...]:
        return read_domain(self._arguments[2], infinite=True)

    @property
    def domain(self) -> tuple[float, ...]:
        """The ends and breakpoints, as floats."""
        return tuple(domain_edges(self._form.domain, DOUBLE).tolist())
