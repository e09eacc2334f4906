"""Keeps every released import path and name working, from the one table in table.py.

An old module is the new one under a second name, so its classes and its state are the same objects.
"""

import functools
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

from optnet.moved.table import EXTRAS, FIELDS, MOVED

_ROOT = "optnet."
_MODULES = {old: new for old, new in MOVED.items() if ":" not in old}
_PARENTS = {old.rpartition(".")[0] for old in _MODULES}
_OLD_PATHS = _MODULES.keys() | _PARENTS
_WITH_OLD_NAMES = {old.partition(":")[0] for old in (*MOVED, *FIELDS, *EXTRAS) if ":" in old}


def install(root: ModuleType) -> None:
    sys.meta_path.insert(0, _Finder())
    _answer_old_names(root, {})


def resolve(path: str) -> Any:
    """The object at "module:name.attribute", where the module's path leaves out `optnet.`"""
    module, _, names = path.partition(":")
    return functools.reduce(getattr, names.split("."), import_module(_ROOT + module))


class _Finder:
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if not name.startswith(_ROOT):
            return None
        short = name.removeprefix(_ROOT)
        package, _, leaf = short.rpartition(".")
        if short in _MODULES or package in _MODULES:
            return ModuleSpec(name, _Alias(_MODULES.get(short) or f"{_MODULES[package]}.{leaf}"))  # type: ignore[arg-type]
        if short not in _PARENTS and short not in _WITH_OLD_NAMES:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.loader is None:  # a package that is gone, but whose modules are in the table
            return ModuleSpec(name, _WithOldNames(None), is_package=True)  # type: ignore[arg-type]
        spec.loader = _WithOldNames(spec.loader)  # type: ignore[assignment]
        return spec


class _Alias:
    def __init__(self, new: str) -> None:
        self._new = new

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_ROOT + self._new)


class _WithOldNames:
    def __init__(self, loader: Any) -> None:
        self._loader = loader

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: Any) -> None:
        if self._loader is not None:
            module.__loader__ = module.__spec__.loader = self._loader
            self._loader.exec_module(module)
        prefix = module.__name__.removeprefix(_ROOT) + ":"
        entries = {old.removeprefix(prefix): new for old, new in MOVED.items() if old.startswith(prefix)}
        for old in [old for old in entries if "." in old]:
            owner, member = old.split(".")
            _keep_member(getattr(module, owner), member, entries.pop(old))
        if any(old.startswith(prefix) for old in (*FIELDS, *EXTRAS)):
            import_module("optnet.moved.fields").keep_fields(module, prefix)
        _answer_old_names(module, entries)


def _answer_old_names(module: Any, entries: dict[str, str]) -> None:
    """Give the module a `__getattr__` for the names in `entries`, and for the modules that it once held."""
    own_answer = vars(module).get("__getattr__")

    def missing(name: str) -> Any:
        if name in entries:
            return resolve(entries[name]) if ":" in entries[name] else getattr(module, entries[name])
        if (path := f"{module.__name__}.{name}").removeprefix(_ROOT) in _OLD_PATHS:
            return import_module(path)
        if name == "__all__":
            return [*(own for own in vars(module) if not own.startswith("_")), *entries]
        if own_answer is None:
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
        return own_answer(name)

    module.__getattr__ = missing


class _Method:
    def __init__(self, path: str) -> None:
        self._path = path

    def __get__(self, instance: object, owner: type) -> Any:
        return resolve(self._path).__get__(instance, owner)


def _keep_member(owner: Any, old: str, new: str) -> None:
    if ":" in new:
        setattr(owner, old, _Method(new))
        return
    construct = owner.__init__

    @functools.wraps(construct)
    def with_old_keyword(self: object, *arguments: Any, **keywords: Any) -> None:
        if old in keywords:  # it wins, as `dataclasses.replace` passes the new one too
            keywords[new] = keywords.pop(old)
        construct(self, *arguments, **keywords)

    owner.__init__ = with_old_keyword
    setattr(owner, old, property(lambda self: getattr(self, new)))
