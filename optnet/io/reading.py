"""What a reader found in a file, before options are applied."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from optnet.errors import InputError
from optnet.io.document import Keys
from optnet.io.schema import FlowEntry, ProblemFile, parse_problem
from optnet.problem.arrays import Floats
from optnet.problem.problem import Note

Record = tuple[int | None, dict[str, Any]]
"""A line number, and the keys of a node or a link as a problem file has them."""


@dataclass
class Traffic:
    """Flows in columns, so that a million of them need no object each. NaN marks a number that is not stated."""

    file: str
    lines: Sequence[int | None]
    source: Sequence[str]
    target: Sequence[str]
    numbers: dict[str, Floats]
    texts: dict[str, Sequence[Any]] = field(default_factory=dict)
    unit: float | None = None
    """How many bit/s its rates count in."""
    notes: list[Note] = field(default_factory=list)
    """Those of the reading's notes that go when these flows are replaced."""
    unnamed_nodes: int = 0
    """The size of a matrix that has no names. Its flows' ends are then positions, from "0"."""
    heading: Sequence[str] = ()
    """The words of the comment above such a matrix, which is where NumPy writes a header."""
    is_one_line: bool = False
    """Whether that matrix is a line of a series."""

    def place(self, flow: int) -> str:
        return place(self.file, self.lines[flow])

    def keeping(self, kept: Any) -> "Traffic":
        def picked(column: Sequence[Any]) -> list[Any]:
            return list(np.array([*column, None], dtype=object)[:-1][kept])

        numbers = {k: v[kept] for k, v in self.numbers.items()}
        texts: dict[str, Sequence[Any]] = {k: picked(v) for k, v in self.texts.items()}
        lines, source, target = map(picked, (self.lines, self.source, self.target))
        return replace(self, lines=lines, source=source, target=target, numbers=numbers, texts=texts)

    def without_idle(self, notes: list[Note]) -> "Traffic":
        """Drop the zero demands, and those from a node to itself."""
        zero = self.numbers.get("demand", np.ones(len(self.source))) == 0
        own = np.fromiter(map(str.__eq__, self.source, self.target), bool, len(zero)) & ~zero
        if "route" in self.texts:
            own &= np.array([route is None for route in self.texts["route"]], dtype=bool)
        for dropped, what in (zero, "zero demands"), (own, "demands from a node to itself"):
            notes += [Note("dropped", f"{what}: {dropped.sum()}")] * bool(dropped.any())
        return self.keeping(~(zero | own)) if (zero | own).any() else self

    def entries(self) -> list[FlowEntry]:
        columns = {
            "from": self.source,
            "to": self.target,
            **self.texts,
            **{k: v.tolist() for k, v in self.numbers.items()},
        }
        rows = (zip(columns, row, strict=True) for row in zip(*columns.values(), strict=True))
        flows = [{key: value for key, value in row if value not in (None, "") and value == value} for row in rows]
        return parse_problem({"flows": flows}, lambda keys: self.place(int(keys[1]))).flows or []


@dataclass
class Reading:
    format: str
    file: ProblemFile
    traffic: Traffic | None = None
    notes: list[Note] = field(default_factory=list)
    link_notes: Sequence[Note] = ()
    """Those of the notes that go when only the file's flows are wanted."""
    doubt: str | None = None
    """The message to give if links or capacities turn out to be missing, where a table may hold them unread."""
    zone_count: int | None = None
    """How many nodes may send traffic, where the file says so. A network and its traffic should agree."""


def place(file: str, line: int | None) -> str:
    return file if line is None else f"{file}, line {line}"


def fault(file: str, line: int | None, cause: str) -> InputError:
    return InputError(f"{place(file, line)}: {cause}")


def network_reading(
    format: str,
    file: str,
    nodes: list[Record] | None,
    links: list[Record],
    *,
    directed: bool | None = None,
    unit: str | float | None = None,
    traffic: Traffic | None = None,
    notes: Sequence[Note] = (),
    link_notes: Sequence[Note] = (),
    top_keys: Mapping[str, Any] | None = None,
) -> Reading:
    """Drops self-loops. With `directed` None, links are directed if each is listed both ways, else full duplex.

    The reading's notes are `notes`, `link_notes`, which are about the links alone, and the traffic's own.
    """
    link_notes = list(link_notes)
    kept = [
        record
        for record in links
        if record[1].get("from") is None or str(record[1]["from"]) != str(record[1].get("to"))
    ]
    link_notes += [Note("dropped", f"self-loops: {len(links) - len(kept)}")] * (len(kept) < len(links))
    if directed is None and any("duplex" not in link for _, link in kept):
        ways = Counter((str(link.get("from")), str(link.get("to"))) for _, link in kept)
        directed = all(ways[head, tail] == count for (tail, head), count in ways.items())
        how = "each is listed both ways, so they are directed" if directed else "each way has the link's capacity"
        twice = sum(tail < head and (head, tail) in ways for tail, head in ways) * (not directed)
        how += f", and pairs of nodes that are listed both ways have two links: {twice}" * bool(twice)
        which = "some links" if any("duplex" in link for _, link in kept) else "links"
        link_notes.append(Note("assumed", f"the file gives {which} no direction: {how} (--duplex overrides)"))
    sections = {"nodes": nodes, "links": kept}

    def locate(keys: Keys) -> str:
        records = sections.get(str(keys[0])) if len(keys) > 1 else None
        return place(file, records[int(keys[1])][0] if records else None)

    data = {name: [keys for _, keys in records] for name, records in sections.items() if records}
    top = {"unit": unit, "duplex": "directed" if directed else "full", **(top_keys or {})}
    problem = parse_problem({**data, **top}, locate)
    traffic = traffic and traffic.without_idle(traffic.notes)
    return Reading(format, problem, traffic, [*notes, *link_notes, *(traffic.notes if traffic else ())], link_notes)
