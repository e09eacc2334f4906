"""What an Excel sheet shows that the values of its cells leave out.

openpyxl tells none of it unless it holds the whole workbook in memory, so it is looked up in the XML.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from optnet.problem.problem import Note

_MERGED_DOWN = re.compile(rb'<mergeCell ref="([A-Z]{1,3})(\d{1,7}):\1(\d{1,7})"')
_HIDDEN_ROW = re.compile(rb'<row [^<>]{0,300}?hidden="(?:1|true)"')
_NOT_COMPUTED = re.compile(rb'<c r="(\w{2,10})"(?: s="\d+")?(?: t="n")?><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')
_UNIT_IN_FORMAT = re.compile(rb'formatCode="[^"]{0,100}?([kmgt](?:bit/s|bps|b/s))', re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    merged: Sequence[tuple[int, int, int]] = ()
    """The column, the first line and the last line of each cell that spans several rows."""
    uncomputed: str = ""
    """What to say of formulas that have no value."""
    notes: Sequence[Note] = ()


def layout_of(place: str, sheet: bytes, styles: bytes) -> Layout:
    from openpyxl.utils import column_index_from_string

    merged = [
        (column_index_from_string(column.decode()) - 1, int(first), int(last))
        for column, first, last in _MERGED_DOWN.findall(sheet)
    ]
    notes, uncomputed = [], ""
    if b"hidden=" in sheet and (hidden := len(_HIDDEN_ROW.findall(sheet))):
        notes.append(Note("assumed", f"{place}: rows that are hidden or filtered out count too: {hidden}"))
    if b"<f>" in sheet and (cells := _NOT_COMPUTED.findall(sheet)):
        uncomputed = (
            f"{place}: formulas with no saved value are blank cells: {len(cells)} (the first is {cells[0].decode()}); "
            "open the workbook in a spreadsheet program and save it"
        )
        notes.append(Note("assumed", uncomputed))
    if unit := _UNIT_IN_FORMAT.search(styles):
        notes.append(Note("dropped", f"the unit {unit[1].decode()} in a number format; state it in the header"))
    return Layout(merged, uncomputed, notes)
