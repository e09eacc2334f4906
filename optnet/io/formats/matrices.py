"""Traffic matrices: with names along the top and the left, along the top alone, or with none. Rows are sources."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from optnet.errors import quoted
from optnet.io.formats.cells import HEADER_WITHIN, Sheet, is_comment, is_missing, is_number, to_numbers, trimmed
from optnet.io.formats.headers import is_header, meaning_of
from optnet.io.names import whole_number
from optnet.io.numbers import parse_number
from optnet.io.reading import Traffic, fault
from optnet.problem.problem import Correction, Note

Rows = list[tuple[int, list[str]]]
_TOTAL_OR_NODE = ("all", "sum", "summe", "gesamt", "gesamtergebnis", "somme", "suma", "totale", "totaal")
_TOTAL = re.compile(r"(?:grand |row |column )?(?:totals?|sums?)\W*|" + "|".join(_TOTAL_OR_NODE), re.IGNORECASE)
_CROSSED_OUT = ("x", "X", "*", "\\")
_NO_DIAGONAL = "each row of the matrix is one cell short, so its diagonal is taken to be left out"
_WIDER_THAN_A_LIST = 8  # columns


@dataclass
class _Grid:
    names: list[str]
    """Of the columns."""
    sources: list[str]
    rows: Rows
    """Each row's line, and its cells without its name."""
    notes: list[Note] = field(default_factory=list)


def named_matrix_row(rows: list[list[str]]) -> int | None:
    """The row of names along the top: each row below starts with one of them."""
    filled = [(k, cells) for k, row in enumerate(rows[:HEADER_WITHIN]) if (cells := trimmed(row))]
    filled = [row for j, row in enumerate(filled) if not (j and _names_the_index(row[1], filled[j - 1][1]))]
    starts = [list(islice(filter(None, cells), 2)) for _, cells in filled]
    for position, (k, cells) in enumerate(filled[:-2]):
        under = filled[position + 1][1]
        # A matrix with no names has a row of numbers here, and so has a list of links.
        corner = "".join(cells[under.index(starts[position + 1][0]) :][:1])
        if len(cells) < 2 or (is_number(corner) and len(cells) >= len(under) and _are_values(cells)):
            continue
        names = {_folded(cell) for cell in cells if cell}
        below = [row for row in starts[position + 1 : position + max(3, len(names))] if not _TOTAL.fullmatch(row[0])]
        firsts = {row[0] for row in below}
        lists_links = all(len(row) > 1 and not is_value(row[1]) for row in below)
        if len(firsts) == len(below) > 1 and set(map(_folded, firsts)) <= names and not lists_links:
            return k
    return None


def has_default_labels(row: Sequence[str]) -> bool:
    """Those that pandas and R give to columns with no names."""
    names = [cell for cell in trimmed(row) if cell]
    ways = ("", 0), ("V", 1), ("X", 1)
    return any(names == [f"{letter}{k + first}" for k in range(len(names))] for letter, first in ways)


def read_stated_matrix(sheet: Sheet, option: str, may_have_names: bool) -> Traffic | None:
    """What the user calls a matrix. With names, its rows need not be its columns, as in a pivot table."""
    if (traffic := read_unnamed_matrix(sheet, stated=True)) is not None or not may_have_names:
        return traffic
    rows = [(line, cells) for line, cells in _filled(sheet) if not is_comment(cells)]
    top = next((k for k, (_, cells) in enumerate(rows[:-1]) if len(cells) > 1), None)
    if top is None or is_number(rows[top][1][0]):
        return None
    if not all(is_value(cell) for _, cells in rows[top + 1 :] for cell in list(filter(None, cells))[1:]):
        return None
    start, above = sheet.lines.index(rows[top][0]), [cell for _, cells in rows[:top] for cell in cells]
    below = replace(sheet, rows=sheet.rows[start:], lines=sheet.lines[start:])
    return read_named_matrix(below, above, option, stated=True)


def read_named_matrix(sheet: Sheet, above: Sequence[str], option: str, *, stated: bool = False) -> Traffic:
    """With `stated`, the user says that it is a matrix, so it need not be square."""
    header = trimmed(sheet.rows[0])
    body = [(line, cells) for line, cells in _filled(sheet)[1:] if not is_comment(cells)]
    if len(body) > 1 and _names_the_index(body[0][1], header):
        above, body = [*above, *body[0][1]], body[1:]
    left = next(k for k, cell in enumerate(body[0][1]) if cell)
    # Aligned text and R's write.table have no corner cell.
    cornerless = len(header) == len(body) and (sheet.delimiter == " " or _names_a_row(header[0], header, body))
    names = header if cornerless else header[left + 1 :]
    notes: list[Note] = []
    if _lacks_diagonal(sheet, names, body, left):
        column = {name: left + 1 + k for k, name in enumerate(names)}
        body = [(line, _with_blank(cells, column[cells[left]])) for line, cells in body]
        notes.append(Correction("assumed", _NO_DIAGONAL))
    for line, cells in body:
        if (
            len(cells) > left + 1 + len(names)
            or not any(cells[left : left + 1])
            or (sheet.delimiter == " " and len(cells) <= len(names))
        ):
            raise fault(sheet.file, line, f"expected a name and {len(names)} values, found {len(cells) - left} cells")
    last = sheet.rows[sheet.lines.index(body[-1][0])]
    if sheet.delimiter not in ("", " ") and len(last) < left + len(names):
        raise fault(sheet.file, body[-1][0], "the last row is short; is the file cut off?")
    grid = _Grid(names, [cells[left] for _, cells in body], [(line, cells[left + 1 :]) for line, cells in body], notes)
    if is_header(header, plainly=True):
        grid.notes.append(Correction("assumed", "the table is a traffic matrix, as its header names its rows"))
    _drop_totals(grid)
    # A header may have been capitalised; the rows' spelling counts.
    spelling = {_folded(name): name for name in grid.sources} | {name.casefold(): name for name in grid.sources}
    own = set(grid.sources)
    grid.names = [
        name if name in own else spelling.get(name.casefold()) or spelling.get(_folded(name), name)
        for name in grid.names
    ]
    _check_names(sheet, grid, option, stated)
    traffic = _traffic(sheet, grid, [*above, *header[: left + 1]])
    # R numbers the rows and calls the columns V1, V2, ... where a matrix has no names.
    position = {str(k + 1): str(k) for k in range(len(names))}
    if names == [f"V{number}" for number in position] and position.keys() == set(grid.sources):
        traffic.unnamed_nodes = len(names)
        traffic.source, traffic.target = ([position[n] for n in end] for end in (traffic.source, traffic.target))
    return traffic


def _check_names(sheet: Sheet, grid: _Grid, option: str, stated: bool) -> None:
    known, advice = set(grid.names), f". If its rows and its columns are meant to differ, give {option} matrix"
    if has_default_labels(sheet.rows[0]):
        advice = f". If this is a list and no matrix, name its columns, as in {option} -,source,target"
    for name, (line, _) in zip(grid.sources, grid.rows, strict=True):
        if name not in known and not stated:
            raise fault(sheet.file, line, f"the row {quoted(name)} is not among the matrix's columns{advice}")
    repeats = len(known) < len(grid.names) or len(set(grid.sources)) < len(grid.sources)
    if repeats or (len(known) != len(grid.sources) and not stated):
        found = f"it has {len(grid.names)} columns and {len(grid.rows)} rows{advice * (not repeats)}"
        raise fault(sheet.file, sheet.lines[0], f"a traffic matrix must be square, with each name once: {found}")


def _names_the_index(cells: list[str], header: list[str]) -> bool:
    """Where its columns have two levels, pandas gives the name of the index a row of its own."""
    return len(cells) == 1 and len(header) > 2 and _folded(cells[0]) not in map(_folded, header)


def _lacks_diagonal(sheet: Sheet, names: list[str], body: Rows, left: int) -> bool:
    """Each row is one cell short. Were that its last cell, the diagonal would hold no demands as it stands."""
    width, column = dict(zip(sheet.lines, map(len, sheet.rows), strict=True)), {n: k for k, n in enumerate(names)}
    if not sheet.delimiter or any(width[line] != left + len(names) or len(cells) <= left for line, cells in body):
        return False
    if sorted(cells[left] for _, cells in body) != sorted(names):
        return False
    return not _is_nothing([cell for _, cells in body for cell in cells[left + 1 + column[cells[left]] :][:1]])


def _with_blank(cells: list[str], position: int) -> list[str]:
    return [*cells[:position], "", *cells[position:]]


def read_unnamed_matrix(sheet: Sheet, *, stated: bool = False) -> Traffic | None:
    """A matrix whose rows have no names, or None if it could be something else. With `stated`, the user says it is."""
    rows = [(line, cells) for line, cells in _filled(sheet) if not is_comment(cells)]
    start = next((k for k, (_, cells) in enumerate(rows) if _are_values(cells)), None)
    if start is None:
        return None
    titles, body = [cells for _, cells in rows[:start]], rows[start:]
    left = min(next(k for k, cell in enumerate(cells) if cell) for _, cells in body) if not sheet.delimiter else 0
    body, top = [(line, cells[left:]) for line, cells in body], titles[-1][left:] if titles else []
    size = max(len(cells) for _, cells in body)
    if _is_short(sheet, body, size):
        return None
    notes: list[Note] = []
    has_corner = len(top) == size and not is_number(top[0]) and all(map(is_number, top[1:]))
    if has_corner and (top[0] or body[0][1][0] != "0") and all(whole_number(row[0]) is not None for _, row in body):
        return None  # numbered nodes along the top and the left
    if stated and len(body) == size + 1 and not _is_row_of_names(body):
        body, size = [(line, _with_blank(cells, k)) for k, (line, cells) in enumerate(body)], size + 1
        notes.append(Note("assumed", _NO_DIAGONAL))
    elif top[:1] == [""] and len(top) == size == len(body) + 1 and _count_up([cells[0] for _, cells in body]):
        body, top, size = [(line, cells[1:]) for line, cells in body], top[1:], size - 1  # pandas' row numbers
    elif len(body) == size + 1 and all(whole_number(cell) is not None for cell in body[0][1]):
        top, body = [str(whole_number(cell)) for cell in body[0][1]], body[1:]
    if len(body) != size or size < 2:
        return None
    above = [cell for cells in titles for cell in cells]
    named = len(set(top) - {""}) == len(top) == size
    if not (stated or named) and sheet.delimiter != " " and len(top) - top.count("") >= max(2, size - 1):
        return None  # a header that does not fit
    if not (stated or named) and (labelled := _with_numbered_corner(sheet, body)):
        return _traffic(sheet, labelled, above)
    if not stated and not _can_only_be_a_matrix(body):
        return None
    if named and top != [f"V{k + 1}" for k in range(size)]:
        note = Note("assumed", "the matrix's rows have no names, so they are in the order of its columns")
        return _traffic(sheet, _Grid(top, top, body, [*notes, note]), above)
    names = list(map(str, range(size)))
    # Where the first row and the first column agree, release 0.1.0 took them for names.
    kind = Correction if {cells[0] for _, cells in body} == set(body[0][1]) else Note
    note = kind("assumed", f"the matrix has no names: all {size} rows and columns hold demands, and rows are sources")
    traffic = _traffic(sheet, _Grid(names, names, body, [*notes, note]), above)
    traffic.unnamed_nodes = size
    comments = [cells for line, cells in _filled(sheet) if line < body[0][0] and is_comment(cells)]
    traffic.heading = [name for cell in (comments or [[]])[-1] if (name := cell.lstrip("#% "))]
    return traffic


def _is_row_of_names(body: Rows) -> bool:
    """Whether the first row names the columns of the square below it."""
    first, diagonal = body[0][1], [cell for k, (_, cells) in enumerate(body[1:]) for cell in cells[k : k + 1]]
    are_names = len(set(first)) == len(first) and all(whole_number(cell) is not None for cell in first)
    return has_default_labels(first) or (are_names and _is_nothing(diagonal))


def series_size(rows: Sequence[list[str]]) -> int | None:
    """The number of nodes, if each row could be a whole matrix."""
    size = round(len(rows[0]) ** 0.5)
    return size if size > 2 and all(len(row) == size * size and _are_values(row) for row in rows[:3]) else None


def _with_numbered_corner(sheet: Sheet, body: Rows) -> _Grid | None:
    """Numbered nodes along the top and the left look like a symmetric matrix's first row and column."""
    top, side = body[0][1][1:], [cells[0] for _, cells in body[1:]]
    if (
        sorted(top) != sorted(side)
        or len(set(top)) < max(2, len(top))
        or any(whole_number(name) is None for name in top)
    ):
        return None
    inner = [[*cells[1:], *[""] * len(top)][: len(top)] for _, cells in body[1:]]
    if len(top) < 3 and not _is_nothing([cells[k] for k, cells in enumerate(inner)]):
        return None  # as likely a few links
    symmetric = top == side and inner == list(map(list, zip(*inner, strict=True)))
    if symmetric and not _count_up(top):
        return None
    if symmetric or (len(top) < 3 and not _count_up(top)):
        raise fault(
            sheet.file,
            body[0][0],
            "the first row and column could be the nodes' numbers or demands. If they are names, leave the corner "
            "cell empty; if demands, give --flow-columns matrix (--columns matrix for a file on its own)",
        )
    note = Note("assumed", "the matrix's first row and column are the nodes' numbers")
    return _Grid(top, side, [(line, cells[1:]) for line, cells in body[1:]], [note])


def _can_only_be_a_matrix(body: Rows) -> bool:
    """Three links with a capacity each are a square of numbers too, and so is a series of flattened matrices."""
    rows = [cells for _, cells in body]
    if all(_is_nothing(cells[k : k + 1]) for k, cells in enumerate(rows)):
        return True
    if (size := series_size(rows)) and all(_is_nothing(cells[:: size + 1]) for cells in rows):
        return False
    return len(rows) > _WIDER_THAN_A_LIST or any(whole_number(cell) is None for cells in rows for cell in cells[:2])


def _drop_totals(grid: _Grid) -> None:
    row, column = (
        bool(_TOTAL.fullmatch("".join(own[-1:]))) and own[-1] not in other[:-1]
        for own, other in ((grid.sources, grid.names), (grid.names, grid.sources))
    )
    if row and column and grid.names[-1].lower() in _TOTAL_OR_NODE and not _last_row_adds_up(grid):
        return  # a node of that name
    if row:
        grid.sources, grid.rows = grid.sources[:-1], grid.rows[:-1]
    if column:
        grid.names = grid.names[:-1]
    if row or column:
        what = " and ".join(["row"] * row + ["column"] * column)
        grid.notes.append((Correction if row and column else Note)("dropped", f"the matrix's {what} of totals"))


def _last_row_adds_up(grid: _Grid) -> bool:
    try:
        sums = [sum(parse_number(cell) for cell in cells if not is_missing(cell)) for _, cells in grid.rows]
    except ValueError:
        return True
    return bool(np.isclose(sum(sums[:-1]), sums[-1], rtol=0.01))


def _traffic(sheet: Sheet, grid: _Grid, titles: Sequence[str]) -> Traffic:
    size = len(grid.names)
    cells = [cell for _, row in grid.rows for cell in [*row, *[""] * size][:size]]
    column = {name: k for k, name in enumerate(grid.names)}
    for own in (row * size + column[name] for row, name in enumerate(grid.sources) if name in column):
        cells[own] = "" if cells[own] in _CROSSED_OUT else cells[own]
    stated = next((title for title in titles if meaning_of(title).unit), "")
    if stated:
        kind = Note if meaning_of(stated).sure == "plain" and stated == titles[0] else Correction
        grid.notes.append(kind("assumed", f"the matrix's unit is that in {quoted(stated)}"))
    demand, unit = to_numbers(
        cells,
        meaning_of(stated).unit,
        sheet,
        lambda k: (grid.rows[k // size][0], f"column {quoted(grid.names[k % size])}"),
        may_be_nan=True,
    )
    lines = [line for line, _ in grid.rows for _ in range(size)]
    source = [name for name in grid.sources for _ in range(size)]
    target = grid.names * len(grid.sources)
    traffic = Traffic(sheet.file, lines, source, target, {"demand": demand}, unit=unit, notes=grid.notes)
    missing = np.isnan(demand)
    lacking = [k for k in np.flatnonzero(missing).tolist() if source[k] != grid.names[k % size]]
    if lacking:
        first = f"the first is from {quoted(source[lacking[0]])} to {quoted(grid.names[lacking[0] % size])}"
        traffic.notes.append(Note("assumed", f"missing cells of the matrix are no demand: {len(lacking)} ({first})"))
    return traffic.keeping(~missing) if missing.any() else traffic


def _filled(sheet: Sheet) -> Rows:
    return [(line, cells) for line, row in zip(sheet.lines, sheet.rows, strict=True) if (cells := trimmed(row))]


def _is_short(sheet: Sheet, body: Rows, size: int) -> bool:
    """Only a workbook leaves out the empty cells at the end of a row."""
    width = dict(zip(sheet.lines, map(len, sheet.rows), strict=True))
    return bool(sheet.delimiter) and any(width[line] < size for line, _ in body)


def _names_a_row(name: str, header: list[str], body: Rows) -> bool:
    return any(cells[0] == name for _, cells in body) and max(len(cells) for _, cells in body) > len(header)


def _folded(name: str) -> str:
    """Without the capitals, the `.0` of a float or the letter that R puts before a number."""
    number = whole_number(name[1:] if name[:1] in ("V", "X") else name)
    return name.casefold() if number is None else str(number)


def _count_up(names: list[str]) -> bool:
    numbers = list(map(whole_number, names))
    return numbers in (list(range(len(names))), list(range(1, len(names) + 1)))


def is_value(cell: str) -> bool:
    return is_number(cell) or is_missing(cell) or cell.lower() == "nan"


def _are_values(cells: list[str]) -> bool:
    return len(cells) > 1 and all(map(is_value, cells)) and any(map(is_number, cells))


def _is_nothing(cells: list[str]) -> bool:
    return all(not is_number(cell) or re.fullmatch(r"[-+]?[0.,]+([eE][-+]?\d+)?", cell) for cell in cells)
