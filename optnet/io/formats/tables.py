"""Tables of links, of flows, or a square traffic matrix."""

import re
from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np

from optnet.errors import quoted
from optnet.io.formats.cells import HEADER_WITHIN, Sheet, read_sheets, split_text, to_numbers
from optnet.io.numbers import parse_unit
from optnet.io.reading import Reading, Record, Traffic, fault, network_reading
from optnet.problem.problem import Note

_NAMES = {
    "from": "from source src origin orig start tail u s a 1 ingress",
    "to": "to target dst dest destination end head v t d b z 2 egress sink",
    "id": "id name label link edge flow linkid edgeid flowid demandid linkname flowname",
    "capacity": "capacity cap linkcapacity speed linkspeed",
    "amount": "bandwidth bw rate value",
    "demand": "demand demands traffic volume load demandvalue",
    "weight": "weight budget",
    "metric": "metric cost igp igpmetric igpweight ospfcost",
    "duplex": "duplex",
    "route": "route path",
    "min_rate": "minrate min minimum minimumrate",
    "peak_rate": "peakrate peak max maxrate",
    "erlangs": "erlangs erlang",
    "max_blocking": "maxblocking",
    "call_rate": "callrate",
    "guaranteed": "guaranteed",
    "max_hops": "maxhops",
}
_KEY_OF = {name: key for key, names in _NAMES.items() for name in names.split()}
_RATES = ("demand", "min_rate", "peak_rate", "call_rate", "guaranteed")
_FLOW_NUMBERS = (*_RATES, "weight", "erlangs", "max_blocking", "max_hops")
_UNIT_IN_HEADER = re.compile(
    r"[\s_(\[,]+(?:in[\s_]+)?([kmgt]?(?:bits?|bytes?|b)(?:/s|/sec|ps|_s|_per_s)|[kmgt]bit)[)\]]?\s*$", re.IGNORECASE
)
_EXPECTED = (
    "this is no format that optnet reads. A table needs a header with columns such as source, target and capacity "
    "(or demand), or must be a square matrix with the nodes' names along its top and its left"
)


def read_text_table(file: str, text: str, as_traffic: bool) -> Reading:
    sheet = split_text(file, text, lambda rows: _header_row(rows) is not None or _matrix_row(rows) is not None)
    if sheet is None:
        raise fault(file, 1, _EXPECTED)
    return _combined("table", file, [sheet], as_traffic)


def read_workbook(file: str, data: bytes, as_traffic: bool) -> Reading:
    """One sheet may hold the links, and one the traffic."""
    return _combined("excel", file, read_sheets(file, data), as_traffic)


def _combined(format: str, file: str, sheets: list[Sheet], as_traffic: bool) -> Reading:
    networks, traffics, notes = [], [], list[Note]()
    for sheet in sheets:
        if (row := _matrix_row(sheet.rows)) is not None:
            traffics.append(_matrix(sheet, row))
        elif (row := _header_row(sheet.rows)) is not None:
            table = _Table(sheet, row, notes)
            named = len(sheets) > 1 and re.search(
                "flow|demand|traffic", sheet.file.rpartition("sheet")[2], re.IGNORECASE
            )
            if table.is_traffic(bool(named) or (as_traffic and len(sheets) == 1)):
                traffics.append(table.traffic())
            else:
                networks.append((sheet.file, *table.links()))
        elif any(map(any, sheet.rows)):
            notes.append(Note("dropped", f"{sheet.file}: no table of links or flows"))
    if not networks and not traffics:
        raise fault(file, None, _EXPECTED)
    if len(networks) > 1 or len(traffics) > 1:
        raise fault(file, None, f"more than one sheet holds {'links' if len(networks) > 1 else 'traffic'}; keep one")
    place, links, unit = networks[0] if networks else (file, [], None)
    return network_reading(
        format, place, None, links, unit=unit, traffic=traffics[0] if traffics else None, notes=notes
    )


def _column(header: str) -> tuple[str | None, float | None]:
    """The key that a header means, and the unit that it states."""
    unit = _UNIT_IN_HEADER.search(header[:200])
    name = re.sub(r"[\W_]+", "", re.sub(r"\(.*?\)", "", header[: unit.start() if unit else 200]).lower())
    bare = re.sub(r"^(node|router|site)|(node|router|site)?(id|name)?$", "", name)
    key = _KEY_OF.get(name) or (_KEY_OF[bare] if _KEY_OF.get(bare) in ("from", "to") else None)
    return None if name.isdigit() else key, unit and parse_unit(re.sub("_(per_)?s", "/s", unit[1]))


def _header_row(rows: list[list[str]]) -> int | None:
    for position, row in enumerate(rows[:HEADER_WITHIN]):
        keys = {_column(cell)[0]: cell.strip() for cell in row[:200]}
        # Letters such as a and b may as well be nodes' names, so they need another known column beside them.
        has_ends = {"from", "to"} <= keys.keys() and (
            min(len(keys["from"]), len(keys["to"])) > 1 or bool(keys.keys() - {"from", "to", None})
        )
        if has_ends or {"id", "route"} <= keys.keys():
            return position
    return None


def _trimmed(row: list[str]) -> list[str]:
    cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _matrix_row(rows: list[list[str]]) -> int | None:
    """The row of names along the top: each row below starts with one of them."""
    if _header_row(rows) is not None:
        return None
    filled = [(k, cells) for k, row in enumerate(rows[:HEADER_WITHIN]) if (cells := _trimmed(row))]
    for position, (k, cells) in enumerate(filled):
        names = {cell for cell in cells if cell}
        below = [next(cell for cell in row if cell) for _, row in filled[position + 1 : position + max(3, len(names))]]
        if len(set(below)) == len(below) > 1 and set(map(str.casefold, below)) <= set(map(str.casefold, names)):
            return k
    return None


def _matrix(sheet: Sheet, top: int) -> Traffic:
    """Rows are sources."""
    header = _trimmed(sheet.rows[top])
    body = [(sheet.lines[k], cells) for k in range(top + 1, len(sheet.rows)) if (cells := _trimmed(sheet.rows[k]))]
    left = next(k for k, cell in enumerate(body[0][1]) if cell)
    # Aligned text has no empty corner cell.
    names = header if sheet.delimiter == " " and len(header) == len(body) else header[left + 1 :]
    # A header may have been capitalised; the rows' spelling counts.
    rows = {name: name for _, cells in body for name in cells[left : left + 1]}
    spelling = {name.casefold(): name for name in rows}
    names = [rows.get(name) or spelling.get(name.casefold(), name) for name in names]
    for line, cells in body:
        if cells[left:] and cells[left] not in names:
            raise fault(sheet.file, line, f"the row {quoted(cells[left])} is not among the matrix's columns")
        if (
            len(cells) > left + 1 + len(names)
            or not any(cells[left : left + 1])
            or (sheet.delimiter == " " and len(cells) <= len(names))
        ):
            raise fault(sheet.file, line, f"expected a name and {len(names)} values, found {len(cells) - left} cells")
    if sorted(cells[left] for _, cells in body) != sorted(set(names)) or len(set(names)) < len(names):
        raise fault(
            sheet.file,
            sheet.lines[top],
            f"a traffic matrix must be square, with each name once: it has {len(names)} columns and {len(body)} rows",
        )
    size = len(names)
    if sheet.delimiter not in ("", " ") and len(sheet.rows[sheet.lines.index(body[-1][0])]) < left + size:
        raise fault(sheet.file, body[-1][0], "the last row is short; is the file cut off?")
    values = [cell for _, cells in body for cell in [*cells[left + 1 :], *[""] * size][:size]]
    stated = [_column(cell)[1] for row in sheet.rows[: top + 1] for cell in row[: left + 1]]
    demand, unit = to_numbers(
        values,
        next(filter(None, stated), None),
        sheet,
        lambda k: (body[k // size][0], f"column {quoted(names[k % size])}"),
    )
    lines, source = ([row[k] if k == 0 else row[1][left] for row in body for _ in names] for k in range(2))
    return Traffic(sheet.file, lines, source, names * size, {"demand": np.nan_to_num(demand)}, unit=unit)  # type: ignore[arg-type]


class _Table:
    """The rows below a header, as columns."""

    def __init__(self, sheet: Sheet, top: int, notes: list[Note]) -> None:
        self._sheet, self._notes, self._header = sheet, notes, _trimmed(sheet.rows[top])
        self._position: dict[str, int] = {}
        self._units: dict[str, float | None] = {}
        for position, (key, unit) in enumerate(map(_column, self._header)):
            if key in self._position and key != "id" and len(self._header[position]) > 1:
                first, second = quoted(self._header[self._position[key]]), quoted(self._header[position])
                raise fault(sheet.file, sheet.lines[top], f"the columns {first} and {second} mean the same; keep one")
            if key is not None:
                self._position.setdefault(key, position)
                self._units[key] = unit
        self._rows, self._lines = self._body(sheet.rows[top + 1 :], sheet.lines[top + 1 :], sheet.rows[top])
        if not self._rows:
            raise fault(sheet.file, sheet.lines[top], "no rows follow the header")

    def _body(
        self, rows: list[list[str]], lines: Sequence[int], header: list[str]
    ) -> tuple[list[list[str]], Sequence[int]]:
        width, key = len(self._header), self._position.get("to", self._position.get("route", 0))
        kept, first, repeated = [True] * len(rows), next(k for k, cell in enumerate(self._header) if cell), header[key]
        for k in [
            k
            for k, row in enumerate(rows)
            if len(row) != width or row[key].strip("-=: ") == "" or row[key] == repeated or row[0][:1] == "#"
        ]:
            cells = _trimmed(rows[k])
            if (
                not "".join(cells).strip("-=:+ ")
                or cells == self._header
                or (cells[0].startswith("#") and not cells[0][1:2].isalnum())
            ):
                kept[k] = False
            elif (
                cells[first:][:1]
                and cells[first].lower().rstrip(":") in ("total", "sum")
                and not any(cells[key : key + 1] * (key != first))
            ):
                kept[k] = False
                self._notes.append(Note("dropped", f"the row of totals on line {lines[k]}"))
            elif len(cells) > width or (len(rows[k]) < width and self._sheet.delimiter):
                hint = "; is a decimal comma unquoted?" if len(cells) > width and self._sheet.delimiter == "," else ""
                raise fault(self._sheet.file, lines[k], f"the row has {len(cells)} cells, but the header {width}{hint}")
            else:
                rows[k] = cells + [""] * (width - len(cells))
        return (rows, lines) if all(kept) else (list(compress(rows, kept)), list(compress(lines, kept)))

    def is_traffic(self, expected: bool) -> bool:
        if expected or "capacity" in self._position:
            return expected
        return not self._position.keys().isdisjoint({"demand", "route", "erlangs", "peak_rate", "min_rate"})

    def links(self) -> tuple[list[Record], float | None]:
        self._rename("amount", "capacity")
        if self._rename("weight", "metric"):
            self._notes.append(Note("assumed", "the links' `weight` is their routing metric"))
        columns: dict[str, Any] = {
            key: self._texts(key) for key in ("id", "from", "to", "duplex") if key in self._position
        }
        unit = None
        for key in {"capacity", "metric"} & self._position.keys():
            values, own_unit = self._numbers(key)
            columns[key], unit = values.tolist(), own_unit if key == "capacity" else unit
        self._note_unused(columns)
        rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
        stated = (
            {key: value for key, value in row.items() if value == value and (value != "" or key in ("from", "to"))}
            for row in rows
        )
        return list(zip(self._lines, stated, strict=True)), unit

    def traffic(self) -> Traffic:
        self._rename("amount", "demand")
        if "capacity" in self._position and "demand" not in self._position:
            raise fault(
                self._sheet.file, None, "this table has capacities and no demands, so it is a network, not traffic"
            )
        found = {key: self._numbers(key) for key in _FLOW_NUMBERS if key in self._position}
        unit = next((found[key][1] for key in _RATES if key in found and found[key][1]), None)
        numbers = {
            key: values * (own / unit if own and unit and key in _RATES else 1) for key, (values, own) in found.items()
        }
        for row in (
            np.flatnonzero(np.isnan(numbers.get("demand", np.zeros(0))))[:1] if numbers.keys() == {"demand"} else ()
        ):
            raise fault(self._sheet.file, self._lines[row], "the demand is missing; write 0 for none")
        texts: dict[str, Sequence[Any]] = {"id": self._texts("id")} if "id" in self._position else {}
        if "route" in self._position:
            texts["route"] = [re.split(r"[\s,;|]+", route) if route else None for route in self._texts("route")]
        self._note_unused({*numbers, *texts, "from", "to"})
        source, target = (
            self._texts(key) if key in self._position else [""] * len(self._rows) for key in ("from", "to")
        )
        return Traffic(self._sheet.file, self._lines, source, target, numbers, texts, unit)

    def _rename(self, old: str, new: str) -> bool:
        if renames := old in self._position and new not in self._position:
            self._position[new], self._units[new] = self._position.pop(old), self._units[old]
        return renames

    def _texts(self, key: str) -> list[str]:
        position = self._position[key]
        return [row[position].strip() for row in self._rows]

    def _numbers(self, key: str) -> tuple[np.ndarray, float | None]:
        name = self._header[self._position[key]]
        return to_numbers(
            self._texts(key),
            self._units[key],
            self._sheet,
            lambda k: (self._lines[k], name),
            may_be_infinite=key == "peak_rate",
        )

    def _note_unused(self, used: Any) -> None:
        positions = {self._position[key] for key in used if key in self._position}
        if unused := [name for k, name in enumerate(self._header) if name and k not in positions]:
            self._notes.append(Note("dropped", f"columns that optnet has no use for: {', '.join(unused)}"))
