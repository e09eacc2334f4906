"""The optimum and the best and worst equilibrium of the capacity game."""

import bisect
import math
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from optnet.games.capacity.certificates import equilibrium_welfare_bound, optimum_welfare_bound
from optnet.games.capacity.equilibrium import welfare_optimum
from optnet.games.capacity.play import iterated
from optnet.games.capacity.results import by_link
from optnet.games.capacity.rules import CapacityGame, require_no_peaks
from optnet.games.game import Extremes
from optnet.limits import deadline_after, seconds_left
from optnet.problem.arrays import Floats
from optnet.problem.problem import Problem
from optnet.results.common import NamedRoutes, by_id
from optnet.results.games import Extreme
from optnet.solvers.process import Child
from optnet.solvers.settings import DEFAULT_TIME_LIMIT, Settings, seconds_allowed

_GAP = 2e-7
_NEW_CORNER = 1e-9


def capacity_extremes(
    problem: Problem,
    *,
    fairness: str | float = "proportional",
    payoff: str = "uniform",
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    seed: int = 0,
    solver: str = "highs",
    progress: Callable[[Extremes], None] | None = None,
) -> Extremes:
    """Compares welfare if alpha < 1, and else equivalent rates: the result's `measure` says which."""
    game = CapacityGame.of(problem, fairness, payoff)
    deadline = deadline_after(Settings(seconds_allowed(time_limit), seed, solver=solver).time_limit)
    require_no_peaks(problem)
    optimum = welfare_optimum(game, deadline)
    ceiling = optimum_welfare_bound(game, optimum.rates, optimum.prices)
    best, stable, proof_of_best = game.completed(optimum.rates), ceiling, dict[str, Any]()
    if not game.is_long.any():
        stable = game.welfare(best)
    elif payoff == "path-length" and game.is_local.any():
        best, multipliers = best_equilibrium(game, deadline)
        if multipliers is not None:
            stable = min(ceiling, equilibrium_welfare_bound(game, *multipliers))
            proof_of_best["multipliers"] = {
                "price": by_id(problem.link_ids, multipliers[0]),
                "hold": by_link(game, multipliers[1]),
            }
    routes = NamedRoutes(problem, game.routing)

    def result(worst: Floats, floor: float, proof: str, stopped: bool = False) -> Extremes:
        top = max(optimum.rates, best, key=game.welfare)
        attained = [game.measured(game.welfare(rates)) for rates in (top, best, worst)]
        ends = (
            Extreme(attained[0], max(attained[0], game.measured(ceiling)), routes, top, "prices"),
            Extreme(attained[1], max(attained[1], game.measured(stable)), routes, best, "prices"),
            Extreme(min(floor, attained[2]), attained[2], routes, worst, proof),
        )
        details = proof_of_best | ({"interrupted": True} if stopped else {})
        return Extremes(*ends, game.measure, optimum.prices, game.options, game.remarks, details)

    starved = game.completed(np.zeros(problem.flow_count))
    if not game.is_long.any():
        return result(starved, math.inf, "uniqueness")
    worst, floor = starved, 0.0
    if game.alpha >= 1 or not game.is_local.any():
        return result(worst, floor, "starvation")
    child = Child()
    try:
        child.start(worst_equilibria, game, seconds_left(deadline) * 0.97 - 1, solver)
        for worst, floor in child.results(deadline):
            if progress is not None:
                progress(result(worst, floor, "integer program"))
    except KeyboardInterrupt:
        child.stop()
        return result(worst, floor, "integer program", stopped=True)
    return result(worst, floor, "integer program")


def best_equilibrium(game: CapacityGame, deadline: float) -> tuple[Floats, tuple[Floats, Floats] | None]:
    """Its rates, and the multipliers from which `equilibrium_welfare_bound` proves it."""
    from optnet.games.capacity.models import best_capacity_equilibrium
    from optnet.solvers.convex import solve

    rates, multipliers = game.rates(iterated(game)), None
    for _ in range(2):  # the second solve is scaled by the first one's answer
        guess = np.maximum(rates, 1e-9 * game.widths)
        model = best_capacity_equilibrium(game, guess)
        if not solve(model, deadline=deadline):
            break
        price, hold = model.multipliers()
        multipliers = price * model.objective_unit, hold * model.objective_unit
        rates = max(rates, game.completed(model.found()), key=game.welfare)
    return rates, multipliers


def worst_equilibria(game: CapacityGame, seconds: float, solver: str) -> Iterator[tuple[Floats, float]]:
    """For alpha < 1: ever worse equilibria, each with a lower bound on the welfare of all, until the two meet.

    The secants are exact at their corners, so each solution becomes a corner, and the model is solved again.
    """
    from optnet.games.capacity.models import concave_terms, worst_capacity_equilibrium
    from optnet.solvers.mip import solve

    deadline, terms = time.monotonic() + seconds, concave_terms(game)
    corners = {key: [0.0, 1.0] for key in terms}
    worst, bound = game.completed(np.zeros(game.problem.flow_count)), 0.0
    allowance = 2.0
    while game.welfare(worst) > bound * (1 + _GAP) and (left := seconds_left(deadline)) > 0:
        model = worst_capacity_equilibrium(game, corners)
        solved, added = solve(model, time_limit=min(left, allowance), solver=solver), 0
        allowance *= 1 if solved.finished else 2
        bound = max(bound, solved.bound * model.unit) if math.isfinite(solved.bound) else bound
        if solved.has_solution:
            rates = np.zeros(len(worst))
            for key, (most, _) in terms.items():
                amount = min(max(model.amount[key].value, 0.0), 1.0)
                if key[0] == "flow" and amount > _NEW_CORNER:
                    rates[key[1]] = amount * most
                if np.abs(np.array(corners[key]) - amount).min() > _NEW_CORNER:
                    bisect.insort(corners[key], amount)
                    added += 1
            worst = min(worst, game.completed(rates), key=game.welfare)
        yield worst, min(bound, game.welfare(worst))
        if solved.finished and not added:
            return
