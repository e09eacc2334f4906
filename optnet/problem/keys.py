"""The values of the games' own keys. A problem holds them without knowing what they mean."""

import dataclasses
from collections.abc import Mapping
from typing import Any, Literal

from optnet.registry import all_games

Section = Literal["flow", "link", "top"]
SECTIONS: tuple[Section, ...] = ("flow", "link", "top")
Stated = Mapping[str, Any]
"""The keys that one flow, one link or the whole file states."""
ZONES, TIME_UNIT = "zones", "time_unit"
"""Two top keys that change what a path and a delay are. The network holds them too, whichever game declares them."""


def plain(value: Any, *, for_file: bool = False) -> Any:
    """The value as JSON holds it. A Python function goes by its name, or raises TypeError if this is `for_file`."""
    if value is None or isinstance(value, str | int | float):
        return value
    if hasattr(value, "describe"):
        value = value.describe()
        if for_file and isinstance(value, Mapping) and "python" in value:
            raise TypeError("a Python function")
    elif hasattr(value, "_asdict"):
        value = value._asdict()
    elif dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    elif hasattr(value, "tolist"):
        value = value.tolist()
    elif callable(value):
        if for_file:
            raise TypeError("a Python function")
        return {"python": getattr(value, "__qualname__", type(value).__qualname__)}
    elif not isinstance(value, Mapping | list | tuple):
        raise TypeError(f"its parser gives a {type(value).__name__}, which is no plain data and has no `describe()`")
    if isinstance(value, Mapping):
        return {str(name): plain(part, for_file=for_file) for name, part in value.items()}
    return [plain(part, for_file=for_file) for part in value] if isinstance(value, list | tuple) else plain(value)


def foreign_key(section: Section, name: str) -> str:
    """The end of the message that refuses a key."""
    games = [game.name for game in all_games() if name in getattr(game.keys, section)]
    if not games:  # the problem was read in another process
        return f"has `{name}`, a key of another game, which this method cannot honour"
    return (
        f"has `{name}`, a key of the {games[0].replace('-', ' ')} game, which this method cannot honour; "
        f"use {' or '.join(f'--game {game}' for game in games)}"
    )
