"""The true extremes of a small routing game, from a list of all its states."""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from optnet.games.routing.check.budgets import mean_within_budget
from optnet.games.routing.check.filling import state_of
from optnet.games.routing.welfare import TOTAL, Welfare
from optnet.problem.arrays import Floats, Route
from optnet.problem.problem import TIE, Problem
from optnet.verification.audit import at_most, loads_of, require_time
from optnet.verification.duals import priced_total

LISTED_UP_TO = 1000
"""In a game with at most this many states, `verify` lists them all and trusts no solver."""
_STATES_TIMES_PLAYERS = 100_000
_FITS = 1 + 1e-12

Choices = list[list[tuple[Route, ...]]]
"""For each flow, the sets of strategies that it may use at once."""


def is_small(problem: Problem, states: int) -> bool:
    players = problem.flow_count
    effort = players * players // 10 if problem.has_rate_functions else players
    return states <= LISTED_UP_TO and states * effort <= _STATES_TIMES_PLAYERS


def list_choices(problem: Problem, paths: int, deadline: float) -> Choices | None:
    """None if the game is not small. A flow loses nothing by holding as many paths as it may: some can carry 0."""
    choices, states = [], 1
    for space in problem.spaces:
        require_time(deadline)
        if (listed := space.listed(max(LISTED_UP_TO // states, min(paths, LISTED_UP_TO)))) is None:
            return None
        held = min(paths, len(listed))
        states *= math.comb(len(listed), held)
        if not is_small(problem, states):
            return None
        choices.append(list(itertools.combinations(listed, held)))
    return choices


def fair_extremes(
    problem: Problem, choices: Choices, size: int, deadline: float, welfare: Welfare = TOTAL
) -> dict[str, float]:
    """The most welfare, and the most and least at which no coalition of up to `size` players gains."""
    states = [[route for (route,) in state] for state in itertools.product(*choices)]
    rates = np.array([state_of(problem, routes, deadline).rates for routes in states])
    totals, free = np.array([welfare.of(own) for own in rates]), [len(own) > 1 for own in choices]
    picks = np.array(list(itertools.product(*(range(len(own)) for own in choices))))[:, free]
    rates = rates[:, free]

    def is_stable(state: int) -> bool:
        moved, gains = picks != picks[state], rates > rates[state] * (1 + TIE)
        movers = moved.sum(axis=1)
        return not ((gains | ~moved).all(axis=1) & (movers > 0) & (movers <= size)).any()

    stable = totals[[is_stable(state) for state in range(len(states))]]
    return {"optimum": totals.max(), "best": stable.max(initial=-math.inf), "worst": stable.min(initial=math.inf)}


def uniform_optimum(problem: Problem, choices: Choices, deadline: float) -> float:
    """The largest total at one rate for all; minus infinity if no state carries the minimum rates."""
    best = -math.inf
    for state in itertools.product(*choices):
        require_time(deadline)
        users = loads_of(problem, [route for (route,) in state], np.ones(problem.flow_count))
        rate = (problem.capacity[users > 0] / users[users > 0]).min(initial=problem.peak_rate.min())
        if rate * _FITS >= problem.min_rate.max():
            best = max(best, problem.flow_count * float(rate))
    return best


def free_optimum(problem: Problem, choices: Choices, claimed: float, deadline: float) -> tuple[float, float]:
    """A total that some state attains and one that none exceeds. States that cannot beat `claimed` are passed over.

    A linear program proposes each state's rates and prices. Only rates that fit count as attained, and only the
    bound that the prices give, as in `Ceilings.total_at_most`, as not exceeded. Any prices bound any state, so
    those of earlier states are tried first. Flows with several paths must have no minimum rates.
    """
    attained, ceiling, known = -math.inf, -math.inf, np.zeros((1, len(problem.capacity)))
    for choice in itertools.product(*choices):
        require_time(deadline)
        state = _FreeState(problem, choice)
        if not state.carries_the_minimums:
            continue
        bound = state.total_at_most(known)
        if not at_most(bound, max(claimed, attained)):
            total, price = state.solve()
            attained, known = max(attained, total), np.vstack([known[-50:], price])
            bound = state.total_at_most(known)
        ceiling = max(ceiling, bound)
    return attained, ceiling


def free_mean_optimum(
    problem: Problem,
    choices: Choices,
    claimed: float,
    deadline: float,
    welfare: Welfare,
    propose: Callable[[list[Route]], tuple[Floats, Floats] | None],
) -> tuple[float, float]:
    """As `free_optimum`, for a mean of the rates on single routes. `propose` gives a state's rates and prices."""
    attained, ceiling, known = -math.inf, -math.inf, [np.zeros(len(problem.capacity))]
    least, capacity = problem.min_rate, problem.capacity
    for choice in itertools.product(*choices):
        require_time(deadline)
        routes = [route for (route,) in choice]
        if ((needed := loads_of(problem, routes, least)) > capacity * _FITS).any():
            continue
        room = (capacity - needed).clip(0)
        most = np.minimum(problem.peak_rate, least + [room[list(route)].min(initial=math.inf) for route in routes])
        bounds = (_mean_at_most(problem, routes, most, welfare, price) for price in known)
        bound = next((bound for bound in bounds if at_most(bound, max(claimed, attained))), math.inf)
        if bound == math.inf and (proposed := propose(routes)) is not None:
            rates, price = proposed[0].clip(least, most), proposed[1].clip(0)
            if (loads_of(problem, routes, rates) <= capacity * (1 + 1e-9)).all():
                attained = max(attained, welfare.of(rates))
            bound, known = _mean_at_most(problem, routes, most, welfare, price), [known[0], price, *known[1:3]]
        ceiling = max(ceiling, bound)
    return attained, ceiling


def _mean_at_most(problem: Problem, routes: list[Route], most: Floats, welfare: Welfare, price: Floats) -> float:
    return mean_within_budget(problem, welfare, price, np.array([price[list(r)].sum() for r in routes]), most)


class _FreeState:
    """Fixed paths with free rates."""

    def __init__(self, problem: Problem, choice: Sequence[tuple[Route, ...]]) -> None:
        self._problem = problem
        paths = [path for own in choice for path in own]
        self._owner = np.repeat(np.arange(len(choice)), [len(own) for own in choice])
        self._first = np.searchsorted(self._owner, np.arange(len(choice)))
        self._links = sorted({link for path in paths for link in path})
        self._uses = np.array([[path.count(link) for path in paths] for link in self._links], dtype=np.float64)
        self._uses = self._uses.reshape(len(self._links), len(paths))
        self._capacity, self._least = problem.capacity[self._links], problem.min_rate[self._owner]
        self._width = np.where(self._uses > 0, self._capacity[:, None], np.inf).min(axis=0, initial=np.inf)
        self._most = np.minimum(np.add.reduceat(self._width, self._first), problem.peak_rate)
        self.carries_the_minimums = bool((self._uses @ self._least <= self._capacity * _FITS).all())

    def total_at_most(self, prices: Floats) -> float:
        """The least bound that a row of `prices` gives."""
        prices = prices[:, self._links]
        left = 1 - np.minimum.reduceat(prices @ self._uses, self._first, axis=1)
        terms = np.hstack([prices * self._capacity, left * np.where(left > 0, self._most, self._problem.min_rate)])
        return priced_total(terms[terms.sum(axis=1).argmin()])

    def solve(self) -> tuple[float, Floats]:
        """The total of rates that fit, and link prices."""
        from scipy.optimize import linprog

        rows = np.vstack([self._uses, self._owner == np.arange(len(self._most))[:, None]])
        room = (np.concatenate([self._capacity, self._most]) - rows @ self._least).clip(0)
        unit, price = float(self._most.max()) or 1.0, np.zeros(len(self._problem.capacity))
        precise = {"primal_feasibility_tolerance": 1e-10}
        solved = linprog(-np.ones(len(self._owner)), rows, np.minimum(room / unit, 1e9), options=precise)
        if solved.x is None:
            return math.fsum(self._least), price
        extra = np.minimum(solved.x.clip(0) * unit, self._width)
        fits = np.divide(room, rows @ extra, out=np.ones(len(room)), where=rows @ extra > room)
        extra *= np.where(rows > 0, fits[:, None], 1.0).min(axis=0)
        price[self._links] = (-solved.ineqlin.marginals[: len(self._links)]).clip(0)
        return math.fsum(self._least + extra), price
