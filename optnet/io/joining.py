"""Joins a network with the traffic of another file, or of another table."""

from dataclasses import replace

from optnet.errors import InputError, quoted
from optnet.io.names import composed, whole_number
from optnet.io.reading import Reading, Traffic
from optnet.io.schema import ProblemFile
from optnet.io.units import with_flows_in_bits
from optnet.problem.problem import Note

_ENDS = "source", "target"


def with_flows_of(reading: Reading, other: Reading, name: str) -> Reading:
    """`other`, read from the file `name`, replaces the flows. Only notes on what is left out are left out."""
    if not other.file.flows and not (other.traffic and other.traffic.source):
        raise InputError(f"{name}: --flows needs a file with flows, but this one has none")
    stated = {
        "flows": with_flows_in_bits(other.file),
        "demand_as": other.file.demand_as or reading.file.demand_as,
        "traffic": None,
    }
    notes = notes_without_flows(reading)
    if replaced := len(reading.traffic.source if reading.traffic else reading.file.flows or ()):
        notes.append(Note("dropped", f"the network file's own flows, which --flows replaces: {replaced}"))
    notes += [Note("dropped", f"`{key}` of {name}, which gives only the flows") for key in other.file.game_keys]
    if None not in (counts := (reading.zone_count, other.zone_count)) and counts[0] != counts[1]:
        text = f"{name} belongs to this network, though it is for {counts[1]} zones and the network has {counts[0]}"
        notes.append(Note("assumed", text))
    added = [note for note in other.notes if not any(note is own for own in other.link_notes)]
    if other.file.links:
        # Its reader may not have said which notes are about its links, so each says where it comes from.
        added = [note._replace(text=f"{name}: {note.text}") for note in added]
        added.append(Note("dropped", f"the links of {name}, which gives only the flows: {len(other.file.links)}"))
    return replace(reading, file=reading.file.model_copy(update=stated), traffic=other.traffic, notes=notes + added)


def notes_without_flows(reading: Reading) -> list[Note]:
    of_flows = reading.traffic.notes if reading.traffic else ()
    return [note for note in reading.notes if not any(note is own for own in of_flows)]


def with_matched_nodes(reading: Reading) -> Reading:
    """Lets the traffic call the nodes what the network calls them."""
    traffic, file = reading.traffic, reading.file
    if not file.links:
        return reading
    if traffic is not None and traffic.unnamed_nodes:
        return _respelt(reading, *_by_position(traffic, reading))
    if traffic is not None:
        reading = _respelt(reading, *_by_number(traffic, file))
    return _respelt(reading, *_by_accents(reading))


def _respelt(reading: Reading, spelling: dict[str, str], note: Note) -> Reading:
    if not spelling:
        return reading
    reading = replace(reading, notes=[*reading.notes, note])
    if (traffic := reading.traffic) is not None:
        source, target = ([spelling.get(name, name) for name in end] for end in (traffic.source, traffic.target))
        return replace(reading, traffic=replace(traffic, source=source, target=target))
    flows = [
        flow.model_copy(update={end: spelling[name] for end in _ENDS if (name := getattr(flow, end)) in spelling})
        for flow in reading.file.flows or ()
    ]
    return replace(reading, file=reading.file.model_copy(update={"flows": flows}))


def _by_accents(reading: Reading) -> tuple[dict[str, str], Note]:
    """Some systems save an accent apart from its letter. Names that the network itself tells apart so stay apart."""
    file, traffic, spelling = reading.file, reading.traffic, dict[str, str]()
    known = {*_node_ids(file), *(node.label for node in file.nodes or () if node.label)}
    alike: dict[str, list[str]] = {}
    for name in known:
        if not name.isascii():
            alike.setdefault(composed(name), []).append(name)
    if alike:
        stated = (getattr(flow, end) or "" for flow in file.flows or () for end in _ENDS)
        unknown = ({*traffic.source, *traffic.target} if traffic else set(stated)) - known
        spelling = {name: own[0] for name in unknown if len(own := alike.get(composed(name), [])) == 1}
    example = quoted(min(spelling.values(), default=""))
    text = f"nodes whose accents the traffic encodes otherwise than the network, such as {example}: {len(spelling)}"
    return spelling, Note("converted", text)


def _node_ids(file: ProblemFile) -> list[str]:
    if file.nodes is not None:
        return [node.id for node in file.nodes]
    ends = (end for link in file.links or () for end in (link.source, link.target))
    return [name for name in dict.fromkeys(ends) if name is not None]


def _by_number(traffic: Traffic, file: ProblemFile) -> tuple[dict[str, str], Note]:
    """One file may say `2.0` where the other says `2`."""
    ids = _node_ids(file)
    unknown = {*traffic.source, *traffic.target} - {*ids, *(node.label for node in file.nodes or ())}
    numbered = {whole_number(name): name for name in ids} if unknown else {}
    numbered.pop(None, None)
    spelling = {name: numbered[number] for name in sorted(unknown) if (number := whole_number(name)) in numbered}
    return spelling, Note(
        "converted", f"nodes that the traffic spells as other decimals than the network: {len(spelling)}"
    )


def _by_position(traffic: Traffic, reading: Reading) -> tuple[dict[str, str], Note]:
    ids, size = _node_ids(reading.file), traffic.unnamed_nodes
    advice = "put the nodes' names along its top and its left"
    if traffic.is_one_line:  # a line has no place for names
        advice = "number the network's nodes from 0 or 1, in the order of the matrix's rows"
    if len(ids) != size:
        raise InputError(f"{traffic.file}: the matrix has {size} rows, but the network {len(ids)} nodes; {advice}")
    numbers = [number for name in ids if (number := whole_number(name)) is not None]
    labelled = {composed(node.label): node.id for node in reading.file.nodes or () if node.label}
    heading = list(map(composed, traffic.heading))
    own = labelled if labelled.keys() == set(heading) else dict(zip(map(composed, ids), ids, strict=True))
    if len(heading) == size == len(own) and own.keys() == set(heading):
        ids, order = [own[name] for name in heading], "as the comment above it lists them"
    elif sorted(numbers) in (list(range(size)), list(range(1, size + 1))):
        ids, order = [name for _, name in sorted(zip(numbers, ids, strict=True))], "by their numbers"
    elif reading.file.nodes is not None and reading.format not in ("table", "excel"):
        order = "as the network lists them"
    else:
        raise InputError(f"{traffic.file}: the matrix has no names, and the network gives its nodes no order; {advice}")
    text = f"the matrix's rows and columns are the nodes {order}: {', '.join(ids[:3])}{', ...' * (size > 3)}"
    return {str(position): name for position, name in enumerate(ids)}, Note("assumed", text)
