"""The least stretch by the simplex method, with paths priced in.

It is far slower than the proximal method on many flows, but does not crawl where many cuts are nearly full at once.
"""

import highspy
import numpy as np
import scipy.sparse as sp

from optnet.allocation.multipath.paths import Market, merged
from optnet.allocation.results import Allocation
from optnet.allocation.solving.feasibility import carrying
from optnet.limits import expired
from optnet.problem.arrays import Floats, Ints
from optnet.problem.routing import Routing

_MAX_ROUNDS = 200
_OPTIONS: dict[str, bool | float | str] = {
    "output_flag": False,
    "solver": "simplex",
    "presolve": "off",
    "simplex_iteration_limit": 500,  # between two looks at the deadline
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
    "small_matrix_value": 1e-12,
}


def least_stretch_by_simplex(market: Market, capacity: Floats, start: Allocation, deadline: float) -> Allocation | None:
    """The rates of `start` on paths that load the busiest link least, with prices at which all capacity costs 1.
    None if the solver fails or the time runs out."""
    routing, program = start.routing, _Program(capacity, start.rates)
    columns = program.add(routing, np.arange(len(routing.owner)))
    for _ in range(_MAX_ROUNDS):
        if (solved := program.solve(deadline)) is None:
            return None
        shares, price = solved
        found = Allocation(routing, shares[columns].clip(0), price)
        paying = routing.least_per_flow(routing.matrix.T @ price)
        below = np.where(start.rates > 0, paying - 1e-11 * price.max(), -np.inf)
        if not (offers := market.offers(price, np.full(len(price), 1e-14 * price.max()), below)):
            break
        routing, places = merged(routing, np.arange(len(columns)), offers)
        columns, known = np.full(len(routing.owner), -1), columns
        columns[places] = known
        columns[columns < 0] = program.add(routing, np.flatnonzero(columns < 0))
    return carrying(found, start.rates)


class _Program:
    """A row for each link, then for each flow. The first column is the stretch; each other is a path's share."""

    def __init__(self, capacity: Floats, rates: Floats) -> None:
        self._per_capacity, self._rates = np.divide(1, capacity, out=np.zeros(len(capacity)), where=capacity > 0), rates
        self._highs, links, sent = highspy.Highs(), len(capacity), 1.0 * (rates > 0)
        for option, value in _OPTIONS.items():
            self._highs.setOptionValue(option, value)
        low, high, none = np.r_[np.full(links, -np.inf), sent], np.r_[np.zeros(links), sent], np.zeros(0, np.int32)
        self._highs.addRows(len(low), low, high, 0, none, none, np.zeros(0))
        self._highs.addCol(1.0, 0.0, np.inf, links, np.arange(links, dtype=np.int32), -np.ones(links))

    def add(self, routing: Routing, paths: Ints) -> Ints:
        """Returns their columns."""
        count, owner, first = len(paths), routing.owner[paths], self._highs.getNumCol()
        loads = sp.diags_array(self._per_capacity) @ routing.matrix[:, paths] @ sp.diags_array(self._rates[owner])
        sent = sp.csc_array((np.ones(count), (owner, np.arange(count))), (len(self._rates), count))
        new, zeros = sp.vstack([loads, sent], format="csc"), np.zeros(count)
        self._highs.addCols(count, zeros, zeros, zeros + np.inf, new.nnz, new.indptr[:-1], new.indices, new.data)
        return first + np.arange(count)

    def solve(self, deadline: float) -> tuple[Floats, Floats] | None:
        """The columns' values and the links' prices."""
        highs, most_runs = self._highs, 10 + self._highs.getNumRow() // 20  # so that cycling ends
        for _ in range(most_runs):
            highs.run()
            if highs.getModelStatus() != highspy.HighsModelStatus.kIterationLimit or expired(deadline):
                break
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        solution = highs.getSolution()
        duals = np.array(solution.row_dual[: len(self._per_capacity)])
        return np.array(solution.col_value), (-duals).clip(0) * self._per_capacity
