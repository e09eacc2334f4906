"""TNTP, the format of the Transportation Networks collection: tells its files apart, and reads a network."""

import math
import re
import statistics
from collections import Counter
from collections.abc import Mapping
from typing import Any

from optnet.errors import InputError, quoted
from optnet.io.formats.tntp_columns import NEEDED, column_names, is_per_lane, time_unit
from optnet.io.formats.tntp_nodes import positions_beside
from optnet.io.formats.tntp_text import ZONE_COUNT, TntpText, cells_of, node_name, plain_amount, split_tntp
from optnet.io.formats.tntp_trips import ORIGIN, TOTAL, read_trips
from optnet.io.reading import Reading, Record, fault, network_reading
from optnet.io.schema import parse_count
from optnet.problem.keys import TIME_UNIT, ZONES
from optnet.problem.problem import Note

OPENING = (
    r"^[ \t]*<(NUMBER OF (ZONES|NODES|LINKS)|END OF METADATA|TOTAL OD FLOW)>"
    r"|\A\s*Origin[ \t]+\d+\s+\d+[ \t]*:|\A\s*~[ \t]*init[ _]node\b"
)
Factors = Mapping[str, float]
"""Those of `toll_factor` and `distance_factor` that the user gave."""
FACTORS = {"toll_factor": ("TOLL FACTOR", "toll"), "distance_factor": ("DISTANCE FACTOR", "length")}
"""Each one's name in the metadata, and the column that it multiplies."""
_NODE_COUNT, _LINK_COUNT, _FIRST_THRU = "NUMBER OF NODES", "NUMBER OF LINKS", "FIRST THRU NODE"
_NODES_A_LINK = 100  # a count beyond this is a mistake, and its nodes would fill the memory


def given_factors(options: Mapping[str, Any]) -> dict[str, float]:
    factors = {}
    for name in (name for name in FACTORS if options.get(name) is not None):
        try:
            factors[name] = plain_amount(options[name])
        except ValueError as error:
            raise InputError(f"{flag(name)}: {error}") from None
    return factors


def flag(factor: str) -> str:
    return "--" + factor.replace("_", "-")


def read_tntp(file: str, content: str, as_traffic: bool, factors: Factors) -> Reading:
    text = split_tntp(file, content)
    if (TOTAL in text.metadata and _LINK_COUNT not in text.metadata) or any(ORIGIN.match(r) for _, r in text.rows[:1]):
        return read_trips(text)
    _refuse_other_files(text)
    if as_traffic:
        raise fault(file, None, "this is a TNTP network; give it as the problem, and its trips file as --flows")
    return _read_network(text, factors)


def _refuse_other_files(text: TntpText) -> None:
    headings = " ".join(heading for _, heading in text.headings).lower()
    if not text.rows:
        raise fault(text.file, None, "this TNTP file has no links and no trips; is it cut off?")
    if (width := len(cells_of(text.rows[0][1]))) >= len(NEEDED):
        return
    advice = "give the network (*_net.tntp) as the problem, and its trips (*_trips.tntp) as --flows"
    if re.search(r"\b(volume|flow)\s+cost\b", headings):
        raise fault(text.file, None, f"this is a TNTP flow file, which holds a solution's link volumes; {advice}")
    if _LINK_COUNT in text.metadata:
        return
    if width == 3 and not re.search(r"\b(to|head|term_node)\b|:", headings + text.rows[0][1]):
        cause = "this is a TNTP node file, which optnet reads by itself where it lies beside its network"
        raise fault(text.file, None, f"{cause}; {advice}")
    if not text.metadata:
        raise fault(text.file, None, f"this is neither a TNTP network nor a trip table; {advice}")


def _read_network(text: TntpText, given: Factors) -> Reading:
    names, rows, notes = _table(text)
    weights, on_factors = _weights(text, given, names, rows)
    links: list[Record] = []
    ends = set[str]()
    for line, row in rows:
        try:
            link = _link(row, weights)
        except ValueError as error:
            raise fault(text.file, line, str(error)) from None
        ends |= {link["from"], link["to"]}
        links += [(line, link)] * (link.get("capacity") != 0)
    if closed := len(rows) - len(links):
        notes.append(Note("dropped", f"links of capacity 0, on which any load would take for ever: {closed}"))
    notes += on_factors + _unused_columns(names, rows, weights) + _add_metrics([link for _, link in links])
    if is_per_lane(text):
        notes.append(Note("assumed", "each capacity is the whole link's, though the header says that it is by lane"))
    notes += text.unused_metadata([_NODE_COUNT, _LINK_COUNT, _FIRST_THRU, ZONE_COUNT, *dict(FACTORS.values())])
    nodes, on_nodes = _nodes(text, ends)
    positions, on_positions = positions_beside(text.file, nodes)
    zones, on_zones = _zones(text, nodes)
    reading = network_reading(
        "tntp",
        text.file,
        [(None, {"id": node, **positions.get(node, {})}) for node in nodes],
        links,
        directed=True,
        link_notes=notes + on_nodes + on_zones + on_positions,
        top_keys={TIME_UNIT: time_unit(text), ZONES: zones or None},
    )
    reading.zone_count = text.stated(ZONE_COUNT, parse_count)
    return reading


_Rows = list[tuple[int, dict[str, str]]]


def _table(text: TntpText) -> tuple[list[str], _Rows, list[Note]]:
    """The columns' names, and each link's line and cells."""
    rows = [(line, cells_of(row)) for line, row in text.rows]
    announced = text.stated(_LINK_COUNT, parse_count)
    if announced is not None and announced != len(rows):
        advice = "is the file cut off? If not, correct it" if announced > len(rows) else "correct it"
        raise text.fault(_LINK_COUNT, f"{announced} links are announced, but {len(rows)} follow; {advice}")
    width = Counter(len(cells) for _, cells in rows).most_common(1)[0][0]
    names, notes = column_names(text, width)
    for line, cells in rows:
        if len(cells) != width:
            cut_off = "; is the file cut off?" * (line == rows[-1][0] and len(cells) < width)
            raise fault(text.file, line, f"this link has {len(cells)} fields, but others have {width}{cut_off}")
    if len(rows) > 1 and [row for _, row in text.rows if not row.endswith(";")] == [text.rows[-1][1]]:
        raise fault(text.file, rows[-1][0], "only this last link lacks its `;`; is the file cut off?")
    unchecked = Note("assumed", f"{text.file} is whole; it states no <{_LINK_COUNT}> to check that by")
    named = [(line, dict(zip(names, cells, strict=True))) for line, cells in rows]
    return names, named, notes + [unchecked] * (announced is None)


def _weights(text: TntpText, given: Factors, names: list[str], rows: _Rows) -> tuple[dict[str, float], list[Note]]:
    """What a unit of each column adds to a link's time, where that is not 0."""
    weights, notes = {}, []
    for option, (name, column) in FACTORS.items():
        stated = text.stated(name, plain_amount)
        factor, source = (given[option], flag(option)) if option in given else (stated, f"<{name}>")
        if stated and factor != stated:
            notes.append(Note("dropped", f"<{name}> {stated:.10g}, which {flag(option)} replaces"))
        if not factor:
            continue
        if column not in names:
            cause = f"{source} needs a {column} column, but the columns are {', '.join(map(quoted, names))}"
            raise fault(text.file, None, cause)
        weights[column] = factor
        if _is_all_zero(rows, column):
            notes.append(Note("dropped", f"{source}, which has no effect: every {column} is 0"))
        else:
            notes.append(Note("converted", f"each link's delay includes {factor:.10g} times its {column}, by {source}"))
    return weights, notes


def _link(row: Mapping[str, str], weights: Mapping[str, float]) -> dict[str, Any]:
    """t (1 + b r^p) + c is (t + c) (1 + b' r^p) with b' = b t / (t + c), so the constant c joins the delay."""

    def read(column: str, parse: Any = plain_amount) -> Any:
        try:
            return parse(row[column])
        except ValueError as error:
            raise ValueError(f"{column}: {error}") from None

    time, b, power = read("free_flow_time"), read("b"), read("power")
    capacity = math.inf if row["capacity"].lower() in ("inf", "infinity") else read("capacity")
    delay = time + sum(factor * read(column) for column, factor in weights.items())
    link = {"from": read("init_node", node_name), "to": read("term_node", node_name), "delay": delay}
    if capacity == math.inf or (capacity == 0 and not (b and power)):  # the load has no effect
        return link | {"latency": {"polynomial": [delay + time * b * (power == 0)]}}
    return link | {"capacity": capacity, "latency": {"bpr": [b if delay == time else b * time / delay, power]}}


def _add_metrics(links: list[dict[str, Any]]) -> list[Note]:
    """Paths rank by their delay. A metric must be above 0, so the least is a millionth of a usual delay."""
    usual = statistics.median([link["delay"] for link in links if link["delay"]] or [1.0])
    least = float(f"1e{math.floor(math.log10(usual)) - 6}")
    for link in links:
        link["metric"] = max(link["delay"], least)
    raised = sum(link["delay"] < least for link in links)
    text = f"links that take less time than {least:g} count as that long when shortest paths are ranked: {raised}"
    return [Note("assumed", text)] * bool(raised)


def _is_all_zero(rows: _Rows, column: str) -> bool:
    return all(re.fullmatch(r"[0.,]+([eE][-+]?\d+)?", row[column]) for _, row in rows)


def _unused_columns(names: list[str], rows: _Rows, weights: Mapping[str, float]) -> list[Note]:
    unused = [name for name in names if name not in NEEDED and name not in weights and not _is_all_zero(rows, name)]
    options = {column: f" (see {flag(option)})" for option, (_, column) in FACTORS.items()}
    listed = ", ".join(name + options.get(name, "") for name in unused)
    return [Note("dropped", f"the links' columns that optnet does not use: {listed}")] * bool(unused)


def _nodes(text: TntpText, ends: set[str]) -> tuple[list[str], list[Note]]:
    """In the order of their numbers. Many networks announce nodes that no link has."""
    count, numbers = text.stated(_NODE_COUNT, parse_count), sorted(map(int, ends))
    if count is not None and numbers[0] >= 1 and numbers[-1] <= count <= _NODES_A_LINK * len(text.rows):
        return list(map(str, range(1, count + 1))), []
    differs = Note("dropped", f"<{_NODE_COUNT}> {count}, since the links have {len(numbers)}")
    return list(map(str, numbers)), [differs] * (count not in (None, len(numbers)))


def _zones(text: TntpText, nodes: list[str]) -> tuple[list[str], list[Note]]:
    if (first := text.stated(_FIRST_THRU, parse_count)) is None:
        return [], [Note("assumed", f"paths may cross every node, since the file states no <{_FIRST_THRU}>")]
    return [node for node in nodes if int(node) < first and first > 1], []
