"""Release 0.1.0 hashed a few games' keys in a layout of their own. Stored results name problems by those hashes."""

from collections.abc import Mapping
from typing import Any

FLOW_KEYS = ("erlangs", "max_blocking", "call_rate", "guaranteed", "blocking_cost", "reservation_cost")
TOP_KEY = "reservation_cost"


def is_released(section: str, name: str) -> bool:
    return (section == "flow" and name in FLOW_KEYS) or (section == "top" and name == TOP_KEY)


def released_flow_keys(stated: Mapping[int, Mapping[str, Any]]) -> list[Any]:
    """What the hash takes in for the FLOW_KEYS; nothing if no flow states one."""
    rows = [[flow, own] for flow in sorted(stated) if (own := described(stated[flow]))]
    return ["caller", rows] if rows else []


def described(stated: Mapping[str, Any]) -> dict[str, Any]:
    own = {name: value for name in FLOW_KEYS if (value := stated.get(name)) is not None}
    functions = [name for name, value in own.items() if callable(value)]
    return {name: own[name] for name in own if name not in functions} | ({"python": functions} if functions else {})
