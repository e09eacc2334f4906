"""Reads the keys of a result's JSON back into the fields of its class."""

import dataclasses
import typing
from collections.abc import Mapping, Sequence
from functools import cache
from types import UnionType
from typing import Any

import numpy as np
from pydantic import PydanticUserError, TypeAdapter, ValidationError

from optnet.errors import InputError, quoted
from optnet.problem.arrays import Floats, frozen
from optnet.problem.problem import Note, Problem
from optnet.results.showing import Routes, Splits

_BY_LINK = ("prices", "loads", "utilisation")
_CLOCKS = ("seconds", "round", "time")
_MEASURES = ("total", "error", "welfare")
_POINTS = ("history", "trace")


class Stored:
    """A result's dictionary, or a record within one. Each getter raises an `InputError` that names a faulty key.

    It checks that a value has the right form and the problem's ids. Whether it is true is for `verify` to say.
    """

    def __init__(self, data: Mapping[str, Any], problem: Problem, path: str = "") -> None:
        self.data, self.problem, self._path = data, problem, path

    def has(self, key: str) -> bool:
        """Whether it is there and not null."""
        return self.data.get(key) is not None

    def get(self, key: str, kind: Any = Any) -> Any:
        """The value as this type, which may be any that pydantic knows."""
        if key not in self.data:
            raise self.fault(key, "it is missing")
        try:
            return _adapter(kind).validate_python(self.data[key])
        except ValidationError as error:
            first = error.errors()[0]
            place = ".".join([key, *map(str, first["loc"])])
            found = "" if first["type"] == "missing" else f", not {quoted(first['input'])}"
            raise self.fault(place, first["msg"][0].lower() + first["msg"][1:] + found) from None

    def number(self, key: str, null: float) -> float:
        """JSON has no infinity, so `null` says what its null stands for."""
        return null if (value := self.get(key, float | None)) is None else float(value)

    def part(self, key: str) -> "Stored":
        return Stored(self.get(key, dict[str, Any]), self.problem, f"{self._path}{key}.")

    def by_flow(self, key: str, kind: Any = float) -> dict[str, Any]:
        """A value for each flow, in the problem's order."""
        return self._in_order(key, kind, self.problem.flow_ids, "flow")

    def by_link(self, key: str, kind: Any = float) -> dict[str, Any]:
        return self._in_order(key, kind, self.problem.link_ids, "link")

    def per_flow(self, key: str) -> Floats:
        return frozen(list(self.by_flow(key).values()))

    def per_link(self, key: str) -> Floats:
        return frozen(list(self.by_link(key).values()))

    def routes(self, key: str = "routes") -> Routes:
        routes = self.by_flow(key, list[str])
        self.require_links(key, {link for route in routes.values() for link in route})
        return routes

    def splits(self, key: str = "splits") -> Splits:
        splits = self.by_flow(key, list[_Path])
        self.require_links(key, {link for own in splits.values() for path in own for link in path.route})
        return {flow: [vars(path) for path in own] for flow, own in splits.items()}

    def points(self, key: str, numbers: Sequence[str] = ()) -> list[dict[str, Any]]:
        """Records with the same keys, among them the `numbers`. A key with a number has one in each, or null."""
        points: list[dict[str, Any]] = self.get(key, list[dict[str, Any]])
        names = dict.fromkeys([*numbers, *(name for point in points[:1] for name in point)])
        numeric = {name for point in points for name, value in point.items() if isinstance(value, int | float)}
        numeric |= {*numbers, *_CLOCKS, *_MEASURES, *(names if key == "history" else ())}
        for position, point in enumerate(points):
            record = Stored(point, self.problem, f"{self._path}{key}.{position}.")
            for name in names:
                if name in numeric:
                    value = record.get(name, float if name in _CLOCKS else float | None)
                    point[name] = value if isinstance(point[name], str) else point[name]
                else:
                    record.get(name)
        return points

    def require_links(self, key: str, names: typing.Iterable[str]) -> None:
        for name in sorted(set(names) - self.problem.link_index.keys()):
            raise self.fault(key, f"the problem has no link {quoted(name)}")

    def fault(self, key: str, cause: str) -> InputError:
        return InputError(f"{self._path}{key}: {cause}")

    def field(self, key: str, kind: Any) -> Any:
        """The value for a field with this annotation. What goes by flow or by link comes in the problem's order."""
        kinds = typing.get_args(kind) if typing.get_origin(kind) in (typing.Union, UnionType) else (kind,)
        if type(None) in kinds and not self.has(key):
            return None
        if Routes in kinds:
            return self.routes(key) if self.get(key) != {} else {}  # a game may have none
        if Splits in kinds:
            return self.splits(key)
        if any(np.ndarray in (one, typing.get_origin(one)) for one in kinds):
            if isinstance(self.get(key), list) and key not in ("rates", *_BY_LINK):
                return frozen(self.get(key, list[Any]))
            return self.per_link(key) if self._ids_of(key) is self.problem.link_ids else self.per_flow(key)
        if list[Routes] in kinds:
            listed = {str(position): state for position, state in enumerate(self.get(key, list[Any]))}
            states = Stored(listed, self.problem, f"{self._path}{key}.")
            return [states.routes(position) for position in states.data]
        if key in _POINTS:
            return (tuple if key == "history" else list)(map(_clock_first, self.points(key)))
        value = self.get(key, kind)
        if isinstance(value, dict) and value.keys() == set(ids := self._ids_of(key)):
            return {name: value[name] for name in ids}
        return value

    def _ids_of(self, key: str) -> Sequence[str]:
        value, problem = self.data[key], self.problem
        names = value.keys() if isinstance(value, Mapping) else set()
        if key in _BY_LINK or (key != "rates" and names == set(problem.link_ids) != set(problem.flow_ids)):
            return problem.link_ids
        return problem.flow_ids

    def _in_order(self, key: str, kind: Any, ids: Sequence[str], noun: str) -> dict[str, Any]:
        entries = self.get(key, dict[str, kind])
        try:
            ordered = {name: entries[name] for name in ids}
        except KeyError as error:
            raise self.fault(key, f"{noun} {quoted(error.args[0])} is missing") from None
        if len(entries) > len(ordered):
            raise self.fault(key, f"the problem has no {noun} {quoted(min(entries.keys() - ordered.keys()))}")
        return ordered


@dataclasses.dataclass
class _Path:
    route: list[str]
    rate: float


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    try:
        return TypeAdapter(kind)
    except PydanticUserError:  # a user's own class stays as JSON holds it
        return TypeAdapter(Any)


def _clock_first(point: dict[str, Any]) -> dict[str, Any]:
    """A chart takes the first key for its clock, and a tool may have sorted the keys."""
    return {name: point[name] for name in _CLOCKS if name in point} | point


def common_fields(stored: Stored) -> dict[str, Any]:
    """Those of `Result`. Its notes are the stored ones, whatever reading the problem noted this time."""
    problem = stored.problem
    notes = tuple(Note(*note.partition(": ")[::2]) for note in stored.get("notes", list[str]))
    if notes[: len(problem.notes)] != problem.notes:
        problem = dataclasses.replace(problem, notes=())
    options = stored.get("options", dict[str, Any])
    return {
        "problem": problem,
        "options": {name: value for name, value in options.items() if (name, value) not in problem.options.items()},
        "status": stored.get("status", str),
        "seconds": stored.get("seconds", float),
        "remarks": notes[len(problem.notes) :],
        "asked_of": None,
        "extra": {},
    }


def other_fields(kind: type, stored: Stored, known: Mapping[str, Any]) -> dict[str, Any]:
    """Each field of the dataclass that is not `known`, from the key of its name. One with a default may be absent."""
    try:
        annotations = typing.get_type_hints(kind)
    except NameError:
        annotations = {own.name: Any if isinstance(own.type, str) else own.type for own in dataclasses.fields(kind)}
    return {
        own.name: stored.field(own.name, annotations[own.name])
        for own in dataclasses.fields(kind)
        if own.init and own.name not in known and (own.name in stored.data or _is_required(own))
    }


def _is_required(own: dataclasses.Field[Any]) -> bool:
    return own.default is dataclasses.MISSING and own.default_factory is dataclasses.MISSING
