"""REPETITA and BRITE: text in sections, each of which says how many lines it has."""

import re
from collections.abc import Sequence

import numpy as np

from optnet.errors import quoted
from optnet.io.durations import add_delays
from optnet.io.numbers import parse_amount
from optnet.io.reading import Reading, Record, Traffic, fault, network_reading, place
from optnet.problem.problem import Correction, Note

Rows = list[tuple[int, list[str]]]
_KBIT = 1e3
_FIELDS = {"edges": ("label", "src", "dest", "weight", "bw"), "demands": ("label", "src", "dest", "bw")}
_MICROSECONDS = (
    "microseconds, as is REPETITA's custom; Rocketfuel's files (rf*) look like milliseconds, "
    "for which give --scale-delays 1000"
)


def read_repetita(file: str, text: str) -> Reading:
    """Nodes are named by their position, as links and demands refer to them. `weight` is the routing metric."""
    found = _sections(
        file, text, r"(NODES|EDGES|DEMANDS)\s+(\d{1,12})", {"nodes": 3, "edges": 5, "demands": 4}, header="label"
    )
    reordered = _reorder(text, found)
    nodes: list[Record] = []
    for position, (line, (*label, x, y)) in enumerate(found["nodes"]):
        placed = {} if re.fullmatch(r"[0.]+", x + y) else {"x": x, "y": y}
        nodes.append((line, {"id": position, "label": " ".join(label), **placed}))
    links = [
        (line, dict(zip(("id", "from", "to", "metric", "capacity"), row, strict=False))) for line, row in found["edges"]
    ]
    amounts = []
    for line, row in found["demands"]:
        try:
            amounts.append(parse_amount(row[3]))
        except ValueError as error:
            raise fault(file, line, f"bw: {error}") from None
    names, source, target = ([row[k] for _, row in found["demands"]] for k in range(3))
    lines = [line for line, _ in found["demands"]]
    ids = {"id": names} if len(set(names)) == len(names) else {}
    traffic = Traffic(file, lines, source, target, {"demand": np.array(amounts)}, {**ids}, _KBIT) if amounts else None
    if len({link["id"] for _, link in links}) < len(links):
        links = [(line, {key: value for key, value in link.items() if key != "id"}) for line, link in links]
    if traffic is not None and any(len(row) > 4 for _, row in found["demands"]):
        traffic.notes.append(Note("dropped", "the demands' fields after `bw`"))
    names = _header(text, "edges")
    later = (
        [name for name in names if name not in _FIELDS["edges"]] if set(_FIELDS["edges"]) <= set(names) else ["delay"]
    )
    field = len(_FIELDS["edges"]) + later.index("delay") if "delay" in later else None
    notes = [] if field is None else _delays(file, found["edges"], links, field, 1e-6, _MICROSECONDS)
    if any(len(row) > 5 + (field is not None) for _, row in found["edges"]):
        notes.append(Note("dropped", "the links' fields other than label, src, dest, weight, bw and delay"))
    notes += [Note("dropped", "the links' labels, since some repeat")] * any("id" not in link for _, link in links)
    if traffic is not None and not ids:
        traffic.notes.append(Note("dropped", "the demands' labels, since some repeat"))
    return network_reading(
        "repetita", file, nodes, [*links], directed=True, unit=_KBIT, traffic=traffic, notes=reordered, link_notes=notes
    )


def _delays(file: str, rows: Rows, links: Sequence[Record], field: int, unit: float, said: str) -> list[Note]:
    stated = [(row[field] or None) if len(row) > field else None for _, row in rows]
    if not any(stated):
        return []
    notes = add_delays([link for _, link in links], stated, "delay", unit, lambda k: place(file, rows[k][0]))
    return [Note("assumed", f"the links' delays are in {said}")] * any("delay" in link for _, link in links) + notes


def _header(text: str, section: str) -> list[str]:
    header = re.search(rf"^{section}[ \t]+\d+\s{{1,100}}(label\b.*)", text, re.IGNORECASE | re.MULTILINE)
    return header[1].lower().split() if header else []


def _reorder(text: str, found: dict[str, Rows]) -> list[Note]:
    """Brings the fields to REPETITA's own order, where a section's header gives another."""
    notes: list[Note] = []
    for section, fields in _FIELDS.items():
        names = _header(text, section)
        if set(fields) <= set(names) and tuple(names[: len(fields)]) != fields:
            order = [*map(names.index, fields), *(k for k, name in enumerate(names) if name not in fields)]
            found[section] = [(line, [[*row, *[""] * len(names)][k] for k in order]) for line, row in found[section]]
            notes.append(Correction("converted", f"the {section} have their header's order: {' '.join(names)}"))
    return notes


def read_brite(file: str, text: str) -> Reading:
    found = _sections(
        file, text, r"(Nodes|Edges)\s*:\s*\(\s*(\d{1,12})\s*\)\s*:?", {"nodes": 3, "edges": 6}, header=None
    )
    if not found["edges"]:
        raise fault(file, None, "there is no `Edges:` section; is the file cut off?")
    nodes: list[Record] = [(line, {"id": row[0], "x": row[1], "y": row[2]}) for line, row in found["nodes"]]
    links: list[Record] = []
    for line, row in found["edges"]:
        way = {"U": {"duplex": "full"}, "D": {"duplex": "directed"}}.get(row[-1].upper(), {})
        links.append((line, {"id": row[0], "from": row[1], "to": row[2], "capacity": row[5], **way}))
    notes = [Note("dropped", "the links' lengths; each link has a routing metric of 1")]
    notes += _delays(file, found["edges"], links, 4, 1e-3, "milliseconds, as BRITE writes them")
    return network_reading("brite", file, nodes, links, link_notes=notes)


def _sections(file: str, text: str, opening: str, widths: dict[str, int], header: str | None) -> dict[str, Rows]:
    found: dict[str, Rows] = {name: [] for name in widths}
    promised: dict[str, tuple[int, int]] = {}
    section, pattern = None, re.compile(opening, re.IGNORECASE)
    for line, content in enumerate(map(str.strip, text.split("\n")), 1):
        fields = content.split()
        if match := pattern.fullmatch(content):
            section = match[1].lower()
            promised[section] = line, int(match[2])
        elif (
            section is None
            or not fields
            or content.startswith("#")
            or (not found[section] and fields[0].lower() == header)
        ):
            continue
        elif len(fields) < widths[section]:
            raise fault(
                file,
                line,
                f"expected at least {widths[section]} fields for one of the {section}, found {quoted(content)}",
            )
        else:
            found[section].append((line, fields))
    for name, (line, count) in promised.items():
        if len(found[name]) != count:
            raise fault(
                file, line, f"{count} {name} are announced, but {len(found[name])} follow; is the file cut off?"
            )
    return found
