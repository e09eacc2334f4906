"""Joins a network with the traffic of another file, or of another table."""

from dataclasses import replace

from optnet.errors import InputError
from optnet.io.names import whole_number
from optnet.io.reading import Reading, Traffic
from optnet.io.schema import ProblemFile
from optnet.io.units import with_flows_in_bits
from optnet.problem.problem import Note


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
    traffic = reading.traffic
    if traffic is None or not reading.file.links:
        return reading
    spelling, note = _by_position(traffic, reading) if traffic.unnamed_nodes else _by_number(traffic, reading.file)
    if not spelling:
        return reading
    source, target = ([spelling.get(name, name) for name in end] for end in (traffic.source, traffic.target))
    return replace(reading, traffic=replace(traffic, source=source, target=target), notes=[*reading.notes, note])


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
    if len(ids) != size:
        raise InputError(f"{traffic.file}: the matrix has {size} rows, but the network {len(ids)} nodes; {advice}")
    numbers = [number for name in ids if (number := whole_number(name)) is not None]
    labelled = {node.label: node.id for node in reading.file.nodes or () if node.label}
    own = labelled if labelled.keys() == set(traffic.heading) else dict(zip(ids, ids, strict=True))
    if len(traffic.heading) == size == len(own) and own.keys() == set(traffic.heading):
        ids, order = [own[name] for name in traffic.heading], "as the comment above it lists them"
    elif sorted(numbers) in (list(range(size)), list(range(1, size + 1))):
        ids, order = [name for _, name in sorted(zip(numbers, ids, strict=True))], "by their numbers"
    elif reading.file.nodes is not None and reading.format not in ("table", "excel"):
        order = "as the network lists them"
    else:
        raise InputError(f"{traffic.file}: the matrix has no names, and the network gives its nodes no order; {advice}")
    text = f"the matrix's rows and columns are the nodes {order}: {', '.join(ids[:3])}{', ...' * (size > 3)}"
    return {str(position): name for position, name in enumerate(ids)}, Note("assumed", text)
