"""Reads the paths of flows that may use several."""

from typing import Any

import numpy as np

from optnet.errors import quoted
from optnet.problem.arrays import Floats
from optnet.problem.problem import Problem
from optnet.problem.routing import Routing
from optnet.verification.audit import Refuted, allowed_route, at_most, in_order, mapping, number, require_time


def read_splits(problem: Problem, value: object, deadline: float | None = None) -> tuple[Routing, Floats]:
    paths, rates = [], []
    for flow, parts in enumerate(in_order(value, problem.flow_ids, "splits")):
        what = f"splits: flow {quoted(problem.flow_ids[flow])}"
        if deadline is not None:
            require_time(deadline)
        if not isinstance(parts, list):
            raise Refuted(f"{what}: expected a list")
        paths.append([allowed_route(problem, flow, mapping(part, what).get("route"), "splits") for part in parts])
        rates += [number(part.get("rate"), f"{what}: rate") for part in parts]
    if min(rates, default=0) < 0:
        raise Refuted("splits: a rate is negative")
    return Routing.of(len(problem.capacity), paths), np.array(rates, dtype=np.float64)


def checked_splits(problem: Problem, value: Any, deadline: float) -> tuple[Routing, Floats]:
    """The same for a result, whose paths may have no other keys."""
    read = read_splits(problem, value, deadline)
    for flow, parts in value.items():
        if any(len(part) > 2 for part in parts):
            raise Refuted(f"splits: flow {quoted(flow)}: a path has keys other than `route` and `rate`")
    return read


def require_heaviest_routes(problem: Problem, routing: Routing, path_rates: Floats, value: object, what: str) -> None:
    links = problem.link_ids
    for flow, names in enumerate(in_order(value, problem.flow_ids, what)):
        own = range(routing.first_path[flow], routing.first_path[flow + 1])
        top = max((path_rates[path] for path in own), default=0.0)
        if not any(at_most(top, path_rates[p]) and names == [links[e] for e in routing.path(p)] for p in own):
            raise Refuted(f"{what}: flow {quoted(problem.flow_ids[flow])} is not on the path that carries most of it")
