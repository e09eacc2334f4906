"""The names by which a comparison's tables show its instances."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

_ABSOLUTE = re.compile(r"(?:[A-Za-z]:)?[/\\].*?(?= with |#\d+$|$)")
_NO_FILE = re.compile(r"[\w-]{2,}:")  # a family, or a network of a collection
_SEPARATOR = re.compile(r"[/\\]")


def short_names(names: Iterable[str], provenance: Mapping[str, Any]) -> dict[str, str]:
    """A file keeps only as many of its folders as tell it from the others."""
    paths = {name: _path_in(name, provenance.get(name)) for name in names}
    endings = {path: _endings(path) for path in set(paths.values()) if path}
    uses = Counter(ending for own in endings.values() for ending in own)
    uses.update(name for name, path in paths.items() if not path)
    shortest = {path: next((ending for ending in own if uses[ending] == 1), path) for path, own in endings.items()}
    return {name: shortest.get(path, "") + name.removeprefix(path) for name, path in paths.items()}


def _path_in(name: str, record: Any) -> str:
    """The start of the name that is a file's path. A name that the user chose may hold a slash too."""
    source = record.get("source") if isinstance(record, Mapping) else None
    if isinstance(source, str) and name.startswith(source) and not _NO_FILE.match(source):
        return source
    return found[0] if (found := _ABSOLUTE.match(name)) else ""


def _endings(path: str) -> list[str]:
    """From the shortest to the whole."""
    starts = [0, *(found.end() for found in _SEPARATOR.finditer(path) if found.end() < len(path))]
    return [path[start:] for start in reversed(starts)]
