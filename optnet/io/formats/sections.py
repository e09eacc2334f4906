"""Finds the tables of a sheet. One file may hold links, nodes and demands, one below the other."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from optnet.io.formats.cells import HEADER_WITHIN, Sheet, is_comment, is_number, trimmed
from optnet.io.formats.headers import ENDS, is_header, is_header_of, meaning_of, node_columns, traffic_keys
from optnet.io.formats.matrices import is_value, named_matrix_row

Kind = Literal["table", "matrix", "nodes", "unknown"]
_NUMBERS = ("capacity", "capacity_forward", "amount", "demand", "weight", "metric", "route", "peak_rate")
OF_FLOWS = re.compile("flow|demand|traffic", re.IGNORECASE)
_TITLE = re.compile(r"[A-Z_]+_TABLE")  # as pyNTM writes them


@dataclass
class Section:
    """The rows of one table. Unless its kind is unknown, the first is its header."""

    kind: Kind
    sheet: Sheet
    above: Sequence[str] = ()
    """The cells of the title lines."""

    @property
    def place(self) -> str:
        return f"{self.sheet.file}, line {self.sheet.lines[0]}"


def first_header(rows: list[list[str]]) -> tuple[Kind, int] | None:
    head = rows[:HEADER_WITHIN]

    def header(plainly: bool) -> int | None:
        return next((k for k, row in enumerate(head) if is_header_of(row, head, plainly=plainly)), None)

    # A matrix's nodes may have names such as O and D, so only a plain header outranks it.
    plain = header(plainly=True)
    if (top := named_matrix_row(head[:plain])) is not None and (plain is None or plain > top + 2):
        return "matrix", top
    if plain is not None and _is_matrix(head[plain:]):  # with nodes called source and sink
        return "matrix", plain
    likely = header(plainly=False)
    return None if likely is None else ("table", likely)


def sections_of(sheet: Sheet) -> list[Section]:
    rows, first = sheet.rows, first_header(sheet.rows)
    starts: list[tuple[Kind, int]] = [("unknown", 0)]
    for kind, top in _later_headers(rows, first):
        # An export in pages repeats its header.
        repeats = starts[-1][0] == kind and trimmed(rows[top]) == trimmed(rows[starts[-1][1]])
        if not repeats or _title(rows, top) or _announces_flows(rows[top - 1]):
            starts.append((kind, top))
    sections, above = [], list[str]()
    for (kind, top), (_, end) in zip(starts, [*starts[1:], (None, len(rows))], strict=True):
        bottom = end
        while top < bottom < len(rows) and _filled(rows[bottom - 1]) <= 1 and not _ends_matrix(kind, rows, top, bottom):
            bottom -= 1
        if kind == "unknown" and bottom < len(rows) and not _holds_data(rows[top:bottom]):
            bottom = top
        if any(map(any, rows[top:bottom])):
            sections.append(Section(kind, replace(sheet, rows=rows[top:bottom], lines=sheet.lines[top:bottom]), above))
        above = [cell for row in rows[bottom:end] for cell in trimmed(row) if cell]
    return sections


def _later_headers(rows: list[list[str]], first: tuple[Kind, int] | None) -> Iterator[tuple[Kind, int]]:
    # Only a row that follows a gap or does not end in a number can be a header, and few rows are such.
    suspects = {k for k, row in enumerate(rows) if not row or not row[-1][:1].isdigit() or len(row) == 1}
    gaps = {k + 1 for k in suspects if _filled(rows[k]) <= 1}
    for k in sorted({0, *suspects, *gaps, first[1] if first else 0} - {len(rows)}):
        row = rows[k]
        if first and k == first[1]:
            yield first
        elif _filled(row) > 1 and not any(map(is_number, row)) and _is_new_header(row, after_gap=k in gaps):
            yield "table", k
        elif k in gaps or k == 0:
            if node_columns(row):
                yield "nodes", k
            elif first and k > first[1] and _starts_matrix(rows[k : k + 3]):
                yield "matrix", k
            elif k and _title(rows, k) and any(row):
                yield "unknown", k


def _is_new_header(row: list[str], after_gap: bool) -> bool:
    """Amid rows, `source,sink` may be a link, so a header there must also name a number."""
    names = {meaning_of(cell).key: cell for cell in row[:HEADER_WITHIN]}
    has_long_ends = all(len(names.get(end, "")) > 1 for end in ENDS)
    return is_header(row) and (
        not names.keys().isdisjoint([*_NUMBERS, *traffic_keys()]) or (after_gap and has_long_ends)
    )


def _starts_matrix(rows: list[list[str]]) -> bool:
    cells = trimmed(rows[0])
    is_top = len(cells) > 2 and (not cells[0] or not any(map(is_number, cells)))
    return is_top and _is_matrix(rows)


def _is_matrix(rows: list[list[str]]) -> bool:
    return all(is_value(cell) for row in rows[1:3] for cell in row[1:]) and named_matrix_row(rows) == 0


def _announces_flows(row: list[str]) -> bool:
    return _filled(row) == 1 and not is_comment(row) and bool(OF_FLOWS.search("".join(row)))


def _ends_matrix(kind: Kind, rows: list[list[str]], top: int, bottom: int) -> bool:
    """A matrix's last row may hold its name alone."""
    return kind == "matrix" and any(cell and cell in rows[top] for cell in rows[bottom - 1])


def _title(rows: list[list[str]], k: int) -> bool:
    return k > 0 and bool(_TITLE.fullmatch("".join(rows[k - 1]).strip()))


def _filled(row: list[str]) -> int:
    return len(row) - row.count("")


def _holds_data(rows: list[list[str]]) -> bool:
    """Rather than a title."""
    wide = [row for row in rows if _filled(row) > 1 and not is_comment(row)]
    return any(_filled(row) > 2 and any(map(is_number, row)) for row in wide) or len(wide) > 2
