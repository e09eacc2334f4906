"""Whether the minimum rates of split flows fit, where that is no close call."""

import numpy as np

from optnet.allocation.multipath.answers import least_stretch
from optnet.allocation.multipath.paths import Market
from optnet.allocation.multipath.starts import completed
from optnet.allocation.sharing import Sharing
from optnet.allocation.solving.feasibility import Room
from optnet.limits import OutOfTime, expired

_MARGIN = 1e-7
_AMPLE = 0.9


def clear_room(sharing: Sharing, deadline: float) -> Room | None:
    """None if they fill some links to within the margin: then it matters which flows can still gain."""
    capacity = sharing.problem.capacity
    least = np.where(np.isinf(sharing.widths), 0.0, sharing.problem.min_rate)
    if not least.any():
        return Room()
    market, sending = Market.of(sharing), least > 0
    method = least_stretch(market, capacity, completed(sharing.shortest, None, least, sending), least)
    while method.busiest > _AMPLE and method.goes_on(1e-10, deadline):
        method.advance(deadline)
    if method.busiest < 1 - _MARGIN:
        return Room(fitting=method.allocation(), headroom=1 - method.busiest)
    for share in 1e-3, 1e-9:  # the fewer links are named, the better
        weights = np.where(method.price > share * method.price.max(), method.price / (method.price.max() or 1.0), 0.0)
        if market.least_costs(weights)[sending] @ least[sending] > weights @ capacity * (1 + _MARGIN):
            return Room(overloaded=weights)
    if expired(deadline):
        raise OutOfTime
    return None
