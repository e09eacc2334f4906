"""The options that every search shares, checked once."""

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from optnet.errors import InputError, quoted, require_choice, require_count, suggestion
from optnet.io.numbers import parse_amount
from optnet.problem.arrays import Floats
from optnet.problem.problem import Note
from optnet.results.common import finite

DEFAULT_TIME_LIMIT = 60.0
MAX_THREADS = 8
"""Unless more are asked for."""


def seconds_allowed(time_limit: float | None) -> float:
    """None means no limit."""
    if time_limit is None:
        return math.inf
    if isinstance(time_limit, bool) or not isinstance(time_limit, numbers.Real) or not time_limit >= 0:
        raise InputError(f"--time-limit must be a number of seconds, 0 or more, not {quoted(time_limit)}")
    return float(time_limit)


def amount(option: str, value: object, *, positive: bool = False) -> float:
    try:
        number = parse_amount(value)
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None
    if positive and not number:
        raise InputError(f"{option}: must be above 0")
    return number


def times_by_position(option: str, given: Mapping[str, Any], ids: Sequence[str], default: float) -> Floats:
    values, position = np.full(len(ids), default), {name: k for k, name in enumerate(ids)}
    for name, value in given.items():
        if str(name) not in position:
            raise InputError(f"{option}: unknown id {quoted(name)}{suggestion(str(name), position)}")
        values[position[str(name)]] = amount(option, value)
    return values


@dataclass(frozen=True)
class Settings:
    time_limit: float
    seed: int = 0
    engine: str = "auto"
    solver: str = "highs"
    threads: int | None = None

    def __post_init__(self) -> None:
        require_count("--seed", self.seed, 0)
        require_choice("--engine", self.engine, ("auto", "native", "mip"))
        if self.threads is not None:
            require_count("--threads", self.threads, 1)
        if self.solver != "highs":
            from optnet.solvers.mip import require_solver

            require_solver(self.solver)

    @property
    def remarks(self) -> tuple[Note, ...]:
        if self.engine != "native" or self.solver == "highs":
            return ()
        return (Note("caution", "with --engine native, --solver serves only a step that no native method can do"),)

    @property
    def idle_cores(self) -> int:
        """How many more the default would use."""
        from optnet.solvers.process import available_cores

        return max(min(available_cores(), MAX_THREADS) - (self.threads or MAX_THREADS), 0)

    def as_options(self) -> dict[str, Any]:
        limit = finite(self.time_limit)
        return {"time_limit": limit, "seed": int(self.seed), "engine": self.engine, "solver": self.solver}
