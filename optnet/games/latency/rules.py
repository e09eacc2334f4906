"""The latency game's data, and what it asks of a problem."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from optnet.errors import InputError, NotApplicableError, quoted
from optnet.games.latency.keys import KEYS, packet_bytes
from optnet.games.latency.latencies import Latencies
from optnet.games.latency.link_latencies import latencies_of
from optnet.problem.arrays import Floats, Ints
from optnet.problem.problem import Note, Problem
from optnet.problem.reachability import connected
from optnet.problem.routing import Routing, allowed_routing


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
    try:
        size = None if packet_size is None else packet_bytes(packet_size)
    except ValueError as error:
        raise InputError(f"--packet-size: {error}") from None
    latencies, notes = latencies_of(problem, latency, size, float(demands.sum()))
    tolls = stated_tolls(problem)
    listed, is_zone = _open_paths(problem), problem.network.is_zone
    _require_paths(problem, np.flatnonzero(listed.counts == 0))
    options = {name: value for name, value in (("latency", latency), ("packet_size", size)) if value is not None}
    return Traffic(problem, latencies, tolls, demands, is_zone, listed, (*notes, *_flow_notes(problem)), options)


def stated_tolls(problem: Problem) -> Floats:
    tolls, stated = np.zeros(len(problem.capacity)), problem.link_key("toll")
    tolls[list(stated)] = list(stated.values())
    return tolls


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


def _open_paths(problem: Problem) -> Routing:
    """Loading has kept listed paths and candidates out of zones."""
    allowed = allowed_routing(problem, split=True)
    for flow in np.flatnonzero(problem.is_limited & (allowed.counts == 0))[:1]:
        raise NotApplicableError(
            f"{problem.about(flow)} has a limit on its hops or its delay, which the latency game honours by listing "
            "the paths within it, and the flows have too many; add --candidates K, or tighten the limits"
        )
    kept = allowed.keeping(allowed.least_along(problem.capacity) > 0)
    for flow in np.flatnonzero((allowed.counts > 0) & (kept.counts == 0))[:1]:
        raise InputError(f"{problem.about(flow)} has no path: each that it may take uses a link of capacity 0")
    return kept


def _require_paths(problem: Problem, free: Ints) -> None:
    """Loading has found each pair a path, but perhaps over closed links."""
    network, source, target = problem.network, problem.flows.source, problem.flows.target
    if problem.capacity.all():
        return
    working = network.with_links([link for link in network.links if link.capacity > 0])
    for flow in free[~connected(working, source[free], target[free])][:1]:
        first, last = (quoted(network.nodes[end[flow]].id) for end in (source, target))
        cause = "uses a link of capacity 0" + " or crosses a zone" * bool(network.zones)
        raise InputError(f"{problem.about(flow)} has no path from {first} to {last}: each one {cause}")
