"""Rechecks a result from the problem alone. It shares no code with the solvers."""
