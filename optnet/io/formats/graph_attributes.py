"""Finds capacities, metrics and coordinates among the attributes of a general graph format."""

from typing import Any

import numpy as np

from optnet.io.numbers import parse_amount
from optnet.io.reading import Reading, Record, Traffic, fault, network_reading
from optnet.problem.problem import Note

_CAPACITY = ("capacity", "linkspeedraw", "bandwidth", "bw", "cap", "speed")
_METRIC = ("metric", "weight", "cost")
_COORDINATES = (("longitude", "latitude"), ("lon", "lat"), ("x", "y"))


def graph_reading(
    format: str, file: str, nodes: list[Record], edges: list[Record], directed: bool | None, demands: Any = None
) -> Reading:
    """Records hold the file's own attributes, with `id`, `source` and `target` among them."""
    used: dict[str, None] = {}
    links = [(line, _link(_lowered(attributes), used)) for line, attributes in edges]
    names = [link.get("id") for _, link in links if "id" in link]
    if len(set(map(str, names))) < len(names):
        links = [(line, {key: value for key, value in link.items() if key != "id"}) for line, link in links]
    notes = [Note("assumed", f"the links' `{name}` is their routing metric") for name in _METRIC[1:] if name in used]
    listed = [(line, _node(_lowered(attributes), position)) for position, (line, attributes) in enumerate(nodes)]
    is_zoo = "linkspeedraw" in used or any("internal" in _lowered(attributes) for _, attributes in nodes[:1])
    unit = "bit/s" if is_zoo else None
    return network_reading(
        format, file, listed or None, links, directed=directed, unit=unit, traffic=_demands(file, demands), notes=notes
    )


def _lowered(attributes: dict[str, Any]) -> dict[str, Any]:
    return {str(key).lower(): value for key, value in attributes.items() if value not in (None, "")}


def _link(attributes: dict[str, Any], used: dict[str, None]) -> dict[str, Any]:
    link = {"from": _name(attributes.get("source", "")), "to": _name(attributes.get("target", ""))}
    link |= {key: attributes[key] for key in ("id", "duplex") if key in attributes}
    for key, names in ("capacity", _CAPACITY), ("metric", _METRIC):
        if (name := next((name for name in names if name in attributes), None)) is not None:
            link[key], used[name] = attributes[name], None
    if (
        "capacity" not in link
        and str(attributes.get("linkspeed", "")).replace(".", "", 1).isdigit()
        and "linkspeedunits" in attributes
    ):
        link["capacity"], used["linkspeedraw"] = f"{attributes['linkspeed']} {attributes['linkspeedunits']}", None
    return link


def _node(attributes: dict[str, Any], position: int) -> dict[str, Any]:
    node = {"id": _name(attributes.get("id", attributes.get("name", position)))}
    if str(label := attributes.get("label", attributes.get("name", ""))).strip():
        node["label"] = str(label)
    if isinstance(drawn := attributes.get("graphics"), dict):
        attributes = _lowered(drawn) | attributes
    pairs = [(attributes[x], attributes[y]) for x, y in _COORDINATES if x in attributes and y in attributes]
    if isinstance(pair := attributes.get("pos"), list) and len(pair) == 2:
        pairs.append((pair[0], pair[1]))
    return node | (dict(zip("xy", pairs[0], strict=True)) if pairs else {})


def _name(value: Any) -> Any:
    return str(tuple(value)) if isinstance(value, list) else value


def _demands(file: str, demands: Any) -> Traffic | None:
    """topohub's layout: `{source: {target: demand}}`."""
    if not demands or not isinstance(demands, dict) or not all(isinstance(row, dict) for row in demands.values()):
        return None
    source, target, amount = [], [], []
    for origin, row in demands.items():
        for destination, value in row.items():
            source.append(str(origin))
            target.append(str(destination))
            try:
                amount.append(parse_amount(value))
            except ValueError as error:
                raise fault(file, None, f"the demand from {origin!r} to {destination!r}: {error}") from None
    return Traffic(file, [None] * len(source), source, target, {"demand": np.array(amount)})
