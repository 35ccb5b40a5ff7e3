"""Matplotlib, which is optional and imported only to draw."""

from __future__ import annotations

from typing import Any


def axes(ax: Any = None) -> Any:
    """The axes to draw on: `ax`, or else pyplot's current ones."""
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "plotting needs Matplotlib: run `pip install matplotlib`, or install birkop with its "
            "extra `plot`"
        ) from error
    return pyplot.gca()
