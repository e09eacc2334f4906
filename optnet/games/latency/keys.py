"""What a problem states for the latency game."""

import numbers
import re
from dataclasses import dataclass
from typing import Any

from optnet.errors import quoted, suggestion
from optnet.io.durations import without_time_unit
from optnet.io.keys import Key, Keys
from optnet.io.numbers import Rate, kind_of, parse_amount, parse_number, parse_positive
from optnet.problem.curves import PythonCurve

MM1 = "mm1"
_FORMS = "{polynomial: [a0, a1, ...]}, {bpr: [b, power]} or mm1"
_MAX_POWER = 1000


@dataclass(frozen=True)
class Polynomial:
    """coefficients[0] + coefficients[1] * load + ..."""

    coefficients: tuple[float, ...]

    def describe(self) -> dict[str, Any]:
        return {"polynomial": list(self.coefficients)}


@dataclass(frozen=True)
class Bpr:
    """delay * (1 + b * (load / capacity) ** power)"""

    b: float = 0.15
    power: float = 4.0

    def describe(self) -> dict[str, Any]:
        return {"bpr": [self.b, self.power]}


Latency = Polynomial | Bpr | PythonCurve | str
"""The only text is MM1."""


def parse_latency(value: object) -> Latency:
    """Raises ValueError with the cause."""
    if isinstance(value, PythonCurve):
        return value
    if isinstance(value, Polynomial | Bpr):
        value = value.describe()
    if callable(value):
        return PythonCurve(value)
    if isinstance(value, str) and value.strip().lower().replace("/", "") == MM1:
        return MM1
    if not isinstance(value, dict):
        raise ValueError(
            f"expected {_FORMS}, found {kind_of(value)}; a time that no load changes is the link's `delay`"
        )
    if value.keys() == {"polynomial"}:
        return _polynomial(_numbers(value["polynomial"], "polynomial"))
    if value.keys() == {"bpr"}:
        return _bpr(_numbers(value["bpr"], "bpr"))
    hint = suggestion(str(next(iter(value))).lower(), ["polynomial", "bpr"]) if len(value) == 1 else ""
    raise ValueError(f"expected {_FORMS}, found the keys {quoted(list(value))}{hint}")


def _numbers(listed: Any, form: str) -> list[float]:
    listed = listed.tolist() if hasattr(listed, "tolist") else listed
    if not isinstance(listed, list | tuple) or not listed:
        raise ValueError(f"`{form}` must be a list of numbers, as in {_FORMS}")
    values = [parse_number(entry) for entry in listed]
    for entry, value in zip(listed, values, strict=True):
        if isinstance(value, Rate):
            raise ValueError(f"`{form}` takes plain numbers, not {quoted(entry)}")
        if value and not 1e-100 <= abs(value) <= 1e100:
            raise ValueError(f"`{form}` takes 0 and numbers of a size between 1e-100 and 1e100, not {value:g}")
    return [value or 0.0 for value in values]


def _polynomial(coefficients: list[float]) -> Polynomial:
    from optnet.games.latency.polynomials import where_falling  # every file that is read loads the keys

    while len(coefficients) > 1 and not coefficients[-1]:
        coefficients.pop()
    if len(coefficients) > _MAX_POWER + 1:
        raise ValueError(f"the polynomial's degree must be at most {_MAX_POWER}, but is {len(coefficients) - 1}")
    if coefficients[0] < 0:
        raise ValueError(f"must not be negative, but is {coefficients[0]:g} at a load of 0")
    if (load := where_falling(coefficients)) is not None:
        raise ValueError(f"must not fall as the load grows, but this polynomial falls at a load of {load:g}")
    return Polynomial(tuple(coefficients))


def _bpr(values: list[float]) -> Bpr:
    if len(values) != 2:
        raise ValueError(f"`bpr` takes two numbers, [b, power], not {len(values)}")
    for name, value in zip(("b", "power"), values, strict=True):
        if value < 0:
            raise ValueError(f"must not fall as the load grows, so BPR's {name} must not be negative, but is {value:g}")
    if values[1] > _MAX_POWER:
        raise ValueError(f"BPR's power must be at most {_MAX_POWER}, but is {values[1]:g}")
    return Bpr(*values)


def _toll(value: object) -> float:
    has_time_unit = isinstance(value, str) and without_time_unit(value)[1] is not None
    if has_time_unit or isinstance(toll := parse_amount(value), Rate):
        raise ValueError(
            f"must be a plain number, in the unit of the latencies (seconds, or the `time_unit`), not {quoted(value)}"
        )
    return toll


def _zones(value: Any) -> tuple[str, ...]:
    value = value.tolist() if hasattr(value, "tolist") else value
    if not isinstance(value, list | tuple | set | frozenset | range):
        raise ValueError(f"expected a list of node ids, found {kind_of(value)}")
    for node in value:
        if isinstance(node, bool) or not isinstance(node, str | numbers.Integral):
            raise ValueError(f"expected a node's id, found {kind_of(node)}")
    # In one order, so that the problem's hash does not depend on the file's. Numbers come in theirs.
    return tuple(sorted({str(node).strip() for node in value}, key=lambda node: (len(node), node)))


def _time_unit(value: object) -> str:
    if not isinstance(value, str) or not value.strip():
        raise ValueError(f"expected a name such as minutes, found {kind_of(value)}")
    return value.strip()


def packet_bytes(value: object) -> float:
    """A bare number is in bytes, and text may have a unit: "9 kB" or "12000 bit"."""
    size, text = parse_positive(value), str(value).strip()
    if re.search(r"/|ps$", text, re.IGNORECASE):
        raise ValueError(f"{quoted(value)} is a rate; give bytes, such as 1500")
    return size / 8 if isinstance(size, Rate) and "b" in text.lower() else float(size)


KEYS = Keys(
    link={"latency": Key(parse_latency, headers=(), replaces_capacity=True), "toll": Key(_toll, headers=())},
    top={"zones": _zones, "time_unit": _time_unit, "packet_size": packet_bytes},
)
