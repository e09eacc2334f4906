"""Checks what `evaluate` says of a routing. Rates are held to their definition, and ECMP is followed node by node."""

import math
from collections.abc import Iterator
from typing import Protocol

import numpy as np

from optnet.errors import quoted
from optnet.games.routing.check.filling import state_of
from optnet.games.routing.check.witnesses import ABOUT_TIES
from optnet.games.routing.rules import demands_of, require_fair_sharing, require_weights_only
from optnet.problem.arrays import Floats, Ints
from optnet.problem.paths import distances_to
from optnet.problem.problem import Problem
from optnet.problem.routing import Routing, shortest_routing, shortest_strategies
from optnet.verification.audit import (
    TOLERANCE,
    Audit,
    Claim,
    Refuted,
    allowed_routes,
    amounts,
    number,
    option,
    require_feasible,
    require_fixed_routes,
    require_time,
)
from optnet.verification.evaluation import check_figures, check_regrets, shows_regrets
from optnet.verification.splits import read_splits


class _Paths(Protocol):
    def loads(self, rates: Floats) -> Floats: ...

    def highest_on_links(self, levels: Floats) -> Floats:
        """For each link, the highest level of a flow over it."""

    def least_along(self, values: Floats) -> Floats:
        """For each flow, the least value on a link that it crosses."""


def check_evaluate(problem: Problem, claim: Claim, audit: Audit) -> None:
    name = option(claim, "routing", ("given", "shortest", "ecmp"))
    is_fair = option(claim, "sharing", ("fair", "demand")) == "fair"
    if is_fair:
        require_fair_sharing(problem, monotone=False, on_given_paths=not shows_regrets(claim))
    rates = amounts(claim.get("rates"), problem.flow_ids, "rates") if is_fair else demands_of(problem)
    routing = None
    if name == "ecmp":
        paths: _Paths = _EqualCost(problem, audit.deadline)
    elif name == "given" and "splits" in claim:
        paths = _split_paths(problem, claim, rates, audit)
    else:
        routing = _routes(problem, claim, name, audit)
        paths = _Listed(routing, np.ones(problem.flow_count))
    audit.recomputed.append("the paths are " + {"given": "allowed", "shortest": "the shortest", "ecmp": "ECMP's"}[name])
    if is_fair and routing is not None and (problem.has_rate_functions or shows_regrets(claim)):
        state = state_of(problem, [routing.path(flow) for flow in range(problem.flow_count)], audit.deadline)
        check_figures(problem, claim, state.rates, paths.loads(state.rates), audit)
        audit.recomputed.append("the rates are the fair shares")
        if shows_regrets(claim):
            gains = state.gains()
            check_regrets(claim, problem.flow_ids, gains, TOLERANCE * (state.rates + gains), audit)
            audit.recomputed.append(ABOUT_TIES)
        return
    if shows_regrets(claim):
        raise Refuted("there are no regrets where flows are split, or send all of their demands")
    loads = paths.loads(rates)
    if is_fair:
        _require_bottlenecks(problem, paths, rates, loads)
    check_figures(problem, claim, rates, loads, audit)
    audit.recomputed.append(
        "each flow has a bottleneck, or is at its peak" if is_fair else "each flow sends its demand"
    )


def _require_bottlenecks(problem: Problem, paths: _Paths, rates: Floats, loads: Floats) -> None:
    """Rates are max-min fair exactly when each flow is at its peak, or has the highest level on some full link."""
    require_weights_only(problem, "fair sharing among split flows", "give one route for each flow")
    require_feasible(problem, rates, loads, "rates")
    level = np.where(problem.weight > 0, rates / problem.weight, 0.0)
    top = np.where(loads >= problem.capacity * (1 - 1e-9), paths.highest_on_links(level), np.inf)
    held = (paths.least_along(top) <= level * (1 + TOLERANCE)) | (rates >= problem.peak_rate * (1 - 1e-9))
    for flow in np.flatnonzero(~np.where(problem.weight > 0, held, rates == 0))[:1]:
        raise Refuted(f"the rate {rates[flow]:.10g} of flow {quoted(problem.flow_ids[flow])} is not its fair share")


def _routes(problem: Problem, claim: Claim, name: str, audit: Audit) -> Routing:
    if name == "shortest":
        routing = _shortest(problem)
        require_fixed_routes(problem, routing, claim.get("routes"), "routes", audit.deadline)
        return routing
    routes = allowed_routes(problem, claim.get("routes"), "routes", audit.deadline)
    return Routing.of(len(problem.capacity), [[route] for route in routes])


def _shortest(problem: Problem) -> Routing:
    if not problem.flows.matroid:
        return shortest_routing(problem)
    return Routing.of(len(problem.capacity), [[route] for route in shortest_strategies(problem)])


def _split_paths(problem: Problem, claim: Claim, rates: Floats, audit: Audit) -> "_Listed":
    routing, path_rates = read_splits(problem, claim.get("splits"), audit.deadline)
    parts = [part for flow in problem.flow_ids for part in claim["splits"][flow]]
    shares = np.array([number(part.get("share"), "splits: share") for part in parts], dtype=np.float64)
    if any(len(part) > 3 for part in parts):
        raise Refuted("splits: a path has keys other than `route`, `rate` and `share`")
    sound = (shares > 0) & np.isclose(path_rates, shares * rates[routing.owner], rtol=TOLERANCE, atol=0)
    whole = np.isclose(routing.per_flow(shares), 1, rtol=0, atol=1e-9) & (routing.per_flow(1.0 - sound) == 0)
    for flow in np.flatnonzero(~whole)[:1]:
        raise Refuted(f"splits: the paths of flow {quoted(problem.flow_ids[flow])} do not share out its rate")
    return _Listed(routing, shares)


class _Listed:
    def __init__(self, routing: Routing, shares: Floats) -> None:
        self._routing, self._shares = routing, shares

    def loads(self, rates: Floats) -> Floats:
        routing = self._routing
        carried = np.repeat(self._shares * rates[routing.owner], routing.lengths)
        return np.bincount(routing.entries, carried, routing.links).astype(np.float64)

    def highest_on_links(self, levels: Floats) -> Floats:
        return (-self._routing.least_on_links(-levels[self._routing.owner])).clip(0)

    def least_along(self, values: Floats) -> Floats:
        return self._routing.least_per_flow(self._routing.least_along(values))


_Hop = tuple[int, int, int, float]
"""An arc's tail, head and link, and the share of its tail's traffic that takes it."""


class _EqualCost:
    """For each target, the arcs on shortest paths are passed from the farthest node inwards."""

    def __init__(self, problem: Problem, deadline: float) -> None:
        network, flows = problem.network, problem.flows
        self._problem, self._deadline = problem, deadline
        self._length = np.where(problem.capacity[network.resource] > 0, network.metric, np.inf)
        free = (np.diff(flows.first_strategy) == 0) & ~problem.is_limited
        free[list(flows.matroid)] = False
        self._groups: list[tuple[Ints, Floats]] = []
        for target in np.unique(flows.target[free]).tolist():
            require_time(deadline)
            distance, members = distances_to(network, [target], self._length)[0], np.flatnonzero(flows.target == target)
            members = members[free[members]]
            free[members] = np.isfinite(distance[flows.source[members]])
            self._groups.append((members[free[members]], distance))
        self._pinned = np.flatnonzero(~free)
        pinned = problem.only(self._pinned.tolist())
        routing = _shortest(pinned) if len(self._pinned) else Routing.of(len(problem.capacity), [])
        self._routes = _Listed(routing, np.ones(len(self._pinned)))

    def _trees(self) -> Iterator[tuple[Ints, Ints, list[_Hop]]]:
        """The flows to one target, their sources, and the hops there."""
        network = self._problem.network
        for members, distance in self._groups:
            require_time(self._deadline)
            here, there = distance[network.tail], distance[network.head]
            arcs = np.flatnonzero((there < here) & (here < np.inf) & (there + self._length <= here * (1 + 1e-12)))
            arcs = arcs[np.argsort(-here[arcs], kind="stable")]
            share = 1 / np.bincount(network.tail[arcs])[network.tail[arcs]]
            hops = [(*network.arcs[arc], own) for arc, own in zip(arcs.tolist(), share.tolist(), strict=True)]
            yield members, self._problem.flows.source[members], hops

    def loads(self, rates: Floats) -> Floats:
        loads = self._routes.loads(rates[self._pinned]).tolist()
        for members, sources, hops in self._trees():
            held = np.bincount(sources, rates[members], len(self._problem.network.nodes)).tolist()
            for tail, head, link, share in hops:
                held[head] += held[tail] * share
                loads[link] += held[tail] * share
        return np.array(loads, dtype=np.float64)

    def highest_on_links(self, levels: Floats) -> Floats:
        highest = self._routes.highest_on_links(levels[self._pinned]).tolist()
        for members, sources, hops in self._trees():
            starting = np.zeros(len(self._problem.network.nodes))
            np.maximum.at(starting, sources, levels[members])
            at = starting.tolist()
            for tail, head, link, _ in hops:
                at[head], highest[link] = max(at[head], at[tail]), max(highest[link], at[tail])
        return np.array(highest, dtype=np.float64)

    def least_along(self, values: Floats) -> Floats:
        least, of_link = np.zeros(self._problem.flow_count), values.tolist()
        least[self._pinned] = self._routes.least_along(values)
        for members, sources, hops in self._trees():
            ahead = [math.inf] * len(self._problem.network.nodes)
            for tail, head, link, _ in reversed(hops):
                ahead[tail] = min(ahead[tail], of_link[link], ahead[head])
            least[members] = np.array(ahead)[sources]
        return least
