"""Brings an alpha-fair or bargaining problem to the form that the interior-point engine takes."""

from dataclasses import replace

import numpy as np

from optnet.allocation.interior.engine import Objective, solve_alpha_fair
from optnet.allocation.results import Allocation
from optnet.allocation.sharing import Sharing
from optnet.allocation.solving.feasibility import Room
from optnet.limits import expired
from optnet.problem.arrays import Floats, Route
from optnet.problem.prices import Prices
from optnet.problem.routing import Routing, shortest_routing

_MAX_PRICING_ROUNDS = 200


def solve_natively(sharing: Sharing, held: np.ndarray, room: Room, deadline: float) -> Allocation:
    if sharing.allowed.is_single:
        return _on_fixed_routes(sharing, held, room, deadline)
    if sharing.allowed.counts.all():
        return _on_listed_paths(sharing, sharing.allowed, held, room, deadline)
    return _on_any_paths(sharing, held, room, deadline)


def _objective(sharing: Sharing) -> Objective:
    problem = sharing.problem
    return Objective(
        sharing.fairness.alpha, problem.weight, sharing.utilities.offset, problem.min_rate, problem.peak_rate
    )


def _on_fixed_routes(sharing: Sharing, held: np.ndarray, room: Room, deadline: float) -> Allocation:
    problem, routing = sharing.problem, sharing.allowed
    rates = np.where(held, problem.min_rate, np.where(routing.lengths == 0, problem.peak_rate, 0.0))
    solved = ~held & (routing.lengths > 0)
    capacity = problem.capacity - routing.matrix @ rates if rates.any() else problem.capacity
    rates[solved], prices = solve_alpha_fair(routing.keeping(solved), capacity, _objective(sharing), deadline)
    full = problem.capacity == 0 if room.filled is None else (problem.capacity == 0) | (room.filled > 0)
    if full.any():
        # A full link's price is what its flows would pay for more, where that is finite. It changes no bound.
        wish = sharing.utilities.marginal(rates) - routing.matrix.T @ prices
        wish = np.where(np.isfinite(wish) & (rates < problem.peak_rate), wish, 0.0)
        prices[full] = (-routing.least_on_links(-wish)[full]).clip(0)
    return Allocation(routing, rates, prices)


def _on_listed_paths(sharing: Sharing, routing: Routing, held: np.ndarray, room: Room, deadline: float) -> Allocation:
    problem, flows = sharing.problem, _objective(sharing)
    rates = np.zeros(len(routing.owner))
    unhindered, first = np.unique(routing.owner[routing.lengths == 0], return_index=True)
    rates[np.flatnonzero(routing.lengths == 0)[first]] = np.where(held, flows.least, flows.most)[unhindered]
    solved = ~held | (flows.least > 0)
    solved[unhindered] = False
    kept = solved[routing.owner] & (routing.least_along(problem.capacity) > 0)
    if (fixed := held & solved).any():
        # A held flow must still be routed. Its weight only sets the scale of the prices that it may cause.
        typical = np.where(held, np.inf, sharing.utilities.marginal(sharing.utilities.offset + sharing.most)).min()
        weight = np.where(fixed, (typical if 0 < typical < np.inf else 1.0) * flows.least**flows.alpha, flows.weight)
        flows = replace(
            flows, weight=weight, offset=np.where(fixed, 0, flows.offset), most=np.where(fixed, flows.least, flows.most)
        )
    rates[kept], prices = solve_alpha_fair(
        routing.keeping(kept), problem.capacity, flows, deadline, headroom=room.headroom
    )
    return Allocation(routing, rates, prices)


def _on_any_paths(sharing: Sharing, held: np.ndarray, room: Room, deadline: float) -> Allocation:
    """Solve on a few paths, add each flow's cheapest at the resulting prices, and repeat until none is new."""
    problem, allowed = sharing.problem, sharing.allowed
    free = np.flatnonzero((allowed.counts == 0) & ~sharing.is_cut_off).tolist()
    paths: list[dict[Route, None]] = [dict.fromkeys(allowed.paths_of(flow)) for flow in range(problem.flow_count)]
    closed = problem.capacity == 0

    def offers(price: Floats) -> list[Route]:
        prices = Prices(problem.network, np.where(closed, np.inf, price))
        return [problem.spaces[flow].cheapest(prices)[1] for flow in free]

    first = offers(np.zeros(len(closed))) if closed.any() else map(shortest_routing(problem).path, free)
    for flow, path in zip(free, first, strict=True):
        paths[flow] = dict.fromkeys([path, *(room.fitting.routing.paths_of(flow) if room.fitting else ())])
    for _ in range(_MAX_PRICING_ROUNDS):
        routing = Routing.of(allowed.links, [list(own) for own in paths])
        found = _on_listed_paths(sharing, routing, held, room, deadline)
        price = np.nan_to_num(found.prices, posinf=0.0)
        paying = routing.least_per_flow(routing.matrix.T @ np.where(closed, np.inf, price))
        cheaper = sharing.cheapest(price) < paying * (1 - 1e-10)
        new = [
            (flow, path)
            for flow, path in zip(free, offers(price), strict=True)
            if cheaper[flow] and path not in paths[flow]
        ]
        if not new or expired(deadline):
            break
        for flow, path in new:
            paths[flow][path] = None
    return found
