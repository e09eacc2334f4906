"""The columns of a table that hold times: a link's `delay` and a flow's `max_delay`."""

import numpy as np

from optnet.errors import InputError, quoted
from optnet.io.durations import UnreadDelays, delay_notes, in_seconds, time_named, without_time_unit
from optnet.io.formats.cells import is_missing
from optnet.io.formats.table import Table
from optnet.io.reading import fault
from optnet.problem.arrays import Floats


def link_delays(table: Table) -> Floats | None:
    """Many tables have such a column for other purposes, so one that the user did not name may be unreadable."""
    is_given = "delay" in table
    try:
        if not _find(table, "delay"):
            return None
        seconds, is_bare = _seconds(table, "delay")
    except InputError as error:
        if is_given:
            raise
        table.notes.append(UnreadDelays("dropped", f"the links' delays ({error})"))
        return None
    table.notes += delay_notes(table.name("delay"), is_bare, int(np.isnan(seconds).sum()))
    return seconds


def delay_limits(table: Table) -> Floats | None:
    if not _find(table, "max_delay"):
        return None
    seconds, is_bare = _seconds(table, "max_delay")
    name = table.name("max_delay")
    if table.sure("max_delay") != "given":
        table.notes.append(table.correction("assumed", f"the column `{name}` limits the delay of each flow's paths"))
    table.notes += delay_notes(name, is_bare, 0)
    return seconds


def _find(table: Table, key: str) -> bool:
    if key in table:
        return True
    found = [k for k in table.unclaimed() if (named := time_named(table.header[k])) and named[0] == key]
    if len(found) > 1:
        first, second = (table.header[k] for k in found[:2])
        hint = f"keep one, or pick one with {table.option} {quoted(f'{key}={first}')}"
        raise fault(table.file, None, f"the columns {quoted(first)} and {quoted(second)} mean the same; {hint}")
    for position in found:
        table.choose(key, position)
    return bool(found)


def _seconds(table: Table, key: str) -> tuple[Floats, bool]:
    """NaN where none is stated; and whether seconds were assumed."""
    name, cells = table.name(key), table.texts(key)
    named = time_named(name)
    unit = table.unit(key) or (named[1] if named else None)
    numbers, units = zip(*map(without_time_unit, cells), strict=True)
    for row, cell in enumerate(numbers):
        if cell[:1].isdigit() and not cell[-1].isdigit() and cell[-1] != "." and not is_missing(cell):
            cause = f"{quoted(cells[row])} is no time; give seconds, or a number with s, ms, us or ns"
            raise fault(table.file, table.lines[row], f"{name}: {cause}")
    values = table.parsed(key, numbers, may_be_infinite=key == "max_delay").tolist()
    bare = [row for row, value in enumerate(values) if 0 < value < np.inf and not (units[row] or unit)]
    if bare and any(units):
        cause = f"{quoted(cells[bare[0]])} has no unit, but other cells do; give it one, or put one in the header"
        raise fault(table.file, table.lines[bare[0]], f"{name}: {cause}")
    return np.array([in_seconds(x, own or unit or 1.0) for x, own in zip(values, units, strict=True)]), bool(bare)
