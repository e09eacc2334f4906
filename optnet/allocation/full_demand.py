"""What the links would carry if every flow sent its whole demand, split as an allocation splits it."""

from typing import NamedTuple

import numpy as np

from optnet.problem.arrays import Floats
from optnet.problem.problem import Problem
from optnet.results.tables import utilisation


class FullDemand(NamedTuple):
    carried: float
    """The share of every demand that the rates are."""
    loads: Floats
    utilisation: Floats
    prices: Floats
    """The change in the least utilisation for a unit of each link's capacity: 0 or less."""


def at_full_demand(problem: Problem, rates: Floats, loads: Floats, prices: Floats, bound: float) -> FullDemand | None:
    """None if some demand has no rate, and so no paths to scale up.

    `prices` are the slopes of the largest multiple f that fits. The utilisation is 1 / f, so its slopes are
    those times -1 / f^2. They take f from the bound, which is what the prices prove.
    """
    demands = np.where(np.isnan(problem.flows.demand), problem.flows.peak_rate, problem.flows.demand)
    carried = float((rates[demands > 0] / demands[demands > 0]).min())
    if not (carried > 0 and np.isfinite(bound)):
        return None
    return FullDemand(carried, loads / carried, utilisation(problem, loads / carried), 0.0 - prices * bound * bound)
