"""Eigenvalue problems: the pencil, its spectrum at two resolutions, and the modes."""
