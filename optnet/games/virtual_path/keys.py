"""What a problem states for the virtual path game."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from optnet.io.keys import Key, Keys, parse_mapping
from optnet.io.numbers import parse_amount, parse_positive
from optnet.moved.hashes import described


class ReservationCost(NamedTuple):
    """Lazar's cost (11): each unit costs fixed + congestion / (the link's free share) ** exponent."""

    fixed: float
    congestion: float
    exponent: float


@dataclass(frozen=True)
class Caller:
    """A flow's own keys. None means not stated."""

    erlangs: float | None = None
    max_blocking: float | None = None
    call_rate: float | None = None
    guaranteed: float | None = None
    blocking_cost: Callable[[float], float] | None = None
    """Of the capacity reserved, in place of 1 / (max_blocking - Erlang B). Convex and decreasing."""
    reservation_cost: Callable[[float, float, float], float] | None = None
    """Of its own reservation on a link, the total there, and the link's capacity. Convex and increasing."""

    def describe(self) -> dict[str, Any]:
        return described(vars(self))


def _probability(value: object) -> float:
    if not 0 < (number := parse_amount(value)) <= 1:
        raise ValueError(f"must be above 0 and at most 1, but is {number:g}")
    return number


def _python_function(value: object) -> object:
    if not callable(value):
        raise ValueError("on a flow this is a Python function, given through `from_dict`")
    return value


def _cost(value: object) -> ReservationCost:
    if hasattr(value, "model_dump"):  # the released CostEntry
        value = value.model_dump()
    parsers: dict[str, Any] = {"fixed": parse_amount, "congestion": parse_positive, "exponent": parse_positive}
    return ReservationCost(**{"fixed": 0.0, "exponent": 1.0} | parse_mapping(value, parsers, required=["congestion"]))


KEYS = Keys(
    flow={
        "erlangs": Key(parse_positive, headers=("erlangs", "erlang"), traffic=True),
        "max_blocking": _probability,
        "call_rate": Key(parse_positive, rate=True),
        "guaranteed": Key(parse_positive, rate=True),
        "blocking_cost": Key(_python_function, headers=()),
        "reservation_cost": Key(_python_function, headers=()),
    },
    top={"reservation_cost": _cost},
)
