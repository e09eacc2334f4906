"""The keys of a problem file. Every source of problems is brought to this form, then checked once."""

import math
import numbers
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Annotated, Any, ClassVar, Literal

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    PrivateAttr,
    ValidationError,
    model_validator,
)

from optnet.errors import InputError, quoted, suggestion
from optnet.io.curves import parse_curve
from optnet.io.document import Keys
from optnet.io.durations import parse_seconds
from optnet.io.keys import KeyFault, game_keys, meet_installed_games, parse_mapping, unknown_key
from optnet.io.numbers import Rate, kind_of, parse_amount, parse_number, parse_positive, parse_unit
from optnet.problem.keys import Section
from optnet.problem.problem import Note

FORMAT = "optnet/1"
Locate = Callable[[Keys], str]


class AssumedCapacity(float):
    """A capacity that a reader chose and the file does not state, so the user's own outranks it."""


@dataclass(eq=False)
class Origin:
    """What the entries of one file share. It stays with them when files are combined."""

    locate: Locate
    notes: dict[str, list[Note]] = field(default_factory=dict)
    """On its "links" and its "flows". A problem that uses them takes the notes."""
    graph_file: str | None = None
    """Set for a graph format, whose writers number the nodes and keep their names as labels."""


def _amount(value: object) -> float:
    return value if isinstance(value, AssumedCapacity) else parse_amount(value)


def _name(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        raise ValueError(f"expected a name, found {kind_of(value)}")
    name = str(value)
    if not name.strip():
        raise ValueError("a name must not be blank")
    if not name.isascii() and any("\ud800" <= letter <= "\udfff" for letter in name):
        raise ValueError("the name is not valid Unicode")
    return name


def _coordinate(value: object) -> float:
    if not math.isfinite(number := parse_number(value)):
        raise ValueError("must be a finite number")
    return number


def parse_count(value: object) -> int:
    if isinstance(number := parse_amount(value), Rate):
        raise ValueError(f"must be a plain number, not {quoted(value)}")
    if not number.is_integer() or number > 1e15:
        raise ValueError(f"must be a whole number below 1e15, but is {number:g}")
    return int(number)


def _keyword(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


Name = Annotated[str, PlainValidator(_name)]
Amount = Annotated[float, PlainValidator(_amount)]
Limit = Annotated[float, PlainValidator(lambda value: parse_amount(value, may_be_infinite=True))]
Positive = Annotated[float, PlainValidator(parse_positive)]
Seconds = Annotated[float, PlainValidator(lambda value: parse_seconds(value))]
TimeLimit = Annotated[float, PlainValidator(lambda value: parse_seconds(value, may_be_infinite=True))]
Coordinate = Annotated[float, PlainValidator(_coordinate)]
Count = Annotated[int, PlainValidator(parse_count)]
PositiveCount = Annotated[int, PlainValidator(lambda value: parse_count(parse_positive(value)))]
Function = Annotated[Any, PlainValidator(parse_curve)]
Duplex = Annotated[Literal["directed", "full", "shared"], BeforeValidator(_keyword)]
DemandMeaning = Annotated[Literal["peak", "weight", "erlangs", "none"], BeforeValidator(_keyword)]


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid")


class _WithGameKeys(_Strict):
    """Beside its fields, it takes the keys that games declare for its `section`."""

    model_config = ConfigDict(extra="allow")
    section: ClassVar[Section]

    @model_validator(mode="before")
    @classmethod
    def _parse_game_keys(cls, stated: Any) -> Any:
        own = _keys_of(cls)
        if not isinstance(stated, (dict, Mapping)) or not (others := stated.keys() - own):
            return stated
        if not others <= (parsers := game_keys(cls.section)).keys():
            meet_installed_games()
            parsers = game_keys(cls.section)
        given = {name: value for name, value in stated.items() if value is not None or name not in parsers}
        return given | parse_mapping(given, parsers, others=own)

    @property
    def game_keys(self) -> dict[str, Any]:
        return self.__pydantic_extra__ or {}


@cache
def _keys_of(model: type[BaseModel]) -> dict[str, None]:
    return dict.fromkeys(own.alias or name for name, own in model.model_fields.items())


class Entry(_Strict):
    """A node, link or flow. It remembers where it came from, for messages."""

    _origin: tuple[Origin, Keys] = PrivateAttr()

    @property
    def origin(self) -> Origin:
        private: Any = self.__pydantic_private__  # pydantic's own way to `_origin` is slow
        origin: Origin = private["_origin"][0]
        return origin

    def error(self, cause: str, *keys: str | int) -> InputError:
        origin, own = self._origin
        label = _label(own, getattr(self, "id", None))
        return InputError(f"{origin.locate((*own, *keys))}: {label}: {cause}")


class NodeEntry(Entry):
    id: Name
    label: Name | None = None
    x: Coordinate | None = None
    y: Coordinate | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_bare_name(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"id": value}


class LinkEntry(Entry, _WithGameKeys):
    section = "link"

    id: Name | None = None
    source: Name | None = Field(None, alias="from")
    target: Name | None = Field(None, alias="to")
    capacity: Amount | None = None
    duplex: Duplex | None = None
    metric: Positive = 1.0
    delay: Seconds | None = None

    @property
    def lacks_capacity(self) -> bool:
        return self.capacity is None and not any(game_keys("link")[name].replaces_capacity for name in self.game_keys)


class FlowEntry(Entry, _WithGameKeys):
    section = "flow"

    id: Name | None = None
    source: Name | None = Field(None, alias="from")
    target: Name | None = Field(None, alias="to")
    route: list[Name] | None = None
    strategies: list[list[Name]] | None = None
    max_hops: PositiveCount | None = None
    max_delay: TimeLimit | None = None
    priority: Count | None = None
    weight: Amount | None = None
    min_rate: Amount = 0.0
    peak_rate: Limit | None = None
    demand: Amount | None = None
    utility: Function | None = None
    rate_function: Function | None = None
    one_of: list[Name] | None = None
    matroid: Any = None
    start: list[Name] | None = None


class Shaping(_Strict):
    """Options that shape a problem. A file may hold them; those given to `load` win."""

    capacity: Amount | None = None
    duplex: Duplex | None = None
    demand_as: DemandMeaning | None = None
    top: PositiveCount | None = None
    candidates: PositiveCount | None = None
    stretch: Count | None = None
    traffic: Annotated[Literal["gravity", "uniform", "random"], BeforeValidator(_keyword)] | None = None
    traffic_seed: Count | None = None


class ProblemFile(Shaping, _WithGameKeys):
    section = "top"

    format: Name = FORMAT
    name: Name | None = None
    description: Name | None = None
    network: Name | None = None
    unit: Annotated[float, PlainValidator(parse_unit)] | None = None
    nodes: list[NodeEntry] | None = None
    links: list[LinkEntry] | None = None
    flows: list[FlowEntry] | None = None


_ENTRIES: dict[object, type[Entry]] = {"nodes": NodeEntry, "links": LinkEntry, "flows": FlowEntry}


def is_common_key(section: Section, name: str) -> bool:
    """Whether it belongs to every problem, so that no game may declare it."""
    model = next(own for own in (FlowEntry, LinkEntry, ProblemFile) if own.section == section)
    return name in _keys_of(model) or name in model.model_fields


def parse_problem(data: object, locate: Locate) -> ProblemFile:
    """Check plain data against the schema. `locate` turns a key path into a place for messages."""
    if not isinstance(data, dict):
        raise InputError(f"{locate(())}: expected a problem with `links` and `flows`, found {kind_of(data)}")
    if data.get("format", FORMAT) != FORMAT:
        raise InputError(
            f"{locate(('format',))}: the format is {kind_of(data['format'])}, but this version reads {FORMAT}"
        )
    try:
        file = ProblemFile.model_validate(data)
    except ValidationError as error:
        raise _explain(error, data, locate) from None
    origin = Origin(locate)
    for section in "nodes", "links", "flows":
        for position, entry in enumerate(getattr(file, section) or ()):
            entry.__pydantic_private__["_origin"] = origin, (section, position)
    return file


def parse_shaping(options: dict[str, Any]) -> Shaping:
    try:
        return Shaping.model_validate(options)
    except ValidationError as error:
        fault = error.errors()[0]
        option = str(fault["loc"][0]).replace("_", "-")
        raise InputError(f"--{option}: {_cause(fault, Shaping)}") from None


def _explain(error: ValidationError, data: dict[str, Any], locate: Locate) -> InputError:
    # A misspelt key often causes the other faults, so it is reported first.
    fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden" and not _within(fault))
    keys: Keys = fault["loc"]
    parts = [locate((*keys, *_within(fault)))]
    model: type[BaseModel] = ProblemFile
    if len(keys) > 1 and keys[0] in _ENTRIES:
        section = data[str(keys[0])]
        entry = section[int(keys[1])] if isinstance(section, list) else None
        parts.append(_label(keys, entry.get("id") if isinstance(entry, dict) else None))
        model, keys = _ENTRIES[keys[0]], keys[2:]
    if keys and fault["type"] not in ("extra_forbidden", "missing"):
        parts.append(str(keys[0]))
    return InputError(": ".join([*parts, _cause(fault, model)]))


def _within(fault: Any) -> Keys:
    """The way from an entry to its unknown key, or to the fault in a game's key."""
    error = fault.get("ctx", {}).get("error")
    return error.path if isinstance(error, KeyFault) else ()


def _cause(fault: Any, model: type[BaseModel]) -> str:
    key, found = "".join(map(str, fault["loc"][-1:])), kind_of(fault["input"])
    match fault["type"]:
        case "extra_forbidden":
            return unknown_key(key, _keys_of(model))
        case "missing":
            return f"the key {quoted(key)} is missing"
        case "value_error":
            return str(fault["ctx"]["error"])
        case "literal_error":
            choices = re.findall(r"'(.+?)'", fault["ctx"]["expected"])
            return f"must be {fault['ctx']['expected']}, not {found}{suggestion(str(fault['input']), choices)}"
        case "list_type":
            return f"expected a list, found {found}"
        case "model_type":
            return f"expected a mapping of keys to values, found {found}"
    return str(fault["msg"])


def _label(keys: Keys, name: object) -> str:
    noun = str(keys[0]).removesuffix("s")
    return f"{noun} {quoted(name)}" if isinstance(name, str | int) else f"{noun} number {int(keys[1]) + 1}"
