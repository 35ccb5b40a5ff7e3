"""Gauss points, Chebyshev series, integration and differentiation: pure array functions."""
