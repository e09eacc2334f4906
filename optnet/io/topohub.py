"""Networks from the topohub package. They are undirected and have no capacities."""

import re
from collections import Counter
from importlib.resources import files
from pathlib import Path
from typing import Any

from optnet.errors import InputError, quoted, suggestion
from optnet.io.schema import ProblemFile, parse_problem

PREFIX = "topohub:"


def read_topohub(source: str) -> ProblemFile:
    topology = _fetch(source.removeprefix(PREFIX))
    uses = Counter(str(node.get("name") or "").strip() for node in topology["nodes"])
    named = "" not in uses and max(uses.values()) == 1
    names = {str(node["id"]): str(node["name" if named else "id"]) for node in topology["nodes"]}
    nodes = []
    for node in topology["nodes"]:
        x, y = node.get("pos") or (None, None)
        label = None if named else str(node.get("name") or "").strip() or None
        nodes.append({"id": names[str(node["id"])], "label": label, "x": x, "y": y})
    links = [{"from": names[str(e["source"])], "to": names[str(e["target"])]} for e in topology["edges"]]
    flows = [
        {"from": names[str(origin)], "to": names[str(destination)], "demand": demand}
        for origin, row in topology["graph"].get("demands", {}).items()
        for destination, demand in row.items()
        if demand > 0 and origin != destination
    ]
    duplex = "directed" if topology.get("directed") else "full"
    return parse_problem({"duplex": duplex, "nodes": nodes, "links": links, "flows": flows}, lambda _: source)


def _fetch(key: str) -> dict[str, Any]:
    import topohub

    if re.fullmatch(r"[\w-]+(/\w[\w.-]*)+", key):
        try:
            return dict(topohub.get(key))
        except KeyError:
            pass
    root = Path(str(files("topohub") / "data"))
    known = sorted(path.relative_to(root).with_suffix("").as_posix() for path in root.rglob("*.json"))
    hint = suggestion(key, known) or "; write topohub:<group>/<name>, as in topohub:sndlib/abilene"
    raise InputError(f"{PREFIX}{key}: topohub has no network {quoted(key)}{hint}")
