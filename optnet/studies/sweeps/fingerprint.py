"""A digest of a Python value, with the code, state and globals that it reaches. Any process gets the same one.

Equal digests must mean equal behaviour. The converse only saves time, so whatever is in doubt goes in.
"""

import dis
import hashlib
import pickle
import random
import sys
from collections import ChainMap
from collections.abc import Iterator
from functools import cached_property
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar

import cloudpickle
import numpy as np

from optnet.studies.sweeps.sources import Sources, is_users_module

_PLAIN = (type(None), bool, int, float, complex, str, type(...))
_BOOKKEEPING = {
    *("__dict__", "__weakref__", "__doc__", "__module__", "__slotnames__", "__firstlineno__", "__annotations__"),
    *("__annotate_func__", "__annotations_cache__", "_abc_impl", "__networkx_cache__"),
}
Place = tuple[str, str]
"""A module, and the dotted name of a value in it."""


class NoFingerprint(Exception):
    """The value has state that cannot be read."""


class Fingerprint:
    def __init__(self, sources: Sources | None = None) -> None:
        """`sources` gets the modules that the values come from or import."""
        self.sources = sources
        self.settings: dict[Place, Any] = {}
        """The values reached in the user's modules. A worker imports those afresh, and would miss a change."""
        self._hash = hashlib.sha256()
        self._seen: ChainMap[int, tuple[int, Any]] = ChainMap()  # it holds each value, so that no id is used twice
        self._count = 0
        self._names: set[str] = set()
        self._modules: dict[str, ModuleType] = {}

    def of(self, value: Any) -> str:
        try:
            self._add(value)
            self._add_attributes_of_modules()
        except RecursionError:
            raise NoFingerprint("its state is nested too deeply") from None
        return self._hash.hexdigest()

    def _write(self, *parts: object) -> None:
        self._hash.update(ascii(parts).encode())

    def _add(self, value: Any) -> None:
        kind = type(value)
        if kind in _PLAIN:
            self._write(hex(value) if kind is int else value, kind.__name__)
        elif kind in (bytes, bytearray):
            self._write(kind.__name__, len(value))
            self._hash.update(value)
        elif kind is tuple:
            self._write("tuple", len(value))
            for part in value:
                self._add(part)
        elif kind is frozenset:
            self._add_set(value)
        elif id(value) in self._seen:
            self._write("again", self._seen[id(value)][0])
        else:
            self._count += 1
            self._seen[id(value)] = self._count, value
            self._add_new(value)

    def _add_new(self, value: Any) -> None:
        if type(value) in (list, dict):
            self._add((type(value).__name__, *(value.items() if type(value) is dict else value)))
        elif type(value) is set:
            self._write("set")
            self._add_set(value)
        elif isinstance(value, ModuleType):
            self._add_module(value)
        elif isinstance(value, FunctionType):
            self._add_function(value)
        elif isinstance(value, type):
            self._add_class(value)
        elif isinstance(value, CodeType):
            self._add((value.co_code, value.co_consts, value.co_names, value.co_varnames, value.co_freevars))
            self._write(value.co_argcount, value.co_posonlyargcount, value.co_kwonlyargcount, value.co_flags)
            self._write(value.co_name, value.co_exceptiontable)
        elif name := seeded_name(value):
            self._write("seeded", name)
        elif isinstance(value, TypeVar):
            self._write("type variable", value.__name__)  # its pickle holds a random id
        elif isinstance(value, cached_property):
            self._add(("cached", value.func))
        elif type(value).__module__.startswith("numba.") and hasattr(value, "py_func"):
            self._add(("numba", value.py_func, value.targetoptions))  # so does this one's
        else:
            self._add_object(value)

    def _add_set(self, members: Any) -> None:
        """The order of a set differs between processes, so each member is digested alone."""
        whole, seen, count, digests = self._hash, self._seen, self._count, []
        try:
            for member in members:
                self._hash, self._seen, self._count = hashlib.sha256(), seen.new_child(), count
                self._add(member)
                digests.append(self._hash.hexdigest())
        finally:
            self._hash, self._seen, self._count = whole, seen, count
        self._write("members", sorted(digests))

    def _add_module(self, module: ModuleType) -> None:
        self._write("module", module.__name__)
        self._note_import(module.__name__)
        if is_users_module(module) or sys.modules.get(module.__name__) is not module:
            self._modules[module.__name__] = module

    def _add_function(self, function: FunctionType) -> None:
        home = function.__globals__.get("__name__")
        if _is_installed(home) and look_up(home, function.__qualname__) is function:
            self._note_import(home)
            self._write("function", home, function.__qualname__)
            return
        cells = tuple(_contents(cell) for cell in function.__closure__ or ())
        self._add((function.__code__, function.__defaults__, function.__kwdefaults__, cells, vars(function)))
        self._note_import(home)
        self._note_import(function.__module__)  # another, for a decorator's wrapper
        if _is_installed(home):  # a library's wrapper, or a method that it wrote for a dataclass
            return
        is_imported = _is_importable(home) and vars(sys.modules[str(home)]) is function.__globals__
        for name in self._globals_read_by(function):
            if name in function.__globals__ and name not in ("__spec__", "__loader__", "__builtins__"):
                self._add_named(name, function.__globals__[name], (str(home), name) if is_imported else None)

    def _globals_read_by(self, function: FunctionType) -> list[str]:
        read = set()
        for code in _nested(function.__code__):
            self._names.update(words := {*code.co_names, *(c for c in code.co_consts if isinstance(c, str))})
            steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
            read |= {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
            for at, step in enumerate(steps):
                if step.opname == "IMPORT_NAME":
                    level, parts = steps[at - 2].argval, steps[at - 1].argval or ()
                    self._add_import("." * level + step.argval, parts, function.__globals__.get("__package__"))
            if self.sources is not None:
                self.sources.words |= words
        return sorted(read)

    def _add_import(self, name: str, parts: tuple[str, ...], package: str | None) -> None:
        if self.sources is not None:
            self.sources.add_import(name, parts, package)

    def _add_class(self, kind: type) -> None:
        self._write("class", kind.__module__, kind.__qualname__)
        self._note_import(kind.__module__)
        is_found = look_up(kind.__module__, kind.__qualname__) is kind
        is_built_in = not kind.__flags__ & (1 << 9)  # Py_TPFLAGS_HEAPTYPE
        if is_built_in or (is_found and _is_installed(kind.__module__)):
            return
        self._add((type(kind), kind.__bases__))
        is_imported = is_found and _is_importable(kind.__module__)
        for name, value in sorted(vars(kind).items()):
            if name not in _BOOKKEEPING:
                is_setting = is_imported and not name.startswith("__") and not hasattr(value, "__get__")
                self._add_named(name, value, (kind.__module__, f"{kind.__qualname__}.{name}") if is_setting else None)

    def _add_object(self, value: Any) -> None:
        """By what pickle would send."""
        reduce = cloudpickle.Pickler.dispatch_table.get(type(value))
        try:
            parts = reduce(value) if reduce else value.__reduce_ex__(4)
        except Exception as error:
            raise pickle.PicklingError(f"a {type(value).__name__} cannot be copied: {error}") from None
        if isinstance(parts, str):  # sent by name, as is a function with `functools.cache`
            self._note_import(home := getattr(value, "__module__", None))
            self._add(("named", home, parts, getattr(value, "__wrapped__", None)))
            return
        make, arguments, state, items, pairs = (*parts, None, None, None)[:5]
        if isinstance(value, set | frozenset):
            arguments = frozenset(value)
        if isinstance(state, dict) and _is_installed(type(value).__module__):
            state = {name: part for name, part in state.items() if not _is_cache(type(value), name)}
        self._add(("object", type(value), make, arguments, state, tuple(items or ()), tuple(pairs or ())))

    def _add_named(self, name: str, value: Any, place: Place | None) -> None:
        self._write(name)
        try:
            self._add(value)
        except pickle.PicklingError:
            if place is None:
                raise
            return  # such as a lock: the worker makes its own, from a source that is part of the version
        if place is not None and not isinstance(value, ModuleType):
            self.settings[place] = value

    def _add_attributes_of_modules(self) -> None:
        """What the code may read as `module.name`, or import from a module inside a function."""
        done: set[Place] = set()
        while True:
            for name in self.sources.modules if self.sources else ():
                if is_users_module(module := sys.modules.get(name)):
                    self._modules.setdefault(name, module)  # type: ignore[arg-type]
            places = {(home, name) for home, module in self._modules.items() for name in self._names & {*vars(module)}}
            if not (new := sorted(place for place in places - done if not place[1].startswith("__"))):
                return
            done.update(new)
            for home, name in new:
                self._write(home)
                self._add_named(name, vars(self._modules[home])[name], (home, name) if _is_importable(home) else None)

    def _note_import(self, name: str | None) -> None:
        if name in sys.modules:
            self._add_import(name, (), None)


def seeded_generator(name: str) -> Any:
    """The generator behind `random.shuffle` or `numpy.random.shuffle`. Each job seeds it, so its state is no state."""
    return sys.modules[name].shuffle.__self__


def seeded_name(value: Any) -> str | None:
    if isinstance(value, random.Random | np.random.RandomState):
        return next((name for name in ("random", "numpy.random") if value is seeded_generator(name)), None)
    return None


def look_up(module: str | None, dotted: str) -> Any:
    found: Any = sys.modules.get(module or "")
    for name in filter(None, dotted.split(".")):
        found = getattr(found, name, None)
    return found


def _is_installed(name: str | None) -> bool:
    module = sys.modules.get(name or "")
    is_real = name != "__main__" and getattr(module, "__spec__", None) is not None
    return is_real and not is_users_module(module)


def _is_importable(name: str | None) -> bool:
    """Whether it is a module of the user's that a worker will import by its name."""
    return name != "__main__" and is_users_module(sys.modules.get(name or ""))


def _is_cache(kind: type, name: Any) -> bool:
    return name in _BOOKKEEPING or (isinstance(name, str) and isinstance(getattr(kind, name, None), cached_property))


def _contents(cell: Any) -> tuple[Any, ...]:
    try:
        return (cell.cell_contents,)
    except ValueError:
        return ()


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)
