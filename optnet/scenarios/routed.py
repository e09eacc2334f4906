"""The flows that a given routing is for, which in a series need not be the problem's own."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from optnet.errors import InputError, quoted
from optnet.io.assembly import from_dict
from optnet.io.given_paths import ends_of, further_flows
from optnet.io.states import given_state, is_table, position_of, require_name_or_file
from optnet.io.text import read_text
from optnet.problem.problem import Problem


def with_routed_flows(problem: Problem, routing: Any) -> Problem:
    """The problem with a flow for each further one that the routing has. They serve only to read its paths."""
    # No matrix has traffic from a node to itself.
    if not (further := {name: ends for name, ends in _further(problem, routing).items() if ends[0] != ends[1]}):
        return problem
    nodes, keys = problem.network.nodes, problem.to_dict()
    alike = {"demand": 1, "priority": problem.priorities[0] if problem.flow_count else 0}
    flows = [
        {"id": name, "from": nodes[source].id, "to": nodes[target].id, **alike}
        for name, (source, target) in further.items()
    ]
    return replace(from_dict(keys | {"flows": [*keys.get("flows", ()), *flows]}), name=problem.name)


def _further(problem: Problem, routing: Any) -> dict[str, tuple[int, int]]:
    require_name_or_file(routing, ("shortest", "ecmp"), "--routing")
    if isinstance(routing, str | os.PathLike) and is_table(os.fspath(routing), text := read_text(Path(routing))):
        return further_flows(problem, text, os.fspath(routing))
    if problem.flow_count:
        return {}
    value, place, _ = given_state(problem, routing, ("origin_loads", "splits", "routes"), "routing")
    if isinstance(value, Mapping) and any(isinstance(entry, Mapping) for entry in value.values()):
        raise InputError(f"{place}: loads by origin fit only their own traffic; give that as --flows")
    found, network = {}, problem.network
    for name, entry in value.items() if isinstance(value, Mapping) else ():
        who = f"{place}: flow {quoted(name)}"
        if isinstance(entry, list | tuple) and entry and isinstance(entry[0], Mapping):
            entry = entry[0].get("route")
        if not isinstance(entry, list | tuple):
            raise InputError(f"{who}: expected a list of link ids, or of parts with a `route`")
        route = tuple(position_of(link, network.resource_index, "link", who) for link in entry)
        found[str(name)] = ends_of(network, route, who)
    return found
