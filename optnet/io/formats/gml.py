"""GML, as the Topology Zoo writes it. NetworkX refuses its parallel links, and loses their order."""

import html
import re
from typing import Any

from optnet.errors import quoted
from optnet.io.document import MAX_DEPTH
from optnet.io.formats.graph_attributes import graph_reading
from optnet.io.reading import Reading, Record, fault

_TOKEN = re.compile(r'\n|#[^\n]*|"[^"]*"?|[\[\]]|[^\s\[\]"]+')
Items = list[tuple[str, int, Any]]


def read_gml(file: str, text: str) -> Reading:
    graphs = [value for key, _, value in _parse(file, text) if key == "graph" and isinstance(value, list)]
    if len(graphs) != 1:
        raise fault(file, None, f"expected one `graph [ ... ]`, found {len(graphs)}")

    def records(kind: str) -> list[Record]:
        return [(line, _attributes(value)) for key, line, value in graphs[0] if key == kind and isinstance(value, list)]

    directed = next((value == "1" for key, _, value in graphs[0] if key == "directed"), None)
    return graph_reading("gml", file, records("node"), records("edge"), directed)


def _attributes(items: Items) -> dict[str, Any]:
    return {key: _attributes(value) if isinstance(value, list) else value for key, _, value in items}


def _parse(file: str, text: str) -> Items:
    stack: list[Items] = [[]]
    line, key = 1, None
    for token in map(re.Match.group, _TOKEN.finditer(text)):
        if token == "\n" or token[0] == "#":
            pass
        elif key is None and token == "]" and len(stack) > 1:
            stack.pop()
        elif key is None and token[0].isalpha():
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
