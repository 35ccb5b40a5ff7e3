"""What `System.solve` returns."""

from __future__ import annotations

from functools import partial

from .._compiler.form import Form
from .._fun.fun import Fun
from .._fun.pieces import Pieces
from .._solvers import driver
from .._solvers.named_solution import Solution


def as_solution(form: Form, answer: driver.Answer) -> Solution:
    first = answer.functions[0]._body
    constants = {
        name: Fun._wrap(
            Pieces(first.edges[[0, -1]], answer.numbers[None, i : i + 1].copy(), first.ar),
            partial(lambda i: answer.number_errors()[i], i),
        )
        for i, name in enumerate(form.numbers)
        if name in form.own_numbers
    }
    return Solution(dict(zip(form.own_orders, answer.functions)), constants)
