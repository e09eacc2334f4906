"""Reads a stored state, and checks that it carries every demand over paths that are allowed."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from optnet.errors import quoted
from optnet.games.latency.loading import Loading, arc_names, no_paths
from optnet.games.latency.rules import Traffic
from optnet.io.given_routes import route_book
from optnet.problem.arrays import Floats
from optnet.problem.problem import Problem
from optnet.problem.routing import Routing
from optnet.verification.audit import Refuted, amounts, mapping, number

_CONSERVED = 1e-12
"""Of the traffic at a node, or of a flow's demand. It is this strict since a nearly full queue magnifies any loss."""
_PART = {"route", "rate"}
_CRUMB = 1e-14
"""Of an origin's whole traffic: what rounding may leave on an arc that it has given up."""


def read_loading(problem: Problem, origin_loads: object, splits: object, prefix: str = "") -> Loading:
    routing, path_loads = _read_splits(problem, splits, prefix + "splits")
    return Loading(problem, _read_origin_loads(problem, origin_loads, prefix + "origin_loads"), routing, path_loads)


def _read_origin_loads(problem: Problem, value: object, what: str) -> sp.csr_array:
    network = problem.network
    nodes = {node.id: position for position, node in enumerate(network.nodes)}
    arcs = {name: position for position, name in enumerate(arc_names(network))}
    rows, columns, loads = list[int](), list[int](), [np.zeros(0)]
    for origin, own in mapping(value, what).items():
        if origin not in nodes:
            raise Refuted(f"{what}: the problem has no node {quoted(origin)}")
        here = f"{what}: origin {quoted(origin)}"
        for name in sorted(map(str, mapping(own, here).keys() - arcs.keys()))[:1]:
            raise Refuted(f"{here}: the problem has no link {quoted(name)} between nodes")
        rows += [nodes[origin]] * len(own)
        columns += map(arcs.__getitem__, own)
        loads.append(amounts(own, list(own), here))
    where = np.array(rows, np.int64), np.array(columns, np.int64)
    return sp.csr_array((np.concatenate(loads), where), shape=(len(nodes), len(arcs)))


def _read_splits(problem: Problem, value: object, what: str) -> tuple[Routing, Floats]:
    given: Mapping[str, Any] = {} if value is None else mapping(value, what)
    for name in sorted(map(str, given.keys() - problem.flow_index.keys()))[:1]:
        raise Refuted(f"{what}: the problem has no flow {quoted(name)}")
    routes, loads = dict[str, Any](), list[float]()
    for name in problem.flow_ids if given else ():
        parts = given.get(name, [])
        if not isinstance(parts, list) or any(not isinstance(p, Mapping) or p.keys() != _PART for p in parts):
            raise Refuted(f"{what}: flow {quoted(name)}: expected a list of paths, each with a `route` and a `rate`")
        routes[name] = [{"route": part["route"], "share": 1.0} for part in parts]
        loads += [number(part["rate"], f"{what}: flow {name!r}: rate") for part in parts]
    if min(loads, default=0) < 0:
        raise Refuted(f"{what}: a rate is negative")
    return route_book(problem).splits(routes, what).routing if loads else no_paths(problem), np.array(loads)


def require_carried(traffic: Traffic, loading: Loading, prefix: str = "") -> None:
    """Raises Refuted unless the loading is a sum of allowed paths that carry each flow's demand."""
    flow_ids, demands, routing = traffic.problem.flow_ids, traffic.demands, loading.routing
    for path in np.flatnonzero(routing.least_along(traffic.problem.capacity) == 0)[:1]:
        raise Refuted(f"{prefix}flow {quoted(flow_ids[routing.owner[path]])} uses a link of capacity 0")
    for flow in np.flatnonzero(loading.is_pooled & ~traffic.is_free)[:1]:
        raise Refuted(f"{prefix}splits: flow {quoted(flow_ids[flow])} may take only listed paths, and has none")
    for flow in np.flatnonzero(~(np.abs(loading.path_shortfalls) <= _CONSERVED * demands))[:1]:
        carried = demands[flow] - loading.path_shortfalls[flow]
        raise Refuted(
            f"{prefix}splits: flow {quoted(flow_ids[flow])} sends {carried:.12g}, not its demand {demands[flow]:.12g}"
        )
    _require_open_arcs(traffic, loading, prefix + "origin_loads")
    _require_conserved(traffic, loading, prefix + "origin_loads")
    _require_no_cycle(loading, prefix + "origin_loads")


def _require_open_arcs(traffic: Traffic, loading: Loading, what: str) -> None:
    network, pooled, whole = traffic.problem.network, loading.pooled, loading.by_origin.tocoo()
    tails = network.tail[whole.col]
    faults = {
        "has less than its flows' paths put there": (pooled, pooled.data < 0),
        "has traffic, though its capacity is 0": (whole, ~traffic.is_open[network.resource[whole.col]]),
        "has traffic that crosses a zone": (whole, traffic.is_zone[tails] & (tails != whole.row)),
    }
    for fault, (entries, is_faulty) in faults.items():
        for k in np.flatnonzero(is_faulty)[:1]:
            origin, link = network.nodes[entries.row[k]].id, arc_names(network)[entries.col[k]]
            raise Refuted(f"{what}: origin {quoted(origin)}: link {quoted(link)} {fault}")


def _require_conserved(traffic: Traffic, loading: Loading, what: str) -> None:
    nodes, source = traffic.problem.network.nodes, traffic.problem.flows.source
    sent = np.bincount(source[source >= 0], traffic.demands[source >= 0], len(nodes))[loading.origins]
    allowed = _CONSERVED * loading.arriving + _CRUMB * np.repeat(sent, len(nodes))
    for place in np.flatnonzero(~(np.abs(loading.shortfalls) <= allowed) | (allowed == math.inf))[:1]:
        origin, node = nodes[loading.origins[place // len(nodes)]].id, nodes[place % len(nodes)].id
        arriving = loading.arriving[place]
        raise Refuted(
            f"{what}: the traffic of origin {quoted(origin)} is not conserved at node {quoted(node)}: "
            f"{arriving:.12g} arrives, and {arriving + loading.shortfalls[place]:.12g} must end there or go on"
        )


def _require_no_cycle(loading: Loading, what: str) -> None:
    (tails, heads), nodes = loading.steps, loading.problem.network.nodes
    if not len(tails):
        return
    graph = sp.csr_array((np.ones(len(tails)), (tails, heads)), shape=(len(loading.arriving),) * 2)
    part = connected_components(graph, connection="strong")[1]
    for k in np.flatnonzero(part[tails] == part[heads])[:1]:
        origin, node = nodes[loading.pooled.row[k]].id, nodes[tails[k] % len(nodes)].id
        raise Refuted(f"{what}: the traffic of origin {quoted(origin)} goes round a cycle through node {quoted(node)}")
