"""The files that a heuristic reads as it runs. A stored row counts only while they are as they were."""

import contextlib
import hashlib
import os
import shutil
import sys
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

from optnet.studies.sweeps.sources import is_users

_CHANGED = "changed while it ran"
_NOT_INPUT = "/proc/", "/sys/", "/dev/"
_CACHES = ".pyc", ".nbi", ".nbc"
_watching: list["Inputs"] = []


class Inputs:
    """What one heuristic has read in this process. It may remember any of it, so the record only grows."""

    def __init__(self, known: Mapping[str, str | None] | None) -> None:
        """`known` are the digests of what was read for it elsewhere. None is for built-in code, which reads nothing."""
        self._is_watched = known is not None
        self._stamps: dict[str, object] = {}
        self._digests = dict(known or {})
        self._written: set[str] = set()

    @contextlib.contextmanager
    def watched(self) -> Iterator[None]:
        """Only for a worker process: an audit hook cannot be removed."""
        if self._is_watched:
            _install_hook()
            _watching.append(self)
        try:
            yield
        finally:
            _watching.clear()

    def digests(self) -> dict[str, str | None]:
        """By path, as the heuristic wrote it. Files that it writes itself, such as a log, are left out."""
        for path in self._stamps.keys() - self._digests.keys():
            digest = digest_of(path)
            self._digests[path] = digest if _stamp(path) == self._stamps[path] else _CHANGED
        return {path: digest for path, digest in self._digests.items() if os.path.abspath(path) not in self._written}

    def note(self, file: Any, *, reads: bool) -> None:
        if not isinstance(file, str | bytes | os.PathLike) or "\0" in (path := os.fsdecode(file)):
            return
        if not reads:
            self._written.add(os.path.abspath(path))
        elif is_users(path) and not (path.startswith(_NOT_INPUT) or path.endswith(_CACHES) or os.path.isdir(path)):
            self._note_stamp(path)

    def note_listing(self, folder: Any) -> None:
        if not isinstance(folder, str | bytes | os.PathLike) or "\0" in (path := os.fsdecode(folder)):
            return
        if is_users(path) and not path.startswith(_NOT_INPUT) and os.path.basename(path) != "__pycache__":
            self._note_stamp(os.path.join(path, ""))

    def _note_stamp(self, path: str) -> None:
        stamp = _stamp(path)
        if self._stamps.setdefault(path, stamp) != stamp:
            self._digests[path] = _CHANGED


def digest_of(path: str) -> str | None:
    """None if there is no such file. A path that ends in a separator stands for the names in that folder."""
    try:
        if path.endswith(os.sep):
            names = sorted(set(os.listdir(path)) - {"__pycache__"})
            return hashlib.sha256(os.fsencode("\0".join(names))).hexdigest()[:16]
        if not os.path.isfile(path):
            return None
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    except OSError:
        return None


def _stamp(path: str) -> tuple[int, int] | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


@cache
def _install_hook() -> None:
    sys.addaudithook(_hear)


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    if not _watching:
        return
    if event == "open":
        _watching[0].note(arguments[0], reads=not arguments[2] & (os.O_WRONLY | os.O_TRUNC | os.O_APPEND | os.O_EXCL))
    elif event in ("os.listdir", "os.scandir"):
        # An import lists the folders on the path, and its modules are followed elsewhere.
        if "importlib" not in sys._getframe(1).f_globals.get("__name__", ""):
            _watching[0].note_listing(arguments[0] or os.curdir)
    elif event in ("ctypes.dlopen", "sqlite3.connect"):
        _watching[0].note(arguments[0], reads=True)
    elif event in ("subprocess.Popen", "os.system"):
        # Another program's reading cannot be heard. The program itself, and the files that it is given, can.
        command = arguments[event == "subprocess.Popen"]
        parts = list(map(os.fsdecode, command if isinstance(command, list | tuple) else [command]))
        words = [*parts, *(word for part in parts for word in part.split())]
        for path in filter(os.path.isfile, [shutil.which(words[0]) or "", *words] if words else []):
            _watching[0].note(path, reads=True)
