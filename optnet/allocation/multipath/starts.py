"""Where the method starts: on shortest paths, or from an earlier result."""

from typing import Any

import numpy as np

from optnet.allocation.multipath.paths import Market, Offer, Paths, merged, rows_among
from optnet.allocation.results import Allocation, AllocationResult
from optnet.allocation.sharing import Sharing
from optnet.limits import expired
from optnet.problem.arrays import Floats, Ints, offsets, take_rows
from optnet.problem.problem import Problem
from optnet.problem.routing import Routing

_SPREADING_ROUNDS = 40


def carried_over(sharing: Sharing, earlier: AllocationResult) -> Allocation:
    """The earlier paths that are still allowed and open, with their rates, and the prices of the links that remain."""
    problem, before, found = sharing.problem, earlier.problem, earlier.allocation
    old_links, old_flows = _positions(problem.link_ids, before.link_ids), _positions(problem.flow_ids, before.flow_ids)
    same = np.flatnonzero((old_links >= 0) & (problem.capacity > 0))
    same = same[[_ends(problem, link) == _ends(before, old_links[link]) for link in same.tolist()]]
    new_link, new_flow = np.full(len(before.capacity), -1, np.int32), np.full(before.flow_count, -1)
    new_link[old_links[same]], prices = same, np.zeros(len(problem.capacity))
    new_flow[old_flows[old_flows >= 0]] = np.flatnonzero(old_flows >= 0)
    prices[same] = found.prices[old_links[same]]

    owner = new_flow[found.routing.owner]
    rows = np.flatnonzero(
        (found.path_rates > 0) & (owner >= 0) & (Paths(found.routing).along((new_link < 0).astype(float)) == 0)
    )
    rows = rows[np.argsort(owner[rows], kind="stable")]
    start, entries = take_rows(found.routing.first_entry, found.routing.entries, rows)
    first_path = offsets(np.bincount(owner[rows], minlength=problem.flow_count))
    routing, rates = Routing(len(prices), first_path, start, new_link[entries]), found.path_rates[rows]

    # A path was a walk between its flow's ends only if that flow had ends, and they are still the same.
    node = _positions([own.id for own in problem.network.nodes], [own.id for own in before.network.nodes])
    free = (sharing.allowed.counts == 0) & (np.diff(before.flows.first_strategy)[old_flows] == 0)
    for now, then in (problem.flows.source, before.flows.source), (problem.flows.target, before.flows.target):
        free[free] = node[now[free]] == then[old_flows[free]]
    kept = np.flatnonzero(free[routing.owner] & sharing.within_limits(routing))
    places = rows_among(sharing.allowed, routing)
    listed, first = np.unique(places[places >= 0], return_index=True)
    return joined(Allocation(routing, rates, prices), kept, sharing.allowed, listed, rates[places >= 0][first])


def completed(shortest: Routing, start: Allocation | None, rates: Floats, taking_part: np.ndarray) -> Allocation:
    """Paths for just the flows that take part. One that has none in `start` sends its rate on its shortest."""
    if start is None:
        routing = shortest.keeping(taking_part)
        return Allocation(routing, rates[taking_part], np.zeros(routing.links))
    kept = np.flatnonzero(taking_part[start.routing.owner] & (start.path_rates > 0))
    lacking = np.flatnonzero(taking_part & ~(start.rates > 0))
    return joined(start, kept, shortest if len(lacking) else start.routing, lacking, rates[lacking])


def spread_out(market: Market, capacity: Floats, start: Allocation, deadline: float) -> Allocation:
    """A better start for least utilisation, where each of many flows has one path and may take any other.

    Exact prices fall on a few links, so each round of them finds one more detour. Here every link has a price that
    rises steeply with its utilisation, and an ever smaller share of the flows moves to the cheapest paths.
    """
    rates, is_open, best, least = start.rates, capacity > 0, start, np.inf
    for turn in range(_SPREADING_ROUNDS):
        use = np.divide(Paths(start.routing).onto(start.path_rates), capacity, out=0 * capacity, where=is_open)
        price = np.divide((use / use.max()) ** (3 + turn / 3) + 1e-5, capacity, out=0 * capacity, where=is_open)
        if use.max() < least:
            best, least = Allocation(start.routing, start.path_rates, price * (use > 0.95 * use.max())), use.max()
        if expired(deadline):
            break
        moving = (np.random.default_rng(turn).random(len(rates)) < 1.5 / (turn + 5)) & (rates > 0)
        moving[market.listing] = False
        offers = market.offers(price, 0 * price, np.where(moving, np.inf, -np.inf))
        routing = merged(start.routing, np.flatnonzero(~moving[start.routing.owner]), offers)[0]
        start = Allocation(routing, rates[routing.owner], price)
    return best


def joined(first: Allocation, kept: Ints, other: Routing, rows: Ints, rates: Floats) -> Allocation:
    """Some paths of an allocation, and these rows of another routing, in order, at these rates."""
    offer = Offer(other.owner[rows], rates, other.first_entry, other.entries, rows)
    routing, places = merged(first.routing, kept, [offer])
    is_added, path_rates = np.ones(len(routing.lengths), bool), np.zeros(len(routing.lengths))
    is_added[places] = False
    path_rates[places], path_rates[is_added] = first.path_rates[kept], rates
    return Allocation(routing, path_rates, first.prices)


def _positions(ids: Any, among: Any) -> Ints:
    """-1 for an id that is not among them."""
    if ids is among:
        return np.arange(len(ids))
    index = {name: position for position, name in enumerate(among)}
    return np.array([index.get(name, -1) for name in ids], np.int64)


def _ends(problem: Problem, link: int) -> list[tuple[str, str]]:
    nodes, arcs = problem.network.nodes, problem.network.arcs
    return [(nodes[arcs[arc][0]].id, nodes[arcs[arc][1]].id) for arc in problem.network.arcs_of[link]]
