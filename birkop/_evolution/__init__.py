"""Time-dependent equations: the method of lines, its steppers, and their check."""
