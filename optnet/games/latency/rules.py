"""The latency game's data, and what it asks of a problem."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from optnet.errors import InputError, NotApplicableError, quoted, suggestion
from optnet.games.latency.keys import KEYS
from optnet.games.latency.latencies import Latencies
from optnet.games.latency.link_latencies import latencies_of, packet_bytes
from optnet.games.latency.zones import crossed_zones, has_path
from optnet.problem.arrays import Floats
from optnet.problem.problem import Note, Problem
from optnet.problem.routing import Routing, allowed_routing, listed_routing


@dataclass(frozen=True, eq=False)
class Traffic:
    problem: Problem
    latencies: Latencies
    tolls: Floats
    """By link."""
    demands: Floats
    """By flow."""
    is_zone: np.ndarray
    """By node: whether paths may only start or end there."""
    listed: Routing
    """The open paths of each flow that lists its own, or has a limit on hops or delay. Any other flow has none here,
    and takes any path over open links that crosses no zone."""
    notes: tuple[Note, ...]
    options: dict[str, Any]
    """The keywords of `traffic_of` that were given, as a result records them. The packet size is in bytes."""

    @cached_property
    def is_open(self) -> np.ndarray:
        """By link. One of capacity 0 is closed."""
        return self.problem.capacity > 0

    @cached_property
    def is_free(self) -> np.ndarray:
        """By flow: whether it takes any path."""
        return self.listed.counts == 0


def traffic_of(problem: Problem, latency: str | None = None, packet_size: float | str | None = None) -> Traffic:
    """`latency` serves the links that state none. Raises `InputError` for a problem that is not such a game."""
    problem.require_rates(honours={"max_delay"}, keys=KEYS)
    demands = _demands(problem)
    size = None if packet_size is None else packet_bytes(packet_size)
    latencies, notes = latencies_of(problem, latency, size, float(demands.sum()))
    tolls, stated = np.zeros(len(problem.capacity)), problem.link_key("toll")
    tolls[list(stated)] = list(stated.values())
    is_zone = _zones(problem)
    listed = _open_paths(problem, is_zone)
    _require_paths(problem, np.flatnonzero(listed.counts == 0), is_zone)
    options = {name: value for name, value in (("latency", latency), ("packet_size", size)) if value is not None}
    return Traffic(problem, latencies, tolls, demands, is_zone, listed, (*notes, *_flow_notes(problem)), options)


def _demands(problem: Problem) -> Floats:
    flows = problem.flows
    for flow in np.flatnonzero(np.isnan(flows.demand))[:1]:
        raise InputError(f"{problem.about(flow)} has no `demand`, which in the latency game is the traffic it sends")
    unmet = {
        "a `weight`": ~np.isnan(flows.weight) & (flows.weight != 1),
        "a `min_rate` above its demand": flows.min_rate > flows.demand,
        "a `peak_rate` below its demand": flows.peak_rate < flows.demand,
    }
    for what, has_it in unmet.items():
        for flow in np.flatnonzero(has_it)[:1]:
            raise NotApplicableError(
                f"{problem.about(flow)} has {what}, which the latency game cannot honour: "
                "each flow sends just its `demand`, and all traffic counts alike"
            )
    return flows.demand


def _flow_notes(problem: Problem) -> list[Note]:
    applies = {
        f"each `demand` is the flow's traffic, though `demand_as` is {problem.demand_as}": problem.demand_as != "peak",
        "`max_delay` limits the sum of `delay` along a path, and not its latency under load": np.isfinite(
            problem.flows.max_delay
        ).any(),
        "the flows' `start` is not used, as no total of the latency game depends on a start": problem.flows.start,
    }
    return [Note("assumed", text) for text, holds in applies.items() if holds]


def _zones(problem: Problem) -> np.ndarray:
    position = {node.id: k for k, node in enumerate(problem.network.nodes)}
    is_zone = np.zeros(len(position), bool)
    for name in problem.top_key("zones") or ():
        if name not in position:
            raise InputError(f"{problem.name}: zones: unknown node {quoted(name)}{suggestion(name, position)}")
        is_zone[position[name]] = True
    return is_zone


def _open_paths(problem: Problem, is_zone: np.ndarray) -> Routing:
    allowed = allowed_routing(problem, split=True)
    for flow in np.flatnonzero(problem.is_limited & (allowed.counts == 0))[:1]:
        raise NotApplicableError(
            f"{problem.about(flow)} has a limit on its hops or its delay, which the latency game honours by listing "
            "the paths within it, and the flows have too many; add --candidates K, or tighten the limits"
        )
    zone = crossed_zones(problem, allowed, is_zone)
    for path in np.flatnonzero((zone >= 0) & (listed_routing(problem).counts > 0)[allowed.owner])[:1]:
        raise NotApplicableError(
            f"{problem.about(allowed.owner[path])} has a path through the zone "
            f"{quoted(problem.network.nodes[zone[path]].id)}, which no path may cross; list only paths that keep "
            "out of zones, or leave out `strategies` and --candidates to allow all of those"
        )
    is_open = allowed.least_along(problem.capacity) > 0
    kept = allowed.keeping(is_open & (zone < 0))
    for flow in np.flatnonzero((allowed.counts > 0) & (kept.counts == 0))[:1]:
        own = allowed.owner == flow
        obstacles = ["uses a link of capacity 0"] * (not is_open[own].all()) + ["crosses a zone"] * bool(
            (zone[own] >= 0).any()
        )
        raise InputError(f"{problem.about(flow)} has no path: each that it may take {' or '.join(obstacles)}")
    return kept


def _require_paths(problem: Problem, free: np.ndarray, is_zone: np.ndarray) -> None:
    network, source, target = problem.network, problem.flows.source[free], problem.flows.target[free]
    is_open = problem.capacity > 0
    for k in np.flatnonzero(~has_path(network, is_open, is_zone, source, target))[:1]:
        ends = source[k : k + 1], target[k : k + 1]
        if has_path(network, is_open, np.zeros_like(is_zone), *ends)[0]:
            cause = "crosses a zone" if is_open.all() else "crosses a zone or uses a link of capacity 0"
        else:
            cause = "uses a link of capacity 0"
        first, last = (quoted(network.nodes[end[0]].id) for end in ends)
        raise InputError(f"{problem.about(free[k])} has no path from {first} to {last}: each one {cause}")
