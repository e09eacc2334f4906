"""The TNTP node file that lies beside a network, and gives its nodes' coordinates."""

import math
import re
from pathlib import Path

from optnet.errors import InputError, quoted
from optnet.io.formats.headers import node_columns
from optnet.io.formats.tntp_text import cells_of, node_name, split_tntp
from optnet.io.numbers import parse_number
from optnet.io.reading import fault
from optnet.io.text import MAX_PROBLEM_BYTES, as_text, read_bytes
from optnet.problem.problem import Note

Positions = dict[str, dict[str, float]]
_NETWORK_NAME = re.compile(r"(.*(?<![a-z]))net(?:work)?((?![a-z]).*?)(?:\.gz)?", re.IGNORECASE)


def positions_beside(network: str, nodes: list[str]) -> tuple[Positions, list[Note]]:
    """Coordinates change no answer, so a fault in their file is only a note."""
    if (path := _node_file(Path(network))) is None:
        return {}, []
    try:
        found = _read(path)
    except InputError as error:
        return {}, [Note("dropped", f"the nodes' coordinates ({error})")]
    placed = {node: found[node] for node in nodes if node in found}
    text = f"the nodes' coordinates are those in {path.name}, beside the network"
    text += f"; nodes that it lacks: {len(nodes) - len(placed)}" * (len(placed) < len(nodes))
    text += f"; nodes that only it has: {len(found) - len(placed)}" * (len(placed) < len(found))
    return placed, [Note("assumed", text)]


def _node_file(network: Path) -> Path | None:
    """The one whose name has `node` or `nodes` for the network's `net`."""
    if (name := _NETWORK_NAME.fullmatch(network.name)) is None:
        return None
    wanted = re.compile(rf"{re.escape(name[1])}nodes?{re.escape(name[2])}(\.gz)?", re.IGNORECASE)
    try:
        return min((path for path in network.parent.iterdir() if wanted.fullmatch(path.name)), default=None)
    except OSError:  # a folder may be open to reading but not to listing
        return None


def _read(path: Path) -> Positions:
    text = split_tntp(str(path), as_text(read_bytes(path, MAX_PROBLEM_BYTES), str(path)))
    if not text.rows:
        raise fault(text.file, None, "it has no rows of a node, its x and its y")
    named = (node_columns(cells_of(heading)) for _, heading in reversed(text.headings))
    column = next(filter(None, named), {"id": 0, "x": 1, "y": 2})
    found: Positions = {}
    for line, row in text.rows:
        try:
            if len(cells := cells_of(row)) <= max(column.values()):
                raise ValueError(f"expected a node, its x and its y, found {quoted(row)}")
            if (node := node_name(cells[column["id"]])) in found:
                raise ValueError(f"node {node} is repeated")
            found[node] = {axis: parse_number(cells[column[axis]]) for axis in "xy"}
            if not all(map(math.isfinite, found[node].values())):
                raise ValueError("a coordinate must be a finite number")
        except ValueError as error:
            raise fault(text.file, line, str(error)) from None
    return found
