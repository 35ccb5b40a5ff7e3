"""Solvers for the compiled problems."""
