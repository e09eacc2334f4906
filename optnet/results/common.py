"""What every result has."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from optnet.problem.arrays import Floats
from optnet.problem.problem import Problem

FORMAT = "optnet-result/1"
OPTIMAL_GAP = 1e-6
"""A result is `optimal` when its gaps and residuals are within this, relative."""

Routes = dict[str, list[str]]


def is_closed(lower: float, upper: float) -> bool:
    return lower == upper or (math.isfinite(upper - lower) and upper - lower <= OPTIMAL_GAP * abs(upper))


def finite(value: float | None) -> float | None:
    """JSON has no infinity: an infinite bound is null."""
    return float(value) if value is not None and math.isfinite(value) else None


def by_id(ids: Sequence[str], values: Floats | None) -> dict[str, float] | None:
    return None if values is None else dict(zip(ids, values.tolist(), strict=True))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    command: ClassVar[str]
    problem: Problem
    options: Mapping[str, Any]
    status: str
    seconds: float

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.problem.name!r}: {self.status}>"

    def to_dict(self) -> dict[str, Any]:
        """The result as `--json` prints it."""
        return {
            "format": FORMAT,
            "command": self.command,
            "options": {**self.problem.options, **self.options},
            "problem_hash": self.problem.hash,
            "status": self.status,
            "seconds": round(self.seconds, 6),
            **self._answer(),
        }

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), allow_nan=False)

    def _answer(self) -> dict[str, Any]:
        raise NotImplementedError
