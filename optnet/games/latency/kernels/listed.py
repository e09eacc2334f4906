"""The pairs of the flows that list their paths."""

from typing import NamedTuple

import numpy as np

from optnet.games.latency.kernels.costs import Curves, Links
from optnet.games.latency.kernels.pairs import Pairs, finish_pair
from optnet.problem.arrays import Floats, Ints
from optnet.solvers.compiling import inner, kernel


class Paths(NamedTuple):
    """As in `Routing`. Path p's traffic is in slot `first_slot + p`."""

    first_path: Ints
    first_entry: Ints
    entries: Ints
    first_slot: int


@inner
def _cheapest(paths: Paths, cost: Floats, flow: int) -> int:
    best, least = paths.first_path[flow], np.inf
    for path in range(paths.first_path[flow], paths.first_path[flow + 1]):
        total = 0.0
        for k in range(paths.first_entry[path], paths.first_entry[path + 1]):
            total += cost[paths.entries[k]]
        if total < least:
            best, least = path, total
    return best


@inner
def _write_pair(paths: Paths, pairs: Pairs, change: Floats, giver: int, taker: int) -> int:
    """Links that both paths use are left out. Returns where the pair ends."""
    end = pairs.first[pairs.kept[0]]
    for path, sign in (giver, -1.0), (taker, 1.0):
        pairs.slot[end], pairs.sign[end], pairs.link[end], pairs.weight[end] = paths.first_slot + path, sign, 0, 0.0
        end += 1
        for k in range(paths.first_entry[path], paths.first_entry[path + 1]):
            change[paths.entries[k]] += sign
    for path in giver, taker:
        for k in range(paths.first_entry[path], paths.first_entry[path + 1]):
            link = paths.entries[k]
            if change[link] != 0:
                pairs.slot[end], pairs.sign[end] = paths.first_slot + path, 0.0
                pairs.link[end], pairs.weight[end] = link, change[link]
                change[link], end = 0.0, end + 1
    return end


@kernel
def improve_listed(
    paths: Paths, curves: Curves, links: Links, pairs: Pairs, flows: Floats, change: Floats, chosen: Ints
) -> None:
    """Pair each used path of these flows with the flow's cheapest. `change`, by link, is 0 before and after."""
    for flow in chosen:
        best = _cheapest(paths, links.cost, flow)
        for path in range(paths.first_path[flow], paths.first_path[flow + 1]):
            if path != best and flows[paths.first_slot + path] > 0:
                finish_pair(curves, links, pairs, flows, _write_pair(paths, pairs, change, path, best))
