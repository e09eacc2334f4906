"""The rows below a header, as columns with known meanings."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import compress, repeat
from math import fsum, isclose

from optnet.errors import quoted
from optnet.io.formats.cells import Sheet, is_comment, is_number, is_unit, to_numbers, trimmed
from optnet.io.formats.headers import ENDS, Meaning, meanings_of, squeezed
from optnet.io.names import doubts_about, one_spelling
from optnet.io.reading import fault
from optnet.problem.arrays import Floats
from optnet.problem.problem import Correction, Note

_RANK = {"given": 0, "plain": 1, "likely": 2}
_TOTALS = ("total", "totals", "grand total", "sum")
_UNITS = ("unit", "units", "capacityunit", "demandunit")
_WORDS = {*ENDS, "id", "directed", "undirected", "oneway", "direction"}


class Table:
    def __init__(self, sheet: Sheet, meanings: Sequence[Meaning] | None, option: str) -> None:
        """The sheet's first row is the header. `option` is the one that names this file's columns."""
        self.file, self.option, self.notes = sheet.file, option, list[Note]()
        self._sheet = sheet = self._without_row_numbers(sheet) if meanings is None else sheet
        self.header = trimmed(sheet.rows[0])
        self._meanings = list(meanings_of(self.header) if meanings is None else meanings)
        self._read: set[int] = set()
        self._candidates: dict[str, list[int]] = {}
        for position, meaning in sorted(enumerate(self._meanings), key=lambda column: _RANK[column[1].sure]):
            if meaning.key is not None:
                self._candidates.setdefault(meaning.key, []).append(position)
        self._position = {key: k for key in self._candidates if (k := self._chosen(key)) is not None}
        self._rows, self.lines = self._body(sheet.rows[1:], sheet.lines[1:])
        if not self._rows:
            raise fault(sheet.file, sheet.lines[0], "no rows follow the header")
        self._drop_summed_row()
        for key, position in list(self._position.items()):
            if self._meanings[position].sure == "likely" and key not in _WORDS and not self._has_digits(position):
                del self._position[key]

    def __contains__(self, key: str) -> bool:
        return key in self._position

    def name(self, key: str) -> str:
        return self.header[self._position[key]]

    def sure(self, key: str) -> str:
        return self._meanings[self._position[key]].sure

    def rename(self, old: str, new: str) -> bool:
        """Let a column stand in for one that is absent or less sure."""
        if renames := old in self and (new not in self or _RANK[self.sure(old)] < _RANK[self.sure(new)]):
            self._position[new] = self._position.pop(old)
        return renames

    def forget(self, key: str) -> None:
        self._read.discard(self._position.pop(key))

    def peek(self, key: str) -> list[str]:
        """A column's cells, without counting it as read."""
        return self.cells(self._position[key])

    def cells(self, position: int) -> list[str]:
        return [row[position].strip() for row in self._rows]

    def candidates(self, key: str) -> list[int]:
        return self._candidates.get(key, [])

    def unclaimed(self) -> list[int]:
        """The columns that have no meaning so far, and that the user did not skip."""
        return [k for k, meaning in enumerate(self._meanings) if meaning.key is None and meaning.sure != "given"]

    def unit(self, key: str) -> float | None:
        return self._meanings[self._position[key]].unit

    def parsed(self, key: str, cells: Sequence[str], *, may_be_infinite: bool) -> Floats:
        """The numbers in `cells`, which are those of this column without their units."""
        name = self.name(key)
        return to_numbers(cells, None, self._sheet, lambda k: (self.lines[k], name), may_be_infinite=may_be_infinite)[0]

    def choose(self, key: str, position: int) -> None:
        self._position[key] = position

    def texts(self, key: str) -> list[str]:
        self._read.add(self._position[key])
        return self.peek(key)

    def numbers(self, key: str) -> tuple[Floats, float | None]:
        name, meaning = self.name(key), self._meanings[self._position[key]]
        cells = self._with_units(key)
        values, unit = to_numbers(
            cells,
            meaning.unit,
            self._sheet,
            lambda k: (self.lines[k], name),
            may_be_infinite=key == "peak_rate",
        )
        if unit is not None and meaning.unit is None:
            bare = sum(cell[-1].isdigit() for cell in compress(cells, (values > 0).tolist()))
            text = f"cells of `{name}` with no unit, beside others with one, are in bit/s: {bare}"
            self.notes += [Note("assumed", text)] * bool(bare)
        if meaning.sure == "likely":
            self.notes.append(self.correction("assumed", f"the column `{name}` is read as {key.replace('_', ' ')}"))
        elif meaning.sure == "plain" and squeezed(name) in ("value", "rate", "speed"):
            self.notes.append(Note("assumed", f"the column `{name}` is read as {key}"))
        if unit is None and (remark := re.search(r"\((.+?)\)", name[:200])):
            cause = f"`{remark[1]}` in the column `{name}` is no unit that optnet knows"
            self.notes.append(Note("assumed", f"{cause}, so its numbers are taken as they stand"))
        return values, unit

    def ends(self) -> tuple[list[str], list[str]]:
        source, target = (self._unmerged(key) if key in self else [""] * len(self._rows) for key in ("from", "to"))
        names = dict.fromkeys([*source, *target])
        if spelling := one_spelling(names, always=not self._has_plain_ends()):
            example = "{!a} is {!a}".format(*next(iter(spelling.items())))
            self.notes.append(self.correction("converted", f"nodes are brought to one spelling: {example}"))
            source, target = ([spelling.get(name, name) for name in end] for end in (source, target))
        self.notes += [
            Note("assumed", doubt) for doubt in doubts_about([name for name in names if name not in spelling])
        ]
        return source, target

    def ids(self, counted: Sequence[bool] | None = None) -> list[str] | None:
        """Names and labels may repeat, and are then no ids. A column that is called an id must hold ids.

        `counted` marks the rows that will be kept.
        """
        for position in self.candidates("id"):
            sure, name = self._meanings[position].sure, self.header[position]
            if position in self._position.values() and self._position.get("id") != position:
                continue
            if sure == "likely" and self._has_plain_ends():  # results stored for such a table know it by its ends
                continue
            stated = [cell for cell in compress(self.cells(position), counted or repeat(True)) if cell]
            if len(set(stated)) < len(stated) and sure == "plain" and name.lower().endswith("id"):
                self._refuse_repeats(position, counted)
            if len(set(stated)) == len(stated) or sure == "given" or (sure == "plain" and name.lower().endswith("id")):
                self.choose("id", position)
                return self.texts("id")
        return None

    def how_to_skip(self, name: str) -> str:
        given = self._meanings[self.header.index(name)].sure == "given"
        return f"to leave the column out, give {self.option} {'without it' if given else quoted(f'skip={name}')}"

    def correction(self, kind: str, text: str) -> Note:
        """A note on something that release 0.1.0 passed over, if it read this table at all."""
        return (Correction if self._has_plain_ends() else Note)(kind, text)

    def unread(self) -> list[str]:
        return [name for k, name in enumerate(self.header) if name and k not in self._read]

    def note_unread(self, lacking: str | None) -> None:
        """`lacking` is what the table should have had a column for."""
        nameless = [k for k, name in enumerate(self.header) if k and not name and any(self.cells(k))]
        if unread := self.unread() + [f"column {k + 1}" for k in nameless]:
            hint = f" (if one holds the {lacking}, name it with {self.option})" if lacking else ""
            self.notes.append(Note("dropped", f"columns that optnet has no use for: {', '.join(unread)}{hint}"))

    def _unmerged(self, key: str) -> list[str]:
        """pandas merges the cells of a source that several rows share."""
        cells = self.texts(key)
        for column, first, last in self._sheet.layout.merged:
            top, end = bisect_left(self.lines, first), bisect_right(self.lines, last)
            if column == self._position[key] and top < end and self.lines[top] == first:
                cells[top:end] = [cell or cells[top] for cell in cells[top:end]]
        return cells

    def _refuse_repeats(self, position: int, counted: Sequence[bool] | None) -> None:
        if not self._position.keys() >= ENDS:
            return
        seen, name = set[str](), self.header[position]
        rows = zip(self.lines, self.cells(position), self.peek("from"), self.peek("to"), strict=True)
        for line, cell, source, target in compress(rows, counted or repeat(True)):
            if cell and source != target:  # a loop will be dropped
                if cell in seen:
                    cause = f"{name} {quoted(cell)}: this id is repeated; {self.how_to_skip(name)}"
                    raise fault(self.file, line, cause)
                seen.add(cell)

    def _has_plain_ends(self) -> bool:
        return all(self.sure(key) == "plain" for key in ENDS if key in self)

    def _has_digits(self, position: int) -> bool:
        return any(re.search(r"\d", row[position]) for row in self._rows) or not any(self.cells(position))

    def _chosen(self, key: str) -> int | None:
        first, *rest = self._candidates[key]
        sure = self._meanings[first].sure
        rivals = [k for k in rest if self._meanings[k].sure == sure and len(self.header[k]) > 1]
        if not rivals or key == "id" or (sure == "likely" and key in ENDS):
            return first
        if sure == "likely":
            return None  # both are listed as unread
        names = f"the columns {quoted(self.header[first])} and {quoted(self.header[rivals[0]])} mean the same"
        word = {"from": "source", "to": "target", "amount": "rate"}.get(key, key)
        hint = f"keep one, or pick one with {self.option} {quoted(f'{word}={self.header[first]}')}"
        if self.header[first].casefold() == self.header[rivals[0]].casefold():
            hint = f"keep one, or name the columns in their order with {self.option} (- skips one)"
        raise fault(self.file, self._sheet.lines[0], f"{names}; {hint}")

    def _without_row_numbers(self, sheet: Sheet) -> Sheet:
        """R's write.table and pandas' to_string number the rows, and NumPy comments the header out."""
        if sheet.delimiter in (",", ""):
            return sheet
        header, rows = sheet.rows[0], [row for row in sheet.rows[1:] if any(row)]
        if sheet.delimiter == " " and header[0] in ("#", "%") and rows and len(rows[0]) < len(header):
            return replace(sheet, rows=[header[1:], *sheet.rows[1:]])
        if not rows or len(trimmed(rows[0])) != len(header) + 1:
            return sheet
        start = int(rows[0][0] == "1")
        if all(row[0] == str(k) and len(row) == len(header) + 1 for k, row in enumerate(rows, start)):
            self.notes.append(Note("dropped", "the first column, which has no header and numbers the rows"))
            return replace(sheet, rows=[["", *header], *sheet.rows[1:]])
        return sheet

    def _body(self, rows: list[list[str]], lines: Sequence[int]) -> tuple[list[list[str]], Sequence[int]]:
        width, key = len(self.header), self._position.get("to", self._position.get("route", 0))
        kept, repeated = [True] * len(rows), self._sheet.rows[0][key]
        unusual = [
            k
            for k, row in enumerate(rows)
            if len(row) != width or row[key].strip("-=: ") == "" or row[key] == repeated or row[0][:1] in ("#", "%")
        ]
        remarks = []
        for k in unusual:
            cells = trimmed(rows[k])
            # A spreadsheet pads the header to the widest row. A number there may be half of one with a decimal comma.
            is_padded = not self._sheet.delimiter or len(rows[k]) == len(self._sheet.rows[0])
            if len(cells) > width and is_padded and not is_number(cells[width]) and not is_comment(cells):
                remarks.append(lines[k])
                cells = trimmed(cells[:width])
            if not "".join(cells).strip("-=:+ ") or cells == self.header or is_comment(cells):
                kept[k] = False
            elif self._is_total(cells, key):
                kept[k] = False
                self.notes.append(Note("dropped", f"the row of totals on line {lines[k]}"))
            elif len(cells) > width or (len(rows[k]) < width and self._sheet.delimiter):
                hint = "; is a decimal comma unquoted?" if len(cells) > width and self._sheet.delimiter == "," else ""
                raise fault(self.file, lines[k], f"the row has {len(cells)} cells, but the header {width}{hint}")
            else:
                rows[k] = cells + [""] * (width - len(cells))
        if remarks:
            text = f"cells to the right of the header, in rows: {len(remarks)} (the first is line {remarks[0]})"
            self.notes.append(Note("dropped", text))
        return (rows, lines) if all(kept) else (list(compress(rows, kept)), list(compress(lines, kept)))

    def _is_total(self, cells: list[str], end: int) -> bool:
        position, first = next((k, cell) for k, cell in enumerate(cells) if cell)
        has_end = end != position and any(cells[end : end + 1]) and len(cells) >= len(self.header)
        return first.lower().rstrip(":") in _TOTALS and not has_end

    def _drop_summed_row(self) -> None:
        """A spreadsheet that sums every column sums numbered nodes too, so that its last row looks like a link."""
        *rows, last = self._rows
        if len(rows) < 2 or next(filter(None, trimmed(last))).lower().rstrip(":") not in _TOTALS:
            return
        for key in ENDS & self._position.keys():
            *above, total = self.peek(key)
            if all(map(str.isdecimal, (*above, total))) and isclose(fsum(map(float, above)), float(total)):
                self.notes.append(self.correction("dropped", f"the row of totals on line {self.lines[-1]}"))
                self._rows, self.lines = rows, self.lines[:-1]
                return

    def _with_units(self, key: str) -> list[str]:
        """A column called `unit` gives each row's."""
        cells, position = self.texts(key), next((k for k, n in enumerate(self.header) if squeezed(n) in _UNITS), None)
        if key not in ("capacity", "demand") or position is None or self._meanings[position].sure == "given":
            return cells
        units = self.cells(position)
        # Beside both a capacity and a demand, it could be the unit of either.
        if not any(units) or not all(map(is_unit, set(units) - {""})) or ("capacity" in self and "demand" in self):
            return cells
        self._read.add(position)
        self.notes.append(
            self.correction("converted", f"`{self.header[position]}` gives the unit of `{self.name(key)}`")
        )
        return [
            f"{cell} {unit}" if is_number(cell) and cell[-1].isdigit() else cell
            for cell, unit in zip(cells, units, strict=True)
        ]


def first_present(table: Table, keys: Collection[str]) -> str | None:
    """The surest of these columns; of equals, the first."""
    return min((key for key in keys if key in table), key=lambda key: _RANK[table.sure(key)], default=None)
