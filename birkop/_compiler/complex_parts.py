"""A complex problem that is not analytic in its unknowns, as a real one for their two parts."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from .._arithmetic import DOUBLE
from .._errors import ProblemError
from .._fun.pieces import Pieces
from .._spectral.grid import sample_points
from .._symbolic import nodes as n
from .._symbolic.calculus import NOT_ANALYTIC, elementary, rewrite
from .._symbolic.domain import domain_edges
from .._symbolic.nodes import Node
from .._symbolic.program import Program
from .form import Form
from .hoisting import AddedName, is_added

PARTS = (" (real part)", " (imaginary part)")
_SAMPLES = 8  # at which callables show whether they are complex


def is_not_analytic(form: Form) -> bool:
    trees = [
        v for v in form.stated + form.conditions.residuals + form.interfaces if v.flags & n.BENT
    ]
    return any(
        node.op == "call" and node.value in (*NOT_ANALYTIC, "sign") and node.flags & n.UNKNOWN
        for node in n.postorder(trees)
    )


def fits_in_parts(form: Form) -> bool:
    """Whether the number of conditions is right only if two real ones count as one."""
    miscounted = len(form.conditions.residuals) != form.needed
    return (
        miscounted
        and is_not_analytic(form)
        and len(_split(form.conditions.residuals)) == 2 * form.needed
    )


def needs_parts(form: Form, guess: Mapping[str, Pieces]) -> bool:
    if form.linear or not is_not_analytic(form) or next(iter(form.orders)).endswith(PARTS):
        return False
    if len(form.conditions.residuals) != form.needed or any(g.is_complex for g in guess.values()):
        return True
    trees = form.stated + form.conditions.residuals + form.interfaces
    if any(tree.flags & n.COMPLEX for tree in trees):
        return True
    parts = n.postorder(trees, lambda node: node.flags & n.UNKNOWN)
    sources = [v for v in parts if v.flags & n.SOURCE and not v.flags & n.UNKNOWN]
    ends = domain_edges(form.domain, DOUBLE)[[0, -1]]
    points = sample_points(ends, _SAMPLES, DOUBLE)
    return any(map(np.iscomplexobj, Program(sources)(DOUBLE, {n.VAR["x"]: points})))


def in_parts(form: Form) -> Form:
    """Its unknowns are the real and the imaginary part of each of `form`'s, in turn."""
    if form.remotes:
        raise ProblemError(
            "abs, real, imag or conj of a complex unknown is not supported together with a delay "
            "or an integral; write a System for the two real parts"
        )
    stated, bc = _split(form.stated), _split(form.conditions.residuals)
    if len(bc) != 2 * form.needed or len(stated) != 2 * len(form.stated):
        raise ProblemError(
            f"this problem is complex, so it needs {2 * form.needed} real conditions, and has "
            f"{len(bc)}. One that holds only abs, real or imag counts once, and any other twice; a "
            "condition such as u(0).imag == 0 fixes a free phase"
        )
    numbers = [_part_name(name, part) for name in form.numbers for part in PARTS]
    return Form(
        stated,
        bc + _split(form.interfaces),
        form.domain,
        numbers=numbers,
        names=[name + part for name in form.orders for part in PARTS],
    )


def guess_in_parts(guess: Mapping[str, Pieces]) -> dict[str, Pieces]:
    return {
        name + part: pieces.with_coef(np.array(take(pieces.coef)))
        for name, pieces in guess.items()
        for part, take in zip(PARTS, (np.real, np.imag))
    }


def _part_name(name: str, part: str) -> str:
    return AddedName(name + part) if is_added(name) else name + part


def _split(trees: list[Node]) -> list[Node]:
    """Each tree's real part, and its imaginary part unless it has none."""

    def rule(node: Node) -> Node:
        if node.op in ("jet", "const"):
            name = node.value[0] if node.op == "jet" else node.value
            real, imag = (
                n.jet(name + part, node.value[1])
                if node.op == "jet"
                else n.make("const", (), _part_name(name, part))
                for part in PARTS
            )
            return n.add(real, n.mul(n.number(1j), imag))
        if node.op in ("at", "integral"):
            return n.in_real_atoms(node)
        if node.op in ("lt", "le") or node.op == "call" and node.value == "heaviside":
            return n.make(node.op, tuple(n.call("real", arg) for arg in node.args), node.value)
        return elementary(node.value, node.args[0]) if node.op == "call" else node

    parts = []
    for tree in rewrite(trees, n.UNKNOWN, rule):
        parts += (
            [n.call(name, tree) for name in ("real", "imag")] if tree.flags & n.COMPLEX else [tree]
        )
    return parts
