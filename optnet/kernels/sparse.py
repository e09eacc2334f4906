"""Products with the routing matrix R, whose columns are paths given by `start` and `link`."""

import numpy as np

from optnet.kernels.compiling import kernel
from optnet.problem.arrays import Floats, Ints


@kernel
def along(start: Ints, link: Ints, price: Floats, out: Floats) -> None:
    """out = R' price"""
    for path in range(len(out)):
        total = 0.0
        for k in range(start[path], start[path + 1]):
            total += price[link[k]]
        out[path] = total


@kernel
def onto(start: Ints, link: Ints, amount: Floats, out: Floats) -> None:
    """out += R amount"""
    for path in range(len(amount)):
        carried = amount[path]
        for k in range(start[path], start[path + 1]):
            out[link[k]] += carried


@kernel
def survey(start: Ints, link: Ints, first: Floats, second: Floats, third: Floats, out: Floats) -> None:
    """In one pass, add R first and R second to columns 0 and 1, and lower column 2 to the least `third`."""
    for path in range(len(first)):
        a, b, c = first[path], second[path], third[path]
        for k in range(start[path], start[path + 1]):
            e = link[k]
            out[e, 0] += a
            out[e, 1] += b
            out[e, 2] = min(out[e, 2], c)


@kernel
def normal_product(start: Ints, link: Ints, slope: Floats, vector: Floats, out: Floats) -> None:
    """out += R diag(slope) R' vector"""
    for path in range(len(slope)):
        total = 0.0
        for k in range(start[path], start[path + 1]):
            total += vector[link[k]]
        total *= slope[path]
        for k in range(start[path], start[path + 1]):
            out[link[k]] += total


@kernel
def split_normal_matrix(
    first_path: Ints, start: Ints, link: Ints, ease: Floats, slope: Floats, slots: Ints, work: Floats, out: Floats
) -> None:
    """Add to the upper triangle of `out` how fast each link's load falls with each link's price.

    A flow adds the covariance of its paths' columns, weighted by `ease`, with an empty path of weight
    `slope`. Eases span many orders of magnitude, so no term is found by subtraction.
    `slots` is [2, links] and starts at -1; `work` is [most paths + 2, links].
    """
    for flow in range(len(slope)):
        first, paths, used = first_path[flow], first_path[flow + 1] - first_path[flow], 0
        for k in range(start[first], start[first + paths]):
            if slots[0, link[k]] < 0:
                slots[0, link[k]], position = 0, used
                while position and slots[1, position - 1] > link[k]:
                    slots[1, position] = slots[1, position - 1]
                    position -= 1
                slots[1, position] = link[k]
                used += 1
        for u in range(used):
            slots[0, slots[1, u]] = u
            for row in range(paths + 1):
                work[row, u] = 0.0
        total = slope[flow]
        for row in range(paths):
            total += ease[first + row]
            for k in range(start[first + row], start[first + row + 1]):
                work[row, slots[0, link[k]]] = 1.0
        for u in range(used):
            inside, outside = 0.0, slope[flow]
            for row in range(paths):
                inside += work[row, u] * ease[first + row]
                outside += (1 - work[row, u]) * ease[first + row]
            for row in range(paths + 1):
                work[row, u] = outside / total if work[row, u] else -inside / total
        line = work[paths + 1]
        for u in range(used):
            for v in range(u, used):
                line[v] = 0.0
            for row in range(paths + 1):
                factor = work[row, u] * (ease[first + row] if row < paths else slope[flow])
                for v in range(np.uint64(u), np.uint64(used)):
                    line[v] += factor * work[row, v]
            for v in range(u, used):
                out[slots[1, u], slots[1, v]] += line[v]
            slots[0, slots[1, u]] = -1
