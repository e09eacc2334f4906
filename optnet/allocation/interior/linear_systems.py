"""Solves the Newton system for the price step: by Cholesky when small, else by preconditioned conjugate gradients."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import LinAlgError, cho_factor
from scipy.linalg.blas import dtrsv

from optnet.problem.arrays import Floats
from optnet.solvers.blas import threads_for

EXACT_UP_TO = 200  # links
DENSE_UP_TO = 6000


def factorised(upper: Floats, extra: Floats) -> Callable[[Floats], Floats]:
    """A solver for the symmetric matrix with this upper triangle, plus diag(extra)."""
    diagonal = upper.diagonal() + extra
    # Links in series have equal rows, so rounding can make the matrix indefinite.
    for lift in 0, 1e-13, 1e-11, 1e-8, 1e-4:
        np.fill_diagonal(upper, diagonal * (1 + lift))
        try:
            with threads_for(len(upper)):
                factor, _ = cho_factor(upper.T, lower=True, check_finite=False)
        except LinAlgError:
            continue
        # LAPACK's own solver is made for many right-hand sides, and is slow for one.
        return lambda right: dtrsv(factor, dtrsv(factor, right, lower=1), lower=1, trans=1)
    return lambda right: right / diagonal


def conjugate_gradients(
    product: Callable[[Floats], Floats],
    rough: Callable[[Floats], Floats],
    right: Floats,
    start: Floats,
    allowed: Floats,
    limit: int,
) -> tuple[Floats, bool]:
    """Preconditioned by `rough`. It stops when each link's residual is within its own `allowed`, since a
    norm would let the large links hide the small. Returns the solution, and whether it got there."""
    solution = start.copy()
    residual = right - product(solution) if solution.any() else right.copy()
    direction, size = np.zeros(len(right)), 1.0
    for _ in range(limit):
        if not (np.abs(residual) > allowed).any():
            return solution, True
        scaled = rough(residual)
        size, previous = (residual * scaled).sum(), size
        direction = scaled + size / previous * direction
        image = product(direction)
        step = size / (direction * image).sum()
        solution += step * direction
        residual -= step * image
    return solution, False
