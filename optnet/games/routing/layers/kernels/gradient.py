"""Steps of the primal-dual hybrid gradient method, reflected and pulled towards an anchor (Halpern's iteration)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optnet.solvers.compiling import kernel

Singles = NDArray[np.float32]


class Scaled(NamedTuple):
    """Minimise cost x over x >= 0 and A x >= need, with A by columns and of norm at most 1."""

    first_entry: NDArray[np.uint32]
    row: NDArray[np.uint32]
    value: Singles
    cost: Singles
    need: Singles
    least_dual: Singles
    """0, or minus infinity for an equation."""


class Iterates(NamedTuple):
    """Of the primal or of the dual."""

    now: Singles
    anchor: Singles
    answer: Singles
    """The last plain step, which has the right signs."""


@kernel
def iterate(
    program: Scaled, x: Iterates, y: Iterates, sums: Singles, balance: float, since_anchor: int, steps: int
) -> None:
    """`balance` trades the primal step for the dual one. `sums` has a 0 for each row, and is left so."""
    first_entry, row, value, cost, need, least_dual = program
    primal_step, dual_step, zero = np.float32(0.99 / balance), np.float32(0.99 * balance), np.float32(0)
    for step in range(since_anchor, since_anchor + steps):
        pull = np.float32(1 / (step + 2))
        for column in range(len(cost)):
            start, end = first_entry[column], first_entry[column + 1]
            reduced = cost[column]
            for entry in range(start, end):
                reduced -= value[entry] * y.now[row[entry]]
            plain = max(x.now[column] - primal_step * reduced, zero)
            reflected = plain + plain - x.now[column]
            x.answer[column] = plain
            x.now[column] = reflected + pull * (x.anchor[column] - reflected)
            if reflected != zero:
                for entry in range(start, end):
                    sums[row[entry]] += value[entry] * reflected
        for line in range(len(need)):
            plain = max(y.now[line] + dual_step * (need[line] - sums[line]), least_dual[line])
            reflected = plain + plain - y.now[line]
            y.answer[line] = plain
            y.now[line] = reflected + pull * (y.anchor[line] - reflected)
            sums[line] = zero
