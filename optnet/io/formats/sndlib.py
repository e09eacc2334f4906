"""SNDlib's native and XML formats: networks, and demand matrices."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from optnet.errors import quoted
from optnet.io.formats.xml_tree import Element
from optnet.io.numbers import parse_amount, parse_unit
from optnet.io.reading import Reading, Record, Traffic, fault, network_reading
from optnet.io.schema import AssumedCapacity
from optnet.problem.problem import Correction, Note

_ENDS = r"(\S+) \( (\S+) (\S+) \)"
_EMPTY_BRACKETS = r"(?: \( \))*"
_LINES = {
    "NODES": (
        re.compile(r"([^\s()]+)(?: \( ([^\s()]+) ([^\s()]+) \))?" + _EMPTY_BRACKETS),
        "id ( longitude latitude )",
    ),
    "LINKS": (
        re.compile(_ENDS + r" (\S+) (\S+) (\S+) (\S+) \( ((?:[^\s()]+ [^\s()]+ )*)\)" + _EMPTY_BRACKETS),
        "id ( source target ) capacity 3 costs ( modules )",
    ),
    "DEMANDS": (
        re.compile(_ENDS + r" (\S+) (\S+) (\S+)" + _EMPTY_BRACKETS),
        "id ( source target ) routing-unit value max-hops",
    ),
}
_COSTS = {
    "installed capacity": "preInstalledModule/cost",
    "routing": "routingCost",
    "setup": "setupCost",
    "modules": "additionalModules/addModule/cost",
}
Row = tuple[Any, ...]


class _Link(NamedTuple):
    line: int
    id: str | None
    source: str
    target: str
    installed: str
    modules: list[str]
    costs: list[list[str]]
    """In the order of `_COSTS`."""


class _Demand(NamedTuple):
    line: int
    id: str | None
    source: str
    target: str
    routing_unit: str
    value: str | None
    max_hops: str


def read_sndlib_native(file: str, text: str) -> Reading:
    rows: dict[str, list[Row]] = {name: [] for name in _LINES}
    unit, paths, unknown = None, 0, dict[str, None]()
    for section, line, content in _sections(file, text):
        if section in _LINES:
            pattern, form = _LINES[section]
            if (match := pattern.fullmatch(content)) is None:
                raise fault(file, line, f"expected `{form}`, found {quoted(content)}")
            rows[section].append((line, *match.groups()))
        elif section == "ADMISSIBLE_PATHS":
            paths += len(re.findall(r"\( [^()]+ \)", content))
        elif section != "META":
            unknown[section] = None
        elif match := re.fullmatch(r"unit ?= ?(.+)", content, re.IGNORECASE):
            unit = match[1]
    links = []
    for line, name, source, target, installed, *costs, modules in rows["LINKS"]:
        sizes, prices = modules.split()[::2], modules.split()[1::2]
        links.append(_Link(line, name, source, target, installed, sizes, [*([cost] for cost in costs), prices]))
    demands = [_Demand(*row) for row in rows["DEMANDS"]]
    reading = _reading("sndlib-native", file, rows["NODES"], links, demands, unit, paths)
    reading.notes += [Note("dropped", f"the section {section}, which is not SNDlib's") for section in unknown]
    return reading


def _sections(file: str, text: str) -> Iterator[tuple[str, int, str]]:
    section, depth, line = "", 0, 0
    for line, raw in enumerate(text.split("\n"), 1):
        content = " ".join(raw.partition("#")[0].replace("(", " ( ").replace(")", " ) ").split())
        if not content or content.startswith("?"):
            continue
        if depth and section == "META" and "=" in content:  # free text, whose brackets need not pair up
            yield section, line, content
            continue
        before, depth = depth, depth + content.count("(") - content.count(")")
        if before == 0:
            if (match := re.fullmatch(r"([A-Za-z_]+) \(( \))?", content)) is None:
                raise fault(file, line, f"expected a section such as `NODES (`, found {quoted(content)}")
            section = match[1].upper()
        elif depth > 0:
            yield section, line, content
        elif content != ")":
            raise fault(
                file, line, f"the `)` that closes {section} needs a line of its own, but is in {quoted(content)}"
            )
    if depth:
        raise fault(file, line, f"the {section} section is not closed; is the file cut off?")


def read_sndlib_xml(file: str, root: Element) -> Reading:
    def ends(element: Element) -> tuple[int, str | None, str, str]:
        return element.line, element.attributes.get("id"), element.value("source") or "", element.value("target") or ""

    nodes = [
        (n.line, n.attributes.get("id"), n.value("coordinates/x"), n.value("coordinates/y"))
        for n in root.all("networkStructure/nodes/node")
    ]
    links = []
    for link in root.all("networkStructure/links/link"):
        modules = [module.text for module in link.all("additionalModules/addModule/capacity")]
        costs = [[cost.text for cost in link.all(path)] for path in _COSTS.values()]
        links.append(_Link(*ends(link), link.value("preInstalledModule/capacity") or "0", modules, costs))
    demands = [
        _Demand(
            *ends(d), d.value("routingUnit") or "1", d.value("demandValue"), d.value("maxPathLength") or "UNLIMITED"
        )
        for d in root.all("demands/demand")
    ]
    paths = len(root.all("demands/demand/admissiblePaths/admissiblePath"))
    return _reading("sndlib-xml", file, nodes, links, demands, root.value("meta/unit"), paths)


def _reading(
    format: str, file: str, nodes: list[Row], links: list[_Link], demands: list[_Demand], unit: str | None, paths: int
) -> Reading:
    notes: list[Note] = []
    link_notes: list[Note] = []
    records = _links(file, links, link_notes)
    size = _unit(unit, notes) if unit else None
    traffic = _traffic(file, demands, size, paths) if demands else None
    listed: list[Record] = [(line, {"id": name, "x": x, "y": y}) for line, name, x, y in nodes]
    return network_reading(
        format, file, listed, records, unit=size, traffic=traffic, notes=notes, link_notes=link_notes
    )


def _amount(file: str, line: int, what: str, text: str | None) -> float:
    try:
        return parse_amount(text)
    except ValueError as error:
        raise fault(file, line, f"{what}: {error}") from None


def _links(file: str, links: list[_Link], notes: list[Note]) -> list[Record]:
    records: list[Record] = []
    bought = spare = 0
    for link in links:
        capacity = _amount(file, link.line, "capacity", link.installed) or None
        if capacity is None and link.modules:
            capacity = AssumedCapacity(max(_amount(file, link.line, "module", size) for size in link.modules))
            bought += 1
        elif link.modules:
            spare += 1
        records.append((link.line, {"id": link.id, "from": link.source, "to": link.target, "capacity": capacity}))
    if bought:
        text = f"links with no installed capacity have their largest module: {bought} (--capacity overrides)"
        notes.append(Note("assumed", text))
    notes += [Note("dropped", f"the modules of links that have installed capacity: {spare}")] * bool(spare)
    priced = [
        name for k, name in enumerate(_COSTS) if any(c.strip("0., \t\n") for link in links for c in link.costs[k])
    ]
    notes += [Note("dropped", f"the links' costs of {', '.join(priced)}")] * bool(priced)
    return records


def _unit(unit: str, notes: list[Note]) -> float | None:
    if bits := re.fullmatch(r"([KMGT]?)BITPERSEC", unit.upper()):
        return float(1000 ** " KMGT".index(bits[1] or " "))
    try:
        size = parse_unit(unit)
    except ValueError:
        notes.append(Note("dropped", f"the unit {quoted(unit)}, which is no rate that optnet knows"))
        return None
    notes.append(Correction("assumed", f"rates are in {unit}, the file's unit"))
    return size


def _traffic(file: str, demands: list[_Demand], unit: float | None, paths: int) -> Traffic:
    """SNDlib defines a demand's traffic as its routing unit times its value."""
    value = np.array([_amount(file, d.line, "demand", d.value) for d in demands])
    routing_unit = np.array([_amount(file, d.line, "routing unit", d.routing_unit) for d in demands])
    for k in np.flatnonzero(routing_unit == 0)[:1]:
        raise fault(file, demands[k].line, "routing unit: must be above 0")
    notes = [Note("dropped", f"admissible paths, so that a flow may take any path: {paths}")] * bool(paths)
    if scaled := np.count_nonzero((routing_unit != 1) & (value > 0)):
        notes.append(Correction("converted", f"demands that are their value times their routing unit: {scaled}"))
    numbers = {"demand": value * routing_unit}
    hops = [
        np.nan if d.max_hops.upper() == "UNLIMITED" else _amount(file, d.line, "max hops", d.max_hops) for d in demands
    ]
    if not np.isnan(hops).all():
        numbers["max_hops"] = np.array(hops)
    lines, names, source, target, *_ = map(list, zip(*demands, strict=True))
    return Traffic(file, lines, source, target, numbers, {"id": names}, unit, notes)
