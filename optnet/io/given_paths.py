"""Reads a table of paths, as `--table paths` writes it or a user types it, into routes or splits."""

import unicodedata
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from optnet.errors import InputError, quoted, suggestion
from optnet.io.collector import collector_paused
from optnet.io.formats.cells import Sheet, split_text, to_numbers, trimmed
from optnet.io.reading import fault
from optnet.io.states import NotedState, position_of, positions_of
from optnet.io.text import as_plain_text
from optnet.problem.arrays import Floats, Route, flattened
from optnet.problem.network import Network
from optnet.problem.problem import Note, Problem
from optnet.results.paths import as_cells, ids_in, nodes_along

_READ = "flow", "route", "nodes", "share", "rate", "state"
_IMPLIED = "from", "to", "from label", "to label", "delay", "unit"
"""They follow from the flow and its route. Only an unknown flow's `from` and `to` are read."""
_ALIKE = 1e-6
_NAMED = 3
_FORM = "a table of paths has `flow`, `route` or `nodes`, and `share` or `rate`, as `--table paths` writes it"


@collector_paused()
def paths_in_table(problem: Problem, text: str, place: str) -> dict[str, Any]:
    """Routes if every flow has one row. Otherwise splits, in which a flow without a row has no path."""
    reader, ids, sheet = _Reader(problem), problem.link_ids, _sheet(text, place)
    owners, routes, states = list[int](), list[Route](), set[str]()
    stated: list[tuple[int, str, str]] = []
    with_nodes: list[tuple[int, int, str]] = []
    rates: list[tuple[int, str, str]] = []
    spare: dict[str, None] = {}
    for line, row in _rows(sheet):
        here = f"{place}, line {line}"
        states.add(row.get("state", ""))
        if len(states) > 1:
            raise InputError(f"{here}: the table holds more than one state; keep the rows of one of them")
        if reader.is_spare(row):
            spare[_id_in(row["flow"])] = None
            continue
        owners.append(reader.flow(row["flow"], here))
        if row.get("route", "").strip() or "nodes" not in row:
            if row.get("nodes"):
                with_nodes.append((len(routes), line, row["nodes"]))
            routes.append(reader.links(row["route"], here))
        else:
            routes.append(reader.links_between(row["nodes"], here))
        key = "share" if "share" in row else "rate"
        stated.append((line, key, row.get(key, "1").strip()))
        if key == "share" and "rate" in row:
            rates.append((line, "rate", row["rate"].strip()))
    if not routes:
        raise InputError(f"{place}: the table has no paths" + " for the problem's flows" * bool(spare))
    amounts = _amounts(sheet, stated).tolist()
    _require_same_nodes(problem, owners, routes, with_nodes, place)
    notes = _unused_columns(sheet) + _unused_rows(place, list(spare))
    if len(owners) == len(set(owners)) == problem.flow_count:
        named = {problem.flow_ids[flow]: [ids[e] for e in route] for flow, route in zip(owners, routes, strict=True)}
        return NotedState(named, notes)
    splits: dict[str, Any] = {flow: [] for flow in problem.flow_ids}
    for flow, route, amount in zip(owners, routes, amounts, strict=True):
        splits[problem.flow_ids[flow]].append({"route": [ids[e] for e in route], "share": amount})
    return NotedState(splits, notes + _unused_rates(sheet, rates, owners, amounts))


@collector_paused()
def further_flows(problem: Problem, text: str, place: str) -> dict[str, tuple[int, int]]:
    """The ends of the flows that a table has and the problem lacks. One that may be a typo is not among them."""
    reader, found = _Reader(problem), dict[str, tuple[int, int]]()
    for line, row in _rows(_sheet(text, place)):
        if (name := _id_in(row["flow"])) not in found and (not problem.flow_count or reader.is_spare(row)):
            found[name] = reader.ends(row, f"{place}, line {line}")
    return found


def ends_of(network: Network, route: Route, place: str) -> tuple[int, int]:
    """For a flow that is known only by its route."""
    starts = {network.arcs[arc][0] for link in route[:1] for arc in network.arcs_of[link]}
    found = [(start, network.arcs[arcs[-1]][1]) for start in starts if (arcs := network.walk(start, route))]
    if len(found) != 1:
        raise InputError(
            f"{place}: the route does not show where its flow starts and ends; "
            "give a table with `from` and `to`, or the traffic that the routing was made for as --flows"
        )
    return found[0]


def _id_in(cell: str) -> str:
    return cell[1:] if cell == as_plain_text(cell[1:]) else cell.strip()


def _unused_rows(place: str, flows: list[str]) -> list[Note]:
    named = ", ".join(map(quoted, flows[:_NAMED])) + f" and {len(flows) - _NAMED:,} more" * (len(flows) > _NAMED)
    return [Note("dropped", f"the rows of {place} between whose ends there is no flow: {named}")] if flows else []


def _unused_columns(sheet: Sheet) -> list[Note]:
    names = ", ".join(quoted(name) for name in _names(sheet.rows[0]) if name not in _READ + _IMPLIED)
    return [Note("dropped", f"the columns of {sheet.file} that optnet does not use: {names}")] if names else []


def _unused_rates(
    sheet: Sheet, cells: list[tuple[int, str, str]], owners: list[int], shares: list[float]
) -> list[Note]:
    """`share` outranks `rate`. Nothing is lost where both split each flow alike, as in a table that optnet wrote."""
    if not any(cell for _, _, cell in cells):
        return []
    text = f"the column `rate` of {sheet.file}, as `share` counts"
    try:
        rates = _amounts(sheet, cells)
    except InputError:
        return [Note("dropped", text)]
    stated = np.array(shares)
    all_shares, all_rates = (np.bincount(owners, own)[owners] for own in (stated, rates))
    differs = np.abs(stated * all_rates - rates * all_shares) > _ALIKE * all_rates * all_shares
    differs |= (all_shares == 0) & (rates != all_rates / np.bincount(owners)[owners])
    lines = [cells[row][0] for row in np.flatnonzero(differs)[:1]]
    return [Note("dropped", f"{text}; on line {line} they split a flow differently") for line in lines]


def _names(row: list[str]) -> list[str]:
    return [name.lower() for name in trimmed(row)]


def _sheet(text: str, place: str) -> Sheet:
    """From its header on, which may have a title above it."""

    def header_in(rows: list[list[str]]) -> int | None:
        return next((k for k, row in enumerate(rows) if len(row) > 1 and "flow" in _names(row)), None)

    sheet = split_text(place, text, lambda rows: header_in(rows) is not None)
    if sheet is None or (first := header_in(sheet.rows)) is None:
        raise fault(place, None, f"there is no header with a column `flow`; {_FORM}")
    return Sheet(place, sheet.rows[first:], sheet.lines[first:], sheet.delimiter)


def _rows(sheet: Sheet) -> Iterator[tuple[int, dict[str, str]]]:
    """Each with its line."""
    header = _names(sheet.rows[0])
    _require_columns(header, f"{sheet.file}, line {sheet.lines[0]}")
    for line, cells in zip(sheet.lines[1:], sheet.rows[1:], strict=True):
        if not any(map(str.strip, cells)):
            continue
        if len(cells) < len(header) or any(map(str.strip, cells[len(header) :])):
            raise fault(sheet.file, line, f"expected {len(header)} cells, found {len(cells)}")
        yield line, dict(zip(header, cells, strict=False))


def _require_columns(header: list[str], place: str) -> None:
    has_paths, has_amounts = {"route", "nodes"} & set(header), {"share", "rate"} & set(header)
    for name in header:
        if name not in _READ + _IMPLIED:
            if not (has_paths and has_amounts):  # it may be the one that is missing
                raise InputError(f"{place}: unknown column {quoted(name)}{suggestion(name, _READ)}; {_FORM}")
        elif header.count(name) > 1:
            raise InputError(f"{place}: the column {quoted(name)} is there twice")
    if not has_paths:
        raise InputError(f"{place}: a column is missing; {_FORM}")


def _amounts(sheet: Sheet, stated: list[tuple[int, str, str]]) -> Floats:
    """Of cells with their lines and their column. A spreadsheet may show a share as 25 %."""
    cells = [cell.removesuffix("%").rstrip() for _, _, cell in stated]
    amounts, unit = to_numbers(cells, None, sheet, lambda row: stated[row][:2])
    for row in np.flatnonzero(np.isnan(amounts))[:1]:
        raise fault(sheet.file, stated[row][0], f"{stated[row][1]}: the cell has no number")
    if unit is not None:
        line, key, cell = next(own for own in stated if own[2][-1].isalpha())
        raise fault(sheet.file, line, f"{key}: give a plain number, not {quoted(cell)}")
    return np.where([cell.endswith("%") for _, _, cell in stated], amounts / 100, amounts)


def _in_any_spelling(ids: Iterable[str]) -> dict[str, int]:
    """Some systems save an accent apart from its letter."""
    positions = positions_of(ids)
    accented = [name for name in positions if not name.isascii()]
    return {
        unicodedata.normalize(form, name): positions[name] for name in accented for form in ("NFC", "NFD")
    } | positions


class _Reader:
    """Reads the cells. An apostrophe in front is what keeps text from being a formula in a spreadsheet."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._network = problem, problem.network
        self._flows = _in_any_spelling(problem.flow_ids) | _in_any_spelling(map(as_plain_text, problem.flow_ids))
        self._links = _in_any_spelling(problem.link_ids)
        self._nodes = _in_any_spelling(node.id for node in problem.network.nodes)

    def flow(self, cell: str, place: str) -> int:
        return self._flows[cell] if cell in self._flows else position_of(cell.strip(), self._flows, "flow", place)

    def is_spare(self, row: dict[str, str]) -> bool:
        """Whether it is for a pair of nodes with no traffic. An unknown id beside the ends of a flow is a typo."""
        if row["flow"] in self._flows or row["flow"].strip() in self._flows:
            return False
        return (ends := self._stated_ends(row)) is not None and ends not in self._pairs

    def ends(self, row: dict[str, str], place: str) -> tuple[int, int]:
        if (stated := self._stated_ends(row)) is not None:
            return stated
        if nodes := _positions(row.get("nodes", ""), self._nodes, "node", place):
            return nodes[0], nodes[-1]
        return ends_of(self._network, self.links(row.get("route", ""), place), place)

    def _stated_ends(self, row: dict[str, str]) -> tuple[int, int] | None:
        cells = row.get("from", ""), row.get("to", "")
        source, target = (self._nodes.get(cell, self._nodes.get(_id_in(cell))) for cell in cells)
        return None if source is None or target is None else (source, target)

    @cached_property
    def _pairs(self) -> set[tuple[int, int]]:
        flows = self._problem.flows
        return set(zip(flows.source.tolist(), flows.target.tolist(), strict=True))

    def links(self, cell: str, place: str) -> Route:
        return _positions(cell, self._links, "link", place)

    def links_between(self, cell: str, place: str) -> Route:
        route = []
        for hop in pairwise(_positions(cell, self._nodes, "node", place)):
            if len(links := self._joining.get(hop, [])) != 1:
                ends = "from node {} to {}".format(*(quoted(self._network.nodes[node].id) for node in hop))
                cause = f"{len(links)} links lead {ends}; name them in `route`" if links else f"no link leads {ends}"
                raise InputError(f"{place}: {cause}")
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


def _composed(cell: str) -> list[str]:
    return ids_in(unicodedata.normalize("NFC", cell))


def _require_same_nodes(
    problem: Problem, owners: list[int], routes: list[Route], rows: list[tuple[int, int, str]], place: str
) -> None:
    """Or an edit of `nodes` would be lost. Links that do not join up are for the check of routes to report."""
    source = problem.flows.source[np.array([owners[row] for row, _, _ in rows], np.int64)]
    walked = nodes_along(problem.network, *flattened([routes[row] for row, _, _ in rows]), source)
    passed = as_cells([node.id for node in problem.network.nodes], *walked)
    for (_, line, stated), actual in zip(rows, passed, strict=True):
        if actual and stated != actual and _composed(stated.removeprefix("'")) != _composed(actual):
            raise InputError(
                f"{place}, line {line}: `nodes` is {quoted(stated)}, but the links of `route` pass {quoted(actual)}; "
                "change both, or empty one"
            )
