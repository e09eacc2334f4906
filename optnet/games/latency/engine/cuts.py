"""Looks for a cut that M/M/1 traffic overloads: a proof whose weights are all 0 or 1.

Finding one is NP-hard, and with several origins there may be none although the demands do not fit. So this tries
likely ones: the heaviest links, the borders of balls around origins and, in a small network, of every set of nodes.
"""

from collections.abc import Iterator

import numpy as np

from optnet.games.latency.assignment import FULL_WITHIN, Overload
from optnet.games.latency.engine.state import State
from optnet.problem.arrays import Floats, Ints

FULL = 1 - FULL_WITHIN
_MAX_TRIED = 24
"""Of each kind, as each try takes a shortest-path search from every origin."""
_MAX_NODES_FOR_ALL_SETS = 12


def find_cut(state: State, limit: Floats, weights: Floats) -> Overload | None:
    """The fullest that it finds, if that is overloaded. `weights` are high on the links that are likely to be in it."""
    cuts = {cut.tobytes(): cut for kind in (_borders, _heaviest) for cut in kind(state, limit, weights) if cut.any()}
    tried = [weighed(state, limit, 1.0 * cut) for cut in sorted(cuts.values(), key=np.count_nonzero)]
    enough = FULL * max([1.0, *(found.fullness for found in tried)])
    best = next((found for found in tried if found.fullness >= enough), None)
    if best is None or best.weights.sum() > _MAX_TRIED:
        return best
    for link in np.flatnonzero(best.weights):
        fewer = best.weights.copy()
        fewer[link] = 0
        if fewer.any() and (found := weighed(state, limit, fewer)).fullness >= FULL * max(best.fullness, 1):
            best = found
    return best


def weighed(state: State, limit: Floats, weights: Floats) -> Overload:
    """It proves an overload only if its `fullness` reaches FULL."""
    return Overload(weights, state.least_total(weights), float((weights[weights > 0] * limit[weights > 0]).sum()))


def _heaviest(state: State, limit: Floats, weights: Floats) -> Iterator[np.ndarray]:
    """The links down to each of the steepest drops, in weight and in utilisation."""
    for score in weights, weights * np.where(weights > 0, limit, 0.0):
        levels = np.unique(score[score > 0])
        drops = np.diff(levels, prepend=0.0) / levels
        for level in np.sort(levels[np.argsort(-drops)[: _MAX_TRIED // 2]])[::-1]:
            yield score >= level


def _borders(state: State, limit: Floats, weights: Floats) -> Iterator[np.ndarray]:
    """The links that leave a set of nodes, or that leave or enter it, for the sets that look fullest."""
    problem = state.traffic.problem
    network, flows, nodes = problem.network, problem.flows, len(problem.network.nodes)
    # An arc out of a zone that sends nothing is of no use to any path.
    is_usable = ~state.traffic.is_zone | np.isin(np.arange(nodes), flows.source)
    arcs = state.arcs[is_usable[network.tail[state.arcs]]]
    tail, head, link = network.tail[arcs], network.head[arcs], network.resource[arcs]
    has_ends = flows.source >= 0
    source, target, demand = flows.source[has_ends], flows.target[has_ends], state.demands[has_ends]
    room = np.minimum(limit[link], 2 * state.demands.sum())  # finite, and still too much for any cut
    share = 1 / np.bincount(link)[link]  # both arcs of a shared link draw on one capacity

    ranks = _rankings(state, weights)
    needed, available = _leaving(ranks, source, target, demand), _leaving(ranks, tail, head, room)
    both_needed = needed + _leaving(ranks, target, source, demand)
    both_available = _leaving(ranks, tail, head, room * share) + _leaving(ranks, head, tail, room * share)
    with np.errstate(divide="ignore", invalid="ignore"):
        fullness = np.nan_to_num([needed / available, both_needed / both_available], posinf=0)
    for position in np.argsort(-fullness, axis=None)[:_MAX_TRIED]:
        is_two_way, ranking, size = np.unravel_index(position, fullness.shape)
        inside, cut = ranks[ranking] <= size, np.zeros(len(limit), bool)
        cut[link[inside[tail] != inside[head] if is_two_way else inside[tail] & ~inside[head]]] = True
        if np.isfinite(limit[cut]).all():
            yield cut


def _rankings(state: State, weights: Floats) -> Ints:
    """Each row ranks the nodes. The sets to try are the nodes up to each rank."""
    nodes = len(state.graph.is_zone)
    if nodes <= _MAX_NODES_FOR_ALL_SETS:
        return np.arange(2**nodes)[:, None] >> np.arange(nodes) & 1
    sent = np.add.reduceat(state.bushes.amount, state.bushes.first_trip[:-1])
    distances = [state.distances(row, weights) for row in np.argsort(-sent)[: 4 * _MAX_TRIED]]
    return np.array([np.unique(row, return_inverse=True)[1] for row in distances], np.int64).reshape(-1, nodes)


def _leaving(ranks: Ints, start: Ints, end: Ints, amounts: Floats) -> Floats:
    """For each ranking and rank, the amounts that start at that rank or below, and end above it."""
    steps = np.zeros((len(ranks), int(ranks.max(initial=0)) + 1))
    for row, rank in zip(steps, ranks, strict=True):
        outward = np.where(rank[start] < rank[end], amounts, 0.0)
        row += np.bincount(rank[start], outward, len(row)) - np.bincount(rank[end], outward, len(row))
    return np.cumsum(steps, axis=1)[:, :-1]
