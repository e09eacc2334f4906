"""Finds a file's format from its content, and reads it."""

import re
from pathlib import Path

from optnet.errors import quoted
from optnet.io.collector import collector_paused
from optnet.io.document import Document, parse_document
from optnet.io.formats import counted, gml, graphml, node_link, sndlib, tables, tntp
from optnet.io.formats.columns import Columns
from optnet.io.formats.headers import is_header
from optnet.io.formats.xml_tree import parse_xml
from optnet.io.reading import Reading, fault
from optnet.io.schema import parse_problem
from optnet.io.text import MAX_PROBLEM_BYTES, as_text, read_bytes

_LOOKED_AT = 100_000  # characters
_BY_OPENING = (
    (r"\A\s*\?SNDlib|^(NODES|DEMANDS)[ \t]*\([ \t]*$", sndlib.read_sndlib_native),
    (r"^[ \t]*graph\s{0,100}\[", gml.read_gml),
    (r"^(NODES|DEMANDS)[ \t]+\d+\s{1,100}label\b", counted.read_repetita),
    (r"^Topology:[ \t]*\(", counted.read_brite),
)
_COMMENTED_JSON = r"\A\s*(//|/\*)(?s:.*?)(^|\*/)[ \t]*\{|"
_DOCUMENT = _COMMENTED_JSON + r"""\A\s*[\[{]|^[ ]*["']?(format|links|flows|network|nodes|edges)["']?[ ]*:"""


def read_file(
    path: Path, *, as_traffic: bool = False, columns: Columns | None = None, factors: tntp.Factors | None = None
) -> tuple[Reading, Document | None]:
    """The second value is set for a problem file. `as_traffic` settles what a table of ends and bandwidths is."""
    with collector_paused():
        reading, document = _read(str(path), read_bytes(path, MAX_PROBLEM_BYTES), as_traffic, columns, factors or {})
    # A problem file hands the columns and the factors on to the network that it names.
    if columns is not None and reading.format not in ("table", "excel", "edge-list") and reading.file.network is None:
        raise fault(
            str(path), None, f"{columns.option} names a table's columns, but this file's format is {reading.format}"
        )
    for name in factors or () if reading.file.network is None else ():
        if reading.format != "tntp" or not reading.file.links:
            found = "this is a trip table" if reading.format == "tntp" else f"this file's format is {reading.format}"
            raise fault(str(path), None, f"{tntp.flag(name)} applies to a TNTP network, but {found}")
    return reading, document


def _read(
    file: str, data: bytes, as_traffic: bool, columns: Columns | None, factors: tntp.Factors
) -> tuple[Reading, Document | None]:
    if data.startswith(b"PK\x03\x04"):
        return tables.read_workbook(file, data, as_traffic, columns), None
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise fault(file, None, "this is an old Excel (.xls) or an encrypted workbook; save it as .xlsx or CSV")
    text = as_text(data, file)
    head = text[:_LOOKED_AT]
    if re.match(r"\s*<(\?xml|!|graphml|network)", head):
        root = parse_xml(file, text)
        if root.tag not in ("graphml", "network"):
            raise fault(file, root.line, f"expected GraphML or SNDlib XML, found the element {quoted(root.tag)}")
        return (graphml.read_graphml if root.tag == "graphml" else sndlib.read_sndlib_xml)(file, root), None
    for opening, reader in _BY_OPENING:
        if re.search(opening, head, re.MULTILINE | re.IGNORECASE):
            return reader(file, text), None
    # The link volumes of a TNTP solution would pass for demands.
    is_named_so = columns is None and re.search(r"\.tntp(\.gz)?$", file, re.IGNORECASE)
    if is_named_so or re.search(tntp.OPENING, head, re.MULTILINE | re.IGNORECASE):
        return tntp.read_tntp(file, text, as_traffic, factors), None
    # A broken problem file may show no sign of being one, and still deserves that reader's message.
    is_named_so = re.search(r"\.(ya?ml|json)(\.gz)?$", file, re.IGNORECASE) and re.search(r"\A\s*#|:(\s|$)", head)
    if not is_named_so and not re.search(_DOCUMENT, head, re.MULTILINE):
        return tables.read_text_table(file, text, as_traffic, columns), None
    document = parse_document(file, text)
    records = document.data if isinstance(document.data, list) else []
    if records and isinstance(records[0], dict) and is_header(list(map(str, records[0]))):
        raise fault(file, None, "this is a table as a list of records, which optnet does not read; save it as CSV")
    if node_link.is_node_link(document.data):
        return node_link.read_node_link(file, document.data), None
    return Reading("problem file", parse_problem(document.data, document.place)), document
