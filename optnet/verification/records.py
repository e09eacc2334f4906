"""Compares a record of a result with the one that a check worked out."""

import math
from collections.abc import Mapping
from typing import Any

from optnet.errors import quoted
from optnet.verification.audit import Refuted, agree, in_order, number


def require_record(claimed: object, actual: Any, what: str) -> None:
    """The same keys, the same whole numbers, and other numbers that agree. Null stands for infinity."""
    if isinstance(actual, Mapping):
        for (key, own), given in zip(actual.items(), in_order(claimed, list(actual), what), strict=True):
            require_record(given, own, f"{what}: {key}")
        return
    given = number(claimed, what, null=math.inf)
    if not (given == actual if isinstance(actual, int) else agree(given, actual)):
        raise Refuted(f"{what} is given as {quoted(claimed)}, but is {actual:.10g}")
