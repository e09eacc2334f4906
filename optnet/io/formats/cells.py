"""Delimited text and Excel sheets as rows of cells, and columns of cells as numbers."""

import csv
import io
import re
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np

from optnet.errors import InputError, quoted
from optnet.io.formats.workbooks import Layout, layout_of
from optnet.io.numbers import Rate, parse_amount
from optnet.io.reading import fault
from optnet.io.text import MAX_PROBLEM_BYTES
from optnet.problem.arrays import Floats

HEADER_WITHIN = 100  # lines
_UNIT = re.compile(r"[(\[]?[kmgt]?(?:bit|b|byte)s?(?:/s|ps)[)\]]?|[KMGT]", re.IGNORECASE)
_NOT_STATED = frozenset(["", "-", "–", "—", "n/a", "na", "#n/a", "null", "none"])  # noqa: RUF001
_NUMBER = re.compile(
    r"\s*[-+]?(?:\d[\d.,]{0,60}(?<!,)|\.\d{1,60})(?:e[-+]?\d+)?\s*(?:[kmgt]|[kmgt]?b[a-z/]{1,7})?\s*", re.IGNORECASE
)
_MAX_CELLS = 50_000_000


@dataclass
class Sheet:
    file: str
    rows: list[list[str]]
    lines: Sequence[int]
    delimiter: str = ""
    title: str = ""
    layout: Layout = field(default_factory=Layout)


def trimmed(row: Sequence[str]) -> list[str]:
    cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_number(cell: str) -> bool:
    """To judge by its looks, and perhaps with a unit."""
    return _NUMBER.fullmatch(cell) is not None


def is_unit(cell: str) -> bool:
    return _UNIT.fullmatch(cell) is not None


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _NOT_STATED


def is_comment(row: Sequence[str]) -> bool:
    """`#1` may be a name."""
    return bool(row) and row[0][:1] in ("#", "%") and not row[0][1:2].isalnum()


def split_text(file: str, text: str, is_table: Callable[[list[list[str]]], bool]) -> Sheet | None:
    """Tries each delimiter on the first lines, and splits the whole text by the first that gives a table."""
    lines = text.split("\n")
    stated = re.fullmatch(r'"?sep=(.)"?', lines[0].rstrip(" "))
    head = lines[:HEADER_WITHIN]
    try:
        for delimiter in [stated[1]] if stated else "\t;,|":
            if is_table(list(_delimited(head, delimiter))):
                return _delimited_sheet(file, text, delimiter)
    except csv.Error as error:
        raise fault(file, None, f"not a valid table: {error}") from None
    # Aligned columns: two spaces part cells that hold spaces themselves; else any space does.
    for split in _on_wide_gaps, _on_spaces:
        if is_table(rows := list(map(split, head))) and (
            split is _on_spaces or len({len(row) for row in rows[-5:] if len(row) > 1}) == 1
        ):
            return Sheet(file, list(map(split, lines)), range(1, len(lines) + 1), " ")
    return None


def split_plain(file: str, text: str, columns: int) -> Sheet:
    """Splits text that has no known header, in the way that gives even rows of this many columns and some numbers."""
    lines = text.split("\n")
    head = [line for line in lines[:HEADER_WITHIN] if line.strip() and line[0] not in "#%"]

    def merit(rows: list[list[str]]) -> tuple[bool, bool, bool, bool]:
        width, count = max(Counter(map(len, rows)).items(), key=lambda item: item[::-1], default=(0, 0))
        usual = [row for row in rows if len(row) == width]
        numeric = any(all(is_number(row[k]) or is_missing(row[k]) for row in usual[1:] or usual) for k in range(width))
        return width > 1, numeric, width >= columns, 2 * count >= len(rows)

    try:
        ways: dict[Any, list[list[str]]] = {delimiter: list(_delimited(head, delimiter)) for delimiter in "\t;,|"}
        ways |= {split: list(map(split, head)) for split in (_on_spaces, _on_wide_gaps)}
        best = max(ways, key=lambda way: merit(ways[way]))
        if isinstance(best, str):
            return _delimited_sheet(file, text, best)
    except csv.Error as error:
        raise fault(file, None, f"not a valid table: {error}") from None
    return Sheet(file, list(map(best, lines)), range(1, len(lines) + 1), " ")


def _delimited_sheet(file: str, text: str, delimiter: str) -> Sheet:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != " ")
    rows = list(reader)
    numbers = range(1, len(rows) + 1) if reader.line_num == len(rows) else _starts(text, delimiter)
    if text.count('"') % 2 and "\n" in "".join(rows[-1]):
        raise fault(file, numbers[-1], "a quotation mark is never closed")
    return Sheet(file, rows, numbers, delimiter)


def _delimited(lines: Iterable[str], delimiter: str) -> Iterable[list[str]]:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != " ")


def _starts(text: str, delimiter: str) -> list[int]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    return [1, *(reader.line_num + 1 for _ in reader)][:-1]


def _on_wide_gaps(line: str) -> list[str]:
    return [cell.strip('"') for cell in re.split(r"\s{2,}|\t", line.strip())]


def _on_spaces(line: str) -> list[str]:
    cells: list[str] = []
    for word in re.findall(r'"[^"]*"|\S+', line):
        if cells and len(word) > 1 and _UNIT.fullmatch(word):
            cells[-1] += " " + word
        else:
            cells.append(word.strip('"'))
    return cells


def read_sheets(file: str, data: bytes) -> list[Sheet]:
    import openpyxl

    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(member.file_size for member in archive.infolist()) > MAX_PROBLEM_BYTES:
            raise fault(file, None, f"it unpacks to more than the limit of {MAX_PROBLEM_BYTES >> 20} MiB")
        sheets, parts = [], archive.namelist()
        styles = archive.read("xl/styles.xml") if "xl/styles.xml" in parts else b""
        for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # a file may claim any size
            rows, cells = [], 0
            for row in islice(sheet.iter_rows(values_only=True), 1 << 20):
                rows.append(
                    [
                        "" if v is None else str(int(v)) if isinstance(v, float) and v.is_integer() else str(v)
                        for v in row
                    ]
                )
                if (cells := cells + len(row)) > _MAX_CELLS:
                    raise fault(file, None, f"a sheet has more than the limit of {_MAX_CELLS:,} cells")
            place, part = f"{file}, sheet {quoted(sheet.title)}", getattr(sheet, "_worksheet_path", "")
            layout = layout_of(place, archive.read(part) if part in parts else b"", styles)
            sheets.append(Sheet(place, rows, range(1, len(rows) + 1), "", sheet.title, layout))
    except InputError:
        raise
    except Exception as error:  # the zip and XML layers each have their own errors
        raise fault(file, None, f"not a readable Excel (.xlsx) workbook: {error}") from None
    return sheets


def to_numbers(
    cells: Sequence[str],
    unit: float | None,
    sheet: Sheet,
    where: Callable[[int], tuple[int, str]],
    *,
    may_be_infinite: bool = False,
    may_be_nan: bool = False,
) -> tuple[Floats, float | None]:
    """The column's numbers, NaN where none is stated, and their unit: the header's, or bit/s if cells have their own.

    `where` gives a cell's line and its column's name.
    """
    if sheet.delimiter != ";":
        try:
            values = np.array(cells, dtype=np.float64)
            if ((values == 0) | ((values >= 1e-100) & (values <= 1e100))).all():
                return values, unit
        except ValueError:
            pass
    distinct = dict.fromkeys(cells, np.nan)
    respell = _respelling(list(distinct), sheet.delimiter)
    for cell in distinct:
        try:
            if not is_missing(cell) and not (may_be_nan and cell.strip().lower() == "nan"):
                distinct[cell] = parse_amount(respell(cell), may_be_infinite=may_be_infinite)
        except ValueError as error:
            line, name = where(cells.index(cell))
            raise fault(sheet.file, line, f"{name}: {error}") from None
    if any(isinstance(value, Rate) for value in distinct.values()):
        bare = next(
            (cell for cell, value in distinct.items() if 0 < value < np.inf and not isinstance(value, Rate)), None
        )
        if bare is not None and unit is None and any(re.search("[bB]", cell) for cell in distinct):
            line, name = where(cells.index(bare))
            raise fault(
                sheet.file,
                line,
                f"{name}: {quoted(bare)} has no unit, but other cells do; give it one, or put one in the header",
            )
        unit = unit or 1.0
        distinct = {cell: value / unit if isinstance(value, Rate) else value for cell, value in distinct.items()}
    return np.fromiter(map(distinct.__getitem__, cells), np.float64, len(cells)), unit


def _respelling(cells: list[str], delimiter: str) -> Callable[[str], str]:
    """Whether 1,500 and 1.500 are thousands or decimals follows from the column's other cells, or is refused."""
    text = "\n" + "\n".join(cells)
    comma = re.search(r",\d{1,2}(?!\d)|,\d{4}|[\n ]0,\d|\d{4},\d|\.\d{3}[.,]\d", text)
    point = re.search(r"\.\d{1,2}(?!\d)|\.\d{4}|[\n ]0?\.\d|\d{4}\.\d|,\d{3}[.,]\d", text)

    def respell(cell: str) -> str:
        doubtful = re.fullmatch(r"\s*[1-9]\d{0,2}([.,])\d{3}(?![\d.,])\D*", cell)
        if doubtful is None:
            return cell
        if bool(comma) != bool(point):
            return cell.replace(",", ".") if doubtful[1] == ("," if comma else ".") else cell.replace(doubtful[1], "")
        if doubtful[1] == "." and delimiter == ";":
            raise ValueError(
                f"{quoted(cell)} is ambiguous in a file with semicolons; write {cell.replace('.', '')} or {cell}0"
            )
        return cell

    return respell
