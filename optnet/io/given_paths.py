"""Reads a table of paths, as `--table paths` writes it or a user types it, into routes or splits."""

import csv
import io
import re
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from optnet.errors import InputError, quoted, suggestion
from optnet.io.collector import collector_paused
from optnet.io.states import amount_in, position_of, positions_of
from optnet.io.text import as_plain_text
from optnet.problem.arrays import Route, flattened
from optnet.problem.problem import Problem
from optnet.results.paths import as_cells, ids_in, nodes_along

_READ = "flow", "route", "nodes", "share", "rate", "state"
_IMPLIED = "from", "to", "from label", "to label", "delay", "unit"
"""They follow from the flow and its route."""


@collector_paused()
def paths_in_table(problem: Problem, text: str, place: str) -> dict[str, Any]:
    """Routes if every flow has one row. Otherwise splits, in which a flow without a row has no path."""
    reader, ids = _Reader(problem), problem.link_ids
    owners, routes, amounts, states = list[int](), list[Route](), list[float](), set[str]()
    with_nodes: list[tuple[int, int, str]] = []
    for line, row in _rows(text, place):
        here = f"{place}, line {line}"
        owners.append(reader.flow(row["flow"], here))
        if row.get("route", "").strip() or "nodes" not in row:
            if row.get("nodes"):
                with_nodes.append((len(routes), line, row["nodes"]))
            routes.append(reader.links(row["route"], here))
        else:
            routes.append(reader.links_between(row["nodes"], here))
        key = "share" if "share" in row else "rate"
        amounts.append(amount_in(row[key], f"{here}: {key}") if key in row else 1.0)
        states.add(row.get("state", ""))
        if len(states) > 1:
            raise InputError(f"{here}: the table holds more than one state; keep the rows of one of them")
    if not routes:
        raise InputError(f"{place}: the table has no paths")
    _require_same_nodes(problem, owners, routes, with_nodes, place)
    if len(owners) == len(set(owners)) == problem.flow_count:
        return {problem.flow_ids[flow]: [ids[e] for e in route] for flow, route in zip(owners, routes, strict=True)}
    splits: dict[str, Any] = {flow: [] for flow in problem.flow_ids}
    for flow, route, amount in zip(owners, routes, amounts, strict=True):
        splits[problem.flow_ids[flow]].append({"route": [ids[e] for e in route], "share": amount})
    return splits


def _rows(text: str, place: str) -> Iterator[tuple[int, dict[str, str]]]:
    """Each with its line."""
    separator = re.search(r"[,;\t]|$", text.lstrip().partition("\n")[0])
    table = csv.reader(io.StringIO(text), delimiter=(separator and separator[0]) or ",", skipinitialspace=True)
    rows = (cells for cells in table if any(map(str.strip, cells)))
    try:
        header = [name.strip().lower() for name in next(rows, [])]
        _require_columns(header, f"{place}, line {table.line_num}")
        for cells in rows:
            if len(cells) != len(header):
                raise InputError(f"{place}, line {table.line_num}: expected {len(header)} cells, found {len(cells)}")
            yield table.line_num, dict(zip(header, cells, strict=True))
    except csv.Error as error:
        raise InputError(f"{place}, line {table.line_num}: {error}") from None


def _require_columns(header: list[str], place: str) -> None:
    form = "a table of paths has `flow`, `route` or `nodes`, and `share` or `rate`, as `--table paths` writes it"
    for name in header:
        if name not in _READ + _IMPLIED:
            raise InputError(f"{place}: unknown column {quoted(name)}{suggestion(name, _READ)}; {form}")
        if header.count(name) > 1:
            raise InputError(f"{place}: the column {quoted(name)} is there twice")
    if "flow" not in header or not {"route", "nodes"} & set(header):
        raise InputError(f"{place}: a column is missing; {form}")


class _Reader:
    """Reads the cells. An apostrophe in front is what keeps text from being a formula in a spreadsheet."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._network = problem, problem.network
        self._flows = positions_of(problem.flow_ids) | positions_of(map(as_plain_text, problem.flow_ids))
        self._nodes = positions_of(node.id for node in problem.network.nodes)

    def flow(self, cell: str, place: str) -> int:
        return self._flows[cell] if cell in self._flows else position_of(cell.strip(), self._flows, "flow", place)

    def links(self, cell: str, place: str) -> Route:
        return _positions(cell, self._network.resource_index, "link", place)

    def links_between(self, cell: str, place: str) -> Route:
        route = []
        for hop in pairwise(_positions(cell, self._nodes, "node", place)):
            if len(links := self._joining.get(hop, [])) != 1:
                ends = "from node {} to {}".format(*(quoted(self._network.nodes[node].id) for node in hop))
                fault = f"{len(links)} links lead {ends}; name them in `route`" if links else f"no link leads {ends}"
                raise InputError(f"{place}: {fault}")
            route += links
        return tuple(route)

    @cached_property
    def _joining(self) -> dict[tuple[int, int], list[int]]:
        joining: dict[tuple[int, int], list[int]] = {}
        for tail, head, link in self._network.arcs:
            joining.setdefault((tail, head), []).append(link)
        return joining


def _positions(cell: str, positions: dict[str, int], noun: str, place: str) -> Route:
    names = ids_in(cell.removeprefix("'"))
    try:
        return tuple(map(positions.__getitem__, names))
    except KeyError:
        return tuple(position_of(name, positions, noun, place) for name in names)


def _require_same_nodes(
    problem: Problem, owners: list[int], routes: list[Route], rows: list[tuple[int, int, str]], place: str
) -> None:
    """Or an edit of `nodes` would be lost. Links that do not join up are for the check of routes to report."""
    source = problem.flows.source[np.array([owners[row] for row, _, _ in rows], np.int64)]
    walked = nodes_along(problem.network, *flattened([routes[row] for row, _, _ in rows]), source)
    passed = as_cells([node.id for node in problem.network.nodes], *walked)
    for (_, line, stated), actual in zip(rows, passed, strict=True):
        if actual and stated != actual and ids_in(stated.removeprefix("'")) != ids_in(actual):
            raise InputError(
                f"{place}, line {line}: `nodes` is {quoted(stated)}, but the links of `route` pass {quoted(actual)}; "
                "change both, or empty one"
            )
