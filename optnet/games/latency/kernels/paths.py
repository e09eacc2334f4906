"""Splits an origin's traffic into paths."""

from optnet.problem.arrays import Floats, Ints
from optnet.solvers.compiling import inner, kernel

_REST = 1e-9
"""Of a demand. Less than this gets no path of its own."""


@inner
def _subtract(left: Floats, arcs: Ints, first: int, end: int, most: float) -> float:
    for k in range(first, end):
        most = min(most, left[arcs[k]])
    for k in range(first, end):
        left[arcs[k]] -= most
    return most


@inner
def _cancel_cycle(tail: Ints, left: Floats, arcs: Ints, first: int, end: int) -> None:
    """A walk of as many arcs as there are nodes ends on one. A solver's answer can have cycles."""
    k = end - 1
    while k > first and tail[arcs[k - 1]] != tail[arcs[end - 1]]:
        k -= 1
    _subtract(left, arcs, k, end, left[arcs[k]])


@kernel
def take_paths(
    first_in: Ints,
    arcs_in: Ints,
    tail: Ints,
    origin: int,
    targets: Ints,
    demands: Floats,
    left: Floats,
    owners: Ints,
    amounts: Floats,
    start: Ints,
    arcs: Ints,
) -> int:
    """Takes each demand out of `left`, walking back from its target over the fullest arcs.

    It fills `owners`, `amounts` and the rows (`start`, `arcs`), and returns how many paths there are, or -1 if `arcs`
    is too short. A path ends a demand or empties an arc, so there are no more paths than demands and arcs together.
    """
    count, nodes = 0, len(first_in) - 1
    start[0] = 0
    for flow in range(len(targets)):
        wanted = demands[flow]
        while wanted > _REST * demands[flow] and targets[flow] != origin:
            first = end = start[count]
            if first + nodes > len(arcs):
                return -1
            node = targets[flow]
            while node != origin:
                fullest, most = -1, 0.0
                for k in range(first_in[node], first_in[node + 1]):
                    if left[arcs_in[k]] > most:
                        fullest, most = arcs_in[k], left[arcs_in[k]]
                if end - first == nodes:
                    _cancel_cycle(tail, left, arcs, first, end)
                    end, node = first, targets[flow]
                elif fullest >= 0:
                    arcs[end], node = fullest, tail[fullest]
                    end += 1
                elif end > first:  # a dead end that rounding has left
                    left[arcs[end - 1]] = 0.0
                    end, node = first, targets[flow]
                else:
                    break
            if node != origin:
                break
            amount = _subtract(left, arcs, first, end, wanted)
            for k in range((end - first) // 2):
                arcs[first + k], arcs[end - 1 - k] = arcs[end - 1 - k], arcs[first + k]
            owners[count], amounts[count], start[count + 1] = flow, amount, end
            count += 1
            wanted -= amount
    return count
