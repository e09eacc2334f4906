"""The best free rates on given routes for a welfare other than the total, with link prices that prove it."""

import math
from collections.abc import Sequence

import numpy as np

from optnet.games.routing.search.tangents import TangentProgram
from optnet.games.routing.welfare import Welfare
from optnet.limits import deadline_after, expired, seconds_left
from optnet.problem.arrays import Floats, Route
from optnet.problem.problem import Problem
from optnet.problem.routing import Routing

_NEARLY_LINEAR = 0.1  # the interior-point method is slow on a flatter utility
_STEEP = 4  # beyond this alpha, the powers of rates that lie far apart can overflow


def priced_rates(
    problem: Problem, routes: list[Route], welfare: Welfare, seconds: float = math.inf
) -> tuple[Floats, Floats] | None:
    """Rates that fit, and prices. None if the minimums do not fit. If the time runs out, both may be poorer."""
    least, capacity = problem.min_rate, problem.capacity
    routing = Routing.of(len(capacity), [[route] for route in routes])
    room = capacity - routing.matrix @ least
    if (room < -1e-12 * capacity).any():
        return None
    if welfare.alpha == math.inf:
        return _max_min(problem, routing, least)
    room, most = room.clip(0), most_on(problem, routes, room)
    if welfare.alpha > _STEEP:
        # A rate this far above the least adds no digit to the mean. Such flows get what is left in the end.
        enough = _max_min(problem, routing, least)[0].min() * 1e14 ** (1 / (welfare.alpha - 1))
        most = most.clip(least, np.maximum(least, enough))
    solve = _by_tangents if welfare.alpha < _NEARLY_LINEAR else _by_interior_point
    rates, prices = solve(problem, routing, most, welfare, deadline_after(seconds))
    extra = np.nan_to_num(rates).clip(least, most) - least
    wanted = routing.matrix @ extra
    fits = np.divide(room, wanted, out=np.ones_like(room), where=wanted > room)
    rates = least + extra * [fits[list(route)].min(initial=1.0) for route in routes]
    return _max_min(problem, routing, rates)[0] if welfare.alpha > _STEEP else rates, prices


def most_on(problem: Problem, routes: list[Route], room: Floats) -> Floats:
    """What each flow can get, given the `room` that all minimum rates leave on the links."""
    spare = np.array([room[list(route)].min(initial=math.inf) for route in routes])
    return np.asarray(np.minimum(problem.peak_rate, problem.min_rate + spare.clip(0)))


def _max_min(problem: Problem, routing: Routing, least: Floats) -> tuple[Floats, Floats]:
    """Of the rates with the highest least one, those that waste nothing. The first link to fill has a price."""
    from optnet.allocation.solving.max_min import max_min_rates

    ones, prices = np.ones(problem.flow_count), np.zeros(len(problem.capacity))
    rates, bottlenecks = max_min_rates(routing, problem.capacity, ones, least, problem.peak_rate)
    if (link := bottlenecks[rates.argmin()]) >= 0:
        prices[link] = 1.0
    return rates, prices


def _by_interior_point(
    problem: Problem, routing: Routing, most: Floats, welfare: Welfare, deadline: float
) -> tuple[Floats, Floats]:
    from optnet.allocation.interior.engine import Objective, solve_alpha_fair

    least = problem.min_rate
    free = (most > least * (1 + 1e-11)) & (routing.lengths > 0)
    rates = np.where(free, 0.0, np.where(routing.lengths > 0, least, most))
    if not free.any():
        return rates, np.zeros(len(problem.capacity))
    # No link needs more than its users can send. In this unit, no power of a typical rate overflows.
    capacity = np.minimum(problem.capacity - routing.matrix @ rates, routing.matrix @ np.where(free, 2 * most, 0.0))
    users = routing.matrix @ free.astype(np.float64)
    unit = math.exp(np.log(capacity[users > 0] / users[users > 0]).mean())
    peak = most if welfare.alpha > _STEEP else problem.peak_rate
    flows = Objective(welfare.alpha, np.ones(len(most)), np.zeros(len(most)), least / unit, peak / unit)
    found, prices = solve_alpha_fair(routing.keeping(free), capacity / unit, flows, deadline)
    rates[free] = found * unit
    return rates, np.nan_to_num(prices, posinf=0.0).clip(0)


class InteriorProgram:
    """Answers as `TangentProgram` does with no minimum rates, and many times faster for hundreds of flows."""

    MANY_FLOWS: float = 150
    STEP_SECONDS = math.inf  # it cannot resume, and looks at the clock itself

    def __init__(self, problem: Problem, most: Floats, welfare: Welfare) -> None:
        self._capacity, self._most, self._alpha = problem.capacity, most, welfare.alpha
        self.columns: dict[tuple[int, Route], None] = {}

    @classmethod
    def suits(cls, problem: Problem, welfare: Welfare) -> bool:
        return problem.flow_count >= cls.MANY_FLOWS and _NEARLY_LINEAR <= welfare.alpha <= _STEEP

    def add(self, columns: Sequence[tuple[int, Route]]) -> int:
        known = len(self.columns)
        self.columns |= dict.fromkeys(columns)
        return len(self.columns) - known

    def solve(self, seconds: float = math.inf) -> tuple[Floats, Floats, Floats]:
        from optnet.allocation.interior.engine import Objective, solve_alpha_fair

        most, closed = self._most, self._capacity == 0
        paths: list[list[Route]] = [[] for _ in most]
        for flow, route in self.columns:
            paths[flow].append(route)
        routing, unit = Routing.of(len(closed), paths), float(most.max()) or 1.0
        useful = (routing.lengths > 0) & (most[routing.owner] > 0) & (routing.matrix.T @ (1.0 * closed) == 0)
        flows = Objective(self._alpha, np.ones(len(most)), 0 * most, 0 * most, most / unit)
        rates, capacity = np.zeros(len(useful)), np.minimum(self._capacity, 2 * most.sum()) / unit
        rates[useful], prices = solve_alpha_fair(
            routing.keeping(useful), capacity, flows, deadline_after(seconds), headroom=1.0
        )
        prices = np.nan_to_num(prices, posinf=0.0).clip(0)
        prices[closed] = 2 * prices.sum() or 1.0  # more than any way round, and it adds nothing to the budget
        by_column = np.empty(len(rates))
        by_column[np.argsort([flow for flow, _ in self.columns], kind="stable")] = np.nan_to_num(rates) * unit
        return by_column, prices, routing.least_per_flow(routing.matrix.T @ prices)

    def ran_out_of_time(self) -> bool:
        return False


def _by_tangents(
    problem: Problem, routing: Routing, most: Floats, welfare: Welfare, deadline: float
) -> tuple[Floats, Floats]:
    program = TangentProgram(problem, problem.min_rate, most, welfare)
    program.add([(flow, routing.path(flow)) for flow in range(len(most))])
    rates, prices = most, np.zeros(len(problem.capacity))
    while (solved := program.solve(seconds_left(deadline))) is not None:
        rates, prices, _ = solved
        if expired(deadline) or not program.refine():
            break
    return rates, prices
