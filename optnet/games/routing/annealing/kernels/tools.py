"""Random numbers and a binary heap, in arrays that the caller owns."""

from optnet.problem.arrays import Floats, Ints
from optnet.solvers.compiling import inner

TOP = 0  # of a heap
_SEED = 0


@inner
def uniform(random: Ints) -> float:
    """Above 0 and below 1: the top bits of a linear congruential generator."""
    random[_SEED] = random[_SEED] * 6364136223846793005 + 1442695040888963407
    return float((((random[_SEED] >> 12) & (2**52 - 1)) + 0.5) * 2.0**-52)


@inner
def below(random: Ints, count: int) -> int:
    return int(uniform(random) * count)


@inner
def sift(keys: Floats, items: Ints, position: int, size: int, key: float, item: int) -> None:
    """Put an item at `position`, or as far below it as its key belongs."""
    while 2 * position + 1 < size:
        child = 2 * position + 1
        if child + 1 < size:
            child += keys[child + 1] < keys[child]
        if keys[child] >= key:
            break
        keys[position], items[position] = keys[child], items[child]
        position = child
    keys[position], items[position] = key, item


@inner
def push(keys: Floats, items: Ints, size: int, key: float, item: int) -> int:
    """Returns the new size."""
    position = size
    while position and keys[(position - 1) >> 1] > key:
        parent = (position - 1) >> 1
        keys[position], items[position] = keys[parent], items[parent]
        position = parent
    keys[position], items[position] = key, item
    return size + 1
