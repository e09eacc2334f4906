"""GML, as the Topology Zoo, NetworkX, igraph, yEd and Gephi write it.

NetworkX's own reader refuses the Zoo's parallel links, and loses their order.
"""

import html
import re
from typing import Any

from optnet.errors import quoted
from optnet.io.document import MAX_DEPTH
from optnet.io.formats.graph_attributes import graph_reading, lowered
from optnet.io.formats.graph_directions import direction
from optnet.io.reading import Reading, Record, fault
from optnet.problem.problem import Correction

_TOKEN = re.compile(r'\n|#[^\n]*|"[^"]*"?|[\[\]]|[^\s\[\]"]+')
_LISTS = ("pos", "capacity", "bandwidth", "metric", "weight", "cost")
Items = list[tuple[str, int, Any]]


def read_gml(file: str, text: str) -> Reading:
    graphs = [value for key, _, value in _parse(file, text) if key == "graph" and isinstance(value, list)]
    if len(graphs) != 1:
        raise fault(file, None, f"expected one `graph [ ... ]`, found {len(graphs)}")

    def records(kind: str) -> list[Record]:
        return [(line, _attributes(value)) for key, line, value in graphs[0] if key == kind and isinstance(value, list)]

    own = [item for item in graphs[0] if item[0] not in ("node", "edge")]
    graph, notes = lowered(_attributes(own)), []
    line = next((line for key, line, _ in own if key == "directed"), None)
    name, directed = direction(file, line, graph) or (None, None)
    if name is not None and graph.get("directed") not in ("0", "1"):
        text = f"links are {'un' * (not directed)}directed, as the graph's `{name}` says (--duplex overrides)"
        notes.append(Correction("assumed", text))
    return graph_reading("gml", file, records("node"), records("edge"), directed, graph=graph, notes=notes)


def _attributes(items: Items) -> dict[str, Any]:
    """NetworkX writes a list as a repeated key. Where one number is needed, its last must not pass for it."""
    found: dict[str, list[Any]] = {}
    for key, _, value in items:
        found.setdefault(key, []).append(_attributes(value) if isinstance(value, list) else value)
    return {key: values if key in _LISTS and _is_list(key, values) else values[-1] for key, values in found.items()}


def _is_list(key: str, values: list[Any]) -> bool:
    return len(values) > 1 and (key == "pos" or any(value != values[0] for value in values))


def _parse(file: str, text: str) -> Items:
    stack: list[Items] = [[]]
    line, key = 1, None
    for token in map(re.Match.group, _TOKEN.finditer(text)):
        if token == "\n" or token[0] == "#":
            pass
        elif key is None and token == "]" and len(stack) > 1:
            stack.pop()
        elif key is None and (token[0].isalpha() or token[0] == "_"):
            key = token.lower()
        elif key is None or token == "]":
            raise fault(file, line, f"not valid GML: expected a {'value' if key else 'key'}, found {quoted(token)}")
        else:
            value: Any = [] if token == "[" else html.unescape(token.strip('"'))
            stack[-1].append((key, line, value))
            stack, key = [*stack, value] if token == "[" else stack, None
            if len(stack) > MAX_DEPTH:
                raise fault(file, line, f"values are nested more than {MAX_DEPTH} deep")
        line += token.count("\n")
    if key is not None or len(stack) > 1:
        raise fault(file, text.rstrip().count("\n") + 1, "the file ends too early; is it cut off?")
    return stack[0]
