"""Release 0.1.0 hashed a few games' keys in a layout of their own. Stored results name problems by those hashes."""

from collections.abc import Mapping
from typing import Any

FLOW_KEYS = ("erlangs", "max_blocking", "call_rate", "guaranteed", "blocking_cost", "reservation_cost")
TOP_KEY = "reservation_cost"
RELEASED = {"flow": FLOW_KEYS, "link": (), "top": (TOP_KEY,)}


def released_flow_keys(stated: Mapping[int, Mapping[str, Any]]) -> list[Any]:
    """What the hash takes in for the FLOW_KEYS; nothing if no flow states one."""
    rows = [[flow, own] for flow in sorted(stated) if (own := described(stated[flow]))]
    return ["caller", rows] if rows else []


def described(stated: Mapping[str, Any]) -> dict[str, Any]:
    own: dict[str, Any] = {}
    for name in FLOW_KEYS:  # the functions come last
        if callable(value := stated.get(name)):
            own.setdefault("python", []).append(name)
        elif value is not None:
            own[name] = value
    return own
