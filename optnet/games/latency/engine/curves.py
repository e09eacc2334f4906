"""Latencies and tolls in the form that the kernels read."""

import numpy as np

from optnet.games.latency.kernels import costs
from optnet.games.latency.kernels.costs import Curves
from optnet.games.latency.latencies import Latencies
from optnet.problem.arrays import Floats, offsets

_FIRST_KNOTS = np.concatenate([[0], 2.0 ** np.arange(-20, -4), np.linspace(0, 1, 17)[1:]])
_PARTS = 8
_NARROWEST = 1e-14


class CostModel:
    """No kernel can call Python, so a function is a table, which grows finer wherever its link's load comes to lie."""

    def __init__(self, latencies: Latencies, tolls: Floats, most_load: float) -> None:
        self.latencies, self.tolls = latencies, tolls
        knots = _FIRST_KNOTS * (most_load or 1.0)
        self._tables = {link: (knots, function.at(knots)) for link, function in latencies.functions.items()}
        self.curves = self._curves()

    def at(self, loads: Floats) -> Floats:
        """The true costs."""
        return self.latencies.at(loads) + self.tolls

    def refine(self, loads: Floats, true_costs: Floats, tolerance: float) -> None:
        """Split the stretch of each table that misses the true cost at its link's load by more than this share."""
        is_changed = False
        for link, (knots, values) in self._tables.items():
            load, cost = loads[link], true_costs[link]
            if abs(np.interp(load, knots, values) + self.tolls[link] - cost) <= tolerance * cost:
                continue
            above = np.searchsorted(knots, load, side="right")
            low, high = knots[above - 1], knots[above] if above < len(knots) else load
            if high - low > _NARROWEST * high:
                knots = np.union1d(knots, [*np.linspace(low, high, _PARTS + 1), load])
                self._tables[link], is_changed = (knots, self.latencies.functions[link].at(knots)), True
        if is_changed:
            self.curves = self._curves()

    def _curves(self) -> Curves:
        own = self.latencies
        kind = np.full(len(own.rise), costs.CONSTANT)
        kind[own.rise > 0] = costs.POWER
        kind[own.is_queue] = costs.QUEUE if own.queue_power == 1 else costs.SQUARED_QUEUE
        rows = dict(self._tables)
        kind[list(rows)] = costs.TABLE
        for link in np.flatnonzero(own.coefficients[:, 1:].any(axis=1)).tolist():
            values = np.trim_zeros(own.coefficients[link, 1:], "b")
            kind[link], rows[link] = costs.POLYNOMIAL, (0 * values, values)
        lengths, ordered = np.zeros(len(kind), np.int64), sorted(rows)
        lengths[ordered] = [len(rows[link][0]) for link in ordered]
        knots, values = (np.concatenate([[], *(rows[link][part] for link in ordered)]) for part in (0, 1))
        capacity = np.where(own.is_queue, own.limit, own.capacity)
        parameters = own.constant + self.tolls, own.rise + own.queue, capacity, np.array(own.power)
        return Curves(kind, *parameters, offsets(lengths), knots, values)


def penalties(limit: Floats, threshold: float) -> Curves:
    """Costs whose potential is half the sum of the squares by which load / limit passes the threshold."""
    is_limited, count = np.isfinite(limit), len(limit)
    knots = np.outer(limit[is_limited], [0, threshold, 2 * threshold]).ravel()
    values = np.outer(1 / limit[is_limited], [0, 0, threshold]).ravel()
    kind, unused = np.where(is_limited, costs.TABLE, costs.CONSTANT), np.zeros(count)
    return Curves(kind, np.zeros(count), unused, unused, unused, offsets(3 * is_limited), knots, values)
