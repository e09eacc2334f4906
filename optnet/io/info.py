"""`info`: what was read, what was assumed and what was dropped."""

import math
import os
from collections import Counter
from typing import Any

from optnet.io.loading import load, read_sources
from optnet.io.units import unit_name
from optnet.problem.problem import Problem


def info(source: Problem | str | os.PathLike[str], **options: Any) -> dict[str, Any]:
    """A summary, with `load`'s options. A file that lacks capacities, traffic or links is described, not refused."""
    missing, unknown = [], 0
    if isinstance(source, Problem):
        problem, found = source, None
    else:
        reading = read_sources(source, options.get("flows"), options.get("columns"), options.get("flow_columns"))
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
            return known | _notes(reading.notes) | {"missing": ["links: give a network, and this file as --flows"]}
        if options.get("capacity") is None and reading.file.capacity is None:
            unknown = sum(link.capacity is None for link in reading.file.links or ())
        if unknown:
            missing.append(f"the capacity of {unknown} links: give --capacity")
            options = {**options, "capacity": 0}
        problem, found = load(source, **options), reading.format
    if not problem.flow_count:
        missing.append("traffic: give --flows FILE, or --traffic gravity, uniform or random")
    links = problem.network.links
    ends = Counter(
        (k.source, k.target) if k.duplex == "directed" else frozenset((k.source, k.target))
        for k in links
        if k.source >= 0
    )
    notes = [note for note in problem.notes if not (unknown and "--capacity" in note.text)]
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
        "capacity_sum": math.fsum(link.capacity for link in links),
        "flows": problem.flow_count,
        "demand_sum": math.fsum(problem.flows.demand[problem.flows.demand >= 0]),
        "demand_as": problem.demand_as,
        **_notes(notes),
        "missing": missing,
    }


def _notes(notes: Any) -> dict[str, list[str]]:
    return {kind: [note.text for note in notes if note.kind == kind] for kind in ("assumed", "converted", "dropped")}
