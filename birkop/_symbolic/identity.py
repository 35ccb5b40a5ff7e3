"""Whether a tree is zero by the rules of arithmetic alone.

Multiplying out can take exponential time. Instead the tree is evaluated exactly, modulo a large
prime, with an arbitrary residue for each variable and for each function of given residues. A
rational function that is not zero comes out as zero with a probability near 2**-250.
"""

from __future__ import annotations

from fractions import Fraction
from hashlib import sha256
from typing import Any

from .._arithmetic.decimals import as_typed
from .nodes import Node, postorder

_PRIME = 2**255 - 19
_I = pow(2, (_PRIME - 1) // 4, _PRIME)  # its square is -1


def vanishes(root: Node) -> bool:
    residues: dict[Node, int] = {}
    atoms: dict[Any, int] = {}
    for node in postorder([root]):
        args = [residues[arg] for arg in node.args]
        value = _arithmetic(node, args)
        if value is None:
            place = atoms.setdefault((node.op, node.value, *args), len(atoms))
            value = int.from_bytes(sha256(b"%d" % place).digest(), "big")
        residues[node] = value % _PRIME
    return not residues[root]


def _arithmetic(node: Node, args: list[int]) -> int | None:
    if node.op == "num":
        return _residue(node.value.real) + _residue(node.value.imag) * _I
    if node.op == "add":
        return args[0] + args[1]
    if node.op == "mul":
        return args[0] * args[1]
    if node.op == "div" and args[1]:
        return args[0] * pow(args[1], -1, _PRIME)
    if node.op == "pow" and args[0] and type(exponent := node.args[1].value) is int:
        return pow(args[0], exponent, _PRIME) if node.args[1].op == "num" else None
    return None


def _residue(value: int | Fraction | float) -> int:
    exact = as_typed(value) if isinstance(value, float) else value
    return exact.numerator * pow(exact.denominator, -1, _PRIME)
