"""A table of links, with their directions and their capacities each way."""

from collections import Counter
from typing import Any

import numpy as np

from optnet.errors import InputError, quoted
from optnet.io.formats.cells import is_missing
from optnet.io.formats.game_columns import link_columns
from optnet.io.formats.headers import squeezed
from optnet.io.formats.table import Table, first_present
from optnet.io.formats.time_columns import link_delays
from optnet.io.reading import Record, fault
from optnet.problem.network import BACK
from optnet.problem.problem import Note

Link = dict[str, Any]
FORWARD, BOTH, BACKWARD = 1, 0, -1
_YES, _NO = ("true", "t", "yes", "y", "1", "1.0"), ("false", "f", "no", "n", "0", "0.0")
# Excel saves truth values in the language of its menus.
_TRUE = (*_YES, "wahr", "vrai", "verdadero", "vero", "waar", "ja", "oui")
_FALSE = (*_NO, "falsch", "faux", "falso", "onwaar", "nein", "non")
_WAYS = {
    **dict.fromkeys(["directed", "oneway", "unidirectional", "simplex", "forward", "ab", "->", "-->"], FORWARD),
    **dict.fromkeys(["undirected", "twoway", "bidirectional", "duplex", "both", "mutual", "<->"], BOTH),
    **dict.fromkeys(["backward", "reverse", "ba", "<-", "<--", "-1", "-1.0"], BACKWARD),
}
_ONE_WAY_IF_TRUE = _WAYS | dict.fromkeys(_TRUE, FORWARD) | dict.fromkeys(_FALSE, BOTH)
_WAYS_IN = {
    "directed": _ONE_WAY_IF_TRUE,
    "oneway": _ONE_WAY_IF_TRUE,
    "undirected": _WAYS | dict.fromkeys(_TRUE, BOTH) | dict.fromkeys(_FALSE, FORWARD),
    "direction": _WAYS | {"1": FORWARD, "1.0": FORWARD, "0": BOTH, "0.0": BOTH},
}
"""In order of rank: where GMNS has `directed`, its `dir_flag` is only about the drawing."""


def read_links(table: Table) -> tuple[list[Record], float | None]:
    """The links, and the unit of their capacities. Notes go to the table."""
    columns: dict[str, Any] = dict(zip(("from", "to"), table.ends(), strict=True))
    unit = _add_capacities(table, columns)
    _add_metric(table, columns)
    if (delays := link_delays(table)) is not None:
        columns["delay"] = delays.tolist()
    columns |= link_columns(table)
    if ids := table.ids():
        columns["id"] = ids
    if "duplex" in table:
        columns["duplex"] = [_duplex(cell) for cell in table.texts("duplex")]
        rows = zip(table.lines, columns["duplex"], columns["from"], columns["to"], strict=True)
        for line, cell, source, target in rows:
            if cell.lower() not in ("", "directed", "full", "shared") and source != target:
                cause = f"{table.name('duplex')}: must be 'directed', 'full' or 'shared', not {quoted(cell)}"
                raise fault(table.file, line, f"{cause}; {table.how_to_skip(table.name('duplex'))}")
    links = [
        {
            key: value
            for key, value in zip(columns, row, strict=True)
            if value == value and (value != "" or key in ("from", "to"))
        }
        for row in zip(*columns.values(), strict=True)
    ]
    records = _with_directions(table, links, each_way="back" in columns)
    table.note_unread(None if "capacity" in columns else "capacity")
    return records, unit


def _duplex(cell: str) -> str:
    return {"half": "shared", "halfduplex": "shared", "fullduplex": "full", "simplex": "directed"}.get(
        squeezed(cell), cell
    )


def _add_capacities(table: Table, columns: dict[str, Any]) -> float | None:
    if "capacity_forward" in table and not table.rename("capacity_forward", "capacity") and "capacity_back" in table:
        table.forget("capacity_back")  # half of a pair, beside a plain capacity
    table.rename("amount", "capacity")
    if "capacity" not in table:
        return None
    capacity, unit = table.numbers("capacity")
    lanes = _lanes(table)
    columns["capacity"] = (capacity * lanes).tolist()
    if "capacity_back" in table:
        back, own = table.numbers("capacity_back")
        columns["back"] = (back * lanes * (own / unit if own and unit else 1)).tolist()
        if (unit is None) != (own is None):
            names = f"`{table.name('capacity')}` and `{table.name('capacity_back')}`"
            table.notes.append(Note("assumed", f"only one of {names} states a unit, so both are in that unit"))
        unit = unit or own
    return unit


def _lanes(table: Table) -> Any:
    """GMNS gives a capacity for each lane, but other tables with lanes give the whole link's."""
    if "lanes" in table:
        lanes = table.numbers("lanes")[0]
        blank = f"; links that state none have one: {np.isnan(lanes).sum()}" * bool(np.isnan(lanes).any())
        table.notes.append(Note("converted", f"each capacity is multiplied by the link's lanes{blank}"))
        return np.nan_to_num(lanes, nan=1.0)
    for position, name in enumerate(table.header):
        if squeezed(name) == "lanes" and set(table.cells(position)) - {"1", "1.0", ""}:
            how = f"if it is for one lane, as in GMNS, give {table.option} lanes={name}"
            table.notes.append(Note("assumed", f"a capacity is the whole link's, whatever its `{name}`; {how}"))
    return 1.0


def _add_metric(table: Table, columns: dict[str, Any]) -> None:
    table.rename("weight", "metric")
    if "metric" not in table:
        return
    name, given = table.name("metric"), table.sure("metric") == "given"
    if not given and set(table.peek("metric")) <= {"0", "0.0", "0.00", ""}:
        return  # a column that nobody filled in
    try:
        metric = table.numbers("metric")[0]
    except InputError as error:
        raise InputError(f"{error}; it is the routing metric: {table.how_to_skip(name)}") from None
    for row in np.flatnonzero(metric == 0)[:1]:
        cause = f"{name}: a routing metric must be above 0; {table.how_to_skip(name)}"
        raise fault(table.file, table.lines[row], cause)
    if squeezed(name) in ("weight", "budget", "cost") and not given:
        table.notes.append(Note("assumed", f"the links' `{name}` is their routing metric"))
    if blank := np.isnan(metric).sum():
        table.notes.append(Note("assumed", f"links with no `{name}` have a routing metric of 1: {blank}"))
    columns["metric"] = metric.tolist()


def _stated_ways(table: Table) -> tuple[str, list[int | None]] | None:
    """The key of the column that gives directions, and each row's."""
    for position, name in enumerate(table.header):  # Gephi's
        is_type = squeezed(name) == "type" and first_present(table, _WAYS_IN) is None
        if is_type and set(map(str.lower, table.cells(position))) <= {"directed", "undirected"}:
            table.choose("directed", position)
    while key := first_present(table, _WAYS_IN):
        cells, words = table.peek(key), _WAYS_IN[key]
        way = {cell: words.get(cell.lower(), words.get(squeezed(cell) if cell[:1].isalpha() else "")) for cell in cells}
        if all(own is None for own in way.values()) and table.sure(key) != "given":
            table.forget(key)  # such as north and south
            continue
        for cell in [cell for cell, own in way.items() if own is None and not is_missing(cell)][:1]:
            cause = f"{table.name(key)}: {quoted(cell)} is no direction; write forward, both or backward"
            skip = quoted(f"skip={table.name(key)}")
            raise fault(table.file, table.lines[cells.index(cell)], f"{cause}, or give {table.option} {skip}")
        return key, [way[cell] for cell in table.texts(key)]
    return None


def _with_directions(table: Table, links: list[Link], each_way: bool) -> list[Record]:
    stated = _stated_ways(table)
    if stated is None and not each_way:
        return list(zip(table.lines, links, strict=True))
    key, ways = stated or ("", [None] * len(links))
    guess = "directed" if _mirrored(links) else "full"
    if key == "oneway" and not each_way and BOTH in ways:
        ways = _as_street_map(table, links, ways)
    records: list[Record] = []
    changed = each_way
    for line, link, way in zip(table.lines, links, ways, strict=True):
        if each_way:
            records += [(line, arc) for arc in _each_way(link, way)]
            continue
        if way is not None:
            duplex = "full" if way == BOTH else "directed"
            if "duplex" in link and (link["duplex"].lower() == "directed") != (way != BOTH):
                # A one-way row of a full-duplex port is one direction of it.
                if way == BOTH:
                    raise fault(table.file, line, f"`{table.name(key)}` and `{table.name('duplex')}` disagree")
                duplex = link["duplex"]
            changed |= way == BACKWARD or link.get("duplex", guess) != link.get("duplex", duplex)
            link = {"duplex": duplex, **(_reversed(link) if way == BACKWARD else link)}
        records.append((line, link))
    if each_way:
        text = f"a link is directed, with `{table.name('capacity_back')}` as the capacity of a second link back"
        table.notes.append(table.correction("converted", text))
    if key:
        count = Counter(ways)
        text = f"`{table.name(key)}` gives the links' directions: from source to target only, {count[FORWARD]}"
        text += f"; from target to source only, {count[BACKWARD]}" * bool(count[BACKWARD])
        text += f"; both ways{' with the capacity each way' * (not each_way)}, {count[BOTH]}" * bool(count[BOTH])
        text += " (--duplex overrides)" * (not count[BACKWARD] and not each_way)
        table.notes.append((table.correction if changed else Note)("converted", text))
    return records


def _as_street_map(table: Table, links: list[Link], ways: list[int | None]) -> list[int | None]:
    """OSMnx marks a street as two-way, and still gives each direction its own row."""
    if not _mirrored([link for link, way in zip(links, ways, strict=True) if way == BOTH]):
        return ways
    table.notes.append(Note("assumed", "each two-way link is listed both ways, so a row is one of its directions"))
    return [FORWARD if way == BOTH else way for way in ways]


def _mirrored(links: list[Link]) -> bool:
    count = Counter((link["from"], link["to"]) for link in links)
    return all(count[head, tail] == own for (tail, head), own in count.items())


def _reversed(link: Link) -> Link:
    return link | {"from": link["to"], "to": link["from"]}


def _each_way(link: Link, way: int | None) -> list[Link]:
    """Where no direction is stated, a link runs the ways for which it has a capacity."""
    forward = {key: value for key, value in link.items() if key != "back"} | {"duplex": "directed"}
    back = {key: value for key, value in _reversed(forward).items() if key != "capacity"}
    back |= {"capacity": link["back"]} if "back" in link else {}
    if way is None:
        way = FORWARD if "back" not in link else BOTH if "capacity" in link else BACKWARD
    if way == BOTH:
        return [forward, back | ({"id": link["id"] + BACK} if "id" in link else {})]
    return [forward if way == FORWARD else back]
