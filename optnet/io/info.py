"""`info`: what was read, what was assumed and what was dropped."""

import math
import os
from collections import Counter
from dataclasses import replace
from typing import Any, Unpack

from optnet.errors import InputError
from optnet.io.assembly import assemble
from optnet.io.formats.tntp import given_factors
from optnet.io.loading import read_sources
from optnet.io.options import EDITING, given_options
from optnet.io.reading import Reading
from optnet.io.sources import LoadOptions
from optnet.io.units import unit_name
from optnet.problem.keys import TIME_UNIT, ZONES
from optnet.problem.problem import Note, Problem
from optnet.signatures import public


@public
def info(source: Problem | str | os.PathLike[str], **options: Unpack[LoadOptions]) -> dict[str, Any]:
    """A summary, with `load`'s options. A file that lacks capacities, traffic or links is described, not refused."""
    missing, unknown = [], 0
    if isinstance(source, Problem):
        problem, found = source, None
    else:
        if options.get("flows") is not None and options.get("traffic") is not None:
            raise InputError("give --flows or --traffic, not both")
        files = options.pop("flows", None), options.pop("columns", None), options.pop("flow_columns", None)
        reading = read_sources(source, *files, given_factors(options))
        options.pop("toll_factor", None)
        options.pop("distance_factor", None)
        if reading.doubt and not reading.file.links and reading.traffic is None:
            raise InputError(reading.doubt)
        if not reading.file.links and reading.traffic is not None:
            traffic = reading.traffic
            sizes = {"nodes": len({*traffic.source, *traffic.target}), "links": 0, "flows": len(traffic.source)}
            total = math.fsum(traffic.numbers.get("demand", ()))
            known = {
                "file_format": reading.format,
                "unit": unit_name(traffic.unit),
                **sizes,
                "demand_sum": None if math.isnan(total) else total,
            }
            given = [*given_options(options), *(name for name in EDITING if options.get(name) is not None)]
            idle = [name.replace("_", "-") for name in given if name != "traffic_seed"]
            notes = [Note("dropped", f"--{name}, which has no effect: there is no network") for name in idle]
            return (
                known
                | _notes([*reading.notes, *notes])
                | {"missing": ["links: give a network, and this file as --flows"]}
            )
        if options.get("capacity") is None and reading.file.capacity is None:
            unknown = sum(link.lacks_capacity for link in reading.file.links or ())
        if unknown:
            missing.append(f"the capacity of {unknown} links: give --capacity")
            missing += [reading.doubt] if reading.doubt else []
            reading = _with_zero_capacities(reading)
        problem, found = assemble(reading, os.fspath(source), options), reading.format
    if not problem.flow_count:
        missing.append("traffic: give --flows FILE, or --traffic gravity, uniform or random")
    links = problem.network.links
    ends = Counter(
        (k.source, k.target) if k.duplex == "directed" else frozenset((k.source, k.target))
        for k in links
        if k.source >= 0
    )
    return {
        "file_format": found,
        "problem_hash": None if unknown else problem.hash,
        "unit": unit_name(problem.unit),
        "nodes": len(problem.network.nodes),
        "nodes_without_coordinates": sum(node.x is None or node.y is None for node in problem.network.nodes),
        "links": len(links),
        "duplex": dict(Counter(link.duplex for link in links)),
        "parallel_links": sum(ends.values()) - len(ends),
        "links_without_capacity": unknown,
        **_game_keys(problem),
        "capacity_sum": math.fsum(link.capacity for link in links if link.capacity < math.inf),
        "flows": problem.flow_count,
        "demand_sum": math.fsum(problem.flows.demand[problem.flows.demand >= 0]),
        "demand_as": problem.demand_as,
        **_notes(problem.notes),
        "missing": missing,
    }


def _game_keys(problem: Problem) -> dict[str, Any]:
    """Only those that the problem states."""
    stating = Counter(name for own in problem.link_keys.values() for name in own)
    network = {ZONES: len(problem.network.zones), TIME_UNIT: problem.network.time_unit}
    return {f"links_with_{name}": count for name, count in stating.items()} | {k: v for k, v in network.items() if v}


def _with_zero_capacities(reading: Reading) -> Reading:
    """0 for each that is missing. As an option, it would also replace the capacities that are assumed."""
    links = [k.model_copy(update={"capacity": 0.0}) if k.lacks_capacity else k for k in reading.file.links or ()]
    return replace(reading, file=reading.file.model_copy(update={"links": links}))


def _notes(notes: Any) -> dict[str, list[str]]:
    return {kind: [note.text for note in notes if note.kind == kind] for kind in ("assumed", "converted", "dropped")}
