"""`Problem.edit`: checks the changes as the reader checks a file, and makes them on the arrays."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from optnet.errors import InputError, quoted, require_choice
from optnet.io.bulk import zone_clause
from optnet.io.delay_limits import IDLE_LIMITS, too_slow, why_too_slow, without_slow_strategies
from optnet.io.durations import duration
from optnet.io.edit_values import LINK_COLUMNS, changed_column, checked_factor, listed_ids, recorded
from optnet.io.keys import game_keys
from optnet.problem.arrays import Floats, Ints
from optnet.problem.network import BACK, Link, Network
from optnet.problem.problem import Note, Problem
from optnet.problem.removal import flows_at, flows_on
from optnet.problem.series import from_series

_FLOW_COLUMNS = ("weight", "demand", "min_rate", "peak_rate", "max_delay", "priority")
_NAMED = 5


def edited(problem: Problem, changes: Mapping[str, Any]) -> Problem:
    """`changes` are the keywords of `Problem.edit`."""
    changes = {name: value for name, value in changes.items() if value is not None}
    for name in changes.keys() & {*LINK_COLUMNS, *_FLOW_COLUMNS}:
        changes[name] = from_series(changes[name], f"{problem.name}: {name}")
    for name in ("without_links", "without_flows"):
        if name in changes:
            changes[name] = listed_ids(problem, name, changes[name])
    result = shaped(problem, **changes)
    if not (keywords := recorded(problem, changes)):
        return result
    result = replace(result, provenance=problem.provenance.edited(keywords))
    if result.flows.ids is problem.flows.ids and "flow_index" in vars(problem):
        vars(result)["flow_index"] = problem.flow_index  # it is slow to make, and a chain of edits needs it each time
    return result


def shaped(
    problem: Problem,
    *,
    scale_demands: Any = None,
    without_links: Sequence[str] = (),
    without_flows: Sequence[str] = (),
    cut_off: str = "refuse",
    **values: Any,
) -> Problem:
    """Values are set first, then demands scaled, then flows and links removed."""
    require_choice("--cut-off", cut_off, ("refuse", "drop"))
    if values:
        problem = _with_values(problem, values)
    if scale_demands is not None:
        problem = _with_scaled_demands(problem, checked_factor("--scale-demands", scale_demands))
    if without_flows:
        problem = _without_flows(problem, without_flows)
    if values.keys() & {"delay", "max_delay"}:
        problem = _within_delays(problem, cut_off)
    if without_links:
        problem = _without_links(problem, without_links, cut_off)
    if values.keys() & set(_FLOW_COLUMNS) or scale_demands is not None:
        for flow in np.flatnonzero(problem.min_rate > problem.peak_rate)[:1]:
            least, peak = problem.min_rate[flow], problem.peak_rate[flow]
            raise InputError(f"{problem.about(flow)}: min_rate {least:g} is above its peak rate {peak:g}")
    return problem


def cut_off_flows(problem: Problem, links: Any) -> Ints:
    gone = _gone(problem, listed_ids(problem, "links", links))
    network, _ = _relinked(problem, problem.capacity, problem.delay, gone)
    return np.flatnonzero(flows_on(problem.flows, network, gone)[1])


def _noted(problem: Problem, kind: str, text: str) -> Problem:
    return replace(problem, notes=(*problem.notes, Note(kind, text)))


def _with_values(problem: Problem, values: Mapping[str, Any]) -> Problem:
    columns = {name: changed_column(problem, name, values[name]) for name in _FLOW_COLUMNS if name in values}
    changed = replace(problem, flows=replace(problem.flows, **columns))  # type: ignore[arg-type]
    if values.keys() & set(LINK_COLUMNS):
        capacity, delay = (
            changed_column(problem, name, values[name]) if name in values else getattr(problem, name)
            for name in LINK_COLUMNS
        )
        network, link_keys = _relinked(problem, capacity, delay, np.zeros(len(capacity), bool))
        unmoved = range(len(capacity))
        matroids = {flow: matroid.on(network, unmoved) for flow, matroid in problem.flows.matroid.items()}
        changed = replace(changed, network=network, link_keys=link_keys, flows=replace(changed.flows, matroid=matroids))
    note = Note("converted", f"values, by an edit: {', '.join(values)}")
    return changed if note in problem.notes else _noted(changed, *note)


def _within_delays(problem: Problem, cut_off: str) -> Problem:
    network, flows, notes = problem.network, problem.flows, list[Note]()
    if network.delay.any():
        problem = replace(problem, notes=tuple(note for note in problem.notes if note != IDLE_LIMITS))
    for flow in (flow for flow in flows.matroid if flows.max_delay[flow] < math.inf):
        raise InputError(f"{problem.about(flow)}: max_delay applies to paths and listed strategies, not to a matroid")
    if np.isfinite(flows.max_delay).any() and not network.delay.any() and IDLE_LIMITS not in problem.notes:
        notes.append(IDLE_LIMITS)
    if late := too_slow(network, flows):
        if cut_off == "refuse":
            cause = why_too_slow(network, flows, *late[0])
            raise InputError(f"{problem.about(late[0][0])}: {cause}; give --cut-off drop to leave such flows out")
        listed = _some((problem.flow_ids[flow] for flow, _ in late), len(late))
        notes.append(Note("dropped", f"flows with no path in time, {len(late)} of {problem.flow_count}: {listed}"))
        flows = flows_at(flows, np.delete(np.arange(problem.flow_count), [flow for flow, _ in late]))
    flows, on_strategies = without_slow_strategies(network, flows)
    allowed = flows.delay_allowed
    starts = {flow: route for flow, route in flows.start.items() if network.delay[list(route)].sum() <= allowed[flow]}
    if slow := len(flows.start) - len(starts):
        notes.append(Note("dropped", f"flows' `start` routes that take longer than their max_delay: {slow}"))
    return replace(problem, flows=replace(flows, start=starts), notes=(*problem.notes, *notes, *on_strategies))


def _with_scaled_demands(problem: Problem, factor: float) -> Problem:
    """A game's key that says how much a flow sends, such as `erlangs`, is a demand too."""
    flows, traffic = problem.flows, {name for name, key in game_keys("flow").items() if key.traffic}
    scaled = {
        flow: {name: own[name] * factor for name in own.keys() & traffic if isinstance(own[name], int | float)}
        for flow, own in flows.game_keys.items()
    }
    if np.isnan(flows.demand).all() and not any(scaled.values()):
        return _noted(problem, "dropped", "--scale-demands, which has no effect: no flow has a demand")
    demand = flows.demand * factor
    beyond = np.flatnonzero((demand > 1e100) | ((demand > 0) & (demand < 1e-100))).tolist()
    for flow in beyond or [k for k, own in scaled.items() if any(x and not 1e-100 <= x <= 1e100 for x in own.values())]:
        raise InputError(f"{problem.about(flow)}: --scale-demands takes its demand outside 1e-100 to 1e100")
    keys = {flow: {**own, **scaled[flow]} for flow, own in flows.game_keys.items()}
    problem = replace(problem, flows=replace(flows, demand=demand, game_keys=keys))
    return _noted(problem, "converted", f"demands, scaled by {factor:.10g}")


def _without_flows(problem: Problem, names: Sequence[str]) -> Problem:
    kept = np.ones(problem.flow_count, bool)
    kept[[problem.flow_position(name) for name in names]] = False
    problem = replace(problem, flows=flows_at(problem.flows, np.flatnonzero(kept)))
    return _noted(problem, "dropped", f"flows, as asked: {_some(names, len(names))}")


def _without_links(problem: Problem, names: Sequence[str], cut_off: str) -> Problem:
    gone = _gone(problem, names)
    if gone.all():
        raise InputError(f"{problem.name}: without {_some(names, len(names))}, there are no links")
    network, link_keys = _relinked(problem, problem.capacity, problem.delay, gone)
    flows, is_cut_off = flows_on(problem.flows, network, gone)
    notes, lost = [Note("dropped", f"links, as asked: {_some(names, len(names))}")], np.flatnonzero(is_cut_off)
    notes += _ways_back(problem, gone)
    if starts := sum(not is_cut_off[flow] for flow in problem.flows.start.keys() - flows.start.keys()):
        notes.append(Note("dropped", f"flows' `start` routes that use those links: {starts}"))
    if len(lost):
        if cut_off == "refuse":
            raise InputError(_why_cut_off(problem, lost, names))
        listed = _some((problem.flow_ids[flow] for flow in lost[:_NAMED].tolist()), len(lost))
        notes.append(Note("dropped", f"flows that this cuts off, {len(lost)} of {problem.flow_count}: {listed}"))
        flows = flows_at(flows, np.flatnonzero(~is_cut_off))
    return replace(problem, network=network, flows=flows, link_keys=link_keys, notes=(*problem.notes, *notes))


def _ways_back(problem: Problem, gone: np.ndarray) -> list[Note]:
    """Names the directed links that remain and run against one that goes, since a failure often takes both."""
    index, removed, kept = problem.link_index, Counter[tuple[int, int]](), list[Link]()
    for link in problem.network.links:
        if link.duplex == "directed" and link.source != link.target:
            if gone[index[link.id]]:
                removed[link.source, link.target] += 1
            else:
                kept.append(link)
    left = [link.id for link in kept if removed[link.target, link.source] > removed[link.source, link.target]]
    advice = "to remove both ways, name the way back too, in another --without-link or in `without_links`"
    text = f"a directed link goes one way only, so the way back remains as {_some(left, len(left))}; {advice}"
    return [Note("caution", text)] if left else []


def _gone(problem: Problem, names: Iterable[str]) -> np.ndarray:
    gone = np.zeros(len(problem.capacity), bool)
    for name in names:
        gone[problem.network.both_ways(problem.link_position(name))] = True
    return gone


def _relinked(problem: Problem, capacity: Floats, delay: Floats, gone: np.ndarray) -> tuple[Network, dict[str, Any]]:
    """The network with these values and without the resources that are gone; and its links' own keys.

    A full-duplex link whose ways now differ becomes a directed link for each, so ids and order stay as they were.
    """
    ways = zip(np.where(gone, math.nan, capacity).tolist(), delay.tolist(), strict=True)
    links, keys = list[Link](), dict[str, Any]()
    for link in problem.network.links:
        forth = next(ways)
        own = [link if forth == (link.capacity, link.delay) else link._replace(capacity=forth[0], delay=forth[1])]
        if link.duplex == "full" and (back := next(ways)) != forth:
            reverse = Link(link.id + BACK, back[0], link.target, link.source, "directed", link.metric, back[1])
            own = [own[0]._replace(duplex="directed"), reverse]
        for way in own:
            if not math.isnan(way.capacity):
                links.append(way)
                if link.id in problem.link_keys:
                    keys[way.id] = problem.link_keys[link.id]
    return problem.network.with_links(links), keys


def _why_cut_off(problem: Problem, lost: Ints, names: Sequence[str]) -> str:
    network, flows, flow = problem.network, problem.flows, int(lost[0])
    if listed := len(flows.strategies(flow)):
        cause = "its route is broken" if listed == 1 else f"none of its {listed} strategies is left"
    elif flow in flows.matroid:
        cause = "no basis of its matroid is left"
    else:
        source, target = (quoted(network.nodes[end[flow]].id) for end in (flows.source, flows.target))
        within = f" within {flows.max_hops[flow]} hops" * bool(flows.max_hops[flow] >= 0)
        if flows.max_delay[flow] < math.inf:
            within += f" {'and' if within else 'within'} {duration(flows.max_delay[flow], network.time_unit)}"
        cause = f"there is no path from {source} to {target}{within}{zone_clause(network)}"
    others = f". In all, {len(lost)} flows are cut off" * (len(lost) > 1)
    return (
        f"{problem.about(flow)}: without link {_some(names, len(names))}, {cause}{others}; "
        "give --cut-off drop to leave such flows out"
    )


def _some(names: Iterable[str], count: int) -> str:
    first = [quoted(name) for name, _ in zip(names, range(_NAMED), strict=False)]
    return ", ".join(first) + f" and {count - len(first)} more" * (count > len(first))
