"""What every problem with parameters can do."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeVar

from .._errors import ProblemError
from . import nodes as n
from .handle import Symbolic
from .parameters import Values, parameters_in, read_name, read_value, rebound, valued

_P = TypeVar("_P", bound="Parametrised")


def by_name(values: Any, present: Values) -> dict[str, Any]:
    if not isinstance(values, Mapping):
        raise ProblemError(f"expected parameters with values, as in {{c: 2}}; got {values!r}")
    named = {read_name(key, present): value for key, value in values.items()}
    if len(named) < len(values):
        raise ProblemError("a parameter is given twice, as itself and by its name; give it once")
    return named


class Parametrised:
    """A problem that can be stated again with other values of its parameters."""

    _changed: Values = {}

    def _with_values(self, *arguments: Any) -> Any:
        """Keep the constructor's arguments, and return them without parameters."""
        self._arguments, self._parameters = arguments, parameters_in(arguments)
        return valued(arguments) if self._parameters else arguments

    def _named(self, datum: Any) -> Any:
        """Data given to a method, with its parameters at the problem's values."""
        if not (isinstance(datum, Symbolic) and datum._node.flags & n.PARAMETER):
            return datum
        datum = rebound(datum, self._changed)
        parameters_in(self._arguments, datum)
        return datum

    def _datum(self, datum: Any) -> Any:
        """The same without parameters."""
        if type(datum) is dict:  # SciPy's results are dicts too
            return {key: self._datum(value) for key, value in datum.items()}
        if type(datum) in (list, tuple):
            return type(datum)(map(self._datum, datum))
        return valued(self._named(datum)) if isinstance(datum, Symbolic) else datum

    def subs(self: _P, values: Mapping[Any, Any]) -> _P:
        """The same problem with other values of its parameters.

        Parameters
        ----------
        values : mapping
            From each `Parameter`, or its name, to a number. These values also hold in the data
            that the new problem's methods are given.

        Returns
        -------
        problem
            Of the same class. This one is unchanged.

        Examples
        --------
        >>> from birkop import BVP, D, Parameter, dirichlet
        >>> c = Parameter("c", 1)
        >>> print(f"{BVP(D**2, bc=dirichlet(0, c)).subs({c: 3}).solve()(1):.10f}")
        3.0000000000
        """
        named = by_name(values, self._parameters)
        read = {name: read_value(value, name) for name, value in named.items()}
        other = type(self)(*rebound(self._arguments, read))
        other._changed = {**self._changed, **read}
        return other
