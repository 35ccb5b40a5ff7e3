"""Elliptic equations on boxes: their form, tensor-product solvers, and the result."""
