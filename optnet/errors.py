"""The errors that optnet raises, and the checks that several layers share."""

import difflib
import os
import re
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path

_ONLY_FLAGS = ("json", "csv", "report")
_NO_VALUE = (
    "must|is|and|or|of|in|for|to|has|too|the|each|does|cannot"
    "|appl|override|pick|need|take|replace|name|make|count|choose"
)
_FLAG = re.compile(
    r"""(?<![^\s(])'(?:[^'\\]|\\.)*'"""  # a user's own text, as `quoted` gives it, stays as it is
    rf"|(?<![^\s(`])--(?P<flag>[a-z][a-z-]*)"
    rf"(?: (?!--|(?:{_NO_VALUE})(?:s|y|ies)?\b)(?P<value>'[^']*'|[\w=-]+(?:,[\w=-]+)*))?"
)


class OptnetError(Exception):
    """Root of every error that optnet raises on purpose.

    Messages are written with the command line's flags. Outside a command, they show the Python arguments instead.
    """

    shows_flags = False

    def __str__(self) -> str:
        message = super().__str__()
        return message if OptnetError.shows_flags else _FLAG.sub(_as_argument, message)


def _as_argument(found: re.Match[str]) -> str:
    """--time-limit becomes `time_limit`, and --engine auto becomes `engine="auto"`."""
    if found["flag"] is None or found["flag"] in _ONLY_FLAGS:
        return found[0]
    name, value = found["flag"].replace("-", "_"), found["value"]
    if value is not None:
        name += f"={value}" if value.isupper() or value.isdigit() or value[0] == "'" else f'="{value}"'
    is_within_code = found.string.count("`", 0, found.start()) % 2
    return name if is_within_code else f"`{name}`"


class InputError(OptnetError, ValueError):
    """A file, a problem or an option is not valid. The message gives the place and the cause."""


class NotApplicableError(InputError):
    """The problem is valid, but the chosen method cannot honour all of it."""


class SolverError(OptnetError):
    """An external solver is missing or failed."""


def quoted(value: object) -> str:
    """Show a user's value in a message: escaped, and cut short if long."""
    text = repr(value)
    return text if len(text) <= 80 else text[:77] + "..."


def suggestion(word: str, known: Iterable[str]) -> str:
    """A "did you mean" clause, or nothing if no known word is close."""
    close = difflib.get_close_matches(word[:80], list(known)[:5000], n=1)
    return f" (did you mean {quoted(close[0])}?)" if close else ""


def require_choice(option: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(
            f"{option} must be one of {', '.join(choices)}, not {quoted(value)}{suggestion(str(value), choices)}"
        )


def require_count(option: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not hasattr(value, "__index__") or value.__index__() < least:
        raise InputError(f"{option} must be a whole number of at least {least}, not {quoted(value)}")


def require_destination(path: str | os.PathLike[str]) -> None:
    """Fail before a long run, not after it."""
    folder = os.path.dirname(path) or "."
    if os.path.isdir(path):
        cause = "it is a folder"
    elif not os.path.isdir(folder):
        cause = "there is no such folder"
    elif not os.access(path if os.path.exists(path) else folder, os.W_OK):
        cause = "permission denied"
    else:
        return
    raise InputError(f"{os.fspath(path)}: cannot write it: {cause}")


def require_own_files(written: Mapping[str, object], *others: object) -> None:
    """`written` is by option. None may replace another, or one of `others`: the names of the command's other files."""
    taken = {os.path.realpath(name) for name in others if isinstance(name, str | os.PathLike) and os.path.isfile(name)}
    for option, path in written.items():
        if not isinstance(path, str | os.PathLike) or Path(path).is_char_device():
            continue
        if (place := os.path.realpath(path)) in taken:
            raise InputError(f"{path}: {option} needs a file of its own, and the command already uses this one")
        taken.add(place)
