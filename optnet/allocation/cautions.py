"""What an allocation's certificate does not show."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from optnet.problem.arrays import Floats
from optnet.problem.problem import Note, Problem
from optnet.results.common import OPTIMAL_GAP
from optnet.results.status import Status

if TYPE_CHECKING:
    from optnet.allocation.priorities.classes import PriorityClass


def unfinished_class_note(classes: Sequence["PriorityClass"]) -> Iterator[Note]:
    if unfinished := [own.priority for own in classes[:-1] if own.status != Status.OPTIMAL]:
        yield Note(
            "caution",
            f"the class of priority {unfinished[0]} is not finished, so later classes may have capacity that it is due",
        )


def slight_flows_note(problem: Problem, rates: Floats, route_prices: Floats) -> Iterator[Note]:
    """For split flows whose rates follow their prices. A flow's paths are balanced to a share of its own price, so
    it may keep a link from a flow to which that share is all that the link is worth."""
    dearest = route_prices[np.isfinite(route_prices) & (rates > 0)].max(initial=0)
    is_rising = (rates > problem.min_rate) & (rates < problem.peak_rate * (1 - OPTIMAL_GAP))
    if count := int((is_rising & (route_prices < OPTIMAL_GAP * dearest)).sum()):
        yield Note(
            "caution",
            f"flows that pay under a millionth of the dearest flow's price: {count:,}. They hardly count in the "
            "objective, so their rates may be far too low, even if it is optimal; max-min proves every flow's rate",
        )
