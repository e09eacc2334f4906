"""Node-link JSON, as NetworkX and D3 write it."""

from typing import Any

from optnet.io.formats.graph_attributes import graph_reading
from optnet.io.reading import Reading, Record, fault


def is_node_link(data: Any) -> bool:
    if not isinstance(data, dict) or "format" in data or "flows" in data:
        return False
    links = data.get("edges", data.get("links"))
    return "edges" in data or (
        isinstance(links, list) and any(isinstance(link, dict) and "source" in link for link in links[:1])
    )


def read_node_link(file: str, data: dict[str, Any]) -> Reading:
    def records(key: str) -> list[Record]:
        if not isinstance(listed := data.get(key, []), list):
            raise fault(file, None, f"`{key}` must be a list")
        return [(None, entry if isinstance(entry, dict) else {"id": entry}) for entry in listed]

    directed = {"true": True, "false": False, "1": True, "0": False}.get(str(data.get("directed")).lower())
    demands = data["graph"].get("demands") if isinstance(data.get("graph"), dict) else None
    return graph_reading(
        "node-link", file, records("nodes"), records("edges" if "edges" in data else "links"), directed, demands
    )
