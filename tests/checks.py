"""Assertions that several test files share."""

import numpy as np


def inside_pieces(u, count=9, most=None):
    """Points on every piece, so that some lie inside each layer; at most about `most` of them."""
    edges = u.breakpoints.astype(float)
    points = np.linspace(edges[:-1], edges[1:], max(count, 200 // len(edges)), axis=1).ravel()
    return points if most is None else points[:: len(points) // most + 1]


def assert_solves(u, solution, tolerance, most=None):
    """The error is within `tolerance` of max |u|, and within ten times `u.error`."""
    points = inside_pieces(u, most=most)
    exact = solution(points)
    error = np.abs(u(points) - exact).max()
    assert error <= tolerance * np.abs(exact).max()
    assert error <= 10 * u.error
