"""Looks for room to send the load of failed links round them."""

from collections.abc import Iterable

from optnet.problem.arrays import Floats
from optnet.problem.network import Network

_MAX_PATHS = 50  # for one load; the search only has to succeed often


def have_detours(network: Network, room: Floats, loads: Iterable[tuple[int, int, float]]) -> bool:
    """Whether paths were found that carry each (from, to, load) within `room`, all together. False proves nothing."""
    left = room.tolist()
    for source, target, load in loads:
        for _ in range(_MAX_PATHS):
            if load <= 0 or not (path := _fewest_hops(network, left, source, target, load / _MAX_PATHS)):
                break
            sent = min(load, *(left[link] for link in path))
            for link in path:
                left[link] -= sent
            load -= sent
        if load > 0:
            return False
    return True


def _fewest_hops(network: Network, room: list[float], source: int, target: int, least: float) -> list[int]:
    """The links of a path with at least so much room; empty if there is none."""
    reached, queue = {source: -1}, [source]
    for node in queue:
        for arc in network.leaving[node]:
            _, head, link = network.arcs[arc]
            if head not in reached and room[link] >= least:
                reached[head] = arc
                queue.append(head)
        if target in reached:
            break
    path = []
    while reached.get(target, -1) >= 0:
        target, _, link = network.arcs[reached[target]]
        path.append(link)
    return path
