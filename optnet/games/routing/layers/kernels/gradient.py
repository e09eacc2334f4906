"""Steps of the primal-dual hybrid gradient method, reflected and pulled towards an anchor (Halpern's iteration)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optnet.solvers.compiling import inner, kernel

Singles = NDArray[np.float32]
Positions = NDArray[np.uint32]


class Columns(NamedTuple):
    """Minimise cost x over x >= 0 and A x >= need, with A by columns."""

    first_entry: Positions
    row: Positions
    value: Singles
    cost: Singles
    need: Singles
    least_price: Singles
    """0, or minus infinity for an equation."""


class Side(NamedTuple):
    """The variables, or the prices."""

    now: Singles
    anchor: Singles
    answer: Singles
    """The last plain step, which has the right signs."""
    step: Singles


class Awake(NamedTuple):
    """Room for a packed copy of the columns that matter now."""

    column: Positions
    first_entry: Positions
    row: Positions
    value: Singles
    cost: Singles
    x: Side


@kernel
def iterate(program: Columns, x: Side, y: Side, awake: Awake, sums: Singles, since_anchor: int, steps: int) -> None:
    """`sums` has a 0 for each row, and is left so."""
    count = _wake(program, x, y, awake)
    _, first_entry, row, value, cost, (now, anchor, answer, step_size) = awake
    zero = np.float32(0)
    for step in range(since_anchor, since_anchor + steps):
        pull = np.float32(1 / (step + 2))
        for column in range(count):
            start, end, reduced = first_entry[column], first_entry[column + 1], cost[column]
            for entry in range(start, end):
                reduced -= value[entry] * y.now[row[entry]]
            answer[column] = plain = max(now[column] - step_size[column] * reduced, zero)
            reflected = plain + plain - now[column]
            now[column] = reflected + pull * (anchor[column] - reflected)
            for entry in range(start, end):
                sums[row[entry]] += value[entry] * reflected
        for line in range(len(sums)):
            plain = max(y.now[line] + y.step[line] * (program.need[line] - sums[line]), program.least_price[line])
            reflected = plain + plain - y.now[line]
            y.answer[line] = plain
            y.now[line] = reflected + pull * (y.anchor[line] - reflected)
            sums[line] = zero
    for column in range(count):
        x.now[awake.column[column]], x.answer[awake.column[column]] = now[column], answer[column]


@inner
def _wake(program: Columns, x: Side, y: Side, awake: Awake) -> int:
    """Most variables are 0, and too dear to rise; they sleep through a call. Pack the others, and count them."""
    count = packed = 0
    for column in range(len(program.cost)):
        start, end = program.first_entry[column], program.first_entry[column + 1]
        if x.now[column] == 0 and x.anchor[column] == 0 and x.answer[column] == 0:
            reduced = program.cost[column]
            for entry in range(start, end):
                reduced -= program.value[entry] * y.now[program.row[entry]]
            if reduced > 0:
                continue
        for entry in range(start, end):
            awake.row[packed], awake.value[packed] = program.row[entry], program.value[entry]
            packed += 1
        awake.column[count], awake.first_entry[count + 1], awake.cost[count] = column, packed, program.cost[column]
        awake.x.now[count], awake.x.anchor[count], awake.x.step[count] = x.now[column], x.anchor[column], x.step[column]
        count += 1
    return count
