"""Accounts for every key of a result: a check read it, or it says nothing about the answer, or it is reported."""

from collections.abc import Collection, Mapping
from typing import Any

from optnet.errors import quoted
from optnet.io.sources import RECORDED_OPTIONS
from optnet.verification.audit import Audit

_RECORDS = ("options", "optimum", "best", "worst", "poa", "pos", "multipliers")
_ABOUT_THE_RUN = frozenset(
    {
        *("version", "seconds", "notes", "engine", "interrupted", "rounds", "moves", "history", "trace", "cycle"),
        *("time", "step", "packets", "phases", "provenance", "idle_cores"),
    }
)
_HOW_IT_WAS_FOUND = (
    *("time_limit", "seed", "engine", "solver", "method", "protocol", "gap"),
    *("step", "delay", "join", "rm_interval", "feedback_interval", "measurement_interval"),
)
# The problem's hash covers what these made of the problem.
_HOW_IT_WAS_READ = (*RECORDED_OPTIONS, "utility")
_IRRELEVANT = _ABOUT_THE_RUN | {f"options.{name}" for name in (*_HOW_IT_WAS_FOUND, *_HOW_IT_WAS_READ)}


class Tracked(dict[str, Any]):
    """A result, or a record within one, that remembers which of its keys were read."""

    def __init__(self, entries: Mapping[str, Any], path: str = "") -> None:
        super().__init__(entries)
        self.path, self.read = path, set[str]()
        for key in () if path else _RECORDS:
            if isinstance(entries.get(key), Mapping):
                self[key] = Tracked(entries[key], f"{key}.")

    def __getitem__(self, key: str) -> Any:
        self.read.add(key)
        return super().__getitem__(key)

    def get(self, key: str, default: Any = None) -> Any:
        self.read.add(key)
        return super().get(key, default)

    def unread(self) -> list[str]:
        paths = []
        for key, value in self.items():
            if key not in self.read:
                paths.append(f"{self.path}{key}")
            elif isinstance(value, Tracked):
                paths += value.unread()
        return paths


def account_for_keys(result: Tracked, audit: Audit, *, finished: bool, run_keys: Collection[str] = ()) -> None:
    """`run_keys` are the game's. If the checks stopped early, keys that they did not reach are not called unknown."""
    for path in result.unread():
        if path in _IRRELEVANT or path in run_keys:
            audit.unchecked.append(path)
        elif finished:
            audit.trusted.append(f"the key {quoted(path)}, which `verify` does not know in this kind of result")
