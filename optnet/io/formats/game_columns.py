"""The columns of a table that hold a game's own keys."""

from typing import Any

from optnet.io.formats.cells import is_missing, is_number
from optnet.io.formats.headers import column_keys
from optnet.io.formats.table import Table
from optnet.io.numbers import Rate
from optnet.problem.keys import Section


def link_columns(table: Table) -> dict[str, list[Any]]:
    columns = other_columns(table, "link")
    for name, key in column_keys("link").items():
        if key.rate and name in table:
            values, unit = table.numbers(name)
            columns[name] = [Rate(value * unit) if unit else value for value in values.tolist()]
    return columns


def other_columns(table: Table, section: Section) -> dict[str, list[Any]]:
    """Of the keys that are no rates, as their parsers get them. A cell that states nothing is empty."""
    return {name: _cells(table, name) for name, key in column_keys(section).items() if name in table and not key.rate}


def _cells(table: Table, name: str) -> list[Any]:
    """Text, as YAML gives it, except for numbers: only the whole column tells what `1,234` is."""
    cells = ["" if is_missing(cell) else cell for cell in table.texts(name)]
    if not all(is_number(cell) and cell[0] != "-" for cell in set(cells) - {""}):
        return cells
    numbers = zip(cells, table.numbers(name)[0].tolist(), strict=True)
    return [cell if not cell or (cell.isdecimal() and float(cell) == value) else value for cell, value in numbers]
