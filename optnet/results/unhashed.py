"""What a game may count, though a problem's hash leaves it out: the links' delays, and the unit of the rates."""

import hashlib
from collections.abc import Mapping
from typing import Any

from optnet.errors import InputError
from optnet.problem.problem import Problem

_COUNTING_NEITHER = None, "routing", "capacity", "virtual-path"
"""The hash was made for these games, and holds all that they count."""


def unhashed_record(problem: Problem, game: object) -> dict[str, Any]:
    """For a result's `provenance`."""
    if game in _COUNTING_NEITHER:  # by this, a file that holds the scaled delays is not scaled again
        return {"delay_hash": _delay_hash(problem)} if "scale_delays" in problem.options else {}
    return {"delay_hash": _delay_hash(problem), "unit": problem.unit}


def has_other_delays(problem: Problem, result: Mapping[str, Any]) -> bool:
    record = result.get("provenance")
    is_designed = problem.hash != result.get("problem_hash")  # its delays are its own, and its hash holds them
    return (
        isinstance(record, Mapping) and not is_designed and record.get("delay_hash") not in (None, _delay_hash(problem))
    )


def require_same_unhashed(problem: Problem, result: Mapping[str, Any]) -> None:
    """`verify` has no need of this, as it recomputes whatever follows from them."""
    if not isinstance(record := result.get("provenance"), Mapping):
        return
    if has_other_delays(problem, result):
        raise InputError("the result is for a different problem: the links' delays differ")
    if record.get("unit", problem.unit) != problem.unit:
        raise InputError("the result is for a different problem: its rates count in another unit")


def _delay_hash(problem: Problem) -> str:
    return hashlib.sha256((problem.delay.astype("<f8") + 0.0).tobytes()).hexdigest()[:16]
