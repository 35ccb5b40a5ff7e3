"""The public problems: each checks its input, compiles, solves and wraps the result."""
