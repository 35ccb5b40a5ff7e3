"""NumPy's and SciPy's ufuncs of expressions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._arithmetic import Arithmetic
from .._cached import cached_property
from . import nodes as n
from .calculus import elementary
from .callables import CallableSource
from .nodes import Node
from .program import Program
from .sympy_bridge import convert, derivative

_SAME = ("exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh", "arctan", "erf", "sign")
_TREES: dict[str, Callable[..., Node]] = {
    "absolute": lambda a: n.call("abs", a),
    "fabs": lambda a: n.call("abs", a),
    "conjugate": lambda a: n.call("conj", a),
    "square": lambda a: n.power(a, n.TWO),
    "reciprocal": lambda a: n.div(n.ONE, a),
    "float_power": n.power,
    "exp2": lambda a: n.power(n.TWO, a),
    "exp10": lambda a: n.power(n.number(10), a),
    "log2": lambda a: n.div(n.call("log", a), n.call("log", n.TWO)),
    "log10": lambda a: n.div(n.call("log", a), n.call("log", n.number(10))),
    "hypot": lambda a, b: n.call("sqrt", n.add(n.power(a, n.TWO), n.power(b, n.TWO))),
    "cbrt": lambda a: n.branches(
        [_cube_root(a), _le(n.ZERO, a), n.neg(_cube_root(n.neg(a))), n.ONE]
    ),
    "heaviside": lambda a, b: n.step(a, b),
    "maximum": lambda a, b: n.branches([a, _le(b, a), b, n.ONE]),
    "minimum": lambda a, b: n.branches([a, _le(a, b), b, n.ONE]),
    "deg2rad": lambda a: n.mul(a, n.div(n.PI, n.number(180))),
    "rad2deg": lambda a: n.mul(a, n.div(n.number(180), n.PI)),
}
_TREES |= {"fmax": _TREES["maximum"], "fmin": _TREES["minimum"]}
_TREES |= {"radians": _TREES["deg2rad"], "degrees": _TREES["rad2deg"]}

# What SymPy calls each, with the arguments a, b, c and d. Its rules then give the derivatives, and
# mpmath the values in high precision. A ufunc with several results has one for each.
_IN_SYMPY = {
    "arcsin": "asin(a)",
    "arccos": "acos(a)",
    "arcsinh": "asinh(a)",
    "arccosh": "acosh(a)",
    "arctanh": "atanh(a)",
    "log1p": "log(1 + a)",
    "expm1": "exp(a) - 1",
    "arctan2": "atan2(a, b)",
    "logaddexp": "log(exp(a) + exp(b))",
    "expit": "1/(1 + exp(-a))",
    "logit": "log(a/(1 - a))",
    "erfc": "erfc(a)",
    "erfcx": "exp(a**2)*erfc(a)",
    "erfi": "erfi(a)",
    "erfinv": "erfinv(a)",
    "erfcinv": "erfinv(1 - a)",
    "dawsn": "sqrt(pi)/2*exp(-a**2)*erfi(a)",
    "ndtr": "erfc(-a/sqrt(2))/2",
    "wofz": "exp(-a**2)*erfc(-I*a)",
    "gamma": "gamma(a)",
    "rgamma": "1/gamma(a)",
    "gammaln": "re(loggamma(a))",
    "loggamma": "loggamma(a)",
    "psi": "polygamma(0, a)",
    "beta": "beta(a, b)",
    "gammainc": "lowergamma(a, b)/gamma(a)",
    "gammaincc": "uppergamma(a, b)/gamma(a)",
    "_riemann_zeta": "zeta(a)",
    "_zeta": "zeta(a, b)",
    "jv": "besselj(a, b)",
    "yv": "bessely(a, b)",
    "yn": "bessely(a, b)",
    "iv": "besseli(a, b)",
    "kv": "besselk(a, b)",
    "kn": "besselk(a, b)",
    "j0": "besselj(0, a)",
    "j1": "besselj(1, a)",
    "y0": "bessely(0, a)",
    "y1": "bessely(1, a)",
    "i0": "besseli(0, a)",
    "i1": "besseli(1, a)",
    "k0": "besselk(0, a)",
    "k1": "besselk(1, a)",
    "hankel1": "hankel1(a, b)",
    "hankel2": "hankel2(a, b)",
    "_spherical_jn": "jn(a, b)",
    "_spherical_yn": "yn(a, b)",
    "airy": "airyai(a), airyaiprime(a), airybi(a), airybiprime(a)",
    "fresnel": "fresnels(a), fresnelc(a)",
    "sici": "Si(a), re(Ci(a))",
    "shichi": "Shi(a), re(Chi(a))",
    "expi": "Ei(a)",
    "exp1": "expint(1, a)",
    "expn": "expint(a, b)",
    "ellipk": "elliptic_k(a)",
    "ellipe": "elliptic_e(a)",
    "ellipkinc": "elliptic_f(a, b)",
    "ellipeinc": "elliptic_e(a, b)",
    "_lambertw": "LambertW(a, b)",
    "spence": "polylog(2, 1 - a)",
    "hyp0f1": "hyper([], [a], b)",
    "hyp1f1": "hyper([a], [b], c)",
    "hyp2f1": "hyper([a, b], [c], d)",
    "eval_legendre": "legendre(a, b)",
    "eval_chebyt": "chebyshevt(a, b)",
    "eval_chebyu": "chebyshevu(a, b)",
    "eval_hermite": "hermite(a, b)",
    "eval_laguerre": "laguerre(a, b)",
    "eval_jacobi": "jacobi(a, b, c, d)",
    "eval_genlaguerre": "assoc_laguerre(a, b, c)",
    "eval_gegenbauer": "gegenbauer(a, b, c)",
}
_MAY_JUMP = ("arctan2", "loggamma", "_lambertw")  # across a cut, so they are sampled for jumps


def _le(a: Node, b: Node) -> Node:
    return n.make("le", (a, b))


def _cube_root(a: Node) -> Node:
    return n.power(a, n.div(n.ONE, n.number(3)))


def apply_ufunc(ufunc: np.ufunc, args: Sequence[Node]) -> list[Node] | None:
    """A tree for each of its results; None if it has several, and is not known."""
    name = ufunc.__name__
    if name in _SAME:
        return [elementary(name, args[0])]
    if name in _TREES:
        return [_TREES[name](*args)]
    if name in _IN_SYMPY:
        fixed = tuple(
            arg.value if arg.op == "num" and type(arg.value) is int else None for arg in args
        )
        return [KnownUfunc(ufunc, i, fixed)(*args) for i in range(ufunc.nout)]
    return [CallableSource(ufunc)(*args)] if ufunc.nout == 1 else None


class KnownUfunc(CallableSource):
    """One result of a ufunc that SymPy has too. `integers` has the arguments that are such."""

    def __init__(self, ufunc: np.ufunc, result: int, integers: tuple[int | None, ...]) -> None:
        super().__init__(ufunc)
        self.result, self.integers = result, integers
        self.flags = (n.ROUGH | n.OPAQUE) * (self.name in _MAY_JUMP)
        self.formula = _IN_SYMPY[self.name]
        self.name = self.name.lstrip("_") + f"[{result}]" * (ufunc.nout > 1)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, KnownUfunc) and other.__reduce__() == self.__reduce__()

    def __hash__(self) -> int:
        return hash((self.name, self.integers))

    def __reduce__(self) -> Any:
        return KnownUfunc, (self.function, self.result, self.integers)

    @cached_property
    def _in_sympy(self) -> tuple[Any, list[Any]]:
        import sympy

        symbols = sympy.symbols("a:d", real=True)[: len(self.integers)]
        names = {
            str(s): s if k is None else sympy.Integer(k) for s, k in zip(symbols, self.integers)
        }
        return sympy.sympify(f"[{self.formula}]", names)[self.result], list(symbols)

    def partial(self, index: int, args: Sequence[Node]) -> Node:
        expression, symbols = self._in_sympy
        return derivative(expression, symbols, index, args)

    def evaluate(self, ar: Arithmetic, *values: Any) -> Any:
        if not ar.dps:
            given = [value if k is None else k for value, k in zip(values, self.integers)]
            found = self.function(*given)
            result = ar.array(found[self.result] if isinstance(found, tuple) else found)
            return (
                result.real[()] if self.name == "lambertw" and not result.imag.any() else result[()]
            )
        program, leaves = self._precise
        result = ar.array(program(ar, dict(zip(leaves, values)))[0])
        if ar.is_complex(result):  # the ufunc decides whether real arguments have a value there
            rough = self.evaluate(ar.shadow, *map(ar.to_double, values))
            real = np.isrealobj(rough)
            result = np.where(
                np.isnan(rough), ar.array(np.nan), ar.function("real")(result) if real else result
            )
        return result[()]

    @cached_property
    def _precise(self) -> tuple[Program, list[Node]]:
        expression, symbols = self._in_sympy
        leaves = [n.VAR[name] for name in "xyzt"[: len(symbols)]]
        return Program([convert(expression, dict(zip(symbols, leaves)))], guard=False), leaves
