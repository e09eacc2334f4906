"""SNDlib's native and XML formats: networks, and demand matrices."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from optnet.errors import quoted
from optnet.io.formats.xml_tree import Element
from optnet.io.numbers import parse_amount
from optnet.io.reading import Reading, Record, Traffic, fault, network_reading
from optnet.problem.problem import Note

_ENDS = r"(\S+) \( (\S+) (\S+) \)"
_LINES = {
    "NODES": (re.compile(r"(\S+)(?: \( (\S+) (\S+) \))?"), "id ( longitude latitude )"),
    "LINKS": (
        re.compile(_ENDS + r" (\S+) \S+ \S+ \S+ \( ((?:[^\s()]+ [^\s()]+ )*)\)"),
        "id ( source target ) capacity 3 costs ( modules )",
    ),
    "DEMANDS": (re.compile(_ENDS + r" \S+ (\S+) (\S+)"), "id ( source target ) routing-unit value max-hops"),
}
Row = tuple[Any, ...]


def read_sndlib_native(file: str, text: str) -> Reading:
    rows: dict[str, list[Row]] = {name: [] for name in _LINES}
    unit, paths = None, 0
    for section, line, content in _sections(file, text):
        if section == "META" and (match := re.fullmatch(r"unit ?= ?(\S+)", content)):
            unit = match[1]
        paths += section == "ADMISSIBLE_PATHS" and content.endswith(")") and "(" in content
        if section in _LINES:
            pattern, form = _LINES[section]
            if (match := pattern.fullmatch(content)) is None:
                raise fault(file, line, f"expected `{form}`, found {quoted(content)}")
            rows[section].append((line, *match.groups()))
    links = [(*row[:-1], row[-1].split()[::2]) for row in rows["LINKS"]]
    return _reading("sndlib-native", file, rows["NODES"], links, rows["DEMANDS"], unit, paths)


def _sections(file: str, text: str) -> Iterator[tuple[str, int, str]]:
    section, depth, line = "", 0, 0
    for line, raw in enumerate(text.split("\n"), 1):
        content = " ".join(raw.partition("#")[0].replace("(", " ( ").replace(")", " ) ").split())
        if not content or content.startswith("?"):
            continue
        before, depth = depth, depth + content.count("(") - content.count(")")
        if before == 0:
            if (match := re.fullmatch(r"([A-Za-z_]+) \(( \))?", content)) is None:
                raise fault(file, line, f"expected a section such as `NODES (`, found {quoted(content)}")
            section = match[1].upper()
        elif depth:
            yield section, line, content
    if depth:
        raise fault(file, line, f"the {section} section is not closed; is the file cut off?")


def read_sndlib_xml(file: str, root: Element) -> Reading:
    def ends(element: Element) -> Row:
        return element.line, element.attributes.get("id"), element.value("source") or "", element.value("target") or ""

    nodes = [
        (n.line, n.attributes.get("id"), n.value("coordinates/x"), n.value("coordinates/y"))
        for n in root.all("networkStructure/nodes/node")
    ]
    links = [
        (
            *ends(link),
            link.value("preInstalledModule/capacity") or "0",
            [m.text for m in link.all("additionalModules/addModule/capacity")],
        )
        for link in root.all("networkStructure/links/link")
    ]
    demands = [
        (*ends(d), d.value("demandValue"), d.value("maxPathLength") or "UNLIMITED") for d in root.all("demands/demand")
    ]
    paths = len(root.all("demands/demand/admissiblePaths/admissiblePath"))
    return _reading("sndlib-xml", file, nodes, links, demands, root.value("meta/unit"), paths)


def _reading(
    format: str, file: str, nodes: list[Row], links: list[Row], demands: list[Row], unit: str | None, paths: int
) -> Reading:
    def amount(line: int, what: str, text: Any) -> float:
        try:
            return parse_amount(text)
        except ValueError as error:
            raise fault(file, line, f"{what}: {error}") from None

    records: list[Record] = []
    bought = 0
    for line, name, source, target, installed, modules in links:
        capacity = amount(line, "capacity", installed) or None
        if capacity is None and modules:
            capacity, bought = max(amount(line, "module", module) for module in modules), bought + 1
        records.append((line, {"id": name, "from": source, "to": target, "capacity": capacity}))
    notes = [Note("assumed", f"links with no installed capacity have their largest module: {bought}")] * bool(bought)
    notes += [Note("dropped", f"admissible paths, so that a flow may take any path: {paths}")] * bool(paths)
    bits = re.fullmatch(r"([KMGT]?)BITPERSEC", (unit or "").upper())
    numbers = {"demand": np.array([amount(row[0], "demand", row[4]) for row in demands])}
    if any(row[5].upper() != "UNLIMITED" for row in demands):
        numbers["max_hops"] = np.array(
            [np.nan if row[5].upper() == "UNLIMITED" else amount(row[0], "max hops", row[5]) for row in demands]
        )
    size = bits and 1000.0 ** " KMGT".index(bits[1] or " ")
    lines, names, source, target = ([row[k] for row in demands] for k in range(4))
    traffic = Traffic(file, lines, source, target, numbers, {"id": names}, size) if demands else None
    listed: list[Record] = [(line, {"id": name, "x": x, "y": y}) for line, name, x, y in nodes]
    return network_reading(format, file, listed, records, unit=size, traffic=traffic, notes=notes)
