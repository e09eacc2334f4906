"""Builds a Problem from checked entries: resolves names, applies options and checks the whole."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from optnet.errors import InputError, quoted, suggestion
from optnet.io.bulk import bulk_flows, is_plain, zone_clause
from optnet.io.candidates import FlowError, with_candidates, with_stretch
from optnet.io.collector import collector_paused
from optnet.io.delay_limits import require_readable_delays, within_delays
from optnet.io.durations import require_plain_time
from optnet.io.matroids import read_matroid
from optnet.io.node_names import node_positions, with_nodes_named
from optnet.io.numbers import Rate
from optnet.io.options import given_options, idle_options, with_editing_options, with_options, with_scaled_delays
from optnet.io.reading import Reading, Traffic
from optnet.io.routes import RouteReader
from optnet.io.schema import Entry, FlowEntry, LinkEntry, ProblemFile, parse_problem
from optnet.io.sources import SeededOptions
from optnet.io.synthetic import MODELS, synthetic_traffic
from optnet.io.units import in_one_unit
from optnet.problem.arrays import Floats, Route, flattened, offsets
from optnet.problem.keys import TIME_UNIT, ZONES
from optnet.problem.matroids import Matroid
from optnet.problem.network import BACK, NO_NODE, Link, Network, Node
from optnet.problem.problem import Flows, Note, Problem
from optnet.problem.provenance import Provenance
from optnet.problem.reachability import connected, within_hops
from optnet.signatures import public


@collector_paused()
def assemble(reading: Reading, name: str, options: Mapping[str, Any]) -> Problem:
    """`options` are the caller's shaping options; None means "as the file says"."""
    given = given_options(options)
    file, notes = with_options(reading, given)
    if not file.links:
        hint = (
            "it holds only traffic: give a network, and this file as --flows"
            if reading.traffic
            else "list `links`, or name a `network`"
        )
        raise InputError(f"{name}: there are no links; {hint}")
    file, traffic = in_one_unit(file, None if file.traffic else reading.traffic, notes)
    file, labels_first = with_nodes_named(file, traffic, notes)
    nodes = _nodes(file)
    index = {node.id: k for k, node in enumerate(nodes)}
    links = _links(file, index, forced_duplex=given.get("duplex"))
    links, notes = with_scaled_delays(name, links, notes + _notes_on(file.links, "links"), given.get("scale_delays"))
    network = Network(nodes, links, zones=_zones(file, index, name), time_unit=_time_unit(file, traffic))
    notes += _notes_on(file.flows if traffic is None else None, "flows")
    if file.traffic:
        if np.isinf(network.capacity).any():
            raise InputError(f"{name}: --traffic needs every link's capacity; give --capacity, or --flows")
        traffic = synthetic_traffic(network, file.traffic, file.traffic_seed or 0, name)
        kind = f"{file.traffic} traffic" + " between the zones" * (len(network.zones) > 1)
        notes.append(Note("assumed", f"{kind}: demands {MODELS[file.traffic]}, summing to all capacity"))
    if isinstance(given.get("capacity"), Rate):
        given["capacity"] = f"{given['capacity']!r} bit/s"
    unlimited, error = _flows(file, traffic, network, node_positions(nodes, labels_first))
    require_readable_delays(name, unlimited, notes)
    stretched, on_stretch = with_stretch(network, unlimited, file.stretch)
    in_time, on_delays = within_delays(network, stretched, error)
    flows = with_candidates(network, in_time, file.candidates, error)
    notes += on_stretch + on_delays
    notes += idle_options(
        given, reading, len(traffic.source if traffic else file.flows or ()), network, unlimited, flows
    )
    problem = Problem(
        network,
        flows,
        file.demand_as or "peak",
        name,
        file.description,
        given,
        unit=file.unit,
        notes=tuple(notes),
        link_keys={
            link.id: own for link, e in zip(network.links, file.links or (), strict=True) if (own := e.game_keys)
        },
        top_keys=file.game_keys,
    )
    for flow in np.flatnonzero(problem.min_rate > problem.peak_rate).tolist():
        raise error(
            flow, f"min_rate {problem.min_rate[flow]:g} is above its peak rate {problem.peak_rate[flow]:g}", "min_rate"
        )
    for flow, route in flows.start.items():
        if route not in problem.spaces[flow]:
            raise error(flow, "`start` is not one of its strategies", "start")
    return with_editing_options(problem, options)


def _notes_on(entries: Sequence[Entry] | None, section: str) -> list[Note]:
    origins = dict.fromkeys(entry.origin for entry in entries or ())
    return [note for origin in origins for note in origin.notes.get(section, ())]


def _flows(
    file: ProblemFile, traffic: Traffic | None, network: Network, index: Mapping[str, int]
) -> tuple[Flows, FlowError]:
    """The flows, before --candidates and --stretch, and a function that makes an error about one."""
    if traffic is not None and is_plain(table := traffic):
        bulk, rows = bulk_flows(traffic, network, index, file.top)
        return bulk, lambda k, cause, _: InputError(f"{table.place(rows[k])}: flow {quoted(bulk.ids[k])}: {cause}")
    entries = (file.flows or []) if traffic is None else traffic.entries()
    flows = [
        _Flow(entry, flow_id, *_ends(entry, index)) for entry, flow_id in zip(entries, _ids(entries, "->"), strict=True)
    ]
    reader = RouteReader(network)
    for flow in flows:
        flow.read_strategies(reader)
    if file.top is not None:
        flows = _largest(flows, file.top)
    _require_paths([flow for flow in flows if not flow.strategies and not flow.matroid], network)
    return _columns(flows, reader), lambda flow, cause, key: flows[flow].entry.error(cause, key)


def _require_paths(choosing: list["_Flow"], network: Network) -> None:
    rows = [(flow.source, flow.target, flow.entry.max_hops or 0) for flow in choosing]
    source, target, hops = np.array(rows, dtype=np.int64).reshape(-1, 3).T
    joined = connected(network, source, target)
    served, limited = joined & (source != target), joined & (hops > 0)
    served[limited] &= within_hops(network, source[limited], target[limited], hops[limited])
    for k in np.flatnonzero(~served)[:1]:
        entry = choosing[k].entry
        if source[k] == target[k]:
            raise entry.error(f"it starts and ends at node {quoted(entry.source)}", "to")
        no_path = f"there is no path from {quoted(entry.source)} to {quoted(entry.target)}{zone_clause(network)}"
        raise entry.error(f"{no_path} within max_hops = {hops[k]}", "max_hops") if joined[k] else entry.error(no_path)


@public
def from_dict(data: Mapping[str, Any], *, name: str = "from_dict", **options: Unpack[SeededOptions]) -> Problem:
    """A problem from the keys of a problem file. Here functions may stand for curves and independence tests.

    The other keywords are those of `load`.
    """
    file = parse_problem(dict(data), lambda _: name)
    if name == "from_dict" and file.name:
        name = str(file.name)
    if file.network is not None:
        raise InputError(f"{name}: `network` works only in a file; use `load`")
    return replace(assemble(Reading("problem file", file), name, options), provenance=Provenance(made_by="from_dict"))


def _nodes(file: ProblemFile) -> list[Node]:
    if file.nodes is None:
        ends = (end for link in file.links or () for end in (link.source, link.target))
        return [Node(name) for name in dict.fromkeys(ends) if name is not None]
    nodes: dict[str, Node] = {}
    for entry in file.nodes:
        if entry.id in nodes:
            raise entry.error("this id is repeated", "id")
        nodes[entry.id] = Node(entry.id, entry.label, entry.x, entry.y)
    return list(nodes.values())


def _zones(file: ProblemFile, index: Mapping[str, int], name: str) -> list[int]:
    zones = file.game_keys.get(ZONES, ())
    for zone in (zone for zone in zones if zone not in index):
        raise InputError(f"{name}: {ZONES}: unknown node {quoted(zone)}{suggestion(zone, index)}")
    return [index[zone] for zone in zones]


def _time_unit(file: ProblemFile, traffic: Traffic | None) -> str | None:
    """Where there is one, no time may be in seconds."""
    unit: str | None = file.game_keys.get(TIME_UNIT)
    if unit is None:
        return None
    if traffic is not None and "max_delay" in traffic.numbers:
        raise InputError(
            f"{traffic.file}: a table's max_delay is in seconds, but the problem's times are in {quoted(unit)}; "
            "give these flows in a problem file"
        )
    for key, entries in ("delay", file.links), ("max_delay", file.flows):
        for entry in entries or ():
            try:
                require_plain_time(getattr(entry, key), unit)
            except ValueError as error:
                raise entry.error(f"{key}: {error}", key) from None
    return unit


def _ids(entries: Sequence[LinkEntry | FlowEntry], joiner: str) -> list[str]:
    """Each entry's id. One without takes its ends or its position, numbered where that is taken."""
    taken: set[str] = set()
    for entry in entries:
        if entry.id in taken:
            raise entry.error("this id is repeated", "id")
        if entry.id is not None:
            taken.add(entry.id)
    ids, copies = [], dict[str, int]()
    for position, entry in enumerate(entries):
        name = entry.id
        if name is None:
            name = stem = f"{entry.source}{joiner}{entry.target}" if entry.source else str(position)
            while name in taken:
                copies[stem] = copies.get(stem, 1) + 1
                name = f"{stem}#{copies[stem]}"
            taken.add(name)
        ids.append(name)
    return ids


def _ends(entry: LinkEntry | FlowEntry, index: Mapping[str, int]) -> tuple[int, int]:
    if entry.source is None and entry.target is None:
        return NO_NODE, NO_NODE
    ends = []
    for key, name in ("from", entry.source), ("to", entry.target):
        if name is None:
            raise entry.error(f"`{key}` is missing; give both ends or neither")
        if name not in index:
            raise entry.error(f"unknown node {quoted(name)}{suggestion(name, index)}", key)
        ends.append(index[name])
    return ends[0], ends[1]


def _links(file: ProblemFile, index: Mapping[str, int], forced_duplex: str | None) -> list[Link]:
    entries = file.links or []
    ids = _ids(entries, "-")
    known, links = set(ids), []
    for entry, link_id in zip(entries, ids, strict=True):
        source, target = _ends(entry, index)
        capacity = file.capacity if entry.capacity is None else entry.capacity
        if capacity is None and entry.lacks_capacity:
            raise entry.error("it has no capacity; give it one, or use --capacity for links that have none")
        duplex = forced_duplex or entry.duplex or file.duplex or "directed"
        if source == NO_NODE:
            if entry.duplex == "full":
                raise entry.error("a full-duplex link needs `from` and `to`", "duplex")
            duplex = "directed"
        if duplex == "full" and link_id + BACK in known:
            raise entry.error(f"its way back is named {quoted(link_id + BACK)}, which is another link's id")
        capacity = math.inf if capacity is None else capacity
        delay = float(entry.delay or 0.0)
        links.append(Link(link_id, float(capacity), source, target, duplex, float(entry.metric), delay))
    return links


class _Flow:
    """A flow on its way from an entry to a row of the arrays."""

    def __init__(self, entry: FlowEntry, flow_id: str, source: int, target: int) -> None:
        self.entry, self.id, self.source, self.target = entry, flow_id, source, target
        self.strategies: list[Route] = []
        self.matroid: Matroid | None = None

    def read_strategies(self, reader: RouteReader) -> None:
        entry = self.entry
        listed: list[tuple[list[str], tuple[str | int, ...]]]
        stated = [key for key in ("route", "strategies", "one_of", "matroid") if getattr(entry, key) is not None]
        if len(stated) > 1:
            raise entry.error("give `{}` or `{}`, not both".format(*stated), stated[1])
        if stated and stated != ["route"] and not getattr(entry, stated[0]):
            raise entry.error(f"`{stated[0]}` is empty; list at least one", stated[0])
        if entry.route is not None:
            listed = [(entry.route, ("route",))]
        elif entry.strategies is not None:
            listed = [(names, ("strategies", k)) for k, names in enumerate(entry.strategies)]
        elif entry.one_of is not None:
            listed = [([name], ("one_of", k)) for k, name in enumerate(entry.one_of)]
        elif entry.matroid is not None:
            if entry.max_delay not in (None, math.inf):
                raise entry.error("max_delay applies to paths and listed strategies, not to a matroid", "max_delay")
            listed = []
            try:
                self.matroid = read_matroid(entry.matroid, reader.network)
            except ValueError as error:
                raise entry.error(f"matroid: {error}", "matroid") from None
        elif self.source == NO_NODE:
            raise entry.error("it needs `from` and `to`, a `route` or `strategies`")
        else:
            return
        if entry.max_hops is not None:
            raise entry.error("max_hops applies only to a flow that chooses its own path", "max_hops")
        distinct: dict[frozenset[int], Route] = {}
        for names, keys in listed:
            try:
                route = reader.read(names, self.source, self.target, must_join=entry.route is not None)
            except ValueError as error:
                raise entry.error(str(error), *keys) from None
            distinct.setdefault(frozenset(route), route)
        self.strategies = list(distinct.values())

    def read_start(self, reader: RouteReader) -> Route:
        try:
            return reader.read(
                self.entry.start or [], self.source, self.target, must_join=False, as_written=bool(self.matroid)
            )
        except ValueError as error:
            raise self.entry.error(f"start: {error}", "start") from None


def _largest(flows: list[_Flow], count: int) -> list[_Flow]:
    for flow in flows:
        if flow.entry.demand is None:
            raise flow.entry.error("--top picks the largest demands, but this flow has no `demand`")
    return sorted(flows, key=lambda flow: (-(flow.entry.demand or 0), flow.source, flow.target))[:count]


def _columns(flows: list[_Flow], reader: RouteReader) -> Flows:
    def column(key: str, missing: float) -> Floats:
        stated = (getattr(flow.entry, key) for flow in flows)
        return np.array([missing if value is None else value for value in stated], dtype=np.float64)

    first_entry, entries = flattened([route for flow in flows for route in flow.strategies])
    return Flows(
        ids=tuple(flow.id for flow in flows),
        source=np.array([flow.source for flow in flows], dtype=np.int64),
        target=np.array([flow.target for flow in flows], dtype=np.int64),
        max_hops=np.array([flow.entry.max_hops or -1 for flow in flows], dtype=np.int64),
        weight=column("weight", math.nan),
        min_rate=column("min_rate", 0.0),
        peak_rate=column("peak_rate", math.inf),
        demand=column("demand", math.nan),
        first_strategy=offsets([len(flow.strategies) for flow in flows]),
        first_entry=first_entry,
        entries=entries,
        max_delay=column("max_delay", math.inf),
        priority=column("priority", 0).astype(np.int64),
        rate_function={k: f.entry.rate_function for k, f in enumerate(flows) if f.entry.rate_function is not None},
        game_keys={k: own for k, flow in enumerate(flows) if (own := flow.entry.game_keys)},
        matroid={k: flow.matroid for k, flow in enumerate(flows) if flow.matroid},
        start={k: flow.read_start(reader) for k, flow in enumerate(flows) if flow.entry.start is not None},
        utility={k: flow.entry.utility for k, flow in enumerate(flows) if flow.entry.utility is not None},
    )
