"""How an engine is to run."""

import math
from dataclasses import dataclass, field

from optnet.allocation.results import Allocation
from optnet.allocation.solving.feasibility import Room


@dataclass(frozen=True)
class Request:
    engine: str
    room: Room = field(default_factory=Room)
    solver: str | None = None
    deadline: float = math.inf
    gap: float = 0.0
    """An answer within this is enough."""
    start: Allocation | None = None
    """Allowed paths to start from, with rates and prices that need not fit."""
    is_watched: bool = False
    """Whether somebody wants to see the answers on the way."""
