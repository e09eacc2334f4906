"""Certificates: what a search hands over, so that a check can confirm its bound with no search."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from optnet.verification.audit import Refuted


@dataclass(frozen=True, eq=False)
class Certificate:
    """A check believes none of it."""

    method: str
    """Names the check that replays it."""
    states: str
    """What it bounds: "worst" from below; "best", "fair" or "free" from above."""
    welfare: str
    bound: float
    data: Mapping[str, Any] = field(default_factory=dict)
    """Whatever JSON can hold."""
    arrays: Mapping[str, np.ndarray] = field(default_factory=dict)

    def array(self, name: str, dtype: type, dimensions: int = 1) -> np.ndarray:
        """Refutes a certificate that has no such array, or one with a number that is not finite."""
        array = self.arrays.get(name)
        if array is None or array.dtype != dtype or array.ndim != dimensions or not np.isfinite(array).all():
            raise Refuted(f"the array `{name}` is missing or malformed")
        return array
