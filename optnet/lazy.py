"""Loads a package's names and a class's parts on first use, so that `optnet --help` loads no numerical library."""

import re
from collections.abc import Callable
from importlib import import_module
from typing import Any

from optnet.errors import suggestion


def names_from_stub(package: str, file: str) -> tuple[list[str], Callable[[str], Any], Callable[[], list[str]]]:
    """`__all__`, `__getattr__` and `__dir__` for the names that the package's `__init__.pyi` imports."""
    with open(file.removesuffix("c") + "i", encoding="utf-8") as stub:
        homes = {name: home for home, name in re.findall(r"^from (\S+) import (\w+) as", stub.read(), re.MULTILINE)}

    def load(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}{suggestion(name, homes)}")
        if homes[name] == package:
            return import_module(f"{package}.{name}")
        return getattr(import_module(homes[name]), name)

    return [name for name, home in homes.items() if home != package], load, lambda: sorted(homes)


def lazy(path: str) -> Any:
    """A class's attribute that is imported on first use, from "module:name". A leading dot is the class's package."""
    return _Lazy(path)


class _Lazy:
    def __init__(self, path: str) -> None:
        self._module, _, self._name = path.partition(":")

    def __set_name__(self, owner: type, _: str) -> None:
        self._package = owner.__module__.rpartition(".")[0]

    def __get__(self, instance: object, owner: type | None = None) -> Any:
        return getattr(import_module(self._module, self._package), self._name)
