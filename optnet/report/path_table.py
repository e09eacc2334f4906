"""The table of paths in use, from which tunnels can be configured. `io/given_paths.py` reads it back."""

from typing import Any

import numpy as np

from optnet.errors import NotApplicableError
from optnet.problem.arrays import Ints, take_rows
from optnet.problem.network import NO_NODE
from optnet.problem.problem import Problem
from optnet.problem.routing import Routing
from optnet.results.common import Result
from optnet.results.paths import UsedPaths, as_cells, nodes_along


def path_columns(result: Result) -> dict[str, Any]:
    """A result with several states has the rows of each in turn, and a column that names it."""
    if not (states := result.used_paths()):
        raise NotApplicableError(
            f"{result.problem.name}: there is no table of paths, as this result of `{result.command}` "
            f"({result.status}) has no routes or splits"
        )
    tables = {key: _columns(result.problem, paths) for key, paths in states.items()}
    first, *others = tables.values()
    if not others:
        return first
    columns = {name: [cell for table in tables.values() for cell in table[name]] for name in first}
    return columns | {"state": [key for key, table in tables.items() for _ in table["flow"]]}


def _columns(problem: Problem, paths: UsedPaths) -> dict[str, Any]:
    network, flows = problem.network, problem.flows
    routing, rates = _in_use(paths)
    owner = routing.owner
    start, nodes = nodes_along(network, routing.first_entry, routing.entries, flows.source[owner])
    source, target = flows.source[owner], flows.target[owner]
    unstated = (source == NO_NODE) & (np.diff(start) > 0)
    source[unstated], target[unstated] = nodes[start[:-1][unstated]], nodes[start[1:][unstated] - 1]
    ids, labels = [node.id for node in network.nodes], [node.label for node in network.nodes]
    columns = {
        "flow": _named(problem.flow_ids, owner),
        "from": _named(ids, source),
        "to": _named(ids, target),
        "nodes": as_cells(ids, start, nodes),
        "rate": rates,
        "share": np.where(np.isnan(rates), 1.0, rates / routing.per_flow(rates)[owner]),
        "route": as_cells(problem.link_ids, routing.first_entry, routing.entries),
    }
    if any(labels):
        columns |= {"from label": _named(labels, source), "to label": _named(labels, target)}
    return columns


def _in_use(paths: UsedPaths) -> UsedPaths:
    """Without those that carry nothing, and with each flow's largest first."""
    routing, rates = paths.routing.keeping(paths.rates != 0), paths.rates[paths.rates != 0]
    order = np.lexsort((-rates, routing.owner))
    rows = take_rows(routing.first_entry, routing.entries, order)
    return UsedPaths(Routing(routing.links, routing.first_path, *rows), rates[order])


def _named(names: Any, positions: Ints) -> list[str | None]:
    """NO_NODE, which is -1, finds the None at the end."""
    return list(np.array([*names, None], object)[positions].tolist())
