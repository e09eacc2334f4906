"""Plain tables for the terminal. Users' names are never read as markup or as control codes."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

MAX_ROWS = 20


def printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def figure(value: float | None) -> str:
    if value is None:
        return "-"
    return "unbounded" if math.isinf(value) else f"{value:.6g}"


def span(interval: Any) -> str:
    """One number for a closed interval. An open one is rounded outwards, so that it still holds."""
    if interval.is_closed:
        return figure((interval.lower + interval.upper) / 2)
    return f"{_outwards(interval.lower, math.floor)} to {_outwards(interval.upper, math.ceil)}"


def _outwards(value: float, rounding: Any) -> str:
    if not value or math.isinf(value):
        return figure(value)
    unit = 10.0 ** (math.floor(math.log10(abs(value))) - 5)
    return figure(rounding(round(value / unit, 6)) * unit)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], total_rows: int | None = None) -> None:
    """With `total_rows`, only the first rows are shown, and a line says how many there are."""
    from itertools import islice

    from rich.cells import cell_len

    shown = list(rows if total_rows is None else islice(rows, MAX_ROWS))
    lines = [[printable(cell) for cell in row] for row in ([header] if header else []) + shown]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        padded = (cell + " " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True))
        print("  ".join(padded).rstrip())
    if total_rows is not None and total_rows > len(shown):
        print(f"... and {total_rows - len(shown)} more; --json has them all")
