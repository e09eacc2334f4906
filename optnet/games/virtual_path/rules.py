"""The virtual path game's data and costs: the definition that solvers answer to and `verify` recomputes."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_array, hstack
from scipy.special import gammaincc, gammaln

from optnet.errors import InputError, NotApplicableError, quoted
from optnet.games.virtual_path.keys import KEYS, Caller
from optnet.problem.arrays import Floats, Ints
from optnet.problem.problem import SHARING_KEYS, Note, Problem
from optnet.problem.routing import Routing, fixed_routes_note, shortest_routing
from optnet.problem.spaces import PathSpace

_JUST_ABOVE = 1e-3


def blocking_probability(load: Floats, circuits: Floats) -> Floats:
    """Erlang B through the incomplete gamma function; where that underflows, through its falling series."""
    tail = gammaincc(circuits + 1, load)
    with np.errstate(divide="ignore", over="ignore"):
        blocking = np.exp(circuits * np.log(load) - load - gammaln(circuits + 1) - np.log(tail))
    if (swamped := (tail < 1e-30) & (load > 80)).any():
        a, c = load[swamped], circuits[swamped]
        term, total, k = np.ones(len(a)), np.ones(len(a)), 0
        while (np.abs(term) > 1e-17).any():
            term = np.where(np.abs(term) > 1e-17, term * (c - k) / a, 0.0)
            total, k = total + term, k + 1
        blocking[swamped] = 1 / total
    return np.asarray(np.minimum(blocking, 1.0))


def require_callers(problem: Problem) -> None:
    """Refuse a problem with keys that this game cannot honour."""
    problem.require_traffic()
    problem.require_keys(KEYS)
    problem.require_one_priority()
    stated = {"min_rate": problem.min_rate > 0, "weight": problem.weight != 1, "peak": np.isfinite(problem.peak_rate)}
    flows = {key: np.flatnonzero(has).tolist() for key, has in stated.items()}
    for key, having in (flows | {key: getattr(problem.flows, key) for key in SHARING_KEYS}).items():
        for flow in having:
            raise NotApplicableError(
                f"{problem.about(flow)} has a {key}, which the virtual path game cannot honour; "
                "remove it or, if it comes from a demand, give --demand-as erlangs"
            )


class VirtualPathGame:
    """A state is an array with one reservation for each path of `routing`.

    A user has one path, on all of whose links it reserves alike, or several parallel links. Arrays
    "by entry" have one value for each link of each path.
    """

    def __init__(self, problem: Problem) -> None:
        require_callers(problem)
        self.problem, self.routing = problem, _paths(problem)
        self.callers = [Caller(**problem.flows.game_keys.get(flow, {})) for flow in range(problem.flow_count)]
        stated = np.array(
            [[c.erlangs, c.max_blocking, c.call_rate, c.guaranteed] for c in self.callers], dtype=np.float64
        )
        demand = problem.flows.demand if problem.demand_as == "erlangs" else np.nan
        self.load = np.where(np.isnan(stated[:, 0]), demand, stated[:, 0])
        self.max_blocking, self.call_rate = np.nan_to_num(stated[:, 1:3], nan=1.0).T
        self.own_blocking = {j: c.blocking_cost for j, c in enumerate(self.callers) if c.blocking_cost}
        self.own_link_cost = {j: c.reservation_cost for j, c in enumerate(self.callers) if c.reservation_cost}
        for flow in np.flatnonzero(~(self.load > 0)).tolist():
            if flow not in self.own_blocking:
                raise InputError(f"{problem.about(flow)} needs `erlangs` above 0, or a demand with --demand-as erlangs")
            self.load[flow] = 1.0
        self.link = self.routing.entries
        self.path_of: Ints = np.repeat(np.arange(len(self.routing.owner)), self.routing.lengths)
        self.user_of: Ints = self.routing.owner[self.path_of]
        self.width = self.routing.least_along(problem.capacity)
        self.most = self.routing.per_flow(self.width)
        for flow in np.flatnonzero(~np.isfinite(self.most) | (self.most == 0))[:1]:
            raise InputError(
                f"{problem.about(flow)} has no finite cost: its route needs links, with a capacity above 0"
            )
        self.least = self._least_capacities()
        self._share_guarantees(stated[:, 3])

    @cached_property
    def remarks(self) -> tuple[Note, ...]:
        return fixed_routes_note(self.problem, self.routing, "virtual path game")

    def _least_capacities(self) -> Floats:
        """Below this a user's blocking cost is infinite."""
        for flow in np.flatnonzero(~np.isfinite(self.blocking_cost(self.most)))[:1]:
            blocked = self.blocking(self.most)[flow]
            raise InputError(
                f"{self.problem.about(flow)} has no finite cost: its whole route blocks {blocked:.3g} of "
                f"its calls, so max_blocking must be above that, up to 1"
            )
        if not self.own_blocking and (self.max_blocking == 1).all():
            return np.zeros(len(self.most))
        low, high = np.zeros(len(self.most)), self.most
        for _ in range(70):
            enough = np.isfinite(self.blocking_cost(middle := (low + high) / 2))
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        return np.where(high > 1e-12 * self.most, high, 0.0)

    def _share_guarantees(self, stated: Floats) -> None:
        """Set `guaranteed` by entry, and `start`: a state just above every user's least capacity."""
        problem, routing = self.problem, self.routing
        for flow in np.flatnonzero(stated <= self.least)[:1]:
            raise InputError(
                f"{problem.about(flow)}: guaranteed must be above {self.least[flow]:.6g}, the least capacity "
                "that keeps its blocking below max_blocking"
            )
        needed = np.fmax(stated, self.least)
        portion = self._portions(needed)
        used = routing.matrix @ (portion * needed[routing.owner])
        for link in np.flatnonzero((used >= problem.capacity) & (used > 0))[:1]:
            raise InputError(
                f"{problem.name}: link {quoted(problem.link_ids[link])}: the users' guaranteed amounts, or the least "
                f"capacities for their max_blocking, sum to {used[link]:.6g}, but must stay below its capacity "
                f"{problem.capacity[link]:.6g}; lower `guaranteed` or raise `max_blocking`"
            )
        users = routing.matrix @ portion
        spare = routing.least_per_flow(routing.least_along((problem.capacity - used) / np.where(users > 0, users, 1)))
        above = self.least + np.minimum(
            _JUST_ABOVE * np.maximum(self.least, np.minimum(self.call_rate, spare)), spare / 2
        )
        self.start = portion * np.fmin(above, (self.least + stated) / 2)[routing.owner]
        default = above if problem.top_key("reservation_cost") is None else 0.0
        self.guaranteed = (portion * np.where(np.isnan(stated), default, stated)[routing.owner])[self.path_of]

    def _portions(self, needed: Floats) -> Floats:
        """How each user's needs divide among its paths: by width, unless that overloads a link."""
        routing, capacity = self.routing, self.problem.capacity
        portion = self.width / self.most[routing.owner]
        if routing.is_single or (routing.matrix @ (portion * needed[routing.owner]) <= 0.99 * capacity).all():
            return portion
        rows = routing.matrix.multiply(needed[routing.owner]).multiply(1 / np.where(capacity > 0, capacity, 1)[:, None])
        sums = csr_array(
            (np.ones(len(portion)), (routing.owner, np.arange(len(portion)))), (len(needed), len(portion) + 1)
        )
        busiest = np.r_[np.zeros(len(portion)), 1]
        found = linprog(
            busiest, hstack([rows, -np.ones((routing.links, 1))]), np.zeros(routing.links), sums, np.ones(len(needed))
        )
        return portion if found.x is None else np.asarray(0.9999 * found.x[:-1] + 0.0001 * portion)

    @cached_property
    def pricing(self) -> tuple[float, Floats, float]:
        """A unit on link e costs fixed + factor[e] * (capacity / free) ** exponent. Cost (3) is a case of (11)."""
        capacity, stated = self.problem.capacity, self.problem.top_key("reservation_cost")
        if stated is None:
            return 0.0, 1 / np.where(capacity > 0, capacity, 1), 1.0
        return stated.fixed, np.full(len(capacity), stated.congestion), stated.exponent

    def unit_cost(self, link: Any, free: Floats) -> Floats:
        fixed, factor, exponent = self.pricing
        with np.errstate(all="ignore"):
            return np.where(free > 0, fixed + factor[link] * (self.problem.capacity[link] / free) ** exponent, np.inf)

    def link_costs(self, own: Floats, free: Floats) -> Floats:
        """By entry, from the user's reservation and what everyone leaves free. It is charged as if its
        guaranteed amount were available to it."""
        with np.errstate(invalid="ignore"):
            costs = np.where(own > 0, own * self.unit_cost(self.link, np.maximum(free, self.guaranteed - own)), 0.0)
        for user, function in self.own_link_cost.items():
            for k in np.flatnonzero(self.user_of == user):
                capacity = self.problem.capacity[self.link[k]]
                costs[k] = _value(function, own[k], capacity - free[k], capacity) if free[k] > 0 else np.inf
        return costs

    def blocking(self, reserved: Floats) -> Floats:
        return blocking_probability(self.load, reserved / self.call_rate)

    def blocking_cost(self, reserved: Floats) -> Floats:
        margin = self.max_blocking - self.blocking(reserved)
        costs = np.divide(1, margin, out=np.full(len(margin), np.inf), where=(margin > 0) & (reserved > 0))
        for user, function in self.own_blocking.items():
            costs[user] = _value(function, reserved[user])
        return costs

    def free(self, state: Floats) -> Floats:
        return np.asarray(self.problem.capacity - self.routing.matrix @ state)

    def costs(self, state: Floats) -> Floats:
        paid = np.bincount(
            self.user_of, self.link_costs(state[self.path_of], self.free(state)[self.link]), len(self.load)
        )
        return np.asarray(paid + self.blocking_cost(self.routing.per_flow(state)))

    def costs_against(self, state: Floats, available: Floats) -> Floats:
        """Each user's cost if it alone took its part of `state`, and the others left it `available`, by entry."""
        own = state[self.path_of]
        paid = np.bincount(self.user_of, self.link_costs(own, available - own), len(self.load))
        return np.asarray(paid + self.blocking_cost(self.routing.per_flow(state)))

    def ceilings(self, available: Floats) -> Floats:
        """By path: from here on its cost is infinite. `available` is, by entry, what the others leave."""
        guaranteed = np.where(np.isin(self.user_of, list(self.own_link_cost)), 0.0, self.guaranteed)
        return np.minimum.reduceat(np.maximum(available, guaranteed), self.routing.first_entry[:-1]).clip(0)


def _value(function: Callable[..., float], *arguments: float) -> float:
    try:
        with np.errstate(all="ignore"):
            value = float(function(*map(float, arguments)))
    except (ZeroDivisionError, OverflowError, ValueError):
        return np.inf
    return np.inf if np.isnan(value) else value


def _paths(problem: Problem) -> Routing:
    """A flow whose strategies are all single links spreads over them. Any other takes its shortest route."""
    shortest, network = shortest_routing(problem), problem.network
    paths = [[shortest.path(flow)] for flow in range(problem.flow_count)]
    for flow, space in enumerate(problem.spaces):
        if (
            isinstance(space, PathSpace)
            and sum(network.arcs[a][1] == space.target for a in network.leaving[space.source]) < 2
        ):
            continue
        listed = space.listed(1000)
        if listed is not None and all(len(strategy) == 1 for strategy in listed):
            paths[flow] = [s for s in listed if problem.capacity[s[0]] > 0] or listed[:1]
    return Routing.of(shortest.links, paths)
