"""A table of flows."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from optnet.errors import quoted
from optnet.io.formats.cells import is_number
from optnet.io.formats.game_columns import other_columns
from optnet.io.formats.headers import column_keys, squeezed, traffic_keys
from optnet.io.formats.table import Table
from optnet.io.formats.time_columns import delay_limits
from optnet.io.reading import Traffic, fault
from optnet.problem.arrays import Floats
from optnet.problem.problem import Note

_RATES = ("demand", "min_rate", "peak_rate")


def holds_flows(table: Table) -> bool:
    """Rather than links, to judge by its columns."""
    signs = [table.sure(key) for key in (*_RATES, "route", *traffic_keys()) if key in table]
    if "capacity" in table or "capacity_forward" in table:
        return "given" in signs and not any(table.sure(key) == "given" for key in ("capacity",) if key in table)
    return bool(set(signs) - {"likely"}) or (bool(signs) and "amount" not in table)


def read_flows(table: Table) -> Traffic:
    table.rename("amount", "demand")
    if "demand" not in table and ("capacity" in table or "capacity_forward" in table):
        cause = "this table has capacities and no demands, so it is a network, not traffic"
        raise fault(table.file, None, f"{cause}; if a column holds demands, give {table.option} demand=HEADER")
    if "demand" not in table:
        _look_at_flow_column(table)
    rates = [*_RATES, *(name for name, key in column_keys("flow").items() if key.rate)]
    found = {key: table.numbers(key) for key in (*rates, "weight", "max_hops") if key in table}
    texts: dict[str, Sequence[Any]] = {**other_columns(table, "flow")}
    unit = next((found[key][1] for key in rates if key in found and found[key][1]), None)
    numbers = {
        key: values * (own / unit if own and unit and key in rates else 1) for key, (values, own) in found.items()
    }
    if (limits := delay_limits(table)) is not None:
        numbers["max_delay"] = limits
    if "priority" in table:
        numbers["priority"] = _priorities(table)
    if len(blank := np.flatnonzero(np.isnan(numbers.get("demand", np.zeros(0))))):
        if numbers.keys() == {"demand"} and not texts:
            raise fault(table.file, table.lines[blank[0]], "the demand is missing; write 0 for none")
        table.notes.append(
            Note("assumed", f"flows with no `{table.name('demand')}` are not limited by one: {len(blank)}")
        )
    ids = table.ids((numbers["demand"] != 0).tolist() if "demand" in numbers else None)
    texts |= {"id": ids} if ids else {}
    if "route" in table:
        texts["route"] = [re.split(r"[\s,;|]+", route) if route else None for route in table.texts("route")]
    source, target = table.ends()
    # An unread column, such as the hour, may tell apart rows that were not meant to add up.
    if table.unread() and "route" not in table and (again := len(source) - len(set(zip(source, target, strict=True)))):
        table.notes.append(Note("assumed", f"rows that repeat a source and a target are flows of their own: {again}"))
    table.note_unread(None if any(key in table for key in (*rates, *traffic_keys())) else "demand")
    return Traffic(table.file, table.lines, source, target, numbers, texts, unit, table.notes)


def _priorities(table: Table) -> Floats:
    values, unit = table.numbers("priority")
    for row in np.flatnonzero((values % 1 > 0) | (values > 1e15) | (unit is not None))[:1]:
        name, cell = table.name("priority"), table.peek("priority")[row]
        cause = f"{name}: must be a whole number below 1e15, with no unit, not {quoted(cell)}"
        raise fault(table.file, table.lines[row], f"{cause}; {table.how_to_skip(name)}")
    return values


def _look_at_flow_column(table: Table) -> None:
    """A column called `flow` may hold the flows' numbers or their sizes. Numbers are whole and differ."""
    for position in table.candidates("id"):
        name, cells = table.header[position], table.cells(position)
        if squeezed(name) != "flow" or table.sure("id") == "given" or not all(map(is_number, cells)):
            continue
        if len(set(cells)) == len(cells) and all(map(str.isdigit, cells)) and name.strip().lower() == "flow":
            hint = f"if it holds demands, give {table.option} demand={name}"
            table.notes.append(Note("assumed", f"the column `{name}` holds the flows' ids; {hint}"))
        else:
            table.forget("id")
            table.choose("demand", position)
            table.notes.append(table.correction("assumed", f"the column `{name}` is read as demand"))
