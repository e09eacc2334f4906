"""Runs a snapshot's code with its own modules, whatever is on this machine's disk or was loaded before."""

import contextlib
import os
import pickle
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import wraps
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import spec_from_file_location
from itertools import takewhile
from types import CodeType, ModuleType
from typing import Any

from optnet.errors import InputError, quoted
from optnet.studies.sweeps.fingerprint import Fingerprint, NoFingerprint, look_up
from optnet.studies.sweeps.snapshot import Snapshot
from optnet.studies.sweeps.sources import SCRIPT, Source, is_users, is_users_module, read_source


class Loaded:
    """The user's modules are in `sys.modules` only while it is `active`: two heuristics may each have a `helper`."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot
        self._modules: dict[str, ModuleType] = {}
        script = snapshot.modules.get(SCRIPT)
        self._path = [*sys.path, *([os.path.dirname(script.path)] if script else [])]
        self._usual_path = set(self._path)
        self.found_late: dict[str, Source] = {}
        """The user's modules that it imported, although no `import` statement showed where they are."""
        self._unapplied, self._importing = dict(snapshot.settings), 0
        if script:
            with self.active():
                import_module(SCRIPT)

    def function(self) -> Callable[..., Any]:
        """A callable is unpacked anew each time, so that no job sees the state that another left in it."""
        entry = self._snapshot.entry
        with self.active():
            function = getattr(sys.modules[SCRIPT], entry, None) if isinstance(entry, str) else pickle.loads(entry)
        if not callable(function):
            raise InputError(f"{self._snapshot.modules[SCRIPT].path}: there is no function {quoted(entry)}")

        @wraps(function, updated=())
        def run(*arguments: Any, **keywords: Any) -> Any:
            with self.active():
                return function(*arguments, **keywords)

        return run

    @contextlib.contextmanager
    def active(self) -> Iterator[None]:
        own = self._snapshot.modules.keys() | self._modules.keys()
        hidden = {name: sys.modules.pop(name) for name in own if name in sys.modules}
        known, path = set(sys.modules), sys.path[:]
        sys.modules.update(self._modules)
        sys.path[:] = self._path
        sys.meta_path.insert(0, self)
        try:
            yield
        finally:
            sys.meta_path.remove(self)
            self._path, sys.path[:] = sys.path[:], path
            new = {name: sys.modules[name] for name in sys.modules.keys() - known}
            self._modules = {name: module for name, module in new.items() if name in own or is_users_module(module)}
            for name in self._modules:
                sys.modules.pop(name, None)
            sys.modules.update(hidden)

    def find_spec(self, name: str, path: Sequence[str] | None = None, target: Any = None) -> ModuleSpec | None:
        """What makes this an import finder. A folder that the code itself put first on the path wins."""
        source = self._snapshot.modules.get(name)
        put_first = list(takewhile(lambda entry: entry not in self._usual_path, sys.path))
        if source is None or (path is None and PathFinder.find_spec(name, put_first)):
            return self._from_disk(name, path)
        return self._spec(name, source)

    def _from_disk(self, name: str, path: Sequence[str] | None) -> ModuleSpec | None:
        spec = None if name in sys.builtin_module_names else PathFinder.find_spec(name, path)
        if spec is None or not spec.origin or not is_users(spec.origin):
            return None
        self.found_late[name] = read_source(spec.origin, tuple(spec.submodule_search_locations or ()))
        return self._spec(name, self.found_late[name])

    def _spec(self, name: str, source: Source) -> ModuleSpec | None:
        if source.path.endswith((".so", ".pyd", ".pyc")):
            return spec_from_file_location(name, source.path)
        loader, folders = _Loader(name, source, self._then_settings), list(source.folders) or None
        return spec_from_file_location(name, source.path, loader=loader, submodule_search_locations=folders)

    @contextlib.contextmanager
    def _then_settings(self) -> Iterator[None]:
        """Around an import. When the outermost ends, its modules get the values that the caller's have."""
        self._importing += 1
        try:
            yield
            while self._importing == 1 and (due := [place for place in self._unapplied if place[0] in sys.modules]):
                for module, dotted in due:
                    owner, _, name = dotted.rpartition(".")
                    if _differ(look_up(module, dotted), value := pickle.loads(self._unapplied.pop((module, dotted)))):
                        setattr(look_up(module, owner), name, value)
        finally:
            self._importing -= 1


class _Loader(SourceFileLoader):
    """It keeps no bytecode, which Python would trust after an edit that keeps the file's size and second."""

    def __init__(
        self, name: str, source: Source, around: Callable[[], contextlib.AbstractContextManager[None]]
    ) -> None:
        super().__init__(name, source.path)
        self._content, self._around = source.content, around

    def exec_module(self, module: ModuleType) -> None:
        with self._around():
            super().exec_module(module)

    def get_data(self, path: str) -> bytes:
        return self._content if path == self.path else super().get_data(path)

    def get_code(self, fullname: str) -> CodeType:
        return compile(self._content, self.path, "exec", dont_inherit=True)


def _differ(imported: Any, sent: Any) -> bool:
    try:
        return imported is not sent and Fingerprint().of(imported) != Fingerprint().of(sent)
    except (NoFingerprint, pickle.PicklingError):
        return True
