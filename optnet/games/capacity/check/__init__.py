"""Rechecks a result of the capacity game, with none of its solvers."""
