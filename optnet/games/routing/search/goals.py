"""The extreme states that an analysis looks for."""

from enum import Enum


class Goal(Enum):
    FREE = "free"
    FAIR = "fair"
    BEST = "best"
    WORST = "worst"

    @property
    def sign(self) -> float:
        """A state's *score* is this times its welfare, so that every goal is a maximum."""
        return -1.0 if self is Goal.WORST else 1.0

    @property
    def selfish(self) -> bool:
        return self in (Goal.BEST, Goal.WORST)
