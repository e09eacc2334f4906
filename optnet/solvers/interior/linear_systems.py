"""Solves the Newton system for the price step: by Cholesky when small, else by conjugate gradients."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from optnet.problem.arrays import Floats

DENSE_UP_TO = 6000  # links


def factorised(upper: Floats, extra: Floats) -> Callable[[Floats], Floats]:
    """A solver for the symmetric matrix with this upper triangle, plus diag(extra)."""
    diagonal = upper.diagonal() + extra
    # Links in series have equal rows, so rounding can make the matrix indefinite.
    for lift in 0, 1e-13, 1e-11, 1e-8, 1e-4:
        np.fill_diagonal(upper, diagonal * (1 + lift))
        try:
            factor = cho_factor(upper.T, lower=True, check_finite=False)
        except LinAlgError:
            continue
        return lambda right: cho_solve(factor, right, check_finite=False)
    return lambda right: right / diagonal


def conjugate_gradients(
    product: Callable[[Floats], Floats], diagonal: Floats, right: Floats, start: Floats, allowed: Floats, limit: int
) -> tuple[Floats, bool]:
    """Jacobi-preconditioned. It stops when each link's residual is within its own `allowed`, since a
    norm would let the large links hide the small. Returns the solution, and whether it got there."""
    solution = start.copy()
    residual = right - product(solution) if solution.any() else right.copy()
    direction = residual / diagonal
    size = (residual * direction).sum()
    for _ in range(limit):
        if not (np.abs(residual) > allowed).any():
            return solution, True
        image = product(direction)
        step = size / (direction * image).sum()
        solution += step * direction
        residual -= step * image
        scaled = residual / diagonal
        size, previous = (residual * scaled).sum(), size
        direction = scaled + size / previous * direction
    return solution, False
