"""Finds the user's own modules, and the installed packages, that some code imports. It runs none of them."""

import ast
import contextlib
import importlib
import importlib.util
import os
import pkgutil
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from functools import cache
from importlib import metadata
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from typing import NamedTuple

import optnet
from optnet.io.text import MAX_PROBLEM_BYTES, read_bytes

SCRIPT = "<run_path>"
"""The name under which a FILE.py runs, as in `runpy`."""
NOT_FOUND = "not found"


class Source(NamedTuple):
    path: str
    """Its file or, for a package with no `__init__.py`, its folder."""
    content: bytes = b""
    folders: tuple[str, ...] = ()
    """Where a package keeps its modules."""


class Sources:
    """What some code imports, directly or through the user's other modules, at the top or inside functions."""

    def __init__(self, folder: Path | None = None) -> None:
        """`folder` holds the FILE.py. It outranks the user's other folders, but not what is installed."""
        self.modules: dict[str, Source] = {}
        self.packages: dict[str, str] = {}
        """The version of each installed package, other than the standard library and optnet."""
        self.words: set[str] = set()
        """The names and strings in the code."""
        self._folder = folder
        importlib.invalidate_caches()

    def add(self, name: str, source: Source) -> None:
        self.modules[name] = source
        package = name if source.folders else name.rpartition(".")[0]
        for node in nodes_of(source):
            if isinstance(node, ast.Import):
                for alias in node.names:
                    self.add_import(alias.name)
            elif isinstance(node, ast.ImportFrom):
                self.add_import("." * node.level + (node.module or ""), [a.name for a in node.names], package)
            elif isinstance(node, ast.Call) and word_of(node.func) in ("import_module", "__import__"):
                if node.args and isinstance(node.args[0], ast.Constant):
                    self.add_import(str(node.args[0].value), (), package)
            elif isinstance(word := word_of(node), str):
                self.words.add(word)

    def add_import(self, name: str, parts: Iterable[str] = (), package: str | None = None) -> None:
        """As in `from name import parts`, written in a module of `package`."""
        try:
            name = importlib.util.resolve_name(name, package)
        except ImportError:
            return
        if (source := self._include(name)) and source.folders:
            for part in parts:
                for own in _modules_in(source.folders) if part == "*" else [part]:
                    self._include(f"{name}.{own}")

    def environment(self) -> dict[str, str]:
        """The environment variables that the code names."""
        named = self.words & os.environ.keys() if self.words & {"environ", "getenv"} else ()
        return {name: os.environ[name] for name in sorted(named)}

    def _include(self, name: str) -> Source | None:
        parent, _, last = name.rpartition(".")
        above = self._include(parent) if parent else None
        if name not in self.modules and name not in self.packages:
            source = source_in(above.folders if above else (), last) if parent else self._top_level(name)
            if source is not None:
                self.add(name, source)
        return self.modules.get(name)

    def _top_level(self, name: str) -> Source | None:
        if name in ("optnet", "__main__"):
            return None
        try:
            spec = importlib.util.find_spec(name)
        except (ImportError, ValueError):
            spec = None
        folders = tuple(spec.submodule_search_locations or ()) if spec else ()
        places = [spec.origin] if spec and spec.origin and spec.has_location else folders
        if spec and not any(map(is_users, places)):
            if name in sys.stdlib_module_names or not places:
                return None
            if version := _version_of(name, places[0]):
                self.packages[name] = version
                return None
        beside = source_in([str(self._folder)], name) if self._folder else None
        if beside and (os.path.isfile(beside.path) or not places):
            return beside
        if places and os.path.isfile(places[0]):
            return read_source(places[0], folders)
        if folders:
            return Source(folders[0], b"", folders)
        self.packages[name] = NOT_FOUND
        return None


def read_source(path: str, folders: tuple[str, ...] = ()) -> Source:
    return Source(path, read_bytes(Path(path), MAX_PROBLEM_BYTES), folders)


def source_in(folders: Iterable[str], name: str) -> Source | None:
    """The module of this name, in the order in which Python looks."""
    bare = []
    for stem in (os.path.join(folder, name) for folder in folders):
        if os.path.isfile(first := os.path.join(stem, "__init__.py")):
            return read_source(first, (stem,))
        for path in (stem + suffix for suffix in (*EXTENSION_SUFFIXES, ".py")):
            if os.path.isfile(path):
                return read_source(path)
        bare += [stem] * os.path.isdir(stem)
    return Source(bare[0], b"", tuple(bare)) if bare else None


def nodes_of(source: Source) -> Iterator[ast.AST]:
    """None for a file that does not compile: running it will say why."""
    with contextlib.suppress(SyntaxError, ValueError):
        yield from ast.walk(ast.parse(source.content, source.path))


def word_of(node: ast.AST) -> object:
    field = {ast.Name: "id", ast.Attribute: "attr", ast.Constant: "value"}.get(type(node))
    return field and getattr(node, field)


def is_users(path: str) -> bool:
    """Whether a file is outside Python, its installed packages and optnet."""
    return not os.path.join(os.path.realpath(path), "").startswith(_installed_folders())


def is_users_module(module: object) -> bool:
    known = getattr(module, "__dict__", {})  # asking a lazy module for an attribute could load it
    places = [known["__file__"]] if known.get("__file__") else known.get("__path__")
    if not isinstance(places, Iterable):  # Pyomo has modules whose `__path__` is None
        return False
    return any(isinstance(place, str) and is_users(place) for place in places)


@cache
def _installed_folders() -> tuple[str, ...]:
    folders = [sysconfig.get_path(kind) for kind in ("stdlib", "platstdlib", "purelib", "platlib")]
    folders += [*site.getsitepackages(), site.getusersitepackages(), os.path.join(sys.base_prefix, "DLLs")]
    folders += [entry for entry in sys.path if os.path.basename(entry) in ("site-packages", "dist-packages")]
    return tuple(os.path.join(os.path.realpath(folder), "") for folder in (*folders, *optnet.__path__))


def _modules_in(folders: Iterable[str]) -> list[str]:
    return [module.name for module in pkgutil.iter_modules(folders)]


def _version_of(name: str, place: str) -> str:
    """Empty for a module that no installer put there."""
    try:
        found = [metadata.distribution(name)]
    except metadata.PackageNotFoundError:
        found = list(map(metadata.distribution, sorted(_providers(os.stat(place).st_mtime_ns).get(name, ()))))
    # What was installed from a folder or a repository can change and keep its number. RECORD hashes its files.
    return " ".join(
        one.version + ((one.read_text("direct_url.json") and one.read_text("RECORD")) or "") for one in found
    )


@cache
def _providers(installed_at: int) -> dict[str, list[str]]:
    """Slow, so it is kept. `installed_at` keys the cache: a notebook may install a package at any time."""
    return dict(metadata.packages_distributions())
