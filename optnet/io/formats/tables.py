"""Text and workbooks that hold tables: of links, of flows, of nodes, or a square traffic matrix."""

import re
from dataclasses import dataclass, field

from optnet.errors import InputError, quoted
from optnet.io.formats import edge_lists
from optnet.io.formats.cells import (
    HEADER_WITHIN,
    Sheet,
    is_comment,
    is_number,
    read_sheets,
    split_plain,
    split_text,
    trimmed,
)
from optnet.io.formats.columns import Columns, named_table, shown
from optnet.io.formats.flow_tables import holds_flows, read_flows
from optnet.io.formats.headers import meaning_of, node_columns
from optnet.io.formats.link_tables import read_links
from optnet.io.formats.matrices import (
    has_default_labels,
    read_named_matrix,
    read_stated_matrix,
    read_unnamed_matrix,
    series_size,
)
from optnet.io.formats.sections import OF_FLOWS, Section, first_header, sections_of
from optnet.io.formats.table import Table
from optnet.io.reading import Reading, Record, Traffic, fault, network_reading
from optnet.problem.problem import Correction, Note

_UNIT_IN_TITLE = re.compile(r"\b[kmgt](?:bit|bps|b/s)", re.IGNORECASE)


def read_text_table(file: str, text: str, as_traffic: bool, columns: Columns | None = None) -> Reading:
    if "```" in text[:200]:  # pasted from a page in Markdown
        text = re.sub(r"^```\w*[ \t]*$", "", text, flags=re.MULTILINE)
    if edge_lists.FIRST_LINE.match(text[:100_000]):
        return _combined("edge-list", file, [edge_lists.edge_list_sheet(file, text)], as_traffic, columns)
    sheet = None
    if columns is not None and columns.headers:
        sheet = split_text(file, text, lambda rows: columns.header_row(rows) is not None and max(map(len, rows)) > 1)
    sheet = sheet or split_text(file, text, lambda rows: first_header(rows) is not None)
    sheet = sheet or split_plain(file, text, len(columns.meanings) if columns and not columns.headers else 2)
    return _combined("table", file, [sheet], as_traffic, columns)


def read_workbook(file: str, data: bytes, as_traffic: bool, columns: Columns | None = None) -> Reading:
    """One sheet may hold the links, and one the traffic."""
    sheets = read_sheets(file, data)
    uncomputed = next((sheet.layout.uncomputed for sheet in sheets if sheet.layout.uncomputed), None)
    try:
        reading = _combined("excel", file, sheets, as_traffic, columns)
    except InputError as error:
        raise InputError(f"{error}. {uncomputed}") if uncomputed else error from None
    reading.notes += dict.fromkeys(note for sheet in sheets for note in sheet.layout.notes)
    if uncomputed and reading.file.links and not reading.doubt:
        reading.doubt = f"{file}: a link has no capacity; give it one, or use --capacity. {uncomputed}"
    return reading


@dataclass
class _Found:
    """A file's tables, by what they hold."""

    links: list[tuple[Section, Table]] = field(default_factory=list)
    flows: list[tuple[Section, Table | Traffic]] = field(default_factory=list)
    nodes: list[Section] = field(default_factory=list)
    unknown: list[Section] = field(default_factory=list)


def _combined(format: str, file: str, sheets: list[Sheet], as_traffic: bool, columns: Columns | None) -> Reading:
    option = "--flow-columns" if as_traffic else "--columns"
    sections = [section for sheet in sheets for section in sections_of(sheet)]
    if not sections:
        raise fault(file, None, "the file is empty")
    found = _sorted_out(sections, as_traffic, columns, option)
    if not found.links and not found.flows:
        raise _not_understood(max(sections, key=lambda section: len(section.sheet.rows)), option)
    notes = [_dropped(section, option) for section in found.unknown]
    with_capacity = [(section, table) for section, table in found.links if "capacity" in table or "amount" in table]
    if len(found.links) > 1 and len(with_capacity) == 1:
        notes += [_dropped(section, option) for section, table in found.links if table is not with_capacity[0][1]]
        found.links = with_capacity
    for what, places in ("links", [s.place for s, _ in found.links]), ("traffic", [s.place for s, _ in found.flows]):
        if len(places) > 1:
            raise fault(file, None, f"more than one table holds {what}: {places[0]}, and {places[1]}; keep one")
    if len({section.sheet.file for section in sections}) < len(sections) and found.links and found.flows:
        starts = found.links[0][0].sheet.lines[0], found.flows[0][0].sheet.lines[0]
        notes.append(
            Correction("assumed", "the table on line {} holds links, and that on line {} flows".format(*starts))
        )
    traffic = None
    for section, flows in found.flows:
        traffic = read_flows(flows) if isinstance(flows, Table) else flows
        traffic.notes += _unit_left_in_title(section, traffic.unit)
    if not found.links:
        notes += [_dropped(section, option) for section in found.nodes]
        reading = network_reading(format, file, None, [], traffic=traffic, notes=notes)
        reading.doubt = str(_not_understood(found.unknown[0], option)) if found.unknown else None
        return reading
    section, table = found.links[0]
    links, unit = read_links(table)
    nodes = _placed_nodes(found.nodes, links, table.notes)
    own = table.notes + _unit_left_in_title(section, unit)
    reading = network_reading(format, table.file, nodes, links, unit=unit, traffic=traffic, notes=notes, link_notes=own)
    if "capacity" not in table:
        reading.doubt = (
            f"{section.place}: no column holds a capacity; the columns are {shown(table.header)}. "
            f"Name it with {option}, or use --capacity for links that have none"
        )
    return reading


def _sorted_out(sections: list[Section], as_traffic: bool, columns: Columns | None, option: str) -> _Found:
    found, named = _Found(), columns and _section_for(columns, sections, as_traffic)
    alone = sum(section.kind in ("table", "matrix") or section is named for section in sections) == 1
    has_flows = any(section.kind == "matrix" or _has_demands(section) for section in sections)
    for section in sections:
        if columns and section is named and columns.is_matrix:
            if section.kind == "matrix":
                matrix: Traffic | None = read_named_matrix(section.sheet, section.above, option, stated=True)
            else:
                matrix = read_stated_matrix(section.sheet, option, may_have_names=section.kind == "unknown")
            if matrix is None:
                cause = "needs a square of numbers, or numbers with names along their top and their left"
                raise InputError(f"{section.place}: {option} matrix {cause}")
            found.flows.append((section, matrix))
        elif section is named or section.kind == "table":
            table = (
                named_table(section.sheet, columns)
                if columns and section is named
                else Table(section.sheet, None, option)
            )
            expected = as_traffic and (alone or section is named)
            titled = len(sections) > 1 and "capacity" not in table and OF_FLOWS.search(_title(section))
            (found.flows if expected or titled or holds_flows(table) else found.links).append((section, table))
        elif section.kind == "matrix":
            found.flows.append((section, read_named_matrix(section.sheet, section.above, option)))
        elif section.kind == "nodes":
            found.nodes.append(section)
        elif not has_flows and _may_be_traffic(section, sections) and (matrix := read_unnamed_matrix(section.sheet)):
            found.flows.append((section, matrix))
            if len(sections) > 1:
                matrix.notes.append(Correction("assumed", f"{section.place}: this is a traffic matrix"))
        else:
            found.unknown.append(section)
    return found


def _title(section: Section) -> str:
    """A sheet's name, or else the line above the table."""
    return section.sheet.title or "".join(section.above[-1:])


def _may_be_traffic(section: Section, sections: list[Section]) -> bool:
    """Beside other tables, a square of numbers may as well hold distances."""
    return len(sections) == 1 or bool(re.search("flow|demand|traffic|matrix", _title(section), re.IGNORECASE))


def _has_demands(section: Section) -> bool:
    keys = {meaning_of(cell).key for cell in section.sheet.rows[0]}
    return section.kind == "table" and "demand" in keys and "capacity" not in keys


def _section_for(columns: Columns, sections: list[Section], as_traffic: bool) -> Section:
    """The table that the user names the columns of: the one that is not understood, or else the one asked for."""
    if columns.headers:
        fitting = [section for section in sections if columns.header_row(section.sheet.rows) is not None]
        if not fitting:
            listed = "; ".join(shown(_first_row(section)[1]) for section in sections[:5])
            cause = f"{columns.option}: no header has {shown(columns.headers)}; the columns are {listed}"
            raise InputError(f"{sections[0].sheet.file}: {cause}")
    else:
        fitting = [section for section in sections if section.kind in ("table", "unknown")]
        wide = [section for section in fitting if len(_first_row(section)[1]) >= max(2, len(columns.meanings))]
        fitting = [section for section in wide if section.kind == "unknown"] or wide or fitting[:1]
        matrices = [section for section in sections if section.kind == "matrix"]
        if columns.is_matrix and all(section.kind == "table" for section in fitting):
            fitting = matrices or fitting
        # Below V1, V2, V3 or 0, 1, 2, a list's row numbers look like a matrix's names.
        fitting = fitting or [section for section in matrices if has_default_labels(section.sheet.rows[0])]
        if not fitting:
            what = "a matrix with names" if sections[0].kind == "matrix" else "a table of nodes"
            raise InputError(f"{sections[0].place}: this is {what}, so {columns.option} does not apply")
    wants_flows = as_traffic or any(meaning.key == "demand" for meaning in columns.meanings)
    if len(fitting) > 1:
        fitting = [
            section
            for section in fitting
            if wants_flows == bool(_has_demands(section) or OF_FLOWS.search(_title(section)))
        ] or fitting
    if len(fitting) > 1:
        cause = f"{columns.option} fits more than one table: {fitting[0].place}, and {fitting[1].place}"
        raise InputError(f"{cause}; give the columns as NAME=HEADER, or keep one table")
    return fitting[0]


def _first_row(section: Section) -> tuple[int, list[str]]:
    """The header or, where there is none, the first row that is as wide as most."""
    head = zip(section.sheet.lines, section.sheet.rows[:HEADER_WITHIN], strict=False)
    rows = [(line, cells) for line, row in head if (cells := trimmed(row))] or [(section.sheet.lines[0], [])]
    if section.kind != "unknown":
        return rows[0]
    rows = [row for row in rows if not is_comment(row[1])] or rows
    widths = [len(cells) for _, cells in rows]
    usual = max(widths, key=lambda width: (widths.count(width), width))
    return next(row for row in rows if len(row[1]) >= usual)


def _not_understood(section: Section, option: str) -> InputError:
    line, cells = _first_row(section)
    file, example = section.sheet.file, "source,target," + ("capacity" if option == "--columns" else "demand")
    if section.kind == "nodes":
        return fault(file, line, f"this is a table of nodes, with the columns {shown(cells)}; give the table of links")
    if len(cells) < 2:
        return fault(file, line, f"this is no format that optnet reads, and no table: it starts with {shown(cells)}")
    cause = (
        f"A table needs a header with names such as source, target and capacity (or demand), or {option} to name "
        f"its columns in their order, as in {option} {example if len(cells) > 2 else 'source,target'} (- skips one)"
    )
    numeric = all(map(is_number, cells))
    if numeric and (size := series_size([cells])):
        series = f"If each line is a whole {size} by {size} matrix, this is a series, for `what-if --series`"
        cause = f"{series}; or save one matrix as a square. {cause}"
    elif numeric and len(cells) > 2:
        cause += f". If it is a square traffic matrix, give {option} matrix"
    elif len(cells) > 2 and option != "--columns":
        cause += f". If it is a traffic matrix, give {option} matrix"
    return fault(file, line, f"optnet cannot tell what these {len(cells)} columns are: {shown(cells)}. {cause}")


def _dropped(section: Section, option: str) -> Note:
    line, cells = _first_row(section)
    hint = f" ({option} can name its columns)" if len(cells) > 1 and section.kind == "unknown" else ""
    return Note("dropped", f"{section.sheet.file}, line {line}: a table that is not read, with {shown(cells)}{hint}")


def _unit_left_in_title(section: Section, unit: float | None) -> list[Note]:
    titles = [title for title in section.above if _UNIT_IN_TITLE.search(title)] if unit is None else []
    return [Note("dropped", f"the unit in the title {quoted(title)}; state it in the header") for title in titles[:1]]


def _placed_nodes(sections: list[Section], links: list[Record], notes: list[Note]) -> list[Record] | None:
    """The links' ends, with the coordinates that tables of nodes give them."""
    if not sections:
        return None
    nodes = {
        link[end]: (line, {"id": link[end]})
        for line, link in links
        if link["from"] != link["to"]
        for end in ("from", "to")
    }
    for section in sections:
        header, *rows = map(trimmed, section.sheet.rows)
        position, unlinked = node_columns(header) or {}, 0
        for cells in filter(None, rows):
            name, x, y = ("".join(cells[position[key] :][:1]) for key in ("id", "x", "y"))
            unlinked += name not in nodes
            if name in nodes and all(re.fullmatch(r"[-+]?\d{1,30}([.,]\d*)?", value) for value in (x, y)):
                nodes[name][1].update(x=x.replace(",", "."), y=y.replace(",", "."))
        notes += [Note("dropped", f"nodes that no link joins: {unlinked}")] * bool(unlinked)
        if unread := [name for k, name in enumerate(header) if name and k not in position.values()]:
            notes.append(Note("dropped", f"columns of the nodes that optnet has no use for: {', '.join(unread)}"))
    return list(nodes.values())
