"""Singular and infinite ends, restated as problems that the solvers take."""
