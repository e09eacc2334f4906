"""The best and the worst equilibrium of the capacity game."""

import bisect
import math
import time
from collections.abc import Iterator

import numpy as np

from optnet.games.capacity.models import best_capacity_equilibrium, concave_terms, worst_capacity_equilibrium
from optnet.games.capacity.play import iterated
from optnet.games.capacity.rules import CapacityGame
from optnet.limits import seconds_left
from optnet.problem.arrays import Floats

_GAP = 2e-7
_NEW_CORNER = 1e-9


def best_equilibrium(game: CapacityGame, deadline: float) -> tuple[Floats, tuple[Floats, Floats] | None]:
    """Its rates, and the multipliers from which `verification.capacity.equilibrium_welfare_bound` proves it."""
    from optnet.solvers.convex import solve

    rates, multipliers = game.rates(iterated(game)), None
    for _ in range(2):  # the second solve is scaled by the first one's answer
        guess = np.maximum(rates, 1e-9 * game.widths)
        model = best_capacity_equilibrium(game, guess)
        if not solve(model, deadline=deadline):
            break
        found = np.zeros(len(rates))
        found[game.counts] = model.var_dict["share"].value * guess[game.counts]
        full, fits, above, _ = (
            np.ravel(constraint.dual_value) * model.objective_unit for constraint in model.constraints
        )
        price, hold = np.zeros(game.routing.links), np.zeros(len(game.flow_of))
        price[game.local_speed > 0], price[game.local_speed == 0] = full, fits.clip(0)
        hold[model.entries[0]] = above.clip(0) / guess[game.flow_of[model.entries[0]]]
        multipliers = price / np.where(game.problem.capacity > 0, game.problem.capacity, 1), hold
        rates = max(rates, game.completed(found), key=game.welfare)
    return rates, multipliers


def worst_equilibria(game: CapacityGame, seconds: float, solver: str) -> Iterator[tuple[Floats, float]]:
    """For gamma < 1: ever worse equilibria, each with a lower bound on the welfare of all, until the two meet.

    The secants are exact at their corners, so each solution becomes a corner, and the model is solved again.
    """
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
