"""The rules by which `allocate` shares bandwidth."""

import math
import numbers
from dataclasses import dataclass

from optnet.errors import InputError, quoted, suggestion

MAX_MIN, NASH, UTILISATION, CONCURRENT = "max-min", "nash", "min-max-utilisation", "max-concurrent"
_BY_NAME = {"proportional": 1.0, MAX_MIN: math.inf, "throughput": 0.0, NASH: 1.0, UTILISATION: 0.0, CONCURRENT: 0.0}


@dataclass(frozen=True)
class Fairness:
    rule: str
    """A name, or "alpha" for the other members of the alpha-fair family."""
    alpha: float

    @classmethod
    def parse(cls, value: object) -> "Fairness":
        if isinstance(value, Fairness):
            return value
        if isinstance(value, str):
            name = value.strip().lower().replace("_", "-").replace("utilization", "utilisation")
            if name in _BY_NAME:
                return cls(name, _BY_NAME[name])
        try:
            alpha = float(value) if isinstance(value, str | numbers.Real) and not isinstance(value, bool) else -1.0
        except ValueError:
            alpha = -1.0
        if not alpha >= 0:
            raise InputError(
                f"--fairness must be {', '.join(_BY_NAME)} or a number alpha of 0 or more, "
                f"not {quoted(value)}{suggestion(str(value), _BY_NAME)}"
            )
        return cls({0.0: "throughput", 1.0: "proportional", math.inf: MAX_MIN}.get(alpha, "alpha"), alpha)

    @property
    def option(self) -> str | float:
        return self.alpha if self.rule == "alpha" else self.rule

    @property
    def scales_demands(self) -> bool:
        return self.rule in (UTILISATION, CONCURRENT)

    @property
    def is_smooth(self) -> bool:
        """Whether the utility is strictly concave, so that prices determine the rates."""
        return 0 < self.alpha < math.inf
