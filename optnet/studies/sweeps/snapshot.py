"""A user's heuristic as it was when the sweep began: all that a worker needs to run it, and its version."""

import ast
import contextlib
import hashlib
import io
import pickle
import sys
import uuid
from collections.abc import Callable, Mapping, Set
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import cloudpickle

from optnet import __version__
from optnet.errors import InputError
from optnet.studies.sweeps.fingerprint import Fingerprint, NoFingerprint, Place, seeded_generator, seeded_name
from optnet.studies.sweeps.sources import NOT_FOUND, SCRIPT, Source, Sources, nodes_of, read_source, word_of

_READING = {
    *("open", "read_text", "read_bytes", "load", "loadtxt", "read_csv", "system", "popen", "exec", "__import__"),
    *("importlib", "runpy", "subprocess", "ctypes", "shelve", "sqlite3", "fileinput", "linecache", "configparser"),
}
_UNRECORDED = {"environ", "getenv", "nodes", "demand", "unit"}
"""The environment, and what a problem's hash leaves out."""
_first_seen: dict[str, tuple[object, bytes]] = {}  # for each imported module: that import, and its file's content


@dataclass(frozen=True)
class Snapshot:
    version: str | None
    """None if it cannot be told from another heuristic."""
    modules: Mapping[str, Source]
    entry: str | bytes
    """The name of a function in the module SCRIPT, or a pickled callable."""
    settings: Mapping[Place, bytes] = field(default_factory=dict)
    may_read: bool = True
    """False if nothing in its code points to a file, or to a module that is not in `modules`."""
    is_self_contained: bool = False
    """Whether the text of its one file, and a problem's hash, settle its answer."""
    inputs: Mapping[str, str | None] = field(default_factory=dict)
    """The digests of modules that were found only by running it, and so are no part of the version."""
    token: str = field(default_factory=lambda: uuid.uuid4().hex)
    """A worker loads each snapshot anew, even of the same version: a data file may have changed."""

    @classmethod
    def of_file(cls, path: Path, function: str) -> "Snapshot":
        sources = Sources(path.parent)
        sources.add(SCRIPT, script := read_source(str(path)))
        may_read = _may_read(sources, set().union(*map(_names_in, sources.modules.values())))
        is_alone = len(sources.modules) == 1 and not (sources.packages or may_read or _names_in(script) & _UNRECORDED)
        return cls(_version(sources, function), sources.modules, function, {}, may_read, is_alone)

    @classmethod
    def of_callable(cls, function: Callable[..., Any], name: str) -> "Snapshot":
        try:
            entry = _pickled(function)
        except Exception as error:
            raise InputError(f"the heuristic {name} cannot be sent to a worker process: {error}") from None
        fingerprint = Fingerprint(sources := Sources())
        try:
            digest = fingerprint.of(function)
        except (NoFingerprint, pickle.PicklingError):
            digest = None
        # After an edit the files count, as in a new session; what the old import left in memory does not.
        settings = {} if (is_edited := _edited_since_import(sources)) else _sendable(fingerprint.settings)
        version = digest and _version(sources, digest, is_edited)
        return cls(version, sources.modules, entry, settings, _may_read(sources, sources.words))


@cache
def own_version() -> str:
    """Of optnet, and of the libraries whose random numbers and tie-breaking show in its answers."""
    libraries = " ".join(map(metadata.version, ("numpy", "scipy", "highspy")))
    return f"{__version__}-{hashlib.sha256(libraries.encode()).hexdigest()[:8]}"


def version_of(value: Any) -> str:
    """For functions inside a problem. What has no fingerprint gets a version that nothing else has."""
    try:
        return _version(sources := Sources(), Fingerprint(sources).of(value))
    except (NoFingerprint, pickle.PicklingError):
        return uuid.uuid4().hex


def _version(sources: Sources, *more: object) -> str:
    knows_its_place = "__file__" in sources.words
    modules = [(name, one.content, one.path * knows_its_place) for name, one in sorted(sources.modules.items())]
    setting = own_version(), sys.version_info[:2], sorted(sources.packages.items()), sources.environment()
    return hashlib.sha256(ascii((modules, setting, more)).encode()).hexdigest()[:16]


def _may_read(sources: Sources, names: Set[object]) -> bool:
    return bool(names & _READING) or NOT_FOUND in sources.packages.values()


def _names_in(source: Source) -> set[object]:
    """Without an `open` for writing: keeping a log changes no answer."""
    nodes = list(nodes_of(source))
    writers = {
        node.func
        for node in nodes
        if isinstance(node, ast.Call) and any(word_of(mode) in ("w", "a", "wb", "ab") for mode in node.args[:2])
    }
    words = {word_of(node) for node in nodes if isinstance(node, ast.Name | ast.Attribute) and node not in writers}
    words |= {node.name.partition(".")[0] for node in nodes if isinstance(node, ast.alias)}
    words |= {(node.module or "").partition(".")[0] for node in nodes if isinstance(node, ast.ImportFrom)}
    return words


def _edited_since_import(sources: Sources) -> bool:
    """As far as earlier sweeps of this process can tell. Reloading a module gives it a new spec."""
    edited = False
    for name, source in sources.modules.items():
        if (spec := getattr(sys.modules.get(name), "__spec__", None)) is not None:
            if _first_seen.get(name, (None,))[0] is not spec:
                _first_seen[name] = spec, source.content
            edited |= _first_seen[name][1] != source.content
    return edited


def _sendable(settings: Mapping[Place, Any]) -> dict[Place, bytes]:
    sent = {}
    for place, value in settings.items():
        with contextlib.suppress(Exception):  # the worker's own import makes it
            sent[place] = _pickled(value)
    return sent


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """A copy of the generator behind `from random import shuffle` would give every seed the same answer."""
        return (seeded_generator, (name,)) if (name := seeded_name(value)) else super().reducer_override(value)


def _pickled(value: Any) -> bytes:
    _Pickler(file := io.BytesIO()).dump(value)
    return file.getvalue()
