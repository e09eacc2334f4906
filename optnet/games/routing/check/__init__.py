"""Rechecks a result of the routing game, with none of its kernels or solvers."""
