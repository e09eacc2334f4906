"""Where a problem came from, as its results record it."""

import hashlib
import math
from collections.abc import Mapping
from copy import deepcopy
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from optnet.problem.problem import Problem

UNRECORDED = "not recorded"
"""Stands for the values of an edit that has too many, or for the later edits of a long chain."""
_MOST_EDITS = 100


class Provenance(NamedTuple):
    source: str | None = None
    """What `load` was given."""
    made_by: str | None = None
    """Or the call that made it, such as "from_dict"."""
    edits: tuple[Mapping[str, Any], ...] = ()
    """The keywords of each `edit` since, as JSON holds them."""

    def edited(self, keywords: Mapping[str, Any]) -> "Provenance":
        latest = keywords if len(self.edits) < _MOST_EDITS else {"more": UNRECORDED}
        return self._replace(edits=(*self.edits[:_MOST_EDITS], latest))


def record_of(problem: "Problem") -> dict[str, Any]:
    """A result's `provenance`. The sizes help to say how another problem differs."""
    source, made_by, edits = problem.provenance
    return {
        "source": source,
        "made_by": made_by,
        "options": deepcopy(dict(problem.options)),
        "edits": deepcopy(list(edits)),
        "links": len(problem.network.links),
        "flows": problem.flow_count,
        "capacity_sum": float(problem.capacity[problem.capacity < math.inf].sum()),
        "demand_sum": float(np.nansum(problem.flows.demand)),
        "demand_hash": demand_hash(problem),
    }


def demand_hash(problem: "Problem") -> str:
    """The problem's hash holds demands only as the peaks or weights that they stand for."""
    demands = np.nan_to_num(problem.flows.demand.astype("<f8") + 0.0, nan=-1.0)
    return hashlib.sha256(demands.tobytes()).hexdigest()[:16]
