"""The best single path for each flow under a rule. Split flows give the first bound; integer programs close it.

A program only proposes routes and bounds. The rates on those routes always come from `allocate`.
"""

import contextlib
import math
from collections.abc import Sequence
from itertools import product

import numpy as np

from optnet.allocation.results import Allocation, AllocationResult, InfeasibleResult
from optnet.errors import SolverError
from optnet.games.routing.starts import shortest_routes
from optnet.limits import expired, seconds_left
from optnet.problem.arrays import Floats, Route
from optnet.problem.spaces import strategies_if_few
from optnet.results.common import OPTIMAL_GAP, is_closed
from optnet.studies.scores.answers import shared_on
from optnet.studies.scores.measures import Measure

_STATES_WORTH_LISTING = 32
_SECONDS_A_CHOICE = 1e-3  # to build a program, which cannot be cut short
_MAX_CHOICES = 500_000
_SAME = 1e-9


class Search:
    """The best routes so far. `merit` and `bound` are merits, so more is better."""

    def __init__(self, measure: Measure, relaxed: AllocationResult, bound: float, deadline: float) -> None:
        self.measure, self.relaxed, self.bound, self.deadline = measure, relaxed, bound, deadline
        self.best: Allocation | None = None
        self.merit = -math.inf
        self.is_exhausted = False
        """No routes are better in any respect."""
        self.doubt = -math.inf
        """What routes that were offered may reach, where `allocate` did not prove their rates."""

    def offer(self, routes: Sequence[Route]) -> AllocationResult | None:
        measure, shared = self.measure, shared_on(self.measure.sharing, routes)
        if isinstance(shared, InfeasibleResult):
            return None
        if shared.status != "optimal":
            self.doubt = max(self.doubt, measure.merit(measure.bound(shared.bound, shared.unit)))
        if self.best is None or _is_ahead(self._ranks(shared.allocation), self._ranks(self.best)):
            self.best, self.merit = shared.allocation, measure.merit(measure.value(shared.allocation))
        return shared

    def limit(self, bound: float) -> None:
        """No routes that were not offered are above this."""
        self.bound = min(self.bound, max(bound, self.merit, self.doubt))

    @property
    def is_closed(self) -> bool:
        return is_closed(self.merit, self.bound)

    @property
    def is_proven(self) -> bool:
        if self.best is None or not self.measure.has_levels:
            return self.is_closed
        return self.is_closed and (self.is_exhausted or self.ranks_as_if_split() == len(self._ranks(self.best)))

    def ranks_as_if_split(self) -> int:
        """How many of the least levels are those of split flows, and so cannot be beaten."""
        if self.best is None or self.relaxed.status != "optimal":
            return 0
        own, split = self._ranks(self.best), self._ranks(self.relaxed.allocation)
        return int(np.cumprod(np.abs(own - split) <= 0.1 * OPTIMAL_GAP * split).sum())

    def _ranks(self, allocation: Allocation) -> Floats:
        levels = self.measure.levels(allocation)
        return np.array([self.measure.merit(self.measure.value(allocation))]) if levels is None else levels


def best_single_paths(
    measure: Measure, relaxed: AllocationResult, bound: float, deadline: float, exact: bool
) -> tuple[Allocation | None, float, bool]:
    """The best found, a bound on the value, and whether nothing is better. `relaxed` lets the flows split."""
    problem, search = measure.problem, Search(measure, relaxed, measure.merit(bound), deadline)
    search.offer(shortest := shortest_routes(problem))
    if not search.is_proven and not expired(deadline):
        search.offer(_heaviest(relaxed.allocation, shortest))
    if exact and not search.is_proven:
        choices = len(problem.flows.entries) + problem.flow_count * len(problem.network.arcs)
        if (strategies := strategies_if_few(problem.spaces, _STATES_WORTH_LISTING)) is not None:
            _try_all(search, strategies)
        elif choices < min(_MAX_CHOICES, seconds_left(deadline) / _SECONDS_A_CHOICE):
            from optnet.studies.scores.programs import solve_program

            with contextlib.suppress(SolverError):  # the bounds so far still hold
                solve_program(search)
    return search.best, measure.merit(max(search.bound, 0.0)), search.is_proven


def _try_all(search: Search, strategies: list[list[Route]]) -> None:
    for routes in product(*strategies):
        if expired(search.deadline) or search.is_proven:
            return
        search.offer(routes)
    search.limit(-math.inf)
    search.is_exhausted = True


def _heaviest(split: Allocation, otherwise: list[Route]) -> list[Route]:
    routes = list(otherwise)
    for path in np.argsort(split.path_rates, kind="stable").tolist():
        routes[split.routing.owner[path]] = split.routing.path(path)
    return routes


def _is_ahead(ranks: Floats, others: Floats) -> bool:
    differing = np.flatnonzero(~np.isclose(ranks, others, rtol=_SAME, atol=0))
    return bool(len(differing) and ranks[differing[0]] > others[differing[0]])
