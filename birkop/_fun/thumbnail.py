"""A small picture of a piecewise series for notebooks, drawn as SVG without Matplotlib."""

from __future__ import annotations

import base64

import numpy as np

from .._html import Markup
from .curve import Curve, trace
from .pieces import Pieces

_WIDTH, _HEIGHT = 240, 80  # of the curve, in pixels
_LEFT, _TOP, _BELOW = 76, 8, 22  # margins for the labels
# These colours show on light and on dark pages.
_STROKES = ('stroke="#2b83ba"', 'stroke="#e08214" stroke-dasharray="4 2"')


def thumbnail(pieces: Pieces) -> Markup:
    """An image, because notebook viewers strip an inline SVG."""
    if not pieces.ar.isfinite(pieces.coef).all():  # the last iterate of a failed solve
        return Markup("not finite")
    data = base64.b64encode(_drawing(trace(pieces)).encode()).decode()
    return Markup(f'<img alt="plot" src="data:image/svg+xml;base64,{data}">')


def _drawing(curve: Curve) -> str:
    parts = [part.thinned(2 * _WIDTH) for part in curve.parts()]
    values = np.concatenate([part.y for part in parts])
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    flat = high - low <= 1e-13 * max(abs(low), abs(high))  # or rounding would fill the frame
    shapes = [f'<rect width="{_WIDTH}" height="{_HEIGHT}" fill="none" stroke="#8884"/>']
    for part, stroke in zip(parts, _STROKES):
        across = (part.x - part.x[0]) / (part.x[-1] - part.x[0] or 1)
        down = part.y * 0 + 0.5 if flat else (high - part.y) / (high - low)
        path = _path(across * _WIDTH, down * _HEIGHT)
        shapes.append(f'<path d="{path}" fill="none" stroke-linejoin="round" {stroke}/>')
    digits = 3 if flat else max(3, 2 + int(np.log10(max(abs(low), abs(high)) / (high - low))))
    levels = [(high, _HEIGHT // 2)] if flat else [(high, 0), (low, _HEIGHT)]
    labels = [
        (-5, y + 4, "end", _level(value, high - low, min(digits, 8), curve.exponent))
        for value, y in levels
    ]
    labels += [(0, _HEIGHT + 15, "start", f"{curve.x[0]:.6g}")]
    labels += [(_WIDTH, _HEIGHT + 15, "end", f"{curve.x[-1]:.6g}")]
    shapes += [
        f'<text x="{x}" y="{y}" text-anchor="{anchor}" fill="#888">{label}</text>'
        for x, y, anchor, label in labels
    ]
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_LEFT + _WIDTH + 4}" '
        f'height="{_TOP + _HEIGHT + _BELOW}" font-family="sans-serif" font-size="11" '
        f'stroke-width="1.3"><g transform="translate({_LEFT} {_TOP})">{"".join(shapes)}</g></svg>'
    )


def _level(value: float, span: float, digits: int, exponent: int) -> str:
    if abs(value) <= 1e-12 * span:
        return "0"
    if not exponent:
        return f"{value:.{digits}g}"
    mantissa, power = f"{value:.2e}".split("e")
    return f"{mantissa}e{int(power) + exponent}"


def _path(across: np.ndarray, down: np.ndarray) -> str:
    steps, command = [], "M"
    for x, y in zip(across.tolist(), down.tolist()):
        if y != y:
            command = "M"
        else:
            steps.append(f"{command}{x:.1f} {y:.1f}")
            command = "L"
    return "".join(steps)
