"""Networks from the topohub package. They are undirected and have no capacities."""

import re
from collections import Counter
from importlib.resources import files
from pathlib import Path
from typing import Any

from optnet.errors import InputError, quoted, suggestion
from optnet.io.schema import ProblemFile, parse_problem
from optnet.problem.problem import Note

PREFIX = "topohub:"
# What topohub loses of SNDlib's own files. It changes none of the other networks' links or demands.
_SNDLIB_LINKS = {"ta1": 55, "zib54": 81}
_SNDLIB_DEMANDS = {"ta1": (396, 10_127_249), "ta2": (1869, 31_419_014), "zib54": (1501, 12_230)}
_SNDLIB_HOP_LIMITS = {"dfn-gwin": 110, "ta1": 396, "ta2": 1767}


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
    file = parse_problem({"duplex": duplex, "nodes": nodes, "links": links, "flows": flows}, lambda _: source)
    for link in (file.links or [])[:1]:
        link.origin.notes = _losses(source.removeprefix(PREFIX), file)
    return file


def _losses(key: str, file: ProblemFile) -> dict[str, list[Note]]:
    """How the network's links and flows differ from those of its makers."""
    (group, _, name), links, flows = key.partition("/"), file.links or [], file.flows or []
    on_links, on_flows = ["topohub's lengths of links (`dist`), so a shortest path is one with the fewest hops"], []
    if group == "topozoo":
        on_links.append("by topohub: the Zoo's speeds, its parallel links, and its nodes that have no coordinates")
    if group == "sndlib" and len(links) < _SNDLIB_LINKS.get(name, 0):
        on_links.append(
            f"by topohub, which merges parallel links: it has {len(links)} of SNDlib's {_SNDLIB_LINKS[name]}"
        )
    if group == "sndlib" and len(flows) < _SNDLIB_DEMANDS.get(name, (0, 0))[0]:
        count, total = _SNDLIB_DEMANDS[name]
        on_flows.append(
            f"by topohub, which keeps one demand a pair: its {len(flows):,} demands sum to "
            f"{sum(flow.demand or 0 for flow in flows):,.0f}, and SNDlib's {count:,} to {total:,}"
        )
    if group == "sndlib" and name in _SNDLIB_HOP_LIMITS:
        on_flows.append(f"by topohub: the hop limits of {_SNDLIB_HOP_LIMITS[name]:,} of SNDlib's demands")
    return {
        "links": [Note("dropped", text) for text in on_links],
        "flows": [Note("dropped", text) for text in on_flows],
    }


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
