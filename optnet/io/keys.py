"""How a game declares keys of its own in a problem file, and how their values are read."""

import functools
import sys
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from optnet.errors import InputError, quoted, suggestion
from optnet.io.numbers import Rate, kind_of, parse_amount
from optnet.problem.keys import Section, plain
from optnet.registry import declared_keys, register_installed_games

Parser = Callable[[Any], Any]


@dataclass(frozen=True)
class Key:
    """One key of a game."""

    parse: Parser = parse_amount
    """Turns what the file states into the value, or raises ValueError with the cause. YAML gives numbers as text.

    The value is plain data, a named tuple, a dataclass or has `describe()`. `convert` writes it as plain data, which
    `parse` must take too.
    """
    rate: bool = False
    """Whether it is a number that may carry a unit, and is brought to the problem's."""
    headers: tuple[str, ...] | None = None
    """The columns of a table that hold it: by default, the one of its name. With none, it is read only from
    a problem file or a column that `--columns` names, and not from a graph's edges."""
    traffic: bool = False
    """Whether it says how much a flow sends, so that a table with such a column holds flows."""
    replaces_capacity: bool = False
    """Whether a link that states it may have no capacity, and is then unlimited."""

    def __call__(self, stated: object) -> Any:
        if not self.rate:
            return self.parse(stated)
        number = parse_amount(stated)
        return (Rate if isinstance(number, Rate) else float)(self.parse(number))


class Keys:
    """A game's keys of flows, of links and of the whole file. A bare parser stands for `Key(parser)`."""

    def __init__(
        self,
        *,
        flow: Mapping[str, Key | Parser] | None = None,
        link: Mapping[str, Key | Parser] | None = None,
        top: Mapping[str, Key | Parser] | None = None,
    ) -> None:
        self.flow, self.link, self.top = (
            {name: _as_key(name, key) for name, key in (own or {}).items()} for own in (flow, link, top)
        )


def _as_key(name: object, key: Key | Parser) -> Key:
    if not isinstance(name, str) or not name.isidentifier() or not callable(key):
        raise InputError(f"keys: {quoted(name)} must be a name such as max_size, with a parser or an optnet.Key")
    return key if isinstance(key, Key) else Key(key)


def game_keys(section: Section) -> dict[str, Key]:
    """Those of every game that is known by now."""
    return _merged(declared_keys(), section)


@functools.lru_cache(maxsize=16)
def _merged(declared: tuple[Keys, ...], section: Section) -> dict[str, Key]:
    return {name: key for keys in declared for name, key in getattr(keys, section).items()}


def rate_keys(section: Section) -> list[str]:
    return [name for name, key in game_keys(section).items() if key.rate]


def link_keys_among(attributes: Collection[Any]) -> list[str]:
    """The attributes of a graph's edges that are games' keys, and are read unasked."""
    if any(name not in game_keys("link") for name in attributes):
        meet_installed_games()
    return [name for name, key in game_keys("link").items() if name in attributes and key.headers != ()]


def meet_installed_games() -> None:
    """For a key or a column that no known game has. Python's path is searched once."""
    _search(tuple(sys.path))


@functools.lru_cache(maxsize=1)
def _search(path: tuple[str, ...]) -> None:
    register_installed_games()


class KeyFault(ValueError):
    """A fault within a mapping. `path` leads to its line, and `names` are the keys that the message starts with."""

    def __init__(self, cause: str, path: tuple[str, ...] = (), names: tuple[str, ...] = ()) -> None:
        super().__init__(": ".join([*names, cause]))
        self.path = path


def unknown_key(name: str, known: Iterable[str]) -> str:
    known = list(known)
    return f"unknown key {quoted(name)}" + (
        suggestion(name.lower(), known) or f"; the keys here are {', '.join(known)}"
    )


def parse_mapping(
    stated: object, parsers: Mapping[str, Parser], *, required: Collection[str] = (), others: Collection[str] = ()
) -> dict[str, Any]:
    """The values of the keys that have `parsers`. Any key that is not among those or the `others` is refused."""
    if not isinstance(stated, Mapping):
        raise ValueError(f"expected a mapping of keys to values, found {kind_of(stated)}")
    for name in stated:
        if name not in others and name not in parsers:
            raise KeyFault(unknown_key(str(name), [*others, *parsers]), (str(name),))
    for name in required:
        if name not in stated:
            raise KeyFault(f"the key {quoted(name)} is missing")
    values = {}
    for name, parse in parsers.items():
        if name in stated:
            try:
                values[name] = value = parse(stated[name])
                if type(value) is not float:
                    plain(value)  # fails now, and not when the problem is hashed
            except (ValueError, TypeError) as error:  # `float` and `int` raise TypeError for a list
                raise KeyFault(str(error), (name, *getattr(error, "path", ())), (name,)) from None
    return values
