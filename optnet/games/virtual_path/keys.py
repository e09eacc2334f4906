"""What a problem states for the virtual path game."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, NamedTuple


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
        stated = {key.name: value for key in fields(self) if (value := getattr(self, key.name)) is not None}
        functions = [name for name, value in stated.items() if callable(value)]
        numbers = {name: value for name, value in stated.items() if name not in functions}
        return numbers | ({"python": functions} if functions else {})
