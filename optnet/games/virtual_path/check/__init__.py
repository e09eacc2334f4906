"""Rechecks a result of the virtual path game, with none of its kernels or solvers."""
