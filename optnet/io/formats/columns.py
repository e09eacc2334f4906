"""`--columns` and `--flow-columns`: the user says what a table's columns are."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from optnet.errors import InputError, quoted, suggestion
from optnet.io.durations import time_named
from optnet.io.formats.cells import HEADER_WITHIN, Sheet, is_comment, is_missing, is_number, trimmed
from optnet.io.formats.headers import ENDS, Meaning, column_keys, is_header, meaning_of, meanings_of
from optnet.io.formats.table import Table
from optnet.io.reading import fault
from optnet.problem.problem import Note

_SKIP = ("", "-", "_", "skip")
_OFFERED = (
    *("source", "target", "id", "capacity", "capacity_back", "lanes", "metric", "directed", "direction", "duplex"),
    *("demand", "weight", "min_rate", "peak_rate", "route", "max_hops", "delay", "max_delay", "priority"),
)
_TEXTS = {None, *ENDS, "id", "route", "duplex", "directed", "undirected", "oneway", "direction"}


@dataclass(frozen=True)
class Columns:
    option: str
    parts: tuple[str, ...]
    meanings: tuple[Meaning, ...] = ()
    headers: tuple[str, ...] = ()
    """The header that each meaning is for. Without them, the meanings are in the order of the columns."""

    @property
    def is_matrix(self) -> bool:
        return not self.meanings

    @property
    def recorded(self) -> str | list[str]:
        return list(self.parts) if any("," in part for part in self.parts) else ",".join(self.parts)

    def header_row(self, rows: list[list[str]]) -> int | None:
        wanted = set(map(str.casefold, self.headers))
        head = enumerate(rows[:HEADER_WITHIN])
        return next((k for k, row in head if wanted <= set(map(str.casefold, trimmed(row)))), None)


def parse_columns(option: str, value: object) -> Columns | None:
    """From `source,target,-,capacity`, from `capacity=Commit rate,source=Side A`, or from a list of their parts."""
    if value is None:
        return None
    listed = value.split(",") if isinstance(value, str) else value
    if not isinstance(listed, list | tuple) or not all(part is None or isinstance(part, str) for part in listed):
        raise InputError(f"{option}: expected names such as source,target,capacity, found {quoted(value)}")
    parts = tuple("-" if part is None else part.strip() for part in listed)
    if [part.lower() for part in parts] == ["matrix"]:
        return Columns(option, parts)
    by_name = ["=" in part for part in parts]
    if any(by_name) and not all(by_name):
        raise InputError(f"{option}: name all columns in their order, or give each as NAME=HEADER, not both")
    meanings = tuple(_meaning(option, part.partition("=")[0].strip()) for part in parts)
    keys = [meaning.key for meaning in meanings if meaning.key]
    if len(set(keys)) < len(keys):
        raise InputError(f"{option}: two of {quoted(','.join(parts))} mean the same")
    headers = tuple(part.partition("=")[2].strip() for part in parts if "=" in part)
    if len(set(map(str.casefold, headers))) < len(headers):
        raise InputError(f"{option}: {quoted(','.join(parts))} names one column twice")
    if not headers and not set(keys) >= ENDS and "route" not in keys:
        raise InputError(f"{option} must name a source and a target, as in source,target,capacity")
    return Columns(option, parts, meanings, headers)


def _meaning(option: str, name: str) -> Meaning:
    if name.lower() in _SKIP:
        return Meaning(None, None, "given")
    meaning = Meaning("lanes") if name.lower() == "lanes" else meanings_of([name])[0]
    offered = [*_OFFERED, *column_keys("flow"), *column_keys("link")]
    if meaning.key is None and (timed := time_named(name)):
        meaning = Meaning(*timed)
    if meaning.key is None and name in offered:
        meaning = Meaning(name)
    if meaning.key is None:
        hint = suggestion(name.lower(), offered)
        raise InputError(f"{option}: unknown column {quoted(name)}{hint}; use {', '.join(offered)}, or - to skip one")
    return meaning._replace(sure="given")


def named_table(sheet: Sheet, columns: Columns) -> Table:
    return _by_name(sheet, columns) if columns.headers else _in_order(sheet, columns)


def _by_name(sheet: Sheet, columns: Columns) -> Table:
    """The columns that the user leaves out keep the meanings of their headers."""
    top = columns.header_row(sheet.rows) or 0
    header = trimmed(sheet.rows[top])
    given = dict(zip(map(str.casefold, columns.headers), columns.meanings, strict=True))
    meanings = [
        _with_unit(given[name.casefold()], name) if name.casefold() in given else own
        for name, own in zip(header, meanings_of(header), strict=True)
    ]
    keys = {meaning.key for meaning in meanings}
    if not keys >= ENDS and "route" not in keys:
        cause = f"add source=HEADER and target=HEADER to {columns.option}; the columns are {shown(header)}"
        raise fault(sheet.file, sheet.lines[top], cause)
    return Table(replace(sheet, rows=sheet.rows[top:], lines=sheet.lines[top:]), meanings, columns.option)


def _in_order(sheet: Sheet, columns: Columns) -> Table:
    count, notes = len(columns.meanings), list[Note]()
    top = _first_row(sheet, columns)
    rows, lines = sheet.rows[top:], sheet.lines[top:]
    skipped = [
        (line, cells) for line, row in zip(sheet.lines[:top], sheet.rows, strict=False) if (cells := trimmed(row))
    ]
    if _counts_the_rest(rows, columns):
        skipped.append((lines[0], trimmed(rows[0])))
        rows, lines = rows[1:], lines[1:]
    for line, cells in [(line, cells) for line, cells in skipped if not is_comment(cells)][-3:]:
        notes.append(Note("dropped", f"line {line}, above the table: {shown(cells)}"))
        _check_count(sheet.file, line, cells, rows)
    if _is_header(rows, columns):
        header = trimmed(rows[0])
        notes.append(Note("assumed", f"line {lines[0]} is a header, which {columns.option} replaces: {shown(header)}"))
        rows, lines = rows[1:], [lines[0], *lines[1:]]
    else:
        header, lines = [], [lines[0], *lines]
        if not any(map(_holds_numbers, columns.meanings)):
            notes.append(Note("assumed", f"line {lines[0]} is no header: {shown(trimmed(rows[0]))}"))
    # A first row may end in empty cells, but one that is narrower than the others hints at a decimal comma.
    width = max(
        count, len(header) or max(min(len(trimmed(row)), len(rows[0]) if sheet.delimiter else 200) for row in rows)
    )
    names = [name or f"column {k + 1}" for k, name in enumerate([*header, *[""] * width][:width])]
    meanings = [*columns.meanings, *[Meaning(None)] * width][:width]
    table = Table(
        replace(sheet, rows=[names, *rows], lines=lines), list(map(_with_unit, meanings, names)), columns.option
    )
    table.notes[:0] = notes
    return table


def _first_row(sheet: Sheet, columns: Columns) -> int:
    """Titles and counts above the table are not as wide as its rows, and name none of their nodes."""
    head = {k: row for k, row in enumerate(sheet.rows[:HEADER_WITHIN]) if trimmed(row) and not is_comment(row)}
    widths = [len(row) if sheet.delimiter else len(trimmed(row)) for row in head.values()] or [0]
    if max(widths) < len(columns.meanings):
        found = f"{columns.option} names {len(columns.meanings)} columns, but the table has {max(widths)}"
        raise fault(sheet.file, None, f"{found}: {shown(trimmed(next(reversed(head.values()), [])))}")
    needed = [k for k, meaning in enumerate(columns.meanings) if meaning.key in (*ENDS, "route")]
    usual = max(set(widths), key=lambda width: (widths.count(width), width))
    for k, row in head.items():
        cells = trimmed(row)
        has_ends = len(cells) > max(needed) and all(cells[position] for position in needed)
        # Split on spaces, a title may have any number of words.
        is_title = sheet.delimiter == " " and len(row) != usual and not (len(row) > 2 and is_number(row[-1]))
        is_short = len(row) < len(columns.meanings) and bool(sheet.delimiter)
        if not has_ends or (_is_count_line(cells) and len(cells) < usual):
            continue
        if not (is_title or is_short) or any(cells[needed[-1]] in other for j, other in head.items() if j > k):
            return k
    raise fault(sheet.file, None, f"no row has a source and a target where {columns.option} puts them")


def _is_count_line(cells: list[str]) -> bool:
    return len(cells) == 2 and all(cell.isascii() and cell.isdigit() and len(cell) < 13 for cell in cells)


def _counts_the_rest(rows: list[list[str]], columns: Columns) -> bool:
    """A first line `nodes links`, in a table whose rows are no wider."""
    if not _is_count_line(first := trimmed(rows[0])):
        return False
    rest = [cells for row in rows[1:] if (cells := trimmed(row))]
    ends = [k for k, meaning in enumerate(columns.meanings) if meaning.key in ENDS]
    nodes = {cell for cells in rest for k in ends for cell in cells[k : k + 1]}
    return list(map(int, first)) == [len(nodes), len(rest)]


def _check_count(file: str, line: int, cells: list[str], rows: list[list[str]]) -> None:
    found = sum(bool(trimmed(row)) for row in rows) if _is_count_line(cells) else None
    if found is not None and found < int(cells[1]) != 2 * found:
        raise fault(file, line, f"{cells[1]} rows seem to be announced, but {found} follow; is the file cut off?")


def _is_header(rows: list[list[str]], columns: Columns) -> bool:
    first, rest = trimmed(rows[0]), [cells for row in rows[1:] if (cells := trimmed(row))]
    ends = [k for k, meaning in enumerate(columns.meanings) if meaning.key in ENDS]
    others = {cell for cells in rest for k in ends for cell in cells[k : k + 1]}
    numbered = [cell for cell in first if cell] == list(map(str, range(len(first) - (first[0] == ""))))
    if numbered and others and (first[0] == "" or not any(map(is_number, others))):
        return True  # pandas numbers the columns that have no names
    if any(first[k] in others for k in ends):
        return False
    if is_header(first) and not any(map(is_number, first)):
        return True
    for k, cell in enumerate(first):
        holds_numbers = k < len(columns.meanings) and _holds_numbers(columns.meanings[k])
        below = [cells[k] for cells in rest[:HEADER_WITHIN] if len(cells) > k]
        is_word = not is_missing(cell) and not cell.lstrip("+-.")[:1].isdigit() and cell.lower() not in ("nan", "inf")
        if is_word and (holds_numbers or (below and all(map(is_number, below)))):
            return True
    return False


def _holds_numbers(meaning: Meaning) -> bool:
    key = (column_keys("flow") | column_keys("link")).get(meaning.key or "")
    return meaning.key not in _TEXTS if key is None else key.rate or key.traffic


def _with_unit(meaning: Meaning, header: str) -> Meaning:
    return meaning._replace(unit=meaning.unit or meaning_of(header).unit)


def shown(cells: Sequence[str]) -> str:
    listed = ", ".join(quoted(cell[:40]) for cell in cells[:30])
    return listed + (f" and {len(cells) - 30} more" if len(cells) > 30 else "")
