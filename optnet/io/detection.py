"""Finds a file's format from its content, and reads it."""

import gc
import re
from pathlib import Path

from optnet.errors import quoted
from optnet.io.document import Document, parse_document
from optnet.io.formats import counted, gml, graphml, node_link, sndlib, tables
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
_DOCUMENT = r"""\A\s*[\[{]|^[ ]*["']?(format|links|flows|network|nodes|edges)["']?[ ]*:"""


def read_file(path: Path, *, as_traffic: bool = False) -> tuple[Reading, Document | None]:
    """The second value is set for a problem file. `as_traffic` settles what a table of ends and bandwidths is."""
    # The collector would scan a large table's rows again and again while they are made.
    collecting = gc.isenabled()
    gc.disable()
    try:
        return _read(str(path), read_bytes(path, MAX_PROBLEM_BYTES), as_traffic)
    finally:
        if collecting:
            gc.enable()


def _read(file: str, data: bytes, as_traffic: bool) -> tuple[Reading, Document | None]:
    if data.startswith(b"PK\x03\x04"):
        return tables.read_workbook(file, data, as_traffic), None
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
    # A broken problem file may show no sign of being one, and still deserves that reader's message.
    is_named_so = re.search(r"\.(ya?ml|json)(\.gz)?$", file, re.IGNORECASE) and re.search(r"\A\s*#|:(\s|$)", head)
    if not is_named_so and not re.search(_DOCUMENT, head, re.MULTILINE):
        return tables.read_text_table(file, text, as_traffic), None
    document = parse_document(file, text)
    if node_link.is_node_link(document.data):
        return node_link.read_node_link(file, document.data), None
    return Reading("problem file", parse_problem(document.data, document.place)), document
