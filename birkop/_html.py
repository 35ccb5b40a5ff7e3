"""The HTML that a notebook shows."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape

MOST_ROWS = 12  # of a table or a list, past which the rest are only counted


class Markup(str):
    """HTML that is to go in as it is. Any other string is text, and is escaped."""


def table(caption: str, rows: Iterable[Sequence[str]], header: Sequence[str] = ()) -> Markup:
    """A table under a line of text."""

    def line(tag: str, cells: Sequence[str]) -> str:
        style = "text-align:left;vertical-align:middle"
        return "".join(f'<{tag} style="{style}">{_content(cell)}</{tag}>' for cell in cells)

    lines = [line("th", header)] * bool(header) + [line("td", row) for row in rows]
    body = "".join(f"<tr>{cells}</tr>" for cells in lines)
    # These classes stop MathJax from reading dollars in a user's name as a formula.
    return Markup(
        f'<div class="tex2jax_ignore mathjax_ignore"><b>{_content(caption)}</b>'
        f'<table style="margin-left:0">{body}</table></div>'
    )


def _content(cell: str) -> str:
    return cell if isinstance(cell, Markup) else escape(cell)
