"""How large a family's member will be, so that one too large to make is refused before any of it is made.

At each limit, making and writing the problem takes about a minute and a few gigabytes.
"""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from optnet.errors import InputError

MAX_ENTRIES = 2_100_000
"""Nodes, links and flows together."""
MAX_YAML_VALUES = 3_000_000
_VALUES_AN_ENTRY = 6


class Size(NamedTuple):
    entries: int
    listed: int = 0
    """The links in the routes that flows state."""
    most_listed: int = 10_000_000


def _waxman(size: int, links_per_node: int, players: int) -> Size:
    joined = min(links_per_node, size)
    return Size(size + joined * size - joined * (joined + 1) // 2 + players)


def _fat_tree(size: int, players: int | None) -> Size:
    hosts = size**3 // 4
    return Size(4 * hosts + 5 * size**2 // 4 + (hosts if players is None else players))


_SIZES: dict[str, Callable[..., Size]] = {
    "ring": lambda size: Size(3 * size),
    "long-flows": lambda size: Size(2 * size + 2),
    "parallel": lambda size: Size(2 * size + 2),
    "snakes": lambda size, k: Size(6 * size * k + size + 2 * k - 1, size * (2 * size + 3)),
    "heavy-snake": lambda size: Size(7 * size + 1),
    "waxman": _waxman,
    "random-routes": lambda size, players: Size(size + players, size * players // 2, 100_000_000),
    "fat-tree": _fat_tree,
}
_MAX_SIZE = {
    "waxman": (40_000, "each node weighs every earlier one"),
    "many-potentials": (646, "its capacities double with each step"),
}


def require_within_limits(family: str, parameters: Mapping[str, Any], out: str | os.PathLike[str] | None) -> None:
    if not all(value is None or (hasattr(value, "__index__") and value >= 0) for value in parameters.values()):
        return  # the family names the fault
    counts = {name: value and int(value) for name, value in parameters.items()}
    if counts.get("size") is None or (None in counts.values() and family != "fat-tree"):
        return
    most, reason = _MAX_SIZE.get(family, (counts["size"], ""))
    if counts["size"] > most:
        raise InputError(f"--size is at most {most:,} for {family}: {reason}")
    size = _SIZES[family](**counts) if family in _SIZES else Size(0)
    lower = "lower " + " or ".join(f"--{name.replace('_', '-')}" for name in counts)
    _require(family, size.entries, MAX_ENTRIES, "nodes, links and flows", lower)
    _require(family, size.listed, size.most_listed, "links in its flows' routes", lower)
    if out is not None and Path(out).suffix.lower() in (".yaml", ".yml"):
        values = _VALUES_AN_ENTRY * size.entries + size.listed
        _require(family, values, MAX_YAML_VALUES, "values to write as YAML", f"write a .json file, or {lower}")


def _require(family: str, count: int, most: int, what: str, remedy: str) -> None:
    if count > most:
        amount = f"about {count:,}" if count < 10**15 else "too many"
        raise InputError(f"this {family} would have {amount} {what}, and the limit is {most:,}; {remedy}")
