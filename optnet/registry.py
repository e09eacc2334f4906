"""The one place that names the games. Everything else asks here."""

from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING

from optnet.errors import InputError, quoted, require_choice

if TYPE_CHECKING:
    from optnet.games.game import Game
    from optnet.io.keys import Keys

_BUILT_IN = {
    "routing": "optnet.games.routing.game",
    "capacity": "optnet.games.capacity.game",
    "virtual-path": "optnet.games.virtual_path.game",
    "latency": "optnet.games.latency.game",
}
DEFAULT_GAME = next(iter(_BUILT_IN))
ENTRY_POINTS = "optnet.games"

_registered: dict[str, "Game"] = {}


def register_game(game: "Game") -> None:
    """Make a game of your own known by its `name`. It replaces any of yours that had that name."""
    base = import_module("optnet.games.game").Game
    if not isinstance(game, base) or not isinstance(getattr(game, "name", None), str) or not game.name:
        raise InputError(f"game must be an instance of a subclass of optnet.Game with a `name`, not {quoted(game)}")
    if game.name in _BUILT_IN:
        raise InputError(f"game: the name {quoted(game.name)} belongs to a built-in game")
    _require_free_keys(game)
    _registered[game.name] = game


def _require_free_keys(game: "Game") -> None:
    """A file does not say which game it is for, so a key means the same to every game that has it."""
    if not isinstance(game.keys, import_module("optnet.io.keys").Keys):
        raise InputError(f"game {quoted(game.name)}: `keys` must be an optnet.Keys, not {quoted(game.keys)}")
    for section, keys in vars(game.keys).items():
        for name, key in keys.items():
            start = f"game {quoted(game.name)}: the {section} key {quoted(name)}"
            if import_module("optnet.io.schema").is_common_key(section, name):
                raise InputError(f"{start} belongs to every problem; choose another name")
            for other in all_games():
                if other.name != game.name and getattr(other.keys, section).get(name, key) != key:
                    raise InputError(f"{start} is declared otherwise by {quoted(other.name)}; share its Key, or rename")


def game_names() -> list[str]:
    return [*_BUILT_IN, *_registered]


def find_game(name: object) -> "Game":
    if str(name) not in game_names() and (failure := register_installed_games().get(str(name))):
        raise InputError(f"the installed game {quoted(name)} cannot be loaded: {failure!r}") from failure
    require_choice("--game", name, game_names())
    game: Game = _registered.get(str(name)) or import_module(_BUILT_IN[str(name)]).GAME
    return game


def all_games() -> list["Game"]:
    return [find_game(name) for name in game_names()]


def declared_keys() -> tuple["Keys", ...]:
    """Each known game's. Readers ask for every header that they try, so this is quick."""
    return _built_in_keys() + tuple(game.keys for game in _registered.values()) if _registered else _built_in_keys()


@cache
def _built_in_keys() -> tuple["Keys", ...]:
    return tuple(find_game(name).keys for name in _BUILT_IN)


def register_installed_games() -> dict[str, Exception]:
    """The games that other packages offer as entry points. Looking takes a moment, so it waits for an unknown name.

    Returns why each one that is broken failed, which matters only to somebody who asks for it.
    """
    from importlib.metadata import entry_points

    failures = {}
    for entry in entry_points(group=ENTRY_POINTS):
        try:
            if entry.name not in game_names():
                register_game(entry.load())
        except Exception as failure:
            failures[entry.name] = failure
    return failures
