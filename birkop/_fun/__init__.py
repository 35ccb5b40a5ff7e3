"""Piecewise Chebyshev polynomials: `Fun` and the algorithms under it."""
