"""The keys of a problem file. Every source of problems is brought to this form, then checked once."""

import math
import numbers
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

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
from optnet.games.virtual_path.keys import Caller, ReservationCost
from optnet.io.curves import parse_curve
from optnet.io.document import Keys
from optnet.io.numbers import kind_of, parse_amount, parse_number, parse_unit
from optnet.problem.problem import Note

FORMAT = "optnet/1"
_NO_CALLER = Caller()
_PLAIN_NUMBER = re.compile(r"[0-9]{1,12}(\.[0-9]{1,16})?")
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
    if isinstance(value, str) and _PLAIN_NUMBER.fullmatch(value):  # most are, and need none of the slow checks
        return float(value)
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


def _positive(value: object) -> float:
    if (number := _amount(value)) == 0:
        raise ValueError("must be above 0")
    return number


def _probability(value: object) -> float:
    if not 0 < (number := parse_amount(value)) <= 1:
        raise ValueError(f"must be above 0 and at most 1, but is {number:g}")
    return number


def _python_function(value: object) -> object:
    if not callable(value):
        raise ValueError("on a flow this is a Python function, given through `from_dict`")
    return value


def _coordinate(value: object) -> float:
    if not math.isfinite(number := parse_number(value)):
        raise ValueError("must be a finite number")
    return number


def _count(value: object) -> int:
    if not (number := parse_amount(value)).is_integer() or number > 1e15:
        raise ValueError(f"must be a whole number below 1e15, but is {number:g}")
    return int(number)


def _keyword(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


Name = Annotated[str, PlainValidator(_name)]
Amount = Annotated[float, PlainValidator(_amount)]
Limit = Annotated[float, PlainValidator(lambda value: parse_amount(value, may_be_infinite=True))]
Positive = Annotated[float, PlainValidator(_positive)]
Coordinate = Annotated[float, PlainValidator(_coordinate)]
Count = Annotated[int, PlainValidator(_count)]
PositiveCount = Annotated[int, PlainValidator(lambda value: _count(_positive(value)))]
Function = Annotated[Any, PlainValidator(parse_curve)]
Duplex = Annotated[Literal["directed", "full", "shared"], BeforeValidator(_keyword)]
DemandMeaning = Annotated[Literal["peak", "weight", "erlangs", "none"], BeforeValidator(_keyword)]


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Entry(_Strict):
    """A node, link or flow. It remembers where it came from, for messages."""

    _origin: tuple[Origin, Keys] = PrivateAttr()

    @property
    def origin(self) -> Origin:
        return self._origin[0]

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


class LinkEntry(Entry):
    id: Name | None = None
    source: Name | None = Field(None, alias="from")
    target: Name | None = Field(None, alias="to")
    capacity: Amount | None = None
    duplex: Duplex | None = None
    metric: Positive = 1.0


class FlowEntry(Entry):
    id: Name | None = None
    source: Name | None = Field(None, alias="from")
    target: Name | None = Field(None, alias="to")
    route: list[Name] | None = None
    strategies: list[list[Name]] | None = None
    max_hops: PositiveCount | None = None
    weight: Amount | None = None
    min_rate: Amount = 0.0
    peak_rate: Limit | None = None
    demand: Amount | None = None
    utility: Function | None = None
    rate_function: Function | None = None
    one_of: list[Name] | None = None
    matroid: Any = None
    start: list[Name] | None = None
    erlangs: Positive | None = None
    max_blocking: Annotated[float, PlainValidator(_probability)] | None = None
    call_rate: Positive | None = None
    guaranteed: Positive | None = None
    blocking_cost: Annotated[Any, PlainValidator(_python_function)] | None = None
    reservation_cost: Annotated[Any, PlainValidator(_python_function)] | None = None

    def caller(self) -> Caller | None:
        stated = Caller(
            self.erlangs, self.max_blocking, self.call_rate, self.guaranteed, self.blocking_cost, self.reservation_cost
        )
        return None if stated == _NO_CALLER else stated


class CostEntry(_Strict):
    fixed: Amount = 0.0
    congestion: Positive
    exponent: Positive = 1.0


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


class ProblemFile(Shaping):
    format: Name = FORMAT
    name: Name | None = None
    description: Name | None = None
    network: Name | None = None
    unit: Annotated[float, PlainValidator(parse_unit)] | None = None
    nodes: list[NodeEntry] | None = None
    links: list[LinkEntry] | None = None
    flows: list[FlowEntry] | None = None
    reservation_cost: CostEntry | None = None

    def cost(self) -> ReservationCost | None:
        return None if self.reservation_cost is None else ReservationCost(**self.reservation_cost.model_dump())


_ENTRIES: dict[object, type[Entry]] = {"nodes": NodeEntry, "links": LinkEntry, "flows": FlowEntry}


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
            entry._origin = origin, (section, position)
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
    fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    keys: Keys = fault["loc"]
    parts = [locate(keys)]
    model: type[BaseModel] = ProblemFile
    if len(keys) > 1 and keys[0] in _ENTRIES:
        section = data[str(keys[0])]
        entry = section[int(keys[1])] if isinstance(section, list) else None
        parts.append(_label(keys, entry.get("id") if isinstance(entry, dict) else None))
        model, keys = _ENTRIES[keys[0]], keys[2:]
    elif len(keys) > 1 and keys[0] == "reservation_cost":
        parts.append("reservation_cost")
        model, keys = CostEntry, keys[1:]
    if keys and fault["type"] not in ("extra_forbidden", "missing"):
        parts.append(str(keys[0]))
    return InputError(": ".join([*parts, _cause(fault, model)]))


def _cause(fault: Any, model: type[BaseModel]) -> str:
    key, found = str(fault["loc"][-1]), kind_of(fault["input"])
    match fault["type"]:
        case "extra_forbidden":
            known = [own.alias or name for name, own in model.model_fields.items()]
            hint = suggestion(key.lower(), known) or f"; the keys here are {', '.join(known)}"
            return f"unknown key {quoted(key)}{hint}"
        case "missing":
            return f"the key {quoted(key)} is missing"
        case "value_error":
            return str(fault["ctx"]["error"])
        case "literal_error":
            return f"must be {fault['ctx']['expected']}, not {found}"
        case "list_type":
            return f"expected a list, found {found}"
        case "model_type":
            return f"expected a mapping of keys to values, found {found}"
    return str(fault["msg"])


def _label(keys: Keys, name: object) -> str:
    noun = str(keys[0]).removesuffix("s")
    return f"{noun} {quoted(name)}" if isinstance(name, str | int) else f"{noun} number {int(keys[1]) + 1}"
