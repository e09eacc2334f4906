"""Linear programs over routes, solved by HiGHS and re-solved warm."""

import math
from collections.abc import Iterator, Sequence

import highspy
import numpy as np

from optnet.games.routing.relaxation import Relaxation
from optnet.games.routing.search.free_rates import InteriorProgram, priced_rates
from optnet.games.routing.search.tangents import TangentProgram
from optnet.games.routing.welfare import TOTAL, Welfare
from optnet.problem.arrays import Floats, Route, flattened
from optnet.problem.problem import Problem
from optnet.verification.audit import loads_of

_GUESS_FROM_FLOWS, _GUESSES = 1000, 12


class RouteProgram:
    """The largest total when each flow may spread between `least` and `most` over the routes added so far."""

    STEP_SECONDS = 2.0

    def __init__(self, problem: Problem, least: Floats, most: Floats) -> None:
        self._links = len(problem.capacity)
        self._unit = float(most.max()) or 1.0
        self.columns: dict[tuple[int, Route], None] = {}
        self._highs = highspy.Highs()
        self._highs.silent()
        self._highs.setOptionValue("primal_feasibility_tolerance", 1e-10)
        self._highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        lower = np.concatenate([np.full(self._links, -np.inf), least / self._unit])
        upper = np.concatenate([np.minimum(problem.capacity, 2 * most.sum()), most]) / self._unit
        nothing = np.zeros(0, np.int32)
        self._highs.addRows(len(upper), lower, upper, 0, nothing, nothing, np.zeros(0))

    def add(self, columns: Sequence[tuple[int, Route]]) -> int:
        """Add (flow, route) pairs. Returns how many were new."""
        new = [column for column in columns if column not in self.columns]
        self.columns.update(dict.fromkeys(new))
        start, rows = flattened([(*route, self._links + flow) for flow, route in new])
        ones = np.ones(len(new))
        self._highs.addCols(
            len(new),
            ones,
            0 * ones,
            np.inf * ones,
            len(rows),
            start.astype(np.int32),
            rows.astype(np.int32),
            np.ones(len(rows)),
        )
        return len(new)

    def solve(self, seconds: float = math.inf) -> tuple[Floats, Floats, Floats] | None:
        """The columns' rates, the links' prices and what each flow would pay for more; None if it failed."""
        # HiGHS counts its limit over all solves.
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + max(seconds, 0.01))
        self._highs.run()
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        solution = self._highs.getSolution()
        duals = np.maximum(solution.row_dual, 0.0)
        return np.array(solution.col_value) * self._unit, duals[: self._links], 1 - duals[self._links :]

    def ran_out_of_time(self) -> bool:
        return bool(self._highs.getModelStatus() == highspy.HighsModelStatus.kTimeLimit)


def _split_program(problem: Problem, most: Floats, welfare: Welfare) -> RouteProgram | TangentProgram | InteriorProgram:
    if welfare.is_total:
        return RouteProgram(problem, np.zeros_like(most), most)
    if InteriorProgram.suits(problem, welfare):
        return InteriorProgram(problem, most, welfare)
    return TangentProgram(problem, np.zeros_like(most), most, welfare)


class SplitRelaxation:
    """Lets flows split over routes, adding the cheapest route of each until none pays.

    The link prices of that linear program bound every state's welfare from above, at every step.
    """

    def __init__(self, problem: Problem, relaxation: Relaxation, welfare: Welfare = TOTAL) -> None:
        self._problem, self._relaxation, self._welfare = problem, relaxation, welfare
        self._program = _split_program(problem, relaxation.most, welfare)
        self.step_seconds = self._program.STEP_SECONDS
        self._rates, self._cheapest = np.zeros(0), list[Route]()
        self.bound, self.prices = math.inf, np.zeros(len(problem.capacity))
        is_slow = not welfare.is_total and problem.flow_count >= _GUESS_FROM_FLOWS
        self._guesses = self._guess_prices() if is_slow else iter(())

    def _guess_prices(self) -> Iterator[bool]:
        """A bound long before the program's: prices rise with the number of cheapest routes for a unit of capacity."""
        capacity = self._problem.capacity
        per_unit = 1 / np.maximum(capacity, 1e-9 * capacity.max() or 1.0)
        price = per_unit / per_unit.max()
        for _ in range(_GUESSES):
            bound, _, routes = self._relaxation.priced(price, self._welfare)
            if bound < self.bound:
                self.bound, self.prices = bound, price
            crowding = loads_of(self._problem, routes, np.ones(len(routes))) * per_unit
            price = price * np.exp(crowding / (crowding.max() or 1.0))
            price /= price.max()
            yield True

    def improve(self, seconds: float) -> bool:
        """One round. False once there is nothing left to do."""
        if len(self._program.columns) > 0 and next(self._guesses, False):
            return True
        price, worth, refined = np.zeros(len(self.prices)), np.ones(self._problem.flow_count), False
        if self._program.columns:
            if (solved := self._program.solve(seconds)) is None:
                return self._program.ran_out_of_time()
            self._rates, price, worth = solved
            refined = isinstance(self._program, TangentProgram) and self._program.refine()
        bound, costs, self._cheapest = self._relaxation.priced(price, self._welfare)
        if bound < self.bound:
            self.bound, self.prices = bound, price
        paying = np.flatnonzero(costs < worth - 1e-9 * (1.0 if self._welfare.is_total else worth)).tolist()
        return self._program.add([(flow, self._cheapest[flow]) for flow in paying]) > 0 or refined

    def routes(self) -> list[dict[Route, float]]:
        """What each flow sends on its routes; for one that sends nothing, its cheapest route."""
        sent: list[dict[Route, float]] = [{} for _ in self._cheapest]
        for (flow, route), rate in zip(self._program.columns, self._rates.tolist(), strict=False):
            if rate > 0:
                sent[flow][route] = rate
        return [own or {route: 0.0} for own, route in zip(sent, self._cheapest, strict=True)]

    def balanced_routes(self) -> list[Route]:
        """One of its routes for each flow, picked so that the loads of dear links stay near the split ones."""
        sent, capacity = self.routes(), self._problem.capacity
        routes = [max(own, key=own.__getitem__) for own in sent]
        weight = np.divide(self.prices, capacity, out=np.zeros(len(capacity)), where=capacity > 0)
        split = [(flow, own, sum(own.values())) for flow, own in enumerate(sent) if len(own) > 1]
        excess = np.zeros(len(capacity))
        for flow, own, rate in split:
            excess[list(routes[flow])] += rate
            for route, part in own.items():
                excess[list(route)] -= part
        for flow, own, rate in split * 2:
            excess[list(routes[flow])] -= rate
            harm = weight * (2 * excess + rate)  # to the weighted sum of the squares of the excess
            used = [route for route, part in own.items() if part > 1e-3 * rate / len(own)]
            routes[flow] = used[int(np.argmin([harm[list(route)].sum() for route in used]))]
            excess[list(routes[flow])] += rate
        return routes


def best_rates(
    problem: Problem, routes: list[Route], seconds: float = math.inf, welfare: Welfare = TOTAL
) -> Floats | None:
    """The rates of most welfare on these routes, feasible as returned. None if the minimums do not fit.

    If the time runs out they still fit, but their welfare may be less.
    """
    if welfare.alpha > 0:
        found = priced_rates(problem, routes, welfare, seconds)
        return None if found is None else found[0]
    least, capacity = problem.min_rate, problem.capacity
    room = capacity - loads_of(problem, routes, least)
    if (room < -1e-12 * capacity).any():
        return None
    most = np.minimum(problem.peak_rate, [capacity[list(route)].min(initial=math.inf) for route in routes])
    program = RouteProgram(problem, least, np.maximum(most, least))
    program.add(list(enumerate(routes)))
    solved = program.solve(seconds)
    if solved is None and not program.ran_out_of_time():
        return np.array(least)
    extra = np.maximum((most if solved is None else np.minimum(solved[0], most)) - least, 0.0)
    wanted = loads_of(problem, routes, extra)
    fits = np.divide(np.maximum(room, 0), wanted, out=np.ones_like(room), where=wanted > np.maximum(room, 0))
    return np.asarray(least + extra * [fits[list(route)].min(initial=1.0) for route in routes])
